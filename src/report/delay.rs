//! The result of `delay`.

use super::{Context, Grid, Printable, Report, Value, answers};
use crate::Result;
use crate::problem::typed::Problem;

pub fn report<T: Printable>(problem: &Problem<T>, context: &Context) -> Result<Report> {
    let delay = context.timed(|| problem.system.delay(&context.options))?;
    let lead = context.lead(|| answers::delay(&delay));

    let mut fields = vec![("weakly_delayed", delay.weak.is_some().into())];
    if let Some(weak) = delay.weak {
        fields.extend([
            ("zero_blocks", Value::list(weak.zero_blocks)),
            ("merge_step", weak.merge_step.into()),
            ("parameters", weak.parameters.into()),
        ]);
        if let Some(system) = weak.undelayed {
            let parts = [system.matrix, system.output, system.parameter_map]
                .map(|part| Grid::scaled(part).into());
            fields.extend(["matrix", "output", "parameter_map"].into_iter().zip(parts));
            fields.push((
                "decay_constraints",
                Grid::scaled(system.decay_constraints).trimmed().into(),
            ));
        }
    }

    if let Some(case) = delay.paper_case {
        fields.extend(
            case.jordan_form
                .map(|form| ("case", format!("Lambda_{form}").into())),
        );
        if let Some(subcase) = case.subcase {
            fields.extend([
                ("subcase", subcase.to_string().into()),
                ("paper_theorem", subcase.theorem().into()),
                ("paper_formula", subcase.formula().into()),
            ]);
        }
        let conditions = ["5", "6", "7", "8", "9", "10"]
            .into_iter()
            .zip(case.conditions.map(Value::from));
        fields.push(("theorem_1_conditions", Value::Object(conditions.collect())));
    }

    Ok(Report {
        fields,
        lead,
        ..Report::default()
    })
}
