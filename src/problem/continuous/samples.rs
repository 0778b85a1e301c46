//! Trigonometric interpolation of samples over a period, as formulas.

use super::entries::{Cell, Entries, Part};
use crate::continuous::Real;
use crate::error::{Result, ensure};
use crate::expression::Register;
use crate::formats::array::Numbers;
use crate::number::{Double, Field, Rational};

/// The transform takes the square of their number.
const MAX_SAMPLES: usize = 8192;
/// Their sums stay within the range of double-double.
const LARGEST: f64 = 1e280;
/// A harmonic under this share of the largest sample is the rounding of the transform.
const TRANSFORM_NOISE: f64 = 1e-30;

/// The interpolant of each `series` of `count` samples. The highest harmonic of an even count is a cosine.
pub fn interpolant(
    series: impl Iterator<Item = Numbers>,
    count: usize,
    period: Register,
    entries: &mut Entries,
) -> Result<Vec<Cell>> {
    ensure!(
        count <= MAX_SAMPLES,
        Limit,
        "there are {count}, over the limit of {MAX_SAMPLES}; keep every second or tenth"
    );
    let (functions, total) = (Double::functions(), Double::of(count as f64));
    let wave = |at: usize| {
        let angle = functions.pi().mul(&Double::of(2.0 * at as f64)).div(&total);
        [1.0, 0.0].map(|quarters| functions.sin(&angle, quarters).unwrap_or(Double::zero()))
    };
    let waves = Vec::from_iter((0..count).map(wave));

    let mut cells = Vec::new();
    for samples in series {
        ensure!(
            samples
                .entries()
                .all(|own| own.nearest().l1_norm() <= LARGEST),
            Input,
            "one is over {LARGEST:e}; take another unit"
        );
        cells.push([0, 1].map(|part| {
            let exact = |at: usize| entries.exact(samples.get(at).parts()[part].clone());
            let samples = Vec::from_iter((0..count).map(exact));
            of_reals(&samples, &waves, period, entries)
        }));
    }
    Ok(cells)
}

/// `waves` has the cosine and the sine of each sample's angle.
fn of_reals(
    samples: &[Rational],
    waves: &[[Double; 2]],
    period: Register,
    entries: &mut Entries,
) -> Part {
    let (tape, count) = (&mut entries.tape, samples.len());
    if samples.iter().all(|own| *own == samples[0]) {
        return match samples[0].is_zero() {
            true => Part::Zero,
            false => Part::Formula(tape.number(samples[0].clone())),
        };
    }
    entries.has_computed = true;
    let samples = Vec::from_iter(samples.iter().map(Double::of_fraction));
    let noise = TRANSFORM_NOISE * samples.iter().map(Field::size).fold(0.0, f64::max);

    // The small high harmonics are summed first.
    let mut sum = None;
    for order in (0..=count / 2).rev() {
        let share = if 2 * order % count == 0 { 1.0 } else { 2.0 };
        for kind in [0, 1] {
            let mut total = Double::zero();
            for (at, sample) in samples.iter().enumerate() {
                total = total.add(&sample.mul(&waves[order * at % count][kind]));
            }
            let Double { hi, lo } = total.div(&Double::of(count as f64 / share));
            if hi.abs() > noise {
                let mut term = tape.number(&Rational::from_f64(hi) + &Rational::from_f64(lo));
                if order > 0 {
                    let wave = tape.harmonic(order, period)[kind];
                    term = tape.product(term, wave);
                }
                sum = Some(sum.map_or(term, |earlier| tape.sum(earlier, term)));
            }
        }
    }
    sum.map_or(Part::Zero, Part::Formula)
}
