//! Sparse blocks: a population that spreads over a square, at ten times the size in turn.

use crate::plate::{SHAPES, plate};
use crate::problems::measure;
use criterion::Criterion;
use monodromy::values::Solution;
use monodromy::{Floquet, Initial, Options, Recurrence};
use std::cell::LazyCell;

pub fn plates(criterion: &mut Criterion) {
    let options = Options::default();
    for (side, is_implicit) in SHAPES {
        let (d, kind) = (
            side * side,
            if is_implicit { "implicit" } else { "explicit" },
        );
        let system = LazyCell::new(|| plate(side, is_implicit));
        let start = || Initial::vectors(&[vec![1.0; d]]).unwrap();

        // After so many periods the fertile spot has taken over.
        let solve = |system: &Recurrence<f64>| {
            system
                .solve(&start(), &options)
                .unwrap()
                .values(&[468, 480])
                .unwrap()
        };
        let growth = |values: Solution<f64>| {
            let centre = |at: usize| values.values[at].get((side + 1) * (side / 2), 0).ln_abs();
            centre(1) - centre(0)
        };
        let top = |system: &Recurrence<f64>| system.floquet(&options.clone().top(1)).unwrap();
        let agrees = |radius: f64, growth: f64| assert!((radius - growth).abs() < 1e-3);

        let is_the_growth = |system: &_, found: Floquet| {
            agrees(found.spectral_radius.ln_abs(), growth(solve(system)))
        };
        measure(
            criterion,
            ("sparse", format!("{d} {kind} top 1")),
            None,
            &system,
            top,
            is_the_growth,
        );
        if !is_implicit || side == 100 {
            let has_the_radius =
                |system: &_, values| agrees(top(system).spectral_radius.ln_abs(), growth(values));
            measure(
                criterion,
                ("sparse", format!("{d} {kind} 480 steps")),
                None,
                &system,
                solve,
                has_the_radius,
            );
        }
    }
}
