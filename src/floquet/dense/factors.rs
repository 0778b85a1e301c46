//! The monodromy matrix as a cycle of balanced factors. Only entries that no step reads are left out.

use super::plan::Route;
use super::problem::Problem;
use crate::dense::{Matrix, balance_cycle, condition};
use crate::descriptor::full_leading;
use crate::driver::Hardware;
use crate::error::{Attempt, Setback};
use crate::floquet::modes::cycle::{Modes, Node, eigenvalues};
use crate::floquet::modes::estimate::Evidence;
use crate::floquet::modes::residual;
use crate::floquet::modes::run::Run;
use crate::floquet::structure::lifetimes::Lifetimes;
use crate::kernel::Element;
use crate::model::Recurrence;
use crate::number::{Float, Random, Scaled};
use crate::options::Algorithm;
use crate::product::{Regular, form};
use crate::schur::{Cycle, Packing, Plan};
use crate::step::DenseSteps;
use faer::c64;
use std::ops::Range;

/// The copies of each factor in a decomposition with left and right vectors.
const COPIES: f64 = 8.0;

/// Factor k leads from node k to the next. The last one is plain.
pub struct Factors<'a, S> {
    /// The equation in the arithmetic of the run.
    pub system: Recurrence<S>,
    pub matrices: Vec<Matrix<S>>,
    pub nodes: Vec<Node>,
    /// Whether each is a rounded product of steps, and not one side of a step as it is.
    pub are_products: bool,
    is_singular: bool,
    lifetimes: &'a Lifetimes,
    run: Run<'a>,
}

impl<'a, S: Float + Element> Factors<'a, S> {
    pub fn new<T: Hardware>(
        problem: &'a Problem<'_, T>,
        route: Route,
        run: Run<'a>,
    ) -> Attempt<Self> {
        let mut factors = Self {
            system: run.imported(problem.system),
            matrices: Vec::new(),
            nodes: Vec::new(),
            are_products: true,
            is_singular: problem.outline.is_singular,
            lifetimes: &problem.lifetimes,
            run,
        };
        let is_single = problem.outline.step_count() == 1;
        match route {
            Route::Steps => factors.add_steps()?,
            Route::Grouped(limit) if const { S::BOUNDED } => factors.add_groups(limit)?,
            _ => match factors.add_whole_product() {
                // A single step needs no product, and so no common exponent.
                Err(Setback::Range) if is_single => factors.add_steps()?,
                formed => formed?,
            },
        }
        factors.balance();
        Ok(factors)
    }

    fn add_whole_product(&mut self) -> Attempt<()> {
        self.reserve(1)?;
        let regular = Regular::new(self.system.clone(), self.run.options)?;
        let (node, matrix) = self.product(&regular, 0..self.system.period(), self.run.threads)?;
        self.push(node, matrix);
        Ok(())
    }

    /// Products of neighbouring steps, each with a condition number under `limit`. The cores must be invertible.
    fn add_groups(&mut self, limit: f64) -> Attempt<()> {
        let regular = Regular::new(self.system.clone(), self.run.options)?;
        let period = self.system.period();
        let mut first = 0;
        let mut length = 2;
        while first < period {
            length = length.min(period - first);
            self.reserve(self.nodes.len() + 1)?;
            let tried = self.product(&regular, first..first + length, 1);
            let condition = match &tried {
                Ok((_, matrix)) => {
                    (condition(matrix.clone()) / (matrix.rows() as f64).sqrt()).max(2.0)
                }
                Err(Setback::Final(_)) => 2.0,
                Err(_) => f64::INFINITY,
            };

            // The logarithm of the condition number grows about linearly with the steps.
            let foretold = (length as f64 * limit.ln() / condition.ln()) as usize;
            if condition > limit && length > 1 {
                length = foretold.clamp(length.div_ceil(4), length - 1);
                continue;
            }
            let (node, matrix) = tried?;
            self.push(node, matrix);
            first += length;
            length = foretold.clamp(1, 8 * length);
        }
        Ok(())
    }

    /// A factor for each step, and an inverted one for each leading coefficient.
    fn add_steps(&mut self) -> Attempt<()> {
        let (period, has_leading) = (self.system.period(), !self.system.leading.is_empty());
        self.are_products = false;
        self.reserve(if has_leading { 2 * period } else { period })?;
        for phase in 0..period {
            let companion = self.system.companion(phase);
            if has_leading {
                let node = Node::new(phase..phase + 1, (0..companion.rows()).collect(), 0);
                let between = Node {
                    phases: None,
                    is_inverted: true,
                    ..node.clone()
                };
                self.push(between, full_leading(&self.system, phase + period - 1));
                self.push(node, companion);
            } else {
                let (node, matrix) = self.live_part(companion, phase..phase + 1, 0);
                self.push(node, matrix);
            }
        }
        Ok(())
    }

