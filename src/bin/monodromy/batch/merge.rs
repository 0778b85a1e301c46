//! Joining the outputs of shards.

use super::chart::ChartArguments;
use super::ledger::Ledger;
use super::results::{Tally, read_line, require_lines};
use super::shard::Shard;
use crate::arguments::Common;
use crate::commands::require_svg;
use crate::failure::Failure;
use crate::output::{Destination, Format, require_destinations, require_unlocked};
use clap::Args;
use std::cmp::Reverse;
use std::collections::{BTreeSet, BinaryHeap, VecDeque};
use std::io::{BufReader, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

/// How much of each shard is read at a time. Files are reopened, as there may be more than a
/// process may hold open.
const READ_AHEAD: u64 = 1 << 16;
const LISTED: usize = 20;

/// Join the outputs of a batch's shards, or report the jobs that are missing
#[derive(Args)]
#[command(
    after_help = "Example:\n  monodromy merge part-*.jsonl --out results.jsonl --plot chart.svg \
        --grid 50x200"
)]
pub struct MergeArguments {
    /// The shards' outputs, each with its .resume file beside it
    #[arg(required = true)]
    parts: Vec<PathBuf>,
    #[command(flatten)]
    chart: ChartArguments,
}

struct Part<'a> {
    path: &'a Path,
    offset: u64,
    ahead: VecDeque<(u64, String)>,
}

impl Part<'_> {
    fn next(&mut self) -> Result<Option<(u64, String)>, Failure> {
        if self.ahead.is_empty() {
            let unreadable = |cause| {
                Failure::input(&format!(
                    "{} cannot be read ({cause}); check the name",
                    self.path.display()
                ))
            };
            let mut lines = BufReader::new(std::fs::File::open(self.path).map_err(unreadable)?);
            let end = self.offset + READ_AHEAD;
            lines
                .seek(SeekFrom::Start(self.offset))
                .map_err(unreadable)?;
            while self.offset < end {
                let Some(line) = read_line(&mut lines).map_err(unreadable)? else {
                    break;
                };
                self.offset += line.1.len() as u64;
                self.ahead.push_back(line);
            }
        }
        Ok(self.ahead.pop_front())
    }
}

/// Hands over the lines in order. Fails if any is missing, or if two parts disagree.
fn interleave(
    paths: &[&PathBuf],
    ledger: &Ledger,
    mut take: impl FnMut(&str) -> Result<(), Failure>,
) -> Result<(), Failure> {
    let mut parts: Vec<Part<'_>> = paths
        .iter()
        .map(|path| Part {
            path,
            offset: 0,
            ahead: VecDeque::new(),
        })
        .collect();
    let mut heads = BinaryHeap::new();
    for (which, part) in parts.iter_mut().enumerate() {
        heads.extend(part.next()?.map(|(job, line)| Reverse((job, which, line))));
    }

    // The least head is next. A job that two parts hold must have the same line in both.
    let mut next = 0;
    let mut last_line = String::new();
    let mut missing = Missing::default();
    while let Some(Reverse((job, which, line))) = heads.pop() {
        let following = parts[which].next()?;
        heads.extend(following.map(|(job, line)| Reverse((job, which, line))));
        if job >= ledger.jobs || (job < next && line != last_line) {
            return Err(Failure::input(&format!(
                "{} has a stray or conflicting line for job {job}; run that shard again with \
                 --force",
                paths[which].display()
            )));
        }
        if job >= next {
            missing.add(next..job);
            take(&line)?;
            next = job + 1;
            last_line = line;
        }
    }
    missing.add(next..ledger.jobs);
    missing.require_none(ledger)
}

/// The jobs that no part holds.
#[derive(Default)]
struct Missing {
    count: u64,
    /// The first few.
    listed: Vec<u64>,
}

impl Missing {
    fn add(&mut self, jobs: std::ops::Range<u64>) {
        self.count += jobs.end - jobs.start;
        self.listed.extend(jobs.take(LISTED - self.listed.len()));
    }

