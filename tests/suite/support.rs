//! Random equations, and plain arithmetic to check answers with.

use fastrand::Rng;
use monodromy::faer::Mat;
use monodromy::{FloatScalar, Initial, Rational, Recurrence, ScaledMatrix, c64};

/// The references compute in complex numbers, whatever the product was given.
pub trait Sample: FloatScalar + Copy + Into<c64> {
    fn narrow(value: c64) -> Self;

    fn random(rng: &mut Rng) -> c64 {
        Self::narrow(c64::new(2.0 * rng.f64() - 1.0, 2.0 * rng.f64() - 1.0)).into()
    }

    fn matrix(rng: &mut Rng, rows: usize, cols: usize, scale: f64) -> Mat<c64> {
        Mat::from_fn(rows, cols, |_, _| Self::random(rng) * scale)
    }

    /// With a condition number under ten or so.
    fn well_conditioned(rng: &mut Rng, size: usize) -> Mat<c64> {
        let mut order: Vec<usize> = (0..size).collect();
        rng.shuffle(&mut order);
        Mat::from_fn(size, size, |i, j| {
            Self::random(rng) * 0.45 / (size as f64).sqrt() + f64::from(order[i] == j)
        })
    }

    fn narrowed(matrix: &Mat<c64>) -> Mat<Self> {
        Mat::from_fn(matrix.nrows(), matrix.ncols(), |i, j| {
            Self::narrow(matrix[(i, j)])
        })
    }
}

impl Sample for f64 {
    fn narrow(value: c64) -> Self {
        value.re
    }
}

impl Sample for c64 {
    fn narrow(value: c64) -> Self {
        value
    }
}

/// The seeds of a property test. `MONODROMY_TEST_EFFORT` multiplies their number.
pub fn seeds(count: u64) -> impl Iterator<Item = (u64, Rng)> {
    let effort = std::env::var("MONODROMY_TEST_EFFORT").map_or(1, |effort| effort.parse().unwrap());
    (0..count * effort).map(seeded)
}

pub fn seeded(seed: u64) -> (u64, Rng) {
    (
        seed,
        Rng::with_seed(seed.wrapping_mul(0x9e37_79b9_7f4a_7c15)),
    )
}

pub fn widened<T: Sample>(matrix: &Mat<T>) -> Mat<c64> {
    Mat::from_fn(matrix.nrows(), matrix.ncols(), |i, j| matrix[(i, j)].into())
}

pub fn plain<T: Sample>(matrix: &ScaledMatrix<T>) -> Mat<c64> {
    widened(&matrix.to_mat().expect("within the range of f64"))
}

pub fn identity(size: usize) -> Mat<c64> {
    Mat::from_fn(size, size, |i, j| f64::from(i == j).into())
}

pub fn times(left: &Mat<c64>, right: &Mat<c64>) -> Mat<c64> {
    assert_eq!(left.ncols(), right.nrows());
    Mat::from_fn(left.nrows(), right.ncols(), |i, j| {
        (0..left.ncols())
            .map(|k| left[(i, k)] * right[(k, j)])
            .sum()
    })
}

pub fn plus(left: &Mat<c64>, weight: impl Into<c64>, right: &Mat<c64>) -> Mat<c64> {
    assert_eq!(left.shape(), right.shape());
    let weight = weight.into();
    Mat::from_fn(left.nrows(), left.ncols(), |i, j| {
        left[(i, j)] + weight * right[(i, j)]
    })
}

pub fn largest(matrix: &Mat<c64>) -> f64 {
    let sizes = matrix
        .col_iter()
        .flat_map(|column| column.iter().map(|entry| entry.norm()));
    sizes.fold(0.0, |most, size| {
        if size.is_nan() {
            f64::INFINITY
        } else {
            size.max(most)
        }
    })
}

pub fn relative_error(got: &Mat<c64>, want: &Mat<c64>) -> f64 {
    largest(&plus(got, -1.0, want)) / largest(want).max(f64::MIN_POSITIVE)
}

