//! The result of `formula`.

use super::fields::warning_field;
use super::{Cell, Context, Fields, Grid, Lead, Printable, Report, Value, initial_of};
use crate::problem::typed::Problem;
use crate::{Error, MatrixTerm, Number, Result, Term};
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

impl Notation {
    /// Each form that is wanted, with its key.
    fn write(
        self,
        text: impl Fn() -> String,
        latex: impl Fn() -> String,
    ) -> Vec<(&'static str, String)> {
        let text = (self != Self::Latex).then(|| ("text", text()));
        let latex = (self != Self::Text).then(|| ("latex", latex()));
        text.into_iter().chain(latex).collect()
    }
}

/// What the three kinds of formula have in common.
struct Written {
    fields: Fields,
    texts: Vec<(&'static str, String)>,
    validity: String,
}

fn term(multiplier: &Number, degree: usize, key: &'static str, value: Value) -> Value {
    Value::Object(vec![
        ("multiplier", Cell::of(multiplier).trimmed().into()),
        ("degree", degree.into()),
        (key, value),
    ])
}

fn grid(matrix: &Mat<Number>) -> Value {
    Grid::numbers(matrix.clone()).into()
}

pub fn report<T: Printable>(
    problem: &Problem<T>,
    kind: FormulaKind,
    notation: Notation,
    context: &Context,
) -> Result<Report> {
    let Written {
        mut fields,
        texts,
        validity,
    } = match kind {
        FormulaKind::Solution => solution(problem, notation, context)?,
        FormulaKind::General => general(problem, notation, context)?,
        FormulaKind::Power => power(problem, notation, context)?,
    };
    let mark = if notation == Notation::Latex {
        "% "
    } else {
        ""
    };
    let lead = context.lead(|| Lead {
        sentence: format!("{}{mark}{validity}", texts[0].1),
        replaces: &[
            "start",
            "period",
            "valid_from",
            "constants",
            "constant_map",
            "terms",
            "text",
            "latex",
        ],
        ..Lead::default()
    });
    fields.extend(texts.into_iter().map(|(key, text)| (key, text.into())));
    Ok(Report {
        fields,
        lead,
        ..Report::default()
    })
}

fn solution<T: Printable>(
    problem: &Problem<T>,
    notation: Notation,
    context: &Context,
) -> Result<Written> {
    let initial = initial_of(problem).map_err(|error| {
        Error::new(
            error.kind(),
            format!("{error}, or ask for --general or --power"),
        )
    })?;
    let formula = context.timed(|| problem.system.formula(initial, &context.options))?;
    let describe = |own: &Term| {
        let vector = |entries: &Vec<Number>| {
            Value::list(entries.iter().map(|entry| Cell::of(entry).trimmed()))
        };
        term(
            &own.multiplier,
            own.degree,
            "vectors",
            Value::list(own.vectors.iter().map(vector)),
        )
    };
    let fields = vec![
        ("start", formula.start.into()),
        ("period", formula.period.into()),
        ("valid_from", formula.valid_from.into()),
        ("terms", Value::list(formula.terms.iter().map(describe))),
    ];
    Ok(Written {
        fields,
        texts: notation.write(
            || formula.to_text(&problem.labels),
            || formula.to_latex(&problem.labels),
        ),
        validity: format!("valid from index {}", formula.valid_from),
    })
}

fn general<T: Printable>(
    problem: &Problem<T>,
    notation: Notation,
    context: &Context,
) -> Result<Written> {
    // Complete initial values would leave nothing general.
    let known = problem
        .initial
        .as_ref()
        .filter(|initial| !initial.is_complete());
    let general = context.timed(|| problem.system.general_formula(known, &context.options))?;
    let describe = |own: &MatrixTerm| {
        term(
            &own.multiplier,
            own.degree,
            "vectors",
            Value::list(own.matrices.iter().map(grid)),
        )
    };
    let mut fields = vec![
        ("start", general.particular.start.into()),
        ("period", general.particular.period.into()),
        ("valid_from", general.valid_from.into()),
        ("constants", general.basis.len().into()),
        ("terms", Value::list(general.terms.iter().map(describe))),
    ];
    fields.extend(
        general
            .constant_map()
            .map(|map| ("constant_map", grid(map))),
    );
    fields.extend(general.warning.as_ref().map(warning_field));

    let constants = match general.basis.len() {
        1 => "1 free constant".to_owned(),
        count => format!("{count} free constants"),
    };
    Ok(Written {
        fields,
        texts: notation.write(
            || general.to_text(&problem.labels),
            || general.to_latex(&problem.labels),
        ),
        validity: format!("valid from index {}, with {constants}", general.valid_from),
    })
}

fn power<T: Printable>(
    problem: &Problem<T>,
    notation: Notation,
    context: &Context,
) -> Result<Written> {
    let power = context.timed(|| problem.system.power_formula(&context.options))?;
    let describe = |own: &MatrixTerm| {
        term(
            &own.multiplier,
            own.degree,
            "matrix",
            grid(&own.matrices[0]),
        )
    };
    Ok(Written {
        fields: vec![
            ("valid_from", power.valid_from.into()),
            ("terms", Value::list(power.terms.iter().map(describe))),
        ],
        texts: notation.write(|| power.to_text(), || power.to_latex()),
        validity: format!("valid from k = {}", power.valid_from),
    })
}
