//! Files that are still being written. They are removed however the program ends, short of a kill.

use crate::failure::at;
use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use tempfile::NamedTempFile;

/// The name of every temporary file so far. There is no list once the program is ending.
static NAMES: Mutex<Option<Vec<PathBuf>>> = Mutex::new(Some(Vec::new()));

/// For a program that ends without unwinding.
pub fn remove_all() {
    let names = NAMES.lock().ok().and_then(|mut names| names.take());
    for name in names.unwrap_or_default() {
        let _ = std::fs::remove_file(name);
    }
}

/// A hidden file beside its target, with the target's permissions. It is removed unless it is finished.
pub struct Temporary {
    file: NamedTempFile,
    target: PathBuf,
}

impl Temporary {
    pub fn create(path: &Path) -> io::Result<Self> {
        // A link should go on pointing where it does.
        let target = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        let folder = Path::new(".").join(target.parent().unwrap_or(Path::new("")));
        crate::signals::watch(false)?;

        // The list is held meanwhile, so that no signal finds a file that is not in it.
        let mut names = NAMES.lock().map_err(|_| io::ErrorKind::Interrupted)?;
        let names = names.as_mut().ok_or(io::ErrorKind::Interrupted)?;
        let file = tempfile::Builder::new()
            .prefix(".monodromy-")
            .make_in(folder, |name| File::create_new(name))?;
        names.push(file.path().to_owned());
        if let Ok(old) = target.metadata() {
            file.as_file().set_permissions(old.permissions())?;
        }
        Ok(Self { file, target })
    }

    pub fn file(&self) -> &File {
        self.file.as_file()
    }

    /// Gives the file its target's name.
    pub fn finish(self) -> io::Result<()> {
        self.file().sync_data().map_err(at(&self.target))?;
        let renamed = self.file.persist(&self.target).map(drop);
        renamed.map_err(|failed| at(&self.target)(failed.error))
    }
}
