//! The instruction set, chosen once at run time.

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
        static LEVEL: OnceLock<Level> = OnceLock::new();
        *LEVEL.get_or_init(|| {
            let wanted = std::env::var(VARIABLE).unwrap_or_default();
            let named = Self::available().find(|level| level.name() == wanted);
            named.or(Self::available().next()).unwrap_or(Self::Portable)
        })
    }

    /// Whether a level was asked for.
    #[inline]
    pub fn is_named() -> bool {
        static IS_NAMED: OnceLock<bool> = OnceLock::new();
        *IS_NAMED.get_or_init(|| {
            std::env::var(VARIABLE).is_ok_and(|name| name == Self::current().name())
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
        match self {
            // Two lanes, so that a vector holds a complex number at every level.
            Self::Portable => Simd::vectorize(pulp::Scalar128b, operation),
            #[cfg(test)]
            Self::EightLanes => Simd::vectorize(pulp::Scalar512b, operation),
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(simd) => Simd::vectorize(simd, operation),
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(simd) => Simd::vectorize(simd, operation),
            #[cfg(target_arch = "aarch64")]
            Self::Neon(simd) => Simd::vectorize(simd, operation),
        }
    }
}
