//! The largest multipliers by the Krylov-Schur method (Stewart 2001), which only ever applies the recurrence.
//!
//! A search is a series of passes, each from a random start. The first ends when the wanted values have converged and the
//! [bound](super::bound) shows that nothing lies between them. Further ones lock those, and clear their holes.

use super::arnoldi::Arnoldi;
use super::bound::{CHANCE, Claim, Region, Standing};
use super::chebyshev::Filtered;
use super::operator::Operator;
use super::power::Power;
use super::ritz::{Ritz, RitzVectors, Schur};
use super::search::{Copies, Search};
use super::tuning::{Looks, Tuning, block_width};
use crate::driver::Hardware;
use crate::error::{Attempt, Setback};
use crate::number::Scaled;
use crate::options::RunOptions;
use crate::sorting::SortOnce;
use crate::step::{Monodromy, Steps};
use faer::c64;

/// A block clears a hole by itself if it has so many more vectors than it found values there.
const SPARE_VECTORS: usize = 2;

/// The largest multipliers, over 2^`exponent`, and their vectors. Those tied with the last are
/// included, and of a real equation's conjugate pair only the upper one.
pub struct Dominant {
    pub pairs: Vec<(c64, Vec<c64>)>,
    pub exponent: i128,
    /// Their powers, as the space saw them, with the conjugates.
    pub ritz_values: Vec<Scaled<c64>>,
}

/// By the `power` that is written out, or else by the `steps`.
///
/// `Precision` if they do not converge, or the bound is not met. Their residuals in the equation are not checked here.
pub fn dominant<T: Hardware>(
    steps: &dyn Steps<T>,
    power: Option<&Power<T>>,
    search: Search,
    options: &RunOptions,
) -> Attempt<Dominant> {
    let length = steps.size(0);
    let (work, mut monodromy) = match power {
        Some(power) => (power.work(steps.work()), power.monodromy(search.side)),
        None => (steps.work(), steps.monodromy(search.side, options)?),
    };
    let mut in_blocks = |width| {
        let tuning = Tuning::new(work, length, &search, width);
        let is_perron = search.count == 1 && width == 1 && steps.is_nonnegative();
        let region = if is_perron {
            Region::PositiveAxis
        } else {
            Region::Outside
        };
        let mut filtered = Filtered {
            monodromy: &mut *monodromy,
            polynomial: search.space.polynomial,
            power: search.space.periods,
        };
        Solver::new(&mut filtered, search, tuning, region, options)?.passes()
    };
    let width = block_width(work, length, search.count);
    let mut found = match in_blocks(width) {
        Err(Setback::Precision) if width > 1 => in_blocks(1),
        result => result,
    }?;

    if search.space.products() > 1 {
        let mut operator = Operator::new(&mut *monodromy, length, 1);
        for (value, vector) in &mut found.pairs {
            operator.rayleigh_quotient(value, vector)?;
        }
        found.exponent = operator.exponent.unwrap_or(0);
    }
    for (_, vector) in &mut found.pairs {
        *vector = monodromy.floquet_vector(std::mem::take(vector));
    }
    Ok(found)
}

/// What the Ritz values of a space show.
enum Look {
    /// The wanted pairs that are not locked have converged, and this is how the bound stands.
    Converged(Vec<Ritz>, Standing),
    /// A residual is too large by a factor with this logarithm.
    Unconverged(f64),
}

/// A search under way.
struct Solver<'a, T> {
    space: Arnoldi<'a, T>,
    tuning: Tuning,
    search: Search,
    /// Where the present pass is to show that no multiplier lies.
    region: Region,
    options: &'a RunOptions,
}

impl<'a, T: Hardware> Solver<'a, T> {
    fn new(
        monodromy: &'a mut dyn Monodromy<T>,
        search: Search,
        tuning: Tuning,
        region: Region,
        options: &'a RunOptions,
    ) -> Attempt<Self> {
        tuning.reserve::<T>(options)?;
        let mut space = Arnoldi::new(monodromy, &search, &tuning);
        if region == Region::PositiveAxis {
            space.make_start_positive();
        }

        // A period first removes what the zero multipliers hold. Further ones are the power method:
        // far cheaper than a larger space, but they would drown all multipliers below the largest.
        let is_for_radius = search.count == 1 && tuning.width == 1;
        space.power_start(if is_for_radius { search.power_steps } else { 1 })?;
        Ok(Self {
            space,
            tuning,
            search,
            region,
            options,
        })
    }

