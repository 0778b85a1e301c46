//! Scalar cyclic recurrences, many side by side, by elimination with partial pivoting.
//!
//! Substitution round the cycle would multiply errors by the ratio of two multipliers. Elimination
//! has only one equation with fill, and pivoting keeps both of its coefficients at most one.

use crate::number::{Field, Float};

/// A coefficient this far below one has no effect, and would go on to be subnormal and slow.
const VANISHED: f64 = 1e-150;
/// The last bits of an entry of the Schur form, which the iteration leaves in doubt.
const NOISE_BITS: i128 = 4;

/// `current` x(k) + `next` x(k + 1) = `value`, where x(count) is x(0).
pub(super) struct Equation<C> {
    pub current: C,
    pub next: C,
    pub value: C,
    /// What to measure the equation by if both coefficients are zero.
    pub norm: f64,
}

/// x(k) = `value` - `weight` times the following unknown, or times the last if `on_last`.
struct Pivot<C> {
    value: C,
    weight: C,
    on_last: bool,
}

/// The equation that closes the cycle, as elimination carries it along:
/// `front` x(k) + `last` x(count - 1) = `value`.
struct Closing<C> {
    front: C,
    last: C,
    value: C,
}

/// The solver, with its workspace.
pub(super) struct Recurrences<C> {
    pivots: Vec<Pivot<C>>,
    closing: Vec<Closing<C>>,
    epsilon: C,
}

impl<C: Float> Equation<C> {
    /// Scaled so that the larger coefficient is near one.
    #[inline(always)]
    fn normalized(self) -> Self {
        let largest = self.current.size().max(self.next.size());
        let size = if largest.is_normal() {
            largest
        } else if self.norm.is_normal() {
            self.norm
        } else {
            1.0
        };
        let shift = -size.exponent();
        Self {
            current: self.current.ldexp(shift),
            next: self.next.ldexp(shift),
            value: self.value.ldexp(shift),
            norm: 1.0,
        }
    }
}

impl<C: Float> Closing<C> {
    /// Eliminates the front unknown between this equation and `equation`.
    #[inline(always)]
    fn eliminate(&mut self, equation: Equation<C>, epsilon: &C) -> Pivot<C> {
        let Equation {
            current,
            next,
            value,
            ..
        } = equation;
        let on_last = self.front.abs2().exceeds(&current.abs2());
        let (pivot, weight, known) = if on_last {
            (&self.front, &self.last, &self.value)
        } else {
            (&current, &next, &value)
        };
        let vanishes = pivot.is_zero() || (C::BOUNDED && !pivot.size().is_normal());
        let inverse = C::one().div(if vanishes { epsilon } else { pivot });
        let pivot = Pivot {
            value: known.mul(&inverse),
            weight: weight.mul(&inverse),
            on_last,
        };

        let flushed = |entry: C| match C::BOUNDED && entry.size() < VANISHED {
            true => C::zero(),
            false => entry,
        };
        if on_last {
            self.value = value.sub(&current.mul(&pivot.value));
            self.last = flushed(current.mul(&pivot.weight).neg());
            self.front = flushed(next);
        } else {
            self.value = self.value.sub(&self.front.mul(&pivot.value));
            self.front = flushed(self.front.mul(&pivot.weight).neg());
        }
        pivot
    }

    /// The last unknown, once it is also the front one. Equal eigenvalues leave no pivot, and are
    /// then moved apart by a rounding error. If nothing but rounding couples them, the unknown is
    /// zero, which keeps the vectors of a semisimple eigenvalue far from dependent.
    #[inline(always)]
    fn solution(&self, epsilon: &C) -> C {
        let pivot = self.front.add(&self.last);
        let size = self.front.size().max(self.last.size());
        let least = epsilon.mul(&C::from_f64(if size > 0.0 { size } else { 1.0 }));
        let noise = least.ldexp(NOISE_BITS);
        if !pivot.exceeds(&noise) && !self.value.exceeds(&noise) {
            return C::zero();
        }
        let pivot = if pivot.exceeds(&least) { pivot } else { least };
        self.value.div(&pivot)
    }
}

impl<C: Float> Recurrences<C> {
    pub fn new(epsilon: C) -> Self {
        Self {
            pivots: Vec::new(),
            closing: Vec::new(),
            epsilon,
        }
    }

    /// Solves `lanes` recurrences of period `count`, given `equation(k, lane)`. Only f64 has a copy of the loops for each closure.
    #[inline]
    pub fn solve(
        &mut self,
        count: usize,
        lanes: usize,
        equation: impl Fn(usize, usize) -> Equation<C>,
    ) {
        if C::HARDWARE {
            self.solve_by(count, lanes, equation);
        } else {
            self.solve_by(
                count,
                lanes,
                &equation as &dyn Fn(usize, usize) -> Equation<C>,
            );
        }
    }

    #[inline]
    fn solve_by(
        &mut self,
        count: usize,
        lanes: usize,
        equation: impl Fn(usize, usize) -> Equation<C>,
    ) {
        self.closing.clear();
        self.pivots.clear();
        if lanes == 0 {
            return;
        }
        self.pivots.reserve(count * lanes);
        for lane in 0..lanes {
            let last = equation(count - 1, lane).normalized();
            self.closing.push(Closing {
                front: last.next,
                last: last.current,
                value: last.value,
            });
        }

        // Forward, until the closing equation has only the last unknown.
        for k in 0..count - 1 {
            for (lane, closing) in self.closing.iter_mut().enumerate() {
                let equation = equation(k, lane).normalized();
                self.pivots.push(closing.eliminate(equation, &self.epsilon));
            }
        }
        for closing in &self.closing {
            self.pivots.push(Pivot {
                value: closing.solution(&self.epsilon),
                weight: C::zero(),
                on_last: true,
            });
        }

        // Backward, which leaves each unknown in its pivot's `value`.
        for k in (0..count - 1).rev() {
            let (before, after) = self.pivots.split_at_mut((k + 1) * lanes);
            let last = &after[after.len() - lanes..];
            for (lane, pivot) in before[k * lanes..].iter_mut().enumerate() {
                let known = if pivot.on_last { last } else { &*after };
                pivot.value = pivot.value.sub(&pivot.weight.mul(&known[lane].value));
            }
        }
    }

    /// x(k) of a recurrence that was solved last.
    #[inline(always)]
    pub fn found(&self, k: usize, lane: usize) -> &C {
        &self.pivots[k * self.closing.len() + lane].value
    }

    /// The same, to overwrite.
    pub fn unknown(&mut self, k: usize, lane: usize) -> &mut C {
        &mut self.pivots[k * self.closing.len() + lane].value
    }
}
