//! The tree of a result, and its JSON.

use super::{Cell, Grid, Real, with_flags};
use crate::{Error, ErrorKind};
use serde::{Serialize, Serializer};
use std::io;
use std::rc::Rc;

#[derive(Clone)]
pub enum Value {
    Null,
    Boolean(bool),
    Integer(i128),
    Text(String),
    Number(Cell),
    List(Vec<Value>),
    Object(Fields),
    /// An object whose keys are the names of parameters.
    Named(Vec<(String, Value)>),
    Grid(Grid),
    /// The entries of a grid as one list.
    Flat(Grid),
    /// A list of this length that is made as it is written.
    Integers(usize, Rc<dyn Fn() -> Vec<i64>>),
    Rows(Rows),
}

/// A table that is only for people, whose rows are made as they are written.
#[derive(Clone)]
pub struct Rows {
    pub header: Vec<String>,
    pub count: usize,
    pub row: Rc<dyn Fn(usize) -> Vec<String>>,
}

pub type Fields = Vec<(&'static str, Value)>;

/// Building and reading [`Fields`].
pub trait Keyed {
    fn add(&mut self, key: &'static str, value: impl Into<Value>);

    /// Leaves the key out if there is no value.
    fn add_some(&mut self, key: &'static str, value: Option<impl Into<Value>>) {
        if let Some(value) = value {
            self.add(key, value);
        }
    }

    fn find(&self, key: &str) -> Option<&Value>;
}

impl Keyed for Fields {
    fn add(&mut self, key: &'static str, value: impl Into<Value>) {
        self.push((key, value.into()));
    }

    fn find(&self, key: &str) -> Option<&Value> {
        Some(&self.iter().find(|field| field.0 == key)?.1)
    }
}

impl Value {
    pub fn list<V: Into<Self>>(items: impl IntoIterator<Item = V>) -> Self {
        Self::List(items.into_iter().map(Into::into).collect())
    }

    /// The JSON and a line feed, for a value whose text is short enough to hold.
    pub fn to_line(&self) -> String {
        let mut line = Vec::with_capacity(512);
        serde_json::to_writer(&mut line, self).expect("every key is text");
        line.push(b'\n');
        String::from_utf8(line).expect("JSON is text")
    }

    pub fn write_json(&self, out: &mut dyn io::Write) -> io::Result<()> {
        Ok(serde_json::to_writer(out, self)?)
    }
}

impl<C: Into<Cell>> From<C> for Value {
    fn from(number: C) -> Self {
        Self::Number(number.into())
    }
}

macro_rules! conversions {
    ($($type:ty => $value:ident $make:expr;)*) => {$(
        impl From<$type> for Value {
            fn from($value: $type) -> Self {
                $make
            }
        }
    )*};
}
conversions! {
    bool => value Self::Boolean(value);
    usize => value Self::Integer(value as i128);
    i64 => value Self::Integer(value.into());
    &str => value Self::Text(value.to_owned());
    String => value Self::Text(value);
    Fields => value Self::Object(value);
    Grid => value Self::Grid(value);
}

impl Serialize for Value {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Null | Self::Rows(_) => out.serialize_unit(),
            Self::Boolean(value) => value.serialize(out),
            Self::Integer(value) => value.serialize(out),
            Self::Text(text) => text.serialize(out),
            Self::Number(Cell { re, im: None }) => re.serialize(out),
            Self::Number(Cell { re, im: Some(im) }) => out.collect_map([("re", re), ("im", im)]),
            Self::List(items) => items.serialize(out),
            Self::Object(fields) => out.collect_map(fields.iter().map(|(key, value)| (key, value))),
            Self::Named(named) => out.collect_map(named.iter().map(|(key, value)| (key, value))),
            Self::Grid(grid) => {
                out.collect_seq((0..grid.rows).map(|i| Self::Flat(grid.row(i, grid.cols))))
            }
            Self::Flat(grid) => out.collect_seq(grid.entries().map(Self::Number)),
            Self::Integers(_, make) => make().serialize(out),
        }
    }
}

/// An exact number is a string, and so is one that f64 cannot hold.
impl Serialize for Real {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        if !matches!(self, Self::Exact(_))
            && let Some(value) = self.to_f64().filter(|value| value.is_finite())
        {
            return out.serialize_f64(value + 0.0);
        }
        out.collect_str(self)
    }
}

pub fn error_value(error: &Error) -> Value {
    let figure_key = match error.kind() {
        ErrorKind::Accuracy => "error_estimate",
        _ => "distance",
    };
    let mut fields = Fields::new();
    fields.add("kind", error.kind().name());
    fields.add("message", with_flags(error));
    fields.add_some(figure_key, error.figure().filter(|x| x.is_finite()));
    fields.into()
}
