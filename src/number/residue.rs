//! Arithmetic modulo a prime of 62 bits, in Montgomery's form (1985).
//!
//! An f64 is a fraction whose denominator is a power of two, so it has a residue, and sums, products and quotients
//! carry over. What is not zero modulo a prime is not zero. What is zero modulo a prime is zero, unless the prime
//! divides its numerator, which about one in 10^17 of the primes of this size does for each 62 bits of that numerator.

use super::hardware::odd_part;
use super::{ComplexRational, Field, Rational, Scaled};
use dashu_int::{IBig, UBig};
use faer::c64;
use std::cell::Cell;

/// A prime below 2^62 that is 5 modulo 8, with the constants of its arithmetic.
#[derive(Clone, Copy, Debug)]
pub struct Prime {
    modulus: u64,
    /// The inverse of the modulus, modulo 2^64.
    inverse: u64,
    /// 2^128 modulo the prime, which takes an integer to Montgomery's form.
    radix_squared: u64,
}

/// Drawn at random from the primes 4 q + 1 with q prime. Two generates their multiplicative groups, so no two powers
/// of two within reach are confused, as they would be modulo 2^61 - 1.
pub const PRIMES: [Prime; 4] = [
    Prime::new(4_103_908_904_423_454_773),
    Prime::new(2_807_392_027_298_409_413),
    Prime::new(2_908_070_928_669_989_549),
    Prime::new(3_166_105_042_761_153_869),
];

/// So many products of residues add up to less than 2^128.
const UNCARRIED: usize = 16;

thread_local! {
    static CURRENT: Cell<Prime> = const { Cell::new(PRIMES[0]) };
}

/// Brings back the prime from before a scope.
struct Restore(Prime);

impl Drop for Restore {
    fn drop(&mut self) {
        CURRENT.set(self.0);
    }
}

impl Prime {
    /// The start of a search by [`previous`](Self::previous).
    pub const LARGEST: Self = Self::new((1 << 62) - 171);

    const fn new(modulus: u64) -> Self {
        // Newton's iteration doubles the correct bits, from the three that any odd number has as its own inverse.
        let mut inverse = modulus;
        while modulus.wrapping_mul(inverse) != 1 {
            inverse = inverse.wrapping_mul(2u64.wrapping_sub(modulus.wrapping_mul(inverse)));
        }
        let radix = (1u128 << 64) % modulus as u128;
        Self {
            modulus,
            inverse,
            radix_squared: (radix * radix % modulus as u128) as u64,
        }
    }

    pub fn modulus(self) -> u64 {
        self.modulus
    }

    /// The next smaller prime of this kind. About one in twenty of the candidates is one.
    pub fn previous(self) -> Self {
        let mut candidate = Self::new(self.modulus - 8);
        while !candidate.is_prime() {
            candidate = Self::new(candidate.modulus - 8);
        }
        candidate
    }

    /// Miller and Rabin's test, which the first twelve primes as bases make certain for 64 bits. The modulus less one is
    /// four times an odd number.
    fn is_prime(self) -> bool {
        const BASES: [u64; 12] = [2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37];
        let passes = |&base: &u64| {
            let root = Residue::from_integer(base).powi(u128::from(self.modulus / 4));
            let minus_one = Residue::one().neg();
            root == Residue::one() || root == minus_one || root.mul(&root) == minus_one
        };
        BASES.iter().all(|&base| !self.modulus.is_multiple_of(base))
            && self.scope(|| BASES.iter().all(passes))
    }

    /// Runs `work` with this as the modulus of [`Residue`]. Elsewhere the modulus is the first of [`PRIMES`].
    ///
    /// The modulus belongs to the thread, so `work` must stay on it, and no residue may enter or leave.
    pub fn scope<R>(self, work: impl FnOnce() -> R) -> R {
        let _outer = Restore(CURRENT.replace(self));
        work()
    }

    /// The product over 2^64.
    #[inline(always)]
    fn multiply(self, left: u64, right: u64) -> u64 {
        let product = u128::from(left) * u128::from(right);
        let multiple = (product as u64).wrapping_mul(self.inverse);
        let excess = (u128::from(multiple) * u128::from(self.modulus)) >> 64;
        self.subtract((product >> 64) as u64, excess as u64)
    }

