//! The part of a closed form that belongs to one multiplier, or to the roots of one polynomial.

use super::coefficient::{Base, Coefficient};
use crate::dense::Polynomial;
use crate::error::Result;
use crate::number::{ComplexRational, Field, Number};
use faer::c64;

/// What a mode takes of the solutions at the roots of its base.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Share {
    /// Their sum.
    All,
    /// That of one root.
    Whole(usize),
    /// A part of that of one root, which lies above the real axis. For real equations.
    Real(usize),
    Imaginary(usize),
}

/// With x = k - `origin`, the sum over j of x^j base^x `rows[j]` / `denominator`.
#[derive(Clone, Debug)]
pub struct Mode {
    pub base: Base,
    pub share: Share,
    pub origin: i128,
    /// For each power of x, the d entries of each phase.
    pub rows: Vec<Vec<Coefficient>>,
    pub denominator: Coefficient,
}

impl Mode {
    pub fn new(base: Base, rows: Vec<Vec<Coefficient>>, denominator: Coefficient) -> Self {
        Self {
            base,
            share: Share::All,
            origin: 0,
            rows,
            denominator,
        }
    }

    /// From terms in floating point, of which those of one multiplier come together and by degree.
    pub fn of_terms(terms: &[Term], real: bool) -> Vec<Self> {
        let groups = terms.chunk_by(|a, b| a.multiplier == b.multiplier && a.degree < b.degree);
        let modes = groups.map(Self::of_one_multiplier);
        modes
            .filter_map(|mode| {
                if real {
                    mode.in_real_form()
                } else {
                    Some(mode)
                }
            })
            .collect()
    }

    fn of_one_multiplier(terms: &[Term]) -> Self {
        let mut rows = Vec::new();
        for term in terms {
            let entries = term.vectors.iter().flatten();
            let row = Vec::from_iter(entries.map(|entry| Coefficient::Float(entry.value)));
            let count = rows.len().max(term.degree + 1);
            rows.resize(count, vec![Coefficient::of(0.0); row.len()]);
            rows[term.degree] = row;
        }
        Self::new(
            Base::Float(terms[0].multiplier.value),
            rows,
            Coefficient::of(1.0),
        )
    }

    /// For a real equation: a conjugate pair as twice the real part of its upper member. `None` for a
    /// lower member, for which the upper one speaks.
    pub fn in_real_form(mut self) -> Option<Self> {
        let height = |root: usize| self.base.root(root).value.mantissa.im;
        if self.base.degree() > 2 || height(0) == 0.0 {
            self.change(|_, entry| match entry {
                Coefficient::Float(value) => Coefficient::Float(value.re().approx()),
                exact => exact.clone(),
            });
            return Some(self);
        }
        self.share = Share::Real((0..self.base.degree()).find(|&root| height(root) > 0.0)?);
        self.change(|_, entry| entry.scaled(2.0));
        Some(self)
    }

    pub fn change(&mut self, change: impl Fn(&Base, &Coefficient) -> Coefficient) {
        for entry in self.rows.iter_mut().flatten() {
            *entry = change(&self.base, entry);
        }
    }

    pub fn is_zero(&self) -> bool {
        self.rows.iter().flatten().all(Coefficient::is_zero)
    }

    /// Divides by the denominator where that is short, and drops the highest powers of x if they are absent.
    pub fn simplify(&mut self) {
        if let Some(inverse) = self.base.inverse(&self.denominator) {
            self.change(|base, entry| base.times(entry, &inverse));
            self.denominator = Coefficient::of(1.0);
        }
        while self.rows.len() > 1
            && self.rows[self.rows.len() - 1]
                .iter()
                .all(Coefficient::is_zero)
        {
            self.rows.pop();
        }
    }

    /// The same solution, counted from another origin.
    pub fn moved(&self, origin: i128) -> Self {
        let mut moved = Self {
            origin,
            ..self.clone()
        };
        let shift = origin - self.origin;
        if shift == 0 {
            return moved;
        }

        // Horner's rule gives the polynomial at x + shift.
        for lowest in 0..self.rows.len() {
            for power in (lowest + 1..self.rows.len()).rev() {
                let (lower, higher) = moved.rows.split_at_mut(power);
                for (entry, above) in lower[power - 1].iter_mut().zip(&higher[0]) {
                    *entry = entry.plus(&above.scaled(shift as f64));
                }
            }
        }
        let growth = self.base.power(shift);
        moved.change(|base, entry| base.times(entry, &growth));
        moved
    }

