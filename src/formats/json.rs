//! JSON as a tree that keeps each number's digits.

use super::text::{decode, plain};
use crate::error::{Error, Result, ensure, error};
use serde_json::value::RawValue;
use std::borrow::Cow;
use std::fmt;

const MAX_DEPTH: usize = 16;
/// The keys whose strings are neither formulas of entries nor names of files.
const TEXT_KEYS: [&str; 8] = [
    "name",
    "comment",
    "labels",
    "parameters",
    "rows",
    "columns",
    "decimal",
    "thousands",
];

#[derive(Clone, Debug)]
pub enum Node {
    Null,
    Boolean(bool),
    Number(Box<str>),
    Text(Box<str>),
    List(Vec<Node>),
    /// In order, repeated keys included.
    Object(Vec<(String, Node)>),
}

/// Follows a text of JSON, to tell which of its characters are in strings.
#[derive(Default)]
pub struct Strings {
    is_open: bool,
    is_escaped: bool,
}

impl Strings {
    /// Whether a string is open after the next character.
    pub fn is_open_after(&mut self, character: char) -> bool {
        self.is_open ^= character == '"' && !self.is_escaped;
        self.is_escaped = self.is_open && !self.is_escaped && character == '\\';
        self.is_open
    }
}

/// Whether text that is not JSON is a matrix in the brackets of R, NumPy, MATLAB or Julia.
fn is_printed_matrix(text: &str) -> bool {
    let text = text.trim_start();
    let is_from_r = text.starts_with("[,1]") || text.starts_with("[1,] ");
    let is_bare = text.starts_with('[') && !text.contains(['{', '"']);
    is_from_r || is_bare && (!text.contains(',') || text.contains(';'))
}

fn malformed(cause: &serde_json::Error, text: &str) -> Error {
    let line = text.lines().nth(cause.line().saturating_sub(1));
    let rest = line.and_then(|line| line.as_bytes().get(cause.column().saturating_sub(1)..));
    let near = String::from_utf8_lossy(rest.unwrap_or_default());
    let cure = match near.chars().next() {
        _ if cause.is_eof() => "the file is empty or cut off; save it again",
        Some('N' | 'I') => "NaN and Infinity are not numbers here; give finite ones",
        Some('/' | '*' | '^' | '(') => {
            "write a fraction or a formula in double quotes, such as \"1/2\""
        }
        Some('%') => "begin a comment with //, and write 50% as 0.5",
        Some('\'' | '\u{201c}' | '\u{201d}') => "write straight double quotes",
        _ if is_printed_matrix(text) => {
            "this is a matrix as a program prints it, perhaps rounded or cut short; save it with \
             numpy.savetxt, write.csv or writedlm, or write it as [[1, 2], [3, 4]]"
        }
        Some('.' | '+') => {
            "write a number as 0.5, with a digit on each side of the point and no plus sign"
        }
        Some(letter) if letter.is_alphabetic() => "write keys, names and formulas in double quotes",
        _ => "look for a comma or a bracket that is missing or too many",
    };
    error!(Input, "{cause}, at {:?}: {cure}", format!("{near:.20}"))
}

/// With blanks for comments and trailing commas. A slash after a digit stays, as it is that of a fraction.
pub fn without_comments(text: &str) -> String {
    let mut stripped = text.as_bytes().to_vec();
    let has_failed = json_strip_comments::strip_slice(&mut stripped).is_err();
    let text = text.as_bytes();
    let failure = (0..text.len()).rfind(|&at| has_failed && stripped[at] != text[at]);
    for at in 0..text.len() {
        let is_fraction = at > 0
            && stripped[at - 1].is_ascii_digit()
            && text[at..].starts_with(b"//")
            && text.get(at + 2).is_some_and(u8::is_ascii_digit);
        if text[at] == b'\n' || is_fraction || Some(at) == failure {
            stripped[at] = text[at];
        }
    }
    String::from_utf8_lossy(&stripped).into_owned()
}

