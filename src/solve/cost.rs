//! The work of each route to the values at some indices. It follows from shapes alone.

use super::engine::modelled_columns;
use super::invariant::MAX_PERIODS;
use super::leap::leap_flops;
use super::question::Question;
use crate::dense::SPLIT_SHARE;
use crate::driver::{Precision, Work};
use crate::kernel::Element;
use crate::options::Method;
use crate::power::{Route, splits_well, squaring_flops};
use crate::product::longest_stretch;

/// Below this order, structured squaring beats Fourier transforms.
const LEAP_ORDER: usize = 400;
/// A leap by Fourier transforms has no estimate of its own, so with its witnesses it costs this many runs.
const WITNESSED_RUNS: f64 = 8.0;
/// Its fixed cost, in steps.
const LEAP_STEPS: f64 = 1000.0;

impl<T: Element> Question<'_, T> {
    pub fn work(&self, route: Route) -> Option<Work> {
        let system = self.system;
        let (period, size) = (system.forced_period() as f64, system.state_size());
        let dense_rows = period * system.dimension as f64;
        let may_split = system.leading.is_empty() && splits_well(dense_rows, size as f64);
        match route {
            Route::Stepping => self.stepping(),
            Route::Squaring => Some(self.squaring(1.0)),
            Route::SplitSquaring if may_split => Some(self.squaring(SPLIT_SHARE)),
            Route::Fourier if size >= LEAP_ORDER && self.is_determined() => self.leaping(),
            Route::Invariant if self.is_determined() => {
                let periods = MAX_PERIODS.min(size + 1) as f64;
                Some(self.steps(system.input_steps() as f64 + periods * period))
            }
            _ => None,
        }
    }

    /// The operations in one step of one column.
    fn step_flops(&self) -> f64 {
        let row_length = match self.singular {
            true => self.system.state_size(),
            false => self.system.row_length(),
        };
        2.0 * self.system.dimension as f64 * row_length as f64
    }

    fn columns(&self) -> f64 {
        modelled_columns::<T>(self.initial.state.cols()) as f64
    }

    /// The step from which a run goes on, unless a request lies before it.
    fn resumed_step(&self) -> u128 {
        let step = self.place.step;
        if self.requests[0].0 >= step { step } else { 0 }
    }

    fn steps(&self, steps: f64) -> Work {
        let size = self.system.state_size();
        let is_pairwise = self.options.certify && steps > longest_stretch(size) as f64;
        let columns = match is_pairwise {
            true => 2.0 * size as f64,
            false => self.columns(),
        };
        let flops = steps * self.step_flops() * columns;
        Work { flops, steps }
    }

    fn stepping(&self) -> Option<Work> {
        let resumes = self.place.route == Route::Stepping || self.goes_on();
        let steps = (self.last_step() - if resumes { self.resumed_step() } else { 0 }) as f64;

        // Exact numbers grow with every step, and only squaring foresees by how much.
        let longest = 4096.0 * self.system.forced_period().max(self.system.state_size()) as f64;
        let hopeless = T::EXACT && steps > longest && self.options.method != Method::Stepping;
        (!hopeless).then(|| self.steps(steps))
    }

    /// Adds the work for each gap between requests, from the step `at` on. `shortcut` gets the work of stepping
    /// through a gap, and returns a cheaper way if there is one.
    fn with_gaps(
        &self,
        mut work: Work,
        mut at: u128,
        shortcut: &dyn Fn(Work) -> Option<Work>,
    ) -> Work {
        for &(step, _) in self.requests {
            let gap = self.steps((step - at) as f64);
            let cheaper = shortcut(gap).unwrap_or(gap);
            work.flops += cheaper.flops;
            work.steps += cheaper.steps;
            at = step;
        }
        work
    }

    fn leaping(&self) -> Option<Work> {
        leap_flops(self.system, 0.0)?;
        let solutions = self.initial.state.cols() as f64;
        let seconds = |work: Work| work.seconds::<T>(Precision::Native);
        let inputs = self.steps(self.system.input_steps() as f64);
        Some(self.with_gaps(inputs, 0, &|gap| {
            let leap = Work {
                flops: WITNESSED_RUNS * leap_flops(self.system, gap.steps)? * solutions.sqrt(),
                steps: LEAP_STEPS,
            };
            (seconds(leap) < seconds(gap)).then_some(leap)
        }))
    }

    /// A squaring costs `share` times a plain one.
    fn squaring(&self, share: f64) -> Work {
        let system = self.system;
        let (d, size) = (system.dimension as f64, system.state_size() as f64);
        let period = system.forced_period() as f64;
        let levels = |steps: f64| (steps / period).max(1.0).log2();

        // The powers that the class does not hold yet, and B itself if it holds none.
        let (needed, held) = (self.last_step() as f64, self.place.reach as f64);
        let squaring = squaring_flops(period * d, size);
        let mut powers = Work {
            flops: (levels(needed) - levels(held)).max(0.0) * squaring * share,
            steps: 100.0 * levels(needed) + 1.0,
        };
        if self.place.reach == 0 {
            powers.flops += period * self.step_flops() * size;
            powers.steps += period;
        }

        // A jump steps to a boundary of the period and on from one, and through any inputs.
        let at = self.resumed_step();
        let is_structured = squaring < size.powi(3);
        let shortest_jump = period.max(if is_structured { size / d } else { 0.0 });
        let inputs_left = (system.input_steps() as f64 - at as f64).max(0.0);
        let around = self.steps(2.0 * shortest_jump + inputs_left);
        self.with_gaps(powers, at, &|gap| {
            let flops = around.flops + levels(gap.steps) * 2.0 * size * size * self.columns();
            (flops < gap.flops).then_some(Work { flops, ..around })
        })
    }
}
