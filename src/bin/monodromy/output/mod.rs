//! The forms in which results are written.

mod binary;
mod destination;
mod human;
mod messages;
mod overwrite;
mod replace;
mod table;

pub use destination::{Destination, Format, warn_of_extension, write_atomically};
pub use human::{Page, ROW_ENDS};
pub use messages::{announce, warn};
pub use overwrite::refuse_overwriting;
pub use replace::{require_destinations, require_unlocked};
pub use table::TableWriter;

use crate::failure::Failure;
use monodromy::report::{Fields, Report, Value};
use std::io::Write;

pub const NO_ARRAY: &str = "what is asked for is not one array; write it to a .json or .txt file";

pub fn write_report(report: Report, destination: &mut Destination) -> Result<(), Failure> {
    repeat_warning(&report.fields, destination);
    match (destination.format, report.table) {
        (Format::Json, _) => writeln!(destination, "{}", Value::Object(report.fields))?,
        (Format::Text, _) => {
            let is_terminal = destination.is_terminal();
            let page = Page::new(destination, is_terminal);
            page.write(report.lead.unwrap_or_default(), &report.fields)?;
        }
        (_, Some(table)) => table::write(&table, destination)?,
        (_, None) => return Err(Failure::input(NO_ARRAY)),
    }
    Ok(())
}

/// A warning in a file is easily missed, and an array has no place for one.
fn repeat_warning(fields: &Fields, destination: &Destination) {
    let warning = fields.iter().find(|field| field.0 == "warning");
    if let Some((_, Value::Text(text))) = warning
        && !destination.is_standard_output
    {
        warn(text);
    }
}
