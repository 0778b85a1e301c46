//! A problem's JSON with its formulas compiled, and the array files that it names.

use super::formulas::Formulas;
use super::shapes::Shapes;
use crate::error::{Result, error};
use crate::formats::array::{Array, Wanted};
use crate::formats::files::{Content, load};
use crate::formats::json::{Node, Place};
use crate::formats::reading::Reading;
use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

/// The name by which the problem of a bare matrix file refers to that file.
pub const BARE_FILE: &str = "the file";

/// Arrays by the names that stand for them in a problem.
pub type Given = BTreeMap<String, Arc<Array>>;

/// The problem that a bare matrix file stands for.
pub fn bare_matrix() -> Node {
    Node::Object(vec![("matrix".into(), Node::Text(BARE_FILE.into()))])
}

#[derive(Debug)]
pub struct Document {
    pub node: Node,
    pub formulas: Arc<Formulas>,
}

impl Document {
    /// The names of its array files, each with whether it is the value of `pages`.
    pub fn file_names(&self) -> Vec<(&str, bool)> {
        let mut names = self.node.file_names();
        names.retain(|(name, _)| !self.formulas.is_formula(name));
        names
    }
}

/// The array in a file of any format, JSON included.
pub fn array_file(path: &Path, wanted: &Wanted, reading: &Reading<'_>) -> Result<Array> {
    let node = match load(path, wanted, reading)? {
        Content::Array(array) => return Ok(array),
        Content::Json(node) => node,
    };
    let refusal = "an array file names another file; put the numbers in it";
    let refuse = |_: &str, _: &Wanted| Err(error!(Input, "{refusal}"));
    let place = Place::Key("the array");
    Shapes::new(&Formulas::default(), &[], &refuse, reading).array(&node, place, wanted.shape)
}
