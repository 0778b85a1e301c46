//! Powers of the monodromy matrix by squaring.
//!
//! When the period is short, B is D = p d dense rows over a shifted identity, and row i of B^k times B is row i - D of
//! B^k. So the last D rows stand for the whole power, and squaring costs 4 D N^2. This is the row recurrence of the 2008
//! paper, carried over to blocks.

use super::bias::leaning_terms_of;
use super::skeleton::Skeleton;
use super::{Forecast, PowerError, Profile, log_norm};
use crate::dense::{Block, FLOOR, Matrix, Products, map_tasks};
use crate::driver::Technique;
use crate::error::{Attempt, Setback};
use crate::kernel::{Element, Update, View, ViewMut, extent};
use crate::number::Powering;
use crate::product::{Formed, burst};
use std::ops::Range;

/// Rows rebuilt between two products with them.
const STRIP_ROWS: usize = 48;
/// From this power on, the error of a skeleton weighs little beside that of the first squarings.
const SKELETON_COUNT: u128 = 32;
/// Below this size, splitting the factors costs more than it saves.
const SPLIT_SIZE: f64 = 24.0;
/// A structured squaring with fewer multiplications stays on one thread.
const SHARED_TERMS: usize = 1 << 19;

fn is_structured(dense_rows: f64, size: f64) -> bool {
    3.0 * dense_rows <= size
}

/// The cost of one squaring, for a state of `size` and `dense_rows` = d times the steps in a period.
pub fn squaring_flops(dense_rows: f64, size: f64) -> f64 {
    match is_structured(dense_rows, size) {
        true => size * size * (4.0 * dense_rows + 8.0),
        false => size * size * (2.0 * size),
    }
}

/// Whether split products would speed up such squarings in double-double.
pub fn splits_well(dense_rows: f64, size: f64) -> bool {
    size >= SPLIT_SIZE && !is_structured(dense_rows, size)
}

fn check_range<S: Element>(values: &[S]) -> Attempt<()> {
    let extent = extent(if S::BOUNDED { values } else { &[] });
    let fits = extent.least >= FLOOR && extent.largest <= FLOOR.recip();
    fits.then_some(()).ok_or(Setback::Range)
}

/// Gets some rows of a power, and their places in it.
type TakeStrip<'a, S> = dyn FnMut(View<'_, S>, &[usize]) -> Attempt<()> + 'a;

/// B, with the arithmetic of its powers. A power is a [`Block`] of all its rows, or if structured of its last D.
pub struct Base<S> {
    /// B, or if structured its first D rows.
    rows: Block<S>,
    /// Samples of the error in B.
    defect: Option<Block<S>>,
    burst: usize,
    pub products: Products,
    /// Whether any power came from a skeleton.
    pub used_skeleton: bool,
    /// Present while errors are forecast, which only arithmetics of bounded range do.
    forecast: Option<Forecast>,
}

impl<S: Element> Base<S> {
    /// From the product over so many `steps`.
    pub fn new(
        mut formed: Formed<S>,
        steps: usize,
        forecasting: bool,
        products: Products,
    ) -> Attempt<Self> {
        let (height, size) = (formed.top.matrix.rows(), formed.top.matrix.cols());
        if formed.flushed > 0.0 {
            // No bound follows structured squaring.
            if is_structured(height as f64, size as f64) {
                return Err(Setback::Range);
            }
            products.inherit(formed.flushed)?;
        }
        let defect = formed.defect.take().map(|top| Block {
            matrix: top.above(&Matrix::zeros(size - height, top.cols())),
            exponent: formed.top.exponent,
        });
        let (rows, burst) = match is_structured(height as f64, size as f64) {
            true if S::BOUNDED => {
                let burst = burst::<S>(formed.top.matrix.extent(), height)?;
                (formed.top, burst)
            }
            true => (formed.top, STRIP_ROWS),
            false => (formed.into_full()?, STRIP_ROWS),
        };
        let mut base = Self {
            rows,
            defect,
            burst,
            products,
            used_skeleton: false,
            forecast: None,
        };

        // A forecast starts from the error of B, which only a single step is sure not to have.
        if S::BOUNDED && forecasting && (steps == 1 || base.defect.is_some()) {
            base.forecast = Some(base.new_forecast(steps));
        }
        Ok(base)
    }

