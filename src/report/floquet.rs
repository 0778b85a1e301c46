//! The result of `floquet`.

use super::answers::Time;
use super::fields::{accuracy_fields, unresolved_field};
use super::{Cell, Context, Grid, Lead, Printable, Report, Table, Value, answers, sensitivities};
use crate::picture::plot::multiplier_plot;
use crate::problem::loaded::ContinuousProblem;
use crate::problem::typed::Problem;
use crate::{Floquet, Multiplier, Result};

const COLUMNS: [&str; 4] = ["re", "im", "log_abs", "arg"];

fn columns(multiplier: &Multiplier) -> [Cell; 4] {
    let value = multiplier.value;
    [
        f64::scaled(&value.re()),
        f64::scaled(&value.im()),
        value.ln_abs().plain(),
        value.arg().plain(),
    ]
}

pub fn report<T: Printable>(problem: &Problem<T>, context: &Context) -> Result<Report> {
    let options = &context.options;
    let floquet = context.timed(|| problem.floquet(options))?;
    let d = problem.system.dimension();
    let mut lead = context.lead(|| answers::floquet(&floquet, Time::Discrete));
    if let Some(lead) = lead.as_mut().filter(|_| options.sensitivities) {
        sensitivities::add_to_lead(lead, &floquet, &problem.labels, d);
    }
    described(floquet, lead, &problem.name, (d, !T::COMPLEX), context)
}

pub fn continuous(problem: &ContinuousProblem, context: &Context) -> Result<Report> {
    let options = &context.options;
    let floquet = context.timed(|| problem.floquet(options))?;
    let d = problem.equation.dimension();
    let mut lead = context.lead(|| answers::floquet(&floquet, Time::Continuous));
    if let Some(lead) = lead.as_mut().filter(|_| options.sensitivities) {
        sensitivities::add_to_lead(lead, &floquet, &problem.labels, d);
    }
    described(floquet, lead, &problem.name, (d, true), context)
}

fn described(
    mut floquet: Floquet,
    lead: Option<Lead>,
    name: &str,
    (d, is_real): (usize, bool),
    context: &Context,
) -> Result<Report> {
    let picture = context.plot.then(|| {
        multiplier_plot(
            &floquet,
            &format!(
                "{}: {}",
                if name.is_empty() { "Multipliers" } else { name },
                floquet.stability.name()
            ),
        )
    });

    let describe = |multiplier: &mut Multiplier| {
        let mut fields = Vec::with_capacity(COLUMNS.len() + 2);
        fields.extend(
            COLUMNS
                .into_iter()
                .zip(columns(multiplier).map(Value::from)),
        );
        fields.push(("exponent", multiplier.exponent.plain().into()));
        fields.extend(
            multiplier
                .error_estimate
                .map(|estimate| ("error_estimate", estimate.into())),
        );
        fields.extend(
            multiplier
                .vectors
                .take()
                .map(|vectors| ("vectors", Grid::vectors(vectors).into())),
        );
        let vector_error = multiplier.vector_error_estimate;
        fields.extend(vector_error.map(|estimate| ("vector_error_estimate", estimate.into())));
        fields.extend(sensitivities::fields(multiplier, d, is_real));
        Value::Object(fields)
    };

    let mut fields = vec![
        (
            "multipliers",
            Value::list(floquet.multipliers.iter_mut().map(describe)),
        ),
        ("infinite", floquet.infinite.into()),
        (
            "spectral_radius",
            f64::scaled(&floquet.spectral_radius).into(),
        ),
        ("stability", floquet.stability.name().into()),
        ("tolerance", context.options.tolerance.into()),
    ];
    fields.extend(floquet.unresolved.as_ref().map(unresolved_field));
    fields.extend(accuracy_fields(&floquet.accuracy));

    let grid = Grid::new(floquet.multipliers.len(), COLUMNS.len(), move |i, j| {
        columns(&floquet.multipliers[i])[j].clone()
    });
    Ok(Report {
        fields,
        table: Some(Table {
            header: COLUMNS.map(str::to_owned).into(),
            ..Table::of(grid)
        }),
        lead,
        picture,
    })
}
