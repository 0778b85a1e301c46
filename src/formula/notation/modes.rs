//! One entry of a mode as summands: conjugate pairs as cosine and sine, quadratic roots with square roots, and
//! higher ones by their polynomial.

use super::real::{Real, complex, is_negative, square_root};
use super::style::{Style, Summand};
use crate::algebra::conjugates::{Conjugates, Exact};
use crate::formula::coefficient::{Base, Coefficient};
use crate::formula::mode::{Mode, Share};
use crate::number::{ComplexRational, Field, Number, Rational, Scaled};
use faer::c64;
use std::sync::Arc;

/// The angles with a rational multiple of pi for a quadratic root: four times the squared cosine, and pi over the angle.
const SPECIAL_ANGLES: [(i64, i64); 4] = [(0, 2), (1, 3), (2, 4), (3, 6)];

pub struct Writer {
    pub style: Style,
    /// The roots that have been given names, in order.
    named: Vec<(Arc<Conjugates>, usize)>,
}

/// A number at one root, by its parts. `None` if that takes more than square roots of fractions.
fn parts(base: &Base, value: &Coefficient, root: usize) -> Option<[Real; 2]> {
    let (Base::Exact(roots), Coefficient::Exact(value)) = (base, value) else {
        return Some(Real::parts(&Number::of(&value.rounded())));
    };
    if roots.degree() == 1 {
        return Some(Real::parts(&Number::of(&value.at(&Field::zero()))));
    }

    // The root is its centre plus or minus the square root of the spread.
    let [constant, linear, _] = &roots.polynomial.0[..] else {
        return None;
    };
    let centre = linear.neg().ldexp(-1);
    let spread = Field::sub(&Field::mul(&centre, &centre), constant);
    if !spread.im.is_zero() {
        return None;
    }
    let (size, radicand) = square_root(&spread.re);
    let unit = match is_negative(&spread.re) {
        true => c64::I,
        false => c64::ONE,
    };
    let sign = if roots.is_upper(root) { 1.0 } else { -1.0 };
    let offset = Field::mul(&size.to_exact(), &Field::from_c64(unit * sign));
    let rational = value.at(&centre);
    let factor = Field::mul(&value.derivative().at(&centre), &offset);
    let re = Real::Surd(rational.re, factor.re, radicand.clone());
    Some([re, Real::Surd(rational.im, factor.im, radicand)])
}

impl Writer {
    pub fn new(style: Style) -> Self {
        let named = Vec::new();
        Self { style, named }
    }

    /// A mode of one entry, as a function of `x`, which is `k` or such as `k - 3`. Without `x`, its value at the origin.
    pub fn summands(&mut self, mode: &Mode, x: Option<&str>) -> Vec<Summand> {
        if mode.is_zero() {
            return Vec::new();
        }
        match (&mode.base, parts(&mode.base, &mode.base.power(1), 0)) {
            (Base::Exact(roots), None) => self.by_polynomial(mode, roots, x),
            _ => {
                let of_roots = mode.roots().filter_map(|root| self.by_parts(mode, root, x));
                of_roots.flatten().collect()
            }
        }
    }

    /// `x` as a factor or a base.
    fn factor(&self, x: &str) -> String {
        match x.contains(' ') {
            true => self.style.bracket(x),
            false => x.to_owned(),
        }
    }

    fn power_of(&self, x: Option<&str>, degree: usize) -> String {
        let power = |x| self.style.power(&self.factor(x), &degree.to_string());
        x.map(power).unwrap_or_default()
    }

