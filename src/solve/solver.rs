//! The prepared solver.

use super::engine::Request;
use super::indices::{Class, Indices};
use crate::dense::ScaledMatrix;
use crate::driver::{Accuracy, Precision, Technique, Tower};
use crate::error::{Result, ensure};
use crate::kernel::Element;
use crate::model::{Initial, Recurrence};
use crate::number::Field;
use crate::options::{Method, Options};
use crate::power::{Route, climb};
use crate::product::leading_is_singular;
use crate::sorting::SortOnce;
use std::collections::{BTreeMap, HashMap};

/// Classes are forgotten once those kept hold about this many numbers.
const KEPT_NUMBERS: usize = 1 << 24;

/// Values of solutions at some indices.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Solution<T> {
    /// The d x c value at each index, in the order asked.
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
    pub(crate) options: Options,
    pub(crate) initial: Initial<T>,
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
    pub(crate) fn new(
        system: &Recurrence<T>,
        initial: &Initial<T>,
        options: &Options,
    ) -> Result<Self> {
        system.validate(options)?;
        ensure!(
            matches!(
                options.method,
                Method::Auto | Method::Squaring | Method::Stepping
            ),
            Input,
            "solve has the methods auto, squaring and stepping; the Cayley-Hamilton methods are for product"
        );
        let initial = initial.fitted(system)?;
        let singular = leading_is_singular(system, options);
        ensure!(
            !options.certify || T::EXACT || (!singular && initial.is_complete()),
            Input,
            "a result cannot be certified if it rests on rank decisions, as with a singular leading \
             coefficient or unknown initial values; use Rational arithmetic, or drop Options::certify"
        );
        let stride = if singular || !initial.is_complete() {
            1
        } else {
            system.stride()
        };
        Ok(Self {
            system: system.clone(),
            options: options.clone(),
            initial,
            singular,
            stride,
            classes: HashMap::new(),
        })
    }

    pub(crate) fn replace_initial(&mut self, initial: &Initial<T>) -> Result<()> {
        ensure!(
            !self.options.certify || T::EXACT || initial.is_complete(),
            Input,
            "a result cannot be certified with unknown initial values; give them all"
        );
        self.initial = initial.fitted(&self.system)?;
        if self.stride > 1 && !self.initial.is_complete() {
            (self.stride, self.classes) = (1, HashMap::new());
        }
        for (&index, class) in &mut self.classes {
            class.initial = class_initial(&self.system, &self.initial, self.stride, index);
            (class.generation, class.position) = (class.generation + 1, 0);
        }
        Ok(())
    }

    fn class(&mut self, index: usize) -> &mut Class<T> {
        let system = &self.system;
        let initial = &self.initial;
        let stride = self.stride;
        let each = system.rows.len()
            + 1000
            + 64 * (system.state_size() / stride)
                .saturating_pow(2)
                .min(KEPT_NUMBERS);
        if self.classes.len() * each > KEPT_NUMBERS && !self.classes.contains_key(&index) {
            self.classes.clear();
        }
        self.classes.entry(index).or_insert_with(|| Class {
            system: if stride == 1 {
                system.clone()
            } else {
                system.decimated(index)
            },
            initial: class_initial(system, initial, stride, index),
            engines: HashMap::new(),
            generation: 0,
            leaning_terms: None,
            precision: Precision::Native,
            position: 0,
            reach: 0,
            route: Route::Stepping,
        })
    }
}

fn class_initial<T: Field>(
    system: &Recurrence<T>,
    initial: &Initial<T>,
    stride: usize,
    class: usize,
) -> Initial<T> {
    if stride == 1 {
        return initial.clone();
    }
    let d = system.dimension;
    let rows: Vec<usize> = (stride - 1 - class..system.order)
        .step_by(stride)
        .flat_map(|block| block * d..(block + 1) * d)
        .collect();
    initial.selected(&rows, system.order / stride)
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
    let class = solver.classes.get_mut(&0)?;
    if solver.stride > 1 || class.position != position {
        return None;
    }
    let mut job = Indices {
        class,
        requests: &[(position + count as u128, 0)],
        context: 0,
        singular: solver.singular,
        options: &solver.options,
        distance: 0.0,
        route: Route::Stepping,
    };
    job.stretch(values)
}

pub fn evaluate<T: Tower>(solver: &mut Solver<T>, indices: &[i64]) -> Result<Solution<T>> {
    let start = solver.system.start;
    let stride = solver.stride as u128;
    let options = solver.options.clone();
    ensure!(
        !indices.is_empty(),
        Input,
        "no index was asked for; give at least one"
    );
    let width = solver.system.dimension * solver.initial.state.cols();
    options.reserve::<T>(
        indices.len() as f64 * (16.0 * width as f64 + 40.0),
        "the values",
    )?;

    // Each index becomes a request to its class: a step, and how far back in the state the value
    // then lies.
    let (order, singular) = (solver.system.order as u128 / stride, solver.singular);
    let mut by_class: BTreeMap<usize, Vec<(Request, usize)>> = BTreeMap::new();
    for (place, &index) in indices.iter().enumerate() {
        ensure!(
            index >= start,
            Input,
            "the index {index} is before the first initial value, at {start}; ask for {start} or later"
        );
        let offset = (i128::from(index) - i128::from(start)) as u128;
        let request = (
            (offset / stride + 1).saturating_sub(order),
            (order - 1).saturating_sub(offset / stride) as usize,
        );
        by_class
            .entry((offset % stride) as usize)
            .or_default()
            .push((request, place));
    }

    let mut values = Vec::new();
    let mut basis = Vec::new();
    let mut distance = 0.0;
    let mut accuracies = Vec::new();
    for (index, mut wanted) in by_class {
        wanted.sort_unstable();
        let requests: Vec<Request> = wanted.iter().map(|pair| pair.0).collect();
        let class = solver.class(index);

        // Only a run that goes on from the last one starts at its precision.
        let lowest = if requests[0].0 > 0 && requests[0].0 == class.position + 1 {
            class.precision
        } else {
            Precision::Native
        };
        let context = (65536 / (indices.len() * width)).max(8);
        let mut job = Indices {
            class,
            requests: &requests,
            context,
            singular,
            options: &options,
            distance: 0.0,
            route: Route::Stepping,
        };
        let (parts, accuracy) = climb(&mut job, lowest, &options)?;

        // The next request may go on from here.
        distance = job.distance;
        class.route = job.route;
        class.position = requests[requests.len() - 1].0;
        class.precision = accuracy.precision;
        if matches!(
            accuracy.technique,
            Technique::Squaring | Technique::StructuredSquaring
        ) {
            class.reach = class.reach.max(class.position);
        }

        // Each request gave its value, followed by its basis if there is a family.
        let each = parts.len() / wanted.len();
        for (k, part) in parts.into_iter().enumerate() {
            let list = if k % each == 0 {
                &mut values
            } else {
                &mut basis
            };
            list.push((wanted[k / each].1, part));
        }
        accuracies.push(accuracy);
    }

    // Back to the order in which the indices were asked for.
    let [values, basis] = [values, basis].map(|mut placed| {
        placed.order_by_key(|pair| pair.0);
        placed.into_iter().map(|pair| pair.1).collect()
    });
    let first = accuracies[0].clone();
    Ok(Solution {
        values,
        basis,
        distance,
        accuracy: accuracies.into_iter().fold(first, Accuracy::worse),
    })
}
