//! The solutions that belong to one multiplier, with a basis in reduced echelon form.
//!
//! That form makes the basis the one a person would choose: for a scalar equation, the powers of k.

use super::closed_form::Formula;
use super::coefficient::{Base, Coefficient};
use super::mode::{Mode, Share};
use crate::algebra::nearness::largest;
use crate::modular::{common_denominator, integer};
use crate::number::{ComplexRational, Field, Magnitude};
use crate::sorting::SortOnce;

/// In floating point, what is this far below the numbers that made it is their error.
const NEGLIGIBLE: f64 = 1e-11;
/// The first entry within this factor of the largest of its row is the pivot in floating point.
const PIVOT_SHARE: f64 = 1e-2;
/// A rational basis solution is scaled to integers if the factor has at most so many bits.
const WHOLE_BITS: usize = 16;
/// Rounded multipliers of two solutions that are this close are the same.
const SAME: f64 = 1e-12;

/// A power of k, and an entry of a phase.
pub type Place = (usize, usize);

pub struct ModeSpace {
    pub base: Base,
    /// Whether each entry of every mode so far is right to its own size.
    pub is_confirmed: bool,
    /// Each is zero at the pivots of the others.
    pub basis: Vec<(Place, Mode)>,
}

fn size(entry: &Coefficient) -> Magnitude {
    entry.rounded().magnitude()
}

/// Takes from `mode` the multiple of `other` that clears its entry at `place`. Nothing is divided.
fn clear(mode: &mut Mode, place: Place, other: &Mode) {
    let weight = mode.rows.get(place.0).map(|row| row[place.1].scaled(-1.0));
    let Some(weight) = weight.filter(|weight| !weight.is_zero()) else {
        return;
    };
    let pivot = &other.rows[place.0][place.1];
    mode.change(|base, entry| base.times(entry, pivot));
    mode.denominator = mode.base.times(&mode.denominator, pivot);

    let blank = vec![Coefficient::of(0.0); other.rows[0].len()];
    let count = mode.rows.len().max(other.rows.len());
    mode.rows.resize(count, blank);
    let entries = mode.rows.iter_mut().flatten();
    for (entry, other) in entries.zip(other.rows.iter().flatten()) {
        *entry = entry.plus(&mode.base.times(&weight, other));
    }
    mode.rows[place.0][place.1] = Coefficient::of(0.0);
}

/// Gives a mode the value one at `place`.
fn normalize(mode: &mut Mode, place: Place) {
    mode.denominator = mode.rows[place.0][place.1].clone();
    mode.simplify();
    mode.rows[place.0][place.1] = mode.denominator.clone();
}

impl ModeSpace {
    /// What is left of a mode beside the basis.
    pub fn remainder(&self, mut mode: Mode) -> Mode {
        let is_rounded = matches!(self.base, Base::Float(_));
        let rows = mode.rows.iter().filter(|_| is_rounded);
        let mut bulks = Vec::from_iter(rows.map(|row| Vec::from_iter(row.iter().map(size))));
        for (place, member) in &self.basis {
            // In floating point each pivot is one.
            if let Some(weight) = mode.rows.get(place.0).filter(|_| is_rounded) {
                let weight = size(&weight[place.1]);
                let blank = vec![Magnitude::zero(); member.rows[0].len()];
                bulks.resize(bulks.len().max(member.rows.len()), blank);
                for (bulk, entry) in bulks.iter_mut().flatten().zip(member.rows.iter().flatten()) {
                    *bulk = bulk.larger(weight.mul(&size(entry)));
                }
            }
            clear(&mut mode, *place, member);
        }

        // A small entry beside large ones may be a component in other units, and a small row a drift.
        for (row, bulks) in mode.rows.iter_mut().zip(bulks) {
            let share = largest(row.iter().map(size)).ratio(largest(bulks.iter().copied()));
            let is_error = !self.is_confirmed && share < NEGLIGIBLE;
            for (entry, bulk) in row.iter_mut().zip(bulks) {
                if is_error || (self.is_confirmed && size(entry).ratio(bulk) < NEGLIGIBLE) {
                    *entry = Coefficient::of(0.0);
                }
            }
        }
        mode.simplify();
        mode
    }

