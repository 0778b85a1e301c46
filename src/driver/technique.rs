//! The method behind a result, as values that a program can match on.

use super::Precision;
use std::fmt;

/// The algorithm that answered.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Technique {
    /// Algorithm 1 of the 2015 paper, for the product over a period.
    Algorithm1,
    /// Algorithm 2 of the 2015 paper.
    Algorithm2,
    /// The product of the companion matrices, one step at a time.
    Direct,
    /// The recurrence itself.
    Stepping,
    /// Repeated squaring of the monodromy matrix.
    Squaring,
    /// Repeated squaring that keeps the structure of a block companion matrix.
    StructuredSquaring,
    /// Products of polynomials by fast Fourier transforms.
    Fourier,
    /// Powers within the invariant subspace that the solution lies in.
    InvariantSubspace,
    /// The few modes that outlast all others, for a far value of an equation with sparse blocks.
    DominantModes,
    /// The QR algorithm on the formed product.
    Qr,
    /// The QR algorithm on a product whose rows are ordered by scale.
    GradedQr,
    /// The periodic QZ algorithm, which never forms the product.
    PeriodicQz,
    /// The QZ algorithm, after the infinite multipliers are split off.
    DeflatedQz,
    /// The Ehrlich-Aberth iteration on the characteristic polynomial.
    Aberth,
    /// The Krylov-Schur method, for the largest multipliers.
    Krylov,
    /// The staircase reduction of a pencil, in exact arithmetic.
    Staircase,
    /// The staircase reduction, then the QZ algorithm on the finite part.
    StaircaseQz,
    /// The staircase reduction, then the QR algorithm on the finite part.
    StaircaseQr,
    /// The staircase reduction, then the invariant factors of the finite part.
    StaircaseInvariantFactors,
    /// Scaling and squaring with a Padé approximant.
    Pade,
    /// Scaling and squaring with a Taylor polynomial.
    Taylor,
    /// Reduction by the characteristic polynomial.
    CayleyHamilton,
    /// Reduction by the characteristic polynomial with commuting blocks as coefficients.
    BlockCayleyHamilton,
    /// Reduction by the minimal polynomial.
    MinimalPolynomial,
    /// Reduction by the caller's polynomial.
    GivenPolynomial,
    /// Berkowitz's method for the characteristic polynomial.
    Berkowitz,
    /// The sum over multinomial coefficients.
    MultinomialSum,
    /// Binet's formula.
    Binet,
    /// The sum over the fundamental solution rho.
    Rho,
    /// One sparse system for all the steps of a period.
    Cyclic,
}

impl Technique {
    /// The words for it in [`Accuracy::method`](crate::Accuracy::method).
    pub fn name(self) -> &'static str {
        match self {
            Self::Algorithm1 => "algorithm1",
            Self::Algorithm2 => "algorithm2",
            Self::Direct => "direct",
            Self::Stepping => "stepping",
            Self::Squaring => "squaring",
            Self::StructuredSquaring => "structured squaring",
            Self::Fourier => "fourier transforms",
            Self::InvariantSubspace => "invariant subspace",
            Self::DominantModes => "dominant modes",
            Self::Qr => "qr",
            Self::GradedQr => "graded qr",
            Self::PeriodicQz => "periodic qz",
            Self::DeflatedQz => "deflated qz",
            Self::Aberth => "aberth",
            Self::Krylov => "krylov",
            Self::Staircase => "staircase",
            Self::StaircaseQz => "staircase and qz",
            Self::StaircaseQr => "staircase and standard eigenproblem",
            Self::StaircaseInvariantFactors => "staircase and invariant factors",
            Self::Pade => "pade",
            Self::Taylor => "taylor",
            Self::CayleyHamilton => "cayley-hamilton",
            Self::BlockCayleyHamilton => "block-cayley-hamilton",
            Self::MinimalPolynomial => "minimal polynomial",
            Self::GivenPolynomial => "given polynomial",
            Self::Berkowitz => "berkowitz",
            Self::MultinomialSum => "multinomial sum",
            Self::Binet => "binet",
            Self::Rho => "rho",
            Self::Cyclic => "cyclic system",
        }
    }
}

impl fmt::Display for Technique {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.name())
    }
}

/// The numbers in which a result was computed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Arithmetic {
    /// f64, or complex f64.
    F64,
    /// f64, with each matrix product split into parts that multiply exactly.
    SplitProducts,
    /// With an exponent of its own for each entry.
    WideExponents,
    /// Pairs of f64: about 106 bits.
    DoubleDouble,
    /// Floats of a chosen length.
    BigFloat {
        /// The length of a mantissa.
        bits: u32,
    },
    /// Fractions.
    Exact,
}

impl From<Precision> for Arithmetic {
    fn from(precision: Precision) -> Self {
        match precision {
            Precision::Native => Self::F64,
            Precision::Wide => Self::WideExponents,
            Precision::Double => Self::DoubleDouble,
            Precision::Big(bits) => Self::BigFloat { bits },
        }
    }
}

impl fmt::Display for Arithmetic {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::F64 => formatter.pad("f64"),
            Self::SplitProducts => formatter.pad("split products"),
            Self::WideExponents => formatter.pad("wide exponents"),
            Self::DoubleDouble => formatter.pad("double-double"),
            Self::BigFloat { bits } => formatter.pad(&format!("{bits}-bit floats")),
            Self::Exact => formatter.pad("exact"),
        }
    }
}

/// The mesh on which a differential equation was discretised.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Collocation {
    /// The Gauss points in each element.
    pub stages: usize,
    /// The elements in one period.
    pub elements: usize,
}
