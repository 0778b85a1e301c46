//! Keys that several results share.

use super::flags::with_flags;
use super::{Fields, Printable, Value};
use crate::{Accuracy, Error, ErrorKind, RankDecision, Unresolved};

pub fn accuracy_fields(accuracy: &Accuracy) -> Fields {
    let estimate = accuracy
        .error_estimate
        .map(|estimate| ("error_estimate", estimate.into()));
    [("method", accuracy.method.as_str().into())]
        .into_iter()
        .chain(estimate)
        .chain(accuracy.certified.then(|| ("certified", true.into())))
        .collect()
}

pub fn warning_field(text: impl ToString) -> (&'static str, Value) {
    ("warning", with_flags(text).into())
}

pub fn unresolved_field(unresolved: &Unresolved) -> (&'static str, Value) {
    let count = unresolved.count.map(|count| ("count", count.into()));
    let fields = [("below", f64::scaled(&unresolved.below).into())]
        .into_iter()
        .chain(count);
    ("unresolved", Value::Object(fields.collect()))
}

pub fn close_decisions(decisions: &[RankDecision]) -> (&'static str, Value) {
    let describe = |decision: &RankDecision| {
        let figures = [
            ("kept", decision.kept),
            ("dropped", decision.dropped),
            ("threshold", decision.threshold),
            ("gap", decision.gap()),
        ];
        Value::Object(figures.map(|(key, figure)| (key, figure.into())).into())
    };
    (
        "close_decisions",
        Value::list(decisions.iter().map(describe)),
    )
}

pub fn error_value(error: &Error) -> Value {
    let mut fields = vec![
        ("kind", error.kind().name().into()),
        ("message", with_flags(error).into()),
    ];
    let key = if error.kind() == ErrorKind::Accuracy {
        "error_estimate"
    } else {
        "distance"
    };
    fields.extend(
        error
            .figure()
            .filter(|figure| figure.is_finite())
            .map(|figure| (key, figure.into())),
    );
    Value::Object(fields)
}
