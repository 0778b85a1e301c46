//! The parameters and formulas of one problem, compiled.

use crate::error::{Error, Result, ensure, error};
use crate::expression::{Names, Register, Tape, compile, is_name, is_reserved, names_in};
use crate::formats::files::{named_file, split_name};
use crate::formats::json::Node;
use crate::model::{Floats, is_short};
use crate::number::Rational;
use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};

/// A parameter's name, its text, and whether that is a number of JSON's and not a string.
type Definition<'a> = (&'a str, &'a str, bool);

/// What is said about a problem's parameters from outside its file.
#[derive(Clone, Debug, Default)]
pub struct Settings {
    /// The names of parameters, each with the number or formula that replaces it.
    pub values: Vec<(String, Node)>,
    /// Whether a parameter will get fractions that stand for irrational values.
    pub has_irrational_axis: bool,
}

#[derive(Debug, Default)]
pub struct Formulas {
    pub tape: Tape,
    names: Names,
    /// The parameters that are plain numbers, in the order of the file.
    pub inputs: Vec<(String, Register)>,
    /// Whether some parameter is a computed float.
    pub has_computed: bool,
    /// Whether the value of some parameter may stand for an irrational one.
    pub has_irrational: bool,
    /// The strings of the problem that are formulas.
    registers: HashMap<Box<str>, Register>,
    /// Where the problem's files are.
    pub folder: PathBuf,
}

/// Whether the text is one decimal or a fraction of two, which is rounded once and not as a formula.
fn is_plain_number(text: &str) -> bool {
    let is_decimal = |part: &str| part.trim().parse::<f64>().is_ok();
    let is_plain = |text: &str| text.splitn(2, '/').all(is_decimal);
    is_plain(text) || !text.is_ascii() && is_plain(&text.replace('\u{2212}', "-"))
}

fn is_file(folder: &Path, name: &str) -> bool {
    split_name(&named_file(folder, name)).0.exists()
}

impl Formulas {
    /// Compiles the parameters, and every string of the problem that parses and has all its names.
    pub fn new(
        problem: &Node,
        folder: &Path,
        settings: &Settings,
        keeps_digits: bool,
    ) -> Result<Self> {
        let parameters = problem.member("parameters");
        let time = match (problem.member("continuous"), problem.member("period")) {
            (Some(_), _) => Some("t"),
            (None, Some(_)) => Some("n"),
            (None, None) => None,
        };
        let mut formulas = Self {
            folder: folder.to_owned(),
            has_irrational: settings.has_irrational_axis,
            ..Self::default()
        };
        if let Some(name) = time {
            formulas.names.insert(name.to_owned(), formulas.tape.time());
        }
        let definitions = definitions(parameters, settings, time)?;
        formulas.define(&definitions, keeps_digits)?;

        // A problem with none of those keys may be older than formulas, and name a file `pi`.
        let prefers_files = parameters.is_none() && time.is_none();
        problem.each_text(false, &mut |text, _| {
            if !is_plain_number(text)
                && !formulas.registers.contains_key(text)
                && let Ok(register) = compile(text, &formulas.names, &mut formulas.tape)
                && !(prefers_files && is_file(folder, text))
            {
                formulas.registers.insert(text.into(), register);
            }
        });
        Ok(formulas)
    }

