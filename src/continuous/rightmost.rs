//! The rightmost roots of a delay equation with constant coefficients.
//!
//! All elements of an even mesh are alike, and the multipliers of one are guesses at e^(s h). The mesh answers only for
//! none being missed, down to the decay that it follows. Their digits come from the characteristic matrix.

use super::ladder::{FAINT_SHARE, RECURRENCE_SHARE};
use super::mesh::require_affordable;
use super::polish::{Polisher, Root};
use super::quadrature::step_error;
use super::scheme::steps;
use crate::driver::{Accuracy, Precision};
use crate::error::{ErrorKind, Result};
use crate::floquet::{Estimated, Spectrum, highest_reach, spectrum};
use crate::number::Field;
use crate::options::Options;
use crate::sorting::SortOnce;
use faer::c64;

/// A guess is the logarithm of one step, which needs a step of less than pi radians. The first mesh leaves room for
/// solutions that decay.
const FIRST_PHASE: f64 = 2.0;
const MAX_PHASE: f64 = 3.1;
const MAX_ROUNDS: usize = 24;
/// For lesser roots the state may grow to this many times its first size, to this size, or to this size for each root.
const LESSER_GROWTH: f64 = 4.0;
const LESSER_STATE: f64 = 1600.0;
const STATE_FOR_EACH_ROOT: f64 = 30.0;
/// Guesses are sought to this tolerance where the caller's cannot be met, as where roots meet.
const LOOSE_TOLERANCE: f64 = 1e-4;
/// A guess that is off by this much, over the span, may have led to another root.
const ASTRAY: f64 = 0.3;

/// Some roots, by decreasing real part.
pub struct Roots {
    pub found: Vec<Root>,
    /// A bound on the real parts of all the others, times the span.
    pub floor: f64,
    pub accuracy: Accuracy,
}

impl Roots {
    /// How many of them are sure of their digits and of their places, and the floor of all the rest.
    pub fn sure(&self, span: f64, tolerance: f64) -> (usize, f64) {
        let floor_of = |roots: &mut dyn Iterator<Item = &Root>| {
            roots
                .map(|own| (own.plain().re + own.error) * span)
                .fold(self.floor, f64::max)
        };
        let has_digits = |own: &Root| own.error * span <= tolerance;
        let rival = floor_of(&mut self.found.iter().filter(|own| !has_digits(own)));

        // Near the axis the verdict asks for more than the tolerance, and so for all roots that are there.
        let is_clear = |growth: f64| match growth.abs() <= 2.0 * tolerance {
            true => rival < -2.0 * tolerance,
            false => growth >= rival - tolerance / 2.0,
        };
        let first = self.found.first().map_or(0.0, |own| own.plain().re * span);
        let is_sure =
            |own: &&Root| has_digits(own) && own.plain().re * span >= rival - tolerance / 2.0;
        let count = self.found.iter().take_while(is_sure).count() * usize::from(is_clear(first));
        (count, floor_of(&mut self.found[count..].iter()))
    }
}

/// One mesh.
struct Grid<'a> {
    polisher: &'a Polisher<'a>,
    elements: f64,
    stages: usize,
}

/// The `wanted` rightmost roots, or as many as a limited effort gives.
pub fn rightmost(polisher: &Polisher<'_>, wanted: usize) -> Result<Roots> {
    let Polisher {
        survey, options, ..
    } = polisher;
    let mut grid = Grid {
        polisher,
        elements: (survey.stretches[0].rate * survey.span / FIRST_PHASE)
            .ceil()
            .max(1.0),
        stages: if survey.units.len() <= 24 { 8 } else { 6 },
    };
    let sure = |roots: &Roots| roots.sure(survey.span, options.tolerance).0;
    let (mut count, mut most_state) = (wanted, f64::INFINITY);
    let mut best: Option<Roots> = None;
    for _ in 0..MAX_ROUNDS {
        let (roots, is_cut_by_count) = match (grid.roots(count), &best) {
            (Ok(found), _) => found,
            (Err(cause), _) if cause.kind() == ErrorKind::Cancelled => return Err(cause),
            (Err(_), Some(_)) => break,
            // Trouble with a lesser root must not cost the first.
            (Err(_), None) if count > 1 => return rightmost(polisher, 1),
            (Err(cause), None) => return Err(cause),
        };

        let found = sure(&roots);
        let lacks_digits = roots
            .found
            .get(found)
            .is_some_and(|own| own.error * survey.span > options.tolerance);
        let is_over = found >= wanted
            || roots.floor == f64::NEG_INFINITY
            || lacks_digits && is_cut_by_count && count > wanted;
        if best.as_ref().is_none_or(|best| found >= sure(best)) {
            best = Some(roots);
        }
        if found > 0 {
            let for_roots = STATE_FOR_EACH_ROOT * wanted as f64;
            most_state = most_state.min(
                (LESSER_GROWTH * grid.state_size())
                    .max(LESSER_STATE)
                    .max(for_roots),
            );
        }
        match is_cut_by_count {
            true => count = 2 * count + 2,
            false => grid.elements *= 2.0,
        }
        if is_over || grid.state_size() > most_state {
            break;
        }
    }
    Ok(best.ok_or(crate::error::Setback::Precision)?)
}

