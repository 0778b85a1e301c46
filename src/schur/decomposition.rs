//! The public form of the decomposition: any order of factors, balancing, and the verifier.

use super::cycle::nodes;
use super::{Cycle, Eigenvalue, Plan};
use crate::dense::{Matrix, balance_cycle, scale};
use crate::error::{Result, ensure};
use crate::kernel::Element;
use crate::number::{Field, Float, Scaled};
use crate::options::RunOptions;
use faer::{Mat, MatRef};

/// One factor of a product, and how it enters.
#[derive(Clone, Copy, Debug)]
pub enum Factor<'a, T> {
    /// As itself.
    Plain(MatRef<'a, T>),
    /// As its inverse, which is never formed. It may be singular.
    Inverse(MatRef<'a, T>),
}

/// The periodic Schur form of F(p-1) ... F(1) F(0), made by [`periodic_schur`](crate::periodic_schur).
///
/// With W(k) = diag(`scaling[k]`) `z[k]` and W(p) = W(0), a plain factor has F(k) W(k) = W(k+1) `t[k]`, and an inverted
/// one F(k) W(k+1) = W(k) `t[k]`. Each `t[k]` is upper triangular, except that for real factors `t[quasi_triangular]` has
/// 2 x 2 blocks on its diagonal for conjugate pairs.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PeriodicSchur<T> {
    /// In the order of the diagonal.
    pub eigenvalues: Vec<Eigenvalue>,
    /// The triangular factors.
    pub t: Vec<Mat<T>>,
    /// The unitary factors, if [`Options::factors`](crate::Options::factors) asked for them; otherwise empty.
    pub z: Vec<Mat<T>>,
    /// Powers of two, all 1 unless [`Options::balance`](crate::Options::balance) was set.
    pub scaling: Vec<Vec<f64>>,
    /// The factor that may have 2 x 2 blocks.
    pub quasi_triangular: usize,
    inverted: Vec<bool>,
}

/// What [`PeriodicSchur::verify`] measured. A sound decomposition has each within a modest multiple of 1e-16.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Residuals {
    /// The largest Frobenius norm of a factor's residual, relative to the balanced factor.
    pub residual: f64,
    /// The largest Frobenius norm of Z* Z - I.
    pub orthogonality: f64,
    /// Whether every entry that the form has as zero is zero.
    pub triangular: bool,
}

/// The cycle ends in a plain factor. If there is none, it is that of the inverse product.
struct Arrangement {
    count: usize,
    hessenberg: usize,
    reversed: bool,
}

impl Arrangement {
    fn of(inverted: &[bool]) -> Self {
        let plain = inverted.iter().rposition(|inverted| !inverted);
        Self {
            count: inverted.len(),
            hessenberg: plain.unwrap_or(0),
            reversed: plain.is_none(),
        }
    }

    /// The caller's number for a factor of the cycle.
    fn factor(&self, k: usize) -> usize {
        if self.reversed {
            self.count - 1 - k
        } else {
            (self.hessenberg + 1 + k) % self.count
        }
    }

    fn node(&self, k: usize) -> usize {
        if self.reversed {
            (self.count - k) % self.count
        } else {
            self.factor(k)
        }
    }

    fn cycle<T: Float>(
        &self,
        factors: &[Matrix<T>],
        inverted: &[bool],
        with_bases: bool,
    ) -> Cycle<T> {
        let (mut turned, mut signs) = (Vec::new(), Vec::new());
        for k in 0..self.count {
            turned.push(factors[self.factor(k)].clone());
            signs.push(inverted[self.factor(k)] != self.reversed);
        }
        Cycle::new(turned, signs, with_bases)
    }

    fn write<T: Float>(&self, mut cycle: Cycle<T>, schur: &mut PeriodicSchur<T>) -> Result<()> {
        let mut eigenvalues = cycle.eigenvalues();
        if self.reversed {
            for eigenvalue in &mut eigenvalues {
                *eigenvalue = match *eigenvalue {
                    Eigenvalue::Finite(value) if value.is_zero() => Eigenvalue::Infinite,
                    Eigenvalue::Finite(value) => Eigenvalue::Finite(Scaled::one().div(&value)),
                    other => other,
                };
            }
        }

        // The factors get back the powers of two that were taken out of them.
        for (factor, &exponent) in cycle.factors.iter_mut().zip(&cycle.exponents) {
            scale(factor.entries_mut(), exponent);
        }
        ensure!(
            cycle.factors.iter().all(Matrix::is_finite),
            Accuracy,
            "a triangular factor is beyond the range of f64; scale the factors down"
        );

        // The cycle was turned, and perhaps reversed; the caller's order returns.
        schur.eigenvalues = eigenvalues;
        schur.t = vec![Mat::new(); self.count];
        schur.z = vec![Mat::new(); cycle.bases.len()];
        for (k, factor) in cycle.factors.iter().enumerate() {
            schur.t[self.factor(k)] = factor.to_faer();
        }
        for (k, basis) in cycle.bases.iter().enumerate() {
            schur.z[self.node(k)] = basis.adjoint().to_faer();
        }
        Ok(())
    }
}

