//! The result of `formula`.

use super::{Cell, Context, Fields, Form, Grid, Keyed, Printable, Report, Value};
use super::{counted, initial_of};
use crate::error::cures;
use crate::forms::{Formula, MatrixTerm, Number, PowerFormula, Term};
use crate::problem::typed::Problem;
use crate::{Error, GeneralFormula, Result};
use faer::Mat;

#[derive(Clone, Copy, Debug)]
pub enum FormulaKind {
    Solution,
    General,
    Power,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Notation {
    Text,
    Latex,
    Both,
}

/// A formula of any kind.
enum Closed {
    Solution(Formula),
    General(GeneralFormula),
    Power(PowerFormula),
}

pub fn report<T: Printable>(
    problem: &Problem<T>,
    kind: FormulaKind,
    notation: Notation,
    context: &Context,
) -> Result<Report> {
    let (system, options) = (&problem.system, &context.options);
    let closed = context.timed(&|| match kind {
        FormulaKind::Solution => {
            let initial = initial_of(problem).map_err(with_other_kinds)?;
            system.formula(initial, options).map(Closed::Solution)
        }
        FormulaKind::General => {
            // Complete initial values would leave nothing general.
            let known = problem.initial.as_ref().filter(|all| !all.is_complete());
            system.general_formula(known, options).map(Closed::General)
        }
        FormulaKind::Power => system.power_formula(options).map(Closed::Power),
    })?;
    Ok(closed.report(&problem.labels, notation, context.form))
}

fn with_other_kinds(error: Error) -> Error {
    error.cured_by(cures![
        With("or else ask for all solutions", GeneralFormula),
        With("for the powers of B", PowerFormula)
    ])
}

impl Closed {
    fn report(&self, labels: &[String], notation: Notation, form: Form) -> Report {
        let text = || match self {
            Self::Solution(formula) => formula.to_text(labels),
            Self::General(general) => general.to_text(labels),
            Self::Power(power) => power.to_text(),
        };
        let latex = || match self {
            Self::Solution(formula) => formula.to_latex(labels),
            Self::General(general) => general.to_latex(labels),
            Self::Power(power) => power.to_latex(),
        };

        let mut report = Report::default();
        let fields = &mut report.fields;
        match (form, notation) {
            (Form::ForPerson, Notation::Latex) => {
                report.sentence = format!("{}% {}", latex(), self.validity());
            }
            (Form::ForPerson, _) => report.sentence = text() + &self.validity(),
            _ => self.add_terms(fields),
        }
        if let Self::General(general) = self {
            fields.add_some("warning", general.warning.clone());
        }
        if form != Form::ForPerson {
            fields.add_some("text", (notation != Notation::Latex).then(text));
            fields.add_some("latex", (notation != Notation::Text).then(latex));
        }
        report
    }

    fn validity(&self) -> String {
        match self {
            Self::Solution(formula) => format!("valid from index {}", formula.valid_from),
            Self::General(general) => {
                let constants = counted(general.basis.len(), "free constant");
                format!("valid from index {}, with {constants}", general.valid_from)
            }
            Self::Power(power) => format!("valid from k = {}", power.valid_from),
        }
    }

    fn add_terms(&self, fields: &mut Fields) {
        match self {
            Self::Solution(formula) => {
                fields.add("start", formula.start);
                fields.add("period", formula.period);
                fields.add("valid_from", formula.valid_from);
                fields.add("terms", Value::list(formula.terms.iter().map(vector_term)));
            }
            Self::General(general) => {
                fields.add("start", general.particular.start);
                fields.add("period", general.particular.period);
                fields.add("valid_from", general.valid_from);
                fields.add("constants", general.basis.len());
                fields.add("terms", Value::list(general.terms.iter().map(general_term)));
                fields.add_some("constant_map", general.constant_map().map(grid));
            }
            Self::Power(power) => {
                fields.add("valid_from", power.valid_from);
                fields.add("terms", Value::list(power.terms.iter().map(power_term)));
            }
        }
    }
}

fn vector_term(term: &Term) -> Fields {
    let vector = |entries: &Vec<Number>| Value::list(entries.iter().map(|x| Cell::of(x).trimmed()));
    let vectors = Value::list(term.vectors.iter().map(vector));
    term_fields(&term.multiplier, term.degree, ("vectors", vectors))
}

fn general_term(term: &MatrixTerm) -> Fields {
    let vectors = Value::list(term.matrices.iter().map(grid));
    term_fields(&term.multiplier, term.degree, ("vectors", vectors))
}

fn power_term(term: &MatrixTerm) -> Fields {
    let matrix = grid(&term.matrices[0]);
    term_fields(&term.multiplier, term.degree, ("matrix", matrix))
}

fn term_fields(multiplier: &Number, degree: usize, weights: (&'static str, Value)) -> Fields {
    let multiplier = Cell::of(multiplier).trimmed().into();
    vec![
        ("multiplier", multiplier),
        ("degree", degree.into()),
        weights,
    ]
}

fn grid(matrix: &Mat<Number>) -> Value {
    Grid::numbers(matrix.clone()).into()
}
