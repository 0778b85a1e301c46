//! From keyword arguments to an analysis and its options.

use crate::errors::{bad_input, raise};
use crate::runner::Settings;
use monodromy::report::choices::{ALGORITHMS, POLICIES, RHO_METHODS};
use monodromy::report::choices::{EXPM_METHODS, PRODUCT_METHODS, SOLVE_METHODS};
use monodromy::report::{Analysis, FormulaKind, Notation, Span, require_applicable};
use monodromy::{Annihilator, ComplexRational, Options, Rational, RhoMethod};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyString};

const MAX_THREADS: usize = 4096;

/// One keyword argument.
struct Argument<'a, 'py> {
    name: &'a str,
    value: Bound<'py, PyAny>,
}

impl Argument<'_, '_> {
    fn refusal(&self, wanted: &str) -> PyErr {
        let shown = self.value.repr().map(|text| text.to_string());
        let shown = shown.unwrap_or_else(|_| "too long to show".to_owned());
        bad_input(format!("{} is {shown:.60}; give {wanted}", self.name))
    }

    fn flag(&self) -> PyResult<bool> {
        self.value
            .extract()
            .map_err(|_| self.refusal("True or False"))
    }

    fn real(&self) -> PyResult<f64> {
        self.value.extract().map_err(|_| self.refusal("a number"))
    }

    /// 1e9 is whole too.
    fn count<N: TryFrom<u64>>(&self) -> PyResult<N> {
        let is_whole = |value: &f64| value.fract() == 0.0 && (0.0..u64::MAX as f64).contains(value);
        let from_float = || {
            self.value
                .extract()
                .ok()
                .filter(is_whole)
                .map(|value| value as u64)
        };
        let count = self.value.extract().ok().or_else(from_float);
        let count = count.and_then(|count: u64| count.try_into().ok());
        count.ok_or_else(|| self.refusal("a whole number from 0 to 2**64 - 1"))
    }

    fn choice<C: Copy>(&self, choices: &[(&str, C)]) -> PyResult<C> {
        let text = self
            .value
            .cast::<PyString>()
            .ok()
            .and_then(|text| text.to_str().ok());
        let found = choices.iter().find(|choice| Some(choice.0) == text);
        found.map(|choice| choice.1).ok_or_else(|| {
            let names = Vec::from_iter(choices.iter().map(|choice| choice.0));
            self.refusal(&format!("one of {names:?}"))
        })
    }

    /// From the text that the Python half made of it.
    fn rational(&self) -> PyResult<Rational> {
        let text = self.value.extract::<String>().ok();
        let value = text.and_then(|text| text.parse().ok());
        value.ok_or_else(|| self.refusal("a finite real number"))
    }

    fn annihilator(&self) -> PyResult<Annihilator> {
        if self.value.is_instance_of::<PyString>() {
            return self
                .choice(&[("minimal", ())])
                .map(|()| Annihilator::Minimal);
        }
        let coefficient = |value: PyResult<Bound<'_, PyAny>>| {
            let own = Argument {
                name: "a coefficient of polynomial",
                value: value?,
            };
            Ok(ComplexRational::new(own.rational()?, Rational::default()))
        };
        let coefficients: PyResult<_> = self.value.try_iter()?.map(coefficient).collect();
        coefficients.map(Annihilator::Given)
    }
}

/// Visits those that are not `None`.
fn each_argument(
    keywords: &Bound<'_, PyDict>,
    mut visit: impl FnMut(&Argument<'_, '_>) -> PyResult<()>,
) -> PyResult<()> {
    for (key, value) in keywords.iter().filter(|(_, value)| !value.is_none()) {
        let name = key.cast::<PyString>()?.to_str()?;
        visit(&Argument { name, value })?;
    }
    Ok(())
}

/// From the options that all analyses share.
pub fn settings(command: &str, keywords: &Bound<'_, PyDict>) -> PyResult<Settings> {
    let mut settings = Settings::default();
    each_argument(keywords, |argument| {
        let options = std::mem::take(&mut settings.options);
        settings.options = match argument.name {
            "tolerance" => options.tolerance(argument.real()?),
            "rank_tolerance" => options.rank_tolerance(argument.real()?),
            "unchecked" => options.unchecked(argument.flag()?),
            "certify" => options.certify(argument.flag()?),
            "as_written" => options.as_written(argument.flag()?),
            "max_memory" => options.max_memory(argument.count()?),
            "trivial" if command == "chart" => options.trivial(argument.count()?),
            "threads" => match argument.count()? {
                count @ 1..=MAX_THREADS => {
                    settings.threads = Some(count);
                    options
                }
                _ => return Err(argument.refusal(&format!("from 1 to {MAX_THREADS}"))),
            },
            other => {
                return Err(bad_input(format!(
                    "{command} takes no {other:.40}; the options of all analyses are tolerance, \
                     rank_tolerance, unchecked, certify, as_written, exact, max_memory and threads"
                )));
            }
        };
        Ok(())
    })?;
    require_applicable(&settings.options, command).map_err(raise)?;
    Ok(settings)
}

