//! A power of the monodromy matrix, written out.
//!
//! Where the multipliers crowd, a search takes hundreds of periods, and memory bounds each. Matrix products are bound by
//! arithmetic alone. So a state of moderate size does better to form B and square it, which also spreads the crowd out.

use super::arnoldi::Arnoldi;
use super::search::Search;
use super::tuning::Tuning;
use crate::dense::{Block, Matrix, scale};
use crate::driver::Hardware;
use crate::error::{Attempt, Setback};
use crate::number::Field;
use crate::options::RunOptions;
use crate::rates::ENTRY_SECONDS;
use crate::schur::Side;
use crate::step::{Monodromy, Steps, Workload};
use faer::c64;

/// Costs count the entries that a product with one vector reads. So many multiplications of a matrix product cost as one.
const PRODUCT_GAIN: f64 = 9.5;
/// The space and its eigenproblems cost about this much, times the square of the steps of a search.
const SPACE_COST: f64 = 2500.0;
/// A search in a crowd takes about so many steps, times the root of the state's size over the times that a step renews it.
const CROWDED_STEPS: f64 = 7.0;
/// A search by steps costs so many times more than its entries suggest.
const STEPPING_COST: f64 = 1.25;
/// Even a search that meets no crowd takes so many steps.
const FEWEST_STEPS: f64 = 30.0;
/// B may have so many entries for each coefficient. A sparser equation steps so fast that no crowd pays for it.
const MOST_FILL: f64 = 2.0;
const MOST_SQUARINGS: u32 = 4;
/// There is a crowd if the subdiagonal keeps this share of the largest entry of H through so many steps.
const CROWDED_SHARE: f64 = 0.6;
const TRIAL_STEPS: usize = 3;
/// A square that is this much smaller than that of a random matrix has lost digits that the steps keep.
const MOST_CANCELLATION: f64 = 30.0;

pub struct Power<T> {
    first: Block<T>,
    /// B to the power of `periods`, unless that is one.
    last: Option<Block<T>>,
    pub periods: u128,
}

impl<T: Hardware> Power<T> {
    /// `Precision` if the `search` is better made by stepping.
    pub fn new(steps: &dyn Steps<T>, search: &Search, options: &RunOptions) -> Attempt<Self> {
        let (work, size) = (steps.work(), steps.size(0));
        let (squarings, outlay) = plan(work, size).ok_or(Setback::Precision)?;
        let room = options.reserve::<T>(4.0 * (size as f64).powi(2), "the monodromy matrix");
        let is_slight = outlay <= FEWEST_STEPS * work.coefficients as f64;
        if room.is_err() || !(is_slight || meets_crowd(steps, search, options)?) {
            return Err(Setback::Precision);
        }

        let mut power = Self {
            first: steps.formed(options)?,
            last: None,
            periods: 1,
        };
        for _ in 0..squarings {
            options.meter.advance(2.0 * (size as f64).powi(3))?;
            let Some(square) = power.squared(search.count, options.threads()) else {
                break;
            };
            (power.last, power.periods) = (Some(square), 2 * power.periods);
        }
        Ok(power)
    }

    /// `None` if it would drown some of the `count` largest multipliers, or has cancelled.
    fn squared(&self, count: usize, threads: usize) -> Option<Block<T>> {
        let Block { matrix, exponent } = self.last.as_ref().unwrap_or(&self.first);
        let square = matrix.times_on(matrix, threads);

        // For a normal matrix, this is about the number of eigenvalues near the largest in modulus.
        let rank = (matrix.norm().powi(2) / square.norm()).powi(2);
        let most = MOST_CANCELLATION.powi(2) * matrix.rows() as f64;
        let is_sound = (2.0 * count as f64..most).contains(&rank);
        Block::new(square, 2 * exponent).ok().filter(|_| is_sound)
    }

    /// What one period takes of a product with the power, for an equation with this `work`.
    pub fn work(&self, work: Workload) -> Workload {
        let coefficients = self.first.matrix.rows().pow(2);
        Workload {
            coefficients,
            seconds: coefficients as f64 * ENTRY_SECONDS / self.periods as f64,
            ..work
        }
    }

    pub fn monodromy(&self, side: Side) -> Box<dyn Monodromy<T> + '_> {
        Box::new(OneSide { power: self, side })
    }
}

/// The number of squarings and the cost of all matrix products, if a search in a crowd gains by them.
fn plan(work: Workload, size: usize) -> Option<(u32, f64)> {
    let (coefficients, order) = (work.coefficients as f64, size as f64);
    if order * order > MOST_FILL * coefficients {
        return None;
    }
    let searching = |entries: f64, squarings: u32| {
        let renewals = f64::from(1 << squarings) / work.delay.min(1.0);
        let steps = CROWDED_STEPS * (order / renewals).sqrt();
        steps.max(FEWEST_STEPS) * (entries + SPACE_COST * steps)
    };

    // In the first r steps, half of the terms meet the identity.
    let forming = coefficients * order * (1.0 - work.delay.min(1.0) / 2.0);
    let outlay = |squarings: u32| (forming + f64::from(squarings) * order.powi(3)) / PRODUCT_GAIN;
    let cost = |squarings: u32| outlay(squarings) + searching(order * order, squarings);
    let best = (0..=MOST_SQUARINGS).min_by(|&a, &b| cost(a).total_cmp(&cost(b)))?;

    let stepping = STEPPING_COST * searching(coefficients, 0);
    (cost(best) < stepping).then(|| (best, outlay(best)))
}

/// Whether the first steps of the `search` show no sign of converging.
fn meets_crowd<T: Hardware>(
    steps: &dyn Steps<T>,
    search: &Search,
    options: &RunOptions,
) -> Attempt<bool> {
    let mut monodromy = steps.monodromy(Side::Right, options)?;
    let tuning = Tuning::new(steps.work(), steps.size(0), search, 1);
    let mut space = Arnoldi::new(&mut *monodromy, search, &tuning);
    space.power_start(1)?;
    let mut largest = 0.0f64;
    for at in 0..TRIAL_STEPS {
        let subdiagonal = space.extend(tuning.capacity)?;
        largest = largest.max(subdiagonal.max(space.projected().row(at)[at].size()));
        if subdiagonal <= CROWDED_SHARE * largest {
            return Ok(false);
        }
    }
    Ok(true)
}

/// On the left side it is the transpose.
struct OneSide<'a, T> {
    power: &'a Power<T>,
    side: Side,
}

impl<T: Hardware> Monodromy<T> for OneSide<'_, T> {
    fn apply(&mut self, columns: &mut Matrix<T>, mut periods: u128) -> Attempt<i128> {
        let mut exponent = 0;
        while periods > 0 {
            let (factor, taken) = match &self.power.last {
                Some(last) if periods >= self.power.periods => (last, self.power.periods),
                _ => (&self.power.first, 1),
            };
            *columns = match self.side {
                Side::Right => factor.matrix.times(columns),
                Side::Left => columns.transpose().times(&factor.matrix).transpose(),
            };
            let shift = columns.largest().exponent;
            scale(columns.entries_mut(), -shift);
            exponent += factor.exponent + shift;
            periods -= taken;
        }
        Ok(exponent)
    }

    fn floquet_vector(&self, eigenvector: Vec<c64>) -> Vec<c64> {
        match self.side {
            Side::Right => eigenvector,
            Side::Left => eigenvector.iter().map(Field::conj).collect(),
        }
    }
}
