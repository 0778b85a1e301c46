//! Ranks and multiplicities of the data as they stand, decided modulo primes.
//!
//! [`Residue`] is a field of this crate, so every exact algorithm runs in it, at a few nanoseconds for each operation
//! and with no growth of the numbers. An unlucky prime can only make a problem look more degenerate than it is. So an
//! answer without any degeneracy is certain, and any other is confirmed by a second prime.

mod lift;

pub use lift::{Image, Lifting, common_denominator, determinant_bits, integer};

use crate::dense::{Matrix, Span, cyclic_spaces, null_space, same_blocks};
use crate::descriptor::shuffle;
use crate::error::{Result, error};
use crate::model::{Recurrence, Rounding};
use crate::number::{Field, PRIMES, Random, Residue};
use crate::options::RunOptions;
use crate::product::{Regular, Window, after_period};
use crate::rates::RESIDUE_PRODUCT_SECONDS;
use crate::sorting::{SortOnce, linked};
use faer::Par;

/// The first answer that is `certain`, or that two primes give. `question` must stay on the calling thread.
pub fn confirmed<R: PartialEq>(question: impl Fn() -> R, certain: impl Fn(&R) -> bool) -> R {
    let mut answers = Vec::new();
    for prime in PRIMES {
        let answer = prime.scope(&question);
        if certain(&answer) || answers.contains(&answer) {
            return answer;
        }
        answers.push(answer);
    }
    answers.swap_remove(0)
}

/// The unforced equation modulo the current prime.
pub fn residues<T: Field>(system: &Recurrence<T>) -> Recurrence<Residue> {
    system.unforced().imported(Rounding::default())
}

/// The Jordan structure of the multipliers, without their values.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Structure {
    /// The infinite multipliers that each period adds: for p = 1, the Weyr characteristic at infinity.
    pub infinite: Vec<usize>,
    /// The Jordan blocks at zero, largest first.
    pub zero_blocks: Vec<usize>,
    /// The blocks of each distinct finite multiplier other than zero, largest first; the lists are in decreasing order.
    pub nonzero: Vec<Vec<usize>>,
}

impl Structure {
    /// The multiplicity of the multiplier zero.
    pub fn zeros(&self) -> usize {
        self.zero_blocks.iter().sum()
    }

    /// Whether no finite multiplier is repeated, zero apart.
    pub fn is_simple(&self) -> bool {
        self.nonzero.iter().all(|blocks| blocks[..] == [1])
    }
}

/// The modelled time of [`structure`] for one prime.
pub fn structure_seconds<T: Field>(system: &Recurrence<T>) -> f64 {
    let size = system.state_size() as f64;
    let step = (system.dimension * (system.row_length() + system.dimension)) as f64;
    RESIDUE_PRODUCT_SECONDS * size * (2.5 * size * size + system.period() as f64 * step)
}

/// The exact structure of the multipliers. No tolerance enters: a leading coefficient that is singular only to within
/// rounding is invertible here.
///
/// # Errors
///
/// `SingularPencil` if the determinant vanishes everywhere, and `Limit` for want of memory.
pub fn structure<T: Field>(system: &Recurrence<T>, options: &RunOptions) -> Result<Structure> {
    let size = system.state_size() as f64;
    options.reserve::<Residue>(6.0 * size * size, "the exact Jordan structure")?;
    let is_generic =
        |found: &Structure| found.infinite.is_empty() && found.zeros() == 0 && found.is_simple();
    let question = || structure_of(residues(system), options);
    confirmed(question, |found| found.as_ref().is_ok_and(is_generic))
}

fn structure_of(system: Recurrence<Residue>, options: &RunOptions) -> Result<Structure> {
    let size = system.state_size();

    // The period's map, on the states that meet the constraints. Their basis is the identity in its free rows.
    let (infinite, matrix) = if system.leading.is_empty() {
        (Vec::new(), stepped(system, Matrix::identity(size))?)
    } else {
        let reduction = shuffle(&system, &system, options)?;
        let constraints = &reduction.plain_constraints;
        let (basis, bound) = null_space(&constraints.sub_matrix(0..constraints.rows(), 0..size));
        let free: Vec<usize> = (0..size).filter(|row| !bound.contains(row)).collect();
        let image = stepped(reduction.plain_system(), basis)?;
        (reduction.counts, image.select_rows(&free))
    };

    // Parts that do not touch have cyclic spaces of their own.
    let touch = |&i: &usize, &j: &usize| !matrix[(i, j)].is_zero() || !matrix[(j, i)].is_zero();
    let mut spaces = Vec::new();
    for part in linked((0..matrix.rows()).collect(), touch) {
        let block = matrix.select_rows(&part).select_columns(&part);
        let unlucky = || {
            error!(
                NoConvergence,
                [Use(Exact)],
                "the invariant factors were not found"
            )
        };
        spaces.extend(cyclic_spaces(&block).ok_or_else(unlucky)?);
    }
    let mut structure = Structure {
        infinite,
        zero_blocks: Vec::new(),
        nonzero: Vec::new(),
    };
    for (piece, blocks) in same_blocks(&spaces) {
        let (zeros, others) = piece.without_zeros();
        if zeros > 0 {
            structure.zero_blocks.clone_from(&blocks);
        }
        let copies = std::iter::repeat_n(blocks, others.degree());
        structure.nonzero.extend(copies);
    }
    structure.nonzero.order_by(|a, b| b.cmp(a));
    Ok(structure)
}

