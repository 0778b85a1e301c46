//! The options as an analysis runs under them.

use super::{Annihilator, Inconsistent, Method, Options};
use crate::error::{Cure, Result, Setting, ensure, error};
use crate::number::Noise;
use crate::precision::Precision;
use crate::progress::Meter;
use std::ops::Deref;

/// A public call, and the settings that it reads beside those that all do.
#[derive(Clone, Copy)]
pub struct Analysis<'a>(pub &'a str, pub &'a [Setting]);

/// The caller's options, and the state of a run under them.
#[derive(Clone, Debug, Default)]
pub struct RunOptions {
    options: Options,
    pub meter: Meter,
    pub rules: Rules,
    /// Multipliers under this share of the spectral radius get no climb.
    pub faint_share: f64,
    /// The data are approximations that were made in this precision, so no finer one and no exact rank tells more.
    pub finest: Option<Precision>,
    /// Changes the random starts of searches for vectors, in a run that measures the error of another.
    pub draw: u64,
}

/// How the matrix products of one run are made.
#[derive(Clone, Copy, Debug, Default)]
pub struct Rules {
    /// What follows each product, in a run that measures the error of another.
    pub noise: Option<Noise>,
    /// Whether large products in double-double are split into three of f64.
    pub split: bool,
    /// Whether tiny entries may be set to zero, where a bound shows that to be harmless.
    pub may_flush: bool,
    /// The length at which a run in exact fractions gives up.
    pub fraction_bits: Option<usize>,
}

impl RunOptions {
    /// Refuses options that are out of range, or that the `analysis` would ignore.
    pub fn new(options: &Options, Analysis(name, read): Analysis<'_>) -> Result<Self> {
        options.validate()?;
        let given = [
            (Setting::Certify, options.certify),
            (Setting::Method, options.method != Method::Auto),
            (
                Setting::Annihilator,
                options.annihilator != Annihilator::Characteristic,
            ),
            (Setting::BlockSize, options.block_size.is_some()),
            (
                Setting::Inconsistent,
                options.inconsistent != Inconsistent::Refuse,
            ),
            (Setting::Top, options.top.is_some()),
            (Setting::Trivial, options.trivial > 0),
            (Setting::Times, options.times.is_some()),
            (Setting::Vectors, options.vectors),
            (Setting::LeftVectors, options.left_vectors),
            (Setting::Sensitivities, options.sensitivities),
            (Setting::Factors, options.factors),
            (Setting::Jordan, options.jordan),
            (Setting::Balance, options.balance),
            (Setting::ForceQz, options.force_qz),
        ];
        for (setting, is_given) in given {
            if is_given && !read.contains(&setting) {
                let refusal = error!(Input, "an option does not apply to {name}");
                return Err(refusal.cured_by(&[Cure::Omit(setting)]));
            }
        }
        ensure!(
            options.checked || !options.certify,
            Input,
            [Omit(Certify), Omit(Unchecked)],
            "a bound cannot be both proven and skipped"
        );
        Ok(Self {
            meter: options.progress.clone(),
            options: options.clone().method(implied_method(options)?),
            ..Self::default()
        })
    }

    /// The same run, under changed options.
    pub fn with(&self, change: impl FnOnce(Options) -> Options) -> Self {
        let mut changed = self.clone();
        changed.options = change(changed.options);
        changed
    }

    /// The same, for one pass of `flops` operations that is modelled to take `seconds`.
    pub fn for_pass(&self, flops: f64, seconds: f64) -> Self {
        Self {
            meter: self.meter.for_pass(flops, seconds),
            ..self.clone()
        }
    }
}

/// A polynomial or a block size implies the method that reads it.
fn implied_method(options: &Options) -> Result<Method> {
    let has_polynomial = options.annihilator != Annihilator::Characteristic;
    let conflict = |first, second| {
        let cures = [Cure::Omit(first), Cure::Omit(second)];
        Err(error!(Input, "two options ask for different methods").cured_by(&cures))
    };
    let (implied, setting) = match (has_polynomial, options.block_size) {
        (false, None) => return Ok(options.method),
        (false, Some(_)) => (Method::BlockCayleyHamilton, Setting::BlockSize),
        (true, None) => (Method::CayleyHamilton, Setting::Annihilator),
        (true, Some(_)) => return conflict(Setting::Annihilator, Setting::BlockSize),
    };
    if ![Method::Auto, implied].contains(&options.method) {
        return conflict(Setting::Method, setting);
    }
    Ok(implied)
}

impl Deref for RunOptions {
    type Target = Options;

    fn deref(&self) -> &Options {
        &self.options
    }
}