    #[inline(always)]
    fn subtract(self, left: u64, right: u64) -> u64 {
        let difference = left.wrapping_sub(right);
        difference.min(difference.wrapping_add(self.modulus))
    }
}

/// A number modulo the prime of the current [`Prime::scope`]. The imaginary unit is a square root of -1 there, so real
/// and complex data both have residues. Conjugation does not carry over.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Residue(u64);

impl Residue {
    pub fn from_integer(integer: u64) -> Self {
        let prime = CURRENT.get();
        Self(prime.multiply(integer, prime.radix_squared))
    }

    /// The residue of the exact value of a datum.
    pub fn of<T: Field>(value: &T) -> Self {
        if let Some(&real) = super::same_type::<T, f64>(value) {
            Self::from_real(real)
        } else if let Some(&complex) = super::same_type::<T, c64>(value) {
            Self::from_c64(complex)
        } else if let Some(fraction) = super::same_type::<T, Rational>(value) {
            Self::from_fraction(fraction)
        } else {
            Self::from_exact(&value.to_exact(), 0)
        }
    }

    fn from_real(value: f64) -> Self {
        if value == 0.0 {
            return Self(0);
        }
        let (whole, exponent) = odd_part(value);
        let size = Self::from_integer(whole.unsigned_abs()).ldexp(exponent);
        if value < 0.0 { size.neg() } else { size }
    }

    /// Zero if the prime divides the denominator.
    fn from_fraction(value: &Rational) -> Self {
        let modulus = CURRENT.get().modulus;
        let (numerator, denominator) = value.parts();
        let above = numerator % modulus as i64;
        let mut size = Self::from_integer(above.unsigned_abs());
        if !denominator.is_one() {
            size = size.div(&Self::from_integer(denominator % modulus));
        }
        if above < 0 { size.neg() } else { size }
    }

    /// `self` + i `imaginary`. Two is no square modulo these primes, so its power (p - 1) / 4 is a root of -1.
    fn with_imaginary(self, imaginary: Self) -> Self {
        if imaginary.is_zero() {
            return self;
        }
        let quarter = u128::from(CURRENT.get().modulus / 4);
        self.add(&Self::from_integer(2).powi(quarter).mul(&imaginary))
    }

    /// The sum of the products of the terms, which is reduced only once.
    #[inline]
    pub fn dot(left: &[Self], right: &[Self]) -> Self {
        let (mut sum, mut carries) = (0u128, 0);
        for (left, right) in left.chunks(UNCARRIED).zip(right.chunks(UNCARRIED)) {
            let terms = left.iter().zip(right);
            let part = terms.fold(0, |part: u128, (a, b)| {
                part.wrapping_add(u128::from(a.0) * u128::from(b.0))
            });
            let (next, carry) = sum.overflowing_add(part);
            (sum, carries) = (next, carries + u64::from(carry));
        }

        // Each of the three words, over 2^64.
        let prime = CURRENT.get();
        let low = Self(prime.multiply(sum as u64, 1));
        let middle = Self(prime.multiply((sum >> 64) as u64, Self::one().0));
        low.add(&middle).add(&Self::from_integer(carries))
    }

    /// The least integer, not negative, that has this residue.
    pub fn representative(self) -> u64 {
        CURRENT.get().multiply(self.0, 1)
    }
}

impl Field for Residue {
    const EXACT: bool = true;

