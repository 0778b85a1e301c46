//! The equation as a response sees it: with a period, and with the breaks of its forcing and its history.

use crate::continuous::collocation::Mesh;
use crate::continuous::equation::Continuous;
use crate::continuous::equation::real::Real;
use crate::continuous::equation::signal::Signal;
use crate::continuous::equation::times::{INSET, within_period};
use crate::continuous::survey::{Stretch, Survey};
use crate::error::{Result, ensure};
use crate::number::{Double, Field, UNIT};
use crate::options::RunOptions;
use std::rc::Rc;

/// The error of the two ends of a stretch, in units of rounding.
const END_UNITS: f64 = 4.0;
/// The number of an element stays under this.
const MOST_ELEMENTS: f64 = 1e18;

pub struct Setting {
    /// Of the equation as it was given.
    pub survey: Rc<Survey>,
    pub period: f64,
    pub breaks: Vec<f64>,
    /// Further times that are to be nodes.
    nodes: Vec<f64>,
    /// The relative error of a response from that of its signals, which all meshes share.
    pub rounding: f64,
}

/// Where a time lies on a mesh. One at a node belongs to the element after it.
pub struct Moment {
    pub periods: i64,
    pub element: usize,
    pub share: f64,
}

impl Setting {
    /// Constant coefficients take any period. A short one is never in resonance.
    pub fn new(survey: Rc<Survey>) -> Self {
        let rate = survey.stretches[0].rate.max(survey.span.recip());
        Self {
            period: survey
                .equation
                .period
                .unwrap_or(1.0.ldexp(-rate.exponent())),
            survey,
            breaks: Vec::new(),
            nodes: Vec::new(),
            rounding: 0.0,
        }
    }

    /// The equation of a `signal` over a `span` of time, which runs forwards or backwards as the `sign` says.
    pub fn follow(
        &mut self,
        signal: &Signal,
        span: f64,
        sign: f64,
        options: &RunOptions,
    ) -> Result<Continuous> {
        let equation = signal(span)?;
        let survey = Survey::new(&equation, options.tolerance.powi(2).max(UNIT), options)?;
        self.breaks
            .extend(survey.breaks.iter().map(|time| sign * time));
        self.nodes
            .extend(survey.stretches.iter().map(|stretch| sign * stretch.to));

        // The ends of a pulse are rounded, and so is its area. A history's are counted from the end of a period.
        let (d, stretches) = (equation.dimension, &survey.stretches);
        let end = |stretch: &Stretch| {
            if sign > 0.0 {
                stretch.to
            } else {
                span.max(self.period)
            }
        };
        let of_entry = |at: usize| {
            let sum = |weight: &dyn Fn(&Stretch) -> f64| -> f64 {
                stretches
                    .iter()
                    .map(|own| own.peaks[at] * weight(own))
                    .sum()
            };
            END_UNITS * UNIT * sum(&end) / sum(&Stretch::length)
        };
        let rounding = (1..d).map(|row| of_entry(row * d - 1)).fold(0.0, f64::max);
        ensure!(
            rounding <= options.tolerance / 2.0 || !options.checked,
            Accuracy,
            [Other("widen it"), Raise(Tolerance)],
            "the forcing or the history has a pulse so narrow that rounding its ends changes it by {rounding:.1e}"
        );
        self.rounding += rounding + survey.rough_error();
        Ok(equation)
    }

    /// Between the nodes, the error is about the root of that at them.
    pub fn first_mesh(&self, options: &RunOptions) -> Result<Mesh> {
        let mut equation = self.survey.equation.clone().with_breaks(&self.breaks);
        equation.period = Some(self.period);
        let goal = options.tolerance.powi(2);
        let survey = Survey::new(&equation, goal.max(UNIT), options)?;
        Mesh::through(
            &survey,
            goal,
            &within_period(self.nodes.clone(), self.period),
        )
    }

    /// The times and the period count to the digits of double-double, so that a far time keeps its phase.
    pub fn moments(&self, times: &[f64], nodes: &[f64]) -> Result<Vec<Moment>> {
        let formulas = self.survey.equation.formulas.as_deref();
        let given = formulas.and_then(|known| known.in_double().period());
        let period = given.unwrap_or_else(|| Double::meant(self.period));
        let moment = |&time: &f64| {
            ensure!(
                time.abs() / self.period * (nodes.len() as f64) < MOST_ELEMENTS,
                Limit,
                "t = {time:e} is over {MOST_ELEMENTS:e} elements away; give a nearer time"
            );
            let (mut within, mut periods, inset) = (Double::meant(time), 0, INSET * self.period);
            for _ in 0..2 {
                let whole = ((within.hi + inset) / self.period).floor();
                within = within.sub(&period.mul(&Double::of(whole)));
                periods += whole as i64;
            }
            let element =
                nodes[1..nodes.len() - 1].partition_point(|&node| node <= within.hi + inset);
            let share = (within.hi - nodes[element]) / (nodes[element + 1] - nodes[element]);
            Ok(Moment {
                periods,
                element,
                share,
            })
        };
        times.iter().map(moment).collect()
    }
}

pub fn require_times(times: &[f64]) -> Result<()> {
    ensure!(
        !times.is_empty(),
        Input,
        "there are no times; give at least one"
    );
    ensure!(
        times.iter().all(|time| time.is_finite()),
        Input,
        "a time is NaN or infinite; give finite ones"
    );
    Ok(())
}

/// The order in which each element is solved once.
pub fn by_element(moments: &[Moment]) -> Vec<usize> {
    let mut order = Vec::from_iter(0..moments.len());
    order.sort_unstable_by_key(|&at| moments[at].element);
    order
}
