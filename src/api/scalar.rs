//! The four scalar types, and their tables.

use crate::dense::Matrix;
use crate::descriptor::Consistency;
use crate::error::Result;
use crate::exponential::Exponential;
use crate::floquet::Floquet;
use crate::formula::closed_form::Formula;
use crate::formula::columns::PowerFormula;
use crate::formula::general::GeneralFormula;
use crate::formula::spectral::Spectral;
use crate::formula::{columns, general};
use crate::jordan::structure::Jordan;
use crate::kernel::Element;
use crate::model::{Initial, Recurrence};
use crate::number::{ComplexRational, Rational, Scaled};
use crate::options::RunOptions;
use crate::papers::impulse::RhoMethod;
use crate::papers::{cayley_hamilton, impulse};
use crate::power::Computed;
use crate::schur::{PeriodicSchur, Residuals};
use crate::solve::{Coefficients, Solution, Solver};
use crate::weak_delay::analysis::Delay;
use crate::weierstrass::{self, Weierstrass};
use crate::{descriptor, exponential, floquet, jordan, power, schur, solve, weak_delay};
use faer::c64;

/// `f64`, [`c64`], [`Rational`] or [`ComplexRational`]. With the last two nothing is rounded. Sealed.
pub trait Scalar: Tabled {}

/// `f64` or [`c64`]. Sealed.
pub trait FloatScalar: Scalar + FloatTabled {}

pub trait Tabled: Element {
    fn table() -> &'static Table<Self>;
}

pub trait FloatTabled: Sized + 'static {
    fn float_table() -> &'static FloatTable<Self>;
}

type Plain<T, R> = fn(&Recurrence<T>, &RunOptions) -> Result<R>;
type With<T, A, R> = fn(&Recurrence<T>, A, &RunOptions) -> Result<R>;
type FromInitial<T, R> = fn(&Recurrence<T>, &Initial<T>, &RunOptions) -> Result<R>;
type FromRho<T> = fn(&Recurrence<T>, &Initial<T>, u64, &RunOptions) -> Result<Computed<T>>;
type General<T> = fn(&Recurrence<T>, Option<&Initial<T>>, &RunOptions) -> Result<GeneralFormula>;
type Rho<T> = fn(&Recurrence<T>, u64, RhoMethod, &RunOptions) -> Result<Computed<T>>;
type Varying<T> =
    fn(&[usize], Coefficients<'_, T>, &Initial<T>, &[u64], &RunOptions) -> Result<Solution<T>>;
type OfMatrix<T, A, R> = fn(&Matrix<T>, A, &RunOptions) -> Result<R>;
type Exponent<T> = fn(&Recurrence<T>, &Rational, &RunOptions) -> Result<Exponential<T>>;
type Schur<T> = fn(Vec<Matrix<T>>, Vec<bool>, &RunOptions) -> Result<PeriodicSchur<T>>;
type Verify<T> = fn(&PeriodicSchur<T>, &[Matrix<T>], &[bool]) -> Result<Residuals>;

pub struct Table<T> {
    pub product: With<T, u128, Computed<T>>,
    pub cayley_hamilton: With<T, u128, Computed<T>>,
    pub solver: FromInitial<T, Solver<T>>,
    pub evaluate: fn(&mut Solver<T>, &[i64]) -> Result<Solution<T>>,
    pub stretch: solve::PlainValues<T>,
    pub varying: Varying<T>,
    pub consistency: FromInitial<T, Consistency<T>>,
    pub floquet: Plain<T, Floquet>,
    pub weierstrass: Plain<T, Weierstrass<T>>,
    pub jordan: Plain<T, Jordan>,
    pub delay: Plain<T, Delay<T>>,
    pub formula: FromInitial<T, Formula>,
    pub general_formula: General<T>,
    pub power_formula: Plain<T, PowerFormula>,
    pub characteristic: OfMatrix<T, usize, Computed<T>>,
    pub minimal: Plain<T, Vec<Scaled<T>>>,
    pub rho: Rho<T>,
    pub binet: Plain<T, Vec<Formula>>,
    pub from_rho: FromRho<T>,
}

pub struct FloatTable<T> {
    pub exponential: Exponent<T>,
    pub schur: Schur<T>,
    pub reorder: fn(&mut PeriodicSchur<T>, &[bool]) -> Result<usize>,
    pub verify: Verify<T>,
}

// The tables are constants, as a static would make the unit tests compile every algorithm again.
macro_rules! scalar {
    ($type:ty, $kind:ident, $floquet:expr, $marcher:expr) => {
        impl Scalar for $type {}
        impl Tabled for $type {
            #[inline(never)]
            fn table() -> &'static Table<Self> {
                const TABLE: Table<$type> = Table {
                    product: power::product,
                    cayley_hamilton: cayley_hamilton::power,
                    solver: |system, initial, options| {
                        Solver::with_marcher(system, initial, $marcher, options)
                    },
                    evaluate: solve::evaluate,
                    stretch: solve::stretch,
                    varying: solve::step_varying,
                    consistency: descriptor::consistency,
                    floquet: $floquet,
                    weierstrass: weierstrass::$kind::weierstrass,
                    jordan: jordan::method::JordanMethod::jordan,
                    delay: weak_delay::analysis::delay,
                    formula: Spectral::formula,
                    general_formula: general::general_formula,
                    power_formula: columns::power_formula,
                    characteristic: cayley_hamilton::characteristic_polynomial,
                    minimal: jordan::minimal::minimal_polynomial,
                    rho: impulse::rho,
                    binet: impulse::binet,
                    from_rho: impulse::solution_from_rho,
                };
                &TABLE
            }
        }
    };
}
scalar!(f64, float, floquet::floquet, solve::marcher);
scalar!(c64, float, floquet::floquet, solve::marcher);
scalar!(
    Rational,
    exact,
    floquet::floquet_of_rounded::<_, f64>,
    |_, _| None
);
scalar!(
    ComplexRational,
    exact,
    floquet::floquet_of_rounded::<_, c64>,
    |_, _| None
);

macro_rules! float_scalar {
    ($type:ty) => {
        impl FloatScalar for $type {}
        impl FloatTabled for $type {
            #[inline(never)]
            fn float_table() -> &'static FloatTable<Self> {
                const TABLE: FloatTable<$type> = FloatTable {
                    exponential: exponential::exponential,
                    schur: schur::decompose,
                    reorder: schur::reorder,
                    verify: schur::verify,
                };
                &TABLE
            }
        }
    };
}
float_scalar!(f64);
float_scalar!(c64);
