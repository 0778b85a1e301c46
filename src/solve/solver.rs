//! The prepared solver.

use super::class::Class;
use super::engine::Request;
use super::sparse::Marching;
use crate::dense::ScaledMatrix;
use crate::driver::{Accuracy, Tower};
use crate::error::{Result, cures, ensure};
use crate::kernel::Element;
use crate::model::{Initial, Recurrence};
use crate::number::{Field, Scaled};
use crate::options::{Method, RunOptions};
use crate::product::leading_is_singular;
use std::borrow::Cow;
use std::collections::HashMap;
use std::panic::AssertUnwindSafe;

type Marcher<T> = Box<dyn Marching<T>>;

/// Classes are forgotten once those kept hold about this many numbers.
const KEPT_NUMBERS: usize = 1 << 24;
const METHODS: [Method; 3] = [Method::Auto, Method::Squaring, Method::Stepping];

/// Values of solutions at some indices.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Solution<T> {
    /// The d x c value at each index, in the order asked. Where phases differ in size, it has the rows of its own.
    pub values: Vec<ScaledMatrix<T>>,
    /// With [`Inconsistent::Family`](crate::Inconsistent::Family): at each index, a matrix with a column for each solution
    /// that may be added to `values`. Empty if the solution is unique.
    pub basis: Vec<ScaledMatrix<T>>,
    /// The Euclidean distance of the known initial values from the consistent set.
    pub distance: f64,
    /// The method and the error estimate, over all the indices.
    pub accuracy: Accuracy,
}

/// An equation with initial values, which keeps the powers it has made.
///
/// Further indices and further initial values then cost products of a matrix and a vector only. Made by
/// [`Recurrence::solve`]. Threads may share one behind a lock, or each take a clone.
pub struct Solver<T> {
    pub(crate) system: Recurrence<T>,
    pub(crate) options: RunOptions,
    pub(crate) initial: Initial<T>,
    /// Until the dense routes take over. Only then are the next three set.
    marcher: Option<AssertUnwindSafe<Marcher<T>>>,
    singular: bool,
    /// The number of subsequences that are solved apart.
    stride: usize,
    classes: HashMap<usize, Class<T>>,
}

/// The clone makes its own powers, as it needs them.
impl<T: Clone> Clone for Solver<T> {
    fn clone(&self) -> Self {
        Self {
            system: self.system.clone(),
            options: self.options.clone(),
            initial: self.initial.clone(),
            marcher: self
                .marcher
                .as_ref()
                .map(|own| AssertUnwindSafe(own.fresh())),
            classes: HashMap::new(),
            ..*self
        }
    }
}

impl<T> std::fmt::Debug for Solver<T> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Solver").finish_non_exhaustive()
    }
}

impl<T: Element> Solver<T> {
    /// By the dense routes.
    pub(crate) fn new(
        system: &Recurrence<T>,
        initial: &Initial<T>,
        options: &RunOptions,
    ) -> Result<Self> {
        Self::with_marcher(system, initial, |_, _| None, options)
    }

    pub(crate) fn with_marcher(
        system: &Recurrence<T>,
        initial: &Initial<T>,
        marcher: fn(&Recurrence<T>, &RunOptions) -> Option<Marcher<T>>,
        options: &RunOptions,
    ) -> Result<Self> {
        system.validate(options)?;
        ensure!(
            METHODS.contains(&options.method),
            Input,
            "solve has the methods auto, squaring and stepping; the Cayley-Hamilton methods are for product"
        );
        let initial = initial.fitted(system)?;
        let marcher = initial
            .is_complete()
            .then(|| marcher(system, options))
            .flatten();
        let mut solver = Self {
            system: system.clone(),
            options: options.clone(),
            initial,
            marcher: marcher.map(AssertUnwindSafe),
            singular: false,
            stride: 1,
            classes: HashMap::new(),
        };
        if solver.marcher.is_none() {
            solver.turn_dense()?;
        }
        Ok(solver)
    }

