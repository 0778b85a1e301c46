//! The flags that all commands share.

use crate::failure::{Result, refuse};
use crate::output::extension;
use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use monodromy::io::Reader;
use monodromy::report::choices::Choice;
use monodromy::report::{Context, require_applicable};
use monodromy::{Options, Rational};
use std::path::PathBuf;

/// The code and the allocator's own pages.
const PROGRAM_BYTES: u64 = 32 << 20;
const THREAD_BYTES: u64 = 8 << 20;

#[derive(Args)]
#[command(next_help_heading = "Common options")]
pub struct Common {
    /// Print one JSON object
    #[arg(long, global = true)]
    pub json: bool,
    /// Write the result to a file: JSON, CSV or .npy by its extension
    #[arg(long, global = true, value_name = "FILE")]
    pub out: Option<PathBuf>,
    /// Draw the result of solve, floquet, chart or a batch of floquet
    #[arg(long, global = true, value_name = "FILE.svg")]
    pub plot: Option<PathBuf>,
    /// Let --out and --plot replace any file but an input, and start a batch afresh
    #[arg(long, global = true)]
    pub force: bool,
    /// Replace a parameter of the problem by a number or a formula; may be repeated
    #[arg(long, global = true, value_name = "NAME=VALUE", value_parser = setting)]
    pub set: Vec<(String, String)>,
    /// Compute in fractions, and take every decimal digit for digit
    #[arg(long, global = true)]
    pub exact: bool,
    /// Take long decimals digit for digit too; those of up to 12 digits always are
    #[arg(long, global = true)]
    pub as_written: bool,
    /// Prove the error bound by ball arithmetic, which is far slower (solve, product, expm)
    #[arg(long, global = true)]
    pub certify: bool,
    /// The largest error accepted, relative to the largest entry [default: 1e-9]
    #[arg(long, global = true, allow_hyphen_values = true)]
    tolerance: Option<f64>,
    /// Skip the error estimate and never raise the precision; the result may be wrong
    #[arg(long, global = true, conflicts_with = "tolerance")]
    pub unchecked: bool,
    /// The relative change in the data below which a rank counts as lost [default: 1e-12 with computed floats, else 0]
    #[arg(long, global = true, value_name = "TOLERANCE")]
    #[arg(allow_hyphen_values = true)]
    pub rank_tolerance: Option<f64>,
    /// [default: the CPUs granted]
    #[arg(long, global = true, value_parser = clap::value_parser!(u16).range(1..=4096))]
    pub threads: Option<u16>,
    /// Refuse a job that needs more, such as 512M or 4G [default: the machine's memory]
    #[arg(long, global = true, value_name = "SIZE", value_parser = size)]
    pub max_memory: Option<u64>,
    /// Run the computation R times and report the fastest, in seconds
    #[arg(long, global = true, value_name = "R")]
    #[arg(value_parser = clap::value_parser!(u32).range(1..))]
    pub repeat: Option<u32>,
}

impl Common {
    pub fn tolerance(&self) -> f64 {
        self.tolerance
            .unwrap_or(monodromy::report::DEFAULT_TOLERANCE)
    }

    pub fn options(&self) -> Options {
        let options = Options::default()
            .unchecked(self.unchecked)
            .certify(self.certify)
            .as_written(self.as_written)
            .tolerance(self.tolerance())
            .max_memory(self.memory());
        with_some(options, Options::rank_tolerance, self.rank_tolerance)
    }

    pub fn context(&self, options: Options) -> Context {
        let mut context = Context::new(options);
        context.repeat = self.repeat;
        context
    }

    pub fn reader(&self) -> Reader {
        let reader = Reader::new(self.exact, &self.options());
        let settings = self.set.iter();
        settings.fold(reader, |reader, (name, value)| reader.set(name, value))
    }

    /// The bytes that all jobs together may use, beside the program itself.
    pub fn memory(&self) -> u64 {
        let limit = self
            .max_memory
            .unwrap_or_else(monodromy::report::machine_memory);
        let program = PROGRAM_BYTES + THREAD_BYTES * rayon::current_num_threads() as u64;
        limit - program.min(limit / 2)
    }

