//! Products and exponentials in 1024-bit floats from another library.

use crate::support::{Equation, meant};
use dashu::float::FBig;
use dashu::float::round::mode::HalfEven;
use dashu::integer::IBig;
use monodromy::ScaledMatrix;
use monodromy::faer::Mat;

pub type Big = FBig<HalfEven>;

fn binary(value: f64) -> Big {
    Big::try_from(value).unwrap().with_precision(1024).value()
}

fn with_digits(value: f64, digits: usize) -> Big {
    let text = meant(value, digits).to_string();
    let (above, below) = text.split_once('/').unwrap_or((&text, "1"));
    let whole = |text: &str| Big::from(text.parse::<IBig>().unwrap()).with_precision(1024);
    whole(above).value() / whole(below).value()
}

/// What a float of a small problem stands for.
pub fn big(value: f64) -> Big {
    with_digits(value, 12)
}

fn size(value: &Big) -> Big {
    if *value < Big::ZERO {
        -value
    } else {
        value.clone()
    }
}

pub fn big_times(left: &Mat<Big>, right: &Mat<Big>) -> Mat<Big> {
    Mat::from_fn(left.nrows(), right.ncols(), |i, j| {
        let terms =
            (0..left.ncols()).filter(|&k| left[(i, k)] != Big::ZERO && right[(k, j)] != Big::ZERO);
        terms.fold(big(0.0), |sum, k| sum + &left[(i, k)] * &right[(k, j)])
    })
}

/// The product over `steps`, on the state with a 1 appended. Any forcing is constant.
pub fn reference(equation: &Equation, steps: u64) -> Mat<Big> {
    let (d, n, period) = (
        equation.dimension(),
        equation.dimension() * equation.order(),
        equation.phases.len() as u64,
    );
    let blocks = equation.phases.iter().flatten().chain(&equation.forcing);
    let entries = blocks.flat_map(|block| block.col_iter().flat_map(|column| column.iter()));
    let long = entries.filter(|entry| meant(entry.re, 12) != meant(entry.re, 17));
    let digits = if long.count() > 100 { 7 } else { 12 };
    let big = |value: f64| with_digits(value, digits);
    let companion = |phase: usize| {
        Mat::from_fn(n + 1, n + 1, |i, j| {
            match equation.lags.iter().position(|&lag| lag == j / d + 1) {
                Some(term) if i < d => big(equation.phases[phase][term][(i, j % d)].re),
                _ if i < d && j == n => big(equation
                    .forcing
                    .first()
                    .map_or(0.0, |force| force[(i, 0)].re)),
                _ => big(f64::from(if i == n { j == n } else { i == j + d })),
            }
        })
    };
    let unit = Mat::from_fn(n + 1, n + 1, |i, j| big(f64::from(i == j)));
    let over = |count: u64| {
        (0..count as usize).fold(unit.clone(), |product, k| {
            big_times(&companion(k), &product)
        })
    };
    let (whole, count) = (over(period), steps / period);
    let power = (0..u64::BITS - count.leading_zeros())
        .rev()
        .fold(unit.clone(), |power, bit| {
            let square = big_times(&power, &power);
            if count >> bit & 1 == 1 {
                big_times(&whole, &square)
            } else {
                square
            }
        });
    big_times(&over(steps % period), &power)
}

/// Of `got` against the same places of `want`, relative to the largest entry in the first `rows` by `cols`.
pub fn error(got: &ScaledMatrix<f64>, want: &Mat<Big>, rows: usize, cols: usize) -> f64 {
    let places =
        |rows: usize, cols: usize| (0..rows).flat_map(move |i| (0..cols).map(move |j| (i, j)));
    let scale = places(rows, cols).map(|at| size(&want[at])).max().unwrap();
    let miss = |(i, j)| {
        size(
            &((binary(*got.get(i, j).mantissa()) << got.get(i, j).exponent() as isize)
                - &want[(i, j)]),
        )
    };
    let miss = places(got.nrows(), got.ncols()).map(miss).max().unwrap();
    match (miss == Big::ZERO, scale == Big::ZERO) {
        (true, _) => 0.0,
        (_, true) => f64::INFINITY,
        _ if miss > scale => 1.0,
        _ if miss < scale.clone() >> 200 => 0.0,
        _ => (miss / scale).to_f64().value(),
    }
}

/// Taylor's series after 150 halvings.
pub fn exponential(matrix: &Mat<f64>) -> Mat<Big> {
    let n = matrix.nrows();
    let tiny = Mat::from_fn(n, n, |i, j| big(matrix[(i, j)]) >> 150);
    let series = (1..12)
        .rev()
        .fold(Mat::from_fn(n, n, |_, _| big(0.0)), |sum, k| {
            let product = big_times(&tiny, &sum);
            Mat::from_fn(n, n, |i, j| {
                &product[(i, j)] / big(f64::from(k)) + big(f64::from(i == j))
            })
        });
    (0..150).fold(series, |power, _| big_times(&power, &power))
}
