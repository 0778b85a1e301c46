//! Small pieces of the product: shifts and eigenvalues.

use super::Cycle;
use crate::number::{Field, Float, Scaled};
use faer::c64;

/// An eigenvalue of a product in which some factors are inverted.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Eigenvalue {
    /// It may be zero, and may lie beyond the range of f64.
    Finite(Scaled<c64>),
    /// An inverted factor is singular here.
    Infinite,
    /// A plain and an inverted factor are both singular here.
    Indeterminate,
}

impl Eigenvalue {
    /// The value, if it is finite.
    pub fn finite(self) -> Option<Scaled<c64>> {
        match self {
            Self::Finite(value) => Some(value),
            _ => None,
        }
    }
}

/// An arithmetic for pieces of the product: the factors' own where its range is enough, and otherwise scaled.
pub(super) trait Lifted<S>: Float {
    fn lift(value: &S) -> Self;
    /// A multiple of the vector.
    fn direction(vector: [Self; 3]) -> [S; 3];
}

impl<S: Float> Lifted<S> for S {
    fn lift(value: &S) -> Self {
        value.clone()
    }
    fn direction(vector: [Self; 3]) -> [S; 3] {
        vector
    }
}

impl<S: Float> Lifted<S> for Scaled<S> {
    fn lift(value: &S) -> Self {
        Scaled::new(value.clone(), 0)
    }
    fn direction(vector: [Self; 3]) -> [S; 3] {
        let mut largest = None;
        for entry in &vector {
            if !entry.is_zero() {
                largest = largest.max(Some(entry.exponent));
            }
        }
        let lowered = |entry: &Self| entry.ldexp(-largest.unwrap_or(0)).saturated();
        [
            lowered(&vector[0]),
            lowered(&vector[1]),
            lowered(&vector[2]),
        ]
    }
}

/// A 2 x 2 block of the product.
#[derive(Clone)]
pub(super) struct Corner<W> {
    pub a: W,
    pub b: W,
    pub c: W,
    pub d: W,
    /// The product of the triangular factors' diagonals at the block's second place.
    pub second: W,
    /// From the factors, so free of the cancellation in a d - b c.
    pub determinant: W,
}

/// For a real type the value must not be negative.
fn square_root<W: Float>(value: &W) -> W {
    if !W::COMPLEX || value.is_zero() {
        return value.real_sqrt();
    }
    let turned = value.is_negative();
    let right = if turned { value.neg() } else { value.clone() };
    let sum = right.add(&right.modulus());
    sum.div(&sum.real_part().ldexp(1).real_sqrt())
        .mul(&W::from_c64(if turned { c64::I } else { c64::ONE }))
}

impl<W: Float> Corner<W> {
    /// The block with these eigenvalues on its diagonal.
    pub fn diagonal(a: W, d: W) -> Self {
        Self {
            determinant: a.mul(&d),
            b: W::zero(),
            c: W::zero(),
            second: W::one(),
            a,
            d,
        }
    }

    fn half_gap(&self) -> W {
        self.a.sub(&self.d).ldexp(-1)
    }

    fn discriminant(&self) -> W {
        let gap = self.half_gap();
        gap.mul(&gap).add(&self.b.mul(&self.c))
    }

    /// The eigenvalue nearer to d; `None` if the type is real and the eigenvalues are not.
    pub fn nearer_eigenvalue(&self) -> Option<W> {
        let discriminant = self.discriminant();
        if !W::COMPLEX && discriminant.is_negative() {
            return None;
        }
        let (gap, root) = (self.half_gap(), square_root(&discriminant));
        let larger = if gap.conj().mul(&root).is_negative() {
            gap.sub(&root)
        } else {
            gap.add(&root)
        };
        if larger.is_zero() {
            return Some(self.d.clone());
        }
        Some(self.d.sub(&self.b.mul(&self.c).div(&larger)))
    }

