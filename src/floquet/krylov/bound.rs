//! The bound that shows that a Krylov space has missed no multiplier.
//!
//! Where the gain of the [`Filter`] is large, a multiplier can lie only if its left vector is all but orthogonal to the
//! random start. The gain is least on the boundary of a region that holds no root, so the boundary is sampled.
//!
//! The gain vanishes at each value that was found. A small disc about it, its hole, is therefore left out: one starting
//! vector cannot tell a multiplier from its copies and its closest neighbours. A fresh one then clears the holes.

use super::filter::Filter;
use faer::c64;
use std::f64::consts::{PI, TAU};
use std::iter::successors;

/// The chance that one starting vector hides a given multiplier from the bound.
pub const CHANCE: f64 = 1e-6;
/// The entries of the start have a density of at most 1/2, so |y* v| < t has a chance of at most 2 t (Ball 1986, Rogozin
/// 1987). The rest allows for the dips between samples.
pub const NEEDED_GAIN: f64 = 2.5 / CHANCE;
/// The entries of a positive start are at least 1/2, and so is y* v for a nonnegative y.
const NEEDED_PERRON_GAIN: f64 = 4.0;
/// Rounding may put the samples of a hole's rim this share of its radius inside or outside.
const RIM: f64 = 0.1;

/// Where no multiplier is to lie.
#[derive(Clone, Copy, PartialEq)]
pub enum Region {
    /// On and outside the cut, but for the holes.
    Outside,
    /// In the holes, on and outside the cut.
    Holes,
    /// On the positive axis beyond the holes. The spectral radius of a nonnegative equation is itself a multiplier, with
    /// a nonnegative left vector (Perron and Frobenius). A positive start cannot hide it, so nothing is left to chance.
    PositiveAxis,
}

pub struct Claim {
    region: Region,
    /// The least modulus that counts.
    cut: f64,
    /// Of the holes, conjugates included.
    centres: Vec<c64>,
    /// The radius of a hole, relative to its centre.
    hole: f64,
    /// Then the gain is the same at conjugate points.
    is_real: bool,
}

#[derive(PartialEq)]
pub enum Standing {
    Shown,
    /// The gain at some point is too small by a factor with this logarithm.
    Short(f64),
    /// A restart has put a root into the region, so this starting vector can never show it.
    Spoiled,
}

impl Claim {
    /// With a hole about each of the `values` on and outside the `cut`.
    pub fn new(region: Region, cut: f64, values: &[c64], hole: f64, is_real: bool) -> Self {
        let mut centres = values.to_vec();
        centres.retain(|value| value.norm() >= cut);
        Self {
            region,
            cut,
            centres,
            hole,
            is_real,
        }
    }

    pub fn standing(&self, filter: &Filter) -> Standing {
        match self.region {
            Region::PositiveAxis => self.on_the_axis(filter),
            Region::Outside | Region::Holes => self.on_the_boundary(filter),
        }
    }

    /// To the right of all roots, the gain only grows.
    fn on_the_axis(&self, filter: &Filter) -> Standing {
        let moduli = self.centres.iter().map(|centre| centre.norm());
        let edge = moduli.fold(self.cut, f64::max) * (1.0 + self.hole);
        if filter.shifts.iter().any(|shift| shift.re >= edge) {
            return Standing::Spoiled;
        }
        at_points(filter, [c64::from(edge)], NEEDED_PERRON_GAIN)
    }

    fn on_the_boundary(&self, filter: &Filter) -> Standing {
        let is_inside = |shift: &c64| shift.norm() >= self.cut && self.holds(*shift);
        if filter.shifts.iter().any(is_inside) {
            return Standing::Spoiled;
        }
        let samples = self.rims().chain(self.circle(filter));
        at_points(filter, samples.filter(|&z| self.holds(z)), NEEDED_GAIN)
    }

    /// Whether a point on or outside the cut belongs to the region or its boundary.
    fn holds(&self, z: c64) -> bool {
        let is_within = |radius: f64| {
            let is_near =
                |centre: &c64| (z - centre).norm_sqr() <= radius * radius * centre.norm_sqr();
            self.centres.iter().any(is_near)
        };
        match self.region {
            Region::Holes => is_within((1.0 + RIM) * self.hole),
            _ => !is_within((1.0 - RIM) * self.hole),
        }
    }

    /// Four points round each hole, and the point of the cut that is nearest to it.
    fn rims(&self) -> impl Iterator<Item = c64> {
        let centres = self.centres.iter();
        let centres = centres.filter(|centre| !self.is_real || centre.im >= 0.0);
        centres.flat_map(|centre| {
            let rim =
                [c64::ONE, c64::I, -c64::ONE, -c64::I].map(|way| centre * (1.0 + way * self.hole));
            let rim = rim.map(|z| z * (self.cut / z.norm()).max(1.0));
            rim.into_iter().chain([centre * (self.cut / centre.norm())])
        })
    }

    /// Points of the cut. Over a step no distance d to a root inside it halves, so the logarithm of the gain bends by at
    /// most 4 sum 1 / d^2, and dips by at most 1/8. The roots outside it have their samples among the rims.
    fn circle(&self, filter: &Filter) -> impl Iterator<Item = c64> {
        let roots = filter.shifts.iter().chain(&filter.values);
        let roots = roots.map(|root| root / self.cut);
        let roots = Vec::from_iter(roots.filter(|root| root.norm_sqr() < 1.0));
        let end = if self.is_real { PI } else { TAU };
        let next = move |&(angle, z): &(f64, c64)| {
            let bend: f64 = roots.iter().map(|root| (z - root).norm_sqr().recip()).sum();
            let step = (0.5 / (1.0 + bend).sqrt()).max(TAU * f64::EPSILON);
            let later = end.min(angle + step);
            (angle < end).then(|| (later, c64::cis(later)))
        };
        successors(Some((0.0, c64::ONE)), next).map(|(_, z)| z * self.cut)
    }
}

fn at_points(filter: &Filter, points: impl IntoIterator<Item = c64>, needed: f64) -> Standing {
    let mut lacks = points.into_iter().map(|z| needed.ln() - filter.ln_gain(z));
    let lack = lacks.find(|lack| *lack > 0.0 || lack.is_nan());
    lack.map_or(Standing::Shown, Standing::Short)
}
