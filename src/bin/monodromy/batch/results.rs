//! A batch's output: whole lines in the order of the jobs, appended so that a kill leaves at most
//! half of the last one.

use super::chart::Picture;
use super::ledger::Ledger;
use crate::arguments::Common;
use crate::failure::{Failure, Result, at, refuse, warn};
use crate::output::{Destination, Format, named_file, warn_of_extension};
use crate::output::{require_distinct, require_replaceable, require_unlocked};
use crate::progress::Progress;
use crate::signals;
use serde_json::value::RawValue;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::Path;

/// The number that a job's line begins with, and the rest.
fn split_line(line: &str) -> Option<(u64, &str)> {
    let (number, rest) = line.strip_prefix("{\"job\":")?.split_once(',')?;
    Some((number.parse().ok()?, rest))
}

/// The next line with its job, or `None` at the end of the file or at a line that was not written
/// whole.
pub fn read_line(lines: &mut impl BufRead) -> io::Result<Option<(u64, String)>> {
    let mut bytes = Vec::new();
    lines.read_until(b'\n', &mut bytes)?;
    let whole = String::from_utf8(bytes)
        .ok()
        .filter(|line| line.ends_with('\n') && serde_json::from_str::<&RawValue>(line).is_ok());
    Ok(whole.and_then(|line| Some((split_line(&line)?.0, line))))
}

/// The checks of their outputs that `batch` and `merge` share.
pub fn require_safe(out: Option<&Path>, common: &Common, inputs: Vec<&Path>) -> Result {
    let record = out.map(Ledger::path);
    let record = ("the .resume file of --out", record.as_deref());
    let plot = ("--plot", common.plot.as_deref());
    require_distinct(&[("--out", out), plot, record], inputs)?;
    require_replaceable(plot, common.force)?;
    if let Some(path) = out.filter(|path| Format::of(path).is_some_and(Format::is_array)) {
        let name = path.display();
        return refuse(format!(
            "--out is {name}, and a batch writes JSON Lines; end the name in .jsonl"
        ));
    }
    warn_of_extension(out, "JSON Lines", ".jsonl");
    Ok(())
}

pub struct Results<'a> {
    pub out: Destination,
    progress: Progress,
    /// The lines that there are, that there will be, and that hold an error.
    done: u64,
    share: u64,
    failed: u64,
    picture: Option<Picture<'a>>,
}

impl<'a> Results<'a> {
    pub fn new(mut out: Destination, ledger: &Ledger, picture: Option<Picture<'a>>) -> Self {
        // The lines are JSON, whatever the file's name.
        out.escapes_tex = false;
        let mut progress = Progress::start();
        progress.count(ledger.share(), 0, &out);
        Self {
            out,
            progress,
            done: 0,
            share: ledger.share(),
            failed: 0,
            picture,
        }
    }

    /// A file is written in place, with its ledger beside it.
    pub fn open(
        path: Option<&Path>,
        ledger: &Ledger,
        resume: bool,
        common: &Common,
        picture: Option<Picture<'a>>,
    ) -> Result<Self> {
        let Some(path) = named_file(path) else {
            let out = Destination::open(path, Format::Json)?;
            if resume && out.is_standard_output {
                return refuse("--resume continues a file; name it with --out");
            }
            return Ok(Self::new(out, ledger, picture));
        };

        let name = path.display();
        if !common.force
            && !path.exists()
            && Ledger::path(path).exists()
            && Ledger::read(path).is_err()
        {
            return refuse(format!(
                "{name} would have its record in a .resume file that holds something else; name \
                 another --out"
            ));
        }
        let mut access = File::options();
        access.read(true).write(true).create(true).truncate(false);
        let file = access.open(path).map_err(at(path))?;
        require_unlocked(&file, path)?;
        let out = Destination::new(file.try_clone()?, Format::Json);
        let mut results = Self::new(out, ledger, picture);

        // Some file systems write out a truncated file when it is closed, so an empty one is left alone.
        if file.metadata()?.len() == 0 {
            ledger.write(path)?;
        } else if common.force {
            // Emptied first, so that old lines never stand beside a new ledger.
            file.set_len(0)?;
            ledger.write(path)?;
        } else if resume {
            ledger.take_over(path)?;
            results.resume(&file, path, ledger)?;
        } else {
            return refuse(format!(
                "{name} is not empty; add --resume to continue its results, or --force to \
                 overwrite it"
            ));
        }
        Ok(results)
    }

    /// Counts the whole lines of the file, which then goes on after the last of them.
    fn resume(&mut self, mut file: &File, path: &Path, ledger: &Ledger) -> Result {
        let mut lines = BufReader::new(file);
        let mut length = 0;
        while let Some((job, line)) = read_line(&mut lines)? {
            if self.done == self.share || job != ledger.shard.job(self.done) {
                let (name, number) = (path.display(), self.done + 1);
                return refuse(format!(
                    "{name} has job {job} out of order on line {number}; restore the file, or \
                     overwrite it with --force"
                ));
            }
            self.count(&line);
            length += line.len() as u64;
        }
        file.set_len(length)?;
        file.seek(SeekFrom::Start(length))?;
        self.progress.count(self.share, self.done, &self.out);
        Ok(())
    }

    fn count(&mut self, line: &str) {
        let Some((job, rest)) = split_line(line) else {
            return;
        };
        self.done += 1;
        self.failed += u64::from(rest.starts_with("\"error\":"));
        if let Some(picture) = &mut self.picture {
            picture.record(job, line);
        }
        self.progress.advance(1);
    }

    /// The places in the shard of the jobs that have no line yet.
    pub fn remaining(&self) -> Range<u64> {
        self.done..self.share
    }

    /// Takes whole lines, which may wait in a buffer.
    pub fn write(&mut self, lines: &str) -> Result {
        lines.lines().for_each(|line| self.count(line));
        Ok(self.out.write_all(lines.as_bytes())?)
    }

    /// Takes whole lines, which go out at once.
    pub fn append(&mut self, lines: &[String]) -> Result {
        lines.iter().try_for_each(|line| self.write(line))?;
        Ok(self.out.flush()?)
    }

    /// A launcher ends the other tasks when one fails, so a task among several leaves the exit status to `merge`.
    pub fn finish(self, is_task: bool) -> Result {
        let (done, share, failed) = (self.done, self.share, self.failed);
        drop(self.progress);
        if done < share {
            // Under MPI the signal may have come to another rank.
            let signal = signals::stop_request().unwrap_or(signal_hook::consts::SIGINT as u8);
            let message = format!("stopped after {done} of {share} jobs; add --resume to continue");
            return Err(Failure::Ended(message, 128 + signal));
        }
        self.picture.map_or(Ok(()), Picture::write)?;

        let message = format!("{failed} of {done} jobs failed; their lines have the key \"error\"");
        match failed {
            0 => {}
            _ if is_task => warn(&format!("{message}, and merge will exit with 3")),
            _ => return Err(Failure::Ended(message, 3)),
        }
        Ok(())
    }
}
