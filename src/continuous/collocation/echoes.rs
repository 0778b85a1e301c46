//! The times to which the delays carry the breaks: forwards for the solution, and backwards for its adjoint.

use super::history::{Tau, arrival};
use crate::continuous::equation::sampler::Sampler;
use crate::continuous::equation::times::within_period;
use crate::continuous::survey::{Delay, Survey};
use crate::error::Result;

/// Each passage through a delay smooths a jump by one derivative. After this many, the error falls as the tenth power
/// of the stages.
const GENERATIONS: usize = 4;
/// A further generation is added only while the echoes stay this few, and the first one this few.
const MAX_ECHOES: usize = 48;
const MAX_FIRST_ECHOES: usize = 2000;

/// The breaks and their echoes, and whether no more would follow.
pub fn echoes(survey: &Survey) -> Result<(Vec<f64>, bool)> {
    let (period, sampler) = (survey.span, &mut Sampler::<f64>::new(&survey.equation));
    let mut known = survey.breaks.clone();
    let (mut later, mut earlier) = (known.clone(), known.clone());
    let mut most = MAX_FIRST_ECHOES;

    // After an impulse the solution itself jumps, and not only its slope.
    for _ in 0..GENERATIONS + survey.equation.impulses.min(1) {
        let (mut arrived, mut departed) = (Vec::new(), Vec::new());
        for stretch in &survey.stretches {
            let is_inside = |time: &f64| (stretch.from..=stretch.to).contains(time);
            for (term, delay) in stretch.delays.iter().enumerate() {
                let tau = &mut |time| sampler.delay(term, time);
                if delay.is_constant {
                    let shifted = |time: &f64| (time + delay.longest % period) % period;
                    arrived.extend(later.iter().map(shifted).filter(is_inside));
                } else {
                    arrived.extend(arrivals(delay, tau, &later, period)?);
                }

                // The samples keep to the stretch's side of a jump in the delay.
                let (first, last) = (delay.samples[0].0, delay.samples[delay.samples.len() - 1].0);
                let copies = earlier.iter().flat_map(|&time| [time, time + period]);
                for time in copies.filter(is_inside) {
                    departed.push(time - tau(time.max(first).min(last))? % period);
                }
            }
        }
        later = within_period(arrived, period);
        earlier = within_period(departed, period);

        let all = within_period([&known[..], &later, &earlier].concat(), period);
        if all.len() == known.len() {
            return Ok((known, true));
        }
        if all.len() > survey.breaks.len() + most {
            break;
        }
        (known, most) = (all, MAX_ECHOES);
    }
    Ok((known, false))
}

/// The times t among the samples of a `delay` for which t - tau(t) is one of `times`, in any period.
fn arrivals(delay: &Delay, tau: Tau<'_>, times: &[f64], period: f64) -> Result<Vec<f64>> {
    let mut found = Vec::new();
    for pair in delay.samples.array_windows() {
        let ends @ [(_, a), (_, b)] = pair.map(|(time, tau)| (time, time - tau));
        for &time in times {
            let least = time + ((a.min(b) - time) / period).ceil() * period;
            let copies = (0..MAX_ECHOES).map(|turn| least + turn as f64 * period);
            for target in copies.take_while(|&target| target < a.max(b)) {
                found.push(arrival(tau, ends, target, 0.0)?);
            }
        }
    }
    Ok(found)
}
