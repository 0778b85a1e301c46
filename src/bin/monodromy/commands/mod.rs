//! The analyses, a file each. Each turns its flags into a request for a report.

mod chart;
mod delay;
mod discretize;
mod expm;
mod floquet;
mod formula;
mod jordan;
mod polynomial;
mod product;
mod rho;
mod solve;
mod weierstrass;

pub use chart::ChartCommand;
pub use discretize::Discretize;

use crate::arguments::Common;
use crate::failure::Failure;
use crate::output::{
    Destination, Format, NO_ARRAY, refuse_overwriting, require_destinations, warn_of_extension,
    write_atomically, write_report,
};
use crate::progress::Progress;
use clap::Subcommand;
use monodromy::Result;
use monodromy::io::{AnyProblem, Loaded};
use monodromy::report::{Analysis as Request, Context, Report};
use std::path::Path;

/// Evaluates `$body` for a problem of any scalar type.
macro_rules! with_problem {
    ($any:expr, $problem:ident => $body:expr) => {
        match $any {
            AnyProblem::Real($problem) => $body,
            AnyProblem::Complex($problem) => $body,
            AnyProblem::Exact($problem) => $body,
            AnyProblem::ComplexExact($problem) => $body,
        }
    };
}

#[derive(Subcommand)]
pub enum Analysis {
    Solve(solve::Solve),
    Product(product::Product),
    Floquet(floquet::Floquet),
    Weierstrass(weierstrass::Weierstrass),
    Jordan(jordan::Jordan),
    Delay(delay::Delay),
    Formula(formula::Formula),
    Expm(expm::Expm),
    Rho(rho::Rho),
}

impl Analysis {
    /// The command's name, its file, and its own flags in a fixed form. Stored batches hold that
    /// form, so it must not change.
    pub fn identity(&self) -> (&'static str, &Path, String) {
        match self {
            Self::Solve(command) => ("solve", &command.problem, command.flags()),
            Self::Product(command) => ("product", &command.problem, command.flags()),
            Self::Floquet(command) => (
                "floquet",
                &command.problem,
                valued("top", command.top)
                    + &flag("vectors", command.vectors)
                    + &flag("sensitivities", command.sensitivities),
            ),
            Self::Weierstrass(command) => (
                "weierstrass",
                &command.problem,
                flag("factors", command.factors)
                    + &flag("jordan", command.jordan)
                    + &flag("qz", command.qz),
            ),
            Self::Jordan(command) => ("jordan", &command.problem, flag("factors", command.factors)),
            Self::Delay(command) => ("delay", &command.problem, flag("factors", command.factors)),
            Self::Formula(command) => ("formula", &command.problem, command.flags()),
            Self::Expm(command) => (
                "expm",
                &command.problem,
                valued("time", Some(command.time.to_f64()))
                    + &chosen("method", &command.method)
                    + &valued("polynomial", command.polynomial.as_ref()),
            ),
            Self::Rho(command) => ("rho", &command.problem, command.flags()),
        }
    }

    /// What `--as-written` adds to that form, in which the time is rounded.
    pub fn as_written_flags(&self, common: &Common) -> String {
        match self {
            Self::Expm(command) if common.as_written => {
                format!(" --as-written (t = {})", command.time)
            }
            _ => flag("as-written", common.as_written),
        }
    }

    /// Whether all that is asked for fits an array file.
    fn is_one_array(&self) -> bool {
        match self {
            Self::Solve(command) => command.is_one_array(),
            Self::Floquet(command) => !command.vectors && !command.sensitivities,
            Self::Weierstrass(command) => !command.factors && !command.jordan,
            Self::Jordan(command) => !command.factors,
            Self::Delay(_) | Self::Formula(_) => false,
            Self::Product(_) | Self::Expm(_) | Self::Rho(_) => true,
        }
    }

