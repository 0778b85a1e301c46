//! The monodromy matrix as a cycle of balanced factors. Only entries that no step reads are left out.

use crate::dense::{Lu, Matrix, balance_cycle};
use crate::error::{Attempt, Setback};
use crate::floquet::structure::lifetimes::Lifetimes;
use crate::kernel::Element;
use crate::model::Recurrence;
use crate::number::Field;
use crate::options::{Algorithm, Options};
use crate::product::{Regular, form};
use std::ops::Range;

/// The copies of each factor in a decomposition with left and right vectors.
const COPIES: f64 = 8.0;

/// The space that a factor acts on, as a part of the state.
pub struct Node {
    /// `None` between the two sides of a step with a leading coefficient.
    pub phase: Option<usize>,
    /// The entry of the state for each coordinate. Any further coordinates are padding.
    pub entries: Vec<usize>,
    /// An entry is its coordinate times this power of two.
    pub units: Vec<i128>,
}

impl Node {
    pub fn new(phase: Option<usize>, entries: Vec<usize>) -> Self {
        Self {
            phase,
            units: vec![0; entries.len()],
            entries,
        }
    }
}

/// How the factors came from the equation.
#[derive(Clone, Copy, PartialEq)]
pub enum Origin {
    /// Each is a rounded product of steps.
    Products,
    /// Each is one side of a step, with no rounding.
    Steps,
}

/// Factor k leads from node k to the next. The last one is plain.
pub struct Factors<S> {
    pub matrices: Vec<Matrix<S>>,
    pub inverted: Vec<bool>,
    /// The power of two taken out of each.
    pub exponents: Vec<i128>,
    pub nodes: Vec<Node>,
    pub origin: Origin,
}

/// The steps from node `k` to the next, where all nodes have a phase.
pub fn steps_from(nodes: &[Node], k: usize, period: usize) -> Range<usize> {
    let phase = |k: usize| nodes.get(k).and_then(|node| node.phase).unwrap_or(period);
    phase(k)..phase(k + 1)
}

impl<S: Element> Factors<S> {
    fn empty(origin: Origin) -> Self {
        Self {
            matrices: Vec::new(),
            inverted: Vec::new(),
            exponents: Vec::new(),
            nodes: Vec::new(),
            origin,
        }
    }

    fn push(&mut self, node: Node, matrix: Matrix<S>, exponent: i128, inverted: bool) {
        self.nodes.push(node);
        self.matrices.push(matrix);
        self.exponents.push(exponent);
        self.inverted.push(inverted);
    }

    /// Pads the factors with zeros to one size, and balances them.
    fn finish(mut self) -> Self {
        let size = self
            .nodes
            .iter()
            .map(|node| node.entries.len())
            .fold(1, usize::max);
        for matrix in &mut self.matrices {
            if (matrix.rows(), matrix.cols()) != (size, size) {
                let small = std::mem::replace(matrix, Matrix::zeros(size, size));
                matrix.paste(0, 0, small.view());
            }
        }
        let units = balance_cycle(&mut self.matrices, &self.inverted);
        for (node, units) in self.nodes.iter_mut().zip(units) {
            node.units = units;
        }
        self
    }

    /// The product over the whole period, as one factor.
    pub fn formed(
        system: &Recurrence<S>,
        lifetimes: &Lifetimes,
        threads: usize,
        options: &Options,
    ) -> Attempt<Self> {
        reserve::<S>(system.state_size(), 1, options)?;
        let regular = Regular::new(system.clone(), options)?;
        let (matrix, exponent) = product(&regular, lifetimes, 0..system.period(), threads)?;
        let mut factors = Self::empty(Origin::Products);
        factors.push(
            Node::new(Some(0), lifetimes.live(0)),
            matrix,
            exponent,
            false,
        );
        Ok(factors.finish())
    }

