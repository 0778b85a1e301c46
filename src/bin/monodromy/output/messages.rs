//! Errors and warnings, as they reach the user. A stream that is itself broken cannot be told so.

use crate::failure::{Failure, exit_status};
use monodromy::report::{Value, error_value, with_flags};
use std::io::Write;

/// Writes the message, and returns the exit status.
pub fn announce(failure: Failure, json: bool) -> u8 {
    let (message, status) = match failure {
        Failure::ClosedPipe => return 0,
        Failure::Ended(message, status) => (message, status),
        Failure::Refused(error) => {
            if json {
                let object = Value::Object(vec![("error", error_value(&error))]);
                let _ = writeln!(std::io::stdout(), "{object}");
            }
            (error.to_string(), exit_status(&error))
        }
    };
    say("error", &message);
    status
}

pub fn warn(message: &str) {
    say("warning", message);
}

/// In one write, so that the lines of several tasks do not mix. A name must not steer the terminal.
fn say(kind: &str, message: &str) {
    let shown = |c: char| match c.is_control() && c != '\n' {
        true => c.escape_default().to_string(),
        false => c.to_string(),
    };
    let line = format!(
        "{kind}: {}\n",
        String::from_iter(with_flags(message).chars().map(shown))
    );
    let _ = std::io::stderr().write_all(line.as_bytes());
}
