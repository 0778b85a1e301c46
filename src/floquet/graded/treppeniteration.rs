//! The monodromy matrix as a graded matrix, by Bauer's treppeniteration.
//!
//! The recurrence steps a basis L through a group of steps, and the result is factored into a new basis
//! times a triangle U. A group ends before U is ill-conditioned. The product T of the triangles keeps the digits of
//! every row, and B is similar to T L.
//!
//! Each thread takes a chunk of the period from the identity. One more elimination joins L2 T2 to L1 T1, as it
//! factors T2 L1.

use super::matrix::Graded;
use super::stretch::Stretch;
use crate::dense::{Lu, Matrix, gram_schmidt, map_tasks};
use crate::error::{Attempt, Setback};
use crate::floquet::modes::run::Run;
use crate::floquet::structure::lifetimes::Lifetimes;
use crate::kernel::Element;
use crate::model::Recurrence;
use crate::number::{Field, same_type};
use crate::product::Window;
use std::any::Any;
use std::ops::Range;

/// A group is taken again, shorter, if its condition passes its aim by this factor.
const OVERSHOOT: f64 = 8.0;
/// In f64, a basis that is not orthonormal counts as this much more condition.
const OBLIQUE_BASIS: f64 = 3.0;
/// A stretch has room for so many groups.
const STRETCH_GROUPS: usize = 8;
/// A chunk renews the state at least this often, which pays for its join, and has at least so many steps.
const CHUNK_RENEWALS: usize = 4;
const LEAST_CHUNK: usize = 16;
/// A join rounds like some tens of groups, and f64 has no digits to spare for that in a shorter chunk.
const HARDWARE_CHUNK_RENEWALS: usize = 32;

/// One run through the period.
pub struct Treppeniteration<'a, T> {
    pub system: &'a Recurrence<T>,
    pub lifetimes: &'a Lifetimes,
    /// The condition number that a group aims at.
    pub condition: f64,
    pub run: Run<'a>,
}

/// The live part of a product of steps.
struct Factored<S> {
    basis: Matrix<S>,
    triangle: Graded<S>,
}

/// A stepped basis, as a new one times a triangle.
struct Factors<S> {
    basis: Matrix<S>,
    upper: Matrix<S>,
    /// As far as the triangle's diagonal shows it.
    condition: f64,
}

impl Factors<f64> {
    fn orthonormal(mut basis: Matrix<f64>) -> Option<Self> {
        let upper = gram_schmidt(&mut basis)?;
        let diagonal = (0..upper.rows()).map(|i| upper[(i, i)]);
        let condition =
            diagonal.clone().fold(0.0, f64::max) / diagonal.fold(f64::INFINITY, f64::min);
        Some(Self {
            basis,
            upper,
            condition,
        })
    }
}

impl<S: Element> Factors<S> {
    /// In real f64 the basis is orthonormal, which keeps a digit more than elimination does. But only pivots spare a step
    /// whose rows differ in scale, so they take over where the condition passes the `limit` of a single step.
    fn new(mut stepped: Matrix<S>, limit: Option<f64>, threads: usize) -> Option<Self> {
        if let Some(real) = same_type::<_, Matrix<f64>>(&stepped) {
            let factors = Factors::orthonormal(real.clone());
            if limit.is_none_or(|limit| {
                factors
                    .as_ref()
                    .is_some_and(|factors| factors.condition <= limit)
            }) {
                return (&mut { factors } as &mut dyn Any)
                    .downcast_mut::<Option<Self>>()?
                    .take();
            }
        }
        let (largest, size) = (stepped.extent().largest, stepped.rows());
        let lu = Lu::new(
            std::mem::replace(&mut stepped, Matrix::zeros(size, size)),
            threads,
        )?;
        Some(Self {
            condition: if S::HARDWARE { OBLIQUE_BASIS } else { 1.0 } * largest / lu.least_pivot(),
            upper: lu.split_into(&mut stepped),
            basis: stepped,
        })
    }
}

