//! Hard problems against 1024-bit floats from another library. `docs/accuracy.md` has the outcome of a long run.

use crate::big_floats::*;
use crate::support::*;
use fastrand::Rng;
use monodromy::faer::Mat;
use monodromy::{ErrorKind, Initial, Options, Recurrence, Result, ScaledMatrix, c64, expm};
use rayon::prelude::*;
use std::f64::consts::PI;

const TOLERANCE: f64 = 1e-9;
const FAMILIES: [&str; 10] = [
    "clustered roots",
    "repeated roots",
    "low-pass filters",
    "roots on the unit circle",
    "graded blocks",
    "non-normal blocks",
    "decaying subspace",
    "long periods",
    "long recurrences",
    "ordinary blocks",
];

fn with_roots(roots: &[c64]) -> Equation {
    let mut polynomial = vec![c64::ONE];
    for root in roots {
        polynomial.push(c64::ZERO);
        (1..polynomial.len())
            .rev()
            .for_each(|k| polynomial[k] = polynomial[k] - root * polynomial[k - 1]);
    }
    let terms = polynomial[1..]
        .iter()
        .map(|term| Mat::from_fn(1, 1, |_, _| c64::from(-term.re)))
        .collect();
    Equation {
        lags: (1..=roots.len()).collect(),
        phases: vec![terms],
        ..Equation::default()
    }
}

fn with_pairs(count: usize, mut upper: impl FnMut(usize) -> c64) -> Equation {
    with_roots(
        &(0..count)
            .map(&mut upper)
            .flat_map(|root| [root, root.conj()])
            .collect::<Vec<_>>(),
    )
}

/// The feedback of a Butterworth filter, by the bilinear transform.
fn low_pass(pairs: usize, cutoff: f64) -> Equation {
    with_pairs(pairs, |k| {
        let angle = PI / 2.0 + PI * (2 * k + 1) as f64 / (4 * pairs) as f64;
        let pole = c64::from_polar(cutoff, angle);
        (1.0 + pole) / (1.0 - pole)
    })
}

/// An equation, its initial values, and a number of steps.
fn problem(family: usize, rng: &mut Rng) -> (Equation, Vec<Mat<c64>>, u64) {
    let mut steps = 10f64.powf(1.0 + 5.0 * rng.f64()) as u64;
    let (count, small, near) = (
        rng.usize(2..5),
        10f64.powf(-4.0 * rng.f64()),
        1.0 - 10f64.powf(-0.5 - 3.0 * rng.f64()),
    );
    let (d, lags, period) = (
        rng.usize(2..4),
        Vec::from_iter(1..=rng.usize(1..3)),
        rng.usize(1..5),
    );
    let mut equation = match family {
        0 => with_roots(
            &(0..count + 1)
                .map(|_| c64::from(near - small * rng.f64()))
                .collect::<Vec<_>>(),
        ),
        1 => with_roots(&vec![
            c64::from([1.0, -1.0, near, 0.5][rng.usize(..4)]);
            count
        ]),
        2 => low_pass(count, 0.01 + small / 2.0),
        3 => {
            steps = 10f64.powf(18.0 * rng.f64()) as u64;
            with_pairs(count - 1, |_| {
                c64::from_polar(1.0, PI * rng.f64() * small.sqrt())
            })
        }
        6 => {
            steps = rng.u64(5..200);
            with_roots(
                &[near * 0.9, 1.0 + 2.0 * rng.f64(), -1.1][..count.min(3)]
                    .iter()
                    .map(c64::from)
                    .collect::<Vec<_>>(),
            )
        }
        7 => {
            let period = rng.usize(100..1000);
            steps = rng.u64(1..40) * period as u64 / 2;
            Equation::random::<f64>(rng, d - 1, &[1, 2], period)
        }
        8 => {
            steps = steps.min(rng.u64(10..30_000));
            let lags = Equation::lags(rng, 5 + 2 * count, d == 2);
            Equation::random::<f64>(rng, 1, &lags, period.min(2))
        }
        _ => Equation::random::<f64>(rng, d, &lags, period),
    };
    let units: Vec<f64> = (0..d).map(|_| 10f64.powf(12.0 * rng.f64())).collect();
    let shear = |sign: f64| {
        Mat::from_fn(d, d, |i, j| {
            c64::from(if (i, j) == (d - 1, 0) {
                sign * 0.7
            } else {
                f64::from(i == j)
            })
        })
    };
    for block in equation.phases.iter_mut().flatten() {
        if family == 4 {
            *block = Mat::from_fn(d, d, |i, j| block[(i, j)] * units[i] / units[j]);
        } else if family == 5 {
            let upper = Mat::from_fn(d, d, |i, j| {
                block[(i, j)]
                    * if i < j {
                        1.0 / small
                    } else {
                        f64::from(i == j)
                    }
            });
            *block = times(&times(&shear(1.0), &upper), &shear(-1.0));
        }
    }
    let d = equation.dimension();
    let value = |n| {
        if family == 6 {
            Mat::from_fn(1, 1, |_, _| c64::from((near * 0.9).powi(n)))
        } else {
            f64::matrix(rng, d, 1, 1.0)
        }
    };
    let first = (0..equation.order() as i32).map(value).collect();
    (equation, first, steps)
}

