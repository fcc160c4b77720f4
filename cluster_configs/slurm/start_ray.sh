#!/usr/bin/env bash
# Runs Ray on this node, on any free ports. The arguments are the first node, then Ray's own.
first_node=$1
source cluster_configs/slurm/node.sh
# Or the job would keep its nodes for half a minute after the run.
export RAY_GRACEFUL_SHUTDOWN_DRAIN_TIMEOUT_S=0
ray start "${@:2}" --block --num-cpus="$SLURM_CPUS_ON_NODE" \
  --min-worker-port=0 --max-worker-port=0 --dashboard-agent-listen-port=0
[ "$SLURMD_NODENAME" != "$first_node" ] || exit 1

runs_without_first_node() {
  nodes=$(squeue --noheader --jobs="$SLURM_JOB_ID" --states=running --format=%N)
  [ -n "$nodes" ] && names=$(scontrol show hostnames "$nodes") &&
    ! grep -qxF "$first_node" <<<"$names"
}

# Ray ends here if its head has died. Under --no-kill, Slurm would keep the job, with no driver.
while sleep 10; do
  runs_without_first_node && exec scontrol requeue "$SLURM_JOB_ID"
done