    fn new_forecast(&self, steps: usize) -> Forecast {
        let (kept, size) = self.shape();
        let unit = self.products.unit::<S>(size);
        let mut drift = steps as f64 * S::UNIT;
        if self.products.is_split() {
            drift += (1 + leaning_terms_of(&self.rows.matrix)) as f64 * unit;
        }
        let log_error = |Block { matrix, exponent }: &Block<S>| {
            (matrix.norm() / (matrix.cols() as f64).sqrt()).log2() + *exponent as f64
        };
        Forecast {
            powers: Vec::new(),
            skeletons: Vec::new(),
            base_error: self.defect.as_ref().map(log_error),
            base_columns: Profile::of(&self.rows).into_columns(),
            unit,
            drift,
            kept_rows: self.is_structured().then_some(kept),
        }
    }

    /// The rows that stand for a power, and N.
    fn shape(&self) -> (usize, usize) {
        (self.rows.matrix.rows(), self.rows.matrix.cols())
    }

    pub fn is_structured(&self) -> bool {
        self.shape().0 < self.shape().1
    }

    pub fn method(&self) -> Technique {
        match self.is_structured() {
            true => Technique::StructuredSquaring,
            false => Technique::Squaring,
        }
    }

    /// Powers up to this count cost no more than one squaring by [`Base::low_power`].
    pub fn cheap_count(&self) -> u128 {
        match self.shape() {
            (kept, size) if kept < size => 2 * (size / kept) as u128,
            _ => 1,
        }
    }

    pub fn low_power(&self, count: u128) -> Attempt<Block<S>> {
        if !self.is_structured() {
            return Ok(self.rows.clone());
        }

        // The first factors only shift the identity.
        let (kept, size) = self.shape();
        let shifts = count.min((size / kept - 1) as u128) as usize;
        let mut matrix = Matrix::zeros(kept, size);
        matrix.paste(0, size - kept * (shifts + 1), Matrix::identity(kept).view());
        let mut power = Block::new(matrix, 0)?;
        for _ in shifts as u128..count {
            power = self.times_base(&power)?;
        }
        Ok(power)
    }

    /// `out` = `rows` B.
    fn step_rows(&self, mut out: ViewMut<'_, S>, rows: View<'_, S>) -> Attempt<()> {
        let (kept, size) = self.shape();
        for i in 0..rows.rows() {
            let (shifted, cleared) = out.row(i).split_at_mut(size - kept);
            shifted.clone_from_slice(&rows.row(i)[kept..]);
            cleared.fill(S::zero());
        }
        let (newest, dense) = (rows.col_range(0..kept), self.rows.matrix.view());
        self.products.update(out, Update::Add, newest, dense)
    }

    fn times_base(&self, power: &Block<S>) -> Attempt<Block<S>> {
        if !self.is_structured() {
            return self.products.times(power, &self.rows);
        }
        let mut product = Matrix::zeros(self.shape().0, self.shape().1);
        self.step_rows(product.view_mut(), power.matrix.view())?;
        self.products.require_short(&product)?;
        Block::new(product, power.exponent)
    }

