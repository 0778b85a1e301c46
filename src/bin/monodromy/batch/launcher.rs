//! Whether this process is one of several tasks that `mpirun`, `mpiexec` or `srun` started.

use super::shard::Shard;

/// The variables for a task's rank and for the number of tasks: those of Open MPI, of MPICH and
/// Intel MPI, of MVAPICH, and of `srun`. An MPI launcher may itself run under `srun`, so Slurm
/// comes last. `SLURM_NTASKS` will not do, as the script of `sbatch` has it too, and runs once.
const VARIABLES: [[&str; 2]; 4] = [
    ["OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"],
    ["PMI_RANK", "PMI_SIZE"],
    ["MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"],
    ["SLURM_PROCID", "SLURM_STEP_NUM_TASKS"],
];

/// This task's rank, and the number of tasks.
pub fn task() -> Option<Shard> {
    let value = |name| std::env::var(name).ok()?.parse().ok();
    let task = |[rank, count]: [&'static str; 2]| Shard::new(value(rank)?, value(count)?);
    VARIABLES.into_iter().find_map(task)
}

/// Whether Slurm's count of tasks may be that of another step. The shell of `srun --pty` has one, and `sbatch` exports it.
pub fn may_be_inherited() -> bool {
    let value = |name| std::env::var_os(name);
    let is_stale =
        value("SLURM_NTASKS").is_some_and(|own| Some(own) != value("SLURM_STEP_NUM_TASKS"));
    let has_mpi = VARIABLES[..3].iter().any(|[rank, _]| value(rank).is_some());
    !has_mpi && (is_stale || value("SLURM_PTY_PORT").is_some())
}

/// How tasks can share a batch without MPI.
pub const CURE: &str = "give each its share with --shard rank --out part-{shard}.jsonl, and join \
    the parts with merge";
