//! What a Krylov search looks for, on each side.

use super::chebyshev::Chebyshev;
use crate::floquet::order::TIE;
use crate::schur::Side;

/// A residual must be this share of the tolerance, which allows for a condition number of some hundreds.
const RESIDUAL_SHARE: f64 = 2e-3;
/// A second attempt takes the residuals down by this factor, to rounding.
const SHARPER: f64 = 1e-4;
/// Periods of the power method before the search for one multiplier, on the right and on the left.
const POWER_STEPS: u128 = 32;
const LEFT_POWER_STEPS: u128 = 12;
/// A left vector that only measures the condition is found to this tolerance and this residual.
const ROUGH_TOLERANCE: f64 = 1e-4;
const ROUGH_RESIDUAL: f64 = 1e-2 * ROUGH_TOLERANCE;
/// The radius of a hole that will be cleared, and the least that rounding allows. The bound holds at the rim once the
/// residual is about [`CHANCE`](super::bound::CHANCE) times the radius.
const WIDE_HOLE: f64 = 1e-5;
const LEAST_HOLE: f64 = 1e-14;

/// The Krylov space of one attempt in a plan.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Space {
    /// It is that of this power of B, whose largest eigenvalues lie farther apart.
    pub periods: u128,
    /// Or else that of this polynomial of the power.
    pub polynomial: Option<Chebyshev>,
    /// Whether that power is a guess. Two multipliers may share it, and then their vectors mix, so the result is
    /// checked whatever the options say.
    pub is_tentative: bool,
    /// The modelled seconds after which it gives up.
    pub patience: f64,
}

impl Space {
    /// The periods in one application of its operator.
    pub fn products(self) -> u128 {
        self.periods * self.polynomial.map_or(1, |own| own.degree)
    }

    /// The logarithm of the operator's eigenvalue, for a positive multiplier with this logarithm.
    pub fn ln_image(self, ln_multiplier: f64) -> f64 {
        let ln_power = ln_multiplier * self.periods as f64;
        self.polynomial
            .map_or(ln_power, |own| own.ln_value(ln_power))
    }
}

/// Whether to look for further copies of the values that were found, and for their closest neighbours.
#[derive(Clone, Copy, PartialEq)]
pub enum Copies {
    Sought,
    /// Only where the verdict depends on them. Neighbours beyond the tolerance are always found.
    OnCircle,
    /// The search on the other side answers for them.
    Elsewhere,
}

#[derive(Clone, Copy)]
pub struct Search {
    pub space: Space,
    pub side: Side,
    pub count: usize,
    /// Both are relative to the eigenvalues of the space's operator.
    pub tolerance: f64,
    pub residual: f64,
    /// Steps of the power method that come first if `count` is one.
    pub power_steps: u128,
    /// Whether to show that nothing was missed outside the holes.
    pub is_bounded: bool,
    pub copies: Copies,
    pub seed: u64,
}

impl Search {
    pub fn new(space: Space, count: usize, tolerance: f64) -> Self {
        Self {
            space,
            side: Side::Right,
            count,
            tolerance: tolerance * space.products() as f64,
            // A power shrinks the lesser parts of a residual, which a polynomial of it does not.
            residual: RESIDUAL_SHARE * tolerance * space.periods as f64,
            power_steps: POWER_STEPS.div_ceil(space.products()),
            is_bounded: true,
            copies: match count {
                1 => Copies::OnCircle,
                _ => Copies::Sought,
            },
            seed: 9,
        }
    }

    /// The search for the left vectors that belong to this one.
    pub fn on_the_left(self) -> Self {
        Self {
            side: Side::Left,
            power_steps: LEFT_POWER_STEPS.min(self.power_steps),
            seed: self.seed + 1,
            ..self
        }
    }

    /// The same, where they only measure the condition.
    fn roughly_on_the_left(self) -> Self {
        Self {
            tolerance: ROUGH_TOLERANCE.max(self.tolerance),
            residual: ROUGH_RESIDUAL,
            copies: Copies::Elsewhere,
            ..self.on_the_left()
        }
    }

    /// The right and the left search that usually serve. The left is the shorter, so it looks for the copies.
    pub fn quick(mut self) -> [Self; 2] {
        let mut left = self.roughly_on_the_left();
        left.is_bounded = false;
        if self.copies == Copies::Sought {
            (self.copies, left.copies) = (Copies::Elsewhere, Copies::Sought);
        }
        [self, left]
    }

    /// For multipliers that are repeated or ill-conditioned, or that the quick left search overlooks.
    pub fn thorough(self) -> [Self; 2] {
        [self, self.roughly_on_the_left()].map(|search| Self {
            residual: SHARPER * search.residual,
            ..search
        })
    }

    /// Moduli this close may be equal.
    pub fn tie(&self) -> f64 {
        TIE * self.tolerance
    }

    /// Whether an eigenvalue of the operator with this logarithm may belong to a multiplier on the unit circle.
    pub fn is_on_circle(&self, ln_modulus: f64) -> bool {
        let tie = self.tie() / self.space.products() as f64;
        (self.space.ln_image(-tie)..=self.space.ln_image(tie)).contains(&ln_modulus)
    }

    /// The radius of the holes, in a space that grows by `width` vectors. One that may stay open must lie within the
    /// tolerance.
    pub fn hole(&self, width: usize) -> f64 {
        let may_stay_open = self.copies == Copies::OnCircle && width == 1;
        let least = if may_stay_open { LEAST_HOLE } else { WIDE_HOLE };
        least.max(self.tolerance / 2.0)
    }
}
