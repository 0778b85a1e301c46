//! The results of the analyses as trees with the keys of the command's JSON.
//!
//! The command and the Python package both take their results from here, so that the two agree. The
//! module serves them alone, and may change in any release.

mod analysis;
mod answers;
mod chart;
mod delay;
mod digits;
mod expm;
mod fields;
mod flags;
mod floquet;
mod formula;
mod jordan;
mod product;
mod rho;
mod sensitivities;
mod solve;
mod value;
mod weierstrass;

pub use crate::formula::notation::tex_escaped;
pub use analysis::{Analysis, require_applicable};
pub use answers::range_sentence;
pub use chart::{ChartForm, chart};
pub use digits::{Digits, figure};
pub use fields::error_value;
pub use flags::with_flags;
pub use formula::{FormulaKind, Notation};
pub use product::Span;
pub use solve::{Layout, flattened, initial_of, solution_summary, value_of};
pub use value::{Cell, Fields, Grid, Printable, Real, Rows, Value, signed_bytes};

use crate::{Options, Result};
use std::time::Instant;

/// The result of one analysis.
#[derive(Default)]
pub struct Report {
    pub fields: Fields,
    /// Its main array, for the formats that hold nothing else.
    pub table: Option<Table>,
    /// Only if the result is for a person.
    pub lead: Option<Lead>,
    pub picture: Option<String>,
}

#[derive(Clone)]
pub struct Table {
    /// Empty for a bare matrix.
    pub header: Vec<String>,
    /// The first column, if there is one. Binary files leave it out.
    pub indices: Vec<i64>,
    pub grid: Grid,
    /// The shape in a binary file.
    pub shape: Vec<u128>,
}

impl Table {
    pub fn of(grid: Grid) -> Self {
        Self {
            header: Vec::new(),
            indices: Vec::new(),
            shape: vec![grid.rows as u128, grid.cols as u128],
            grid,
        }
    }

    pub fn cells(&self, i: usize) -> Vec<Cell> {
        (0..self.grid.cols)
            .map(|j| (self.grid.cell)(i, j))
            .collect()
    }
}

/// What a person sees first.
#[derive(Default)]
pub struct Lead {
    pub sentence: String,
    /// If it has indices, the error estimate is relative to each row, and otherwise to the whole.
    pub table: Option<Table>,
    /// Fields in a form for people.
    pub fields: Fields,
    /// The keys of the result that all this stands for.
    pub replaces: &'static [&'static str],
}

/// What an analysis runs with, and which parts of its report are wanted.
#[derive(Clone)]
pub struct Context {
    pub options: Options,
    /// How often the computation is run and timed.
    pub repeat: Option<u32>,
    pub plot: bool,
    pub is_for_person: bool,
    fastest: std::cell::Cell<f64>,
}

impl Context {
    pub fn new(options: Options) -> Self {
        Self {
            options,
            repeat: None,
            plot: false,
            is_for_person: false,
            fastest: f64::INFINITY.into(),
        }
    }

    /// Makes what a person sees first, if there is such a reader.
    fn lead(&self, make: impl FnOnce() -> Lead) -> Option<Lead> {
        self.is_for_person.then(make)
    }

    /// Runs the computation as often as `repeat` asks, keeping nothing between runs.
    pub fn timed<R>(&self, work: impl Fn() -> Result<R>) -> Result<R> {
        let once = || {
            let began = Instant::now();
            let result = work();
            self.fastest
                .set(self.fastest.get().min(began.elapsed().as_secs_f64()));
            result
        };
        (1..self.repeat.unwrap_or(1)).try_for_each(|_| once().map(drop))?;
        once()
    }

    /// The fastest run, if `repeat` asks for it.
    fn seconds(&self) -> Option<(&'static str, Value)> {
        self.repeat.map(|_| ("seconds", self.fastest.get().into()))
    }
}
