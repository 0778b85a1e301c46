//! The key `continuous`: a differential equation whose entries are numbers and formulas.

use super::formulas::Formulas;
use super::shapes::Shapes;
use crate::error::{Result, ensure, error};
use crate::expression::{REPEAT_TOLERANCE, Register, Rounded};
use crate::formats::array::Numbers;
use crate::formats::json::{Node, Place};
use crate::model::Floats;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

/// A formula also repeats if it changes by less than this share of the largest of any entry, as terms may cancel.
const REPEAT_NOISE: f64 = 1e-14;
/// The relative error of a time that has been moved by whole periods.
const TIME_ROUNDING: f64 = 8.0 * f64::EPSILON;
/// The periods by which the trial times are moved in turn. Their places step by the golden ratio.
const REPEAT_SHIFTS: [f64; 6] = [1.0, -1.0, 1.0, 2.0, 1.0, 7.0];
const GOLDEN: f64 = 0.618_033_988_749_895;

/// The equation with its parameters still open. Each entry is the place of its value: a register
/// of the tape, or after those one of the `numbers`.
#[derive(Debug, Default)]
pub struct Template {
    pub formulas: Arc<Formulas>,
    pub numbers: Numbers,
    /// What the floats among those stand for.
    pub floats: Floats,
    pub dimension: usize,
    pub period: Option<Register>,
    pub breaks: Vec<Register>,
    /// A and each B, then each delay, then M.
    pub entries: Vec<Register>,
    pub delays: usize,
    pub name: String,
    pub labels: Vec<String>,
    pub files: Vec<PathBuf>,
}

impl Template {
    pub fn read(node: &Node, shapes: &mut Shapes<'_>, formulas: &Arc<Formulas>) -> Result<Self> {
        let keys = ["a", "period", "delays", "mass", "breaks"];
        let members = node.members(keys, Place::Key("continuous"))?;
        let [a, period, delays, mass, breaks] =
            members.map(|member| member.filter(|node| !matches!(node, Node::Null)));
        let mut template = Self {
            formulas: Arc::clone(formulas),
            ..Self::default()
        };

        let a = a.ok_or_else(|| error!(Input, "continuous lacks the key a; give the matrix A"))?;
        template.add_block(a, Place::Key("continuous.a"), shapes)?;
        let term = |delay: &Node, place: Place<'_>| {
            let [Some(tau), Some(b)] = delay.members(["tau", "b"], place)? else {
                return Err(error!(Input, "{place} lacks a key; give tau and b"));
            };
            template.add_block(b, Place::Key(&format!("{place}.b")), shapes)?;
            template.entry(tau, Place::Key(&format!("{place}.tau")), shapes)
        };
        let delays = delays.map(|delays| delays.each_item("continuous.delays", term));
        let taus = delays.transpose()?.unwrap_or_default();
        template.delays = taus.len();
        template.entries.extend(taus);
        if let Some(mass) = mass {
            template.add_block(mass, Place::Key("continuous.mass"), shapes)?;
        }