#[derive(Clone, Copy, Default)]
struct Tally {
    problems: usize,
    wrong: usize,
    refused: usize,
    climbed: usize,
    needless: usize,
    understated: usize,
    worst: f64,
}

impl Tally {
    /// `run` gives the true error, the estimate and the method.
    fn of(
        seed: u64,
        options: &Options,
        run: impl Fn(&Options) -> Result<(f64, Option<f64>, String)>,
    ) -> Self {
        let (error, estimate, method) = match run(options) {
            Ok(found) => found,
            Err(refusal) => {
                assert_eq!(
                    refusal.kind(),
                    ErrorKind::Accuracy,
                    "seed {seed}: {refusal}"
                );
                return Self {
                    problems: 1,
                    refused: 1,
                    ..Self::default()
                };
            }
        };
        if Some(error) > estimate {
            println!(
                "seed {seed}: error {error:.1e}, estimate {:.1e}, by {method}",
                estimate.unwrap()
            );
        }
        let climbed = ["split", "double", "-bit", "exact"]
            .iter()
            .any(|word| method.contains(word));
        let needless = climbed
            && run(&Options::default().unchecked(true)).is_ok_and(|plain| plain.0 <= TOLERANCE);
        let [wrong, climbed, needless, understated] =
            [error > TOLERANCE, climbed, needless, Some(error) > estimate].map(usize::from);
        Self {
            problems: 1,
            wrong,
            refused: 0,
            climbed,
            needless,
            understated,
            worst: error,
        }
    }

    fn join(self, other: Self) -> Self {
        Self {
            problems: self.problems + other.problems,
            wrong: self.wrong + other.wrong,
            refused: self.refused + other.refused,
            climbed: self.climbed + other.climbed,
            needless: self.needless + other.needless,
            understated: self.understated + other.understated,
            worst: self.worst.max(other.worst),
        }
    }

    fn print(self, name: &str) {
        let Self {
            problems,
            wrong,
            refused,
            climbed,
            needless,
            understated,
            worst,
        } = self;
        println!(
            "| {name} | {problems} | {wrong} | {refused} | {climbed} | {needless} | {understated} | {worst:.1e} |"
        );
    }
}

fn trial(seed: u64, mut rng: Rng, options: &Options) -> Tally {
    let family = seed as usize % FAMILIES.len();
    let (mut equation, first, steps) = problem(family, &mut rng);
    let (d, order, solving) = (
        equation.dimension(),
        equation.order(),
        family == 6 || rng.bool(),
    );
    if solving && family != 6 && rng.usize(..3) == 0 {
        equation.forcing.push(f64::matrix(&mut rng, d, 1, 1.0));
    }
    let (system, n, product) = (
        equation.build::<f64>(),
        d * order,
        reference(&equation, steps),
    );
    let state = Mat::from_fn(n + 1, 1, |i, _| {
        big(if i == n {
            1.0
        } else {
            first[order - 1 - i / d][(i % d, 0)].re
        })
    });
    let state = big_times(&product, &state);
    Tally::of(seed, options, |options| {
        let (error, accuracy) = if solving {
            let found = system
                .solve(&initial(&first), options)?
                .values(&[(steps as usize + order - 1) as i64])?;
            (error(&found.values[0], &state, n, 1), found.accuracy)
        } else {
            let found = system.transition(steps, options)?;
            (error(&found.matrix, &product, n, n), found.accuracy)
        };
        Ok((error, accuracy.error_estimate, accuracy.method))
    })
}

#[test]
fn certified_bounds_hold_on_the_hard_families() {
    let certify = Options::default().certify(true);
    let trials = Vec::from_iter(seeds(60)).into_par_iter();
    let all = trials
        .map(|(seed, rng)| trial(seed, rng, &certify))
        .reduce(Tally::default, Tally::join);
    all.print("certified");
    assert_eq!((all.wrong, all.refused, all.understated), (0, 0, 0));
}

