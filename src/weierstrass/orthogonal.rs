//! The Weierstrass form in f64 or double-double: scaling, an orthogonal staircase, and the eigenproblem of the finite part.

use super::correction::corrected;
use super::eigenpairs::{Eigenpairs, conjugate_pairs, setback};
use super::estimate::{Bases, Estimated, estimated};
use super::form::pencil;
use super::found::{Found, largest_first};
use super::residual::{balanced_residual, quotient};
use super::split::{Split, finite_part, split};
use crate::dense::{Known, Lu, Matrix, Ranks, Stairs, block_sizes, level_pencil, scale};
use crate::driver::{Hardware, Precision, Technique};
use crate::error::{Attempt, Setback};
use crate::jordan::clusters::Cluster;
use crate::kernel::Element;
use crate::model::{Recurrence, Rounding};
use crate::number::{Field, Float, Scaled, same_type};
use crate::options::Options;
use crate::schur::{Cycle, Plan};
use faer::c64;

/// Up to this condition number of the finite part's E, J is E^-1 A as it comes.
const SHORTCUT_CONDITION: f64 = 1e5;
/// Scaling by more bits could bring up digits that a decimal has lost to underflow.
const MOST_LIFT: i128 = 900;

/// The exponents that level a pencil. Powers of two leave the problem as it is, unless an entry leaves the range of f64.
struct Units {
    rows: Vec<i128>,
    cols: Vec<i128>,
    /// Of E as a whole.
    lead: i128,
}

impl Units {
    /// The levelled pencil of the data as they are meant, in the arithmetic `S`.
    fn pencil<T: Field, S: Field>(
        &self,
        system: &Recurrence<T>,
        options: &Options,
    ) -> Attempt<[Matrix<S>; 2]> {
        let meant = pencil(&system.imported::<S>(Rounding::default()), options);
        let mut meant = meant.map_err(setback)?;
        for (matrix, own) in meant.iter_mut().zip([0, self.lead]) {
            for (i, row) in self.rows.iter().enumerate() {
                for (entry, col) in matrix.row_mut(i).iter_mut().zip(&self.cols) {
                    *entry = entry.ldexp(row + col + own);
                }
            }
        }
        Ok(meant)
    }

    fn largest_lift(&self) -> i128 {
        let largest = |exponents: &[i128]| exponents.iter().copied().max().unwrap_or(0);
        largest(&self.rows) + largest(&self.cols) + self.lead.max(0)
    }
}

/// An equation's pencil, levelled, in the arithmetic `S`.
pub struct Levelled<'a, T, S> {
    system: &'a Recurrence<T>,
    given: &'a [Matrix<T>; 2],
    units: Units,
    pencil: [Matrix<S>; 2],
}

impl<'a, T: Hardware, S: Float + Element> Levelled<'a, T, S> {
    /// `given` is the pencil of `system`.
    pub fn new(
        system: &'a Recurrence<T>,
        given: &'a [Matrix<T>; 2],
        options: &Options,
    ) -> Attempt<Self> {
        let mut levelled = given.clone();
        let (rows, cols, lead) = level_pencil(&mut levelled);
        let units = Units { rows, cols, lead };
        let may_have_lost = units.largest_lift() > MOST_LIFT && system.is_rounded();
        if may_have_lost || !levelled.iter().all(Matrix::is_finite) {
            return Err(Setback::Range);
        }
        let pencil = match same_type::<_, [Matrix<S>; 2]>(&levelled) {
            Some(same) => same.clone(),
            None => units.pencil(system, options)?,
        };
        Ok(Self {
            system,
            given,
            units,
            pencil,
        })
    }

    /// `None` if the `ranks` are those of a singular pencil.
    pub fn stairs(&self, ranks: &mut impl Ranks<S>, threads: usize) -> Option<Stairs<S>> {
        let [a, e] = self.pencil.clone();
        Stairs::new(a, e, None, ranks, threads)
    }

    pub fn form(
        &self,
        mut stairs: Stairs<S>,
        threads: usize,
        options: &Options,
    ) -> Attempt<Found<T>> {
        // Dividing by an ill-conditioned E would spoil the lesser eigenvalues, unless QZ has made it triangular. In
        // double-double that is left to the route of the multipliers.
        let [mut a, e] = finite_part(&stairs);
        let mut leading = Lu::new(e.clone(), threads).ok_or(Setback::Precision)?;
        let limit = SHORTCUT_CONDITION * (a.rows() as f64).sqrt();
        let ill_conditioned = S::HARDWARE && leading.inverse_norm() * e.norm() > limit;
        let qz = (options.force_qz || ill_conditioned) && a.rows() > 0;
        let triangular = qz && (options.factors || ill_conditioned);
        if triangular {
            triangularize(&mut stairs, threads, options)?;
            let [triangular_a, triangular_e] = finite_part(&stairs);
            a = triangular_a;
            leading = Lu::new(triangular_e, threads).ok_or(Setback::Precision)?;
        }
        let j = leading.solve(a.view());

        // The factors and the eigenvectors both need J alone.
        let factors = || {
            let mut ranks = Known::new(&stairs.heights, stairs.a.rows());
            let levelled = split(&stairs, &leading, j.clone(), &mut ranks, threads)?;
            let mut split = unscaled(&levelled, &self.units, &stairs.heights);
            let residual = balanced_residual(self.given, &mut split, threads, options);
            Some((levelled, split, residual))
        };
        let ((pairs, factors), by_qz) = both(
            threads,
            || both(threads, || Eigenpairs::new(&j, threads, options), factors),
            || (qz && !triangular).then(|| qz_eigenvalues(vec![e, a], threads)),
        );
        let pairs = pairs?;
        let (levelled, split, residual) = factors.ok_or(Setback::Precision)?;

        let mut values = match options.checked {
            true => self.judged(&levelled, &pairs, threads, options),
            false => pairs.values.iter().map(|&value| (value, 0.0)).collect(),
        };
        if let Some(by_qz) = by_qz {
            values = preferring(&by_qz?, values, options);
        }
        let eigenvalues = values.into_iter().map(|(value, error)| {
            // A zero that is not certain has no digit, and only its error says how large it may be.
            let value = if value.is_zero() { error.into() } else { value };
            let error = quotient(error, value.norm()) * f64::from(options.checked);
            Cluster::new(Scaled::new(value, self.units.lead), vec![1], error)
        });

        Ok(Found {
            eigenvalues: largest_first(eigenvalues.collect()),
            residual,
            split,
            heights: stairs.heights,
            method: match qz {
                true => Technique::StaircaseQz,
                false => Technique::StaircaseQr,
            },
            precision: match S::HARDWARE {
                true => Precision::Native,
                false => Precision::Double,
            },
        })
    }