pub fn exact(
    rows: usize,
    cols: usize,
    mut entry: impl FnMut(usize, usize) -> i64,
) -> Mat<Rational> {
    Mat::from_fn(rows, cols, |i, j| entry(i, j).into())
}

pub fn exact_times(left: &Mat<Rational>, right: &Mat<Rational>) -> Mat<Rational> {
    let entry = |i, j| {
        (0..left.ncols()).fold(Rational::default(), |sum, k| {
            &sum + &(&left[(i, k)] * &right[(k, j)])
        })
    };
    Mat::from_fn(left.nrows(), right.ncols(), entry)
}

/// The shortest decimal form of a float, if it has at most so many digits, and else its binary value.
pub fn meant(value: f64, digits: usize) -> Rational {
    let text = format!("{value:e}");
    let mantissa = text.bytes().take_while(|&byte| byte != b'e');
    match mantissa.filter(u8::is_ascii_digit).count() <= digits {
        true => text.parse().unwrap(),
        false => Rational::from_float(value).unwrap(),
    }
}

/// What the entries of a small matrix stand for.
pub fn as_exact(matrix: &Mat<f64>) -> Mat<Rational> {
    Mat::from_fn(matrix.nrows(), matrix.ncols(), |i, j| {
        meant(matrix[(i, j)], 12)
    })
}

pub fn rounded(matrix: &Mat<Rational>) -> Mat<f64> {
    Mat::from_fn(matrix.nrows(), matrix.ncols(), |i, j| {
        matrix[(i, j)].to_f64()
    })
}

/// A matrix of small integers with determinant one, and its inverse.
pub fn unimodular(rng: &mut Rng, size: usize) -> [Mat<Rational>; 2] {
    let unit = || exact(size, size, |i, j| (i == j).into());
    (0..if size > 1 { 2 * size } else { 0 }).fold([unit(), unit()], |[matrix, inverse], _| {
        let (row, sign) = (rng.usize(..size), if rng.bool() { 1 } else { -1 });
        let col = (row + rng.usize(1..size)) % size;
        let shear = |sign| {
            exact(size, size, |i, j| {
                if (i, j) == (row, col) {
                    sign
                } else {
                    (i == j).into()
                }
            })
        };
        [
            exact_times(&shear(sign), &matrix),
            exact_times(&inverse, &shear(-sign)),
        ]
    })
}

/// An equation as plain data.
#[derive(Clone, Debug, Default)]
pub struct Equation {
    pub lags: Vec<usize>,
    pub phases: Vec<Vec<Mat<c64>>>,
    pub leading: Vec<Mat<c64>>,
    pub forcing: Vec<Mat<c64>>,
    pub inputs: Vec<Mat<c64>>,
}

impl Equation {
    /// Its solutions neither grow nor die quickly.
    pub fn random<T: Sample>(rng: &mut Rng, d: usize, lags: &[usize], period: usize) -> Self {
        let scale = (if T::narrow(c64::I).into() == c64::I {
            1.5
        } else {
            3.0
        } / (d * lags.len()) as f64)
            .sqrt();
        let phases = (0..period)
            .map(|_| lags.iter().map(|_| T::matrix(rng, d, d, scale)).collect())
            .collect();
        Self {
            lags: lags.to_vec(),
            phases,
            ..Self::default()
        }
    }

    /// Up to `order` lags, some of them absent if `sparse`.
    pub fn lags(rng: &mut Rng, order: usize, sparse: bool) -> Vec<usize> {
        (1..=order)
            .filter(|&lag| lag == order || !sparse || rng.usize(..3) == 0)
            .collect()
    }

    pub fn with_random_forces<T: Sample>(self, rng: &mut Rng) -> Self {
        let (d, counts) = (
            self.dimension(),
            [rng.usize(..4), rng.usize(..2) * rng.usize(..7)],
        );
        let [forcing, inputs] =
            counts.map(|count| (0..count).map(|_| T::matrix(rng, d, 1, 1.0)).collect());
        Self {
            forcing,
            inputs,
            ..self
        }
    }

    pub fn dimension(&self) -> usize {
        self.phases[0][0].nrows()
    }

