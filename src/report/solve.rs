//! The result of `solve`.

use super::fields::accuracy_fields;
use super::{Cell, Context, Fields, Grid, Printable, Report, Table, Value, answers};
use crate::error::{Result, ensure};
use crate::picture::plot::TrajectoryPlot;
use crate::problem::typed::Problem;
use crate::{Accuracy, Error, ErrorKind, Inconsistent, Initial, Options};
use std::collections::BTreeMap;
use std::rc::Rc;

pub fn initial_of<T: Printable>(problem: &Problem<T>) -> Result<&Initial<T>> {
    let missing = || {
        format!(
            "the problem has no initial values; add \"initial\" with r = {} values, oldest first",
            problem.system.order()
        )
    };
    problem
        .initial
        .as_ref()
        .ok_or_else(|| Error::new(ErrorKind::Input, missing()))
}

/// A vector for one solution, and rows for several.
pub fn value_of(grid: &Grid) -> Value {
    if grid.cols == 1 {
        grid.clone().transposed().row(0)
    } else {
        grid.clone().into()
    }
}

pub fn flattened(grid: &Grid) -> Vec<Cell> {
    (0..grid.rows * grid.cols)
        .map(|at| (grid.cell)(at / grid.cols, at % grid.cols))
        .collect()
}

/// The columns of a table of values like `sample`, and the curves of their picture.
pub struct Layout {
    pub header: Vec<String>,
    pub shape: Vec<u128>,
    pub complex: bool,
    plot: Option<TrajectoryPlot>,
}

impl Layout {
    pub fn new<T>(
        problem: &Problem<T>,
        sample: &Grid,
        (first, last): (i64, i64),
        count: u128,
        plot: bool,
    ) -> Self {
        let component = |i: usize| {
            problem.labels.get(i).cloned().unwrap_or_else(|| {
                if sample.rows == 1 {
                    "y".to_owned()
                } else {
                    format!("y{}", i + 1)
                }
            })
        };
        let name = |at: usize| {
            if sample.cols == 1 {
                component(at)
            } else {
                format!("{} ({})", component(at / sample.cols), at % sample.cols + 1)
            }
        };

        let names = (0..sample.rows * sample.cols).map(name).collect::<Vec<_>>();
        let complex = (sample.cell)(0, 0).im.is_some();
        let curves = if complex {
            names
                .iter()
                .flat_map(|name| [format!("Re {name}"), format!("Im {name}")])
                .collect()
        } else {
            names.clone()
        };

        let shape = [count, sample.rows as u128, sample.cols as u128]
            [..if sample.cols == 1 { 2 } else { 3 }]
            .to_vec();
        Self {
            header: [vec!["index".to_owned()], names].concat(),
            shape,
            complex,
            plot: plot.then(|| TrajectoryPlot::new(first, last, &curves)),
        }
    }

    pub fn picture<T>(&mut self, problem: &Problem<T>) -> Option<String> {
        let name = Some(problem.name.as_str()).filter(|name| !name.is_empty());
        Some(self.plot.take()?.to_svg(name.unwrap_or("Solution")))
    }

    pub fn draw(&mut self, index: i64, value: &Grid) {
        if let Some(plot) = &mut self.plot {
            plot.push(
                index,
                flattened(value)
                    .iter()
                    .flat_map(|cell| std::iter::once(&cell.re).chain(&cell.im))
                    .map(|part| part.rounded()),
            );
        }
    }
}

/// The keys that follow the values.
pub fn solution_summary(accuracy: &Accuracy, distance: f64, options: &Options) -> Fields {
    let may_move = options.inconsistent != Inconsistent::Refuse;
    let distance = may_move.then(|| ("distance", distance.into()));
    distance
        .into_iter()
        .chain(accuracy_fields(accuracy))
        .collect()
}

