//! Big floats that know their zeros, so that exact algorithms can run on f64 data without growing fractions.
//!
//! Each number carries its [`Residue`] through the same operations. A sum whose residue vanishes is zero, and any other
//! is not, however small. So every rank and every degree is that of the data as they stand, in any precision, and the
//! precision decides only how many digits of the values are right.

use super::residue::Prime;
use super::{Big, ComplexRational, Field, Residue, Scaled};
use faer::c64;
use num_complex::Complex;
use std::cell::Cell;

thread_local! {
    static BITS: Cell<u32> = const { Cell::new(0) };
}

#[derive(Clone, Debug)]
pub struct Guided {
    pub value: Complex<Big>,
    /// Of the number, and of its conjugate.
    residues: [Residue; 2],
}

impl Guided {
    /// Runs `work` with this precision and prime. It must stay on the calling thread.
    ///
    /// Constants take the precision too, or two runs would round their quotients alike.
    pub fn scope<R>(bits: u32, prime: Prime, work: impl FnOnce() -> R) -> R {
        let outer = BITS.replace(bits);
        let result = prime.scope(work);
        BITS.set(outer);
        result
    }

    fn zip(&self, other: &Self, operation: impl Fn(&Residue, &Residue) -> Residue) -> [Residue; 2] {
        [0, 1].map(|which| operation(&self.residues[which], &other.residues[which]))
    }
}

impl Field for Guided {
    const COMPLEX: bool = true;

    #[inline(never)]
    fn from_c64(value: c64) -> Self {
        Self {
            value: Complex::<Big>::from_c64(value).with_bits(BITS.get()),
            residues: [value, Field::conj(&value)].map(Residue::from_c64),
        }
    }
    #[inline(never)]
    fn from_exact(value: &ComplexRational, _bits: u32) -> Self {
        Self {
            value: Complex::from_exact(value, BITS.get()),
            residues: [value, &Field::conj(value)].map(|value| Residue::from_exact(value, 0)),
        }
    }
    fn to_exact(&self) -> ComplexRational {
        self.value.to_exact()
    }
    fn approx(&self) -> Scaled<c64> {
        self.value.approx()
    }
    #[inline(never)]
    fn add(&self, other: &Self) -> Self {
        let residues = self.zip(other, Residue::add);
        if residues[0].is_zero() {
            return Self::zero();
        }
        // A sum that lost every digit must still serve as a divisor. It becomes one unit of rounding.
        let mut value = Field::add(&self.value, &other.value);
        if Field::is_zero(&value) {
            value = self.value.ldexp(-i128::from(self.precision()));
        }
        Self { value, residues }
    }
    #[inline(never)]
    fn mul(&self, other: &Self) -> Self {
        Self {
            value: Field::mul(&self.value, &other.value),
            residues: self.zip(other, Residue::mul),
        }
    }
    #[inline(never)]
    fn div(&self, other: &Self) -> Self {
        Self {
            value: Field::div(&self.value, &other.value),
            residues: self.zip(other, Residue::div),
        }
    }
    #[inline(never)]
    fn neg(&self) -> Self {
        Self {
            value: Field::neg(&self.value),
            residues: self.residues.map(|residue| residue.neg()),
        }
    }
    #[inline(never)]
    fn conj(&self) -> Self {
        Self {
            value: Field::conj(&self.value),
            residues: [self.residues[1], self.residues[0]],
        }
    }
    fn is_zero(&self) -> bool {
        self.residues[0].is_zero()
    }
    #[inline(never)]
    fn ldexp(&self, shift: i128) -> Self {
        let factor = Residue::one().ldexp(shift);
        Self {
            value: self.value.ldexp(shift),
            residues: self.residues.map(|residue| residue.mul(&factor)),
        }
    }
    fn precision(&self) -> u32 {
        self.value.precision()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::number::PRIMES;

    #[test]
    fn zeros_are_those_of_exact_arithmetic() {
        Guided::scope(256, PRIMES[1], || {
            let [one, tiny] = [1.0, 1e-300].map(Guided::from_f64);
            let z = Guided::from_c64(c64::new(0.1, 0.7));
            assert!(one.div(&z).mul(&z).sub(&one).is_zero());
            assert!(!one.add(&tiny).sub(&one).is_zero());
            let square = z.mul(&z.conj());
            assert!(square.sub(&square.conj()).is_zero() && !z.sub(&z.conj()).is_zero());
        });
    }
}
