//! The tuning of a Krylov search: how large its space is, when its Ritz values are looked at, and when it gives up.

use super::search::Search;
use crate::error::{Attempt, Setback};
use crate::options::RunOptions;
use crate::rates::{ENTRY_SECONDS, RESTART_SECONDS};
use crate::step::Workload;

/// The most vectors in a block, which fill a cache line of f64.
pub const MAX_WIDTH: usize = 8;
/// A space of single vectors starts with room for this many, which is all that most runs need.
const FIRST_ROOM: usize = 7;
/// A space beside locked vectors has room for at least so many, and so many are added before a look by the clock.
const FRESH_ROOM: usize = 16;
/// A space may grow to the first of these sizes, and towards the second as far as its periods outweigh its Schur forms.
const LARGEST_SPACES: [f64; 2] = [240.0, 640.0];
const RESTARTS_FOR_EACH_SIZE: usize = 10;
const MAX_RESTARTS: usize = 200;
/// A search that has run out of patience ends after its first size, or after this modelled time.
const LEAST_PATIENCE: f64 = 0.1;
/// A space grows once it has been filled so many times, and only the bound was not met.
const CROWDED_FILLS: usize = 2;
/// Where a period has this many coefficients, it costs more than the small eigenproblem, and a space that starts
/// between these sizes saves periods.
const DEAR_PERIOD: usize = 100_000;
const SINGLE_ROOMS: [f64; 2] = [56.0, 240.0];
/// Within those, it starts at this share of the size whose restarts cost as much as its periods.
const SINGLE_SHARE: f64 = 0.5;
/// So many coefficients outgrow the cache. A pass over them then takes about as long for a block as for one vector.
const UNCACHED_PERIOD: usize = 1 << 21;
/// The first size of a space of blocks lies between these.
const BLOCK_ROOMS: [f64; 2] = [128.0, 320.0];
/// The gaps between the largest multipliers of random blocks go as p / (r sqrt(N)). Under this value of that, a block
/// saves few periods and resolves the crowd too coarsely.
const LEAST_SPREAD: f64 = 0.03;
/// Between two looks by the clock, the periods take at least so many times that.
const LOOK_INTERVAL: f64 = 5.0;
/// Steps of this modelled time are worth a look, however few.
const RIPE_SECONDS: f64 = 1e-3;
/// Convergence seldom speeds up by more than this factor while the steps grow by half.
const MOST_SPEEDUP: f64 = 4.0;
/// After a look that came too soon, the forecast must fall by this factor.
const FORECAST_RETRY: f64 = 1e5;

/// The vectors that share a pass over the coefficients, in a search for `count` multipliers.
pub fn block_width(work: Workload, length: usize, count: usize) -> usize {
    let size = length as f64;
    let spread = (work.delay * size.sqrt()).recip();
    let has_room = size >= 2.0 * BLOCK_ROOMS[0].max(4.0 * count as f64);
    let outweighs_space = work.coefficients as f64 >= BLOCK_ROOMS[0] * size;
    let pays = work.coefficients >= UNCACHED_PERIOD && outweighs_space && spread >= LEAST_SPREAD;
    if pays && has_room && work.takes_blocks {
        MAX_WIDTH
    } else {
        1
    }
}

/// The room and the time of a space that grows by `width` vectors.
pub struct Tuning {
    pub width: usize,
    /// For the vectors that are not locked.
    pub capacity: usize,
    largest: usize,
    locked: usize,
    most_locked: usize,
    /// Of a vector.
    pub length: usize,
    stepping_seconds: f64,
    /// The modelled seconds that are left, and those spent.
    patience: f64,
    seconds: f64,
    restarts: usize,
    crowded_fills: usize,
}

impl Tuning {
    pub fn new(work: Workload, length: usize, search: &Search, width: usize) -> Self {
        let count = search.count;
        let stepping_seconds = search.space.products() as f64 * work.seconds;

        // In a space of this size, a restart takes as long as the periods since the one before.
        let balanced = (stepping_seconds / (2.0 * width as f64 * RESTART_SECONDS)).sqrt();
        let room = match width {
            1 if work.coefficients < DEAR_PERIOD => 0.0,
            1 => (balanced * SINGLE_SHARE).clamp(SINGLE_ROOMS[0], SINGLE_ROOMS[1]),
            _ => balanced.clamp(BLOCK_ROOMS[0], BLOCK_ROOMS[1]),
        };

        // More room saves nothing once a pass over the space costs more than a period.
        let room = room.min(stepping_seconds / (length as f64 * ENTRY_SECONDS)) as usize;
        let capacity = (2 * count + 21 + width).max(room).min(length - width);
        let largest = (2.0 * balanced).clamp(LARGEST_SPACES[0], LARGEST_SPACES[1]) as usize;
        Self {
            width,
            capacity,
            largest: largest.max(capacity).min(length - width),
            locked: 0,
            most_locked: largest
                .max(4 * count)
                .min(length.saturating_sub(width + FRESH_ROOM)),
            length,
            stepping_seconds,
            patience: search.space.patience,
            seconds: 0.0,
            restarts: 0,
            crowded_fills: 0,
        }
    }

    /// The vectors that are allocated at once.
    pub fn first_room(&self) -> usize {
        match self.width {
            1 => FIRST_ROOM,
            _ => self.capacity,
        }
    }

