//! The words of a formula, and errors that point at one.

use crate::error::{Error, error};

/// The characters that an error shows on either side of its place.
const CONTEXT: usize = 40;
const PAIRS: [&str; 5] = ["<=", ">=", "==", "!=", "**"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Number,
    Name,
    Symbol,
}

#[derive(Clone, Copy, Debug)]
pub struct Token<'a> {
    pub kind: Kind,
    pub text: &'a str,
    /// Its first byte in the formula.
    pub at: usize,
}

/// The first token from byte `from` on. Any character that begins nothing else is a symbol, and the end is an empty one.
pub fn token(formula: &str, from: usize) -> Token<'_> {
    let rest = formula[from..].trim_start();
    let (kind, length) = match rest.chars().next() {
        None => (Kind::Symbol, 0),
        Some('0'..='9' | '.') => (Kind::Number, number_length(rest)),
        Some(first) if first.is_alphabetic() || first == '_' => {
            let ends = |next: char| !next.is_alphanumeric() && next != '_';
            (Kind::Name, rest.find(ends).unwrap_or(rest.len()))
        }
        Some(_) if PAIRS.iter().any(|pair| rest.starts_with(pair)) => (Kind::Symbol, 2),
        Some(first) => (Kind::Symbol, first.len_utf8()),
    };
    Token {
        kind,
        text: &rest[..length],
        at: formula.len() - rest.len(),
    }
}

fn number_length(text: &str) -> usize {
    let is_digit = |next: char| next.is_ascii_digit();
    let mut rest = text.trim_start_matches(|next| is_digit(next) || next == '.');
    if let Some(signed) = rest.strip_prefix(['e', 'E']) {
        let exponent = signed.strip_prefix(['+', '-']).unwrap_or(signed);
        if exponent.starts_with(is_digit) {
            rest = exponent.trim_start_matches(is_digit);
        }
    }
    text.len() - rest.len()
}

pub fn is_name(text: &str) -> bool {
    let first = token(text, 0);
    first.kind == Kind::Name && first.text == text
}

/// The names in a formula, those of functions included.
pub fn names_in(formula: &str) -> impl Iterator<Item = &str> {
    let next = |last: &Token<'_>| Some(token(formula, last.at + last.text.len()));
    std::iter::successors(Some(token(formula, 0)), next)
        .take_while(|token| !token.text.is_empty())
        .filter(|token| token.kind == Kind::Name)
        .map(|token| token.text)
}

/// The complaint, over the formula with a caret under byte `at`.
pub fn fault(formula: &str, at: usize, complaint: &str) -> Error {
    let column = formula[..at].chars().count();
    let skipped = column.saturating_sub(CONTEXT);
    let shown = String::from_iter(formula.chars().take(column + CONTEXT).skip(skipped));
    let shown = shown.replace(char::is_control, " ");
    let indent = " ".repeat(column - skipped);
    error!(Input, "{complaint}\n    {shown}\n    {indent}^")
}