pub fn report<T: Printable>(
    problem: &Problem<T>,
    indices: &[i64],
    range: Option<(i64, i64)>,
    context: &Context,
) -> Result<Report> {
    ensure!(
        !indices.is_empty(),
        Input,
        "there are no indices; give at least one"
    );
    let options = &context.options;
    let initial = initial_of(problem)?;
    let solution = context.timed(|| problem.system.solve(initial, options)?.values(indices))?;
    let values: Vec<Grid> = solution.values.into_iter().map(Grid::scaled).collect();
    let mut fields = vec![
        ("indices", Value::list(indices.iter().copied())),
        ("values", Value::list(values.iter().map(value_of))),
    ];
    let dimension = solution.basis.first().map_or(0, |basis| basis.ncols());
    if options.inconsistent == Inconsistent::Family {
        let basis: Vec<Grid> = solution
            .basis
            .into_iter()
            .map(|columns| Grid::scaled(columns).transposed())
            .collect();
        fields.extend([
            ("dimension", dimension.into()),
            (
                "basis",
                Value::list(
                    (0..dimension).map(|k| Value::list(basis.iter().map(|grid| grid.row(k)))),
                ),
            ),
        ]);
    }
    fields.extend(solution_summary(
        &solution.accuracy,
        solution.distance,
        options,
    ));

    // The same values as a picture, and as a table with a row for each index.
    let ends = indices
        .iter()
        .fold((i64::MAX, i64::MIN), |(first, last), &index| {
            (first.min(index), last.max(index))
        });
    let mut layout = Layout::new(
        problem,
        &values[0],
        ends,
        indices.len() as u128,
        context.plot,
    );
    indices
        .iter()
        .zip(&values)
        .for_each(|(&index, value)| layout.draw(index, value));
    let cols = values[0].cols;
    let grid = Grid::new(values.len(), layout.header.len() - 1, move |i, j| {
        (values[i].cell)(j / cols, j % cols)
    });
    let picture = layout.picture(problem);
    let table = Table {
        header: layout.header,
        indices: indices.to_vec(),
        grid,
        shape: layout.shape,
    };
    Ok(Report {
        fields,
        lead: context.lead(|| answers::values(&table, range, dimension)),
        table: Some(table),
        picture,
    })
}

/// The values of a range as a grid with a row for each index, and the `shape` of those rows together.
pub fn trajectory<T: Printable>(
    problem: &Problem<T>,
    first: i64,
    last: i64,
    context: &Context,
) -> Result<Report> {
    let options = &context.options;
    let initial = initial_of(problem)?;
    let shape = [problem.system.dimension, initial.state.cols()];
    let width = shape[0] * shape[1];
    let count = last.abs_diff(first) as f64 + 1.0;
    ensure!(
        first <= last,
        Input,
        "there are no indices; give at least one"
    );
    options.reserve::<T>(3.0 * count * width as f64, "the range of values")?;

    // The rare rows that are beyond the range of f64 are kept aside, and leave zeros.
    let mut plain = Vec::with_capacity(count as usize * width);
    let mut beyond = BTreeMap::new();
    let mut solver = problem.system.solve(initial, options)?;
    let mut trajectory = solver.range(first..=last);
    while let Some(sample) = trajectory.next().transpose()? {
        let row = plain.len() / width;
        let entry = |at: usize| sample.value.get(at / shape[1], at % shape[1]).value();
        plain.extend((0..width).map_while(entry));
        if plain.len() < (row + 1) * width {
            plain.resize((row + 1) * width, T::zero());
            beyond.insert(row, sample.value);
        }
        while trajectory.extend_plain(&mut plain) > 0 {}
    }

    let is_plain = beyond.is_empty();
    let plain = Rc::new(plain);
    let all = Rc::clone(&plain);
    let cell = move |row: usize, at: usize| match beyond.get(&row) {
        Some(value) => T::scaled(&value.get(at / shape[1], at % shape[1])),
        None => plain[row * width + at].plain(),
    };
    let values = Grid::new(count as usize, width, cell)
        .with_quick_parts(move || is_plain.then(|| T::parts(&all).to_vec()));
    let mut fields = vec![("values", values.into()), ("shape", Value::list(shape))];
    if let Some((accuracy, distance)) = trajectory.accuracy().zip(trajectory.distance()) {
        fields.extend(solution_summary(accuracy, distance, options));
    }
    Ok(Report {
        fields,
        ..Report::default()
    })
}
