//! Polynomials over a field that knows its zeros.

use crate::kernel::axpy;
use crate::number::Field;

/// The constant coefficient comes first, and the last is not zero.
#[derive(Clone, Debug)]
pub struct Polynomial<S>(pub Vec<S>);

impl<S: Field> Polynomial<S> {
    pub fn new(mut coefficients: Vec<S>) -> Self {
        while coefficients.last().is_some_and(S::is_zero) {
            coefficients.pop();
        }
        Self(coefficients)
    }

    pub fn one() -> Self {
        Self(vec![S::one()])
    }

    /// x - `root`.
    pub fn linear(root: &S) -> Self {
        Self(vec![root.neg(), S::one()])
    }

    /// The monic polynomial which says that x^n is this combination of the n lower powers.
    pub fn from_relation(lower: &[S]) -> Self {
        Self(lower.iter().map(S::neg).chain([S::one()]).collect())
    }

    /// Zero for the zero polynomial too.
    pub fn degree(&self) -> usize {
        self.0.len().saturating_sub(1)
    }

    pub fn map<U: Field>(&self, change: impl Fn(&S) -> U) -> Polynomial<U> {
        Polynomial(self.0.iter().map(change).collect())
    }

    pub fn at(&self, x: &S) -> S {
        let mut value = S::zero();
        for coefficient in self.0.iter().rev() {
            value = value.mul(x).add(coefficient);
        }
        value
    }

    pub fn times(&self, other: &Self) -> Self {
        let mut product = vec![S::zero(); self.0.len() + other.0.len()];
        for (i, coefficient) in self.0.iter().enumerate() {
            axpy(&mut product[i..], coefficient, &other.0);
        }
        Self::new(product)
    }

    /// The quotient and the remainder, for a monic divisor.
    pub fn divide(&self, divisor: &Self) -> (Self, Self) {
        let mut rest = self.0.clone();
        let degree = divisor.degree();
        for top in (degree..rest.len()).rev() {
            let factor = rest[top].neg();
            axpy(&mut rest[top - degree..top], &factor, &divisor.0);
        }
        let quotient = rest.split_off(degree.min(rest.len()));
        (Self(quotient), Self::new(rest))
    }

    pub fn derivative(&self) -> Self {
        let mut coefficients = Vec::with_capacity(self.degree());
        for power in 1..self.0.len() {
            coefficients.push(self.0[power].mul(&S::from_f64(power as f64)));
        }
        Self(coefficients)
    }

    pub fn monic(&self) -> Self {
        match self.0.last() {
            Some(lead) => self.map(|coefficient| coefficient.div(lead)),
            None => self.clone(),
        }
    }

    pub fn gcd(&self, other: &Self) -> Self {
        let mut a = self.monic();
        let mut b = other.monic();
        while !b.0.is_empty() {
            (a, b) = (b.clone(), a.divide(&b).1.monic());
        }
        a
    }

    /// The multiplicity of the root zero, and the polynomial without it.
    pub fn without_zeros(&self) -> (usize, Self) {
        let zeros = self.0.iter().take_while(|term| term.is_zero()).count();
        (zeros, Self(self.0[zeros..].to_vec()))
    }

    /// For each multiplicity that occurs in a monic polynomial, the factor that has those roots once.
    pub fn square_free_factors(&self) -> Vec<(Self, usize)> {
        let mut repeated = self.gcd(&self.derivative());
        let mut distinct = self.divide(&repeated).0;
        let mut factors = Vec::new();
        for multiplicity in 1..=self.degree() {
            let higher = distinct.gcd(&repeated);
            if higher.degree() < distinct.degree() {
                factors.push((distinct.divide(&higher).0, multiplicity));
            }
            (repeated, distinct) = (repeated.divide(&higher).0, higher);
        }
        factors
    }
}
