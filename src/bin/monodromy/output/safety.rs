//! Which files a command may replace: never an input, another output or the output of a running
//! batch, and without `--force` only an earlier result of the same kind.

use super::binary::MATLAB_TITLE;
use super::{Format, extension, named_file};
use crate::arguments::Common;
use crate::failure::{Result, at, refuse};
use crate::temporary::Temporary;
use json_strip_comments::StripComments;
use serde::de::IgnoredAny;
use std::collections::BTreeMap;
use std::fs::{File, TryLockError};
use std::io::{self, BufReader, Read};
use std::path::{Path, PathBuf};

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

/// An output, after what the user calls it.
type Output<'a> = (&'a str, Option<&'a Path>);

/// Checks `--out` and `--plot` before the work. A batch has other rules for `--out`.
pub fn require_safe<'a>(common: &Common, inputs: impl Iterator<Item = &'a Path>) -> Result {
    let out = ("--out", common.out.as_deref());
    let plot = ("--plot", common.plot.as_deref());
    require_distinct(&[out, plot], inputs.collect())?;
    require_replaceable(out, common.force)?;
    require_replaceable(plot, common.force)
}

/// Tells files apart, so that neither a link nor another spelling hides one.
#[derive(PartialEq)]
enum Identity {
    /// The device and the inode.
    #[cfg(unix)]
    File(u64, u64),
    /// For a file that does not exist yet, or a system without inodes.
    Name(PathBuf),
}

fn identity(path: &Path) -> Option<Identity> {
    #[cfg(unix)]
    if let Ok(data) = path.metadata() {
        use std::os::unix::fs::MetadataExt;
        return Some(Identity::File(data.dev(), data.ino()));
    }
    let in_folder = || {
        let folder = Path::new(".").join(path.parent()?).canonicalize().ok()?;
        Some(folder.join(path.file_name()?))
    };
    let name = path.canonicalize().ok().or_else(in_folder);
    name.map(Identity::Name)
}

/// Refuses an output that is an input, or another output.
pub fn require_distinct(outputs: &[Output<'_>], inputs: Vec<&Path>) -> Result {
    let mut written: Vec<(&str, Identity)> = Vec::new();
    for &(role, path) in outputs {
        let Some(file) = named_file(path).and_then(identity) else {
            continue;
        };
        if let Some((other, _)) = written.iter().find(|earlier| earlier.1 == file) {
            return refuse(format!(
                "{role} and {other} are the same file; name another"
            ));
        }
        written.push((role, file));
    }
    if written.is_empty() {
        return Ok(());
    }

    for input in inputs {
        // The shell may have connected standard input to a file.
        let (path, name) = match input == "-" {
            true => ("/dev/stdin".as_ref(), "the file on standard input".as_ref()),
            false => (input, input.strip_prefix(".").unwrap_or(input)),
        };
        if let Some(file) = identity(path)
            && let Some((role, _)) = written.iter().find(|output| output.1 == file)
        {
            let name = name.display();
            return refuse(format!(
                "{role} would overwrite {name}, which is an input; name another"
            ));
        }
    }
    Ok(())
}

/// Refuses an output that cannot be written, or that would destroy something else.
pub fn require_replaceable((flag, path): Output<'_>, force: bool) -> Result {
    if let Some(folder) = path.filter(|&path| path != "-" && path.is_dir()) {
        return Err(at(folder)(io::ErrorKind::IsADirectory.into()).into());
    }
    let Some(path) = named_file(path) else {
        return Ok(());
    };
    Temporary::create(path).map_err(at(path))?;
    if !path.exists() {
        return Ok(());
    }

    let file = File::open(path).map_err(at(path))?;
    require_unlocked(&file, path)?;
    if !force && let Some(what) = obstacle(&file, path, flag == "--plot").map_err(at(path))? {
        let name = path.display();
        return refuse(format!(
            "{flag} would replace {name}, which {what}; name another file, or add --force"
        ));
    }
    Ok(())
}

/// A batch locks its output. Some cluster file systems have no locks, and the run goes ahead without one.
pub fn require_unlocked(file: &File, path: &Path) -> Result {
    match file.try_lock() {
        Err(TryLockError::WouldBlock) => refuse(format!(
            "{} is being written by another run; wait for it, or give each run its own --out",
            path.display()
        )),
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

    let is_svg = text.starts_with("<svg") || text.starts_with("<?xml") && text.contains("<svg");
    let is_document = text.contains("\\documentclass") || text.contains("section{");
    let is_result = match Format::of(path) {
        _ if is_picture => is_svg,
        Some(Format::Npy) => head.starts_with(b"\x93NUMPY"),
        Some(Format::Mat) => text.starts_with(MATLAB_TITLE),
        Some(Format::Text) if is_document && extension(path) == "tex" => false,
        Some(Format::Text | Format::Csv | Format::Tsv) => !text.contains('\0') && !is_json(&text),
        Some(Format::Json) | None => {
            let whole = BufReader::new(head.chain(file));
            let keys = serde_json::from_reader::<_, BTreeMap<String, IgnoredAny>>(whole);
            keys.is_ok_and(|keys| RESULT_KEYS.iter().any(|&key| keys.contains_key(key)))
        }
    };
    Ok((!is_result).then_some("is a problem or some other file, and no earlier result"))
}

/// Whether it begins as a problem file does.
fn is_json(text: &str) -> bool {
    let bytes = text.trim_start_matches('\u{feff}').as_bytes();
    let stripped = io::read_to_string(StripComments::new(bytes));
    let stripped = stripped.as_deref().unwrap_or(text);
    stripped.trim_start().starts_with(['{', '['])
}
