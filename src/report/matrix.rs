//! The results that are one matrix: those of `product`, `expm` and `rho`.

use super::{Context, Form, Grid, Keyed, Printable, Report, Table, Value, add_accuracy};
use crate::error::{Result, error};
use crate::forms::Formula;
use crate::problem::loaded::Loaded;
use crate::problem::typed::{AnyProblem, Problem};
use crate::{FloatScalar, Rational, Recurrence, RhoMethod};

/// What a product is taken over.
#[derive(Clone, Copy, Debug)]
pub enum Span {
    Period,
    Periods(u64),
    Steps(u64),
}

/// The beginning of each report. For a person, `name` begins the sentence.
fn matrix_report(name: &str, matrix: Grid, context: &Context) -> Report {
    let mut report = Report::default();
    if context.form == Form::Fields {
        report.fields.add("matrix", matrix);
    } else {
        report.sentence = format!("{name} is this {} x {} matrix:", matrix.rows, matrix.cols);
        report.table = Some(Table::new(&[], matrix));
    }
    report
}

pub fn product<T: Printable>(
    system: &Recurrence<T>,
    span: Span,
    context: &Context,
) -> Result<Report> {
    let options = &context.options;
    let product = context.timed(&|| match span {
        Span::Period => system.power(1, options),
        Span::Periods(power) => system.power(power, options),
        Span::Steps(steps) => system.transition(steps, options),
    })?;
    let name = match span {
        Span::Period => "The monodromy matrix B",
        Span::Periods(power) => &format!("The power B^{power} of the monodromy matrix"),
        Span::Steps(steps) => &format!("The product of the first {steps} companion matrices"),
    };
    let mut report = matrix_report(name, Grid::scaled(product.matrix), context);
    add_accuracy(&mut report.fields, &product.accuracy);
    Ok(report)
}

pub fn expm(loaded: &Loaded, time: &Rational, context: &Context) -> Result<Report> {
    match loaded {
        Loaded::Recurrence(AnyProblem::Real(problem)) => rounded_expm(problem, time, context),
        Loaded::Recurrence(AnyProblem::Complex(problem)) => rounded_expm(problem, time, context),
        _ => Err(error!(
            Input,
            [With("run in floating point, and set the digits", Tolerance)],
            "the exponential is not rational, so exact arithmetic cannot give it"
        )),
    }
}

fn rounded_expm<T: Printable + FloatScalar>(
    problem: &Problem<T>,
    time: &Rational,
    context: &Context,
) -> Result<Report> {
    let exponential = context.timed(&|| problem.expm(time, &context.options))?;
    let name = format!("At t = {:?}, e^(tM)", time.to_f64());
    let mut report = matrix_report(&name, Grid::scaled(exponential.matrix), context);
    let omega = exponential
        .omega
        .map(|omega| Value::list(Grid::scaled(omega).cells(0)));
    report.fields.add_some("omega", omega);
    add_accuracy(&mut report.fields, &exponential.accuracy);
    Ok(report)
}

pub fn rho<T: Printable>(
    system: &Recurrence<T>,
    at: u64,
    method: RhoMethod,
    context: &Context,
) -> Result<Report> {
    let rho = context.timed(&|| system.rho(at, method, &context.options))?;
    let name = format!("rho({at}, {})", system.order());
    let mut report = matrix_report(&name, Grid::scaled(rho.matrix), context);
    if method == RhoMethod::Binet {
        add_binet(&mut report, &system.binet(&context.options)?, context);
    }
    add_accuracy(&mut report.fields, &rho.accuracy);
    Ok(report)
}

/// From the formula of each column.
fn add_binet(report: &mut Report, columns: &[Formula], context: &Context) {
    let d = columns.len();
    let mut text = String::new();
    for (j, column) in columns.iter().enumerate() {
        let label = |i: usize| match d {
            1 => "rho".to_owned(),
            _ => format!("rho[{},{}]", i + 1, j + 1),
        };
        text += &column.to_text(&Vec::from_iter((0..d).map(label)));
    }

    let starts = columns.iter().map(|column| column.valid_from);
    let valid_from = starts.max().unwrap_or(1);
    if context.form == Form::ForPerson {
        report.sentence = format!("{text}valid from k = {valid_from}\n\n{}", report.sentence);
    } else {
        report.fields.add("valid_from", valid_from);
        report.fields.add("text", text);
    }
}