impl Node {
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        Self::parse(&decode(bytes)?)
    }

    pub fn parse(text: &str) -> Result<Self> {
        // Outside strings, a word processor's minus and blanks stand for the plain ones.
        let mut text = Cow::from(text);
        if !text.is_ascii() {
            let mut strings = Strings::default();
            let mended = |character| match strings.is_open_after(character) {
                true => Some(character),
                false => plain(character),
            };
            text = text.chars().filter_map(mended).collect();
        }

        // `serde_json` checks the grammar. Its own tree would drop repeated keys and respell numbers.
        let check = |text: &str| serde_json::from_str::<&RawValue>(text).map(drop);
        if check(&text).is_err() {
            text = without_comments(&text).into();
            check(&text).map_err(|cause| malformed(&cause, &text))?;
        }
        Self::take(&mut text.trim_ascii_start(), 0)
    }

    /// Takes a value from the front of valid JSON.
    fn take(rest: &mut &str, depth: usize) -> Result<Self> {
        ensure!(
            depth <= MAX_DEPTH,
            Limit,
            "lists are nested more than {MAX_DEPTH} deep; coefficients need four levels"
        );
        let string =
            |token| serde_json::from_str::<String>(token).map_err(|cause| malformed(&cause, token));
        Ok(match next_token(rest) {
            "[" => {
                let mut items = Vec::new();
                while !rest.starts_with(']') {
                    items.push(Self::take(rest, depth + 1)?);
                }
                next_token(rest);
                Self::List(items)
            }
            "{" => {
                let mut members = Vec::new();
                while !rest.starts_with('}') {
                    members.push((string(next_token(rest))?, Self::take(rest, depth + 1)?));
                }
                next_token(rest);
                Self::Object(members)
            }
            "null" => Self::Null,
            token @ ("true" | "false") => Self::Boolean(token == "true"),
            token if token.starts_with('"') => Self::Text(string(token)?.into()),
            token => Self::Number(token.into()),
        })
    }

    /// The error for a node at this place, where something of another `form` belongs.
    pub fn is_not(&self, place: impl fmt::Display, form: &str) -> Error {
        error!(Input, "{place} is {}; write {form}", self.describe())
    }

    pub fn describe(&self) -> String {
        match self {
            Self::Null => "null".into(),
            Self::Boolean(value) => value.to_string(),
            Self::Number(text) => format!("{text:.40}"),
            Self::Text(text) => format!("{:?}", format!("{text:.40}")),
            Self::List(items) => format!("a list of {}", items.len()),
            Self::Object(_) => "an object".into(),
        }
    }

    pub fn items(&self) -> Option<&[Node]> {
        match self {
            Self::List(items) => Some(items),
            _ => None,
        }
    }

    /// The text, if it is a string that does not look like a number.
    pub fn file_name(&self) -> Option<&str> {
        match self {
            Self::Text(text) if !looks_like_number(text) => Some(text),
            _ => None,
        }
    }

    /// The files that a problem may name, each with whether it is the value of `pages`. Formulas are
    /// among them.
    pub fn file_names(&self) -> Vec<(&str, bool)> {
        let mut names = Vec::new();
        self.each_text(false, &mut |text, is_paged| {
            names.extend((!looks_like_number(text)).then_some((text, is_paged)));
        });
        names
    }

    /// Visits the strings of a problem that stand for numbers or arrays.
    pub fn each_text<'a>(&'a self, is_paged: bool, visit: &mut dyn FnMut(&'a str, bool)) {
        match self {
            Self::Text(text) => visit(text, is_paged),
            Self::List(items) => items.iter().for_each(|item| item.each_text(false, visit)),
            Self::Object(members) => {
                for (key, value) in members {
                    if let ("sum", Some(terms)) = (key.as_str(), value.items()) {
                        let parts = terms
                            .iter()
                            .flat_map(|term| term.items().unwrap_or_default().iter().enumerate());
                        let named = parts.filter(|(at, part)| *at == 0 || !part.is_identity());
                        named.for_each(|(_, part)| part.each_text(false, visit));
                    } else if !TEXT_KEYS.contains(&key.as_str()) {
                        value.each_text(key == "pages", visit);
                    }
                }
            }
            _ => {}
        }
    }

    /// Whether it stands for the identity, as a block of a sum.
    pub fn is_identity(&self) -> bool {
        matches!(self, Self::Text(text) if &**text == "identity")
    }

    pub fn text(&self, place: Place<'_>) -> Result<String> {
        match self {
            Self::Text(text) => Ok(text.to_string()),
            _ => Err(self.is_not(place, "it in double quotes")),
        }
    }

    pub fn each_item<V>(
        &self,
        key: &str,
        mut read: impl FnMut(&Self, Place<'_>) -> Result<V>,
    ) -> Result<Vec<V>> {
        let items = self.items().ok_or_else(|| self.is_not(key, "a list"))?;
        let item = |(at, item)| read(item, Place::Item(&Place::Key(key), at));
        items.iter().enumerate().map(item).collect()
    }

    /// An object's value under a key, unless it is absent or null.
    pub fn member(&self, key: &str) -> Option<&Node> {
        let Self::Object(members) = self else {
            return None;
        };
        let (_, value) = members.iter().find(|member| member.0 == key)?;
        (!matches!(value, Self::Null)).then_some(value)
    }

    /// The values of an object under the `known` keys. Any other key, or a repeated one, is an
    /// error.
    pub fn members<const N: usize>(
        &self,
        known: [&str; N],
        place: Place<'_>,
    ) -> Result<[Option<&Node>; N]> {
        let Self::Object(members) = self else {
            let keys = known[..N.min(4)].join(", ");
            return Err(self.is_not(place, &format!("an object with the keys {keys}")));
        };
        let mut values = [None; N];
        for (key, value) in members {
            let Some(at) = known.iter().position(|name| name == key) else {
                let short: String = key.chars().take(40).collect();
                let distance =
                    |name: &&&str| strsim::damerau_levenshtein(name, &short.to_lowercase());
                let nearest = known.iter().min_by_key(distance).unwrap_or(&"");
                let keys = known.join(", ");
                return Err(error!(
                    Input,
                    "{place} has the unknown key {short:?}; did you mean {nearest:?}? The keys are {keys}"
                ));
            };
            ensure!(
                values[at].replace(value).is_none(),
                Input,
                "{place} has the key {key:?} twice; keep one"
            );
        }
        Ok(values)
    }
}

