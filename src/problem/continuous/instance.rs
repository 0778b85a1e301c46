//! The coefficients of a differential equation from its template, in each arithmetic that an analysis asks for.

use super::Template;
use crate::continuous::{Continuous, Enclosures, Evaluation, Formulas, Real, Signal, Values};
use crate::error::{Result, error};
use crate::expression::{
    Analytic, Disc, Evaluator, Events, FineTape, Input, Interval, Lost, Outward, Register, Rounded,
    Tape,
};
use crate::formats::entry::Entry;
use crate::model::Fractions;
use crate::number::{Big, Double, Field, Rational};
use crate::problem::evaluation::CAUSES;
use std::sync::Arc;

/// A constant that f64 may have got wrong by more than this share of itself is evaluated again.
const CONSTANT_NOISE: f64 = 1e-14;
/// A jump of a history within this share of its span from an end is at that end.
const TIME_MARGIN: f64 = 1e-14;

/// A template with all its parameters set.
#[derive(Debug)]
pub struct Instance {
    pub template: Arc<Template>,
    /// The parameters that differ from what the template holds.
    pub inputs: Vec<Input>,
    /// At time 0, and after the tape's those of the numbers.
    registers: Vec<f64>,
    /// Bounds on the same.
    bounds: Vec<Interval>,
}

impl Instance {
    pub fn new(template: &Arc<Template>, inputs: Vec<Input>) -> Arc<Self> {
        let tape = &template.values.tape;
        let around = |value: f64| Interval::point(value).rounded();
        let floats = Vec::from_iter(inputs.iter().map(|(at, value)| (*at, value.to_f64())));
        let intervals = Vec::from_iter(floats.iter().map(|&(at, value)| (at, around(value))));
        let mut registers = tape.evaluate(&Rounded, &floats, &0.0);
        let mut bounds = tape.evaluate(&Outward, &intervals, &Interval::point(0.0));

        // Without a period, no estimate has a term for the rounding of formulas.
        let noise = template
            .period
            .map_or(2.0 * f64::EPSILON, |_| CONSTANT_NOISE);
        let mut evaluator = None;
        for at in (0..tape.registers()).filter(|&at| !tape.varies(at)) {
            if bounds[at].width() > noise * registers[at].abs() {
                let evaluator =
                    evaluator.get_or_insert_with(|| Evaluator::new(tape, &inputs, None));
                registers[at] = evaluator.nearest(at).unwrap_or(registers[at]);
                bounds[at] = around(registers[at]);
            }
        }

        registers.extend(template.values.after_tape().map(|entry| entry.nearest().re));
        bounds.extend(registers[tape.registers()..].iter().copied().map(around));
        Arc::new(Self {
            template: Arc::clone(template),
            inputs,
            registers,
            bounds,
        })
    }

    pub fn equation(self: &Arc<Self>) -> Result<Continuous> {
        let template = &self.template;
        let mut equation = self.over(template.period.map(|at| self.registers[at]))?;
        let signal = |template: &Arc<Template>| -> Signal {
            let (template, inputs) = (Arc::clone(template), self.inputs.clone());
            Arc::new(move |span| Self::new(&template, inputs.clone()).over(Some(span)))
        };
        equation.forcing = template.forcing.as_ref().map(signal);
        equation.history = template.history.as_ref().map(signal);
        Ok(equation)
    }

    /// With its breaks from 0 to the end of a `span`, which is the period if it has one.
    fn over(self: &Arc<Self>, span: Option<f64>) -> Result<Continuous> {
        let (template, registers) = (&self.template, &self.registers);
        let mut equation = Continuous::empty(template.form, span)?;
        (equation.delays, equation.has_mass) = (template.delays, template.has_mass);
        equation.impulses = template.impulses;
        if let Some(span) = span {
            equation.breaks = Events::new(self.tape(), registers, span).jumps()?;
            match template.period {
                Some(_) => template.require_periodic(&equation.breaks, span, registers.clone())?,
                None => equation
                    .breaks
                    .retain(|time| (TIME_MARGIN..1.0 - TIME_MARGIN).contains(&(time / span))),
            }
            equation
                .breaks
                .extend(template.breaks.iter().map(|&at| registers[at]));
        }
        equation.formulas = Some(self.clone());
        Ok(equation)
    }

    fn tape(&self) -> &Tape {
        &self.template.values.tape
    }

    /// Sets each of the `values` from its register. `Input` if one has none.
    fn write<S>(
        &self,
        time: f64,
        values: &mut Values<S>,
        value_of: impl Fn(Register) -> Option<S>,
    ) -> Result<()> {
        let template = &self.template;
        let area = template.form.reals().pow(2);
        let blocks = values.blocks.iter_mut().take((template.delays + 1) * area);
        let taus = values.delays.iter_mut().take(template.delays);
        let mass = values
            .mass
            .iter_mut()
            .take(usize::from(template.has_mass) * area);
        let places = blocks.chain(taus).chain(mass).chain(&mut values.impulses);
        for (at, (value, &register)) in places.zip(&template.entries).enumerate() {
            *value = value_of(register).ok_or_else(|| {
                let place = self.template.place(at);
                error!(
                    Input,
                    "{place} has no finite value at t = {time:.6e}; {CAUSES}"
                )
            })?;
        }
        Ok(())
    }

