//! Finer and finer meshes, until the values at some times agree.

use super::Response;
use crate::continuous::collocation::{Collocated, Mesh};
use crate::continuous::equation::form::Form;
use crate::driver::{Accuracy, Precision, Technique};
use crate::error::{ErrorKind, Result, cures, error};
use crate::number::{Field, Magnitude, Random, Scaled};
use crate::options::RunOptions;
use faer::c64;
use std::sync::Arc;

const MAX_MESHES: usize = 12;
/// So many meshes may bring no gain.
const MAX_STALLS: usize = 3;
/// No tolerance is larger.
const LOOSEST: f64 = 1e-2;
const SAFETY: f64 = 2.0;
/// Two meshes may agree by chance, so a change counts as no less than this share of the one before: where the error falls
/// exponentially with the stages, and where it does not.
const LEAST_SHRINKING: [f64; 2] = [0.03, 0.5];

/// The state at one time, and the size that its error is measured by.
#[derive(Clone, Default)]
pub struct State {
    pub values: Vec<Scaled<c64>>,
    pub size: Option<Magnitude>,
}

impl State {
    /// From the components of the real equation, and their `size`, all times 2^`exponent`.
    pub fn new(form: Form, reals: &[c64], size: f64, exponent: i128) -> Self {
        let joined = |parts: &[c64]| parts[0] + c64::I * parts.get(1).unwrap_or(&c64::ZERO);
        let values = reals.chunks_exact(form.parts()).map(joined);
        Self {
            values: values.map(|value| Scaled::new(value, exponent)).collect(),
            size: Some(Scaled::new(size, exponent)),
        }
    }

    fn distance(&self, other: &Self) -> f64 {
        let gaps = self
            .values
            .iter()
            .zip(&other.values)
            .map(|(&a, &b)| (a - b).abs());
        let gap = gaps.fold(Magnitude::zero(), Magnitude::larger);
        match self.size {
            Some(size) if !gap.is_zero() => gap.ratio(size).min(f64::MAX),
            _ => 0.0,
        }
    }
}

/// The states on one mesh, and the error with which its recurrence was solved.
pub type Evaluation<'a> = &'a mut dyn FnMut(&Collocated) -> Result<(Vec<State>, f64)>;

fn distance(states: &[State], others: &[State]) -> f64 {
    states
        .iter()
        .zip(others)
        .map(|(a, b)| a.distance(b))
        .fold(0.0, f64::max)
}

/// With the blocks moved by as much as rounding may have, in part at random and in part all one way.
fn twin(mut collocated: Collocated) -> Collocated {
    let rounding = collocated.rounding_of_data() + collocated.rounding_of_blocks(0.0);
    let (share, mut random) = (rounding / collocated.mesh.elements(), Random::new(3));
    for entry in Arc::make_mut(&mut collocated.system.rows) {
        *entry *= 1.0 + share * (1.0 + random.off_zero()) / 2.0;
    }
    collocated
}

/// `cause` says what else may keep the values from agreeing.
pub fn agreed(
    mut mesh: Mesh,
    technique: Technique,
    cause: &str,
    options: &RunOptions,
    evaluate: Evaluation<'_>,
) -> Result<Response> {
    let tolerance = options.tolerance;
    let (mut last, mut earlier, mut least, mut stalls) = (None::<Vec<State>>, 1.0, f64::MAX, 0);
    for _ in 0..MAX_MESHES {
        let collocated = match Collocated::new(mesh.clone(), Precision::Native, options) {
            Err(cause) if last.is_some() && cause.kind() == ErrorKind::Limit => break,
            collocated => collocated?,
        };
        let (states, of_solving) = evaluate(&collocated)?;
        let change = last.map_or(1.0, |last| distance(&states, &last));
        let believed = change.max(LEAST_SHRINKING[usize::from(mesh.is_erratic)] * earlier);
        let mut error = SAFETY * believed + of_solving + mesh.survey.rough_error();
        if error <= tolerance && options.checked {
            let rounding = distance(&states, &evaluate(&twin(collocated))?.0);
            error += rounding;
            stalls += if rounding > tolerance { MAX_STALLS } else { 0 };
        }
        if error <= tolerance || !options.checked && change <= tolerance.sqrt() {
            let mut accuracy = Accuracy::new::<f64>(
                technique,
                Precision::Native,
                options.checked.then_some(error),
            );
            accuracy.note_mesh(mesh.stages, mesh.elements() as usize);
            let values = states.into_iter().map(|state| state.values).collect();
            return Ok(Response { values, accuracy });
        }

        stalls += usize::from(error >= least);
        (last, earlier, least) = (Some(states), change, least.min(error));
        if stalls >= MAX_STALLS {
            break;
        }
        mesh = mesh.refined(false);
    }
    let refusal = error!(
        Accuracy,
        "the values have an estimated error of {least:.1e}, and no finer mesh lowers it: {cause}"
    );
    let cures = if least < LOOSEST {
        cures![Raise(Tolerance)]
    } else {
        &[]
    };
    Err(refusal.cured_by(cures).with_estimate(least, tolerance))
}
