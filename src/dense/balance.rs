//! Scaling by powers of two, which is exact.

use super::matrix::{column_sums, sum_of_sizes};
use super::{Matrix, scale};
use crate::kernel::{axpy, dot};
use crate::number::Field;

/// Sweeps of alternate row and column scaling before the sums are taken as they are.
const SINKHORN_SWEEPS: usize = 40;

/// Multiplies entry (i, j) by 2^(`rows[i]` + `cols[j]`).
#[inline(never)]
pub fn scale_sides<S: Field>(matrix: &mut Matrix<S>, rows: &[i128], cols: &[i128]) {
    for (i, row_shift) in rows.iter().enumerate() {
        for (value, shift) in matrix.row_mut(i).iter_mut().zip(cols) {
            *value = value.ldexp(row_shift + shift);
        }
    }
}

fn rounded(logarithms: impl Iterator<Item = f64>) -> Vec<i128> {
    logarithms.map(|log| log.round() as i128).collect()
}

/// Scales the rows and columns of square matrices alike, towards equal sums of sizes (Sinkhorn and Knopp; for pencils,
/// Lemonnier and Van Dooren 2006). Returns the exponents applied to rows and columns. More `effort` is more sweeps.
pub fn equilibrate<S: Field>(matrices: &mut [Matrix<S>], effort: usize) -> (Vec<i128>, Vec<i128>) {
    let size = matrices[0].rows();
    let mut sizes = Matrix::<f64>::zeros(size, size);
    for matrix in matrices.iter() {
        for i in 0..size {
            for (largest, entry) in sizes.row_mut(i).iter_mut().zip(matrix.row(i)) {
                *largest = largest.max(entry.size());
            }
        }
    }
    let (rows, cols) = sinkhorn(&sizes, effort);
    for matrix in matrices {
        scale_sides(matrix, &rows, &cols);
    }
    (rows, cols)
}

/// Rows and columns take turns to bring their sums to one. Returns the exponents of their scales.
#[inline(never)]
fn sinkhorn(sizes: &Matrix<f64>, effort: usize) -> (Vec<i128>, Vec<i128>) {
    let size = sizes.rows();
    let (mut rows, mut cols) = (vec![1.0; size], vec![1.0; size]);
    let inverse = |sum: f64| match sum > 0.0 {
        true => sum.recip().clamp(1e-300, 1e300),
        false => 1.0,
    };
    for _ in 0..SINKHORN_SWEEPS * effort {
        let mut sums = vec![0.0; size];
        for (i, row) in rows.iter_mut().enumerate() {
            *row = inverse(dot(sizes.row(i), &cols));
            axpy(&mut sums, row, sizes.row(i));
        }
        let mut is_settled = true;
        for (col, sum) in cols.iter_mut().zip(sums) {
            is_settled &= sum == 0.0 || (*col * sum - 1.0).abs() < 0.2 / effort as f64;
            *col = inverse(sum);
        }
        if is_settled {
            break;
        }
    }
    let exponents = |scales: Vec<f64>| rounded(scales.into_iter().map(f64::log2));
    (exponents(rows), exponents(cols))
}

