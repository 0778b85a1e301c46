//! Weak delay in x(k+1) = A x(k) + B x(k-m) (Diblik, Bohackova, Ruzickova and Safarik 2025), for any d and m.
//!
//! The minors of z^(m+1) I - z^m A - B are polynomials in z^m whose coefficients have degree at most d in z. So every delay
//! beyond d behaves alike, and nothing here but the optional factors grows with m.

use super::reduction::{Undelayed, undelay};
use super::subcase::{Subcase, subcase};
use super::terms::{meant_terms, terms, with_delay, without_delay};
use crate::dense::{Elimination, Lu, Matrix, block_sizes, null_space};
use crate::descriptor::shuffle;
use crate::error::{ErrorKind, Result, ensure, error};
use crate::jordan::method::JordanMethod;
use crate::jordan::structure::stairs_at;
use crate::kernel::Element;
use crate::model::Recurrence;
use crate::modular::confirmed;
use crate::number::{Field, Random, Residue, Scaled};
use crate::options::Options;

/// A relative difference of determinants that double-double cannot tell from none, with a margin for their condition.
const DOUBLE_ROUNDING: f64 = 1e-28;

/// The result of [`Recurrence::delay`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Delay<T> {
    /// Present if the system is weakly delayed: det(A + z^-m B - z I) = det(A - z I) for all z other than 0.
    pub weak: Option<WeakDelay<T>>,
    /// For a real system with d = 3, its place in the 2025 paper.
    pub paper_case: Option<PaperCase>,
}

/// The structure of a weakly delayed system.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct WeakDelay<T> {
    /// The Jordan blocks of the companion matrix at zero, largest first.
    pub zero_blocks: Vec<usize>,
    /// The number of steps after which solutions with equal parameters have equal states: the largest of those blocks.
    pub merge_step: usize,
    /// The number of parameters that survive.
    pub parameters: usize,
    /// With [`Options::factors`]: the equivalent system without delay.
    pub undelayed: Option<Undelayed<T>>,
}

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

pub fn delay<T: JordanMethod>(system: &Recurrence<T>, options: &Options) -> Result<Delay<T>> {
    let (d, order) = (system.dimension, system.order);
    ensure!(
        order > 1
            && system.period() == 1
            && system.leading.is_empty()
            && system.lags.iter().all(|&lag| lag == 1 || lag == order),
        Input,
        "delay is for x(k+1) = a x(k) + b x(k-m) with constant a and b; state the problem as \"delay\": {{\"a\": .., \"b\": .., \"m\": ..}}"
    );
    let [a, b] = terms(system);
    let m = order - 1;

    // Typed data are judged modulo primes. In others, what is lost only to within rounding counts as lost too.
    let tolerance = system.rank_tolerance(options);
    let has_exact_ranks = T::EXACT || tolerance == 0.0;
    let residues = || meant_terms::<T, Residue>(system, 0);
    let is_modular = has_exact_ranks && !T::EXACT;
    let mut random = Random::new(14);
    let fuzzy = [&a, &b].map(|matrix| matrix.uncertain(tolerance, &mut random));
    let mut paper_case = (d == 3 && !T::COMPLEX).then(|| PaperCase {
        jordan_form: jordan_form(system, options),
        conditions: match is_modular {
            true => confirmed(|| conditions(&residues()), |_| false),
            false => conditions(&fuzzy),
        },
        subcase: None,
    });

    let stands = if T::EXACT {
        is_exactly_weak(&a, &b, m)
    } else {
        confirmed(|| is_weak_modulo_prime(&residues(), m), |&weak| !weak)
    };
    if !stands && (has_exact_ranks || !is_nearly_weak(&a, &b, m, options)) {
        return Ok(Delay {
            weak: None,
            paper_case,
        });
    }

    let (zeros_of_a, nullity) = match is_modular {
        true => confirmed(|| lost_ranks(&residues()), |_| false),
        false => lost_ranks(&fuzzy),
    };
    if let Some(case) = &mut paper_case
        && case.conditions == [true; 6]
        && zeros_of_a == 0
        && (1..d).contains(&nullity)
    {
        case.subcase = case
            .jordan_form
            .and_then(|form| subcase(system, form, nullity, options));
    }

    // Data that have the structure as they are meant need no threshold.
    let modular_blocks = || {
        let terms = residues();
        (lost_ranks(&terms) == (zeros_of_a, nullity))
            .then(|| zero_blocks(&terms[0], &terms[1], m, nullity, zeros_of_a, options))
    };
    let exact = (stands && !T::EXACT)
        .then(|| confirmed(modular_blocks, |_| false))
        .flatten();
    let is_as_meant = exact.is_some();
    let found = exact.unwrap_or_else(|| zero_blocks(&a, &b, m, nullity, zeros_of_a, options))?;
    let zero_blocks = found.ok_or_else(|| {
        error!(
            Accuracy,
            "the system is within rounding of a weakly delayed one, but its blocks at zero cannot be told; use Rational arithmetic, or change Options::rank_tolerance"
        )
    })?;
    let parameters = d - zeros_of_a;
    let merge_step = zero_blocks.first().copied().unwrap_or(0);
    let undelayed = options
        .factors
        .then(|| undelay(system, parameters, merge_step, is_as_meant, options))
        .transpose()?;
    Ok(Delay {
        weak: Some(WeakDelay {
            zero_blocks,
            merge_step,
            parameters,
            undelayed,
        }),
        paper_case,
    })
}