        if let Some(period) = period {
            let place = Place::Key("continuous.period");
            template.period = Some(template.constant(period, place, shapes)?);
        }
        if let Some(breaks) = breaks {
            let time = |node: &Node, place: Place<'_>| template.constant(node, place, shapes);
            template.breaks = breaks.each_item("continuous.breaks", time)?;
        }
        if let (None, Some(at)) = (period, template.varying().next()) {
            return Err(error!(
                Input,
                "{} depends on t, and there is no period; add \"period\" to continuous",
                template.place(at)
            ));
        }
        template.floats = template.numbers.counted(&template.floats);
        Ok(template)
    }

    fn add_numbers(&mut self, numbers: Numbers, place: Place<'_>) -> Result<Range<Register>> {
        ensure!(
            !numbers.is_complex(),
            Input,
            "{place} is complex, and continuous time is real; write the real and the imaginary \
             part of x as components of their own"
        );
        let first = self.formulas.tape.registers() + self.numbers.len();
        self.numbers.append(&numbers);
        Ok(first..first + numbers.len())
    }

    fn entry(
        &mut self,
        node: &Node,
        place: Place<'_>,
        shapes: &mut Shapes<'_>,
    ) -> Result<Register> {
        if let Some(register) = self.formulas.register(node) {
            return Ok(register);
        }
        if self.has_formula(node) {
            return Err(node.is_not(place, "one real number or formula"));
        }
        let numbers = Numbers::from_iter([shapes.entry(node, place)?]);
        Ok(self.add_numbers(numbers, place)?.start)
    }

    fn constant(
        &mut self,
        node: &Node,
        place: Place<'_>,
        shapes: &mut Shapes<'_>,
    ) -> Result<Register> {
        let register = self.entry(node, place, shapes)?;
        ensure!(
            !self.formulas.tape.varies(register),
            Input,
            "{place} depends on t; give a constant"
        );
        Ok(register)
    }

    fn has_formula(&self, node: &Node) -> bool {
        let mut found = false;
        node.each_text(false, &mut |text, _| {
            found |= self.formulas.is_formula(text)
        });
        found
    }

    fn add_block(&mut self, node: &Node, place: Place<'_>, shapes: &mut Shapes<'_>) -> Result<()> {
        let mut block = Vec::new();
        match node {
            _ if !self.has_formula(node) => {
                let array = shapes.block(node, place)?.into_dense(shapes.reading);
                block.extend(
                    self.add_numbers(array.map_err(|cause| cause.at(place))?.numbers, place)?,
                );
            }
            Node::List(rows) => {
                for (i, row) in rows.iter().enumerate() {
                    let place = Place::Item(&place, i);
                    let (entries, d) = (row.items().unwrap_or_default(), rows.len());
                    if entries.len() != d {
                        let square = format!("a list of {d}, as the block is square");
                        return Err(row.is_not(place, &square));
                    }
                    for (j, entry) in entries.iter().enumerate() {
                        block.push(self.entry(entry, Place::Item(&place, j), shapes)?);
                    }
                }
            }
            _ => block.push(self.entry(node, place, shapes)?),
        }

        let size = block.len().isqrt();
        if self.dimension == 0 {
            self.dimension = size;
        }
        let d = self.dimension;
        ensure!(
            size == d,
            Input,
            "{place} is {size} x {size}; make it {d} x {d}, like a"
        );
        self.entries.extend(block);
        Ok(())
    }

    /// The places in `entries` of those that depend on t.
    fn varying(&self) -> impl Iterator<Item = usize> {
        (0..self.entries.len()).filter(|&at| self.formulas.tape.varies(self.entries[at]))
    }

    /// Where an entry stands in the file.
    pub fn place(&self, at: usize) -> String {
        let d = self.dimension;
        let indices = |at: usize| format!("[{}][{}]", at / d % d, at % d);
        match (at / (d * d), at.checked_sub((self.delays + 1) * d * d)) {
            (0, _) => format!("continuous.a{}", indices(at)),
            (block, None) => format!("continuous.delays[{}].b{}", block - 1, indices(at)),
            (_, Some(term)) if term < self.delays => format!("continuous.delays[{term}].tau"),
            (_, Some(after)) => format!("continuous.mass{}", indices(after - self.delays)),
        }
    }

    /// Compares the formulas with themselves some periods later: at scattered times, and between any two `jumps`.
    pub fn require_periodic(
        &self,
        jumps: &[f64],
        period: f64,
        mut registers: Vec<f64>,
    ) -> Result<()> {
        let scattered = (1..)
            .zip(REPEAT_SHIFTS)
            .map(|(k, shift)| ((f64::from(k) * GOLDEN).fract() * period, shift));
        let jumps = [&[0.0], jumps, &[period]].concat();
        let pieces = jumps
            .windows(2)
            .filter(|pair| pair[1] - pair[0] > REPEAT_TOLERANCE * period);
        let inside = pieces.map(|pair| pair[0] + GOLDEN * (pair[1] - pair[0]));
        let special = inside.map(|time| (time, 1.0));

        // For each entry: its largest value, and its largest change with the time of that.
        let varying = Vec::from_iter(self.varying());
        let mut peaks = vec![0.0f64; varying.len()];
        let mut changes = vec![(0.0, 0.0, 0.0); varying.len()];
        let (mut later, mut beside) = (registers.clone(), registers.clone());
        for (time, shift) in scattered.chain(special) {
            let tape = &self.formulas.tape;
            let rounding = TIME_ROUNDING * (time + f64::abs(shift) * period);
            tape.advance(&Rounded, &mut registers, &time);
            tape.advance(&Rounded, &mut later, &(time + shift * period));
            tape.advance(&Rounded, &mut beside, &(time + rounding));
            for ((&at, peak), worst) in varying.iter().zip(&mut peaks).zip(&mut changes) {
                let [now, then, near] =
                    [&registers, &later, &beside].map(|values| values[self.entries[at]]);

                // A value that the rounding of its time spoils, as at a pole, shows nothing.
                if (now - near).abs() > REPEAT_TOLERANCE * now.abs() {
                    continue;
                }
                let change = match then.is_nan() {
                    true => f64::INFINITY,
                    false => (now - then).abs(),
                };
                *peak = peak.max(now.abs());
                if now.is_finite() && change > worst.0 {
                    *worst = (change, time, time + shift * period);
                }
            }
        }

        let sizes = self.entries.iter().map(|&at| registers[at].abs());
        let largest = sizes.fold(0.0, f64::max);
        for ((&at, peak), (change, time, then)) in varying.iter().zip(peaks).zip(changes) {
            ensure!(
                change <= REPEAT_TOLERANCE * peak + REPEAT_NOISE * largest,
                Input,
                "{} does not repeat with the period {period:?}: it differs by {change:.1e} between \
                 t = {time:.6e} and {then:.6e}; correct the period, or write mod(t, period) for t",
                self.place(at)
            );
        }
        Ok(())
    }
}
