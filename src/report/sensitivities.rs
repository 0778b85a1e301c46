//! What `floquet --sensitivities` adds to a multiplier, for programs and for people.

use super::{Digits, Fields, Grid, Lead, Printable, Rows, Value, figure};
use crate::{
    Derivative, Floquet, Multiplier, NoDerivative, Scaled, ScaledMatrix, Sensitivity, c64,
};
use std::cell::RefCell;
use std::rc::Rc;

type Blocks = fn(&Sensitivity, usize, usize) -> Option<ScaledMatrix<c64>>;

/// Makes the block of a phase and a lag when an entry is asked for, and keeps only the latest. All
/// blocks together may be far larger than the problem.
struct Latest {
    sensitivity: Rc<Sensitivity>,
    make: Blocks,
    block: RefCell<Option<([usize; 2], ScaledMatrix<c64>)>>,
}

impl Latest {
    fn new(sensitivity: &Rc<Sensitivity>, make: Blocks) -> Rc<Self> {
        Rc::new(Self {
            sensitivity: Rc::clone(sensitivity),
            make,
            block: RefCell::default(),
        })
    }

    fn get(&self, place: [usize; 2], i: usize, j: usize) -> Scaled<c64> {
        let mut latest = self.block.borrow_mut();
        if latest.as_ref().is_none_or(|latest| latest.0 != place) {
            let block = (self.make)(&self.sensitivity, place[0], place[1]);
            *latest = block.map(|block| (place, block));
        }
        let latest = latest.as_ref().expect("a block of the equation");
        latest.1.get(i, j)
    }
}

/// The keys of one multiplier. `is_real` says that the equation is.
pub fn fields(multiplier: &mut Multiplier, d: usize, is_real: bool) -> Fields {
    let mut fields = Fields::new();
    if let Some(vectors) = multiplier.left_vectors.take() {
        let vectors = Grid::vectors(vectors);
        fields.push(("left_vectors", vectors.into()));
    }
    if let Some(reason) = multiplier.no_derivative {
        fields.push(("no_derivative", reason.name().into()));
    }
    if !multiplier.derivatives.is_empty() {
        let derivatives = multiplier.derivatives.iter();
        let named = derivatives.map(|own| (own.parameter.clone(), derivative_value(own)));
        fields.push(("derivatives", Value::Named(named.collect())));
    }
    let Some(sensitivity) = multiplier.sensitivity.take().map(Rc::new) else {
        return fields;
    };

    let is_real = is_real && multiplier.value.mantissa().im == 0.0;
    let kinds: [(_, _, Blocks); 2] = [
        (
            "sensitivities",
            "leading_sensitivities",
            Sensitivity::derivatives,
        ),
        (
            "elasticities",
            "leading_elasticities",
            Sensitivity::elasticities,
        ),
    ];
    for (key, leading_key, make) in kinds {
        let blocks = Latest::new(&sensitivity, make);
        let grid = |phase: usize, lag: usize| {
            let blocks = Rc::clone(&blocks);
            Grid::new(d, d, move |i, j| match blocks.get([phase, lag], i, j) {
                entry if is_real => f64::scaled(&entry.re()),
                entry => c64::scaled(&entry),
            })
        };
        let phases = 0..sensitivity.period();
        let terms = |phase| Value::list(sensitivity.lags().iter().map(|&lag| grid(phase, lag)));
        fields.push((key, Value::list(phases.clone().map(terms))));
        if sensitivity.has_leading() {
            fields.push((leading_key, Value::list(phases.map(|phase| grid(phase, 0)))));
        }
    }
    let estimate = sensitivity.error_estimate;
    fields.extend(estimate.map(|estimate| ("sensitivity_error_estimate", estimate.into())));
    fields
}

fn derivative_value(derivative: &Derivative) -> Value {
    let Some(value) = derivative.value else {
        return Value::Null;
    };
    let mut fields = vec![
        ("re", f64::scaled(&value.re()).into()),
        ("im", f64::scaled(&value.im()).into()),
    ];
    let estimate = derivative.error_estimate;
    fields.extend(estimate.map(|estimate| ("error_estimate", estimate.into())));
    Value::Object(fields)
}

/// A multiplier's derivatives by the parameters, for people.
fn derivative_table(multiplier: &Multiplier) -> Rows {
    let row = |derivative: &Derivative| {
        let value = match derivative.value {
            Some(value) => {
                let least = multiplier.value * Scaled::from(c64::from(derivative.least_scale));
                let sizes = [value, least].map(|own| c64::scaled(&own));
                Digits::of(derivative.error_estimate, sizes).cut(&c64::scaled(&value))
            }
            None => "none".to_owned(),
        };
        vec![derivative.parameter.clone(), value]
    };
    let rows = Vec::from_iter(multiplier.derivatives.iter().map(row));
    Rows {
        header: &["parameter", "derivative"],
        count: rows.len(),
        row: Rc::new(move |at| rows[at].clone()),
    }
}

