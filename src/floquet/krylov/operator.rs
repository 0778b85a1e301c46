//! The monodromy matrix as an operator on a few vectors, which steps them through the period.

use crate::dense::{FLOOR, Matrix, rescaling, scale};
use crate::driver::Hardware;
use crate::error::{Attempt, Setback};
use crate::floquet::modes::stepper::{States, Step, Stepper};
use crate::kernel::{Element, PACKED_BLOCKS, PackedSteps, View, ViewMut, extent};
use crate::model::{Recurrence, Rounding};
use crate::number::{Field, UNIT, convert, same_type};
use crate::options::Options;
use crate::product::{Regular, Window};
use crate::rates::{ENTRY_SECONDS, STEP_SECONDS};
use crate::schur::Side;
use faer::c64;

/// From this order of the blocks on, a step is a fair matrix product. Smaller ones run faster inside the product kernel.
pub const LARGE_BLOCKS: usize = 24;
/// A step of so many multiplications is worth several threads.
const PARALLEL_STEP: usize = 1 << 19;
/// Beyond this length, a block row fills the lanes by itself.
const PACKED_ROW: usize = 128;
/// The packed steps move the whole state after each burst, which may be this many times shorter than the order.
const PACKED_ORDER: usize = 4;

/// The faster way to step, where the blocks are small and real.
struct Packed {
    steps: PackedSteps,
    burst: usize,
    /// Room for the values of a burst, and then the state.
    history: Vec<f64>,
}

impl Packed {
    fn new<S: Element>(regular: &Regular<S>) -> Option<Self> {
        let system = same_type::<_, Recurrence<f64>>(&regular.system)?;
        let burst = regular.burst.min(regular.period);
        let pays = PACKED_BLOCKS.contains(&system.dimension)
            && system.row_length() <= PACKED_ROW
            && system.order <= PACKED_ORDER * burst;
        let rows = (0..regular.period).map(|phase| system.row(phase));
        pays.then(|| Self {
            steps: PackedSteps::new(system.dimension, &system.lags, rows),
            burst,
            history: vec![0.0; burst * system.dimension + system.state_size()],
        })
    }

    /// Takes the state through so many periods, and returns the power of two that was taken out of it.
    fn advance<S: Element>(&mut self, regular: &Regular<S>, periods: u128) -> Attempt<i128> {
        let (d, size) = (regular.system.dimension, regular.system.state_size());
        let room = self.burst * d;
        let mut exponent = 0;
        for _ in 0..periods {
            for first in (0..regular.period).step_by(self.burst) {
                let phases = first..regular.period.min(first + self.burst);
                let top = room - phases.len() * d;
                self.steps.advance(phases, &mut self.history[top..]);
                self.history.copy_within(top..top + size, room);

                // As in a window, no product has underflowed while all values stay well above that.
                let extent = extent(&self.history[room..]);
                if extent.least < FLOOR * FLOOR.sqrt() {
                    return Err(Setback::Range);
                }
                let shift = rescaling(extent)?;
                scale(&mut self.history[room..], -shift);
                exponent += shift;
            }
            let flops = 2.0 * regular.system.rows.len() as f64;
            regular.products.meter.advance(flops)?;
        }
        Ok(exponent)
    }
}

/// How vectors are stepped.
enum Engine<S> {
    Packed(Packed),
    /// The product kernel.
    Window(Window<S>),
    /// Single steps, or their adjoints, each shared among the threads.
    Steps(Side, usize),
}

/// B, or on the left side its transpose, divided by a fixed power of two.
pub struct Operator<S> {
    regular: Regular<S>,
    engine: Engine<S>,
    /// The vectors, as columns.
    columns: Matrix<S>,
    /// Set by the first image.
    pub exponent: Option<i128>,
}

impl<S: Element> Operator<S> {
    /// For `width` vectors at a time.
    pub fn new<T: Hardware>(
        system: &Recurrence<T>,
        side: Side,
        width: usize,
        options: &Options,
    ) -> Attempt<Self> {
        let regular = Regular::new(system.imported::<S>(Rounding::default()), options)?;
        let step = system.dimension * system.row_length() * width;
        let is_large = system.dimension >= LARGE_BLOCKS && (width > 1 || step >= PARALLEL_STEP);
        let engine = if side == Side::Left || is_large {
            Engine::Steps(side, options.threads())
        } else if let Some(packed) = (width == 1).then(|| Packed::new(&regular)).flatten() {
            Engine::Packed(packed)
        } else {
            Engine::Window(Window::new(system.dimension, system.order, width))
        };
        Ok(Self {
            regular,
            engine,
            columns: Matrix::zeros(system.state_size(), width),
            exponent: None,
        })
    }

    /// The length of the vectors, and their number.
    pub fn shape(&self) -> (usize, usize) {
        (self.columns.rows(), self.columns.cols())
    }

    /// Applies B so many times to the `vectors`, which are rows.
    pub fn apply<T: Hardware>(
        &mut self,
        vectors: View<'_, T>,
        periods: u128,
        mut images: ViewMut<'_, T>,
    ) -> Attempt<()> {
        let width = self.columns.cols();
        for j in 0..width {
            let rows = self.columns.entries_mut().chunks_exact_mut(width);
            rows.zip(vectors.row(j))
                .for_each(|(row, entry)| row[j] = convert(entry, 0));
        }
        let own = self.advance(periods)?;
        let exponent = *self
            .exponent
            .get_or_insert_with(|| own + self.columns.largest().exponent);
        let factor = S::one().ldexp(own - exponent);
        for j in 0..width {
            let rows = self.columns.entries().chunks_exact(width);
            for (entry, row) in images.row(j).iter_mut().zip(rows) {
                *entry = convert(&row[j].mul(&factor), 0);
            }
        }
        Ok(())
    }

