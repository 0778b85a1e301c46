//! The derivative of a multiplier by a parameter, from the slopes of the blocks.

use super::entries::Sensitivity;
use super::parameter::Derivative;
use crate::number::{Field, Magnitude, Scaled, UNIT};
use faer::{Mat, c64};

impl Sensitivity {
    /// The multiplier's derivative by a parameter that has this `name` and `value`, by the chain rule.
    ///
    /// `slopes` gives the derivative of the block of a phase and a lag, lag 0 included. There is no
    /// derivative unless each is finite and of its block's shape, and the sum is within ten times the analysis's tolerance.
    /// There is none [on a pattern](Self::is_on_pattern) either: sum [`derivative`](Self::derivative) over the slopes.
    pub fn by_parameter(
        &self,
        name: &str,
        value: f64,
        slopes: impl Fn(usize, usize) -> Mat<c64>,
    ) -> Derivative {
        let mut sum = Scaled::<c64>::zero();
        let mut largest_derivative = Magnitude::zero();
        let mut largest_elasticity = Magnitude::zero();
        // The sizes of the slopes, and of the slopes over their entries, weigh the two error measures.
        let mut absolute = Magnitude::zero();
        let mut relative = Some(Magnitude::zero());
        for phase in 0..self.period() {
            for (place, &lag) in [0].iter().chain(self.lags()).enumerate() {
                let slopes = slopes(phase, lag);
                let (rows, cols) = self.shape(phase, lag);
                if slopes.shape() != (rows, cols) || self.is_on_pattern() || !slopes.is_all_finite()
                {
                    return Derivative::none(name);
                }
                let logarithmic = self.logarithmic(phase, lag, place);
                let block = self.system.block(phase, lag);
                for at in (0..rows * cols).map(|at| (at / cols, at % cols)) {
                    let [slope, entry] = [slopes[at], block[at]].map(Scaled::from_c64);
                    let size = logarithmic[at].magnitude();
                    largest_derivative = largest_derivative.larger(size);
                    largest_elasticity = largest_elasticity.larger(size.mul(&entry.magnitude()));
                    if !slope.is_zero() {
                        sum = sum.add(&logarithmic[at].mul(&slope));
                        absolute = absolute.add(&slope.magnitude());
                        relative = relative
                            .filter(|_| !entry.is_zero())
                            .map(|total| total.add(&slope.div(&entry).magnitude()));
                    }
                }
            }
        }

        let scale = sum
            .magnitude()
            .larger(Derivative::least_scale(value).into());
        let by_derivatives = largest_derivative.mul(&absolute).ratio(scale);
        let by_elasticities = relative.map(|total| largest_elasticity.mul(&total).ratio(scale));
        let growth = by_derivatives.min(by_elasticities.unwrap_or(f64::INFINITY));
        let error = self.error_estimate.map(|error| (error + UNIT) * growth);
        Derivative::new(
            (name, value),
            sum.mul(&self.multiplier),
            error,
            self.tolerance,
        )
    }

    /// The same for `slopes` that are sparse or all zero, in the time that their entries take.
    ///
    /// A block's share is w S x for its slope S, and is off by the error of w times S x, and that of x times w S.
    #[cfg(feature = "io")]
    pub(crate) fn by_sparse_slopes(
        &self,
        name: &str,
        value: f64,
        slopes: Option<&crate::sparse::Blocks<c64>>,
    ) -> Derivative {
        use crate::kernel::norm;
        let d = self.system.dimension;
        let (mut sum, mut error) = (c64::ZERO, 0.0);
        for ((phase, step), slopes) in self
            .steps
            .iter()
            .enumerate()
            .zip(slopes.into_iter().cycle())
        {
            for (read, &lag) in step.read.chunks(d).zip([0].iter().chain(self.lags())) {
                let (mut image, mut back) = (vec![c64::ZERO; d], vec![c64::ZERO; d]);
                let (mut sizes, mut square) = (0.0, 0.0);
                let summands = slopes
                    .layout
                    .block(phase, lag)
                    .into_iter()
                    .flat_map(|own| slopes.summands(own));
                for (weight, matrix) in summands.filter(|own| !own.0.is_zero()) {
                    matrix.for_each(|i, j, entry| {
                        let slope = weight * entry;
                        image[i] += slope * read[j];
                        back[j] += slope * step.weights[i];
                        sizes += (step.weights[i] * slope * read[j]).l1_norm();
                        square += slope.norm_sqr();
                    });
                }
                sum += step
                    .weights
                    .iter()
                    .zip(&image)
                    .map(|(w, x)| w * x)
                    .sum::<c64>();
                let (of_weights, of_read) =
                    (step.weights_error, step.read_errors[usize::from(lag > 0)]);
                error += of_weights * norm(&image)
                    + of_read * (norm(&back) + of_weights * square.sqrt());
                error += 8.0 * UNIT * sizes;
            }
        }
        let scale = sum.norm().max(Derivative::least_scale(value));
        let error = self.error_estimate.map(|own| own + error / scale);
        Derivative::new(
            (name, value),
            Scaled::from_c64(sum).mul(&self.multiplier),
            error,
            self.tolerance,
        )
    }
}