    /// The eigenvalues are judged in the whole pencil, so that no rank decision is taken on trust. Those that miss the
    /// tolerance in f64 are corrected.
    fn judged(
        &self,
        split: &Split<S>,
        pairs: &Eigenpairs<S>,
        threads: usize,
        options: &Options,
    ) -> Vec<Estimated> {
        let values = &pairs.values;
        let Some(bases) = Bases::new(split, pairs, threads) else {
            return values.iter().map(|&value| (value, f64::MAX)).collect();
        };
        let mut found = estimated(&self.pencil, &bases, values, threads);
        let mut is_short = Vec::from_iter(found.iter().map(|own| !is_within(own, options)));
        for j in conjugate_pairs::<S>(values) {
            let either = is_short[j] || is_short[j + 1];
            is_short[j..j + 2].fill(either);
        }
        let short = Vec::from_iter((0..values.len()).filter(|&i| is_short[i]));
        if !S::HARDWARE || short.is_empty() {
            return found;
        }

        let Ok(finer) = self.units.pencil::<T, T::Double>(self.system, options) else {
            return found;
        };
        let better = corrected(&finer, split, &bases, &found, &short, threads);
        for (&i, better) in short.iter().zip(better) {
            if is_within(&better, options) {
                found[i] = better;
            }
        }
        found
    }
}

fn is_within((value, error): &Estimated, options: &Options) -> bool {
    *error <= options.tolerance * value.norm()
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
fn qz_eigenvalues<S: Float + Element>(pencil: Vec<Matrix<S>>, threads: usize) -> Attempt<Vec<c64>> {
    let mut cycle = Cycle::new(pencil, vec![true, false], false);
    cycle
        .decompose(Plan::eigenvalues(threads))
        .map_err(setback)?;
    let values = cycle
        .eigenvalues()
        .into_iter()
        .map(|value| Some(value.finite()?.saturated()));
    values.collect::<Option<_>>().ok_or(Setback::Precision)
}

/// Puts each of the `values` in place of the nearest `checked` one that is left, if it meets the tolerance. It is off by
/// no more than their distance and that one's error.
fn preferring(values: &[c64], mut checked: Vec<Estimated>, options: &Options) -> Vec<Estimated> {
    let choose = |&value: &c64| {
        let distance = |i: &usize| (checked[*i].0 - value).l1_norm();
        let nearest = (0..checked.len()).min_by(|a, b| distance(a).total_cmp(&distance(b)))?;
        let (other, error) = checked.swap_remove(nearest);
        let own = (value, (other - value).norm() + error);
        let serves = !options.checked || is_within(&own, options);
        Some(if serves { own } else { (other, error) })
    };
    values.iter().filter_map(choose).collect()
}

/// The Schur form of one matrix, or the generalized one of [E, A], and the adjoints of the bases: that of the rows, and
/// for a pencil that of the columns.
pub fn schur_form<S: Float + Element>(
    factors: Vec<Matrix<S>>,
    threads: usize,
    options: &Options,
) -> Attempt<[Vec<Matrix<S>>; 2]> {
    let inverted = [true, false][2 - factors.len()..].to_vec();
    let mut cycle = Cycle::new(factors, inverted, true);
    cycle.meter = options.meter.clone();
    cycle.decompose(Plan::whole(threads)).map_err(setback)?;
    let restored = cycle.factors.iter().zip(&cycle.exponents);
    let forms = restored.map(|(factor, &exponent)| factor.map(|entry| entry.ldexp(exponent)));
    Ok([forms.collect(), cycle.bases.clone()])
}

/// Takes the finite part of the staircase to generalized Schur form.
fn triangularize<S: Float + Element>(
    stairs: &mut Stairs<S>,
    threads: usize,
    options: &Options,
) -> Attempt<()> {
    let (infinite, size) = (stairs.infinite(), stairs.a.rows());
    let [a, e] = finite_part(stairs);
    let [forms, bases] = schur_form(vec![e, a], threads, options)?;

    let left = stairs.left.sub_matrix(infinite..size, 0..size);
    let left = bases[0].times_on(&left, threads);
    stairs.left.paste(infinite, 0, left.view());
    let columns = bases[1].adjoint();
    let turn = |matrix: &mut Matrix<S>, rows: usize| {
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

/// The factors of the original pencil, from those of the levelled one. E's own scale goes into J, and along each chain.
fn unscaled<T: Field, S: Field>(levelled: &Split<S>, units: &Units, heights: &[usize]) -> Split<T> {
    let (rows, cols, lead) = (&units.rows, &units.cols, units.lead);
    let Split { p, q, j, h } = levelled;
    let [p, q, j, h] = [p, q, j, h].map(|factor| factor.convert::<T>(0));
    let mut split = Split { p, q, j, h };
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
    split
}
