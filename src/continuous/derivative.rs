//! Derivatives of the multipliers by parameters, from central differences extrapolated to a step of
//! zero (Ridders 1982). A parameter may move the period, a delay or a jump, and the mesh with it,
//! which differences of whole analyses allow for.

use super::equation::Continuous;
use crate::error::{ErrorKind, Result, ensure};
use crate::floquet::{Derivative, Floquet, Multiplier, NoDerivative};
use crate::number::{Field, Scaled};
use crate::options::Options;
use crate::sorting::SortOnce;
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
/// The difference between extrapolations, times this, is the estimate.
const SAFETY: f64 = 2.0;
/// The slopes on the two sides differ if their difference is this many times its error.
const KINK: f64 = 8.0;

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
        differentiated(parameters, &model, options)
    }
}

type Model<'a> = &'a dyn Fn(&[f64]) -> Result<Continuous>;

fn differentiated(
    parameters: &[(&str, f64)],
    model: Model<'_>,
    options: &Options,
) -> Result<Floquet> {
    for (name, value) in parameters {
        ensure!(
            value.is_finite(),
            Input,
            "the parameter {name} is {value}; give a finite number"
        );
    }
    let values = Vec::from_iter(parameters.iter().map(|parameter| parameter.1));
    let mut floquet = model(&values)?.floquet(options)?;
    if parameters.is_empty() {
        return Ok(floquet);
    }

    // The estimates of the analyses tell a difference from noise, so they are always checked.
    let top = floquet.multipliers.len() + SPARE;
    let differences = Differences {
        model,
        values,
        options: options.clone().unchecked(false).top(top),
    };
    let centre = differences.multipliers(0, 0.0)?.unwrap_or_default();
    let mut tracks = Vec::new();
    let mut simple = Vec::new();
    for multiplier in &mut floquet.multipliers {
        match Track::new(multiplier, &centre) {
            Ok(track) => {
                tracks.push(track);
                simple.push(multiplier);
            }
            Err(reason) => multiplier.no_derivative = Some(reason),
        }
    }

    for (at, &(name, parameter)) in parameters.iter().enumerate() {
        let slopes = differences.slopes(at, &tracks)?;
        for ((multiplier, track), slope) in simple.iter_mut().zip(&tracks).zip(slopes) {
            multiplier.derivatives.push(match slope {
                Some(slope) if !slope.is_kink => {
                    let value = track.value.mul(&Scaled::from_c64(slope.value));
                    Derivative::new(
                        (name, parameter),
                        value,
                        Some(slope.error + track.error),
                        options.tolerance,
                    )
                }
                _ => Derivative::none(name),
            });
        }
    }
    Ok(floquet)
}

/// The analyses of a model near one point.
struct Differences<'a> {
    model: Model<'a>,
    values: Vec<f64>,
    options: Options,
}

/// The derivative of a multiplier's logarithm.
#[derive(Clone, Copy)]
struct Slope {
    value: c64,
    /// In the measure of [`Derivative::error_estimate`].
    error: f64,
    is_kink: bool,
}