    fn turn_dense(&mut self) -> Result<()> {
        let options = &self.options;
        let needs = match self.initial.is_complete() {
            _ if options.certify => "a proven bound",
            false => "an unknown initial value",
            true => "squaring",
        };
        let cures = cures![Other("make the problem smaller"), Raise(MaxMemory)];
        let dense = self.system.dense(needs, options);
        if let Cow::Owned(dense) = dense.map_err(|error| error.cured_only_by(cures))? {
            self.system = dense;
        }
        self.singular = leading_is_singular(&self.system, options);
        let is_determined = !self.singular && self.initial.is_complete();
        ensure!(
            !options.certify || T::EXACT || is_determined,
            Input,
            [Use(Exact), Omit(Certify)],
            "a result cannot be certified if it rests on rank decisions, as with a singular leading coefficient or \
         unknown initial values"
        );
        self.stride = if is_determined {
            self.system.stride()
        } else {
            1
        };
        self.marcher = None;
        Ok(())
    }

    pub(crate) fn replace_initial(&mut self, initial: &Initial<T>) -> Result<()> {
        ensure!(
            !self.options.certify || T::EXACT || initial.is_complete(),
            Input,
            "a result cannot be certified with unknown initial values; give them all"
        );
        let before = std::mem::replace(&mut self.initial, initial.fitted(&self.system)?);
        match &mut self.marcher {
            Some(marcher) if self.initial.is_complete() => marcher.restart(),
            Some(_) => self.turn_dense().inspect_err(|_| self.initial = before)?,
            None => {}
        }
        if self.stride > 1 && !self.initial.is_complete() {
            (self.stride, self.classes) = (1, HashMap::new());
        }
        for (&index, class) in &mut self.classes {
            class.restart(class_initial(&self.initial, self.stride, index));
        }
        Ok(())
    }

    fn class(&mut self, index: usize) -> &mut Class<T> {
        let (system, stride) = (&self.system, self.stride);
        let entries = (system.state_size() / stride).saturating_pow(2);
        let each = system.rows.len() + 1000 + 64 * entries.min(KEPT_NUMBERS);
        if self.classes.len() * each > KEPT_NUMBERS && !self.classes.contains_key(&index) {
            self.classes.clear();
        }
        self.classes.entry(index).or_insert_with(|| {
            let system = match stride {
                1 => system.clone(),
                _ => system.decimated(index),
            };
            let initial = class_initial(&self.initial, stride, index);
            Class::new(system, initial, self.singular)
        })
    }
}

fn class_initial<T: Field>(initial: &Initial<T>, stride: usize, class: usize) -> Initial<T> {
    match stride {
        1 => initial.clone(),
        _ => initial.decimated(stride, class),
    }
}

/// Appends the `count` values from index `first` as plain numbers, if they go on from the last one
/// evaluated and need no more than steps in f64. Returns their error.
pub fn stretch<T: Tower>(
    solver: &mut Solver<T>,
    (first, count): (i64, usize),
    values: &mut Vec<T>,
) -> Option<f64> {
    let offset = i128::from(first) - i128::from(solver.system.start);
    let position = u128::try_from(offset - solver.system.order as i128).ok()?;
    let class = solver
        .classes
        .get_mut(&0)
        .filter(|_| solver.stride == 1 && !solver.system.is_rectangular())?;
    class.stretch((position, count), values, &solver.options)
}

pub fn evaluate<T: Tower>(solver: &mut Solver<T>, indices: &[i64]) -> Result<Solution<T>> {
    let mut solution = match by_marcher(solver, indices)? {
        Some(solution) => solution,
        None => by_classes(solver, indices)?,
    };
    if solver.system.is_rectangular() {
        for parts in [&mut solution.values, &mut solution.basis] {
            for (part, index) in parts.iter_mut().zip(indices) {
                let size = solver
                    .system
                    .size_at(index.abs_diff(solver.system.start).into());
                *part = part.corner(size, part.ncols());
            }
        }
    }
    Ok(solution)
}