    /// Products of neighbouring steps, each with a condition number under `limit`. The cores must be
    /// invertible.
    pub fn grouped(
        system: &Recurrence<S>,
        lifetimes: &Lifetimes,
        limit: f64,
        options: &Options,
    ) -> Attempt<Self> {
        let regular = Regular::new(system.clone(), options)?;
        let mut factors = Self::empty(Origin::Products);
        let mut first = 0;
        let mut length = 2;
        while first < system.period() {
            length = length.min(system.period() - first);
            reserve::<S>(system.state_size(), factors.matrices.len() + 1, options)?;
            let tried = product(&regular, lifetimes, first..first + length, 1);
            let condition = match &tried {
                Ok((matrix, _)) => condition(matrix).max(2.0),
                Err(Setback::Final(_)) => 2.0,
                Err(_) => f64::INFINITY,
            };

            // The logarithm of the condition number grows about linearly with the steps.
            let foretold = (length as f64 * limit.ln() / condition.ln()) as usize;
            if condition > limit && length > 1 {
                length = foretold.clamp(length.div_ceil(4), length - 1);
                continue;
            }
            let (matrix, exponent) = tried?;
            factors.push(
                Node::new(Some(first), lifetimes.live(first)),
                matrix,
                exponent,
                false,
            );
            first += length;
            length = foretold.clamp(1, 8 * length);
        }
        Ok(factors.finish())
    }

    /// A factor for each step, and an inverted one for each leading coefficient.
    pub fn steps(
        system: &Recurrence<S>,
        lifetimes: &Lifetimes,
        options: &Options,
    ) -> Attempt<Self> {
        let (period, size) = (system.period(), system.state_size());
        let sides = 1 + usize::from(!system.leading.is_empty());
        reserve::<S>(size, sides * period, options)?;
        let mut factors = Self::empty(Origin::Steps);
        for phase in 0..period {
            let companion = system.companion(phase);
            if sides == 1 {
                let matrix = live_part(companion, lifetimes, phase..phase + 1);
                factors.push(
                    Node::new(Some(phase), lifetimes.live(phase)),
                    matrix,
                    0,
                    false,
                );
            } else {
                let leading = full_leading(system, phase + period - 1);
                factors.push(Node::new(None, (0..size).collect()), leading, 0, true);
                factors.push(
                    Node::new(Some(phase), (0..size).collect()),
                    companion,
                    0,
                    false,
                );
            }
        }
        Ok(factors.finish())
    }
}

/// The leading coefficient of the first-order form.
pub fn full_leading<S: Field>(system: &Recurrence<S>, phase: usize) -> Matrix<S> {
    let mut leading = Matrix::identity(system.state_size());
    leading.paste(0, 0, system.leading_at(phase).view());
    leading
}

fn reserve<S>(size: usize, count: usize, options: &Options) -> Attempt<()> {
    let entries = COPIES * (size as f64).powi(2) * count as f64;
    Ok(options.reserve::<S>(entries, "finding all multipliers (try Options::top)")?)
}

fn product<S: Element>(
    regular: &Regular<S>,
    lifetimes: &Lifetimes,
    phases: Range<usize>,
    threads: usize,
) -> Attempt<(Matrix<S>, i128)> {
    let steps = phases.start as u128..phases.end as u128;
    let product = form(regular, steps, Algorithm::Auto, false, threads)?.into_full()?;
    Ok((
        live_part(product.matrix, lifetimes, phases),
        product.exponent,
    ))
}

fn condition<S: Element>(matrix: &Matrix<S>) -> f64 {
    let inverse_norm = Lu::new(matrix.clone(), 1).map_or(f64::INFINITY, |lu| lu.inverse_norm());
    (inverse_norm * matrix.norm() / (matrix.rows() as f64).sqrt()).min(f64::INFINITY)
}

fn live_part<S: Field>(
    matrix: Matrix<S>,
    lifetimes: &Lifetimes,
    phases: Range<usize>,
) -> Matrix<S> {
    let (rows, cols) = (lifetimes.live(phases.end), lifetimes.live(phases.start));
    if rows.len() == matrix.rows() && cols.len() == matrix.cols() {
        matrix
    } else {
        matrix.select_rows(&rows).select_columns(&cols)
    }
}
