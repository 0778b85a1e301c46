//! From the staircase to the Weierstrass form, by a generalized Sylvester equation.

use crate::dense::{Elimination, Lu, Matrix, Ranks, Stairs, block_sizes, multiply};
use crate::descriptor::singular_pencil;
use crate::error::Result;
use crate::jordan::structure::links;
use crate::kernel::Element;
use crate::kernel::Update::{Add, Subtract};
use crate::number::Field;

/// The factors. H follows from the `heights`, which are the Weyr characteristic at infinity.
#[derive(Clone)]
pub struct Split<S> {
    pub p: Matrix<S>,
    pub q: Matrix<S>,
    pub j: Matrix<S>,
    pub heights: Vec<usize>,
}

impl<S: Field> Split<S> {
    pub fn convert<U: Field>(&self) -> Split<U> {
        Split {
            p: self.p.convert(0),
            q: self.q.convert(0),
            j: self.j.convert(0),
            heights: self.heights.clone(),
        }
    }

    /// For each column of H, its place in its chain.
    pub fn links(&self) -> Vec<usize> {
        links(&block_sizes(&self.heights))
    }

    pub fn h(&self) -> Matrix<S> {
        let links = self.links();
        let entry = |i: usize, k: usize| S::from_f64(f64::from(k == i + 1 && links[k] > 0));
        Matrix::from_fn(links.len(), links.len(), entry)
    }

    /// What P A Q and P E Q should be.
    pub fn canonical(&self) -> [Matrix<S>; 2] {
        let mut a = Matrix::identity(self.p.rows());
        let mut e = a.clone();
        a.paste(0, 0, self.j.view());
        e.paste(self.j.rows(), self.j.rows(), self.h().view());
        [a, e]
    }
}

/// The finite part of the staircase, as [A, E].
pub fn finite_part<S: Element>(stairs: &Stairs<S>) -> [Matrix<S>; 2] {
    let rest = stairs.infinite()..stairs.a.rows();
    [&stairs.a, &stairs.e].map(|matrix| matrix.sub_matrix(rest.clone(), rest.clone()))
}

/// `leading` factors the finite part's E. `None` if the infinite part turns out singular.
///
/// With i, u and f for the infinite, upper right and finite blocks, A_i R + L A_f = -A_u and E_i R + L E_f = -E_u
/// decouple the parts. Without L that is R = N R J + A_i^-1 (E_u J - A_u), which N = A_i^-1 E_i solves a stair at a time.
pub fn split<S: Element>(
    stairs: &Stairs<S>,
    leading: &Lu<S>,
    j: Matrix<S>,
    ranks: &mut impl Ranks<S>,
    threads: usize,
) -> Option<Split<S>> {
    let (size, infinite) = (stairs.a.rows(), stairs.infinite());
    let finite = size - infinite;
    let update = |out: &mut Matrix<S>, update, left: &Matrix<S>, right: &Matrix<S>| {
        let out = out.part_mut(0..left.rows(), 0..right.cols());
        multiply(out, update, left.view(), right.view(), threads);
    };
    let (lu, nilpotent, chains) = stairs.chains(ranks)?;

    // R is the `coupling`.
    let a_upper = stairs.a.sub_matrix(0..infinite, infinite..size);
    let mut e_upper = stairs.e.sub_matrix(0..infinite, infinite..size);
    let mut coupling = lu.solve(e_upper.times_on(&j, threads).minus(&a_upper).view());
    let mut end = infinite;
    for &height in stairs.heights.iter().skip(1).rev() {
        let first = end - height;
        let solved = coupling.sub_matrix(first..end, 0..finite);
        let above = nilpotent.sub_matrix(0..first, first..end);
        update(&mut coupling, Add, &above, &solved.times_on(&j, threads));
        end = first;
    }
    let e_infinite = stairs.e.sub_matrix(0..infinite, 0..infinite);
    update(&mut e_upper, Add, &e_infinite, &coupling);

    let p_finite = leading.solve(stairs.left.part(infinite..size, 0..size));
    let mut p_infinite = stairs.left.sub_matrix(0..infinite, 0..size);
    update(&mut p_infinite, Subtract, &e_upper, &p_finite);
    let p_infinite = Lu::new(chains.clone(), threads)?.solve(lu.solve(p_infinite.view()).view());
    let kernel = stairs.right.sub_matrix(0..size, 0..infinite);
    let mut q_finite = stairs.right.sub_matrix(0..size, infinite..size);
    update(&mut q_finite, Add, &kernel, &coupling);

    Some(Split {
        p: p_finite.above(&p_infinite),
        q: q_finite.beside(&kernel.times_on(&chains, threads)),
        j,
        heights: stairs.heights.clone(),
    })
}

/// The staircase, the finite part's E factored, and J, in an arithmetic that knows its zeros.
pub fn deflate<S: Element>(
    [a, e]: [Matrix<S>; 2],
    threads: usize,
) -> Option<(Stairs<S>, Lu<S>, Matrix<S>)> {
    let stairs = Stairs::new(a, e, None, &mut Elimination, threads)?;
    let [a, e] = finite_part(&stairs);
    let leading = Lu::new(e, threads)?;
    let j = leading.solve(a.view());
    Some((stairs, leading, j))
}

/// The factors, in an arithmetic that knows its zeros.
pub fn eliminate<S: Element>(pencil: [Matrix<S>; 2], threads: usize) -> Result<Split<S>> {
    let (stairs, leading, j) = deflate(pencil, threads).ok_or_else(singular_pencil)?;
    split(&stairs, &leading, j, &mut Elimination, threads).ok_or_else(singular_pencil)
}
