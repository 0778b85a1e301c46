//! The values that one parameter takes.

use crate::error::{Result, ensure, error};
#[cfg(feature = "io")]
use crate::expression::{Evaluator, Names, Rounded, Tape, compile};
use crate::number::{Field, Rational};

/// A parameter in even steps that include both ends.
///
/// # Example
///
/// ```
/// let gain = monodromy::Vary::new("gain", 0.0, 1.0, 11)?;
/// assert_eq!(gain.values()[3], 0.3);
/// # Ok::<(), monodromy::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Vary {
    name: String,
    from: Rational,
    to: Rational,
    count: u64,
    /// If an end is irrational, both to hundreds of bits.
    pub(crate) true_ends: Option<[Rational; 2]>,
}

impl Vary {
    /// `count` values from `from` to `to`. Each is the f64 nearest to its step between the ends, which
    /// are taken as the decimals that they print as.
    ///
    /// # Errors
    ///
    /// `Input` if an end is not finite, or the count is too small to hold both ends.
    pub fn new(name: &str, from: f64, to: f64, count: u64) -> Result<Self> {
        let decimal = |end: f64| {
            let refusal = |_| error!(Input, "{name:.40} ends at {end}; give finite ends");
            format!("{end:e}").parse::<Rational>().map_err(refusal)
        };
        Self::between(name, decimal(from)?, decimal(to)?, count)
    }

    fn between(name: &str, from: Rational, to: Rational, count: u64) -> Result<Self> {
        ensure!(
            from.to_f64().abs().max(to.to_f64().abs()) < 1e300,
            Input,
            "{name:.40} has an end beyond 1e300; rescale it"
        );
        ensure!(
            count >= 2 || count == 1 && from == to,
            Input,
            "{name:.40} is to take {count} values; give at least 2, for the two ends"
        );
        ensure!(
            i64::try_from(count).is_ok(),
            Limit,
            "{name:.40} is to take {count} values; give fewer than 2^63"
        );
        Ok(Self {
            name: name.to_owned(),
            from,
            to,
            count,
            true_ends: None,
        })
    }

    /// The parameter's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The number of values.
    pub fn count(&self) -> u64 {
        self.count
    }

    /// The value at a step, from 0, without rounding.
    pub fn exact(&self, step: u64) -> Rational {
        let steps = Rational::from((self.count as i64 - 1).max(1));
        let share = Rational::from(step as i64).div(&steps);
        &self.from + &(&share * &(&self.to - &self.from))
    }

    /// What a finite float on this axis stands for: the step that it is nearest to, or else as in a problem.
    #[cfg(feature = "io")]
    pub(crate) fn meant(&self, value: f64) -> Rational {
        let (from, to, last) = (self.from.to_f64(), self.to.to_f64(), self.count - 1);
        let step = ((value - from) / (to - from) * last as f64).round() as u64;
        let step = Some(self.exact(step.min(last))).filter(|own| own.to_f64() == value);
        step.unwrap_or_else(|| crate::model::Floats::default().exact(value))
    }

    /// The value that lies between the true ends as this one does between the rounded ones.
    #[cfg(feature = "io")]
    pub(crate) fn unrounded(&self, value: Rational) -> Rational {
        let Some([from, to]) = &self.true_ends else {
            return value;
        };
        let share = (&value - &self.from).checked_div(&(&self.to - &self.from));
        from + &(&share.unwrap_or_default() * &(to - from))
    }

    /// All values, in order.
    pub fn values(&self) -> Vec<f64> {
        (0..self.count)
            .map(|step| self.exact(step).to_f64())
            .collect()
    }

    /// The number of points in the grid of these parameters.
    pub(crate) fn points(axes: &[Self]) -> Result<u64> {
        for (at, axis) in axes.iter().enumerate() {
            ensure!(
                axes[..at].iter().all(|other| other.name != axis.name),
                Input,
                "{:.40} is varied twice; keep one",
                axis.name
            );
        }
        let product = axes
            .iter()
            .try_fold(1u64, |all, axis| all.checked_mul(axis.count));
        product
            .filter(|&count| i64::try_from(count).is_ok())
            .ok_or_else(|| error!(Limit, "the grid has over 2^63 points; take fewer steps"))
    }
}

/// As on the command line: `name=from..to:count`.
impl std::fmt::Display for Vary {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(
            formatter,
            "{}={}..{}:{}",
            self.name, self.from, self.to, self.count
        )
    }
}

#[cfg(feature = "io")]
impl std::str::FromStr for Vary {
    type Err = crate::error::Error;

    /// Reads `name=from..to:count`. The ends may be formulas without names, such as `2*pi`.
    fn from_str(text: &str) -> Result<Self> {
        let parts = || {
            let (name, rest) = text.split_once('=')?;
            let (ends, count) = rest.rsplit_once(':')?;
            let count = count.parse::<Rational>().ok()?.to_string().parse().ok()?;
            Some((name, ends.split_once("..")?, count))
        };
        let (name, (from, to), count) = parts().ok_or_else(|| {
            error!(
                Input,
                "give a parameter, its two ends and its number of values, such as depth=0..4:50"
            )
        })?;
        let [(from, true_from), (to, true_to)] = [constant(from)?, constant(to)?];
        let is_rounded = from != true_from || to != true_to;
        let mut axis = Self::between(name.trim(), from, to, count)?;
        axis.true_ends = is_rounded.then_some([true_from, true_to]);
        Ok(axis)
    }
}

/// The value of a formula that has no parameters, twice: exact if it is rational, and else as a float and to many bits.
#[cfg(feature = "io")]
fn constant(formula: &str) -> Result<(Rational, Rational)> {
    /// The precision of an irrational end of an axis.
    const END_BITS: u32 = 512;

    let mut tape = Tape::default();
    let register = compile(formula, &Names::new(), &mut tape)?;
    let fraction = Evaluator::new(&tape, &[], None).fraction(register, END_BITS);
    let rounded = Rational::from_float(tape.evaluate(&Rounded, &[], &0.0)[register]);
    match (fraction, rounded) {
        (Ok(fraction), _) if fraction.is_exact => Ok((fraction.value.clone(), fraction.value)),
        (Ok(fraction), Some(rounded)) => Ok((rounded, fraction.value)),
        _ => Err(error!(
            Input,
            "{formula:.40?} has no finite value; give a number"
        )),
    }
}