    pub fn order(&self) -> usize {
        self.lags[self.lags.len() - 1]
    }

    pub fn build<T: Sample>(&self) -> Recurrence<T> {
        let blocks = |blocks: &[Mat<c64>]| blocks.iter().map(T::narrowed).collect::<Vec<_>>();
        let vectors = |list| {
            blocks(list)
                .iter()
                .map(|f| f.col(0).iter().copied().collect())
                .collect::<Vec<Vec<T>>>()
        };
        let system = Recurrence::sparse(
            &self.lags,
            &self
                .phases
                .iter()
                .map(|terms| blocks(terms))
                .collect::<Vec<_>>(),
        );
        let system = system
            .unwrap()
            .with_leading(&blocks(&self.leading))
            .unwrap();
        system
            .with_forcing(&vectors(&self.forcing))
            .unwrap()
            .with_inputs(&vectors(&self.inputs))
            .unwrap()
    }

    /// The right-hand side of step `n`, from the values at 0, 1, ...
    pub fn right_side(&self, values: &[Mat<c64>], n: usize) -> Mat<c64> {
        let periodic = self.forcing.get(n % self.forcing.len().max(1));
        let force = |i| {
            periodic
                .into_iter()
                .chain(self.inputs.get(n))
                .map(|f| f[(i, 0)])
                .sum()
        };
        let terms = self.phases[n % self.phases.len()].iter().zip(&self.lags);
        let force = Mat::from_fn(self.dimension(), values[0].ncols(), |i, _| force(i));
        terms.fold(force, |sum, (block, lag)| {
            plus(&sum, 1.0, &times(block, &values[n + self.order() - lag]))
        })
    }

    /// The values at 0 to `steps` + r - 1, for an equation with no leading coefficient.
    pub fn stepped(&self, initial: &[Mat<c64>], steps: usize) -> Vec<Mat<c64>> {
        let mut values = initial.to_vec();
        (0..steps).for_each(|n| values.push(self.right_side(&values, n)));
        values
    }

    /// The same solutions, with each step multiplied through by a leading coefficient.
    pub fn with_random_leading<T: Sample>(&self, rng: &mut Rng) -> Self {
        let leading = T::well_conditioned(rng, self.dimension());
        let through =
            |blocks: &Vec<Mat<c64>>| blocks.iter().map(|block| times(&leading, block)).collect();
        let (phases, forcing, inputs) = (
            self.phases.iter().map(through).collect(),
            through(&self.forcing),
            through(&self.inputs),
        );
        Self {
            lags: self.lags.clone(),
            phases,
            leading: vec![leading],
            forcing,
            inputs,
        }
    }

    pub fn transition(&self, steps: usize) -> Mat<c64> {
        let (d, r) = (self.dimension(), self.order());
        let unit = |age: usize| Mat::from_fn(d, d * r, |i, j| f64::from(j == age * d + i).into());
        let values = self.stepped(&(0..r).rev().map(unit).collect::<Vec<_>>(), steps);
        Mat::from_fn(d * r, d * r, |i, j| {
            values[steps + r - 1 - i / d][(i % d, j)]
        })
    }
}

pub fn initial<T: Sample>(values: &[Mat<c64>]) -> Initial<T> {
    Initial::matrices(
        &values
            .iter()
            .map(|value| Some(T::narrowed(value)))
            .collect::<Vec<_>>(),
    )
    .unwrap()
}

/// The largest distance in a greedy pairing, relative to each wanted value or to `floor`.
pub fn mismatch(mut got: Vec<c64>, want: &[c64], floor: f64) -> f64 {
    assert_eq!(got.len(), want.len());
    let distance = |wanted: &c64| {
        let nearest = (0..got.len()).min_by(|&a, &b| {
            (got[a] - wanted)
                .norm()
                .total_cmp(&(got[b] - wanted).norm())
        });
        (got.swap_remove(nearest.unwrap()) - wanted).norm() / wanted.norm().max(floor)
    };
    want.iter().map(distance).fold(0.0, f64::max)
}
