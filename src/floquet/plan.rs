//! Which method finds the multipliers of a diagonal block. A new one gets a variant here, and an arm in `spectrum`.

use super::krylov::largest::suits;
use crate::driver::CLIMB_SECONDS;

/// A Krylov space gives up after this share of the time that all multipliers would take.
pub const KRYLOV_SHARE: f64 = 0.6;
/// If they take this long, they do not stand in for the largest.
const FALLBACK_SECONDS: f64 = 1e3;
/// The roots of the polynomial come before a Krylov space if they take no longer.
const QUICK_ROOTS_SECONDS: f64 = 0.5;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Method {
    /// All roots of the characteristic polynomial.
    Aberth,
    /// The largest multipliers, within so many modelled seconds.
    Krylov { patience: f64 },
    /// All multipliers, by the routes of [`dense::plan`](super::dense::plan).
    Dense,
}

pub struct Request {
    pub state_size: usize,
    pub wanted: usize,
    pub is_singular: bool,
    /// Such an equation has no end of lesser multipliers, and none of them is worth a long wait.
    pub is_discretised: bool,
    /// If the characteristic polynomial is cheap to form.
    pub aberth_seconds: Option<f64>,
    pub dense_seconds: f64,
}

pub fn methods(request: &Request) -> Vec<Method> {
    let is_hurried = request.is_discretised && request.wanted > 1;
    let longest = if is_hurried {
        CLIMB_SECONDS
    } else {
        FALLBACK_SECONDS
    };
    let wants_few = suits(request.state_size, request.wanted) && !request.is_singular;
    let slow_roots = request
        .aberth_seconds
        .filter(|&seconds| seconds > QUICK_ROOTS_SECONDS);

    let mut methods = Vec::new();
    if request.aberth_seconds.is_some() && slow_roots.is_none() {
        methods.push(Method::Aberth);
    }
    if wants_few {
        let patience = KRYLOV_SHARE * slow_roots.unwrap_or(request.dense_seconds);
        let patience = if is_hurried {
            patience.min(longest)
        } else {
            patience
        };
        methods.push(Method::Krylov { patience });
    }
    if slow_roots.is_some_and(|seconds| seconds < longest) {
        methods.push(Method::Aberth);
    }
    if !wants_few || request.dense_seconds < longest {
        methods.push(Method::Dense);
    }
    methods
}

#[cfg(test)]
mod tests {
    use super::Method::{Aberth, Dense, Krylov};
    use super::*;

    const FEW: Request = Request {
        state_size: 1000,
        wanted: 2,
        is_singular: false,
        is_discretised: false,
        aberth_seconds: None,
        dense_seconds: 20.0,
    };

    #[test]
    fn a_few_multipliers_of_a_large_state_come_from_a_krylov_space() {
        assert_eq!(methods(&FEW), [Krylov { patience: 12.0 }, Dense]);
        assert_eq!(
            methods(&Request {
                wanted: 1000,
                ..FEW
            }),
            [Dense]
        );
        assert_eq!(
            methods(&Request {
                is_singular: true,
                ..FEW
            }),
            [Dense]
        );
        assert_eq!(
            methods(&Request {
                is_discretised: true,
                ..FEW
            }),
            [Krylov { patience: 10.0 }]
        );
    }

    #[test]
    fn the_roots_of_the_polynomial_come_first_only_if_they_are_quick() {
        let with = |seconds| {
            methods(&Request {
                aberth_seconds: Some(seconds),
                ..FEW
            })
        };
        assert_eq!(with(0.1), [Aberth, Krylov { patience: 12.0 }, Dense]);
        assert_eq!(with(5.0), [Krylov { patience: 3.0 }, Aberth, Dense]);
    }
}
