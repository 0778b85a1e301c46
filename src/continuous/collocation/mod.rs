//! The equation on one mesh, as a recurrence with a phase for each element; and what rounding does to its multipliers.

mod echoes;
mod element;
mod grid;
mod history;
mod mesh;
mod quadrature;
mod scheme;

pub use mesh::Mesh;
pub use quadrature::{Rule, step_error};

use crate::driver::Precision;
use crate::error::Result;
use crate::floquet::{Spectrum, crowded_spectrum};
use crate::model::Recurrence;
use crate::number::{Big, Double};
use crate::options::Options;
use scheme::collocate;

/// The share of the tolerance that the recurrence's own analysis may use.
const RECURRENCE_SHARE: f64 = 1.0 / 16.0;
/// With a delay, multipliers under this share of the radius get no effort of their own. Sampled and act-and-wait control
/// have only a few that are not zero, and the rest are the rounding of the blocks.
pub const FAINT_SHARE: f64 = 1e-7;
/// In units of rounding: the error of a well-conditioned multiplier for each radian and each element, that of a row
/// that is one plus an increment for each stage, and that of a time.
const RADIAN_UNITS: f64 = 16.0;
const ROW_UNITS: f64 = 2.0;
const TIME_UNITS: f64 = 4.0;

#[derive(Clone)]
pub struct Collocated {
    pub mesh: Mesh,
    /// That in which the blocks were made.
    pub precision: Precision,
    /// Its floats stand for the blocks in that precision.
    pub system: Recurrence<f64>,
    /// The logarithm of a bound on the growth of any solution.
    pub growth: f64,
    /// A row of a block is one plus an increment. This is the sum over the elements of one over the least such row.
    cancellation: f64,
    /// How far a jump may be from its node, as a share of the span.
    displacement: f64,
}

impl Collocated {
    pub fn new(mesh: Mesh, precision: Precision, options: &Options) -> Result<Self> {
        mesh.require_affordable()?;
        match precision {
            Precision::Native | Precision::Wide => collocate::<f64>(mesh, options),
            Precision::Double => collocate::<Double>(mesh, options),
            Precision::Big(_) => collocate::<Big>(mesh, options),
        }
    }

    /// The `count` largest multipliers of the recurrence, for an equation's that are to meet the tolerance of `options`.
    pub fn spectrum(&self, count: usize, options: Options) -> Result<Spectrum> {
        // Those of a single element crowd near one, so Krylov spaces are built on the power that covers the span.
        let periods = self.mesh.elements() / self.system.period() as f64;
        let tolerance = (RECURRENCE_SHARE * options.tolerance / periods).max(1e-15);
        let options = Options {
            faint_share: match self.mesh.survey.has_delay() {
                true => FAINT_SHARE.powf(periods.recip()),
                false => 0.0,
            },
            finest: Some(self.precision),
            ..options.tolerance(tolerance)
        };
        crowded_spectrum(&self.system, count, periods as u128, &options)
    }

    /// The error that rounding the times and the coefficients gives a well-conditioned multiplier. Meshes share much of
    /// it, so their difference does not show it.
    pub fn rounding_of_data(&self) -> f64 {
        let (mesh, survey) = (&self.mesh, &self.mesh.survey);
        let (reach, steepness) = (1.0 + survey.longest_delay / survey.span, survey.steepness());
        let turning = RADIAN_UNITS * (mesh.phase() * reach + mesh.elements() + 4.0);
        let units = turning + survey.noise() + TIME_UNITS * steepness;
        self.precision.unit() * units + self.displacement * steepness
    }

    /// The error that cancellation in the blocks gives a multiplier whose modulus has this logarithm.
    ///
    /// A row that has cancelled costs it no more than a unit in the fastest growth. A mode may cancel where no row does.
    pub fn rounding_of_blocks(&self, growth: f64) -> f64 {
        let elements = self.mesh.elements();
        let beside_fastest = elements * (self.growth - growth).exp();
        let of_mode = elements * (-growth / elements).exp();
        let cancellation = self.cancellation.min(beside_fastest).max(of_mode);
        ROW_UNITS * self.precision.unit() * self.mesh.stages as f64 * cancellation
    }
}
