//! How fast solutions can turn, from the sizes of the coefficients alone.

use crate::dense::Matrix;

/// The norm of the 256th power is within 4% of the root, where the units differ by 10^4.
const SQUARINGS: usize = 8;
/// Leaves room in the range of f64 for products of units.
const LEAST_UNIT: f64 = 1e-60;

/// An upper bound on the spectral radius of a matrix of sizes, and so of any matrix with entries of
/// those sizes. It is Gelfand's formula, which does not depend on the components' units.
pub fn perron_root(sizes: &Matrix<f64>) -> f64 {
    let row_sum = |matrix: &Matrix<f64>| {
        let sums = (0..matrix.rows()).map(|i| matrix.row(i).iter().sum::<f64>());
        sums.fold(0.0, f64::max)
    };
    let mut power = sizes.clone();
    let mut norms = [0.0; SQUARINGS + 1];
    for (squaring, kept) in norms.iter_mut().enumerate() {
        let norm = row_sum(&power);
        if norm == 0.0 || !norm.is_finite() {
            return norm;
        }
        *kept = norm;
        if squaring < SQUARINGS {
            power
                .entries_mut()
                .iter_mut()
                .for_each(|entry| *entry /= norm);
            power = power.times(&power);
        }
    }
    norms
        .iter()
        .rfold(1.0, |later: f64, norm| norm * later.sqrt())
}

/// A unit for each component in which no entry exceeds `rate`, given that the Perron root does not.
pub fn units(sizes: &Matrix<f64>, rate: f64) -> Vec<f64> {
    raised(vec![1.0; sizes.rows()], sizes, rate)
}

/// The same, but a component that is driven by others, and does not act back, is measured by how hard they drive it.
pub fn driven_units(sizes: &Matrix<f64>, rate: f64, depends: &[bool]) -> Vec<f64> {
    let d = sizes.rows();
    let is_driven = |i: usize| (0..d).any(|j| depends[i * d + j] && !depends[j * d + i]);
    raised(
        (0..d)
            .map(|i| if is_driven(i) { LEAST_UNIT } else { 1.0 })
            .collect(),
        sizes,
        rate,
    )
}

fn raised(mut units: Vec<f64>, sizes: &Matrix<f64>, rate: f64) -> Vec<f64> {
    let d = sizes.rows();

    // These are longest paths, which Bellman and Ford's d sweeps settle.
    for _ in 0..d {
        let mut has_changed = false;
        for i in 0..d {
            let driven = sizes.row(i).iter().zip(&units);
            let needed = driven.fold(0.0, |most, (size, unit)| f64::max(most, size / rate * unit));
            if needed > units[i] && needed.is_finite() {
                units[i] = needed;
                has_changed = true;
            }
        }
        if !has_changed {
            break;
        }
    }
    units
}

/// Row by row: whether component i depends on component j, through any chain (Warshall 1962).
pub fn dependence(sizes: &Matrix<f64>) -> Vec<bool> {
    let d = sizes.rows();
    let is_direct = |at: usize| at / d == at % d || sizes.entries()[at] != 0.0;
    let mut depends = Vec::from_iter((0..d * d).map(is_direct));
    for between in 0..d {
        for i in 0..d {
            if depends[i * d + between] {
                (0..d).for_each(|j| depends[i * d + j] |= depends[between * d + j]);
            }
        }
    }
    depends
}