/// Balances a cyclic product by a diagonal matrix between each two factors (Parlett and Reinsch, for one factor).
///
/// Node k is the space that factor k acts on first. Returns its exponents: a vector of the balanced product, times
/// 2^exponents, is a vector of the original.
pub fn balance_cycle<S: Field>(factors: &mut [Matrix<S>], inverted: &[bool]) -> Vec<Vec<i128>> {
    let (count, size) = (factors.len(), factors[0].rows());
    let mut exponents = vec![vec![0; size]; count];
    for _ in 0..if count == 1 { 100 } else { 6 } {
        let mut changed = false;
        for (node, exponents) in exponents.iter_mut().enumerate() {
            let before = (node + count - 1) % count;
            // Each side is a factor and whether the node indexes its rows, which shrink as the exponent grows.
            let sides = [(before, !inverted[before]), (node, inverted[node])];

            // A factor's own scale must not count, and the diagonal of a single factor does not change.
            let mean = |k: usize| match count {
                1 => 1.0,
                _ => factors[k].norm().max(1e-300) / size as f64,
            };
            let scales = [mean(before), mean(node)];
            // The sums of all columns come from one pass along the rows, and hold until a row of their factor is scaled.
            let columns = |(k, by_row): (usize, bool)| (!by_row).then(|| column_sums(&factors[k]));
            let mut known = [columns(sides[0]), columns(sides[1])];
            for (i, exponent) in exponents.iter_mut().enumerate() {
                let place = |by_row: bool, j: usize| if by_row { (i, j) } else { (j, i) };
                let sum = |side: usize| -> f64 {
                    let (k, by_row) = sides[side];
                    let total = match &known[side] {
                        Some(sums) => sums[i],
                        None if by_row => sum_of_sizes(factors[k].row(i)),
                        None => (0..size).map(|j| factors[k][(j, i)].size()).sum(),
                    };
                    total / scales[side]
                };
                let by_rows = [sides[0].1, sides[1].1];
                let Some(shift) = balancing_shift([sum(0), sum(1)], by_rows, size) else {
                    continue;
                };

                for (k, by_row) in sides {
                    for j in 0..size {
                        let entry = &mut factors[k][place(by_row, j)];
                        *entry = entry.ldexp(if by_row { -shift } else { shift });
                    }
                }
                if count == 1 {
                    known = [None, None];
                }
                *exponent += shift;
                changed = true;
            }
        }
        if !changed {
            break;
        }
    }
    exponents
}

/// The change of one exponent at a node, from the sums that it scales in the two factors. `None` if they are near enough.
#[inline]
fn balancing_shift([first, second]: [f64; 2], by_rows: [bool; 2], size: usize) -> Option<i128> {
    let ideal = match by_rows {
        [true, false] => (first / second).sqrt(),
        [false, true] => (second / first).sqrt(),
        [true, true] => (first + second) / (2.0 * (size as f64).sqrt()),
        [false, false] => 2.0 * (size as f64).sqrt() / (first + second),
    };
    let is_worth = ideal.is_normal() && !(0.4..2.5).contains(&ideal);
    is_worth.then(|| ideal.log2().round().clamp(-100.0, 100.0) as i128)
}

/// Makes opposite entries of a matrix of sizes equal along a spanning tree, if that lowers their sum.
/// Returns the exponents, as [`balance_cycle`] does.
///
/// Convection on a grid has equal row and column sums, so that balancing stalls far from the best
/// scaling. For such reversible matrices this is the best.
pub fn symmetrize(sizes: &mut Matrix<f64>) -> Vec<i128> {
    let size = sizes.rows();
    let mut logs = vec![None; size];
    let mut open = Vec::new();
    for root in 0..size {
        if logs[root].is_none() {
            logs[root] = Some(0.0);
            open.push((root, 0.0));
        }
        while let Some((i, from)) = open.pop() {
            for (j, log) in logs.iter_mut().enumerate().filter(|(_, log)| log.is_none()) {
                if sizes[(i, j)].is_normal() && sizes[(j, i)].is_normal() {
                    let next = from + (sizes[(j, i)].log2() - sizes[(i, j)].log2()) / 2.0;
                    *log = Some(next);
                    open.push((j, next));
                }
            }
        }
    }

    // The gain is judged before the exponents are rounded, which costs a bounded factor only.
    let logs = Vec::from_iter(logs.into_iter().flatten());
    let before: f64 = sizes.entries().iter().sum();
    let mut after = 0.0;
    for i in 0..size {
        let mut sum = 0.0;
        for (&entry, log) in sizes.row(i).iter().zip(&logs) {
            if entry != 0.0 {
                sum += entry * (log - logs[i]).exp2();
            }
        }
        after += sum;
        if after >= before {
            return vec![0; size];
        }
    }
    let exponents = rounded(logs.iter().copied());
    scale_sides(sizes, &rounded(logs.iter().map(|log| -log)), &exponents);
    exponents
}

