//! Formulas in balls, which are proven to hold their true values.

use super::operations::{Binary, Unary};
use super::tape::{Arithmetic, Literal, Ordered};
use crate::number::{Elementary, Field, Rational, sign};
use std::cmp::Ordering::{self, Equal, Greater, Less};

/// Floats up to this size have a whole number between any two.
const LARGEST_COUNT: f64 = (1u64 << 52) as f64;

/// Why a formula has no ball.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Lost {
    /// A higher precision may find it.
    Undecided,
    Undefined,
}

pub type Enclosed<B> = Result<B, Lost>;

fn decided<V>(value: Option<V>) -> Result<V, Lost> {
    value.ok_or(Lost::Undecided)
}

fn truth<B: Field>(holds: bool) -> B {
    B::from_f64(holds.into())
}

fn quotient<B: Field>(x: &B, y: &B) -> Enclosed<B> {
    match decided(sign(y))? {
        Equal => Err(Lost::Undefined),
        _ => Ok(x.div(y)),
    }
}

/// The nearest whole number, and the side of it on which `x` lies.
fn nearest_whole<B: Field>(x: &B) -> Result<(f64, Ordering), Lost> {
    let whole = x.approx().re().saturated().round();
    let is_sharp = whole.abs() < LARGEST_COUNT && x.radius() < 0.25.into();
    let side = sign(&x.sub(&B::from_f64(whole))).filter(|_| is_sharp);
    Ok((whole, decided(side)?))
}

impl<B: Field> Elementary<B> {
    fn floor(&self, x: &B) -> Enclosed<B> {
        let (whole, side) = nearest_whole(x)?;
        Ok(self.number(whole - f64::from(side == Less)))
    }

    fn root(&self, x: &B) -> Enclosed<B> {
        match decided(sign(x))? {
            Less => Err(Lost::Undefined),
            Equal => Ok(B::zero()),
            Greater => Ok(self.sqrt(x)),
        }
    }

    fn logarithm(&self, x: &B) -> Enclosed<B> {
        match decided(sign(x))? {
            Greater => decided(self.ln(x)),
            _ => Err(Lost::Undefined),
        }
    }

    /// The origin has the angle 0, and the cut has pi.
    fn atan2(&self, y: &B, x: &B) -> Enclosed<B> {
        match (sign(y), sign(x)) {
            (Some(Equal), Some(Less)) => Ok(self.pi().clone()),
            (Some(Equal), Some(_)) => Ok(B::zero()),
            (Some(Less | Greater), _) | (_, Some(Greater)) => decided(self.angle(y, x)),
            _ => Err(Lost::Undecided),
        }
    }

    fn power(&self, x: &B, y: &B) -> Enclosed<B> {
        let whole = nearest_whole(y);
        if let Ok((count, Equal)) = whole {
            let power = x.powi(count.abs() as u128);
            return match count < 0.0 && power.is_finite() {
                true => quotient(&B::one(), &power),
                false => Ok(power),
            };
        }
        match decided(sign(x))? {
            Greater => decided(self.exp(&y.mul(&self.logarithm(x)?))),
            Equal if decided(sign(y))? == Greater => Ok(B::zero()),
            _ => whole.and(Err(Lost::Undefined)),
        }
    }

    fn of_one(&self, operation: Unary, x: &B) -> Enclosed<B> {
        let one = self.number(1.0);
        let side = || decided(sign(x));
        let sin = |quarters| decided(self.sin(x, quarters));
        let exp = |x: &B| decided(self.exp(x));
        let complement = || self.root(&one.sub(x).mul(&one.add(x)));
        Ok(match operation {
            Unary::Negate => x.neg(),
            Unary::Not => truth(side()? == Equal),
            Unary::Sin => sin(0.0)?,
            Unary::Cos => sin(1.0)?,
            Unary::Tan => quotient(&sin(0.0)?, &sin(1.0)?)?,
            Unary::Asin => self.atan2(x, &complement()?)?,
            Unary::Acos => self.atan2(&complement()?, x)?,
            Unary::Atan => self.atan2(x, &one)?,
            Unary::Sinh => exp(x)?.sub(&exp(&x.neg())?).ldexp(-1),
            Unary::Cosh => exp(x)?.add(&exp(&x.neg())?).ldexp(-1),
            Unary::Tanh if sign(x) == Some(Less) => self.of_one(operation, &x.neg())?.neg(),
            Unary::Tanh => {
                let decay = exp(&x.ldexp(1).neg())?;
                one.sub(&decay).div(&one.add(&decay))
            }
            Unary::Exp => exp(x)?,
            Unary::Log => self.logarithm(x)?,
            Unary::Sqrt => self.root(x)?,
            Unary::Abs if side()? == Less => x.neg(),
            Unary::Abs => x.clone(),
            Unary::Sign => self.number((side()? as i8).into()),
            Unary::Floor => self.floor(x)?,
        })
    }

    fn of_two(&self, operation: Binary, x: &B, y: &B) -> Enclosed<B> {
        let order = || decided(sign(&finite(x.sub(y))?));
        Ok(match operation {
            Binary::Add => x.add(y),
            Binary::Subtract => x.sub(y),
            Binary::Multiply => x.mul(y),
            Binary::Divide => quotient(x, y)?,
            Binary::Power => self.power(x, y)?,
            Binary::Less => truth(order()?.is_lt()),
            Binary::AtMost => truth(order()?.is_le()),
            Binary::Equal => truth(order()?.is_eq()),
            Binary::Atan2 => self.atan2(x, y)?,
            Binary::Mod => x.sub(&y.mul(&self.floor(&quotient(x, y).and_then(finite)?)?)),
            Binary::Min => if order()?.is_le() { x } else { y }.clone(),
            Binary::Max => if order()?.is_le() { y } else { x }.clone(),
        })
    }
}

fn finite<B: Field>(ball: B) -> Enclosed<B> {
    decided(ball.is_finite().then_some(ball))
}

impl<B: Field> Arithmetic for Elementary<B> {
    type Value = Enclosed<B>;

    fn literal(&self, literal: &Literal) -> Enclosed<B> {
        match &literal.exact {
            Some(value) => self.exact(value),
            None => Ok(self.pi().clone()),
        }
    }

    fn unary(&self, operation: Unary, x: &Enclosed<B>) -> Enclosed<B> {
        finite(self.of_one(operation, &x.clone()?)?)
    }

    fn binary(&self, operation: Binary, x: &Enclosed<B>, y: &Enclosed<B>) -> Enclosed<B> {
        finite(self.of_two(operation, &x.clone()?, &y.clone()?)?)
    }

    fn choose(&self, condition: &Enclosed<B>, yes: &Enclosed<B>, no: &Enclosed<B>) -> Enclosed<B> {
        match decided(sign(&condition.clone()?))? {
            Equal => no.clone(),
            _ => yes.clone(),
        }
    }
}

impl<B: Field> Ordered for Elementary<B> {
    fn exact(&self, value: &Rational) -> Enclosed<B> {
        finite(B::from_exact(&value.to_exact(), self.bits))
    }

    fn sign(&self, value: &Enclosed<B>) -> Option<Ordering> {
        sign(value.as_ref().ok()?)
    }
}
