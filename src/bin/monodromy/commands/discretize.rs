//! The recurrence of a problem in continuous time.

use super::require_svg;
use crate::arguments::Common;
use crate::failure::Failure;
use crate::output::{Destination, Format, refuse_overwriting, require_destinations};
use crate::progress::Progress;
use clap::Args;
use monodromy::Options;
use monodromy::io::Loaded;
use std::io::Write;
use std::path::PathBuf;

/// Write a problem in continuous time as a recurrence, for the other commands
#[derive(Args)]
#[command(after_help = "Example:\n  monodromy discretize mathieu.json --top 2 --out steps.json")]
pub struct Discretize {
    /// A problem file with the key "continuous"; - for standard input
    problem: PathBuf,
    /// The K largest multipliers are to meet the tolerance [default: as for floquet]
    #[arg(long, value_name = "K", value_parser = crate::arguments::whole::<usize>)]
    top: Option<usize>,
}

impl Discretize {
    pub fn run(&self, common: &Common) -> Result<(), Failure> {
        require_svg(common, false)?;
        common.require_applicable("discretize")?;
        let loaded = common.reader().load(&self.problem)?;
        refuse_overwriting(
            &common.outputs(),
            loaded.files().chain([self.problem.as_path()]),
        )?;
        let Loaded::Continuous(problem) = &loaded else {
            return Err(Failure::input(
                "the problem is a recurrence already; discretize takes one with the key \"continuous\"",
            ));
        };

        require_destinations(common, false)?;
        let mut destination = Destination::open(common.out.as_deref(), Format::Json)?;
        if destination.format != Format::Json || common.repeat.is_some() {
            return Err(Failure::input(
                "discretize writes a problem file and nothing else; end --out in .json, and drop \
                 any --repeat",
            ));
        }
        let progress = Progress::start();
        let options = self
            .top
            .into_iter()
            .fold(progress.follow(common.options()), Options::top);
        let discretization = problem.equation.discretize(&options)?;
        drop(progress);

        destination.write_all(problem.problem_file(&discretization).as_bytes())?;
        destination.finish()
    }
}
