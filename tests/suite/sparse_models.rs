//! Equations with sparse blocks for the tests: random ones beside their dense forms, and grids with known modes.

use crate::support::{Equation, Sample, plus};
use fastrand::Rng;
use monodromy::faer::Mat;
use monodromy::faer::sparse::{SparseColMat, Triplet};
use monodromy::{Recurrence, SparseBlock, c64};

pub fn block(
    size: usize,
    entries: impl IntoIterator<Item = (usize, usize, f64)>,
) -> SparseBlock<f64> {
    let entries = Vec::from_iter(
        entries
            .into_iter()
            .map(|(i, j, value)| Triplet::new(i, j, value)),
    );
    let matrix = SparseColMat::<usize, f64>::try_new_from_triplets(size, size, &entries).unwrap();
    SparseBlock::from_columns(matrix.as_ref()).unwrap()
}

/// The second difference on a line, and on a square if there is more than one row, with zeros outside.
pub fn laplacian(rows: usize, cols: usize) -> SparseBlock<f64> {
    let mut entries = Vec::new();
    for at in 0..rows * cols {
        entries.push((at, at, if rows > 1 { -4.0 } else { -2.0 }));
        for (is_inside, other) in [
            (at % cols + 1 < cols, at + 1),
            (at / cols + 1 < rows, at + cols),
        ] {
            entries.extend(
                [(at, other, 1.0), (other, at, 1.0)]
                    .into_iter()
                    .filter(|_| is_inside),
            );
        }
    }
    block(rows * cols, entries)
}

/// The eigenvalue of the second difference on so many points whose sine has this `number` of half waves.
pub fn rate(points: usize, number: usize) -> f64 {
    -4.0 * (std::f64::consts::FRAC_PI_2 * number as f64 / (points + 1) as f64)
        .sin()
        .powi(2)
}

pub fn sine(points: usize, number: usize) -> Vec<f64> {
    let angle = std::f64::consts::PI * number as f64 / (points + 1) as f64;
    (1..=points).map(|at| (angle * at as f64).sin()).collect()
}

/// `stay` times the identity plus `spread` times the `matrix`.
pub fn mixed(stay: f64, spread: f64, matrix: &SparseBlock<f64>) -> SparseBlock<f64> {
    let identity = SparseBlock::identity(matrix.shape().0).unwrap();
    SparseBlock::sum(&[(stay, &identity), (spread, matrix)]).unwrap()
}

/// A band, some of whose diagonals are steady, with a few entries anywhere. `kind` 0 has no negative entry, and 1 none
/// under the diagonal in its last rows.
fn random_matrix<T: Sample>(rng: &mut Rng, d: usize, kind: usize) -> Mat<c64> {
    let mut matrix = Mat::zeros(d, d);
    for offset in [0, 1, -1, rng.isize(2..9)] {
        let steady = rng.bool().then(|| T::random(rng));
        for i in 0..d {
            if let Some(j) = i.checked_add_signed(offset).filter(|&j| j < d) {
                matrix[(i, j)] = steady.unwrap_or_else(|| T::random(rng)) * 0.6;
            }
        }
    }
    for _ in 0..rng.usize(..2) * rng.usize(..d) {
        matrix[(rng.usize(..d), rng.usize(..d))] = T::random(rng) * 0.6;
    }
    Mat::from_fn(d, d, |i, j| match kind {
        0 => matrix[(i, j)].norm().into(),
        1 if i > j && i > 3 * d / 4 => c64::ZERO,
        _ => matrix[(i, j)],
    })
}

/// The same equation in plain data, with its leading blocks apart, and with sparse blocks. Half of those are sums.
pub fn random_equation<T: Sample>(rng: &mut Rng) -> (Equation, Recurrence<T>) {
    let (d, kind, order) = (
        rng.usize(66..100),
        rng.usize(..4),
        1 + rng.usize(..2) * rng.usize(..3),
    );
    let (lags, shared) = (
        Equation::lags(rng, order, true),
        random_matrix::<T>(rng, d, kind),
    );
    let sparse = |matrix: &Mat<c64>| SparseBlock::from_dense(T::narrowed(matrix).as_ref()).unwrap();
    let (of_shared, share) = (sparse(&shared), 1.0 / lags.len() as f64);
    let block = |rng: &mut Rng, diagonal: f64| {
        let own = random_matrix::<T>(rng, d, kind);
        let own = Mat::from_fn(d, d, |i, j| {
            own[(i, j)] * share + diagonal * f64::from(i == j)
        });
        if rng.bool() {
            return (own.clone(), sparse(&own));
        }
        let weight = 0.5 * rng.f64();
        let terms = [
            (T::narrow(weight.into()), &of_shared),
            (T::narrow(c64::ONE), &sparse(&own)),
        ];
        (
            plus(&own, weight, &shared),
            SparseBlock::sum(&terms).unwrap(),
        )
    };

    let (mut phases, mut blocks) = (Vec::new(), Vec::new());
    for _ in 0..rng.usize(1..5) {
        let (dense, own): (Vec<_>, Vec<_>) = lags.iter().map(|_| block(rng, 0.0)).unzip();
        phases.push(dense);
        blocks.push(own);
    }
    let count = usize::from(rng.usize(..3) == 0) * rng.usize(1..3);
    let (leading, own): (Vec<_>, Vec<_>) = (0..count).map(|_| block(rng, 3.0)).unzip();
    let system = Recurrence::from_sparse_blocks(&lags, &blocks)
        .unwrap()
        .with_sparse_leading(&own)
        .unwrap();
    (
        Equation {
            lags,
            phases,
            leading,
            ..Equation::default()
        },
        system,
    )
}
