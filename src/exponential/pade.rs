//! Scaling and squaring in f64, with Pade approximants scaled by the norms of powers (Al-Mohy and
//! Higham 2009). Where they guard against rounding with extra squarings, this forecasts the error.

use crate::dense::{Block, Lu, Matrix, Products, scale};
use crate::driver::Technique;
use crate::error::{Attempt, Setback};
use crate::kernel::{Element, axpy, vectorized};
use crate::number::{Field, UNIT};
use crate::power::{Forecast, Outcome, Profile};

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

/// The even powers of the argument, and what their norms call for.
struct Scaling<S> {
    /// X^2, X^4, and so on.
    even: Vec<Block<S>>,
    /// The binary logarithms of the norms of X, X^2, X^4 and X^6, as far as they were formed.
    logs: Vec<f64>,
    degree: usize,
    squarings: i128,
}

fn log_norm<S: Element>(block: &Block<S>) -> f64 {
    block.matrix.norm().log2() + block.exponent as f64
}

/// The lowest degree that needs no squaring, or else the highest with the fewest squarings.
fn choose_scaling<S: Element>(argument: &Block<S>, products: &Products) -> Attempt<Scaling<S>> {
    let mut even = vec![products.times(argument, argument)?];
    let mut logs = vec![log_norm(argument), log_norm(&even[0])];
    let mut degree = 13;

    // `reach` bounds the logarithm of the k-th root of the norm of X^k, for the k left out.
    let mut reach = logs[1] / 2.0;
    for (candidate, limit) in DEGREES.into_iter().take(4) {
        if even.len() < (candidate / 2).min(3) {
            even.push(products.times(&even[0], &even[even.len() - 1])?);
            logs.push(log_norm(&even[even.len() - 1]));
        }
        // Every even power from the sixth on is a product of fourth and sixth powers.
        reach = match logs[..] {
            [_, _, fourth, sixth] => (sixth / 6.0).max(fourth / 4.0),
            [_, second, fourth] => (fourth + second) / 6.0,
            _ => reach,
        };
        if reach <= limit.log2() {
            degree = candidate;
            break;
        }
    }

    if let ([_, second, fourth, sixth], 13) = (&logs[..], degree) {
        reach = (sixth / 6.0).max((fourth / 4.0).min((sixth + second) / 8.0));
    }
    let squarings = if degree < 13 {
        0
    } else {
        (reach - DEGREES[4].1.log2()).ceil().max(0.0) as i128
    };
    if degree == 9 {
        even.push(products.times(&even[1], &even[1])?);
    }
    Ok(Scaling {
        even,
        logs,
        degree,
        squarings,
    })
}

/// The plain matrix `block` / 2^`halvings`, if its entries stay in range.
fn halved<S: Element>(mut block: Block<S>, halvings: i128) -> Attempt<Matrix<S>> {
    let shift = block.exponent - halvings;
    if S::BOUNDED && shift != 0 {
        let extent = block.matrix.extent();
        let fits = extent.least.ldexp(shift) >= crate::dense::FLOOR
            && extent.largest.ldexp(shift) <= 1e100;
        if !fits {
            return Err(Setback::Range);
        }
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
        let weights: Vec<S> = (0..even.len())
            .map(|k| S::from_f64(pade(degree, first + 2 * k)))
            .collect();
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
    for (odd, even) in denominator
        .entries_mut()
        .iter_mut()
        .zip(numerator.entries_mut())
    {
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
    let Scaling {
        even,
        logs,
        degree,
        squarings,
    } = choose_scaling(&argument, products)?;

    // The exponential of X / 2^squarings.
    let argument = halved(argument, squarings)?;
    let even = even.into_iter().zip((2..).step_by(2));
    let even = even.map(|(block, power)| halved(block, power * squarings));
    let even = even.collect::<Attempt<Vec<_>>>()?;
    let [numerator, denominator] = approximant(&argument, &even, degree, products.threads);
    let lu = Lu::new(denominator, products.threads).ok_or(Setback::Precision)?;
    let mut power = Block::new(lu.solve(numerator.view()), 0)?;

    let mut estimate = estimating.then(|| {
        let norm = log_norm(&power).exp2();
        pade_error(&logs, squarings, degree, size, numerator.norm(), norm)
    });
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
            let profile = Profile::of(power.matrix.view(), power.exponent);
            forecast.rungs.push(((level as f64).exp2(), profile));
        }
        if level < squarings {
            power = products.times(&power, &power)?;
        }
    }
    if is_forecast {
        forecast.base_columns = vec![1.0; size];
        estimate = Some(forecast.relative_error(1.0));
    }
    Ok(Outcome::of([power], estimate, Technique::Pade))
}

/// The approximant's rounding error relative to its norm, from the logarithms of the norms of A, A^2, A^4 and A^6.
///
/// The sums err in proportion to their terms, and the inverse of the denominator is about as large as the numerator.
fn pade_error(
    logs: &[f64],
    squarings: i128,
    degree: usize,
    size: usize,
    numerator: f64,
    result: f64,
) -> f64 {
    let root = (size as f64).sqrt();
    let norms: Vec<f64> = logs
        .iter()
        .zip([1.0, 2.0, 4.0, 6.0])
        .map(|(log, power)| (log - power * squarings as f64).exp2() / root)
        .collect();
    let products = norms.iter().skip(1).zip([(0, 0), (1, 1), (1, 2)]);
    let cancellation = products
        .map(|(norm, (a, b))| norms[a] * norms[b] / norm.max(1.0))
        .fold(1.0, f64::max);
    let rate = norms[1].sqrt();
    let terms = (0..=degree).map(|j| {
        pade(degree, j)
            * rate.powi(j as i32 - (j % 2) as i32)
            * if j % 2 == 1 { norms[0] } else { 1.0 }
    });
    let inverse = (numerator / pade(degree, 0)).max(1.0);
    8.0 * UNIT * cancellation.powi(2) * terms.sum::<f64>() / pade(degree, 0)
        * inverse
        * (1.0 + root / result)
        * root
}
