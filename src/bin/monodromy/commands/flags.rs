//! The flags of each command that takes one problem.

use crate::arguments::{one_of, whole};
use clap::{ArgGroup, Args, Subcommand};
use monodromy::report::choices::{ALGORITHMS, Choice, POLICIES, RHO_METHODS};
use monodromy::report::choices::{EXPM_METHODS, PRODUCT_METHODS, SOLVE_METHODS};
use monodromy::{Algorithm, Annihilator, ComplexRational, Inconsistent, Method};
use monodromy::{Rational, RhoMethod, Vary};
use std::path::PathBuf;

const TIMES: &str = "T,...|A..B:N";
const MOST_TIMES: u64 = 1_000_000;

#[derive(Clone)]
pub struct Times(pub Vec<f64>);

#[derive(Subcommand)]
pub enum AnalysisFlags {
    Solve(Solve),
    Steady(Steady),
    Product(Product),
    Floquet(Floquet),
    Weierstrass(Weierstrass),
    Jordan(Jordan),
    Delay(Delay),
    Formula(Formula),
    Expm(Expm),
    Rho(Rho),
}

/// The solution at some indices, or in continuous time at some times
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
    pub at: Vec<i64>,
    /// Every index from A to B, both included, in constant memory
    #[arg(long, group = "indices", value_name = "A..B")]
    #[arg(value_parser = range, allow_hyphen_values = true)]
    pub range: Option<(i64, i64)>,
    /// In continuous time: times such as 1,2.5, or N even ones from A to B
    #[arg(long, group = "indices", value_name = TIMES, value_parser = times, allow_hyphen_values = true)]
    pub times: Option<Times>,
    /// What to do with initial values that no solution takes, or too few to fix one
    #[arg(long, default_value = "refuse", value_parser = one_of(POLICIES))]
    pub inconsistent: Choice<Inconsistent>,
    /// How far indices are reached
    #[arg(long, default_value = "auto", value_parser = one_of(SOLVE_METHODS))]
    pub method: Choice<Method>,
}

/// The periodic response of a forced differential equation, stable or not
#[derive(Args)]
#[command(
    after_help = "Example:\n  monodromy steady problem.json --times 0..6:61 --out response.csv"
)]
pub struct Steady {
    /// A problem file with the key "continuous"; - for standard input
    pub problem: PathBuf,
    /// Times such as 1,2.5, or N even ones from A to B
    #[arg(long, value_name = TIMES, value_parser = times, allow_hyphen_values = true)]
    pub times: Times,
}

/// The monodromy matrix B, a power of it, or the product over any number of steps
#[derive(Args)]
#[command(after_help = "Example:\n  monodromy product problem.json --power 1000 --out power.npy")]
pub struct Product {
    /// A problem file or a matrix file; - for standard input
    pub problem: PathBuf,
    /// B^K
    #[arg(long, value_name = "K")]
    #[arg(value_parser = whole::<u64>, allow_hyphen_values = true, conflicts_with = "steps")]
    pub power: Option<u64>,
    /// C(S-1) ... C(0)
    #[arg(long, value_name = "S", value_parser = whole::<u64>, allow_hyphen_values = true)]
    pub steps: Option<u64>,
    /// How the product over a period is formed
    #[arg(long, default_value = "auto", value_parser = one_of(ALGORITHMS))]
    pub algorithm: Choice<Algorithm>,
    /// How powers are reached
    #[arg(long, default_value = "auto", value_parser = one_of(PRODUCT_METHODS))]
    pub method: Choice<Method>,
    /// Reduce by this polynomial in place of the characteristic one: minimal, or coefficients from the constant term up
    #[arg(long, value_name = "minimal|C0,C1,...", conflicts_with = "block_size")]
    #[arg(value_parser = polynomial, allow_hyphen_values = true)]
    pub polynomial: Option<Annihilator>,
    /// The size of the commuting blocks of block-cayley-hamilton [default: d]
    #[arg(long, value_name = "D", value_parser = whole::<usize>)]
    pub block_size: Option<usize>,
}

