//! What an Arnoldi process has done to its starting vector.
//!
//! Let y be a unit left vector of a multiplier z, and v the start. The newest basis vector is q(B) v for a polynomial q,
//! and has length one, so |y* v| |q(z)| <= 1. The roots of q are the Ritz values, those that restarts dropped included.

use crate::dense::Matrix;
use crate::kernel::dot;
use faer::c64;

/// So many squared distances are multiplied before a logarithm is taken.
const FACTORS: usize = 8;

#[derive(Clone, Default)]
pub struct Filter {
    /// The Ritz values that restarts dropped.
    pub shifts: Vec<c64>,
    /// The present ones.
    pub values: Vec<c64>,
    /// The steps of the power method, which are roots at zero.
    pub powers: u128,
    /// The logarithm of the lengths that were divided out.
    pub ln_lengths: f64,
    /// For a block, q is a matrix. Its inverse is the product of these, one for each time that the space was filled.
    pub resolvents: Vec<Resolvent>,
}

impl Filter {
    /// The logarithm of a number that, times |y* v|, is at most one. For a block, v is its first vector.
    pub fn ln_gain(&self, z: c64) -> f64 {
        let start = self.powers as f64 * z.norm().ln() - self.ln_lengths;
        if self.resolvents.is_empty() {
            return start + ln_product(&self.shifts, z) + ln_product(&self.values, z);
        }
        let through = |weights: Vec<c64>, resolvent: &Resolvent| resolvent.apply(z, &weights);
        let weights = self.resolvents.iter().fold(vec![c64::ONE], through);
        start - weights.iter().map(c64::norm_sqr).sum::<f64>().ln() / 2.0
    }
}

/// Of the distances from `z` to the `roots`. An overflow can only make it too small.
fn ln_product(roots: &[c64], z: c64) -> f64 {
    let ln_square = |roots: &[c64]| {
        let square: f64 = roots.iter().map(|root| (z - root).norm_sqr()).product();
        square.min(f64::MAX).ln()
    };
    roots.chunks(FACTORS).map(ln_square).sum::<f64>() / 2.0
}

/// C (z - H)^-1 E, for B V = V H + W C, where V E is the block that the space last grew from. Then y* V E is y* W times
/// this. All three are in the Schur basis of H.
#[derive(Clone)]
pub struct Resolvent {
    /// C.
    pub exit: Matrix<c64>,
    /// H, which is triangular but for blocks of order two.
    pub triangle: Matrix<c64>,
    /// E.
    pub entry: Matrix<c64>,
}

impl Resolvent {
    /// To a vector that begins with these `weights`, and has zeros after them.
    fn apply(&self, z: c64, weights: &[c64]) -> Vec<c64> {
        // The solution is kept conjugated, since `dot` conjugates it again.
        let h = &self.triangle;
        let mut solution = vec![c64::ZERO; h.rows()];
        let mut end = h.rows();
        while end > 0 {
            let known = |i: usize| {
                let entries = self.entry.row(i).iter().zip(weights);
                let given: c64 = entries.map(|(entry, weight)| entry * weight).sum();
                given + dot(&solution[end..], &h.row(i)[end..])
            };
            let j = end - 1;
            if j == 0 || h[(j, j - 1)] == c64::ZERO {
                solution[j] = (known(j) / (z - h[(j, j)])).conj();
                end = j;
                continue;
            }
            let i = j - 1;
            let (upper, lower) = (known(i), known(j));
            let (first, second) = (z - h[(i, i)], z - h[(j, j)]);
            let determinant = first * second - h[(i, j)] * h[(j, i)];
            solution[i] = ((second * upper + h[(i, j)] * lower) / determinant).conj();
            solution[j] = ((first * lower + h[(j, i)] * upper) / determinant).conj();
            end = i;
        }
        let rows = 0..self.exit.rows();
        rows.map(|i| dot(&solution, self.exit.row(i))).collect()
    }
}