/// Adds for each multiplier its table, or the reason why it has none.
pub fn add_to_lead(lead: &mut Lead, floquet: &Floquet, labels: &[String], d: usize) {
    let name = |i: usize| match labels.get(i) {
        Some(label) => label.replace(char::is_control, " "),
        None if d == 1 => "y".to_owned(),
        None => format!("y{}", i + 1),
    };
    let names = Vec::from_iter((0..d).map(name));
    let describe = |multiplier: &Multiplier| {
        let value = Digits::alone(multiplier.error_estimate, &c64::scaled(&multiplier.value));
        let mut fields = vec![("multiplier", value.into())];
        if !multiplier.derivatives.is_empty() {
            let table = derivative_table(multiplier);
            fields.push(("by parameter", Value::Rows(table)));
        }
        match &multiplier.sensitivity {
            Some(sensitivity) => fields.extend(Entries::new(sensitivity, &names).into_fields()),
            None if !multiplier.derivatives.is_empty() => {}
            None => fields.push(("no derivative", reason(multiplier).into())),
        }
        Value::Object(fields)
    };
    let tables = Value::list(floquet.multipliers.iter().map(describe));
    lead.fields.push(("sensitivities", tables));
}

fn reason(multiplier: &Multiplier) -> &'static str {
    match multiplier.no_derivative {
        Some(NoDerivative::Repeated) => "it is repeated, so a change of an entry may split it",
        Some(NoDerivative::Zero) => "none is given for a multiplier of zero",
        None => "in continuous time they are by parameters, and the problem has no plain one",
        _ => "none was found to ten times the tolerance; the multiplier may be all but repeated",
    }
}

/// The entries of all blocks, in the order of a table: by phase, lag, row and column.
struct Entries {
    sensitivity: Rc<Sensitivity>,
    lags: Vec<usize>,
    names: Vec<String>,
    /// The derivatives and the elasticities.
    columns: [Rc<Latest>; 2],
}

impl Entries {
    fn new(sensitivity: &Sensitivity, names: &[String]) -> Self {
        let sensitivity = Rc::new(sensitivity.clone());
        let leading = sensitivity.has_leading().then_some(&0).into_iter();
        let makers: [Blocks; 2] = [Sensitivity::derivatives, Sensitivity::elasticities];
        Self {
            lags: leading.chain(sensitivity.lags()).copied().collect(),
            names: names.to_vec(),
            columns: makers.map(|make| Latest::new(&sensitivity, make)),
            sensitivity,
        }
    }

    fn count(&self) -> usize {
        self.sensitivity.period() * self.lags.len() * self.names.len().pow(2)
    }

    /// The phase, the lag, the row and the column.
    fn place(&self, at: usize) -> [usize; 4] {
        let (d, terms) = (self.names.len(), self.lags.len());
        let block = at / (d * d);
        [block / terms, self.lags[block % terms], at / d % d, at % d]
    }

    fn value(&self, column: usize, at: usize) -> Scaled<c64> {
        let [phase, lag, i, j] = self.place(at);
        self.columns[column].get([phase, lag], i, j)
    }

    /// The first entry of the largest modulus, as far as the error lets one tell.
    fn largest(&self, column: usize) -> usize {
        let sizes = || (0..self.count()).map(|at| self.value(column, at).ln_abs());
        let error = self.sensitivity.error_estimate.unwrap_or(0.0);
        let least = sizes().fold(f64::NEG_INFINITY, f64::max) - 2.0 * error;
        sizes().position(|size| size >= least).unwrap_or(0)
    }

    fn into_fields(self) -> Fields {
        let error = self.sensitivity.error_estimate;
        let largest = [0, 1].map(|column| self.largest(column));
        let digits = [0, 1]
            .map(|column| Digits::of(error, [c64::scaled(&self.value(column, largest[column]))]));

        let mut fields = Fields::new();
        for (column, key) in ["largest sensitivity", "largest elasticity"]
            .into_iter()
            .enumerate()
        {
            let value = digits[column].cut(&c64::scaled(&self.value(column, largest[column])));
            let [phase, lag, i, j] = self.place(largest[column]);
            let (to, from) = (&self.names[i], &self.names[j]);
            let text = format!("{value}, at phase {phase} and lag {lag}, to {to} from {from}");
            fields.push((key, text.into()));
        }
        fields.extend(error.map(|error| ("error estimate", figure(error).into())));

        let count = self.count();
        let coefficients = Latest::new(&self.sensitivity, Sensitivity::coefficients);
        let row = move |at: usize| {
            let [phase, lag, i, j] = self.place(at);
            let entry = c64::scaled(&coefficients.get([phase, lag], i, j));
            let number = |column: usize| digits[column].cut(&c64::scaled(&self.value(column, at)));
            vec![
                phase.to_string(),
                lag.to_string(),
                self.names[i].clone(),
                self.names[j].clone(),
                Digits::default().cut(&entry),
                number(0),
                number(1),
            ]
        };
        let table = Rows {
            header: &[
                "phase",
                "lag",
                "to",
                "from",
                "entry",
                "sensitivity",
                "elasticity",
            ],
            count,
            row: Rc::new(row),
        };
        fields.push(("by entry", Value::Rows(table)));
        fields
    }
}
