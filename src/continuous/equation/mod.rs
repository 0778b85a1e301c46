//! The differential equation, and its coefficients at a time.

pub mod real;
pub mod sampler;
pub mod times;

use crate::error::{Result, ensure};
use crate::model::Fractions;
use crate::number::{Big, Double, Field, Rational};
use faer::Mat;
use std::sync::Arc;

/// Writes some of the coefficients at a time.
type Fill = Arc<dyn Fn(f64, &mut Values<f64>) -> Result<()> + Send + Sync>;

/// The real equation M(t) x'(t) = A(t) x(t) + B_1(t) x(t - tau_1(t)) + ..., with periodic or constant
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
    pub(crate) dimension: usize,
    pub(crate) period: Option<f64>,
    pub(crate) delays: usize,
    pub(crate) has_mass: bool,
    /// Times at which a coefficient is not smooth.
    pub(crate) breaks: Vec<f64>,
    /// If there are none, the `fills` give the coefficients.
    pub(crate) formulas: Option<Arc<dyn Formulas>>,
    fills: Vec<Fill>,
}

/// The coefficients at one time.
#[derive(Clone)]
pub struct Values<S> {
    /// A and then each B, row by row.
    pub blocks: Vec<S>,
    pub delays: Vec<S>,
    /// Empty for the identity.
    pub mass: Vec<S>,
}

impl<S> Values<S> {
    pub fn entries(&self) -> impl Iterator<Item = &S> {
        self.blocks.iter().chain(&self.delays).chain(&self.mass)
    }

    pub fn entries_mut(&mut self) -> impl Iterator<Item = &mut S> {
        let blocks = self.blocks.iter_mut();
        blocks.chain(&mut self.delays).chain(&mut self.mass)
    }

    pub fn map<U>(&self, mut change: impl FnMut(&S) -> U) -> Values<U> {
        Values {
            blocks: self.blocks.iter().map(&mut change).collect(),
            delays: self.delays.iter().map(&mut change).collect(),
            mass: self.mass.iter().map(&mut change).collect(),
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
            .field("dimension", &self.dimension)
            .field("period", &self.period)
            .field("delays", &self.delays)
            .finish_non_exhaustive()
    }
}

fn copy_block(block: &Mat<f64>, d: usize, name: &str, entries: &mut [f64]) -> Result<()> {
    let (rows, columns) = block.shape();
    ensure!(
        (rows, columns) == (d, d),
        Input,
        "{name} is {rows} x {columns}; make it {d} x {d}"
    );
    for (at, entry) in entries[..d * d].iter_mut().enumerate() {
        *entry = block[(at / d, at % d)];
    }
    Ok(())
}

impl Continuous {
    /// x'(t) = `a`(t) x(t), where `a` repeats with the period.
    ///
    /// # Errors
    ///
    /// `Input` if the period is not positive, or `a` is empty. Other faults of the coefficients
    /// show when the equation is analysed.
    pub fn periodic(
        period: f64,
        a: impl Fn(f64) -> Mat<f64> + Send + Sync + 'static,
    ) -> Result<Self> {
        let d = a(0.0).nrows();
        let fill = move |t, values: &mut Values<f64>| copy_block(&a(t), d, "a", &mut values.blocks);
        Ok(Self::empty(d, Some(period))?.with_fill(fill))
    }

    /// x'(t) = `a` x(t). The closures that are added to it must not depend on time either.
    ///
    /// # Errors
    ///
    /// `Input` if `a` is empty.
    pub fn constant(a: &Mat<f64>) -> Result<Self> {
        let a = a.clone();
        let d = a.nrows();
        let fill = move |_, values: &mut Values<f64>| copy_block(&a, d, "a", &mut values.blocks);
        Ok(Self::empty(d, None)?.with_fill(fill))
    }

    pub(crate) fn empty(dimension: usize, period: Option<f64>) -> Result<Self> {
        ensure!(dimension > 0, Input, "a is empty; give at least one row");
        if let Some(period) = period {
            ensure!(
                (1e-100..1e100).contains(&period),
                Input,
                "the period is {period:?}; give a positive one, from 1e-100 to 1e100"
            );
        }
        Ok(Self {
            dimension,
            period,
            delays: 0,
            has_mass: false,
            breaks: Vec::new(),
            formulas: None,
            fills: Vec::new(),
        })
    }

    /// Any formulas become a closure too, as nothing more is known of the whole.
    fn with_fill(
        mut self,
        fill: impl Fn(f64, &mut Values<f64>) -> Result<()> + Send + Sync + 'static,
    ) -> Self {
        if let Some(formulas) = self.formulas.take() {
            self.fills.push(Arc::new(move |time, values| {
                formulas.in_f64().fill(&time, values)
            }));
        }
        self.fills.push(Arc::new(fill));
        self
    }

    pub(crate) fn call_closures(&self, time: f64) -> Result<Values<f64>> {
        let mut values = self.zeros();
        for fill in &self.fills {
            fill(time, &mut values)?;
        }
        ensure!(
            values.entries().all(Field::is_finite),
            Input,
            "a coefficient or a delay is NaN or infinite at t = {time:?}; give finite ones"
        );
        Ok(values)
    }

    pub(crate) fn zeros<S: Field>(&self) -> Values<S> {
        let area = self.dimension.pow(2);
        Values {
            blocks: vec![S::zero(); (self.delays + 1) * area],
            delays: vec![S::zero(); self.delays],
            mass: vec![S::zero(); usize::from(self.has_mass) * area],
        }
    }

    /// Adds the term `b`(t) x(t - `tau`(t)). A delay may be longer than the period, and not negative.
    pub fn with_delay(
        mut self,
        tau: impl Fn(f64) -> f64 + Send + Sync + 'static,
        b: impl Fn(f64) -> Mat<f64> + Send + Sync + 'static,
    ) -> Self {
        let d = self.dimension;
        let term = self.delays;
        self.delays += 1;
        self.with_fill(move |t, values| {
            values.delays[term] = tau(t);
            copy_block(&b(t), d, "b", &mut values.blocks[(term + 1) * d * d..])
        })
    }

    /// Sets M, which must be invertible at all times.
    pub fn with_mass(mut self, mass: impl Fn(f64) -> Mat<f64> + Send + Sync + 'static) -> Self {
        let d = self.dimension;
        self.has_mass = true;
        self.with_fill(move |t, values| copy_block(&mass(t), d, "mass", &mut values.mass))
    }

    /// Adds times at which a coefficient or a delay jumps, has a corner, or changes within a
    /// thousandth of the period. A break at 0 also says that the closures start again there, and
    /// they are then never called beyond the period.
    pub fn with_breaks(mut self, times: &[f64]) -> Self {
        self.breaks.extend(times);
        self
    }

    /// The size d of x.
    pub fn dimension(&self) -> usize {
        self.dimension
    }

    /// The period, unless the coefficients are constant.
    pub fn period(&self) -> Option<f64> {
        self.period
    }
}
