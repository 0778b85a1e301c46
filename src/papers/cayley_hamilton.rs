//! Characteristic polynomials with scalar or block coefficients, and powers from them (2001 paper, Corollary 2.1; 2021
//! paper, Theorem 3.3).

use super::annihilator::{NEARLY_SATISFIED, Relation, compare, relation};
use crate::algebra::characteristic::{berkowitz, kronecker};
use crate::dense::{Block, Matrix, Products, Span};
use crate::driver::{Precision, Technique, Tower, Work};
use crate::error::{Attempt, Result, ensure, error};
use crate::jordan::method::JordanMethod;
use crate::kernel::Element;
use crate::model::Recurrence;
use crate::number::{Field, Fuzzy, Random};
use crate::options::{Algorithm, Method, Options};
use crate::power::{
    Base, Computed, Given, Job, Outcome, Pass, Route, climb, product, product_in, require_monodromy,
};
use crate::product::{Regular, Window, form};

/// A block that commutes with a basis of the blocks before it commutes with them all.
fn require_commuting<S: Element>(matrix: &Matrix<Fuzzy<S>>, d: usize) -> Result<()> {
    let count = matrix.rows() / d;
    let mut span = Span::new();
    let mut basis = Vec::<(usize, usize, Matrix<Fuzzy<S>>)>::new();
    for (i, j) in (0..count)
        .flat_map(|i| (0..count).map(move |j| (i, j)))
        .filter(|_| d > 1)
    {
        let block = matrix.sub_matrix(i * d..(i + 1) * d, j * d..(j + 1) * d);
        if span.insert(block.entries()).is_some() {
            continue;
        }
        if let Some((a, b, _)) = basis
            .iter()
            .find(|(_, _, other)| !block.times(other).minus(&other.times(&block)).is_zero())
        {
            let pair = format!("({}, {}) and ({}, {})", a + 1, b + 1, i + 1, j + 1);
            return Err(error!(
                NotCommuting,
                "the blocks {pair} do not commute, counting from 1; use Method::CayleyHamilton, which takes any matrix"
            ));
        }
        basis.push((i, j, block));
    }
    Ok(())
}

/// The coefficients side by side, constant term first.
pub fn characteristic_polynomial<T: Tower>(
    matrix: &Matrix<T>,
    d: usize,
    options: &Options,
) -> Result<Computed<T>> {
    struct Coefficients<'a, T>(&'a Recurrence<T>, usize);
    impl<T: Tower> Job for Coefficients<'_, T> {
        type Data = T;

        fn is_rational(&self) -> bool {
            true
        }
        fn given(&self) -> Given<'_, T> {
            (Some(self.0), None)
        }

        fn work(&self, route: Route) -> Option<Work> {
            (route == Route::Stepping).then(|| berkowitz_work(self.0.dimension, self.1))
        }
        fn run<S: Element>(&mut self, pass: Pass, _: &Options) -> Attempt<Outcome<S>> {
            let matrix = pass.perturbed(pass.quiet_system::<T, S>(self.0)?.full_row(0));
            // Coefficients are products of up to N entries, and must not underflow unseen.
            if crate::product::burst::<S>(matrix.extent(), matrix.rows())? < matrix.rows() / self.1
                && S::BOUNDED
            {
                return Err(crate::error::Setback::Range);
            }
            let joined = berkowitz(&matrix, self.1)
                .iter()
                .fold(Matrix::zeros(self.1, 0), |higher, coefficient| {
                    coefficient.beside(&higher)
                });
            Ok(Outcome::unstable(
                [Block::new(joined, 0)?],
                Technique::Berkowitz,
            ))
        }
    }
    require_divisor(d, matrix.rows())?;
    require_commuting(
        &matrix.uncertain(options.rank_threshold(), &mut Random::new(13)),
        d,
    )?;
    let (mut parts, accuracy) = climb(
        &mut Coefficients(&Recurrence::of_given_matrix(matrix), d),
        Precision::Native,
        &options.clone().method(Method::Auto),
    )?;
    Ok(Computed {
        matrix: parts.remove(0),
        accuracy,
    })
}

pub fn berkowitz_work(size: usize, d: usize) -> Work {
    Work {
        flops: 3.0 * (size as f64).powi(4) / d as f64,
        steps: 10.0 * ((size / d) as f64).powi(3),
    }
}

/// C(`steps` - 1) ... C(0), with the power of B as a polynomial in B.
pub fn power<T: JordanMethod>(
    system: &Recurrence<T>,
    steps: u128,
    options: &Options,
) -> Result<Computed<T>> {
    let (system, size) = (&system.unforced(), system.state_size());
    options.reserve::<Fuzzy<T>>(6.0 * (size as f64).powi(2), "the Cayley-Hamilton power")?;
    require_monodromy(system, options)?;
    let d = match options.method {
        Method::CayleyHamilton => 1,
        _ => options.block_size.unwrap_or(system.dimension),
    };
    require_divisor(d, size)?;

    // The block theorem holds only if the blocks of B commute.
    let plain = options.clone().method(Method::Auto);
    if d > 1 {
        let monodromy = product(system, system.period() as u128, &plain.tolerance(1e-15))?
            .matrix
            .entries();
        require_commuting(
            &monodromy.uncertain(options.rank_threshold(), &mut Random::new(13)),
            d,
        )?;
    }

    let relation = relation(system, options)?;
    let mut job = Power {
        system,
        steps,
        d,
        relation,
    };
    let (mut parts, mut accuracy) = climb(&mut job, Precision::Native, options)?;
    let matrix = parts.remove(0);

    // A premise that holds only to within rounding may spoil the power, so squaring must agree.
    if d > 1 || job.relation.is_some() {
        let cause = if d > 1 {
            ("the blocks commute", "use Method::CayleyHamilton")
        } else {
            NEARLY_SATISFIED
        };
        let reference = |options: &Options| {
            product(system, steps, options).map(|own| (own.matrix, own.accuracy))
        };
        compare((&matrix, &mut accuracy), reference, cause, options)?;
    }
    Ok(Computed { matrix, accuracy })
}

