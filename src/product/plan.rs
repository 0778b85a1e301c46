//! The choice of algorithm, panels and threads for one product.

use crate::driver::Technique;
use crate::kernel::{Element, Level};
use crate::model::Recurrence;
use crate::options::Algorithm;
use std::ops::Range;

const L2_BYTES: usize = 300 << 10;
/// Below this many flops, waking a second thread costs more than it saves.
const PARALLEL_FLOPS: f64 = 3e6;

/// How a product of companion matrices will be formed.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Plan {
    /// Never [`Algorithm::Auto`].
    pub algorithm: Algorithm,
    /// The number of column panels. Each is one task, and stays in cache for all its steps.
    pub panels: usize,
    /// The number of pieces of the period that are formed apart and then multiplied.
    pub chunks: usize,
    /// The number of threads.
    pub threads: usize,
    /// The instruction set: `avx512`, `avx2`, `neon` or `portable`.
    pub simd: &'static str,
    /// Real floating-point operations, without the error estimate.
    pub flops: f64,
    /// Including probes.
    columns: usize,
    line: usize,
}

impl Plan {
    pub(crate) fn new<S: Element>(
        system: &Recurrence<S>,
        steps: u128,
        probes: usize,
        wanted: Algorithm,
        threads: usize,
    ) -> Self {
        let d = system.dimension;
        let r = system.order;
        let size = system.state_size();
        let algorithm = match wanted {
            // Algorithm 1 saves work in the first r steps only, and takes those outside the step kernel.
            Algorithm::Auto if steps > (d.min(32) * r) as u128 => Algorithm::Algorithm2,
            Algorithm::Auto => Algorithm::Algorithm1,
            fixed => fixed,
        };
        let block_products = block_products(algorithm, &system.lags, r, steps);
        let flops =
            if S::COMPLEX { 8.0 } else { 2.0 } * block_products * (d * d) as f64 * size as f64;
        let effort = if S::HARDWARE {
            flops + 300.0 * steps as f64
        } else {
            30.0 * flops
        };
        let threads = if effort < PARALLEL_FLOPS { 1 } else { threads };

        let columns = size + probes;
        let lines = columns.div_ceil(S::LINE);
        // In cache lines. A wide panel passes over the coefficients less often, and a narrow one stays in cache.
        let widest = match d {
            _ if algorithm == Algorithm::Algorithm1 && steps <= 2 && d < 8 => 64,
            24.. => 12,
            _ => (L2_BYTES / ((size + d) * S::LINE * size_of::<S>())).clamp(4, 7),
        };
        let (chunks, panels) = match algorithm {
            Algorithm::Direct => (1, 1),
            _ => chunks_and_panels(steps / (r * threads) as u128, lines, widest, threads),
        };
        Self {
            algorithm,
            panels,
            chunks,
            threads,
            simd: Level::current().name(),
            flops,
            columns,
            line: S::LINE,
        }
    }

    /// The same product by steps from first to last, which threads share by columns alone.
    pub(crate) fn in_one_chunk(&self) -> Self {
        let lines = self.columns.div_ceil(self.line);
        Self {
            chunks: 1,
            panels: self.panels.next_multiple_of(self.threads).min(lines),
            ..self.clone()
        }
    }

    pub(crate) fn panel(&self, index: usize) -> Range<usize> {
        let lines = self.columns.div_ceil(self.line);
        let edge = |index: usize| (lines * index / self.panels * self.line).min(self.columns);
        edge(index)..edge(index + 1)
    }
}

fn block_products(algorithm: Algorithm, lags: &[usize], order: usize, steps: u128) -> f64 {
    let after = |&lag: &usize| steps.saturating_sub(lag as u128) as f64;
    match algorithm {
        Algorithm::Direct => steps as f64 * (order as f64).powi(2),
        Algorithm::Algorithm1 => lags.iter().map(after).sum(),
        _ => steps as f64 * lags.len() as f64,
    }
}

/// For so many cache `lines` of columns, in a state that each thread's share of the steps `renews` so often.
fn chunks_and_panels(renews: u128, lines: usize, widest: usize, threads: usize) -> (usize, usize) {
    let panels = lines.div_ceil(widest);
    if renews < 16 || lines >= 12 * threads {
        return (1, panels.next_multiple_of(threads).min(lines));
    }

    // Spare tasks keep all threads busy when some run slower. A further chunk costs as much as r steps.
    let spare = if threads > 1 {
        (renews / 128).clamp(1, 4)
    } else {
        1
    };
    (threads * spare as usize, panels)
}

impl Algorithm {
    /// For an algorithm that ran. `Auto` is resolved before that.
    pub(crate) fn technique(self) -> Technique {
        match self {
            Self::Algorithm1 => Technique::Algorithm1,
            Self::Algorithm2 => Technique::Algorithm2,
            Self::Auto | Self::Direct => Technique::Direct,
        }
    }
}