    fn reserve(&self, count: usize) -> Attempt<()> {
        let entries = COPIES * (self.system.state_size() as f64).powi(2) * count as f64;
        let purpose = "finding all multipliers";
        Ok(self.run.options.reserve::<S>(entries, purpose)?)
    }

    fn push(&mut self, node: Node, matrix: Matrix<S>) {
        self.nodes.push(node);
        self.matrices.push(matrix);
    }

    fn product(
        &self,
        regular: &Regular<S>,
        phases: Range<usize>,
        threads: usize,
    ) -> Attempt<(Node, Matrix<S>)> {
        let steps = phases.start as u128..phases.end as u128;
        let product = form(regular, steps, Algorithm::Auto, false, threads)?.into_full()?;
        Ok(self.live_part(product.matrix, phases, product.exponent))
    }

    /// Of the `matrix` that takes the state through `phases`, over 2^`exponent`.
    fn live_part(
        &self,
        mut matrix: Matrix<S>,
        phases: Range<usize>,
        exponent: i128,
    ) -> (Node, Matrix<S>) {
        let rows = self.lifetimes.live(phases.end);
        let cols = self.lifetimes.live(phases.start);
        if rows.len() < matrix.rows() || cols.len() < matrix.cols() {
            matrix = matrix.select_rows(&rows).select_columns(&cols);
        }
        (Node::new(phases, cols, exponent), matrix)
    }

    /// Pads the factors with zeros to one size, and balances them.
    fn balance(&mut self) {
        let size = self.matrices.iter().map(Matrix::cols).fold(1, usize::max);
        for matrix in &mut self.matrices {
            if (matrix.rows(), matrix.cols()) != (size, size) {
                let small = std::mem::replace(matrix, Matrix::zeros(size, size));
                matrix.paste(0, 0, small.view());
            }
        }
        let units = balance_cycle(&mut self.matrices, &inversions(&self.nodes));
        for (node, units) in self.nodes.iter_mut().zip(units) {
            node.units = units;
        }
    }

    /// The Schur form of `matrices`, which are the factors or close to them, and its eigenvalues.
    fn decomposed(
        &self,
        matrices: Vec<Matrix<S>>,
        mut plan: Plan,
    ) -> Attempt<(Cycle<S>, Vec<Scaled<c64>>)> {
        plan.flush = self.is_singular;
        let mut cycle = Cycle::new(matrices, inversions(&self.nodes), plan.whole);
        let exponent = self.nodes.iter().map(|node| node.exponent).sum();
        let values = eigenvalues(&mut cycle, plan, exponent, self.run.options)?;
        Ok((cycle, values))
    }

    pub fn into_eigenvalues(mut self) -> Attempt<Vec<Scaled<c64>>> {
        let matrices = std::mem::take(&mut self.matrices);
        let (_, values) = self.decomposed(matrices, Plan::eigenvalues(self.run.threads))?;
        Ok(values)
    }

    /// If it `is_noisy`, every entry is first moved by a few units in the last place of the largest.
    ///
    /// A defective multiplier that comes out exactly repeated has vectors that say nothing of its
    /// error. The noise splits it as rounding usually does, and the residuals count it.
    pub fn modes(&self, is_noisy: bool, with_left: bool) -> Attempt<Modes<S>> {
        let mut matrices = self.matrices.clone();
        if is_noisy {
            let mut random = Random::new(11);
            for matrix in &mut matrices {
                let shift = matrix.largest().exponent + 8 - i128::from(self.run.bits());
                for entry in matrix.entries_mut() {
                    *entry = entry.add(&S::from_f64(random.off_zero()).ldexp(shift));
                }
            }
        }
        let (cycle, values) = self.decomposed(matrices, Plan::whole(self.run.threads))?;

        let mut packing = Packing::default();
        while packing.rows() < values.len() {
            packing.push(cycle.block_order(packing.rows()) == 2);
        }
        let mut nodes = self.nodes.clone();
        for (node, exponent) in nodes.iter_mut().zip(&cycle.exponents) {
            node.exponent += exponent;
        }
        let vectors = cycle.eigenvectors(with_left, self.run.threads)?;
        Ok(Modes {
            values,
            packing,
            nodes,
            gains: vectors.gains,
            right: vectors.right,
            left: vectors.left,
        })
    }

    /// What the residuals of some of their `modes` show.
    pub fn evidence(&self, modes: &Modes<S>) -> Attempt<Vec<Evidence>> {
        match self.are_products {
            true => residual::in_equation(&DenseSteps::new(&self.system), modes, self.run),
            false => residual::in_factors(&self.matrices, modes, self.run),
        }
    }
}

fn inversions(nodes: &[Node]) -> Vec<bool> {
    nodes.iter().map(|node| node.is_inverted).collect()
}