fn require_divisor(d: usize, size: usize) -> Result<()> {
    ensure!(
        d > 0 && size.is_multiple_of(d),
        Input,
        "the block size is {d}; give a divisor of {size}"
    );
    Ok(())
}

struct Power<'a, T> {
    system: &'a Recurrence<T>,
    steps: u128,
    d: usize,
    /// In place of the characteristic polynomial.
    relation: Option<Relation>,
}

impl<T: Tower> Job for Power<'_, T> {
    type Data = T;

    fn given(&self) -> Given<'_, T> {
        (Some(self.system), None)
    }

    fn work(&self, route: Route) -> Option<Work> {
        let size = self.system.state_size();
        let own = berkowitz_work(self.system.state_size(), self.d);
        let period = self.system.period() as f64
            * (4 * self.system.dimension * self.system.row_length()) as f64
            * size as f64;
        let squarings =
            (self.steps as f64 + 2.0).log2() * 4.0 * self.d as f64 * (size as f64).powi(2);
        (route == Route::Squaring).then_some(Work {
            flops: own.flops + period + squarings,
            ..own
        })
    }

    fn run<S: Element>(&mut self, pass: Pass, options: &Options) -> Attempt<Outcome<S>> {
        let options = &options.clone().method(Method::Auto);
        let system = pass.system::<T, S>(self.system)?;
        let (d, size) = (self.d, system.state_size());
        let period = system.period() as u128;
        let (count, rest) = (self.steps / period, self.steps % period);

        let monodromy = product_in(system.clone(), period, options)?;
        let base = Block {
            matrix: monodromy.matrix,
            exponent: 0,
        };
        let mut result = Block {
            matrix: Matrix::identity(size),
            exponent: 0,
        };
        if count > 0 {
            let coefficients = match &self.relation {
                Some(relation) => rescaled(relation, monodromy.exponent, pass)?,
                None => berkowitz(&base.matrix, d),
            };
            let weights = lower_powers(&coefficients, count, options)?;
            let products = Products::new(options);

            // Horner's rule, from the weight of the highest power.
            result.matrix = Matrix::zeros(size, size);
            for first in (0..weights.matrix.cols()).step_by(d) {
                let weight = kronecker(
                    &Matrix::identity(size / d),
                    &weights.matrix.sub_matrix(0..d, first..first + d),
                );
                result = products
                    .times(&result, &base)?
                    .plus(&Block::new(weight, weights.exponent)?)?;
            }
            result.exponent += monodromy.exponent * count as i128;
        }

        // The steps after the last whole period.
        let mut window = Window::new(system.dimension, system.order, size);
        window.load(result.matrix.view(), result.exponent, 0)?;
        window.advance(&Regular::new(system, options)?, rest)?;
        Ok(Outcome::unstable(
            [window.state()],
            match &self.relation {
                Some(relation) => relation.method,
                None if self.d == 1 => Technique::CayleyHamilton,
                None => Technique::BlockCayleyHamilton,
            },
        ))
    }
}

/// The coefficients, highest power first, of the relation that a matrix over 2^`exponent` satisfies.
fn rescaled<S: Element>(
    relation: &Relation,
    exponent: i128,
    pass: Pass,
) -> Attempt<Vec<Matrix<S>>> {
    let degree = relation.lower.cols();
    let scaled = |j: usize| relation.lower[(0, j)].ldexp(-exponent * (degree - j) as i128);
    let lower = pass.perturbed(pass.rounded::<S>(&Matrix::from_fn(1, degree, |_, j| scaled(j)))?);
    let blocks = (0..degree).rev().map(|j| lower.sub_matrix(0..1, j..j + 1));
    Ok([Matrix::identity(1)].into_iter().chain(blocks).collect())
}

/// The weights of the lower powers in the `count`-th, highest first. The powers obey the polynomial's recurrence, so
/// these are the oldest block row of a power of its companion matrix.
fn lower_powers<S: Element>(
    coefficients: &[Matrix<S>],
    count: u128,
    options: &Options,
) -> Attempt<Block<S>> {
    let (d, order) = (coefficients[0].rows(), coefficients.len() - 1);
    let row = coefficients[1..]
        .iter()
        .fold(Matrix::zeros(d, 0), |row, coefficient| {
            row.beside(&coefficient.map(S::neg))
        });
    let regular = Regular::new(
        Recurrence::from_rows(d, order, (1..=order).collect(), row.entries().to_vec()),
        options,
    )?;
    let power = Base::new(
        form(&regular, 0..1, Algorithm::Auto, false, 1)?,
        1,
        false,
        Products::new(options),
    )?
    .power(count, false)?;
    let rows = power.matrix.rows();
    Ok(Block {
        matrix: power.matrix.sub_matrix(rows - d..rows, 0..d * order),
        exponent: power.exponent,
    })
}