    #[inline(never)]
    fn from_c64(value: c64) -> Self {
        Self::from_real(value.re).with_imaginary(Self::from_real(value.im))
    }
    #[inline(never)]
    fn from_exact(value: &ComplexRational, _bits: u32) -> Self {
        Self::from_fraction(&value.re).with_imaginary(Self::from_fraction(&value.im))
    }
    #[inline(never)]
    fn to_exact(&self) -> ComplexRational {
        Rational::from_parts(IBig::from(self.representative()), UBig::ONE).to_exact()
    }
    #[inline(never)]
    fn approx(&self) -> Scaled<c64> {
        (self.representative() as f64).approx()
    }
    #[inline(always)]
    fn add(&self, other: &Self) -> Self {
        let prime = CURRENT.get();
        Self(prime.subtract(self.0 + other.0, prime.modulus))
    }
    #[inline(always)]
    fn sub(&self, other: &Self) -> Self {
        Self(CURRENT.get().subtract(self.0, other.0))
    }
    #[inline(always)]
    fn mul(&self, other: &Self) -> Self {
        Self(CURRENT.get().multiply(self.0, other.0))
    }
    /// By Fermat's little theorem. A row is divided by one pivot, so the last inverse is kept.
    #[inline(never)]
    fn div(&self, other: &Self) -> Self {
        thread_local! {
            static LAST_INVERSE: Cell<Residue> = const { Cell::new(Residue(0)) };
        }
        if LAST_INVERSE.get().mul(other) != Self::one() {
            LAST_INVERSE.set(other.powi(u128::from(CURRENT.get().modulus - 2)));
        }
        self.mul(&LAST_INVERSE.get())
    }
    #[inline(always)]
    fn neg(&self) -> Self {
        Self(0).sub(self)
    }
    #[inline(always)]
    fn is_zero(&self) -> bool {
        self.0 == 0
    }
    #[inline(never)]
    fn ldexp(&self, shift: i128) -> Self {
        // Montgomery's product divides by 2^64, which is about what most data need.
        let prime = CURRENT.get();
        match shift {
            -64..0 => return Self(prime.multiply(self.0, 1 << (64 + shift))),
            -128..-64 => return self.ldexp(-64).ldexp(shift + 64),
            _ => {}
        }
        let half = prime.modulus.div_ceil(2);
        let base = Self::from_integer(if shift < 0 { half } else { 2 });
        self.mul(&base.powi(shift.unsigned_abs()))
    }
    #[inline(always)]
    fn zero() -> Self {
        Self(0)
    }
    #[inline]
    fn one() -> Self {
        Self::from_integer(1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::number::Random;

    #[test]
    fn the_search_finds_the_primes_that_a_table_has() {
        assert!(Prime::LARGEST.is_prime() && PRIMES.iter().all(|prime| prime.is_prime()));
        let first = Prime::LARGEST.previous();
        let gaps = [first, first.previous()].map(|prime| (1 << 62) - prime.modulus);
        assert_eq!(gaps, [195, 203]);
    }

    #[test]
    fn a_sum_that_is_reduced_once_is_that_of_its_products() {
        Prime::LARGEST.scope(|| {
            let near_top = |k: u64| Residue(Prime::LARGEST.modulus - 1 - k * k);
            let [left, right] =
                [0, 7].map(|first| Vec::from_iter((first..first + 100).map(near_top)));
            let mut sum = Residue::zero();
            for length in 0..100 {
                assert_eq!(Residue::dot(&left[..length], &right[..length]), sum);
                sum = sum.add(&left[length].mul(&right[length]));
            }
        });
    }

    #[test]
    fn halvings_undo_doublings() {
        let value = Residue::from_integer(12_345);
        for shift in 0..200 {
            assert_eq!(value.ldexp(-shift).ldexp(shift), value);
        }
    }

    #[test]
    fn residues_follow_exact_arithmetic() {
        let mut random = Random::new(1);
        let mut part = || random.off_zero().ldexp(random.below(2080) as i128 - 1060);
        for prime in PRIMES.into_iter().cycle().take(40) {
            let [a, b] = [(); 2].map(|()| c64::new(part(), part()));
            let [exact_a, exact_b] = [a, b].map(|value| value.to_exact());
            prime.scope(|| {
                let [a, b] = [a, b].map(|value| Residue::of(&value));
                assert_eq!(a.add(&b), Residue::of(&Field::add(&exact_a, &exact_b)));
                assert_eq!(a.sub(&b), Residue::of(&Field::sub(&exact_a, &exact_b)));
                assert_eq!(a.mul(&b), Residue::of(&Field::mul(&exact_a, &exact_b)));
                assert_eq!(a.div(&b), Residue::of(&Field::div(&exact_a, &exact_b)));
            });
        }
    }
}
