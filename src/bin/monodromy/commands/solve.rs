use super::{chosen, valued};
use crate::arguments::{Common, whole};
use crate::failure::{Failure, exit_status};
use crate::output::{Destination, Format, Page, ROW_ENDS, TableWriter};
use crate::progress::Progress;
use clap::{ArgGroup, Args, ValueEnum};
use monodromy::io::Problem;
use monodromy::report::{
    Analysis, Context, Grid, Layout, Printable, error_value, flattened, initial_of, range_sentence,
    solution_summary, value_of,
};
use monodromy::{Error, ErrorKind, Inconsistent, Method, Options, Result};
use std::io::Write;
use std::path::PathBuf;

/// The most indices of a range that cannot be streamed.
const MAX_HELD: u64 = 10_000_000;

/// The solution at some indices
#[derive(Args)]
#[command(group = ArgGroup::new("indices").required(true))]
#[command(
    after_help = "Examples:\n  monodromy solve problem.json --at 5,1e18\n  monodromy solve \
        problem.json --range 0..200 --out values.csv --plot values.svg"
)]
pub struct Solve {
    /// A problem file; - for standard input
    pub problem: PathBuf,
    /// Indices, such as 5,-1,1e18
    #[arg(long, group = "indices", value_name = "N,...", value_delimiter = ',')]
    #[arg(value_parser = whole::<i64>, allow_hyphen_values = true)]
    at: Vec<i64>,
    /// Every index from A to B, both included, in constant memory
    #[arg(long, group = "indices", value_name = "A..B")]
    #[arg(value_parser = range, allow_hyphen_values = true)]
    range: Option<(i64, i64)>,
    /// What to do with initial values that no solution takes, or too few to fix one
    #[arg(long, default_value = "refuse")]
    inconsistent: Policy,
    /// How far indices are reached
    #[arg(long, default_value = "auto")]
    method: MethodName,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Policy {
    Refuse,
    Project,
    Family,
}

#[derive(Clone, Copy, ValueEnum)]
enum MethodName {
    Auto,
    Squaring,
    Stepping,
}

fn range(text: &str) -> Result<(i64, i64), String> {
    let (first, last) = text
        .split_once("..")
        .ok_or("give the first and the last index, such as 0..100")?;
    let first = whole(first)?;
    let last = whole(last.trim_start_matches('='))?;
    if first <= last {
        Ok((first, last))
    } else {
        Err("the first index is after the last; swap them".to_owned())
    }
}

impl Solve {
    pub fn flags(&self) -> String {
        let at = self
            .at
            .iter()
            .map(i64::to_string)
            .reduce(|list, index| list + "," + &index);
        let range = self.range.map(|(first, last)| format!("{first}..{last}"));
        [
            valued("at", at),
            valued("range", range),
            chosen("inconsistent", &self.inconsistent),
            chosen("method", &self.method),
        ]
        .concat()
    }

    /// A family has its basis too.
    pub fn is_one_array(&self) -> bool {
        !matches!(self.inconsistent, Policy::Family)
    }

    pub fn options(&self, options: Options) -> Options {
        let options = options.method(match self.method {
            MethodName::Auto => Method::Auto,
            MethodName::Squaring => Method::Squaring,
            MethodName::Stepping => Method::Stepping,
        });
        options.inconsistent(match self.inconsistent {
            Policy::Refuse => Inconsistent::Refuse,
            Policy::Project => Inconsistent::Project,
            Policy::Family => Inconsistent::Family,
        })
    }

    pub fn analysis(&self, context: &Context, is_for_terminal: bool) -> Result<Analysis> {
        let indices: Vec<i64> = match self.range {
            // One more than the terminal shows, so that the gap is marked.
            Some((first, last)) if self.is_shortened(context, is_for_terminal) => {
                let [head, tail] = ROW_ENDS.map(|count| count as i64);
                (first..=first + head)
                    .chain(last - tail + 1..=last)
                    .collect()
            }
            Some((first, last)) if last.abs_diff(first) >= MAX_HELD => {
                let message = format!(
                    "with --repeat, --inconsistent family or batch, a range is held in memory; \
                     keep it under {MAX_HELD} indices"
                );
                return Err(Error::new(ErrorKind::Limit, message));
            }
            Some((first, last)) => (first..=last).collect(),
            None => self.at.clone(),
        };

        Ok(Analysis::Solve {
            indices,
            range: self.range,
        })
    }

    /// Whether only the ends of a range will be seen, so that the rest need not be computed.
    fn is_shortened(&self, context: &Context, is_for_terminal: bool) -> bool {
        let shown = ROW_ENDS.iter().sum::<usize>() as u64;
        let is_long = self
            .range
            .is_some_and(|(first, last)| last.abs_diff(first) >= shown);
        is_long && is_for_terminal && !context.plot && context.repeat.is_none()
    }

    pub fn streams(&self, context: &Context, is_for_terminal: bool) -> bool {
        let is_held = context.repeat.is_some() || self.inconsistent == Policy::Family;
        self.range.is_some() && !is_held && (context.plot || !is_for_terminal)
    }

