//! The results of `weierstrass` and `jordan`.

use super::{Cell, Context, Digits, Fields, Form, Grid, Keyed, Printable, Report, Table, Value};
use super::{add_accuracy, counted, unresolved_fields};
use crate::forms::{Join, JordanEigenvalue, RankDecision, Weierstrass};
use crate::{Jordan, Recurrence, Result};

pub fn weierstrass<T: Printable>(system: &Recurrence<T>, context: &Context) -> Result<Report> {
    let form = context.timed(&|| system.weierstrass(&context.options))?;

    // Only the factors depend on the scalar.
    let factors = form.factors.map(|f| [f.p, f.q, f.j, f.h].map(Grid::plain));
    let rest = Weierstrass {
        eigenvalues: form.eigenvalues,
        unresolved: form.unresolved,
        infinite_blocks: form.infinite_blocks,
        factors: None,
        jordan: form.jordan,
        jordan_factors: form.jordan_factors,
        residual: form.residual,
        conditions: form.conditions,
        close_decisions: form.close_decisions,
        accuracy: form.accuracy,
    };
    Ok(pencil_report(rest, factors, context))
}

fn pencil_report(form: Weierstrass<f64>, factors: Option<[Grid; 4]>, context: &Context) -> Report {
    let values = Vec::from_iter(form.eigenvalues.iter().map(Cell::of));
    let blocks = Value::list(form.infinite_blocks.iter().copied());
    let mut report = Report::default();
    let fields = &mut report.fields;
    match context.form {
        Form::Fields => {
            fields.add("finite", form.finite());
            fields.add("infinite", form.infinite());
            fields.add("index", form.index());
            fields.add("infinite_blocks", blocks);
            fields.add("eigenvalues", Value::list(values));
            fields.add_some("unresolved", form.unresolved.map(unresolved_fields));
        }
        Form::ForPerson => {
            report.sentence = pencil_sentence(&form);
            report.table = (!values.is_empty()).then(|| Table::column(&["eigenvalue"], values));
            fields.add("infinite_blocks", blocks);
        }
        Form::Rows | Form::Array => report.table = Some(Table::column(&[], values)),
    }

    fields.add_some("jordan", form.jordan.as_ref().map(eigenvalues));
    let in_jordan_form = (form.jordan_factors).map(|f| [f.p, f.q, f.j, f.h].map(Grid::numbers));
    if let Some(factors) = in_jordan_form.or(factors) {
        for (key, factor) in ["P", "Q", "J", "H"].into_iter().zip(factors) {
            fields.add(key, factor);
        }
    }
    fields.add("residual", form.residual);
    fields.add("condition_P", form.conditions[0]);
    fields.add("condition_Q", form.conditions[1]);
    fields.add("close_decisions", close_decisions(&form.close_decisions));
    fields.add_some("joins", form.jordan.as_ref().and_then(joins));
    add_accuracy(fields, &form.accuracy);
    report
}

fn pencil_sentence(form: &Weierstrass<f64>) -> String {
    let finite = counted(form.finite(), "finite eigenvalue");
    let mut sentence = match form.infinite() {
        0 => format!("The pencil has {finite} and no infinite one."),
        infinite => format!(
            "The pencil has {finite} and {}, and its index is {}.",
            counted(infinite, "infinite one"),
            form.index()
        ),
    };
    if let Some(rest) = form.unresolved {
        sentence += &format!(
            " The list leaves out the last {}, which could not be found to the tolerance. None of \
             them has a modulus over {}.",
            form.finite() - form.eigenvalues.len(),
            Digits::alone(None, rest.below.into()),
        );
    }
    sentence
}

pub fn jordan(compute: &dyn Fn() -> Result<Jordan>, context: &Context) -> Result<Report> {
    let mut jordan = context.timed(compute)?;
    let mut report = Report::default();
    match context.form {
        Form::Fields => {}
        Form::ForPerson => report.sentence = jordan_sentence(&jordan),
        Form::Rows | Form::Array => {
            let repeated = |eigenvalue: &JordanEigenvalue| {
                vec![Cell::of(&eigenvalue.value); eigenvalue.blocks.iter().sum()]
            };
            let diagonal = jordan.eigenvalues.iter().flat_map(repeated);
            report.table = Some(Table::column(&[], diagonal.collect()));
        }
    }

    let fields = &mut report.fields;
    fields.add("eigenvalues", eigenvalues(&jordan));
    fields.add("close_decisions", close_decisions(&jordan.close_decisions));
    fields.add_some("joins", joins(&jordan));
    if let Some(basis) = jordan.basis.take() {
        fields.add("basis", Grid::numbers(basis));
        fields.add("J", Grid::numbers(jordan.form()));
    }
    Ok(report)
}

fn jordan_sentence(jordan: &Jordan) -> String {
    let distinct = counted(jordan.eigenvalues.len(), "distinct eigenvalue");
    let blocks = jordan.eigenvalues.iter().flat_map(|value| &value.blocks);
    let structure = match blocks.max() {
        Some(largest @ 2..) => &format!("its largest Jordan block has size {largest}"),
        _ => "is diagonalisable",
    };
    format!("The monodromy matrix has {distinct}, and {structure}.")
}

fn eigenvalues(jordan: &Jordan) -> Value {
    let describe = |eigenvalue: &JordanEigenvalue| {
        let mut fields = Fields::new();
        fields.add("value", Cell::of(&eigenvalue.value));
        fields.add("blocks", Value::list(eigenvalue.blocks.iter().copied()));
        if let Some(polynomial) = &eigenvalue.polynomial {
            let terms = polynomial.iter().map(|term| term.plain().trimmed());
            fields.add("polynomial", Value::list(terms));
        }
        fields
    };
    Value::list(jordan.eigenvalues.iter().map(describe))
}

fn joins(jordan: &Jordan) -> Option<Value> {
    let describe = |join: &Join| -> Fields {
        vec![
            ("value", Cell::of(&join.value).into()),
            ("count", join.count.into()),
            ("distance", join.distance.into()),
        ]
    };
    (!jordan.joins.is_empty()).then(|| Value::list(jordan.joins.iter().map(describe)))
}

fn close_decisions(decisions: &[RankDecision]) -> Value {
    let describe = |decision: &RankDecision| -> Fields {
        vec![
            ("kept", decision.kept.into()),
            ("dropped", decision.dropped.into()),
            ("threshold", decision.threshold.into()),
            ("gap", decision.gap().into()),
        ]
    };
    Value::list(decisions.iter().map(describe))
}