impl Grid<'_> {
    fn step(&self) -> f64 {
        self.polisher.survey.span / self.elements
    }

    fn state_size(&self) -> f64 {
        self.elements * (self.stages * self.polisher.survey.delayed.len()) as f64
    }

    /// The radians of a step, for solutions that decay no faster than e^(-`decay` t).
    fn phase(&self, decay: f64) -> f64 {
        let survey = self.polisher.survey;
        survey.stretches[0].rate_at(survey.units.len(), decay) * self.step()
    }

    /// The `count` largest multipliers of one step.
    fn multipliers(&self, count: usize) -> Result<Spectrum> {
        let Polisher {
            equation,
            survey,
            options,
        } = *self.polisher;
        require_affordable(self.elements)?;
        let system = steps::<f64>(
            equation,
            survey,
            (&[0.0, self.step()], self.stages),
            options,
        )?
        .system;

        // They crowd near one, so Krylov spaces are built on the power that spans the delay.
        let within = |tolerance: f64| {
            let tolerance = (RECURRENCE_SHARE * tolerance / self.elements).max(1e-15);
            let options = Options {
                faint_share: FAINT_SHARE.powf(self.elements.recip()),
                krylov_periods: self.elements as u128,
                finest: Some(Precision::Native),
                ..options.clone().unchecked(false).tolerance(tolerance)
            };
            spectrum(&system, count.min(system.state_size()), &options)
        };
        match within(options.tolerance) {
            Err(cause) if cause.kind() == ErrorKind::NoConvergence => within(LOOSE_TOLERANCE),
            found => found,
        }
    }

    /// From `count` guesses. Also returns whether it is their number, and not the mesh, that sets the floor.
    fn roots(&self, count: usize) -> Result<(Roots, bool)> {
        let Polisher {
            survey, options, ..
        } = *self.polisher;
        let Spectrum {
            mut multipliers,
            method,
            ..
        } = self.multipliers(count)?;
        let growth = |own: &Estimated| own.0.ln_abs() * self.elements;
        multipliers.retain(|own| !own.0.is_zero());
        let is_whole = multipliers.len() < count;
        if let Some(last) = multipliers.get(count - 1).map(growth) {
            multipliers.retain(|own| growth(own) >= last - options.tolerance);
        }

        let is_followed = |own: &Estimated| self.phase(-growth(own) / survey.span) <= MAX_PHASE;
        let followed = multipliers.partition_point(is_followed);
        let usable = multipliers[..followed]
            .iter()
            .take_while(|own| own.1 * self.elements < ASTRAY)
            .count();
        let guess = |own: &Estimated| {
            Root::new(
                c64::new(own.0.ln_abs(), own.0.arg()) / self.step(),
                own.1 / self.step(),
            )
        };
        let guesses = Vec::from_iter(multipliers[..usable].iter().map(guess));
        let mut found = guesses.clone();
        self.polisher.polish(&mut found, usable)?;

        let moves = found
            .iter()
            .zip(&guesses)
            .map(|(own, guess)| (own.plain() - guess.plain()).norm() * survey.span);
        let moves = Vec::from_iter(moves);
        let kept = moves.iter().take_while(|&&own| own < ASTRAY).count();
        found.truncate(kept);
        found.order_by(|a, b| b.plain().re.total_cmp(&a.plain().re));

        // What was not guessed lies below the last guess, or decays faster than the mesh can follow.
        let is_cut_by_count = kept == multipliers.len() && !is_whole;
        let floor = if is_cut_by_count {
            let last = &multipliers[kept - 1];
            let by_model =
                self.elements * step_error(self.stages, self.phase(-growth(last) / survey.span));
            growth(last) + 2.0 * (moves[kept - 1] + by_model) + last.1 * self.elements
        } else {
            let dropped =
                highest_reach(&multipliers[kept..followed]).ln_abs() * self.elements + ASTRAY;
            dropped.max(-survey.followed_decay(|decay| self.phase(decay) <= MAX_PHASE))
        };

        let precision = found.iter().filter_map(|own| own.precision).max();
        let mut accuracy =
            Accuracy::new::<f64>(method, precision.unwrap_or(Precision::Native), None);
        accuracy.note_mesh(self.stages, self.elements as usize);
        Ok((
            Roots {
                found,
                floor,
                accuracy,
            },
            is_cut_by_count,
        ))
    }
}
