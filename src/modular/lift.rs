//! Exact results from their images modulo many primes, by the Chinese remainder theorem and Wang's rational
//! reconstruction (1981). No intermediate number grows, and no greatest common divisor is taken on the way.

use crate::dense::{Matrix, map_tasks};
use crate::error::Result;
use crate::number::{ComplexRational, Field, Magnitude, Prime, Rational, Residue};
use crate::options::RunOptions;
use dashu_base::{BitTest, DivRem, Gcd, UnsignedAbs};
use dashu_int::{IBig, UBig};

/// Each prime adds this many bits to the modulus, at least.
const PRIME_BITS: usize = 61;
/// If this many primes disagree with the first, it is taken for the unlucky one.
const MAX_DISAGREEMENTS: usize = 8;

/// The least common denominator of some exact numbers.
pub fn common_denominator<'a, T: Field>(values: impl IntoIterator<Item = &'a T>) -> UBig {
    let mut common = UBig::ONE;
    for value in values {
        let exact = value.to_exact();
        for denominator in [exact.re.parts().1, exact.im.parts().1] {
            if !(&common % denominator).is_zero() {
                common *= denominator / (&common).gcd(denominator);
            }
        }
    }
    common
}

/// An integer in an exact arithmetic.
pub fn integer<T: Field>(value: UBig) -> T {
    T::from_exact(&Rational::from_parts(value.into(), UBig::ONE).to_exact(), 0)
}

/// The bits of the numerators and of the denominator that the coefficients of det(x E - A) can have, once that
/// polynomial is made monic. Without `e` it is the identity. This is Hadamard's bound on rows that are scaled to integers.
pub fn determinant_bits<T: Field>(a: &Matrix<T>, e: Option<&Matrix<T>>) -> [usize; 2] {
    let (mut bound, mut denominators) = (0.0, 0.0);
    let log2 = |value: Magnitude| value.ln_abs().max(0.0) / std::f64::consts::LN_2;
    let length = |row: &[T]| {
        let squares = row.iter().map(|entry| entry.magnitude().powi(2));
        let sum = squares.fold(Magnitude::zero(), |sum, square| sum.add(&square));
        let half = sum.exponent.div_euclid(2);
        Magnitude::new(sum.ldexp(-2 * half).saturated().sqrt(), half)
    };
    for i in 0..a.rows() {
        let unit = [T::one()];
        let leading = e.map_or(&unit[..], |e| e.row(i));
        let scale =
            integer::<Rational>(common_denominator(a.row(i).iter().chain(leading))).magnitude();
        bound += log2(scale.mul(&length(a.row(i)).add(&length(leading))));
        denominators += log2(scale);
    }

    // A complex leading coefficient is cleared from the denominator by its conjugate. One more bit covers the rounding.
    let bits = match e {
        None => [bound, denominators],
        Some(_) if T::COMPLEX => [2.0 * bound; 2],
        Some(_) => [bound; 2],
    };
    bits.map(|bits| bits as usize + 2)
}

/// An answer modulo a prime: what must be the same for every prime, and the numbers.
pub type Image<K> = (K, Vec<Residue>);

type Question<'a, K> = Box<dyn Fn(Vec<Matrix<Residue>>) -> Option<Image<K>> + Sync + 'a>;

/// The answers to one question about exact matrices, modulo ever more primes.
pub struct Lifting<'a, T, K> {
    data: Vec<&'a Matrix<T>>,
    question: Question<'a, K>,
    disagreements: usize,
    shape: Option<K>,
    remainders: Remainders,
}

impl<'a, T: Field, K: PartialEq + Send + Sync> Lifting<'a, T, K> {
    /// `question` gets the `data` modulo a prime, and must stay on the calling thread.
    pub fn new(
        data: Vec<&'a Matrix<T>>,
        question: impl Fn(Vec<Matrix<Residue>>) -> Option<Image<K>> + Sync + 'a,
    ) -> Self {
        Self {
            remainders: Remainders {
                denominator: common_denominator(data.iter().flat_map(|matrix| matrix.entries())),
                last_prime: Prime::LARGEST,
                modulus: UBig::ONE,
                images: Vec::new(),
            },
            data,
            question: Box::new(question),
            disagreements: 0,
            shape: None,
        }
    }

    /// What the primes have agreed on.
    pub fn shape(&self) -> Option<&K> {
        self.shape.as_ref()
    }

    /// Complex data are asked twice, the second time conjugated, which parts the real from the imaginary.
    fn ask(&self) -> Option<Image<K>> {
        let ask = |import: &dyn Fn(&T) -> Residue| {
            (self.question)(self.data.iter().map(|matrix| matrix.map(import)).collect())
        };
        let (shape, values) = ask(&Residue::of)?;
        if !T::COMPLEX {
            return Some((shape, values));
        }
        let (same_shape, conjugates) = ask(&|entry| Residue::of(&entry.conj()))?;
        (same_shape == shape).then(|| (shape, parts(&values, &conjugates)))
    }

