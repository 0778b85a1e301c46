//! Reading a problem again: for its numbers as they were written, or for their derivatives.

use super::expression::Register;
use super::reading::{Reading, Record};
use super::statement::{Origin, Statement};
use crate::error::{ErrorKind, Result};
use crate::floquet::{Derivative, Floquet};
use crate::model::Recurrence;
use crate::options::Options;
use faer::c64;
use std::fmt;
use std::sync::Arc;

/// The means to read a problem again. It holds no numbers.
pub struct Replay {
    pub origin: Arc<dyn Origin>,
    pub record: Record,
}

impl fmt::Debug for Replay {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Replay").finish_non_exhaustive()
    }
}

impl Replay {
    fn read<V>(
        &self,
        reading: &Reading<'_>,
        part: impl Fn(&Statement<'_>) -> Result<V>,
    ) -> Result<V> {
        let document = self.origin.open(reading);
        let value = document.and_then(|document| part(&Statement::new(&document, reading)?));
        value.map_err(|cause| self.origin.locate(cause))
    }

    /// The equation with each formula replaced by its derivative by a parameter, or by zero.
    fn slopes(&self, parameter: Option<Register>) -> Result<Recurrence<c64>> {
        let reading = self.record.slope_reading(parameter);
        self.read(&reading, |statement| statement.unforced()?.typed())
    }

    /// Gives each multiplier that has a sensitivity its derivatives by the parameters.
    pub fn differentiate(&self, floquet: &mut Floquet, options: &Options) -> Result<()> {
        // Plain numbers are the same in two readings, so the difference holds the derivatives alone.
        let numbers = self.slopes(None)?;
        let reading = self.record.slope_reading(None);
        for parameter in self.read(&reading, |statement| Ok(statement.parameters()))? {
            let slopes = match self.slopes(Some(parameter.register)) {
                Err(cause) if cause.kind() == ErrorKind::Accuracy => None,
                slopes => Some(slopes?),
            };
            for multiplier in &mut floquet.multipliers {
                let Some(sensitivity) = &multiplier.sensitivity else {
                    continue;
                };
                multiplier.derivatives.push(match &slopes {
                    None => Derivative::none(&parameter.name),
                    Some(slopes) => {
                        sensitivity.by_parameter(&parameter.name, parameter.value, |phase, lag| {
                            let [slopes, numbers] =
                                [slopes, &numbers].map(|own| own.block(phase, lag).to_faer());
                            slopes - numbers
                        })
                    }
                });
            }
        }
        floquet.warn_of_derivatives(options.tolerance);
        Ok(())
    }
}
