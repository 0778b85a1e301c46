//! Derivatives of multipliers against differences in big floats, of roots of a determinant.

use crate::big_floats::{Big, big};
use crate::support::*;
use fastrand::Rng;
use monodromy::faer::{Mat, mat};
use monodromy::multipliers::NoDerivative;
use monodromy::{Multiplier, Options, Recurrence, Sensitivity, c64};

/// The step of a difference. Its own error is of this size.
const STEP: f64 = 1e-25;

#[derive(Clone)]
struct Complex(Big, Big);

impl Complex {
    fn new(value: c64) -> Self {
        let part = |part: f64| big(part).with_precision(256).value();
        Self(part(value.re), part(value.im))
    }

    fn rounded(&self) -> c64 {
        c64::new(self.0.to_f64().value(), self.1.to_f64().value())
    }

    fn minus(&self, other: &Self) -> Self {
        Self(&self.0 - &other.0, &self.1 - &other.1)
    }

    fn times(&self, Self(re, im): &Self) -> Self {
        Self(&self.0 * re - &self.1 * im, &self.0 * im + &self.1 * re)
    }

    fn over(&self, Self(re, im): &Self) -> Self {
        let square = re * re + im * im;
        self.times(&Self(re / &square, -im / &square))
    }
}

/// Of the equations of one period, for a solution that each period multiplies by `multiplier`. The
/// equation is moved by `step` times `direction`.
fn determinant(pair: [&Equation; 2], step: f64, multiplier: &Complex) -> Complex {
    let (d, period) = (pair[0].dimension(), pair[0].phases.len());
    let mut rows = vec![vec![Complex::new(c64::ZERO); d * period]; d * period];
    for (equation, weight) in pair.into_iter().zip([1.0, step]) {
        for (phase, terms) in equation.phases.iter().enumerate() {
            let leading = equation.leading.get(phase).map(|block| (0, block, -weight));
            let terms = equation.lags.iter().zip(terms);
            for (lag, block, weight) in terms.map(|(&l, b)| (l, b, weight)).chain(leading) {
                let index = phase + equation.order() - lag;
                let growth = (0..index / period)
                    .fold(Complex::new(weight.into()), |own, _| own.times(multiplier));
                for (i, j) in (0..d * d).map(|at| (at / d, at % d)) {
                    let entry = &mut rows[phase * d + i][index % period * d + j];
                    *entry = entry.minus(&growth.times(&Complex::new(block[(i, j)])));
                }
            }
        }
    }

    let mut product = Complex::new(c64::ONE);
    while !rows.is_empty() {
        let size = |i: &usize| rows[*i][0].rounded().norm();
        let best = (0..rows.len()).max_by(|a, b| size(a).total_cmp(&size(b)));
        let pivots = rows.remove(best.unwrap());
        let sign = Complex::new((-1f64).powi(best.unwrap() as i32).into());
        product = product.times(&pivots[0]).times(&sign);
        for row in &mut rows {
            let factor = row.remove(0).over(&pivots[0]);
            for (entry, pivot) in row.iter_mut().zip(&pivots[1..]) {
                *entry = entry.minus(&factor.times(pivot));
            }
        }
    }
    product
}

/// The multiplier's derivative along `direction`, from two roots found by the secant method.
fn difference(equation: &Equation, direction: &Equation, guess: c64) -> c64 {
    let mut equation = equation.clone();
    let unit = identity(equation.dimension());
    equation.leading.resize(equation.phases.len(), unit);
    let root = |step: f64| {
        let at = |point: Complex| (determinant([&equation, direction], step, &point), point);
        let mut older = at(Complex::new(guess * (1.0 + 1e-10)));
        let mut newer = at(Complex::new(guess));
        loop {
            let slope = newer.0.minus(&older.0).over(&newer.1.minus(&older.1));
            let change = newer.0.over(&slope);
            let next = newer.1.minus(&change);
            if change.rounded().norm() < 1e-30 * guess.norm() {
                return next;
            }
            older = std::mem::replace(&mut newer, at(next));
        }
    };
    root(STEP).minus(&root(0.0)).rounded() / STEP
}

