//! All multipliers of long periods, against answers that are built in.

use crate::large::orthogonal;
use crate::support::*;
use monodromy::faer::{Mat, Par, mat};
use monodromy::{Options, Recurrence};

/// Steps that are diagonal between orthogonal bases.
fn hidden_diagonal(rng: &mut fastrand::Rng, diagonal: &[f64], period: usize) -> Recurrence<f64> {
    let size = diagonal.len();
    let bases = Vec::from_iter((0..period).map(|_| orthogonal(rng, size)));
    let step = |phase: usize| {
        let [from, to] = [phase, (phase + 1) % period].map(|at| &bases[at]);
        let term = |i, j, k: usize| to[(i, k)] * diagonal[k] * from[(j, k)];
        [Mat::from_fn(size, size, |i, j| {
            (0..size).map(|k| term(i, j, k)).sum::<f64>()
        })]
    };
    Recurrence::periodic(&Vec::from_iter((0..period).map(step))).unwrap()
}

#[test]
fn a_long_period_has_its_multipliers_in_any_number_of_chunks() {
    let diagonal = Vec::from_iter((0..6).map(|i| 1.0 - 0.125 * f64::from(i)));
    for (threads, tolerance, method) in [
        (1, 1e-12, "graded qr, double-double"),
        (2, 1e-12, "graded qr, double-double"),
        (7, 1e-12, "graded qr, double-double"),
        (1, 1e-9, "graded qr"),
        (8, 1e-9, "graded qr"),
    ] {
        let period = 400 + threads;
        let system = hidden_diagonal(&mut seeded(threads as u64).1, &diagonal, period);
        let options = Options::default()
            .tolerance(tolerance)
            .par(Par::rayon(threads));
        let found = system.floquet(&options).unwrap();
        assert_eq!(found.accuracy.method, method, "{threads} threads");
        for (own, gain) in found.multipliers.iter().zip(&diagonal) {
            let error = own.value.ln_abs() - period as f64 * gain.ln();
            assert!(
                error.abs() < 1e-11_f64.max(tolerance),
                "{threads} threads: {error:e}"
            );
        }
    }
}

#[test]
fn one_nearly_singular_step_does_not_send_a_long_period_to_other_routes() {
    let mut rng = fastrand::Rng::with_seed(3);
    let mut entry = || f64::from(rng.i32(-1000..=1000)) / 1024.0;
    let mut phases = Vec::from_iter(
        (0..12_000).map(|_| [mat![[2.0 + entry(), entry()], [entry(), 2.0 + entry()]]]),
    );
    phases[500] = [mat![[0.75, 0.375], [0.625, 0.3125 + 2f64.powi(-27)]]];

    // Each determinant is exact in f64.
    let found = Recurrence::periodic(&phases)
        .unwrap()
        .floquet(&Options::default())
        .unwrap();
    let determinants = phases
        .iter()
        .map(|[m]| m[(0, 0)] * m[(1, 1)] - m[(0, 1)] * m[(1, 0)]);
    let mut logs = Vec::from_iter(determinants.map(|determinant| -determinant.abs().ln()));
    logs.extend(found.multipliers.iter().map(|own| own.value.ln_abs()));
    assert!(logs.iter().sum::<f64>().abs() < 1e-9);
    assert_eq!(found.accuracy.technique, monodromy::Technique::GradedQr);
    assert!(found.accuracy.error_estimate <= Some(1e-9));
}
