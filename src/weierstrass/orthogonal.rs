//! The Weierstrass form in f64: scaling, an orthogonal staircase, and the eigenproblem of the finite part.

use super::eigenpairs::Eigenpairs;
use super::estimate::estimated;
use super::float::Found;
use super::residual::balanced_residual;
use super::split::{Split, finite_part, split};
use crate::closed_form::Cluster;
use crate::dense::{Lu, Matrix, Orthogonal, Stairs, block_sizes, level_pencil, scale};
use crate::descriptor::singular_pencil;
use crate::driver::{Hardware, Precision, Technique};
use crate::error::{Attempt, Setback};
use crate::number::{Field, Scaled};
use crate::options::Options;
use crate::schur::{Cycle, Plan};
use faer::c64;

/// Up to this condition number of the finite part's E, J is E^-1 A as it comes.
const SHORTCUT_CONDITION: f64 = 1e5;

pub fn decompose<T: Hardware>(
    pencil: &[Matrix<T>; 2],
    threads: usize,
    options: &Options,
) -> Attempt<Found<T>> {
    // Scaling by powers of two leaves the problem as it is, unless an entry leaves the range of f64.
    let mut scaled = pencil.clone();
    let (rows, cols, lead) = level_pencil(&mut scaled);
    if !scaled.iter().all(Matrix::is_finite) {
        return Err(Setback::Range);
    }
    let [a, e] = scaled.clone();
    let mut ranks = Orthogonal::new(options.rank_tolerance);
    let mut stairs = Stairs::new(a, e, None, &mut ranks, threads).ok_or_else(singular_pencil)?;

    // Dividing by an ill-conditioned E would spoil the lesser eigenvalues, unless QZ has made it triangular.
    let [mut a, e] = finite_part(&stairs);
    let mut leading = Lu::new(e.clone(), threads).ok_or(Setback::Precision)?;
    let limit = SHORTCUT_CONDITION * (a.rows() as f64).sqrt();
    let ill_conditioned = leading.inverse_norm() * e.norm() > limit;
    let qz = (options.force_qz || ill_conditioned) && a.rows() > 0;
    let triangular = qz && (options.factors || ill_conditioned);
    if triangular {
        triangularize(&mut stairs, threads)?;
        let [triangular_a, triangular_e] = finite_part(&stairs);
        a = triangular_a;
        leading = Lu::new(triangular_e, threads).ok_or(Setback::Precision)?;
    }
    let j = leading.solve(a.view());

    // The factors and the eigenvectors both need J alone.
    let mut factors = || {
        let levelled = split(&stairs, &leading, j.clone(), &mut ranks, threads)?;
        let mut split = levelled.clone();
        unscale(&mut split, &rows, &cols, lead, &stairs.heights);
        let residual = balanced_residual(pencil, &mut split, threads, options);
        Some((levelled, split, residual))
    };
    let ((pairs, factors), by_qz) = both(
        threads,
        || both(threads, || Eigenpairs::new(&j, threads), &mut factors),
        || (qz && !triangular).then(|| qz_eigenvalues(vec![e, a], threads)),
    );
    let (levelled, split, residual) = factors.ok_or(Setback::Precision)?;
    let pairs = pairs?;

    // The eigenvalues are judged in the whole pencil, so that no rank decision is taken on trust.
    let mut values = if options.checked {
        estimated(&scaled, &levelled, &pairs, options.tolerance, threads)
    } else {
        pairs.values.iter().map(|&value| (value, 0.0)).collect()
    };
    if let Some(by_qz) = by_qz {
        values = with_errors_of(&by_qz?, values);
    }
    let eigenvalues = values.iter().map(|(value, error)| {
        let error = if value.is_zero() {
            error.ldexp(lead)
        } else {
            error / value.norm()
        };
        Cluster::new(Scaled::new(*value, lead), vec![1], error)
    });

    Ok(Found {
        eigenvalues: eigenvalues.collect(),
        residual,
        split,
        heights: stairs.heights,
        close: ranks.close,
        method: if qz {
            Technique::StaircaseQz
        } else {
            Technique::StaircaseQr
        },
        precision: Precision::Native,
    })
}

