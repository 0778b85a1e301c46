//! Weak delay in x(k+1) = A x(k) + B x(k-m) (Diblik, Bohackova, Ruzickova and Safarik 2025), for any d and m.
//!
//! The minors of z^(m+1) I - z^m A - B are polynomials in z^m whose coefficients have degree at most d in z. So every delay
//! beyond d behaves alike, and nothing here but the optional factors grows with m.

use super::paper::{PaperCase, conditions, paper_case};
use super::reduction::{Reduction, Undelayed};
use super::terms::{LostRanks, Terms, without_delay};
use crate::dense::Matrix;
use crate::error::{Result, ensure, error};
use crate::jordan::method::JordanMethod;
use crate::kernel::Element;
use crate::model::{Recurrence, Rounding};
use crate::modular::{confirmed, residues};
use crate::number::{ComplexRational, Field, Random, Scaled};
use crate::options::RunOptions;
use faer::c64;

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
    /// With [`Options::factors`](crate::Options::factors): the equivalent system without delay.
    pub undelayed: Option<Undelayed<T>>,
}

pub fn delay<T: JordanMethod>(system: &Recurrence<T>, options: &RunOptions) -> Result<Delay<T>> {
    let (d, order) = (system.dimension, system.order);
    ensure!(
        order > 1
            && system.period() == 1
            && system.leading.is_empty()
            && system.lags.iter().all(|&lag| lag == 1 || lag == order),
        Input,
        "delay is for x(k+1) = a x(k) + b x(k-m) with constant a and b; state the \
         problem as \"delay\": {{\"a\": .., \"b\": .., \"m\": ..}}"
    );
    let terms = Terms::of(system);
    let modular = || Terms::of(&residues(system));

    // Typed data are judged modulo primes. In others, what is lost only to within rounding counts as lost too.
    let tolerance = system.rank_tolerance(options);
    let (is_weak_modulo_primes, is_weak);
    if const { T::EXACT } {
        // The points outnumber the degree, which makes the answer certain.
        let degree = d * (terms.m.min(d) + 1);
        is_weak_modulo_primes = false;
        is_weak = (1..=degree + 1).all(|z| terms.is_weak_at(z as f64));
    } else {
        // A polynomial of this degree is zero at a random point of so large a field only if it is zero everywhere.
        let z = Random::new(20).off_zero();
        is_weak_modulo_primes = confirmed(|| modular().is_weak_at(z), |&weak| !weak);
        let finer = || terms.convert::<Scaled<T::Double>>(0);
        is_weak = is_weak_modulo_primes || (tolerance > 0.0 && is_nearly_weak(&finer(), options));
    }
    let mut delay = Delay {
        weak: None,
        paper_case: None,
    };
    let is_in_paper = d == 3 && !T::COMPLEX;
    if !is_weak && !is_in_paper {
        return Ok(delay);
    }

    let (lost, conditions) = if const { T::EXACT } {
        ranks(&terms.convert::<ComplexRational>(0))
    } else if tolerance == 0.0 {
        confirmed(|| ranks(&modular()), |_| false)
    } else {
        let complex = terms.convert::<c64>(0);
        ranks(&complex.uncertain(tolerance, Random::new(14)))
    };
    let jordan_of_a = || T::jordan(&without_delay(system), &options.with(|o| o.factors(false)));
    if let Some(conditions) = conditions.filter(|_| is_in_paper) {
        let rounded = (!T::EXACT && tolerance > 0.0).then(|| (terms.convert(0), tolerance));
        let (jordan, lost) = (jordan_of_a().ok(), is_weak.then_some(lost));
        delay.paper_case = Some(paper_case(jordan, conditions, lost, &modular, rounded));
    }
    if !is_weak {
        return Ok(delay);
    }

    // Floats that have the structure as they are meant need no threshold.
    let modular_blocks = || {
        let terms = modular();
        (terms.lost_ranks() == lost).then(|| terms.zero_blocks(lost, options))
    };
    let exact = is_weak_modulo_primes
        .then(|| confirmed(modular_blocks, |_| false))
        .flatten();
    let is_as_meant = exact.is_some();
    let found = exact.unwrap_or_else(|| terms.zero_blocks(lost, options))?;
    let zero_blocks = found.ok_or_else(|| {
        error!(
            Accuracy,
            [Use(Exact), Change(RankTolerance)],
            "the system is within rounding of a weakly delayed one, but its blocks at zero cannot be told"
        )
    })?;
    let mut weak = WeakDelay {
        merge_step: zero_blocks.first().copied().unwrap_or(0),
        zero_blocks,
        parameters: d - lost.zeros_of_a,
        undelayed: None,
    };
    if options.factors {
        let meant = Terms::of(&system.unforced().imported(Rounding::default()));
        let reduction = Reduction::new(meant, &jordan_of_a()?, weak.parameters, weak.merge_step);
        weak.undelayed = Some(reduction.undelayed(is_as_meant, options)?);
    }
    delay.weak = Some(weak);
    Ok(delay)
}

/// With the paper's conditions, if d = 3.
fn ranks<S: Element>(terms: &Terms<S>) -> (LostRanks, Option<[bool; 6]>) {
    let conditions = (terms.a.rows() == 3).then(|| conditions(terms));
    (terms.lost_ranks(), conditions)
}

/// Whether, at points of every scale, the delay changes the determinant no more than moving the data by the rank
/// tolerance changes that effect. The determinants have twice the data's digits, so their own rounding plays no part.
fn is_nearly_weak<S: Element>(terms: &Terms<S>, options: &RunOptions) -> bool {
    let m = terms.m.min(terms.a.rows());
    let mut random = Random::new(21);
    let mut moved = |matrix: &Matrix<S>| matrix.disturbed(options.rank_threshold(), &mut random);
    let shadows = Vec::from_iter((0..3).map(|_| terms.map(&mut moved)));

    // Points on the scale of A, and on that at which z^-m B is as large as z.
    let (scale, scale_of_b) = (terms.a.largest().exponent, terms.b.largest().exponent);
    let balance = scale_of_b / (m as i128 + 1);
    let points = [
        (5.37, scale),
        (-1.291, scale),
        (0.0573, scale),
        (-2.13, balance),
        (0.377, balance),
    ];
    points.into_iter().all(|(factor, exponent)| {
        // From m = d on, z^-m is as good as a variable of its own, and is chosen to make B count.
        let z = S::from_f64(factor).ldexp(exponent);
        let weight = match m == terms.a.rows() {
            true => S::one().ldexp(z.exponent().max(scale - 2) - scale_of_b),
            false => S::one().div(&z.powi(m as u128)),
        };
        let [effect, undelayed] = terms.delay_effect(&z, &weight);
        let explains = |shadow: &Terms<S>| {
            let [other, _] = shadow.delay_effect(&z, &weight);
            effect.magnitude() <= other.sub(&effect).magnitude()
        };
        let is_rounding = effect.magnitude().ratio(undelayed.magnitude()) <= DOUBLE_ROUNDING;
        is_rounding || shadows.iter().any(explains)
    })
}
