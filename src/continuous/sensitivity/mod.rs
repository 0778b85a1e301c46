//! Derivatives of the multipliers by parameters, from differences of whole analyses. Those allow for a parameter that
//! moves the period, a delay or a jump, and the mesh with it.

mod extrapolation;

use super::equation::Continuous;
use crate::error::{ErrorKind, Result, ensure};
use crate::floquet::{Derivative, Estimated, Floquet, Multiplier, NoDerivative};
use crate::number::{Field, Scaled};
use crate::options::{Options, RunOptions};
use crate::sorting::SortOnce;
use extrapolation::{Noisy, Quotients, Slope};
use faer::c64;

/// The tolerances at which the analyses are tried in turn, before that of the caller.
const TOLERANCES: [f64; 2] = [1e-12, 1e-10];
/// So many more multipliers are followed, as the next ones may overtake those that are wanted.
const SPARE: usize = 2;
/// Multipliers closer than this many times their errors count as one repeated.
const SEPARATION: f64 = 100.0;
/// A multiplier is followed while its logarithm moves less than this, and less than a quarter of the
/// way to any other.
const MAX_MOVE: f64 = 0.5;
/// The first step, as a share of the parameter.
const FIRST_STEP: f64 = 1.0 / 32.0;
/// For a parameter near zero, a step grows from the least by up to this factor, until it moves a logarithm so far.
const LEAST_STEP: f64 = 1e-18;
const STEP_GROWTH: f64 = 1e3;
const NATURAL_MOVE: f64 = 0.02;
/// The ratio of one step to the one before. It is no simple fraction, so that a dependence that is
/// periodic cannot look alike at several steps.
const STEP_RATIO: f64 = 0.43;
const MAX_STEPS: usize = 24;

impl Continuous {
    /// [`floquet`](Self::floquet) of `model` at the `parameters`, with the
    /// [`derivatives`](Multiplier::derivatives) of each simple multiplier by each of them.
    ///
    /// `model` gets a value for each parameter. It is called about ten times for each, within a few
    /// percent of the values, and may fail there.
    ///
    /// # Errors
    ///
    /// `Input` for a value that is not finite, and otherwise as for `model` and
    /// [`floquet`](Self::floquet) at the values themselves.
    pub fn floquet_with_derivatives(
        parameters: &[(&str, f64)],
        model: impl Fn(&[f64]) -> Result<Self>,
        options: &Options,
    ) -> Result<Floquet> {
        differentiated(parameters, &model, &Self::checked(options)?)
    }
}

type Model<'a> = &'a dyn Fn(&[f64]) -> Result<Continuous>;

fn differentiated(
    parameters: &[(&str, f64)],
    model: Model<'_>,
    options: &RunOptions,
) -> Result<Floquet> {
    for (name, value) in parameters {
        ensure!(
            value.is_finite(),
            Input,
            "the parameter {name} is {value}; give a finite number"
        );
    }
    let values = Vec::from_iter(parameters.iter().map(|parameter| parameter.1));
    let mut floquet = model(&values)?.multipliers(options)?;
    if parameters.is_empty() {
        return Ok(floquet);
    }

    // The estimates of the analyses tell a difference from noise, so they are always checked.
    let top = floquet.multipliers.len() + SPARE;
    let mut differences = Differences {
        model,
        values,
        options: options.with(|o| Options {
            skips_modes: true,
            ..o.unchecked(false).vectors(false).top(top)
        }),
        tracks: Vec::new(),
    };
    let centre = differences.multipliers(0, 0.0)?;
    for (at, multiplier) in floquet.multipliers.iter_mut().enumerate() {
        match Track::new(at, multiplier.value, &centre) {
            Ok(track) => differences.tracks.push(track),
            Err(reason) => multiplier.no_derivative = Some(reason),
        }
    }

    for (at, &parameter) in parameters.iter().enumerate() {
        for (track, slope) in differences.tracks.iter().zip(differences.slopes(at)?) {
            let derivatives = &mut floquet.multipliers[track.multiplier].derivatives;
            derivatives.push(match slope {
                Some(slope) if !slope.is_kink => {
                    let value = track.value.mul(&Scaled::from_c64(slope.value));
                    let error = slope.error + track.error;
                    Derivative::new(parameter, value, Some(error), options.tolerance)
                }
                _ => Derivative::none(parameter.0),
            });
        }
    }
    Ok(floquet)
}

/// The analyses of a model near one point.
struct Differences<'a> {
    model: Model<'a>,
    values: Vec<f64>,
    options: RunOptions,
    tracks: Vec<Track>,
}

