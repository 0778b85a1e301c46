//! From a path or a text to a problem.

use super::arrays::array_file;
use super::family::Family;
use super::formulas::Formulas;
use super::loaded::Loaded;
use super::settings::{Given, Reader};
use super::statement::{Document, Origin, bare_matrix};
use super::typed::AnyProblem;
use crate::chart::Vary;
use crate::error::{Error, Result, ensure};
use crate::formats::array::{Array, Expected, Wanted};
use crate::formats::errors::located;
use crate::formats::files::{Content, folder_of, load, named_file};
use crate::formats::json::Node;
use crate::formats::reading::Reading;
use crate::options::Options;
use std::borrow::Cow;
use std::cell::Cell;
use std::path::Path;
use std::sync::Arc;

impl Reader {
    /// A reader that keeps to the memory limit of `options`. With `exact`, its problems are in fractions.
    /// With that or with [`Options::as_written`], long decimals count digit for digit.
    pub fn new(exact: bool, options: &Options) -> Self {
        Self {
            exact,
            options: options.clone(),
            settings: Vec::new(),
            given: Given::new(),
            has_irrational_axis: false,
        }
    }

    /// Replaces a parameter, in every problem that is read, by a number or a formula. It is an error
    /// then if a problem has no such parameter.
    ///
    /// # Example
    ///
    /// ```
    /// use monodromy::io::{AnyProblem, Reader};
    /// let text = r#"{"parameters": {"w": 3, "v": "w/2"}, "matrix": [["v"]]}"#;
    /// let problem = Reader::default().set("w", "8").parse(text, ".".as_ref())?;
    /// assert!(matches!(problem, AnyProblem::Real(problem) if problem.matrix().unwrap()[(0, 0)] == 4.0));
    /// # Ok::<(), monodromy::Error>(())
    /// ```
    #[must_use]
    pub fn set(mut self, name: &str, value: &str) -> Self {
        self.settings
            .push((name.to_owned(), Node::Text(value.into())));
        self
    }

    /// As [`set`](Self::set), by a float. It stands for its decimal form if that is short, and else for its binary value.
    #[must_use]
    pub fn set_float(mut self, name: &str, value: f64) -> Self {
        self.settings
            .push((name.to_owned(), Node::Number(format!("{value:e}").into())));
        self
    }

    /// Reads a problem file or a bare matrix file. `-` is standard input, and `file:name` an array
    /// in an archive.
    ///
    /// # Errors
    ///
    /// `Input`, naming the file, the place in it and the cure, or if the problem is in
    /// continuous time; and `Limit`.
    pub fn read(&self, path: &Path) -> Result<AnyProblem> {
        self.load(path)?.recurrence()
    }

    /// Reads the text of a problem file, whose file names are relative to `folder`.
    ///
    /// # Errors
    ///
    /// As for [`Reader::read`].
    pub fn parse(&self, text: &str, folder: &Path) -> Result<AnyProblem> {
        self.load_text(text, folder)?.recurrence()
    }

    /// As [`read`](Self::read), for a problem in discrete or in continuous time.
    ///
    /// # Errors
    ///
    /// `Input`, naming the file, the place in it and the cure; and `Limit`.
    pub fn load(&self, path: &Path) -> Result<Loaded> {
        Loaded::read(
            &ProblemFile { path, reader: self },
            self.exact,
            &self.options,
        )
    }

    /// As [`parse`](Self::parse), for a problem in discrete or in continuous time.
    ///
    /// # Errors
    ///
    /// As for [`Reader::load`].
    pub fn load_text(&self, text: &str, folder: &Path) -> Result<Loaded> {
        Loaded::read(&self.text(text, folder), self.exact, &self.options)
    }

    /// Reads a problem file whose parameters are to vary along these axes.
    ///
    /// # Errors
    ///
    /// As for [`Reader::load`], and `Input` if an axis names no parameter.
    pub fn family(&self, path: &Path, axes: &[Vary]) -> Result<Family> {
        let reader = &self.varying(axes)?;
        Family::new(reader, axes, &ProblemFile { path, reader })
    }

    /// As [`family`](Self::family), for the text of a problem file.
    ///
    /// # Errors
    ///
    /// As for [`Reader::family`].
    pub fn parse_family(&self, text: &str, folder: &Path, axes: &[Vary]) -> Result<Family> {
        let reader = self.varying(axes)?;
        Family::new(&reader, axes, &reader.text(text, folder))
    }

    /// With the parameter of each axis a plain number.
    fn varying(&self, axes: &[Vary]) -> Result<Self> {
        Vary::points(axes)?;
        axes.iter().try_fold(self.clone(), |mut reader, axis| {
            reader.has_irrational_axis |= axis.true_ends.is_some();
            ensure!(
                reader.settings.iter().all(|own| own.0 != axis.name()),
                Input,
                "{:.40} is both set and varied; drop one",
                axis.name()
            );
            Ok(reader.set(axis.name(), "0"))
        })
    }

    fn text<'a>(&'a self, text: &'a str, folder: &'a Path) -> ProblemText<'a> {
        ProblemText {
            text,
            folder,
            reader: self,
        }
    }
}

struct ProblemFile<'a> {
    path: &'a Path,
    reader: &'a Reader,
}

impl Origin for ProblemFile<'_> {
    fn open<'a>(&'a self, reading: &'a Reading<'a>) -> Result<Document<'a>> {
        let folder = folder_of(self.path);
        let array = match load(self.path, &Expected::Square.into(), reading)? {
            Content::Json(node) => return document(node, folder, self.reader, reading),
            Content::Array(array) => Cell::new(Some(array)),
        };

        // The array may be most of the memory, so it is moved and not copied.
        let take =
            move |_: &str, _: &Wanted| Ok(array.take().expect("a bare matrix is named once"));
        Ok(Document {
            load: Box::new(take),
            ..document(bare_matrix(), folder, self.reader, reading)?
        })
    }

    fn locate(&self, cause: Error) -> Error {
        match self.path.to_str() {
            Some("-") => located("standard input", &cause),
            _ => located(self.path.display(), &cause),
        }
    }
}

struct ProblemText<'a> {
    text: &'a str,
    folder: &'a Path,
    reader: &'a Reader,
}

impl Origin for ProblemText<'_> {
    fn open<'a>(&'a self, reading: &'a Reading<'a>) -> Result<Document<'a>> {
        let node = Node::parse(self.text)?;
        let mut document = document(node, self.folder, self.reader, reading)?;
        let file = document.load;
        document.load = Box::new(move |name, wanted| match self.reader.given.get(name) {
            Some(array) => Ok(Array::clone(array)),
            None => file(name, wanted),
        });
        Ok(document)
    }
}

/// A problem whose arrays are files in `folder`.
pub fn document<'a>(
    node: Node,
    folder: &'a Path,
    reader: &Reader,
    reading: &'a Reading<'a>,
) -> Result<Document<'a>> {
    let load = |name: &str, wanted: &Wanted| array_file(&named_file(folder, name), wanted, reading);
    Ok(Document {
        formulas: Arc::new(Formulas::new(&node, folder, reader)?),
        inputs: &[],
        node: Cow::Owned(node),
        load: Box::new(load),
    })
}
