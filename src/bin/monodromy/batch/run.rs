//! Computing the lines of a batch, on all threads.

use super::BatchArguments;
use super::ledger::Ledger;
use super::results::{Results, require_safe};
use super::shard::SHARD_MARK;
use crate::arguments::Common;
use crate::failure::{Result, announce};
use crate::{signals, temporary};
use monodromy::io::{Job, Jobs};
use monodromy::report::{Analysis, Fields, Groups, Keyed, Printable, Value, error_value};
use monodromy::{Error, ErrorKind, Options, Rational};
use std::ops::Range;

/// The jobs of this run, and the means to compute them.
pub struct Run<'a> {
    arguments: &'a BatchArguments,
    common: &'a Common,
    pub jobs: Jobs,
    ledger: Ledger,
}

/// Gets the lines of a round of jobs.
type Take<'a> = dyn FnMut(&[String]) -> Result + 'a;

/// What has come of a job.
enum Outcome {
    Line(String),
    /// It met a limit with its thread's share of the memory, and is to run again by itself.
    Crowded(u64, Job),
    /// A signal came first.
    Skipped,
    /// The input could no longer be read.
    Unread(Error),
}

impl<'a> Run<'a> {
    pub fn new(arguments: &'a BatchArguments, common: &'a Common) -> Result<Self> {
        let (_, path) = arguments.analysis.name_and_file();
        let jobs = match &arguments.vary[..] {
            [] => Jobs::open(path, &common.reader())?,
            axes => Jobs::grid(path, axes, &common.reader())?,
        };
        signals::watch(true)?;
        Ok(Self {
            arguments,
            common,
            ledger: Ledger::new(&jobs, arguments, common),
            jobs,
        })
    }

    /// Opens the output.
    pub fn results(&self) -> Result<Results<'a>> {
        let (arguments, common, ledger) = (self.arguments, self.common, &self.ledger);
        let mut out = common.out.clone();
        if let Some(name) = common.out.as_ref().and_then(|out| out.to_str()) {
            let index = ledger.shard.index.to_string();
            out = Some(name.replace(SHARD_MARK, &index).into());
        }
        let (_, input) = arguments.analysis.name_and_file();
        let inputs = self.jobs.files().chain([input]).collect();
        require_safe(out.as_deref(), common, inputs)?;

        let picture = arguments.chart.begin(common.plot.as_deref(), ledger)?;
        Results::open(out.as_deref(), ledger, arguments.resume, common, picture)
    }

    /// Hands `take` the lines of the jobs at these places of the shard.
    pub fn compute(&mut self, places: Range<u64>, take: &mut Take<'_>) -> Result {
        let (common, shard) = (self.common, self.ledger.shard);
        let (analysis, options) = self.arguments.analysis.request(common.options());
        let jobs = places.map(|place| (shard.job(place), self.jobs.get(shard.job(place))));

        // The threads divide the memory. A job that needs more gets all of it after its round.
        let threads = rayon::current_num_threads() as u64;
        let shared = options.clone().max_memory(common.memory() / threads);
        let alone = options.par(monodromy::faer::Par::Seq);
        let work =
            |group, options: &Options| outcomes(group, &analysis, options, common, threads > 1);
        let settle = |first_try| match first_try {
            Outcome::Crowded(number, job) => {
                outcomes(vec![(number, Ok(job))], &analysis, &alone, common, false).remove(0)
            }
            settled => settled,
        };

        // The lines of a round, and any outcome that ends the run after them.
        let mut outcomes = Groups::new(jobs, work, &shared);
        let mut next_round = || {
            let mut lines = Vec::new();
            loop {
                match outcomes.next().map(settle) {
                    Some(Outcome::Line(line)) => lines.push(line),
                    Some(Outcome::Unread(error)) => return (lines, Some(Err(error.into()))),
                    _ => return (lines, Some(Ok(()))),
                }
                if outcomes.size_hint().0 == 0 {
                    return (lines, None);
                }
            }
        };

        // The other threads begin the next round while this one hands over the last.
        let mut round = next_round();
        loop {
            let (lines, end) = std::mem::take(&mut round);
            if let Some(end) = end {
                return take(&lines).and(end);
            }
            rayon::in_place_scope(|scope| {
                scope.spawn(|_| round = next_round());
                if let Err(failure) = take(&lines) {
                    // Returning would wait for that round, whose lines cannot be written either.
                    temporary::remove_all();
                    std::process::exit(announce(failure, common.json).into());
                }
            });
        }
    }
}

/// For a `group` of numbered jobs. `has_share` says that a job may have more memory if it runs by itself.
fn outcomes(
    group: Vec<(u64, monodromy::Result<Job>)>,
    analysis: &Analysis,
    options: &Options,
    common: &Common,
    has_share: bool,
) -> Vec<Outcome> {
    let jobs = group.iter().map_while(|(_, job)| job.as_ref().ok());
    let jobs = jobs.take_while(|_| signals::stop_request().is_none());
    let loaded = jobs.map(|job| job.load_within(options));
    let mut reports = analysis
        .report_each(loaded, &common.context(options.clone()))
        .into_iter();

    let outcome = |(number, job)| match (job, reports.next()) {
        (Err(error), _) => Outcome::Unread(error),
        (_, None) => Outcome::Skipped,
        (Ok(job), Some(Ok(report))) => line(number, &job, report.fields, common),
        (Ok(job), Some(Err(error))) if has_share && error.kind() == ErrorKind::Limit => {
            Outcome::Crowded(number, job)
        }
        (Ok(job), Some(Err(error))) => {
            line(number, &job, vec![("error", error_value(&error))], common)
        }
    };
    group.into_iter().map(outcome).collect()
}

fn line(number: u64, job: &Job, mut fields: Fields, common: &Common) -> Outcome {
    let named = |(name, value): (&str, Rational)| match common.exact {
        true => (name.to_owned(), value.plain().into()),
        false => (name.to_owned(), value.to_f64().into()),
    };
    let parameters = Vec::from_iter(job.parameters().into_iter().map(named));
    if !parameters.is_empty() {
        fields.add("parameters", Value::Named(parameters));
    }
    fields.insert(0, ("job", Value::Integer(number.into())));
    Outcome::Line(Value::Object(fields).to_line())
}
