//! The derivatives of multipliers by the parameters of a problem file.

use super::equation::Equation;
use super::source::Source;
use super::sums::Matrices;
use crate::expression::{Evaluator, Register};
use crate::floquet::{Derivative, Floquet, Sensitivity};
use crate::formats::array::Numbers;
use crate::formats::entry::Entry;
use crate::formats::held::Stored;
use crate::model::{Recurrence, Weighted, summed};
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
        let has_formulas = equation.arrays()[..2].iter().any(|all| all.is_written())
            || equation.holds(Numbers::is_written);
        (!source.formulas.inputs.is_empty()).then(|| Self {
            source: source.clone(),
            counts: equation.counts.clone(),
            equation: has_formulas.then(unforced),
        })
    }

    /// Gives each multiplier that has a sensitivity its derivatives by the parameters. The equation `is_sparse`, or
    /// has dense blocks.
    /// False if a derivative is missing that sharper sensitivities may give.
    pub fn differentiate(&self, floquet: &mut Floquet, is_sparse: bool) -> bool {
        let mut is_whole = true;
        let (formulas, inputs) = (&self.source.formulas, &self.source.inputs);
        let equation = self.equation.as_ref();
        let has_leading = equation.is_some_and(|own| own.leading.numbers.len() > 0);
        for (name, register) in &formulas.inputs {
            let mut evaluator = Evaluator::new(&formulas.tape, inputs, Some(*register));
            let value = evaluator.nearest(*register).unwrap_or(f64::INFINITY);
            let is_count = self.counts.iter().any(|&count| evaluator.moves(count));
            let slopes = equation.map(|equation| slopes(equation, &self.source, &mut evaluator));
            let found = slopes.as_ref().and_then(Option::as_ref);
            let held = found
                .and_then(|own| own.sparse.as_ref())
                .map(|own| &own.blocks);
            let by_parameter = |sensitivity: &Sensitivity| {
                if is_sparse {
                    return sensitivity.by_sparse_slopes(name, value, held);
                }
                sensitivity.by_parameter(name, value, |phase, lag| {
                    let (rows, cols) = sensitivity.shape(phase, lag);
                    let block = match (held, found) {
                        (Some(held), _) => {
                            held.layout.block(phase, lag).map(|own| summed(held, own))
                        }
                        (None, found) => found
                            .filter(|_| lag > 0 || has_leading)
                            .map(|own| own.block(phase, lag)),
                    };
                    block.map_or_else(
                        || Mat::zeros(rows, cols),
                        |own| own.sub_matrix(0..rows, 0..cols).to_faer(),
                    )
                })
            };

            let has_derivative = !is_count && !matches!(slopes, Some(None));
            for multiplier in &mut floquet.multipliers {
                let derivative = match &multiplier.sensitivity {
                    Some(sensitivity) if has_derivative => by_parameter(sensitivity),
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
fn slopes(
    equation: &Equation,
    source: &Source,
    evaluator: &mut Evaluator<'_>,
) -> Option<Recurrence<c64>> {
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
    let slopes = if equation.blocks.is_held() {
        // The slope of a weight times its matrix, and the weight times the slope of any formulas in that.
        let mut matrices = Matrices::new();
        equation.of_summands(&mut |weight, matrix, size| {
            let own: Weighted<c64> = matrices.get(matrix, size, source)?;
            let formulas = matrix
                .and_then(Stored::others)
                .filter(|own| own.is_written());
            let of_matrix = formulas.map(|numbers| Weighted {
                weight: weight.nearest(),
                ..own
                    .matrix
                    .with_values(numbers.entries().map(&mut slope).collect())
                    .into()
            });
            let weight = slope(weight.clone());
            Ok([Weighted { weight, ..own }]
                .into_iter()
                .chain(of_matrix)
                .collect())
        })
    } else {
        equation
            .clone()
            .typed(&mut |numbers: Numbers| numbers.entries().map(&mut slope).collect())
    };
    slopes.ok().filter(|_| all_exist)
}