    /// Refuses flags that `command` would otherwise ignore.
    pub fn require_applicable(&self, command: &str, has_picture: bool) -> Result {
        if let Some(path) = &self.plot {
            if !has_picture {
                return refuse(
                    "--plot draws solve, steady, floquet, chart, and a batch of floquet with --grid; drop it",
                );
            }
            if extension(path) != "svg" {
                let name = path.display();
                return refuse(format!(
                    "--plot is {name}; pictures are SVG, so end the name in .svg"
                ));
            }
        }
        if self.force && self.out.is_none() && self.plot.is_none() {
            return refuse("--force lets --out or --plot replace a file; add one, or drop --force");
        }
        Ok(require_applicable(&self.options(), command)?)
    }

    /// Refuses the flags for reading and analysing a problem, for a `command` that does neither.
    pub fn require_no_analysis(&self, command: &str) -> Result {
        let flags = [
            ("--set", !self.set.is_empty()),
            ("--exact", self.exact),
            ("--as-written", self.as_written),
            ("--certify", self.certify),
            ("--tolerance", self.tolerance.is_some()),
            ("--unchecked", self.unchecked),
            ("--rank-tolerance", self.rank_tolerance.is_some()),
            ("--repeat", self.repeat.is_some()),
        ];
        match flags.into_iter().find(|&(_, is_given)| is_given) {
            Some((flag, _)) => refuse(format!("{command} analyses no problem; drop {flag}")),
            None => Ok(()),
        }
    }

    /// Refuses any of these flags that is given while there is no picture.
    pub fn require_picture_for(&self, flags: &[(&str, bool)]) -> Result {
        match flags.iter().find(|&&(_, is_given)| is_given) {
            Some((flag, _)) if self.plot.is_none() => refuse(format!(
                "{flag} is for a picture; add --plot FILE.svg, or drop {flag}"
            )),
            _ => Ok(()),
        }
    }
}

/// Sets an option if its flag was given.
pub fn with_some<T>(options: Options, set: fn(Options, T) -> Options, value: Option<T>) -> Options {
    value.into_iter().fold(options, set)
}

pub fn one_of<T: Copy + Send + Sync>(
    choices: &'static [Choice<T>],
) -> impl TypedValueParser<Value = Choice<T>> {
    PossibleValuesParser::new(choices.iter().map(|choice| choice.0)).map(|word| {
        let chosen = choices.iter().find(|choice| choice.0 == word);
        *chosen.expect("no other word is possible")
    })
}

/// A whole number, which may be written as 1e18.
pub fn whole<N: std::str::FromStr>(text: &str) -> Result<N, &'static str> {
    let plain = text.replace('_', "").replace('\u{2212}', "-");
    let value = plain.parse::<Rational>().ok();
    value.and_then(|x| x.to_string().parse().ok()).ok_or(
        "give a whole number such as 1000 or 1e18, at most 2^63 - 1 for an index and not negative \
         for a count",
    )
}

fn setting(text: &str) -> Result<(String, String), &'static str> {
    let (name, value) = text
        .split_once('=')
        .ok_or("give a parameter and its value, such as depth=0.5")?;
    Ok((name.trim().to_owned(), value.trim().to_owned()))
}

fn size(text: &str) -> Result<u64, &'static str> {
    let lower = text.trim().to_ascii_lowercase();
    let bare = lower.trim_end_matches('b').trim_end_matches('i');
    let (count, power) = match bare.chars().last().and_then(|unit| "kmgt".find(unit)) {
        Some(unit) => (&bare[..bare.len() - 1], unit as i32 + 1),
        None => (bare, 0),
    };
    match count.trim().parse::<f64>() {
        Ok(count) if count > 0.0 => Ok((count * 1024f64.powi(power)) as u64),
        _ => Err("give a size such as 512M or 4G"),
    }
}