/// Compares the derivatives and the elasticities with differences along a random direction each.
fn assert_matches(equation: &Equation, multiplier: &Multiplier, rng: &mut Rng, seed: u64) {
    let sensitivity = multiplier.sensitivity.as_ref().unwrap();
    let value = multiplier.value.value().unwrap();
    let estimate = sensitivity.error_estimate.unwrap();
    assert!(estimate <= 1e-8, "seed {seed}: {estimate:e}");

    let d = equation.dimension();
    for relative in [false, true] {
        let mut direction = equation.clone();
        let mut predicted = c64::ZERO;
        let mut top = 0.0f64;
        let mut total_weight = 0.0;
        let mut draw = |phase: usize, lag: usize, block: &mut Mat<c64>| {
            let found = match relative {
                true => sensitivity.elasticities(phase, lag),
                false => sensitivity.derivatives(phase, lag),
            };
            let found = plain(&found.unwrap());
            top = top.max(largest(&found));
            for at in (0..d * d).map(|at| (at / d, at % d)) {
                let weight = rng.f64() - 0.5;
                predicted += found[at] * weight;
                total_weight += weight.abs();
                block[at] = weight * if relative { block[at] } else { c64::ONE };
            }
        };
        for (phase, terms) in direction.phases.iter_mut().enumerate() {
            let terms = terms.iter_mut().zip(&equation.lags);
            terms.for_each(|(block, &lag)| draw(phase, lag, block));
        }
        let leading = direction.leading.iter_mut().enumerate();
        leading.for_each(|(phase, block)| draw(phase, 0, block));

        let wanted =
            difference(equation, &direction, value) / if relative { value } else { c64::ONE };
        let error = (predicted - wanted).norm() / (top * total_weight);
        assert!(error <= estimate, "seed {seed}: {error:e} > {estimate:e}");
    }
}

fn largest_multipliers<T: Sample>(equation: &Equation, top: usize) -> Vec<Multiplier> {
    let options = Options::default().top(top).sensitivities(true);
    let floquet = equation.build::<T>().floquet(&options).unwrap();
    assert_eq!(floquet.accuracy.warning, None);
    floquet.multipliers
}

fn random_equation<T: Sample>(rng: &mut Rng, least_dimension: usize, long: bool) -> Equation {
    let order = if long { 30 } else { rng.usize(1..4) };
    let lags = Equation::lags(rng, order, true);
    let d = rng.usize(least_dimension..3);
    let period = rng.usize(1..4);
    Equation::random::<T>(rng, d, &lags, period)
}

fn derivatives_match_differences<T: Sample>() {
    for (seed, mut rng) in seeds(12) {
        let mut equation = random_equation::<T>(&mut rng, 1, seed % 6 == 4);
        if seed % 2 == 1 {
            let d = equation.dimension();
            let leading = equation
                .phases
                .iter()
                .map(|_| T::well_conditioned(&mut rng, d));
            equation.leading = leading.collect();
        }
        for multiplier in largest_multipliers::<T>(&equation, 2) {
            if multiplier.no_derivative != Some(NoDerivative::Repeated) {
                assert_matches(&equation, &multiplier, &mut rng, seed);
            }
        }
    }
}

#[test]
fn real_derivatives_match_differences() {
    derivatives_match_differences::<f64>();
}

#[test]
fn complex_derivatives_match_differences() {
    derivatives_match_differences::<c64>();
}

#[test]
fn a_singular_leading_coefficient_has_derivatives_too() {
    for (seed, mut rng) in seeds(10) {
        let mut equation = random_equation::<f64>(&mut rng, 2, false);
        equation.lags = (1..=equation.lags.len()).collect();
        let rank_one = |_| {
            let row = f64::matrix(&mut rng, 1, 2, 1.0);
            Mat::from_fn(2, 2, |i, j| row[(0, j)] * (1.0 + i as f64))
        };
        equation.leading = (0..equation.phases.len()).map(rank_one).collect();
        let found = largest_multipliers::<f64>(&equation, 1);
        assert_matches(&equation, &found[0], &mut rng, seed);
    }
}

#[test]
fn components_of_very_different_sizes_keep_their_elasticities() {
    for (seed, mut rng) in seeds(8) {
        let mut equation = random_equation::<f64>(&mut rng, 2, false);
        equation.lags = (1..=equation.lags.len()).collect();
        for block in equation.phases.iter_mut().flatten() {
            block[(0, 1)] *= 1e9;
            block[(1, 0)] /= 1e9;
        }
        let found = largest_multipliers::<f64>(&equation, 1);
        assert_matches(&equation, &found[0], &mut rng, seed);
    }
}

