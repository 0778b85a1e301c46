//! rho(n, r), the impulse response of a recurrence of matrices, and solutions from it (Ben Taher and Rachidi 2001).

use super::annihilator::compare;
use crate::dense::{Block, Matrix, Products, ScaledMatrix};
use crate::driver::{Accuracy, Precision, Technique, Tower, Work};
use crate::error::{Attempt, Result, ensure, error};
use crate::formula::closed_form::Formula;
use crate::formula::spectral::Spectral;
use crate::kernel::Element;
use crate::model::{Initial, Recurrence};
use crate::modular::{confirmed, residues};
use crate::number::{ComplexRational, Field, Random, Scaled, lower};
use crate::options::{Method, Options};
use crate::power::{Computed, Given, Job, Outcome, Pass, Route, climb, product_in};
use crate::solve::{Solver, evaluate};

/// The multinomial sum is refused beyond this many terms.
const MAX_TERMS: f64 = 1e6;
const MAX_MULTINOMIAL_INDEX: u64 = 100_000;

/// How [`Recurrence::rho`] is computed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum RhoMethod {
    /// By the recurrence, for any coefficients.
    Recurrence,
    /// By the multinomial sum, for coefficients that commute.
    Multinomial,
    /// By the value of [`Recurrence::binet`], from the roots. Where that formula does not hold yet, by the recurrence.
    Binet,
}

/// rho(n) obeys the recurrence, and is I at n = r and zero before, so the equation is started at index 1.
fn impulse<T: Field>(system: &Recurrence<T>) -> Result<(Recurrence<T>, Initial<T>)> {
    ensure!(
        system.period() == 1 && system.leading.is_empty(),
        Input,
        "rho needs constant coefficients and no leading coefficient; use solve"
    );
    let state = Matrix::from_fn(system.state_size(), system.dimension, |i, j| {
        T::from_f64(f64::from(i == j))
    });
    Ok((
        system.unforced().with_start(1),
        Initial::from_state(state, system.order),
    ))
}

pub fn rho<T: Spectral>(
    system: &Recurrence<T>,
    n: u64,
    method: RhoMethod,
    options: &Options,
) -> Result<Computed<T>> {
    options.reserve::<T>(
        system.state_size() as f64 * system.dimension as f64,
        "the impulse",
    )?;
    if method == RhoMethod::Binet {
        return by_binet(system, n, options);
    }

    let (system, initial) = impulse(system)?;
    if method == RhoMethod::Recurrence || n < system.order as u64 {
        let index =
            i64::try_from(n).map_err(|_| error!(Input, "n is {n}; give at most 2^63 - 1"))?;
        let zero = Initial::from_state(initial.state.map(|_| T::zero()), system.order);
        let mut solution = evaluate(
            &mut Solver::new(&system, if n == 0 { &zero } else { &initial }, options)?,
            &[index.max(1)],
        )?;
        return Ok(Computed {
            matrix: solution.values.remove(0),
            accuracy: solution.accuracy,
        });
    }

    // The multinomial sum needs blocks that commute.
    let tolerance = system.rank_tolerance(options);
    let clash = if tolerance == 0.0 && !T::EXACT {
        confirmed(
            || first_clash(&blocks_of(&residues(&system))),
            Option::is_some,
        )
    } else {
        let mut random = Random::new(0);
        let blocks = blocks_of(&system);
        first_clash(&Vec::from_iter(
            blocks
                .iter()
                .map(|block| block.uncertain(tolerance, &mut random)),
        ))
    };
    if let Some([first, second]) = clash.map(|pair| pair.map(|term| system.lags[term])) {
        return Err(error!(
            NotCommuting,
            "A_{first} and A_{second} do not commute; use RhoMethod::Recurrence"
        ));
    }

    // It has a term for each partition of the weight into lags.
    let weight = n - system.order as u64;
    let mut partitions = vec![1.0; weight.min(MAX_MULTINOMIAL_INDEX) as usize + 1];
    for &lag in system.lags.iter().filter(|&&lag| lag > 1) {
        (lag..partitions.len()).for_each(|total| partitions[total] += partitions[total - lag]);
    }
    let terms = partitions[partitions.len() - 1];
    ensure!(
        weight <= MAX_MULTINOMIAL_INDEX && terms <= MAX_TERMS,
        Limit,
        "the multinomial sum for n = {n} is too long; use RhoMethod::Recurrence"
    );

    let mut job = Multinomial {
        system: &system,
        weight: weight as usize,
        terms,
    };
    let (mut parts, accuracy) = climb(
        &mut job,
        Precision::Wide,
        &options.clone().method(Method::Auto),
    )?;
    Ok(Computed {
        matrix: parts.remove(0),
        accuracy,
    })
}

