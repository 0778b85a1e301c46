//! The words by which the command and Python choose among methods. Stored batches record them.

use crate::{Algorithm, Inconsistent, Method, RhoMethod};

/// A word, and what it stands for.
pub type Choice<T> = (&'static str, T);

const AUTO: Choice<Method> = ("auto", Method::Auto);
const SQUARING: Choice<Method> = ("squaring", Method::Squaring);
const STEPPING: Choice<Method> = ("stepping", Method::Stepping);
const CAYLEY_HAMILTON: Choice<Method> = ("cayley-hamilton", Method::CayleyHamilton);
const BY_BLOCKS: Choice<Method> = ("block-cayley-hamilton", Method::BlockCayleyHamilton);

pub const SOLVE_METHODS: &[Choice<Method>] = &[AUTO, SQUARING, STEPPING];
pub const PRODUCT_METHODS: &[Choice<Method>] =
    &[AUTO, SQUARING, STEPPING, CAYLEY_HAMILTON, BY_BLOCKS];
pub const EXPM_METHODS: &[Choice<Method>] = &[AUTO, CAYLEY_HAMILTON];
pub const ALGORITHMS: &[Choice<Algorithm>] = &[
    ("auto", Algorithm::Auto),
    ("algorithm1", Algorithm::Algorithm1),
    ("algorithm2", Algorithm::Algorithm2),
    ("direct", Algorithm::Direct),
];
pub const POLICIES: &[Choice<Inconsistent>] = &[
    ("refuse", Inconsistent::Refuse),
    ("project", Inconsistent::Project),
    ("family", Inconsistent::Family),
];
pub const RHO_METHODS: &[Choice<RhoMethod>] = &[
    ("recurrence", RhoMethod::Recurrence),
    ("multinomial", RhoMethod::Multinomial),
    ("binet", RhoMethod::Binet),
];
