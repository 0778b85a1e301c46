//! The `monodromy` command.

mod allocator;
mod arguments;
mod batch;
mod commands;
mod failure;
mod output;
mod progress;
mod signals;
mod temporary;
mod threads;

use arguments::Common;
use batch::{BatchArguments, MergeArguments};
use clap::{CommandFactory, Parser, Subcommand};
use commands::Analysis;
use failure::Failure;
use std::io::Write;
use std::process::ExitCode;

const EXAMPLE: &str = r#"Example:
  echo '{"coefficients": [[1, 1]], "initial": [0, 1]}' > fibonacci.json
  monodromy solve fibonacci.json --at 10,1e6
  monodromy floquet fibonacci.json --json

Exit status: 0 on success, 2 for bad input or a limit, 3 if the mathematics refuses."#;

/// Periodic linear matrix difference equations: E(n) Y(n+r) = A_1(n) Y(n+r-1) + ... + A_r(n) Y(n) +
/// f(n)
#[derive(Parser)]
#[command(name = "monodromy", version, after_help = EXAMPLE)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    common: Common,
}

#[derive(Subcommand)]
enum Command {
    #[command(flatten)]
    Analysis(Analysis),
    Chart(commands::ChartCommand),
    Discretize(commands::Discretize),
    Batch(BatchArguments),
    Merge(MergeArguments),
    /// Print a completion script for a shell
    #[command(after_help = "Example:\n  monodromy completions bash > \
            ~/.local/share/bash-completion/completions/monodromy")]
    Completions {
        shell: clap_complete::Shell,
    },
}

fn main() -> ExitCode {
    let wants_json = std::env::args_os().any(|argument| argument == "--json");
    let has_escapes =
        std::env::args_os().any(|argument| argument.to_string_lossy().contains(char::is_control));
    allocator::report_as_json(wants_json);
    let outcome = match Cli::try_parse() {
        Ok(cli) => run(cli),
        Err(usage) if (wants_json || has_escapes) && usage.use_stderr() => Err(Failure::input(
            usage.to_string().trim_start_matches("error: ").trim_end(),
        )),
        Err(usage) => usage.exit(),
    };
    outcome
        .err()
        .map_or(0, |failure| output::announce(failure, wants_json))
        .into()
}

fn run(Cli { command, common }: Cli) -> Result<(), Failure> {
    threads::start(common.threads.map(usize::from))?;
    // A file that grows past its limit should fail the write, and not end the program.
    #[cfg(unix)]
    signal_hook::flag::register(signal_hook::consts::SIGXFSZ, std::sync::Arc::default())?;
    match command {
        Command::Analysis(analysis) => commands::run(&analysis, &common),
        Command::Chart(chart) => chart.run(&common),
        Command::Discretize(discretize) => discretize.run(&common),
        Command::Batch(arguments) => batch::run(&arguments, &common),
        Command::Merge(arguments) => batch::merge(&arguments, &common),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "monodromy", &mut script);
            Ok(std::io::stdout().write_all(&script)?)
        }
    }
}
