//! One analysis for many jobs: resumable, and divisible among machines.

mod chart;
mod ledger;
mod merge;
#[cfg(feature = "mpi")]
mod ranks;
mod results;
mod run;
mod shard;

pub use merge::{MergeArguments, merge};

use crate::arguments::Common;
use crate::commands::AnalysisFlags;
use crate::failure::{Result, refuse};
use chart::ChartArguments;
use clap::Args;
use monodromy::Vary;
use run::Run;
use shard::{Origin, Shard};
use std::path::Path;

const EXAMPLES: &str =
    "JOBS, given in the place of the problem, is a JSON Lines file of problems, \
    a JSON list of them, or a problem file whose array files have one more leading axis. With \
    --vary it is one problem file, and the jobs are the points of a grid of its parameters. The \
    output has one JSON line for each job.

Examples:
  monodromy batch floquet jobs.jsonl --top 1 --out results.jsonl --resume
  monodromy batch floquet model.json --top 1 --vary a=0..1:100 --vary b=0..2:50
  monodromy batch floquet sweep.json --top 1 --shard slurm --out part-{shard}.jsonl --resume";

/// Run a command on many jobs, in parallel and in order
#[derive(Args)]
#[command(after_help = EXAMPLES, next_help_heading = "Batch options")]
pub struct BatchArguments {
    #[command(subcommand)]
    analysis: AnalysisFlags,
    /// Make a job of each of N even steps of a parameter; several give a grid, the last running fastest
    #[arg(long, global = true, value_name = "NAME=FROM..TO:N")]
    vary: Vec<Vary>,
    /// Continue the output where it stopped, or start it if there is none
    #[arg(long, global = true)]
    resume: bool,
    /// Run only the jobs whose number leaves I when divided by N; slurm takes both from the job
    /// array, and rank from mpirun or srun. {shard} in --out stands for I
    #[arg(long, global = true, value_name = "I/N|slurm|rank", value_parser = shard::parse)]
    shard: Option<(Shard, Origin)>,
    /// Share the jobs among the ranks of mpirun (needs the cargo feature mpi)
    #[arg(long, global = true)]
    mpi: bool,
    #[command(flatten)]
    chart: ChartArguments,
}

pub fn run(arguments: &BatchArguments, common: &Common) -> Result {
    let (name, _) = arguments.analysis.name_and_file();
    common.require_applicable(name, name == "floquet")?;
    arguments.chart.require_applicable(common)?;
    if arguments.resume && common.force {
        return refuse("--resume continues what --force would discard; drop one");
    }

    let origin = arguments.shard.map(|(_, origin)| origin);
    let tasks = shard::tasks(origin);
    let is_shared = tasks > 1 && origin.is_none() && !shard::may_be_inherited();
    if arguments.mpi || is_shared && cfg!(feature = "mpi") {
        #[cfg(feature = "mpi")]
        return ranks::run(arguments, common);
        #[cfg(not(feature = "mpi"))]
        return refuse(
            "this program was built without MPI; install it with --features mpi, or use --shard",
        );
    }
    shard::require_separate(tasks, origin, common.out.as_deref().and_then(Path::to_str))?;

    let mut run = Run::new(arguments, common)?;
    let mut results = run.results()?;
    run.compute(results.remaining(), &mut |lines| results.append(lines))?;
    results.finish(tasks > 1)
}