/// Multipliers, exponents, spectral radius and stability
#[derive(Args)]
#[command(after_help = "Example:\n  monodromy floquet problem.json --top 2 --plot multipliers.svg")]
pub struct Floquet {
    /// A problem file or a matrix file; - for standard input
    pub problem: PathBuf,
    /// Only the K largest multipliers, which is far cheaper for a large state
    #[arg(long, value_name = "K", value_parser = whole::<usize>)]
    pub top: Option<usize>,
    /// Set aside the K multipliers nearest to 1, as for a limit cycle or a free rotor
    #[arg(long, value_name = "K", value_parser = whole::<usize>)]
    pub trivial: Option<usize>,
    /// Add each multiplier's unit state at every phase, or in continuous time its mode
    #[arg(long)]
    pub vectors: bool,
    /// The times of those modes [default: 0]
    #[arg(long, value_name = TIMES, value_parser = times, allow_hyphen_values = true, requires = "vectors")]
    pub times: Option<Times>,
    /// Add each simple multiplier's derivative and elasticity by every entry, its derivative by each parameter, and its left vectors
    #[arg(long)]
    pub sensitivities: bool,
}

/// The finite and infinite structure of the pencil, and its Weierstrass form
#[derive(Args)]
#[command(after_help = "Example:\n  monodromy weierstrass problem.json --factors --json")]
pub struct Weierstrass {
    /// A problem file with constant coefficients; - for standard input
    pub problem: PathBuf,
    /// Add P, Q, J and H
    #[arg(long)]
    pub factors: bool,
    /// Put J in Jordan form
    #[arg(long)]
    pub jordan: bool,
    /// Run QZ even where the standard eigenproblem would do
    #[arg(long)]
    pub qz: bool,
}

/// The eigenvalues of the monodromy matrix, with their Jordan blocks
#[derive(Args)]
#[command(after_help = "Example:\n  monodromy jordan matrix.csv --exact --factors")]
pub struct Jordan {
    /// A problem file or a matrix file; - for standard input
    pub problem: PathBuf,
    /// Add the basis V and the Jordan matrix J, with B V = V J
    #[arg(long)]
    pub factors: bool,
}

/// Whether x(k+1) = A x(k) + B x(k-m) is weakly delayed, and when its solutions merge
#[derive(Args)]
#[command(after_help = "Example:\n  monodromy delay problem.json --exact --factors")]
pub struct Delay {
    /// A problem file; - for standard input
    pub problem: PathBuf,
    /// Add the equivalent system without delay, the map to its parameters, and the conditions for
    /// decay
    #[arg(long)]
    pub factors: bool,
}

/// The solution in closed form, the general solution, or the powers of the monodromy matrix
#[derive(Args)]
#[command(
    after_help = "Examples:\n  monodromy formula problem.json --exact --latex\n  \
    monodromy formula problem.json --general"
)]
pub struct Formula {
    /// A problem file or a matrix file; - for standard input
    pub problem: PathBuf,
    /// Every solution, with free constants; if only some initial values are known, those that take them
    #[arg(long)]
    pub general: bool,
    /// B^k, the powers of the monodromy matrix
    #[arg(long, conflicts_with = "general")]
    pub power: bool,
    /// Write it as LaTeX
    #[arg(long)]
    pub latex: bool,
}

/// The matrix exponential e^(tM)
#[derive(Args)]
#[command(after_help = "Example:\n  monodromy expm matrix.npy --time 0.5 --out exponential.npy")]
pub struct Expm {
    /// A matrix file, or a problem file with "matrix"; - for standard input
    pub problem: PathBuf,
    /// The t of e^(tM)
    #[arg(long, value_name = "t", default_value = "1")]
    #[arg(allow_hyphen_values = true)]
    pub time: Rational,
    /// cayley-hamilton also gives the weights of I, M, M^2, ...
    #[arg(long, default_value = "auto", value_parser = one_of(EXPM_METHODS))]
    pub method: Choice<Method>,
    /// Reduce by this polynomial in place of the characteristic one: minimal, or coefficients from the constant term up
    #[arg(long, value_name = "minimal|C0,C1,...")]
    #[arg(value_parser = polynomial, allow_hyphen_values = true)]
    pub polynomial: Option<Annihilator>,
}