    fn passes(mut self) -> Attempt<Dominant> {
        loop {
            let (schur, found, standing) = self.pass()?;
            let is_spoiled = standing == Standing::Spoiled;
            let is_over = !is_spoiled && !self.leaves_holes_open(&found);
            if is_over && self.space.locked.is_empty() {
                return Ok(self.result(&found));
            }
            if !is_over || !found.is_empty() {
                self.lock(schur)?;
            }
            if is_over {
                return self.locked_result();
            }

            self.region = match is_spoiled && self.region != Region::Holes {
                true => Region::Outside,
                false => Region::Holes,
            };
            self.tuning.start_afresh(self.space.locked.len())?;
            self.tuning.reserve::<T>(self.options)?;
        }
    }

    /// The restart loop. It ends with a bound that is shown or spoiled, or when the tuning gives up.
    fn pass(&mut self) -> Attempt<(Schur<T>, Vec<Ritz>, Standing)> {
        let mut looks = self.looks();
        loop {
            let is_full = self.extend_until_due(&mut looks)?;
            let schur = Schur::new(self.space.projected(), is_full || self.tuning.width > 1)?;
            let (lack, is_crowded) = match self.look(&schur)? {
                Look::Unconverged(lack) => (lack, false),
                Look::Converged(_, Standing::Short(lack)) => (lack, true),
                Look::Converged(found, standing) => return Ok((schur, found, standing)),
            };
            looks.fell_short(lack);

            if is_full {
                self.tuning.restart(is_crowded)?;
                self.tuning.reserve::<T>(self.options)?;
                let mut kept = schur.order();
                kept.truncate((self.unlocked_count() + self.space.size()) / 2);
                self.space.restart(schur, &kept)?;
            }
        }
    }

    /// The wanted values that have yet to be locked.
    fn unlocked_count(&self) -> usize {
        self.search.count.saturating_sub(self.space.locked.len())
    }

    fn hole(&self) -> f64 {
        self.search.hole(self.tuning.width)
    }

    fn looks(&self) -> Looks {
        if !self.space.locked.is_empty() {
            let length = self.tuning.length as f64;
            return Looks::new(0.1 * CHANCE / length.sqrt(), self.cut(&[]));
        }
        let at_rim = match self.search.is_bounded && self.region == Region::Outside {
            true => CHANCE * self.hole(),
            false => 1.0,
        };
        Looks::new(0.1 * at_rim.min(self.search.residual), 0.0)
    }

    /// Returns whether the space is full.
    fn extend_until_due(&mut self, looks: &mut Looks) -> Attempt<bool> {
        let (capacity, width) = (self.tuning.capacity, self.tuning.width);
        let is_full = |size: usize| size + width > capacity;
        while !is_full(self.space.size()) {
            let subdiagonal = self.space.extend(capacity)?;
            let size = self.space.size();
            let diagonal = self.space.projected().row(size - width)[size - width];
            looks.step(self.tuning.step(), diagonal.size(), subdiagonal);
            let is_due = size > self.unlocked_count() + 1 && looks.is_due(size, self.space.added());
            if is_due || is_full(size) {
                return Ok(is_full(size));
            }
        }
        Err(Setback::Precision)
    }

