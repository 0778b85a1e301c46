//! The roots of a square-free polynomial with exact coefficients: the rational ones exactly, the rest in big floats.

use crate::dense::Polynomial;
use crate::error::{Attempt, Result, Setback, ensure};
use crate::modular::{common_denominator, integer};
use crate::number::{Big, ComplexRational, Field, Random, Scaled, convert};
use dashu_base::BitTest;
use faer::c64;
use num_complex::Complex;
use std::f64::consts::{LN_2, TAU};

pub type Precise = Complex<Big>;

const LEAST_BITS: u32 = 192;
pub const MAX_BITS: u32 = 1 << 17;

pub enum Root {
    Rational(ComplexRational),
    Irrational(Precise),
}

pub struct Roots {
    pub roots: Vec<Root>,
    /// The factor that the irrational roots satisfy.
    pub irrational: Polynomial<ComplexRational>,
    /// The irrational roots are right to at least half of these.
    pub bits: u32,
}

/// For a monic polynomial. `generous` asks for enough bits to compute further with the irrational roots.
pub fn roots(polynomial: &Polynomial<ComplexRational>, generous: bool) -> Result<Roots> {
    if polynomial.degree() == 1 {
        return Ok(Roots {
            roots: vec![Root::Rational(polynomial.0[0].neg())],
            irrational: Polynomial::one(),
            bits: 256,
        });
    }
    let (zeros, polynomial) = polynomial.without_zeros();
    let rounded = |bits| polynomial.map(|c| Precise::from_exact(c, bits));
    let mut guesses = rough_roots(&polynomial);

    // A rational root times the coefficients' common denominator is a Gaussian integer, which half of the bits must fix.
    let denominator = common_denominator(&polynomial.0);
    let largest = guesses.iter().map(Field::exponent).fold(0, i128::max) as usize;
    let mut bits = LEAST_BITS as usize + 2 * (denominator.bit_len() + largest);
    if generous {
        let heights = polynomial.0.iter().map(Field::stored_bits);
        let height = heights.map(|(above, below)| above.max(below)).max();
        bits = bits.max(256 + 6 * height.unwrap_or(0));
    }
    let mut bits = bits.min(u32::MAX as usize) as u32;

    // Roots that f64 cannot tell are sought in few bits first.
    if bits > 2 * LEAST_BITS {
        refine(&rounded(LEAST_BITS), &mut guesses, LEAST_BITS);
    }
    while bits <= MAX_BITS && !refine(&rounded(bits), &mut guesses, bits) {
        bits *= 2;
    }
    ensure!(
        bits <= MAX_BITS,
        Limit,
        [Omit(Exact)],
        "the roots of a polynomial would need {bits} bits, over the limit of {MAX_BITS}"
    );

    let denominator: ComplexRational = integer(denominator);
    let mut roots = Vec::from_iter((0..zeros).map(|_| Root::Rational(Field::zero())));
    let mut irrational = polynomial;
    for root in guesses {
        let root = without_noise(root, bits);
        let (fraction, rest) = nearest_fraction(&root, &denominator);
        let miss = Field::sub(&root.to_exact(), &fraction).magnitude();
        let is_near = rest.size() < 1e-15 && miss.ratio(root.magnitude()) < 1e-15;
        if is_near && irrational.at(&fraction).is_zero() {
            irrational = irrational.divide(&Polynomial::linear(&fraction)).0;
            roots.push(Root::Rational(fraction));
        } else {
            roots.push(Root::Irrational(root));
        }
    }
    Ok(Roots {
        roots,
        irrational,
        bits,
    })
}

/// The nearest fraction with this `denominator`, and what is left of the numerator.
pub fn nearest_fraction(value: &Precise, denominator: &ComplexRational) -> (ComplexRational, c64) {
    let multiple = Field::mul(&value.to_exact(), denominator);
    let whole = Complex::new(multiple.re.nearest_integer(), multiple.im.nearest_integer());
    let rest = Field::sub(&multiple, &whole).approx().saturated();
    (Field::div(&whole, denominator), rest)
}

