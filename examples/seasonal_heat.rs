//! A population that spreads over a square of 40,000 cells, by implicit steps: `cargo run --release --example seasonal_heat`.
//!
//! Each month solves (I - dt (growth I + spread L)) Y(n+1) = Y(n), for the Laplacian L. All months share the two matrices.

use monodromy::faer::sparse::{SparseColMat, Triplet};
use monodromy::{Initial, Options, Recurrence, Result, SparseBlock};
use std::f64::consts::{PI, TAU};

const SIDE: usize = 200;

/// On the unit square, whose surroundings are hostile.
fn laplacian() -> Result<SparseBlock<f64>> {
    let (cells, weight) = (SIDE * SIDE, ((SIDE + 1) * (SIDE + 1)) as f64);
    let mut entries = Vec::new();
    for cell in 0..cells {
        entries.push(Triplet::new(cell, cell, -4.0 * weight));
        let neighbours = [
            (cell % SIDE + 1 < SIDE, cell + 1),
            (cell + SIDE < cells, cell + SIDE),
        ];
        for (_, other) in neighbours.into_iter().filter(|own| own.0) {
            entries.extend([
                Triplet::new(cell, other, weight),
                Triplet::new(other, cell, weight),
            ]);
        }
    }
    let matrix = SparseColMat::try_new_from_triplets(cells, cells, &entries)
        .expect("positions within the square");
    SparseBlock::from_columns(matrix.as_ref())
}

pub(crate) fn main() -> Result<()> {
    let (identity, laplacian) = (SparseBlock::identity(SIDE * SIDE)?, laplacian()?);
    let (spread, growth) = (0.05 / 12.0, |month: u8| {
        (1.2 + (TAU * f64::from(month) / 12.0).cos()) / 12.0
    });
    let month =
        |month| SparseBlock::sum(&[(1.0 - growth(month), &identity), (-spread, &laplacian)]);
    let months = (0..12).map(month).collect::<Result<Vec<_>>>()?;
    let system = Recurrence::from_sparse_blocks(&[1], &[[identity.clone()]])?
        .with_sparse_leading(&months)?;

    let options = Options::default();
    let yearly = system
        .floquet(&options.clone().top(1))?
        .spectral_radius
        .ln_abs()
        .exp();
    let after_a_year = system
        .solve(&Initial::vectors(&[vec![1.0; SIDE * SIDE]])?, &options)?
        .at(12)?;
    println!("Yearly growth rate: {yearly:.6}");
    println!(
        "The middle after a year: {:.6}",
        after_a_year.get(SIDE * (SIDE + 1) / 2, 0)
    );

    // The slowest mode of the square is known.
    let decay = 8.0 * ((SIDE + 1) as f64 * (PI / 2.0 / (SIDE + 1) as f64).sin()).powi(2);
    let known: f64 = (0..12)
        .map(|month| (1.0 - growth(month) + spread * decay).recip())
        .product();
    assert!((yearly / known - 1.0).abs() < 1e-9);
    Ok(())
}
