//! What `floquet --sensitivities` adds to a multiplier, for programs and for people.

use super::{Cell, Digits, Fields, Grid, Keyed, Rows, Subject, Value, figure};
use crate::multipliers::{Derivative, NoDerivative};
use crate::{Multiplier, Scaled, Sensitivity, c64};
use std::cell::RefCell;
use std::rc::Rc;

/// The phase, the lag, the row and the column of an entry.
type Place = [usize; 4];
type Position = (usize, usize);
type Entry = fn(&Sensitivity, usize, usize, Position) -> Option<Scaled<c64>>;

const DERIVATIVE: Entry = Sensitivity::derivative;
const ELASTICITY: Entry = Sensitivity::elasticity;

/// The entries of the blocks, by their numbers within each.
struct Entries {
    sensitivity: Sensitivity,
    /// The positions of the latest block on a pattern, as all together may be far larger than the problem.
    latest: RefCell<Option<(Position, Vec<Position>)>>,
}

impl Entries {
    fn new(sensitivity: Sensitivity) -> Rc<Self> {
        let latest = RefCell::default();
        Rc::new(Self {
            sensitivity,
            latest,
        })
    }

    fn on_pattern<R>(&self, (phase, lag): Position, read: impl FnOnce(&[Position]) -> R) -> R {
        let mut latest = self.latest.borrow_mut();
        latest.take_if(|own| own.0 != (phase, lag));
        read(
            &latest
                .get_or_insert_with(|| ((phase, lag), self.sensitivity.positions(phase, lag)))
                .1,
        )
    }

    fn count(&self, (phase, lag): Position) -> usize {
        let (rows, cols) = self.sensitivity.shape(phase, lag);
        match self.sensitivity.is_on_pattern() {
            true => self.on_pattern((phase, lag), <[_]>::len),
            false => rows * cols,
        }
    }

    fn place(&self, (phase, lag): Position, number: usize) -> Place {
        let (_, cols) = self.sensitivity.shape(phase, lag);
        let (i, j) = match self.sensitivity.is_on_pattern() {
            true => self.on_pattern((phase, lag), |all| all[number]),
            false => (number / cols, number % cols),
        };
        [phase, lag, i, j]
    }

    fn get(&self, entry: Entry, [phase, lag, i, j]: Place) -> Scaled<c64> {
        entry(&self.sensitivity, phase, lag, (i, j)).expect("an entry of the equation")
    }

    /// A block as its rows, or on a pattern as three lists.
    fn block(self: &Rc<Self>, entry: Entry, block: Position, is_real: bool) -> Value {
        let own = Rc::clone(self);
        let cell = move |place: Place| match own.get(entry, place) {
            value if is_real => value.re().into(),
            value => value.into(),
        };
        if !self.sensitivity.is_on_pattern() {
            let (rows, cols) = self.sensitivity.shape(block.0, block.1);
            return Grid::new(rows, cols, move |i, j| cell([block.0, block.1, i, j])).into();
        }

        let (count, own) = (self.count(block), Rc::clone(self));
        let indices = |part: fn(&Position) -> i64| {
            let own = Rc::clone(self);
            Value::Integers(
                count,
                Rc::new(move || own.on_pattern(block, |all| all.iter().map(part).collect())),
            )
        };
        let values = Grid::new(1, count, move |_, number| cell(own.place(block, number)));
        let (rows, columns) = (indices(|own| own.0 as i64), indices(|own| own.1 as i64));
        vec![
            ("rows", rows),
            ("columns", columns),
            ("values", Value::Flat(values)),
        ]
        .into()
    }
}

pub fn add_fields(fields: &mut Fields, multiplier: Multiplier, subject: &Subject<'_>) {
    let left_vectors = multiplier.left_vectors.as_ref();
    fields.add_some("left_vectors", left_vectors.map(|own| subject.states(own)));
    let reason = multiplier.no_derivative.map(|reason| reason.name());
    fields.add_some("no_derivative", reason);
    if !multiplier.derivatives.is_empty() {
        let named = multiplier.derivatives.iter().map(derivative_field);
        fields.add("derivatives", Value::Named(named.collect()));
    }
    let Some(entries) = multiplier.sensitivity.map(Entries::new) else {
        return;
    };

    let sensitivity = &entries.sensitivity;
    let is_real = subject.is_real && multiplier.value.mantissa().im == 0.0;
    for (key, leading_key, entry) in [
        ("sensitivities", "leading_sensitivities", DERIVATIVE),
        ("elasticities", "leading_elasticities", ELASTICITY),
    ] {
        let block = |phase: usize, lag: usize| entries.block(entry, (phase, lag), is_real);
        let phases = 0..sensitivity.period();
        let terms = |phase| Value::list(sensitivity.lags().iter().map(|&lag| block(phase, lag)));
        fields.add(key, Value::list(phases.clone().map(terms)));
        if sensitivity.has_leading() {
            fields.add(
                leading_key,
                Value::list(phases.map(|phase| block(phase, 0))),
            );
        }
    }
    fields.add_some("sensitivity_error_estimate", sensitivity.error_estimate);
}

