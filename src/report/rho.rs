//! The result of `rho`.

use super::fields::accuracy_fields;
use super::{Context, Grid, Printable, Report, Table, Value, answers};
use crate::problem::typed::Problem;
use crate::{Result, RhoMethod};

pub fn report<T: Printable>(
    problem: &Problem<T>,
    at: u64,
    method: RhoMethod,
    context: &Context,
) -> Result<Report> {
    let (system, options) = (&problem.system, &context.options);
    let rho = context.timed(|| system.rho(at, method, options))?;
    let matrix = Grid::scaled(rho.matrix);
    let name = format!("rho({at}, {})", system.order());
    let mut lead = context.lead(|| answers::matrix(&name, &matrix));
    let mut fields = vec![("matrix", matrix.clone().into())];

    if method == RhoMethod::Binet {
        let d = system.dimension();
        let columns = system.binet(options)?;
        let label = |i: usize, j: usize| match d {
            1 => "rho".to_owned(),
            _ => format!("rho[{},{}]", i + 1, j + 1),
        };
        let texts = columns.iter().enumerate();
        let text = String::from_iter(
            texts.map(|(j, own)| own.to_text(&Vec::from_iter((0..d).map(|i| label(i, j))))),
        );
        let valid_from = columns
            .iter()
            .map(|column| column.valid_from)
            .max()
            .unwrap_or(1);
        if let Some(lead) = &mut lead {
            lead.sentence = format!("{text}valid from k = {valid_from}\n\n{}", lead.sentence);
            lead.replaces = &["matrix", "valid_from", "text"];
        }
        fields.extend([
            ("valid_from", valid_from.into()),
            ("text", Value::from(text)),
        ]);
    }
    fields.extend(accuracy_fields(&rho.accuracy));
    Ok(Report {
        fields,
        table: Some(Table::of(matrix)),
        lead,
        picture: None,
    })
}
