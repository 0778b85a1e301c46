//! What a cell of a table holds, judged from its text alone.

use crate::error::Result;
use crate::formats::entry::Entry;
use crate::formats::reading::Reading;

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Empty,
    Number,
    /// It stands where a number was meant, as `NA`, `#DIV/0!` and `0.5*` do.
    Flawed,
    Word,
}

/// The decimal mark, and the point or comma between thousands. Blanks and apostrophes can only be the latter.
#[derive(Clone, Copy, PartialEq)]
pub struct Notation(pub char, pub Option<char>);

pub const NOTATIONS: [Notation; 4] = [
    Notation('.', None),
    Notation(',', None),
    Notation('.', Some(',')),
    Notation(',', Some('.')),
];
/// Fortran writes the exponent of a double with `D`, and Julia that of a single with `f`.
const EXPONENT_LETTERS: [char; 5] = ['e', 'E', 'd', 'D', 'f'];

pub fn kind(text: &str) -> Kind {
    let is_number = |text: &str| NOTATIONS.iter().any(|notation| notation.holds(text));
    if text.is_empty() {
        return Kind::Empty;
    } else if is_number(text) {
        return Kind::Number;
    }

    // A name may begin with digits, as 0-4, 65+, (0, 1] and dates do.
    let core = text.trim_start_matches(|c: char| !c.is_alphanumeric());
    let core = core.trim_end_matches(|c: char| !c.is_alphabetic() && !c.is_ascii_digit());
    let is_class =
        text.ends_with('+') || text.starts_with('(') == text.ends_with(']') && text.contains(", ");
    let is_marked = is_number(core.strip_suffix(char::is_alphabetic).unwrap_or(core));
    let is_run = !text.contains(char::is_alphabetic)
        && (text.contains([',', ';', '\t']) || core.is_empty() || text.split(' ').all(is_number));
    let is_missing = text.parse::<f64>().is_ok() || ["NA", "N/A", "n/a", "<NA>"].contains(&text);
    match (is_marked || is_run) && !is_class || is_missing || is_spreadsheet_error(text) {
        true => Kind::Flawed,
        false => Kind::Word,
    }
}

/// In any language, such as `#N/A`, `#WERT!` or `####`.
pub fn is_spreadsheet_error(text: &str) -> bool {
    if text.starts_with("Err:") {
        return true;
    }
    let name = text.strip_prefix('#').unwrap_or_default();
    name.len() > 1
        && !name.contains(|c: char| c.is_lowercase() || c == ' ')
        && !name.starts_with(|c: char| c.is_ascii_digit())
}

fn is_digits(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit())
}

fn unsigned(text: &str) -> &str {
    text.strip_prefix(['+', '-']).unwrap_or(text)
}

/// The real and the imaginary part, as NumPy, MATLAB, R and Julia write them.
fn complex_parts(text: &str) -> Option<[&str; 2]> {
    let inner = text
        .strip_prefix('(')
        .and_then(|inner| inner.strip_suffix(')'))
        .unwrap_or(text);
    let both = ["*im", "im", "i", "j"]
        .iter()
        .find_map(|unit| inner.strip_suffix(unit))?;

    // The sign between the parts follows a digit or a point, unlike that of an exponent.
    let ends_number = |at: &usize| {
        both[..*at]
            .trim_end()
            .ends_with(|c: char| c.is_ascii_digit() || c == '.')
    };
    let sign = both
        .rmatch_indices(['+', '-'])
        .map(|found| found.0)
        .find(ends_number);
    let (re, im) = sign.map_or(("0", both), |at| both.split_at(at));
    Some([re.trim_end(), im.strip_prefix('+').unwrap_or(im)])
}

impl Notation {
    /// Whether the text is a decimal, a fraction or a complex number.
    pub fn holds(self, text: &str) -> bool {
        let is_real = |text: &str| match text.split_once('/') {
            Some((above, below)) => {
                self.is_decimal(above) && self.is_decimal(below.strip_prefix('/').unwrap_or(below))
            }
            None => self.is_decimal(text),
        };
        is_real(text) || complex_parts(text).is_some_and(|parts| parts.into_iter().all(is_real))
    }

    fn groups(self, mark: char) -> bool {
        mark == ' ' || mark == '\'' || Some(mark) == self.1
    }

    fn is_decimal(self, text: &str) -> bool {
        let text = unsigned(text.trim()).trim_start();
        let (mantissa, exponent) = text.split_once(EXPONENT_LETTERS).unwrap_or((text, "0"));
        let (whole, fraction) = mantissa.split_once(self.0).unwrap_or((mantissa, "0"));
        let mut groups = whole.split(|mark| self.groups(mark));
        let first = groups.next().unwrap_or_default();
        let may_lead = first == whole
            || mantissa == text && (1..=3).contains(&first.len()) && !first.starts_with('0');
        let empty_sides = usize::from(whole.is_empty()) + usize::from(fraction.is_empty());
        [first, fraction, unsigned(exponent)]
            .into_iter()
            .all(is_digits)
            && !unsigned(exponent).is_empty()
            && empty_sides <= usize::from(mantissa.contains('.'))
            && may_lead
            && groups.all(|group| group.len() == 3 && is_digits(group))
    }

    /// The value of a text that it holds.
    pub fn entry(self, text: &str, reading: &Reading<'_>) -> Result<Entry> {
        if self.0 == '.'
            && text
                .bytes()
                .all(|byte| byte.is_ascii_digit() || b"+-.e".contains(&byte))
        {
            return reading.number(text);
        }
        let respelt = |mark| match mark {
            _ if self.groups(mark) => None,
            _ if EXPONENT_LETTERS.contains(&mark) => Some('e'),
            ',' => Some('.'),
            _ => Some(mark),
        };
        let real = |text: &str| {
            reading.number(&String::from_iter(
                text.replace("//", "/").chars().filter_map(respelt),
            ))
        };
        match complex_parts(text) {
            Some([re, im]) => Ok(real(re)?.with_imaginary(real(im)?)),
            None => real(text),
        }
    }
}
