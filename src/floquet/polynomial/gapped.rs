//! A characteristic polynomial with gaps: its values, and first guesses at its roots.

use super::determinant::{Terms, determinant};
use super::square_free::repeated_factors;
use crate::dense::map_tasks;
use crate::driver::Hardware;
use crate::error::Result;
use crate::kernel::{Element, vectorized};
use crate::model::{Recurrence, Rounding};
use crate::number::{Double, Field, UNIT};
use crate::options::RunOptions;
use crate::rates::EXACT_PRODUCT_SECONDS;
use crate::sorting::SortOnce;
use faer::c64;
use num_complex::Complex;
use std::f64::consts::TAU;
use std::ops::Range;

/// The sizes of coefficients that leave room for any sum of them.
const MODERATE: Range<f64> = 1e-100..1e100;
/// Points to a task.
pub const TASK: usize = 128;
/// A complex product and a sum round by at most this many units: sqrt(5) + 1, and sqrt(2) between
/// sizes and moduli.
const OPERATION_UNITS: f64 = 5.0;
/// A long delay has at most this many terms, and one gap of at least this share of its order.
const DELAY_TERMS: usize = 64;
const DELAY_SHARE: f64 = 0.9;
/// Newton steps on the logarithm, which is nearly linear.
const DELAY_STEPS: usize = 8;

pub struct Polynomial {
    /// From the highest power down, each with the gap to the power before.
    terms: Vec<(usize, c64)>,
    /// The same coefficients in double-double.
    finer: Vec<Complex<Double>>,
}

/// A value, z times the derivative, and a bound on the value's rounding error.
#[derive(Clone, Copy)]
pub struct Evaluation {
    pub value: c64,
    pub slope: c64,
    pub rounding: f64,
}

impl Polynomial {
    fn new(terms: Vec<(usize, c64)>) -> Self {
        Self {
            finer: terms.iter().map(|term| Field::from_c64(term.1)).collect(),
            terms,
        }
    }

    /// The factors of that of the nonzero multipliers, with their multiplicities. `None` unless it takes no
    /// more than `seconds` and they fit f64.
    pub fn characteristic<T: Hardware>(
        system: &Recurrence<T>,
        seconds: f64,
        options: &RunOptions,
    ) -> Result<Option<Vec<(Self, usize)>>> {
        if system.dimension * system.period() == 1 {
            let system = system.imported::<Complex<Double>>(Rounding::default());
            let rest = system
                .lags
                .iter()
                .copied()
                .zip(system.rows.iter().map(Field::neg));
            let terms = Vec::from_iter([(0, system.leading_at(0)[(0, 0)])].into_iter().chain(rest));
            return Ok(Self::of_powers(&terms).map(|whole| vec![(whole, 1)]));
        }

        let Some(terms) = determinant(system, (seconds / EXACT_PRODUCT_SECONDS) as usize) else {
            return Ok(None);
        };
        let rounded = |(terms, multiplicity): (Terms, usize)| {
            let rounded = |(power, term)| (power, Field::from_exact(&term, 0));
            let terms = Vec::from_iter(terms.into_iter().map(rounded));
            Some((Self::of_powers(&terms)?, multiplicity))
        };
        Ok(repeated_factors(terms, options)?
            .into_iter()
            .map(rounded)
            .collect())
    }

    /// From the coefficients of the powers of 1 / z, if they fit f64.
    fn of_powers(by_power: &[(usize, Complex<Double>)]) -> Option<Self> {
        let mut before = 0;
        let with_gap = |&(power, term): &(usize, Complex<Double>)| {
            let gap = power - std::mem::replace(&mut before, power);
            (gap, c64::new(term.re.hi, term.im.hi))
        };
        let terms = Vec::from_iter(by_power.iter().map(with_gap));
        let moderate = terms.iter().all(|term| MODERATE.contains(&term.1.size()));
        (moderate && terms.first()?.0 == 0).then(|| Self {
            finer: by_power.iter().map(|term| term.1).collect(),
            terms,
        })
    }

    pub fn term_count(&self) -> usize {
        self.terms.len()
    }

    pub fn degree(&self) -> usize {
        self.terms.iter().map(|term| term.0).sum()
    }

    pub fn reversed(&self) -> Self {
        let gaps = [0]
            .into_iter()
            .chain(self.terms[1..].iter().rev().map(|term| term.0));
        let coefficients = self.terms.iter().rev().map(|term| term.1);
        Self {
            terms: gaps.zip(coefficients).collect(),
            finer: self.finer.iter().rev().copied().collect(),
        }
    }

