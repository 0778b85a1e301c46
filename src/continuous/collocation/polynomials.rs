//! The solution between the nodes, from the blocks of the recurrence.

use super::element::{Element, Solved};
use super::grid::Grid;
use super::mesh::Mesh;
use crate::continuous::equation::Continuous;
use crate::continuous::equation::sampler::Sampler;
use crate::continuous::numerics::lagrange::Basis;
use crate::dense::Matrix;
use crate::error::Result;

pub struct Polynomials<'a> {
    grid: Grid<'a, f64>,
    sampler: Sampler<'a, f64>,
    forcing: Option<Sampler<'a, f64>>,
    /// Through the start and the stages.
    basis: Basis<f64>,
    /// The element that was solved last.
    solved: Option<(usize, Solved<f64>)>,
}

/// What drives one element.
pub struct Causes<'a> {
    /// The state at its start, after any impulse.
    pub start: &'a [f64],
    /// The block of so many elements before.
    pub past: &'a dyn Fn(usize) -> Vec<f64>,
    /// The weight of the forcing.
    pub forcing: f64,
}

impl<'a> Polynomials<'a> {
    /// `forcing` is the equation of a signal.
    pub fn new(mesh: &'a Mesh, forcing: Option<&'a Continuous>) -> Result<Self> {
        let mut sampler = Sampler::new(&mesh.survey.equation);
        let grid = Grid::new(mesh, &mut sampler)?;
        Ok(Self {
            basis: Basis::new([&[0.0], &grid.rule.points[..]].concat()),
            grid,
            sampler,
            forcing: forcing.map(Sampler::new),
            solved: None,
        })
    }

    /// The state at the start of an element, from the block before it.
    pub fn start(&self, number: usize, block: &[f64]) -> Vec<f64> {
        let d = self.sampler.equation.dimension;
        let after = |jump: &Matrix<f64>| Vec::from_iter((0..d).map(|i| dot(jump.row(i), block)));
        self.grid
            .jumps
            .get(&number)
            .map_or_else(|| block[..d].to_vec(), after)
    }

    /// A row for the state at the start of an element, and one for each stage.
    pub fn stages(&mut self, number: usize, causes: &Causes<'_>) -> Result<Matrix<f64>> {
        let solved = match self.solved.take() {
            Some((last, solved)) if last == number => solved,
            _ => Element::new(&self.grid, number, &mut self.sampler, self.forcing.as_mut())?
                .solve()?,
        };
        let Solved { increments, lags } = &self.solved.insert((number, solved)).1;
        let mut inputs = causes.start.to_vec();
        inputs.extend(lags.iter().flat_map(|&lag| (causes.past)(lag)));
        inputs.push(causes.forcing);

        let (d, start) = (causes.start.len(), causes.start);
        Ok(Matrix::from_fn(
            increments.rows() / d + 1,
            d,
            |stage, i| match stage {
                0 => start[i],
                _ => start[i] + dot(increments.row((stage - 1) * d + i), &inputs),
            },
        ))
    }

    /// The state at a `share` of the element that has these `stages`.
    pub fn value(&self, stages: &Matrix<f64>, share: f64) -> Vec<f64> {
        let weights = self.basis.at(&share);
        Vec::from_iter((0..stages.cols()).map(|i| dot(&weights, &stages.column(i))))
    }

    /// The block that an element gives with no past.
    pub fn block(&mut self, number: usize, start: &[f64], forcing: f64) -> Result<Vec<f64>> {
        let width = self.grid.components.len();
        let stages = self.stages(
            number,
            &Causes {
                start,
                past: &|_| vec![0.0; width],
                forcing,
            },
        )?;
        let mut block = self.value(&stages, 1.0);
        for &delayed in &self.grid.survey.delayed {
            block.extend(&stages.column(delayed)[1..]);
        }
        Ok(block)
    }
}

fn dot(x: &[f64], y: &[f64]) -> f64 {
    x.iter().zip(y).map(|(a, b)| a * b).sum()
}
