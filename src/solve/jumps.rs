//! The advances of the state over 1, 2, 4, ... common periods, with their errors.

use crate::dense::{Block, Matrix, Products};
use crate::error::Attempt;
use crate::kernel::Element;
use crate::options::RunOptions;
use crate::power::{Base, PowerError};
use crate::product::{Probes, Regular, Window, form};
use std::ops::Range;

/// A forecast holds a factor of safety, and so do the probes that carry it on. One of them is enough.
const SAFETY_HELD: f64 = 4.0;

pub struct Jumps<S> {
    pub base: Base<S>,
    /// The first jump is over 2 to this power periods. Shorter advances are stepped.
    lowest: u32,
    jumps: Vec<Jump<S>>,
    /// The probes of the responses.
    probes: Option<Probes<S>>,
}

/// The advance over 2^j common periods: z becomes `power` z + `response`.
struct Jump<S> {
    power: Block<S>,
    error: Option<PowerError>,
    response: Option<Response<S>>,
}

/// The state that the forcing alone leads to.
struct Response<S> {
    /// With its probes beside it.
    state: Block<S>,
    /// What the probes show, relative to its largest entry.
    probed_error: f64,
    /// The relative error that the probes carry only as noise.
    carried_error: f64,
}

/// The norms of the two terms of an advance over that of their sum, and the power's relative error.
struct Shares {
    free: f64,
    forced: f64,
    power_error: f64,
}

impl<S: Element> Jumps<S> {
    /// `from` is a step at phase 0 of the common period, after the last input.
    pub fn new(
        regular: &Regular<S>,
        from: u128,
        estimating: bool,
        options: &RunOptions,
    ) -> Attempt<Self> {
        let system = &regular.system;
        let (period, size) = (system.forced_period(), system.state_size() as f64);
        let rows = size.min(3.0 * period as f64 * system.dimension as f64);
        options.reserve::<S>(4.0 * size * rows, "the monodromy matrix")?;

        let (steps, is_probed) = (period as u128, estimating && period > 1);
        let threads = options.threads();
        let formed = form(regular, 0..steps, options.algorithm, is_probed, threads)?;
        let formed_error = formed.estimate().unwrap_or(0.0);

        // Only probes cover what is flushed from a state.
        let products = match estimating {
            true => Products::flushing(options),
            false => Products::new(options),
        };
        let mut base = Base::new(formed, period, estimating, products)?;
        let lowest = base.cheap_count().ilog2();
        let power = base.low_power(1 << lowest)?;

        // The first power is no square, so the forecast has nothing to say of it.
        let mut error = base.error_of(&power, 1 << lowest)?;
        if let Some(error) = &mut error {
            error.relative = match base.is_structured() {
                true => f64::INFINITY,
                false => formed_error.max(base.products.unit::<S>(system.state_size())),
            };
        }

        let (mut probes, mut response) = (None, None);
        if !system.forcing.is_empty() {
            if S::BOUNDED && estimating {
                probes = Some(Probes::new(1));
            }
            let steps = from..from + (steps << lowest);
            response = Some(Response::over(regular, steps, probes.as_ref())?);
        }
        let first = Jump {
            power,
            error,
            response,
        };
        Ok(Self {
            base,
            lowest,
            jumps: vec![first],
            probes,
        })
    }

    /// With the jumps for an advance over `count` periods.
    pub fn extended(mut self, count: u128, options: &RunOptions) -> Attempt<Self> {
        let needed = (count.ilog2() + 1).saturating_sub(self.lowest) as usize;
        let entries = self.jumps[0].power.matrix.entries().len() as f64;
        options.reserve::<S>(2.0 * (needed + 2) as f64 * entries, "keeping the powers")?;

        for j in self.jumps.len()..needed {
            let reached = 1u128 << (self.lowest + j as u32 - 1);
            let last = &mut self.jumps[j - 1];
            last.power.foresee_digits(count as f64 / reached as f64)?;
            let power = self.base.square(&last.power, reached)?;
            let forecast = self.base.error_of(&power, 2 * reached)?;
            if let (1, Some(first), Some(second)) = (j, &mut last.error, forecast) {
                first.relative = first.relative.min(second.relative);
            }
            let error = forecast.map(|forecast| tighter(forecast, last.error));

            // The response over twice the periods is the last one, advanced over as many again.
            let mut response = None;
            if let Some(once) = &last.response {
                let (forced, probes) = (Some((&once.state, 0.0)), self.probes.as_mut());
                let (twice, shares) = last.apply(&self.base, &once.state, forced, probes)?;
                let carried_error = once.carried_error + shares.power_error * shares.free;
                response = Some(Response::new(twice, self.probes.as_ref(), carried_error));
            }
            self.jumps.push(Jump {
                power,
                error,
                response,
            });
        }
        Ok(self)
    }