    /// Writes a range as it is computed, and returns the picture.
    pub fn stream<T: Printable>(
        &self,
        problem: &Problem<T>,
        common: &Common,
        mut progress: Progress,
        out: &mut Destination,
    ) -> Result<Option<String>, Failure> {
        let (first, last) = self.range.unwrap_or_default();
        let options = self.options(progress.follow(common.options()));
        let mut solver = problem.system.solve(initial_of(problem)?, &options)?;
        let mut trajectory = solver.range(first..=last);
        let as_grid = |sample: Result<monodromy::Sample<T>>| {
            sample.map(|sample| (sample.index, Grid::scaled(sample.value)))
        };

        // The first value shows the layout of all.
        let Some(opening) = trajectory.next().map(as_grid).transpose()? else {
            return Ok(None);
        };
        let mut layout = Layout::new(
            problem,
            &opening.1,
            (first, last),
            u128::from(last.abs_diff(first)) + 1,
            common.plot.is_some(),
        );
        out.require_room(least_bytes(&layout, out.format, (first, last)))?;

        progress.count(last.abs_diff(first).saturating_add(1), 0);
        progress.yield_terminal(!out.is_file());
        let format = out.format;
        if format == Format::Json {
            let samples = std::iter::once(Ok(opening))
                .chain(trajectory.by_ref().map(as_grid))
                .inspect(|_| progress.advance(1));
            stream_json(samples, (first, last), &mut layout, out)?;
        } else {
            if format == Format::Text {
                writeln!(out, "{}\n", range_sentence(first, last))?;
            }
            let mut writer = TableWriter::new(out, &layout.header, &layout.shape, layout.complex)?;
            // The estimate is known only at the end, but no row misses the tolerance.
            writer.error = (!common.unchecked).then_some(common.tolerance);
            let mut next = Some(opening);
            let mut plain = Vec::new();
            while let Some((index, value)) = next {
                layout.draw(index, &value);
                writer.row(Some(index), &flattened(&value))?;
                progress.advance(1);

                // A binary file takes plain numbers as they lie in memory.
                while writer.is_binary()
                    && common.plot.is_none()
                    && let count @ 1.. = trajectory.extend_plain(&mut plain)
                {
                    writer.binary_rows(T::parts(&plain))?;
                    progress.advance(count);
                    plain.clear();
                }
                next = trajectory.next().map(as_grid).transpose()?;
            }
            writer.finish()?;
        }
        drop(progress);

        // The method and the estimate are known only now.
        let summary = trajectory
            .accuracy()
            .zip(trajectory.distance())
            .map(|(accuracy, distance)| solution_summary(accuracy, distance, &options))
            .unwrap_or_default();
        match format {
            Format::Json => writeln!(
                out,
                "]{}}}",
                summary
                    .iter()
                    .map(|(key, value)| format!(",\"{key}\":{value}"))
                    .collect::<String>()
            )?,
            Format::Text => {
                let distance = summary.iter().filter(|field| field.0 == "distance");
                for (key, value) in distance {
                    writeln!(out, "\n{key}: {value}")?;
                }
                Page::new(out, false).close(&summary)?;
            }
            _ => {}
        }
        Ok(layout.picture(problem))
    }
}

/// Writes the values and the indices of a range, and leaves the list of indices open.
fn stream_json(
    samples: impl Iterator<Item = Result<(i64, Grid)>>,
    (first, last): (i64, i64),
    layout: &mut Layout,
    out: &mut Destination,
) -> Result<(), Failure> {
    write!(out, "{{\"values\":[")?;
    for (at, sample) in samples.enumerate() {
        let (index, value) = match sample {
            Ok(sample) => sample,
            Err(error) if out.is_file() => return Err(error.into()),
            Err(error) => {
                // What was printed stays one object.
                writeln!(out, "],\"error\":{}}}", error_value(&error))?;
                return Err(Failure::Ended(error.to_string(), exit_status(&error)));
            }
        };
        layout.draw(index, &value);
        write!(out, "{}{}", if at > 0 { "," } else { "" }, value_of(&value))?;
    }

    write!(out, "],\"indices\":[{first}")?;
    Ok((first..last).try_for_each(|before| write!(out, ",{}", before + 1))?)
}

/// No range of this shape takes fewer bytes.
fn least_bytes(layout: &Layout, format: Format, (first, last): (i64, i64)) -> f64 {
    let rows = layout.shape[0] as f64;
    let parts = (layout.header.len() - 1) as f64 * if layout.complex { 2.0 } else { 1.0 };
    if matches!(format, Format::Npy | Format::Mat) {
        return rows * parts * size_of::<f64>() as f64;
    }

    // A part takes a digit and a separator. An index takes a separator and a digit, and one
    // more digit for each power of ten that it reaches.
    let reaching = |power: i128| {
        let [first, last] = [first, last].map(i128::from);
        let above = last - first.max(power) + 1;
        let below = last.min(-power) - first + 1;
        (above.max(0) + below.max(0)) as f64
    };
    let further_digits: f64 = (1..=18).map(|k| reaching(10i128.pow(k))).sum();
    2.0 * rows * (parts + 1.0) + further_digits
}
