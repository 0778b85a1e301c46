//! Dividing jobs among runs, by `--shard` and among the tasks that `mpirun`, `mpiexec` or `srun` started.

use crate::failure::{Result, refuse};
use std::env::var_os;

/// The variables for a task's rank and for the number of tasks: those of Open MPI, of MPICH and
/// Intel MPI, of MVAPICH, and of `srun`. An MPI launcher may itself run under `srun`, so Slurm
/// comes last. `SLURM_NTASKS` will not do, as the script of `sbatch` has it too, and runs once.
const VARIABLES: [[&str; 2]; 4] = [
    ["OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"],
    ["PMI_RANK", "PMI_SIZE"],
    ["MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"],
    ["SLURM_PROCID", "SLURM_STEP_NUM_TASKS"],
];

/// In the name of the output, it stands for the shard's number.
pub const SHARD_MARK: &str = "{shard}";
/// How tasks can share a batch without MPI.
pub const CURE: &str = "give each its share with --shard rank --out part-{shard}.jsonl, and join \
    the parts with merge";

/// Jobs are dealt in turn, so that a costly region of a chart is shared by all shards.
#[derive(Clone, Copy, PartialEq)]
pub struct Shard {
    pub index: u64,
    pub count: u64,
}

impl Shard {
    pub const WHOLE: Self = Self { index: 0, count: 1 };

    pub fn new(index: u64, count: u64) -> Option<Self> {
        (index < count).then_some(Self { index, count })
    }

    /// The number of the shard's job at this place.
    pub fn job(self, place: u64) -> u64 {
        self.index + place * self.count
    }

    pub fn share(self, jobs: u64) -> u64 {
        jobs.saturating_sub(self.index).div_ceil(self.count)
    }
}

/// Where the numbers of a shard came from.
#[derive(Clone, Copy, PartialEq)]
pub enum Origin {
    Given,
    JobArray,
    Rank,
}

pub fn parse(text: &str) -> Result<(Shard, Origin), &'static str> {
    let given = || {
        let (index, count) = text.split_once('/')?;
        Shard::new(index.parse().ok()?, count.parse().ok()?)
    };
    let no_rank = "no launcher has set a rank; run under mpirun or srun, or give I/N";
    let no_shard = "give I/N with I from 0 to N - 1, such as 0/4, or slurm or rank";
    Ok(match text {
        "rank" => (task().ok_or(no_rank)?, Origin::Rank),
        "slurm" => (of_job_array()?, Origin::JobArray),
        _ => (given().ok_or(no_shard)?, Origin::Given),
    })
}

fn number(variable: &str) -> Option<u64> {
    std::env::var(variable).ok()?.parse().ok()
}

/// An array need not start at 0 or step by 1, but it must have no gaps.
fn of_job_array() -> Result<Shard, &'static str> {
    let id = number("SLURM_ARRAY_TASK_ID")
        .ok_or("SLURM_ARRAY_TASK_ID is not set; submit with sbatch --array, or give I/N")?;
    let first = number("SLURM_ARRAY_TASK_MIN").unwrap_or(0);
    let step = number("SLURM_ARRAY_TASK_STEP").unwrap_or(1).max(1);
    let spanned = number("SLURM_ARRAY_TASK_MAX")
        .map(|last| (last.saturating_sub(first) / step).saturating_add(1));
    let count = number("SLURM_ARRAY_TASK_COUNT")
        .or(spanned)
        .ok_or("SLURM_ARRAY_TASK_COUNT is not set; give I/N")?;

    let is_even = |offset: &u64| offset.is_multiple_of(step) && spanned.unwrap_or(count) == count;
    let offset = id.checked_sub(first).filter(is_even);
    offset
        .and_then(|offset| Shard::new(offset / step, count))
        .ok_or("the job array has gaps; submit an even range such as --array=0-99, or give I/N")
}

/// This task's rank, and the number of tasks.
pub fn task() -> Option<Shard> {
    let task = |[rank, count]: [&str; 2]| Shard::new(number(rank)?, number(count)?);
    VARIABLES.into_iter().find_map(task)
}

/// Whether Slurm's count of tasks may be that of another step. The shell of `srun --pty` has one, and `sbatch` exports it.
pub fn may_be_inherited() -> bool {
    let of_step = var_os("SLURM_STEP_NUM_TASKS");
    let is_stale = var_os("SLURM_NTASKS").is_some_and(|count| Some(count) != of_step);
    let has_mpi = VARIABLES[..3]
        .iter()
        .any(|[rank, _]| var_os(rank).is_some());
    !has_mpi && (is_stale || var_os("SLURM_PTY_PORT").is_some())
}

/// How many tasks the launcher has started. Where that is in doubt the first goes on alone, and any others refuse.
pub fn tasks(origin: Option<Origin>) -> u64 {
    let is_doubtful = match origin {
        Some(Origin::Rank) => false,
        Some(Origin::JobArray) => true,
        _ => may_be_inherited(),
    };
    let task = task().filter(|task| task.index > 0 || !is_doubtful);
    task.map_or(1, |task| task.count)
}

/// Refuses several tasks that would all run the same jobs, or all write one file.
pub fn require_separate(tasks: u64, origin: Option<Origin>, out: Option<&str>) -> Result {
    let has_own_output = out.is_some_and(|out| out.contains(SHARD_MARK));
    let fault = match origin {
        _ if tasks == 1 => return Ok(()),
        None => "would each run every job, as MPI does not connect them",
        Some(Origin::JobArray) => "would each run the same shard of the job array",
        Some(Origin::Rank) if !has_own_output => "would all write one output",
        Some(_) => return Ok(()),
    };
    refuse(format!("the {tasks} tasks of the launcher {fault}; {CURE}"))
}
