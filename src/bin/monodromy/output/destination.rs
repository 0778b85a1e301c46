//! Standard output, a device, or a file that appears whole or not at all.

use super::{Format, extension};
use crate::failure::{Result, at, limit};
use crate::temporary::Temporary;
use monodromy::report::tex_escaped;
use std::fs::File;
use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::Path;

/// The path, unless it is `-`, or a device or a pipe. Writing to those replaces nothing.
pub fn named_file(path: Option<&Path>) -> Option<&Path> {
    path.filter(|&path| path != "-" && !path.metadata().is_ok_and(|data| !data.is_file()))
}

pub struct Destination {
    pub format: Format,
    pub is_standard_output: bool,
    pub is_terminal: bool,
    /// Whether what is written is plain text that TeX will read.
    pub escapes_tex: bool,
    stream: BufWriter<Box<dyn Write>>,
    pending: Option<Temporary>,
}

impl Destination {
    /// `format` holds where there is no path, or its extension names none.
    pub fn open(path: Option<&Path>, format: Format) -> Result<Self> {
        let Some(path) = path.filter(|&path| path != "-") else {
            let mut out = Self::new(io::stdout().lock(), format);
            out.is_standard_output = true;
            return Ok(out);
        };
        let pending = named_file(Some(path)).map(Temporary::create);
        let pending = pending.transpose().map_err(at(path))?;
        let file = match &pending {
            Some(temporary) => temporary.file().try_clone()?,
            None => File::options().write(true).open(path).map_err(at(path))?,
        };
        let mut out = Self::new(file, Format::of(path).unwrap_or(format));
        out.escapes_tex = extension(path) == "tex";
        out.pending = pending;
        Ok(out)
    }

    /// What is written goes straight to `stream`.
    pub fn new(stream: impl Write + IsTerminal + 'static, format: Format) -> Self {
        Self {
            format,
            is_standard_output: false,
            is_terminal: stream.is_terminal(),
            escapes_tex: false,
            stream: BufWriter::with_capacity(1 << 16, Box::new(stream)),
            pending: None,
        }
    }

    /// Whether nothing appears before [`finish`](Self::finish).
    pub fn is_atomic(&self) -> bool {
        self.pending.is_some()
    }

    /// Refuses an output of at least so many bytes, if it goes to a file that cannot take them.
    pub fn require_room(&self, bytes: f64) -> Result {
        match self.room().map(|room| room as f64) {
            Some(room) if bytes > room => Err(limit(format!(
                "the output takes at least {bytes:.1e} bytes, and its file has room for \
                 {room:.1e}; ask for fewer indices, or send it through a pipe"
            ))),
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
            Some(temporary) => temporary.file().as_fd(),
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

    /// Lets the system start to store the `bytes` that were written last, so that [`finish`](Self::finish) waits less.
    #[cfg_attr(not(target_os = "linux"), expect(unused_variables))]
    pub fn store_behind(&self, bytes: usize) {
        #[cfg(target_os = "linux")]
        if let Some(mut file) = self.pending.as_ref().map(Temporary::file)
            && let Ok(end) = io::Seek::stream_position(&mut file)
        {
            // Linux writes the pages out for this advice, and keeps those that are still dirty. A refusal costs only time.
            let (start, advice) = (
                end.saturating_sub(bytes as u64),
                rustix::fs::Advice::DontNeed,
            );
            let _ = rustix::fs::fadvise(file, start, None, advice);
        }
    }

    pub fn finish(&mut self) -> Result {
        self.stream.flush()?;
        Ok(self.pending.take().map_or(Ok(()), Temporary::finish)?)
    }
}

impl Write for Destination {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.write_all(bytes).map(|()| bytes.len())
    }

    fn write_all(&mut self, bytes: &[u8]) -> io::Result<()> {
        if !self.escapes_tex {
            return self.stream.write_all(bytes);
        }
        let escaped = tex_escaped(&String::from_utf8_lossy(bytes));
        self.stream.write_all(escaped.as_bytes())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.stream.flush()
    }
}
