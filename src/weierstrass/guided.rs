//! The Weierstrass form of the data as they are meant: the exact method, in big floats that know their zeros.

use super::form::pencil;
use super::outcome::{Found, largest_first};
use super::residual::balanced_residual;
use super::schur::{schur, setback, triangle};
use super::split::{Split, eliminate};
use crate::algebra::guided::{confirm, twice};
use crate::algebra::nearness::Rounded;
use crate::dense::Matrix;
use crate::driver::{Hardware, Precision, Technique};
use crate::error::{Attempt, Setback};
use crate::jordan::clusters::Cluster;
use crate::jordan::guided::{confirm_eigenspaces, eigenspaces};
use crate::model::{Recurrence, Rounding};
use crate::number::Guided;
use crate::options::RunOptions;
use faer::c64;

/// The factors and the eigenvalues, which a twin has confirmed.
fn confirmed_form(
    system: &Recurrence<c64>,
    precision: Precision,
    options: &RunOptions,
) -> Attempt<(Split<Rounded>, Vec<Cluster>)> {
    let run = |bits: u32, options: &RunOptions| {
        let meant = system.imported::<Guided>(Rounding { bits, twin: 0 });
        let split = eliminate(pencil(&meant, options).map_err(setback)?, 1)?;
        let eigenvalues = eigenspaces(&split.j, bits, options.jordan && options.factors)?;
        Ok((split.convert(), eigenvalues))
    };
    let numbers = 16 * system.state_size().pow(2);
    let [(mut split, mut eigenvalues), twin] = twice(precision, numbers, options, &run)?;
    if split.heights != twin.0.heights {
        return Err(Setback::Precision);
    }
    confirm_eigenspaces(&mut eigenvalues, &twin.1)?;
    confirm(split.p.entries_mut(), twin.0.p.entries())?;
    confirm(split.q.entries_mut(), twin.0.q.entries())?;
    confirm(split.j.entries_mut(), twin.0.j.entries())?;
    Ok((split, eigenvalues))
}

pub fn decompose<T: Hardware>(
    system: &Recurrence<T>,
    given: &[Matrix<T>; 2],
    precision: Precision,
    options: &RunOptions,
) -> Attempt<Found<T>> {
    let complex = system.imported(Rounding::default());
    let (split, eigenvalues) = confirmed_form(&complex, precision, options)?;
    let mut split = split.convert::<T>();

    // Here E has been divided out at no loss, so the Schur form of J is the generalized one.
    let (finite, size) = (split.j.rows(), split.p.rows());
    if options.force_qz && !options.jordan && finite > 0 && split.j.is_finite() {
        let cycle = schur(vec![split.j], 1, options)?;
        let basis = &cycle.bases[0];
        let p = basis.times(&split.p.sub_matrix(0..finite, 0..size));
        let q = split.q.sub_matrix(0..size, 0..finite);
        split.p.paste(0, 0, p.view());
        split.q.paste(0, 0, q.times(&basis.adjoint()).view());
        split.j = triangle(&cycle, 0);
    }

    Ok(Found {
        residual: balanced_residual(given, &mut split, 1, options),
        split,
        eigenvalues: largest_first(eigenvalues),
        method: Technique::StaircaseInvariantFactors,
        precision,
    })
}
