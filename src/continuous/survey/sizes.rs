//! What follows from the sizes of the coefficients alone: how fast solutions can turn, their units, and what drives what.

use crate::dense::Matrix;

/// The norm of the 256th power is within 4% of the root, where the units differ by 10^4.
const SQUARINGS: usize = 8;

/// The largest modulus, or zero. A NaN is passed over.
pub fn peak(values: &[f64]) -> f64 {
    values.iter().fold(0.0, |most, value| value.abs().max(most))
}

/// An upper bound on the spectral radius of a matrix of sizes, and so of any matrix with entries of
/// those sizes. It is Gelfand's formula, which does not depend on the components' units.
pub fn perron_root(sizes: &Matrix<f64>) -> f64 {
    let mut power = sizes.clone();
    let mut norms = [0.0; SQUARINGS + 1];
    for (squaring, norm) in norms.iter_mut().enumerate() {
        let row_sums = (0..power.rows()).map(|i| power.row(i).iter().sum());
        *norm = row_sums.fold(0.0, f64::max);
        if *norm == 0.0 || !norm.is_finite() {
            return *norm;
        }
        if squaring < SQUARINGS {
            for entry in power.entries_mut() {
                *entry /= *norm;
            }
            power = power.times(&power);
        }
    }
    norms.iter().rfold(1.0, |root, norm| norm * f64::sqrt(root))
}

/// Raises the components' `units` until no entry exceeds `rate`, given that the Perron root does not.
pub fn balanced_units(sizes: &Matrix<f64>, rate: f64, mut units: Vec<f64>) -> Vec<f64> {
    // These are longest paths, which Bellman and Ford's d sweeps settle.
    for _ in 0..units.len() {
        let mut has_changed = false;
        for i in 0..units.len() {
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
