//! An equation whose coefficients are the caller's closures.

use super::form::{Form, Role};
use super::signal::Signal;
use super::{Continuous, Values};
use crate::error::{Result, ensure};
use crate::number::Field;
use faer::{Mat, c64};
use std::sync::Arc;

/// Writes the stated `block` into the real one with which the `entries` begin.
fn write<T: Copy + Into<c64>>(
    form: Form,
    role: Role,
    name: &str,
    block: &Mat<T>,
    entries: &mut [f64],
) -> Result<()> {
    let ((rows, columns), d) = (block.shape(), form.size_of(role));
    ensure!(
        (rows, columns) == (d, d),
        Input,
        "{name} is {rows} x {columns}; make it {d} x {d}"
    );
    form.ones(role).for_each(|place| entries[place] = 1.0);
    for (i, j) in (0..d * d).map(|at| (at / d, at % d)) {
        let value: c64 = block[(i, j)].into();
        require_fitting(form, name, value)?;
        for share in form.shares(role, i, j) {
            let part = [value.re, value.im][share.part];
            entries[share.place] = if share.is_negated { -part } else { part };
        }
    }
    Ok(())
}

/// `vector` has `count` entries.
fn signal<T: Copy + Into<c64>>(
    form: Form,
    name: &'static str,
    count: usize,
    vector: impl Fn(f64) -> Vec<T> + Send + Sync + 'static,
    breaks: &'static [f64],
) -> Signal {
    let fill = Arc::new(move |time: f64, values: &mut Values<f64>| {
        let vector = Vec::<c64>::from_iter(vector(time).into_iter().map(Into::into));
        ensure!(
            vector.len() == count,
            Input,
            "{name} has {} entries; give {count}",
            vector.len()
        );
        for (i, value) in vector.iter().enumerate() {
            require_fitting(form, name, *value)?;
            for part in 0..form.parts() {
                values.blocks[form.signal_place(count, i, part)] = [value.re, value.im][part];
            }
        }
        Ok(())
    });
    Arc::new(move |span| {
        let mut equation = Continuous::empty(form.of_signal(), Some(span))?.with_breaks(breaks);
        equation.fills.push(fill.clone());
        Ok(equation)
    })
}

fn require_fitting(form: Form, name: &str, value: c64) -> Result<()> {
    ensure!(
        form.is_complex || value.im == 0.0,
        Input,
        "{name} is complex, and the equation is real; begin it with Continuous::complex"
    );
    Ok(())
}

impl Continuous {
    /// x'(t) = `a`(t) x(t), where `a` repeats with the period.
    ///
    /// # Errors
    ///
    /// `Input` if the period is not positive, or `a` is empty. Other faults of the coefficients
    /// show when the equation is analysed.
    pub fn periodic(
        period: f64,
        a: impl Fn(f64) -> Mat<f64> + Send + Sync + 'static,
    ) -> Result<Self> {
        Self::first_order(Some(period), false, a)
    }

    /// x'(t) = `a` x(t). The closures that are added to it must not depend on time either.
    ///
    /// # Errors
    ///
    /// `Input` if `a` is empty.
    pub fn constant(a: &Mat<f64>) -> Result<Self> {
        let a = a.clone();
        Self::first_order(None, false, move |_| a.clone())
    }

    /// x'(t) = `a`(t) x(t) in complex numbers, whose multipliers need not come in pairs. Without a period, no closure may
    /// depend on time.
    ///
    /// # Errors
    ///
    /// As for [`periodic`](Self::periodic).
    pub fn complex(
        period: Option<f64>,
        a: impl Fn(f64) -> Mat<c64> + Send + Sync + 'static,
    ) -> Result<Self> {
        Self::first_order(period, true, a)
    }

    fn first_order<T: Copy + Into<c64>>(
        period: Option<f64>,
        is_complex: bool,
        a: impl Fn(f64) -> Mat<T> + Send + Sync + 'static,
    ) -> Result<Self> {
        let form = Form {
            size: a(0.0).nrows(),
            is_second_order: false,
            is_complex,
        };
        let equation = Self::empty(form, period)?;
        Ok(equation
            .with_fill(move |t, values| write(form, Role::Value, "a", &a(t), &mut values.blocks)))
    }

    /// x''(t) + `damping`(t) x'(t) + `stiffness`(t) x(t) = 0, whose state is (x, x'). Delayed terms go on its right side,
    /// and a mass multiplies x''. Without a period, no closure may depend on time.
    ///
    /// # Errors
    ///
    /// As for [`periodic`](Self::periodic).
    pub fn second_order(
        period: Option<f64>,
        stiffness: impl Fn(f64) -> Mat<f64> + Send + Sync + 'static,
        damping: impl Fn(f64) -> Mat<f64> + Send + Sync + 'static,
    ) -> Result<Self> {
        let form = Form {
            size: stiffness(0.0).nrows(),
            is_second_order: true,
            is_complex: false,
        };
        Ok(Self::empty(form, period)?.with_fill(move |t, values| {
            write(
                form,
                Role::Stiffness,
                "stiffness",
                &stiffness(t),
                &mut values.blocks,
            )?;
            write(
                form,
                Role::Damping,
                "damping",
                &damping(t),
                &mut values.blocks,
            )
        }))
    }

