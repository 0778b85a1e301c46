//! The array files that a problem names.

use super::evaluation::Evaluation;
use super::formulas::Formulas;
use super::shapes::Shapes;
use crate::error::{Result, error};
use crate::formats::array::{Array, Wanted};
use crate::formats::files::{Content, load};
use crate::formats::json::Place;
use crate::formats::reading::Reading;
use std::path::Path;

pub fn array_file(path: &Path, wanted: &Wanted, reading: &Reading<'_>) -> Result<Array> {
    let node = match load(path, wanted, reading)? {
        Content::Array(array) => return Ok(array),
        Content::Json(node) => node,
    };
    let refuse = |_: &str, _: &Wanted| {
        Err(error!(
            Input,
            "an array file names another file; put the numbers in it"
        ))
    };
    let no_formulas = Formulas::default();
    let shapes = Shapes::new(
        &refuse,
        reading,
        Evaluation::new(&no_formulas, &[], reading),
    );
    shapes.array(&node, Place::Key("the array"), wanted.shape)
}