    fn by_parts(&self, mode: &Mode, root: usize, x: Option<&str>) -> Option<Vec<Summand>> {
        let style = self.style;
        let is_wave = matches!(mode.share, Share::Real(_) | Share::Imaginary(_));
        let [growth, cosine, sine] = match x {
            None => Default::default(),
            Some(x) if is_wave => {
                let (modulus, angle) = self.polar(&mode.base, root);
                let phase = style.sum([angle.times(self.factor(x))]);
                [
                    style.power(&modulus.base(style), x),
                    style.call("cos", &phase),
                    style.call("sin", &phase),
                ]
            }
            Some(x) => {
                let base = match parts(&mode.base, &mode.base.power(1), root)? {
                    [re, im] if im.is_zero() => re.base(style),
                    [re, im] => {
                        let imaginary = im.summand(style).map(|part| part.times("i"));
                        style.bracket(&style.sum(re.summand(style).into_iter().chain(imaginary)))
                    }
                };
                [style.power(&base, x), String::new(), String::new()]
            }
        };

        let mut summands = Vec::new();
        for (degree, row) in mode.rows.iter().enumerate() {
            let value = parts(&mode.base, &row[0], root)?;
            let [re, im] = value.each_ref().map(|part| part.summand(style));
            let [along, across] = match mode.share {
                Share::Real(_) => [re, im.map(|part| part.negated_if(true))],
                Share::Imaginary(_) => [im, re],
                _ => [complex(&value, style), None],
            };
            for (size, wave) in [(along, &cosine), (across.filter(|_| x.is_some()), &sine)] {
                let term = size.map(|size| size.times(self.power_of(x, degree)));
                summands.extend(term.map(|term| term.times(&growth).times(wave)));
            }
        }
        Some(summands)
    }

    /// The modulus and the angle of a root above the real axis, of a real polynomial of degree two at most.
    fn polar(&self, base: &Base, root: usize) -> (Real, Summand) {
        let style = self.style;
        let of_pi =
            |share: Real| Summand::positive(share.text(style)).times(style.pick("pi", "\\pi"));
        let Base::Exact(roots) = base else {
            let value = base.root(root).value;
            let angle = match Real::rounded(Scaled::new(value.arg() / std::f64::consts::PI, 0)) {
                Real::Decimal(_) => {
                    Summand::positive(Real::rounded(value.arg().into()).text(style))
                }
                share => of_pi(share),
            };
            return (Real::rounded(value.magnitude()), angle);
        };

        let terms = &roots.polynomial.0;
        let constant = &terms[0];
        let (re, square) = match roots.degree() {
            1 => (
                constant.re.neg(),
                Field::mul(constant, &Field::conj(constant)).re,
            ),
            _ => (terms[1].re.neg().ldexp(-1), constant.re.clone()),
        };
        let is_obtuse = is_negative(&re);
        let squared_cosine = re.mul(&re).div(&square);
        let is_special = |angle: &&(i64, i64)| squared_cosine.ldexp(2) == angle.0.into();
        let angle = match SPECIAL_ANGLES.iter().find(is_special) {
            Some(&(_, parts)) => {
                let taken = if is_obtuse { parts - 1 } else { 1 };
                of_pi(Real::fraction(Rational::from(taken).div(&parts.into())))
            }
            None => {
                let size = Real::root_of(&squared_cosine).summand(style);
                let cosine = size.map(|size| size.negated_if(is_obtuse));
                Summand::positive(style.call("acos", &style.sum(cosine)))
            }
        };
        (Real::root_of(&square), angle)
    }

    /// Highest power first.
    fn polynomial(&self, polynomial: &Exact, variable: &str) -> Vec<Summand> {
        let term = |(power, value): (usize, &ComplexRational)| {
            let number = complex(&Real::parts(&Number::of(value)), self.style)?;
            Some(number.times(self.style.power(variable, &power.to_string())))
        };
        let terms = polynomial.0.iter().enumerate().rev();
        terms.filter_map(term).collect()
    }

