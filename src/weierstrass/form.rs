//! The decomposition as the caller sees it.

use super::split::Split;
use crate::dense::{Lu, Matrix, RankDecision, block_sizes};
use crate::driver::Accuracy;
use crate::error::{Result, ensure, error};
use crate::floquet::Unresolved;
use crate::jordan::structure::Jordan;
use crate::kernel::Element;
use crate::model::Recurrence;
use crate::number::{ComplexRational, Field, Number, Scaled};
use crate::options::Options;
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
    /// With [`Options::factors`]. They are real for a real pencil.
    pub factors: Option<WeierstrassFactors<T>>,
    /// With [`Options::jordan`]: the Jordan structure of J.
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
pub fn pencil<T: Field>(system: &Recurrence<T>, options: &Options) -> Result<[Matrix<T>; 2]> {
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
    for (term, lag) in system.lags.iter().enumerate() {
        a.paste(
            size - d,
            size - lag * d,
            system.row(0).col_range(term * d..(term + 1) * d),
        );
    }
    e.paste(size - d, size - d, system.leading_at(0).view());
    Ok([a, e])
}

pub fn condition<S: Element>(matrix: &Matrix<S>) -> f64 {
    Lu::new(matrix.clone(), 1).map_or(f64::MAX, |lu| {
        let condition = lu.inverse_norm() * matrix.norm() / matrix.rows() as f64;
        if condition.is_finite() {
            condition.max(1.0)
        } else {
            f64::MAX
        }
    })
}

impl<T: Field> Weierstrass<T> {
    /// Fills in the factors, as far as the options ask for them. The eigenvalues are left to the caller.
    pub(super) fn new(
        split: &Split<T>,
        heights: &[usize],
        jordan: Option<Jordan>,
        accuracy: Accuracy,
        options: &Options,
    ) -> Result<Self> {
        let in_jordan_form = |jordan: &Jordan| match jordan
            .eigenvalues
            .iter()
            .all(|eigenvalue| eigenvalue.value.exact.is_some())
            && T::EXACT
        {
            true => turned::<T, ComplexRational>(split, jordan),
            false => turned::<T, Scaled<c64>>(split, jordan),
        };
        let factors = || WeierstrassFactors {
            p: split.p.to_faer(),
            q: split.q.to_faer(),
            j: split.j.to_faer(),
            h: split.h.to_faer(),
        };
        Ok(Self {
            eigenvalues: Vec::new(),
            unresolved: None,
            infinite_blocks: block_sizes(heights),
            factors: options.factors.then(factors),
            jordan_factors: jordan
                .as_ref()
                .filter(|_| options.factors)
                .map(in_jordan_form)
                .transpose()?,
            jordan,
            residual: 0.0,
            conditions: [1.0; 2],
            close_decisions: Vec::new(),
            accuracy,
        })
    }
}

pub fn repeated_eigenvalues(jordan: &Jordan) -> Vec<Number> {
    jordan
        .eigenvalues
        .iter()
        .flat_map(|eigenvalue| {
            std::iter::repeat_n(eigenvalue.value.clone(), eigenvalue.blocks.iter().sum())
        })
        .collect()
}

pub(super) fn plain(factors: &WeierstrassFactors<Number>) -> Split<c64> {
    let [p, q, j, h] = [&factors.p, &factors.q, &factors.j, &factors.h].map(|matrix| {
        Matrix::from_fn(matrix.nrows(), matrix.ncols(), |i, j| {
            matrix[(i, j)].value.saturated()
        })
    });
    Split { p, q, j, h }
}

/// The factors after the change to J's Jordan basis, made in the arithmetic `C`.
pub(super) fn turned<T: Field, C: Element>(
    split: &Split<T>,
    jordan: &Jordan,
) -> Result<WeierstrassFactors<Number>> {
    let (finite, size) = (split.j.rows(), split.p.rows());
    let basis = jordan.basis.as_ref().map_or_else(
        || Matrix::zeros(0, 0),
        |basis| Matrix::from_fn(finite, finite, |i, j| basis[(i, j)].to::<C>()),
    );
    let [mut p, mut q, h] = [&split.p, &split.q, &split.h].map(|matrix| matrix.convert::<C>(0));
    let lu = Lu::new(basis.clone(), 1).ok_or_else(|| {
        error!(
            Accuracy,
            "the Jordan basis of J is singular to working precision; drop Options::jordan"
        )
    })?;
    p.paste(0, 0, lu.solve(p.part(0..finite, 0..size)).view());
    q.paste(0, 0, q.sub_matrix(0..size, 0..finite).times(&basis).view());
    let [p, q, h] = [p, q, h].map(|matrix| {
        Mat::from_fn(matrix.rows(), matrix.cols(), |i, j| {
            Number::of(&matrix[(i, j)])
        })
    });
    Ok(WeierstrassFactors {
        p,
        q,
        j: jordan.form(),
        h,
    })
}
