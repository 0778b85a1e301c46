//! The key `continuous`: a differential equation whose entries are numbers and formulas.

mod blocks;
mod entries;
mod instance;
mod keys;
mod repetition;
mod samples;

pub use instance::Instance;

use super::formulas::Formulas;
use crate::continuous::Form;
use crate::expression::Register;
use entries::Entries;
use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;

/// The real equation of first order, with its parameters still open. Each entry is the [place](Entries::register) of its value.
#[derive(Debug, Default)]
pub struct Template {
    pub formulas: Arc<Formulas>,
    /// Their tape begins with that of the formulas.
    values: Entries,
    pub form: Form,
    period: Option<Register>,
    breaks: Vec<Register>,
    /// In the order of [`Values::entries`](crate::continuous::Values::entries).
    entries: Vec<Register>,
    delays: usize,
    has_mass: bool,
    impulses: usize,
    /// The equations of those signals.
    forcing: Option<Arc<Self>>,
    history: Option<Arc<Self>>,
    /// Where the values that may have a fault stand in the file.
    places: HashMap<Register, String>,
    pub name: String,
    pub labels: Vec<String>,
    pub files: Vec<PathBuf>,
}

impl Template {
    /// The places in `entries` of those that depend on t.
    fn varying(&self) -> impl Iterator<Item = usize> {
        (0..self.entries.len()).filter(|&at| self.values.tape.varies(self.entries[at]))
    }

    /// Where an entry stands in the file.
    fn place(&self, at: usize) -> &str {
        self.places
            .get(&self.entries[at])
            .map_or("continuous", String::as_str)
    }
}
