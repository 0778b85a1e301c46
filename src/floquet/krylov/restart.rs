//! The largest multipliers by the Krylov-Schur method (Stewart 2001), which only ever applies the recurrence.
//!
//! A search is a series of passes, each from a random start. The first ends when the wanted values have converged and the
//! [bound](super::bound) shows that nothing lies between them. Further ones lock those, and clear their holes.

use super::arnoldi::{Arnoldi, Schur};
use super::bound::{CHANCE, Claim, Region, Standing};
use super::budget::{Budget, Looks, block_width};
use super::operator::{Operator, rayleigh_quotients};
use super::ritz::{BY_SCHUR_FORM, Ritz, RitzVectors, places_outside};
use crate::driver::Hardware;
use crate::error::{Attempt, Setback};
use crate::floquet::order::TIE;
use crate::kernel::Element;
use crate::model::Recurrence;
use crate::number::Scaled;
use crate::options::Options;
use crate::schur::Side;
use crate::sorting::SortOnce;
use faer::c64;

/// A space of single vectors starts with room for this many, which is all that most runs need.
const FIRST_ROOM: usize = 7;
/// The radius of a hole that will be cleared, and the least that rounding allows. The bound holds at the rim once the
/// residual is about `CHANCE` times the radius.
const WIDE_HOLE: f64 = 1e-5;
const LEAST_HOLE: f64 = 1e-14;
/// A block clears a hole by itself if it has so many more vectors than it found values there.
const SPARE_VECTORS: usize = 2;

/// Whether to look for further copies of the values that were found, and for their closest neighbours.
#[derive(Clone, Copy, PartialEq)]
pub enum Copies {
    Sought,
    /// Only where the verdict depends on them. Neighbours beyond the tolerance are always found.
    OnCircle,
    /// The search on the other side answers for them.
    Elsewhere,
}

/// What to look for.
#[derive(Clone, Copy)]
pub struct Search {
    pub side: Side,
    pub count: usize,
    /// The space is that of this power of B. The tolerance and the residual are relative to its eigenvalues.
    pub periods: u128,
    pub tolerance: f64,
    pub residual: f64,
    /// Periods of the power method that come first if `count` is one.
    pub power_steps: u128,
    /// Whether to show that nothing was missed outside the holes.
    pub is_bounded: bool,
    pub copies: Copies,
    /// The modelled seconds after which it gives up.
    pub patience: f64,
    pub seed: u64,
}

/// The largest multipliers, over 2^`exponent`, and their vectors. Those tied with the last are
/// included, and of a real equation's conjugate pair only the upper one.
pub struct Dominant {
    pub pairs: Vec<(c64, Vec<c64>)>,
    pub exponent: i128,
    /// Their powers, as the space saw them, with the conjugates.
    pub ritz_values: Vec<Scaled<c64>>,
}

impl Dominant {
    pub fn values(&self) -> Vec<Scaled<c64>> {
        let values = self.pairs.iter();
        values
            .map(|pair| Scaled::new(pair.0, self.exponent))
            .collect()
    }
}

/// `Precision` if they do not converge, or the bound is not met. Their residuals in the equation are not checked here.
pub fn dominant<T: Hardware>(
    system: &Recurrence<T>,
    search: Search,
    options: &Options,
) -> Attempt<Dominant> {
    let in_blocks = |width| match Run::<T, T>::search(system, search, width, options) {
        Err(Setback::Range) => Run::<T, T::Wide>::search(system, search, width, options),
        result => result,
    };
    let width = block_width(system, search.count);
    let mut found = match in_blocks(width) {
        Err(Setback::Precision) if width > 1 => in_blocks(1),
        result => result,
    }?;
    if search.periods > 1 {
        found.exponent = rayleigh_quotients(system, search.side, &mut found.pairs, options)?;
    }
    Ok(found)
}

fn is_nonnegative<T: Hardware>(system: &Recurrence<T>) -> bool {
    let mut entries = system.rows.iter().map(|entry| entry.to_c64());
    system.leading.is_empty() && entries.all(|entry| entry.re >= 0.0 && entry.im == 0.0)
}

