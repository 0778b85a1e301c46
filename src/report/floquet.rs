//! The result of `floquet`.

use super::{Cell, Context, Digits, Fields, Form, Grid, Keyed, Printable, Report, Subject, Table};
use super::{Value, add_accuracy, counted, figure, sensitivities, unresolved_fields};
use crate::number::Field;
use crate::picture::plot::multiplier_plot;
use crate::problem::loaded::Loaded;
use crate::{Floquet, Multiplier, Result, Stability};

const COLUMNS: [&str; 4] = ["re", "im", "log_abs", "arg"];
/// A bound times this is still one when it is cut to the digits that the excess leaves.
const ROUNDED_UP: f64 = 1.01;
/// A person is told of a trivial multiplier that is farther from 1.
const TRIVIAL_REACH: f64 = 1e-3;
/// A person sees a damping ratio to no finer than this.
const RATIO_DIGITS: f64 = 1e-7;

pub fn report(loaded: &Loaded, subject: &Subject<'_>, context: &Context) -> Result<Report> {
    let floquet = context.timed(&|| loaded.floquet(&context.options))?;
    Ok(described(floquet, loaded, subject, context))
}

pub fn described(
    floquet: Floquet,
    loaded: &Loaded,
    subject: &Subject<'_>,
    context: &Context,
) -> Report {
    let mut report = Report::default();
    if context.plot {
        let name = subject.name_or("Multipliers");
        let title = format!("{name}: {}", floquet.stability.name());
        report.picture = Some(multiplier_plot(&floquet, &title));
    }

    let fields = &mut report.fields;
    match context.form {
        Form::Fields => {
            let describe = |multiplier| multiplier_fields(multiplier, subject);
            let multipliers = floquet.multipliers.into_iter().map(describe);
            fields.add("multipliers", Value::list(multipliers));
            if !floquet.trivial.is_empty() {
                fields.add(
                    "trivial",
                    Value::list(floquet.trivial.into_iter().map(describe)),
                );
            }
            fields.add("infinite", floquet.infinite);
            fields.add("spectral_radius", floquet.spectral_radius);
            fields.add("stability", floquet.stability.name());
            fields.add("tolerance", context.options.tolerance);
            fields.add_some("unresolved", floquet.unresolved.map(unresolved_fields));
        }
        Form::ForPerson => {
            report.sentence = sentence(&floquet);
            let multipliers = floquet.multipliers.iter();
            let is_continuous = matches!(loaded, Loaded::Continuous(_));
            let row = |multiplier| multiplier_row(multiplier, is_continuous);
            fields.add("multipliers", Value::list(multipliers.clone().map(row)));

            let vectors = multipliers.clone().flat_map(|found| &found.vectors);
            let key = match is_continuous {
                true => "their modes, with a row for each time",
                false => "their vectors, with a row for each phase",
            };
            fields.add(key, Value::list(vectors.map(|own| subject.states(own))));
            if context.options.sensitivities {
                let describe = |multiplier| sensitivities::for_person(multiplier, subject);
                fields.add("sensitivities", Value::list(multipliers.map(describe)));
            }
            fields.add("trivial", Value::list(floquet.trivial.iter().map(row)));
        }
        Form::Rows | Form::Array => {
            let rows = Vec::from_iter(floquet.multipliers.iter().map(columns));
            let grid = Grid::new(rows.len(), COLUMNS.len(), move |i, j| rows[i][j].clone());
            report.table = Some(Table::new(&COLUMNS, grid));
        }
    }
    add_accuracy(fields, &floquet.accuracy);
    report
}

fn columns(multiplier: &Multiplier) -> [Cell; 4] {
    let value = multiplier.value;
    let (log, arg) = (value.ln_abs(), value.arg());
    [value.re().into(), value.im().into(), log.into(), arg.into()]
}

