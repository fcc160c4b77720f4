#!/usr/bin/env bash
# From the root of this checkout, on a file system that the nodes share:
#   sbatch cluster_configs/slurm.sh path/to/study.toml [flags of cages run]
# The run is in runs/slurm-JOBID, and a job that is requeued continues it.
#SBATCH --job-name=cages
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=1
#SBATCH --exclusive
#SBATCH --time=12:00:00
#SBATCH --requeue
#SBATCH --signal=B:TERM@120
set -euo pipefail

# Where nodes cannot reach a package index, run this line once on the login node instead.
[ -x "$HOME/cages-venv/bin/cages" ] || bash cluster_configs/install.sh
export PATH=$HOME/cages-venv/bin:$PATH

RAY_AUTH_TOKEN=$(python -c 'import secrets; print(secrets.token_hex(32))')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token

mapfile -t nodes < <(scontrol show hostnames "$SLURM_JOB_NODELIST")
port=6379
address=${nodes[0]}:$port

# Slurm ends these steps with the job. A node that fails takes only its own workers with it.
start_ray() {
  srun --nodes=1 --ntasks=1 --nodelist="$1" --cpu-bind=none ray start --block "${@:2}" &
}

start_ray "${nodes[0]}" --head --port="$port" --include-dashboard=false
for _ in {1..60}; do
  ray health-check --address "$address" 2>/dev/null && break
  sleep 2
done
for node in "${nodes[@]:1}"; do
  start_ray "$node" --address="$address"
done

# With exec, the signal ahead of the time limit reaches the driver, which then stops cleanly.
exec cages run --backend ray --address "$address" --out "runs/slurm-$SLURM_JOB_ID" --resume "$@"
