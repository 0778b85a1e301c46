//! From the text of a formula to operations on a tape, by precedence climbing.

use super::operations::{Binary, Unary};
use super::tape::{Literal, Operation, Register, Tape};
use super::tokens::{Kind, Token, fault, token};
use crate::error::{Error, Result, ensure};
use std::collections::BTreeMap;

const MAX_BYTES: usize = 100_000;
/// Brackets, signs and powers within one another. It bounds the parser's use of the stack.
const MAX_NESTING: usize = 100;

/// The names that a formula may use, beside pi.
pub type Names = BTreeMap<String, Register>;

#[derive(Clone, Copy)]
enum Function {
    OfOne(Unary),
    OfTwo(Binary),
    OfSeveral(Binary),
    If,
}

const FUNCTIONS: [(&str, Function); 20] = [
    ("sin", Function::OfOne(Unary::Sin)),
    ("cos", Function::OfOne(Unary::Cos)),
    ("tan", Function::OfOne(Unary::Tan)),
    ("asin", Function::OfOne(Unary::Asin)),
    ("acos", Function::OfOne(Unary::Acos)),
    ("atan", Function::OfOne(Unary::Atan)),
    ("sinh", Function::OfOne(Unary::Sinh)),
    ("cosh", Function::OfOne(Unary::Cosh)),
    ("tanh", Function::OfOne(Unary::Tanh)),
    ("exp", Function::OfOne(Unary::Exp)),
    ("log", Function::OfOne(Unary::Log)),
    ("sqrt", Function::OfOne(Unary::Sqrt)),
    ("abs", Function::OfOne(Unary::Abs)),
    ("sign", Function::OfOne(Unary::Sign)),
    ("floor", Function::OfOne(Unary::Floor)),
    ("atan2", Function::OfTwo(Binary::Atan2)),
    ("mod", Function::OfTwo(Binary::Mod)),
    ("min", Function::OfSeveral(Binary::Min)),
    ("max", Function::OfSeveral(Binary::Max)),
    ("if", Function::If),
];

/// How tightly `not`, comparisons and powers bind. A sign takes in the powers after it, and nothing else.
const NEGATION: u8 = 2;
const COMPARISON: u8 = 3;
const POWER: u8 = 6;

fn precedence(operator: &str) -> Option<u8> {
    match operator {
        "or" => Some(0),
        "and" => Some(1),
        "<" | "<=" | ">" | ">=" | "==" | "!=" => Some(COMPARISON),
        "+" | "-" => Some(4),
        "*" | "/" => Some(5),
        "^" => Some(POWER),
        _ => None,
    }
}

fn function(name: &str) -> Option<Function> {
    let known = FUNCTIONS.iter().find(|known| known.0 == name);
    known.map(|known| known.1)
}

/// Whether the name has a meaning of its own, in a formula or as a number.
pub fn is_reserved(name: &str) -> bool {
    ["pi", "and", "or", "not"].contains(&name)
        || function(name).is_some()
        || name.parse::<f64>().is_ok()
}

/// Adds the formula to the tape, and gives the register of its value.
pub fn compile(formula: &str, names: &Names, tape: &mut Tape) -> Result<Register> {
    ensure!(
        formula.len() <= MAX_BYTES,
        Limit,
        "the formula has {} bytes, over the limit of {MAX_BYTES}; name its parts as parameters",
        formula.len()
    );
    let formula = &formula.replace('\u{2212}', "-");
    let mut parser = Parser {
        formula,
        next: token(formula, 0),
        nesting: 0,
        names,
        tape,
    };
    let value = parser.expression(0)?;
    parser.expect("", "an operator such as *")?;
    Ok(value)
}

struct Parser<'a> {
    formula: &'a str,
    next: Token<'a>,
    nesting: usize,
    names: &'a Names,
    tape: &'a mut Tape,
}

