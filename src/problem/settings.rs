//! What a reader is told before it reads.

use crate::formats::array::Array;
use crate::formats::json::Node;
use crate::options::Options;
use std::collections::BTreeMap;
use std::sync::Arc;

/// The name of a parameter, and the number or formula that replaces it.
pub type Setting = (String, Node);

/// Arrays by the names that stand for them in a problem.
pub type Given = BTreeMap<String, Arc<Array>>;

/// Reads problems.
///
/// # Example
///
/// ```
/// use monodromy::io::{AnyProblem, Reader};
/// let problem = Reader::default().parse(r#"{"coefficients": [[1, "1/3"]]}"#, ".".as_ref())?;
/// assert!(matches!(problem, AnyProblem::Real(problem) if problem.system.order() == 2));
/// # Ok::<(), monodromy::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Reader {
    pub(crate) exact: bool,
    pub(crate) options: Options,
    pub(crate) settings: Vec<Setting>,
    pub(crate) given: Given,
    /// Whether a parameter will get fractions that stand for irrational values.
    pub(crate) has_irrational_axis: bool,
}