/// The first two blocks that do not commute.
fn first_clash<S: Element>(blocks: &[Matrix<S>]) -> Option<[usize; 2]> {
    let mut pairs = (0..blocks.len()).flat_map(|j| (0..j).map(move |i| [i, j]));
    pairs.find(|&[i, j]| {
        !blocks[i]
            .times(&blocks[j])
            .minus(&blocks[j].times(&blocks[i]))
            .is_zero()
    })
}

fn blocks_of<S: Field>(system: &Recurrence<S>) -> Vec<Matrix<S>> {
    let d = system.dimension;
    (0..system.lags.len())
        .map(|term| Matrix::from_view(system.row(0).col_range(term * d..(term + 1) * d)))
        .collect()
}

struct Multinomial<'a, T> {
    system: &'a Recurrence<T>,
    weight: usize,
    terms: f64,
}

impl<T: Tower> Job for Multinomial<'_, T> {
    type Data = T;

    fn given(&self) -> Given<'_, T> {
        (Some(self.system), None)
    }

    fn work(&self, route: Route) -> Option<Work> {
        let products = self.terms * (self.weight + 1) as f64;
        (route == Route::Stepping).then_some(Work {
            flops: 2.0 * products * (self.system.dimension as f64).powi(3),
            steps: products,
        })
    }

    fn run<S: Element>(&mut self, pass: Pass, options: &Options) -> Attempt<Outcome<S>> {
        let blocks = blocks_of(&pass.system::<T, S>(self.system)?);
        let d = self.system.dimension;
        let mut sum = Block {
            matrix: Matrix::zeros(d, d),
            exponent: 0,
        };
        // A partial product, the highest term that it may still take, how many of that it has, its factors and what is left.
        let mut open = vec![(
            Block {
                matrix: Matrix::identity(d),
                exponent: 0,
            },
            blocks.len() - 1,
            0.0,
            0.0,
            self.weight,
        )];
        while let Some((product, term, own, factors, left)) = open.pop() {
            if left == 0 {
                sum = sum.plus(&product)?;
                continue;
            }
            if let Some(rest) = left.checked_sub(self.system.lags[term]) {
                options.meter.advance(2.0 * (d as f64).powi(3))?;
                let longer = product.matrix.times(&blocks[term]).map(|entry| {
                    entry
                        .mul(&S::from_f64(factors + 1.0))
                        .div(&S::from_f64(own + 1.0))
                });
                open.push((
                    Block::new(longer, product.exponent)?,
                    term,
                    own + 1.0,
                    factors + 1.0,
                    rest,
                ));
            }
            open.extend(
                term.checked_sub(1)
                    .map(|lower| (product, lower, 0.0, factors, left)),
            );
        }
        Ok(Outcome::unstable([sum], Technique::MultinomialSum))
    }
}

/// The closed form of each column of rho(n), with n for its index.
pub fn binet<T: Spectral>(system: &Recurrence<T>, options: &Options) -> Result<Vec<Formula>> {
    options.reserve::<T>((system.state_size() as f64).powi(2), "the formula")?;
    let (system, initial) = impulse(system)?;
    let column = |j: usize| {
        T::formula(
            &system,
            &Initial::from_state(initial.state.select_columns(&[j]), system.order),
            options,
        )
    };
    (0..system.dimension).map(column).collect()
}