/// What the Ritz values of a space show.
enum Look {
    /// The wanted pairs that are not locked have converged, and this is how the bound stands.
    Converged(Vec<Ritz>, Standing),
    /// A residual is too large by a factor with this logarithm.
    Unconverged(f64),
}

/// How a pass ended.
struct Pass<T> {
    schur: Schur<T>,
    found: Vec<Ritz>,
    is_spoiled: bool,
}

/// A search under way, on an operator in the arithmetic `S`.
struct Run<'a, T, S> {
    space: Arnoldi<T, S>,
    budget: Budget,
    search: Search,
    options: &'a Options,
}

impl<'a, T: Hardware, S: Element> Run<'a, T, S> {
    fn search(
        system: &Recurrence<T>,
        search: Search,
        width: usize,
        options: &'a Options,
    ) -> Attempt<Dominant> {
        let budget = Budget::new(
            system,
            (search.count, search.periods),
            width,
            search.patience,
        );
        budget.reserve::<T>(options)?;
        let operator = Operator::<S>::new(system, search.side, width, options)?;
        let room = if width == 1 {
            FIRST_ROOM
        } else {
            budget.capacity
        };
        let mut space = Arnoldi::new(operator, search.periods, room, search.seed);

        let is_for_radius = search.count == 1 && width == 1;
        let mut region = Region::Outside;
        if is_for_radius && is_nonnegative(system) {
            space.make_start_positive();
            region = Region::PositiveAxis;
        }

        // A period first removes what the zero multipliers hold. Further ones are the power method:
        // far cheaper than a larger space, but they would drown all multipliers below the largest.
        space.power_start(if is_for_radius { search.power_steps } else { 1 })?;
        let run = Self {
            space,
            budget,
            search,
            options,
        };
        run.passes(region)
    }

    fn passes(mut self, mut region: Region) -> Attempt<Dominant> {
        loop {
            let Pass {
                schur,
                found,
                is_spoiled,
            } = self.pass(region)?;
            let has_open_holes = match region {
                Region::Holes => !found.is_empty(),
                _ => self.leaves_holes_open(&found),
            };
            let is_over = !is_spoiled && !has_open_holes;
            if is_over && self.space.locked.is_empty() {
                return Ok(self.result(&found));
            }
            if is_over && found.is_empty() {
                return self.locked_result();
            }

            self.lock(schur)?;
            if is_over {
                return self.locked_result();
            }
            region = match is_spoiled && region != Region::Holes {
                true => Region::Outside,
                false => Region::Holes,
            };
            self.budget.start_afresh(self.space.locked.len())?;
            self.budget.reserve::<T>(self.options)?;
        }
    }

    /// The restart loop. It ends when the budget does.
    fn pass(&mut self, region: Region) -> Attempt<Pass<T>> {
        let mut looks = self.looks(region);
        loop {
            let is_full = self.extend_until_due(&mut looks)?;
            let with_bases = is_full || self.budget.width > 1 || self.space.size() >= BY_SCHUR_FORM;
            let schur = Schur::new(self.space.projected(), with_bases)?;
            let (lack, is_crowded) = match self.look(&schur, region)? {
                Look::Unconverged(lack) => (lack, false),
                Look::Converged(_, Standing::Short(lack)) => (lack, true),
                Look::Converged(found, standing) => {
                    let is_spoiled = matches!(standing, Standing::Spoiled);
                    return Ok(Pass {
                        schur,
                        found,
                        is_spoiled,
                    });
                }
            };
            looks.fell_short(lack);

            if is_full {
                self.budget.restart(is_crowded)?;
                self.budget.reserve::<T>(self.options)?;
                let keep = (self.unlocked_count() + self.space.size()) / 2;
                let order = schur.order();
                self.space.restart(schur, &order[..keep])?;
            }
        }
    }

    /// The wanted values that have yet to be locked.
    fn unlocked_count(&self) -> usize {
        self.search.count.saturating_sub(self.space.locked.len())
    }

    fn looks(&self, region: Region) -> Looks {
        if !self.space.locked.is_empty() {
            let length = self.space.operator.shape().0 as f64;
            return Looks::new(0.1 * CHANCE / length.sqrt(), self.cut(&[]));
        }
        let at_rim = match self.search.is_bounded && region == Region::Outside {
            true => CHANCE * self.hole(),
            false => 1.0,
        };
        Looks::new(0.1 * at_rim.min(self.search.residual), 0.0)
    }

