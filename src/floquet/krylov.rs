//! The largest multipliers by the Krylov-Schur method (Stewart 2001), which only ever applies the recurrence.

use super::operator::{ENTRY_SECONDS, Operator, period_seconds, rayleigh_quotients};
use super::order::TIE;
use crate::dense::{Eigenvectors, Matrix, scale};
use crate::driver::Hardware;
use crate::error::{Attempt, Setback};
use crate::kernel::{Element, Update, View, dot, norm, vectorized};
use crate::model::Recurrence;
use crate::number::{Field, Random, Scaled};
use crate::options::Options;
use crate::schur::{Cycle, Plan, Side};
use crate::sorting::SortOnce;
use faer::c64;

/// The space starts with room for this many vectors, which is all that most runs need.
const FIRST_ROOM: usize = 7;
/// A look for further copies has room for at least this many new vectors.
const FRESH_ROOM: usize = 16;
const MAX_BASIS: usize = 240;
const RESTARTS_FOR_EACH_SIZE: usize = 10;
const MAX_RESTARTS: usize = 60;
/// Where a period has this many coefficients, it costs more than the small eigenproblem of a space
/// of this size, and the larger space saves periods.
const DEAR_PERIOD: usize = 100_000;
const DEAR_PERIOD_ROOM: usize = 56;
/// Five times the modelled time of a look at the Ritz values, over the cube of their number.
const LOOK_SECONDS: f64 = 2e-8;
/// A residual must be this far below the tolerance, which leaves room for a condition number of some tens.
const RESIDUAL_SHARE: f64 = 2e-3;
/// The Ritz values after the wanted ones that are watched most closely, and the margin for the others.
const RUNNERS_UP: usize = 4;
const CROWD_MARGIN: f64 = 1.5;

/// What to look for.
#[derive(Clone, Copy)]
pub struct Search {
    pub side: Side,
    pub count: usize,
    /// The space is that of this power of B, and the tolerance is for its eigenvalues.
    pub periods: u128,
    pub tolerance: f64,
    /// Residuals are this much smaller than the tolerance alone asks.
    pub sharpness: f64,
    /// Periods of the power method that come first if `count` is one.
    pub power_steps: u128,
    /// Whether to look for further copies of what was found. That is always done on the unit circle
    /// if `decides`, since the verdict then depends on them.
    pub copies: bool,
    pub decides: bool,
    /// The modelled seconds after which it gives up, once its first restarts are done.
    pub patience: f64,
    pub seed: u64,
}

/// The largest Ritz values, over 2^`exponent`, and their vectors. Those tied with the last are
/// included, and of a real equation's conjugate pair only the upper one.
pub struct Dominant {
    pub pairs: Vec<(c64, Vec<c64>)>,
    pub exponent: i128,
}

impl Dominant {
    pub fn values(&self) -> Vec<Scaled<c64>> {
        let values = self.pairs.iter();
        values
            .map(|pair| Scaled::new(pair.0, self.exponent))
            .collect()
    }
}

/// Of the projected matrix, with its eigenvalues.
type Schur<T> = (Cycle<T>, Vec<c64>);

struct Ritz {
    value: c64,
    weights: Vec<c64>,
}

/// B V = V H + v b, with the vectors as rows of `basis` and b as the last row of `projection`.
struct Krylov<T, S> {
    operator: Operator<S>,
    basis: Matrix<T>,
    projection: Matrix<T>,
    size: usize,
    /// B stands for this power of the monodromy matrix.
    periods: u128,
    random: Random,
    shares: Vec<T>,
}

impl<T: Hardware, S: Element> Krylov<T, S> {
    /// Orthogonalises row `next` twice, and normalises it. Adds what it took away to column `column`. Returns the
    /// length that was left, or zero if that was noise.
    fn orthogonalize(&mut self, next: usize, column: Option<usize>) -> f64 {
        let (before, width) = (norm(self.basis.row(next)), self.basis.cols());
        let (earlier, mut vector) = self.basis.part_mut(0..next + 1, 0..width).split(next);
        for _ in 0..2 * next.min(1) {
            vectorized::<T, _>(
                #[inline(always)]
                || {
                    for (i, share) in self.shares[..next].iter_mut().enumerate() {
                        *share = dot(earlier.view().row(i), vector.row(0));
                    }
                },
            );
            T::gemm(
                vector.reborrow(),
                Update::Subtract,
                View::new(&self.shares, 1, next, next),
                earlier.view(),
            );
            for (i, j) in column
                .into_iter()
                .flat_map(|j| (0..next).map(move |i| (i, j)))
            {
                self.projection[(i, j)] = Field::add(&self.projection[(i, j)], &self.shares[i]);
            }
        }
        let length = norm(self.basis.row(next));
        if length <= 1e-15 * before || !length.is_normal() {
            return 0.0;
        }
        let inverse = <T as Field>::from_f64(length.recip());
        self.basis
            .row_mut(next)
            .iter_mut()
            .for_each(|entry| *entry = Field::mul(entry, &inverse));
        length
    }

