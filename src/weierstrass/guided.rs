//! The Weierstrass form of the data as they are meant: the exact method, in big floats that know their zeros.

use super::eigenpairs::setback;
use super::exact::eliminate;
use super::form::pencil;
use super::found::{Found, largest_first};
use super::orthogonal::schur_form;
use super::residual::balanced_residual;
use super::split::Split;
use crate::algebra::guided::{confirm, twice};
use crate::dense::Matrix;
use crate::driver::{Hardware, Precision, Technique};
use crate::error::{Attempt, Setback};
use crate::jordan::guided::{confirm_eigenspaces, eigenspaces};
use crate::model::{Recurrence, Rounding};
use crate::number::{Field, Guided};
use crate::options::Options;

pub fn decompose<T: Hardware>(
    system: &Recurrence<T>,
    given: &[Matrix<T>; 2],
    precision: Precision,
    options: &Options,
) -> Attempt<Found<T>> {
    let [own, twin] = twice(
        precision,
        16 * given[0].rows().pow(2),
        options,
        |bits, options| {
            let meant = system.imported::<Guided>(Rounding { bits, twin: 0 });
            let guided = pencil(&meant, options).map_err(setback)?;
            let (Split { p, q, j, h }, heights) = eliminate(guided, 1)?;
            let eigenvalues = eigenspaces(&j, bits, options.jordan && options.factors)?;
            let factors = [p, q, j, h].map(|factor| factor.map(Field::approx));
            Ok((factors, heights, eigenvalues))
        },
    )?;

    // The twin confirms the structure, the eigenvalues and the factors.
    let (mut factors, heights, mut eigenvalues) = own;
    if heights != twin.1 {
        return Err(Setback::Precision);
    }
    confirm_eigenspaces(&mut eigenvalues, &twin.2)?;
    for (own, other) in factors.iter_mut().zip(&twin.0) {
        confirm(own.entries_mut(), other.entries())?;
    }
    let [p, q, j, h] = factors.map(|factor| factor.map(|entry| T::from_c64(entry.saturated())));
    let mut split = Split { p, q, j, h };

    // Here E has been divided out at no loss, so the Schur form of J is the generalized one.
    let (finite, size) = (split.j.rows(), split.p.rows());
    if options.force_qz && !options.jordan && finite > 0 && split.j.is_finite() {
        let [mut forms, bases] = schur_form(vec![split.j], 1, options)?;
        let p = bases[0].times(&split.p.sub_matrix(0..finite, 0..size));
        let q = split.q.sub_matrix(0..size, 0..finite);
        split.p.paste(0, 0, p.view());
        split.q.paste(0, 0, q.times(&bases[0].adjoint()).view());
        split.j = forms.remove(0);
    }

    Ok(Found {
        residual: balanced_residual(given, &mut split, 1, options),
        split,
        heights,
        eigenvalues: largest_first(eigenvalues),
        method: Technique::StaircaseInvariantFactors,
        precision,
    })
}