    fn eigenvalues(&self, several_factors: bool) -> [Scaled<c64>; 2] {
        if let Some(second) = self.nearer_eigenvalue() {
            let first = self.a.add(&self.d).sub(&second);
            let larger = if first.exceeds(&second) {
                first
            } else {
                second
            };
            let smaller = match larger.is_zero() {
                true => larger.clone(),
                false => self.determinant.div(&larger),
            };
            return [larger.approx(), smaller.approx()];
        }
        let mean = self.a.add(&self.d).ldexp(-1).approx();
        let spread = square_root(&self.discriminant().neg()).approx();
        let mut upper = mean.add(&spread.mul(&Scaled::from_c64(c64::I)));
        // The determinant has the modulus without cancellation.
        if several_factors && !self.determinant.is_negative() {
            let modulus = square_root(&self.determinant).approx();
            upper = upper.mul(&modulus.div(&upper.magnitude().approx()));
        }
        [upper, upper.conj()]
    }
}

impl<S: Float> Cycle<S> {
    /// The block at `i` of the Hessenberg factor times that of the triangular ones, none of which may be singular there.
    #[inline(never)]
    pub(super) fn corner<W: Lifted<S>>(&self, i: usize) -> Corner<W> {
        let entries = |k: usize| {
            let entry = |row: usize, col: usize| W::lift(&self.factors[k][(i + row, i + col)]);
            [entry(0, 0), entry(0, 1), entry(1, 0), entry(1, 1)]
        };

        // The product of the triangular blocks is [first, above; 0, second].
        let (mut first, mut above, mut second) = (W::one(), W::zero(), W::one());
        for k in 0..self.last() {
            let [x, y, _, z] = entries(k);
            if self.inverted[k] {
                second = second.div(&z);
                (first, above) = (first.div(&x), above.sub(&y.mul(&second)).div(&x));
            } else {
                above = x.mul(&above).add(&y.mul(&second));
                (first, second) = (x.mul(&first), z.mul(&second));
            }
        }
        let [a, b, c, d] = entries(self.last());
        Corner {
            determinant: a.mul(&d).sub(&b.mul(&c)).mul(&first).mul(&second),
            b: a.mul(&above).add(&b.mul(&second)),
            d: c.mul(&above).add(&d.mul(&second)),
            a: a.mul(&first),
            c: c.mul(&first),
            second,
        }
    }

    /// The order of the diagonal block that begins at `i`, once the iteration has ended.
    pub fn block_order(&self, i: usize) -> usize {
        1 + usize::from(i + 1 < self.size() && !self.hessenberg()[(i + 1, i)].is_zero())
    }

    /// The products of the plain and of the inverted factors' diagonal entries at `i`.
    pub(super) fn diagonal(&self, i: usize) -> [Scaled<S>; 2] {
        let mut products = [Scaled::one(), Scaled::one()];
        for (factor, &inverted) in self.factors.iter().zip(&self.inverted) {
            let product = &mut products[usize::from(inverted)];
            *product = product.mul(&Scaled::new(factor[(i, i)].clone(), 0));
        }
        products
    }

    /// The eigenvalue of the 1 x 1 block at `i`, of the factors as they are stored.
    pub(super) fn eigenvalue_at(&self, i: usize) -> Eigenvalue {
        let [above, below] = self.diagonal(i);
        match (above.is_zero(), below.is_zero()) {
            (_, false) => Eigenvalue::Finite(above.div(&below).approx()),
            (false, true) => Eigenvalue::Infinite,
            (true, true) => Eigenvalue::Indeterminate,
        }
    }

    /// In the order of the diagonal.
    pub fn eigenvalues(&self) -> Vec<Eigenvalue> {
        let mut values = Vec::with_capacity(self.size());
        let mut i = 0;
        while i < self.size() {
            if S::COMPLEX || self.block_order(i) == 1 {
                values.push(self.eigenvalue_at(i));
            } else {
                let [first, second] = if S::BOUNDED {
                    self.corner::<Scaled<S>>(i).eigenvalues(self.last() > 0)
                } else {
                    self.corner::<S>(i).eigenvalues(self.last() > 0)
                };
                values.extend([Eigenvalue::Finite(first), Eigenvalue::Finite(second)]);
            }
            i = values.len();
        }

        // Put back the powers of two that were taken out of the factors.
        let mut exponent = 0;
        for (&inverted, taken) in self.inverted.iter().zip(&self.exponents) {
            exponent += if inverted { -taken } else { *taken };
        }
        for value in &mut values {
            if let Eigenvalue::Finite(value) = value {
                *value = value.ldexp(exponent);
            }
        }
        values
    }
}
