//! The physical frequency of a mode. Its multiplier gives that only up to a multiple of the period's.

use super::cyclic::Cyclic;
use crate::continuous::collocation::{Collocated, Polynomials, Rule};
use crate::error::{Attempt, Error, ErrorKind, Result};
use crate::floquet::Multiplier;
use crate::kernel::{axpy, dot, extent, norm};
use crate::number::{Field, Random, Scaled};
use crate::options::RunOptions;
use faer::c64;
use std::f64::consts::TAU;

/// The system is singular at a mode's exponent, so it is solved this far off, over the period.
const OFFSET: f64 = 1e-11;
/// A harmonic takes the lead only with so many times the power of one of a lower frequency.
const LEAD: f64 = 1.0 + 1e-6;
/// Multipliers that agree so far count as one repeated.
const MEETING: f64 = 1e-8;
/// Less than this share of a mode is its error.
const LEAST_REST: f64 = 1e-5;
/// The modes that share one solution of the elements.
const GROUP: usize = 32;

/// The periodic part of x at the Gauss points of a mesh, each times the root of its share of the period.
#[derive(Default)]
struct Samples {
    /// The frequency of its mean.
    principal: f64,
    times: Vec<f64>,
    roots: Vec<f64>,
    values: Vec<c64>,
}

struct Harmonic {
    frequency: f64,
    amplitudes: Vec<c64>,
}

/// Sets the frequency of each of the `multipliers` of a mesh, unless its mode is out of reach.
pub fn add_frequencies(
    multipliers: &mut [Multiplier],
    collocated: &Collocated,
    options: &RunOptions,
) -> Result<()> {
    let is_real = !collocated.mesh.survey.equation.is_complex();
    let values = Vec::from_iter(multipliers.iter().map(|own| own.value));
    let meet = |a: Scaled<c64>, b: Scaled<c64>| (a - b).abs().ratio(a.abs()) <= MEETING;

    // Each of a real equation's in the lower half plane takes the frequency of one in the upper.
    let (mut partners, mut open) = (Vec::new(), Vec::from_iter(0..values.len()));
    for upper in (0..values.len()).filter(|&at| is_real && values[at].mantissa.im > MEETING) {
        if let Some(place) = open
            .iter()
            .position(|&at| meet(values[at].conj(), values[upper]))
        {
            partners.push((upper, open.remove(place)));
        }
    }
    for group in open.chunks(GROUP) {
        let exponents = Vec::from_iter(group.iter().map(|&at| multipliers[at].exponent));
        let mut earlier = Vec::<(usize, Samples, Harmonic)>::new();
        for (&at, samples) in group
            .iter()
            .zip(sampled(collocated, &exponents, group[0], options)?)
        {
            let Some(mut samples) = samples else {
                continue;
            };
            for (_, other, harmonic) in earlier.iter().filter(|own| meet(values[own.0], values[at]))
            {
                samples.remove(other, harmonic);
            }
            let harmonic = samples.strongest(collocated.mesh.survey.span, options)?;
            multipliers[at].frequency = Some(if is_real {
                harmonic.frequency.abs()
            } else {
                harmonic.frequency
            });
            earlier.push((at, samples, harmonic));
        }
    }
    for (upper, lower) in partners {
        multipliers[lower].frequency = multipliers[upper].frequency;
    }
    Ok(())
}

/// By two steps of inverse iteration.
fn unknowns(
    cyclic: &Cyclic<'_>,
    size: usize,
    seed: usize,
    options: &RunOptions,
) -> Attempt<Vec<c64>> {
    let (factored, mut random) = (cyclic.factored(options)?, Random::new(seed as u64 + 1));
    let mut values = Vec::from_iter(
        factored
            .units()
            .take(size)
            .map(|unit| c64::from(unit * random.off_zero())),
    );
    for _ in 0..2 {
        values = factored.solve(values)?;
        let largest = extent(&values).largest;
        values.iter_mut().for_each(|value| *value /= largest);
    }
    Ok(values)
}

