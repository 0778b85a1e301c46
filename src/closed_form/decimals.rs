//! The exact data that floating-point data most likely stand for.
//!
//! Decimals often have a structure exactly, such as a repeated root or a weak delay, that their nearest f64 have lost.

use crate::model::{Recurrence, Rounding};
use crate::number::{ComplexRational, Field, Rational};
use std::sync::Arc;

/// The equation as written if that is known and rational, and otherwise in the shortest decimals that round to it.
pub fn as_written<T: Field>(system: &Recurrence<T>) -> Recurrence<ComplexRational> {
    let part = |part: &Rational| {
        let text = format!("{:e}", part.to_f64());
        text.parse().unwrap_or_else(|_| part.clone())
    };
    let shortest = |values: &[ComplexRational]| -> Vec<_> {
        let value =
            |value: &ComplexRational| ComplexRational::new(part(&value.re), part(&value.im));
        values.iter().map(value).collect()
    };
    let exact = system.imported::<ComplexRational>(Rounding::default());
    Recurrence {
        rows: Arc::new(shortest(&exact.rows)),
        leading: Arc::new(shortest(&exact.leading)),
        forcing: shortest(&exact.forcing),
        inputs: shortest(&exact.inputs),
        ..exact
    }
}
