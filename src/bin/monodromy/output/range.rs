//! The values of `solve --range`, written as they are computed.

use super::array::ArrayWriter;
use super::{Destination, Format, human, write_picture};
use crate::arguments::Common;
use crate::failure::{Failure, Result, exit_status};
use crate::progress::Progress;
use monodromy::io::{AnyProblem, Problem};
use monodromy::report::{Digits, Fields, Form, Grid, Layout, Printable, Subject, Value};
use monodromy::report::{
    error_value, initial_of, range_sentence, range_summary, require_rows_of_one_size, value_of,
};
use monodromy::{Error, Options};
use std::io::{self, Write};

pub fn stream_range(
    problem: &AnyProblem,
    (first, last): (i64, i64),
    options: &Options,
    common: &Common,
    progress: Progress,
    out: Destination,
) -> Result {
    let stream = Stream {
        first,
        last,
        common,
        progress,
        out,
        array: None,
    };
    match problem {
        AnyProblem::Real(problem) => stream.solve(problem, options),
        AnyProblem::Complex(problem) => stream.solve(problem, options),
        AnyProblem::Exact(problem) => stream.solve(problem, options),
        AnyProblem::ComplexExact(problem) => stream.solve(problem, options),
    }
}

struct Stream<'a> {
    first: i64,
    last: i64,
    common: &'a Common,
    progress: Progress,
    out: Destination,
    /// Unless the format is JSON or text.
    array: Option<ArrayWriter>,
}

impl Stream<'_> {
    fn solve<T: Printable>(mut self, problem: &Problem<T>, options: &Options) -> Result {
        if problem.system.is_rectangular() {
            require_rows_of_one_size(self.out.format.form())?;
        }
        let mut solver = problem.system.solve(initial_of(problem)?, options)?;
        let mut trajectory = solver.range(self.first..=self.last);

        // Nothing is written unless there is a first value.
        let mut next = trajectory.next().transpose()?;
        let solutions = next.as_ref().map_or(1, |sample| sample.value.ncols());
        let mut layout = self.begin(&Subject::of(problem), solutions)?;

        // A binary file takes plain numbers as they lie in memory.
        let takes_plain = self.out.format.form() == Form::Array && self.common.plot.is_none();
        let (mut plain, mut ready) = (Vec::new(), Vec::new());
        while let Some(sample) = next {
            let value = Grid::scaled(sample.value);
            layout.draw(sample.index, &value);
            self.value(sample.index, &value)?;
            if let Some(array) = self.array.as_mut().filter(|_| takes_plain) {
                // Another thread computes the next values while this one writes the last.
                let mut count = trajectory.extend_plain(&mut plain);
                while count > 0 {
                    self.progress.advance(count);
                    std::mem::swap(&mut plain, &mut ready);
                    plain.clear();
                    rayon::in_place_scope(|scope| {
                        scope.spawn(|_| count = trajectory.extend_plain(&mut plain));
                        let written = array.numbers(&mut self.out, T::parts(&ready));
                        self.out.store_behind(size_of_val(&ready[..]));
                        written
                    })?;
                }
            }
            next = trajectory.next().transpose().or_else(|e| self.fail(e))?;
        }
        self.finish(range_summary(&trajectory, options), &layout)
    }

    fn begin(&mut self, subject: &Subject<'_>, solutions: usize) -> Result<Layout> {
        let (first, last, out) = (self.first, self.last, &mut self.out);
        let count = u128::from(last.abs_diff(first)) + 1;
        let plot = self.common.plot.is_some();
        let layout = Layout::new(subject, solutions, (first, last), count, plot);
        out.require_room(least_bytes(&layout, out.format, [first, last]))?;
        let steps = count.try_into().unwrap_or(u64::MAX);
        self.progress.count(steps, 0, out);

        let (header, shape) = (&layout.header, &layout.shape);
        match out.format {
            Format::Json => write!(out, "{{\"values\":[")?,
            Format::Text => {
                writeln!(out, "{}\n", range_sentence(first, last))?;
                write_padded(out, header.iter().map(|label| human::one_line(label)))?;
            }
            _ => {
                let memory = self.common.memory();
                let array = ArrayWriter::new(out, header, shape, layout.complex, memory)?;
                self.array = Some(array);
            }
        }
        Ok(layout)
    }

    fn value(&mut self, index: i64, value: &Grid) -> Result {
        let out = &mut self.out;
        if let Some(array) = &mut self.array {
            array.row(out, Some(index), value.entries())?;
        } else if out.format == Format::Json {
            out.write_all(if index == self.first { b"" } else { b"," })?;
            value_of(value).write_json(out)?;
        } else {
            // The estimate is known only at the end, but no row misses the tolerance.
            let error = (!self.common.unchecked).then_some(self.common.tolerance());
            let digits = Digits::of(error, value.entries());
            let cells = value.entries().map(|cell| digits.cut(cell));
            write_padded(out, [index.to_string()].into_iter().chain(cells))?;
        }
        self.progress.advance(1);
        Ok(())
    }

    /// JSON that was printed stays one object.
    fn fail<T>(&mut self, error: Error) -> Result<T> {
        if self.out.format != Format::Json || self.out.is_atomic() {
            return Err(error.into());
        }
        close_json(&mut self.out, vec![("error", error_value(&error))])?;
        Err(Failure::Ended(
            monodromy::report::with_flags(&error),
            exit_status(&error),
        ))
    }

    fn finish(self, summary: Fields, layout: &Layout) -> Result {
        drop(self.progress);
        let mut out = self.out;
        if let Some(array) = self.array {
            array.finish(&mut out)?;
        } else if out.format == Format::Json {
            write!(out, "],\"indices\":[{}", self.first)?;
            for before in self.first..self.last {
                write!(out, ",{}", before + 1)?;
            }
            close_json(&mut out, summary)?;
        } else {
            human::write_fields(&summary, &mut out)?;
        }
        out.finish()?;
        write_picture(layout.picture(), self.common)
    }
}

/// Ends a list, and then its object with further fields.
fn close_json(out: &mut Destination, fields: Fields) -> io::Result<()> {
    let object = Value::Object(fields).to_line();
    write!(out, "],{}", &object["{".len()..])
}

/// The widths of later rows are not known, so every column is wide.
fn write_padded(out: &mut Destination, cells: impl Iterator<Item = String>) -> io::Result<()> {
    let padded = Vec::from_iter(cells.map(|cell| format!("{cell:>19}")));
    writeln!(out, "{}", padded.join(" "))
}

/// No range of this shape takes fewer bytes.
fn least_bytes(layout: &Layout, format: Format, ends: [i64; 2]) -> f64 {
    let rows = layout.shape[0] as f64;
    let parts = (layout.header.len() - 1) as f64 * if layout.complex { 2.0 } else { 1.0 };
    if format.form() == Form::Array {
        return rows * parts * size_of::<f64>() as f64;
    }

    // A part takes a digit and a separator. An index takes a separator and a digit, and one
    // more digit for each power of ten that it reaches.
    let [first, last] = ends.map(i128::from);
    let reaching = |power: i128| {
        let above = last - first.max(power) + 1;
        let below = last.min(-power) - first + 1;
        (above.max(0) + below.max(0)) as f64
    };
    let further_digits: f64 = (1..=18).map(|k| reaching(10i128.pow(k))).sum();
    2.0 * rows * (parts + 1.0) + further_digits
}
