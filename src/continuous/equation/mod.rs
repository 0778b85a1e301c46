//! The differential equation, and its coefficients at a time.

mod closures;
pub mod form;
pub mod real;
pub mod sampler;
pub mod signal;
pub mod times;

use crate::error::{Result, ensure};
use crate::model::Fractions;
use crate::number::{Big, Double, Field, Rational};
use form::Form;
use signal::Signal;
use std::sync::Arc;

/// Writes some of the coefficients at a time.
type Fill = Arc<dyn Fn(f64, &mut Values<f64>) -> Result<()> + Send + Sync>;

/// The equation M(t) x'(t) = A(t) x(t) + B_1(t) x(t - tau_1(t)) + ..., with periodic or constant
/// coefficients.
///
/// The coefficients are closures. They are sampled so densely that a pulse of a thousandth of the period is seen, and are
/// tested a period later. Name the times at which they jump, and the ends of shorter pulses, by [`with_breaks`](Self::with_breaks).
///
/// # Example
///
/// ```
/// use monodromy::{Continuous, Options, faer::mat};
/// use std::f64::consts::TAU;
/// let mathieu = Continuous::periodic(TAU, |t| mat![[0.0, 1.0], [-3.0 - 0.2 * t.cos(), -0.1]])?
///     .with_delay(|_| TAU, |_| mat![[0.0, 0.0], [-0.15, 0.0]]);
/// let radius = mathieu.floquet(&Options::default().top(1))?.spectral_radius;
/// assert!((radius.value().unwrap() - 0.351417260954).abs() < 1e-9);
/// # Ok::<(), monodromy::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Continuous {
    pub(crate) form: Form,
    /// That of the real equation of first order, to which all else here belongs.
    pub(crate) dimension: usize,
    pub(crate) period: Option<f64>,
    pub(crate) delays: usize,
    pub(crate) has_mass: bool,
    pub(crate) impulses: usize,
    /// Times at which a coefficient is not smooth.
    pub(crate) breaks: Vec<f64>,
    /// If there are none, the `fills` give the coefficients.
    pub(crate) formulas: Option<Arc<dyn Formulas>>,
    fills: Vec<Fill>,
    pub(crate) forcing: Option<Signal>,
    pub(crate) history: Option<Signal>,
}

/// The coefficients at one time.
#[derive(Clone)]
pub struct Values<S> {
    /// A and then each B, row by row.
    pub blocks: Vec<S>,
    pub delays: Vec<S>,
    /// Empty for the identity.
    pub mass: Vec<S>,
    /// The time of each, and then its J. They are the same at all times.
    pub impulses: Vec<S>,
}

impl<S> Values<S> {
    pub fn entries(&self) -> impl Iterator<Item = &S> {
        self.blocks
            .iter()
            .chain(&self.delays)
            .chain(&self.mass)
            .chain(&self.impulses)
    }

    pub fn entries_mut(&mut self) -> impl Iterator<Item = &mut S> {
        let blocks = self.blocks.iter_mut();
        blocks
            .chain(&mut self.delays)
            .chain(&mut self.mass)
            .chain(&mut self.impulses)
    }

    pub fn map<U>(&self, mut change: impl FnMut(&S) -> U) -> Values<U> {
        Values {
            blocks: self.blocks.iter().map(&mut change).collect(),
            delays: self.delays.iter().map(&mut change).collect(),
            mass: self.mass.iter().map(&mut change).collect(),
            impulses: self.impulses.iter().map(&mut change).collect(),
        }
    }
}

/// Coefficients of which more is known than their values in f64.
pub trait Formulas: Send + Sync {
    fn in_f64(&self) -> Box<dyn Evaluation<f64> + '_>;
    fn in_double(&self) -> Box<dyn Evaluation<Double> + '_>;
    fn in_big(&self) -> Box<dyn Evaluation<Big> + '_>;
    fn enclosures(&self) -> Box<dyn Enclosures + '_>;
    /// Whether they are constants that their floats stand for.
    fn has_only_floats(&self) -> bool;
    /// Constant ones, to so many `bits`. The `floats` are their values.
    fn fractions(&self, floats: &Values<f64>, bits: u32) -> Fractions<Values<Rational>>;
}

/// Formulas in one arithmetic.
pub trait Evaluation<S> {
    fn fill(&mut self, time: &S, values: &mut Values<S>) -> Result<()>;
    fn period(&self) -> Option<S>;
    /// The first and the last time between these two at which a formula passes to another branch.
    fn switches(&mut self, around: [S; 2]) -> Option<[S; 2]>;
}

/// Bounds on formulas between their breaks.
pub trait Enclosures {
    /// How far each moves from its value at `centre`, over the complex times within `radius`. Infinite unless it is analytic there.
    fn radii(&mut self, centre: f64, radius: f64, radii: &mut Values<f64>);
    /// The width of each one's range between two times, with its rounding.
    fn spreads(&mut self, from: f64, to: f64, spreads: &mut Values<f64>);
}

impl std::fmt::Debug for Continuous {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter
            .debug_struct("Continuous")
            .field("dimension", &self.dimension())
            .field("period", &self.period)
            .field("delays", &self.delays)
            .finish_non_exhaustive()
    }
}

impl Continuous {
    pub(crate) fn empty(form: Form, period: Option<f64>) -> Result<Self> {
        ensure!(form.size > 0, Input, "a is empty; give at least one row");
        if let Some(period) = period {
            ensure!(
                (1e-100..1e100).contains(&period),
                Input,
                "the period is {period:?}; give a positive one, from 1e-100 to 1e100"
            );
        }
        Ok(Self {
            form,
            dimension: form.reals(),
            impulses: 0,
            period,
            delays: 0,
            has_mass: false,
            breaks: Vec::new(),
            formulas: None,
            fills: Vec::new(),
            forcing: None,
            history: None,
        })
    }

    pub(crate) fn zeros<S: Field>(&self) -> Values<S> {
        let area = self.dimension.pow(2);
        Values {
            blocks: vec![S::zero(); (self.delays + 1) * area],
            delays: vec![S::zero(); self.delays],
            mass: vec![S::zero(); usize::from(self.has_mass) * area],
            impulses: vec![S::zero(); self.impulses * (1 + area)],
        }
    }

    /// Adds times at which a coefficient or a delay jumps, has a corner, or changes within a
    /// thousandth of the period. A break at 0 also says that the closures start again there, and
    /// they are then never called beyond the period.
    pub fn with_breaks(mut self, times: &[f64]) -> Self {
        self.breaks.extend(times);
        self
    }

    /// The size d of the state: that of x, or twice that for an equation of second order.
    pub fn dimension(&self) -> usize {
        self.form.states()
    }

    /// Whether the coefficients are complex.
    pub fn is_complex(&self) -> bool {
        self.form.is_complex
    }

    /// The period, unless the coefficients are constant.
    pub fn period(&self) -> Option<f64> {
        self.period
    }
}
