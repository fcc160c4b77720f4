# Sourced in the step that runs Ray on a node. It makes a simulator's `srun` and `mpirun` start
# at once, and on this node, where Ray has set the source's CPUs aside.

# Steps share CPUs and memory, and are not pinned: every solver would take the same first cores.
export SLURM_OVERLAP=1 SLURM_CPU_BIND=none
export OMPI_MCA_hwloc_base_binding_policy=none PRTE_MCA_hwloc_default_binding_policy=none

# MPI launchers take their hosts and slots from these.
export SLURM_NODELIST=$SLURMD_NODENAME SLURM_NNODES=1 SLURM_TASKS_PER_NODE=$SLURM_CPUS_ON_NODE

# No variable chooses the node for `srun`, so a wrapper does.
CAGES_SRUN=${CAGES_SRUN:-$(command -v srun)}
export CAGES_SRUN PATH=$PWD/cluster_configs/slurm/bin:$PATH