fn derivative_field(derivative: &Derivative) -> (String, Value) {
    let value = derivative.value.map_or(Value::Null, |value| {
        let mut fields = vec![("re", value.re().into()), ("im", value.im().into())];
        fields.add_some("error_estimate", derivative.error_estimate);
        fields.into()
    });
    (derivative.parameter.clone(), value)
}

/// A multiplier's tables, or the reason why it has none.
pub fn for_person(multiplier: &Multiplier, subject: &Subject<'_>) -> Fields {
    let value = Digits::alone(multiplier.error_estimate, multiplier.value.into());
    let mut fields = vec![("multiplier", value.into())];

    let row = |derivative: &Derivative| -> Fields {
        let least = multiplier.value * Scaled::from(c64::from(derivative.least_scale));
        let text = derivative.value.map_or("none".to_owned(), |value| {
            Digits::of(derivative.error_estimate, [value.into(), least.into()]).cut(value.into())
        });
        let name = derivative.parameter.as_str();
        vec![("parameter", name.into()), ("derivative", text.into())]
    };
    let rows = multiplier.derivatives.iter().map(row);
    let has_derivatives = rows.len() > 0;
    fields.add_some("by parameter", has_derivatives.then(|| Value::list(rows)));

    match &multiplier.sensitivity {
        Some(sensitivity) => {
            add_entry_table(&mut fields, Entries::new(sensitivity.clone()), subject)
        }
        None if has_derivatives => {}
        None => fields.add("no derivative", reason(multiplier)),
    }
    fields
}

fn reason(multiplier: &Multiplier) -> &'static str {
    match multiplier.no_derivative {
        Some(NoDerivative::Repeated) => "it is repeated, so a change of an entry may split it",
        Some(NoDerivative::Zero) => "none is given for a multiplier of zero",
        None => "in continuous time they are by parameters, and the problem has no plain one",
        _ => "none was found to ten times the tolerance; the multiplier may be all but repeated",
    }
}

/// The largest sensitivity and elasticity, and then a row for each entry of each block.
fn add_entry_table(fields: &mut Fields, entries: Rc<Entries>, subject: &Subject<'_>) {
    let sensitivity = &entries.sensitivity;
    let name = |i| subject.component(i).replace(char::is_control, " ");
    let names = Vec::from_iter((0..subject.dimension).map(name));
    let mut lags = Vec::from_iter(sensitivity.has_leading().then_some(0));
    lags.extend(sensitivity.lags());

    // Each block, with the number of its first row.
    let (mut blocks, mut count) = (Vec::new(), 0);
    for block in
        (0..sensitivity.period()).flat_map(|phase| lags.iter().map(move |&lag| (phase, lag)))
    {
        blocks.push((count, block));
        count += entries.count(block);
    }
    let own = Rc::clone(&entries);
    let place = move |row: usize| {
        let (first, block) = blocks[blocks.partition_point(|own| own.0 <= row) - 1];
        own.place(block, row - first)
    };

    // Each column is cut by the error of its largest entry: the first that may be the largest.
    let error = sensitivity.error_estimate;
    let mut column = |key, entry| {
        let sizes = || (0..count).map(|row| entries.get(entry, place(row)).ln_abs());
        let least = sizes().fold(f64::NEG_INFINITY, f64::max) - 2.0 * error.unwrap_or(0.0);
        let [phase, lag, i, j] = place(sizes().position(|size| size >= least).unwrap_or(0));
        let largest = Cell::from(entries.get(entry, [phase, lag, i, j]));
        let digits = Digits::of(error, [largest.clone()]);

        let (value, to, from) = (digits.cut(largest), &names[i], &names[j]);
        let text = format!("{value}, at phase {phase} and lag {lag}, to {to} from {from}");
        fields.add(key, text);
        (entry, digits)
    };
    let columns = [
        (Sensitivity::coefficient as Entry, Digits::of(None, [])),
        column("largest sensitivity", DERIVATIVE),
        column("largest elasticity", ELASTICITY),
    ];
    fields.add_some("error estimate", error.map(figure));

    let row = Rc::new(move |row: usize| {
        let at @ [phase, lag, i, j] = place(row);
        let mut cells = vec![phase.to_string(), lag.to_string()];
        cells.extend([names[i].clone(), names[j].clone()]);
        for (entry, digits) in &columns {
            cells.push(digits.cut(entries.get(*entry, at).into()));
        }
        cells
    });
    let mut header = vec!["phase", "lag", "to", "from"];
    header.extend(["entry", "sensitivity", "elasticity"]);
    let header = header.into_iter().map(str::to_owned).collect();
    fields.add("by entry", Value::Rows(Rows { header, count, row }));
}
