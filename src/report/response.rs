//! The results of `solve` and `steady` in continuous time.

use super::{
    Cell, Context, Digits, Form, Grid, Keyed, Report, Rows, Subject, Table, Value, add_accuracy,
};
use crate::error::Result;
use crate::picture::plot::TrajectoryPlot;
use crate::values::Response;
use std::rc::Rc;

pub fn report(
    sentence: &str,
    times: &[f64],
    respond: &dyn Fn() -> Result<Response>,
    subject: &Subject<'_>,
    context: &Context,
) -> Result<Report> {
    let Response { values, accuracy } = context.timed(respond)?;
    let (count, d, is_real, times) = (
        times.len(),
        subject.dimension,
        subject.is_real,
        times.to_vec(),
    );
    let values = Grid::new(count, d, move |i, j| match is_real {
        true => values[i][j].re().into(),
        false => values[i][j].into(),
    });
    let header = Vec::from_iter(
        ["t".to_owned()]
            .into_iter()
            .chain((0..d).map(|i| subject.component(i))),
    );

    let mut report = Report::default();
    if context.plot {
        let parts = |at: usize| {
            values
                .cells(at)
                .flat_map(Cell::parts)
                .map(|own| own.rounded())
                .collect()
        };
        let plot = TrajectoryPlot::of_times(&times, &subject.curves(&header[1..]), &parts);
        report.picture = Some(plot.to_svg(subject.name_or("Solution")));
    }
    match context.form {
        Form::Fields => {
            report.fields.add("times", Value::list(times));
            report.fields.add("values", values);
        }
        Form::ForPerson => {
            let error = accuracy.error_estimate;
            let row = Rc::new(move |at: usize| {
                let digits = Digits::of(error, values.cells(at));
                let cells = values.cells(at).map(|cell| digits.cut(cell));
                [format!("{:?}", times[at])]
                    .into_iter()
                    .chain(cells)
                    .collect()
            });
            report.sentence = sentence.to_owned();
            report
                .fields
                .add("values", Value::Rows(Rows { header, count, row }));
        }
        Form::Rows => {
            let grid = Grid::new(count, d + 1, move |i, j| {
                j.checked_sub(1)
                    .map_or_else(|| times[i].into(), |j| (values.cell)(i, j))
            });
            report.table = Some(Table {
                header,
                ..Table::new(&[], grid)
            });
        }
        Form::Array => report.table = Some(Table::new(&[], values)),
    }
    add_accuracy(&mut report.fields, &accuracy);
    Ok(report)
}
