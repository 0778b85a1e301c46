//! Each command's answer as a sentence and a table, for a person.

use super::{Cell, Digits, Grid, Lead, Printable, Table, Value, figure};
use crate::number::Field;
use crate::{Delay, Floquet, Jordan, Multiplier, Stability, Unresolved, Weierstrass, c64};

/// A bound times this is still one when it is cut to the digits that the excess leaves.
const ROUNDED_UP: f64 = 1.01;

/// Such as "1 block" and "2 blocks".
fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// `name` begins the sentence.
pub fn matrix(name: &str, matrix: &Grid) -> Lead {
    Lead {
        sentence: format!("{name} is this {} x {} matrix:", matrix.rows, matrix.cols),
        table: Some(Table::of(matrix.clone())),
        replaces: &["matrix"],
        ..Lead::default()
    }
}

pub fn range_sentence(first: i64, last: i64) -> String {
    format!("The solution from index {first} to {last} is:")
}

/// `dimension` is that of the family of solutions.
pub fn values(table: &Table, range: Option<(i64, i64)>, dimension: usize) -> Lead {
    let sentence = match (range, &table.indices[..]) {
        _ if dimension > 0 => format!(
            "The solutions are this one plus any combination of {}:",
            counted(dimension, "basis solution")
        ),
        (Some((first, last)), _) => range_sentence(first, last),
        (None, [index]) => format!("The solution at index {index} is:"),
        (None, indices) => format!("The solution at the {} indices is:", indices.len()),
    };
    Lead {
        sentence,
        table: Some(table.clone()),
        replaces: &["indices", "values", "dimension"],
        ..Lead::default()
    }
}

#[derive(Clone, Copy)]
pub enum Time {
    Discrete,
    Continuous,
}

pub fn floquet(floquet: &Floquet, time: Time) -> Lead {
    let error = floquet
        .multipliers
        .first()
        .and_then(|top| top.error_estimate);
    let radius = Digits::alone(error, &f64::scaled(&floquet.spectral_radius));
    let verdict = match floquet.stability {
        Stability::Marginal => "marginally stable",
        stability => stability.name(),
    };
    let mut sentence = match floquet
        .unresolved
        .filter(|_| floquet.multipliers.is_empty())
    {
        Some(_) => {
            format!("The equation is {verdict}: its spectral radius cannot be told from zero.")
        }
        None => format!("The equation is {verdict}: its spectral radius is {radius}."),
    };
    if floquet.is_defective {
        sentence += " A multiplier on the unit circle is defective.";
    }
    if floquet.infinite > 0 {
        sentence += &format!(
            " It has {}.",
            counted(floquet.infinite, "infinite multiplier")
        );
    }

    sentence.extend(
        floquet
            .unresolved
            .map(|rest| unresolved(&rest, "multiplier")),
    );

    let multipliers = floquet.multipliers.iter();
    let mut fields = vec![(
        "multipliers",
        Value::list(multipliers.clone().map(|own| multiplier_row(own, time))),
    )];
    let vectors = multipliers.filter_map(|multiplier| multiplier.vectors.clone());
    let vectors: Vec<_> = vectors
        .map(|phases| Grid::plain(phases).transposed())
        .collect();
    if !vectors.is_empty() {
        fields.push((
            "their vectors, with a row for each phase",
            Value::list(vectors),
        ));
    }
    Lead {
        sentence,
        table: None,
        fields,
        replaces: &[
            "multipliers",
            "unresolved",
            "infinite",
            "spectral_radius",
            "stability",
            "tolerance",
        ],
    }
}

/// A further sentence, on the values that a list leaves out.
fn unresolved(rest: &Unresolved, noun: &str) -> String {
    let bound = rest.below.mul(&ROUNDED_UP.into());
    let bound = Digits::alone(Some(ROUNDED_UP - 1.0), &f64::scaled(&bound));
    let those = match rest.count {
        Some(count) => counted(count, noun),
        None => format!("the other {noun}s"),
    };
    format!(" The list leaves out {those} of modulus under {bound}, which could not be resolved.")
}

