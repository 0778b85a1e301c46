//! The periodic response to a forcing.

use super::Response;
use super::agreement::{State, agreed};
use super::cyclic::Cyclic;
use super::setting::{Setting, by_element, require_times};
use crate::continuous::collocation::{Collocated, Polynomials};
use crate::continuous::equation::Continuous;
use crate::continuous::survey::Survey;
use crate::driver::Technique;
use crate::error::{Result, Setback, error};
use crate::kernel::extent;
use crate::options::RunOptions;
use faer::c64;

const RESONANCE: &str =
    "at resonance, with a multiplier at 1, there is no single periodic response";

/// What the `forcing` adds to each block of a period.
pub fn forced_blocks(
    collocated: &Collocated,
    polynomials: &mut Polynomials<'_>,
) -> Result<Vec<f64>> {
    let (rest, mut blocks) = (
        vec![0.0; collocated.mesh.survey.equation.dimension],
        Vec::new(),
    );
    for number in 0..collocated.system.period() {
        blocks.extend(polynomials.block(number, &rest, 1.0)?);
    }
    Ok(blocks)
}

pub fn steady(equation: &Continuous, times: &[f64], options: &RunOptions) -> Result<Response> {
    require_times(times)?;
    let signal = equation.forcing.as_ref();
    let signal = signal.ok_or_else(|| {
        error!(
            Input,
            "the equation has no forcing, and so no response but zero; give one"
        )
    })?;
    let mut setting = Setting::new(Survey::new(equation, options.tolerance, options)?);
    let forcing = setting.follow(signal, setting.period, 1.0, options)?;

    let evaluate = &mut |collocated: &Collocated| {
        let polynomials = &mut Polynomials::new(&collocated.mesh, Some(&forcing))?;
        let forced = forced_blocks(collocated, polynomials)?
            .into_iter()
            .map(c64::from)
            .collect();
        let cyclic = Cyclic::new(collocated, c64::ZERO);
        let blocks = match cyclic
            .factored(options)
            .and_then(|factored| factored.solve(forced))
        {
            Err(Setback::Precision) => {
                return Err(error!(Accuracy, "{RESONANCE}; add damping, or use solve"));
            }
            blocks => blocks?,
        };

        let moments = setting.moments(times, &cyclic.nodes)?;
        let (mut states, mut size) = (vec![Vec::new(); times.len()], extent(&blocks).largest);
        for at in by_element(&moments) {
            states[at] =
                cyclic.value(polynomials, &blocks, moments[at].element, moments[at].share)?;
            size = size.max(extent(&states[at]).largest);
        }

        // The nodes may all lie where the response passes zero.
        let [middle, _] = cyclic.stages(polynomials, &blocks, 0)?;
        let size = size.max(middle.extent().largest);
        Ok((
            states
                .iter()
                .map(|own| State::new(equation.form, own, size, 0))
                .collect(),
            setting.rounding,
        ))
    };
    agreed(
        setting.first_mesh(options)?,
        Technique::Cyclic,
        RESONANCE,
        options,
        evaluate,
    )
}
