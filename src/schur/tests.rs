//! Schur forms and eigenvectors, against their residuals in the factors as they were given.

use super::cycle::nodes;
use super::{Cycle, Plan, Side};
use crate::dense::Matrix;
use crate::kernel::{Element, axpy, dot, norm};
use crate::number::{Field, Float, Scaled};
use faer::c64;
use fastrand::Rng;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Family {
    Dense,
    Graded,
    /// A cyclic shift: all eigenvalues have the same modulus, and the usual shifts are zero.
    Cyclic,
    /// The identity plus a matrix of rank two.
    Repeated,
    HalfRank,
    Nilpotent,
    /// Entries of -1, 0 and 1, mostly 0.
    Sparse,
    /// A few dense rows above a shifted identity.
    Companion,
}

const FAMILIES: [Family; 8] = [
    Family::Dense,
    Family::Graded,
    Family::Cyclic,
    Family::Repeated,
    Family::HalfRank,
    Family::Nilpotent,
    Family::Sparse,
    Family::Companion,
];

fn random<S: Field>(rng: &mut Rng, rows: usize, cols: usize) -> Matrix<S> {
    Matrix::from_fn(rows, cols, |_, _| {
        S::from_c64(c64::new(2.0 * rng.f64() - 1.0, 2.0 * rng.f64() - 1.0))
    })
}

fn factor<S: Float + Element>(rng: &mut Rng, family: Family, size: usize) -> Matrix<S> {
    let dense = random::<S>(rng, size, size);
    let weighted = |weight: &dyn Fn(usize, usize) -> f64| {
        Matrix::from_fn(size, size, |i, j| {
            dense[(i, j)].mul(&S::from_f64(weight(i, j)))
        })
    };
    let mut of_rank = |rank| random::<S>(rng, size, rank).times(&random(rng, rank, size));
    let ones = |place: &dyn Fn(usize, usize) -> bool| {
        Matrix::from_fn(size, size, |i, j| S::from_f64(f64::from(place(i, j))))
    };
    match family {
        Family::Dense => dense,
        Family::Graded => weighted(&|i, j| 0.1f64.powf((6 * (i + j)) as f64 / size as f64)),
        Family::Cyclic => ones(&|i, j| (j + 1) % size == i),
        Family::Repeated => {
            let mut matrix = of_rank(2);
            matrix.add_to_diagonal(&S::one());
            matrix
        }
        Family::HalfRank => of_rank(size / 2),
        Family::Nilpotent => weighted(&|i, j| f64::from(i > j)),
        Family::Sparse => dense.map(|entry| {
            let part = entry.approx().saturated().re;
            S::from_f64(f64::from(part.abs() < 3.0 / size as f64) * part.signum())
        }),
        Family::Companion => {
            let rows = size.div_ceil(4);
            let mut matrix = ones(&|i, j| i == j + rows);
            matrix.paste(0, 0, dense.part(0..rows, 0..size));
            matrix
        }
    }
}

/// A cycle as it was given, and its Schur form.
struct Problem<S> {
    name: String,
    factors: Vec<Matrix<S>>,
    cycle: Cycle<S>,
    threads: usize,
}

impl<S: Float + Element> Problem<S> {
    /// Some factors are of the family, and the rest are dense.
    fn new(seed: u64, family: Family, size: usize, inverted: Vec<bool>) -> Self {
        let mut rng = Rng::with_seed(seed);
        let (all, chosen) = (rng.bool(), rng.usize(..inverted.len()));
        let family_of = |k| {
            if all || k == chosen {
                family
            } else {
                Family::Dense
            }
        };
        let factors: Vec<Matrix<S>> = (0..inverted.len())
            .map(|k| factor(&mut rng, family_of(k), size))
            .collect();

        let signs = &inverted[..inverted.len().min(8)];
        let name = format!("seed {seed}, {family:?}, size {size}, inverted {signs:?}");
        let threads = rng.usize(1..4);
        let mut cycle = Cycle::new(factors.clone(), inverted, true);
        let outcome = cycle.decompose(Plan {
            flush: rng.bool(),
            ..Plan::whole(threads)
        });
        outcome.unwrap_or_else(|error| panic!("{name}: {error}"));
        Self {
            name,
            factors,
            cycle,
            threads,
        }
    }

