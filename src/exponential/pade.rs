//! Scaling and squaring in f64, with Pade approximants scaled by the norms of powers (Al-Mohy and
//! Higham 2009). Where they guard against rounding with extra squarings, this forecasts the error.

use crate::dense::{Block, FLOOR, Lu, Matrix, Products, scale};
use crate::driver::Technique;
use crate::error::{Attempt, Setback};
use crate::kernel::{Element, axpy, vectorized};
use crate::number::{Field, UNIT};
use crate::power::{Forecast, Outcome, Profile, log_norm};

/// Each degree with the largest norm at which its backward error is below the unit roundoff (Higham 2005).
const DEGREES: [(usize, f64); 5] = [
    (3, 1.495e-2),
    (5, 2.539e-1),
    (7, 9.504e-1),
    (9, 2.097),
    (13, 5.371),
];

/// The coefficient of x^j in the numerator, which for these degrees is exact in f64.
fn pade(degree: usize, j: usize) -> f64 {
    let factorial = |n: usize| (1..=n as u128).product::<u128>();
    (factorial(2 * degree - j) / (factorial(j) * factorial(degree - j))) as f64
}

/// The approximant that the norms of the powers of X call for.
struct Scaling {
    /// The binary logarithms of the norms of X, X^2, X^4 and X^6, as far as they were formed.
    logs: Vec<f64>,
    degree: usize,
    squarings: i128,
}

/// The lowest degree that needs no squaring, or else the highest with the fewest squarings. Also returns X^2, X^4 and
/// so on, as far as that degree needs them.
fn choose_scaling<S: Element>(
    argument: &Block<S>,
    products: &Products,
) -> Attempt<(Scaling, Vec<Block<S>>)> {
    let mut even = vec![products.times(argument, argument)?];
    let mut logs = vec![log_norm(argument), log_norm(&even[0])];
    let (mut degree, mut squarings) = (13, 0);
    for (candidate, limit) in DEGREES {
        if even.len() < (candidate / 2).min(3) {
            even.push(products.times(&even[0], &even[even.len() - 1])?);
            logs.push(log_norm(&even[even.len() - 1]));
        }

        // A bound on the logarithm of the k-th root of the norm of X^k, for the k left out. Every even power from the
        // sixth on is a product of fourth and sixth powers.
        let reach = match logs[..] {
            [_, second, fourth, sixth] if candidate == 13 => {
                (sixth / 6.0).max((fourth / 4.0).min((sixth + second) / 8.0))
            }
            [_, _, fourth, sixth] => (sixth / 6.0).max(fourth / 4.0),
            [_, second, fourth] => (fourth + second) / 6.0,
            _ => logs[1] / 2.0,
        };
        (degree, squarings) = (candidate, (reach - limit.log2()).ceil().max(0.0) as i128);
        if squarings == 0 {
            break;
        }
    }
    if degree == 9 {
        even.push(products.times(&even[1], &even[1])?);
    }
    let scaling = Scaling {
        logs,
        degree,
        squarings,
    };
    Ok((scaling, even))
}

/// The plain matrix `block` / 2^`halvings`, if its entries stay in range.
fn halved<S: Element>(mut block: Block<S>, halvings: i128) -> Attempt<Matrix<S>> {
    let shift = block.exponent - halvings;
    if shift != 0 {
        let extent = block.matrix.extent();
        let fits = extent.least.ldexp(shift) >= FLOOR && extent.largest.ldexp(shift) <= 1e100;
        fits.then_some(()).ok_or(Setback::Range)?;
    }
    scale(block.matrix.entries_mut(), shift);
    Ok(block.matrix)
}

/// The numerator and the denominator of the approximant, from the argument and its even powers.
fn approximant<S: Element>(
    argument: &Matrix<S>,
    even: &[Matrix<S>],
    degree: usize,
    threads: usize,
) -> [Matrix<S>; 2] {
    let size = argument.rows();
    let add_terms = |sum: &mut Matrix<S>, first: usize| {
        let weight = |k: usize| S::from_f64(pade(degree, first + 2 * k));
        let weights = Vec::from_iter((0..even.len()).map(weight));
        vectorized::<S, _>(
            #[inline(always)]
            || {
                for i in 0..size {
                    for (power, weight) in even.iter().zip(&weights) {
                        axpy(sum.row_mut(i), weight, power.row(i));
                    }
                }
            },
        );
    };

    // The terms of one parity, over the lowest of their powers.
    let half = |parity: usize| {
        let mut sum = Matrix::zeros(size, size);
        if degree == 13 {
            add_terms(&mut sum, parity + 8);
            sum = even[2].times_on(&sum, threads);
        }
        add_terms(&mut sum, parity + 2);
        sum.add_to_diagonal(&S::from_f64(pade(degree, parity)));
        sum
    };

    // The two differ only in the sign of the odd terms.
    let mut denominator = argument.times_on(&half(1), threads);
    let mut numerator = half(0);
    let odd_terms = denominator.entries_mut().iter_mut();
    for (odd, even) in odd_terms.zip(numerator.entries_mut()) {
        (*even, *odd) = (even.add(odd), even.sub(odd));
    }
    [numerator, denominator]
}

