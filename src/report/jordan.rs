//! The result of `jordan`.

use super::fields::close_decisions;
use super::{Cell, Context, Grid, Printable, Report, Table, Value, answers};
use crate::problem::typed::Problem;
use crate::{Join, Jordan, JordanEigenvalue, Number, Result};

pub fn structure(jordan: &Jordan) -> Value {
    let describe = |eigenvalue: &JordanEigenvalue| {
        let mut fields = vec![
            ("value", Cell::of(&eigenvalue.value).into()),
            ("blocks", Value::list(eigenvalue.blocks.iter().copied())),
        ];
        fields.extend(eigenvalue.polynomial.as_ref().map(|terms| {
            (
                "polynomial",
                Value::list(terms.iter().map(|term| term.plain().trimmed())),
            )
        }));
        Value::Object(fields)
    };
    Value::list(jordan.eigenvalues.iter().map(describe))
}

pub fn joins(jordan: &Jordan) -> Option<(&'static str, Value)> {
    let describe = |join: &Join| {
        Value::Object(vec![
            ("value", Cell::of(&join.value).into()),
            ("count", join.count.into()),
            ("distance", f64::scaled(&join.distance).into()),
        ])
    };
    (!jordan.joins.is_empty()).then(|| ("joins", Value::list(jordan.joins.iter().map(describe))))
}

/// One column.
pub fn eigenvalue_table(eigenvalues: Vec<Number>) -> Table {
    let shape = vec![eigenvalues.len() as u128];
    Table {
        shape,
        ..Table::of(Grid::new(eigenvalues.len(), 1, move |i, _| {
            Cell::of(&eigenvalues[i])
        }))
    }
}

pub fn report<T: Printable>(problem: &Problem<T>, context: &Context) -> Result<Report> {
    let mut jordan = context.timed(|| problem.system.jordan(&context.options))?;
    let lead = context.lead(|| answers::jordan(&jordan));
    let mut fields = vec![
        ("eigenvalues", structure(&jordan)),
        close_decisions(&jordan.close_decisions),
    ];
    fields.extend(joins(&jordan));
    if let Some(basis) = jordan.basis.take() {
        fields.extend([
            ("basis", Grid::numbers(basis).into()),
            ("J", Grid::numbers(jordan.form()).into()),
        ]);
    }
    let repeated = jordan.eigenvalues.into_iter().flat_map(|eigenvalue| {
        std::iter::repeat_n(eigenvalue.value, eigenvalue.blocks.iter().sum())
    });
    Ok(Report {
        fields,
        table: (!context.options.factors).then(|| eigenvalue_table(repeated.collect())),
        lead,
        picture: None,
    })
}