pub fn decompose<T: Float + Element>(
    mut factors: Vec<Matrix<T>>,
    inverted: Vec<bool>,
    options: &RunOptions,
) -> Result<PeriodicSchur<T>> {
    let exponents = if options.balance {
        balance_cycle(&mut factors, &inverted)
    } else {
        vec![vec![0; factors[0].rows()]; factors.len()]
    };
    let arrangement = Arrangement::of(&inverted);
    let mut cycle = arrangement.cycle(&factors, &inverted, options.factors);
    cycle.meter = options.meter.clone();
    cycle.decompose(Plan {
        flush: true,
        ..Plan::whole(options.threads())
    })?;
    let powers = |node: &Vec<i128>| node.iter().map(|&exponent| 1f64.ldexp(exponent)).collect();
    let mut schur = PeriodicSchur {
        eigenvalues: Vec::new(),
        t: Vec::new(),
        z: Vec::new(),
        scaling: exponents.iter().map(powers).collect(),
        quasi_triangular: arrangement.hessenberg,
        inverted,
    };
    arrangement.write(cycle, &mut schur)?;
    Ok(schur)
}

impl<T> PeriodicSchur<T> {
    /// The fields are public, so a caller may have changed them.
    fn check_shapes(&self) -> Result<usize> {
        let (count, size) = (self.inverted.len(), self.eigenvalues.len());
        let whole = self.t.len() == count
            && [0, count].contains(&self.z.len())
            && self.scaling.len() == count
            && size > 0;
        let is_square = |matrix: &Mat<T>| matrix.shape() == (size, size);
        let square = self.t.iter().chain(&self.z).all(is_square)
            && self.scaling.iter().all(|node| node.len() == size);
        ensure!(
            whole && square,
            Input,
            "the decomposition's parts no longer fit together; use it as periodic_schur returned it"
        );
        Ok(size)
    }
}

fn from_faer<T: Field>(matrices: &[Mat<T>]) -> Vec<Matrix<T>> {
    let copy = |matrix: &Mat<T>| Matrix::from_faer(matrix.as_ref());
    matrices.iter().map(copy).collect()
}

pub fn reorder<T: Float>(schur: &mut PeriodicSchur<T>, chosen: &[bool]) -> Result<usize> {
    let size = schur.check_shapes()?;
    ensure!(
        chosen.len() == size,
        Input,
        "{} eigenvalues are chosen or not; give a flag for each of the {size}",
        chosen.len()
    );
    let arrangement = Arrangement::of(&schur.inverted);
    let mut cycle = arrangement.cycle(&from_faer(&schur.t), &schur.inverted, false);
    for k in 0..schur.z.len() {
        let basis = Matrix::from_faer(schur.z[arrangement.node(k)].as_ref());
        cycle.bases.push(basis.adjoint());
    }
    let placed = cycle.reorder(chosen)?;
    arrangement.write(cycle, schur)?;
    Ok(placed)
}

pub fn verify<T: Float + Element>(
    schur: &PeriodicSchur<T>,
    factors: &[Matrix<T>],
    inverted: &[bool],
) -> Result<Residuals> {
    let size = schur.check_shapes()?;
    ensure!(
        !schur.z.is_empty(),
        Input,
        [With("decompose", Factors)],
        "the unitary factors were not kept"
    );
    ensure!(
        inverted == schur.inverted && factors[0].rows() == size,
        Input,
        "these are not the factors that were decomposed; pass the same list"
    );

    let bases = from_faer(&schur.z);
    let mut found = Residuals {
        residual: 0.0,
        orthogonality: 0.0,
        triangular: true,
    };
    let worse = |a: f64, b: f64| if b.is_nan() { f64::INFINITY } else { a.max(b) };

    for (k, factor) in factors.iter().enumerate() {
        let (rows, cols) = nodes(inverted, k);
        let shift = |i: usize, j: usize| {
            schur.scaling[cols][j].exponent() - schur.scaling[rows][i].exponent()
        };
        let balanced = Matrix::from_fn(size, size, |i, j| factor[(i, j)].ldexp(shift(i, j)));
        let t = Matrix::from_faer(schur.t[k].as_ref());
        let residual = balanced.times(&bases[cols]).minus(&bases[rows].times(&t));
        if !residual.is_zero() {
            found.residual = worse(found.residual, residual.norm() / balanced.norm());
        }
        let gram = bases[k].adjoint().times(&bases[k]);
        let departure = gram.minus(&Matrix::identity(size)).norm();
        found.orthogonality = worse(found.orthogonality, departure);

        // Only one factor may have 2 x 2 blocks, and no two of them may touch.
        let may_pair = |i: usize| {
            !T::COMPLEX && k == schur.quasi_triangular && (i < 2 || t[(i - 1, i - 2)].is_zero())
        };
        for i in 1..size {
            let zeros = &t.row(i)[..i - usize::from(may_pair(i))];
            found.triangular &= zeros.iter().all(T::is_zero);
        }
    }
    Ok(found)
}