    /// A terminal shows only the ends of a long range.
    pub fn report(
        &self,
        loaded: Loaded,
        mut context: Context,
        is_for_terminal: bool,
    ) -> Result<Report> {
        let options = context.options.clone();
        let request;
        (request, context.options) = match self {
            Self::Solve(command) => (
                command.analysis(&context, is_for_terminal)?,
                command.options(options),
            ),
            Self::Product(command) => (command.analysis(), command.options(options)),
            Self::Floquet(command) => (Request::Floquet, command.options(options)),
            Self::Weierstrass(command) => {
                let options = options.factors(command.factors).jordan(command.jordan);
                (Request::Weierstrass, options.force_qz(command.qz))
            }
            Self::Jordan(command) => (Request::Jordan, options.factors(command.factors)),
            Self::Delay(command) => (Request::Delay, options.factors(command.factors)),
            Self::Formula(command) => (command.analysis(), options),
            Self::Expm(command) => {
                let time = command.time.clone();
                (Request::Expm { time }, command.options(options))
            }
            Self::Rho(command) => (command.analysis(), options),
        };
        request.report(&loaded, &context)
    }
}

pub fn run(analysis: &Analysis, common: &Common) -> Result<(), Failure> {
    require_svg(
        common,
        matches!(analysis, Analysis::Solve(_) | Analysis::Floquet(_)),
    )?;
    let (name, path, _) = analysis.identity();
    common.require_applicable(name)?;
    let problem = common.reader().load(path)?;
    refuse_overwriting(&common.outputs(), problem.files().chain([path]))?;

    let mut destination = destination(common)?;
    if destination.format.is_array() && !analysis.is_one_array() {
        return Err(Failure::input(NO_ARRAY));
    }
    destination.escapes_tex &= !matches!(analysis, Analysis::Formula(command) if command.latex);

    let progress = Progress::start();
    let mut context = common.context(progress.follow(common.options()));
    context.plot = common.plot.is_some();
    context.is_for_person = destination.format == Format::Text;
    let is_for_terminal = context.is_for_person && destination.is_terminal();
    let picture = match analysis {
        Analysis::Solve(command) if command.streams(&context, is_for_terminal) => {
            let problem = problem.recurrence()?;
            with_problem!(&problem, problem => {
                command.stream(problem, common, progress, &mut destination)
            })?
        }
        _ => {
            let mut report = analysis.report(problem, context, is_for_terminal)?;
            drop(progress);
            let picture = report.picture.take();
            write_report(report, &mut destination)?;
            picture
        }
    };
    destination.finish()?;
    common
        .plot
        .as_ref()
        .zip(picture)
        .map_or(Ok(()), |(path, picture)| write_atomically(path, &picture))
}

fn destination(common: &Common) -> Result<Destination, Failure> {
    require_destinations(common, false)?;
    let mut format = if common.json {
        Format::Json
    } else {
        Format::Text
    };
    if let Some(out) = &common.out {
        warn_of_extension(out, "JSON", ".json, .csv, .tsv, .npy, .mat or .txt");
        format = Format::Json;
    }
    let mut destination = Destination::open(common.out.as_deref(), format)?;
    destination.memory = common.memory();
    Ok(destination)
}

pub fn require_svg(common: &Common, has_picture: bool) -> Result<(), Failure> {
    match &common.plot {
        Some(_) if !has_picture => Err(Failure::input(
            "--plot draws solve, floquet, chart, and a batch of floquet with --grid; drop it",
        )),
        Some(path)
            if !path
                .extension()
                .is_some_and(|extension| extension.eq_ignore_ascii_case("svg")) =>
        {
            Err(Failure::input(&format!(
                "--plot is {}; pictures are SVG, so end the name in .svg",
                path.display()
            )))
        }
        _ => Ok(()),
    }
}

pub fn flag(name: &str, set: bool) -> String {
    if set {
        format!(" --{name}")
    } else {
        String::new()
    }
}

pub fn valued(name: &str, value: Option<impl std::fmt::Display>) -> String {
    value.map_or_else(String::new, |value| format!(" --{name} {value}"))
}

fn chosen(name: &str, value: &impl clap::ValueEnum) -> String {
    valued(
        name,
        value
            .to_possible_value()
            .map(|value| value.get_name().to_owned()),
    )
}