    /// Adds a solution, unless it is a combination of those before.
    fn insert(&mut self, mode: Mode) {
        let mut mode = self.remainder(Mode {
            base: self.base.clone(),
            denominator: Coefficient::of(1.0),
            ..mode
        });
        let power = mode.rows.len() - 1;
        let highest = &mode.rows[power];
        let is_pivot = |entry: &Coefficient| match self.base {
            Base::Float(_) => size(entry).ratio(largest(highest.iter().map(size))) >= PIVOT_SHARE,
            Base::Exact(_) => !entry.is_zero(),
        };
        let Some(entry) = highest.iter().position(is_pivot) else {
            return;
        };

        normalize(&mut mode, (power, entry));
        for (place, member) in &mut self.basis {
            clear(member, (power, entry), &mode);
            normalize(member, *place);
        }
        self.basis.push(((power, entry), mode));
        self.basis.order_by_key(|member| member.0);
    }

    /// Scales each rational basis solution to integers, where those are short. No more may then be inserted.
    pub fn make_whole(&mut self) {
        for (_, member) in &mut self.basis {
            let entries = member.rows.iter().flatten().map(Coefficient::as_constant);
            let Some(entries) = entries.collect::<Option<Vec<_>>>() else {
                continue;
            };
            let factor: ComplexRational = integer(common_denominator(&entries));
            if factor.re.stored_bits().0 <= WHOLE_BITS {
                let factor = Coefficient::constant(factor);
                member.change(|base, entry| base.times(entry, &factor));
            }
        }
    }
}

/// The space of the multiplier that `base` is.
pub fn space_of(spaces: &[ModeSpace], base: &Base) -> Option<usize> {
    let away = |at: &usize| spaces[*at].base.distance(base);
    let nearest = (0..spaces.len()).min_by(|a, b| away(a).total_cmp(&away(b)));
    nearest.filter(|at| away(at) <= SAME)
}

/// Adds the modes of a solution of an unforced equation, and their derivatives.
pub fn absorb(spaces: &mut Vec<ModeSpace>, formula: &Formula) {
    for mode in &formula.modes {
        let at = space_of(spaces, &mode.base).unwrap_or(spaces.len());
        if at == spaces.len() {
            spaces.push(ModeSpace {
                base: mode.base.clone(),
                is_confirmed: true,
                basis: Vec::new(),
            });
        }
        spaces[at].is_confirmed &= formula.is_confirmed;
        let chain = std::iter::successors(Some(mode.moved(formula.origin())), Mode::derivative);
        for link in Vec::from_iter(chain).into_iter().rev() {
            spaces[at].insert(link);
        }
    }
}

/// One free constant: a share of a basis solution of a space.
pub struct Constant<'a> {
    pub space: usize,
    pub pivot: Place,
    pub member: &'a Mode,
    pub share: Share,
}

pub fn constants(spaces: &[ModeSpace], real: bool) -> Vec<Constant<'_>> {
    let mut constants = Vec::new();
    for (space, ModeSpace { base, basis, .. }) in spaces.iter().enumerate() {
        for &(pivot, ref member) in basis {
            constants.extend(shares(base, real).into_iter().map(|share| Constant {
                space,
                pivot,
                member,
                share,
            }));
        }
    }
    constants
}

/// What each basis solution gives constants to: each root, and for a `real` equation the two parts of a pair.
fn shares(base: &Base, real: bool) -> Vec<Share> {
    let of_root = |root: usize| match base.root(root).value.mantissa.im {
        height if !real || height == 0.0 => vec![Share::Whole(root)],
        height if height > 0.0 => vec![Share::Real(root), Share::Imaginary(root)],
        _ => Vec::new(),
    };
    (0..base.degree()).flat_map(of_root).collect()
}
