//! What can be asked of an equation.

use super::Scalar;
use crate::dense::ScaledMatrix;
use crate::descriptor::Consistency;
use crate::error::Setting::{self, *};
use crate::error::{ErrorDetail, ErrorKind, Result, cures, error};
use crate::floquet::{Floquet, Measure, set_aside};
use crate::formula::closed_form::Formula;
use crate::formula::columns::PowerFormula;
use crate::formula::general::GeneralFormula;
use crate::jordan::structure::Jordan;
use crate::model::{Initial, Recurrence};
use crate::options::{Analysis, Method, Options, RunOptions};
use crate::papers::impulse::RhoMethod;
use crate::power::Computed;
use crate::product::{Plan, Probes};
use crate::solve::{Solution, Solver, Stepper, Trajectory};
use crate::weak_delay::analysis::Delay;
use crate::weierstrass::Weierstrass;
use std::borrow::Cow;
use std::ops::RangeInclusive;

const PRODUCT: Analysis = Analysis(
    "products",
    &[Certify, Setting::Method, Annihilator, BlockSize],
);
const SOLVE: Analysis = Analysis("solve", &[Certify, Setting::Method, Inconsistent]);
pub(super) const FLOQUET: Analysis = Analysis(
    "floquet",
    &[Top, Setting::Trivial, Vectors, LeftVectors, Sensitivities],
);
pub(super) const WEIERSTRASS: Analysis =
    Analysis("weierstrass", &[Factors, Setting::Jordan, ForceQz]);
const FORMULA: Analysis = Analysis("closed forms", &[Inconsistent]);
const RHO: Analysis = Analysis("rho", &[Certify, Setting::Method]);

/// Beside the errors named, each of these returns `Input` for an option that is out of range or does not apply, and
/// `Limit` for a job that would pass [`Options::max_memory`] or a limit on work or digits.
impl<T: Scalar> Recurrence<T> {
    /// The monodromy matrix B = C(p-1) ... C(0), in 2 d^3 r^2 p flops at most.
    ///
    /// # Errors
    ///
    /// `Input` if the leading coefficient is singular, and `Accuracy` if no permitted method meets the tolerance.
    pub fn monodromy(&self, options: &Options) -> Result<Computed<T>> {
        self.power(1, options)
    }

    /// B^`count`, in about log2(`count`) squarings of 2 N^3 flops, or of 4 p d N^2 when p is at most r / 3.
    ///
    /// # Errors
    ///
    /// As for [`Recurrence::monodromy`], and `NotCommuting` from [`Method::BlockCayleyHamilton`].
    pub fn power(&self, count: u64, options: &Options) -> Result<Computed<T>> {
        self.over_steps(u128::from(count) * self.period() as u128, options)
    }

    /// C(`steps` - 1) ... C(0), which takes the first state to the one `steps` later when there is no forcing.
    ///
    /// # Errors
    ///
    /// As for [`Recurrence::power`].
    pub fn transition(&self, steps: u64, options: &Options) -> Result<Computed<T>> {
        self.over_steps(steps.into(), options)
    }

    pub(super) fn checked(&self, options: &Options, analysis: Analysis) -> Result<RunOptions> {
        let options = RunOptions::new(options, analysis)?;
        self.validate(&options)?;
        Ok(options)
    }

    /// The same, for an analysis that takes dense and square blocks.
    pub(super) fn densely(
        &self,
        options: &Options,
        analysis: Analysis,
    ) -> Result<(Cow<'_, Self>, RunOptions)> {
        let options = self.checked(options, analysis)?;
        self.require_square(analysis.0)?;
        Ok((self.dense(analysis.0, &options)?, options))
    }

    fn over_steps(&self, steps: u128, options: &Options) -> Result<Computed<T>> {
        let options = &self.checked(options, PRODUCT)?;
        let system = &self.dense("a product", options)?;
        let by_polynomial = matches!(
            options.method,
            Method::CayleyHamilton | Method::BlockCayleyHamilton
        );
        let mut product = (if by_polynomial {
            T::table().cayley_hamilton
        } else {
            T::table().product
        })(system, steps, options)?;
        if self.is_rectangular() {
            product.matrix = product.matrix.corner(self.size_at(steps), self.size_at(0));
        }
        Ok(product)
    }

    /// How [`Recurrence::monodromy`] will form the product.
    pub fn plan(&self, options: &Options) -> Plan {
        let probed =
            options.checked && T::HARDWARE && self.period() > 1 && self.leading_count() == 0;
        Plan::new(
            self,
            self.period() as u128,
            if probed {
                Probes::<T>::count(self.state_size())
            } else {
                0
            },
            options.algorithm,
            options.threads(),
        )
    }