    /// The only numbers with these images whose numerators and denominators have at most so many bits, if there are
    /// any and the primes seldom disagree. With `spare` further bits in the modulus, wrong ones turn up about once in
    /// 2^`spare` times.
    pub fn numbers(
        &mut self,
        bits: [usize; 2],
        spare: usize,
        options: &RunOptions,
    ) -> Result<Option<Vec<T>>> {
        let (needed, threads) = (bits[0] + bits[1] + 1 + spare, options.threads());
        while self.remainders.modulus.bit_len() <= needed {
            options.meter.advance(0.0)?;
            let primes = self.remainders.next_primes(needed, 2 * threads);
            let answers = map_tasks(threads, primes.len(), &|i| primes[i].scope(|| self.ask()));
            for (prime, answer) in primes.into_iter().zip(answers) {
                let agrees = |image: &Image<K>| self.shape().is_none_or(|shape| *shape == image.0);
                if let Some((shape, values)) = answer.filter(agrees) {
                    self.shape = Some(shape);
                    self.remainders.absorb(prime, &values);
                } else if self.disagreements < MAX_DISAGREEMENTS {
                    self.disagreements += 1;
                } else {
                    return Ok(None);
                }
            }
        }
        Ok(self.remainders.numbers(bits, threads))
    }
}

/// The real parts, then the imaginary ones.
fn parts(values: &[Residue], conjugates: &[Residue]) -> Vec<Residue> {
    let half = Residue::one().ldexp(-1);
    let over_two_i = half.div(&Residue::from_c64(faer::c64::I));
    let pairs = || values.iter().zip(conjugates);
    let real = pairs().map(|(z, w)| z.add(w).mul(&half));
    let imaginary = pairs().map(|(z, w)| z.sub(w).mul(&over_two_i));
    real.chain(imaginary).collect()
}

/// Numbers modulo the product of the primes so far.
struct Remainders {
    /// Of the data. Its primes are left out.
    denominator: UBig,
    last_prime: Prime,
    modulus: UBig,
    /// The real parts, then the imaginary ones if the data are complex.
    images: Vec<UBig>,
}

impl Remainders {
    /// Enough to take the modulus past 2^`bits`, or else the `most`.
    fn next_primes(&mut self, bits: usize, most: usize) -> Vec<Prime> {
        let wanted = (bits - self.modulus.bit_len()) / PRIME_BITS + 1;
        let mut primes = Vec::new();
        while primes.len() < wanted.min(most) {
            self.last_prime = self.last_prime.previous();
            if &self.denominator % self.last_prime.modulus() != 0 {
                primes.push(self.last_prime);
            }
        }
        primes
    }

    /// Garner's step: each image gains the multiple of the modulus that makes it right for this prime too.
    fn absorb(&mut self, prime: Prime, values: &[Residue]) {
        let residue = |integer: &UBig| Residue::from_integer(integer % prime.modulus());
        self.images.resize(values.len(), UBig::ZERO);
        prime.scope(|| {
            let inverse = Residue::one().div(&residue(&self.modulus));
            for (image, value) in self.images.iter_mut().zip(values) {
                let multiple = value.sub(&residue(image)).mul(&inverse);
                *image += &self.modulus * multiple.representative();
            }
        });
        self.modulus *= prime.modulus();
    }

    fn numbers<T: Field>(&self, bits: [usize; 2], threads: usize) -> Option<Vec<T>> {
        let mut common = UBig::ONE;
        let mut fractions = Vec::new();
        for image in &self.images {
            fractions.push(fraction(image, &self.modulus, bits, &mut common)?);
        }
        let part = |i: usize| match fractions.get(i).cloned() {
            Some((numerator, denominator)) => Rational::from_parts(numerator, denominator),
            None => Rational::zero(),
        };
        let count = fractions.len() / if T::COMPLEX { 2 } else { 1 };
        let number = |i: usize| T::from_exact(&ComplexRational::new(part(i), part(count + i)), 0);
        Some(map_tasks(threads, count, &number))
    }
}

/// The fraction with this image and no more than these bits, not in lowest terms.
///
/// Neighbours mostly share a denominator, which `common` keeps. Then one product replaces Euclid's algorithm.
fn fraction(
    image: &UBig,
    modulus: &UBig,
    bits: [usize; 2],
    common: &mut UBig,
) -> Option<(IBig, UBig)> {
    let scaled = image * &*common % modulus;
    for (size, sign) in [(modulus - &scaled, -1), (scaled, 1)] {
        if size.bit_len() <= bits[0] {
            return Some((IBig::from(size) * sign, common.clone()));
        }
    }

    // Each remainder is its cofactor times the image.
    let mut remainders = (modulus.clone(), image.clone());
    let mut cofactors = (IBig::ZERO, IBig::ONE);
    while remainders.1.bit_len() > bits[0] {
        let (quotient, rest) = (&remainders.0).div_rem(&remainders.1);
        remainders = (remainders.1, rest);
        let next = cofactors.0 - IBig::from(quotient) * &cofactors.1;
        cofactors = (cofactors.1, next);
    }
    let numerator = IBig::from(remainders.1) * cofactors.1.signum();
    let denominator = cofactors.1.unsigned_abs();
    if denominator.bit_len() > bits[1] {
        return None;
    }

    let multiple = &*common / (&*common).gcd(&denominator) * &denominator;
    *common = if multiple.bit_len() <= bits[1] {
        multiple
    } else {
        denominator.clone()
    };
    Some((numerator, denominator))
}