    /// An exact coefficient over the mode's denominator, in the root called `name`.
    fn quotient(&self, mode: &Mode, value: &Coefficient, name: &str) -> Option<Summand> {
        let style = self.style;
        let (above, below) = (value.exact()?, mode.denominator.exact()?);
        if above.0 == below.0 {
            return Some(Summand::positive("1"));
        }
        let summands = self.polynomial(above, name);
        if below.degree() == 0 || summands.is_empty() {
            return style.grouped(summands);
        }
        let [above, below] = [summands, self.polynomial(below, name)].map(|sum| style.sum(sum));
        Some(Summand::positive(match style {
            Style::Text => format!("({above})/({below})"),
            Style::Latex => format!("\\frac{{{above}}}{{{below}}}"),
        }))
    }

    fn by_polynomial(
        &mut self,
        mode: &Mode,
        roots: &Arc<Conjugates>,
        x: Option<&str>,
    ) -> Vec<Summand> {
        let style = self.style;
        let name = match mode.share.root() {
            Some(root) => self.name(roots, root),
            None => "r".to_owned(),
        };
        let growth = |base: &str| x.map_or_else(String::new, |x| style.power(base, x));
        let mut terms = Vec::new();
        for (degree, row) in mode.rows.iter().enumerate() {
            let quotient = self.quotient(mode, &row[0], &name);
            terms.extend(quotient.map(|size| size.times(self.power_of(x, degree))));
        }
        let with_growth = || terms.iter().map(|term| term.clone().times(growth(&name)));

        let [part, wave] = match mode.share {
            Share::Whole(_) => return with_growth().collect(),
            Share::All => {
                let sum = style.sum(with_growth());
                let factor = style.sum(self.polynomial(&roots.polynomial, style.pick("x", "r")));
                return vec![Summand::positive(match style {
                    Style::Text => format!("sum({sum} for r in roots({factor}))"),
                    Style::Latex => format!("\\sum_{{{factor} = 0}} {}", style.bracket(&sum)),
                })];
            }
            Share::Real(_) => ["re", "cos"],
            Share::Imaginary(_) => ["im", "sin"],
        };

        // Coefficients that do not depend on the root leave a plain cosine or sine.
        let is_plain = |row: &Vec<Coefficient>| match (&row[0], &mode.denominator) {
            (Coefficient::Exact(above), Coefficient::Exact(below)) => {
                above.0.is_empty() || above.0 == below.0 || above.degree() + below.degree() == 0
            }
            _ => false,
        };
        let Some(x) = x.filter(|_| mode.rows.iter().all(is_plain)) else {
            let sum = style.call(part, &style.sum(with_growth()));
            return vec![Summand::positive("1").times(sum)];
        };
        let phase = Summand::positive(style.call("arg", &name)).times(self.factor(x));
        let size = growth(&style.call("abs", &name));
        let wave = style.call(wave, &style.sum([phase]));
        let with_wave = |term: Summand| term.times(&size).times(&wave);
        terms.into_iter().map(with_wave).collect()
    }

    fn name(&mut self, roots: &Arc<Conjugates>, root: usize) -> String {
        let is_same = |(named, at): &(Arc<_>, usize)| *at == root && Arc::ptr_eq(named, roots);
        let place = self.named.iter().position(is_same).unwrap_or_else(|| {
            self.named.push((Arc::clone(roots), root));
            self.named.len() - 1
        });
        self.style.numbered("r", place + 1)
    }

    /// Each name that was given to a root, and what it stands for.
    pub fn legend(&self) -> Vec<[String; 2]> {
        let style = self.style;
        let line = |(place, (roots, root)): (usize, &(Arc<Conjugates>, usize))| {
            let polynomial = style.sum(self.polynomial(&roots.polynomial, "x"));
            let value = roots.root(*root).value;
            let value = style.sum(complex(&[value.re(), value.im()].map(Real::Decimal), style));
            let [of, near] = ["the root of ", " near "].map(|words| style.words(words));
            let meaning = format!("{of}{polynomial}{near}{value}");
            [style.numbered("r", place + 1), meaning]
        };
        self.named.iter().enumerate().map(line).collect()
    }
}