    /// A solver for these initial values. The leading coefficient may be singular.
    ///
    /// # Errors
    ///
    /// `Input` if the initial values do not fit the equation. The rest shows when values are asked for.
    ///
    /// # Example
    ///
    /// ```
    /// use monodromy::{Initial, Options, Recurrence, faer::mat};
    /// let fibonacci = Recurrence::periodic(&[[mat![[1.0]], mat![[1.0]]]])?;
    /// let mut solver = fibonacci.solve(&Initial::vectors(&[[0.0], [1.0]])?, &Options::default())?;
    /// assert_eq!(solver.at(10)?.get(0, 0).value(), Some(55.0));
    /// assert!(solver.at(1_000_000)?.get(0, 0).to_string().ends_with("e208987"));
    /// # Ok::<(), monodromy::Error>(())
    /// ```
    pub fn solve(&self, initial: &Initial<T>, options: &Options) -> Result<Solver<T>> {
        let options = &RunOptions::new(options, SOLVE)?;
        (T::table().solver)(self, initial, options)
    }

    /// A workspace for stepping `columns` states in place.
    ///
    /// # Errors
    ///
    /// `Input` if the leading coefficient is singular.
    pub fn stepper(&self, columns: usize, options: &Options) -> Result<Stepper<T>> {
        let (system, options) = &self.densely(options, Analysis("stepper", &[]))?;
        Stepper::new(system, columns, options)
    }

    /// Tests initial values against a singular equation, and describes the set of consistent ones.
    ///
    /// # Errors
    ///
    /// `SingularPencil` if the equation does not fix its solutions.
    pub fn consistency(&self, initial: &Initial<T>, options: &Options) -> Result<Consistency<T>> {
        let (system, options) = &self.densely(options, Analysis("consistency", &[Inconsistent]))?;
        (T::table().consistency)(system, initial, options)
    }

    /// The multipliers and the stability. Exact data are rounded first.
    ///
    /// All multipliers cost at most about 12 N^3 p flops. With [`Options::top`] the cost is that of some tens of periods of
    /// stepping, where the largest multipliers stand apart from the rest.
    ///
    /// # Errors
    ///
    /// `Accuracy` if the spectral radius misses the tolerance; a lesser multiplier that does so says it in its own
    /// estimate. `SingularPencil` and `NoConvergence`.
    ///
    /// # Example
    ///
    /// ```
    /// use monodromy::{Options, Recurrence, Stability, faer::mat};
    /// let system = Recurrence::periodic(&[[mat![[3.0]]], [mat![[0.25]]]])?;
    /// assert_eq!(system.floquet(&Options::default())?.stability, Stability::Stable);
    /// # Ok::<(), monodromy::Error>(())
    /// ```
    pub fn floquet(&self, options: &Options) -> Result<Floquet> {
        let options = &self.checked(options, FLOQUET)?;
        let analyse = |options: &RunOptions| (T::table().floquet)(self, options);
        set_aside(options.top, Measure::Value, options, &analyse).map_err(|error| {
            match error.detail() {
                Some(ErrorDetail::Memory { .. }) if options.top.is_none() => {
                    error.cured_by(cures![With("ask for fewer multipliers", Top)])
                }
                _ => error,
            }
        })
    }

    /// [`weierstrass`](crate::weierstrass) for the first-order form of the equation, whose state is oldest first:
    /// E = diag(I, ..., I, P_r), and A has identities above its diagonal and -P_0 ... -P_(r-1) in its last block row.
    ///
    /// # Errors
    ///
    /// `Input` also if the period is not 1.
    pub fn weierstrass(&self, options: &Options) -> Result<Weierstrass<T>> {
        let (system, options) = &self.densely(options, WEIERSTRASS)?;
        (T::table().weierstrass)(system, options)
    }

    /// The Jordan structure of the monodromy matrix. Certain for exact equations; by clusters in floating point.
    ///
    /// # Errors
    ///
    /// `Input` if the leading coefficient is singular, and `Accuracy` if floating point cannot tell the blocks.
    pub fn jordan(&self, options: &Options) -> Result<Jordan> {
        let (system, options) = &self.densely(options, Analysis("jordan", &[Factors]))?;
        (T::table().jordan)(system, options)
    }

    /// Whether x(k+1) = A x(k) + B x(k-m) is weakly delayed, and what follows. The cost does not grow with m, except for
    /// [`Options::factors`].
    ///
    /// # Errors
    ///
    /// `Input` for an equation of another form, and `Accuracy` if floating point cannot tell the structure.
    pub fn delay(&self, options: &Options) -> Result<Delay<T>> {
        let (system, options) = &self.densely(options, Analysis("delay", &[Factors]))?;
        (T::table().delay)(system, options)
    }