    /// Rebuilds the rows that follow from the kept rows `sources`, and hands them over in strips with their places.
    /// Returns their profile, if errors are forecast.
    fn rebuild(
        &self,
        power: &Block<S>,
        sources: Range<usize>,
        take: &mut TakeStrip<'_, S>,
    ) -> Attempt<Option<Profile>> {
        let ((kept, size), height) = (self.shape(), sources.len());
        let rounds = (size - kept + sources.end).div_ceil(kept);
        let depth = (STRIP_ROWS.min((1 << 16) / size) / height).clamp(1, self.burst);
        let is_forecast = self.forecast.is_some();
        let mut profile = is_forecast.then(|| Profile::new(size, power.exponent));

        // The first block of the strip holds the last one of the strip before.
        let mut strip = Matrix::zeros((depth + 1) * height, size);
        let mut places = Vec::new();
        for first in (0..rounds).step_by(depth) {
            places.clear();
            for round in first..rounds.min(first + depth) {
                let top = (round - first) * height;
                let pair = strip.part_mut(top..top + 2 * height, 0..size);
                let (before, mut newest) = pair.split(height);
                match round {
                    0 => newest.copy_from(power.matrix.view().row_range(sources.clone())),
                    _ => self.step_rows(newest, before.view())?,
                }
                let place = |source: usize| (size - kept + source).saturating_sub(round * kept);
                places.extend(place(sources.start)..place(sources.end));
            }

            // Only in the last round can some rows fall above the matrix; the others move up over them.
            let made = (rounds - first).min(depth) * height;
            let fallen = made - places.len();
            for i in made..made + height - fallen {
                strip.swap_rows(i, i + fallen);
            }

            let rows = strip.part(height..height + places.len(), 0..size);
            check_range(&strip.entries()[height * size..][..places.len() * size])?;
            if S::BOUNDED
                && let Some(profile) = &mut profile
            {
                profile.include(rows, &|i| places[i]);
            }
            self.products.require_short(&strip)?;
            take(rows, &places)?;
            for i in 0..height {
                strip.swap_rows(i, made + i);
            }
        }
        Ok(profile)
    }

    /// Gives the forecast the norms of B^`count`, if it lacks them. They are those `known`, or are found here.
    fn record(&mut self, power: &Block<S>, count: u128, known: Option<Profile>) -> Attempt<()> {
        let lacks = |forecast: &Forecast| forecast.lacks(count);
        if S::BOUNDED && self.forecast.as_ref().is_some_and(lacks) {
            let (kept, size) = self.shape();
            let profile = match known {
                Some(profile) => Some(profile),
                None if power.matrix.rows() == size => Some(Profile::of(power)),
                None => self.rebuild(power, 0..kept, &mut |_, _| Ok(()))?,
            };
            if let (Some(forecast), Some(profile)) = (&mut self.forecast, profile) {
                forecast.record(count, profile);
            }
        }
        Ok(())
    }

    /// The square of B^`count`.
    pub fn square(&mut self, power: &Block<S>, count: u128) -> Attempt<Block<S>> {
        if !self.is_structured() {
            self.record(power, count, None)?;
            return self.products.times(power, power);
        }

        // Each task rebuilds a share of the rows, and adds their part of the product.
        let (kept, size) = self.shape();
        let tasks = match kept * size * size {
            SHARED_TERMS.. => self.products.tasks().min(kept / 2).max(1),
            _ => 1,
        };
        let mut shares = map_tasks(tasks, tasks, &|task| -> Attempt<_> {
            let mut sum = Matrix::zeros(kept, size);
            let sources = kept * task / tasks..kept * (task + 1) / tasks;
            let profile = self.rebuild(power, sources, &mut |rows, places| {
                let (weights, sum) = (power.matrix.select_columns(places), sum.view_mut());
                self.products.update(sum, Update::Add, weights.view(), rows)
            })?;
            Ok((sum, profile))
        });

        let (mut sum, mut profile) = shares.remove(0)?;
        for share in shares {
            let (terms, other) = share?;
            sum.add_multiple(&S::one(), &terms);
            if let (Some(profile), Some(other)) = (&mut profile, &other) {
                profile.merge(other);
            }
        }
        self.record(power, count, profile)?;
        Block::new(sum, 2 * power.exponent)
    }

    /// B^`next`, if B^(`next` / 2), which is `power`, has a skeleton.
    fn by_skeleton(&mut self, power: &Block<S>, next: u128) -> Option<Block<S>> {
        let profile = Profile::of(power);
        let skeleton = Skeleton::of(power, &profile);
        self.record(power, next / 2, Some(profile)).ok()?;

        let skeleton = skeleton?;
        let mut rows = skeleton.rows.times(power, 1).ok()?;
        if next % 2 == 1 {
            rows = rows.times(&self.rows, 1).ok()?;
        }
        let product = skeleton.columns.times(&rows, 1).ok()?;
        if let Some(Forecast { skeletons, .. }) = &mut self.forecast {
            skeletons.push(((next / 2) as f64, skeleton.omission));
        }
        Some(product)
    }

