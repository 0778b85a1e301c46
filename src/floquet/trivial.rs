//! Setting aside the multipliers that a symmetry puts at one, as for a limit cycle or a free rotor.

use super::result::{Floquet, Multiplier, Stability};
use crate::error::{Result, ensure};
use crate::number::Field;
use crate::options::{Options, RunOptions};
use crate::sorting::SortOnce;
use faer::c64;

/// The list is lengthened to no more than so many in search of them.
const MOST_PASSED: usize = 1024;
/// Multipliers that are closer than this many tolerances may be one.
const MEETING: f64 = 4.0;

/// What tells how near a multiplier is to one, and to the circle.
#[derive(Clone, Copy, PartialEq)]
pub enum Measure {
    Value,
    /// A characteristic root, which knows no unit of time. Multipliers are taken over this span.
    Root(f64),
}

impl Measure {
    fn point(self, multiplier: &Multiplier) -> c64 {
        match self {
            Self::Value => multiplier.value.saturated() - 1.0,
            Self::Root(span) => multiplier.exponent * span,
        }
    }

    /// The least distance of one whose modulus has no more than this logarithm.
    fn least_distance(self, growth: f64) -> f64 {
        match self {
            Self::Value => -growth.exp_m1(),
            Self::Root(_) => -growth,
        }
    }

    fn stability(self, multiplier: &Multiplier, tolerance: f64) -> Stability {
        match (self, multiplier.exponent) {
            (Self::Value, _) => Stability::of_radius(multiplier.value.magnitude(), tolerance),
            (_, root) if root.re.abs() <= tolerance * root.norm() => Stability::Marginal,
            (_, root) if root.re > 0.0 => Stability::Unstable,
            _ => Stability::Stable,
        }
    }
}

/// The result of `analyse`, with the [trivial](crate::Options::trivial) multipliers in their own list. `top` counts the others.
pub fn set_aside(
    top: Option<usize>,
    measure: Measure,
    options: &RunOptions,
    analyse: &dyn Fn(&RunOptions) -> Result<Floquet>,
) -> Result<Floquet> {
    let count = options.trivial;
    if count == 0 {
        return analyse(options);
    }
    let distance = |multiplier: &Multiplier| measure.point(multiplier).norm().min(f64::MAX);
    let mut asked = top.map(|top| top.saturating_add(count));
    let (mut all, nearest) = loop {
        let all = analyse(&options.with(|o| Options {
            top: asked,
            ..o.trivial(0)
        }))?;
        let listed = &all.multipliers;
        let mut nearest = Vec::from_iter(0..listed.len());
        nearest.order_by(|&a, &b| distance(&listed[a]).total_cmp(&distance(&listed[b])));
        nearest.truncate(count);

        // None that is not listed may be nearer.
        let is_cut = asked == Some(listed.len());
        let last = listed
            .last()
            .filter(|_| is_cut)
            .map(|last| last.value.magnitude());
        let rest = all.unresolved.map(|rest| rest.below).or(last);
        let reach = nearest.get(count - 1).map(|&at| distance(&listed[at]));
        let are_nearest = |reach: f64| {
            rest.is_none_or(|rest| {
                measure.least_distance(rest.ln_abs()) >= reach - MEETING * options.tolerance
            })
        };
        if reach.is_some_and(are_nearest) && (listed.len() > count || !is_cut) {
            break (all, nearest);
        }
        ensure!(
            rest.is_some(),
            Input,
            "{count} multipliers are to be trivial, and there are {}; give fewer",
            listed.len()
        );
        ensure!(
            is_cut && listed.len() < MOST_PASSED,
            Accuracy,
            [Raise(Tolerance), Omit(Trivial)],
            "the {count} multipliers nearest to 1 are not among the {} largest that could be resolved",
            listed.len()
        );
        asked = Some(2 * listed.len());
    };

    let (mut trivial, mut others) = (Vec::new(), Vec::new());
    for (at, multiplier) in std::mem::take(&mut all.multipliers).into_iter().enumerate() {
        if nearest.contains(&at) {
            &mut trivial
        } else {
            &mut others
        }
        .push(multiplier);
    }
    let verdicts = Vec::from_iter(
        others
            .iter()
            .map(|own| measure.stability(own, options.tolerance)),
    );
    let worst = [Stability::Unstable, Stability::Marginal]
        .into_iter()
        .find(|own| verdicts.contains(own));

    // A simple multiplier is not defective, and no multiplier of an equation that is marginal as a whole.
    if worst == Some(Stability::Marginal) && all.stability != Stability::Marginal {
        let meets = |a: &Multiplier, b: &Multiplier| {
            (measure.point(a) - measure.point(b)).norm() <= MEETING * options.tolerance
        };
        let is_simple = |at: usize| {
            !others[at + 1..]
                .iter()
                .chain(&trivial)
                .any(|other| meets(&others[at], other))
        };
        let is_cut =
            asked == Some(others.len() + count) && verdicts.last() == Some(&Stability::Marginal);
        if is_cut && others.len() < MOST_PASSED {
            let mut longer = set_aside(Some(2 * others.len()), measure, options, analyse)?;
            longer.multipliers.truncate(top.unwrap_or(usize::MAX));
            return Ok(longer);
        }
        ensure!(
            !is_cut
                && (0..others.len()).all(|at| verdicts[at] != Stability::Marginal || is_simple(at)),
            Accuracy,
            [Other("add the damping that the system has")],
            "a multiplier on the unit circle is repeated, and it cannot be told whether a defect is its own or a trivial one's"
        );
    }

    let is_whole = others.len() < top.unwrap_or(usize::MAX);
    others.truncate(top.unwrap_or(usize::MAX));
    let rest = Floquet::of_list(
        others,
        all.unresolved.filter(|_| is_whole),
        all.accuracy.clone(),
        options.tolerance,
    );
    Ok(Floquet {
        trivial,
        infinite: all.infinite,
        stability: worst.unwrap_or(if verdicts.is_empty() {
            rest.stability
        } else {
            Stability::Stable
        }),
        accuracy: all.accuracy,
        ..rest
    })
}