    /// Replaces the columns by their images, and returns the power of two that was taken out of those.
    fn advance(&mut self, periods: u128) -> Attempt<i128> {
        let (regular, columns) = (&self.regular, &mut self.columns);
        let steps = periods * regular.period as u128;
        match &mut self.engine {
            Engine::Packed(packed) => {
                let room = packed.history.len() - columns.rows();
                for (entry, value) in packed.history[room..].iter_mut().zip(columns.entries()) {
                    *entry = convert(value, 0);
                }
                let exponent = packed.advance(regular, periods)?;
                for (entry, value) in columns
                    .entries_mut()
                    .iter_mut()
                    .zip(&packed.history[room..])
                {
                    *entry = S::from_f64(*value);
                }
                Ok(exponent)
            }
            Engine::Window(window) if columns.cols() == 1 => {
                window.load_column(columns.entries().iter().cloned())?;
                window.advance(regular, steps)?;
                window.read_column(columns.entries_mut());
                Ok(window.exponent())
            }
            Engine::Window(window) => {
                window.load(columns.view(), 0, 0)?;
                window.advance(regular, steps)?;
                *columns = window.state().matrix;
                Ok(window.exponent())
            }
            Engine::Steps(side, threads) => by_steps(regular, *side, *threads, periods, columns),
        }
    }
}

fn by_steps<S: Element>(
    regular: &Regular<S>,
    side: Side,
    threads: usize,
    periods: u128,
    columns: &mut Matrix<S>,
) -> Attempt<i128> {
    let system = &regular.system;
    let stepper = Stepper::new(system)?.on_threads(threads);

    // The transpose is the adjoint between two conjugations.
    let sided = |entry: &S| {
        if side == Side::Left {
            entry.conj()
        } else {
            entry.clone()
        }
    };
    let mut states = States::new(columns.map(sided));

    // As in a window, no product has underflowed while all values stay well above that.
    let mut least = f64::INFINITY;
    let mut watch = |step: Step<'_, S>| {
        if S::BOUNDED {
            least = least.min(extent(step.states.newest(system.dimension)).least);
        }
    };
    for _ in 0..periods {
        match side {
            Side::Right => stepper.forward(&mut states, 0..system.period(), None, &mut watch),
            Side::Left => {
                drop(stepper.backward(&mut states, 0..system.period(), None, &mut |_| {}))
            }
        }
        let flops = 2 * system.rows.len() * columns.cols();
        regular.products.meter.advance(flops as f64)?;
    }

    for i in 0..columns.rows() {
        for (entry, value) in columns.row_mut(i).iter_mut().zip(states.row(i)) {
            *entry = sided(value);
        }
    }
    let is_in_range = columns.is_finite() && least >= FLOOR * FLOOR.sqrt();
    is_in_range.then_some(states.exponent).ok_or(Setback::Range)
}

/// The modelled time to take one vector through the period.
pub fn period_seconds<T: Hardware>(system: &Recurrence<T>) -> f64 {
    let step = (system.dimension * system.row_length()) as f64 * ENTRY_SECONDS + STEP_SECONDS;
    step * system.period() as f64
}

/// Gives each vector its Rayleigh quotient under B, over 2 to the power returned. Of a real
/// equation's conjugate pair, the upper one is kept.
pub fn rayleigh_quotients<T: Hardware>(
    system: &Recurrence<T>,
    side: Side,
    pairs: &mut [(c64, Vec<c64>)],
    options: &Options,
) -> Attempt<i128> {
    let mut operator = Operator::<T>::new(system, side, 1, options)?;
    let mut image = vec![<T as Field>::zero(); system.state_size()];
    for (value, vector) in pairs {
        // A real operator takes the real and the imaginary part in turn.
        let mut product = c64::ZERO;
        for unit in [c64::ONE, c64::I]
            .into_iter()
            .take(if T::COMPLEX { 1 } else { 2 })
        {
            let part = Vec::from_iter(vector.iter().map(|entry| T::from_c64(entry / unit)));
            let size = part.len();
            operator.apply(
                View::new(&part, 1, size, size),
                1,
                ViewMut::new(&mut image, 1, size, size),
            )?;
            let terms = vector.iter().zip(&image);
            product += unit * terms.map(|(x, bx)| x.conj() * bx.to_c64()).sum::<c64>();
        }
        let was_pair = value.im != 0.0;
        *value = product / vector.iter().map(c64::norm_sqr).sum::<f64>();
        if T::COMPLEX {
            continue;
        }

        // A value off the real axis stands for two multipliers, so rounding must not move it onto the axis or off it.
        if !was_pair {
            value.im = 0.0;
        } else if value.im == 0.0 {
            value.im = UNIT * value.re.abs();
        } else if value.im < 0.0 {
            vector
                .iter_mut()
                .chain([value])
                .for_each(|entry| entry.im = -entry.im);
        }
    }
    Ok(operator.exponent.unwrap_or(0))
}