/// Two results, side by side if there are threads.
fn both<A: Send, B: Send>(
    threads: usize,
    first: impl FnOnce() -> A + Send,
    second: impl FnOnce() -> B + Send,
) -> (A, B) {
    if threads > 1 {
        rayon::join(first, second)
    } else {
        (first(), second())
    }
}

/// Of the pencil [E, A]. Without its bases QZ takes less than half the time.
fn qz_eigenvalues<T: Hardware>(pencil: Vec<Matrix<T>>, threads: usize) -> Attempt<Vec<c64>> {
    let mut cycle = Cycle::new(pencil, vec![true, false], false);
    cycle.decompose(Plan::eigenvalues(threads))?;
    let values = cycle
        .eigenvalues()
        .into_iter()
        .map(|value| Some(value.finite()?.saturated()));
    values.collect::<Option<_>>().ok_or(Setback::Precision)
}

/// Pairs each value with the nearest `checked` one that is left. It is off by no more than their distance and that one's error.
fn with_errors_of(values: &[c64], mut checked: Vec<(c64, f64)>) -> Vec<(c64, f64)> {
    let mut pair = |&value: &c64| {
        let distance = |i: &usize| (checked[*i].0 - value).l1_norm();
        let nearest = (0..checked.len()).min_by(|a, b| distance(a).total_cmp(&distance(b)));
        let nearest = nearest.map(|i| checked.swap_remove(i));
        (
            value,
            nearest.map_or(f64::MAX, |(other, error)| (other - value).norm() + error),
        )
    };
    values.iter().map(&mut pair).collect()
}

/// The Schur form of one matrix, or the generalized one of [E, A], and the adjoints of the bases: that of the rows, and
/// for a pencil that of the columns.
pub fn schur_form<T: Hardware>(
    factors: Vec<Matrix<T>>,
    threads: usize,
) -> Attempt<[Vec<Matrix<T>>; 2]> {
    let inverted = [true, false][2 - factors.len()..].to_vec();
    let mut cycle = Cycle::new(factors, inverted, true);
    cycle.decompose(Plan::whole(threads))?;
    let restored = cycle.factors.iter().zip(&cycle.exponents);
    let forms = restored.map(|(factor, &exponent)| factor.map(|entry| entry.ldexp(exponent)));
    Ok([forms.collect(), cycle.bases.clone()])
}

/// Takes the finite part of the staircase to generalized Schur form.
fn triangularize<T: Hardware>(stairs: &mut Stairs<T>, threads: usize) -> Attempt<()> {
    let (infinite, size) = (stairs.infinite(), stairs.a.rows());
    let [a, e] = finite_part(stairs);
    let [forms, bases] = schur_form(vec![e, a], threads)?;

    let left = stairs.left.sub_matrix(infinite..size, 0..size);
    let left = bases[0].times_on(&left, threads);
    stairs.left.paste(infinite, 0, left.view());
    let columns = bases[1].adjoint();
    let turn = |matrix: &mut Matrix<T>, rows: usize| {
        let part = matrix.sub_matrix(0..rows, infinite..size);
        matrix.paste(0, infinite, part.times_on(&columns, threads).view());
    };
    turn(&mut stairs.right, size);
    for (matrix, form) in [&mut stairs.e, &mut stairs.a].into_iter().zip(forms) {
        turn(matrix, infinite);
        matrix.paste(infinite, infinite, form.view());
    }
    Ok(())
}

/// Takes the factors of the scaled pencil to those of the original. E's own scale goes into J, and along each chain.
fn unscale<T: Hardware>(
    split: &mut Split<T>,
    rows: &[i128],
    cols: &[i128],
    lead: i128,
    heights: &[usize],
) {
    let links = block_sizes(heights)
        .into_iter()
        .flat_map(|block| 0..block as i128);
    let finite = split.j.rows();
    let along: Vec<i128> = std::iter::repeat_n(0, finite)
        .chain(links.map(|link| link * lead))
        .collect();
    for i in 0..rows.len() {
        let own = if i < finite { lead } else { -along[i] };
        for (entry, row) in split.p.row_mut(i).iter_mut().zip(rows) {
            *entry = entry.ldexp(row + own);
        }
        for (entry, link) in split.q.row_mut(i).iter_mut().zip(&along) {
            *entry = entry.ldexp(cols[i] + link);
        }
    }
    scale(split.j.entries_mut(), lead);
}
