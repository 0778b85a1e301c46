//! Our dense kernels beside faer's, each in its own layout and on all threads.

use crate::problems::{measure, random};
use criterion::Criterion;
use fastrand::Rng;
use monodromy::faer::dyn_stack::{MemBuffer, MemStack};
use monodromy::faer::linalg::evd::hessenberg;
use monodromy::faer::linalg::qr::no_pivoting::factor::recommended_block_size;
use monodromy::faer::prelude::Solve;
use monodromy::faer::{Mat, Par, c64};
use monodromy::kernels::Square;
use std::cell::LazyCell;

/// One matrix in both layouts.
struct Operand {
    ours: Square,
    faer: Mat<f64>,
}

pub fn against_faer(criterion: &mut Criterion) {
    for size in [100, 400, 1600] {
        let operand = LazyCell::new(|| {
            let mut rng = Rng::with_seed(5);
            let faer = Mat::from_fn(size, size, |_, _| random::<f64>(&mut rng).re);
            Operand {
                ours: Square::new(&faer),
                faer,
            }
        });
        let name = |task: &str, side: &str| ("faer", format!("{task} {size} {side}"));

        let ours = |a: &Operand| a.ours.times(&a.ours);
        let check = |a: &Operand, found: Square| is_the_square(a, found.to_faer());
        measure(
            criterion,
            name("product", "ours"),
            None,
            &operand,
            ours,
            check,
        );
        let faer = |a: &Operand| &a.faer * &a.faer;
        measure(
            criterion,
            name("product", "faer"),
            None,
            &operand,
            faer,
            is_the_square,
        );

        let ours = |a: &Operand| a.ours.solve(&a.ours).unwrap();
        let check = |a: &Operand, found: Square| is_the_identity(a, found.to_faer());
        measure(
            criterion,
            name("solve", "ours"),
            None,
            &operand,
            ours,
            check,
        );
        let faer = |a: &Operand| a.faer.partial_piv_lu().solve(&a.faer);
        measure(
            criterion,
            name("solve", "faer"),
            None,
            &operand,
            faer,
            is_the_identity,
        );

        let ours = |a: &Operand| a.ours.hessenberg().unwrap();
        let check = |a: &Operand, found: Square| keeps_the_norm(a, found.to_faer());
        measure(
            criterion,
            name("hessenberg", "ours"),
            None,
            &operand,
            ours,
            check,
        );
        let faer = |a: &Operand| hessenberg_by_faer(a.faer.clone());
        measure(
            criterion,
            name("hessenberg", "faer"),
            None,
            &operand,
            faer,
            keeps_the_norm,
        );

        let ours = |a: &Operand| a.ours.eigenvalues().unwrap();
        measure(
            criterion,
            name("eigenvalues", "ours"),
            None,
            &operand,
            ours,
            have_the_trace,
        );
        let faer = |a: &Operand| a.faer.eigenvalues().unwrap();
        measure(
            criterion,
            name("eigenvalues", "faer"),
            None,
            &operand,
            faer,
            have_the_trace,
        );
    }
}

/// The reflectors are left below the subdiagonal.
fn hessenberg_by_faer(mut matrix: Mat<f64>) -> Mat<f64> {
    let (size, par) = (matrix.nrows(), Par::rayon(0));
    let block = recommended_block_size::<f64>(size - 1, size - 1);
    let mut weights = Mat::zeros(block, size - 1);
    let room = hessenberg::hessenberg_in_place_scratch::<f64>(size, block, par, Default::default());
    let mut room = MemBuffer::new(room);
    let stack = MemStack::new(&mut room);
    hessenberg::hessenberg_in_place(
        matrix.as_mut(),
        weights.as_mut(),
        par,
        stack,
        Default::default(),
    );
    matrix
}

fn trace_of_the_square(a: &Mat<f64>) -> f64 {
    let size = a.nrows();
    (0..size * size)
        .map(|at| a[(at / size, at % size)] * a[(at % size, at / size)])
        .sum()
}

fn is_the_square(a: &Operand, found: Mat<f64>) {
    let trace = found.diagonal().column_vector().sum();
    assert!((trace - trace_of_the_square(&a.faer)).abs() < 1e-8);
}

fn is_the_identity(_: &Operand, found: Mat<f64>) {
    let identity = Mat::<f64>::identity(found.nrows(), found.nrows());
    assert!((found - identity).norm_max() < 1e-8);
}

fn keeps_the_norm(a: &Operand, found: Mat<f64>) {
    let upper = |i: usize, j: usize| if i <= j + 1 { found[(i, j)] } else { 0.0 };
    let upper = Mat::from_fn(found.nrows(), found.nrows(), upper);
    assert!((upper.norm_l2() / a.faer.norm_l2() - 1.0).abs() < 1e-12);
}

fn have_the_trace(a: &Operand, found: Vec<c64>) {
    let squares: c64 = found.iter().map(|value| value * value).sum();
    assert!((squares - trace_of_the_square(&a.faer)).norm() < 1e-7);
}
