//! Joining the outputs of shards.

use super::chart::ChartArguments;
use super::ledger::Ledger;
use super::results::{Results, read_line, require_safe};
use super::shard::Shard;
use crate::arguments::Common;
use crate::failure::{Result, refuse};
use crate::output::{Destination, Format, named_file, require_unlocked};
use clap::Args;
use std::cmp::Reverse;
use std::collections::{BTreeSet, BinaryHeap};
use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

/// How much of each part is read at a time.
const READ_AHEAD: usize = 1 << 16;
/// The most missing jobs that are named.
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

pub fn merge(arguments: &MergeArguments, common: &Common) -> Result {
    common.require_no_analysis("merge")?;
    common.require_applicable("merge", true)?;
    arguments.chart.require_applicable(common)?;

    // A pattern such as part-* matches the ledgers too.
    let records = Vec::from_iter(arguments.parts.iter().map(|part| Ledger::path(part)));
    let mut parts = Vec::from_iter(arguments.parts.iter().map(PathBuf::as_path));
    parts.retain(|part| !records.iter().any(|record| record == part));
    let inputs = arguments.parts.iter().chain(&records).map(PathBuf::as_path);
    let path = common.out.as_deref();
    require_safe(path, common, inputs.collect())?;

    let mut whole = Ledger::of_parts(&parts)?;
    let shards = std::mem::replace(&mut whole.shard, Shard::WHOLE).count;
    let picture = arguments.chart.begin(common.plot.as_deref(), &whole)?;

    // Earlier results are overwritten only on request.
    let file = named_file(path);
    if let Some(path) = file.filter(|path| path.exists()) {
        require_unlocked(&File::open(path)?, path)?;
        if !common.force && path.metadata()?.len() > 0 {
            let name = path.display();
            return refuse(format!(
                "{name} is not empty; name another file, or add --force to overwrite it"
            ));
        }
    }
    if file.is_none() {
        // What is printed cannot be taken back, so look for gaps first.
        interleave(&parts, whole.jobs, shards, &mut |_| Ok(()))?;
    }
    let mut results = Results::new(Destination::open(path, Format::Json)?, &whole, picture);
    interleave(&parts, whole.jobs, shards, &mut |line| results.write(line))?;

    // With its own record, the output is a finished batch like any other.
    results.out.finish()?;
    file.map_or(Ok(()), |path| whole.write(path))?;
    results.finish(false)
}

/// A file that is open only while it is read, as there may be more parts than a process may hold open.
struct Reopened<'a> {
    path: &'a Path,
    offset: u64,
}

impl Read for Reopened<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut file = File::open(self.path)?;
        file.seek(SeekFrom::Start(self.offset))?;
        let count = file.read(buffer)?;
        self.offset += count as u64;
        Ok(count)
    }
}

/// Hands over the lines of all `jobs` in order. Fails if two parts disagree, or if any line is
/// missing; the cure then names some of so many `shards`.
fn interleave(
    paths: &[&Path],
    jobs: u64,
    shards: u64,
    take: &mut dyn FnMut(&str) -> Result,
) -> Result {
    let open = |&path| BufReader::with_capacity(READ_AHEAD, Reopened { path, offset: 0 });
    let mut parts = Vec::from_iter(paths.iter().map(open));
    let mut head_of = |part: usize| match read_line(&mut parts[part]) {
        Ok(head) => Ok(head.map(|(job, line)| Reverse((job, part, line)))),
        Err(cause) => {
            let name = paths[part].display();
            refuse(format!("{name} cannot be read ({cause}); check the name"))
        }
    };
    let mut heads = BinaryHeap::new();
    for part in 0..paths.len() {
        heads.extend(head_of(part)?);
    }

    // The least head is next. A job that two parts hold must have the same line in both.
    let (mut next, mut taken) = (0, 0);
    let mut last_line = String::new();
    let mut first_missing = Vec::new();
    while let Some(Reverse((job, part, line))) = heads.pop() {
        heads.extend(head_of(part)?);
        if job >= jobs || (job < next && line != last_line) {
            let name = paths[part].display();
            return refuse(format!(
                "{name} has a stray or conflicting line for job {job}; run that shard again with --force"
            ));
        }
        if job >= next {
            first_missing.extend((next..job).take(LISTED - first_missing.len()));
            take(&line)?;
            (next, last_line) = (job + 1, line);
            taken += 1;
        }
    }
    first_missing.extend((next..jobs).take(LISTED - first_missing.len()));
    if taken == jobs {
        return Ok(());
    }

    let missing = jobs - taken;
    let listed = Vec::from_iter(first_missing.iter().map(u64::to_string)).join(", ");
    let more = if missing > LISTED as u64 { ", ..." } else { "" };
    let unfinished = BTreeSet::from_iter(first_missing.iter().map(|job| job % shards));
    let unfinished = Vec::from_iter(unfinished.iter().map(|index| format!("{index}/{shards}")));
    refuse(format!(
        "{missing} of {jobs} jobs are missing: {listed}{more}; finish these shards with --resume \
         and merge again: {}",
        unfinished.join(", ")
    ))
}
