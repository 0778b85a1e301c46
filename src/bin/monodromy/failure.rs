//! Errors and warnings, and how they reach the user.

use monodromy::report::{Value, error_value, with_flags};
use monodromy::{Error, ErrorKind};
use std::io::{self, Write};
use std::path::Path;

pub type Result<T = (), E = Failure> = std::result::Result<T, E>;

#[derive(Debug)]
pub enum Failure {
    Refused(Error),
    /// The output already holds what there is to say; the message and the exit status remain.
    Ended(String, u8),
    ClosedPipe,
}

/// An error of the kind `input`.
pub fn refuse<T>(message: impl Into<String>) -> Result<T> {
    Err(Error::new(ErrorKind::Input, message.into()).into())
}

pub fn limit(message: String) -> Failure {
    Error::new(ErrorKind::Limit, message).into()
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Refused(error)
    }
}

impl From<io::Error> for Failure {
    fn from(cause: io::Error) -> Self {
        use io::ErrorKind::{BrokenPipe, FileTooLarge, QuotaExceeded, StorageFull};
        let (kind, cure) = match cause.kind() {
            BrokenPipe => return Self::ClosedPipe,
            StorageFull | QuotaExceeded | FileTooLarge => (
                ErrorKind::Limit,
                "free some space, and continue a batch with --resume",
            ),
            _ => (ErrorKind::Input, "check the path and its permissions"),
        };
        let message = format!("the output could not be written: {cause}; {cure}");
        Error::new(kind, message).into()
    }
}

/// Adds the file's name to an error of the system.
pub fn at(path: &Path) -> impl Fn(io::Error) -> io::Error {
    move |cause| io::Error::new(cause.kind(), format!("{}: {cause}", path.display()))
}

pub fn exit_status(error: &Error) -> u8 {
    match error.kind() {
        ErrorKind::Input | ErrorKind::Limit => 2,
        _ => 3,
    }
}

/// Writes the message, and returns the exit status. A stream that is itself broken cannot be told so.
pub fn announce(failure: Failure, json: bool) -> u8 {
    let (message, status) = match failure {
        Failure::ClosedPipe => return 0,
        Failure::Ended(message, status) => (message, status),
        Failure::Refused(error) => {
            if json {
                let line = Value::Object(vec![("error", error_value(&error))]).to_line();
                let _ = io::stdout().write_all(line.as_bytes());
            }
            (with_flags(&error), exit_status(&error))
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
    let message = String::from_iter(message.chars().map(shown));
    let _ = io::stderr().write_all(format!("{kind}: {message}\n").as_bytes());
}