pub fn by_pade<S: Element>(
    argument: Block<S>,
    estimating: bool,
    products: &Products,
) -> Attempt<Outcome<S>> {
    let size = argument.matrix.rows();
    let (scaling, even) = choose_scaling(&argument, products)?;
    let (degree, squarings) = (scaling.degree, scaling.squarings);

    // The exponential of X / 2^squarings.
    let argument = halved(argument, squarings)?;
    let even = even.into_iter().zip((2..).step_by(2));
    let even = even.map(|(block, power)| halved(block, power * squarings));
    let even = even.collect::<Attempt<Vec<_>>>()?;
    let [numerator, denominator] = approximant(&argument, &even, degree, products.threads);
    let lu = Lu::new(denominator, products.threads).ok_or(Setback::Precision)?;
    let solution = lu.solve(numerator.view());
    let error =
        (estimating || products.has_flushed()).then(|| scaling.error(&numerator, solution.norm()));
    products.magnify(error.map_or(1.0, |error| error / UNIT))?;
    let mut power = products.block(solution, 0)?;

    let mut estimate = error.filter(|_| estimating);
    let mut forecast = Forecast {
        base_error: estimate.map(|error| error.log2() + log_norm(&power)),
        unit: UNIT,
        drift: UNIT,
        ..Forecast::default()
    };

    // The forecast carries that error through the squarings, by the norms of each square.
    let is_forecast = estimating && squarings > 0;
    for level in 0..=squarings {
        if is_forecast {
            forecast.record(1 << level, Profile::of(&power));
        }
        if level < squarings {
            power = products.times(&power, &power)?;
        }
    }
    if is_forecast {
        forecast.base_columns = vec![1.0 / size as f64; size];
        estimate = Some(forecast.relative_error(1.0));
    }
    let mut outcome = Outcome::stable(vec![power], Technique::Pade);
    outcome.estimate = estimate;
    Ok(outcome)
}

impl Scaling {
    /// The approximant's rounding error relative to its norm, from its `numerator` and the norm of the `result`.
    ///
    /// The sums err in proportion to their terms, and the inverse of the denominator is about as large as the numerator.
    fn error<S: Element>(&self, numerator: &Matrix<S>, result: f64) -> f64 {
        let (degree, root) = (self.degree, (numerator.rows() as f64).sqrt());
        let norm = |k: usize| {
            let power = [1.0, 2.0, 4.0, 6.0][k];
            (self.logs[k] - power * self.squarings as f64).exp2() / root
        };

        // The places of the two factors of X^2, X^4 and X^6.
        let mut cancellation = 1.0f64;
        for (k, (a, b)) in (1..self.logs.len()).zip([(0, 0), (1, 1), (1, 2)]) {
            cancellation = cancellation.max(norm(a) * norm(b) / norm(k).max(1.0));
        }
        let (odd, rate) = (norm(0), norm(1).sqrt());
        let term = |j: usize| match j % 2 {
            0 => pade(degree, j) * rate.powi(j as i32),
            _ => pade(degree, j) * rate.powi(j as i32 - 1) * odd,
        };
        let terms: f64 = (0..=degree).map(term).sum();
        let rounding = 8.0 * UNIT * cancellation.powi(2) * terms / pade(degree, 0);

        // Both the Frobenius norm and the largest sum of a line bound the 2-norm. Their ratio tells how many terms of a
        // sum count, which in a banded matrix are few.
        let (frobenius, line) = (numerator.norm(), numerator.largest_line_sum());
        let inverse = (frobenius.min(line) / pade(degree, 0)).max(1.0);
        let root_of_terms = root * (line / frobenius).min(1.0);
        rounding * inverse * (1.0 + root / result) * root_of_terms
    }
}
