//! The result of `expm`.

use super::fields::accuracy_fields;
use super::product::with_implied_method;
use super::{Context, Grid, Printable, Report, Table, answers};
use crate::problem::typed::{AnyProblem, Problem};
use crate::{Error, ErrorKind, FloatScalar, Rational, Result};

pub fn report(problem: &AnyProblem, time: &Rational, context: &Context) -> Result<Report> {
    match problem {
        AnyProblem::Real(problem) => rounded(problem, time, context),
        AnyProblem::Complex(problem) => rounded(problem, time, context),
        _ => Err(Error::new(
            ErrorKind::Input,
            "the exponential is not rational; drop --exact, and lower --tolerance for more \
                 digits",
        )),
    }
}

fn rounded<T: Printable + FloatScalar>(
    problem: &Problem<T>,
    time: &Rational,
    context: &Context,
) -> Result<Report> {
    let options = with_implied_method(&context.options)?;
    let exponential = context.timed(|| problem.expm(time, &options))?;
    let matrix = Grid::scaled(exponential.matrix);
    let name = || format!("At t = {:?}, e^(tM)", time.to_f64());
    let lead = context.lead(|| answers::matrix(&name(), &matrix));
    let mut fields = vec![("matrix", matrix.clone().into())];
    fields.extend(
        exponential
            .omega
            .map(|omega| ("omega", Grid::scaled(omega).row(0))),
    );
    fields.extend(accuracy_fields(&exponential.accuracy));
    Ok(Report {
        fields,
        table: Some(Table::of(matrix)),
        lead,
        picture: None,
    })
}
