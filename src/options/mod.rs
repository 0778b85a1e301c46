//! The settings that every analysis takes.

mod choices;
mod run;

pub use choices::{Algorithm, Annihilator, Inconsistent, Method};
pub use run::{Analysis, Rules, RunOptions};

use crate::error::{ErrorDetail, Result, ensure};
use crate::memory::{has_address_space, in_units, machine_memory};
use crate::progress::{Meter, Progress};
use faer::Par;
use std::ops::ControlFlow;

/// Of [`Options::tolerance`].
pub const DEFAULT_TOLERANCE: f64 = 1e-9;

/// Settings for an analysis.
///
/// Every analysis takes the tolerances, `unchecked`, `algorithm`, `as_written`, and the limits on threads and memory. The others
/// belong to the analyses that they name, and any other refuses them with an `Input` error.
///
/// # Example
///
/// ```
/// let options = monodromy::Options::default().tolerance(1e-12).max_memory(1 << 30);
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Options {
    pub(crate) tolerance: f64,
    pub(crate) checked: bool,
    pub(crate) certify: bool,
    #[cfg_attr(
        not(feature = "io"),
        allow(dead_code, reason = "only a reader looks at it")
    )]
    pub(crate) as_written: bool,
    pub(crate) rank_tolerance: Option<f64>,
    pub(crate) algorithm: Algorithm,
    pub(crate) method: Method,
    pub(crate) annihilator: Annihilator,
    pub(crate) block_size: Option<usize>,
    pub(crate) inconsistent: Inconsistent,
    pub(crate) top: Option<usize>,
    pub(crate) trivial: usize,
    pub(crate) times: Option<Vec<f64>>,
    /// Whether only the multipliers will be read, as in a chart.
    pub(crate) skips_modes: bool,
    pub(crate) vectors: bool,
    pub(crate) left_vectors: bool,
    pub(crate) sensitivities: bool,
    pub(crate) factors: bool,
    pub(crate) jordan: bool,
    pub(crate) balance: bool,
    pub(crate) force_qz: bool,
    /// The caller's hook.
    pub(crate) progress: Meter,
    pub(crate) par: Option<Par>,
    pub(crate) max_memory: Option<u64>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            tolerance: DEFAULT_TOLERANCE,
            checked: true,
            certify: false,
            as_written: false,
            rank_tolerance: None,
            algorithm: Algorithm::Auto,
            method: Method::Auto,
            annihilator: Annihilator::Characteristic,
            block_size: None,
            inconsistent: Inconsistent::Refuse,
            top: None,
            trivial: 0,
            times: None,
            skips_modes: false,
            vectors: false,
            left_vectors: false,
            sensitivities: false,
            factors: false,
            jordan: false,
            balance: false,
            force_qz: false,
            progress: Meter::default(),
            par: None,
            max_memory: None,
        }
    }
}

