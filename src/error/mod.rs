//! The one error type.

mod cure;

pub use cure::{Cure, Setting};

use std::fmt;

/// The result of every fallible call in this crate.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a call gave no result.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The problem or an option is malformed.
    Input,
    /// The job passes a limit on memory, work or digits.
    Limit,
    /// The determinant of the pencil vanishes everywhere.
    SingularPencil,
    /// No solution takes the initial values, or too few are known to fix one.
    Inconsistent,
    /// No permitted method met the tolerance.
    Accuracy,
    /// An iteration did not converge.
    NoConvergence,
    /// The method needs blocks that commute.
    NotCommuting,
    /// The hook of [`Options::progress`](crate::Options::progress) asked to stop.
    Cancelled,
}

impl ErrorKind {
    /// The name in JSON output, such as `"singular_pencil"`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Input => "input",
            Self::Limit => "limit",
            Self::SingularPencil => "singular_pencil",
            Self::Inconsistent => "inconsistent",
            Self::Accuracy => "accuracy",
            Self::NoConvergence => "no_convergence",
            Self::NotCommuting => "not_commuting",
            Self::Cancelled => "cancelled",
        }
    }
}

/// The values that the message of an [`Error`] speaks of.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum ErrorDetail {
    /// An option is outside its range.
    #[non_exhaustive]
    Setting {
        /// The method of [`Options`](crate::Options) that sets it.
        name: &'static str,
        /// What it was set to.
        value: f64,
    },
    /// A matrix is of the wrong size.
    #[non_exhaustive]
    Shape {
        /// Its rows and columns.
        found: (usize, usize),
        /// Those that the equation needs.
        expected: (usize, usize),
    },
    /// An entry of a matrix is infinite or NaN.
    #[non_exhaustive]
    NotFinite {
        /// Counting from zero.
        row: usize,
        /// Counting from zero.
        column: usize,
    },
    /// The job passes [`Options::max_memory`](crate::Options::max_memory).
    #[non_exhaustive]
    Memory {
        /// In bytes. It may be beyond any integer type.
        needed: f64,
        /// In bytes.
        limit: f64,
    },
    /// Even the cheapest method is modelled to take too long.
    #[non_exhaustive]
    Time {
        /// In seconds.
        modelled: f64,
        /// In seconds.
        limit: f64,
    },
    /// The error is over the tolerance.
    #[non_exhaustive]
    Estimate {
        /// The least that any method reached.
        estimate: f64,
        /// What was asked for.
        tolerance: f64,
    },
    /// The initial values do not fix one solution.
    #[non_exhaustive]
    Distance {
        /// Their Euclidean distance from the consistent set.
        distance: f64,
    },
}

/// A failure, with a message that names the place and the cure.
#[derive(Clone, Debug, PartialEq)]
pub struct Error(Box<Failure>);

#[derive(Clone, Debug, PartialEq)]
struct Failure {
    kind: ErrorKind,
    cause: String,
    cures: Vec<Cure>,
    detail: Option<ErrorDetail>,
}

impl std::error::Error for Error {}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.message(&Setting::name))
    }
}

