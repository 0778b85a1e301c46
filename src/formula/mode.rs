//! The part of a closed form that belongs to one multiplier, or to the roots of one polynomial.

use super::coefficient::{Base, Coefficient};
use crate::algebra::nearness::Rounded;
use crate::dense::Matrix;
use crate::error::Result;
use crate::number::{ComplexRational, Field, Number, Rational};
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

impl Share {
    pub fn root(self) -> Option<usize> {
        match self {
            Self::All => None,
            Self::Whole(root) | Self::Real(root) | Self::Imaginary(root) => Some(root),
        }
    }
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

    /// The roots of the base that it takes a share of.
    pub fn roots(&self) -> std::ops::Range<usize> {
        self.share
            .root()
            .map_or(0..self.base.degree(), |root| root..root + 1)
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
        let is_present = |row: &Vec<Coefficient>| !row.iter().all(Coefficient::is_zero);
        let highest = self.rows.iter().rposition(is_present).unwrap_or(0);
        self.rows.truncate(highest + 1);
    }

    /// The same solution, counted from another origin.
    pub fn moved(&self, origin: i128) -> Self {
        let mut moved = self.clone();
        moved.origin = origin;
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
        let rows = self.rows.iter().map(|row| vec![row[entry].clone()]);
        Self {
            base: self.base.clone(),
            rows: rows.collect(),
            denominator: self.denominator.clone(),
            ..*self
        }
    }

    /// With its polynomial differentiated. If the mode solves an unforced equation, so does this: it is a
    /// combination of the mode's shifts by whole periods.
    pub fn derivative(&self) -> Option<Self> {
        let mut derivative = self.clone();
        derivative.rows.remove(0);
        for (power, row) in (1..).zip(&mut derivative.rows) {
            row.iter_mut().for_each(|x| *x = x.scaled(power.into()));
        }
        (!derivative.rows.is_empty()).then_some(derivative)
    }

    /// Its terms in numbers, without those that are zero.
    pub fn terms(&self, d: usize) -> Result<Vec<Term>> {
        let weight = match self.share {
            Share::All | Share::Whole(_) => None,
            Share::Real(_) => Some(c64::new(0.5, 0.0)),
            Share::Imaginary(_) => Some(c64::new(0.0, -0.5)),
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
        for root in self.roots() {
            for (degree, row) in mode.rows.iter().enumerate() {
                if row.iter().all(Coefficient::is_zero) {
                    continue;
                }
                let multiplier = self.base.root(root);
                let numbers = self.base.numbers(row, &mode.denominator, root)?;
                if weight.is_some() {
                    let numbers = Vec::from_iter(numbers.iter().map(conjugate));
                    terms.push(Term::new(conjugate(&multiplier), degree, &numbers, d));
                }
                terms.push(Term::new(multiplier, degree, &numbers, d));
            }
        }
        Ok(terms)
    }

    /// Of a mode in floating point, the whole solution at its multiplier.
    pub fn part(&self) -> Part {
        let (rows, below) = (self.moved(0).rows, self.denominator.rounded());
        let entry = |j: usize, i: usize| rows[j][i].rounded().div(&below);
        Part {
            multiplier: self.base.root(0).value,
            rows: Matrix::from_fn(rows.len(), rows[0].len(), entry),
        }
    }

    /// The entries at `k` of an exact mode of one solution. Its irrational parts cancel in the sum over the roots.
    pub fn exact_at(&self, k: i128) -> Option<Vec<ComplexRational>> {
        let (base, roots) = (&self.base, self.base.exact()?);
        let inverse = Coefficient::Exact(roots.inverse(self.denominator.exact()?)?);
        let growth = base.times(&base.power(k - self.origin), &inverse);
        let x = Rational::from(i64::try_from(k - self.origin).ok()?);
        let x = Coefficient::constant(x.to_exact());
        let value = |entry: usize| {
            let mut polynomial = Coefficient::of(0.0);
            for row in self.rows.iter().rev() {
                polynomial = base.times(&polynomial, &x).plus(&row[entry]);
            }
            let sum = roots.trace(base.times(&polynomial, &growth).exact()?);
            Some(match self.share {
                Share::Real(_) => sum.re.ldexp(1 - roots.degree() as i128).to_exact(),
                _ => sum,
            })
        };
        (0..self.rows[0].len()).map(value).collect()
    }
}

/// The terms of one multiplier in floating point, as they are found and checked.
#[derive(Clone)]
pub struct Part {
    pub multiplier: Rounded,
    /// For each power of k, the d entries of each phase.
    pub rows: Matrix<Rounded>,
}

impl Part {
    /// The powers of k that are present.
    fn degrees(&self) -> impl Iterator<Item = usize> {
        (0..self.rows.rows()).filter(|&j| !self.rows.row(j).iter().all(Field::is_zero))
    }

    pub fn terms(&self, d: usize) -> impl Iterator<Item = Term> {
        self.degrees().map(move |degree| {
            let numbers = Vec::from_iter(self.rows.row(degree).iter().map(Number::of));
            Term::new(Number::of(&self.multiplier), degree, &numbers, d)
        })
    }

    pub fn mode(&self) -> Mode {
        let row = |j: usize| {
            self.rows
                .row(j)
                .iter()
                .copied()
                .map(Coefficient::Float)
                .collect()
        };
        let rows = (0..=self.degrees().last().unwrap_or(0)).map(row).collect();
        Mode::new(Base::Float(self.multiplier), rows, Coefficient::of(1.0))
    }
}

/// One term of a [`Formula`](crate::forms::Formula).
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
    /// The `numbers` are the `d` entries of each phase.
    fn new(multiplier: Number, degree: usize, numbers: &[Number], d: usize) -> Self {
        Self {
            multiplier,
            degree,
            vectors: numbers.chunks(d).map(<[_]>::to_vec).collect(),
        }
    }
}