    fn fresh_direction(&mut self) {
        self.basis
            .row_mut(self.size)
            .iter_mut()
            .for_each(|entry| *entry = Field::from_f64(self.random.off_zero()));
        self.orthogonalize(self.size, None);
    }

    /// One Arnoldi step. Returns the new subdiagonal entry.
    fn extend(&mut self, capacity: usize) -> Attempt<f64> {
        if self.size == self.projection.cols() {
            let length = self.basis.cols();
            for (matrix, cols) in [(&mut self.basis, length), (&mut self.projection, capacity)] {
                let earlier = std::mem::replace(matrix, Matrix::zeros(capacity + 1, cols));
                matrix.paste(0, 0, earlier.view());
            }
        }
        let (image, vector) = self.basis.row_pair(self.size + 1, self.size);
        self.operator.apply(vector, self.periods, image)?;
        self.size += 1;
        let length = self.orthogonalize(self.size, Some(self.size - 1));
        self.projection[(self.size, self.size - 1)] = Field::from_f64(length);
        if length == 0.0 {
            self.fresh_direction();
        }
        Ok(length)
    }

    fn schur(&self, with_bases: bool) -> Attempt<Schur<T>> {
        let mut cycle = Cycle::new(
            vec![self.projection.sub_matrix(0..self.size, 0..self.size)],
            vec![false],
            with_bases,
        );
        let plan = Plan {
            whole: with_bases,
            ..Plan::whole(1)
        };
        cycle.decompose(plan).map_err(|_| Setback::Precision)?;
        let values = cycle
            .eigenvalues()
            .into_iter()
            .filter_map(|value| Some(value.finite()?.saturated()))
            .collect();
        Ok((cycle, values))
    }

    /// The `count` largest Ritz pairs, once they and all that might overtake them have converged.
    fn converged(&self, values: &[c64], search: &Search) -> Attempt<Option<Vec<Ritz>>> {
        let Search {
            count,
            tolerance,
            sharpness,
            ..
        } = *search;
        let mut values = values.to_vec();
        values.order_by(|a, b| {
            b.norm_sqr()
                .total_cmp(&a.norm_sqr())
                .then(b.im.total_cmp(&a.im))
        });
        let matrix = self
            .projection
            .sub_matrix(0..self.size, 0..self.size)
            .map(|entry| entry.to_c64());
        let coupling = self.projection.row(self.size);
        let (least, noise) = (values[count - 1].norm(), 4.0 * f64::EPSILON * matrix.norm());
        let cut = least * (1.0 - TIE * tolerance);
        let mut found = Vec::new();
        let near = values
            .iter()
            .take_while(|value| value.norm() >= least / 2.0);
        let near = near.filter(|value| T::COMPLEX || value.im >= 0.0);

        // The least of the wanted values is the last to converge, so it is looked at first.
        let mut near = Vec::from_iter(near.enumerate());
        let wanted = near.partition_point(|(_, value)| value.norm() >= cut);
        near[..wanted].reverse();
        for (k, &value) in near {
            let vectors = Eigenvectors::new(&matrix, value).ok_or(Setback::Precision)?;
            let weights = vectors.seeded(k as u64).right().ok_or(Setback::Precision)?;
            let terms = coupling.iter().zip(&weights).map(|(b, y)| b.to_c64() * y);
            let residual = terms.sum::<c64>().norm();

            // The runners-up may move by twice their residual. The rest lie inside a crowd of
            // multipliers, whose modulus is about the length of B times their Ritz vector.
            let reach = match k < wanted + RUNNERS_UP {
                true => value.norm() + 2.0 * residual,
                false => value.norm().hypot(CROWD_MARGIN * residual),
            };
            if reach < cut {
                continue;
            }
            if residual > noise.max(RESIDUAL_SHARE * sharpness * tolerance * value.norm()) {
                return Ok(None);
            }
            if value.norm() >= cut {
                found.push(Ritz { value, weights });
            }
        }
        found.reverse();
        Ok(Some(found))
    }

