//! The advances of the state over 1, 2, 4, ... common periods, with their errors.

use crate::dense::{Block, Matrix, Products};
use crate::error::Attempt;
use crate::kernel::Element;
use crate::options::Options;
use crate::power::Base;
use crate::product::{Probes, Regular, Window, form};
use std::ops::Range;

/// A forecast holds a factor of safety, and so do the probes that carry it on. One of them is enough.
const SAFETY_HELD: f64 = 4.0;

/// The advance over 2^j common periods: z becomes `power` z + `response`.
pub struct Rung<S> {
    power: Block<S>,
    /// The forecast error of the power relative to its norm, and the logarithm of that norm.
    error: Option<(f64, f64)>,
    response: Option<Response<S>>,
}

/// The state that the forcing alone leads to.
struct Response<S> {
    column: Block<S>,
    /// What its probes showed, relative to its largest entry.
    probed_error: f64,
    carried_error: f64,
}

/// The latest response with its probes, from which the next is made.
struct Doubling<S> {
    state: Block<S>,
    probes: Option<Probes<S>>,
    /// The relative error that the probes carry only as noise.
    carried_error: f64,
}

pub struct Ladder<S> {
    pub base: Base<S>,
    /// The j of the first rung. Shorter advances are stepped.
    pub lowest: u32,
    rungs: Vec<Rung<S>>,
    doubling: Option<Doubling<S>>,
}

impl<S: Element> Ladder<S> {
    /// `from` is a step at phase 0 of the common period, after the last input.
    pub fn new(
        regular: &Regular<S>,
        from: u128,
        estimating: bool,
        options: &Options,
    ) -> Attempt<Self> {
        let system = &regular.system;
        let (period, size) = (system.forced_period(), system.state_size() as f64);
        let rows = size.min(3.0 * period as f64 * system.dimension as f64);
        options.reserve::<S>(4.0 * size * rows, "the monodromy matrix")?;

        let (steps, is_probed) = (0..period as u128, estimating && period > 1);
        let formed = form(
            regular,
            steps,
            options.algorithm,
            is_probed,
            options.threads(),
        )?;
        let formed_error = formed.estimate();
        let mut base = Base::new(formed, period, estimating, Products::new(options))?;
        let lowest = base.cheap_count().ilog2();
        let power = base.low_power(1 << lowest)?;

        // The first rung is no square, so the forecast has nothing to say of it.
        let own_error = if base.is_structured() {
            f64::INFINITY
        } else {
            formed_error
                .unwrap_or(0.0)
                .max(base.products.unit::<S>(system.state_size()))
        };
        let error = base.error_of(&power, 1 << lowest)?;
        let error = error.map(|(_, log_norm)| (own_error, log_norm));

        let steps = from..from + ((period as u128) << lowest);
        let doubling = (!system.forcing.is_empty())
            .then(|| Doubling::new(regular, steps, estimating))
            .transpose()?;
        let response = doubling.as_ref().map(Doubling::response);
        Ok(Self {
            base,
            lowest,
            rungs: vec![Rung {
                power,
                error,
                response,
            }],
            doubling,
        })
    }

    /// With the rungs for an advance over `count` periods.
    pub fn extended(mut self, count: u128, options: &Options) -> Attempt<Self> {
        let needed = (count.ilog2() + 1).saturating_sub(self.lowest) as usize;
        let entries = self.rungs[0].power.matrix.entries().len() as f64;
        options.reserve::<S>(2.0 * (needed + 2) as f64 * entries, "keeping the powers")?;

        for j in self.rungs.len()..needed {
            let reached = 1u128 << (self.lowest + j as u32 - 1);
            let last = &mut self.rungs[j - 1];
            last.power.foresee_digits(count as f64 / reached as f64)?;
            let power = self.base.square(&last.power, reached)?;
            let forecast = self.base.error_of(&power, 2 * reached)?;
            if let (1, Some((own, _)), Some((next, _))) = (j, &mut last.error, forecast) {
                *own = own.min(next);
            }
            let error = forecast.map(|forecast| tighter(forecast, last.error));

            // The response over twice the periods is the last one, advanced over as many again.
            if let Some(doubling) = &mut self.doubling {
                let once = doubling.state.clone();
                let probes = doubling.probes.as_mut();
                let (twice, shares) = last.apply(&self.base, &once, Some((&once, 0.0)), probes)?;
                doubling.state = twice;
                doubling.carried_error += shares.power_error * shares.free;
            }
            let response = self.doubling.as_ref().map(Doubling::response);
            self.rungs.push(Rung {
                power,
                error,
                response,
            });
        }
        Ok(self)
    }

    /// The rungs whose advances add up to `count` periods, but for those below the lowest.
    pub fn rungs_of(&self, count: u128) -> impl Iterator<Item = &Rung<S>> {
        let is_set = move |(_, j): &(&Rung<S>, u32)| count >> j & 1 == 1;
        self.rungs
            .iter()
            .zip(self.lowest..)
            .filter(is_set)
            .map(|pair| pair.0)
    }

