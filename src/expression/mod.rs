//! Formulas in problem files: compiled once to a tape, and evaluated in several arithmetics.

mod assembly;
mod balls;
mod disc;
mod evaluator;
mod events;
mod fine;
mod interval;
mod operations;
mod parser;
mod precise;
mod repetition;
mod slopes;
mod tape;
mod tokens;

pub use balls::Lost;
pub use disc::{Analytic, Disc};
pub use evaluator::{Evaluator, Input};
pub use events::Events;
pub use fine::FineTape;
pub use interval::{Interval, Outward};
pub use parser::{Names, compile, is_reserved};
pub use repetition::{REPEAT_TOLERANCE, first_change};
pub use tape::{Register, Rounded, Tape};
pub use tokens::{is_name, names_in};
