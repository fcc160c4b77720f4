#!/usr/bin/env bash
# Runs a command beside a Slurm with the nodes `a` and `b`, of two CPUs each.
# Only for the `confined` fixture: it mounts over system files, and leaves its daemons running.
set -euo pipefail
if [ "$PPID" != 1 ] || [ "$(ip -o link show up | wc -l)" != 1 ]; then
  echo "private_slurm.sh: expected namespaces of its own" >&2
  exit 2
fi
unset "${!SLURM_@}" "${!SBATCH_@}"
etc=$HOME/slurm
mkdir -p "$etc"/{state,a,b}

# No name is asked of a server.
echo "127.0.0.1 localhost a b $(hostname) $(hostname -s)" >"$etc/hosts"
printf '%s: files\n' hosts passwd group >"$etc/nsswitch.conf"
mount --bind "$etc/hosts" /etc/hosts
mount --bind "$etc/nsswitch.conf" /etc/nsswitch.conf

export SLURM_CONF=$etc/slurm.conf
cat >"$SLURM_CONF" <<END
ClusterName=test
SlurmctldHost=localhost
SlurmUser=root
AuthInfo=socket=$etc/munge.socket
# Without this, Slurm's look-ups fail where 127.0.0.1 is the only address.
CommunicationParameters=EnableIPv6
StateSaveLocation=$etc/state
SlurmdSpoolDir=$etc/%n
SlurmctldPidFile=$etc/controller.pid
SlurmdPidFile=$etc/%n.pid
SlurmdLogFile=$etc/%n.log
ProctrackType=proctrack/linuxproc
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
DefMemPerCPU=100
SchedulerParameters=sched_interval=1,batch_sched_delay=0
SlurmdParameters=config_overrides
MessageTimeout=60
KillWait=3
NodeName=a Port=7001 CPUs=2 RealMemory=4000
NodeName=b Port=7002 CPUs=2 RealMemory=4000
PartitionName=all Nodes=a,b Default=YES
END

wait_until() {
  for _ in {1..600}; do
    "$@" && return
    sleep 0.1
  done
  tail "$etc"/*.log
  return 1
}
both_are_idle() { [ "$(sinfo --noheader --format='%t %D')" = "idle 2" ]; }

mungekey --create --keyfile="$etc/munge.key"
munged --foreground --force --socket="$etc/munge.socket" --key-file="$etc/munge.key" \
  --pid-file="$etc/munge.pid" --seed-file="$etc/munge.seed" &>"$etc/munge.log" &
wait_until test -S "$etc/munge.socket"
slurmctld -D &>"$etc/controller.log" &
for node in a b; do
  slurmd -D -N $node &>/dev/null &
done
wait_until both_are_idle
"$@"