    /// Returns whether the space is full.
    fn extend_until_due(&mut self, looks: &mut Looks) -> Attempt<bool> {
        let Budget {
            capacity, width, ..
        } = self.budget;
        let is_full = |size: usize| size + width > capacity;
        while !is_full(self.space.size()) {
            let subdiagonal = self.space.extend(capacity)?;
            let size = self.space.size();
            let diagonal = self.space.projected().row(size - width)[size - width];
            looks.step(self.budget.step(), diagonal.size(), subdiagonal);
            let is_due = size > self.unlocked_count() + 1 && looks.is_due(size, self.space.added());
            if is_due || is_full(size) {
                return Ok(is_full(size));
            }
        }
        Err(Setback::Precision)
    }

    fn look(&self, schur: &Schur<T>, region: Region) -> Attempt<Look> {
        let cut = self.cut(&schur.values);
        let places = places_outside(schur, cut);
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
        let (is_claimed, values) = match region {
            Region::Holes => (found.is_empty(), &self.space.locked),
            _ => (self.search.is_bounded, &schur.values),
        };
        let claim = Claim {
            region,
            cut,
            centres: values
                .iter()
                .copied()
                .filter(|value| value.norm() >= cut)
                .collect(),
            hole: self.hole(),
            is_real: !T::COMPLEX,
        };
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
        let last = moduli.get(self.search.count - 1).unwrap_or(&0.0);
        last * (1.0 - TIE * self.search.tolerance)
    }

    /// A hole that may stay open must lie within the tolerance.
    fn hole(&self) -> f64 {
        let may_stay_open = self.search.copies == Copies::OnCircle && self.budget.width == 1;
        let least = if may_stay_open { LEAST_HOLE } else { WIDE_HOLE };
        least.max(self.search.tolerance / 2.0)
    }

    /// Whether another pass must clear the holes of the values that one has `found`.
    fn leaves_holes_open(&self, found: &[Ritz]) -> bool {
        let values = with_conjugates::<T>(found);
        let is_crowded = |value: &c64| {
            let is_near =
                |other: &&c64| (*other - value).norm() <= 2.0 * self.hole() * value.norm();
            values.iter().filter(is_near).count() + SPARE_VECTORS > self.budget.width
        };
        let is_on_circle =
            |value: &c64| self.scaled(*value).ln_abs().abs() <= TIE * self.search.tolerance;
        match self.search.copies {
            Copies::Elsewhere => false,
            Copies::OnCircle if self.budget.width == 1 => values.iter().any(is_on_circle),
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
        let mut places = places_outside(&schur, cut);
        let lesser = places_outside(&schur, cut / 2.0).split_off(places.len());
        let room = (self.budget.lockable() / 4).saturating_sub(places.len());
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
        let places = places_outside(&schur, self.cut(&[]));
        let found = places.into_iter().map(|at| vectors.pair(at));
        let found = found.collect::<Attempt<Vec<_>>>()?;
        (!found.is_empty())
            .then(|| self.result(&found))
            .ok_or(Setback::Precision)
    }

    fn result(&self, found: &[Ritz]) -> Dominant {
        let pair = |ritz: &Ritz| (ritz.value, self.space.combination(&ritz.weights));
        let values = with_conjugates::<T>(found).into_iter();
        Dominant {
            pairs: found.iter().map(pair).collect(),
            exponent: self.space.operator.exponent.unwrap_or(0),
            ritz_values: values.map(|value| self.scaled(value)).collect(),
        }
    }

    fn scaled(&self, value: c64) -> Scaled<c64> {
        Scaled::new(value, self.space.operator.exponent.unwrap_or(0))
    }
}

fn with_conjugates<T: Hardware>(found: &[Ritz]) -> Vec<c64> {
    let values = found.iter().map(|ritz| ritz.value);
    let lower = values
        .clone()
        .filter(|value| !T::COMPLEX && value.im != 0.0);
    values.chain(lower.map(|value| value.conj())).collect()
}