    /// `state` after one rung, where each column takes `weights` of the forcing.
    ///
    /// The state's `probes` get the rung's error as noise. `carried_error` is the state's relative
    /// error from rungs, and ceases to be finite if this one's is not known.
    pub fn advance(
        &self,
        rung: &Rung<S>,
        state: &Block<S>,
        weights: &Matrix<S>,
        probes: Option<&mut Probes<S>>,
        carried_error: &mut f64,
    ) -> Attempt<Block<S>> {
        let response = rung.response.as_ref();
        let forced = response.map(|response| Block {
            matrix: response.column.matrix.times(weights),
            exponent: response.column.exponent,
        });
        let forced = forced
            .as_ref()
            .zip(response.map(|response| response.probed_error));
        let (next, shares) = rung.apply(&self.base, state, forced, probes)?;

        let forced_error = response.map_or(0.0, |response| response.carried_error * shares.forced);
        *carried_error = (*carried_error + shares.power_error) * shares.free + forced_error;
        Ok(next)
    }
}

/// The norms of the two terms of an advance over that of their sum, and the power's relative error.
struct Shares {
    free: f64,
    forced: f64,
    power_error: f64,
}

impl<S: Element> Rung<S> {
    /// The power times `state`, plus a `forced` term that comes with its relative error. The errors of
    /// both terms go into the `probes` as noise.
    fn apply(
        &self,
        base: &Base<S>,
        state: &Block<S>,
        forced: Option<(&Block<S>, f64)>,
        probes: Option<&mut Probes<S>>,
    ) -> Attempt<(Block<S>, Shares)> {
        let free = base.apply(&self.power, state)?;
        let sum = forced.map(|(forced, _)| base.products.plus(&free, forced));
        let sum = sum.transpose()?;
        let mut shares = Shares {
            free: 1.0,
            forced: 0.0,
            power_error: f64::INFINITY,
        };
        let (Some(probes), Some((relative, log_power))) = (probes, self.error) else {
            return Ok((sum.unwrap_or(free), shares));
        };

        // Norms are those of the real columns, as logarithms at the exponent of the sum.
        let (size, solutions) = (state.matrix.rows(), probes.mix.rows());
        let exponent = sum.as_ref().unwrap_or(&free).exponent;
        let log_norm = |block: &Block<S>| {
            let columns = block.matrix.sub_matrix(0..size, 0..solutions);
            columns.norm().log2() + (block.exponent - exponent) as f64
        };
        let log_free = log_norm(&free);
        let mut next = sum.unwrap_or(free);
        let log_next = log_norm(&next);

        // The noise in each entry: from the power, from the forced term, and from their addition.
        let mut noise = relative * (log_power + log_norm(state)).exp2() / size as f64;
        if let Some((forced, error)) = forced {
            let log_forced = log_norm(forced);
            noise += (error + SAFETY_HELD * S::UNIT) * log_forced.exp2() / (size as f64).sqrt();
            shares.free = (log_free - log_next).exp2();
            shares.forced = (log_forced - log_next).exp2();
        }
        if noise < next.matrix.extent().largest {
            probes.disturb(&mut next.matrix, noise / SAFETY_HELD);
            shares.power_error = relative;
        }
        Ok((next, shares))
    }
}

/// The `forecast` of a square's error, unless it says nothing and the power before was small. Then the
/// square is smaller still, which is all that a forced solution needs to know.
fn tighter(forecast: (f64, f64), before: Option<(f64, f64)>) -> (f64, f64) {
    let log_bound = before.map(|(relative, log_norm)| log_norm + (1.0 + relative).log2());
    match log_bound {
        Some(log_bound) if forecast.0 >= 1.0 && log_bound < -2.0 => (1.0, 2.0 * log_bound + 1.0),
        _ => forecast,
    }
}

impl<S: Element> Doubling<S> {
    /// The response over `steps`, by stepping from rest.
    fn new(regular: &Regular<S>, steps: Range<u128>, is_probed: bool) -> Attempt<Self> {
        let probes = is_probed.then(|| Probes::<S>::new(1));
        let mut weights = vec![S::one()];
        weights.extend(probes.iter().flat_map(|probes| probes.mix.row(0)).cloned());

        let system = &regular.system;
        let mut window = Window::new(system.dimension, system.order, weights.len());
        window.weights = weights;
        window.first_dithered = probes.as_ref().map(Probes::first_dithered);
        window.load_with(0, steps.start, |_, _| {})?;
        window.advance(regular, steps.end - steps.start)?;
        Ok(Self {
            state: window.state(),
            probes,
            carried_error: (steps.end - steps.start) as f64 * S::UNIT,
        })
    }

    fn response(&self) -> Response<S> {
        let detached = self
            .probes
            .as_ref()
            .map(|probes| probes.detach(&self.state, 0));
        let (column, probed_error) =
            detached.unwrap_or_else(|| (self.state.clone(), f64::INFINITY));
        Response {
            column,
            probed_error,
            carried_error: self.carried_error,
        }
    }
}