    /// The state of `window` after as many of `count` periods as the jumps add up to, and how many those are.
    ///
    /// The state's `probes` get the error of each jump as noise. `carried_error` is the state's relative error from
    /// jumps, and ceases to be finite once that of one is not known.
    pub fn advance(
        &self,
        count: u128,
        window: &Window<S>,
        mut probes: Option<&mut Probes<S>>,
        carried_error: &mut f64,
    ) -> Attempt<(Block<S>, u128)> {
        let weights = Matrix::from_column(&window.weights).transpose();
        let mut state = window.state();
        for (jump, j) in self.jumps.iter().zip(self.lowest..) {
            if count >> j & 1 == 0 {
                continue;
            }
            let response = jump.response.as_ref();
            let forced = response.map(|response| response.times(&weights));
            let forced = forced.as_ref().zip(response.map(|r| r.probed_error));
            let probes = probes.as_deref_mut().filter(|_| carried_error.is_finite());
            let shares;
            (state, shares) = jump.apply(&self.base, &state, forced, probes)?;

            let forced_error = response.map_or(0.0, |r| r.carried_error * shares.forced);
            *carried_error = (*carried_error + shares.power_error) * shares.free + forced_error;
        }
        Ok((state, count >> self.lowest << self.lowest))
    }
}

impl<S: Element> Jump<S> {
    /// The power times `state`, plus a `forced` term that comes with its relative error. The errors of
    /// both terms go into the `probes` as noise.
    fn apply(
        &self,
        base: &Base<S>,
        state: &Block<S>,
        forced: Option<(&Block<S>, f64)>,
        probes: Option<&mut Probes<S>>,
    ) -> Attempt<(Block<S>, Shares)> {
        let mut next = base.apply(&self.power, state)?;
        let mut terms = None;
        if let Some((forced, error)) = forced {
            let sum = base.products.plus(&next, forced)?;
            terms = Some((std::mem::replace(&mut next, sum), forced, error));
        }
        let mut shares = Shares {
            free: 1.0,
            forced: 0.0,
            power_error: f64::INFINITY,
        };

        if S::BOUNDED
            && let (Some(probes), Some(power)) = (probes, self.error)
        {
            // Norms are those of the real columns, as logarithms at the exponent of the sum.
            let (size, solutions) = (state.matrix.rows(), probes.mix.rows());
            let log_norm = |block: &Block<S>| {
                let mut square = 0.0;
                for row in block.matrix.entries().chunks(block.matrix.cols()) {
                    for entry in &row[..solutions] {
                        square += entry.conj().mul(entry).size();
                    }
                }
                square.log2() / 2.0 + (block.exponent - next.exponent) as f64
            };

            // The noise in each entry: from the power, from the forced term, and from their addition.
            let mut noise =
                power.relative * (power.log_norm + log_norm(state)).exp2() / size as f64;
            if let Some((free, forced, error)) = terms {
                let (log_forced, log_next) = (log_norm(forced), log_norm(&next));
                noise += (error + SAFETY_HELD * S::UNIT) * log_forced.exp2() / (size as f64).sqrt();
                shares.free = (log_norm(&free) - log_next).exp2();
                shares.forced = (log_forced - log_next).exp2();
            }
            if noise < next.matrix.extent().largest {
                probes.disturb(&mut next.matrix, noise / SAFETY_HELD);
                shares.power_error = power.relative;
            }
        }
        Ok((next, shares))
    }
}

/// The `forecast` of a square's error, unless it says nothing and the power before was small. Then the
/// square is smaller still, which is all that a forced solution needs to know.
fn tighter(forecast: PowerError, before: Option<PowerError>) -> PowerError {
    match before.map(|before| before.log_norm + (1.0 + before.relative).log2()) {
        Some(log_bound) if forecast.relative >= 1.0 && log_bound < -2.0 => PowerError {
            relative: 1.0,
            log_norm: 2.0 * log_bound + 1.0,
        },
        _ => forecast,
    }
}

impl<S: Element> Response<S> {
    fn new(state: Block<S>, probes: Option<&Probes<S>>, carried_error: f64) -> Self {
        let probed_error = match probes {
            Some(probes) if S::BOUNDED => probes.detach(&state, 0, usize::MAX).1,
            _ => f64::INFINITY,
        };
        Self {
            state,
            probed_error,
            carried_error,
        }
    }

    /// By stepping from rest.
    fn over(regular: &Regular<S>, steps: Range<u128>, probes: Option<&Probes<S>>) -> Attempt<Self> {
        let count = steps.end - steps.start;
        let mut weights = vec![S::one()];
        weights.extend_from_slice(probes.map_or(&[], |probes| probes.mix.row(0)));

        let mut window = Window::of(regular, weights.len());
        window.weights = weights;
        window.first_dithered = probes.map(Probes::first_dithered);
        window.load_with(0, steps.start, |_, _| {})?;
        window.advance(regular, count)?;
        Ok(Self::new(window.state(), probes, count as f64 * S::UNIT))
    }

    /// For columns that take these `weights` of the forcing.
    fn times(&self, weights: &Matrix<S>) -> Block<S> {
        let Block { matrix, exponent } = &self.state;
        Block {
            matrix: matrix.sub_matrix(0..matrix.rows(), 0..1).times(weights),
            exponent: *exponent,
        }
    }
}