impl Options {
    /// The largest error accepted, relative to the largest entry of the state or matrix: 1e-15 to 0.01. Default 1e-9.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance, ..self }
    }

    /// Switches off the error estimate and the climb in precision. Results may then be wrong without a word.
    pub fn unchecked(self, unchecked: bool) -> Self {
        Self {
            checked: !unchecked,
            ..self
        }
    }

    /// Asks products, solutions and exponentials for a proven bound on their error, rounding
    /// included, in place of an estimate. They then run in ball arithmetic, which is far slower.
    pub fn certify(self, certify: bool) -> Self {
        Self { certify, ..self }
    }

    /// Makes a reader with these options take long decimals digit for digit. Short ones always count so.
    pub fn as_written(self, as_written: bool) -> Self {
        Self { as_written, ..self }
    }

    /// The relative change in the data below which a rank counts as lost. Default: 1e-12 with computed floats, and else 0.
    pub fn rank_tolerance(self, rank_tolerance: f64) -> Self {
        Self {
            rank_tolerance: Some(rank_tolerance),
            ..self
        }
    }

    /// Fixes the algorithm for the product over a period.
    pub fn algorithm(self, algorithm: Algorithm) -> Self {
        Self { algorithm, ..self }
    }

    /// Fixes the method for powers, far indices and the exponential.
    pub fn method(self, method: Method) -> Self {
        Self { method, ..self }
    }

    /// Chooses the polynomial of [`Method::CayleyHamilton`], and so that method.
    pub fn annihilator(self, annihilator: Annihilator) -> Self {
        Self {
            annihilator,
            ..self
        }
    }

    /// Sets the size of the blocks that [`Method::BlockCayleyHamilton`] takes for scalars, and so chooses that method. Default: d.
    pub fn block_size(self, size: usize) -> Self {
        Self {
            block_size: Some(size),
            ..self
        }
    }

    /// Chooses what `solve` does with inconsistent or unknown initial values.
    pub fn inconsistent(self, inconsistent: Inconsistent) -> Self {
        Self {
            inconsistent,
            ..self
        }
    }

    /// Asks `floquet` for the `count` largest multipliers only.
    pub fn top(self, count: usize) -> Self {
        Self {
            top: Some(count),
            ..self
        }
    }

    /// Makes `floquet` and charts set aside the `count` multipliers nearest to 1, as those of a limit cycle or a free rotor.
    /// They go to [`Floquet::trivial`](crate::Floquet::trivial), and count for neither the verdict nor [`top`](Self::top).
    pub fn trivial(self, count: usize) -> Self {
        Self {
            trivial: count,
            ..self
        }
    }

    /// Sets the times at which `floquet` gives the [`vectors`](Self::vectors) of a differential equation. Default: 0 alone.
    pub fn times(self, times: &[f64]) -> Self {
        Self {
            times: Some(times.to_vec()),
            ..self
        }
    }

    /// Asks `floquet` for the Floquet vectors at every phase, or in continuous time for the modes at some [`times`](Self::times).
    pub fn vectors(self, vectors: bool) -> Self {
        Self { vectors, ..self }
    }

    /// Asks `floquet` for the left vectors of the nonzero multipliers, at every phase.
    pub fn left_vectors(self, left_vectors: bool) -> Self {
        Self {
            left_vectors,
            ..self
        }
    }

    /// Asks `floquet` for the [`Sensitivity`](crate::Sensitivity) of each simple multiplier, and for
    /// the left vectors. The `floquet` of a problem file adds the derivatives by its parameters.
    pub fn sensitivities(self, sensitivities: bool) -> Self {
        Self {
            sensitivities,
            ..self
        }
    }

    /// Asks a decomposition for its transformation matrices.
    pub fn factors(self, factors: bool) -> Self {
        Self { factors, ..self }
    }

    /// Asks `weierstrass` to put J in Jordan form.
    pub fn jordan(self, jordan: bool) -> Self {
        Self { jordan, ..self }
    }

    /// Asks [`periodic_schur`](crate::periodic_schur) to balance the factors first.
    pub fn balance(self, balance: bool) -> Self {
        Self { balance, ..self }
    }

    /// Makes `weierstrass` run QZ even where the standard eigenproblem would do.
    pub fn force_qz(self, force_qz: bool) -> Self {
        Self { force_qz, ..self }
    }

    /// Sets the parallelism. Default: every thread of the current rayon pool.
    pub fn par(self, par: Par) -> Self {
        Self {
            par: Some(par),
            ..self
        }
    }

    /// Refuses jobs that need more bytes than this. Default: the machine's memory, or the control group's.
    pub fn max_memory(self, bytes: u64) -> Self {
        Self {
            max_memory: Some(bytes),
            ..self
        }
    }

    /// Calls `hook` during long computations, about twenty times a second and from any thread.
    ///
    /// If it returns `ControlFlow::Break`, the analysis stops with [`ErrorKind::Cancelled`](crate::ErrorKind::Cancelled).
    ///
    /// # Example
    ///
    /// ```
    /// use monodromy::{ErrorKind, Method, Options, Recurrence, faer::mat};
    /// use std::ops::ControlFlow;
    /// let rotation = Recurrence::from_matrix(&mat![[0.6, 0.8], [-0.8, 0.6]])?;
    /// let options = Options::default().method(Method::Stepping).tolerance(1e-3);
    /// let result = rotation.power(100_000_000_000, &options.progress(|_| ControlFlow::Break(())));
    /// assert_eq!(result.unwrap_err().kind(), ErrorKind::Cancelled);
    /// # Ok::<(), monodromy::Error>(())
    /// ```
    pub fn progress(
        self,
        hook: impl Fn(&Progress) -> ControlFlow<()> + Send + Sync + 'static,
    ) -> Self {
        Self {
            progress: Meter::new(hook),
            ..self
        }
    }

    pub(crate) fn threads(&self) -> usize {
        self.par
            .map_or_else(rayon::current_num_threads, |par| par.degree())
    }

    pub(crate) fn rank_threshold(&self) -> f64 {
        self.rank_tolerance.unwrap_or(1e-12)
    }

    /// Checks the settings ahead of time, as before a batch. Every analysis does so itself.
    ///
    /// # Errors
    ///
    /// `Input` for a setting out of its range.
    pub fn validate(&self) -> Result<()> {
        let tolerance = self.tolerance;
        let rank = self.rank_threshold();
        let setting = |name, value| ErrorDetail::Setting { name, value };
        ensure!(
            (1e-15..=1e-2).contains(&tolerance),
            Input(setting("tolerance", tolerance)),
            "the tolerance is {tolerance:e}; give one from 1e-15 to 1e-2. Only exact arithmetic has more digits"
        );
        ensure!(
            (0.0..=1e-2).contains(&rank),
            Input(setting("rank_tolerance", rank)),
            "the rank tolerance is {rank:e}; give one from 0 to 1e-2"
        );
        ensure!(
            self.top != Some(0),
            Input(setting("top", 0.0)),
            [Raise(Top)],
            "the number of multipliers is given as 0"
        );
        Ok(())
    }

    /// Refuses a computation before it allocates `count` values of type `S`, and as much again for scratch: operands
    /// that a product packs, and blocks that the allocator has yet to reuse.
    pub(crate) fn reserve<S>(&self, count: f64, what: &str) -> Result<()> {
        self.reserve_bytes(2.0 * count * size_of::<S>() as f64, what)
    }

    pub(crate) fn reserve_bytes(&self, needed: f64, what: &str) -> Result<()> {
        let limit = self
            .max_memory
            .unwrap_or_else(machine_memory)
            .min(isize::MAX as u64) as f64;
        ensure!(
            needed <= limit,
            Limit(ErrorDetail::Memory { needed, limit }),
            [Other("make the problem smaller"), Raise(MaxMemory)],
            "{what} needs {}, and the limit leaves {} for it",
            in_units(needed),
            in_units(limit)
        );
        ensure!(
            has_address_space(needed),
            Limit(ErrorDetail::Memory { needed, limit }),
            "{what} needs {}, and the process has less address space left; make the problem smaller or raise ulimit -v",
            in_units(needed)
        );
        Ok(())
    }
}