impl Error {
    /// An error of your own, for instance from a closure that makes the jobs of a batch.
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self(Box::new(Failure {
            kind,
            cause: message.into(),
            cures: Vec::new(),
            detail: None,
        }))
    }

    /// Out of line, as generic code fails in thousands of places.
    #[cold]
    #[inline(never)]
    pub(crate) fn formatted(kind: ErrorKind, cures: &[Cure], cause: fmt::Arguments<'_>) -> Self {
        Self::new(kind, fmt::format(cause)).cured_by(cures)
    }

    /// The ways out, where some of them is a change of options. Any other cure is part of the [`cause`](Self::cause).
    pub fn cures(&self) -> &[Cure] {
        &self.0.cures
    }

    /// The message without its [`cures`](Self::cures).
    pub fn cause(&self) -> &str {
        &self.0.cause
    }

    /// The whole message, for a front end that has its own `name` for each setting.
    ///
    /// # Example
    ///
    /// ```
    /// use monodromy::error::{Cure, Setting};
    /// let long_delay = monodromy::Recurrence::from_slice(1, &[1, 1000], &[0.5, 0.25])?;
    /// let refusal = long_delay.monodromy(&monodromy::Options::default().max_memory(1 << 20)).unwrap_err();
    /// assert!(refusal.cures().contains(&Cure::Raise(Setting::MaxMemory)));
    /// assert!(refusal.message(&|_| "the quota").ends_with("raise the quota"));
    /// # Ok::<(), monodromy::Error>(())
    /// ```
    pub fn message(&self, name: &dyn Fn(Setting) -> &'static str) -> String {
        let mut message = self.0.cause.clone();
        for (at, cure) in self.cures().iter().enumerate() {
            message += match at {
                0 => "; ",
                _ if at + 1 == self.cures().len() => ", or ",
                _ => ", ",
            };
            message += &cure.in_words(name);
        }
        message
    }

    /// The kind of failure.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The best error estimate reached, for [`ErrorKind::Accuracy`], or the distance from the consistent set, for
    /// [`ErrorKind::Inconsistent`], where there is one.
    pub fn figure(&self) -> Option<f64> {
        match self.0.detail? {
            ErrorDetail::Estimate { estimate, .. } => Some(estimate),
            ErrorDetail::Distance { distance } => Some(distance),
            _ => None,
        }
    }

    /// The values in the message, where a program could act on them.
    ///
    /// # Example
    ///
    /// ```
    /// use monodromy::{ErrorDetail, Options, Recurrence};
    /// let long_delay = Recurrence::from_slice(1, &[1, 1000], &[0.5, 0.25])?;
    /// let refusal = long_delay.monodromy(&Options::default().max_memory(1 << 20)).unwrap_err();
    /// assert!(matches!(refusal.detail(), Some(ErrorDetail::Memory { needed, .. }) if needed > 1e6));
    /// # Ok::<(), monodromy::Error>(())
    /// ```
    pub fn detail(&self) -> Option<ErrorDetail> {
        self.0.detail
    }

    /// With further cures.
    pub(crate) fn cured_by(mut self, cures: &[Cure]) -> Self {
        self.0.cures.extend_from_slice(cures);
        self
    }

    pub(crate) fn cured_only_by(mut self, cures: &[Cure]) -> Self {
        self.0.cures = cures.to_vec();
        self
    }

    pub(crate) fn with_detail(mut self, detail: ErrorDetail) -> Self {
        self.0.detail = Some(detail);
        self
    }

    pub(crate) fn with_estimate(self, estimate: f64, tolerance: f64) -> Self {
        self.with_detail(ErrorDetail::Estimate {
            estimate,
            tolerance,
        })
    }

    /// The same error, with its place before the message.
    pub(crate) fn at(&self, place: impl fmt::Display) -> Self {
        let mut placed = self.clone();
        placed.0.cause = format!("{place}: {}", self.0.cause);
        placed
    }

    /// With these `words` after the cause.
    pub(crate) fn continued(mut self, words: &str) -> Self {
        self.0.cause += words;
        self
    }
}

/// A list of [`Cure`]s, in which cures and settings go by their bare names.
macro_rules! cures {
    ($($cure:expr),* $(,)?) => {{
        #[allow(unused_imports)]
        use $crate::error::{Cure::*, Setting::*};
        const { &[$($cure),*] as &[$crate::error::Cure] }
    }};
}

/// Makes an [`Error`] of the named kind from a format string. A list of [`cures!`] may precede that.
macro_rules! error {
    ($kind:ident, [$($cure:expr),*], $($format:tt)+) => {
        $crate::error::Error::formatted(
            $crate::error::ErrorKind::$kind,
            $crate::error::cures![$($cure),*],
            format_args!($($format)+),
        )
    };
    ($kind:ident, $($format:tt)+) => {
        $crate::error::error!($kind, [], $($format)+)
    };
}

/// Returns such an [`error!`] unless the condition holds. A comparison with NaN does not hold.
///
/// `Kind(detail)` gives the error an [`ErrorDetail`].
macro_rules! ensure {
    ($condition:expr, $kind:ident $(($detail:expr))?, $($rest:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::error::error!($kind, $($rest)+)$(.with_detail($detail))?.into());
        }
    };
}

pub(crate) use {cures, ensure, error};

/// Why one attempt in one arithmetic stopped.
#[derive(Debug)]
pub(crate) enum Setback {
    /// The entries lie too far apart for one shared exponent; an arithmetic of wider range will do.
    Range,
    /// A pivot vanished or an iteration stalled; more precision may do.
    Precision,
    /// No arithmetic will do.
    Final(Error),
}

impl From<Error> for Setback {
    fn from(error: Error) -> Self {
        Self::Final(error)
    }
}

impl From<Setback> for Error {
    fn from(setback: Setback) -> Self {
        match setback {
            Setback::Range => error!(
                Accuracy,
                "the entries span more than f64 can hold; rescale the components"
            ),
            Setback::Precision => {
                error!(
                    Accuracy,
                    [Other("rescale it"), Use(Exact)],
                    "the problem is too ill-conditioned for f64"
                )
            }
            Setback::Final(error) => error,
        }
    }
}

pub(crate) type Attempt<T> = Result<T, Setback>;
