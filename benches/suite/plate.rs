//! The sparse problem of the benchmarks and of the memory profile.

use monodromy::faer::sparse::{SparseColMat, Triplet};
use monodromy::{Recurrence, SparseBlock};

/// The side of the square, and whether the steps are implicit.
pub const SHAPES: [(usize, bool); 5] = [
    (100, false),
    (316, false),
    (1000, false),
    (100, true),
    (316, true),
];

/// Twelve months of diffusion on a square with a fertile spot in its middle. Each month has its own matrix.
pub fn plate(side: usize, is_implicit: bool) -> Recurrence<f64> {
    let cells = side * side;
    let month = |month: u8| {
        let season = (std::f64::consts::TAU * f64::from(month) / 12.0).cos();
        let sign = if is_implicit { -1.0 } else { 1.0 };
        let (spread, mut entries) = (sign * 0.15 * (1.0 + 0.3 * season), Vec::new());
        for cell in 0..cells {
            let away = [cell / side, cell % side].map(|own| own.abs_diff(side / 2).pow(2) as f64);
            let growth = sign * 0.1 * (1.0 - 0.5 * season) * (-(away[0] + away[1]) / 30.0).exp();
            entries.push(Triplet::new(cell, cell, 1.0 + growth - 4.0 * spread));
            let neighbours = [
                (cell % side + 1 < side, cell + 1),
                (cell + side < cells, cell + side),
            ];
            for (_, other) in neighbours.into_iter().filter(|own| own.0) {
                entries.extend([
                    Triplet::new(cell, other, spread),
                    Triplet::new(other, cell, spread),
                ]);
            }
        }
        let matrix = SparseColMat::try_new_from_triplets(cells, cells, &entries).unwrap();
        [SparseBlock::from_columns(matrix.as_ref()).unwrap()]
    };
    let months = Vec::from_iter((0..12).map(month));
    if !is_implicit {
        return Recurrence::from_sparse_blocks(&[1], &months).unwrap();
    }
    let system = Recurrence::from_sparse_blocks(&[1], &[[SparseBlock::identity(cells).unwrap()]]);
    system
        .unwrap()
        .with_sparse_leading(months.as_flattened())
        .unwrap()
}
