//! The derivatives of multipliers by the parameters of a problem file.

use super::equation::Equation;
use super::source::Source;
use crate::expression::{Evaluator, Register};
use crate::floquet::{Derivative, Floquet};
use crate::formats::array::Numbers;
use crate::formats::entry::Entry;
use crate::model::Recurrence;
use faer::{Mat, c64};

/// What is kept of a problem with parameters.
#[derive(Debug)]
pub struct Slopes {
    source: Source,
    counts: Vec<Register>,
    /// The unforced equation, unless its blocks are all floats.
    equation: Option<Equation>,
}

impl Slopes {
    /// `None` without parameters.
    pub fn new(source: &Source, equation: &Equation) -> Option<Self> {
        let unforced = || Equation {
            forcing: Numbers::default(),
            inputs: Numbers::default(),
            ..equation.clone()
        };
        let has_formulas = equation.arrays()[..2].iter().any(|all| all.is_written());
        (!source.formulas.inputs.is_empty()).then(|| Self {
            source: source.clone(),
            counts: equation.counts.clone(),
            equation: has_formulas.then(unforced),
        })
    }

    /// Gives each multiplier that has a sensitivity its derivatives by the parameters. A block has order `d`.
    /// False if a derivative is missing that sharper sensitivities may give.
    pub fn differentiate(&self, floquet: &mut Floquet, d: usize) -> bool {
        let mut is_whole = true;
        let (formulas, inputs) = (&self.source.formulas, &self.source.inputs);
        let equation = self.equation.as_ref();
        let has_leading = equation.is_some_and(|equation| equation.leading.len() > 0);
        for (name, register) in &formulas.inputs {
            let mut evaluator = Evaluator::new(&formulas.tape, inputs, Some(*register));
            let value = evaluator.nearest(*register).unwrap_or(f64::INFINITY);
            let is_count = self.counts.iter().any(|&count| evaluator.moves(count));
            let slopes = equation.map(|equation| slopes(equation, &mut evaluator));
            let block = |phase, lag| match &slopes {
                Some(Some(slopes)) if lag > 0 || has_leading => slopes.block(phase, lag).to_faer(),
                _ => Mat::zeros(d, d),
            };

            let has_derivative = !is_count && !matches!(slopes, Some(None));
            for multiplier in &mut floquet.multipliers {
                let derivative = match &multiplier.sensitivity {
                    Some(sensitivity) if has_derivative => {
                        sensitivity.by_parameter(name, value, block)
                    }
                    Some(_) => Derivative::none(name),
                    None => continue,
                };
                is_whole &= !has_derivative || derivative.value.is_some();
                multiplier.derivatives.push(derivative);
            }
        }
        is_whole
    }
}

/// The equation with each entry replaced by its slope, if all have one.
fn slopes(equation: &Equation, evaluator: &mut Evaluator<'_>) -> Option<Recurrence<c64>> {
    let mut all_exist = true;
    let mut real = |entry: Entry| match entry {
        Entry::Formula(formula) => {
            let slope = evaluator.at(formula.phase).slope(formula.register);
            all_exist &= slope.is_ok();
            slope.unwrap_or(0.0)
        }
        _ => 0.0,
    };
    let mut slope = |entry: Entry| {
        let [re, im] = entry.parts().map(&mut real);
        c64::new(re, im)
    };
    let mut of_array = |numbers: Numbers| numbers.entries().map(&mut slope).collect();
    let slopes = equation.clone().typed(&mut of_array).ok();
    slopes.filter(|_| all_exist)
}
