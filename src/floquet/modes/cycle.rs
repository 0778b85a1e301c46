//! Multipliers with their left and right vectors at the nodes of a cycle of factors, as a route found them.

use crate::dense::Matrix;
use crate::driver::Hardware;
use crate::error::Attempt;
use crate::kernel::Element;
use crate::number::{Field, Float, Scaled};
use crate::options::RunOptions;
use crate::schur::{Cycle, Lane, Packing, Plan, Side};
use crate::step::States;
use faer::c64;
use num_complex::Complex;
use std::ops::Range;

/// The exponent that stands for an infinite multiplier. No product of f64 data comes near it.
const INFINITE_EXPONENT: i128 = 1 << 100;

/// The space that a factor acts on, as a part of the state.
#[derive(Clone)]
pub struct Node {
    /// The steps to the next node. `None` between the two sides of a step with a leading coefficient.
    pub phases: Option<Range<usize>>,
    /// The entry of the state for each coordinate. Any further coordinates are padding.
    pub entries: Vec<usize>,
    /// An entry is its coordinate times this power of two.
    pub units: Vec<i128>,
    /// Whether the factor that leads to the next node is inverted, and the power of two taken out of it.
    pub is_inverted: bool,
    pub exponent: i128,
}

impl Node {
    pub fn new(phases: Range<usize>, entries: Vec<usize>, exponent: i128) -> Self {
        Self {
            phases: Some(phases),
            units: vec![0; entries.len()],
            entries,
            is_inverted: false,
            exponent,
        }
    }

    pub fn steps(&self) -> Range<usize> {
        self.phases.clone().unwrap_or_default()
    }

    /// The units of left vectors are the inverses of those of states.
    fn unit(&self, coordinate: usize, side: Side) -> i128 {
        match side {
            Side::Right => self.units[coordinate],
            Side::Left => -self.units[coordinate],
        }
    }

    /// The states that are these `columns`, with the node's entries taken from the rows of `vectors`.
    pub fn scatter<S: Field>(
        &self,
        vectors: &Matrix<S>,
        side: Side,
        mut columns: Matrix<S>,
    ) -> States<S> {
        for (coordinate, &entry) in self.entries.iter().enumerate() {
            let unit = self.unit(coordinate, side);
            for (j, value) in columns.row_mut(entry).iter_mut().enumerate() {
                *value = vectors[(j, coordinate)].ldexp(unit);
            }
        }
        States::new(columns)
    }

    /// The `states` over 2^`exponent`, as rows that are packed `like` these.
    pub fn gather<S: Field>(
        &self,
        states: &States<S>,
        side: Side,
        exponent: i128,
        like: &Matrix<S>,
    ) -> Matrix<S> {
        let mut vectors = Matrix::zeros(like.rows(), like.cols());
        for (coordinate, &entry) in self.entries.iter().enumerate() {
            let shift = states.exponent - exponent - self.unit(coordinate, side);
            for (j, value) in states.row(entry).iter().enumerate() {
                vectors[(j, coordinate)] = value.ldexp(shift);
            }
        }
        vectors
    }
}

/// With F for factor k over its power of two, and g for the gain: F x(k) = g x(k+1) and
/// y(k+1)* F = g y(k)*. An inverted factor has the two nodes exchanged.
pub struct Modes<S> {
    /// For each row.
    pub values: Vec<Scaled<c64>>,
    pub packing: Packing,
    pub nodes: Vec<Node>,
    /// A row for each factor, packed like the vectors.
    pub gains: Matrix<S>,
    /// For each node, the vectors as rows. There are no left ones unless they were asked for.
    pub right: Vec<Matrix<S>>,
    pub left: Vec<Matrix<S>>,
}

impl<S: Float + Element> Modes<S> {
    /// These rows alone. They must be whole lanes.
    pub fn select(&self, rows: &[usize]) -> Self {
        let chosen = |vectors: &Matrix<S>| vectors.select_rows(rows);
        Self {
            values: rows.iter().map(|&row| self.values[row]).collect(),
            packing: self.packing.select(rows),
            nodes: self.nodes.clone(),
            gains: self.gains.select_columns(rows),
            right: self.right.iter().map(chosen).collect(),
            left: self.left.iter().map(chosen).collect(),
        }
    }