    /// By Horner's rule, with a running error bound. A power z^g is wrong by g roundings.
    pub fn evaluate<const W: usize>(&self, points: [c64; W]) -> [Evaluation; W] {
        let [mut re, mut im, mut slope_re, mut slope_im, mut sizes] = [[0.0; W]; 5];
        let parts = |points: [c64; W]| {
            [
                points.map(|z| z.re),
                points.map(|z| z.im),
                points.map(|z| z.norm()),
            ]
        };
        let plain = parts(points);

        // The slope is z times the derivative, so that a gap costs no division.
        vectorized::<f64, _>(
            #[inline(always)]
            || {
                for &(gap, coefficient) in &self.terms {
                    let [x, y, modulus] = match gap {
                        0 | 1 => plain,
                        _ => parts(points.map(|z| Field::powi(&z, gap as u128))),
                    };
                    let gap = gap as f64;
                    for j in 0..W {
                        let (a, b) = (slope_re[j] + gap * re[j], slope_im[j] + gap * im[j]);
                        (slope_re[j], slope_im[j]) = (a * x[j] - b * y[j], a * y[j] + b * x[j]);
                        let carried = (sizes[j] + gap * re[j].abs().max(im[j].abs())) * modulus[j];
                        sizes[j] = carried + coefficient.size();
                        (re[j], im[j]) = (
                            re[j] * x[j] - im[j] * y[j] + coefficient.re,
                            re[j] * y[j] + im[j] * x[j] + coefficient.im,
                        );
                    }
                }
            },
        );

        std::array::from_fn(|j| Evaluation {
            value: c64::new(re[j], im[j]),
            slope: c64::new(slope_re[j], slope_im[j]),
            rounding: OPERATION_UNITS * UNIT * sizes[j],
        })
    }

    /// The `rough` evaluation at this point, again in double-double. The terms of a delay equation
    /// with short steps cancel near one.
    pub fn refine(&self, point: Complex<Double>, rough: Evaluation) -> Evaluation {
        let [mut value, mut slope] = [<Complex<Double> as Field>::zero(); 2];
        vectorized::<f64, _>(
            #[inline(always)]
            || {
                for (&(gap, _), coefficient) in self.terms.iter().zip(&self.finer) {
                    let power = Field::powi(&point, gap as u128);
                    slope = slope
                        .add(&value.mul(&Field::from_f64(gap as f64)))
                        .mul(&power);
                    value = value.mul(&power).add(coefficient);
                }
            },
        );
        Evaluation {
            value: c64::new(value.re.hi, value.im.hi),
            slope: c64::new(slope.re.hi, slope.im.hi),
            rounding: rough.rounding * (2.0 * Double::UNIT / UNIT),
        }
    }

    /// Points on the circles of the Newton polygon, which are near the moduli of the roots.
    pub fn starting_points(&self) -> Vec<c64> {
        let mut hull: Vec<(usize, f64)> = Vec::new();
        let mut lag = 0;
        for &(gap, coefficient) in &self.terms {
            lag += gap;
            let next = (lag, coefficient.norm().ln());
            let slope =
                |from: (usize, f64), to: (usize, f64)| (to.1 - from.1) / (to.0 - from.0) as f64;
            while let [.., first, second] = hull[..]
                && slope(first, second) <= slope(second, next)
            {
                hull.pop();
            }
            hull.push(next);
        }

        // Each circle is turned by another angle, and none is symmetric about the real axis.
        let circle = |(at, edge): (usize, &[(usize, f64)])| {
            let count = edge[1].0 - edge[0].0;
            let radius = ((edge[1].1 - edge[0].1) / count as f64).exp();
            let angle = move |k: usize| TAU * (k as f64 + 0.3) / count as f64 + 2.4 * at as f64;
            (0..count).map(move |k| c64::from_polar(radius, angle(k)))
        };
        hull.windows(2).enumerate().flat_map(circle).collect()
    }

    /// The term after the long gap, if the polynomial is that of a long delay.
    pub fn delay(&self) -> Option<usize> {
        let least = DELAY_SHARE * self.degree() as f64;
        let at = self.terms.iter().position(|term| term.0 as f64 >= least);
        at.filter(|_| self.terms.len() <= DELAY_TERMS)
    }

    /// Most roots of z^g H(z) + T(z), for a gap g that is far longer than H and T. They lie near the
    /// unit circle, one for each turn of the logarithm of z^g H / T.
    pub fn roots_of_delay(&self, at: usize, threads: usize) -> Vec<c64> {
        let head = Self::new(self.terms[..at].to_vec());
        let mut tail = Self::new(self.terms[at..].to_vec());
        tail.terms[0].0 = 0;
        let power = (self.terms[at].0 + tail.degree()) as f64;

        // Two starts for each turn.
        let starts = 2 * self.degree();
        let root_from = |start: usize| {
            let mut log = c64::new(0.0, TAU * ((start as f64 + 0.3) / starts as f64 - 0.5));
            for _ in 0..DELAY_STEPS {
                let ([head], [tail]) = (head.evaluate([log.exp()]), tail.evaluate([log.exp()]));
                let mut miss = power * log + (-head.value / tail.value).ln();
                miss.im -= TAU * (miss.im / TAU).round();
                log -= miss / (power + head.slope / head.value - tail.slope / tail.value);
                if miss.norm() < 1e-6 {
                    return Some(log.exp());
                }
            }
            None
        };
        let tasks = map_tasks(threads, starts.div_ceil(TASK), &|task| {
            Vec::from_iter((task * TASK..starts.min((task + 1) * TASK)).filter_map(root_from))
        });

        // Distinct roots are about a turn over g apart.
        let mut roots = Vec::from_iter(tasks.concat().into_iter().map(|z| (z.arg(), z)));
        roots.order_by(|a, b| a.0.total_cmp(&b.0));
        let same = |a: c64, b: c64| (a - b).norm() * power < 1e-3;
        roots.dedup_by(|a, b| same(a.1, b.1));
        if roots.len() > 1 && same(roots[0].1, roots[roots.len() - 1].1) {
            roots.pop();
        }
        roots
            .into_iter()
            .map(|root| root.1)
            .take(self.degree())
            .collect()
    }
}
