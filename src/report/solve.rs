//! The result of `solve`.

use super::{Cell, Context, Fields, Form, Grid, Keyed, Printable, Report, Subject, Table, Value};
use super::{Digits, Rows, add_accuracy, counted};
use crate::error::{Result, ensure, error};
use crate::picture::plot::TrajectoryPlot;
use crate::problem::typed::Problem;
use crate::values::Trajectory;
use crate::{Accuracy, Inconsistent, Initial, Options};
use std::collections::BTreeMap;
use std::rc::Rc;

/// The most indices of a range that is not streamed.
const MAX_HELD: u64 = 10_000_000;
const NO_INDICES: &str = "there are no indices; give at least one";

pub fn initial_of<T: Printable>(problem: &Problem<T>) -> Result<&Initial<T>> {
    problem.initial.as_ref().ok_or_else(|| {
        error!(
            Input,
            "the problem has no initial values; add \"initial\" with r = {} values, oldest first",
            problem.system.order()
        )
    })
}

pub fn report<T: Printable>(
    problem: &Problem<T>,
    indices: &[i64],
    range: Option<(i64, i64)>,
    context: &Context,
) -> Result<Report> {
    let indices = listed(indices, range)?;
    let initial = initial_of(problem)?;
    let solve = || problem.system.solve(initial, &context.options);
    let solution = context.timed(&|| solve()?.values(&indices))?;
    let solution = Values {
        indices,
        range,
        values: solution.values.into_iter().map(Grid::scaled).collect(),
        basis: solution.basis.into_iter().map(Grid::scaled).collect(),
        summary: summary(&solution.accuracy, solution.distance, &context.options),
    };
    solution.report(&Subject::of(problem), context)
}

fn listed(indices: &[i64], range: Option<(i64, i64)>) -> Result<Vec<i64>> {
    let mut indices = indices.to_vec();
    if let Some((first, last)) = range.filter(|_| indices.is_empty()) {
        ensure!(
            last.abs_diff(first) < MAX_HELD,
            Limit,
            "for repeated runs, a family or a batch, a range is held in memory; keep it \
             under {MAX_HELD} indices"
        );
        indices.extend(first..=last);
    }
    ensure!(!indices.is_empty(), Input, "{NO_INDICES}");
    Ok(indices)
}

/// A [`Solution`](crate::values::Solution) of any scalar type, at one index or more.
struct Values {
    indices: Vec<i64>,
    range: Option<(i64, i64)>,
    values: Vec<Grid>,
    basis: Vec<Grid>,
    summary: Fields,
}

impl Values {
    fn report(self, subject: &Subject<'_>, context: &Context) -> Result<Report> {
        let mut report = Report::default();
        let dimension = self.basis.first().map_or(0, |basis| basis.cols);
        let is_family = context.options.inconsistent == Inconsistent::Family;
        let fields = &mut report.fields;
        if context.form == Form::Fields {
            fields.add("indices", Value::list(self.indices.iter().copied()));
            fields.add("values", Value::list(self.values.iter().map(value_of)));
            fields.add_some("dimension", is_family.then_some(dimension));
        } else {
            report.sentence = self.sentence(dimension);
        }
        if is_family {
            let solution = |k| Value::list(self.basis.iter().map(|basis| column(basis, k)));
            fields.add("basis", Value::list((0..dimension).map(solution)));
        }
        fields.extend(self.summary);
        if context.form == Form::Fields && !context.plot {
            return Ok(report);
        }

        // The same values as a picture, and as a table with a row for each index.
        let (indices, values) = (self.indices, self.values);
        let first = indices.iter().copied().fold(i64::MAX, i64::min);
        let last = indices.iter().copied().fold(i64::MIN, i64::max);
        let (count, cols) = (indices.len() as u128, values[0].cols);
        let rows = values.iter().map(|value| value.rows).fold(0, usize::max);
        let is_ragged = values.iter().any(|value| value.rows < rows);
        let subject = &Subject {
            dimension: rows,
            ..*subject
        };
        let mut layout = Layout::new(subject, cols, (first, last), count, context.plot);
        for (&index, value) in indices.iter().zip(&values) {
            layout.draw(index, value);
        }
        report.picture = layout.picture();
        if is_ragged {
            require_rows_of_one_size(context.form)?;
            if context.form == Form::ForPerson {
                report
                    .fields
                    .insert(0, ("values", ragged_rows(indices, values, context)));
            }
            return Ok(report);
        }
        let cell = move |i: usize, j: usize| (values[i].cell)(j / cols, j % cols);
        report.table = Some(Table {
            grid: Grid::new(indices.len(), subject.dimension * cols, cell),
            header: layout.header,
            indices,
            shape: layout.shape,
        });
        Ok(report)
    }

    /// `dimension` is that of the family of solutions.
    fn sentence(&self, dimension: usize) -> String {
        match (self.range, &self.indices[..]) {
            _ if dimension > 0 => format!(
                "The solutions are this one plus any combination of {}:",
                counted(dimension, "basis solution")
            ),
            (Some((first, last)), _) => range_sentence(first, last),
            (None, [index]) => format!("The solution at index {index} is:"),
            (None, indices) => format!("The solution at the {} indices is:", indices.len()),
        }
    }
}

/// Refuses to write values of several sizes to an array file.
pub fn require_rows_of_one_size(form: Form) -> Result<()> {
    ensure!(
        !matches!(form, Form::Rows | Form::Array),
        Input,
        "the values differ in size, and make no array; write .json, or ask for indices of one phase"
    );
    Ok(())
}

