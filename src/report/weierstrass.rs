//! The result of `weierstrass`.

use super::fields::{accuracy_fields, close_decisions, unresolved_field};
use super::jordan::{eigenvalue_table, joins, structure};
use super::{Cell, Context, Grid, Printable, Report, Value, answers};
use crate::Result;
use crate::problem::typed::Problem;

pub fn report<T: Printable>(problem: &Problem<T>, context: &Context) -> Result<Report> {
    let options = &context.options;
    let form = context.timed(|| problem.system.weierstrass(options))?;
    let lead = context.lead(|| answers::weierstrass(&form));

    let mut fields = vec![
        ("finite", form.finite().into()),
        ("infinite", form.infinite().into()),
        ("index", form.index().into()),
        (
            "infinite_blocks",
            Value::list(form.infinite_blocks.iter().copied()),
        ),
        (
            "eigenvalues",
            Value::list(form.eigenvalues.iter().map(Cell::of)),
        ),
    ];
    fields.extend(form.unresolved.as_ref().map(unresolved_field));
    fields.extend(
        form.jordan
            .as_ref()
            .map(|jordan| ("jordan", structure(jordan))),
    );

    let in_jordan_form = form
        .jordan_factors
        .map(|factors| [factors.p, factors.q, factors.j, factors.h].map(Grid::numbers));
    let factors = in_jordan_form.or(form
        .factors
        .map(|factors| [factors.p, factors.q, factors.j, factors.h].map(Grid::plain)));
    fields.extend(
        ["P", "Q", "J", "H"]
            .into_iter()
            .zip(factors.into_iter().flatten().map(Value::from)),
    );

    fields.extend([
        ("residual", form.residual.into()),
        ("condition_P", form.conditions[0].into()),
        ("condition_Q", form.conditions[1].into()),
    ]);
    fields.push(close_decisions(&form.close_decisions));
    fields.extend(form.jordan.as_ref().and_then(joins));
    fields.extend(accuracy_fields(&form.accuracy));

    Ok(Report {
        fields,
        table: (!options.factors).then(|| eigenvalue_table(form.eigenvalues)),
        lead,
        picture: None,
    })
}