/// Scales the rows and columns of the pencil [A, E], and E as a whole, so that the logarithms of the nonzero entries are
/// least in the mean square (Ward 1981), and then equilibrates. The outcome does not depend on how the pencil was scaled.
/// Returns the exponents applied to rows, to columns, and to E.
pub fn level_pencil<S: Field>(pencil: &mut [Matrix<S>; 2]) -> (Vec<i128>, Vec<i128>, i128) {
    let size = pencil[0].rows();
    let pattern = |matrix: &Matrix<S>| matrix.map(|value| f64::from(!value.is_zero()));
    let patterns = [pattern(&pencil[0]), pattern(&pencil[1])];
    let mut rows = least_squares(&patterns, &|which, i, terms| {
        for (term, value) in terms.iter_mut().zip(pencil[which].row(i)) {
            *term = -(value.exponent() as i32) as f64;
        }
    });
    let mut lead = rows.remove(2 * size);
    let mut cols = rows.split_off(size);
    scale_sides(&mut pencil[0], &rows, &cols);
    let lead_rows = Vec::from_iter(rows.iter().map(|row| row + lead));
    scale_sides(&mut pencil[1], &lead_rows, &cols);

    // A few tiny entries drag the mean, so E is then scaled to the norm of A.
    let ratio = pencil[0].norm() / pencil[1].norm();
    if ratio.is_normal() {
        scale(pencil[1].entries_mut(), ratio.exponent());
        lead += ratio.exponent();
    }
    let (more_rows, more_cols) = equilibrate(pencil, 1);
    for i in 0..size {
        rows[i] += more_rows[i];
        cols[i] += more_cols[i];
    }
    (rows, cols, lead)
}

/// Writes a term for each entry of a row, given the matrix (0 for A, 1 for E) and the row's number.
type RowTerms<'a> = &'a dyn Fn(usize, usize, &mut [f64]);

/// The exponents of the rows, of the columns and of E whose sums come nearest to the `wanted` at the nonzero entries.
fn least_squares(patterns: &[Matrix<f64>; 2], wanted: RowTerms<'_>) -> Vec<i128> {
    let size = patterns[0].rows();
    let unknowns = 2 * size + 1;

    // For each unknown, the sum of the terms of the entries that it scales.
    let gather = |terms: RowTerms<'_>| {
        let (mut sums, mut row) = (vec![0.0; unknowns], vec![0.0; size]);
        for (which, pattern) in patterns.iter().enumerate() {
            for i in 0..size {
                terms(which, i, &mut row);
                for (term, present) in row.iter_mut().zip(pattern.row(i)) {
                    *term *= present;
                }
                let total = dot(&row, pattern.row(i));
                sums[i] += total;
                sums[2 * size] += which as f64 * total;
                axpy(&mut sums[size..2 * size], &1.0, &row);
            }
        }
        sums
    };

    // Conjugate gradients on the normal equations, preconditioned by the counts of entries.
    let counts = gather(&|_, _, row| row.fill(1.0));
    let mut residual = gather(wanted);
    let (mut exponents, mut direction) = (vec![0.0; unknowns], vec![0.0; unknowns]);
    let mut previous = f64::INFINITY;
    for _ in 0..2 * size + 10 {
        let means = Vec::from_iter((0..unknowns).map(|k| residual[k] / counts[k].max(1.0)));
        if means.iter().all(|mean| mean.abs() < 0.02) {
            break;
        }
        let energy = dot(&means, &residual);
        for (step, mean) in direction.iter_mut().zip(&means) {
            *step = mean + *step * energy / previous;
        }
        let image = gather(&|which, i, row| {
            let of_row = direction[i] + which as f64 * direction[2 * size];
            for (term, of_column) in row.iter_mut().zip(&direction[size..]) {
                *term = of_row + of_column;
            }
        });
        let length = energy / dot(&direction, &image);
        if !length.is_finite() {
            break;
        }
        axpy(&mut exponents, &length, &direction);
        axpy(&mut residual, &-length, &image);
        previous = energy;
    }
    rounded(exponents.into_iter())
}