impl Differences<'_> {
    /// With one parameter moved by `step`. `None` if the model or its analysis fails there.
    fn multipliers(&self, parameter: usize, step: f64) -> Result<Option<Vec<Multiplier>>> {
        let mut values = self.values.clone();
        values[parameter] += step;
        let finer = TOLERANCES
            .into_iter()
            .filter(|&own| own < self.options.tolerance);
        for tolerance in finer.chain([self.options.tolerance]) {
            let options = self.options.clone().tolerance(tolerance);
            match (self.model)(&values).and_then(|equation| equation.floquet(&options)) {
                Ok(floquet) => return Ok(Some(floquet.multipliers)),
                Err(cause) if cause.kind() == ErrorKind::Cancelled => return Err(cause),
                Err(cause) if cause.kind() == ErrorKind::Input => break,
                Err(_) => {}
            }
        }
        Ok(None)
    }

    /// The best slope of each track by one parameter.
    fn slopes(&self, parameter: usize, tracks: &[Track]) -> Result<Vec<Option<Slope>>> {
        let size = self.values[parameter].abs();
        let mut best = vec![None; tracks.len()];
        if size > 0.0 {
            self.descend(parameter, FIRST_STEP * size, tracks, &mut best)?;
        }

        // A small value may be near zero by chance, and steps in proportion to it are lost in noise.
        if size < 1.0 && !best.iter().all(|slope| self.is_settled(slope)) {
            self.descend(
                parameter,
                self.natural_step(parameter, tracks)?,
                tracks,
                &mut best,
            )?;
        }
        Ok(best)
    }

    /// A step that moves the multipliers a little, whatever the parameter's unit is. It is sought from below, since
    /// too long a step can make the equation stiff.
    fn natural_step(&self, parameter: usize, tracks: &[Track]) -> Result<f64> {
        let mut step = (FIRST_STEP * self.values[parameter].abs()).max(LEAST_STEP);
        for _ in 0..MAX_STEPS {
            let moved = self.multipliers(parameter, step)?.unwrap_or_default();
            let clear = |track: &Track| {
                track
                    .followed(&moved)
                    .map(|own| own.value.norm() - SEPARATION * (own.noise + track.error))
            };
            let Some(moves) = tracks.iter().map(clear).collect::<Option<Vec<_>>>() else {
                break;
            };
            let largest = moves.into_iter().fold(0.0, f64::max);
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

    fn is_settled(&self, slope: &Option<Slope>) -> bool {
        slope.is_some_and(|slope| slope.error <= Derivative::allowed(self.options.tolerance))
    }

    /// Takes ever shorter steps, until each slope is settled or noise outweighs its error.
    fn descend(
        &self,
        parameter: usize,
        first_step: f64,
        tracks: &[Track],
        best: &mut [Option<Slope>],
    ) -> Result<()> {
        let value = self.values[parameter];
        let mut quotients = vec![Quotients::default(); tracks.len()];
        let mut open = Vec::from_iter((0..tracks.len()).filter(|&at| !self.is_settled(&best[at])));
        let steps = std::iter::successors(Some(first_step), |step| Some(step * STEP_RATIO));
        for step in steps.take(MAX_STEPS) {
            // Rounded so that the parameter moves by exactly this much.
            let step = (value.abs() + step) - value.abs();
            if open.is_empty() || step == 0.0 {
                break;
            }
            let below = self.multipliers(parameter, -step)?;
            let above = match below {
                Some(_) => self.multipliers(parameter, step)?,
                None => None,
            };

            open.retain(|&at| {
                let moves = [&below, &above].map(|side| tracks[at].followed(side.as_ref()?));
                let [Some(down), Some(up)] = moves else {
                    quotients[at] = Quotients::default();
                    return true;
                };
                quotients[at].add(step, down, up, tracks[at].error);
                let Some((slope, noise)) = quotients[at].slope(Derivative::least_scale(value))
                else {
                    return true;
                };
                let kept = best[at].filter(|kept| kept.error <= slope.error);
                best[at] = kept.or(Some(slope));
                !self.is_settled(&best[at]) && noise < kept.unwrap_or(slope).error / 2.0
            });
        }
        Ok(())
    }
}

/// A simple multiplier, to be found again in nearby analyses.
struct Track {
    value: Scaled<c64>,
    error: f64,
    /// How far its logarithm may move.
    reach: f64,
}

/// ln(`to` / `from`), which keeps its digits for any size of the two.
fn log_ratio(to: &Scaled<c64>, from: &Scaled<c64>) -> c64 {
    let ratio = to.div(from);
    c64::new(ratio.ln_abs(), ratio.arg())
}

/// The `others` as moves of the logarithm from `value`, nearest first.
fn moves_from(value: &Scaled<c64>, others: &[Multiplier]) -> Vec<(Noisy, Scaled<c64>)> {
    let moved = |other: &Multiplier| Noisy {
        value: log_ratio(&other.value, value),
        noise: other.error_estimate.unwrap_or(0.0),
    };
    let mut moves = Vec::from_iter(others.iter().map(|other| (moved(other), other.value)));
    moves.order_by(|a, b| a.0.value.norm().total_cmp(&b.0.value.norm()));
    moves
}

impl Track {
    /// `centre` holds the multipliers of a finer analysis at the same point.
    fn new(multiplier: &Multiplier, centre: &[Multiplier]) -> Result<Self, NoDerivative> {
        let moves = moves_from(&multiplier.value, centre);
        let (nearest, value) = moves.first().ok_or(NoDerivative::Unresolved)?;
        let error = nearest.noise;
        if error * SEPARATION > MAX_MOVE {
            return Err(NoDerivative::Unresolved);
        }

        let gap = moves.get(1).map(|next| log_ratio(&next.1, value).norm());
        let gap = gap.unwrap_or(f64::INFINITY);
        let reach = MAX_MOVE.min(gap / 4.0);
        if gap <= SEPARATION * error {
            return Err(NoDerivative::Repeated);
        }
        if nearest.value.norm() > reach {
            return Err(NoDerivative::Unresolved);
        }
        Ok(Self {
            value: *value,
            error,
            reach,
        })
    }

    /// The move of its logarithm in another analysis, unless it is too far to be sure of.
    fn followed(&self, others: &[Multiplier]) -> Option<Noisy> {
        let nearest = moves_from(&self.value, others).first()?.0;
        (nearest.value.norm() + nearest.noise < self.reach).then_some(nearest)
    }
}

/// A number, and a bound on what the errors of the analyses add to it.
#[derive(Clone, Copy)]
struct Noisy {
    value: c64,
    noise: f64,
}

/// The difference quotients of one multiplier's logarithm f.
#[derive(Clone, Default)]
struct Quotients {
    steps: Vec<f64>,
    /// (f(h) - f(-h)) / 2h, whose limit is the slope. Its error has even powers of h.
    central: Vec<Noisy>,
    /// (f(h) - 2 f(0) + f(-h)) / 2h. Its limit is how far each side's slope is from the central one.
    /// Where f is smooth it has odd powers of h only.
    lopsided: Vec<Noisy>,
}

impl Quotients {
    fn add(&mut self, step: f64, down: Noisy, up: Noisy, centre_noise: f64) {
        let quotient = |value: c64, noise: f64| Noisy {
            value: value / (2.0 * step),
            noise: noise / (2.0 * step),
        };
        let noise = down.noise + up.noise;
        self.steps.push(step);
        self.central.push(quotient(up.value - down.value, noise));
        self.lopsided
            .push(quotient(up.value + down.value, noise + 2.0 * centre_noise));
    }

    /// The slope from three steps or more, and the part of its error that is noise.
    fn slope(&self, least_scale: f64) -> Option<(Slope, f64)> {
        let (central, error) = limit(&self.steps, &self.central, 2)?;
        let (lopsided, lopsided_error) = limit(&self.steps, &self.lopsided, 1)?;
        let scale = central.value.norm().max(least_scale);
        let is_kink = lopsided.value.norm() > KINK * lopsided_error;

        // Until the two sides are seen to agree, the derivative is no surer than their difference.
        let sides = (lopsided.value.norm() - lopsided.noise).max(0.0);
        let slope = Slope {
            value: central.value,
            error: match is_kink {
                true => lopsided_error / scale,
                false => (error + sides) / scale,
            },
            is_kink,
        };
        Some((slope, central.noise / scale))
    }
}

/// Richardson's extrapolation to a step of zero, of values whose errors have every second power of
/// the step from `first_power` on. It gives the best entry of the last row, and that entry's error.
fn limit(steps: &[f64], values: &[Noisy], first_power: i32) -> Option<(Noisy, f64)> {
    let mut column = values.to_vec();
    let mut best: Option<(Noisy, f64)> = None;
    for power in (first_power..)
        .step_by(2)
        .take(values.len().saturating_sub(2))
    {
        let steps = &steps[steps.len() - column.len()..];
        let eliminated = |at: usize| {
            let weight = ((steps[at - 1] / steps[at]).powi(power) - 1.0).recip();
            let [coarse, fine] = [column[at - 1], column[at]];
            Noisy {
                value: fine.value + (fine.value - coarse.value) * weight,
                noise: fine.noise + (fine.noise + coarse.noise) * weight,
            }
        };
        column = Vec::from_iter((1..column.len()).map(eliminated));

        let [.., before, last] = column[..] else {
            break;
        };
        let error = SAFETY * (last.value - before.value).norm() + last.noise;
        if best.is_none_or(|best| error < best.1) {
            best = Some((last, error));
        }
    }
    best
}
