//! Formulas in problem files: compiled once to a tape, and evaluated in several arithmetics.

mod balls;
mod dual;
mod evaluator;
mod events;
mod interval;
mod operations;
mod parser;
mod precise;
mod repetition;
mod tape;
mod tokens;

pub use balls::Lost;
pub use evaluator::{Evaluator, Input};
pub use events::Events;
pub use parser::{Names, compile, is_reserved};
pub use repetition::{REPEAT_TOLERANCE, first_change};
pub use tape::{Register, Rounded, Tape};
pub use tokens::{is_name, names_in};
