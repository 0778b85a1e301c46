//! The largest multipliers by the Krylov-Schur method (Stewart 2001), which only ever applies the recurrence.

use super::arnoldi::{Arnoldi, MAX_WIDTH, Schur};
use super::operator::{ENTRY_SECONDS, Operator, period_seconds, rayleigh_quotients};
use super::order::TIE;
use super::ritz::{BY_SCHUR_FORM, Look, Ritz, look};
use crate::driver::Hardware;
use crate::error::{Attempt, Setback};
use crate::kernel::Element;
use crate::model::Recurrence;
use crate::number::Scaled;
use crate::options::Options;
use crate::schur::Side;
use faer::c64;

/// The space starts with room for this many vectors, which is all that most runs need.
const FIRST_ROOM: usize = 7;
/// A look for further copies has room for at least this many new vectors.
const FRESH_ROOM: usize = 16;
/// A space may grow to the first of these sizes, and towards the second as far as its periods outweigh its Schur forms.
const LARGEST_SPACES: [f64; 2] = [240.0, 640.0];
const RESTARTS_FOR_EACH_SIZE: usize = 10;
const MAX_RESTARTS: usize = 60;
/// A search that has run out of patience ends after its first size, or after this modelled time.
const LEAST_PATIENCE: f64 = 0.1;
/// A space grows once so many looks have failed on the crowd alone.
const CROWDED_LOOKS: usize = 2;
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
/// The modelled time of a Schur form and its reordering, over the cube of the order.
const RESTART_SECONDS: f64 = 4e-9;
/// Between two looks at the Ritz values, the periods take at least so many times that.
const LOOK_INTERVAL: f64 = 5.0;

/// What to look for.
#[derive(Clone, Copy)]
pub struct Search {
    pub side: Side,
    pub count: usize,
    /// The space is that of this power of B, and the tolerance is for its eigenvalues.
    pub periods: u128,
    pub tolerance: f64,
    /// Residuals are this much smaller than the tolerance alone asks.
    pub sharpness: f64,
    /// Periods of the power method that come first if `count` is one.
    pub power_steps: u128,
    /// Whether to look for further copies of what was found. That is always done on the unit circle
    /// if `decides`, since the verdict then depends on them.
    pub copies: bool,
    pub decides: bool,
    /// The modelled seconds after which it gives up.
    pub patience: f64,
    pub seed: u64,
}

/// The largest Ritz values, over 2^`exponent`, and their vectors. Those tied with the last are
/// included, and of a real equation's conjugate pair only the upper one.
pub struct Dominant {
    pub pairs: Vec<(c64, Vec<c64>)>,
    pub exponent: i128,
}

impl Dominant {
    pub fn values(&self) -> Vec<Scaled<c64>> {
        let values = self.pairs.iter();
        values
            .map(|pair| Scaled::new(pair.0, self.exponent))
            .collect()
    }
}

/// `Precision` if they do not converge. Nothing is checked here.
pub fn dominant<T: Hardware>(
    system: &Recurrence<T>,
    search: Search,
    options: &Options,
) -> Attempt<Dominant> {
    let in_blocks = |width| match iterate::<T, T>(system, search, width, options) {
        Err(Setback::Range) => iterate::<T, T::Wide>(system, search, width, options),
        result => result,
    };
    let width = block_width(system, search.count);
    let found = match in_blocks(width) {
        Err(Setback::Precision) if width > 1 => in_blocks(1),
        result => result,
    }?;
    match search.periods {
        1 => Ok(found),
        _ => {
            let mut pairs = found.pairs;
            let exponent = rayleigh_quotients(system, search.side, &mut pairs, options)?;
            Ok(Dominant { pairs, exponent })
        }
    }
}

/// The vectors that share a pass over the coefficients.
fn block_width<T: Hardware>(system: &Recurrence<T>, count: usize) -> usize {
    let size = system.state_size() as f64;
    let spread = system.period() as f64 / (system.order as f64 * size.sqrt());
    let has_room = size >= 2.0 * BLOCK_ROOMS[0].max(4.0 * count as f64);
    let outweighs_space = system.rows.len() as f64 >= BLOCK_ROOMS[0] * size;
    let pays = system.rows.len() >= UNCACHED_PERIOD && outweighs_space && spread >= LEAST_SPREAD;
    if pays && has_room { MAX_WIDTH } else { 1 }
}