fn by_binet<T: Spectral>(system: &Recurrence<T>, n: u64, options: &Options) -> Result<Computed<T>> {
    // The recurrence refuses an index that is too far, and measures the formula's error.
    let finer = options
        .clone()
        .tolerance((options.tolerance / 10.0).max(1e-15));
    let reference = rho(system, n, RhoMethod::Recurrence, &finer)?;
    let formulas = binet(system, options)?;
    let holds = |formula: &Formula| i128::from(n) >= formula.valid_from.into();
    if !formulas.iter().all(holds) || (!T::EXACT && reference.matrix.entries().is_zero()) {
        return Ok(reference);
    }

    let d = system.dimension;
    let mut matrix = Matrix::<Scaled<T>>::zeros(d, d);
    for (j, formula) in formulas.iter().enumerate() {
        let column: Vec<Scaled<T>> = if T::EXACT {
            exact_value(formula, n - 1)?
                .iter()
                .map(|sum| lower(sum, 0))
                .collect()
        } else {
            formula
                .sum::<Scaled<faer::c64>>(u128::from(n) - 1)
                .iter()
                .map(|sum| lower(sum, 0))
                .collect()
        };
        matrix.paste(0, j, Matrix::from_column(&column).view());
    }

    let matrix = ScaledMatrix::from_entries(matrix);
    let mut accuracy = Accuracy::new::<T>(
        Technique::Binet,
        Precision::Native,
        options.checked.then_some(0.0),
    );
    let cause = (
        "the roots are known",
        "use RhoMethod::Recurrence, or Rational arithmetic",
    );
    compare(
        (&matrix, &mut accuracy),
        |_| Ok((reference.matrix, reference.accuracy)),
        cause,
        options,
    )?;
    Ok(Computed { matrix, accuracy })
}

/// Of an exact formula of period one, `k` steps after its start.
fn exact_value(formula: &Formula, k: u64) -> Result<Vec<ComplexRational>> {
    let undefined = || {
        error!(
            NoConvergence,
            "Binet's formula has no value; use RhoMethod::Recurrence"
        )
    };
    let mut sums = vec![ComplexRational::zero(); formula.dimension];
    for mode in &formula.modes {
        let values = mode.exact_at(k.into()).ok_or_else(undefined)?;
        for (sum, value) in sums.iter_mut().zip(values) {
            *sum = Field::add(sum, &value);
        }
    }
    Ok(sums)
}

/// Proposition 2.1: Y(n) is the sum of rho(n - s) W_s, with W_s the sum of A_j Y(r + s - j) over j > s.
pub fn solution_from_rho<T: Tower>(
    system: &Recurrence<T>,
    initial: &Initial<T>,
    n: u64,
    options: &Options,
) -> Result<Computed<T>> {
    struct Sum<'a, T>(&'a Recurrence<T>, &'a Initial<T>, u128);
    impl<T: Tower> Job for Sum<'_, T> {
        type Data = T;

        fn given(&self) -> Given<'_, T> {
            (Some(self.0), Some(self.1))
        }

        fn work(&self, route: Route) -> Option<Work> {
            (route == Route::Squaring).then_some(Work {
                flops: 2.0 * (self.0.state_size() as f64).powi(3) * (self.2 as f64 + 2.0).log2(),
                steps: 1e3,
            })
        }
        fn run<S: Element>(&mut self, pass: Pass, options: &Options) -> Attempt<Outcome<S>> {
            let system = pass.system::<T, S>(self.0)?;
            let state = pass.state::<T, S>(self.1)?;
            let d = system.dimension;
            let size = system.state_size();
            let row = system.full_row(0);
            let w = |s: usize| {
                row.sub_matrix(0..d, s..size)
                    .times(&state.sub_matrix(0..size - s, 0..state.cols()))
            };
            let stacked = (0..size)
                .step_by(d)
                .fold(Matrix::zeros(0, state.cols()), |stacked, s| {
                    stacked.above(&w(s))
                });
            // The first block column of C^(n-r) is rho(n), rho(n - 1), ...
            let power = product_in(system, self.2, options)?;
            let responses =
                Matrix::from_fn(d, size, |i, j| power.matrix[(j / d * d + i, j % d)].clone());
            let responses = Block::new(responses, power.exponent)?;
            let sum = Products::new(options).times(&responses, &Block::new(stacked, 0)?)?;
            Ok(Outcome::unstable([sum], Technique::Rho))
        }
    }
    options.reserve::<T>(4.0 * (system.state_size() as f64).powi(2), "the responses")?;
    ensure!(
        system.forcing.is_empty() && system.inputs.is_empty(),
        Input,
        "the formula is for unforced equations; use solve"
    );
    let initial = initial.fitted(system)?;
    let order = system.order as u64;
    let plain = options.clone().method(Method::Auto);
    ensure!(
        n >= order && initial.is_complete(),
        Input,
        "the formula needs all initial values and n of at least r = {order}; use solve"
    );
    let (mut parts, accuracy) = climb(
        &mut Sum(&impulse(system)?.0, &initial, (n - order).into()),
        Precision::Native,
        &plain,
    )?;
    Ok(Computed {
        matrix: parts.remove(0),
        accuracy,
    })
}
