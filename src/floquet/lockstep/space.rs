//! An Arnoldi process in each lane: B V = V H + h w e*, with B divided by a scale near its spectral radius.

use super::equations::Equations;
use crate::kernel::Pack;
use crate::kernel::packs::{axpy, dot, length, multiply};
use crate::number::Random;
use crate::schur::Side;
use pulp::Simd;

/// What is left of a vector is divided by at least this, so a space that is invariant goes on with shorter vectors.
const LEAST_LENGTH: f64 = 1e-20;

pub struct Space<V: Simd> {
    pub equations: Equations<V>,
    pub scale: Pack<V>,
    power_steps: usize,
    /// The vectors of V, and then w.
    pub basis: Vec<Vec<Pack<V>>>,
    /// Of H, each with its entry under the diagonal.
    columns: Vec<Vec<Pack<V>>>,
    /// The characteristic polynomials of its leading blocks.
    minors: Vec<Vec<Pack<V>>>,
    /// The product of the lengths that were divided out of the random start.
    lengths: Pack<V>,
    /// In a lane that is closed, every further vector is zero.
    is_closed: Vec<bool>,
    timeline: Vec<Pack<V>>,
}

/// One lane of a space.
pub struct Projection<'a, V: Simd> {
    pub size: usize,
    /// Whether the space is as large as the state.
    pub is_full: bool,
    pub scale: f64,
    pub power_steps: usize,
    pub lengths: f64,
    columns: &'a [Vec<Pack<V>>],
    lane: usize,
}

impl<V: Simd> Projection<'_, V> {
    /// Of H.
    pub fn entry(&self, i: usize, j: usize) -> f64 {
        self.columns[j][i].lanes()[self.lane]
    }

    /// Then H has every multiplier, as often as B has.
    pub fn is_similar(&self) -> bool {
        self.is_full && (1..self.size).all(|i| self.entry(i, i - 1) > LEAST_LENGTH)
    }
}

impl<V: Simd> Space<V> {
    /// From a random vector, after so many steps of the power method.
    pub fn new(equations: Equations<V>, power_steps: usize) -> Self {
        let one = equations.zero.filled(1.0);
        let mut space = Self {
            timeline: equations.timeline(),
            is_closed: vec![false; equations.count()],
            equations,
            scale: one,
            power_steps,
            basis: Vec::new(),
            columns: Vec::new(),
            minors: vec![vec![one]],
            lengths: one,
        };
        let (start, lengths) = space.start(Side::Right, power_steps);
        let mut growths = lengths[1..].to_vec();
        if growths.is_empty() {
            let mut image = start.clone();
            space
                .equations
                .apply(Side::Right, &mut image, &mut space.timeline);
            growths.push(one.vectorized(
                #[inline(always)]
                || length(&image),
            ));
        }
        one.vectorized(
            #[inline(always)]
            || {
                // A conjugate pair makes the growth swing from one period to the next.
                let recent = |age: usize| growths[growths.len().saturating_sub(age)].map(f64::sqrt);
                space.scale =
                    (recent(1) * recent(2)).map(f64::sqrt) * (recent(3) * recent(4)).map(f64::sqrt);
                space.lengths = lengths[0];
                for &length in &lengths[1..] {
                    space.lengths = space.lengths * (length / space.scale);
                }
            },
        );
        space.basis.push(start);
        space
    }

    /// A unit vector after so many `steps` of the power method, and the lengths that were divided out of it.
    fn start(&mut self, side: Side, steps: usize) -> (Vec<Pack<V>>, Vec<Pack<V>>) {
        let zero = self.equations.zero;
        let mut random = Random::new(9 + side as u64);
        let mut vector =
            Vec::from_iter((0..self.equations.size()).map(|_| zero.filled(random.off_zero())));
        let mut lengths = Vec::with_capacity(steps + 1);
        zero.vectorized(
            #[inline(always)]
            || {
                for step in 0..=steps {
                    if step > 0 {
                        self.equations.apply(side, &mut vector, &mut self.timeline);
                    }
                    if step == 1 {
                        self.equations.watch_range(&self.timeline);
                    }
                    lengths.push(length(&vector));
                    multiply(&mut vector, zero.filled(1.0) / lengths[step]);
                }
            },
        );
        (vector, lengths)
    }

