//! The jobs of a batch, read as they are needed.

mod fingerprint;
mod lines;
mod stack;

use crate::chart::Vary;
use crate::error::{Result, ensure, error};
use crate::formats::array::Wanted;
use crate::formats::errors::unreadable;
use crate::formats::files::{
    GZIP_MAGIC, folder_of, has_extension, head, named_file, split_name, unpacked_name,
};
use crate::formats::json::Node;
use crate::formats::npy::MAGIC;
use crate::formats::reading::Reading;
use crate::formats::text::MAX_TEXT_BYTES;
use crate::number::Rational;
use crate::options::Options;
use crate::problem::document::{BARE_FILE, Document, bare_matrix};
use crate::problem::family::Family;
use crate::problem::loaded::Loaded;
use crate::problem::reader::Reader;
use crate::problem::typed::AnyProblem;
use fingerprint::Fingerprint;
use lines::{is_list, list_as_lines, next_line, spooled, unpacked, wide_encoding};
use stack::Stack;
use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::io::{BufReader, Read, Seek};
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// A JSON Lines file of problems, a JSON list of them, or a problem file whose array files have one
/// more axis, the job. That axis is the first, or under `{"pages": ...}` the last.
///
/// Lines, lists and `.npy` files are streamed. Arrays in other formats are held whole.
#[derive(Debug)]
pub struct Jobs {
    shared: Arc<(Reader, Source)>,
    /// The file of lines, and the number of the job that comes next in it.
    lines: Option<(BufReader<File>, u64)>,
    count: u64,
    fingerprint: u128,
    first_fingerprint: u128,
    files: BTreeSet<PathBuf>,
}

/// What the jobs have in common.
#[derive(Debug)]
enum Source {
    /// Each is a line, whose files are in this folder.
    Lines(PathBuf),
    /// One problem, and the stack for each of its arrays.
    Stacks(Document, Stacks),
    Grid(Family),
}

type Stacks = BTreeMap<String, Stack>;

/// One job, cheap to make and to send to another thread, where it is then read.
#[derive(Clone, Debug)]
pub struct Job {
    shared: Arc<(Reader, Source)>,
    index: u64,
    /// Empty unless the jobs are lines.
    line: Vec<u8>,
}

impl Jobs {
    /// Opens the jobs, and reads the input once to count them and to take its fingerprint. `-` is
    /// standard input.
    ///
    /// # Errors
    ///
    /// `Input` if the files cannot be read, or differ in their number of jobs. A bad job is an
    /// error only when it is read.
    pub fn open(path: &Path, reader: &Reader) -> Result<Self> {
        Self::open_unnamed(path, reader).map_err(|cause| cause.at(path.display()))
    }

    /// A job for each point of a grid of parameters, with the last axis running fastest. Nothing is
    /// stored for a job, so their number costs no memory.
    ///
    /// # Errors
    ///
    /// As for [`Reader::family`].
    pub fn grid(path: &Path, axes: &[Vary], reader: &Reader) -> Result<Self> {
        let family = reader.family(path, axes)?;
        let mut hash = Fingerprint::new(reader.options.threads());
        hash.add_node(&family.document.node);
        for axis in axes {
            hash.add_bytes(axis.to_string().as_bytes());
        }
        for file in family.files() {
            hash.add_file(&file)
                .map_err(|cause| cause.at(file.display()))?;
        }
        let count = Vary::points(axes)?;
        Ok(Self::new(reader, Source::Grid(family), count, hash))
    }

