//! Characteristic polynomials with scalar or block coefficients, and powers from them (2001 paper, Corollary 2.1; 2021
//! paper, Theorem 3.3).

use super::annihilator::{NEARLY_SATISFIED, Relation, compare, fine_monodromy, relation};
use crate::algebra::characteristic::berkowitz;
use crate::dense::{Block, Matrix, Products, Span};
use crate::driver::{Technique, Tower, Work};
use crate::error::{Attempt, Result, Setback, cures, ensure, error};
use crate::jordan::method::JordanMethod;
use crate::kernel::Element;
use crate::model::Recurrence;
use crate::number::{Field, Fuzzy, Random};
use crate::options::{Algorithm, Method, RunOptions};
use crate::power::{Base, Computed, Job, Outcome, Route, Run};
use crate::power::{compute, product, product_in, require_monodromy};
use crate::product::{Regular, Window, burst, form};

/// The first two of the d x d blocks of `matrix` that do not commute, counted along its block rows.
///
/// A block that commutes with a basis of the blocks before it commutes with them all.
pub fn first_clash<S: Element>(matrix: &Matrix<S>, d: usize) -> Option<[usize; 2]> {
    let count = matrix.cols() / d;
    let mut span = Span::new();
    let mut basis = Vec::<(usize, Matrix<S>)>::new();
    for place in 0..matrix.rows() / d * count {
        let (top, left) = (place / count * d, place % count * d);
        let block = matrix.sub_matrix(top..top + d, left..left + d);
        if span.insert(block.entries()).is_some() {
            continue;
        }
        for (earlier, other) in &basis {
            if !block.times(other).minus(&other.times(&block)).is_zero() {
                return Some([*earlier, place]);
            }
        }
        basis.push((place, block));
    }
    None
}

/// The block theorem holds only if the blocks commute, to within the rank tolerance.
fn require_commuting<S: Field>(matrix: &Matrix<S>, d: usize, options: &RunOptions) -> Result<()> {
    let uncertain = matrix.uncertain(options.rank_threshold(), &mut Random::new(13));
    let Some(clash) = first_clash(&uncertain, d) else {
        return Ok(());
    };
    let count = matrix.rows() / d;
    let [first, second] = clash.map(|place| (place / count + 1, place % count + 1));
    let pair = format!("{first:?} and {second:?}");
    let refusal = error!(
        NotCommuting,
        "the blocks {pair} do not commute, counting from 1"
    );
    Err(refusal.cured_by(cures![With(
        "drop any block size, and take the whole matrix",
        CayleyHamilton
    )]))
}

fn require_divisor(d: usize, size: usize) -> Result<()> {
    ensure!(
        d > 0 && size.is_multiple_of(d),
        Input,
        "the block size is {d}; give a divisor of {size}"
    );
    Ok(())
}

pub fn berkowitz_work(size: usize, d: usize) -> Work {
    Work {
        flops: 3.0 * (size as f64).powi(4) / d as f64,
        steps: 10.0 * ((size / d) as f64).powi(3),
    }
}

/// Coefficients that come highest power first, side by side with the constant term first.
pub fn joined<S: Field>(coefficients: &[Matrix<S>]) -> Matrix<S> {
    let d = coefficients[0].rows();
    let mut row = Matrix::zeros(d, d * coefficients.len());
    for (power, coefficient) in coefficients.iter().rev().enumerate() {
        row.paste(0, power * d, coefficient.view());
    }
    row
}

/// A polynomial at `base`, by Horner's rule. Its square `weights` lie side by side, constant term first, and are
/// scaled by 2^`exponent`. Each stands for the block diagonal matrix that repeats it.
pub fn polynomial_at<S: Element>(
    weights: &Matrix<S>,
    exponent: i128,
    base: &Block<S>,
    products: &Products,
) -> Attempt<Block<S>> {
    let (d, size) = (weights.rows(), base.matrix.rows());
    let mut value = Block::new(Matrix::zeros(size, size), 0)?;
    for power in (0..weights.cols() / d).rev() {
        let weight = weights.part(0..d, power * d..(power + 1) * d);
        let mut term = Matrix::zeros(size, size);
        for k in 0..size / d {
            term.paste(k * d, k * d, weight);
        }
        let term = Block::new(term, exponent)?;
        value = products.times(&value, base)?.plus(&term)?;
    }
    Ok(value)
}

/// The coefficients side by side, constant term first.
pub fn characteristic_polynomial<T: Tower>(
    matrix: &Matrix<T>,
    d: usize,
    options: &RunOptions,
) -> Result<Computed<T>> {
    let size = matrix.rows();
    require_divisor(d, size)?;
    if d > 1 {
        require_commuting(matrix, d, options)?;
    }
    let system = Recurrence::of_given_matrix(matrix);
    let plain = options.with(|o| o.method(Method::Auto));
    compute(&mut Coefficients { size, d }, &system, None, &plain)
}

struct Coefficients {
    size: usize,
    d: usize,
}

impl Job for Coefficients {
    fn work(&self, route: Route) -> Option<Work> {
        (route == Route::Stepping).then(|| berkowitz_work(self.size, self.d))
    }