    fn require_none(&self, ledger: &Ledger) -> Result<(), Failure> {
        if self.count == 0 {
            return Ok(());
        }
        let jobs: Vec<String> = self.listed.iter().map(u64::to_string).collect();
        let more = if self.count > LISTED as u64 {
            ", ..."
        } else {
            ""
        };

        let count = ledger.shard.count;
        let shards: BTreeSet<u64> = self.listed.iter().map(|job| job % count).collect();
        let shards: Vec<String> = shards
            .iter()
            .map(|index| format!("{index}/{count}"))
            .collect();
        Err(Failure::input(&format!(
            "{} of {} jobs are missing: {}{more}; finish these shards with --resume and merge \
             again: {}",
            self.count,
            ledger.jobs,
            jobs.join(", "),
            shards.join(", ")
        )))
    }
}

/// The record that all parts share, but for their shards.
fn common_ledger(paths: &[&PathBuf]) -> Result<Ledger, Failure> {
    let ledgers = paths.iter().map(|path| Ledger::read(path));
    let ledgers = ledgers.collect::<Result<Vec<_>, _>>()?;

    // A record with the whole fingerprint can tell more parts apart.
    let fullest = ledgers
        .iter()
        .position(|ledger| ledger.whole_input.is_some());
    let fullest = fullest.unwrap_or(0);
    for (ledger, path) in ledgers.iter().zip(paths) {
        if let Some(difference) = ledgers[fullest].difference(ledger) {
            return Err(Failure::input(&format!(
                "{} came from {difference} than {}; merge the shards of one batch",
                path.display(),
                paths[fullest].display()
            )));
        }
        ledgers[fullest].warn_if_unchecked(ledger, path);
    }
    Ok(ledgers[fullest].clone())
}

pub fn merge(arguments: &MergeArguments, common: &Common) -> Result<(), Failure> {
    require_svg(common, true)?;
    common.require_applicable("merge")?;

    // A pattern such as part-* matches the ledgers too.
    let is_ledger = |path: &PathBuf| {
        path.extension()
            .is_some_and(|extension| extension == "resume")
            && arguments.parts.contains(&path.with_extension(""))
    };
    let paths: Vec<&PathBuf> = arguments
        .parts
        .iter()
        .filter(|path| !is_ledger(path))
        .collect();
    let records: Vec<PathBuf> = paths.iter().map(|path| Ledger::path(path)).collect();
    let inputs = paths.iter().copied().chain(&records);
    Ledger::refuse_overwriting(common.outputs(), inputs.map(PathBuf::as_path))?;

    require_destinations(common, true)?;

    let first = common_ledger(&paths)?;
    let whole = Ledger {
        shard: Shard::default(),
        ..first.clone()
    };
    let mut tally = Tally::new(arguments.chart.begin(common, &whole)?);

    // Earlier results are overwritten only on request.
    if let Some(out) = &common.out {
        require_lines(out)?;
        if let Some(file) = out.is_file().then(|| std::fs::File::open(out)) {
            require_unlocked(&file?, out)?;
        }
        if !common.force
            && out
                .metadata()
                .is_ok_and(|data| data.is_file() && data.len() > 0)
        {
            return Err(Failure::input(&format!(
                "{} is not empty; name another file, or add --force to overwrite it",
                out.display()
            )));
        }
    }

    let mut destination = Destination::open(common.out.as_deref(), Format::Json)?;
    let file = common.out.as_ref().filter(|_| destination.is_file());
    if file.is_none() {
        // What is printed cannot be taken back, so look for gaps first.
        interleave(&paths, &first, |_| Ok(()))?;
    }
    interleave(&paths, &first, |line| {
        tally.count(line);
        Ok(destination.write_all(line.as_bytes())?)
    })?;

    // With its own record, the output is a finished batch like any other.
    destination.finish()?;
    file.map_or(Ok(()), |out| whole.write(out))?;
    tally.finish(&arguments.chart, common, false)
}