    fn open_unnamed(path: &Path, reader: &Reader) -> Result<Self> {
        let folder = folder_of(path);
        let mut hash = Fingerprint::new(reader.options.threads());
        let (name, member) = split_name(path);
        let file = match name.to_str() {
            Some("-") => spooled(std::io::stdin().lock()),
            _ => File::open(&name),
        };
        let mut source = BufReader::new(file.map_err(unreadable)?);
        if head(&mut source)?.starts_with(GZIP_MAGIC) {
            source = BufReader::new(unpacked(source)?);
        }
        let name = unpacked_name(&name);

        // An array file by itself is a stack of matrices.
        let is_npy = head(&mut source)?.starts_with(MAGIC);
        if is_npy || has_extension(&name, "npz") || has_extension(&name, "mat") {
            let document = reader.document(bare_matrix(), folder)?;
            let stack = Stack::open(path, false, reader)?;
            hash.add_file(path)?;
            hash.add_bytes(member.unwrap_or_default().as_bytes());
            let stacks = BTreeMap::from([(BARE_FILE.into(), stack)]);
            return Self::of_stacks(reader, document, stacks, hash);
        }

        // Text must be read twice, and in bytes that show the ends of its lines.
        let is_file = source.get_ref().metadata().map_err(unreadable)?.is_file();
        if !is_file || wide_encoding(source.buffer()).is_some() {
            source = BufReader::new(spooled(source).map_err(unreadable)?);
        }
        if is_list(head(&mut source)?) {
            source = BufReader::new(list_as_lines(source)?);
        } else if let Some(bytes) = template(&name, &mut source)? {
            hash.add_bytes(&bytes);
            let document = reader.document(Node::from_bytes(&bytes)?, folder)?;
            let stacks = open_stacks(&document, reader, &mut hash)?;
            return Self::of_stacks(reader, document, stacks, hash);
        }

        let mut count = 0;
        while let Some(line) = next_line(&mut source)? {
            hash.add_line(&line, folder)?;
            count += 1;
        }
        ensure!(
            count > 0,
            Input,
            "the file is empty; give a problem on each line"
        );
        source.rewind().map_err(unreadable)?;
        let mut jobs = Self::new(reader, Source::Lines(folder.into()), count, hash);
        jobs.lines = Some((source, 0));
        Ok(jobs)
    }

    /// All stacks must agree on the number of jobs. With none there is one job.
    fn of_stacks(
        reader: &Reader,
        problem: Document,
        stacks: Stacks,
        hash: Fingerprint,
    ) -> Result<Self> {
        let first = stacks.first_key_value();
        let (name, count) = first.map_or(("", 1), |(name, stack)| (name, stack.jobs()));
        for (other, stack) in &stacks {
            ensure!(
                stack.jobs() == count,
                Input,
                "{name:?} has {count} jobs and {other:?} has {}; give every array file a first \
                 axis for the job, or a last one under pages, and shared arrays inline",
                stack.jobs()
            );
        }
        ensure!(
            count > 0,
            Input,
            "the arrays hold no job; give them a first axis with one place for each job"
        );
        let source = Source::Stacks(problem, stacks);
        Ok(Self::new(reader, source, count as u64, hash))
    }

    fn new(reader: &Reader, source: Source, count: u64, hash: Fingerprint) -> Self {
        let (first_fingerprint, fingerprint, files) = hash.finish();
        Self {
            shared: Arc::new((reader.clone(), source)),
            lines: None,
            count,
            fingerprint,
            first_fingerprint,
            files,
        }
    }

    /// The number of jobs.
    pub fn count(&self) -> u64 {
        self.count
    }

    /// A hash of the input and of the files that it names.
    pub fn fingerprint(&self) -> u128 {
        self.fingerprint
    }

    /// The hash as version 0.1.0 first stored it, to compare with such records. It leaves out files
    /// whose names have no dot or follow an escaped quote, and otherwise equals the fingerprint.
    pub fn first_fingerprint(&self) -> u128 {
        self.first_fingerprint
    }

    /// The array files that the jobs read.
    pub fn files(&self) -> impl Iterator<Item = &Path> {
        self.files.iter().map(PathBuf::as_path)
    }

    /// The job of this number, from 0. Asking in increasing order is fastest.
    ///
    /// # Errors
    ///
    /// `Input` if there is no such job or the file cannot be read.
    pub fn get(&mut self, index: u64) -> Result<Job> {
        let missing = || {
            error!(
                Input,
                "there is no job {index}; the input has {} jobs, or changed while it was read",
                self.count
            )
        };
        let mut line = Vec::new();
        if index >= self.count {
            return Err(missing());
        }
        if let Some((lines, next)) = &mut self.lines {
            if index < *next {
                lines.rewind().map_err(unreadable)?;
                *next = 0;
            }
            while *next <= index {
                line = next_line(lines)?.ok_or_else(missing)?;
                *next += 1;
            }
        }
        let shared = Arc::clone(&self.shared);
        Ok(Job {
            shared,
            index,
            line,
        })
    }
}