/// The multiplicity of the multiplier zero, as in [`structure`].
pub fn zeros<T: Field>(system: &Recurrence<T>, options: &RunOptions) -> Result<usize> {
    let (size, step) = (system.state_size(), system.rows.len() / system.row_count());
    let settling = size as f64 * system.dimension as f64 * system.period() as f64 * step as f64;
    if !system.leading.is_empty()
        || RESIDUE_PRODUCT_SECONDS * settling > structure_seconds(system) / 4.0
    {
        return Ok(structure(system, options)?.zeros());
    }
    let count = || Ok(size - lasting_dimension(residues(system), options)?);
    confirmed(count, |count| *count == Ok(0))
}

/// The dimension of the states that are left after N periods, when every zero multiplier has died out. Where long lags
/// leave few, they are spanned by the images of a few random states, in time linear in N.
fn lasting_dimension(system: Recurrence<Residue>, options: &RunOptions) -> Result<usize> {
    let (size, period) = (system.state_size(), system.period() as u128);
    let mut window = Window::new(system.dimension, system.order, 1);
    let regular = Regular::new(system, &options.with(|o| o.par(Par::Seq)))?;
    let mut random = Random::new(13);
    let mut span = Span::new();
    loop {
        let before = span.dimension();
        window.load_with(0, 0, |_, row| row[0] = Residue::of(&random.off_zero()))?;
        window.advance(&regular, size as u128 * period)?;
        while span.insert(window.state().matrix.entries()).is_none() {
            options.reserve::<Residue>(
                2.0 * size as f64 * span.dimension() as f64,
                "the exact ranks",
            )?;
            window.advance(&regular, period)?;
        }
        if span.dimension() == before || span.dimension() == size {
            return Ok(span.dimension());
        }
    }
}

/// The `states`, which are columns, after one period of an unforced equation without a leading coefficient.
fn stepped(system: Recurrence<Residue>, states: Matrix<Residue>) -> Result<Matrix<Residue>> {
    if states.cols() == 0 {
        return Ok(states);
    }
    let regular = Regular::new(system, &RunOptions::default().with(|o| o.par(Par::Seq)))?;
    Ok(after_period(&regular, &states)?.matrix)
}

#[cfg(test)]
mod tests {
    use super::*;
    use faer::mat;

    #[test]
    fn parts_that_do_not_touch_share_their_multipliers() -> Result<()> {
        let mut matrix = faer::Mat::<f64>::zeros(7, 7);
        for (i, value) in [2.0, 3.0, 2.0, 2.0, 5.0, 0.0, 3.0].into_iter().enumerate() {
            matrix[(i, i)] = value;
        }
        matrix[(2, 3)] = 1.0;
        let found = structure(&Recurrence::from_matrix(&matrix)?, &RunOptions::default())?;
        assert_eq!(
            (found.zeros(), found.nonzero),
            (1, vec![vec![2, 1], vec![1, 1], vec![1]])
        );
        Ok(())
    }

    #[test]
    fn the_states_that_last_are_those_of_the_nonzero_multipliers() -> Result<()> {
        let mut random = fastrand::Rng::with_seed(2);
        for period in (1..=3).cycle().take(30) {
            let mut block = || faer::Mat::from_fn(2, 2, |_, _| f64::from(random.i8(-2..3) / 2));
            let phases = Vec::from_iter((0..period).map(|_| [block(), block()]));
            let (system, options) = (
                Recurrence::sparse(&[1, 6], &phases)?,
                &RunOptions::default(),
            );
            let lasting = lasting_dimension(residues(&system), options)?;
            assert_eq!(12 - lasting, structure(&system, options)?.zeros());
        }
        Ok(())
    }

    #[test]
    fn structure_tells_chains_from_rings() -> Result<()> {
        // The characteristic polynomial is x^3 (x^2 - 1)^2.
        let terms = [0.0, 2.0, 0.0, -1.0, 0.0, 0.0, 0.0].map(|value| mat![[value]]);
        let found = structure(&Recurrence::periodic(&[terms])?, &RunOptions::default())?;
        assert_eq!(
            (found.zero_blocks, found.nonzero),
            (vec![3], vec![vec![2]; 2])
        );

        // The determinant is -x^3, of a possible degree of four.
        let blocks = [
            mat![[0.0, 0.0], [1.0, 0.0]],
            mat![[0.0, 0.0], [0.0, 1.0]],
            mat![[1.0, 0.0], [0.0, 0.0]],
        ];
        let found = structure(&Recurrence::polynomial(&blocks)?, &RunOptions::default())?;
        assert_eq!((found.zeros(), found.infinite), (3, vec![1]));
        Ok(())
    }
}