/// The sizes and the modelled times of a space that grows by `width` vectors.
struct Sizes {
    width: usize,
    first: usize,
    largest: usize,
    /// Which leaves room for the vectors that follow the space.
    limit: usize,
    length: usize,
    stepping_seconds: f64,
}

impl Sizes {
    fn new<T: Hardware>(system: &Recurrence<T>, search: &Search, width: usize) -> Self {
        let length = system.state_size();
        let stepping_seconds = search.periods as f64 * period_seconds(system);

        // In a space of this size, a restart takes as long as the periods since the one before.
        let balanced = (stepping_seconds / (2.0 * width as f64 * RESTART_SECONDS)).sqrt();
        let room = match width {
            1 if system.rows.len() < DEAR_PERIOD => 0.0,
            1 => (balanced * SINGLE_SHARE).clamp(SINGLE_ROOMS[0], SINGLE_ROOMS[1]),
            _ => balanced.clamp(BLOCK_ROOMS[0], BLOCK_ROOMS[1]),
        };

        // More room saves nothing once a pass over the space costs more than a period.
        let room = room.min(stepping_seconds / (length as f64 * ENTRY_SECONDS)) as usize;
        let limit = length - width;
        let first = (2 * search.count + 21 + width).max(room).min(limit);
        let largest = (2.0 * balanced).clamp(LARGEST_SPACES[0], LARGEST_SPACES[1]) as usize;
        Self {
            width,
            first,
            largest: largest.max(first).min(limit),
            limit,
            length,
            stepping_seconds,
        }
    }

    /// To add a block to a space of this `capacity`.
    fn step_seconds(&self, capacity: usize) -> f64 {
        let orthogonalizing = 4 * capacity * self.length + 100 * capacity * capacity * self.width;
        self.stepping_seconds + orthogonalizing as f64 * ENTRY_SECONDS
    }

    fn reserve<T>(&self, capacity: usize, options: &Options) -> Attempt<()> {
        let vectors = 2 * capacity + 12 + 4 * self.width;
        Ok(options.reserve::<T>(self.length as f64 * vectors as f64, "the Krylov space")?)
    }
}

