//! The names of files.

use std::path::{Path, PathBuf};

/// A file, and the name after its colon. A file whose own name has the colon comes first.
pub fn split_name(path: &Path) -> (PathBuf, Option<String>) {
    match path.to_str().and_then(|text| text.rsplit_once(':')) {
        Some((file, member)) if !path.exists() && Path::new(file).is_file() => {
            (file.into(), Some(member.to_owned()))
        }
        _ => (path.to_owned(), None),
    }
}

pub fn has_extension(path: &Path, wanted: &str) -> bool {
    path.extension()
        .is_some_and(|extension| extension.eq_ignore_ascii_case(wanted))
}

/// The name without a last `.gz`.
pub fn unpacked_name(path: &Path) -> PathBuf {
    if has_extension(path, "gz") {
        path.with_extension("")
    } else {
        path.to_owned()
    }
}

pub fn folder_of(path: &Path) -> &Path {
    path.parent().unwrap_or(Path::new(""))
}

/// The file that a problem in `folder` calls `name`.
pub fn named_file(folder: &Path, name: &str) -> PathBuf {
    // The leading dot keeps a file named "-" from meaning standard input.
    Path::new(".").join(folder).join(name)
}
