#!/usr/bin/env bash
# Submits the shipped script, and puts its job through a requeue, its time limit and a node's loss.
# Each comes while both nodes are held up in an evaluation. Only for the tests' Slurm.
set -euo pipefail
cd "$1"
trap 'cat ~/job.log' EXIT

state() { scontrol show job "$job" | grep -oP 'JobState=\K\w+'; }
is() { [ "$(state)" = "$1" ]; }
are_held() { [ -e ~/held."$1".a ] && [ -e ~/held."$1".b ]; }

wait_until() {
  until "$@"; do
    if is FAILED || ((SECONDS > 520)); then return 1; fi
    sleep 0.5
  done
}

# Slurm would keep a requeued job waiting for two minutes.
hurry() {
  wait_until is PENDING
  scontrol update JobId="$job" StartTime=now+2
}

# Ray's usual ports are taken.
python -S -c '
import signal, socket
ports = 6379, 8265, 10001, 10002, 44217, 44227, 52365
taken = [socket.create_server(("127.0.0.1", port)) for port in ports]
signal.pause()' &

job=$(sbatch --parsable --nodes=2 --output ~/job.log cluster_configs/slurm.sh \
  ~/study.toml --out ~/run)
wait_until are_held 0
scontrol show job "$job"
scontrol requeue "$job"
hurry

wait_until are_held 1
# As Slurm does ahead of the time limit, which it looks at only twice a minute.
scancel --batch --signal="$(grep -oP '^#SBATCH --signal=B:\K\w+' cluster_configs/slurm.sh)" "$job"
hurry

wait_until are_held 2
scontrol update NodeName=b State=DOWN Reason=test
touch ~/released.a
wait_until is COMPLETED
