//! The options as an analysis runs under them.

use super::{Annihilator, Inconsistent, Method, Options};
use crate::error::{Cure, Result, Setting, error};
use crate::number::Noise;
use crate::precision::Precision;
use crate::progress::Meter;
use std::ops::Deref;

/// A public call, and the settings that it reads beside those that all do.
#[derive(Clone, Copy)]
pub struct Analysis(pub &'static str, pub &'static [Setting]);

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
}

/// How the matrix products of one run are made.
#[derive(Clone, Copy, Debug, Default)]
pub struct Rules {
    /// What follows each product, in a run that measures the error of another.
    pub noise: Option<Noise>,
    /// Whether large products in double-double are split into three of f64.
    pub split: bool,
    /// The length at which a run in exact fractions gives up.
    pub fraction_bits: Option<usize>,
}

impl RunOptions {
    /// Refuses options that are out of range, or that the `analysis` would ignore.
    pub fn new(options: &Options, Analysis(name, read): Analysis) -> Result<Self> {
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
        Ok(Self {
            meter: options.progress.clone(),
            options: options.clone(),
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

impl Deref for RunOptions {
    type Target = Options;

    fn deref(&self) -> &Options {
        &self.options
    }
}
