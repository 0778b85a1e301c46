//! Which files a command may replace: without `--force`, only an earlier result of the same kind.

use super::destination::{Format, is_tex, replacement};
use crate::arguments::Common;
use crate::failure::{Failure, at};
use json_strip_comments::StripComments;
use serde::de::IgnoredAny;
use std::collections::BTreeMap;
use std::fs::{File, TryLockError};
use std::io::{self, BufReader, Read};
use std::path::Path;

/// Every result has one of these keys, and no problem has.
const RESULT_KEYS: [&str; 6] = [
    "method",
    "error_estimate",
    "close_decisions",
    "valid_from",
    "weakly_delayed",
    "boundary",
];
const HEAD_BYTES: u64 = 4096;

/// Refuses, before the work, an output that cannot be written or would destroy something else. A batch has its own
/// rules for `--out`.
pub fn require_destinations(common: &Common, is_batch: bool) -> Result<(), Failure> {
    let outputs = common.outputs().into_iter().skip(usize::from(is_batch));
    for (flag, path) in outputs.filter_map(|(flag, path)| Some((flag, path?))) {
        let data = path.metadata();
        if path == Path::new("-")
            || data
                .as_ref()
                .is_ok_and(|data| !data.is_file() && !data.is_dir())
        {
            continue;
        }
        replacement(path).map_err(at(path))?;
        if data.is_err() {
            continue;
        }

        let file = File::open(path).map_err(at(path))?;
        require_unlocked(&file, path)?;
        if !common.force
            && let Some(what) = obstacle(&file, path, flag == "--plot").map_err(at(path))?
        {
            let name = path.display();
            return Err(Failure::input(&format!(
                "{flag} would replace {name}, which {what}; name another file, or add --force"
            )));
        }
    }
    Ok(())
}

/// A batch locks its output. Some cluster file systems have no locks, and the run goes ahead without one.
pub fn require_unlocked(file: &File, path: &Path) -> Result<(), Failure> {
    match file.try_lock() {
        Err(TryLockError::WouldBlock) => Err(Failure::input(&format!(
            "{} is being written by another run; wait for it, or give each run its own --out",
            path.display()
        ))),
        _ => Ok(()),
    }
}

/// Why the file is no earlier output of the kind that its name calls for.
fn obstacle(file: &File, path: &Path, is_picture: bool) -> io::Result<Option<&'static str>> {
    let mut head = Vec::new();
    file.take(HEAD_BYTES).read_to_end(&mut head)?;
    let text = String::from_utf8_lossy(&head);
    if head.is_empty() {
        return Ok(None);
    } else if text.starts_with("{\"job\":") {
        return Ok(Some("holds the results of a batch"));
    }

    let is_own = match Format::of(path) {
        _ if is_picture => {
            text.starts_with("<svg") || text.starts_with("<?xml") && text.contains("<svg")
        }
        Some(Format::Npy) => head.starts_with(b"\x93NUMPY"),
        Some(Format::Mat) => text.starts_with("MATLAB 5.0 MAT-file, written by monodromy"),
        Some(Format::Text)
            if is_tex(path)
                && ["\\documentclass", "section{"]
                    .iter()
                    .any(|own| text.contains(own)) =>
        {
            false
        }
        Some(Format::Text | Format::Csv | Format::Tsv) => {
            let stripped = io::read_to_string(StripComments::new(
                text.trim_start_matches('\u{feff}').as_bytes(),
            ));
            !text.contains('\0')
                && !stripped
                    .as_deref()
                    .unwrap_or(&text)
                    .trim_start()
                    .starts_with(['{', '['])
        }
        Some(Format::Json) | None => {
            let keys = serde_json::from_reader::<_, BTreeMap<String, IgnoredAny>>(BufReader::new(
                head.chain(file),
            ));
            keys.is_ok_and(|keys| RESULT_KEYS.iter().any(|&key| keys.contains_key(key)))
        }
    };
    Ok((!is_own).then_some("is a problem or some other file, and no earlier result"))
}
