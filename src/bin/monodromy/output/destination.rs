//! Standard output, or a file that appears whole or not at all.

use super::messages::warn;
use crate::failure::{Failure, at};
use crate::signals;
use crate::temporary::Temporary;
use monodromy::report::tex_escaped;
use monodromy::{Error, ErrorKind};
use std::io::{BufWriter, IsTerminal, Write};
use std::path::Path;

#[derive(Clone, Copy, PartialEq)]
pub enum Format {
    Text,
    Json,
    Csv,
    Tsv,
    Npy,
    Mat,
}

impl Format {
    pub fn of(path: &Path) -> Option<Self> {
        match path.extension()?.to_str()?.to_ascii_lowercase().as_str() {
            "json" | "jsonl" | "ndjson" => Some(Self::Json),
            "csv" => Some(Self::Csv),
            "tsv" => Some(Self::Tsv),
            "npy" => Some(Self::Npy),
            "mat" => Some(Self::Mat),
            "txt" | "tex" => Some(Self::Text),
            _ => None,
        }
    }

    /// Whether it holds one array and nothing else.
    pub fn is_array(self) -> bool {
        !matches!(self, Self::Text | Self::Json)
    }
}

pub fn is_tex(path: &Path) -> bool {
    path.extension()
        .is_some_and(|own| own.eq_ignore_ascii_case("tex"))
}

/// Says what a file gets if its extension suggests something else.
pub fn warn_of_extension(path: &Path, written: &str, known: &str) {
    let is_device = path.metadata().is_ok_and(|data| !data.is_file());
    if path.extension().is_some() && Format::of(path).is_none() && !is_device {
        let name = path.display();
        warn(&format!(
            "the extension of {name} names no known format, so it gets {written}; use {known}"
        ));
    }
}

pub struct Destination {
    pub format: Format,
    pub is_standard_output: bool,
    /// The most bytes that a format may hold back until it has the whole array.
    pub memory: u64,
    /// Whether what is written is plain text that TeX will read.
    pub escapes_tex: bool,
    stream: BufWriter<Box<dyn Write>>,
    pending: Option<Temporary>,
}

impl Destination {
    /// `format` holds where there is no path, or its extension names none.
    pub fn open(path: Option<&Path>, format: Format) -> Result<Self, Failure> {
        let path = path.filter(|&path| path != Path::new("-"));
        let mut pending = None;
        let stream: Box<dyn Write> = match path {
            None => Box::new(std::io::stdout().lock()),
            // A device or a pipe cannot be replaced.
            Some(path) if path.metadata().is_ok_and(|data| !data.is_file()) => {
                let device = std::fs::OpenOptions::new().write(true).open(path);
                Box::new(device.map_err(at(path))?)
            }
            Some(path) => {
                let temporary = pending.insert(replacement(path).map_err(at(path))?);
                Box::new(temporary.file.try_clone()?)
            }
        };
        Ok(Self {
            format: path.and_then(Format::of).unwrap_or(format),
            is_standard_output: path.is_none(),
            memory: u64::MAX,
            escapes_tex: path.is_some_and(is_tex),
            stream: BufWriter::with_capacity(1 << 16, stream),
            pending,
        })
    }

    pub fn is_terminal(&self) -> bool {
        self.is_standard_output && std::io::stdout().is_terminal()
    }

    pub fn is_file(&self) -> bool {
        self.pending.is_some()
    }

    /// Refuses an output of at least so many bytes, if it goes to a file that cannot take them.
    pub fn require_room(&self, bytes: f64) -> Result<(), Failure> {
        match self.room() {
            Some(room) if bytes > room as f64 => {
                let message = format!(
                    "the output takes at least {bytes:.1e} bytes, and its file has room for \
                     {:.1e}; ask for fewer indices, or send it through a pipe",
                    room as f64
                );
                Err(Error::new(ErrorKind::Limit, message).into())
            }
            _ => Ok(()),
        }
    }

    /// The free space of the file system, or the limit on a file's size if that is less.
    #[cfg(unix)]
    fn room(&self) -> Option<u64> {
        use rustix::fs::{FileType, fstat, fstatvfs};
        use rustix::process::{Resource, getrlimit};
        use std::os::fd::AsFd;

        // The shell may have connected standard output to a file.
        let file = match &self.pending {
            Some(temporary) => temporary.file.as_fd(),
            None if self.is_standard_output => rustix::stdio::stdout(),
            None => return None,
        };
        if !FileType::from_raw_mode(fstat(file).ok()?.st_mode).is_file() {
            return None;
        }

        // Some network file systems give no sizes at all.
        let system = fstatvfs(file).ok().filter(|system| system.f_blocks > 0);
        let free = system.map(|system| system.f_bavail.saturating_mul(system.f_frsize));
        let allowed = getrlimit(Resource::Fsize).current;
        free.into_iter().chain(allowed).min()
    }

    #[cfg(not(unix))]
    fn room(&self) -> Option<u64> {
        None
    }

    pub fn finish(mut self) -> Result<(), Failure> {
        self.stream.flush()?;
        if let Some(temporary) = &self.pending {
            temporary.finish().map_err(at(&temporary.target))?;
        }
        Ok(())
    }
}

/// The file that will take the place of `path`, with its permissions.
pub fn replacement(path: &Path) -> std::io::Result<Temporary> {
    // A link should go on pointing where it does.
    let target = path.canonicalize().unwrap_or_else(|_| path.to_owned());
    signals::watch()?;
    let temporary = Temporary::create(target)?;
    if let Ok(old) = temporary.target.metadata() {
        temporary.file.set_permissions(old.permissions())?;
    }
    Ok(temporary)
}

impl Write for Destination {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        if !self.escapes_tex {
            return self.stream.write(bytes);
        }
        self.stream
            .write_all(tex_escaped(&String::from_utf8_lossy(bytes)).as_bytes())?;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> std::io::Result<()> {
        self.stream.flush()
    }
}

pub fn write_atomically(path: &Path, text: &str) -> Result<(), Failure> {
    let mut destination = Destination::open(Some(path), Format::Text)?;
    destination.write_all(text.as_bytes())?;
    destination.finish()
}
