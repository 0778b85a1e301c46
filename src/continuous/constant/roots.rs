//! Characteristic roots with their errors, and how many of them are sure.

use crate::continuous::numerics::defect::cluster_width;
use crate::driver::{Accuracy, Precision};
use crate::floquet::{Spectrum, Stability};
use crate::number::{Double, Field};
use crate::sorting::SortOnce;
use faer::c64;
use num_complex::Complex;

#[derive(Clone, Copy)]
pub struct Root {
    pub value: Complex<Double>,
    /// Absolute.
    pub error: f64,
    /// The arithmetic that it was last polished in.
    pub precision: Option<Precision>,
}

impl Root {
    pub fn new(value: c64, error: f64) -> Self {
        Self {
            value: Field::from_c64(value),
            error,
            precision: None,
        }
    }

    pub fn plain(&self) -> c64 {
        c64::new(self.value.re.hi, self.value.im.hi)
    }

    /// The largest real part that it may have.
    pub fn reach(&self) -> f64 {
        self.plain().re + self.error
    }

    pub fn is_zero(&self) -> bool {
        self.plain().norm() <= self.error
    }

    /// Whether its real part is within the tolerance of its modulus.
    pub fn is_on_axis(&self, tolerance: f64) -> bool {
        self.is_zero() || self.plain().re.abs() <= tolerance * self.plain().norm()
    }

    pub fn distance(&self, other: &Self) -> f64 {
        self.value.sub(&other.value).approx().saturated().norm()
    }

    /// If others of the `roots` may be equal to it, a radius that holds them all.
    pub fn cluster(&self, roots: &[Self]) -> Option<f64> {
        let distance = |other: &Self| (self.distance(other), other.error);
        cluster_width(self.error, &mut roots.iter().map(distance))
    }
}

/// By decreasing real part.
pub fn sort(roots: &mut [Root]) {
    roots.order_by(|a, b| b.plain().re.total_cmp(&a.plain().re));
}

pub struct Roots {
    /// By decreasing real part.
    pub found: Vec<Root>,
    /// A bound on the real parts of all the others, times the span.
    pub floor: f64,
    pub accuracy: Accuracy,
}

impl Roots {
    /// `found` from a `spectrum`, and then polished.
    pub fn new(mut found: Vec<Root>, floor: f64, spectrum: &Spectrum) -> Self {
        sort(&mut found);
        let polished = found.iter().filter_map(|root| root.precision);
        let precision = polished.fold(spectrum.precision, Precision::max);
        Self {
            found,
            floor,
            accuracy: Accuracy::new::<f64>(spectrum.method, precision, None),
        }
    }

    /// How many of them are sure of their digits and of their places.
    pub fn sure(&self, span: f64, tolerance: f64) -> usize {
        let has_digits = |root: &Root| root.error * span <= tolerance;
        let doubtful = self.found.iter().filter(|root| !has_digits(root));
        let rival = doubtful.fold(self.floor, |rival, root| rival.max(root.reach() * span));

        // Near the axis the verdict asks for more than the tolerance, and so for all roots that are there.
        let growth = |root: &Root| root.plain().re * span;
        let is_near_axis = |root: &Root| growth(root).abs() <= 2.0 * tolerance;
        if self.found.first().is_some_and(is_near_axis) && rival >= -2.0 * tolerance {
            return 0;
        }
        let is_sure = |root: &&Root| has_digits(root) && growth(root) >= rival - tolerance / 2.0;
        self.found.iter().take_while(is_sure).count()
    }

    /// The verdict, if no root on the axis is defective.
    pub fn stability(&self, tolerance: f64) -> Stability {
        let first = self.found.first().map_or(0.0, |root| root.plain().re);
        let grows = |root: &Root| root.plain().re > root.error && !root.is_on_axis(tolerance);
        let lasts = |root: &Root| root.is_on_axis(tolerance) && root.reach() >= first.min(0.0);
        if self.found.iter().any(grows) {
            Stability::Unstable
        } else if self.found.iter().any(lasts) {
            Stability::Marginal
        } else {
            Stability::Stable
        }
    }
}
