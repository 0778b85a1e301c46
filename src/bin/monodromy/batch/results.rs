//! A batch's output: whole lines in the order of the jobs, appended so that a kill leaves at most
//! half of the last one.

use super::chart::ChartArguments;
use super::ledger::Ledger;
use crate::arguments::Common;
use crate::failure::{Failure, at};
use crate::output::{Format, require_unlocked, warn, warn_of_extension};
use crate::progress::Progress;
use monodromy::io::StabilityChart;
use serde_json::value::RawValue;
use std::fs::{File, OpenOptions};
use std::io::{BufRead, BufReader, BufWriter, Write};
use std::path::Path;

/// What the lines add up to.
pub struct Tally {
    lines: u64,
    failed: u64,
    chart: Option<StabilityChart>,
}

/// The number that a job's line begins with, and the rest.
fn split_line(line: &str) -> Option<(u64, &str)> {
    let (number, rest) = line.strip_prefix("{\"job\":")?.split_once(',')?;
    Some((number.parse().ok()?, rest))
}

/// The next line with its job, or `None` at the end of the file or at a line that was not written
/// whole.
pub fn read_line(lines: &mut impl BufRead) -> std::io::Result<Option<(u64, String)>> {
    let mut bytes = Vec::new();
    lines.read_until(b'\n', &mut bytes)?;
    let whole = String::from_utf8(bytes)
        .ok()
        .filter(|line| line.ends_with('\n') && serde_json::from_str::<&RawValue>(line).is_ok());
    Ok(whole.and_then(|line| Some((split_line(&line)?.0, line))))
}

impl Tally {
    pub fn new(chart: Option<StabilityChart>) -> Self {
        Self {
            lines: 0,
            failed: 0,
            chart,
        }
    }

    pub fn count(&mut self, line: &str) {
        let Some((job, rest)) = split_line(line) else {
            return;
        };
        self.lines += 1;
        self.failed += u64::from(rest.starts_with("\"error\":"));
        if let Some(chart) = &mut self.chart {
            super::chart::record(chart, job, line);
        }
    }

    /// A launcher ends the other tasks when one fails, so a `task` among several leaves the exit status to `merge`.
    pub fn finish(
        self,
        arguments: &ChartArguments,
        common: &Common,
        is_task: bool,
    ) -> Result<(), Failure> {
        self.chart
            .map_or(Ok(()), |chart| arguments.draw(&chart, common))?;
        let message = format!(
            "{} of {} jobs failed; their lines have the key \"error\"",
            self.failed, self.lines
        );
        match self.failed {
            0 => {}
            _ if is_task => warn(&format!("{message}, and merge will exit with 3")),
            _ => return Err(Failure::Ended(message, 3)),
        }
        Ok(())
    }
}

pub struct Results {
    stream: BufWriter<Box<dyn Write>>,
    tally: Tally,
    progress: Progress,
}

pub fn require_lines(path: &Path) -> Result<(), Failure> {
    if Format::of(path).is_some_and(Format::is_array) {
        return Err(Failure::input(&format!(
            "--out is {}, and a batch writes JSON Lines; end the name in .jsonl",
            path.display()
        )));
    }
    warn_of_extension(path, "JSON Lines", ".jsonl");
    Ok(())
}

impl Results {
    pub fn open(
        path: Option<&Path>,
        ledger: &Ledger,
        resume: bool,
        force: bool,
        chart: Option<StabilityChart>,
    ) -> Result<Self, Failure> {
        let mut tally = Tally::new(chart);
        let path = path.filter(|&path| path != Path::new("-"));
        let stream: Box<dyn Write> = match path {
            None if resume => {
                return Err(Failure::input(
                    "--resume continues a file; name it with --out",
                ));
            }
            None => Box::new(std::io::stdout().lock()),
            Some(path) if path.metadata().is_ok_and(|data| !data.is_file()) => Box::new(
                OpenOptions::new()
                    .write(true)
                    .open(path)
                    .map_err(at(path))?,
            ),
            Some(path) => Box::new(open_file(path, ledger, resume, force, &mut tally)?),
        };
        let mut progress = Progress::start();
        progress.count(ledger.share(), tally.lines);
        progress.yield_terminal(path.is_none());
        Ok(Self {
            stream: BufWriter::with_capacity(1 << 16, stream),
            tally,
            progress,
        })
    }

    pub fn done(&self) -> u64 {
        self.tally.lines
    }

    /// `idle` says that the next line is not ready, so that what is held should go out now.
    pub fn append(&mut self, line: &str, idle: bool) -> Result<(), Failure> {
        self.stream.write_all(line.as_bytes())?;
        self.stream.write_all(b"\n")?;
        self.tally.count(line);
        self.progress.advance(1);
        if idle {
            self.stream.flush()?;
        }
        Ok(())
    }

    pub fn close(mut self) -> Result<Tally, Failure> {
        self.stream.flush()?;
        Ok(self.tally)
    }
}

fn open_file(
    path: &Path,
    ledger: &Ledger,
    resume: bool,
    force: bool,
    tally: &mut Tally,
) -> Result<File, Failure> {
    require_lines(path)?;
    let refusal = |reason: &str| Failure::input(&format!("{} {reason}", path.display()));
    if !force && Ledger::path(path).exists() && Ledger::read(path).is_err() && !path.exists() {
        return Err(refusal(
            "would have its record in a .resume file that holds something else; name another --out",
        ));
    }
    let file = OpenOptions::new()
        .read(true)
        .write(true)
        .create(true)
        .truncate(false)
        .open(path)
        .map_err(at(path))?;

    require_unlocked(&file, path)?;

    let empty = file.metadata()?.len() == 0;
    if force || empty {
        // Emptied first, so that old lines never stand beside a new ledger. Some file systems write
        // out a truncated file when it is closed, so an empty one is left alone.
        if !empty {
            file.set_len(0)?;
        }
        ledger.write(path)?;
        return Ok(file);
    }

    // Earlier results are continued only on request, and only by the same batch.
    if !resume {
        return Err(refusal(
            "is not empty; add --resume to continue its results, or --force to overwrite it",
        ));
    }
    let earlier = Ledger::read(path)?;
    let other_shard = (earlier.shard != ledger.shard).then(|| {
        format!(
            "another shard ({}/{})",
            earlier.shard.index, earlier.shard.count
        )
    });
    if let Some(difference) = ledger.difference(&earlier).or(other_shard) {
        return Err(refusal(&format!(
            "came from {difference}; name another --out, or overwrite it with --force"
        )));
    }
    ledger.warn_if_unchecked(&earlier, path);
    if earlier.whole_input.is_none() {
        ledger.write(path)?;
    }

    // The file goes on after its last whole line.
    let mut lines = BufReader::new(&file);
    let mut length = 0;
    while let Some((job, line)) = read_line(&mut lines)? {
        if tally.lines == ledger.share() || job != ledger.shard.job(tally.lines) {
            return Err(refusal(&format!(
                "has job {job} out of order on line {}; restore the file, or overwrite it with \
                 --force",
                tally.lines + 1
            )));
        }
        tally.count(&line);
        length += line.len() as u64;
    }
    file.set_len(length)?;
    std::io::Seek::seek(&mut &file, std::io::SeekFrom::Start(length))?;
    Ok(file)
}