impl<T: Field> Treppeniteration<'_, T> {
    /// A matrix similar to the live part of B. All phases must have equally many live entries.
    pub fn graded<S: Element>(&self) -> Attempt<Graded<S>> {
        let (period, threads) = (self.system.period(), self.run.threads);
        let size = self.lifetimes.live(0).len();
        let renewals = match S::HARDWARE {
            true => HARDWARE_CHUNK_RENEWALS,
            false => CHUNK_RENEWALS,
        };
        let least_length = LEAST_CHUNK.max(renewals * self.system.order);
        let count = threads.min(period / least_length).max(1);
        let phases = |chunk: usize| period * chunk / count..period * (chunk + 1) / count;
        let identity = || Factored {
            basis: Matrix::identity(size),
            triangle: Graded::identity(size),
        };
        let chunks = map_tasks(count, count, &|chunk| {
            self.advance(identity(), phases(chunk), threads / count)
        });

        let mut chunks = chunks.into_iter().enumerate();
        let mut whole = chunks.next().ok_or(Setback::Precision)?.1?;
        for (chunk, later) in chunks {
            let later = later?;
            let limit = OVERSHOOT * self.condition * size as f64;
            match later.triangle.times(&whole.basis, threads).factored(limit) {
                Some((basis, upper)) => {
                    whole.basis = later.basis.times_on(&basis, threads);
                    whole.triangle.multiply_by_graded(upper);
                }
                // The join would lose too many digits, so the basis takes those steps itself.
                None => whole = self.advance(whole, phases(chunk), threads)?,
            }
        }
        Ok(whole.triangle.times(&whole.basis, threads))
    }

    /// Multiplies `product` by the steps of these `phases`.
    fn advance<S: Element>(
        &self,
        mut product: Factored<S>,
        phases: Range<usize>,
        threads: usize,
    ) -> Attempt<Factored<S>> {
        let system = self.system;
        let stretch_from = |first: usize, length: usize| {
            Stretch::new(system, first..phases.end, STRETCH_GROUPS * length, self.run)
        };
        let mut stretch = stretch_from(phases.start, 1)?;
        let mut live = self.lifetimes.live(phases.start);
        let all_live = live.len() == system.state_size();
        let mut window = Window::new(system.dimension, system.order, live.len());

        let aim = self.condition.ln();
        let mut first = phases.start;
        let mut length = 1;
        let mut rate = None;
        while first < phases.end {
            length = length.min(phases.end - first);
            if first + length > stretch.phases.end {
                stretch = stretch_from(first, length)?;
            }

            // Step the basis through the next group.
            let step = (first - stretch.phases.start) as u128;
            let mut sources = live.iter().enumerate().peekable();
            window.load_with(0, step, |i, row| {
                match sources.next_if(|from| *from.1 == i) {
                    Some((from, _)) => row.clone_from_slice(product.basis.row(from)),
                    None => row.fill(S::zero()),
                }
            })?;
            window.advance(&stretch.regular, length as u128)?;
            let state = window.state();
            let reached = (!all_live).then(|| self.lifetimes.live(first + length));
            let stepped = match &reached {
                Some(rows) => state.matrix.select_rows(rows),
                None => state.matrix,
            };

            // A group that is far worse conditioned than was aimed at is taken again, shorter.
            let limit = OVERSHOOT * self.condition;
            let factors = Factors::new(stepped, (length == 1).then_some(limit), threads);
            let found = factors
                .as_ref()
                .map_or(1e20, |factors| factors.condition.clamp(2.0, 1e20));
            let cost = found.ln() / length as f64;
            if found > limit && length > 1 {
                length = ((aim / cost) as usize).clamp(length.div_ceil(4), length - 1);
                continue;
            }

            // The left factor is the next basis, and the upper one joins the product.
            let Factors { basis, upper, .. } = factors.ok_or(Setback::Precision)?;
            product.basis = basis;
            product.triangle.multiply_by(upper, state.exponent);
            live = reached.unwrap_or(live);
            first += length;

            // The cost of a step is averaged, so that one unlucky group does not shorten the next.
            let mean = rate.map_or(cost, |rate: f64| (rate + cost) / 2.0);
            length = ((aim / mean + 0.5) as usize).clamp(1, 4 * length);
            rate = Some(mean);
        }
        Ok(product)
    }
}