    fn fine<S: Real>(&self) -> Box<dyn Evaluation<S> + '_> {
        let (tape, bits) = (self.tape(), S::of(1.0).precision());
        let mut evaluator = Evaluator::new(tape, &self.inputs, None);
        let constant = |at: Register| match tape.varies(at) {
            true => Err(Lost::Undecided),
            false => Ok(S::of_fraction(&evaluator.fraction(at, bits)?.value)),
        };
        let mut values = Vec::from_iter((0..tape.registers()).map(constant));
        values.extend(self.template.values.after_tape().map(|entry| match entry {
            Entry::Exact(value) => Ok(S::of_fraction(&value)),
            float => Ok(self.template.values.floats.real(float.nearest().re, bits)),
        }));
        Box::new((self, FineTape::new(tape, &self.registers, values)))
    }
}

impl Formulas for Instance {
    fn in_f64(&self) -> Box<dyn Evaluation<f64> + '_> {
        Box::new((self, self.registers.clone()))
    }

    fn in_double(&self) -> Box<dyn Evaluation<Double> + '_> {
        self.fine()
    }

    fn in_big(&self) -> Box<dyn Evaluation<Big> + '_> {
        self.fine()
    }

    fn enclosures(&self) -> Box<dyn Enclosures + '_> {
        let discs = self.registers.iter().map(|&value| Disc::new(value, 0.0));
        Box::new(Enclosing {
            instance: self,
            discs: discs.collect(),
            bounds: self.bounds.clone(),
        })
    }

    fn has_only_floats(&self) -> bool {
        let is_number = |&at: &Register| at >= self.tape().registers();
        !self.template.values.numbers.is_written() && self.template.entries.iter().all(is_number)
    }

    fn fractions(&self, floats: &Values<f64>, bits: u32) -> Fractions<Values<Rational>> {
        let (template, formulas) = (&self.template, &self.template.formulas);
        let mut evaluator = Evaluator::new(self.tape(), &self.inputs, None);
        let mut are_exact = !formulas.has_irrational;
        let mut are_typed = !formulas.has_computed && !template.values.has_computed;
        let mut registers = template.entries.iter();
        let values = floats.map(|&float| {
            let register = registers.next().copied().unwrap_or_default();
            match template.values.number_at(register) {
                Some(Entry::Exact(value)) => *value,
                Some(_) => {
                    are_typed &= template.values.floats.are_typed(&[float]);
                    template.values.floats.exact(float)
                }
                None => {
                    let fraction = evaluator.fraction(register, bits);
                    are_exact &= fraction.as_ref().is_ok_and(|found| found.is_exact);
                    fraction.map_or_else(|_| Rational::from_f64(float), |found| found.value)
                }
            }
        });
        Fractions {
            values,
            are_exact,
            are_typed: are_exact && are_typed,
        }
    }
}

impl Evaluation<f64> for (&Instance, Vec<f64>) {
    fn fill(&mut self, time: &f64, values: &mut Values<f64>) -> Result<()> {
        let (instance, registers) = self;
        instance.tape().advance(&Rounded, registers, time);
        let finite = |at: Register| Some(registers[at]).filter(|value| value.is_finite());
        instance.write(*time, values, finite)
    }

    fn period(&self) -> Option<f64> {
        self.0.template.period.map(|at| self.1[at])
    }

    /// The breaks have them already.
    fn switches(&mut self, _around: [f64; 2]) -> Option<[f64; 2]> {
        None
    }
}

impl<S: Real> Evaluation<S> for (&Instance, FineTape<'_, S>) {
    fn fill(&mut self, time: &S, values: &mut Values<S>) -> Result<()> {
        let (instance, tape) = self;
        tape.advance(time);
        instance.write(time.rounded(), values, |at| tape.values[at].clone().ok())
    }

    fn period(&self) -> Option<S> {
        self.1.values[self.0.template.period?].clone().ok()
    }

    fn switches(&mut self, around: [S; 2]) -> Option<[S; 2]> {
        self.1.switches(around)
    }
}

struct Enclosing<'a> {
    instance: &'a Instance,
    discs: Vec<Disc>,
    bounds: Vec<Interval>,
}

impl Enclosures for Enclosing<'_> {
    fn radii(&mut self, centre: f64, radius: f64, radii: &mut Values<f64>) {
        let (tape, entries) = (self.instance.tape(), &self.instance.template.entries);
        tape.advance(&Analytic, &mut self.discs, &Disc::new(centre, radius));
        for (radius, &at) in radii.entries_mut().zip(entries) {
            *radius = self.discs[at].radius.min(f64::INFINITY);
        }
    }

    fn spreads(&mut self, from: f64, to: f64, spreads: &mut Values<f64>) {
        let (tape, entries) = (self.instance.tape(), &self.instance.template.entries);
        tape.advance(&Outward, &mut self.bounds, &Interval::spanning([from, to]));
        for (spread, &at) in spreads.entries_mut().zip(entries) {
            *spread = self.bounds[at].width();
        }
    }
}
