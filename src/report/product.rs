//! The result of `product`.

use super::fields::accuracy_fields;
use super::{Context, Grid, Printable, Report, Table, answers};
use crate::error::{Result, ensure};
use crate::problem::typed::Problem;
use crate::{Annihilator, Method, Options};

/// What a product is taken over.
#[derive(Clone, Copy, Debug)]
pub enum Span {
    Period,
    Periods(u64),
    Steps(u64),
}

/// A polynomial or a block size implies the method that reads it.
pub fn with_implied_method(options: &Options) -> Result<Options> {
    let (implied, rule) = match (&options.annihilator, options.block_size) {
        (Annihilator::Characteristic, None) => return Ok(options.clone()),
        (Annihilator::Characteristic, Some(_)) => (
            Method::BlockCayleyHamilton,
            "--block-size goes with --method block-cayley-hamilton",
        ),
        _ => (
            Method::CayleyHamilton,
            "--polynomial goes with --method cayley-hamilton",
        ),
    };
    ensure!(
        [Method::Auto, implied].contains(&options.method),
        Input,
        "{rule}; drop --method"
    );
    Ok(options.clone().method(implied))
}

pub fn report<T: Printable>(problem: &Problem<T>, span: Span, context: &Context) -> Result<Report> {
    let options = with_implied_method(&context.options)?;
    let product = context.timed(|| match span {
        Span::Period => problem.system.power(1, &options),
        Span::Periods(power) => problem.system.power(power, &options),
        Span::Steps(steps) => problem.system.transition(steps, &options),
    })?;
    let matrix = Grid::scaled(product.matrix);
    let lead = context.lead(|| {
        let name = match span {
            Span::Steps(steps) => format!("The product of the first {steps} companion matrices"),
            Span::Periods(power) => format!("The power B^{power} of the monodromy matrix"),
            Span::Period => "The monodromy matrix B".to_owned(),
        };
        answers::matrix(&name, &matrix)
    });
    let fields = [
        vec![("matrix", matrix.clone().into())],
        accuracy_fields(&product.accuracy),
    ]
    .concat();
    Ok(Report {
        fields,
        table: Some(Table::of(matrix)),
        lead,
        picture: None,
    })
}
