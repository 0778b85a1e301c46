//! What the flags of an analysis ask of the library.

use super::AnalysisFlags;
use crate::arguments::with_some;
use monodromy::report::{Analysis, FormulaKind, Notation, Span};
use monodromy::{Inconsistent, Method, Options, RhoMethod};
use std::path::Path;

impl AnalysisFlags {
    /// The command's name, and the file that it reads.
    pub fn name_and_file(&self) -> (&'static str, &Path) {
        match self {
            Self::Solve(flags) => ("solve", &flags.problem),
            Self::Steady(flags) => ("steady", &flags.problem),
            Self::Product(flags) => ("product", &flags.problem),
            Self::Floquet(flags) => ("floquet", &flags.problem),
            Self::Weierstrass(flags) => ("weierstrass", &flags.problem),
            Self::Jordan(flags) => ("jordan", &flags.problem),
            Self::Delay(flags) => ("delay", &flags.problem),
            Self::Formula(flags) => ("formula", &flags.problem),
            Self::Expm(flags) => ("expm", &flags.problem),
            Self::Rho(flags) => ("rho", &flags.problem),
        }
    }

    /// `options` are those of all commands.
    pub fn request(&self, mut options: Options) -> (Analysis, Options) {
        let analysis = match self {
            Self::Solve(flags) => {
                options = options.method(flags.method.1);
                options = options.inconsistent(flags.inconsistent.1);
                let (indices, range) = (flags.at.clone(), flags.range);
                match flags.times.clone() {
                    Some(times) => Analysis::Transient { times: times.0 },
                    None => Analysis::Solve { indices, range },
                }
            }
            Self::Steady(flags) => Analysis::Steady {
                times: flags.times.0.clone(),
            },
            Self::Product(flags) => {
                options = options.algorithm(flags.algorithm.1).method(flags.method.1);
                options = with_some(options, Options::block_size, flags.block_size);
                options = with_some(options, Options::annihilator, flags.polynomial.clone());
                Analysis::Product(match (flags.steps, flags.power) {
                    (Some(steps), _) => Span::Steps(steps),
                    (_, Some(power)) => Span::Periods(power),
                    _ => Span::Period,
                })
            }
            Self::Floquet(flags) => {
                options = with_some(options, Options::top, flags.top);
                options = with_some(options, Options::trivial, flags.trivial);
                options = with_some(
                    options,
                    Options::times,
                    flags.times.as_ref().map(|own| &own.0[..]),
                );
                options = options.vectors(flags.vectors);
                options = options.sensitivities(flags.sensitivities);
                Analysis::Floquet
            }
            Self::Weierstrass(flags) => {
                options = options.factors(flags.factors).jordan(flags.jordan);
                options = options.force_qz(flags.qz);
                Analysis::Weierstrass
            }
            Self::Jordan(flags) => {
                options = options.factors(flags.factors);
                Analysis::Jordan
            }
            Self::Delay(flags) => {
                options = options.factors(flags.factors);
                Analysis::Delay
            }
            Self::Formula(flags) => {
                let kind = match (flags.general, flags.power) {
                    (true, _) => FormulaKind::General,
                    (_, true) => FormulaKind::Power,
                    _ => FormulaKind::Solution,
                };
                match flags.latex {
                    true => Analysis::Formula(kind, Notation::Latex),
                    false => Analysis::Formula(kind, Notation::Text),
                }
            }
            Self::Expm(flags) => {
                options = options.method(flags.method.1);
                options = with_some(options, Options::annihilator, flags.polynomial.clone());
                let time = flags.time.clone();
                Analysis::Expm { time }
            }
            Self::Rho(flags) => {
                let (at, method) = (flags.at, flags.method.1);
                Analysis::Rho { at, method }
            }
        };
        (analysis, options)
    }

    /// What is asked for that an array file has no place for.
    pub fn beside_array(&self) -> Option<&'static str> {
        Some(match self {
            Self::Solve(flags) if flags.inconsistent.1 == Inconsistent::Family => "a basis",
            Self::Floquet(flags) if flags.vectors || flags.sensitivities => "vectors",
            Self::Weierstrass(flags) if flags.factors => "factors",
            Self::Weierstrass(flags) if flags.jordan => "Jordan blocks",
            Self::Jordan(flags) if flags.factors => "factors",
            Self::Delay(_) => "a verdict",
            Self::Formula(_) => "a formula",
            Self::Rho(flags) if flags.method.1 == RhoMethod::Binet => "a formula",
            Self::Expm(flags) if flags.method.1 != Method::Auto || flags.polynomial.is_some() => {
                "the weights omega"
            }
            _ => return None,
        })
    }
}
