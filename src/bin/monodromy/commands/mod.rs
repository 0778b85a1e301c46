//! The commands that take one problem.

mod flags;
mod request;

pub use flags::{AnalysisFlags, Chart, Discretize};

use crate::arguments::{Common, with_some};
use crate::failure::{Result, refuse};
use crate::output::{Destination, Format, ROW_ENDS};
use crate::output::{require_safe, stream_range, warn_of_extension, write_report};
use crate::progress::Progress;
use monodromy::io::Loaded;
use monodromy::report::{self, Analysis, Form};
use monodromy::{Inconsistent, Options};
use std::io::Write;
use std::path::PathBuf;

pub fn analyse(flags: &AnalysisFlags, common: &Common) -> Result {
    let (name, path) = flags.name_and_file();
    common.require_applicable(name, matches!(name, "solve" | "steady" | "floquet"))?;
    let loaded = common.reader().load(path)?;
    require_safe(common, loaded.files().chain([path]))?;
    let mut out = open(common, flags.beside_array())?;
    out.escapes_tex &= !matches!(flags, AnalysisFlags::Formula(formula) if formula.latex);

    let progress = Progress::start();
    let (mut analysis, options) = flags.request(progress.follow(common.options()));
    let mut context = common.context(options);
    context.plot = common.plot.is_some();
    context.form = out.format.form();

    if let AnalysisFlags::Solve(solve) = flags
        && let range @ Some((first, last)) = solve.range
        && common.repeat.is_none()
    {
        if out.is_terminal && context.form == Form::ForPerson && !context.plot {
            let indices = seen_on_terminal(first, last);
            analysis = Analysis::Solve { indices, range };
        } else if solve.inconsistent.1 != Inconsistent::Family {
            let (problem, options) = (loaded.recurrence()?, &context.options);
            return stream_range(&problem, (first, last), options, common, progress, out);
        }
    }
    let report = analysis.report(&loaded, &context)?;
    drop((progress, loaded));
    write_report(report, out, common)
}

/// A terminal shows only the ends of a long range. One more index makes it mark the gap.
fn seen_on_terminal(first: i64, last: i64) -> Vec<i64> {
    let [head, tail] = ROW_ENDS.map(|count| count as i64);
    if last.abs_diff(first) < (head + tail) as u64 {
        return (first..=last).collect();
    }
    Vec::from_iter((first..=first + head).chain(last - tail + 1..=last))
}

pub fn chart(flags: &Chart, common: &Common) -> Result {
    common.require_applicable("chart", true)?;
    common.require_picture_for(&[("--title", flags.title.is_some())])?;
    let family = common.reader().family(&flags.problem, &flags.vary)?;
    let mut inputs = family.files();
    inputs.push(flags.problem.clone());
    require_safe(common, inputs.iter().map(PathBuf::as_path))?;
    let out = open(common, None)?;

    let progress = Progress::start();
    let options = with_some(common.options(), Options::trivial, flags.trivial);
    let context = common.context(progress.follow(options));
    let chart = context.timed(&|| family.chart(&context.options))?;
    drop(progress);

    let title = report::chart_title(flags.title.as_deref(), family.name());
    let mut report = report::chart(&chart, out.format.form(), &context);
    report.picture = common.plot.is_some().then(|| chart.to_svg(title));
    write_report(report, out, common)
}

pub fn discretize(flags: &Discretize, common: &Common) -> Result {
    common.require_applicable("discretize", false)?;
    let loaded = common.reader().load(&flags.problem)?;
    let Loaded::Continuous(problem) = &loaded else {
        return refuse(
            "the problem is a recurrence already; discretize takes one with the key \"continuous\"",
        );
    };
    require_safe(common, loaded.files().chain([&*flags.problem]))?;
    let mut out = Destination::open(common.out.as_deref(), Format::Json)?;
    if out.format != Format::Json || common.repeat.is_some() {
        return refuse(
            "discretize writes a problem file and nothing else; end --out in .json, and drop \
             any --repeat",
        );
    }

    let progress = Progress::start();
    let options = with_some(progress.follow(common.options()), Options::top, flags.top);
    let discretization = problem.equation.discretize(&options)?;
    drop(progress);

    out.write_all(problem.problem_file(&discretization).as_bytes())?;
    out.finish()
}

/// Opens the output of a report. An array file is refused if it would drop something that is asked for.
fn open(common: &Common, beside_array: Option<&str>) -> Result<Destination> {
    let path = common.out.as_deref();
    warn_of_extension(path, "JSON", ".json, .csv, .tsv, .npy, .mat or .txt");
    let out = match common.json || path.is_some() {
        true => Destination::open(path, Format::Json)?,
        false => Destination::open(None, Format::Text)?,
    };
    let seconds = common.repeat.map(|_| "the seconds of --repeat");
    match beside_array.or(seconds) {
        Some(more) if out.format.is_array() => refuse(format!(
            "what is asked for is not one array, as it includes {more}; write it to a .json or \
             .txt file"
        )),
        _ => Ok(out),
    }
}
