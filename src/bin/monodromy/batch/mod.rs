//! One analysis for many jobs: resumable, and divisible among machines.

mod chart;
mod launcher;
mod ledger;
mod merge;
#[cfg(feature = "mpi")]
mod ranks;
mod results;
mod shard;

pub use merge::{MergeArguments, merge};

use crate::arguments::{Common, vary};
use crate::commands::{Analysis, flag, require_svg, valued};
use crate::failure::Failure;
use crate::output::{announce, require_destinations};
use crate::{signals, temporary};
use chart::ChartArguments;
use clap::Args;
use ledger::Ledger;
use monodromy::io::{Job, Jobs};
use monodromy::report::{Printable, Value, error_value};
use monodromy::{ErrorKind, Options, Rational, Result, Vary};
use results::Results;
use shard::Shard;
use std::ops::Range;
use std::path::PathBuf;

/// In the name of the output, it stands for the shard's number.
const SHARD_MARK: &str = "{shard}";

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
    analysis: Analysis,
    /// Make a job of each of N even steps of a parameter; several give a grid, the last running fastest
    #[arg(long, global = true, value_name = "NAME=FROM..TO:N", value_parser = vary)]
    vary: Vec<Vary>,
    /// Continue the output where it stopped, or start it if there is none
    #[arg(long, global = true)]
    resume: bool,
    /// Run only the jobs whose number leaves I when divided by N; slurm takes both from the job
    /// array, and rank from mpirun or srun. {shard} in --out stands for I
    #[arg(long, global = true, value_name = "I/N|slurm|rank", value_parser = ShardChoice::parse)]
    shard: Option<ShardChoice>,
    /// Share the jobs among the ranks of mpirun (needs the cargo feature mpi)
    #[arg(long, global = true)]
    mpi: bool,
    #[command(flatten)]
    chart: ChartArguments,
}

/// A shard, and where its numbers came from.
#[derive(Clone, Copy)]
enum ShardChoice {
    Given(Shard),
    OfJobArray(Shard),
    OfRank(Shard),
}

impl ShardChoice {
    fn parse(text: &str) -> Result<Self, String> {
        let no_rank = "no launcher has set a rank; run under mpirun or srun, or give I/N";
        match text {
            "rank" => Ok(Self::OfRank(launcher::task().ok_or(no_rank)?)),
            "slurm" => Shard::parse(text).map(Self::OfJobArray),
            _ => Shard::parse(text).map(Self::Given),
        }
    }

    fn shard(self) -> Shard {
        let (Self::Given(shard) | Self::OfJobArray(shard) | Self::OfRank(shard)) = self;
        shard
    }
}

impl BatchArguments {
    /// How many the launcher has started. Where that is in doubt the first goes on alone, and any others refuse.
    fn tasks(&self) -> u64 {
        let is_doubtful = match self.shard {
            Some(ShardChoice::OfRank(_)) => false,
            Some(ShardChoice::OfJobArray(_)) => true,
            _ => launcher::may_be_inherited(),
        };
        launcher::task()
            .filter(|task| task.index > 0 || !is_doubtful)
            .map_or(1, |task| task.count)
    }
}

/// The jobs of this run, and the means to compute them.
struct Run<'a> {
    arguments: &'a BatchArguments,
    common: &'a Common,
    jobs: Jobs,
    ledger: Ledger,
}

pub fn run(arguments: &BatchArguments, common: &Common) -> Result<(), Failure> {
    require_svg(common, matches!(arguments.analysis, Analysis::Floquet(_)))?;
    if arguments.resume && common.force {
        return Err(Failure::input(
            "--resume continues what --force would discard; drop one",
        ));
    }
    let tasks = arguments.tasks();
    let is_shared = tasks > 1 && arguments.shard.is_none() && !launcher::may_be_inherited();
    if arguments.mpi || is_shared && cfg!(feature = "mpi") {
        #[cfg(feature = "mpi")]
        return ranks::run(arguments, common);
        #[cfg(not(feature = "mpi"))]
        return Err(Failure::input(
            "this program was built without MPI; install it with --features mpi, or use --shard",
        ));
    }
    require_own_share(arguments, common, tasks)?;

    let mut run = Run::new(arguments, common)?;
    let mut results = run.results()?;
    run.compute(results.done()..run.ledger.share(), &mut |line, idle| {
        results.append(line, idle)
    })?;
    run.finish(results)
}