    /// B^`count`, for a count of at least one.
    ///
    /// A run that measures another must not ask for `skeletons`, or it would share their error and not measure it.
    pub fn power(&mut self, count: u128, skeletons: bool) -> Attempt<Block<S>> {
        let mut exponents = Powering::to(count);
        let mut power = self.low_power(exponents.skip_through(self.cheap_count()))?;
        for next in exponents {
            power.foresee_digits(count as f64 / (next / 2) as f64)?;
            let may_be_thin = skeletons && next / 2 >= SKELETON_COUNT && !self.is_structured();
            if S::HARDWARE
                && may_be_thin
                && !self.products.has_flushed()
                && let Some(product) = self.by_skeleton(&power, next)
            {
                (power, self.used_skeleton) = (product, true);
                continue;
            }
            power = self.square(&power, next / 2)?;
            if next % 2 == 1 {
                power = self.times_base(&power)?;
            }
        }
        Ok(power)
    }

    /// All rows of B^`count`.
    pub fn expand(&mut self, power: Block<S>, count: u128) -> Attempt<Block<S>> {
        if !self.is_structured() {
            return Ok(power);
        }
        let (kept, size) = self.shape();
        let mut matrix = Matrix::zeros(size, size);
        let profile = self.rebuild(&power, 0..kept, &mut |rows, places| {
            for (i, &place) in places.iter().enumerate() {
                matrix.row_mut(place).clone_from_slice(rows.row(i));
            }
            Ok(())
        })?;
        self.record(&power, count, profile)?;
        Block::new(matrix, power.exponent)
    }

    /// A power times a state, in 4 N^2 flops for each column at most.
    pub fn apply(&self, power: &Block<S>, state: &Block<S>) -> Attempt<Block<S>> {
        let ((kept, size), cols) = (self.shape(), state.matrix.cols());
        let products = &self.products;
        if power.matrix.rows() == size {
            return products.times_probed(power, state);
        }

        // The kept rows times B^i z are the rows i D higher of the product, and the B^i z overlap in one trajectory.
        let rounds = size.div_ceil(kept);
        let mut trajectory = Matrix::zeros((rounds - 1) * kept, cols).above(&state.matrix);
        let mut product = Matrix::zeros(size, cols);
        for round in 0..rounds {
            let (top, end) = ((rounds - 1 - round) * kept, size - round * kept);
            let (newer, current) = trajectory.view_mut().split(top);
            let (current, rows) = (current.view().row_range(0..size), end.min(kept));
            let used = power.matrix.view().row_range(kept - rows..kept);
            let out = product.part_mut(end - rows..end, 0..cols);
            products.update(out, Update::Set, used, current)?;
            if top > 0 {
                let out = newer.part(top - kept..top, 0..cols);
                products.update(out, Update::Set, self.rows.matrix.view(), current)?;
            }
        }
        check_range(trajectory.entries())?;
        Block::new(product, power.exponent + state.exponent)
    }

    /// The forecast error of B^`count`, the highest power so far.
    pub fn error_of(&mut self, power: &Block<S>, count: u128) -> Attempt<Option<PowerError>> {
        self.record(power, count, None)?;
        if S::BOUNDED
            && let Some(forecast) = &self.forecast
            && let Ok(log_gain) = self.log_gain(power)
        {
            return Ok(forecast.error(log_gain));
        }
        Ok(None)
    }

    /// The logarithm of the factor by which `power` stretches the error in B.
    fn log_gain(&self, power: &Block<S>) -> Attempt<f64> {
        match &self.defect {
            Some(defect) if !defect.matrix.is_zero() => {
                let in_range = Block::new(defect.matrix.clone(), defect.exponent)?;
                Ok(log_norm(&self.apply(power, &in_range)?) - log_norm(defect))
            }
            _ => Ok(f64::NEG_INFINITY),
        }
    }
}
