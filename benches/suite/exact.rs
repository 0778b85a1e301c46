//! The Jordan and Weierstrass forms of random integer problems, in exact arithmetic.

use crate::problems::measure;
use criterion::Criterion;
use fastrand::Rng;
use monodromy::faer::Mat;
use monodromy::forms::Weierstrass;
use monodromy::{Jordan, Options, Rational, Recurrence, c64, weierstrass};
use std::cell::LazyCell;

/// The rows from `rank` on are zero.
fn digits(rng: &mut Rng, size: usize, rank: usize) -> Mat<Rational> {
    Mat::from_fn(size, size, |i, _| {
        (rng.i64(-9..=9) * i64::from(i < rank)).into()
    })
}

pub fn forms(criterion: &mut Criterion) {
    let options = Options::default();
    for size in [50, 100] {
        let matrix = LazyCell::new(|| digits(&mut Rng::with_seed(3), size, size));
        let has_the_trace = |matrix: &Mat<Rational>, jordan: Jordan| {
            let values = jordan.eigenvalues.iter();
            let sum: c64 = values.filter_map(|own| own.value.value.value()).sum();
            let trace: f64 = (0..size).map(|i| matrix[(i, i)].to_f64()).sum();
            assert!((sum - trace).norm() < 1e-9);
        };
        let work = |matrix: &Mat<Rational>| {
            Recurrence::from_matrix(matrix)
                .unwrap()
                .jordan(&options)
                .unwrap()
        };
        let name = ("exact", format!("jordan {size}"));
        measure(criterion, name, None, &matrix, work, has_the_trace);
    }

    for size in [50, 100] {
        let finite = 3 * size / 4;
        let pencil = LazyCell::new(|| {
            let mut rng = Rng::with_seed(4);
            [finite, size].map(|rank| digits(&mut rng, size, rank))
        });
        measure(
            criterion,
            ("exact", format!("weierstrass {size}")),
            None,
            &pencil,
            |[e, a]| weierstrass(e.as_ref(), a.as_ref(), &options).unwrap(),
            |_, form: Weierstrass<Rational>| assert_eq!(form.finite(), finite),
        );
    }
}
