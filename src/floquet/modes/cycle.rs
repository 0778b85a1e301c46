//! Multipliers with their left and right vectors at the nodes of a cycle, as a route found them.

use super::factors::{Factors, Node};
use super::stepper::States;
use crate::dense::Matrix;
use crate::driver::Hardware;
use crate::error::Attempt;
use crate::kernel::{Element, dot, norm};
use crate::number::{Field, Float, Magnitude, Scaled, convert};
use crate::options::Options;
use crate::schur::{Cycle, Plan, Side};
use faer::c64;
use num_complex::Complex;

/// The exponent that stands for an infinite multiplier. No product of f64 data comes near it.
const INFINITE_EXPONENT: i128 = 1 << 100;

/// What a row of vectors holds. In real arithmetic a conjugate pair takes two rows, which hold the
/// parts of its first member.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Part {
    Whole,
    Real,
    Imaginary,
}

/// With F for factor k over its power of two, and g for the gain: F x(k) = g x(k+1) and
/// y(k+1)* F = g y(k)*. An inverted factor has the two nodes exchanged.
pub struct Modes<S> {
    pub values: Vec<Scaled<c64>>,
    pub parts: Vec<Part>,
    /// A row for each factor, packed like the vectors.
    pub gains: Matrix<S>,
    pub exponents: Vec<i128>,
    pub inverted: Vec<bool>,
    /// For each node, the vectors as rows. There are no left ones unless they were asked for.
    pub right: Vec<Matrix<S>>,
    pub left: Vec<Matrix<S>>,
}

pub fn is_infinite(value: &Scaled<c64>) -> bool {
    value.exponent > INFINITE_EXPONENT / 2
}

/// The cycle in Schur form, and its eigenvalues. It has bases if the plan is for the whole form.
pub fn decomposed<S: Float + Element>(
    matrices: Vec<Matrix<S>>,
    inverted: Vec<bool>,
    exponent: i128,
    plan: Plan,
    options: &Options,
) -> Attempt<(Cycle<S>, Vec<Scaled<c64>>)> {
    let mut cycle = Cycle::new(matrices, inverted, plan.whole);
    cycle.meter = options.meter.clone();
    cycle.decompose(plan)?;
    let infinite = Scaled::new(c64::ONE, INFINITE_EXPONENT);
    let values = cycle.eigenvalues().into_iter();
    let values = values.map(|value| {
        value
            .finite()
            .map_or(infinite, |value| value.ldexp(exponent))
    });
    let values = values.collect();
    Ok((cycle, values))
}

impl<S: Float + Element> Modes<S> {
    /// From the periodic Schur form of `matrices`, which are the `factors` or close to them.
    pub fn by_schur(
        factors: &Factors<S>,
        matrices: Vec<Matrix<S>>,
        flush: bool,
        with_left: bool,
        context: (usize, &Options),
    ) -> Attempt<Self> {
        let inverted = factors.inverted.clone();
        let exponent = factors.exponents.iter().sum();
        let plan = Plan {
            flush,
            ..Plan::whole(context.0)
        };
        let (cycle, values) = decomposed(matrices, inverted, exponent, plan, context.1)?;

        let mut parts = Vec::new();
        while parts.len() < values.len() {
            match cycle.block_order(parts.len()) {
                1 => parts.push(Part::Whole),
                _ => parts.extend([Part::Real, Part::Imaginary]),
            }
        }
        let exponents = cycle.exponents.iter().zip(&factors.exponents);
        let vectors = cycle.eigenvectors(with_left, context.0)?;
        Ok(Self {
            values,
            parts,
            gains: vectors.gains,
            exponents: exponents.map(|(own, given)| own + given).collect(),
            inverted: factors.inverted.clone(),
            right: vectors.right,
            left: vectors.left,
        })
    }

