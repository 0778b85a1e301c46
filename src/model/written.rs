//! Data that no float stands for: fractions, and the values of formulas.

use std::panic::AssertUnwindSafe;
use std::sync::{Arc, OnceLock};

/// Irrational values are made to the first of these precisions that serves a run.
const LEAST_BITS: u32 = 256;
const PRECISIONS: usize = 10;

/// They have so many bits more than the run.
pub(super) const GUARD_BITS: u32 = 16;

/// The exact form of data that were rounded to f64; see [`Recurrence::with_written`](crate::Recurrence::with_written).
///
/// Clones share it.
pub struct Written<V>(AssertUnwindSafe<Arc<Source<V>>>);

struct Source<V> {
    make: Box<dyn Fn(u32) -> Fractions<V> + Send + Sync>,
    made: [OnceLock<Box<Fractions<V>>>; PRECISIONS],
}

/// The data in fractions.
pub(crate) struct Fractions<V> {
    pub values: V,
    /// If not, some are irrational, and are right to the bits that were asked for.
    pub are_exact: bool,
    /// Whether the coefficients and the leading blocks hold no computed float and nothing irrational.
    pub are_typed: bool,
}

impl<V> Written<V> {
    /// From exact data.
    pub fn new(exact: V) -> Self
    where
        V: Clone + Send + Sync + 'static,
    {
        Self::on_demand(move |_| Fractions {
            values: exact.clone(),
            are_exact: true,
            are_typed: true,
        })
    }

    /// From a function of the bits that are needed. Most runs never call it.
    pub(crate) fn on_demand(make: impl Fn(u32) -> Fractions<V> + Send + Sync + 'static) -> Self {
        Self(AssertUnwindSafe(Arc::new(Source {
            make: Box::new(make),
            made: Default::default(),
        })))
    }

    /// Data made from these, when they are needed.
    pub(crate) fn map<U>(&self, change: impl Fn(&V) -> U + Send + Sync + 'static) -> Written<U>
    where
        V: Send + Sync + 'static,
    {
        let source = self.clone();
        Written::on_demand(move |bits| {
            let made = source.get(bits - GUARD_BITS);
            Fractions {
                values: change(&made.values),
                are_exact: made.are_exact,
                are_typed: made.are_typed,
            }
        })
    }

    /// Good enough for a run with so many `bits`. All runs without big floats get the same fractions.
    pub(crate) fn get(&self, bits: u32) -> &Fractions<V> {
        let at = |level: usize| {
            self.0.made[level].get_or_init(|| Box::new((self.0.make)(LEAST_BITS << level)))
        };
        let serves = |level: &usize| LEAST_BITS << level >= bits + GUARD_BITS;
        match at(0) {
            first if first.are_exact => first,
            _ => at((0..PRECISIONS).find(serves).unwrap_or(PRECISIONS - 1)),
        }
    }
}

impl<V> Clone for Written<V> {
    fn clone(&self) -> Self {
        Self(AssertUnwindSafe(Arc::clone(&self.0)))
    }
}

impl<V> std::fmt::Debug for Written<V> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Written").finish_non_exhaustive()
    }
}