    /// The closed form of one solution.
    ///
    /// # Errors
    ///
    /// As for [`Solver::values`]. In floating point, `Accuracy` if the formula misses a row of the equation, or the solver's values.
    ///
    /// # Example
    ///
    /// ```
    /// use monodromy::{Initial, Options, Recurrence, faer::mat};
    /// let system = Recurrence::periodic(&[[mat![[5.0]], mat![[-6.0]]]])?;
    /// let formula = system.formula(&Initial::vectors(&[[0.0], [1.0]])?, &Options::default())?;
    /// assert_eq!(formula.to_text(&[]), "y(k) = -2^k + 3^k\n");
    /// # Ok::<(), monodromy::Error>(())
    /// ```
    pub fn formula(&self, initial: &Initial<T>, options: &Options) -> Result<Formula> {
        let (system, options) = &self.densely(options, FORMULA)?;
        (T::table().formula)(system, initial, options).map_err(|error| match error.kind() {
            ErrorKind::Inconsistent => {
                error.cured_only_by(cures![With("ask for all solutions", GeneralFormula)])
            }
            _ => error,
        })
    }

    /// Every solution in closed form, with free constants; or, with `known` initial values, those that take them.
    ///
    /// # Errors
    ///
    /// As for [`Recurrence::formula`], and `Inconsistent` if no solution takes them.
    ///
    /// # Example
    ///
    /// ```
    /// use monodromy::{Options, Recurrence, faer::mat};
    /// let system = Recurrence::periodic(&[[mat![[4.0]], mat![[-4.0]]]])?.with_forcing(&[[3.0]])?;
    /// let general = system.general_formula(None, &Options::default())?;
    /// assert_eq!(general.to_text(&[]), "y(k) = 3 + c1 * 2^k + c2 * k * 2^k\n");
    /// # Ok::<(), monodromy::Error>(())
    /// ```
    pub fn general_formula(
        &self,
        known: Option<&Initial<T>>,
        options: &Options,
    ) -> Result<GeneralFormula> {
        let (system, options) = &self.densely(options, FORMULA)?;
        (T::table().general_formula)(system, known, options)
    }

    /// B^k in closed form. It costs a [`Recurrence::formula`] for each of the N columns.
    ///
    /// # Errors
    ///
    /// As for [`Recurrence::formula`], and `Input` if the leading coefficient is singular.
    pub fn power_formula(&self, options: &Options) -> Result<PowerFormula> {
        let (system, options) = &self.densely(options, Analysis("power_formula", &[]))?;
        (T::table().power_formula)(system, options)
    }

    /// The impulse response rho(`n`, r) of an equation with constant coefficients: I at n = r, and zero before.
    ///
    /// # Errors
    ///
    /// `Input` for any other equation, `NotCommuting` from [`RhoMethod::Multinomial`], and `Accuracy`.
    pub fn rho(&self, n: u64, method: RhoMethod, options: &Options) -> Result<Computed<T>> {
        let (system, options) = &self.densely(options, RHO)?;
        (T::table().rho)(system, n, method, options)
    }

    /// Binet's formula for each column of rho(n, r), repeated roots included. The formula's index is n.
    ///
    /// # Errors
    ///
    /// As for [`Recurrence::rho`] and [`Recurrence::formula`].
    pub fn binet(&self, options: &Options) -> Result<Vec<Formula>> {
        let (system, options) = &self.densely(options, Analysis("binet", &[]))?;
        (T::table().binet)(system, options)
    }

    /// Y(start + `n`) as the sum of rho(n - s, r) W_s: the 2001 paper's Proposition 2.1. [`Recurrence::solve`] is faster.
    ///
    /// # Errors
    ///
    /// As for [`Recurrence::rho`], and `Input` if `n` is less than r or the equation is forced.
    pub fn solution_from_rho(
        &self,
        initial: &Initial<T>,
        n: u64,
        options: &Options,
    ) -> Result<Computed<T>> {
        let (system, options) = &self.densely(options, RHO)?;
        (T::table().from_rho)(system, initial, n, options)
    }
}

impl<T: Scalar> Solver<T> {
    /// The values at some indices, in any order, with their error estimate.
    ///
    /// # Errors
    ///
    /// `Input` for an index before the start, `Inconsistent` and `SingularPencil` for a singular equation, `Accuracy` if no
    /// permitted method meets the tolerance, and `Limit`.
    pub fn values(&mut self, indices: &[i64]) -> Result<Solution<T>> {
        (T::table().evaluate)(self, indices)
    }

    /// The d x c value at one index, within the tolerance.
    ///
    /// # Errors
    ///
    /// As for [`Solver::values`].
    pub fn at(&mut self, index: i64) -> Result<ScaledMatrix<T>> {
        self.values(&[index])?
            .values
            .pop()
            .ok_or_else(|| error!(Input, "there is no value at {index}"))
    }

    /// Streams consecutive values in constant memory.
    pub fn range(&mut self, indices: RangeInclusive<i64>) -> Trajectory<'_, T> {
        Trajectory::new(self, indices, T::table().evaluate, T::table().stretch)
    }

    /// Changes the initial values and keeps the powers.
    ///
    /// # Errors
    ///
    /// `Input` if they do not fit the equation.
    pub fn restart(&mut self, initial: &Initial<T>) -> Result<()> {
        self.replace_initial(initial)
    }
}
