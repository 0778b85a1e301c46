//! The recurrence that the solved elements make, and what rounding does to its multipliers.
//!
//! A block holds x at the element's end, and then the stage values of each component that a delay reads.

use super::element::{Element, Solved};
use super::grid::Grid;
use super::mesh::Mesh;
use crate::continuous::equation::real::Real;
use crate::continuous::equation::sampler::Sampler;
use crate::dense::Matrix;
use crate::driver::Precision;
use crate::error::Result;
use crate::floquet::{Spectrum, crowded_spectrum};
use crate::model::Recurrence;
use crate::number::{Big, Double};
use crate::options::RunOptions;

/// The share of the tolerance that the recurrence's own analysis may use.
const RECURRENCE_SHARE: f64 = 1.0 / 16.0;
/// With a delay, multipliers under this share of the radius get no effort of their own. Sampled and act-and-wait control
/// have only a few that are not zero, and the rest are the rounding of the blocks.
pub const FAINT_SHARE: f64 = 1e-7;
/// In units of rounding: the error of a well-conditioned multiplier for each radian and each element, that of a row
/// that is one plus an increment for each stage, and that of a time.
const RADIAN_UNITS: f64 = 16.0;
const ROW_UNITS: f64 = 2.0;
const TIME_UNITS: f64 = 4.0;

#[derive(Clone)]
pub struct Collocated {
    pub mesh: Mesh,
    /// That in which the blocks were made.
    pub precision: Precision,
    /// Its floats stand for the blocks in that precision.
    pub system: Recurrence<f64>,
    /// The logarithm of a bound on the growth of any solution.
    pub growth: f64,
    /// A row of a block is one plus an increment. This is the sum over the elements of one over the least such row.
    cancellation: f64,
    /// How far a jump may be from its node, as a share of the span.
    displacement: f64,
}

impl Collocated {
    pub fn new(mesh: Mesh, precision: Precision, options: &RunOptions) -> Result<Self> {
        mesh.require_affordable()?;
        match precision {
            Precision::Native | Precision::Wide => collocate::<f64>(mesh, options),
            Precision::Double => collocate::<Double>(mesh, options),
            Precision::Big(_) => collocate::<Big>(mesh, options),
        }
    }

    /// The `count` largest multipliers of the recurrence, for an equation's that are to meet the tolerance of `options`.
    pub fn spectrum(&self, count: usize, options: RunOptions) -> Result<Spectrum> {
        // Those of a single element crowd near one, so Krylov spaces are built on the power that covers the span.
        let periods = self.mesh.elements() / self.system.period() as f64;
        let tolerance = (RECURRENCE_SHARE * options.tolerance / periods).max(1e-15);
        let mut options = options.with(|o| o.tolerance(tolerance));
        options.finest = Some(self.precision);
        if self.mesh.survey.has_delay() {
            options.faint_share = FAINT_SHARE.powf(periods.recip());
        }
        match self.mesh.survey.equation.is_complex() {
            true => crowded_spectrum(
                &self.system.paired(self.pairs()),
                count,
                periods as u128,
                &options,
            ),
            false => crowded_spectrum(&self.system, count, periods as u128, &options),
        }
    }

    /// The rows of a block that hold the two parts of a complex value.
    fn pairs(&self) -> Vec<[usize; 2]> {
        let components = self.mesh.components();
        let rows = |part: usize| {
            let components = &components;
            (0..components.len()).filter(move |&row| components[row] % 2 == part)
        };
        rows(0).zip(rows(1)).map(Into::into).collect()
    }

    /// The number of multipliers that the recurrence has.
    pub fn state_size(&self) -> usize {
        self.system.state_size() / self.mesh.survey.equation.form.parts()
    }

    /// The error that rounding the times and the coefficients gives a well-conditioned multiplier. Meshes share much of
    /// it, so their difference does not show it.
    pub fn rounding_of_data(&self) -> f64 {
        let (mesh, survey) = (&self.mesh, &self.mesh.survey);
        let (reach, steepness) = (1.0 + survey.longest_delay / survey.span, survey.steepness());
        let turning = RADIAN_UNITS * (mesh.phase() * reach + mesh.elements() + 4.0);
        let units = turning + survey.noise() + TIME_UNITS * steepness;
        self.precision.unit() * units + self.displacement * steepness
    }

    /// The error that cancellation in the blocks gives a multiplier whose modulus has this logarithm.
    ///
    /// A row that has cancelled costs it no more than a unit in the fastest growth. A mode may cancel where no row does.
    pub fn rounding_of_blocks(&self, growth: f64) -> f64 {
        let elements = self.mesh.elements();
        let beside_fastest = elements * (self.growth - growth).exp();
        let of_mode = elements * (-growth / elements).exp();
        let cancellation = self.cancellation.min(beside_fastest).max(of_mode);
        ROW_UNITS * self.precision.unit() * self.mesh.stages as f64 * cancellation
    }
}

fn collocate<S: Real>(mesh: Mesh, options: &RunOptions) -> Result<Collocated> {
    let sampler = &mut Sampler::<S>::new(&mesh.survey.equation);
    let grid = Grid::new(&mesh, sampler)?;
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
        let solved = Element::new(&grid, number, sampler, None)?.solve()?;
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
    for (number, phase) in blocks.chunks_exact_mut(length).enumerate() {
        write_phase(
            &grid,
            &elements[number],
            grid.jumps.get(&number),
            &lags,
            phase,
        );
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

/// Writes an element's block for each of `lags`. A block ends with the state before any impulse, so a `jump` acts on the start.
fn write_phase<S: Real>(
    grid: &Grid<'_, S>,
    solved: &Solved<S>,
    jump: Option<&Matrix<S>>,
    lags: &[usize],
    phase: &mut [S],
) {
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
        let mut start = Matrix::from_fn(1, d, |_, j| increment[j].clone());
        start[(0, component)] = start[(0, component)].add(&S::of(1.0));
        if let Some(jump) = jump {
            start = start.times(jump);
        }
        add(1, start.entries());
        for (&lag, values) in solved.lags.iter().zip(increment[d..].chunks_exact(width)) {
            add(lag, values);
        }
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
