//! Many small equations at once, against answers that are built in and against the analysis of one.

use crate::large::orthogonal;
use crate::support::*;
use monodromy::faer::{Mat, Par, mat};
use monodromy::{Floquet, Options, Recurrence, Stability, Technique, c64};

fn of_each(systems: &[Recurrence<f64>], options: &Options) -> Vec<Floquet> {
    let results = Recurrence::floquet_of_each(systems, options);
    results.into_iter().map(Result::unwrap).collect()
}

fn drawn(rng: &mut fastrand::Rng, d: usize, lags: &[usize], period: usize) -> Vec<Recurrence<f64>> {
    let mut draw = || Equation::random::<f64>(rng, d, lags, period).build();
    (0..40).map(|_| draw()).collect()
}

#[test]
fn lanes_are_within_their_estimates_of_a_finer_analysis() {
    let shapes: [(usize, &[usize], usize, Option<usize>); 6] = [
        (2, &[1], 3, None),
        (3, &[1, 2], 2, None),
        (1, &[1, 2, 3, 4], 1, Some(2)),
        (3, &[1], 5, Some(1)),
        (2, &[1, 9, 10], 40, Some(1)),
        (5, &[1, 2, 3], 12, Some(1)),
    ];
    for (seed, mut rng) in seeds(2) {
        for (d, lags, period, top) in shapes {
            let systems = drawn(&mut rng, d, lags, period);
            let options = top.map_or_else(Options::default, |top| Options::default().top(top));
            let found = of_each(&systems, &options);
            let in_lanes = found
                .iter()
                .filter(|job| job.accuracy.technique == Technique::Krylov);
            assert!(in_lanes.count() >= 30, "{seed} {d} {lags:?}");

            for (system, found) in systems.iter().zip(found) {
                let finer = system
                    .floquet(&Options::default().tolerance(1e-14))
                    .unwrap();
                assert_eq!(found.multipliers.len(), top.unwrap_or(system.state_size()));
                for (own, other) in found.multipliers.iter().zip(&finer.multipliers) {
                    let error = ((own.value - other.value) / other.value)
                        .abs()
                        .ln_abs()
                        .exp();
                    let allowed = own.error_estimate.unwrap() + other.error_estimate.unwrap();
                    assert!(
                        error <= allowed,
                        "{seed} {d} {lags:?}: {error:e} over {allowed:e}"
                    );
                }
            }
        }
    }
}

#[test]
fn a_result_does_not_depend_on_its_neighbours_or_the_threads() {
    let mut rng = seeded(3).1;
    let mut systems = drawn(&mut rng, 2, &[1, 9, 10], 12);
    systems.extend(drawn(&mut rng, 3, &[1], 2));
    systems.extend(
        [1e-200, 1e200]
            .map(|size| Recurrence::from_matrix(&mat![[size, 1.0], [2.0, 3.0]]).unwrap()),
    );
    let mut jobs = Vec::from_iter(systems.iter().cycle().take(2000).cloned());
    rng.shuffle(&mut jobs[1000..]);

    for options in [Options::default(), Options::default().top(1)] {
        let alone = options.clone().par(Par::Seq);
        for (system, found) in jobs.iter().zip(of_each(&jobs, &options)).step_by(13) {
            let single = of_each(std::slice::from_ref(system), &alone).remove(0);
            assert_eq!(format!("{found:?}"), format!("{single:?}"));
        }
    }
}

#[test]
fn a_multiplier_just_outside_a_crowd_is_not_missed() {
    let mut rng = seeded(4).1;
    let hidden = |pairs: usize| {
        let size = 2 * pairs + 1;
        let mut matrix = Mat::<f64>::zeros(size, size);
        matrix[(size - 1, size - 1)] = 0.999;
        for pair in 0..pairs {
            let modulus = if pair == 0 {
                1.001
            } else {
                0.995 * rng.f64().powf(0.1)
            };
            let value = c64::from_polar(modulus, 1.0 + rng.f64());
            let [i, j] = [2 * pair, 2 * pair + 1];
            [matrix[(i, i)], matrix[(j, j)]] = [value.re; 2];
            [matrix[(i, j)], matrix[(j, i)]] = [value.im, -value.im];
        }
        let basis = widened(&orthogonal(&mut rng, size));
        let turned = times(
            &times(&basis, &widened(&matrix)),
            &basis.transpose().to_owned(),
        );
        Recurrence::from_matrix(&Mat::from_fn(size, size, |i, j| turned[(i, j)].re)).unwrap()
    };
    let systems = Vec::from_iter((1..30).map(hidden));
    for found in of_each(&systems, &Options::default().top(1)) {
        assert!((found.spectral_radius.ln_abs() - 1.001f64.ln()).abs() < 1e-9);
    }
}

#[test]
fn verdicts_on_the_circle_and_zeros_are_those_of_the_typed_equation() {
    let scalar = |terms: &[f64]| {
        Recurrence::periodic(&[Vec::from_iter(terms.iter().map(|&term| mat![[term]]))]).unwrap()
    };
    let systems = [
        scalar(&[1.2, -1.0]),
        scalar(&[2.0, -1.0]),
        scalar(&[2.3, -1.6, 0.3]),
        scalar(&[0.0, 1.0]),
        scalar(&[0.5, 0.2, 0.0]),
    ];
    use Stability::*;
    for options in [Options::default(), Options::default().top(1)] {
        let verdicts = Vec::from_iter(of_each(&systems, &options).iter().map(|job| job.stability));
        assert_eq!(verdicts, [Marginal, Unstable, Unstable, Marginal, Stable]);
    }
    let with_zero = of_each(&systems[4..], &Options::default()).remove(0);
    assert_eq!(with_zero.multipliers[2].value.value(), Some(c64::ZERO));
}

#[test]
fn the_radius_is_that_of_the_largest_of_tied_multipliers_even_if_it_is_not_listed() {
    // Two pairs, of moduli 1 + 6.1e-10 and 1 + 1.558e-9. The smaller comes first by its angle.
    let terms = [0.07575968664, 0.39614382198, 0.07575968975, -1.00000000433];
    let systems = [Recurrence::periodic(&[terms.map(|term| mat![[term]])]).unwrap()];
    for top in 1..=4 {
        let found = of_each(&systems, &Options::default().top(top)).remove(0);
        assert_eq!(
            (found.stability, found.multipliers.len()),
            (Stability::Unstable, top)
        );
        assert!((found.spectral_radius.ln_abs() - 1.55815e-9).abs() < 1e-13);
    }
}
