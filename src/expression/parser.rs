//! From the text of a formula to operations on a tape, by recursive descent.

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
const COMPARISONS: [&str; 6] = ["<", "<=", ">", ">=", "==", "!="];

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
    let value = parser.disjunction()?;
    match parser.next.kind {
        Kind::End => Ok(value),
        _ => Err(parser.unexpected("an operator such as *")),
    }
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

    /// 0 for zero, and otherwise 1.
    fn truth(&mut self, x: Register) -> Register {
        let opposite = self.unary(Unary::Not, x);
        self.unary(Unary::Not, opposite)
    }

    fn nested(&mut self, rule: fn(&mut Self) -> Result<Register>) -> Result<Register> {
        ensure!(
            self.nesting < MAX_NESTING,
            Limit,
            "the formula is nested more than {MAX_NESTING} deep; name its parts as parameters"
        );
        self.nesting += 1;
        let value = rule(self);
        self.nesting -= 1;
        value
    }

    /// `or` and `and` become choices, so that their right side may be undefined where it is not needed.
    fn disjunction(&mut self) -> Result<Register> {
        let mut value = self.conjunction()?;
        while self.accept("or") {
            let other = self.conjunction()?;
            let [own, other] = [value, other].map(|side| self.truth(side));
            value = self.tape.push(Operation::If(own, own, other));
        }
        Ok(value)
    }

    fn conjunction(&mut self) -> Result<Register> {
        let mut value = self.negation()?;
        while self.accept("and") {
            let other = self.negation()?;
            let [own, other] = [value, other].map(|side| self.truth(side));
            value = self.tape.push(Operation::If(own, other, own));
        }
        Ok(value)
    }

    fn negation(&mut self) -> Result<Register> {
        if !self.accept("not") {
            return self.comparison();
        }
        let value = self.nested(Self::negation)?;
        Ok(self.unary(Unary::Not, value))
    }

    fn comparison(&mut self) -> Result<Register> {
        let left = self.sum()?;
        if !COMPARISONS.contains(&self.next.text) {
            return Ok(left);
        }
        let symbol = self.take().text;
        let right = self.sum()?;

        // Languages disagree on what a chain means.
        if COMPARISONS.contains(&self.next.text) {
            let complaint = "comparisons do not chain; write a < b and b < c";
            return Err(fault(self.formula, self.next.at, complaint));
        }
        Ok(match symbol {
            "<" => self.binary(Binary::Less, left, right),
            ">" => self.binary(Binary::Less, right, left),
            "<=" => self.binary(Binary::AtMost, left, right),
            ">=" => self.binary(Binary::AtMost, right, left),
            "==" => self.binary(Binary::Equal, left, right),
            _ => {
                let equal = self.binary(Binary::Equal, left, right);
                self.unary(Unary::Not, equal)
            }
        })
    }

    fn sum(&mut self) -> Result<Register> {
        self.chain([("+", Binary::Add), ("-", Binary::Subtract)], Self::product)
    }

    fn product(&mut self) -> Result<Register> {
        self.chain(
            [("*", Binary::Multiply), ("/", Binary::Divide)],
            Self::signed,
        )
    }

    /// Operands joined from the left.
    fn chain(
        &mut self,
        operators: [(&str, Binary); 2],
        operand: fn(&mut Self) -> Result<Register>,
    ) -> Result<Register> {
        let mut value = operand(self)?;
        while let Some(&(_, operation)) = operators.iter().find(|own| self.accept(own.0)) {
            let other = operand(self)?;
            value = self.binary(operation, value, other);
        }
        Ok(value)
    }

    /// A sign binds less tightly than a power, and powers join from the right.
    fn signed(&mut self) -> Result<Register> {
        if self.accept("+") {
            return self.nested(Self::signed);
        }
        if self.accept("-") {
            let value = self.nested(Self::signed)?;
            return Ok(self.unary(Unary::Negate, value));
        }
        let base = self.atom()?;
        if !self.accept("^") {
            return Ok(base);
        }
        let exponent = self.nested(Self::signed)?;
        Ok(self.binary(Binary::Power, base, exponent))
    }

    fn atom(&mut self) -> Result<Register> {
        if self.accept("(") {
            let value = self.nested(Self::disjunction)?;
            return self.close().map(|()| value);
        }
        match self.next.kind {
            Kind::Number => {
                let Token { text, at, .. } = self.take();
                let located = |cause: Error| fault(self.formula, at, &cause.to_string());
                let value = text.parse().map_err(located)?;
                Ok(self.tape.literal(Literal::new(value)))
            }
            Kind::Name => {
                let name = self.take();
                match function(name.text) {
                    Some(function) => self.call(name, function),
                    None => self.variable(name),
                }
            }
            _ => Err(self.unexpected("a number or a name")),
        }
    }

    fn close(&mut self) -> Result<()> {
        match self.accept(")") {
            true => Ok(()),
            false => Err(self.unexpected("a closing bracket")),
        }
    }

    fn variable(&mut self, name: Token<'_>) -> Result<Register> {
        if let Some(&register) = self.names.get(name.text) {
            return Ok(register);
        }
        let complaint = match name.text {
            "pi" => {
                return Ok(self.tape.literal(Literal {
                    rounded: std::f64::consts::PI,
                    exact: None,
                }));
            }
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
        let known: Vec<&str> = match self.next.text {
            "(" => FUNCTIONS.iter().map(|known| known.0).collect(),
            _ => self
                .names
                .keys()
                .map(String::as_str)
                .chain(["pi"])
                .collect(),
        };
        let unknown = unknown.to_lowercase();
        let distance = |known: &&str| strsim::damerau_levenshtein(&known.to_lowercase(), &unknown);
        known.into_iter().min_by_key(distance).unwrap_or_default()
    }

    fn call(&mut self, name: Token<'_>, function: Function) -> Result<Register> {
        if !self.accept("(") {
            return Err(self.unexpected("the function's arguments in brackets"));
        }
        let mut arguments = vec![self.nested(Self::disjunction)?];
        while self.accept(",") {
            arguments.push(self.nested(Self::disjunction)?);
        }
        self.close()?;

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
