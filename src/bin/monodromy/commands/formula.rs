use super::flag;
use clap::Args;
use monodromy::report::{Analysis, FormulaKind, Notation};
use std::path::PathBuf;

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
    general: bool,
    /// B^k, the powers of the monodromy matrix
    #[arg(long, conflicts_with = "general")]
    power: bool,
    /// Write it as LaTeX
    #[arg(long)]
    pub latex: bool,
}

impl Formula {
    pub fn flags(&self) -> String {
        flag("latex", self.latex) + &flag("general", self.general) + &flag("power", self.power)
    }

    pub fn analysis(&self) -> Analysis {
        let kind = match (self.general, self.power) {
            (true, _) => FormulaKind::General,
            (_, true) => FormulaKind::Power,
            _ => FormulaKind::Solution,
        };
        let notation = if self.latex {
            Notation::Latex
        } else {
            Notation::Text
        };
        Analysis::Formula(kind, notation)
    }
}
