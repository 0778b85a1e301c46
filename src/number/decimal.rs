//! The short decimal that a float was typed as.

use super::{Field, Rational};
use dashu_int::{IBig, UBig};

/// The powers of ten that f64 holds exactly.
const POWERS: [f64; 23] = [
    1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16,
    1e17, 1e18, 1e19, 1e20, 1e21, 1e22,
];

/// Adding and subtracting this rounds to a whole number.
const WHOLE: f64 = (3u64 << 51) as f64;

/// The whole number `digits` over 10^`places`.
#[derive(Clone, Copy, Debug)]
pub struct Decimal {
    digits: f64,
    places: i32,
}

impl Decimal {
    /// The shortest decimal form of `value`, if that has at most so many significant digits, which must be under 14.
    #[inline(always)]
    pub fn of(value: f64, most_digits: u32) -> Option<Self> {
        // The decimal exponent is this or one more. Zero has any.
        let tens = if value == 0.0 {
            0
        } else {
            (value.exponent() as i32 * 78_913) >> 18
        };
        let places = most_digits as i32 - 1 - tens;
        let Some(power) = POWERS.get(places.unsigned_abs() as usize) else {
            return Self::of_extreme(value, most_digits, places);
        };

        let scaled = if places >= 0 {
            value * power
        } else {
            value / power
        };
        let digits = (scaled + WHOLE) - WHOLE;
        if (scaled - digits).abs() > 2.0 * f64::EPSILON * digits.abs() {
            return None;
        }

        // One operation on exact numbers rounds as reading the decimal does (Clinger 1990).
        let read = if places >= 0 {
            digits / power
        } else {
            digits * power
        };
        let is_short = || digits.abs() < POWERS[most_digits as usize] || digits as i64 % 10 == 0;
        (read == value && is_short()).then_some(Self { digits, places })
    }

    #[inline(never)]
    fn of_extreme(value: f64, most_digits: u32, places: i32) -> Option<Self> {
        // Printing is slow, and most floats are plainly far from any short decimal.
        let digits = value * 10f64.powi(places / 2) * 10f64.powi(places - places / 2);
        if value.is_normal() && (digits - digits.round()).abs() > 4e-15 * digits.abs() {
            return None;
        }

        let text = format!("{:e}", value.abs());
        let (mantissa, tens) = text.split_once('e')?;
        let digits = mantissa.replace('.', "");
        (digits.len() <= most_digits as usize).then_some(Self {
            digits: digits.parse::<f64>().ok()?.copysign(value),
            places: digits.len() as i32 - 1 - tens.parse::<i32>().ok()?,
        })
    }

    /// False for nearly all computed floats and for zero, but for no other that has at most seven digits. It has no branch,
    /// and so runs in vectors.
    #[inline(always)]
    pub fn may_have_seven_digits(value: f64) -> bool {
        let size = value.abs();
        let power = if size < 1e-3 { 1e15 } else { 1e9 };
        let scaled = size * if size < 1e3 { power } else { 1e3 };
        let is_whole = (scaled - ((scaled + WHOLE) - WHOLE)).abs() <= 4.0 * f64::EPSILON * scaled;
        (size != 0.0) & (is_whole | !(1e-9..=1e300).contains(&size))
    }

    /// As [`of`](Self::of), unless the float is that decimal exactly.
    #[inline(always)]
    pub fn rounded_to(value: f64, most_digits: u32) -> Option<Self> {
        Self::of(value, most_digits).filter(|decimal| !decimal.equals(value))
    }

    fn equals(self, value: f64) -> bool {
        match POWERS.get(self.places.unsigned_abs() as usize) {
            Some(&power) if self.places >= 0 => value.mul_add(power, -self.digits) == 0.0,
            Some(&power) => self.digits.mul_add(power, -value) == 0.0,
            None => Rational::from_float(value) == Some(self.exact()),
        }
    }

    pub fn exact(self) -> Rational {
        let digits = IBig::from(self.digits as i64);
        let power = UBig::from(10u8).pow(self.places.unsigned_abs() as usize);
        match self.places {
            0.. => Rational::from_parts(digits, power),
            _ => Rational::from_parts(digits * power, UBig::ONE),
        }
    }

    /// Rounded to the arithmetic `S`, which for big floats has so many `bits`.
    #[inline]
    pub fn to<S: Field>(self, bits: u32) -> S {
        let digits = S::from_f64(self.digits).with_bits(bits);
        match POWERS.get(self.places.unsigned_abs() as usize) {
            Some(&power) if self.places >= 0 => digits.div(&S::from_f64(power)),
            Some(&power) => digits.mul(&S::from_f64(power)),
            None => S::from_exact(&self.exact().to_exact(), bits),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_float_is_a_decimal_just_if_it_prints_as_a_short_one() {
        assert!(Decimal::may_have_seven_digits(1e306));
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..20_000 {
            let length = random.u32(1..=17);
            let tens = [random.i32(-25..25), random.i32(-320..290)][random.usize(0..2)];
            let digits = random.i64(-10i64.pow(length)..=10i64.pow(length));
            let value: f64 = format!("{digits}e{tens}").parse().unwrap();

            let printed = format!("{value:e}");
            let mantissa = printed.split('e').next().unwrap();
            let count = mantissa.bytes().filter(u8::is_ascii_digit).count();
            assert!(
                count > 7 || value == 0.0 || Decimal::may_have_seven_digits(value),
                "{printed}"
            );
            for most in [7, 12] {
                let wanted = (count <= most as usize).then(|| printed.parse().unwrap());
                assert_eq!(Decimal::of(value, most).map(Decimal::exact), wanted);

                let rounded =
                    wanted.filter(|own| Rational::from_float(value).as_ref() != Some(own));
                let found = Decimal::rounded_to(value, most).map(|own| own.to::<Rational>(0));
                assert_eq!(found, rounded, "{printed}");
            }
        }
    }
}