/// For a person, each index with as many numbers as it has.
fn ragged_rows(indices: Vec<i64>, values: Vec<Grid>, context: &Context) -> Value {
    let error = context.options.checked.then_some(context.options.tolerance);
    let count = indices.len();
    let row = Rc::new(move |at: usize| {
        let digits = Digits::of(error, values[at].entries());
        let cells = values[at].entries().map(|cell| digits.cut(cell));
        [indices[at].to_string()].into_iter().chain(cells).collect()
    });
    Value::Rows(Rows {
        header: Vec::new(),
        count,
        row,
    })
}

pub fn range_sentence(first: i64, last: i64) -> String {
    format!("The solution from index {first} to {last} is:")
}

/// A vector for one solution, and rows for several.
pub fn value_of(grid: &Grid) -> Value {
    match grid.cols {
        1 => Value::Flat(grid.clone()),
        _ => grid.clone().into(),
    }
}

fn column(grid: &Grid, j: usize) -> Value {
    Value::list((0..grid.rows).map(|i| (grid.cell)(i, j)))
}

/// The keys that follow the values.
fn summary(accuracy: &Accuracy, distance: f64, options: &Options) -> Fields {
    let mut fields = Fields::new();
    let may_move = options.inconsistent != Inconsistent::Refuse;
    fields.add_some("distance", may_move.then_some(distance));
    add_accuracy(&mut fields, accuracy);
    fields
}

/// The keys that follow the values that `trajectory` has given.
pub fn range_summary<T: Printable>(trajectory: &Trajectory<'_, T>, options: &Options) -> Fields {
    match trajectory.accuracy().zip(trajectory.distance()) {
        Some((accuracy, distance)) => summary(accuracy, distance, options),
        None => Fields::new(),
    }
}

/// The columns of a table of values, and the curves of their picture.
pub struct Layout {
    pub header: Vec<String>,
    pub shape: Vec<u128>,
    pub complex: bool,
    title: String,
    plot: Option<TrajectoryPlot>,
}

impl Layout {
    /// For several `solutions` side by side, at `count` indices between `first` and `last`.
    pub fn new(
        subject: &Subject<'_>,
        solutions: usize,
        (first, last): (i64, i64),
        count: u128,
        plot: bool,
    ) -> Self {
        let name = |at: usize| match solutions {
            1 => subject.component(at),
            n => format!("{} ({})", subject.component(at / n), at % n + 1),
        };
        let names = Vec::from_iter((0..subject.dimension * solutions).map(name));

        let mut shape = vec![count, subject.dimension as u128];
        shape.extend((solutions > 1).then_some(solutions as u128));
        Self {
            plot: plot.then(|| TrajectoryPlot::new(first, last, &subject.curves(&names))),
            header: [vec!["index".to_owned()], names].concat(),
            shape,
            complex: !subject.is_real,
            title: subject.name_or("Solution").to_owned(),
        }
    }

    pub fn draw(&mut self, index: i64, value: &Grid) {
        if let Some(plot) = &mut self.plot {
            let parts = value.entries().flat_map(Cell::parts);
            plot.push(index, parts.map(|part| part.rounded()));
        }
    }

    pub fn picture(&self) -> Option<String> {
        Some(self.plot.as_ref()?.to_svg(&self.title))
    }
}

/// The values of a range as a grid with a row for each index, and the `shape` that each row has as a matrix. Values that
/// differ in size come as at separate indices.
pub fn trajectory<T: Printable>(
    problem: &Problem<T>,
    first: i64,
    last: i64,
    context: &Context,
) -> Result<Report> {
    if problem.system.is_rectangular() {
        return report(problem, &[], Some((first, last)), context);
    }
    let options = &context.options;
    let initial = initial_of(problem)?;
    let shape @ [d, cols] = [problem.system.dimension, initial.state.cols()];
    let width = d * cols;
    let count = last.abs_diff(first) as f64 + 1.0;
    ensure!(first <= last, Input, "{NO_INDICES}");
    options.reserve::<T>(3.0 * count * width as f64, "the range of values")?;

    // The rare rows that are beyond the range of f64 are kept aside, and leave zeros.
    let mut plain = Vec::with_capacity(count as usize * width);
    let mut beyond = BTreeMap::new();
    let mut solver = problem.system.solve(initial, options)?;
    let mut trajectory = solver.range(first..=last);
    while let Some(sample) = trajectory.next().transpose()? {
        let row = plain.len() / width;
        plain.extend((0..width).map_while(|at| sample.value.get(at / cols, at % cols).value()));
        if plain.len() < (row + 1) * width {
            plain.resize((row + 1) * width, T::zero());
            beyond.insert(row, Grid::scaled(sample.value));
        }
        while trajectory.extend_plain(&mut plain) > 0 {}
    }

    let mut report = Report::default();
    let plain = Grid::by_rows(count as usize, width, plain);
    report.fields.add("values", with_rows(plain, beyond));
    report.fields.add("shape", Value::list(shape));
    report.fields.extend(range_summary(&trajectory, options));
    Ok(report)
}

/// Puts the entries of some matrices in place of rows of `grid`.
fn with_rows(grid: Grid, rows: BTreeMap<usize, Grid>) -> Grid {
    if rows.is_empty() {
        return grid;
    }
    Grid::new(grid.rows, grid.cols, move |i, j| match rows.get(&i) {
        Some(row) => (row.cell)(j / row.cols, j % row.cols),
        None => (grid.cell)(i, j),
    })
}