    /// A modest multiple of the unit roundoff, which grows as sums of random errors do.
    fn allowed(&self) -> f64 {
        100.0 * f64::EPSILON * (self.cycle.size() as f64).sqrt()
    }

    fn assert_schur_form(&self) {
        let (cycle, name) = (&self.cycle, &self.name);
        let size = cycle.size();
        for (k, factor) in self.factors.iter().enumerate() {
            let (rows, columns) = nodes(&cycle.inverted, k);
            let triangle = &cycle.factors[k];
            let left = cycle.bases[rows].times(factor);
            let residual = left.minus(&triangle.times(&cycle.bases[columns])).norm();
            assert!(
                residual <= self.allowed() * factor.norm(),
                "{name}: {residual:e}"
            );

            let square = cycle.bases[k].times(&cycle.bases[k].adjoint());
            let departure = square.minus(&Matrix::identity(size)).norm() / (size as f64).sqrt();
            assert!(departure <= self.allowed(), "{name}: {departure:e}");

            for i in 1..size {
                let after_pair = i > 1 && !triangle[(i - 1, i - 2)].is_zero();
                let may_pair = !S::COMPLEX && k == cycle.last() && !after_pair;
                let zeros = &triangle.row(i)[..i - usize::from(may_pair)];
                assert!(zeros.iter().all(S::is_zero), "{name}: row {i}");
            }
        }
    }

    /// For each node, the complex eigenvectors as rows.
    fn vectors(&self, side: Side) -> Vec<Matrix<c64>> {
        let found = self.cycle.eigenvectors(true, self.threads).unwrap();
        let packed = if side == Side::Right {
            found.right
        } else {
            found.left
        };
        packed.iter().map(|rows| self.unpacked(rows)).collect()
    }

    fn gains(&self) -> Matrix<c64> {
        let packed = self.cycle.eigenvectors(false, 1).unwrap().gains;
        self.unpacked(&packed.transpose()).transpose()
    }

    fn unpacked(&self, packed: &Matrix<S>) -> Matrix<c64> {
        let mut rows = packed.convert::<c64>(0);
        for j in (0..rows.rows()).filter(|&j| self.cycle.block_order(j) == 2) {
            let (first, second) = rows.row_pair(j, j + 1);
            for (first, second) in first.iter_mut().zip(second) {
                first.im = second.re;
                *second = Field::conj(first);
            }
        }
        rows
    }

    fn assert_vectors(&self) {
        let (cycle, name) = (&self.cycle, &self.name);
        let gains = self.gains();
        for side in [Side::Right, Side::Left] {
            let vectors = self.vectors(side);
            let longest = |j| {
                vectors
                    .iter()
                    .map(|node| norm(node.row(j)))
                    .fold(0.0, f64::max)
            };
            let lengths = Vec::from_iter((0..cycle.size()).map(longest));
            assert!(lengths.iter().all(|&length| length > 0.5), "{name}");

            for (k, factor) in self.factors.iter().enumerate() {
                let (rows, columns) = nodes(&cycle.inverted, k);
                let complex = factor.convert::<c64>(0);
                let (mut images, targets) = match side {
                    Side::Right => (vectors[columns].times(&complex.transpose()), &vectors[rows]),
                    Side::Left => (
                        vectors[rows].times(&complex.map(Field::conj)),
                        &vectors[columns],
                    ),
                };
                let allowed = self.allowed() * factor.norm();
                for (j, length) in lengths.iter().enumerate() {
                    let gain = gains[(k, j)];
                    let gain = if side == Side::Left {
                        gain.conj()
                    } else {
                        gain
                    };
                    axpy(images.row_mut(j), &-gain, targets.row(j));
                    let residual = norm(images.row(j)) / length;
                    assert!(residual <= allowed, "{name}: {side:?} {j}: {residual:e}");
                }
            }
        }
    }
}

/// Signs for `count` factors, of which the last is plain.
fn signs(rng: &mut Rng, count: usize) -> Vec<bool> {
    let share = [0.0, 0.4, 1.0][rng.usize(..3)];
    (1..=count)
        .map(|k| k < count && rng.f64() < share)
        .collect()
}