/// The multiplicity of A's eigenvalue zero, and the dimension of B's kernel.
fn lost_ranks<S: Element>([a, b]: &[Matrix<S>; 2]) -> (usize, usize) {
    let zeros = stairs_at(a, &S::zero(), &mut Elimination).map_or(0, |stairs| stairs.infinite());
    (zeros, null_space(b).0.cols())
}

/// The companion matrix has the kernel of B, and so one block at zero for each dimension of that.
fn zero_blocks<S: Element>(
    a: &Matrix<S>,
    b: &Matrix<S>,
    m: usize,
    nullity: usize,
    zeros_of_a: usize,
    options: &Options,
) -> Result<Option<Vec<usize>>> {
    if nullity == 1 {
        return Ok(Some(vec![a.rows() * m + zeros_of_a]));
    }
    match extrapolated_blocks(a, b, m, zeros_of_a, options) {
        Err(error) if error.kind() == ErrorKind::SingularPencil => Ok(None),
        found => found,
    }
}

/// From m = d + 1 on, each block at zero grows by a fixed amount with m. `None` if the blocks do not add up.
fn extrapolated_blocks<T: Element>(
    a: &Matrix<T>,
    b: &Matrix<T>,
    m: usize,
    zeros_of_a: usize,
    options: &Options,
) -> Result<Option<Vec<usize>>> {
    let d = a.rows();
    let mut blocks = blocks_at_zero(a, b, m.min(d + 1), options)?;
    let mut sound = blocks.iter().sum::<usize>() == d * m.min(d + 1) + zeros_of_a;
    if m > d + 1 {
        let next = blocks_at_zero(a, b, d + 2, options)?;
        sound &=
            next.len() == blocks.len() && next.iter().sum::<usize>() == d * (d + 2) + zeros_of_a;
        sound &= next.iter().zip(&blocks).all(|(next, size)| next >= size);
        blocks
            .iter_mut()
            .zip(next)
            .for_each(|(size, next)| *size += next.saturating_sub(*size) * (m - d - 1));
    }
    Ok(sound.then_some(blocks))
}

fn determinant<S: Element>(matrix: Matrix<S>) -> Scaled<S> {
    Lu::new(matrix, 1).map_or_else(Scaled::zero, |lu| lu.determinant())
}

/// det(A + `weight` B - z I) - det(A - z I), and the latter.
fn delay_effect<S: Element>(a: &Matrix<S>, b: &Matrix<S>, z: &S, weight: &S) -> [Scaled<S>; 2] {
    let mut shifted = a.clone();
    shifted.add_to_diagonal(&z.neg());
    let mut delayed = shifted.clone();
    delayed.add_multiple(weight, b);
    let undelayed = determinant(shifted);
    [determinant(delayed).sub(&undelayed), undelayed]
}

/// Definition 1 at one point.
fn agrees_at<S: Element>(a: &Matrix<S>, b: &Matrix<S>, m: usize, z: S) -> bool {
    let weight = S::one().div(&z.powi(m.min(a.rows()) as u128));
    delay_effect(a, b, &z, &weight)[0].is_zero()
}

/// The points outnumber the degree, which makes the answer certain.
fn is_exactly_weak<T: Element>(a: &Matrix<T>, b: &Matrix<T>, m: usize) -> bool {
    let degree = a.rows() * (m.min(a.rows()) + 1);
    (1..=degree + 1).all(|z| agrees_at(a, b, m, T::from_f64(z as f64)))
}

/// A polynomial of this degree is zero at a random point of so large a field only if it is zero everywhere.
fn is_weak_modulo_prime([a, b]: &[Matrix<Residue>; 2], m: usize) -> bool {
    let z = Residue::from_f64(Random::new(20).off_zero());
    agrees_at(a, b, m, z)
}

