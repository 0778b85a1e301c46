//! The residuals of the proposed multipliers in the steps of their equations, weighted by left vectors.

use super::equations::Equations;
use super::proposal::Ritz;
use super::space::Space;
use crate::floquet::krylov::LEFT_SLACK;
use crate::floquet::modes::estimate::Evidence;
use crate::floquet::order::Estimated;
use crate::kernel::Pack;
use crate::kernel::packs::{axpy, dot};
use crate::number::{Scaled, UNIT};
use crate::schur::Side;
use faer::c64;
use pulp::Simd;

/// The real and the imaginary part of a vector.
type Parts<V> = [Vec<Pack<V>>; 2];

/// For each lane that has `proposals`, those with their conjugates and their errors.
pub fn estimated<V: Simd>(
    mut space: Space<V>,
    proposals: &[Vec<Ritz>],
) -> Vec<Option<Vec<Estimated>>> {
    let mut found = vec![Vec::new(); proposals.len()];
    let count = proposals.iter().map(Vec::len).max().unwrap_or(0);
    let left_basis = if count > 0 {
        space.left_basis()
    } else {
        Vec::new()
    };
    let zero = space.equations.zero;

    for rank in 0..count {
        let proposed =
            || (0..proposals.len()).filter_map(|lane| Some((lane, proposals[lane].get(rank)?)));
        let mut value = [zero; 2];
        let mut weights = vec![[zero; 2]; space.size()];
        for (lane, ritz) in proposed() {
            put(&mut value, lane, ritz.value * space.scale.lanes()[lane]);
            for (packs, weight) in weights.iter_mut().zip(&ritz.weights) {
                put(packs, lane, *weight);
            }
        }

        let right = Residual::new(
            &mut space.equations,
            Side::Right,
            &space.basis,
            &weights,
            value,
        );
        let left = Residual::new(
            &mut space.equations,
            Side::Left,
            &left_basis,
            &weights,
            value,
        );
        let (pairing, weighted, terms) = zero.vectorized(
            #[inline(always)]
            || {
                let terms = space.equations.terms(&left.sizes, &right.sizes);
                (
                    paired(&left.vector, &right.vector),
                    paired(&left.vector, &right.residual),
                    terms,
                )
            },
        );

        for (lane, _) in proposed() {
            let (value, of_lane) = (get(&value, lane), |pack: Pack<V>| pack.lanes()[lane]);
            let divisor = get(&pairing, lane) * value;
            let unit = divisor.norm_sqr().sqrt();
            let evidence = Evidence {
                rounding: UNIT * (of_lane(terms) / unit + 1.0),
                right: of_lane(left.length) * of_lane(right.residual_length) / unit,
                left: of_lane(right.length) * of_lane(left.residual_length) / unit,
                ..Evidence::default()
            };

            // The shift is within the estimate, and takes out most of the error.
            let value = value * (1.0 + get(&weighted, lane) / divisor);
            let error = evidence.alone(LEFT_SLACK);
            if !value.is_finite() || !divisor.norm_sqr().is_normal() {
                space.equations.is_fit[lane] = false;
                continue;
            }
            found[lane].push((Scaled::new(value, 0), error));
            if proposals[lane][rank].value.im != 0.0 {
                found[lane].push((Scaled::new(value.conj(), 0), error));
            }
        }
    }

    let lanes = found.into_iter().zip(space.equations.is_fit);
    lanes
        .map(|(found, is_fit)| (is_fit && !found.is_empty()).then_some(found))
        .collect()
}

fn put<V: Simd>([re, im]: &mut [Pack<V>; 2], lane: usize, value: c64) {
    (re.lanes_mut()[lane], im.lanes_mut()[lane]) = (value.re, value.im);
}

fn get<V: Simd>([re, im]: &[Pack<V>; 2], lane: usize) -> c64 {
    c64::new(re.lanes()[lane], im.lanes()[lane])
}

/// The transpose of `left` times `right`.
#[inline(always)]
fn paired<V: Simd>([a, b]: &Parts<V>, [c, d]: &Parts<V>) -> [Pack<V>; 2] {
    [dot(a, c) - dot(b, d), dot(a, d) + dot(b, c)]
}

/// A vector of B or of its transpose, after a period of steps.
struct Residual<V: Simd> {
    vector: Parts<V>,
    residual: Parts<V>,
    length: Pack<V>,
    residual_length: Pack<V>,
    /// The timeline of its sizes.
    sizes: Vec<Pack<V>>,
}

impl<V: Simd> Residual<V> {
    /// Of the vector with these `weights` in the `basis`.
    #[inline(never)]
    fn new(
        equations: &mut Equations<V>,
        side: Side,
        basis: &[Vec<Pack<V>>],
        weights: &[[Pack<V>; 2]],
        [re, im]: [Pack<V>; 2],
    ) -> Self {
        let zero = equations.zero;
        let zeros = || [vec![zero; equations.size()], vec![zero; equations.size()]];
        let (mut vector, mut residual) = (zeros(), zeros());
        let (mut timeline, mut sizes) = (equations.timeline(), equations.timeline());
        zero.vectorized(
            #[inline(always)]
            move || {
                for part in 0..2 {
                    for (weight, member) in weights.iter().zip(basis) {
                        axpy(&mut vector[part], weight[part], member);
                    }
                    residual[part].copy_from_slice(&vector[part]);
                    equations.apply(side, &mut residual[part], &mut timeline);
                    for (size, value) in sizes.iter_mut().zip(&timeline) {
                        *size += value.abs();
                    }
                }
                equations.watch_range(&sizes);

                axpy(&mut residual[0], -re, &vector[0]);
                axpy(&mut residual[0], im, &vector[1]);
                axpy(&mut residual[1], -re, &vector[1]);
                axpy(&mut residual[1], -im, &vector[0]);
                Self {
                    length: length(&vector),
                    residual_length: length(&residual),
                    vector,
                    residual,
                    sizes,
                }
            },
        )
    }
}

#[inline(always)]
fn length<V: Simd>([re, im]: &Parts<V>) -> Pack<V> {
    (dot(re, re) + dot(im, im)).map(f64::sqrt)
}
