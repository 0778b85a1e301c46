//! The repeated factors of a characteristic polynomial with long gaps, as a symmetry of the blocks makes them.
//!
//! Its powers lie near the multiples of one gap g, so it is a small polynomial in 1 / z and 1 / z^g. With the
//! shortest gap that keeps those two apart it has the same factors, which are found modulo primes.

use super::determinant::Terms;
use crate::dense::{Matrix, Polynomial};
use crate::error::Result;
use crate::modular::Lifting;
use crate::number::{ComplexRational, Field, Prime, Residue};
use crate::options::RunOptions;

/// The highest degree that is factored, once the gaps are shortened.
const MAX_DEGREE: usize = 600;
/// The most long gaps, which is the largest order of a determinant.
const MAX_GAPS: usize = 64;
/// The lengths that are tried for the numerators and denominators of the factors.
const BITS: [usize; 4] = [128, 512, 2048, 8192];
/// Wrong factors pass with a chance of 2 to the minus this.
const SPARE_BITS: usize = 64;

/// The map of each power j `gap` + i, with |i| up to `reach`, to j (2 `reach` + 1) + i.
#[derive(Clone, Copy)]
struct Folding {
    gap: usize,
    reach: usize,
}

/// The j and the i of a power.
fn split(power: usize, gap: usize) -> (usize, isize) {
    let multiple = (power + gap / 2) / gap;
    (multiple, power as isize - (multiple * gap) as isize)
}

impl Folding {
    /// The one that leaves the least degree, if that is low enough.
    fn of(terms: &Terms) -> Option<Self> {
        let degree = *terms.keys().last()?;
        let with_gap = |gap: usize| {
            let offsets = terms
                .keys()
                .map(|&power| split(power, gap).1.unsigned_abs());
            Self {
                gap,
                reach: offsets.max().unwrap_or(0),
            }
        };
        let gaps = (1..=MAX_GAPS.min(degree))
            .map(|count| degree / count)
            .chain([1]);
        let foldings = gaps.map(with_gap).filter(|way| way.short_gap() <= way.gap);
        let best = foldings.min_by_key(|way| way.folded(degree))?;
        (best.folded(degree) <= MAX_DEGREE).then_some(best)
    }

    fn short_gap(self) -> usize {
        2 * self.reach + 1
    }

    fn folded(self, power: usize) -> usize {
        let (multiple, offset) = split(power, self.gap);
        (multiple * self.short_gap()).saturating_add_signed(offset)
    }

    fn unfolded(self, coefficients: &[ComplexRational]) -> Terms {
        let term = |(power, coefficient): (usize, &ComplexRational)| {
            let (multiple, offset) = split(power, self.short_gap());
            let power = (multiple * self.gap).saturating_add_signed(offset);
            (power, coefficient.clone())
        };
        let terms = coefficients.iter().enumerate();
        terms.filter(|term| !term.1.is_zero()).map(term).collect()
    }

    /// Whether the product of the factors stays within the reach. No two of its powers then fold
    /// alike, so that it is the polynomial itself.
    fn holds(self, factors: &[(Terms, usize)]) -> bool {
        [1, -1].into_iter().all(|sign| {
            let farthest = |(terms, multiplicity): &(Terms, usize)| {
                let offsets = terms.keys().map(|&power| sign * split(power, self.gap).1);
                offsets.max().unwrap_or(0) * *multiplicity as isize
            };
            factors.iter().map(farthest).sum::<isize>() <= self.reach as isize
        })
    }
}

/// Factors with their multiplicities, whose product is `terms` up to a constant. Where no repeated one is
/// found, that is `terms` alone.
pub fn repeated_factors(terms: Terms, options: &RunOptions) -> Result<Vec<(Terms, usize)>> {
    let found = Folding::of(&terms).map(|folding| by_folding(&terms, folding, options));
    Ok(found.transpose()?.flatten().unwrap_or(vec![(terms, 1)]))
}

fn by_folding(
    terms: &Terms,
    folding: Folding,
    options: &RunOptions,
) -> Result<Option<Vec<(Terms, usize)>>> {
    let degree = terms
        .keys()
        .last()
        .map_or(0, |&power| folding.folded(power));
    let mut folded = Matrix::zeros(1, degree + 1);
    for (&power, coefficient) in terms {
        folded[(0, folding.folded(power))] = coefficient.clone();
    }

    // Modulo a prime: the length and the multiplicity of each factor, and all their coefficients.
    let factored = |data: Vec<Matrix<Residue>>| {
        let polynomial = Polynomial::new(data[0].row(0).to_vec());
        let factors = polynomial.monic().square_free_factors();
        let shape = Vec::from_iter(
            factors
                .iter()
                .map(|(factor, count)| (factor.0.len(), *count)),
        );
        let coefficients = factors.into_iter().flat_map(|factor| factor.0.0);
        (polynomial.degree() == degree).then(|| (shape, coefficients.collect()))
    };
    let first = Prime::LARGEST.scope(|| factored(vec![folded.map(Residue::of)]));
    if first.is_none_or(|(shape, _)| shape.iter().all(|factor| factor.1 == 1)) {
        return Ok(None);
    }

    let mut lifting = Lifting::new(vec![&folded], factored);
    for bits in BITS {
        let Some(numbers) = lifting.numbers([bits; 2], SPARE_BITS, options)? else {
            continue;
        };
        let mut rest = &numbers[..];
        let mut factors = Vec::new();
        for &(length, multiplicity) in lifting.shape().into_iter().flatten() {
            let (coefficients, later) = rest.split_at(length);
            factors.push((folding.unfolded(coefficients), multiplicity));
            rest = later;
        }
        return Ok(folding.holds(&factors).then_some(factors));
    }
    Ok(None)
}
