//! The equation in the arithmetic of a run.

use crate::driver::{Hardware, Precision};
use crate::kernel::Element;
use crate::model::Recurrence;

/// The bits of a mantissa that an operation keeps.
pub fn bits(precision: Precision) -> u32 {
    match precision {
        Precision::Native | Precision::Wide => f64::MANTISSA_DIGITS,
        Precision::Double => 103,
        // Big floats round away from the exact result, by up to two units.
        Precision::Big(bits) => bits - 2,
    }
}

/// The equation in the arithmetic of `precision`. A `twin` has its data moved in the last place.
pub fn imported<T: Hardware, S: Element>(
    system: &Recurrence<T>,
    precision: Precision,
    twin: usize,
) -> Recurrence<S> {
    let bits = match precision {
        Precision::Big(bits) => bits - 16 * twin as u32,
        _ => 0,
    };
    system.imported(crate::model::Rounding {
        bits,
        twin: twin as u64,
    })
}