impl<'a> Parser<'a> {
    fn take(&mut self) -> Token<'a> {
        let following = token(self.formula, self.next.at + self.next.text.len());
        std::mem::replace(&mut self.next, following)
    }

    fn accept(&mut self, text: &str) -> bool {
        let is_next = self.next.text == text;
        if is_next {
            self.take();
        }
        is_next
    }

    fn expect(&mut self, text: &str, wanted: &str) -> Result<()> {
        match self.accept(text) {
            true => Ok(()),
            false => Err(self.unexpected(wanted)),
        }
    }

    fn unexpected(&self, wanted: &str) -> Error {
        let complaint = match self.next.text {
            "" => format!("the formula ends too soon; add {wanted}"),
            "**" => "a power is written with ^".to_owned(),
            "=" => "equality is written ==".to_owned(),
            "%" => "a remainder is written mod(a, b)".to_owned(),
            "&" | "|" | "!" => "logic is written with and, or and not".to_owned(),
            found => format!("the formula has {found:.40} where it needs {wanted}"),
        };
        fault(self.formula, self.next.at, &complaint)
    }

    fn unary(&mut self, operation: Unary, x: Register) -> Register {
        self.tape.push(Operation::Unary(operation, x))
    }

    fn binary(&mut self, operation: Binary, x: Register, y: Register) -> Register {
        self.tape.push(Operation::Binary(operation, x, y))
    }

    fn join(&mut self, operator: &str, x: Register, y: Register) -> Register {
        match operator {
            "+" => self.binary(Binary::Add, x, y),
            "-" => self.binary(Binary::Subtract, x, y),
            "*" => self.binary(Binary::Multiply, x, y),
            "/" => self.binary(Binary::Divide, x, y),
            "^" => self.binary(Binary::Power, x, y),
            "<" => self.binary(Binary::Less, x, y),
            ">" => self.binary(Binary::Less, y, x),
            "<=" => self.binary(Binary::AtMost, x, y),
            ">=" => self.binary(Binary::AtMost, y, x),
            "==" => self.binary(Binary::Equal, x, y),
            "!=" => {
                let equal = self.binary(Binary::Equal, x, y);
                self.unary(Unary::Not, equal)
            }
            // `or` and `and` become choices, so that their right side may be undefined where it is not needed.
            _ => {
                let [x, y] = [x, y].map(|side| self.truth(side));
                let [yes, no] = if operator == "or" { [x, y] } else { [y, x] };
                self.tape.push(Operation::If(x, yes, no))
            }
        }
    }

    /// 0 for zero, and otherwise 1.
    fn truth(&mut self, x: Register) -> Register {
        let opposite = self.unary(Unary::Not, x);
        self.unary(Unary::Not, opposite)
    }

    /// Operands joined by operators of at least this precedence: powers from the right, and the others from the left.
    fn expression(&mut self, least: u8) -> Result<Register> {
        let mut value = self.operand(least)?;
        while let Some(level) = precedence(self.next.text).filter(|&level| level >= least) {
            let operator = self.take().text;
            let other = match level {
                POWER => self.nested(POWER)?,
                _ => self.expression(level + 1)?,
            };

            // Languages disagree on what a chain means.
            if level == COMPARISON && precedence(self.next.text) == Some(COMPARISON) {
                let complaint = "comparisons do not chain; write a < b and b < c";
                return Err(fault(self.formula, self.next.at, complaint));
            }
            value = self.join(operator, value, other);
        }
        Ok(value)
    }

    fn nested(&mut self, least: u8) -> Result<Register> {
        ensure!(
            self.nesting < MAX_NESTING,
            Limit,
            "the formula is nested more than {MAX_NESTING} deep; name its parts as parameters"
        );
        self.nesting += 1;
        let value = self.expression(least);
        self.nesting -= 1;
        value
    }

    fn operand(&mut self, least: u8) -> Result<Register> {
        let is_atom = matches!(self.next.kind, Kind::Number | Kind::Name);
        if !is_atom && !["+", "-", "("].contains(&self.next.text) {
            return Err(self.unexpected("a number or a name"));
        }
        let first = self.take();
        match first.text {
            "+" => self.nested(POWER),
            "-" => self.nested(POWER).map(|x| self.unary(Unary::Negate, x)),
            "not" if least <= NEGATION => self.nested(NEGATION).map(|x| self.unary(Unary::Not, x)),
            "(" => {
                let value = self.nested(0)?;
                self.expect(")", "a closing bracket").map(|()| value)
            }
            number if first.kind == Kind::Number => {
                let located = |cause: Error| fault(self.formula, first.at, &cause.to_string());
                let value = number.parse().map_err(located)?;
                Ok(self.tape.literal(Literal::new(value)))
            }
            name => match function(name) {
                Some(function) => self.call(first, function),
                None => self.variable(first),
            },
        }
    }

    fn variable(&mut self, name: Token<'_>) -> Result<Register> {
        if let Some(&register) = self.names.get(name.text) {
            return Ok(register);
        }
        let complaint = match name.text {
            "pi" => return Ok(self.tape.literal(Literal::PI)),
            "t" => "t is the time of a continuous problem; a recurrence has the phase n".to_owned(),
            "n" => "n is the phase of a recurrence that has the key \"period\"; add it".to_owned(),
            "e" => "e is not defined; write exp(1), or add it to \"parameters\"".to_owned(),
            "ln" => "the natural logarithm is written log".to_owned(),
            unknown => {
                let unknown: String = unknown.chars().take(40).collect();
                let nearest = self.nearest(&unknown);
                format!("{unknown} is not defined; did you mean {nearest}?")
            }
        };
        Err(fault(self.formula, name.at, &complaint))
    }

    /// Among the functions if a bracket follows, and otherwise among the variables.
    fn nearest(&self, unknown: &str) -> &str {
        let variables = self.names.keys().map(String::as_str);
        let known: Vec<&str> = match self.next.text {
            "(" => FUNCTIONS.iter().map(|known| known.0).collect(),
            _ => variables.chain(["pi"]).collect(),
        };
        let unknown = unknown.to_lowercase();
        let distance = |known: &&str| strsim::damerau_levenshtein(&known.to_lowercase(), &unknown);
        known.into_iter().min_by_key(distance).unwrap_or_default()
    }

    fn call(&mut self, name: Token<'_>, function: Function) -> Result<Register> {
        self.expect("(", "the function's arguments in brackets")?;
        let mut arguments = vec![self.nested(0)?];
        while self.accept(",") {
            arguments.push(self.nested(0)?);
        }
        self.expect(")", "a closing bracket")?;

        let wanted = match (function, &arguments[..]) {
            (Function::OfOne(operation), &[x]) => return Ok(self.unary(operation, x)),
            (Function::OfTwo(operation), &[x, y]) => return Ok(self.binary(operation, x, y)),
            (Function::OfSeveral(operation), &[first, _, ..]) => {
                let rest = arguments[1..].iter();
                return Ok(rest.fold(first, |x, &y| self.binary(operation, x, y)));
            }
            (Function::If, &[condition, yes, no]) => {
                return Ok(self.tape.push(Operation::If(condition, yes, no)));
            }
            (Function::OfOne(_), _) => "one argument",
            (Function::OfTwo(_), _) => "two arguments",
            (Function::OfSeveral(_), _) => "two or more arguments",
            (Function::If, _) => "a condition and two values",
        };
        let complaint = format!("{} takes {wanted}, and has {}", name.text, arguments.len());
        Err(fault(self.formula, name.at, &complaint))
    }
}
