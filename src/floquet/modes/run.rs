//! The arithmetic and the threads of one attempt, and its twin.

use crate::dense::map_tasks;
use crate::driver::{Hardware, Precision};
use crate::error::Attempt;
use crate::kernel::Element;
use crate::model::{Recurrence, Rounding};
use crate::options::RunOptions;

#[derive(Clone, Copy)]
pub struct Run<'a> {
    pub precision: Precision,
    pub threads: usize,
    /// 0 for the run that gives the answer. The others have their data moved in the last place, to measure its error.
    pub twin: u64,
    pub options: &'a RunOptions,
}

impl<'a> Run<'a> {
    pub fn new(precision: Precision, threads: usize, options: &'a RunOptions) -> Self {
        Self {
            precision,
            threads,
            twin: 0,
            options,
        }
    }

    pub fn in_precision(self, precision: Precision) -> Self {
        Self { precision, ..self }
    }

    pub fn on_threads(self, threads: usize) -> Self {
        Self { threads, ..self }
    }

    /// The bits of a mantissa that an operation keeps.
    pub fn bits(self) -> u32 {
        match self.precision {
            Precision::Native | Precision::Wide => f64::MANTISSA_DIGITS,
            Precision::Double => 103,
            // Big floats round away from the exact result, by up to two units.
            Precision::Big(bits) => bits - 2,
        }
    }

    pub fn rounding(self) -> Rounding {
        let twin = self.twin;
        let bits = match self.precision {
            Precision::Big(bits) => bits - 16 * twin as u32,
            _ => 0,
        };
        Rounding { bits, twin }
    }

    /// The equation as this run sees it. `S` is the scalar of its precision.
    pub fn imported<T: Hardware, S: Element>(self, system: &Recurrence<T>) -> Recurrence<S> {
        system.imported(self.rounding())
    }

    /// The results of this run and, unless the check is switched off, of its twin. They share the threads.
    pub fn with_twin<A: Send>(
        self,
        work: &(dyn Fn(Run<'_>) -> Attempt<A> + Sync),
    ) -> Attempt<Vec<A>> {
        let count = 1 + usize::from(self.options.checked);
        let shared = self.on_threads((self.threads / count).max(1));
        let task = |at: usize| {
            let twin = at as u64;
            work(Run { twin, ..shared })
        };
        let mut results = Vec::new();
        for result in map_tasks(self.threads, count, &task) {
            results.push(result?);
        }
        Ok(results)
    }
}

/// Chooses the scalar of a precision, for a function that is generic over the data `T` and that scalar.
macro_rules! at_precision {
    ($precision:expr, $function:ident::<$data:ident>) => {
        match $precision {
            $crate::driver::Precision::Double => $function::<$data, $data::Double>,
            $crate::driver::Precision::Big(_) => $function::<$data, $data::Big>,
            _ => $function::<$data, $data>,
        }
    };
}
pub(crate) use at_precision;
