//! The result of `chart`.

use super::fields::warning_field;
use super::{
    Cell, Context, Digits, Fields, Grid, Lead, Printable, Report, Table, Value, error_value,
};
use crate::{Boundary, Chart, ChartPoint, Crossing, Result, Stability, Vary};

/// Only so many failed points have their errors listed.
const LISTED_FAILURES: usize = 100;

/// The one form of a chart that is wanted.
#[derive(Clone, Copy)]
pub enum ChartForm {
    Fields,
    ForPerson,
    /// A row for each point.
    Rows,
    /// The radii in the shape of the grid.
    Array,
}

pub fn chart(chart: &Chart, form: ChartForm, context: &Context) -> Report {
    let tolerance = context.options.tolerance;
    let mut report = Report::default();
    match form {
        ChartForm::Fields => report.fields = fields(chart, tolerance),
        ChartForm::ForPerson => report.lead = Some(lead(chart, tolerance)),
        ChartForm::Rows => report.table = Some(table(chart, true)),
        ChartForm::Array => report.table = Some(table(chart, false)),
    }
    let method = match chart.boundary {
        Boundary::Values(_) => "root finding",
        Boundary::Curves(_) => "marching squares with root finding",
    };
    report.fields.push(("method", method.into()));
    report.fields.extend(
        chart
            .error_estimate
            .map(|own| ("error_estimate", own.into())),
    );
    report
        .fields
        .extend(chart.warning.as_ref().map(warning_field));
    report.fields.extend(context.seconds());
    report
}

/// The parameters of a point of the grid, given the values of each axis.
fn parameters(values: &[Vec<f64>], point: usize) -> Vec<f64> {
    match values {
        [xs, ys] => vec![xs[point / ys.len()], ys[point % ys.len()]],
        _ => vec![values[0][point]],
    }
}

fn fields(chart: &Chart, tolerance: f64) -> Fields {
    let values = Vec::from_iter(chart.axes.iter().map(Vary::values));
    let axis = |(axis, values): (&Vary, &Vec<f64>)| {
        let values = Value::list(values.iter().copied());
        Value::Object(vec![("name", axis.name().into()), ("values", values)])
    };
    let over_grid = |value: fn(&ChartPoint) -> Value| {
        let of_point = |point: &Result<ChartPoint>| point.as_ref().map_or(Value::Null, value);
        let line = |points: &[Result<ChartPoint>]| Value::list(points.iter().map(of_point));
        match values.get(1) {
            Some(second) => Value::list(chart.points.chunks(second.len()).map(line)),
            None => line(&chart.points),
        }
    };

    let (boundary, losses) = match &chart.boundary {
        Boundary::Values(values) => (Value::list(values.iter().map(|own| own.at)), losses(values)),
        Boundary::Curves(curves) => {
            let places = |curve: &Vec<Crossing<[f64; 2]>>| {
                Value::list(curve.iter().map(|own| Value::list(own.at)))
            };
            let losses = curves.iter().map(|curve| losses(curve));
            (Value::list(curves.iter().map(places)), Value::list(losses))
        }
    };
    let failure = |(at, point): (usize, &Result<ChartPoint>)| {
        let error = error_value(point.as_ref().err()?);
        let at = Value::list(parameters(&values, at));
        Some(Value::Object(vec![("at", at), ("error", error)]))
    };
    let failures = chart.points.iter().enumerate().filter_map(failure);

    vec![
        (
            "axes",
            Value::list(chart.axes.iter().zip(&values).map(axis)),
        ),
        (
            "spectral_radius",
            over_grid(|point| f64::scaled(&point.spectral_radius).into()),
        ),
        (
            "stability",
            over_grid(|point| point.stability.name().into()),
        ),
        ("boundary", boundary),
        ("loss", losses),
        ("failures", Value::list(failures.take(LISTED_FAILURES))),
        ("tolerance", tolerance.into()),
    ]
}

fn losses<P>(crossings: &[Crossing<P>]) -> Value {
    Value::list(crossings.iter().map(|own| own.loss.name()))
}

/// The radii in the shape of the grid, or with a row for each point. NaN marks one that failed.
fn table(chart: &Chart, has_rows: bool) -> Table {
    let radius = |point: &Result<ChartPoint>| match point {
        Ok(point) => f64::scaled(&point.spectral_radius),
        Err(_) => f64::NAN.plain(),
    };
    let radii: Vec<Cell> = chart.points.iter().map(radius).collect();
    if !has_rows {
        return Table {
            shape: chart.axes.iter().map(|axis| axis.count().into()).collect(),
            ..Table::of(Grid::new(radii.len(), 1, move |i, _| radii[i].clone()))
        };
    }

    let values = Vec::from_iter(chart.axes.iter().map(Vary::values));
    let names = chart.axes.iter().map(Vary::name).chain(["spectral_radius"]);
    let grid = Grid::new(radii.len(), values.len() + 1, move |i, j| {
        parameters(&values, i)
            .get(j)
            .map_or_else(|| radii[i].clone(), f64::plain)
    });
    Table {
        header: names.map(str::to_owned).collect(),
        ..Table::of(grid)
    }
}

fn lead(chart: &Chart, tolerance: f64) -> Lead {
    let counts = [Stability::Stable, Stability::Marginal, Stability::Unstable].map(|verdict| {
        let points = chart.points.iter().flatten();
        (
            points.filter(|point| point.stability == verdict).count(),
            verdict.name(),
        )
    });
    let counts = counts.iter().filter(|count| count.0 > 0);
    let counts = Vec::from_iter(counts.map(|(count, name)| format!("{count} {name}")));
    let mut sentence = format!(
        "The chart has {} points: {}.",
        chart.points.len(),
        counts.join(", ")
    );

    let rows = match &chart.boundary {
        Boundary::Values(values) => Vec::from_iter(values.iter().map(|own| {
            let value = Digits::alone(Some(tolerance), &own.at.plain());
            let at = format!("{} = {value}", chart.axes[0].name());
            Value::Object(vec![("at", at.into()), ("loss", own.loss.name().into())])
        })),
        Boundary::Curves(curves) => curves.iter().map(|curve| curve_row(curve)).collect(),
    };
    sentence += match (&chart.boundary, rows.is_empty()) {
        (_, true) => " No boundary was found.",
        (Boundary::Curves(_), _) => " --plot FILE.svg draws all of it, and --json lists it.",
        (Boundary::Values(_), _) => "",
    };
    Lead {
        sentence,
        fields: Vec::from_iter((!rows.is_empty()).then(|| ("boundary", Value::List(rows)))),
        ..Lead::default()
    }
}

fn curve_row(curve: &[Crossing<[f64; 2]>]) -> Value {
    let shown = |crossing: Option<&Crossing<[f64; 2]>>| {
        let parts = crossing.into_iter().flat_map(|own| own.at);
        let parts = Vec::from_iter(parts.map(|part| Digits::alone(Some(1e-5), &part.plain())));
        format!("({})", parts.join(", ")).into()
    };
    let mut losses = Vec::from_iter(curve.iter().map(|own| own.loss.name()));
    losses.sort_unstable();
    losses.dedup();
    Value::Object(vec![
        ("from", shown(curve.first())),
        ("to", shown(curve.last())),
        ("points", curve.len().into()),
        ("loss", Value::list(losses)),
    ])
}
