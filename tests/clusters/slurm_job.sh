# Sourced by the scripts that put a job through its paces. Only for the tests' Slurm.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/../.."
trap 'cat ~/job.log' EXIT

submit() {
  job=$(sbatch --parsable --nodes=2 --output ~/job.log cluster_configs/slurm.sh \
    ~/study.toml --out ~/run)
}

is() { [ "$(scontrol show job "$job" | grep -oP 'JobState=\K\w+')" = "$1" ]; }

wait_until() {
  until "$@"; do
    # Asked again, as it may be the job's failure that is awaited.
    if is FAILED || ((SECONDS > 520)); then
      "$@"
      return
    fi
    sleep 0.5
  done
}

# Slurm would keep a requeued job waiting for two minutes.
hurry() {
  wait_until is PENDING
  scontrol update JobId="$job" StartTime=now+2
}

# As Slurm does ahead of the time limit, which it looks at only twice a minute.
warn_of_time_limit() {
  scancel --batch --signal="$(grep -oP '^#SBATCH --signal=B:\K\w+' cluster_configs/slurm.sh)" "$job"
}
