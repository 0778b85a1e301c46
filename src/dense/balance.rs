//! Scaling by powers of two, which is exact.

use super::Matrix;
use crate::number::Field;

/// Sweeps of alternate row and column scaling before the sums are taken as they are.
const SINKHORN_SWEEPS: usize = 40;

/// Multiplies entry (i, j) by 2^(`rows[i]` + `cols[j]`).
fn apply<S: Field>(matrix: &mut Matrix<S>, rows: &[i128], cols: &[i128]) {
    for (i, row_shift) in rows.iter().enumerate() {
        matrix
            .row_mut(i)
            .iter_mut()
            .zip(cols)
            .for_each(|(value, shift)| *value = value.ldexp(row_shift + shift));
    }
}

/// Scales the rows and columns of square matrices alike, towards equal sums of sizes (Sinkhorn and Knopp; for pencils,
/// Lemonnier and Van Dooren 2006). Returns the exponents applied to rows and columns. More `effort` is more sweeps.
pub fn equilibrate<S: Field>(matrices: &mut [Matrix<S>], effort: usize) -> (Vec<i128>, Vec<i128>) {
    let size = matrices[0].rows();
    let weights = Matrix::from_fn(size, size, |i, j| {
        matrices
            .iter()
            .map(|m| m[(i, j)].size())
            .fold(0.0, f64::max)
    });

    // Rows and columns take turns to bring their sums to one.
    let (mut rows, mut cols) = (vec![1.0; size], vec![1.0; size]);
    let inverse = |sum: f64| {
        if sum > 0.0 {
            sum.recip().clamp(1e-300, 1e300)
        } else {
            1.0
        }
    };
    for _ in 0..SINKHORN_SWEEPS * effort {
        let mut sums = vec![0.0; size];
        for (i, row) in rows.iter_mut().enumerate() {
            *row = inverse(crate::kernel::dot(weights.row(i), &cols));
            crate::kernel::axpy(&mut sums, row, weights.row(i));
        }
        let settled = cols
            .iter()
            .zip(&sums)
            .all(|(col, &sum)| sum == 0.0 || (col * sum - 1.0).abs() < 0.2 / effort as f64);
        cols.iter_mut()
            .zip(&sums)
            .for_each(|(col, &sum)| *col = inverse(sum));
        if settled {
            break;
        }
    }

    // Scaling by powers of two rounds nothing.
    let exponents = |scales: &[f64]| {
        scales
            .iter()
            .map(|scale| scale.log2().round() as i128)
            .collect::<Vec<_>>()
    };
    let (rows, cols) = (exponents(&rows), exponents(&cols));
    matrices
        .iter_mut()
        .for_each(|matrix| apply(matrix, &rows, &cols));
    (rows, cols)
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
            let scales = sides.map(|(k, _)| {
                if count == 1 {
                    1.0
                } else {
                    factors[k].norm().max(1e-300) / size as f64
                }
            });
            // The sums of all columns come from one pass along the rows, and hold until a row of their factor is scaled.
            let mut known = sides.map(|(k, by_row)| (!by_row).then(|| column_sums(&factors[k])));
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
                let (first, second) = (sum(0), sum(1));
                let ideal = match (sides[0].1, sides[1].1) {
                    (true, false) => (first / second).sqrt(),
                    (false, true) => (second / first).sqrt(),
                    (true, true) => (first + second) / (2.0 * (size as f64).sqrt()),
                    (false, false) => 2.0 * (size as f64).sqrt() / (first + second),
                };
                if !ideal.is_normal() || (0.4..2.5).contains(&ideal) {
                    continue;
                }

                let shift = ideal.log2().round().clamp(-100.0, 100.0) as i128;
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

fn column_sums<S: Field>(matrix: &Matrix<S>) -> Vec<f64> {
    let mut sums = vec![0.0; matrix.cols()];
    for i in 0..matrix.rows() {
        for (sum, entry) in sums.iter_mut().zip(matrix.row(i)) {
            *sum += entry.size();
        }
    }
    sums
}

/// In several partial sums, which do not wait for each other.
fn sum_of_sizes<S: Field>(values: &[S]) -> f64 {
    let (whole, rest) = values.as_chunks::<8>();
    let mut sums = [0.0; 8];
    for chunk in whole {
        for (sum, value) in sums.iter_mut().zip(chunk) {
            *sum += value.size();
        }
    }
    sums.into_iter().chain(rest.iter().map(S::size)).sum()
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
        while let Some((i, own)) = open.pop() {
            for (j, log) in logs.iter_mut().enumerate().filter(|(_, log)| log.is_none()) {
                if sizes[(i, j)].is_normal() && sizes[(j, i)].is_normal() {
                    let next = own + (sizes[(j, i)].log2() - sizes[(i, j)].log2()) / 2.0;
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
        let row = sizes
            .row(i)
            .iter()
            .zip(&logs)
            .filter(|(size, _)| **size != 0.0);
        after += row
            .map(|(size, log)| size * (log - logs[i]).exp2())
            .sum::<f64>();
        if after >= before {
            return vec![0; size];
        }
    }
    let exponents = Vec::from_iter(logs.iter().map(|log| log.round() as i128));
    apply(
        sizes,
        &Vec::from_iter(exponents.iter().map(|own| -own)),
        &exponents,
    );
    exponents
}

/// Scales the rows and columns of the pencil [A, E], and E as a whole, so that the logarithms of the nonzero entries are
/// least in the mean square (Ward 1981), and then equilibrates. The outcome does not depend on how the pencil was scaled.
/// Returns the exponents applied to rows, to columns, and to E.
pub fn level_pencil<S: Field>(pencil: &mut [Matrix<S>; 2]) -> (Vec<i128>, Vec<i128>, i128) {
    use crate::kernel::{axpy, dot};
    let size = pencil[0].rows();
    let patterns = pencil
        .each_ref()
        .map(|matrix| matrix.map(|value| if value.is_zero() { 0.0 } else { 1.0 }));

    // The unknowns are the exponents of the rows, of the columns and of E. This adds up a term of each entry for each.
    let gather = |terms: &dyn Fn(usize, usize, &mut [f64])| {
        let (mut sums, mut row) = (vec![0.0; 2 * size + 1], vec![0.0; size]);
        for (which, i) in (0..2).flat_map(|which| (0..size).map(move |i| (which, i))) {
            terms(which, i, &mut row);
            row.iter_mut()
                .zip(patterns[which].row(i))
                .for_each(|(term, present)| *term *= present);
            let total = dot(&row, patterns[which].row(i));
            sums[i] += total;
            sums[2 * size] += which as f64 * total;
            axpy(&mut sums[size..2 * size], &1.0, &row);
        }
        sums
    };

    // The right-hand side: minus the sum of the exponents that each unknown meets.
    let counts = gather(&|_, _, row| row.fill(1.0));
    let mut residual = gather(&|which, i, row| {
        row.iter_mut()
            .zip(pencil[which].row(i))
            .for_each(|(term, value)| *term = -(value.exponent() as i32) as f64)
    });
    let (mut exponents, mut direction, mut previous) = (
        vec![0.0; 2 * size + 1],
        vec![0.0; 2 * size + 1],
        f64::INFINITY,
    );

    // Conjugate gradients on the normal equations, preconditioned by the counts.
    for _ in 0..2 * size + 10 {
        let means: Vec<f64> = residual
            .iter()
            .zip(&counts)
            .map(|(sum, count)| sum / count.max(1.0))
            .collect();
        if means.iter().all(|mean| mean.abs() < 0.02) {
            break;
        }
        let energy = dot(&means, &residual);
        direction
            .iter_mut()
            .zip(&means)
            .for_each(|(step, mean)| *step = mean + *step * energy / previous);
        let image = gather(&|which, i, row| {
            let own = direction[i] + which as f64 * direction[2 * size];
            row.iter_mut()
                .zip(&direction[size..])
                .for_each(|(term, col)| *term = own + col);
        });
        let length = energy / dot(&direction, &image);
        if !length.is_finite() {
            break;
        }
        axpy(&mut exponents, &length, &direction);
        axpy(&mut residual, &-length, &image);
        previous = energy;
    }

    let whole: Vec<i128> = exponents
        .iter()
        .map(|exponent| exponent.round() as i128)
        .collect();
    let rows = &whole[..size];
    let cols = &whole[size..2 * size];
    let mut lead = whole[2 * size];
    apply(&mut pencil[0], rows, cols);
    apply(
        &mut pencil[1],
        &rows.iter().map(|row| row + lead).collect::<Vec<_>>(),
        cols,
    );

    // A few tiny entries drag the mean, so the norms have the last word.
    let ratio = pencil[0].norm() / pencil[1].norm();
    if ratio.is_normal() {
        super::scale(pencil[1].entries_mut(), ratio.exponent());
        lead += ratio.exponent();
    }
    let (more_rows, more_cols) = equilibrate(pencil, 1);
    let sum =
        |first: &[i128], second: Vec<i128>| first.iter().zip(second).map(|(a, b)| a + b).collect();
    (sum(rows, more_rows), sum(cols, more_cols), lead)
}
