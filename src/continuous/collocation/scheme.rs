//! The recurrence from the solved elements. A block holds x at the element's end, and then the stage values of each
//! component that a delay reads.

use super::Collocated;
use super::element::{Element, Solved};
use super::grid::Grid;
use super::mesh::Mesh;
use crate::continuous::real::Real;
use crate::continuous::sampler::Sampler;
use crate::error::Result;
use crate::model::Recurrence;
use crate::options::Options;

pub fn collocate<S: Real>(mesh: Mesh, options: &Options) -> Result<Collocated> {
    let sampler = &mut Sampler::<S>::new(&mesh.survey.equation);
    let grid = Grid::new(&mesh, sampler);
    let (count, width) = (grid.timeline.nodes.len() - 1, grid.components.len());
    let unknowns = (mesh.stages * sampler.equation.dimension) as f64;
    let reserve = |lags: usize| {
        let entries = 2.0 * (count * lags) as f64 * (width as f64).powi(2) + 3.0 * unknowns.powi(2);
        options.reserve::<S>(entries, "the discretised equation")
    };

    let mut lags = vec![1];
    let mut elements = Vec::with_capacity(count);
    reserve(lags.len())?;
    for number in 0..count {
        options.meter.advance(unknowns.powi(3))?;
        let solved = Element::new(&grid, number, sampler)?.solve()?;
        for &lag in &solved.lags {
            if let Err(at) = lags.binary_search(&lag) {
                lags.insert(at, lag);
            }
        }
        reserve(lags.len())?;
        elements.push(solved);
    }

    let length = lags.len() * width * width;
    let mut blocks = vec![S::zero(); count * length];
    let (mut cancellation, mut growth) = (0.0, 0.0);
    for (solved, phase) in elements.iter().zip(blocks.chunks_exact_mut(length)) {
        write_phase(&grid, solved, &lags, phase);
        let (least, largest) = row_sizes(&grid, phase);
        cancellation += least.recip();
        growth += largest.ln();
    }
    Ok(Collocated {
        mesh: mesh.clone(),
        precision: S::PRECISION,
        system: Recurrence::from_blocks(width, &lags, blocks)?.into_rounded(),
        growth,
        cancellation,
        displacement: grid.displacement,
    })
}

/// Writes an element's block for each of `lags`.
fn write_phase<S: Real>(grid: &Grid<'_, S>, solved: &Solved<S>, lags: &[usize], phase: &mut [S]) {
    let (d, width) = (grid.survey.equation.dimension, grid.components.len());
    let increments = &solved.increments;
    let mut at_end = vec![S::zero(); increments.cols()];
    for (row, &component) in grid.components.iter().enumerate() {
        let increment = if row < d {
            at_end.fill(S::zero());
            for (stage, weight) in grid.rule.end.iter().enumerate() {
                for (sum, term) in at_end.iter_mut().zip(increments.row(stage * d + component)) {
                    *sum = sum.add(&weight.mul(term));
                }
            }
            &at_end
        } else {
            increments.row((row - d) % grid.rule.points.len() * d + component)
        };

        let mut add = |lag: usize, values: &[S]| {
            let term = lags.partition_point(|&other| other < lag);
            let entries = &mut phase[(term * width + row) * width..][..width];
            for ((entry, value), &source) in entries.iter_mut().zip(values).zip(&grid.components) {
                // Pivoting leaves rounding where the equation has no coupling.
                if grid.survey.depends(component, source) {
                    *entry = entry.add(value);
                }
            }
        };
        add(1, &increment[..d]);
        for (&lag, values) in solved.lags.iter().zip(increment[d..].chunks_exact(width)) {
            add(lag, values);
        }
        let start = &mut phase[row * width + component];
        *start = start.add(&S::of(1.0));
    }
}

/// The least and the largest size of a row of x, with one among them. Only couplings that come back to a component
/// bear on its multipliers.
fn row_sizes<S: Real>(grid: &Grid<'_, S>, phase: &[S]) -> (f64, f64) {
    let (units, width) = (&grid.survey.mean_units, grid.components.len());
    let (mut least, mut largest) = (1.0, 1.0);
    for (i, unit) in units.iter().enumerate() {
        let mut size = 0.0;
        for block in phase.chunks_exact(width * width) {
            for (entry, &j) in block[i * width..].iter().zip(&grid.components) {
                if grid.survey.depends(j, i) {
                    size += entry.size() * (units[j] / unit);
                }
            }
        }
        (least, largest) = (size.min(least), size.max(largest));
    }
    (least, largest)
}
