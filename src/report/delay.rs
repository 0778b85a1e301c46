//! The result of `delay`.

use super::{Context, Fields, Form, Grid, Keyed, Printable, Report, Value, counted};
use crate::{PaperCase, Recurrence, Result};

pub fn report<T: Printable>(system: &Recurrence<T>, context: &Context) -> Result<Report> {
    let delay = context.timed(&|| system.delay(&context.options))?;
    let mut report = Report::default();
    let fields = &mut report.fields;
    let is_for_person = context.form == Form::ForPerson;
    if is_for_person {
        report.sentence = match &delay.weak {
            Some(weak) => format!(
                "The equation is weakly delayed: from step {} on, its solutions depend on {}.",
                weak.merge_step,
                counted(weak.parameters, "parameter")
            ),
            None => "The equation is not weakly delayed.".to_owned(),
        };
    } else {
        fields.add("weakly_delayed", delay.weak.is_some());
    }

    if let Some(weak) = delay.weak {
        fields.add("zero_blocks", Value::list(weak.zero_blocks));
        if !is_for_person {
            fields.add("merge_step", weak.merge_step);
            fields.add("parameters", weak.parameters);
        }
        if let Some(undelayed) = weak.undelayed {
            fields.add("matrix", Grid::scaled(undelayed.matrix));
            fields.add("output", Grid::scaled(undelayed.output));
            fields.add("parameter_map", Grid::scaled(undelayed.parameter_map));
            let constraints = Grid::scaled(undelayed.decay_constraints);
            fields.add("decay_constraints", constraints.trimmed());
        }
    }
    if let Some(case) = delay.paper_case {
        add_paper_case(fields, case);
    }
    Ok(report)
}

fn add_paper_case(fields: &mut Fields, case: PaperCase) {
    fields.add_some("case", case.jordan_form.map(|k| format!("Lambda_{k}")));
    if let Some(subcase) = case.subcase {
        fields.add("subcase", subcase.to_string());
        fields.add("paper_theorem", subcase.theorem());
        fields.add("paper_formula", subcase.formula());
    }
    let numbers = ["5", "6", "7", "8", "9", "10"].into_iter();
    let conditions = numbers.zip(case.conditions.map(Value::from));
    fields.add("theorem_1_conditions", Fields::from_iter(conditions));
}
