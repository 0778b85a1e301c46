//! The forms in which results are written.

mod array;
mod binary;
mod destination;
mod human;
mod range;
mod safety;

pub use destination::{Destination, named_file};
pub use human::ROW_ENDS;
pub use range::stream_range;
pub use safety::{require_distinct, require_replaceable, require_safe, require_unlocked};

use crate::arguments::Common;
use crate::failure::{Result, warn};
use monodromy::report::{Form, Keyed, Report, Value};
use std::io::Write;
use std::path::Path;

#[derive(Clone, Copy, PartialEq)]
pub enum Format {
    Text,
    Json,
    Csv,
    Tsv,
    Npy,
    Mat,
}

impl Format {
    pub fn of(path: &Path) -> Option<Self> {
        match extension(path).as_str() {
            "json" | "jsonl" | "ndjson" => Some(Self::Json),
            "csv" => Some(Self::Csv),
            "tsv" => Some(Self::Tsv),
            "npy" => Some(Self::Npy),
            "mat" => Some(Self::Mat),
            "txt" | "tex" => Some(Self::Text),
            _ => None,
        }
    }

    pub fn form(self) -> Form {
        match self {
            Self::Json => Form::Fields,
            Self::Text => Form::ForPerson,
            Self::Csv | Self::Tsv => Form::Rows,
            Self::Npy | Self::Mat => Form::Array,
        }
    }

    /// Whether it holds one array and nothing else.
    pub fn is_array(self) -> bool {
        !matches!(self, Self::Text | Self::Json)
    }
}

/// In lower case, and empty if there is none.
pub fn extension(path: &Path) -> String {
    let extension = path.extension().unwrap_or_default();
    extension.to_string_lossy().to_ascii_lowercase()
}

/// Says what a file gets if its extension suggests something else.
pub fn warn_of_extension(path: Option<&Path>, written: &str, known: &str) {
    if let Some(path) = named_file(path)
        && path.extension().is_some()
        && Format::of(path).is_none()
    {
        let name = path.display();
        warn(&format!(
            "the extension of {name} names no known format, so it gets {written}; use {known}"
        ));
    }
}

/// `report` has the form that `out` takes.
pub fn write_report(report: Report, mut out: Destination, common: &Common) -> Result {
    // A warning in a file is easily missed, and an array has no place for one.
    if let Some(Value::Text(warning)) = report.fields.find("warning")
        && !out.is_standard_output
    {
        warn(warning);
    }
    match (out.format, &report.table) {
        (Format::Text, _) => human::write(&report, &mut out)?,
        (Format::Json, _) | (_, None) => {
            Value::Object(report.fields).write_json(&mut out)?;
            writeln!(out)?;
        }
        (_, Some(table)) => array::write(table, &mut out, common.memory())?,
    }
    out.finish()?;
    write_picture(report.picture, common)
}

pub fn write_picture(picture: Option<String>, common: &Common) -> Result {
    match (&common.plot, picture) {
        (Some(path), Some(picture)) => write_file(path, &picture),
        _ => Ok(()),
    }
}

pub fn write_file(path: &Path, text: &str) -> Result {
    let mut out = Destination::open(Some(path), Format::Text)?;
    out.write_all(text.as_bytes())?;
    out.finish()
}
