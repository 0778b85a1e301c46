//! The result of `chart`.

use super::error_value;
use super::{Cell, Context, Digits, Fields, Form, Grid, Keyed, Report, Table, Value};
use crate::chart::parameters;
use crate::multipliers::{ChartPoint, Crossing};
use crate::{Boundary, Chart, Result, Stability, Vary};

/// Only so many failed points have their errors listed.
const LISTED_FAILURES: usize = 100;
/// A person sees the ends of a curve to this relative error.
const CURVE_ERROR: f64 = 1e-5;

pub fn chart(chart: &Chart, form: Form, context: &Context) -> Report {
    let tolerance = context.options.tolerance;
    let mut report = Report::default();
    match form {
        Form::Fields => report.fields = fields(chart, tolerance),
        Form::ForPerson => report = for_person(chart, tolerance),
        Form::Rows => report.table = Some(rows(chart)),
        Form::Array => {
            let table = report.table.insert(Table::column(&[], radii(chart)));
            table.shape = chart.axes.iter().map(|axis| axis.count().into()).collect();
        }
    }
    let method = match chart.boundary {
        Boundary::Values(_) => "root finding",
        Boundary::Curves(_) => "marching squares with root finding",
    };
    let fields = &mut report.fields;
    fields.add("method", method);
    fields.add_some("error_estimate", chart.error_estimate);
    fields.add_some("warning", chart.warning.clone());
    fields.add_some("seconds", context.seconds());
    report
}

/// The title that is `given`, or else the problem's `name`, if it has one.
pub fn chart_title<'a>(given: Option<&'a str>, name: &'a str) -> &'a str {
    given.unwrap_or(match name {
        "" => "Stability chart",
        name => name,
    })
}

fn fields(chart: &Chart, tolerance: f64) -> Fields {
    let mut fields = Fields::new();
    let axis = |axis: &Vary| -> Fields {
        let values = Value::list(axis.values());
        vec![("name", axis.name().into()), ("values", values)]
    };
    fields.add("axes", Value::list(chart.axes.iter().map(axis)));

    let values = Vec::from_iter(chart.axes.iter().map(Vary::values));
    let over_grid = |value: fn(&ChartPoint) -> Value| {
        let of_point = |point: &Result<ChartPoint>| point.as_ref().map_or(Value::Null, value);
        let line = |points: &[Result<ChartPoint>]| Value::list(points.iter().map(of_point));
        match values.get(1) {
            Some(second) => Value::list(chart.points.chunks(second.len()).map(line)),
            None => line(&chart.points),
        }
    };
    fields.add("spectral_radius", over_grid(|p| p.spectral_radius.into()));
    fields.add("stability", over_grid(|p| p.stability.name().into()));

    match &chart.boundary {
        Boundary::Values(crossings) => {
            fields.add("boundary", Value::list(crossings.iter().map(|c| c.at)));
            fields.add("loss", Value::list(losses(crossings)));
        }
        Boundary::Curves(curves) => {
            let place = |crossing: &Crossing<[f64; 2]>| Value::list(crossing.at);
            let places = curves.iter().map(|c| Value::list(c.iter().map(place)));
            let losses = curves.iter().map(|curve| Value::list(losses(curve)));
            fields.add("boundary", Value::list(places));
            fields.add("loss", Value::list(losses));
        }
    }

    let failure = |at: usize| -> Option<Fields> {
        let error = error_value(chart.points[at].as_ref().err()?);
        let at = Value::list(parameters(&values, at));
        Some(vec![("at", at), ("error", error)])
    };
    let failures = (0..chart.points.len()).filter_map(failure);
    fields.add("failures", Value::list(failures.take(LISTED_FAILURES)));
    fields.add("tolerance", tolerance);
    fields
}

fn losses<P>(crossings: &[Crossing<P>]) -> Vec<&'static str> {
    crossings.iter().map(|cross| cross.loss.name()).collect()
}

/// NaN marks a point that failed.
fn radii(chart: &Chart) -> Vec<Cell> {
    let radius = |point: &Result<ChartPoint>| match point {
        Ok(point) => point.spectral_radius.into(),
        Err(_) => f64::NAN.into(),
    };
    chart.points.iter().map(radius).collect()
}

/// A row for each point: its parameters and its radius.
fn rows(chart: &Chart) -> Table {
    let mut header = Vec::from_iter(chart.axes.iter().map(Vary::name));
    header.push("spectral_radius");
    let values = Vec::from_iter(chart.axes.iter().map(Vary::values));
    let radii = radii(chart);
    let cell = move |i: usize, j: usize| match parameters(&values, i).get(j) {
        Some(&parameter) => parameter.into(),
        None => radii[i].clone(),
    };
    Table::new(&header, Grid::new(chart.points.len(), header.len(), cell))
}

fn for_person(chart: &Chart, tolerance: f64) -> Report {
    let mut counts = Vec::new();
    for verdict in [Stability::Stable, Stability::Marginal, Stability::Unstable] {
        let points = chart.points.iter().flatten();
        let count = points.filter(|point| point.stability == verdict).count();
        if count > 0 {
            counts.push(format!("{count} {}", verdict.name()));
        }
    }

    let crossing_row = |crossing: &Crossing<f64>| -> Fields {
        let value = Digits::alone(Some(tolerance), crossing.at.into());
        let at = format!("{} = {value}", chart.axes[0].name());
        vec![("at", at.into()), ("loss", crossing.loss.name().into())]
    };
    let rows: Vec<Fields> = match &chart.boundary {
        Boundary::Values(crossings) => crossings.iter().map(crossing_row).collect(),
        Boundary::Curves(curves) => curves.iter().map(|curve| curve_row(curve)).collect(),
    };
    let remark = match chart.boundary {
        _ if rows.is_empty() => " No boundary was found.",
        Boundary::Curves(_) => " --plot FILE.svg draws all of it, and --json lists it.",
        Boundary::Values(_) => "",
    };

    let (total, counts) = (chart.points.len(), counts.join(", "));
    Report {
        sentence: format!("The chart has {total} points: {counts}.{remark}"),
        fields: vec![("boundary", Value::list(rows))],
        ..Report::default()
    }
}

fn curve_row(curve: &[Crossing<[f64; 2]>]) -> Fields {
    let shown = |end: &Crossing<[f64; 2]>| {
        let [x, y] = end.at.map(|x| Digits::alone(Some(CURVE_ERROR), x.into()));
        format!("({x}, {y})")
    };
    let mut losses = losses(curve);
    losses.sort_unstable();
    losses.dedup();

    let mut fields = Fields::new();
    fields.add_some("from", curve.first().map(shown));
    fields.add_some("to", curve.last().map(shown));
    fields.add("points", curve.len());
    fields.add("loss", Value::list(losses));
    fields
}
