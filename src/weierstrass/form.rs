//! The decomposition as the caller sees it.

use super::split::Split;
use crate::dense::{self, Lu, Matrix, RankDecision};
use crate::driver::Accuracy;
use crate::error::{Result, ensure, error};
use crate::floquet::Unresolved;
use crate::jordan::structure::Jordan;
use crate::kernel::Element;
use crate::model::Recurrence;
use crate::number::{Field, Number};
use crate::options::RunOptions;
use faer::{Mat, c64};

/// P E Q = diag(I, H) and P A Q = diag(J, I).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct WeierstrassFactors<T> {
    /// The transformation of the equations.
    pub p: Mat<T>,
    /// The transformation of the state.
    pub q: Mat<T>,
    /// A matrix with the finite eigenvalues.
    pub j: Mat<T>,
    /// The 0/1 Jordan form that [`Weierstrass::infinite_blocks`] names.
    pub h: Mat<T>,
}

/// The structure of a regular pencil s E - A.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Weierstrass<T> {
    /// The finite eigenvalues, largest modulus first, each as often as it occurs. Each is within the tolerance of itself,
    /// and zero only if it is zero. The list ends before the first that is not.
    pub eigenvalues: Vec<Number>,
    /// The count of the finite eigenvalues that are not listed, and a bound on their moduli, if there are any.
    pub unresolved: Option<Unresolved>,
    /// The sizes of the Jordan blocks at infinity, largest first.
    pub infinite_blocks: Vec<usize>,
    /// With [`Options::factors`](crate::Options::factors). They are real for a real pencil.
    pub factors: Option<WeierstrassFactors<T>>,
    /// With [`Options::jordan`](crate::Options::jordan): the Jordan structure of J.
    pub jordan: Option<Jordan>,
    /// With both options: the factors in which J is a Jordan matrix.
    pub jordan_factors: Option<WeierstrassFactors<Number>>,
    /// The largest entry of the residuals of P E Q and P A Q, each relative to the largest that it should have, or to 1.
    pub residual: f64,
    /// Estimates of the condition numbers of P and Q, in the Frobenius norm over N.
    pub conditions: [f64; 2],
    /// The rank decisions that came near their threshold. Slightly different data may have another structure.
    pub close_decisions: Vec<RankDecision>,
    /// The method, and the largest estimated error of a listed eigenvalue, relative to itself.
    pub accuracy: Accuracy,
}

impl<T> Weierstrass<T> {
    /// The number of finite eigenvalues, listed or not.
    pub fn finite(&self) -> usize {
        self.eigenvalues.len() + self.unresolved.and_then(|rest| rest.count).unwrap_or(0)
    }

    /// The number of infinite eigenvalues.
    pub fn infinite(&self) -> usize {
        self.infinite_blocks.iter().sum()
    }

    /// The index of nilpotency: the largest infinite block, or 0.
    pub fn index(&self) -> usize {
        self.infinite_blocks.first().copied().unwrap_or(0)
    }
}

/// [A, E] of the first-order form, with the state oldest first.
pub fn pencil<T: Field>(system: &Recurrence<T>, options: &RunOptions) -> Result<[Matrix<T>; 2]> {
    let (d, size) = (system.dimension, system.state_size());
    ensure!(
        system.period() == 1,
        Input,
        "the period is {}, and a pencil has constant coefficients; use floquet or solve",
        system.period()
    );
    options.reserve::<T>(22.0 * (size as f64).powi(2), "the Weierstrass form")?;
    let (mut a, mut e) = (Matrix::zeros(size, size), Matrix::identity(size));
    (d..size).for_each(|j| a[(j - d, j)] = T::one());
    for &lag in &system.lags {
        a.paste(size - d, size - lag * d, system.block(0, lag).view());
    }
    e.paste(size - d, size - d, system.leading_at(0).view());
    Ok([a, e])
}

/// As in [`Weierstrass::conditions`].
pub fn condition<S: Element>(matrix: &Matrix<S>) -> f64 {
    (dense::condition(matrix.clone()) / matrix.rows() as f64).clamp(1.0, f64::MAX)
}

impl<T: Field> Split<T> {
    pub fn factors(&self) -> WeierstrassFactors<T> {
        WeierstrassFactors {
            p: self.p.to_faer(),
            q: self.q.to_faer(),
            j: self.j.to_faer(),
            h: self.h().to_faer(),
        }
    }
}

/// The factors after the change to J's Jordan basis, made in the arithmetic `C`; and the same in f64.
pub fn in_jordan_form<C: Element>(
    mut split: Split<C>,
    jordan: &Jordan,
) -> Result<(WeierstrassFactors<Number>, Split<c64>)> {
    let (finite, size) = (split.j.rows(), split.p.rows());
    let entry = |i, j| {
        jordan
            .basis
            .as_ref()
            .map_or_else(C::zero, |basis| basis[(i, j)].to())
    };
    let basis = Matrix::from_fn(finite, finite, entry);
    let lu = Lu::new(basis.clone(), 1).ok_or_else(|| {
        error!(
            Accuracy,
            [Omit(Jordan)],
            "the Jordan basis of J is singular to working precision"
        )
    })?;
    let p = lu.solve(split.p.part(0..finite, 0..size));
    let q = split.q.sub_matrix(0..size, 0..finite).times(&basis);
    split.p.paste(0, 0, p.view());
    split.q.paste(0, 0, q.view());

    let numbers = |m: &Matrix<C>| Mat::from_fn(m.rows(), m.cols(), |i, j| Number::of(&m[(i, j)]));
    let factors = WeierstrassFactors {
        p: numbers(&split.p),
        q: numbers(&split.q),
        j: jordan.form(),
        h: numbers(&split.h()),
    };
    let rounded = Split {
        p: plain(&factors.p),
        q: plain(&factors.q),
        j: plain(&factors.j),
        heights: split.heights,
    };
    Ok((factors, rounded))
}

fn plain(numbers: &Mat<Number>) -> Matrix<c64> {
    let entry = |i, j| numbers[(i, j)].value.saturated();
    Matrix::from_fn(numbers.nrows(), numbers.ncols(), entry)
}