fn multiplier_fields(multiplier: Multiplier, subject: &Subject<'_>) -> Fields {
    let mut fields = Fields::with_capacity(COLUMNS.len() + 2);
    for (key, cell) in COLUMNS.into_iter().zip(columns(&multiplier)) {
        fields.add(key, cell);
    }
    fields.add("exponent", multiplier.exponent.plain());
    fields.add_some("frequency", multiplier.frequency);
    fields.add_some("error_estimate", multiplier.error_estimate);
    fields.add_some(
        "vectors",
        multiplier.vectors.as_ref().map(|own| subject.states(own)),
    );
    fields.add_some("vector_error_estimate", multiplier.vector_error_estimate);
    sensitivities::add_fields(&mut fields, multiplier, subject);
    fields
}

fn sentence(floquet: &Floquet) -> String {
    let verdict = match floquet.stability {
        Stability::Marginal => "marginally stable",
        stability => stability.name(),
    };
    let mut sentence = format!("The equation is {verdict}: its spectral radius ");
    let largest = floquet.multipliers.first();
    if largest.is_none() && floquet.unresolved.is_some() {
        sentence += "cannot be told from zero.";
    } else {
        let error = largest.and_then(|largest| largest.error_estimate);
        let radius = Digits::alone(error, floquet.spectral_radius.into());
        sentence += &format!("is {radius}.");
    }

    if floquet.is_defective {
        sentence += " A multiplier on the unit circle is defective.";
    }
    let distances = floquet
        .trivial
        .iter()
        .map(|own| (own.value.saturated() - 1.0).norm());
    let farthest = distances.fold(0.0, f64::max);
    if farthest > TRIVIAL_REACH {
        sentence += &format!(
            " That leaves out a multiplier as trivial, though it is {farthest:.1e} from 1."
        );
    }
    if floquet.infinite > 0 {
        let infinite = counted(floquet.infinite, "infinite multiplier");
        sentence += &format!(" It has {infinite}.");
    }
    if let Some(rest) = floquet.unresolved {
        let bound = rest.below.mul(&ROUNDED_UP.into());
        let bound = Digits::alone(Some(ROUNDED_UP - 1.0), bound.into());
        let those = match rest.count {
            Some(count) => &counted(count, "multiplier"),
            None => "the other multipliers",
        };
        sentence += &format!(
            " The list leaves out {those} of modulus under {bound}, which could not be resolved."
        );
    }
    sentence
}

fn multiplier_row(multiplier: &Multiplier, is_continuous: bool) -> Fields {
    let (value, exponent) = (multiplier.value, multiplier.exponent);
    let error = multiplier.error_estimate;

    // A relative error in a number is an absolute one in its logarithm, and less in that over a step.
    let logarithms = Digits::of(error, [1.0.into()]);
    let modulus = match value.value() {
        Some(plain) => Digits::alone(error, plain.norm().into()),
        None => format!("e^{}", logarithms.cut(value.ln_abs().into())),
    };
    let mut fields = Fields::new();
    fields.add("value", Digits::alone(error, value.into()));
    fields.add("modulus", modulus);
    fields.add("argument", logarithms.cut(value.arg().into()));
    if is_continuous {
        // The error is absolute in the exponent times the multiplier's span of time, so a small
        // exponent has few digits.
        let span = value.ln_abs() / exponent.re;
        let principal = value.ln_abs().hypot(value.arg());
        let logarithm = principal.max(exponent.norm() * span);
        let error = error.map(|error| error / logarithm.clamp(f64::EPSILON, 1.0));
        fields.add("exponent", Digits::alone(error, exponent.plain()));
        if let Some(frequency) = multiplier.frequency {
            let size = exponent.re.hypot(frequency);
            let ratio = -exponent.re / size.max(f64::MIN_POSITIVE);
            let is_lost = ratio.abs() <= error.unwrap_or(0.0);
            let ratios = Digits::of(error.map(|own| own.max(RATIO_DIGITS)), [1.0.into()]);
            fields.add(
                "frequency",
                Digits::of(error, [size.into()]).cut(frequency.into()),
            );
            fields.add(
                "damping_ratio",
                ratios.cut(if is_lost { 0.0 } else { ratio }.into()),
            );
        }
    } else {
        fields.add("growth_per_step", logarithms.cut(exponent.re.into()));
    }
    fields.add_some("error_estimate", error.map(figure));
    fields
}
