//! Sums, products and names, as plain text or as LaTeX.

#[derive(Clone, Copy, PartialEq)]
pub enum Style {
    Text,
    Latex,
}

/// A product with its sign. Its first factor is its number. Factors that are empty or one are left out.
#[derive(Clone)]
pub struct Summand {
    pub negative: bool,
    pub factors: Vec<String>,
}

impl Summand {
    pub fn new(negative: bool, factor: impl Into<String>) -> Self {
        Self {
            negative,
            factors: vec![factor.into()],
        }
    }

    pub fn positive(factor: impl Into<String>) -> Self {
        Self::new(false, factor)
    }

    pub fn negated_if(mut self, condition: bool) -> Self {
        self.negative ^= condition;
        self
    }

    pub fn times(mut self, factor: impl Into<String>) -> Self {
        self.factors.push(factor.into());
        self
    }
}

impl Style {
    pub fn pick(self, text: &'static str, latex: &'static str) -> &'static str {
        if self == Self::Text { text } else { latex }
    }

    pub fn bracket(self, inner: &str) -> String {
        match self {
            Self::Text => format!("({inner})"),
            Self::Latex => format!("\\left({inner}\\right)"),
        }
    }

    /// A function of plain text, such as `cos`, applied to `inner`.
    pub fn call(self, name: &str, inner: &str) -> String {
        match (self, name) {
            (Self::Text, _) => format!("{name}({inner})"),
            (_, "sqrt") => format!("\\sqrt{{{inner}}}"),
            (_, "abs") => format!("\\left|{inner}\\right|"),
            (_, "acos") => format!("\\arccos{}", self.bracket(inner)),
            (_, "re") => format!("\\operatorname{{Re}}{}", self.bracket(inner)),
            (_, "im") => format!("\\operatorname{{Im}}{}", self.bracket(inner)),
            _ => format!("\\{name}{}", self.bracket(inner)),
        }
    }

    /// A letter with a number, such as `c1`.
    pub fn numbered(self, letter: &str, number: usize) -> String {
        match self {
            Self::Text => format!("{letter}{number}"),
            Self::Latex => format!("{letter}_{{{number}}}"),
        }
    }

    /// A `base` that needs no brackets, to a power.
    pub fn power(self, base: &str, exponent: &str) -> String {
        match (self, exponent) {
            (_, "0") => String::new(),
            _ if exponent == "1" || base == "1" => base.to_owned(),
            (Self::Latex, _) if exponent.len() > 1 => format!("{base}^{{{exponent}}}"),
            (Self::Text, _) if exponent.contains(' ') => format!("{base}^({exponent})"),
            _ => format!("{base}^{exponent}"),
        }
    }

    pub fn sum(self, summands: impl IntoIterator<Item = Summand>) -> String {
        let mut text = String::new();
        for mut summand in summands {
            text += match (text.is_empty(), summand.negative) {
                (true, false) => "",
                (true, true) => "-",
                (false, false) => " + ",
                (false, true) => " - ",
            };
            let factors = &mut summand.factors;
            factors.retain(|factor| !factor.is_empty() && factor != "1");
            text += if factors.is_empty() { "1" } else { "" };
            text += &factors.join(self.pick(" * ", " \\cdot "));
        }
        if text.is_empty() { "0".into() } else { text }
    }

    /// A sum as one summand, in brackets if it has several. `None` if it has none.
    pub fn grouped(self, mut summands: Vec<Summand>) -> Option<Summand> {
        match summands.len() {
            0 | 1 => summands.pop(),
            _ => Some(Summand::positive(self.bracket(&self.sum(summands)))),
        }
    }

    /// The user's words, which stay text.
    pub fn words(self, words: &str) -> String {
        let words = words.replace(char::is_control, " ");
        match self {
            Self::Text => words,
            Self::Latex => format!("\\text{{{}}}", tex_escaped(&words)),
        }
    }
}

/// Text that TeX sets as it stands.
pub fn tex_escaped(text: &str) -> String {
    let escaped = |c: char| match c {
        '\\' => "\\textbackslash{}".to_owned(),
        '^' => "\\textasciicircum{}".to_owned(),
        '~' => "\\textasciitilde{}".to_owned(),
        '{' | '}' | '$' | '&' | '#' | '_' | '%' => format!("\\{c}"),
        _ => c.to_string(),
    };
    text.chars().map(escaped).collect()
}