/// An analysis, and how it is to run.
pub struct Request {
    pub analysis: Analysis,
    pub settings: Settings,
}

impl Request {
    pub fn new(
        command: &str,
        arguments: &Bound<'_, PyDict>,
        options: &Bound<'_, PyDict>,
    ) -> PyResult<Self> {
        let analysis = match command {
            "solve" => Analysis::Solve {
                indices: Vec::new(),
                range: None,
            },
            "steady" => Analysis::Steady { times: Vec::new() },
            "product" => Analysis::Product(Span::Period),
            "floquet" | "discretize" => Analysis::Floquet,
            "weierstrass" => Analysis::Weierstrass,
            "jordan" => Analysis::Jordan,
            "delay" => Analysis::Delay,
            "formula" => Analysis::Formula(FormulaKind::Solution, Notation::Both),
            "expm" => Analysis::Expm {
                time: Rational::default(),
            },
            "rho" => Analysis::Rho {
                at: 0,
                method: RhoMethod::Recurrence,
            },
            other => return Err(bad_input(format!("{other:.40} is no analysis"))),
        };
        let mut request = Self {
            analysis,
            settings: settings(command, options)?,
        };
        each_argument(arguments, |argument| request.set(argument))?;
        Ok(request)
    }

    fn set(&mut self, argument: &Argument<'_, '_>) -> PyResult<()> {
        match (&mut self.analysis, argument.name) {
            (Analysis::Solve { indices, .. }, "at") => *indices = argument.value.extract()?,
            (Analysis::Steady { times }, "times") => *times = argument.value.extract()?,
            (analysis @ Analysis::Solve { .. }, "times") => {
                let times = argument.value.extract()?;
                *analysis = Analysis::Transient { times };
            }
            (analysis, "range") => {
                let (first, last) = argument.value.extract()?;
                *analysis = Analysis::Trajectory { first, last };
            }
            (Analysis::Product(span), "power") => *span = Span::Periods(argument.count()?),
            (Analysis::Product(span), "steps") => *span = Span::Steps(argument.count()?),
            (Analysis::Formula(kind, _), "general") => *kind = FormulaKind::General,
            (Analysis::Formula(kind, _), "power") => *kind = FormulaKind::Power,
            (Analysis::Expm { time }, "time") => *time = argument.rational()?,
            (Analysis::Rho { at, .. }, "at") => *at = argument.count()?,
            (Analysis::Rho { method, .. }, "method") => *method = argument.choice(RHO_METHODS)?,
            (analysis, _) => {
                let options = std::mem::take(&mut self.settings.options);
                self.settings.options = with_argument(options, argument, analysis)?;
            }
        }
        Ok(())
    }
}

fn with_argument(
    options: Options,
    argument: &Argument<'_, '_>,
    analysis: &Analysis,
) -> PyResult<Options> {
    Ok(match argument.name {
        "method" => options.method(match analysis {
            Analysis::Product(_) => argument.choice(PRODUCT_METHODS)?,
            Analysis::Expm { .. } => argument.choice(EXPM_METHODS)?,
            _ => argument.choice(SOLVE_METHODS)?,
        }),
        "algorithm" => options.algorithm(argument.choice(ALGORITHMS)?),
        "inconsistent" => options.inconsistent(argument.choice(POLICIES)?),
        "polynomial" => options.annihilator(argument.annihilator()?),
        "block_size" => options.block_size(argument.count()?),
        "top" => options.top(argument.count()?),
        "trivial" => options.trivial(argument.count()?),
        "times" => options.times(&argument.value.extract::<Vec<f64>>()?),
        "vectors" => options.vectors(argument.flag()?),
        "sensitivities" => options.sensitivities(argument.flag()?),
        "factors" => options.factors(argument.flag()?),
        "jordan" => options.jordan(argument.flag()?),
        "qz" => options.force_qz(argument.flag()?),
        other => {
            return Err(bad_input(format!(
                "{other:.40} is no argument of this analysis"
            )));
        }
    })
}