    fn run<S: Element>(&mut self, run: &Run<'_, S>) -> Attempt<Outcome<S>> {
        // Coefficients are products of up to N entries, and must not underflow unseen.
        let matrix = run.matrix()?;
        if S::BOUNDED && burst::<S>(matrix.extent(), self.size)? < self.size / self.d {
            return Err(Setback::Range);
        }
        let row = Block::new(joined(&berkowitz(&matrix, self.d)), 0)?;
        Ok(Outcome::unstable(vec![row], Technique::Berkowitz))
    }

    fn takes_fractions(&self) -> bool {
        true
    }
}

/// C(`steps` - 1) ... C(0), with the power of B as a polynomial in B.
pub fn power<T: JordanMethod>(
    system: &Recurrence<T>,
    steps: u128,
    options: &RunOptions,
) -> Result<Computed<T>> {
    let (system, size) = (&system.unforced(), system.state_size());
    options.reserve::<Fuzzy<T>>(6.0 * (size as f64).powi(2), "the Cayley-Hamilton power")?;
    require_monodromy(system, options)?;
    let d = match options.method {
        Method::CayleyHamilton => 1,
        _ => options.block_size.unwrap_or(system.dimension),
    };
    require_divisor(d, size)?;
    if d > 1 {
        require_commuting(&fine_monodromy(system, options)?, d, options)?;
    }

    // Beside the polynomial, the product over a period and the powers of the companion matrix.
    let mut work = berkowitz_work(size, d);
    let step = (4 * system.dimension * system.row_length()) as f64;
    work.flops += system.period() as f64 * step * size as f64;
    work.flops += (steps as f64 + 2.0).log2() * 4.0 * d as f64 * (size as f64).powi(2);
    let mut job = Power {
        work,
        steps,
        d,
        relation: relation(system, options)?,
    };
    let mut result = compute(&mut job, system, None, options)?;

    // A premise that holds only to within rounding may spoil the power, so squaring must agree.
    let cause = match job.relation {
        _ if d > 1 => ("the blocks commute", cures![Use(CayleyHamilton)]),
        Some(_) => NEARLY_SATISFIED,
        None => return Ok(result),
    };
    let reference = |options: &RunOptions| product(system, steps, options);
    compare(&mut result, &reference, cause, options)?;
    Ok(result)
}

struct Power {
    work: Work,
    steps: u128,
    d: usize,
    /// In place of the characteristic polynomial.
    relation: Option<Relation>,
}

impl Job for Power {
    fn work(&self, route: Route) -> Option<Work> {
        (route == Route::Squaring).then_some(self.work)
    }

    fn run<S: Element>(&mut self, run: &Run<'_, S>) -> Attempt<Outcome<S>> {
        let options = &run.options.with(|o| o.method(Method::Auto));
        let system = run.system()?;
        let (size, period) = (system.state_size(), system.period() as u128);
        let (count, rest) = (self.steps / period, self.steps % period);

        // The polynomial is that of B without its power of two.
        let mut base = product_in(system.clone(), period, options)?;
        let exponent = std::mem::take(&mut base.exponent);
        let mut power = Block::new(Matrix::identity(size), 0)?;
        if count > 0 {
            let lower = match &self.relation {
                Some(relation) => run.rounded(&relation.rescaled(exponent))?,
                None => joined(&berkowitz(&base.matrix, self.d)[1..]),
            };
            let weights = lower_powers(&lower, count, options)?;
            let products = Products::new(options);
            power = polynomial_at(&weights.matrix, weights.exponent, &base, &products)?;
            power.exponent += exponent * count as i128;
        }

        // The steps after the last whole period.
        let mut window = Window::new(system.dimension, system.order, size);
        window.load(power.matrix.view(), power.exponent, 0)?;
        window.advance(&Regular::new(system, options)?, rest)?;
        let method = match &self.relation {
            Some(relation) => relation.method,
            None if self.d == 1 => Technique::CayleyHamilton,
            None => Technique::BlockCayleyHamilton,
        };
        Ok(Outcome::unstable(vec![window.state()], method))
    }
}

/// The weights of the lower powers in the `count`-th, from the `lower` coefficients of a monic polynomial. Both have the
/// constant term first.
///
/// The powers obey the polynomial's recurrence, so these are the oldest block row of a power of its companion matrix.
fn lower_powers<S: Element>(
    lower: &Matrix<S>,
    count: u128,
    options: &RunOptions,
) -> Attempt<Block<S>> {
    let (d, size) = (lower.rows(), lower.cols());
    let reversed = reversed_blocks(d, size);
    let row = lower.select_columns(&reversed).map(S::neg);
    let lags = Vec::from_iter(1..=size / d);
    let system = Recurrence::from_rows(d, size / d, lags, row.entries().to_vec());
    let regular = Regular::new(system, options)?;
    let companion = form(&regular, 0..1, Algorithm::Auto, false, 1)?;
    let mut power = Base::new(companion, 1, false, Products::new(options))?.power(count, false)?;

    let rows = power.matrix.rows();
    let oldest = power.matrix.sub_matrix(rows - d..rows, 0..size);
    power.matrix = oldest.select_columns(&reversed);
    Ok(power)
}

/// The numbers below `size`, with their blocks of `d` in reverse order.
fn reversed_blocks(d: usize, size: usize) -> Vec<usize> {
    Vec::from_iter((0..size).map(|j| size - d - j / d * d + j % d))
}