/// The impulse response rho(n, r) of an equation with constant coefficients: I at n = r, and zero before
#[derive(Args)]
#[command(after_help = "Example:\n  monodromy rho problem.json --at 20 --method binet --exact")]
pub struct Rho {
    /// A problem file; - for standard input
    pub problem: PathBuf,
    /// The index n
    #[arg(long, value_name = "N", value_parser = whole::<u64>, allow_hyphen_values = true)]
    pub at: u64,
    /// multinomial needs coefficients that commute; binet also gives its formula
    #[arg(long, default_value = "recurrence", value_parser = one_of(RHO_METHODS))]
    pub method: Choice<RhoMethod>,
}

/// Stability over one or two parameters, with its boundary
#[derive(Args)]
#[command(
    after_help = "Example:\n  monodromy chart milling.json --vary rpm=5000..25000:200 \
    --vary depth=0..4:50 --plot lobes.svg"
)]
pub struct Chart {
    /// A problem file with parameters; - for standard input
    pub problem: PathBuf,
    /// An axis: N even steps of a parameter that include both ends. Give one or two
    #[arg(long, required = true, value_name = "NAME=FROM..TO:N")]
    pub vary: Vec<Vary>,
    /// Set aside the K multipliers nearest to 1, as for a limit cycle or a free rotor
    #[arg(long, value_name = "K", value_parser = whole::<usize>)]
    pub trivial: Option<usize>,
    /// The picture's title [default: the problem's name]
    #[arg(long)]
    pub title: Option<String>,
}

/// Write a problem in continuous time as a recurrence, for the other commands
#[derive(Args)]
#[command(after_help = "Example:\n  monodromy discretize mathieu.json --top 2 --out steps.json")]
pub struct Discretize {
    /// A problem file with the key "continuous"; - for standard input
    pub problem: PathBuf,
    /// The K largest multipliers are to meet the tolerance [default: as for floquet]
    #[arg(long, value_name = "K", value_parser = whole::<usize>)]
    pub top: Option<usize>,
}

fn range(text: &str) -> Result<(i64, i64), &'static str> {
    let (first, last) = text
        .split_once("..")
        .ok_or("give the first and the last index, such as 0..100")?;
    let (first, last) = (whole(first)?, whole(last.trim_start_matches('='))?);
    if first > last {
        return Err("the first index is after the last; swap them");
    }
    Ok((first, last))
}

fn times(text: &str) -> Result<Times, &'static str> {
    let number = |text: &str| Some(text.trim().parse::<Rational>().ok()?.to_f64());
    let count = text
        .rsplit_once(':')
        .and_then(|(_, count)| whole::<u64>(count).ok());
    if count > Some(MOST_TIMES) {
        return Err("give at most a million times");
    }
    let times = match text.contains("..") {
        true => format!("t={text}")
            .parse()
            .ok()
            .map(|axis: Vary| axis.values()),
        false => text.split(',').map(number).collect(),
    };
    times.map(Times).ok_or(
        "give times such as 1,2.5, or the first, the last and their number, such as 0..10:101",
    )
}

fn polynomial(text: &str) -> Result<Annihilator, &'static str> {
    if text == "minimal" {
        return Ok(Annihilator::Minimal);
    }
    let real = |text: &str| {
        Some(ComplexRational::new(
            text.parse().ok()?,
            Rational::default(),
        ))
    };
    let coefficients: Option<_> = text.split(',').map(real).collect();
    coefficients.map(Annihilator::Given).ok_or(
        "give minimal, or real coefficients from the constant term up, such as -1,-1,1 for \
         x^2 - x - 1",
    )
}
