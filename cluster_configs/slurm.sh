#!/usr/bin/env bash
# From the root of this checkout, on a file system that the nodes share:
#   sbatch cluster_configs/slurm.sh path/to/study.toml [flags of cages run]
# The run is in runs/slurm-JOBID, and goes on after a requeue. See docs/slurm.md.
#SBATCH --job-name=cages
#SBATCH --nodes=4
#SBATCH --exclusive
#SBATCH --mem=0
#SBATCH --time=12:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --no-kill
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

# Where nodes cannot reach a package index, run this line once on the login node instead.
[ -x "$HOME/cages-venv/bin/cages" ] || bash cluster_configs/install.sh
export PATH=$HOME/cages-venv/bin:$PATH

RAY_AUTH_TOKEN=$(python -c 'import secrets; print(secrets.token_hex(32))')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token

out=runs/slurm-$SLURM_JOB_ID previous=
for argument; do
  if [[ $previous == --out || $argument == --out=* ]]; then out=${argument#--out=}; fi
  previous=$argument
done

count_results() {
  grep --count --no-messages '^{"type":"result"' "$out/journal.jsonl" || true
}

# Slurm ends these steps with the job. A node that fails takes only its own workers with it.
start_ray() {
  srun --nodes=1 --ntasks=1 --nodelist="$1" --overlap --cpu-bind=none --mpi=none --export=ALL \
    bash cluster_configs/slurm/start_ray.sh "$SLURMD_NODENAME" "${@:2}" &
}

# The head takes any free port, and writes its address into its folder once it is ready.
ray_folder=$(mktemp --directory "${RAY_TMPDIR:-/tmp}/ray.XXXXXX")
spare_port=$(python -c 'from socket import *; print(create_server(("", 0)).getsockname()[1])')
start_ray "$SLURMD_NODENAME" --head --port=0 --ray-client-server-port="$spare_port" \
  --include-dashboard=false --dashboard-port=0 --temp-dir="$ray_folder"
until [ -s "$ray_folder/ray_current_cluster" ]; do
  if ! kill -0 $! 2>/dev/null; then
    echo "Ray's head did not start. Its logs are in $ray_folder on $SLURMD_NODENAME." >&2
    exit 1
  fi
  sleep 0.5
done
address=$(<"$ray_folder/ray_current_cluster")
for node in $(scontrol show hostnames "$SLURM_JOB_NODELIST"); do
  [ "$node" = "$SLURMD_NODENAME" ] || start_ray "$node" --address="$address"
done

results_before=$(count_results)
driver='' out_of_time=false
trap 'kill $driver || true' TERM
trap 'out_of_time=true; kill $driver || true' USR1
# `timeout` sets no limit here: it passes a signal on, and allows the driver a minute to obey.
timeout --foreground --kill-after=60 0 \
  cages run --backend ray --address "$address" --out "$out" --resume "$@" &
driver=$!
# A signal ends a wait, but not yet the driver.
while kill -0 $driver 2>/dev/null; do wait $driver || true; done
status=0
wait $driver || status=$?

if $out_of_time && ((status > 128)); then
  results=$(count_results)
  if ((${results:-0} > ${results_before:-0})); then
    echo "The job's time is nearly up. It is requeued, and the run will go on."
    exec scontrol requeue "$SLURM_JOB_ID"
  fi
  echo "No evaluation ended within the job's time, so it is not requeued. Submit it again" \
    "with a longer --time for sbatch, and --out $out for cages." >&2
fi
exit $status
