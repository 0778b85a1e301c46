//! The jobs of a batch, read as they are needed.

mod fingerprint;
mod lines;
mod stack;

use crate::chart::Vary;
use crate::error::{Result, ensure, error};
use crate::formats::array::Wanted;
use crate::formats::errors::{located, unreadable};
use crate::formats::files::{
    GZIP_MAGIC, folder_of, has_extension, named_file, split_name, unpacked_name,
};
use crate::formats::json::Node;
use crate::formats::npy::MAGIC;
use crate::formats::reading::Reading;
use crate::formats::text;
use crate::formats::text::MAX_TEXT_BYTES;
use crate::number::Rational;
use crate::options::Options;
use crate::problem::family::Family;
use crate::problem::formulas::Formulas;
use crate::problem::loaded::Loaded;
use crate::problem::reader::document;
use crate::problem::settings::Reader;
use crate::problem::statement::{BARE_FILE, Document, Origin, bare_matrix};
use crate::problem::typed::AnyProblem;
use fingerprint::Fingerprint;
use lines::{is_list, list_as_lines, next_line, spooled, unpacked, wide_encoding};
use stack::{JobAxis, Stack};
use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::io::{BufRead, BufReader, Read, Seek};
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// A JSON Lines file of problems, a JSON list of them, or a problem file whose array files have one
/// more axis, the job. That axis is the first, or under `{"pages": ...}` the last.
///
/// Lines, lists and `.npy` files are streamed. Arrays in other formats are held whole.
#[derive(Debug)]
pub struct Jobs {
    shared: Arc<Shared>,
    /// The file of lines, and the number of the job that comes next in it.
    lines: Option<(BufReader<File>, u64)>,
    count: u64,
    fingerprint: u128,
    first_fingerprint: u128,
    files: BTreeSet<PathBuf>,
}

#[derive(Debug)]
struct Shared {
    reader: Reader,
    folder: PathBuf,
    template: Node,
    /// Those of the template.
    formulas: Arc<Formulas>,
    arrays: BTreeMap<String, Stack>,
    /// If the jobs are the points of a grid.
    family: Option<Family>,
}

/// One job, cheap to make and to send to another thread, where it is then read.
#[derive(Clone, Debug)]
pub struct Job {
    shared: Arc<Shared>,
    index: u64,
    line: Option<Vec<u8>>,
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
        Self::open_unnamed(path, reader).map_err(|cause| located(path.display(), &cause))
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
        hash.add_node(family.node());
        axes.iter()
            .for_each(|axis| hash.add_bytes(axis.to_string().as_bytes()));
        for file in family.files() {
            hash.add_file(&file)
                .map_err(|cause| located(file.display(), &cause))?;
        }

        let shared = Shared {
            family: Some(family),
            ..Shared::new(path, reader)
        };
        Ok(Self::new(Vary::points(axes)?, shared, None, hash))
    }

    fn open_unnamed(path: &Path, reader: &Reader) -> Result<Self> {
        let mut shared = Shared::new(path, reader);
        let mut hash = Fingerprint::new(reader.options.threads());
        let (name, member) = split_name(path);
        let file = match name.to_str() {
            Some("-") => spooled(std::io::stdin().lock()),
            _ => File::open(&name),
        };
        let mut source = BufReader::new(file.map_err(unreadable)?);
        if source
            .fill_buf()
            .map_err(unreadable)?
            .starts_with(GZIP_MAGIC)
        {
            source = BufReader::new(unpacked(source)?);
        }
        let name = unpacked_name(&name);

        // An array file by itself is a stack of matrices.
        let is_npy = source.fill_buf().map_err(unreadable)?.starts_with(MAGIC);
        if is_npy || has_extension(&name, "npz") || has_extension(&name, "mat") {
            shared.compile()?;
            let stack = Stack::open(path, JobAxis::First, reader)?;
            shared.arrays.insert(BARE_FILE.into(), stack);
            hash.add_file(path)?;
            hash.add_bytes(member.unwrap_or_default().as_bytes());
            return Ok(Self::new(shared.count_jobs()?, shared, None, hash));
        }

        // Text must be read twice, and in bytes that show the ends of its lines.
        let is_file = source.get_ref().metadata().map_err(unreadable)?.is_file();
        if !is_file || wide_encoding(source.buffer()).is_some() {
            source = BufReader::new(spooled(source).map_err(unreadable)?);
        }
        if is_list(source.fill_buf().map_err(unreadable)?) {
            source = BufReader::new(list_as_lines(source)?);
        } else if let Some(bytes) = template(&name, &mut source)? {
            hash.add_bytes(&bytes);
            shared.template = Node::parse(&text::decode(&bytes)?)?;
            shared.compile()?;
            shared.arrays = shared.open_arrays(&mut hash)?;
            return Ok(Self::new(shared.count_jobs()?, shared, None, hash));
        }

        let mut count = 0;
        while let Some(line) = next_line(&mut source)? {
            hash.add_line(&line, &shared.folder)?;
            count += 1;
        }
        ensure!(
            count > 0,
            Input,
            "the file is empty; give a problem on each line"
        );
        source.rewind().map_err(unreadable)?;
        Ok(Self::new(count, shared, Some(source), hash))
    }

    fn new(count: u64, shared: Shared, lines: Option<BufReader<File>>, hash: Fingerprint) -> Self {
        let (first_fingerprint, fingerprint, files) = hash.finish();
        Self {
            shared: Arc::new(shared),
            lines: lines.map(|lines| (lines, 0)),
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
        let mut line = None;
        if index >= self.count {
            return Err(missing());
        }
        if let Some((lines, next)) = &mut self.lines {
            if index < *next {
                lines.rewind().map_err(unreadable)?;
                *next = 0;
            }
            while *next <= index {
                line = Some(next_line(lines)?.ok_or_else(missing)?);
                *next += 1;
            }
        }
        Ok(Job {
            shared: Arc::clone(&self.shared),
            index,
            line,
        })
    }
}

