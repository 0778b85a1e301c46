//! The factors of the system without delay, in an arithmetic that knows its zeros.
//!
//! The surviving solutions are x(k) = X J^k c, where X J^(m+1) = A X J^m + B X. With the like pair (Y, K) of the transposed
//! equation, u = K^m Y x(0) + sum of K^(j-1) Y B x(-j) obeys u(k+1) = K u(k) along every solution.

use super::terms::Terms;
use crate::algebra::characteristic::{characteristic, kronecker};
use crate::dense::{Lu, Matrix, null_space, solve_any};
use crate::kernel::Element;
use crate::number::{Field, Powering};

/// As in [`Undelayed`](crate::Undelayed).
pub struct Factors<S> {
    pub matrix: Matrix<S>,
    pub output: Matrix<S>,
    pub map: Matrix<S>,
}

impl<S: Field> Factors<S> {
    pub fn changed<U: Field>(&self, change: fn(&S) -> U) -> Factors<U> {
        Factors {
            matrix: self.matrix.map(change),
            output: self.output.map(change),
            map: self.map.map(change),
        }
    }
}

fn power<S: Element>(matrix: &Matrix<S>, exponent: usize) -> Matrix<S> {
    let mut power = Matrix::identity(matrix.rows());
    for next in Powering::to(exponent as u128) {
        power = power.times(&power);
        if next % 2 == 1 {
            power = power.times(matrix);
        }
    }
    power
}

/// X and J, for `count` nonzero eigenvalues.
fn surviving<S: Element>(Terms { a, b, m }: &Terms<S>, count: usize) -> Option<[Matrix<S>; 2]> {
    let (d, wanted) = (a.rows(), characteristic(a).0);

    // Where A and B are triangular in a common basis, J = A + B J^-m settles within d rounds.
    let mut solvent = a.clone();
    for _ in 0..=d {
        let Some(lu) = Lu::new(solvent.clone(), 1) else {
            break;
        };
        let mut next = a.clone();
        next.add_multiple(&S::one(), &b.times(&power(&lu.inverse(), *m)));
        if next.minus(&solvent).is_zero() {
            return Some([Matrix::identity(d), next]);
        }
        // Once the characteristic polynomial is lost, the rounds only make the numbers longer.
        let found = characteristic(&next).0;
        if !(0..d).all(|i| found[i].sub(&wanted[i]).is_zero()) {
            break;
        }
        solvent = next;
    }

    // In general: among the sequences that A's characteristic polynomial annihilates, those that solve the equation.
    let shift = Matrix::from_fn(count, count, |i, j| match i + 1 == count {
        true => wanted[d - count + j].neg(),
        false => S::from_f64(f64::from(j == i + 1)),
    });
    let (far, unit) = (power(&shift, *m), Matrix::identity(d));
    let equation = kronecker(&far.times(&shift), &unit)
        .minus(&kronecker(&far, a))
        .minus(&kronecker(&Matrix::identity(count), b));
    let basis = Some(null_space(&equation).0).filter(|basis| basis.cols() == count)?;
    let solvent = solve_any(&basis, &kronecker(&shift, &unit).times(&basis))?;
    Some([basis.sub_matrix(0..d, 0..count), solvent])
}

/// For `count` nonzero eigenvalues.
pub fn factors<S: Element>(terms: &Terms<S>, count: usize) -> Option<Factors<S>> {
    let (d, m) = (terms.a.rows(), terms.m);
    let mut map = Matrix::zeros(count, d * (m + 1));
    if count == 0 {
        let (matrix, output) = (Matrix::zeros(0, 0), Matrix::zeros(d, 0));
        return Some(Factors {
            matrix,
            output,
            map,
        });
    }
    let [right, forward] = surviving(terms, count)?;
    let [left, backward] = surviving(&terms.map(Matrix::transpose), count)?;
    let (mut weight, mut matrix) = (left.transpose(), backward.transpose());

    // The pairing is the map applied to the history X J^(m-j), by Horner's rule.
    let mut pairing = Matrix::<S>::zeros(count, count);
    for j in 1..=m {
        let block = weight.times(&terms.b);
        pairing = pairing.times(&forward);
        pairing.add_multiple(&S::one(), &block.times(&right));
        map.paste(0, j * d, block.view());
        weight = matrix.times(&weight);
    }
    map.paste(0, 0, weight.view());
    let newest = right.times(&power(&forward, m));
    pairing.add_multiple(&S::one(), &weight.times(&newest));
    let mut output = newest.times(&Lu::new(pairing, 1)?.inverse());

    // Where the output is invertible, it becomes the identity by a change of parameters.
    if count == d
        && let Some(lu) = Lu::new(output.clone(), 1)
    {
        matrix = output.times(&matrix).times(&lu.inverse());
        map = output.times(&map);
        output = Matrix::identity(d);
    }
    Some(Factors {
        matrix,
        output,
        map,
    })
}
