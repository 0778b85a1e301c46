//! The hash of a batch's input, by which results are matched to it.
//!
//! Stored batches hold a first version of the hash, which knows a file only if its name has a dot
//! and no escaped quote comes before it. That version must never change. The whole hash adds the
//! files that it misses.

use crate::dense::map_tasks;
use crate::error::Result;
use crate::formats::errors::unreadable;
use crate::formats::files::{named_file, split_name};
use crate::formats::json::{Node, may_name_file};
use crate::formats::text;
use std::collections::{BTreeSet, HashSet};
use std::fs::File;
use std::io::{BufRead, BufReader, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use xxhash_rust::xxh3::Xxh3;

/// A file is hashed in pieces of this size, so that all threads can read.
const PIECE: u64 = 1 << 21;
/// The first version hashes a file once if it is among the first so many, and otherwise each time.
const REMEMBERED_FILES: usize = 4096;

pub struct Fingerprint {
    first_version: Xxh3,
    remembered: HashSet<Box<str>>,
    /// What the first version misses.
    addition: Xxh3,
    /// The files that the jobs read. All have been hashed.
    files: BTreeSet<PathBuf>,
    threads: usize,
}

impl Fingerprint {
    pub fn new(threads: usize) -> Self {
        Self {
            first_version: Xxh3::new(),
            remembered: HashSet::new(),
            addition: Xxh3::new(),
            files: BTreeSet::new(),
            threads,
        }
    }

    pub fn add_bytes(&mut self, bytes: &[u8]) {
        self.first_version.update(bytes);
    }

    /// Adds a problem's content, whatever its layout was.
    pub fn add_node(&mut self, node: &Node) {
        match node {
            Node::Null | Node::Boolean(false) => {}
            Node::Boolean(true) => self.add_bytes(b"true"),
            Node::Number(text) | Node::Text(text) => self.add_bytes(text.as_bytes()),
            Node::List(items) => {
                self.add_bytes(b"[");
                items.iter().for_each(|item| self.add_node(item));
            }
            Node::Object(members) => {
                for (key, value) in members {
                    self.add_bytes(format!("{key}:").as_bytes());
                    self.add_node(value);
                }
            }
        }
        self.add_bytes(b";");
    }

    pub fn add_file(&mut self, path: &Path) -> Result<()> {
        let file = split_name(path).0;
        hash_file(&file, &mut self.first_version, self.threads).map_err(unreadable)?;
        self.files.insert(file);
        Ok(())
    }

    /// Adds a line of JSON, and the files that it names in `folder`.
    pub fn add_line(&mut self, line: &[u8], folder: &Path) -> Result<()> {
        self.add_bytes(line);
        let mut hashed = Vec::new();
        for name in dotted_strings(line) {
            if !self.remembered.contains(&name) {
                let file = split_name(&named_file(folder, &name)).0;
                if !file.is_file() {
                    continue;
                }
                hash_file(&file, &mut self.first_version, self.threads).map_err(unreadable)?;
                let has_room = self.remembered.len() < REMEMBERED_FILES;
                self.remembered.extend(has_room.then(|| name.clone()));
            }
            hashed.push(name);
        }

        // A line that does not parse, or a file that is missing, is the error of its job.
        let parsed = may_name_file(line).then(|| Node::from_bytes(line));
        let Some(Ok(problem)) = parsed else {
            return Ok(());
        };
        for (name, _) in problem.file_names() {
            let file = split_name(&named_file(folder, name)).0;
            if !self.files.contains(&file) && file.is_file() {
                if !hashed.iter().any(|known| **known == *name) {
                    hash_file(&file, &mut self.addition, self.threads).map_err(unreadable)?;
                    self.addition.update(name.as_bytes());
                }
                self.files.insert(file);
            }
        }
        Ok(())
    }

    /// The first version, the whole hash, and the files.
    pub fn finish(self) -> (u128, u128, BTreeSet<PathBuf>) {
        let first_version = self.first_version.digest128();
        let addition = self.addition.digest128() ^ Xxh3::new().digest128();
        (first_version, first_version ^ addition, self.files)
    }
}

/// What the first version takes for the names of files.
fn dotted_strings(line: &[u8]) -> impl Iterator<Item = Box<str>> {
    let quoted = line.split(|&byte| byte == b'"').skip(1).step_by(2);
    let dotted = quoted.filter(|bytes| bytes.contains(&b'.'));
    dotted.filter_map(
        |bytes| match Node::parse(&format!("\"{}\"", text::decode(bytes).ok()?)) {
            Ok(Node::Text(name)) if name.parse::<f64>().is_err() => Some(name),
            _ => None,
        },
    )
}

/// Hashes the hashes of the file's pieces.
fn hash_file(path: &Path, hasher: &mut Xxh3, threads: usize) -> std::io::Result<()> {
    let piece = |index: usize| -> std::io::Result<u128> {
        let mut file = File::open(path)?;
        file.seek(SeekFrom::Start(index as u64 * PIECE))?;
        let mut source = BufReader::with_capacity(1 << 16, file.take(PIECE));
        let mut hash = Xxh3::new();
        while !source.fill_buf()?.is_empty() {
            hash.update(source.buffer());
            source.consume(source.buffer().len());
        }
        Ok(hash.digest128())
    };
    let count = path.metadata()?.len().div_ceil(PIECE) as usize;
    for hash in map_tasks(threads, count, &piece) {
        hasher.update(&hash?.to_le_bytes());
    }
    Ok(())
}