    /// The first row of each mode, or of each conjugate pair.
    pub fn lanes(&self) -> impl Iterator<Item = usize> + '_ {
        (0..self.parts.len()).filter(|&row| self.parts[row] != Part::Imaginary)
    }

    /// The first row of the lane that `row` belongs to.
    pub fn lane(&self, row: usize) -> usize {
        row - usize::from(self.parts[row] == Part::Imaginary)
    }

    /// The rows of the lanes that hold any of `rows`, in order.
    pub fn whole_lanes(&self, rows: impl IntoIterator<Item = usize>) -> Vec<usize> {
        let mut chosen = vec![false; self.parts.len()];
        rows.into_iter()
            .for_each(|row| chosen[self.lane(row)] = true);
        (0..chosen.len())
            .filter(|&row| chosen[self.lane(row)])
            .collect()
    }

    /// These rows alone, in another arithmetic. They must be whole lanes.
    pub fn select<U: Field>(&self, rows: &[usize]) -> Modes<U> {
        let chosen = |vectors: &Matrix<S>| {
            Matrix::from_fn(rows.len(), vectors.cols(), |j, i| {
                convert(&vectors[(rows[j], i)], 0)
            })
        };
        Modes {
            values: rows.iter().map(|&row| self.values[row]).collect(),
            parts: rows.iter().map(|&row| self.parts[row]).collect(),
            gains: self.gains.select_columns(rows).convert(0),
            exponents: self.exponents.clone(),
            inverted: self.inverted.clone(),
            right: self.right.iter().map(chosen).collect(),
            left: self.left.iter().map(chosen).collect(),
        }
    }

    /// Of factor `k`, for the first member of a lane.
    pub fn gain(&self, k: usize, lane: usize) -> Complex<S> {
        let gains = self.gains.row(k);
        let paired = self.parts[lane] == Part::Real;
        Complex::new(
            gains[lane].clone(),
            if paired {
                gains[lane + 1].clone()
            } else {
                S::zero()
            },
        )
    }

    /// The multiplier of `row` at the working precision; zero if it is infinite.
    pub fn product(&self, row: usize) -> Scaled<Complex<S>> {
        let mut product = Scaled::one();
        for (k, &inverted) in self.inverted.iter().enumerate() {
            let gain = Scaled::new(self.gain(k, self.lane(row)), self.exponents[k]);
            product = if inverted && !gain.is_zero() {
                product.div(&gain)
            } else {
                product.mul(&gain)
            };
        }
        if self.lane(row) == row {
            product
        } else {
            product.conj()
        }
    }

    /// The vector of a lane, among rows that are packed like the modes.
    pub fn vector<'a>(&self, rows: &'a Matrix<S>, lane: usize) -> Packed<'a, S> {
        Packed {
            real: rows.row(lane),
            imaginary: (self.parts[lane] == Part::Real).then(|| rows.row(lane + 1)),
        }
    }

    /// For each row, the row that holds the other part of its vector, or itself.
    pub fn partners(&self) -> Vec<usize> {
        let partner = |(row, part): (usize, &Part)| match part {
            Part::Whole => row,
            Part::Real => row + 1,
            Part::Imaginary => row - 1,
        };
        self.parts.iter().enumerate().map(partner).collect()
    }
}

impl<T: Hardware> Modes<T> {
    /// Modes of a single factor, from complex vectors. A value off the real axis stands for a
    /// conjugate pair if `T` is real.
    pub fn from_vectors<'a>(found: &[(c64, &'a [c64], &'a [c64])], exponent: i128) -> Self {
        let mut rows = Vec::new();
        for (at, (value, ..)) in found.iter().enumerate() {
            if T::COMPLEX || value.im == 0.0 {
                rows.push((at, Part::Whole));
            } else {
                rows.extend([(at, Part::Real), (at, Part::Imaginary)]);
            }
        }
        let part = |row: usize, entry: c64| match rows[row].1 {
            Part::Imaginary => <T as Field>::from_f64(entry.im),
            _ => T::from_c64(entry),
        };