/// Opens each file that the problem names.
fn open_stacks(problem: &Document, reader: &Reader, hash: &mut Fingerprint) -> Result<Stacks> {
    let names = problem.file_names();
    let mut stacks = Stacks::new();
    for &(name, is_paged) in &names {
        ensure!(
            !is_paged || !names.contains(&(name, false)),
            Input,
            "{name:.200?} is named both with pages and without, which put the job on different \
             axes; name it in one way"
        );
        let file = named_file(&problem.formulas.folder, name);
        let stack = Stack::open(&file, is_paged, reader)
            .and_then(|stack| hash.add_file(&file).map(|()| stack))
            .map_err(|cause| problem.formulas.fault(name).unwrap_or(cause))
            .map_err(|cause| cause.at(format_args!("{name:.200?}")))?;
        stacks.insert(name.to_owned(), stack);

        // Stored results that took the job from the first axis must not be continued.
        if is_paged {
            hash.add_bytes(b"pages");
        }
    }
    Ok(stacks)
}

/// The bytes of the file's one problem, unless it is JSON Lines.
fn template(path: &Path, source: &mut BufReader<File>) -> Result<Option<Vec<u8>>> {
    if has_extension(path, "jsonl") || has_extension(path, "ndjson") {
        return Ok(None);
    }
    let first = next_line(source)?;
    let second = next_line(source)?;
    source.rewind().map_err(unreadable)?;

    let is_problem = |line: Vec<u8>| matches!(Node::from_bytes(&line), Ok(Node::Object(_)));
    let is_lines = match (first, second) {
        (Some(first), Some(second)) => is_problem(first) || is_problem(second),
        (first, _) => first.is_none(),
    };
    if is_lines {
        return Ok(None);
    }

    let mut bytes = Vec::new();
    let mut whole = source.take(MAX_TEXT_BYTES);
    whole.read_to_end(&mut bytes).map_err(unreadable)?;
    Ok(Some(bytes))
}

impl Job {
    /// Reads the job.
    ///
    /// # Errors
    ///
    /// As for [`Reader::read`].
    pub fn problem(&self) -> Result<AnyProblem> {
        self.load_within(&self.shared.0.options)?.recurrence()
    }

    /// Reads the job, in discrete or in continuous time, within the memory limit of `options` and
    /// not the reader's.
    ///
    /// # Errors
    ///
    /// As for [`Reader::load`].
    pub fn load_within(&self, options: &Options) -> Result<Loaded> {
        let (reader, source) = &*self.shared;
        let reading = &Reading::new(reader.exact, options);
        match source {
            Source::Lines(folder) => {
                reader.load_node(Node::from_bytes(&self.line)?, folder, reading)
            }
            Source::Stacks(problem, stacks) => {
                let load = |name: &str, wanted: &Wanted| {
                    let unopened = "it was not opened with the batch; name it as an array";
                    let stack = stacks
                        .get(name)
                        .ok_or_else(|| error!(Input, "{unopened}"))?;
                    wanted.table.require_nothing()?;
                    stack.slice(self.index as usize, reading)
                };
                Loaded::read(problem, &[], &load, reading)
            }
            Source::Grid(family) => {
                let values = self.parameters().into_iter().map(|parameter| parameter.1);
                family.at_exact(values.collect(), options)
            }
        }
    }

    /// For a point of a [grid](Jobs::grid), the name and the value on each axis. Otherwise none.
    pub fn parameters(&self) -> Vec<(&str, Rational)> {
        let Source::Grid(family) = &self.shared.1 else {
            return Vec::new();
        };
        let mut parameters = Vec::new();
        let mut rest = self.index;
        for axis in family.axes().iter().rev() {
            parameters.push((axis.name(), axis.exact(rest % axis.count())));
            rest /= axis.count();
        }
        parameters.reverse();
        parameters
    }
}
