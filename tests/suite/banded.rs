//! Banded matrices, whose powers have corners too small for one exponent.

use crate::support::*;
use monodromy::faer::Mat;
use monodromy::{Arithmetic, Initial, Options, Recurrence, c64, expm};
use std::f64::consts::PI;

const SIZE: usize = 200;

fn tridiagonal(diagonal: f64, beside: f64) -> Mat<f64> {
    Mat::from_fn(SIZE, SIZE, |i, j| {
        [diagonal, beside, 0.0][i.abs_diff(j).min(2)]
    })
}

/// A function of that matrix, from its sines.
fn function_of(diagonal: f64, beside: f64, function: impl Fn(f64) -> f64) -> Mat<c64> {
    let angle = |k: usize| (k % (2 * SIZE + 2)) as f64 * PI / (SIZE + 1) as f64;
    let sines = Mat::from_fn(SIZE, SIZE, |i, j| angle((i + 1) * (j + 1)).sin());
    let weight =
        |k: usize| function(diagonal + 2.0 * beside * angle(k + 1).cos()) * 2.0 / (SIZE + 1) as f64;
    let weighted = Mat::from_fn(SIZE, SIZE, |i, k| sines[(i, k)] * weight(k));
    times(&widened(&weighted), &widened(&sines))
}

#[test]
fn exponentials_powers_and_solutions_of_diffusion_stay_in_f64() {
    let options = Options::default();
    let found = expm(tridiagonal(-1.4, 0.7).as_ref(), 10.0, &options).unwrap();
    assert_eq!(found.accuracy.method, "pade");
    let wanted = function_of(-1.4, 0.7, |rate| (10.0 * rate).exp());
    assert!(relative_error(&plain(&found.matrix), &wanted) < 1e-12);

    let system = Recurrence::from_matrix(&tridiagonal(0.9, 0.05)).unwrap();
    let power = system.power(20_000, &options).unwrap();
    assert_eq!(power.accuracy.arithmetic, Arithmetic::F64);
    let wanted = function_of(0.9, 0.05, |multiplier| multiplier.powi(20_000));
    assert!(relative_error(&plain(&power.matrix), &wanted) < 1e-10);

    let point = Initial::vectors(&[Vec::from_iter((0..SIZE).map(|i| f64::from(i == 90)))]).unwrap();
    let solution = system
        .solve(&point, &options)
        .unwrap()
        .values(&[20_000])
        .unwrap();
    assert_eq!(solution.accuracy.arithmetic, Arithmetic::F64);
    assert!(
        relative_error(
            &plain(&solution.values[0]),
            &wanted.subcols(90, 1).to_owned()
        ) < 1e-10
    );
}

#[test]
fn a_tiny_entry_that_comes_to_matter_is_kept() {
    // The last component starts at 1e-125 of the others, and overtakes them.
    let mut matrix = Mat::<f64>::identity(SIZE, SIZE);
    matrix[(SIZE - 1, SIZE - 1)] = 1.5;
    let system = Recurrence::from_matrix(&matrix).unwrap();
    let state = Vec::from_iter((0..SIZE).map(|i| if i + 1 == SIZE { 1e-125 } else { 1.0 }));
    let mut solver = system
        .solve(&Initial::vectors(&[state]).unwrap(), &Options::default())
        .unwrap();
    let found = solver.at(100_001).unwrap().get(SIZE - 1, 0).ln_abs();
    assert!((found - (100_001.0 * 1.5f64.ln() + 1e-125f64.ln())).abs() < 1e-8);

    // The square of this block is the identity, by its tiny entry.
    let mut matrix = Mat::<f64>::zeros(SIZE, SIZE);
    (matrix[(0, 1)], matrix[(1, 0)]) = (2f64.powi(210), 2f64.powi(-210));
    let system = Recurrence::from_matrix(&matrix).unwrap();
    let found = system.power(6, &Options::default()).unwrap().matrix;
    assert_eq!(found.get(1, 1).value(), Some(1.0));
}

#[test]
fn products_that_leave_out_zeros_are_the_whole_products() {
    let mut rng = seeded(1).1;
    for (below, above) in [(0, SIZE), (SIZE, 0), (3, 30), (0, 0)] {
        let entry =
            |i: usize, j: usize| f64::from(i <= j + below && j <= i + above) * (rng.f64() - 0.5);
        let matrix = Mat::from_fn(SIZE, SIZE, entry);
        let system = Recurrence::from_matrix(&matrix).unwrap();
        let found = system.power(3, &Options::default()).unwrap().matrix;
        let wanted = times(
            &times(&widened(&matrix), &widened(&matrix)),
            &widened(&matrix),
        );
        assert!(relative_error(&plain(&found), &wanted) < 1e-12);
    }
}
