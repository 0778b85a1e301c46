//! The characteristic polynomial of an equation with small blocks and a short period, exactly.
//!
//! A solution with multiplier z has Y(n + p) = z Y(n). The p steps of a period then make a matrix of
//! order p d, whose entries are polynomials in 1 / z. With few lags its determinant has few terms,
//! however long the lags are.

use crate::driver::Tower;
use crate::kernel::Element;
use crate::model::{Recurrence, Rounding};
use crate::modular::common_denominator;
use crate::number::{ComplexRational, Field, Rational};
use dashu_int::{IBig, UBig};
use num_complex::Complex;
use std::collections::BTreeMap;

/// The columns that a minor uses are the bits of a word.
const MAX_ORDER: usize = u64::BITS as usize;
/// Couplings of low rank make most minors vanish. If none has after so many rows, the work is foretold by the pattern.
const TRIAL_ROWS: usize = 3;
/// A term so many bits below the largest may be what is left of a zero.
const TRACE_BITS: i128 = 150;

/// The coefficient of each power of 1 / z.
pub type Terms = BTreeMap<usize, ComplexRational>;

/// The column, the power and the coefficient of each term in a row of the matrix.
type Row = Vec<(usize, usize, ComplexRational)>;

/// Its terms that are not zero. `None` if they take more than so many `products`.
pub fn determinant<T: Tower>(system: &Recurrence<T>, products: usize) -> Option<Terms> {
    let order = system.dimension.saturating_mul(system.period());
    if order > MAX_ORDER || system.rows.len() > products {
        return None;
    }

    let exact = system.imported::<T::Exact>(Rounding::default());
    let rows = Vec::from_iter((0..order).map(|i| row(&exact, i)));
    let terms = expansion(&rows, products)?;

    // Of a term that cancels for irrational data, the fractions that stand in for those leave a trace.
    let exponents = || terms.values().map(Field::exponent);
    let spread = exponents().max()? - exponents().min()?;
    (spread < TRACE_BITS || system.meaning.is_rational()).then_some(terms)
}

fn expansion(rows: &[Row], products: usize) -> Option<Terms> {
    let is_hopeless = || least_products(rows, products) > products;
    let (mut left, mut has_cancelled) = (products, false);

    // Laplace's expansion, a row at a time, needs no division. Integers spare it the divisors that fractions look for.
    let one = Complex::new(IBig::ONE, IBig::ZERO);
    let mut minors = BTreeMap::from([(0u64, BTreeMap::from([(0usize, one)]))]);
    let mut denominator = UBig::ONE;
    for (i, row) in rows.iter().enumerate() {
        if i == TRIAL_ROWS && !has_cancelled && is_hopeless() {
            return None;
        }
        let common = common_denominator(row.iter().map(|term| &term.2));
        let mut larger: BTreeMap<u64, BTreeMap<usize, Complex<IBig>>> = BTreeMap::new();
        for (column, power, entry) in row {
            let [re, im] = [&entry.re, &entry.im].map(|part| {
                let (above, below) = part.parts();
                above * (&common / below)
            });
            let factors = [Complex::new(re.clone(), im.clone()), Complex::new(-re, -im)];
            for (used, minor) in minors.iter().filter(|minor| minor.0 >> column & 1 == 0) {
                left = left.checked_sub(minor.len())?;
                let factor = &factors[(used >> column).count_ones() as usize % 2];
                let sums = larger.entry(used | 1 << column).or_default();
                for (lower, term) in minor {
                    let sum = sums.entry(lower.checked_add(*power)?).or_default();
                    sum.re += &factor.re * &term.re - &factor.im * &term.im;
                    sum.im += &factor.re * &term.im + &factor.im * &term.re;
                }
            }
        }
        for terms in larger.values_mut() {
            terms.retain(|_, term| !(term.re.is_zero() && term.im.is_zero()));
        }
        has_cancelled |= larger.values().any(BTreeMap::is_empty);
        larger.retain(|_, terms| !terms.is_empty());
        minors = larger;
        denominator *= common;
    }

    let fraction = |part: IBig| Rational::from_parts(part, denominator.clone());
    let terms = minors.into_values().next()?.into_iter();
    let terms =
        terms.map(|(power, term)| (power, Complex::new(fraction(term.re), fraction(term.im))));
    Some(terms.collect())
}

/// The products that the expansion takes if each minor has one term. The count stops once it passes `limit`.
fn least_products(rows: &[Row], limit: usize) -> usize {
    let mut minors = vec![0u64];
    let mut products = 0;
    for row in rows {
        let mut larger = Vec::new();
        for (column, ..) in row {
            let free = minors.iter().filter(|&used| used >> column & 1 == 0);
            larger.extend(free.map(|used| used | 1 << column));
            if products + larger.len() > limit {
                return usize::MAX;
            }
        }
        products += larger.len();
        larger.sort_unstable();
        larger.dedup();
        minors = larger;
    }
    products
}

fn row<T: Element>(system: &Recurrence<T>, i: usize) -> Row {
    let (d, period) = (system.dimension, system.period());
    let (phase, component) = (i / d, i % d);
    let leading = system.leading_at(phase);
    let blocks = system.row(phase).row(component).chunks_exact(d);
    let earlier = system.lags.iter().copied().zip(blocks);

    let mut terms = Vec::new();
    for (lag, block) in [(0, leading.row(component))].into_iter().chain(earlier) {
        let periods = lag.saturating_sub(phase).div_ceil(period);
        let first = (phase + periods * period - lag) * d;
        for (j, entry) in block.iter().enumerate().filter(|term| !term.1.is_zero()) {
            let entry = if lag == 0 { entry.clone() } else { entry.neg() };
            terms.push((first + j, periods, entry.to_exact()));
        }
    }
    terms
}
