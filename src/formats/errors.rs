//! The errors that all readers share.

use crate::error::{Error, Result, error};
use std::fmt::Display;

pub fn located(place: impl Display, cause: &Error) -> Error {
    cause.at(place)
}

pub fn unreadable(cause: std::io::Error) -> Error {
    error!(
        Input,
        "it cannot be read ({cause}); check the name, which in a problem file is \
         relative to that file, and that the file is whole"
    )
}

/// The place of the wanted array among those of an archive. Of one that was appended again, the last counts.
pub fn choose(names: &[String], wanted: Option<&str>) -> Result<usize> {
    let listed = || {
        names
            .iter()
            .take(20)
            .map(|name| format!("{name:.40?}"))
            .collect::<Vec<_>>()
            .join(", ")
    };
    match wanted {
        _ if names.is_empty() => Err(error!(Input, "it holds no array; save one in it")),
        None if names.iter().all(|name| *name == names[0]) => Ok(names.len() - 1),
        None => Err(error!(
            Input,
            "it holds the arrays {}; name one as FILE:NAME",
            listed()
        )),
        Some(wanted) => names
            .iter()
            .rposition(|name| name == wanted)
            .ok_or_else(|| {
                error!(
                    Input,
                    "it has no array {wanted:?}; name one of {}",
                    listed()
                )
            }),
    }
}