fn small_cycles<S: Float + Element>() {
    for seed in 0..400 {
        let mut rng = Rng::with_seed(seed);
        let size = if seed % 25 == 0 { 55 } else { rng.usize(1..16) };
        let count = [1, 2, 3, 5, 20][rng.usize(..5)];
        let family = FAMILIES[seed as usize % FAMILIES.len()];
        let problem = Problem::<S>::new(seed, family, size, signs(&mut rng, count));
        problem.assert_schur_form();
        problem.assert_vectors();
    }
}

#[test]
fn small_real_cycles_have_small_residuals() {
    small_cycles::<f64>();
}

#[test]
fn small_complex_cycles_have_small_residuals() {
    small_cycles::<c64>();
}

/// Large enough for panels, chains of bulges and early deflation.
fn large_cycles<S: Float + Element>(seeds: std::ops::Range<u64>) {
    for seed in seeds {
        let mut rng = Rng::with_seed(seed);
        let size = rng.usize(82..150);
        let count = [1, 2, 3][seed as usize % 3];
        let family = FAMILIES[seed as usize % FAMILIES.len()];
        let problem = Problem::<S>::new(seed, family, size, signs(&mut rng, count));
        problem.assert_schur_form();
    }
}

#[test]
fn large_real_cycles_have_small_residuals() {
    large_cycles::<f64>(0..48);
}

#[test]
fn large_complex_cycles_have_small_residuals() {
    large_cycles::<c64>(48..64);
}

#[test]
fn eigenvalues_alone_are_those_of_the_whole_form() {
    for (seed, inverted) in [(1, vec![false]), (2, vec![true, false])] {
        let problem = Problem::<f64>::new(seed, Family::Dense, 170, inverted.clone());
        let mut cycle = Cycle::new(problem.factors.clone(), inverted, false);
        let plan = Plan::eigenvalues(2);
        cycle.decompose(plan).unwrap();

        let values = |cycle: &Cycle<f64>| {
            let values = cycle.eigenvalues().into_iter();
            Vec::from_iter(values.map(|value| value.finite().unwrap().saturated()))
        };
        let alone = values(&cycle);
        for value in values(&problem.cycle) {
            let is_near = |other: &&c64| (*other - value).norm() < 1e-9 * value.norm();
            assert_eq!(alone.iter().filter(is_near).count(), 1, "{value}");
        }
    }
}

#[test]
fn gains_multiply_to_the_eigenvalues_and_vectors_pair_alike_at_all_nodes() {
    for (seed, count) in [(1, 1), (2, 2), (3, 7), (4, 3000)] {
        let inverted = signs(&mut Rng::with_seed(seed), count);
        let problem = Problem::<f64>::new(seed, Family::Dense, 9, inverted.clone());
        problem.assert_vectors();
        let gains = problem.gains();
        let (right, left) = (problem.vectors(Side::Right), problem.vectors(Side::Left));
        for (j, value) in problem.cycle.eigenvalues().into_iter().enumerate() {
            let product = (0..count).fold(Scaled::one(), |product, k| {
                let gain = Scaled::new(gains[(k, j)], 0);
                if inverted[k] {
                    product.div(&gain)
                } else {
                    product.mul(&gain)
                }
            });
            let ratio = product.div(&value.finite().unwrap()).saturated();
            assert!((ratio - 1.0).norm() < 1e-10, "{}", problem.name);
            for (right, left) in right.iter().zip(&left) {
                let pairing = dot(left.row(j), right.row(j));
                assert!((pairing - 1.0).norm() < 1e-9, "{}", problem.name);
            }
        }
    }
}

#[test]
fn a_repeated_eigenvalue_gets_independent_vectors() {
    let problem = Problem::<f64>::new(1, Family::Repeated, 12, vec![false]);
    let mut vectors = problem.vectors(Side::Right).remove(0);
    for j in 0..12 {
        let length = norm(vectors.row(j));
        vectors
            .row_mut(j)
            .iter_mut()
            .for_each(|entry| *entry /= length);
    }
    assert!(crate::dense::Lu::new(vectors, 1).unwrap().inverse_norm() < 1e6);
}
