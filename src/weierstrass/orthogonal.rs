//! The Weierstrass form in f64 or double-double: scaling, an orthogonal staircase, and the eigenproblem of the finite part.

use super::estimate::{Bases, Estimated, conjugate_pairs};
use super::form::pencil;
use super::outcome::{Found, largest_first};
use super::residual::{balanced_residual, quotient};
use super::schur::{eigenpairs, qz_eigenvalues, schur, setback, triangle};
use super::split::{Split, finite_part, split};
use crate::dense::{
    Known, Lu, Matrix, Ranks, Stairs, level_pencil, scale, scale_sides, share_jobs,
};
use crate::driver::{Hardware, Precision, Technique};
use crate::error::{Attempt, Setback};
use crate::jordan::clusters::Cluster;
use crate::kernel::Element;
use crate::model::{Recurrence, Rounding};
use crate::number::{Field, Float, Scaled, same_type};
use crate::options::RunOptions;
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
        options: &RunOptions,
    ) -> Attempt<[Matrix<S>; 2]> {
        let meant = pencil(&system.imported::<S>(Rounding::default()), options);
        let mut meant = meant.map_err(setback)?;
        for (matrix, lead) in meant.iter_mut().zip([0, self.lead]) {
            let rows = Vec::from_iter(self.rows.iter().map(|row| row + lead));
            scale_sides(matrix, &rows, &self.cols);
        }
        Ok(meant)
    }

    /// The factors of the original pencil, from those of the levelled one. E's own scale goes into J, and along each chain.
    fn undo<T: Field>(&self, split: &mut Split<T>) {
        let finite = split.j.rows();
        let mut along = vec![0; finite];
        along.extend(split.links().iter().map(|&link| link as i128 * self.lead));
        let mut leads = vec![self.lead; finite];
        leads.extend(along[finite..].iter().map(|link| -link));
        scale_sides(&mut split.p, &leads, &self.rows);
        scale_sides(&mut split.q, &self.cols, &along);
        scale(split.j.entries_mut(), self.lead);
    }

    /// The eigenvalues of the original pencil, largest first, with relative errors.
    fn eigenvalues(&self, values: Vec<Estimated>, options: &RunOptions) -> Vec<Cluster> {
        let eigenvalue = |(value, error): Estimated| {
            // A zero that is not certain has no digit, and only its error says how large it may be.
            let value = if value.is_zero() { error.into() } else { value };
            let error = quotient(error, value.norm()) * f64::from(options.checked);
            Cluster::new(Scaled::new(value, self.lead), vec![1], error)
        };
        largest_first(values.into_iter().map(eigenvalue).collect())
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
        options: &RunOptions,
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
        options: &RunOptions,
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
            let mut split = levelled.convert();
            self.units.undo(&mut split);
            let residual = balanced_residual(self.given, &mut split, threads, options);
            Some((levelled, split, residual))
        };
        let (mut pairs, mut factored, mut by_qz) = (Err(Setback::Precision), None, None);
        let mut for_qz = (qz && !triangular).then(|| vec![e, a]);
        let jobs: [&mut (dyn FnMut() + Send); 3] = [
            &mut || pairs = eigenpairs(&j, threads, options),
            &mut || factored = factors(),
            &mut || by_qz = for_qz.take().map(|pencil| qz_eigenvalues(pencil, threads)),
        ];
        share_jobs(jobs.into(), threads, &|job| job());
        let (values, vectors) = pairs?;
        let (levelled, split, residual) = factored.ok_or(Setback::Precision)?;

        let mut found = if !options.checked {
            with_error(&values, 0.0)
        } else if let Some(bases) = Bases::new(&levelled, &values, &vectors, threads) {
            self.judged(&bases, options)
        } else {
            with_error(&values, f64::MAX)
        };
        if let Some(by_qz) = by_qz {
            found = preferring(&by_qz?, found, options);
        }
        Ok(Found {
            eigenvalues: self.units.eigenvalues(found, options),
            residual,
            split,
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
    fn judged(&self, bases: &Bases<S>, options: &RunOptions) -> Vec<Estimated> {
        let mut found = bases.estimated(&self.pencil);
        let short = short_of_tolerance(&found, S::COMPLEX, options);
        if const { S::HARDWARE } && !short.is_empty() {
            let Ok(finer) = self.units.pencil::<T, T::Double>(self.system, options) else {
                return found;
            };
            for (&i, better) in short.iter().zip(bases.corrected(&finer, &found, &short)) {
                if is_within(&better, options) {
                    found[i] = better;
                }
            }
        }
        found
    }
}

fn with_error(values: &[c64], error: f64) -> Vec<Estimated> {
    values.iter().map(|&value| (value, error)).collect()
}

fn is_within((value, error): &Estimated, options: &RunOptions) -> bool {
    *error <= options.tolerance * value.norm()
}

/// The places of those that miss the tolerance, and of their conjugates.
fn short_of_tolerance(found: &[Estimated], is_complex: bool, options: &RunOptions) -> Vec<usize> {
    let values = Vec::from_iter(found.iter().map(|&(value, _)| value));
    let mut is_short = Vec::from_iter(found.iter().map(|value| !is_within(value, options)));
    for j in conjugate_pairs(&values, is_complex) {
        let either = is_short[j] || is_short[j + 1];
        is_short[j..j + 2].fill(either);
    }
    (0..found.len()).filter(|&i| is_short[i]).collect()
}

/// Puts each of the `values` in place of the nearest `checked` one that is left, if it meets the tolerance. It is off by
/// no more than their distance and that one's error.
fn preferring(values: &[c64], mut checked: Vec<Estimated>, options: &RunOptions) -> Vec<Estimated> {
    let choose = |&value: &c64| {
        let distance = |i: &usize| (checked[*i].0 - value).l1_norm();
        let nearest = (0..checked.len()).min_by(|a, b| distance(a).total_cmp(&distance(b)))?;
        let (other, error) = checked.swap_remove(nearest);
        let preferred = (value, (other - value).norm() + error);
        let serves = !options.checked || is_within(&preferred, options);
        Some(if serves { preferred } else { (other, error) })
    };
    values.iter().filter_map(choose).collect()
}

/// Takes the finite part of the staircase to generalized Schur form.
fn triangularize<S: Float + Element>(
    stairs: &mut Stairs<S>,
    threads: usize,
    options: &RunOptions,
) -> Attempt<()> {
    let (infinite, size) = (stairs.infinite(), stairs.a.rows());
    let [a, e] = finite_part(stairs);
    let cycle = schur(vec![e, a], threads, options)?;

    let left = stairs.left.sub_matrix(infinite..size, 0..size);
    let left = cycle.bases[0].times_on(&left, threads);
    stairs.left.paste(infinite, 0, left.view());
    let columns = cycle.bases[1].adjoint();
    let turn = |matrix: &mut Matrix<S>, rows: usize| {
        let part = matrix.sub_matrix(0..rows, infinite..size);
        matrix.paste(0, infinite, part.times_on(&columns, threads).view());
    };
    turn(&mut stairs.right, size);
    for (factor, matrix) in [&mut stairs.e, &mut stairs.a].into_iter().enumerate() {
        turn(matrix, infinite);
        matrix.paste(infinite, infinite, triangle(&cycle, factor).view());
    }
    Ok(())
}
