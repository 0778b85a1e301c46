//! What `floquet --sensitivities` adds to a multiplier, for programs and for people.

use super::{Cell, Digits, Fields, Grid, Keyed, Rows, Subject, Value, figure};
use crate::multipliers::{Derivative, NoDerivative};
use crate::{Multiplier, Scaled, ScaledMatrix, Sensitivity, c64};
use std::cell::RefCell;
use std::rc::Rc;

/// The phase, the lag, the row and the column of an entry.
type Place = [usize; 4];
type MakeBlock = fn(&Sensitivity, usize, usize) -> Option<ScaledMatrix<c64>>;

const DERIVATIVES: MakeBlock = Sensitivity::derivatives;
const ELASTICITIES: MakeBlock = Sensitivity::elasticities;

/// Gives entries of the blocks that `make` forms. It keeps only the latest block, as all together
/// may be far larger than the problem.
fn entries(sensitivity: &Rc<Sensitivity>, make: MakeBlock) -> Rc<dyn Fn(Place) -> Scaled<c64>> {
    let sensitivity = Rc::clone(sensitivity);
    let latest = RefCell::new(None);
    Rc::new(move |[phase, lag, i, j]| {
        let mut latest = latest.borrow_mut();
        latest.take_if(|(of, _)| *of != (phase, lag));
        let (_, block) = latest.get_or_insert_with(|| {
            let block = make(&sensitivity, phase, lag).expect("a block of the equation");
            ((phase, lag), block)
        });
        block.get(i, j)
    })
}

pub fn add_fields(fields: &mut Fields, multiplier: Multiplier, subject: &Subject<'_>) {
    let left_vectors = multiplier.left_vectors.as_ref();
    fields.add_some("left_vectors", left_vectors.map(Grid::vectors));
    let reason = multiplier.no_derivative.map(|reason| reason.name());
    fields.add_some("no_derivative", reason);
    if !multiplier.derivatives.is_empty() {
        let named = multiplier.derivatives.iter().map(derivative_field);
        fields.add("derivatives", Value::Named(named.collect()));
    }
    let Some(sensitivity) = multiplier.sensitivity.map(Rc::new) else {
        return;
    };

    let d = subject.dimension;
    let is_real = subject.is_real && multiplier.value.mantissa().im == 0.0;
    for (key, leading_key, make) in [
        ("sensitivities", "leading_sensitivities", DERIVATIVES),
        ("elasticities", "leading_elasticities", ELASTICITIES),
    ] {
        let entry = entries(&sensitivity, make);
        let grid = |phase: usize, lag: usize| {
            let entry = Rc::clone(&entry);
            Grid::new(d, d, move |i, j| match entry([phase, lag, i, j]) {
                value if is_real => value.re().into(),
                value => value.into(),
            })
        };
        let phases = 0..sensitivity.period();
        let terms = |phase| Value::list(sensitivity.lags().iter().map(|&lag| grid(phase, lag)));
        fields.add(key, Value::list(phases.clone().map(terms)));
        if sensitivity.has_leading() {
            fields.add(leading_key, Value::list(phases.map(|phase| grid(phase, 0))));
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
        Some(sensitivity) => add_entry_table(&mut fields, Rc::new(sensitivity.clone()), subject),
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
fn add_entry_table(fields: &mut Fields, sensitivity: Rc<Sensitivity>, subject: &Subject<'_>) {
    let d = subject.dimension;
    let name = |i| subject.component(i).replace(char::is_control, " ");
    let names = Vec::from_iter((0..d).map(name));
    let mut lags = Vec::from_iter(sensitivity.has_leading().then_some(0));
    lags.extend(sensitivity.lags());
    let count = sensitivity.period() * lags.len() * d * d;
    let place = move |row: usize| -> Place {
        let (block, terms) = (row / (d * d), lags.len());
        [block / terms, lags[block % terms], row / d % d, row % d]
    };

    // Each column is cut by the error of its largest entry: the first that may be the largest.
    let error = sensitivity.error_estimate;
    let mut column = |key, make| {
        let entry = entries(&sensitivity, make);
        let sizes = || (0..count).map(|row| entry(place(row)).ln_abs());
        let least = sizes().fold(f64::NEG_INFINITY, f64::max) - 2.0 * error.unwrap_or(0.0);
        let [phase, lag, i, j] = place(sizes().position(|size| size >= least).unwrap_or(0));
        let largest = Cell::from(entry([phase, lag, i, j]));
        let digits = Digits::of(error, [largest.clone()]);

        let (value, to, from) = (digits.cut(largest), &names[i], &names[j]);
        let text = format!("{value}, at phase {phase} and lag {lag}, to {to} from {from}");
        fields.add(key, text);
        (entry, digits)
    };
    let coefficients = entries(&sensitivity, Sensitivity::coefficients);
    let columns = [
        (coefficients, Digits::of(None, [])),
        column("largest sensitivity", DERIVATIVES),
        column("largest elasticity", ELASTICITIES),
    ];
    fields.add_some("error estimate", error.map(figure));

    let row = Rc::new(move |row: usize| {
        let at @ [phase, lag, i, j] = place(row);
        let mut cells = vec![phase.to_string(), lag.to_string()];
        cells.extend([names[i].clone(), names[j].clone()]);
        for (entry, digits) in &columns {
            cells.push(digits.cut(entry(at).into()));
        }
        cells
    });
    let mut header = vec!["phase", "lag", "to", "from"];
    header.extend(["entry", "sensitivity", "elasticity"]);
    fields.add("by entry", Value::Rows(Rows { header, count, row }));
}
