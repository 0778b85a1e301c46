//! An array with an axis for the job.

use crate::error::{Result, ensure};
use crate::formats::array::{Array, Expected};
use crate::formats::errors::unreadable;
use crate::formats::npy::Header;
use crate::formats::reading::Reading;
use crate::problem::document::array_file;
use crate::problem::reader::Reader;
use std::fs::File;
use std::path::Path;
use std::sync::{Mutex, PoisonError};

/// How much of a file is held at a time, if each job's entries lie all over it.
const WINDOW_BYTES: usize = 16 << 20;

#[derive(Debug)]
pub enum Stack {
    /// With the job first.
    Held(Array),
    Streamed(Streamed),
}

/// A `.npy` file.
#[derive(Debug)]
pub struct Streamed {
    /// With the shape of one job's array.
    header: Header,
    file: File,
    jobs: usize,
    /// If the job is the axis that varies fastest, the first job of the bytes held, and those.
    window: Option<Mutex<(usize, Vec<u8>)>>,
}

impl Stack {
    /// The job is the first axis, or if the array `is_paged` the last.
    pub fn open(path: &Path, is_paged: bool, reader: &Reader) -> Result<Self> {
        if let Ok(mut file) = File::open(path) {
            let size = file.metadata().map_err(unreadable)?.len();
            if let Ok(header) = Header::read(&mut file, size) {
                return Ok(Self::Streamed(Streamed::new(header, file, is_paged)));
            }
        }

        let array = array_file(path, &Expected::Any.into(), &reader.reading())?
            .into_dense(&reader.reading())?;
        if is_paged && let Some(last) = array.shape.len().checked_sub(1) {
            let axes = Vec::from_iter([last].into_iter().chain(0..last));
            return Ok(Self::Held(array.permuted(&axes)));
        }
        ensure!(
            !array.from_matlab || array.shape.len() <= 2 || array.shape[0] != array.shape[1],
            Input,
            "the job may be the first axis of this MATLAB array or its last; for the last name the file in {{\"pages\": ...}}, \
             and for the first save it as .npy"
        );
        Ok(Self::Held(array))
    }

    pub fn jobs(&self) -> usize {
        match self {
            Self::Held(held) => held.shape.first().copied().unwrap_or(0),
            Self::Streamed(streamed) => streamed.jobs,
        }
    }

    pub fn slice(&self, job: usize, reading: &Reading<'_>) -> Result<Array> {
        match self {
            Self::Held(held) => Ok(held.slice(job)),
            Self::Streamed(streamed) => streamed.slice(job, reading),
        }
    }
}

impl Streamed {
    fn new(mut header: Header, file: File, is_paged: bool) -> Self {
        let jobs = match header.shape.len() {
            0 => 0,
            axes => header.shape.remove(if is_paged { axes - 1 } else { 0 }),
        };
        let window = (header.column_major != is_paged).then(Mutex::default);
        Self {
            header,
            file,
            jobs,
            window,
        }
    }

    fn slice(&self, job: usize, reading: &Reading<'_>) -> Result<Array> {
        let count: usize = self.header.shape.iter().product();
        reading.reserve(count as f64)?;
        let mut bytes = vec![0; count * self.header.binary.bytes];
        match &self.window {
            Some(window) if count > 0 => self.gather(job, window, &mut bytes)?,
            _ => self.read(job * count, &mut bytes)?,
        }
        Ok(self.header.array(self.header.binary.decode(&bytes)))
    }

    /// Collects a job's scattered entries from a window of consecutive jobs.
    fn gather(&self, job: usize, window: &Mutex<(usize, Vec<u8>)>, into: &mut [u8]) -> Result<()> {
        // A read that fails leaves the window empty.
        let (first, window) = &mut *window.lock().unwrap_or_else(PoisonError::into_inner);
        let item = self.header.binary.bytes;
        let span = (WINDOW_BYTES / into.len()).max(1);
        let start = job / span * span;
        let held = span.min(self.jobs - start);

        // The window has a run of `held` jobs for each entry.
        if window.is_empty() || *first != start {
            let mut fresh = std::mem::take(window);
            fresh.resize(held * into.len(), 0);
            for (entry, run) in fresh.chunks_mut(held * item).enumerate() {
                self.read(entry * self.jobs + start, run)?;
            }
            *first = start;
            *window = fresh;
        }
        for (entry, run) in into.chunks_mut(item).zip(window.chunks(held * item)) {
            entry.copy_from_slice(&run[(job - start) * item..][..item]);
        }
        Ok(())
    }

    /// Fills `into` from the file's entry of this number on.
    fn read(&self, entry: usize, into: &mut [u8]) -> Result<()> {
        let offset = self.header.length + (entry * self.header.binary.bytes) as u64;
        read_at(&self.file, offset, into).map_err(unreadable)
    }
}

#[cfg(unix)]
fn read_at(file: &File, offset: u64, into: &mut [u8]) -> std::io::Result<()> {
    std::os::unix::fs::FileExt::read_exact_at(file, into, offset)
}

#[cfg(not(unix))]
fn read_at(mut file: &File, offset: u64, into: &mut [u8]) -> std::io::Result<()> {
    use std::io::{Read, Seek, SeekFrom};
    static CURSOR: Mutex<()> = Mutex::new(());
    let _held = CURSOR.lock();
    file.seek(SeekFrom::Start(offset))
        .and_then(|_| file.read_exact(into))
}