#[test]
fn no_accepted_power_or_value_is_off_by_more_than_the_tolerance() {
    let tallies: Vec<Tally> = Vec::from_iter(seeds(250))
        .into_par_iter()
        .map(|(seed, rng)| trial(seed, rng, &Options::default()))
        .collect();
    let sum = |first: usize, step: usize| {
        tallies[first..]
            .iter()
            .step_by(step)
            .copied()
            .fold(Tally::default(), Tally::join)
    };
    FAMILIES
        .iter()
        .enumerate()
        .for_each(|(family, name)| sum(family, FAMILIES.len()).print(name));
    let all = sum(0, 1);
    all.print("all");
    assert_eq!((all.wrong, all.understated), (0, 0));
    assert!(all.refused * 100 <= all.problems && all.climbed > all.needless);
}

/// Powers of a narrow filter swell by 1e11 before they decay. A product of two stretches of steps then cancels
/// heavily, whether they are the shares of two threads or two periods.
#[test]
fn products_of_stretches_that_cancel_stay_within_the_estimate() {
    let trial = |(seed, mut rng): (u64, Rng)| {
        let mut equation = low_pass(4, 0.01 + 0.01 * rng.f64());
        let steps = rng.u64(800..1400);
        if seed % 2 == 1 {
            let mut phases = vec![equation.phases[0].clone(); rng.usize(100..400)];
            phases[0][0][(0, 0)].re = phases[0][0][(0, 0)].re.next_up();
            equation.phases = phases;
        }
        let (system, want) = (equation.build::<f64>(), reference(&equation, steps));
        Tally::of(seed, &Options::default(), |options| {
            let found = system.transition(steps, options)?;
            let error = error(&found.matrix, &want, 8, 8);
            Ok((error, found.accuracy.error_estimate, found.accuracy.method))
        })
    };
    let trials = Vec::from_iter(seeds(12)).into_par_iter().map(trial);
    let all = trials.reduce(Tally::default, Tally::join);
    all.print("narrow filters");
    assert_eq!((all.wrong, all.refused, all.understated), (0, 0, 0));
}

#[test]
fn no_accepted_exponential_is_off_by_more_than_the_tolerance() {
    let trial = |(seed, mut rng): (u64, Rng)| {
        let (n, scale) = (rng.usize(1..6), 10f64.powf(6.0 * rng.f64() - 2.0));
        let random = f64::matrix(&mut rng, n, n, 1.0);
        let triangular = Mat::from_fn(n, n, |i, j| {
            random[(i, j)] * if i < j { scale } else { f64::from(i == j) }
        });
        let shear = |sign: f64| {
            Mat::from_fn(n, n, |i, j| {
                c64::from(if i > 0 && j == 0 {
                    sign
                } else {
                    f64::from(i == j)
                })
            })
        };
        let matrix = f64::narrowed(&match seed % 5 {
            0 => Mat::from_fn(n, n, |i, j| random[(i, j)] * scale),
            1 => triangular,
            2 => times(&times(&shear(1.0), &triangular), &shear(-1.0)),
            3 => Mat::from_fn(n, n, |i, j| {
                (random[(i, j)] - random[(j, i)]) * scale * 100.0
            }),
            _ => Mat::from_fn(n, n, |i, j| {
                random[(i, j)] - f64::from(i == j) * (1.0 + scale).powf(1.5 * i as f64 / n as f64)
            }),
        });
        let want = exponential(&matrix);
        Tally::of(seed, &Options::default(), |options| {
            let found = expm(matrix.as_ref(), 1.0, options)?;
            Ok((
                error(&found.matrix, &want, n, n),
                found.accuracy.error_estimate,
                found.accuracy.method,
            ))
        })
    };
    let all = Vec::from_iter(seeds(50))
        .into_par_iter()
        .map(trial)
        .reduce(Tally::default, Tally::join);
    all.print("exponentials");
    assert_eq!((all.wrong, all.refused, all.understated), (0, 0, 0));
}

