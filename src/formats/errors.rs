//! The errors that all readers share.

use crate::error::{Error, Result, ensure, error};

pub fn unreadable(cause: std::io::Error) -> Error {
    error!(
        Input,
        "it cannot be read ({cause}); check the name, which in a problem file is \
         relative to that file, and that the file is whole"
    )
}

/// The place of the wanted array among those of an archive. Of one that was appended again, the last counts.
pub fn choose(names: &[String], wanted: Option<&str>) -> Result<usize> {
    let listed =
        Vec::from_iter(names.iter().take(20).map(|name| format!("{name:.40?}"))).join(", ");
    let Some(first) = names.first() else {
        return Err(error!(Input, "it holds no array; save one in it"));
    };
    ensure!(
        wanted.is_some() || names.iter().all(|name| name == first),
        Input,
        "it holds the arrays {listed}; name one as FILE:NAME"
    );
    let wanted = wanted.unwrap_or(first);
    let place = names.iter().rposition(|name| name == wanted);
    place.ok_or_else(|| error!(Input, "it has no array {wanted:?}; name one of {listed}"))
}
