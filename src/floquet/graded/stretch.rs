//! The phases of a long period, brought into the arithmetic of a run a few at a time. A copy of all would not stay in cache.

use crate::error::Attempt;
use crate::floquet::modes::run::Run;
use crate::kernel::Element;
use crate::model::Recurrence;
use crate::number::Field;
use crate::product::Regular;
use std::ops::Range;

/// The coefficients of a stretch, unless it must be longer.
const USUAL_ENTRIES: usize = 1 << 14;

/// Some phases of the equation, ready for the kernel. Their first is its step 0.
pub struct Stretch<S> {
    pub phases: Range<usize>,
    pub regular: Regular<S>,
}

impl<S: Element> Stretch<S> {
    /// The first of these `phases`: at least `least_length` of them, if there are so many.
    pub fn new<T: Field>(
        system: &Recurrence<T>,
        phases: Range<usize>,
        least_length: usize,
        run: Run<'_>,
    ) -> Attempt<Self> {
        let usual = USUAL_ENTRIES / (system.dimension * system.row_length());
        let phases = phases.start..phases.end.min(phases.start + usual.max(least_length));
        let part = system.imported_phases(phases.clone(), run.rounding());
        let regular = Regular::new(part, run.options)?;
        Ok(Self { phases, regular })
    }
}