    pub fn reserve<T>(&self, options: &RunOptions) -> Attempt<()> {
        let vectors = 2 * (self.locked + self.capacity) + 12 + 4 * self.width;
        Ok(options.reserve::<T>(self.length as f64 * vectors as f64, "the Krylov space")?)
    }

    /// Counts one step, and returns its modelled time.
    pub fn step(&mut self) -> f64 {
        let reads = 4 * (self.locked + self.capacity) * self.length;
        let small_work = 100 * self.capacity * self.capacity * self.width;
        let seconds = self.stepping_seconds + (reads + small_work) as f64 * ENTRY_SECONDS;
        self.seconds += seconds;
        seconds
    }

    /// Counts the restart of a full space, in which the wanted pairs have converged if it `is_crowded`. `Precision` if
    /// the search is to end.
    pub fn restart(&mut self, is_crowded: bool) -> Attempt<()> {
        self.go_on()?;

        // Only a larger space resolves a crowd more finely, or else single vectors.
        self.crowded_fills += usize::from(is_crowded);
        let is_stuck = self.crowded_fills == CROWDED_FILLS;
        if is_stuck && self.width > 1 && self.capacity == self.largest {
            return Err(Setback::Precision);
        }
        if is_stuck || self.restarts.is_multiple_of(RESTARTS_FOR_EACH_SIZE) {
            self.capacity = (2 * self.capacity).min(self.largest);
            self.crowded_fills = 0;
        }
        Ok(())
    }

    /// The vectors that may still be locked.
    pub fn lockable(&self) -> usize {
        self.most_locked - self.locked
    }

    /// Counts a fresh start beside so many `locked` vectors. `Precision` if the search is to end.
    pub fn start_afresh(&mut self, locked: usize) -> Attempt<()> {
        if locked > self.most_locked {
            return Err(Setback::Precision);
        }
        self.locked = locked;
        self.largest = self.largest.min(self.length - self.width - locked);
        self.capacity = self.capacity.min(self.largest);
        self.crowded_fills = 0;
        self.go_on()
    }

    fn go_on(&mut self) -> Attempt<()> {
        self.restarts += 1;
        let had_its_chance =
            self.restarts >= RESTARTS_FOR_EACH_SIZE || self.seconds > LEAST_PATIENCE;
        let is_over =
            self.restarts >= MAX_RESTARTS || (had_its_chance && self.seconds > self.patience);
        (!is_over).then_some(()).ok_or(Setback::Precision)
    }
}

/// When to solve the small eigenproblem of a space that is not full, so that it is seldom solved in vain.
pub struct Looks {
    /// Before the first restart, the product of the subdiagonal foretells the residual. This is that over its goal.
    forecast: f64,
    /// About the modulus of the wanted values.
    scale: f64,
    unexamined_seconds: f64,
    steps: f64,
    /// The step of the last look, and the logarithm of the factor that it fell short by.
    last: Option<(f64, f64)>,
    /// By how much that logarithm fell in a step.
    rate: f64,
}

impl Looks {
    /// The `scale` is zero if it is not known yet.
    pub fn new(goal: f64, scale: f64) -> Self {
        Self {
            forecast: goal.recip(),
            scale,
            unexamined_seconds: 0.0,
            steps: 0.0,
            last: None,
            rate: 0.0,
        }
    }

    /// Counts a step that took so many `seconds`, and gave these entries of H.
    pub fn step(&mut self, seconds: f64, diagonal: f64, subdiagonal: f64) {
        if self.scale == 0.0 {
            self.scale = subdiagonal;
        }
        self.scale = self.scale.max(diagonal);
        self.forecast *= subdiagonal / self.scale;
        self.unexamined_seconds += seconds;
        self.steps += 1.0;
    }

    /// For a space of this `size`, to which so many vectors were `added` since its last restart.
    pub fn is_due(&self, size: usize, added: usize) -> bool {
        let look_seconds = RESTART_SECONDS * (size as f64).powi(3);
        let is_foretold = size == added && self.forecast < 1.0;

        // The share of the last look's lack that has been made up since, at the rate so far.
        let (step, lack) = self.last.unwrap_or((0.0, f64::INFINITY));
        let made_up = self.rate * (self.steps - step) / lack;
        let is_expected = made_up >= 1.0 && self.unexamined_seconds > look_seconds;

        // Where periods are dear, a look costs less than the steps that it saves, unless it is hopeless.
        let is_ripe = added >= FRESH_ROOM || self.unexamined_seconds > RIPE_SECONDS;
        let is_late = is_ripe && self.unexamined_seconds > LOOK_INTERVAL * look_seconds;
        let is_hopeless = made_up > 0.0 && made_up * MOST_SPEEDUP < 1.0 && self.steps < 1.5 * step;
        is_foretold || is_expected || (is_late && !is_hopeless)
    }

    /// Notes a look that fell short by a factor with the logarithm `lack`.
    pub fn fell_short(&mut self, lack: f64) {
        if let Some((step, before)) = self.last.filter(|last| last.1.is_finite() && last.1 > lack) {
            self.rate = (before - lack) / (self.steps - step);
        }
        self.last = Some((self.steps, lack));
        self.forecast = FORECAST_RETRY;
        self.unexamined_seconds = 0.0;
    }
}