/// Refuses tasks that would all run the same jobs, or all write one file.
fn require_own_share(
    arguments: &BatchArguments,
    common: &Common,
    tasks: u64,
) -> Result<(), Failure> {
    let out = common.out.as_ref().and_then(|out| out.to_str());
    let has_own_output = out.is_some_and(|out| out.contains(SHARD_MARK));
    let fault = match arguments.shard {
        _ if tasks == 1 => return Ok(()),
        None => "would each run every job, as MPI does not connect them",
        Some(ShardChoice::OfJobArray(_)) => "would each run the same shard of the job array",
        Some(ShardChoice::OfRank(_)) if !has_own_output => "would all write one output",
        Some(_) => return Ok(()),
    };
    Err(Failure::input(&format!(
        "the {tasks} tasks of the launcher {fault}; {}",
        launcher::CURE
    )))
}

/// Gets a line, and whether the next one is yet to be computed.
type Take<'a> = dyn FnMut(&str, bool) -> Result<(), Failure> + 'a;

/// What has come of a job.
enum Outcome {
    Line(Result<String>),
    /// It met a limit with its thread's share of the memory, and is to run again by itself.
    Crowded(u64, Job),
    /// A signal came first.
    Skipped,
}

/// Hands over the lines before the first job that a signal stopped.
fn hand_over(round: Vec<Outcome>, take: &mut Take<'_>) -> Result<(), Failure> {
    let count = round.len();
    for (number, outcome) in (1..).zip(round) {
        let Outcome::Line(line) = outcome else { break };
        take(&line?, number == count)?;
    }
    Ok(())
}

impl<'a> Run<'a> {
    fn new(arguments: &'a BatchArguments, common: &'a Common) -> Result<Self, Failure> {
        let (name, path, own_flags) = arguments.analysis.identity();
        common.require_applicable(name)?;
        common.options().validate()?;
        let jobs = match &arguments.vary[..] {
            [] => Jobs::open(path, &common.reader())?,
            axes => Jobs::grid(path, axes, &common.reader())?,
        };

        let setting = |(name, value): &(String, String)| format!(" --set {name}={value}");
        let command = [
            name.to_owned(),
            own_flags,
            flag("exact", common.exact),
            flag("unchecked", common.unchecked),
            valued("tolerance", Some(common.tolerance)),
            valued("rank-tolerance", common.rank_tolerance),
            valued("repeat", common.repeat),
            flag("certify", common.certify),
            arguments.analysis.as_written_flags(common),
            common.set.iter().map(setting).collect(),
            arguments
                .vary
                .iter()
                .map(|axis| valued("vary", Some(axis)))
                .collect(),
        ];
        let ledger = Ledger {
            input: format!("{:032x}", jobs.first_fingerprint()),
            whole_input: Some(format!("{:032x}", jobs.fingerprint())),
            command: command.concat(),
            jobs: jobs.count(),
            shard: arguments.shard.map(ShardChoice::shard).unwrap_or_default(),
        };
        signals::defer_first()?;
        Ok(Self {
            arguments,
            common,
            jobs,
            ledger,
        })
    }

    fn results(&self) -> Result<Results, Failure> {
        let BatchArguments {
            resume,
            chart,
            analysis,
            ..
        } = self.arguments;
        let numbered = |out: &PathBuf| match out.to_str() {
            Some(name) => name
                .replace(SHARD_MARK, &self.ledger.shard.index.to_string())
                .into(),
            None => out.clone(),
        };
        let out = self.common.out.as_ref().map(numbered);

        let mut outputs = self.common.outputs();
        outputs[0].1 = out.as_deref();
        let inputs = self.jobs.files().chain([analysis.identity().1]);
        Ledger::refuse_overwriting(outputs, inputs)?;
        require_destinations(self.common, true)?;

        let chart = chart.begin(self.common, &self.ledger)?;
        Results::open(
            out.as_deref(),
            &self.ledger,
            *resume,
            self.common.force,
            chart,
        )
    }