    /// The same in another arithmetic.
    pub fn convert<U: Field>(self) -> Modes<U> {
        let converted = |vectors: &Matrix<S>| vectors.convert(0);
        Modes {
            gains: converted(&self.gains),
            right: self.right.iter().map(converted).collect(),
            left: self.left.iter().map(converted).collect(),
            values: self.values,
            packing: self.packing,
            nodes: self.nodes,
        }
    }

    /// Of factor `k`, for the first member of a lane.
    pub fn gain(&self, k: usize, lane: Lane) -> Complex<S> {
        lane.entry(self.gains.row(k))
    }

    /// The multiplier of `row` at the working precision; zero if it is infinite.
    pub fn product(&self, row: usize) -> Scaled<Complex<S>> {
        let lane = self.packing.lane(row);
        let mut product = Scaled::one();
        for (k, node) in self.nodes.iter().enumerate() {
            let gain = Scaled::new(self.gain(k, lane), node.exponent);
            product = match node.is_inverted && !gain.is_zero() {
                true => product.div(&gain),
                false => product.mul(&gain),
            };
        }
        if lane.row == row {
            product
        } else {
            product.conj()
        }
    }
}

impl<T: Hardware> Modes<T> {
    /// Modes of a single factor, from each value with its right and left vector. A value off the real axis stands for a
    /// conjugate pair if `T` is real.
    pub fn from_vectors(node: Node, found: &[(c64, &[c64], &[c64])]) -> Self {
        let mut packing = Packing::default();
        let lanes = found
            .iter()
            .map(|mode| packing.push(!T::COMPLEX && mode.0.im != 0.0));
        let lanes = Vec::from_iter(lanes);
        let mut values = Vec::new();
        let mut gains = Matrix::zeros(1, packing.rows());
        let mut right = Matrix::zeros(packing.rows(), found[0].1.len());
        let mut left = right.clone();

        for (lane, &(value, x, y)) in lanes.into_iter().zip(found) {
            values.push(Scaled::new(value, node.exponent));
            gains[(0, lane.row)] = T::from_c64(value);
            if lane.is_pair {
                values.push(values[lane.row].conj());
                gains[(0, lane.row + 1)] = Field::from_f64(value.im);
            }

            // The vector of a real value is real once it is turned to make its largest entry so.
            for (rows, vector) in [(&mut right, x), (&mut left, y)] {
                let turn = turn_to_real(vector);
                for (row, turn) in lane.rows().zip([turn, -c64::I * turn]) {
                    for (to, from) in rows.row_mut(row).iter_mut().zip(vector) {
                        *to = T::from_c64(from * turn);
                    }
                }
            }
        }
        Self {
            values,
            packing,
            nodes: vec![node],
            gains,
            right: vec![right],
            left: vec![left],
        }
    }
}

/// The factor of modulus one that makes the largest entry positive: the first, of those that only
/// rounding tells apart.
pub fn turn_to_real(vector: &[c64]) -> c64 {
    let mut largest = c64::ONE;
    let mut bar = 0.0;
    for &entry in vector {
        if entry.norm_sqr() > bar {
            (largest, bar) = (entry, 1.000_002 * entry.norm_sqr());
        }
    }
    Field::conj(&largest) / largest.norm()
}

pub fn is_infinite(value: &Scaled<c64>) -> bool {
    value.exponent > INFINITE_EXPONENT / 2
}

/// Takes the `cycle` to Schur form, and returns its eigenvalues times 2^`exponent`.
pub fn eigenvalues<S: Float + Element>(
    cycle: &mut Cycle<S>,
    plan: Plan,
    exponent: i128,
    options: &RunOptions,
) -> Attempt<Vec<Scaled<c64>>> {
    cycle.meter = options.meter.clone();
    cycle.decompose(plan)?;
    let mut values = Vec::new();
    for value in cycle.eigenvalues() {
        values.push(match value.finite() {
            Some(value) => value.ldexp(exponent),
            None => Scaled::new(c64::ONE, INFINITE_EXPONENT),
        });
    }
    Ok(values)
}