/// High powers of these have a low rank, which squaring exploits. The reference is our own double-double, which does not.
#[test]
fn powers_of_large_matrices_stay_within_the_tolerance_as_their_rank_falls() {
    let trial = |(seed, mut rng): (u64, Rng)| {
        let (n, count) = (rng.usize(64..80), 10f64.powf(2.0 + 3.5 * rng.f64()) as u64);
        let (random, small) = (
            f64::narrowed(&f64::matrix(&mut rng, n, n, 1.0)),
            10f64.powf(-8.0 * rng.f64()),
        );
        let units: Vec<f64> = (0..n).map(|_| 10f64.powf(12.0 * rng.f64())).collect();
        let matrix = Mat::from_fn(n, n, |i, j| match seed % 6 {
            0 => random[(i, j)],
            1 => random[(i, j)].abs(),
            2 => random[(i, j)] * units[i] / units[j],
            3 => random[(i, j)] * if i > j { small.powf(0.25) } else { 1.0 },
            4 => random[(i % 32, j % 32)].abs() * if i / 32 == j / 32 { 1.0 } else { small },
            _ => random[(i, 0)] * random[(0, j)] + small * small * random[(i, j)],
        });
        let system = Recurrence::from_matrix(&matrix).unwrap();
        let want = system
            .power(count, &Options::default().tolerance(1e-15))
            .unwrap()
            .matrix;
        let want = Mat::from_fn(n, n, |i, j| {
            big(*want.get(i, j).mantissa()) << want.get(i, j).exponent() as isize
        });
        Tally::of(seed, &Options::default(), |options| {
            let found = system.power(count, options)?;
            Ok((
                error(&found.matrix, &want, n, n),
                found.accuracy.error_estimate,
                found.accuracy.method,
            ))
        })
    };
    let all = Vec::from_iter(seeds(12))
        .into_par_iter()
        .map(trial)
        .reduce(Tally::default, Tally::join);
    all.print("large powers");
    assert_eq!((all.wrong, all.refused, all.understated), (0, 0, 0));
}

#[test]
fn a_block_that_falls_far_behind_keeps_its_digits_and_its_zeros() {
    let matrix = Mat::from_fn(64, 64, |i, j| {
        if i / 32 == j / 32 {
            [1.0, 0.875][i / 32] / 32.0
        } else {
            0.0
        }
    });
    let power = Recurrence::from_matrix(&matrix)
        .unwrap()
        .power(1001, &Options::default())
        .unwrap()
        .matrix;
    let power = power.to_mat().unwrap();
    assert!(
        (32.0 * power[(63, 40)] / 0.875f64.powi(1001) - 1.0).abs() < 1e-11 && power[(63, 0)] == 0.0
    );
}

/// With a on the diagonal and b elsewhere, the eigenvalues are a + (n - 1) b on the constant vector, and a - b.
#[test]
fn equal_and_absorbed_terms_that_round_one_way_stay_within_the_estimate() {
    let (n, count) = (60, 4_000_000);
    let even = |a: f64, b: f64| Mat::from_fn(n, n, |i, j| if i == j { a } else { b });
    let leading = |a: f64, b: f64| big(a) + big(b) * big(n as f64 - 1.0);
    let assert_covered = |got: f64, log: f64, estimate: Option<f64>| {
        let error = (got / log.exp() - 1.0).abs();
        assert!(
            Some(error - 1e-14) <= estimate && error <= TOLERANCE,
            "{error:e}, {estimate:?}"
        );
    };
    let row_sum = |matrix: &ScaledMatrix<f64>| {
        (0..n)
            .map(|j| matrix.get(0, j).value().unwrap())
            .sum::<f64>()
    };
    for (a, b, count) in [
        (1.0 - 59e-5, 1e-5, count),
        (1.0 - 59e-5, 1e-5, count / 40),
        (1.0, 7e-9, count / 40),
    ] {
        let log = count as f64 * (leading(a, b) - big(1.0)).to_f64().value().ln_1p();
        let (system, options) = (
            Recurrence::from_matrix(&even(a, b)).unwrap(),
            Options::default(),
        );
        let power = system.power(count, &options).unwrap();
        assert_covered(row_sum(&power.matrix), log, power.accuracy.error_estimate);
        let mut solver = system
            .solve(&Initial::vectors(&[vec![1.0; n]]).unwrap(), &options)
            .unwrap();
        let found = solver.values(&[count as i64]).unwrap();
        assert_covered(
            found.values[0].get(0, 0).value().unwrap(),
            log,
            found.accuracy.error_estimate,
        );
    }
    let (a, b) = (-0.3 / 60.0 * 59.0, 0.3 / 60.0);
    let found = expm(even(a, b).as_ref(), 1e6, &Options::default()).unwrap();
    assert_covered(
        row_sum(&found.matrix),
        1e6 * leading(a, b).to_f64().value(),
        found.accuracy.error_estimate,
    );
}
