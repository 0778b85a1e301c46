//! The conditions and subcases by which the 2025 paper solves a weakly delayed system with d = 3.

use super::terms::{LostRanks, Terms, determinant};
use crate::algebra::characteristic::characteristic;
use crate::algebra::roots::Precise;
use crate::dense::{Matrix, null_space};
use crate::jordan::structure::Jordan;
use crate::kernel::Element;
use crate::modular::confirmed;
use crate::number::{Field, Random, Residue, Scaled};
use std::fmt;

/// For each Jordan form of A, the paper's formula for the solution at any k. Those of its subcases follow it.
const GENERAL_FORMULAS: [usize; 7] = [125, 128, 133, 138, 141, 148, 155];
/// The paper's theorem for the first Jordan form.
const FIRST_THEOREM: usize = 16;

/// How the 2025 paper sees a system with d = 3.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PaperCase {
    /// The i of A's Jordan form Lambda_i, from 1 to 7; `None` if floating point cannot tell.
    pub jordan_form: Option<usize>,
    /// Whether each of Theorem 1's conditions (5) to (10) holds. Together they are sufficient, and for m > 1 necessary.
    pub conditions: [bool; 6],
    /// Present if the system meets the paper's assumptions: those conditions, an invertible A, and a B other than zero.
    pub subcase: Option<Subcase>,
}

/// A subcase of the 2025 paper (its sections 4 and 5). It displays as the paper names the companion matrix's Jordan form: `G_6(2,2)`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Subcase {
    /// The i of A's Jordan form Lambda_i.
    pub jordan_form: usize,
    /// The paper's j: the dimension of the kernel of B. Solutions merge after 3m steps if it is 1, and 2m if it is 2.
    pub nullity: usize,
    /// The paper's l, for the forms 2, 3, 5 and 6: the number of the companion matrix's Jordan blocks at the repeated
    /// eigenvalue of A.
    pub blocks: Option<usize>,
}

impl Subcase {
    /// The number of the theorem that gives the general solution.
    pub fn theorem(self) -> usize {
        FIRST_THEOREM + self.jordan_form - 1
    }

    /// The number of that theorem's formula for the solutions once they have merged.
    pub fn formula(self) -> usize {
        let choices = match self.jordan_form {
            2 | 3 => 2,
            5 | 6 => 3,
            _ => 1,
        };
        GENERAL_FORMULAS[self.jordan_form - 1]
            + choices * (self.nullity - 1)
            + self.blocks.unwrap_or(1)
    }
}

impl fmt::Display for Subcase {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "G_{}({}", self.jordan_form, self.nullity)?;
        match self.blocks {
            Some(blocks) => write!(formatter, ",{blocks})"),
            None => write!(formatter, ")"),
        }
    }
}

/// The coefficients of w, w z, w z^2, w^2, w^2 z and w^3 in det(A + w B - z I), in the paper's order.
pub fn conditions<S: Element>(terms: &Terms<S>) -> [bool; 6] {
    // The sums of the principal minors, by their order and by how many of their rows come from B. The sets are bits.
    let mut sums = Matrix::<Scaled<S>>::zeros(4, 4);
    for rows in 1..8usize {
        let kept = Vec::from_iter((0..3).filter(|i| rows >> i & 1 == 1));
        for from_b in (1..8).filter(|from_b| from_b & !rows == 0) {
            let entry = |i: usize, j: usize| {
                let source = [&terms.a, &terms.b][from_b >> kept[i] & 1];
                source[(kept[i], kept[j])].clone()
            };
            let minor = determinant(Matrix::from_fn(kept.len(), kept.len(), entry));
            let place = (kept.len(), from_b.count_ones() as usize);
            sums[place] = sums[place].add(&minor);
        }
    }
    [(1, 1), (3, 3), (3, 2), (2, 2), (3, 1), (2, 1)].map(|place| sums[place].is_zero())
}

/// The ranks that are `lost` are given for a weak delay.
///
/// The data decide the subcase as they are meant, if they have the repeated eigenvalue so. Otherwise the `rounded` ones
/// of computed floats do, to within their tolerance.
pub fn paper_case(
    jordan_of_a: Option<Jordan>,
    conditions: [bool; 6],
    lost: Option<LostRanks>,
    modular: &dyn Fn() -> Terms<Residue>,
    rounded: Option<(Terms<Precise>, f64)>,
) -> PaperCase {
    let jordan_form = jordan_of_a.and_then(|jordan| jordan_form(&jordan));
    let blocks = |multiplicity: usize| {
        let as_meant = confirmed(|| blocks_at_repeated(&modular(), multiplicity), |_| false);
        as_meant.or_else(|| {
            let (terms, tolerance) = rounded.as_ref()?;
            blocks_at_repeated(&terms.uncertain(*tolerance, Random::new(24)), multiplicity)
        })
    };
    let subcase = |(jordan_form, LostRanks { nullity, .. })| {
        let blocks = match jordan_form {
            2 | 3 => Some(blocks(2)?),
            5 | 6 => Some(blocks(3)?),
            _ => None,
        };
        Some(Subcase {
            jordan_form,
            nullity,
            blocks,
        })
    };
    let is_assumed = |lost: &LostRanks| {
        conditions == [true; 6] && lost.zeros_of_a == 0 && (1..3).contains(&lost.nullity)
    };
    PaperCase {
        jordan_form,
        conditions,
        subcase: jordan_form.zip(lost.filter(is_assumed)).and_then(subcase),
    }
}

fn jordan_form(Jordan { eigenvalues, .. }: &Jordan) -> Option<usize> {
    let largest_block = eigenvalues.iter().map(|z| z.blocks[0]).max()?;
    let has_pair = eigenvalues.iter().any(|z| z.value.value.mantissa.im != 0.0);
    Some(match eigenvalues.len() {
        _ if has_pair => 7,
        3 => 1,
        2 => 1 + largest_block,
        _ => 3 + largest_block,
    })
}

/// The dimension of the kernel of A + z^-m B - z I at the repeated eigenvalue z of A. `None` if A has none.
fn blocks_at_repeated<S: Element>(terms: &Terms<S>, multiplicity: usize) -> Option<usize> {
    // A repeated root of a cubic is rational in its coefficients.
    let cubic = characteristic(&terms.a);
    let (constant, linear, square) = (&cubic.0[0], &cubic.0[1], &cubic.0[2]);
    let times = |factor: f64, value: &S| value.mul(&S::from_f64(factor));
    let [above, below] = match multiplicity {
        3 => [square.neg(), S::from_f64(3.0)],
        _ => [
            times(9.0, constant).sub(&square.mul(linear)),
            times(2.0, &square.mul(square).sub(&times(3.0, linear))),
        ],
    };
    let root = (!below.is_zero() && !above.is_zero()).then(|| above.div(&below))?;
    let power = root.powi(terms.m as u128);
    if !cubic.at(&root).is_zero() || !cubic.derivative().at(&root).is_zero() || power.is_zero() {
        return None;
    }
    let count = null_space(&terms.at(&root, &S::one().div(&power))).0.cols();
    (1..=multiplicity).contains(&count).then_some(count)
}