/// Whether, at points of every scale, the delay changes the determinant no more than moving the data by the rank
/// tolerance changes that effect. The determinants have twice the data's digits, so their own rounding plays no part.
fn is_nearly_weak<T: JordanMethod>(
    a: &Matrix<T>,
    b: &Matrix<T>,
    m: usize,
    options: &Options,
) -> bool {
    let m = m.min(a.rows());
    let [a, b] = [a, b].map(|matrix| matrix.convert::<Scaled<T::Double>>(0));
    let mut random = Random::new(21);
    let mut moved = |matrix: &Matrix<Scaled<T::Double>>| {
        matrix.map(|value| {
            let change = Scaled::from_f64(options.rank_threshold() * random.off_zero());
            value.add(&value.mul(&change))
        })
    };
    let shadows: Vec<_> = (0..3).map(|_| [moved(&a), moved(&b)]).collect();

    // Points on the scale of A, and on that at which z^-m B is as large as z.
    let (scale, balance) = (a.largest().exponent, b.largest().exponent / (m as i128 + 1));
    let points = [
        (5.37, scale),
        (-1.291, scale),
        (0.0573, scale),
        (-2.13, balance),
        (0.377, balance),
    ];
    points.into_iter().all(|(factor, exponent)| {
        // From m = d on, z^-m is as good as a variable of its own, and is chosen to make B count.
        let z = Scaled::<T::Double>::from_f64(factor).ldexp(exponent);
        let weight = if m == a.rows() {
            Scaled::one().ldexp(z.exponent.max(scale - 2) - b.largest().exponent)
        } else {
            Scaled::one().div(&z.powi(m as u128))
        };
        let [effect, undelayed] = delay_effect(&a, &b, &z, &weight);
        let explains = |[a, b]: &[Matrix<_>; 2]| {
            let other = &delay_effect(a, b, &z, &weight)[0];
            effect.magnitude() <= other.sub(&effect).magnitude()
        };
        let is_rounding = effect.magnitude().ratio(undelayed.magnitude()) <= DOUBLE_ROUNDING;
        is_rounding || shadows.iter().any(explains)
    })
}

/// The zero multipliers are the infinite ones of the equation in reversed time.
fn blocks_at_zero<T: Element>(
    a: &Matrix<T>,
    b: &Matrix<T>,
    m: usize,
    options: &Options,
) -> Result<Vec<usize>> {
    let reversed = with_delay(&a.map(T::neg), &Matrix::identity(a.rows()), [m, m + 1]);
    let pencil = Recurrence {
        leading: b.entries().to_vec().into(),
        ..reversed
    };
    Ok(block_sizes(&shuffle(&pencil, &pencil, options)?.counts))
}

/// The coefficients of w, w z, w z^2, w^2, w^2 z and w^3 in det(A + w B - z I), in the paper's order.
fn conditions<S: Element>([a, b]: &[Matrix<S>; 2]) -> [bool; 6] {
    // The sum of the principal minors of one order, over all ways to take so many of their rows from B.
    let vanishes = |order: u32, from_b: u32| {
        let choices = (1..8u32).flat_map(|rows| (0..8u32).map(move |taken| (rows, taken)));
        let minors = choices
            .filter(|(rows, taken)| {
                rows.count_ones() == order && taken & !rows == 0 && taken.count_ones() == from_b
            })
            .map(|(rows, taken)| {
                let kept: Vec<usize> = (0..3).filter(|i| rows >> i & 1 == 1).collect();
                determinant(Matrix::from_fn(kept.len(), kept.len(), |i, j| {
                    [a, b][(taken >> kept[i] & 1) as usize][(kept[i], kept[j])].clone()
                }))
            });
        minors
            .fold(Scaled::zero(), |sum, minor| sum.add(&minor))
            .is_zero()
    };
    [(1, 1), (3, 3), (3, 2), (2, 2), (3, 1), (2, 1)].map(|(order, from_b)| vanishes(order, from_b))
}

fn jordan_form<T: JordanMethod>(system: &Recurrence<T>, options: &Options) -> Option<usize> {
    let eigenvalues = T::jordan(&without_delay(system), &options.clone().factors(false))
        .ok()?
        .eigenvalues;
    let largest = eigenvalues
        .iter()
        .map(|eigenvalue| eigenvalue.blocks[0])
        .max()?;
    Some(match eigenvalues.len() {
        _ if eigenvalues
            .iter()
            .any(|eigenvalue| eigenvalue.value.value.mantissa.im != 0.0) =>
        {
            7
        }
        3 => 1,
        2 => 1 + largest,
        _ => 3 + largest,
    })
}