fn only(system: &Recurrence<f64>) -> Sensitivity {
    let floquet = system.floquet(&Options::default().top(1).sensitivities(true));
    floquet.unwrap().multipliers.remove(0).sensitivity.unwrap()
}

#[test]
fn terms_keep_their_stated_order_and_zero_terms_their_derivatives() {
    // The root 2 of x^3 = a_1 x^2 + a_2 x + a_3 moves by x^(3 - lag) / (3 x^2 - 2 a_1 x).
    let terms = [mat![[4.0]], mat![[0.0]], mat![[1.0]]];
    let sensitivity = only(&Recurrence::sparse(&[3, 2, 1], &[terms]).unwrap());
    assert_eq!(sensitivity.lags(), [3, 2, 1]);
    for (lag, wanted) in [(1, 0.5), (2, 0.25), (3, 0.125)] {
        let found = plain(&sensitivity.derivatives(0, lag).unwrap())[(0, 0)];
        assert!((found - wanted).norm() < 1e-14);
    }
    assert!(sensitivity.derivatives(0, 4).is_none() && sensitivity.derivatives(1, 1).is_none());
}

#[test]
fn a_multiplier_beyond_f64_has_derivatives() {
    let sensitivity = only(&Recurrence::periodic(&vec![[mat![[4.0]]]; 1000]).unwrap());
    let derivative = sensitivity.derivatives(7, 1).unwrap().get(0, 0);
    assert!((derivative.ln_abs() - 999.0 * 4f64.ln()).abs() < 1e-9);
    assert!((plain(&sensitivity.elasticities(7, 1).unwrap())[(0, 0)] - 1.0).norm() < 1e-12);
}

#[test]
fn repeated_multipliers_have_no_derivative_even_if_one_copy_is_listed() {
    let reasons = |system: &Recurrence<f64>, top: usize| {
        let floquet = system.floquet(&Options::default().top(top).sensitivities(true));
        let multipliers = floquet.unwrap().multipliers;
        for own in &multipliers {
            assert_ne!(own.sensitivity.is_some(), own.no_derivative.is_some());
        }
        Vec::from_iter(multipliers.iter().map(|own| own.no_derivative))
    };
    let repeated = Some(NoDerivative::Repeated);

    // The roots are 2, 2, 1 and 0.
    let defective = Recurrence::periodic(&[[5.0, -8.0, 4.0, 0.0].map(|a| mat![[a]])]).unwrap();
    let wanted = [repeated, repeated, None, Some(NoDerivative::Zero)];
    assert_eq!(reasons(&defective, 4), wanted);
    assert_eq!(reasons(&defective, 1), [repeated]);

    // Two copies of one equation, small and large enough for a Krylov space.
    for lag in [2, 40] {
        let terms = [1.5, 0.25].map(|a| mat![[a, 0.0], [0.0, a]]);
        let twice = Recurrence::sparse(&[1, lag], &[terms]).unwrap();
        assert_eq!(reasons(&twice, 1), [repeated]);
    }
}

#[cfg(feature = "cli")]
#[test]
fn the_command_gives_blocks_to_programs_and_a_labelled_table_to_people() {
    let problem =
        r#"{"coefficients": [[[[2, 0], [0, 1]]], [[[3, 0], [1, 1]]]], "labels": ["egg", "hen"]}"#;
    let folder = crate::program::Folder::with(&[("p.json", problem)]);
    let found = &folder.json("floquet p.json --sensitivities", 0)["multipliers"][0];
    assert!((found["sensitivities"][1][0][0][0].as_f64().unwrap() - 2.0).abs() < 1e-13);
    assert!((found["elasticities"][0][0][0][0].as_f64().unwrap() - 1.0).abs() < 1e-13);
    assert!(found["left_vectors"].is_array() && found.get("vectors").is_none());

    let text = folder.run("floquet p.json --sensitivities", 0).0;
    let wanted = ["1", "1", "egg", "hen", "0.0", "0.4", "0.0"];
    assert!(
        text.lines().any(|line| line.split_whitespace().eq(wanted)),
        "{text}"
    );
    folder.write("i.json", r#"{"matrix": [[1, 0], [0, 1]]}"#);
    let text = folder.run("floquet i.json --sensitivities", 0).0;
    assert!(text.contains("it is repeated"), "{text}");
}
