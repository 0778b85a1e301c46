//! Decimal text for numbers of any size.

use super::{Big, Field, Scaled};
use dashu_int::IBig;
use faer::c64;
use std::fmt::{self, Formatter};

const LOG10_OF_2_TIMES_1E38: i128 = 30_102_999_566_398_119_521_373_889_472_449_302_677;

impl Scaled<f64> {
    /// The modulus as `digits`e`power`, with `decimals` digits after the point, or else the fewest
    /// that tell it from its neighbours.
    fn scientific(&self, decimals: Option<usize>) -> Result<String, fmt::Error> {
        let (leading, tens) = match self.value() {
            Some(plain) => (plain, 0),
            None => self.near_one()?,
        };
        let text = match decimals {
            Some(decimals) => format!("{:.decimals$e}", leading.abs()),
            None => format!("{:e}", leading.abs()),
        };
        let Some((digits, shift)) = text.split_once('e') else {
            return Ok(text);
        };
        let shift: i128 = shift.parse().map_err(|_| fmt::Error)?;
        Ok(format!("{digits}e{}", tens + shift))
    }

    /// A plain number near 1, and the power of ten that multiplies it.
    fn near_one(&self) -> Result<(f64, i128), fmt::Error> {
        let tens = IBig::from(self.exponent) * LOG10_OF_2_TIMES_1E38 / IBig::from(10i128.pow(38));
        let tens = i128::try_from(tens).map_err(|_| fmt::Error)?;

        let power = Big::from_f64(10.0).powi(tens.unsigned_abs());
        let value = Big::from_f64(self.mantissa).ldexp(self.exponent);
        let leading = if tens > 0 {
            value.div(&power)
        } else {
            value.mul(&power)
        };
        Ok((leading.approx().re().saturated(), tens))
    }

    /// The modulus as an f64 would print, or as `scientific` where there is no such f64.
    fn decimal(&self, decimals: Option<usize>) -> Result<String, fmt::Error> {
        match (self.value(), decimals) {
            (Some(plain), Some(decimals)) => Ok(format!("{:.decimals$}", plain.abs())),
            (Some(plain), None) => Ok(format!("{:?}", plain.abs())),
            (None, _) => self.scientific(decimals),
        }
    }

    /// Whether it prints without a minus sign.
    fn is_unsigned(&self) -> bool {
        self.mantissa >= 0.0 || self.mantissa.is_nan()
    }
}

/// Decimal digits that read back as the same number, such as `0.25` or
/// `1.9532821287077577e208987`. Precision, width and sign are as for f64; beyond its range,
/// `{:.3}` gives `1.953e208987`.
impl fmt::Display for Scaled<f64> {
    fn fmt(&self, formatter: &mut Formatter<'_>) -> fmt::Result {
        let digits = self.decimal(formatter.precision())?;
        formatter.pad_integral(self.is_unsigned(), "", &digits)
    }
}

impl fmt::LowerExp for Scaled<f64> {
    fn fmt(&self, formatter: &mut Formatter<'_>) -> fmt::Result {
        let digits = self.scientific(formatter.precision())?;
        formatter.pad_integral(self.is_unsigned(), "", &digits)
    }
}

impl Scaled<c64> {
    fn write_parts(
        &self,
        formatter: &mut Formatter<'_>,
        digits: fn(&Scaled<f64>, Option<usize>) -> Result<String, fmt::Error>,
    ) -> fmt::Result {
        let decimals = formatter.precision();
        let real = digits(&self.re(), decimals)?;
        let imaginary = digits(&self.im(), decimals)?;
        let sign = if self.im().is_unsigned() { '+' } else { '-' };
        let text = format!("{real}{sign}{imaginary}i");
        formatter.pad_integral(self.re().is_unsigned(), "", &text)
    }
}

/// Both parts, such as `0.5-2.0i`.
impl fmt::Display for Scaled<c64> {
    fn fmt(&self, formatter: &mut Formatter<'_>) -> fmt::Result {
        self.write_parts(formatter, Scaled::decimal)
    }
}

impl fmt::LowerExp for Scaled<c64> {
    fn fmt(&self, formatter: &mut Formatter<'_>) -> fmt::Result {
        self.write_parts(formatter, Scaled::scientific)
    }
}