/// Takes a bracket, a string or a word from the front of valid JSON, and skips the blanks, commas and colons after it.
fn next_token<'a>(rest: &mut &'a str) -> &'a str {
    let is_gap = |byte: u8| matches!(byte, b',' | b':' | ..=b' ');
    let mut bytes = rest.bytes();
    let mut strings = Strings::default();
    let length = match rest.as_bytes().first() {
        Some(b'[' | b']' | b'{' | b'}') => Some(1),
        Some(b'"') => bytes
            .position(|byte| !strings.is_open_after(byte.into()))
            .map(|end| end + 1),
        _ => bytes.position(|byte| is_gap(byte) || matches!(byte, b']' | b'}')),
    };
    let (token, after) = rest.split_at(length.unwrap_or(rest.len()));
    *rest = &after[after.bytes().take_while(|&byte| is_gap(byte)).count()..];
    token
}

fn looks_like_number(text: &str) -> bool {
    let is_numeric = |c: char| c.is_ascii_digit() || " +-\u{2212}.,/eE".contains(c);
    let word = text.trim().trim_start_matches(['-', '+']);
    let is_word = |known: &str| word.eq_ignore_ascii_case(known);
    text.chars().all(is_numeric) || ["nan", "inf", "infinity"].into_iter().any(is_word)
}

/// False only if the JSON names no file. It is far quicker than parsing.
pub fn may_name_file(json: &[u8]) -> bool {
    // Without escapes, every other piece between quotes is a string. A colon follows a key.
    let mut pieces = json.split(|&byte| byte == b'"').skip(1);
    while let (Some(string), Some(after)) = (pieces.next(), pieces.next()) {
        let is_key = after.trim_ascii_start().starts_with(b":");
        if !is_key && !str::from_utf8(string).is_ok_and(looks_like_number) {
            return true;
        }
    }
    json.contains(&b'\\')
}

/// Where in the problem a value stands. It is spelt out only for an error.
#[derive(Clone, Copy)]
pub enum Place<'a> {
    Key(&'a str),
    Item(&'a Place<'a>, usize),
}

impl fmt::Display for Place<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Key(key) => formatter.write_str(key),
            Self::Item(list, index) => write!(formatter, "{list}[{index}]"),
        }
    }
}