    fn look(&self, schur: &Schur<T>) -> Attempt<Look> {
        let cut = self.cut(&schur.values);
        let places = schur.places_outside(cut);
        let mut found = Vec::new();
        if !places.is_empty() {
            // The least of the wanted values is the last to converge, so it is looked at first.
            let vectors = RitzVectors::new(self.space.projected(), schur)?;
            for &at in places.iter().rev() {
                let ritz = vectors.pair(at)?;
                let excess = vectors.excess(&ritz, self.space.coupling(), self.search.residual);
                if excess > 1.0 {
                    return Ok(Look::Unconverged(excess.ln()));
                }
                found.insert(0, ritz);
            }
        }
        if !cut.is_normal() {
            return Err(Setback::Precision);
        }

        // A pass that finds something in the holes leaves their bound to the next.
        let (is_claimed, values) = match self.region {
            Region::Holes => (found.is_empty(), &self.space.locked),
            _ => (self.search.is_bounded, &schur.values),
        };
        let claim = Claim::new(self.region, cut, values, self.hole(), !T::COMPLEX);
        let standing = match is_claimed {
            true => claim.standing(&self.space.filter(schur)),
            false => Standing::Shown,
        };
        Ok(Look::Converged(found, standing))
    }

    /// Just under the modulus of the last wanted value, among these and the locked ones.
    fn cut(&self, values: &[c64]) -> f64 {
        let values = self.space.locked.iter().chain(values);
        let mut moduli = Vec::from_iter(values.map(|value| value.norm()));
        moduli.order_by(|a, b| b.total_cmp(a));
        moduli.get(self.search.count - 1).unwrap_or(&0.0) * (1.0 - self.search.tie())
    }

    /// Whether another pass must clear the holes of the values that one has `found`.
    fn leaves_holes_open(&self, found: &[Ritz]) -> bool {
        let values = with_conjugates(found, !T::COMPLEX);
        let is_crowded = |value: &c64| {
            let reach = 2.0 * self.hole() * value.norm();
            let near = values
                .iter()
                .filter(|&other| (other - value).norm() <= reach);
            near.count() + SPARE_VECTORS > self.tuning.width
        };
        let is_on_circle = |value: &c64| self.search.is_on_circle(self.scaled(value).ln_abs());
        match self.search.copies {
            _ if self.region == Region::Holes => !found.is_empty(),
            Copies::Elsewhere => false,
            Copies::OnCircle if self.tuning.width == 1 => values.iter().any(is_on_circle),
            Copies::OnCircle | Copies::Sought => values.iter().any(is_crowded),
        }
    }

    /// Locks the wanted pairs, and those after them that have converged too, which shortens the next pass.
    fn lock(&mut self, mut schur: Schur<T>) -> Attempt<()> {
        if schur.cycle.bases.is_empty() {
            schur = Schur::new(self.space.projected(), true)?;
        }
        let cut = self.cut(&schur.values);
        let vectors = RitzVectors::new(self.space.projected(), &schur)?;
        let mut places = schur.places_outside(cut);
        let lesser = schur.places_outside(cut / 2.0).split_off(places.len());
        let room = (self.tuning.lockable() / 4).saturating_sub(places.len());
        for at in lesser.into_iter().take(room) {
            let ritz = vectors.pair(at)?;
            if vectors.excess(&ritz, self.space.coupling(), self.search.residual) <= 1.0 {
                places.push(at);
            }
        }
        self.space.lock(schur, &places)
    }

    fn locked_result(&self) -> Attempt<Dominant> {
        let schur = Schur::new(self.space.locked_part(), true)?;
        let vectors = RitzVectors::new(self.space.locked_part(), &schur)?;
        let mut found = Vec::new();
        for at in schur.places_outside(self.cut(&[])) {
            found.push(vectors.pair(at)?);
        }
        if found.is_empty() {
            return Err(Setback::Precision);
        }
        Ok(self.result(&found))
    }

    fn result(&self, found: &[Ritz]) -> Dominant {
        let pair = |ritz: &Ritz| (ritz.value, self.space.combination(&ritz.weights));
        let values = with_conjugates(found, !T::COMPLEX);
        Dominant {
            pairs: found.iter().map(pair).collect(),
            exponent: self.space.exponent(),
            ritz_values: values.iter().map(|value| self.scaled(value)).collect(),
        }
    }

    fn scaled(&self, value: &c64) -> Scaled<c64> {
        Scaled::new(*value, self.space.exponent())
    }
}

fn with_conjugates(found: &[Ritz], is_real: bool) -> Vec<c64> {
    let values = found.iter().map(|ritz| ritz.value);
    let lower = values.clone().filter(|value| is_real && value.im != 0.0);
    values.chain(lower.map(|value| value.conj())).collect()
}
