//! The results of the analyses as trees with the keys of the command's JSON.
//!
//! The command and the Python package both take their results from here, so that the two agree. The
//! module serves them alone, and may change in any release.

mod analysis;
mod cell;
mod chart;
pub mod choices;
mod delay;
mod digits;
mod flags;
mod floquet;
mod formula;
mod grid;
mod matrix;
mod response;
mod sensitivities;
mod solve;
mod structure;
mod subject;
mod value;

pub use crate::api::Groups;
pub use crate::formula::notation::tex_escaped;
pub use crate::memory::machine_memory;
pub use crate::options::DEFAULT_TOLERANCE;
pub use analysis::{Analysis, require_applicable};
pub use cell::{Cell, Printable, Real, signed_bytes};
pub use chart::{chart, chart_title};
pub use digits::{Digits, figure};
pub use flags::with_flags;
pub use formula::{FormulaKind, Notation};
pub use grid::{Grid, Table};
pub use matrix::Span;
pub use solve::{
    Layout, initial_of, range_sentence, range_summary, require_rows_of_one_size, value_of,
};
pub use subject::Subject;
pub use value::{Fields, Keyed, Rows, Value, error_value};

use crate::multipliers::Unresolved;
use crate::{Accuracy, Options, Result};
use std::time::Instant;

/// The one form of a result that is wanted. The others are not made.
#[derive(Clone, Copy, PartialEq)]
pub enum Form {
    /// The keys of the JSON.
    Fields,
    /// A sentence, perhaps a table, and the fields that those two leave out.
    ForPerson,
    /// The main array, for a text file.
    Rows,
    /// The main array, for a binary file.
    Array,
}

/// The result of one analysis, in one [`Form`].
#[derive(Default)]
pub struct Report {
    /// The answer, for a person.
    pub sentence: String,
    pub table: Option<Table>,
    pub fields: Fields,
    pub picture: Option<String>,
}

/// What an analysis runs with, and what is wanted of its report.
#[derive(Clone)]
pub struct Context {
    pub options: Options,
    /// How often the computation is run and timed.
    pub repeat: Option<u32>,
    pub plot: bool,
    pub form: Form,
    fastest: std::cell::Cell<f64>,
}

impl Context {
    pub fn new(options: Options) -> Self {
        Self {
            options,
            repeat: None,
            plot: false,
            form: Form::Fields,
            fastest: f64::INFINITY.into(),
        }
    }

    /// Runs the computation as often as `repeat` asks, keeping nothing between runs.
    pub fn timed<R>(&self, work: &dyn Fn() -> Result<R>) -> Result<R> {
        let mut runs_left = self.repeat.unwrap_or(1);
        loop {
            let began = Instant::now();
            let result = work();
            let seconds = began.elapsed().as_secs_f64();
            self.fastest.set(self.fastest.get().min(seconds));
            if runs_left <= 1 || result.is_err() {
                return result;
            }
            runs_left -= 1;
        }
    }

    /// The fastest run, if `repeat` asks for it.
    fn seconds(&self) -> Option<f64> {
        self.repeat.map(|_| self.fastest.get())
    }
}

fn add_accuracy(fields: &mut Fields, accuracy: &Accuracy) {
    fields.add("method", accuracy.method.as_str());
    fields.add_some("error_estimate", accuracy.error_estimate);
    fields.add_some("certified", accuracy.certified.then_some(true));
}

fn unresolved_fields(rest: Unresolved) -> Fields {
    let mut fields = vec![("below", rest.below.into())];
    fields.add_some("count", rest.count);
    fields
}

/// Such as "1 block" and "2 blocks".
fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