        // The vector of a real value is real once it is turned to make its largest entry so.
        let packed = |vector_of: &dyn Fn(usize) -> &'a [c64]| {
            let mut vectors = Matrix::zeros(rows.len(), vector_of(0).len());
            let mut turn = c64::ONE;
            for (row, &(at, part)) in rows.iter().enumerate() {
                turn = match part {
                    Part::Imaginary => -c64::I * turn,
                    _ => turn_to_real(vector_of(at)),
                };
                for (to, from) in vectors.row_mut(row).iter_mut().zip(vector_of(at)) {
                    *to = T::from_c64(from * turn);
                }
            }
            vectors
        };
        let value = |&(at, part): &(usize, Part)| {
            let value = Scaled::new(found[at].0, exponent);
            if part == Part::Imaginary {
                value.conj()
            } else {
                value
            }
        };
        Self {
            values: rows.iter().map(value).collect(),
            parts: rows.iter().map(|row| row.1).collect(),
            gains: Matrix::from_fn(1, rows.len(), |_, j| part(j, found[rows[j].0].0)),
            exponents: vec![exponent],
            inverted: vec![false],
            right: vec![packed(&|at| found[at].1)],
            left: vec![packed(&|at| found[at].2)],
        }
    }
}

/// The factor of modulus one that makes the largest entry positive: the first, of those that only
/// rounding tells apart.
pub fn turn_to_real(vector: &[c64]) -> c64 {
    let mut largest = c64::ZERO;
    let mut bar = 0.0;
    for &entry in vector {
        if entry.norm_sqr() > bar {
            (largest, bar) = (entry, 1.000_002 * entry.norm_sqr());
        }
    }
    if largest == c64::ZERO {
        c64::ONE
    } else {
        Field::conj(&largest) / largest.norm()
    }
}

/// A vector, or the two parts of a complex one in real arithmetic.
pub struct Packed<'a, S> {
    pub real: &'a [S],
    pub imaginary: Option<&'a [S]>,
}

impl<S> Copy for Packed<'_, S> {}

impl<S> Clone for Packed<'_, S> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<S: Float> Packed<'_, S> {
    /// The product of this vector's adjoint and `other`, which is packed alike.
    pub fn dot(self, other: Self) -> Scaled<c64> {
        let real = dot(self.real, other.real);
        let Some((own, others)) = self.imaginary.zip(other.imaginary) else {
            return real.approx();
        };
        let imaginary = dot(self.real, others).sub(&dot(own, other.real));
        Complex::new(real.add(&dot(own, others)), imaginary).approx()
    }

    /// The Euclidean length, at any range.
    pub fn length(self) -> Magnitude {
        let square = |part: &[S]| {
            if S::BOUNDED {
                return Magnitude::new(norm(part), 0).powi(2);
            }
            let squares = part.iter().map(|entry| entry.magnitude().powi(2));
            squares.fold(Magnitude::zero(), |sum, square| sum.add(&square))
        };
        let other = self.imaginary.map_or_else(Magnitude::zero, square);
        square(self.real).add(&other).real_sqrt()
    }
}

impl Node {
    /// The units of left vectors are the inverses of those of states.
    fn unit(&self, coordinate: usize, side: Side) -> i128 {
        match side {
            Side::Right => self.units[coordinate],
            Side::Left => -self.units[coordinate],
        }
    }

    /// Writes the `vectors`, which are rows, into the columns of `states`.
    pub fn scatter<S: Field>(&self, vectors: &Matrix<S>, side: Side, states: &mut Matrix<S>) {
        for (coordinate, &entry) in self.entries.iter().enumerate() {
            let unit = self.unit(coordinate, side);
            for (j, value) in states.row_mut(entry).iter_mut().enumerate() {
                *value = vectors[(j, coordinate)].ldexp(unit);
            }
        }
    }

    /// Writes the `states`, over 2^`exponent`, into the rows of `vectors`.
    pub fn gather<S: Field>(
        &self,
        states: &States<S>,
        side: Side,
        exponent: i128,
        vectors: &mut Matrix<S>,
    ) {
        for (coordinate, &entry) in self.entries.iter().enumerate() {
            let shift = states.exponent - exponent - self.unit(coordinate, side);
            for (j, value) in states.row(entry).iter().enumerate() {
                vectors[(j, coordinate)] = value.ldexp(shift);
            }
        }
    }
}