    /// Hands `take` the line of each job at these places of the shard.
    fn compute(&mut self, places: Range<u64>, take: &mut Take<'_>) -> Result<(), Failure> {
        let common = self.common;
        let worker = Worker {
            analysis: &self.arguments.analysis,
            common,
        };
        let shard = self.ledger.shard;
        let jobs = places.map(|place| (shard.job(place), self.jobs.get(shard.job(place))));

        // The threads divide the memory. A job that needs more gets all of it after its round.
        let threads = rayon::current_num_threads() as u64;
        let shared = common.options().max_memory(common.memory() / threads);
        let alone = common.options().par(monodromy::faer::Par::Seq);
        let work = |(number, job), options: &Options| match job {
            Ok(job) => worker.outcome(number, job, options, threads > 1),
            Err(error) => Outcome::Line(Err(error)),
        };
        let settle = |outcome| match outcome {
            Outcome::Crowded(number, job) => worker.outcome(number, job, &alone, false),
            outcome => outcome,
        };
        let mut outcomes = monodromy::batch(jobs, work, &shared);
        let mut next_round = || -> Vec<Outcome> {
            let first = outcomes.next();
            let ready = outcomes.size_hint().0;
            let round = first.into_iter().chain(outcomes.by_ref().take(ready));
            round.map(settle).collect()
        };

        // The other threads begin the next round while this one hands over the last.
        let is_line = |outcome: &Outcome| matches!(outcome, Outcome::Line(_));
        let mut round = next_round();
        while !round.is_empty() && round.iter().all(is_line) {
            let finished = std::mem::take(&mut round);
            rayon::in_place_scope(|scope| {
                scope.spawn(|_| round = next_round());
                if let Err(failure) = hand_over(finished, take) {
                    // Returning would wait for that round, whose lines cannot be written either.
                    temporary::remove_all();
                    std::process::exit(announce(failure, common.json).into());
                }
            });
        }
        hand_over(round, take)
    }

    fn finish(&self, results: Results) -> Result<(), Failure> {
        let done = results.done();
        let share = self.ledger.share();
        let tally = results.close()?;
        if done < share {
            // Under MPI the signal may have come to another rank.
            let signal = signals::stop_request().unwrap_or(signal_hook::consts::SIGINT as u8);
            return Err(Failure::Ended(
                format!("stopped after {done} of {share} jobs; add --resume to continue"),
                128 + signal,
            ));
        }
        let is_task =
            self.arguments.shard.is_some() && !self.arguments.mpi && self.arguments.tasks() > 1;
        tally.finish(&self.arguments.chart, self.common, is_task)
    }
}

struct Worker<'a> {
    analysis: &'a Analysis,
    common: &'a Common,
}

impl Worker<'_> {
    /// `has_share` says that the job may have more memory if it runs by itself.
    fn outcome(&self, number: u64, job: Job, options: &Options, has_share: bool) -> Outcome {
        if signals::stop_request().is_some() {
            return Outcome::Skipped;
        }
        let context = self.common.context(options.clone());
        let problem = job.load_within(options);
        let report = problem.and_then(|problem| self.analysis.report(problem, context, false));

        let mut fields = match report {
            Ok(report) => report.fields,
            Err(error) if has_share && error.kind() == ErrorKind::Limit => {
                return Outcome::Crowded(number, job);
            }
            Err(error) => vec![("error", error_value(&error))],
        };
        let named = |(name, value): (&str, Rational)| match self.common.exact {
            true => (name.to_owned(), value.plain().into()),
            false => (name.to_owned(), value.to_f64().into()),
        };
        let parameters = Vec::from_iter(job.parameters().into_iter().map(named));
        if !parameters.is_empty() {
            fields.push(("parameters", Value::Named(parameters)));
        }
        fields.insert(0, ("job", Value::Integer(number.into())));
        Outcome::Line(Ok(Value::Object(fields).to_line()))
    }
}