    pub fn size(&self) -> usize {
        self.columns.len()
    }

    pub fn is_open(&self, lane: usize) -> bool {
        !self.is_closed[lane] && self.equations.is_fit[lane]
    }

    pub fn close(&mut self, lane: usize) {
        self.is_closed[lane] = true;
        if let Some(newest) = self.basis.last_mut() {
            newest
                .iter_mut()
                .for_each(|entry| entry.lanes_mut()[lane] = 0.0);
        }
        if let Some(column) = self.columns.last_mut().and_then(|column| column.last_mut()) {
            column.lanes_mut()[lane] = f64::INFINITY;
        }
    }

    pub fn lane(&self, lane: usize) -> Projection<'_, V> {
        Projection {
            size: self.size(),
            is_full: self.size() == self.equations.size(),
            scale: self.scale.lanes()[lane],
            power_steps: self.power_steps,
            lengths: self.lengths.lanes()[lane],
            columns: &self.columns,
            lane,
        }
    }

    /// By classical Gram-Schmidt, taken twice.
    pub fn extend_to(&mut self, size: usize) {
        let zero = self.equations.zero;
        for j in self.size()..size {
            let mut vector = self.basis[j].clone();
            let mut column = vec![zero; j + 2];
            let mut shares = vec![zero; j + 1];
            self.equations
                .apply(Side::Right, &mut vector, &mut self.timeline);
            zero.vectorized(
                #[inline(always)]
                || {
                    let one = zero.filled(1.0);
                    multiply(&mut vector, one / self.scale);
                    for _ in 0..2 {
                        for (share, earlier) in shares.iter_mut().zip(&self.basis) {
                            *share = dot(earlier, &vector);
                        }
                        for (i, earlier) in self.basis.iter().enumerate() {
                            axpy(&mut vector, -shares[i], earlier);
                            column[i] += shares[i];
                        }
                    }
                    column[j + 1] = length(&vector).max(zero.filled(LEAST_LENGTH));
                    multiply(&mut vector, one / column[j + 1]);
                    self.lengths = self.lengths * column[j + 1];
                    self.minors.push(self.next_minor(&column));
                },
            );
            self.basis.push(vector);
            self.columns.push(column);
        }
    }

    /// The characteristic polynomial of H, from its constant coefficient on.
    pub fn polynomial(&self) -> &[Pack<V>] {
        &self.minors[self.size()]
    }

    /// That of H with its newest `column`, from those of its leading blocks (Hyman 1957).
    #[inline(always)]
    fn next_minor(&self, column: &[Pack<V>]) -> Vec<Pack<V>> {
        let zero = self.equations.zero;
        let mut minor = vec![zero; column.len()];
        minor[1..].copy_from_slice(self.polynomial());
        let mut subdiagonal = zero.filled(-1.0);
        for (i, earlier) in self.minors.iter().enumerate().rev() {
            axpy(&mut minor, subdiagonal * column[i], earlier);
            if i > 0 {
                subdiagonal = subdiagonal * self.columns[i - 1][i];
            }
        }
        minor
    }

    /// What the polynomials of V make of another start, under the transpose of B. They are small wherever B has
    /// multipliers that are not wanted, so the weights of a right vector in V are those of its left vector here.
    pub fn left_basis(&mut self) -> Vec<Vec<Pack<V>>> {
        let zero = self.equations.zero;

        // A left vector only measures the condition, and needs fewer digits.
        let mut basis = vec![self.start(Side::Left, self.power_steps / 2).0];
        for (j, column) in self.columns[..self.size().saturating_sub(1)]
            .iter()
            .enumerate()
        {
            let mut vector = basis[j].clone();
            self.equations
                .apply(Side::Left, &mut vector, &mut self.timeline);
            zero.vectorized(
                #[inline(always)]
                || {
                    let inverse = zero.filled(1.0) / column[j + 1];
                    multiply(&mut vector, inverse / self.scale);
                    for (share, earlier) in column.iter().zip(&basis) {
                        axpy(&mut vector, -*share * inverse, earlier);
                    }
                },
            );
            basis.push(vector);
        }
        basis
    }
}