/// The roots of a square-free polynomial in big floats, without the root zero. Their accuracy is the caller's to check.
pub fn float_roots(polynomial: &Polynomial<Precise>, bits: u32) -> Attempt<Vec<Precise>> {
    let mut roots = rough_roots(polynomial);
    if !refine(polynomial, &mut roots, bits) || roots.iter().any(Field::is_zero) {
        return Err(Setback::Precision);
    }
    let cleaned = roots.into_iter().map(|root| without_noise(root, bits));
    Ok(cleaned.collect())
}

/// Drops a real or imaginary part that is below the accuracy of a root, which has half of these `bits`.
pub fn without_noise(mut root: Precise, bits: u32) -> Precise {
    let radius = root.magnitude().ldexp(-i128::from(bits / 2) + 8);
    for part in [&mut root.re, &mut root.im] {
        if part.magnitude() < radius {
            *part = Big::zero();
        }
    }
    root
}

/// Distinct guesses. Most iterations are spent far from the roots, where 53 bits do.
fn rough_roots<S: Field>(polynomial: &Polynomial<S>) -> Vec<Precise> {
    let rough = polynomial.map(S::approx);
    let mut roots = starting_points(&rough);
    refine(&rough, &mut roots, f64::MANTISSA_DIGITS);

    // Guesses that are equal, real or conjugate would stay so.
    let mut random = Random::new(19);
    let shaken = |root: &Scaled<c64>| {
        let change = c64::new(random.off_zero(), random.off_zero()) * 1e-13;
        convert(&root.mul(&Scaled::from_c64(change + 1.0)), 0)
    };
    roots.iter().map(shaken).collect()
}

/// Points on circles whose radii come from the Newton polygon (Bini 1996).
fn starting_points(polynomial: &Polynomial<Scaled<c64>>) -> Vec<Scaled<c64>> {
    let log2 = |coefficient: &Scaled<c64>| coefficient.ln_abs() / LN_2;
    let logs = Vec::from_iter(polynomial.0.iter().map(log2));
    let mut points = Vec::new();
    while points.len() < polynomial.degree() {
        let from = points.len();
        let slope = |to: usize| (logs[to] - logs[from]) / (to - from) as f64;
        let to = (from + 1..logs.len())
            .max_by(|&a, &b| slope(a).total_cmp(&slope(b)))
            .unwrap_or(from + 1);
        for k in 0..to - from {
            let angle = TAU * k as f64 / (to - from) as f64 + 0.7 + from as f64;
            let mantissa = c64::from_polar((-slope(to)).fract().exp2(), angle);
            points.push(Scaled::new(mantissa, -slope(to) as i128));
        }
    }
    points
}

/// Aberth's simultaneous iteration. Returns whether every Newton step fell below half of the bits.
///
/// A root is given up once its value is lost in rounding, since more iterations cannot improve it.
fn refine<S: Field>(polynomial: &Polynomial<S>, roots: &mut [S], bits: u32) -> bool {
    let slopes = polynomial.derivative();
    let sizes = polynomial.map(S::magnitude);
    let mut open: Vec<usize> = (0..roots.len()).collect();
    let mut lost = false;
    for root in roots.iter_mut() {
        *root = root.clone().with_bits(bits);
    }
    for _ in 0..100 + bits.min(8000) / 2 {
        open.retain(|&i| {
            let (value, slope) = (polynomial.at(&roots[i]), slopes.at(&roots[i]));
            let modulus = roots[i].magnitude();
            let limit = modulus.mul(&slope.magnitude()).ldexp(-i128::from(bits / 2));
            let rounding = sizes.at(&modulus).ldexp(2 - i128::from(bits));
            let converged = value.magnitude() <= limit;
            if !converged && value.magnitude() <= rounding {
                lost = true;
                return false;
            }

            // The repulsion only steers, so it needs few digits.
            let mut repulsion = Scaled::<c64>::zero();
            for other in roots.iter() {
                let gap = roots[i].sub(other).approx();
                if !gap.is_zero() {
                    repulsion = repulsion.add(&Scaled::one().div(&gap));
                }
            }
            let divisor = slope.sub(&value.mul(&convert(&repulsion, 0)));
            if !divisor.is_zero() {
                roots[i] = roots[i].sub(&value.div(&divisor));
            }
            !converged
        });
    }
    open.is_empty() && !lost
}
