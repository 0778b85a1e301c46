//! The subcases in which the 2025 paper solves a weakly delayed system with d = 3 (its sections 4 and 5).

use super::terms::{meant_terms, terms};
use crate::algebra::characteristic::berkowitz;
use crate::dense::{Matrix, Polynomial, null_space};
use crate::kernel::Element;
use crate::model::Recurrence;
use crate::modular::confirmed;
use crate::number::{Random, Residue};
use crate::options::Options;
use std::fmt;

/// For each Jordan form of A, the paper's formula for the solution at any k. Those of its subcases follow it.
const GENERAL_FORMULAS: [usize; 7] = [125, 128, 133, 138, 141, 148, 155];
/// The paper's theorem for the first Jordan form.
const FIRST_THEOREM: usize = 16;

/// A subcase of the 2025 paper. It displays as the paper names the companion matrix's Jordan form: `G_6(2,2)`.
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
        let blocks = self
            .blocks
            .map(|blocks| format!(",{blocks}"))
            .unwrap_or_default();
        write!(
            formatter,
            "G_{}({}{blocks})",
            self.jordan_form, self.nullity
        )
    }
}

/// For a system that meets the paper's assumptions: Theorem 1's conditions, an invertible A, and a B other than zero.
///
/// The data decide as they are meant if they have the repeated eigenvalue so, and otherwise to within the rank tolerance.
pub fn subcase<T: Element>(
    system: &Recurrence<T>,
    jordan_form: usize,
    nullity: usize,
    options: &Options,
) -> Option<Subcase> {
    let (m, tolerance) = (system.order - 1, system.rank_tolerance(options));
    let mut blocks = None;
    if let 2 | 3 | 5 | 6 = jordan_form {
        let multiplicity = if jordan_form < 4 { 2 } else { 3 };
        let modular = || {
            let [a, b] = meant_terms::<T, Residue>(system, 0);
            blocks_at_repeated(&a, &b, m, multiplicity)
        };
        let as_they_stand = confirmed(modular, |_| false);
        let within_rounding = || {
            let mut random = Random::new(24);
            let [a, b] = terms(system).map(|matrix| {
                let wide = matrix.map(|entry| entry.approx().re());
                wide.uncertain(tolerance, &mut random)
            });
            blocks_at_repeated(&a, &b, m, multiplicity)
        };
        blocks = Some(
            as_they_stand.or_else(|| (!T::EXACT && tolerance > 0.0).then(within_rounding)?)?,
        );
    }
    Some(Subcase {
        jordan_form,
        nullity,
        blocks,
    })
}

/// The dimension of the kernel of A + z^-m B - z I at the repeated eigenvalue z of A. `None` if A has none.
fn blocks_at_repeated<S: Element>(
    a: &Matrix<S>,
    b: &Matrix<S>,
    m: usize,
    multiplicity: usize,
) -> Option<usize> {
    // A repeated root of a cubic is rational in its coefficients.
    let cubic = Polynomial(
        berkowitz(a, 1)
            .iter()
            .rev()
            .map(|block| block[(0, 0)].clone())
            .collect(),
    );
    let [constant, linear, square] = [0, 1, 2].map(|power| &cubic.0[power]);
    let times = |factor: f64, value: &S| value.mul(&S::from_f64(factor));
    let [above, below] = match multiplicity {
        3 => [square.neg(), S::from_f64(3.0)],
        _ => [
            times(9.0, constant).sub(&square.mul(linear)),
            times(2.0, &square.mul(square).sub(&times(3.0, linear))),
        ],
    };
    let root = (!below.is_zero() && !above.is_zero()).then(|| above.div(&below))?;
    if !cubic.at(&root).is_zero() || !cubic.derivative().at(&root).is_zero() {
        return None;
    }

    let mut matrix = a.clone();
    matrix.add_to_diagonal(&root.neg());
    let power = root.powi(m as u128);
    matrix.add_multiple(&(!power.is_zero()).then(|| S::one().div(&power))?, b);
    Some(null_space(&matrix).0.cols()).filter(|count| (1..=multiplicity).contains(count))
}
