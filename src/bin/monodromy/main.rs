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
use commands::AnalysisFlags;
use failure::{Result, announce, refuse};
use std::ffi::OsString;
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
    Analysis(AnalysisFlags),
    Chart(commands::Chart),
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
    let words = Vec::from_iter(std::env::args_os());
    let wants_json = words.iter().any(|word| word == "--json");
    allocator::report_as_json(wants_json);

    // The parser's own report is no JSON, and would pass control characters on to the terminal.
    let has_escapes = |word: &OsString| word.to_string_lossy().contains(char::is_control);
    let outcome = match Cli::try_parse_from(&words) {
        Ok(cli) => run(cli),
        Err(usage) if usage.use_stderr() && (wants_json || words.iter().any(has_escapes)) => {
            refuse(usage.to_string().trim_start_matches("error: ").trim_end())
        }
        Err(usage) => usage.exit(),
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(failure) => announce(failure, wants_json).into(),
    }
}

fn run(Cli { command, common }: Cli) -> Result {
    threads::start(common.threads.map(usize::from))?;
    // A file that grows past its limit should fail the write, and not end the program.
    #[cfg(unix)]
    signal_hook::flag::register(signal_hook::consts::SIGXFSZ, std::sync::Arc::default())?;
    match command {
        Command::Analysis(flags) => commands::analyse(&flags, &common),
        Command::Chart(flags) => commands::chart(&flags, &common),
        Command::Discretize(flags) => commands::discretize(&flags, &common),
        Command::Batch(arguments) => batch::run(&arguments, &common),
        Command::Merge(arguments) => batch::merge(&arguments, &common),
        Command::Completions { shell } => {
            common.require_no_analysis("completions")?;
            common.require_applicable("completions", false)?;
            if common.out.is_some() || common.json {
                return refuse("completions prints a script; drop any --out and --json");
            }
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "monodromy", &mut script);
            Ok(std::io::stdout().write_all(&script)?)
        }
    }
}