fn iterate<T: Hardware, S: Element>(
    system: &Recurrence<T>,
    search: Search,
    width: usize,
    options: &Options,
) -> Attempt<Dominant> {
    let Search {
        count, tolerance, ..
    } = search;
    let sizes = Sizes::new(system, &search, width);
    let mut capacity = sizes.first;
    sizes.reserve::<T>(capacity, options)?;
    let operator = Operator::<S>::new(system, search.side, width, options)?;
    let room = if width == 1 { FIRST_ROOM } else { capacity };
    let mut space = Arnoldi::<T, S>::new(operator, search.periods, room, search.seed);

    // A period first removes what the zero multipliers hold. Further ones are the power method:
    // far cheaper than a larger space, but they would drown all multipliers below the largest.
    space.filter_start(if count == 1 && width == 1 {
        search.power_steps
    } else {
        1
    })?;

    let mut earlier = Vec::new();
    let mut seconds = 0.0;
    let mut crowded_looks = 0;
    let mut converging_steps = 0;
    let mut locked_steps = 0;
    for restarts in 1..=MAX_RESTARTS {
        let had_its_chance = restarts > RESTARTS_FOR_EACH_SIZE || seconds > LEAST_PATIENCE;
        if had_its_chance && seconds > search.patience {
            break;
        }
        seconds += ((capacity - space.size()) / width) as f64 * sizes.step_seconds(capacity);
        let (schur, look) = fill(&mut space, &sizes, capacity, restarts == 1, &search)?;

        // A look for copies need not rule out the crowd again. A copy shows in half the steps that its value took to converge.
        let look = match look {
            Look::Crowded(found)
                if !earlier.is_empty() && 2 * (space.steps - locked_steps) >= converging_steps =>
            {
                Look::Found(found)
            }
            look => look,
        };
        if converging_steps == 0 && !matches!(look, Look::Unconverged) {
            converging_steps = space.steps;
        }

        let Look::Found(found) = look else {
            // Only a larger space resolves a crowd more finely.
            crowded_looks += usize::from(matches!(look, Look::Crowded(_)));
            let is_stuck = crowded_looks == CROWDED_LOOKS;
            if is_stuck && width > 1 && capacity >= sizes.largest {
                break;
            }
            if is_stuck || restarts % RESTARTS_FOR_EACH_SIZE == 0 {
                capacity = (2 * capacity).min(sizes.largest).max(capacity);
                sizes.reserve::<T>(capacity, options)?;
                crowded_looks = 0;
            }
            let keep = (count.max(earlier.len()) + space.size()) / 2;
            space.restart(schur, keep, capacity)?;
            continue;
        };

        // Either no copies are sought, or the block had room for more, or the last look found none.
        let exponent = space.operator.exponent.unwrap_or(0);
        let rows = |ritz: &Ritz| 1 + usize::from(!T::COMPLEX && ritz.value.im != 0.0);
        let moduli = found
            .iter()
            .flat_map(|ritz| std::iter::repeat_n(ritz.value.norm(), rows(ritz)));
        let moduli = Vec::from_iter(moduli);
        let radius = Scaled::new(*moduli.first().ok_or(Setback::Precision)?, exponent);
        let on_circle = search.decides && radius.ln_abs().abs() <= TIE * tolerance;
        let same = |now: &f64, before: &f64| (now - before).abs() <= tolerance * before;
        let unchanged =
            earlier.len() == moduli.len() && moduli.iter().zip(&earlier).all(|(a, b)| same(a, b));
        let has_seen_all = moduli.len() < width;
        if unchanged || has_seen_all || !(search.copies || on_circle) {
            let pair = |ritz: &Ritz| (ritz.value, space.combination(&ritz.weights));
            let pairs = found.iter().map(pair).collect();
            return Ok(Dominant { pairs, exponent });
        }

        // Each starting vector sees one copy of a repeated multiplier, so lock what was found and look again.
        earlier = moduli;
        if earlier.len() + FRESH_ROOM > capacity {
            capacity = (earlier.len() + 2 * FRESH_ROOM).min(sizes.limit);
            if earlier.len() + FRESH_ROOM > capacity || capacity > sizes.largest.max(4 * count) {
                break;
            }
            sizes.reserve::<T>(capacity, options)?;
        }
        space.restart(schur, earlier.len(), capacity)?;
        space.draw_afresh();
        locked_steps = space.steps;
        crowded_looks = 0;
    }
    Err(Setback::Precision)
}

/// Extends the space until the search is over, or it is full. Returns the last look at it.
fn fill<T: Hardware, S: Element>(
    space: &mut Arnoldi<T, S>,
    sizes: &Sizes,
    capacity: usize,
    is_first: bool,
    search: &Search,
) -> Attempt<(Schur<T>, Look)> {
    // The product of the subdiagonal foretells the residual, so the small eigenproblem is seldom solved in vain.
    let mut forecast = 1.0;
    let mut scale = 0.0f64;
    let mut unexamined_seconds = 0.0;
    let kept = space.size();
    loop {
        if space.size() + sizes.width > capacity {
            return Err(Setback::Precision);
        }
        let step = space.extend(capacity)?;
        let size = space.size();
        let diagonal = space.projected().row(size - sizes.width)[size - sizes.width];
        scale = scale
            .max(diagonal.size())
            .max(if size == sizes.width { step } else { 0.0 });
        forecast *= step / scale;
        unexamined_seconds += sizes.step_seconds(capacity);

        // Where periods are dear, a look every few steps costs less than the steps that it saves.
        let interval = LOOK_INTERVAL * RESTART_SECONDS * (size as f64).powi(3);
        let is_due = size >= kept + FRESH_ROOM && unexamined_seconds > interval;
        let is_foretold = is_first && forecast < 3e-4 * search.sharpness * search.tolerance;
        let is_full = size + sizes.width > capacity;
        if is_full || (size > search.count + 1 && (is_foretold || is_due)) {
            let schur = space.schur(is_full || size >= BY_SCHUR_FORM)?;
            let look = look(space.projected(), space.coupling(), &schur, search)?;
            if is_full || matches!(look, Look::Found(_)) {
                return Ok((schur, look));
            }
            unexamined_seconds = 0.0;
            forecast = 100.0 * search.sharpness * search.tolerance;
        }
    }
}