fn multiplier_row(multiplier: &Multiplier, time: Time) -> Value {
    let value = multiplier.value;
    let error = multiplier.error_estimate;
    let relative = |cell: Cell| Digits::alone(error, &cell).into();

    // A relative error in a number is an absolute one in its logarithm, and less in that over a step.
    let logarithms = Digits::of(error, [1.0.plain()]);
    let absolute = |cell: Cell| logarithms.cut(&cell).into();
    let modulus = match value.value() {
        Some(plain) => relative(plain.norm().plain()),
        None => format!("e^{}", logarithms.cut(&value.ln_abs().plain())).into(),
    };
    let mut fields = vec![
        ("value", relative(c64::scaled(&value))),
        ("modulus", modulus),
        ("argument", absolute(value.arg().plain())),
        match time {
            Time::Discrete => ("growth_per_step", absolute(multiplier.exponent.re.plain())),
            Time::Continuous => ("exponent", continuous_exponent(multiplier).into()),
        },
    ];
    fields.extend(error.map(|error| ("error_estimate", figure(error).into())));
    Value::Object(fields)
}

/// The error is absolute in the exponent times the span of the multiplier. So a small exponent has few digits.
fn continuous_exponent(multiplier: &Multiplier) -> String {
    let Multiplier {
        value, exponent, ..
    } = multiplier;
    let principal = value.ln_abs().hypot(value.arg());
    let span = value.ln_abs() / exponent.re;
    let logarithm = principal.max(exponent.norm() * span);
    let error = multiplier
        .error_estimate
        .map(|error| error / logarithm.clamp(f64::EPSILON, 1.0));
    Digits::alone(error, &exponent.plain())
}

pub fn weierstrass<T: Printable>(form: &Weierstrass<T>) -> Lead {
    let finite = counted(form.finite(), "finite eigenvalue");
    let mut sentence = match form.infinite() {
        0 => format!("The pencil has {finite} and no infinite one."),
        infinite => format!(
            "The pencil has {finite} and {}, and its index is {}.",
            counted(infinite, "infinite one"),
            form.index()
        ),
    };
    if let Some(rest) = form.unresolved {
        sentence += &format!(
            " The list leaves out the last {}, which could not be found to the tolerance. None of them has a modulus over {}.",
            form.finite() - form.eigenvalues.len(),
            Digits::alone(None, &f64::scaled(&rest.below)),
        );
    }
    let eigenvalues = form.eigenvalues.clone();
    let column = Grid::new(eigenvalues.len(), 1, move |i, _| Cell::of(&eigenvalues[i]));
    Lead {
        sentence,
        table: (column.rows > 0).then(|| Table {
            header: vec!["eigenvalue".to_owned()],
            ..Table::of(column)
        }),
        replaces: &["finite", "infinite", "index", "eigenvalues", "unresolved"],
        ..Lead::default()
    }
}

pub fn jordan(jordan: &Jordan) -> Lead {
    let distinct = counted(jordan.eigenvalues.len(), "distinct eigenvalue");
    let blocks = jordan
        .eigenvalues
        .iter()
        .flat_map(|eigenvalue| &eigenvalue.blocks);
    let structure = match blocks.max() {
        Some(largest @ 2..) => format!("its largest Jordan block has size {largest}"),
        _ => "is diagonalisable".to_owned(),
    };
    Lead {
        sentence: format!("The monodromy matrix has {distinct}, and {structure}."),
        ..Lead::default()
    }
}

pub fn delay<T: Printable>(delay: &Delay<T>) -> Lead {
    let sentence = match &delay.weak {
        Some(weak) => format!(
            "The equation is weakly delayed: from step {} on, its solutions depend on {}.",
            weak.merge_step,
            counted(weak.parameters, "parameter")
        ),
        None => "The equation is not weakly delayed.".to_owned(),
    };
    Lead {
        sentence,
        replaces: &["weakly_delayed", "merge_step", "parameters"],
        ..Lead::default()
    }
}
