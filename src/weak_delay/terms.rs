//! The equation x(k+1) = A x(k) + B x(k-m), and what its determinants and ranks tell in any arithmetic.

use crate::dense::{Elimination, Lu, Matrix, block_sizes, null_space};
use crate::descriptor::shuffle;
use crate::error::{ErrorKind, Result};
use crate::jordan::structure::stairs_at;
use crate::kernel::Element;
use crate::model::Recurrence;
use crate::number::{Field, Fuzzy, Random, Scaled};
use crate::options::RunOptions;

pub struct Terms<S> {
    pub a: Matrix<S>,
    pub b: Matrix<S>,
    pub m: usize,
}

#[derive(Clone, Copy, PartialEq)]
pub struct LostRanks {
    /// The multiplicity of A's eigenvalue zero.
    pub zeros_of_a: usize,
    /// The dimension of B's kernel.
    pub nullity: usize,
}

/// x(k+1) = A x(k).
pub fn without_delay<T: Field>(system: &Recurrence<T>) -> Recurrence<T> {
    Recurrence {
        meaning: system.meaning.rearranged(without_delay),
        ..Recurrence::of_matrix(&system.block(0, 1))
    }
}

pub fn determinant<S: Element>(matrix: Matrix<S>) -> Scaled<S> {
    Lu::new(matrix, 1).map_or_else(Scaled::zero, |lu| lu.determinant())
}

impl<S: Field> Terms<S> {
    pub fn of(system: &Recurrence<S>) -> Self {
        Self {
            a: system.block(0, 1),
            b: system.block(0, system.order),
            m: system.order - 1,
        }
    }

    pub fn map<U>(&self, mut change: impl FnMut(&Matrix<S>) -> Matrix<U>) -> Terms<U> {
        Terms {
            a: change(&self.a),
            b: change(&self.b),
            m: self.m,
        }
    }

    pub fn convert<U: Field>(&self, bits: u32) -> Terms<U> {
        self.map(|matrix| matrix.convert(bits))
    }

    /// As data known to a relative `tolerance`.
    pub fn uncertain(&self, tolerance: f64, mut random: Random) -> Terms<Fuzzy<S>> {
        self.map(|matrix| matrix.uncertain(tolerance, &mut random))
    }

    /// A + `weight` B - z I.
    pub fn at(&self, z: &S, weight: &S) -> Matrix<S> {
        let mut matrix = self.a.shifted(z);
        matrix.add_multiple(weight, &self.b);
        matrix
    }
}

impl<S: Element> Terms<S> {
    /// What `weight` B adds to det(A - z I), and that determinant.
    pub fn delay_effect(&self, z: &S, weight: &S) -> [Scaled<S>; 2] {
        let undelayed = determinant(self.a.shifted(z));
        [determinant(self.at(z, weight)).sub(&undelayed), undelayed]
    }

    /// Definition 1 at one point.
    pub fn is_weak_at(&self, z: f64) -> bool {
        let z = S::from_f64(z);
        let weight = S::one().div(&z.powi(self.m.min(self.a.rows()) as u128));
        self.delay_effect(&z, &weight)[0].is_zero()
    }

    pub fn lost_ranks(&self) -> LostRanks {
        let stairs = stairs_at(&self.a, &S::zero(), &mut Elimination);
        LostRanks {
            zeros_of_a: stairs.map_or(0, |stairs| stairs.infinite()),
            nullity: null_space(&self.b).0.cols(),
        }
    }

    /// The Jordan blocks of a weak delay's companion matrix at zero. `None` if they do not add up.
    pub fn zero_blocks(&self, lost: LostRanks, options: &RunOptions) -> Result<Option<Vec<usize>>> {
        // The zero multipliers are the infinite ones of the equation in reversed time.
        let d = self.a.rows();
        let row = self.a.map(S::neg).beside(&Matrix::identity(d));
        let blocks_for = |m: usize| {
            let reversed = Recurrence {
                leading: self.b.entries().to_vec().into(),
                ..Recurrence::from_rows(d, m + 1, vec![m, m + 1], row.entries().to_vec())
            };
            Ok(block_sizes(&shuffle(&reversed, &reversed, options)?.counts))
        };
        match extrapolated(d, self.m, lost, &blocks_for) {
            Err(error) if error.kind() == ErrorKind::SingularPencil => Ok(None),
            found => found,
        }
    }
}

/// The blocks at zero, from those for a short delay. From m = d + 1 on, each grows by a fixed amount with m.
fn extrapolated(
    d: usize,
    m: usize,
    lost: LostRanks,
    blocks_for: &dyn Fn(usize) -> Result<Vec<usize>>,
) -> Result<Option<Vec<usize>>> {
    // The companion matrix has the kernel of B, and so one block at zero for each dimension of that.
    let zeros = |m: usize| d * m + lost.zeros_of_a;
    if lost.nullity == 1 {
        return Ok(Some(vec![zeros(m)]));
    }

    let mut blocks = blocks_for(m.min(d + 1))?;
    let mut is_sound = blocks.iter().sum::<usize>() == zeros(m.min(d + 1));
    if m > d + 1 {
        let next = blocks_for(d + 2)?;
        is_sound &= next.len() == blocks.len() && next.iter().sum::<usize>() == zeros(d + 2);
        for (size, next) in blocks.iter_mut().zip(next) {
            is_sound &= next >= *size;
            *size += next.saturating_sub(*size) * (m - d - 1);
        }
    }
    Ok(is_sound.then_some(blocks))
}