    /// Adds the term `b`(t) x(t - `tau`(t)). A delay may be longer than the period, and not negative.
    pub fn with_delay(
        self,
        tau: impl Fn(f64) -> f64 + Send + Sync + 'static,
        b: impl Fn(f64) -> Mat<f64> + Send + Sync + 'static,
    ) -> Self {
        self.with_delayed(Role::Value, tau, b)
    }

    /// The same for a [complex](Self::complex) equation.
    pub fn with_complex_delay(
        self,
        tau: impl Fn(f64) -> f64 + Send + Sync + 'static,
        b: impl Fn(f64) -> Mat<c64> + Send + Sync + 'static,
    ) -> Self {
        self.with_delayed(Role::Value, tau, b)
    }

    /// Adds the term `b`(t) x'(t - `tau`(t)) to an equation of [second order](Self::second_order).
    pub fn with_delayed_rate(
        self,
        tau: impl Fn(f64) -> f64 + Send + Sync + 'static,
        b: impl Fn(f64) -> Mat<f64> + Send + Sync + 'static,
    ) -> Self {
        self.with_delayed(Role::Rate, tau, b)
    }

    fn with_delayed<T: Copy + Into<c64>>(
        mut self,
        role: Role,
        tau: impl Fn(f64) -> f64 + Send + Sync + 'static,
        b: impl Fn(f64) -> Mat<T> + Send + Sync + 'static,
    ) -> Self {
        let (form, term) = (self.form, self.delays);
        self.delays += 1;
        self.with_fill(move |t, values| {
            ensure!(
                role != Role::Rate || form.is_second_order,
                Input,
                "a delayed rate makes an equation of first order neutral, and those are not supported"
            );
            values.delays[term] = tau(t);
            write(form, role, "b", &b(t), &mut values.blocks[(term + 1) * form.reals().pow(2)..])
        })
    }

    /// Sets M, which must be invertible at all times.
    pub fn with_mass(mut self, mass: impl Fn(f64) -> Mat<f64> + Send + Sync + 'static) -> Self {
        let form = self.form;
        self.has_mass = true;
        self.with_fill(move |t, values| write(form, Role::Mass, "mass", &mass(t), &mut values.mass))
    }

    /// Multiplies the state by `jump` at the `time`, in every period. Impulses at one time act in the order given.
    pub fn with_impulse(mut self, time: f64, jump: &Mat<f64>) -> Self {
        let (form, jump) = (self.form, jump.clone());
        let first = self.impulses * (1 + self.dimension.pow(2));
        self.impulses += 1;
        self.with_fill(move |_, values| {
            values.impulses[first] = time;
            write(
                form,
                Role::Jump,
                "jump",
                &jump,
                &mut values.impulses[first + 1..],
            )
        })
    }

    /// Adds `forcing`(t) to the right side. It has the size of x, and repeats with the period.
    pub fn with_forcing<T: Copy + Into<c64>>(
        mut self,
        forcing: impl Fn(f64) -> Vec<T> + Send + Sync + 'static,
    ) -> Self {
        self.forcing = Some(signal(self.form, "forcing", self.form.size, forcing, &[]));
        self
    }

    /// Sets the state for t <= 0. Without one, a forced equation starts from rest.
    pub fn with_history<T: Copy + Into<c64>>(
        mut self,
        history: impl Fn(f64) -> Vec<T> + Send + Sync + 'static,
    ) -> Self {
        self.history = Some(signal(
            self.form,
            "history",
            self.form.states(),
            move |age| history(-age),
            &[0.0],
        ));
        self
    }

    /// Any formulas become a closure too, as nothing more is known of the whole.
    fn with_fill(
        mut self,
        fill: impl Fn(f64, &mut Values<f64>) -> Result<()> + Send + Sync + 'static,
    ) -> Self {
        if let Some(formulas) = self.formulas.take() {
            self.fills.push(Arc::new(move |time, values| {
                formulas.in_f64().fill(&time, values)
            }));
        }
        self.fills.push(Arc::new(fill));
        self
    }

    pub(crate) fn call_closures(&self, time: f64) -> Result<Values<f64>> {
        let mut values = self.zeros();
        for fill in &self.fills {
            fill(time, &mut values)?;
        }
        ensure!(
            values.entries().all(Field::is_finite),
            Input,
            "a coefficient or a delay is NaN or infinite at t = {time:?}; give finite ones"
        );
        Ok(values)
    }
}