fn sampled(
    collocated: &Collocated,
    exponents: &[c64],
    seed: usize,
    options: &RunOptions,
) -> Result<Vec<Option<Samples>>> {
    let (mesh, system) = (&collocated.mesh, &collocated.system);
    let (form, span, rule) = (
        mesh.survey.equation.form,
        mesh.survey.span,
        Rule::<f64>::of(mesh.stages),
    );
    let mut modes = Vec::new();
    for (at, exponent) in exponents.iter().enumerate() {
        let cyclic = Cyclic::new(collocated, exponent + OFFSET / span);
        modes.push(
            match unknowns(
                &cyclic,
                system.dimension * system.period(),
                seed + at,
                options,
            )
            .map_err(Error::from)
            {
                Err(cause) if cause.kind() == ErrorKind::Cancelled => return Err(cause),
                found => found.ok().map(|own| {
                    (
                        cyclic,
                        own,
                        Samples {
                            principal: exponent.im,
                            ..Samples::default()
                        },
                    )
                }),
            },
        );
    }

    let polynomials = &mut Polynomials::new(mesh, None)?;
    for (number, &[from, to]) in mesh.nodes().array_windows().enumerate() {
        options.meter.advance(0.0)?;
        for (mode, exponent) in modes.iter_mut().zip(exponents) {
            let Some((cyclic, unknowns, samples)) = mode else {
                continue;
            };
            let [re, im] = cyclic.stages(polynomials, unknowns, number)?;
            for (stage, (point, weight)) in rule.points.iter().zip(&rule.weights).enumerate() {
                let (elapsed, root) = (point * (to - from), (weight * (to - from) / span).sqrt());
                let factor = root * (-exponent * elapsed).exp();
                let real = |j: usize| c64::new(re[(stage + 1, j)], im[(stage + 1, j)]);
                let value = |i: usize| {
                    if form.is_complex {
                        real(2 * i) + c64::I * real(2 * i + 1)
                    } else {
                        real(i)
                    }
                };
                samples
                    .values
                    .extend((0..form.size).map(|i| factor * value(i)));
                samples.times.push(from + elapsed);
                samples.roots.push(root);
            }
        }
    }
    Ok(modes.into_iter().map(|mode| Some(mode?.2)).collect())
}

impl Samples {
    /// The modes of a repeated multiplier come mixed. This takes out as much of an `other` as cancels its `harmonic`, so
    /// that each frequency among them appears once.
    fn remove(&mut self, other: &Self, harmonic: &Harmonic) {
        let (size, mut own) = (
            harmonic.amplitudes.len(),
            vec![c64::ZERO; harmonic.amplitudes.len()],
        );
        for ((values, root), time) in self
            .values
            .chunks_exact(size)
            .zip(&self.roots)
            .zip(&self.times)
        {
            axpy(
                &mut own,
                &(root * c64::cis((self.principal - harmonic.frequency) * time)),
                values,
            );
        }
        let share = dot(&harmonic.amplitudes, &own) / norm(&harmonic.amplitudes).powi(2);
        let mut rest = self.values.clone();
        for ((rest, values), time) in rest
            .chunks_exact_mut(size)
            .zip(other.values.chunks_exact(size))
            .zip(&self.times)
        {
            axpy(
                rest,
                &(-share * c64::cis((other.principal - self.principal) * time)),
                values,
            );
        }

        // A defective multiplier has no other mode.
        if norm(&rest) > LEAST_REST * norm(&self.values) {
            self.values = rest;
        }
    }

    /// The harmonic with the most power.
    ///
    /// The harmonics are taken outwards, until by Parseval's identity the rest cannot hold a stronger one.
    fn strongest(&self, period: f64, options: &RunOptions) -> Result<Harmonic> {
        let principal = self.principal;
        let (size, step) = (self.values.len() / self.times.len(), TAU / period);
        let turns = Vec::from_iter(self.times.iter().map(|time| c64::cis(step * time)));
        let mut waves = Vec::from_iter(self.roots.iter().map(|&root| c64::from(root)));
        let mut rest: f64 = self.values.iter().map(c64::norm_sqr).sum();
        let (mut best, mut most) = (
            Harmonic {
                frequency: principal,
                amplitudes: vec![c64::ZERO; size],
            },
            0.0,
        );
        for order in 0..=self.times.len() / 2 {
            options.meter.advance(16.0 * self.values.len() as f64)?;
            let inwards = if principal > 0.0 { -1.0 } else { 1.0 };
            for sign in [inwards, -inwards].into_iter().take(1 + order.min(1)) {
                let mut sums = vec![c64::ZERO; size];
                for (values, wave) in self.values.chunks_exact(size).zip(&waves) {
                    let wave = c64::new(wave.re, -sign * wave.im);
                    sums.iter_mut()
                        .zip(values)
                        .for_each(|(sum, value)| *sum += value * wave);
                }
                let power: f64 = sums.iter().map(c64::norm_sqr).sum();
                if power > LEAD * most {
                    best.frequency = principal + sign * order as f64 * step;
                    (best.amplitudes, most) = (sums, power);
                }
                rest -= power;
            }
            if rest <= most {
                break;
            }
            waves
                .iter_mut()
                .zip(&turns)
                .for_each(|(wave, turn)| *wave *= turn);
        }
        Ok(best)
    }
}