    /// Shrinks the space to the Schur vectors of the `keep` largest Ritz values, with room for `capacity` vectors.
    fn restart(&mut self, schur: Option<Schur<T>>, keep: usize, capacity: usize) -> Attempt<()> {
        let (mut cycle, values) = match schur {
            Some(schur) => schur,
            None => self.schur(true)?,
        };

        // The chosen Ritz values move to the top of the Schur form.
        let mut order: Vec<usize> = (0..self.size).collect();
        order.order_by(|&a, &b| values[b].norm_sqr().total_cmp(&values[a].norm_sqr()));
        let chosen: Vec<bool> = (0..self.size)
            .map(|i| order[..keep.min(self.size)].contains(&i))
            .collect();
        let kept = cycle.reorder(&chosen).map_err(|_| Setback::Precision)?;

        // Their Schur vectors, followed by the newest vector, are the new basis.
        let turn = cycle.bases[0]
            .sub_matrix(0..kept, 0..self.size)
            .map(Field::conj);
        let length = self.basis.cols();
        let mut basis = Matrix::zeros(capacity + 1, length);
        let mut projection = Matrix::zeros(capacity + 1, capacity);
        T::gemm(
            basis.part_mut(0..kept, 0..length),
            Update::Set,
            turn.view(),
            self.basis.part(0..self.size, 0..length),
        );
        basis
            .row_mut(kept)
            .copy_from_slice(self.basis.row(self.size));

        // The projection is their triangle, above the row that couples them to the newest vector.
        scale(cycle.factors[0].entries_mut(), cycle.exponents[0]);
        projection.paste(0, 0, cycle.factors[0].part(0..kept, 0..kept));
        projection.paste(
            kept,
            0,
            self.projection
                .sub_matrix(self.size..self.size + 1, 0..self.size)
                .times(&turn.transpose())
                .view(),
        );
        self.shares.resize(capacity + 1, Field::zero());
        (self.basis, self.projection, self.size) = (basis, projection, kept);
        Ok(())
    }

    fn ritz_vector(&self, ritz: &Ritz) -> Vec<c64> {
        // A real basis takes the real and the imaginary part of the weights in turn.
        let (length, parts) = (self.basis.cols(), if T::COMPLEX { 1 } else { 2 });
        let weights = Matrix::from_fn(parts, self.size, |part, i| {
            T::from_c64(ritz.weights[i] * [c64::ONE, -c64::I][part])
        });
        let mut pieces = Matrix::zeros(parts, length);
        let basis = self.basis.part(0..self.size, 0..length);
        T::gemm(pieces.view_mut(), Update::Set, weights.view(), basis);
        let joined = |(first, last): (&T, &T)| match T::COMPLEX {
            true => first.to_c64(),
            false => c64::new(first.to_c64().re, last.to_c64().re),
        };
        pieces
            .row(0)
            .iter()
            .zip(pieces.row(parts - 1))
            .map(joined)
            .collect()
    }
}

/// `Precision` if they do not converge. Nothing is checked here.
pub fn dominant<T: Hardware>(
    system: &Recurrence<T>,
    search: Search,
    options: &Options,
) -> Attempt<Dominant> {
    let found = match iterate::<T, T>(system, search, options) {
        Err(Setback::Range) => iterate::<T, T::Wide>(system, search, options),
        result => result,
    }?;
    match search.periods {
        1 => Ok(found),
        _ => {
            let mut pairs = found.pairs;
            let exponent = rayleigh_quotients(system, search.side, &mut pairs, options)?;
            Ok(Dominant { pairs, exponent })
        }
    }
}

