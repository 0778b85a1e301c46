//! The instruction set, chosen once at run time.

use crate::number::Field;
use pulp::{Simd, WithSimd};
use std::sync::OnceLock;

const VARIABLE: &str = "MONODROMY_SIMD";

#[derive(Clone, Copy, Debug)]
pub enum Level {
    Portable,
    /// Eight plain lanes, to test the widest tiles on any machine.
    #[cfg(test)]
    EightLanes,
    #[cfg(target_arch = "x86_64")]
    Avx2(pulp::x86::V3),
    #[cfg(target_arch = "x86_64")]
    Avx512(pulp::x86::V4),
    #[cfg(target_arch = "aarch64")]
    Neon(pulp::aarch64::Neon),
}

impl Level {
    /// The levels that this machine has, best first.
    pub fn available() -> impl Iterator<Item = Self> {
        [
            #[cfg(target_arch = "x86_64")]
            pulp::x86::V4::try_new().map(Self::Avx512),
            #[cfg(target_arch = "x86_64")]
            pulp::x86::V3::try_new().map(Self::Avx2),
            #[cfg(target_arch = "aarch64")]
            pulp::aarch64::Neon::try_new().map(Self::Neon),
            Some(Self::Portable),
            #[cfg(test)]
            Some(Self::EightLanes),
        ]
        .into_iter()
        .flatten()
    }

    /// The level that `MONODROMY_SIMD` names, if the machine has it, or else the best.
    #[inline]
    pub fn current() -> Self {
        Self::chosen().0
    }

    /// Whether a level was asked for.
    #[inline]
    pub fn is_named() -> bool {
        Self::chosen().1
    }

    #[inline]
    fn chosen() -> (Self, bool) {
        static CHOICE: OnceLock<(Level, bool)> = OnceLock::new();
        *CHOICE.get_or_init(|| {
            let wanted = std::env::var(VARIABLE).unwrap_or_default();
            let named = Self::available().find(|level| level.name() == wanted);
            let best = Self::available().next().unwrap_or(Self::Portable);
            (named.unwrap_or(best), named.is_some())
        })
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Portable => "portable",
            #[cfg(test)]
            Self::EightLanes => "eight lanes",
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(_) => "avx2",
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(_) => "avx512",
            #[cfg(target_arch = "aarch64")]
            Self::Neon(_) => "neon",
        }
    }

    #[inline(always)]
    pub(super) fn dispatch<Op: WithSimd>(self, operation: Op) -> Op::Output {
        match self.try_dispatch(operation) {
            Ok(output) => output,
            Err(operation) => portable(operation),
        }
    }

    /// The same, for a kernel that is not worth compiling for the portable level. That gives it back.
    #[inline(always)]
    pub(super) fn try_dispatch<Op: WithSimd>(self, operation: Op) -> Result<Op::Output, Op> {
        match self {
            Self::Portable => Err(operation),
            #[cfg(test)]
            Self::EightLanes => Ok(Simd::vectorize(pulp::Scalar512b, operation)),
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(simd) => Ok(Simd::vectorize(simd, operation)),
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(simd) => Ok(Simd::vectorize(simd, operation)),
            #[cfg(target_arch = "aarch64")]
            Self::Neon(simd) => Ok(Simd::vectorize(simd, operation)),
        }
    }
}

/// With two lanes, so that a vector holds a complex number at every level. It is out of line, as the other levels are.
#[inline(never)]
fn portable<Op: WithSimd>(operation: Op) -> Op::Output {
    operation.with_simd(pulp::Scalar128b)
}

/// Runs `work` with the machine's vector instructions enabled. It gains only where `work` is inlined whole.
///
/// In a fast arithmetic `work` is compiled for each instruction set, so it should be one loop and little else.
#[inline(always)]
pub fn vectorized<S: Field, R>(work: impl FnOnce() -> R) -> R {
    if S::FAST {
        Level::current().dispatch(work)
    } else {
        work()
    }
}

/// The same for f64 and complex f64 alone: for `work` that does all its multiplications by [`inlined_if_hardware`].
#[inline(always)]
pub fn vectorized_if_hardware<S: Field, R>(work: impl FnOnce() -> R) -> R {
    if S::HARDWARE {
        Level::current().dispatch(work)
    } else {
        work()
    }
}

/// Runs a piece of an inner loop. In f64 it is inlined, and takes the instructions of its caller. In other arithmetics a
/// call costs little beside it, so all callers share one [`vectorized`] copy.
#[inline(always)]
pub fn inlined_if_hardware<S: Field, R>(work: impl FnOnce() -> R) -> R {
    #[inline(never)]
    fn apart<S: Field, R>(work: impl FnOnce() -> R) -> R {
        vectorized::<S, R>(work)
    }
    if S::HARDWARE {
        work()
    } else {
        apart::<S, R>(work)
    }
}