/// `None` once the solver is dense.
fn by_marcher<T: Tower>(solver: &mut Solver<T>, indices: &[i64]) -> Result<Option<Solution<T>>> {
    let (Some(marcher), system) = (&mut solver.marcher, &solver.system) else {
        return Ok(None);
    };
    let width = system.dimension * solver.initial.state.cols();
    solver
        .options
        .reserve::<Scaled<T>>(indices.len() as f64 * width as f64 / 2.0, "the values")?;
    let wanted = requests(indices, system.start, system.order, 1)?;
    let requests = Vec::from_iter(wanted.iter().map(|wanted| wanted.request));
    let Some((found, accuracy)) = marcher.values(&solver.initial, &requests, &solver.options)?
    else {
        return solver.turn_dense().map(|()| None);
    };

    let mut values = vec![None; indices.len()];
    for (value, wanted) in found.into_iter().zip(wanted) {
        values[wanted.place] = Some(value);
    }
    Ok(Some(Solution {
        values: values.into_iter().flatten().collect(),
        basis: Vec::new(),
        distance: 0.0,
        accuracy,
    }))
}

fn by_classes<T: Tower>(solver: &mut Solver<T>, indices: &[i64]) -> Result<Solution<T>> {
    let (system, options) = (&solver.system, solver.options.clone());
    let width = system.dimension * solver.initial.state.cols();
    let numbers = indices.len() as f64 * (16.0 * width as f64 + 40.0);
    options.reserve::<T>(numbers, "the values")?;
    let wanted = requests(indices, system.start, system.order, solver.stride)?;
    let context = (65536 / (indices.len() * width)).max(8);

    // For each index its value, and its basis if there is a family.
    let mut placed = [vec![None; indices.len()], Vec::new()];
    let mut distance = 0.0;
    let mut accuracies = Vec::new();
    for wanted in wanted.chunk_by(|a, b| a.class == b.class) {
        let class = solver.class(wanted[0].class);
        let requests = Vec::from_iter(wanted.iter().map(|wanted| wanted.request));
        let (parts, accuracy) = class.values(&requests, context, &options)?;
        distance = class.distance;
        accuracies.push(accuracy);

        let each = parts.len() / wanted.len();
        placed[each - 1].resize(indices.len(), None);
        for (k, part) in parts.into_iter().enumerate() {
            placed[k % each][wanted[k / each].place] = Some(part);
        }
    }

    let [values, basis] = placed.map(|placed| placed.into_iter().flatten().collect());
    let first = accuracies.remove(0);
    Ok(Solution {
        values,
        basis,
        distance,
        accuracy: accuracies.into_iter().fold(first, Accuracy::worse),
    })
}

/// An index, as a request to its class.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Wanted {
    class: usize,
    request: Request,
    /// Among the indices as they were given.
    place: usize,
}

/// In order of classes, and of steps within each.
fn requests(indices: &[i64], start: i64, order: usize, stride: usize) -> Result<Vec<Wanted>> {
    ensure!(
        !indices.is_empty(),
        Input,
        "no index was asked for; give at least one"
    );
    let (order, stride) = ((order / stride) as u128, stride as u128);
    let mut wanted = Vec::with_capacity(indices.len());
    for (place, &index) in indices.iter().enumerate() {
        ensure!(
            index >= start,
            Input,
            "the index {index} is before the first initial value, at {start}; ask for {start} or later"
        );
        let offset = u128::from(index.abs_diff(start));
        let step = (offset / stride + 1).saturating_sub(order);
        let block = (order - 1).saturating_sub(offset / stride) as usize;
        wanted.push(Wanted {
            class: (offset % stride) as usize,
            request: (step, block),
            place,
        });
    }
    wanted.sort_unstable();
    Ok(wanted)
}