impl Shared {
    fn new(path: &Path, reader: &Reader) -> Self {
        Self {
            reader: reader.clone(),
            folder: folder_of(path).to_owned(),
            template: bare_matrix(),
            formulas: Arc::default(),
            arrays: BTreeMap::new(),
            family: None,
        }
    }

    fn compile(&mut self) -> Result<()> {
        let formulas = Formulas::new(&self.template, &self.folder, &self.reader)?;
        self.formulas = Arc::new(formulas);
        Ok(())
    }

    /// Opens each file that the template names.
    fn open_arrays(&self, hash: &mut Fingerprint) -> Result<BTreeMap<String, Stack>> {
        let mut names = self.template.file_names();
        names.retain(|(name, _)| !self.formulas.is_formula(name));
        let mut arrays = BTreeMap::new();
        for &(name, is_paged) in &names {
            ensure!(
                !is_paged || !names.contains(&(name, false)),
                Input,
                "{name:.200?} is named both with pages and without, which put the job on different \
                 axes; name it in one way"
            );
            let axis = if is_paged {
                JobAxis::Last
            } else {
                JobAxis::First
            };
            let file = named_file(&self.folder, name);
            let stack = Stack::open(&file, axis, &self.reader);
            let stack = stack.and_then(|stack| hash.add_file(&file).map(|()| stack));
            let stack = stack.map_err(|cause| self.formulas.fault(name).unwrap_or(cause));
            let stack = stack.map_err(|cause| located(format_args!("{name:.200?}"), &cause))?;
            arrays.insert(name.to_owned(), stack);

            // Stored results that took the job from the first axis must not be continued.
            if is_paged {
                hash.add_bytes(b"pages");
            }
        }
        Ok(arrays)
    }

    /// The number of jobs, on which all arrays must agree. With none there is one job.
    fn count_jobs(&self) -> Result<u64> {
        let Some((name, first)) = self.arrays.first_key_value() else {
            return Ok(1);
        };
        let count = first.jobs();
        for (other, stack) in &self.arrays {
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
        Ok(count as u64)
    }
}

/// The bytes of the file's one problem, unless it is JSON Lines.
fn template(path: &Path, source: &mut BufReader<File>) -> Result<Option<Vec<u8>>> {
    if has_extension(path, "jsonl") || has_extension(path, "ndjson") {
        return Ok(None);
    }
    let first = next_line(source)?;
    let second = next_line(source)?;
    source.rewind().map_err(unreadable)?;

    let is_problem = |line: Vec<u8>| {
        let node = text::decode(&line).and_then(|text| Node::parse(&text));
        matches!(node, Ok(Node::Object(_)))
    };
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
        self.problem_within(&self.shared.reader.options)
    }

    /// Reads the job within the memory limit of `options`, and not the reader's.
    ///
    /// # Errors
    ///
    /// As for [`Reader::read`].
    pub fn problem_within(&self, options: &Options) -> Result<AnyProblem> {
        self.load_within(options)?.recurrence()
    }

    /// The same, for a problem in discrete or in continuous time.
    ///
    /// # Errors
    ///
    /// As for [`Reader::load`].
    pub fn load_within(&self, options: &Options) -> Result<Loaded> {
        let Some(family) = &self.shared.family else {
            return Loaded::read(self, self.shared.reader.exact, options);
        };
        let values = self.parameters().into_iter().map(|parameter| parameter.1);
        family.at_exact(values.collect(), options)
    }

    /// For a point of a [grid](Jobs::grid), the name and the value on each axis. Otherwise none.
    pub fn parameters(&self) -> Vec<(&str, Rational)> {
        let mut parameters = Vec::new();
        let mut rest = self.index;
        for axis in self.shared.family.iter().flat_map(Family::axes).rev() {
            parameters.push((axis.name(), axis.exact(rest % axis.count())));
            rest /= axis.count();
        }
        parameters.reverse();
        parameters
    }
}

impl Origin for Job {
    fn open<'a>(&'a self, reading: &'a Reading<'a>) -> Result<Document<'a>> {
        let shared = &*self.shared;
        if let Some(line) = &self.line {
            let node = Node::parse(&text::decode(line)?)?;
            return document(node, &shared.folder, &shared.reader, reading);
        }
        let load = |name: &str, wanted: &Wanted| match shared.arrays.get(name) {
            Some(stack) => wanted
                .table
                .require_nothing()
                .and_then(|()| stack.slice(self.index as usize, reading)),
            None => Err(error!(
                Input,
                "it was not opened with the batch; name it as an array"
            )),
        };
        Ok(Document {
            node: Cow::Borrowed(&shared.template),
            load: Box::new(load),
            formulas: Arc::clone(&shared.formulas),
            inputs: &[],
        })
    }
}