    /// One entry of one phase alone.
    pub fn entry(&self, entry: usize) -> Self {
        Self {
            base: self.base.clone(),
            rows: self
                .rows
                .iter()
                .map(|row| vec![row[entry].clone()])
                .collect(),
            denominator: self.denominator.clone(),
            ..*self
        }
    }

    /// With its polynomial differentiated. If the mode solves an unforced equation, so does this: it is a
    /// combination of the mode's shifts by whole periods.
    pub fn derivative(&self) -> Option<Self> {
        let higher = self.rows.iter().enumerate().skip(1);
        let rows = higher.map(|(power, row)| row.iter().map(|x| x.scaled(power as f64)).collect());
        let rows: Vec<_> = rows.collect();
        (!rows.is_empty()).then(|| Self {
            rows,
            ..self.clone()
        })
    }

    /// Its terms in numbers, without those that are zero.
    pub fn terms(&self, dimension: usize) -> Result<Vec<Term>> {
        let (roots, weight) = match self.share {
            Share::All => (0..self.base.degree(), None),
            Share::Whole(root) => (root..root + 1, None),
            Share::Real(root) => (root..root + 1, Some(c64::new(0.5, 0.0))),
            Share::Imaginary(root) => (root..root + 1, Some(c64::new(0.0, -0.5))),
        };
        let mut mode = self.moved(0);
        if let Some(weight) = weight {
            let weight = Coefficient::constant(Field::from_c64(weight));
            mode.change(|base, entry| base.times(entry, &weight));
        }

        let conjugate = |number: &Number| Number {
            value: number.value.conj(),
            exact: number.exact.as_ref().map(Field::conj),
        };
        let mut terms = Vec::new();
        for root in roots {
            for (degree, row) in mode.rows.iter().enumerate() {
                if row.iter().all(Coefficient::is_zero) {
                    continue;
                }
                let term = |multiplier: Number, numbers: &[Number]| Term {
                    multiplier,
                    degree,
                    vectors: numbers.chunks(dimension).map(<[_]>::to_vec).collect(),
                };
                let multiplier = self.base.root(root);
                let numbers = self.base.numbers(row, &mode.denominator, root)?;
                if weight.is_some() {
                    let numbers = Vec::from_iter(numbers.iter().map(conjugate));
                    terms.push(term(conjugate(&multiplier), &numbers));
                }
                terms.push(term(multiplier, &numbers));
            }
        }
        Ok(terms)
    }

    /// The entries at `k` of an exact mode of one solution. Its irrational parts cancel in the sum over the roots.
    pub fn exact_at(&self, k: i128) -> Option<Vec<ComplexRational>> {
        let (Base::Exact(roots), Coefficient::Exact(below)) = (&self.base, &self.denominator)
        else {
            return None;
        };
        let inverse = Coefficient::Exact(roots.inverse(below)?);
        let growth = self.base.times(&self.base.power(k - self.origin), &inverse);
        let x = Coefficient::constant(
            crate::Rational::from(i64::try_from(k - self.origin).ok()?).to_exact(),
        );
        let value = |entry: usize| {
            let rows = self.rows.iter().rev();
            let polynomial = rows.fold(Coefficient::of(0.0), |sum, row| {
                self.base.times(&sum, &x).plus(&row[entry])
            });
            let Coefficient::Exact(value) = self.base.times(&polynomial, &growth) else {
                return None;
            };
            let sum = roots.trace(&value);
            Some(match self.share {
                Share::Real(_) => sum.re.ldexp(1 - roots.degree() as i128).to_exact(),
                _ => sum,
            })
        };
        (0..self.rows[0].len()).map(value).collect()
    }
}

/// For each j below `count`, the binomial coefficient (k choose j) as a polynomial in k.
pub fn binomials(count: usize) -> Vec<Polynomial<ComplexRational>> {
    let mut found = vec![Polynomial::one()];
    for j in 1..count {
        let longer = found[j - 1].times(&Polynomial::linear(&Field::from_f64((j - 1) as f64)));
        found.push(
            longer.map(|entry: &ComplexRational| Field::div(entry, &Field::from_f64(j as f64))),
        );
    }
    found
}

/// One term of a [`Formula`](crate::Formula).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Term {
    /// Never zero.
    pub multiplier: Number,
    /// The power of k.
    pub degree: usize,
    /// A vector of d entries for each phase.
    pub vectors: Vec<Vec<Number>>,
}

impl Term {
    pub(crate) fn is_zero(&self) -> bool {
        self.vectors
            .iter()
            .flatten()
            .all(|entry| entry.value.is_zero())
    }
}
