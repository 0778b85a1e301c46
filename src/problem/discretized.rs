//! Writing the recurrence that stands for a differential equation as a problem file.

use super::loaded::ContinuousProblem;
use crate::continuous::Discretization;

impl ContinuousProblem {
    /// The text of a problem file for a [discretization](crate::Continuous::discretize) of this equation.
    pub fn problem_file(&self, steps: &Discretization) -> String {
        let (system, times, stages) = (&steps.system, &steps.times, &steps.stages);
        let form = self.equation.form;
        let label = |real: usize| {
            let at = real / form.parts();
            let part = if form.is_complex {
                ["Re ", "Im "][real % 2]
            } else {
                ""
            };
            match self.labels.get(at) {
                Some(label) => format!("{part}{label}"),
                None => format!("{part}x{}", at + 1),
            }
        };
        let at_stages =
            |&at: &usize| (1..=stages.len()).map(move |k| format!("{} at stage {k}", label(at)));
        let labels = (0..form.reals()).map(label);
        let labels = Vec::from_iter(labels.chain(steps.delayed.iter().flat_map(at_stages)));

        let mut comment = format!(
            "Phase k steps from t[k] to t[k+1], where t = {times:?}. A value holds x at the end of \
             its step, then each delayed component at these shares of the step: {stages:?}."
        );
        if let Some(estimate) = steps.accuracy.error_estimate {
            comment +=
                &format!(" The largest multipliers have an estimated error of {estimate:.1e}.");
        }

        let header = [
            ("name", serde_json::Value::from(self.name.as_str())),
            ("comment", comment.into()),
            ("labels", labels.into()),
            ("lags", system.lags.clone().into()),
        ];
        let header = header
            .map(|(key, value)| format!("\"{key}\": {value},\n"))
            .concat();

        // The debug form of a list of finite floats is JSON, with every digit.
        let d = system.dimension;
        let phase = |step: usize| {
            let rows = system.row(step);
            let block = |term: usize| Vec::from_iter((0..d).map(|i| &rows.row(i)[term * d..][..d]));
            format!("{:?}", Vec::from_iter((0..system.lags.len()).map(block)))
        };
        let phases = Vec::from_iter((0..system.period()).map(phase));
        let phases = phases.join(",\n");
        format!("{{\n{header}\"coefficients\": [\n{phases}\n]}}\n")
    }
}