    fn define(&mut self, definitions: &[Definition<'_>], keeps_digits: bool) -> Result<()> {
        // All names are known from the start, so that a misspelt one is compared with all.
        for &(name, text, is_number) in definitions {
            let mut register = Register::MAX;
            if is_plain_number(text) {
                // A number of JSON's is a float like any other. One in a string stands for itself.
                let is_float = is_number && !keeps_digits && text.contains(['.', 'e', 'E']);
                let value = match text.parse::<f64>() {
                    Ok(value) if is_float && value.is_normal() => {
                        self.has_computed |= !is_short(value);
                        Ok(Floats::default().exact(value))
                    }
                    _ => text.replace('\u{2212}', "-").parse::<Rational>(),
                };
                register = self.tape.input(at_parameter(value, name)?);
                self.inputs.push((name.to_owned(), register));
            }
            self.names.insert(name.to_owned(), register);
        }

        for (name, text, _) in in_order_of_use(definitions)? {
            if !is_plain_number(text) {
                let register = at_parameter(compile(text, &self.names, &mut self.tape), name)?;
                self.names.insert(name.to_owned(), register);
            }
        }
        Ok(())
    }

    /// The register of a node that is a formula.
    pub fn register(&self, node: &Node) -> Option<Register> {
        match node {
            Node::Text(text) => self.registers.get(text).copied(),
            _ => None,
        }
    }

    /// A text of the formula in a register.
    pub fn text(&self, register: Register) -> &str {
        let texts = self.registers.iter().filter(|(_, at)| **at == register);
        texts.map(|(text, _)| &**text).min().unwrap_or_default()
    }

    pub fn is_formula(&self, text: &str) -> bool {
        self.registers.contains_key(text)
    }

    /// What is wrong with a string as a formula, if it is no file and seems meant as a formula.
    pub fn fault(&self, text: &str) -> Option<Error> {
        if text == "identity" && !is_file(&self.folder, text) {
            return Some(error!(
                Input,
                r#"it is a block only within a sum; write {{"sum": [[1, "identity"]]}}"#
            ));
        }
        let has_operator = text.contains(['(', ')', '*', '^', '+', '<', '>', '=']);
        let has_extension = text.rsplit_once('.').is_some_and(|(_, extension)| {
            extension.starts_with(char::is_alphabetic) && !extension.contains(['(', ')', '*', '^'])
        });
        let is_likely = !has_extension && (has_operator || !self.names.is_empty());
        if !is_likely || is_plain_number(text) || is_file(&self.folder, text) {
            return None;
        }
        let cause = compile(text, &self.names, &mut self.tape.clone()).err()?;
        Some(cause.at("it names no file, and is no formula"))
    }
}

fn at_parameter<V>(value: Result<V>, name: &str) -> Result<V> {
    value.map_err(|cause| cause.at(format_args!("parameters.{name:.40}")))
}

fn definition<'a>(name: &'a str, value: &'a Node) -> Result<Definition<'a>> {
    match value {
        Node::Number(text) => Ok((name, text, true)),
        Node::Text(text) => Ok((name, text, false)),
        _ => Err(value.is_not(
            format!("parameters.{name:.40}"),
            "a real number or a formula",
        )),
    }
}

/// The parameters, after the settings.
fn definitions<'a>(
    parameters: Option<&'a Node>,
    settings: &'a Settings,
    time: Option<&str>,
) -> Result<Vec<Definition<'a>>> {
    let form = r#"an object such as {"a": 1, "b": "2*a"}"#;
    let members = match parameters {
        None => &[][..],
        Some(Node::Object(members)) => members,
        Some(other) => return Err(other.is_not("parameters", form)),
    };

    let mut definitions = Vec::new();
    for (name, value) in members {
        ensure!(
            is_name(name),
            Input,
            "parameters has the name {name:.40?}; use a letter, then letters, digits and _"
        );
        ensure!(
            !is_reserved(name) && time != Some(name),
            Input,
            "parameters has the name {name}, which has its own meaning in a formula; rename it"
        );
        definitions.push(definition(name, value)?);
    }

    for (name, value) in &settings.values {
        let Some(at) = definitions.iter().position(|known| known.0 == name) else {
            let name: String = name.chars().take(40).collect();
            let known = definitions.iter().map(|definition| definition.0);
            let cure = match known.min_by_key(|known| strsim::damerau_levenshtein(known, &name)) {
                Some(nearest) => format!("did you mean {nearest:.40}?"),
                None => "name it under the key \"parameters\"".to_owned(),
            };
            return Err(error!(
                Input,
                "the problem has no parameter {name:?}; {cure}"
            ));
        };
        definitions[at] = definition(name, value)?;
    }
    Ok(definitions)
}

/// The definitions, each after those that it uses (Kahn 1962).
fn in_order_of_use<'a>(definitions: &[Definition<'a>]) -> Result<Vec<Definition<'a>>> {
    let mut places = BTreeMap::new();
    for (at, &(name, ..)) in definitions.iter().enumerate() {
        ensure!(
            places.insert(name, at).is_none(),
            Input,
            "parameters has the name {name:.40} twice; keep one"
        );
    }
    let uses = |at: usize| names_in(definitions[at].1).filter_map(|name| places.get(name).copied());

    let mut users = vec![Vec::new(); definitions.len()];
    let mut waits_for = vec![0usize; definitions.len()];
    for (at, count) in waits_for.iter_mut().enumerate() {
        for used in uses(at) {
            users[used].push(at);
            *count += 1;
        }
    }

    let mut ready = Vec::from_iter((0..definitions.len()).filter(|&at| waits_for[at] == 0));
    let mut ordered = Vec::new();
    while let Some(at) = ready.pop() {
        ordered.push(definitions[at]);
        for &user in &users[at] {
            waits_for[user] -= 1;
            ready.extend((waits_for[user] == 0).then_some(user));
        }
    }

    // Whatever still waits uses another that waits, so a long enough walk ends on a circle.
    let Some(first) = waits_for.iter().position(|&count| count > 0) else {
        return Ok(ordered);
    };
    let next = |&at: &usize| uses(at).find(|&used| waits_for[used] > 0);
    let walk = std::iter::successors(Some(first), next).take(definitions.len() + 1);
    let member = walk.last().unwrap_or(first);
    let (name, text, _) = definitions[member];
    Err(error!(
        Input,
        "parameters.{name:.40} is {text:.60?}, and so depends on itself; give a number to one \
         parameter of the circle"
    ))
}
