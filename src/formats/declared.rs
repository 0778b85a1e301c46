//! What a problem says of a table that it names.

use super::json::{Node, Place};
use crate::error::{Result, ensure, error};

/// What `{"table": ...}` says of a table.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Declared {
    pub columns: Vec<Column>,
    pub rows: Option<usize>,
    pub header: Option<bool>,
    pub decimal: Option<char>,
    pub thousands: Option<char>,
}

impl Declared {
    /// Also returns the file's name.
    pub fn read<'n>(node: &'n Node, place: Place<'_>) -> Result<(&'n str, Self)> {
        let [table, columns, rows, header, decimal, thousands] = node.members(
            ["table", "columns", "rows", "header", "decimal", "thousands"],
            place,
        )?;
        let wrong = |key: &str, node: &Node, cure: &str| {
            error!(Input, "{place}.{key} has {}; give {cure}", node.describe())
        };
        let count = |key, node: &Node| match node {
            Node::Number(text) if let Ok(count @ 1..) = text.parse() => Ok(count),
            _ => Err(wrong(key, node, "a whole number from 1")),
        };
        let mark = |key, node: &Node, marks: &[&str]| match node {
            Node::Text(text) if marks.contains(&&**text) => Ok(char::from(text.as_bytes()[0])),
            _ => Err(wrong(key, node, &format!("one of {marks:?}"))),
        };
        let column = |node: &Node| match node {
            Node::Text(name) => Ok(Column::Named(name.trim().into())),
            _ => count("columns", node).map(Column::Numbered),
        };
        let declared = Self {
            columns: match columns {
                Some(Node::List(items)) if !items.is_empty() => {
                    items.iter().map(column).collect::<Result<_>>()?
                }
                _ => columns.map_or(Ok(Vec::new()), |node| {
                    Err(wrong("columns", node, "a list of names or of numbers"))
                })?,
            },
            rows: rows.map(|node| count("rows", node)).transpose()?,
            header: match header {
                Some(&Node::Boolean(has)) => Some(has),
                _ => header.map_or(Ok(None), |node| Err(wrong("header", node, "true or false")))?,
            },
            decimal: decimal
                .map(|node| mark("decimal", node, &[".", ","]))
                .transpose()?,
            thousands: thousands
                .map(|node| mark("thousands", node, &[".", ",", " ", "'"]))
                .transpose()?,
        };
        match table.unwrap_or(&Node::Null) {
            Node::Text(name) => Ok((name, declared)),
            other => Err(wrong("table", other, "the name of a file")),
        }
    }

    pub fn has_no_marks(&self) -> bool {
        self.decimal.or(self.thousands).is_none()
    }

    /// For a file that is no table.
    pub fn require_nothing(&self) -> Result<()> {
        ensure!(
            *self == Self::default(),
            Input,
            "it is not read as a table; give its name without {{\"table\": ...}}"
        );
        Ok(())
    }
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Column {
    Named(String),
    /// From 1.
    Numbered(usize),
}