fn iterate<T: Hardware, S: Element>(
    system: &Recurrence<T>,
    search: Search,
    options: &Options,
) -> Attempt<Dominant> {
    let Search {
        count, tolerance, ..
    } = search;
    let length = system.state_size();
    let room = usize::from(system.rows.len() >= DEAR_PERIOD) * DEAR_PERIOD_ROOM;
    let mut capacity = (2 * count + 22).max(room).min(length - 1);
    let reserve = |capacity: usize| {
        options.reserve::<T>(
            length as f64 * (2.0 * capacity as f64 + 16.0),
            "the Krylov space",
        )
    };
    reserve(capacity)?;

    let (operator, shares) = (
        Operator::new(system, search.side, options)?,
        vec![Field::zero(); capacity + 1],
    );
    let basis = Matrix::zeros(FIRST_ROOM + 1, length);
    let projection = Matrix::zeros(FIRST_ROOM + 1, FIRST_ROOM);
    let mut krylov = Krylov::<T, S> {
        operator,
        basis,
        projection,
        size: 0,
        periods: search.periods,
        random: Random::new(search.seed),
        shares,
    };

    // A period first removes what the zero multipliers hold. Further ones are the power method:
    // far cheaper than a larger space, but they would drown all multipliers below the largest.
    krylov.fresh_direction();
    let (image, vector) = krylov.basis.row_pair(1, 0);
    krylov.operator.apply(
        vector,
        search.periods * if count == 1 { search.power_steps } else { 1 },
        image,
    )?;
    krylov.operator.exponent = None;
    krylov.basis.swap_rows(0, 1);
    if krylov.orthogonalize(0, None) == 0.0 {
        return Err(Setback::Precision);
    }

    let mut earlier = Vec::new();
    let mut seconds = 0.0;
    for restarts in 1..=MAX_RESTARTS {
        if restarts > RESTARTS_FOR_EACH_SIZE && seconds > search.patience {
            break;
        }
        let reorthogonalizing = 4 * capacity * length + 100 * capacity * capacity;
        let stepping = search.periods as f64 * period_seconds(system);
        let each = stepping + reorthogonalizing as f64 * ENTRY_SECONDS;
        seconds += (capacity - krylov.size) as f64 * each;

        // The product of the subdiagonal foretells the residual, so the small eigenproblem is seldom solved in vain.
        let mut forecast = 1.0;
        let mut scale = 0.0f64;
        let mut found = None;
        let mut for_restart = None;
        let mut unexamined_seconds = 0.0;
        let kept = krylov.size;
        while found.is_none() && krylov.size < capacity {
            let step = krylov.extend(capacity)?;
            let last = krylov.size - 1;
            scale = scale
                .max(krylov.projection[(last, last)].size())
                .max(if last == 0 { step } else { 0.0 });
            forecast *= step / scale;
            unexamined_seconds += each;

            // Where periods are dear, a look every few steps costs less than the steps that it saves.
            let look_seconds = (krylov.size as f64).powi(3) * LOOK_SECONDS;
            let is_due = krylov.size >= kept + FRESH_ROOM && unexamined_seconds > look_seconds;
            let is_foretold = restarts == 1 && forecast < 3e-4 * search.sharpness * tolerance;
            let is_full = krylov.size == capacity;
            if is_full || (krylov.size > count + 1 && (is_foretold || is_due)) {
                unexamined_seconds = 0.0;
                let schur = krylov.schur(is_full)?;
                found = krylov.converged(&schur.1, &search)?;
                forecast = 100.0 * search.sharpness * tolerance;
                for_restart = is_full.then_some(schur);
            }
        }
        let Some(found) = found else {
            if restarts % RESTARTS_FOR_EACH_SIZE == 0 {
                capacity = (2 * capacity).min(MAX_BASIS.max(capacity)).min(length - 1);
                reserve(capacity)?;
            }
            krylov.restart(
                for_restart,
                (count.max(earlier.len()) + krylov.size) / 2,
                capacity,
            )?;
            continue;
        };

        // Either no copies are sought, or the last look found none.
        let exponent = krylov.operator.exponent.unwrap_or(0);
        let rows = |ritz: &Ritz| {
            if T::COMPLEX || ritz.value.im == 0.0 {
                1
            } else {
                2
            }
        };
        let moduli = found
            .iter()
            .flat_map(|ritz| std::iter::repeat_n(ritz.value.norm(), rows(ritz)));
        let moduli = Vec::from_iter(moduli);
        let radius = Scaled::new(*moduli.first().ok_or(Setback::Precision)?, exponent);
        let on_circle = search.decides && radius.ln_abs().abs() <= TIE * tolerance;
        let same = |(now, before): (&f64, &f64)| (now - before).abs() <= tolerance * before;
        let unchanged = earlier.len() == moduli.len() && moduli.iter().zip(&earlier).all(same);
        if unchanged || !(search.copies || on_circle) {
            let pairs = found
                .iter()
                .map(|ritz| (ritz.value, krylov.ritz_vector(ritz)))
                .collect();
            return Ok(Dominant { pairs, exponent });
        }

        // One starting vector sees one copy of a repeated multiplier, so lock what was found and look again.
        earlier = moduli;
        if earlier.len() + FRESH_ROOM > capacity {
            capacity = (earlier.len() + 2 * FRESH_ROOM).min(length - 1);
            if earlier.len() + FRESH_ROOM > capacity || capacity > MAX_BASIS.max(4 * count) {
                break;
            }
            reserve(capacity)?;
        }
        krylov.restart(for_restart, earlier.len(), capacity)?;
        krylov.projection.row_mut(krylov.size).fill(Field::zero());
        krylov.fresh_direction();
    }
    Err(Setback::Precision)
}
