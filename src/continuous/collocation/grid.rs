//! The times of a mesh, in the arithmetic in which its elements are solved.

use super::history::{Timeline, Window};
use super::mesh::Mesh;
use super::quadrature::Rule;
use crate::continuous::equation::real::Real;
use crate::continuous::equation::sampler::Sampler;
use crate::continuous::equation::times::{INSET, SAME_TIME};
use crate::continuous::survey::Survey;
use crate::dense::Matrix;
use crate::error::Result;
use std::collections::BTreeMap;

pub struct Grid<'a, S: 'static> {
    pub survey: &'a Survey,
    pub rule: &'static Rule<S>,
    /// See [`Mesh::components`].
    pub components: Vec<usize>,
    /// Decides which element is read, for which floats will do.
    pub timeline: Timeline,
    /// With the breaks and the period to all the digits of `S`.
    nodes: Vec<S>,
    /// How far a jump may still be from its node, as a share of the span.
    pub displacement: f64,
    /// Some elements, each with the J that acts just before it.
    pub jumps: BTreeMap<usize, Matrix<S>>,
}

impl<'a, S: Real> Grid<'a, S> {
    pub fn new(mesh: &'a Mesh, sampler: &mut Sampler<'_, S>) -> Result<Self> {
        let (survey, floats) = (&*mesh.survey, mesh.nodes());
        let mut nodes = Vec::from_iter(floats.iter().copied().map(S::of));
        let mut displacement = 0.0f64;
        if !S::HARDWARE
            && let Some(period) = survey.equation.period
        {
            let formulas = &mut sampler.formulas;
            let true_period = formulas.as_ref().and_then(|known| known.period());
            nodes[floats.len() - 1] = true_period.unwrap_or_else(|| S::meant(period));

            // Several formulas may switch within the rounding of one break.
            let gap = 2.0 * SAME_TIME * period;
            for &time in &survey.breaks {
                let around = [S::of(time - gap), S::of(time + gap)];
                let switches = formulas.as_mut().and_then(|known| known.switches(around));
                let [first, last] = switches.unwrap_or_else(|| [S::meant(time), S::meant(time)]);
                let mut miss = last.sub(&first).rounded();
                match floats.binary_search_by(|node| node.total_cmp(&time)) {
                    Ok(at) if at > 0 => nodes[at] = first,
                    _ => miss += first.sub(&S::of(time)).size(),
                }
                displacement = displacement.max(miss / period);
            }
        }

        let (count, mut jumps) = (floats.len() - 1, BTreeMap::new());
        for (time, jump) in sampler.impulses(INSET * survey.span)? {
            let periods = (time.rounded() / survey.span).floor();
            let time = time.sub(&S::of(periods).mul(&nodes[count]));
            let distance = |at: usize| (floats[at] - time.rounded()).abs();
            let after = floats
                .partition_point(|&node| node < time.rounded())
                .clamp(1, count);
            let at = after - usize::from(distance(after - 1) < distance(after));
            match at % count {
                0 => displacement = displacement.max(time.sub(&nodes[at]).size() / survey.span),
                _ => nodes[at] = time,
            }
            let earlier = jumps.remove(&(at % count));
            jumps.insert(
                at % count,
                earlier.map_or_else(|| jump.clone(), |own| jump.times(&own)),
            );
        }
        Ok(Self {
            survey,
            rule: Rule::of(mesh.stages),
            components: mesh.components(),
            timeline: Timeline {
                nodes: floats,
                unit: S::PRECISION.unit(),
                is_continuous: jumps.is_empty(),
            },
            nodes,
            displacement,
            jumps,
        })
    }

    /// The start and the length of an element of any period.
    pub fn place_of(&self, element: i64) -> (S, S) {
        let count = self.nodes.len() as i64 - 1;
        let at = element.rem_euclid(count) as usize;
        let periods = S::of(element.div_euclid(count) as f64).mul(&self.nodes[count as usize]);
        let length = self.nodes[at + 1].sub(&self.nodes[at]);
        (self.nodes[at].add(&periods), length)
    }

    /// The windows of each delayed term on an element, given the `delays` at the `times` of its stages.
    pub fn windows(
        &self,
        element: usize,
        times: &[S],
        delays: &[S],
        sampler: &mut Sampler<'_, S>,
    ) -> Result<Vec<Vec<Window>>> {
        let (terms, mut windows) = (sampler.equation.delays, Vec::new());
        if terms == 0 {
            return Ok(windows);
        }
        let nodes = &self.timeline.nodes;
        let (from, to) = (nodes[element], nodes[element + 1]);
        let inset = (INSET * self.survey.span).min((to - from) / 2.0);
        let first = sampler.undivided(&S::of(from + inset))?.delays.clone();
        let last = sampler.undivided(&S::of(to - inset))?.delays.clone();

        let past = |time: f64, tau: &S| (time, time - tau.rounded());
        for term in 0..terms {
            let mut pasts = Vec::with_capacity(times.len() + 2);
            pasts.push(past(from, &first[term]));
            for (stage, time) in times.iter().enumerate() {
                pasts.push(past(time.rounded(), &delays[stage * terms + term]));
            }
            pasts.push(past(to, &last[term]));
            let tau = &mut |time| sampler.delay(term, time);
            windows.push(self.timeline.windows(element, term, &pasts, tau)?);
        }
        Ok(windows)
    }
}