impl Differences<'_> {
    /// With one parameter moved by `step`. There are none if the model or its analysis fails there.
    fn multipliers(&self, parameter: usize, step: f64) -> Result<Vec<Multiplier>> {
        let mut values = self.values.clone();
        values[parameter] += step;
        let loosest = self.options.tolerance;
        let finer = TOLERANCES.into_iter().filter(|&finer| finer < loosest);
        for tolerance in finer.chain([loosest]) {
            let options = self.options.with(|o| o.tolerance(tolerance));
            match (self.model)(&values).and_then(|equation| equation.multipliers(&options)) {
                Ok(floquet) => return Ok(floquet.multipliers),
                Err(cause) if cause.kind() == ErrorKind::Cancelled => return Err(cause),
                Err(cause) if cause.kind() == ErrorKind::Input => break,
                Err(_) => {}
            }
        }
        Ok(Vec::new())
    }

    /// The best slope of each track by one parameter.
    fn slopes(&self, parameter: usize) -> Result<Vec<Option<Slope>>> {
        let size = self.values[parameter].abs();
        let mut best = vec![None; self.tracks.len()];
        self.descend(parameter, FIRST_STEP * size, &mut best)?;

        // A small value may be near zero by chance, and steps in proportion to it are lost in noise.
        if size < 1.0 && !best.iter().all(|&slope| self.is_settled(slope)) {
            self.descend(parameter, self.natural_step(parameter)?, &mut best)?;
        }
        Ok(best)
    }

    /// A step that moves the multipliers a little, whatever the parameter's unit is. It is sought from below, since
    /// too long a step can make the equation stiff.
    fn natural_step(&self, parameter: usize) -> Result<f64> {
        let mut step = (FIRST_STEP * self.values[parameter].abs()).max(LEAST_STEP);
        for _ in 0..MAX_STEPS {
            let (moved, mut largest) = (self.multipliers(parameter, step)?, 0.0f64);
            for track in &self.tracks {
                let Some(Noisy { value, noise }) = track.followed(&moved) else {
                    return Ok(step);
                };
                largest = largest.max(value.norm() - SEPARATION * (noise + track.error));
            }
            let growth = (NATURAL_MOVE / largest).sqrt().min(STEP_GROWTH);
            if largest == 0.0 && step * growth > FIRST_STEP {
                return Ok(step.max(FIRST_STEP));
            }
            step *= growth;
            if growth < 4.0 {
                break;
            }
        }
        Ok(step)
    }

    fn is_settled(&self, slope: Option<Slope>) -> bool {
        slope.is_some_and(|slope| slope.error <= Derivative::allowed(self.options.tolerance))
    }

    /// Takes ever shorter steps, until each slope is settled or noise outweighs its error.
    fn descend(&self, parameter: usize, first_step: f64, best: &mut [Option<Slope>]) -> Result<()> {
        let value = self.values[parameter];
        let least_scale = Derivative::least_scale(value);
        let mut quotients = vec![Quotients::default(); best.len()];
        let mut open = Vec::from_iter((0..best.len()).filter(|&at| !self.is_settled(best[at])));
        let steps = std::iter::successors(Some(first_step), |step| Some(step * STEP_RATIO));
        for step in steps.take(MAX_STEPS) {
            // Rounded so that the parameter moves by exactly this much.
            let step = (value.abs() + step) - value.abs();
            if open.is_empty() || step == 0.0 {
                break;
            }
            let (below, mut above) = (self.multipliers(parameter, -step)?, Vec::new());
            if !below.is_empty() {
                above = self.multipliers(parameter, step)?;
            }

            open.retain(|&at| {
                let track = &self.tracks[at];
                let Some((down, up)) = track.followed(&below).zip(track.followed(&above)) else {
                    quotients[at] = Quotients::default();
                    return true;
                };
                let Some(slope) = quotients[at].add(step, [down, up], track.error, least_scale)
                else {
                    return true;
                };
                let kept = best[at].filter(|kept| kept.error <= slope.error);
                let error = best[at].insert(kept.unwrap_or(slope)).error;
                !self.is_settled(best[at]) && slope.noise < error / 2.0
            });
        }
        Ok(())
    }
}

/// A simple multiplier, to be found again in nearby analyses.
struct Track {
    /// Its place in the result.
    multiplier: usize,
    value: Scaled<c64>,
    error: f64,
    /// How far its logarithm may move.
    reach: f64,
}

/// ln(`to` / `from`), which keeps its digits for any size of the two.
fn log_ratio(to: Scaled<c64>, from: Scaled<c64>) -> c64 {
    let ratio = to.div(&from);
    c64::new(ratio.ln_abs(), ratio.arg())
}

/// The `others` and their errors, by their distance from `value`.
fn nearest_first(value: Scaled<c64>, others: &[Multiplier]) -> Vec<Estimated> {
    let estimated = |other: &Multiplier| (other.value, other.error_estimate.unwrap_or(0.0));
    let distance = |other: &Estimated| log_ratio(other.0, value).norm();
    let mut others = Vec::from_iter(others.iter().map(estimated));
    others.order_by(|a, b| distance(a).total_cmp(&distance(b)));
    others
}

impl Track {
    /// `centre` holds the multipliers of a finer analysis at the same point as the `coarse` value.
    fn new(
        multiplier: usize,
        coarse: Scaled<c64>,
        centre: &[Multiplier],
    ) -> Result<Self, NoDerivative> {
        let others = nearest_first(coarse, centre);
        let &(value, error) = others.first().ok_or(NoDerivative::Unresolved)?;
        let gap = others.get(1).map(|next| log_ratio(next.0, value).norm());
        let gap = gap.unwrap_or(f64::INFINITY);
        let reach = MAX_MOVE.min(gap / 4.0);

        let has_digits = SEPARATION * error <= MAX_MOVE;
        if has_digits && gap <= SEPARATION * error {
            return Err(NoDerivative::Repeated);
        }
        if !has_digits || log_ratio(value, coarse).norm() > reach {
            return Err(NoDerivative::Unresolved);
        }
        Ok(Self {
            multiplier,
            value,
            error,
            reach,
        })
    }

    /// The move of its logarithm in another analysis, unless it is too far to be sure of.
    fn followed(&self, others: &[Multiplier]) -> Option<Noisy> {
        let &(nearest, noise) = nearest_first(self.value, others).first()?;
        let value = log_ratio(nearest, self.value);
        (value.norm() + noise < self.reach).then_some(Noisy { value, noise })
    }
}
