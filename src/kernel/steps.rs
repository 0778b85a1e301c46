//! The step kernel for small blocks: all steps of a strip of columns run without leaving it.

use super::dither::{dithered, probe_lanes};
use super::lookahead::Lookahead;
use super::sweep::{Ring, Run, Sweep, by_products, following, wrapped};
use super::tile::{Terms, Tile, compiled_for, load, next_width, store, widest};
use super::{DITHERED_PROBES, Dither, Element, Level, Update, column, short};
use bytemuck::Pod;
use pulp::{Simd, WithSimd};

/// A long scalar recurrence takes this many steps in one tile, if its ring has as many spare blocks.
pub const LEAP: usize = 6;
/// The least order at which that pays.
const LEAP_ORDER: usize = 48;
/// With more terms than these, one sum cannot hide its own latency.
const FILTER_ORDERS: std::ops::Range<usize> = 1..16;
/// With one column, runs of this many coefficients are faster with the lanes along them.
const LONG_ROW: usize = 48;

/// For f64 and complex f64. Block rows that do not fit one tile, and the portable level, go to [`by_products`].
pub fn in_registers<S: Element + Pod>(
    level: Level,
    sweep: &mut Sweep<'_, S>,
    ring: &mut Ring<'_, S>,
    steps: usize,
) {
    let (d, parts) = (sweep.dimension, size_of::<S>() / size_of::<f64>());
    let single = ring.width * parts == 1;
    if !S::COMPLEX && sweep.forcing.is_empty() && short::advance(level, sweep, ring, steps) {
        return;
    }
    if ring.width == 1 && d * parts > 6 && d * sweep.terms * parts < column::LONG_ROW {
        return level.dispatch(column::OneColumn(sweep, ring, steps));
    }
    let is_long = single && d * sweep.terms >= LONG_ROW * sweep.runs.len();
    if d * parts > 6 || is_long || !(single || ring.width.is_multiple_of(S::LINE)) {
        return by_products(sweep, ring, steps);
    }

    // The kernels use raw pointers, and these assertions are the invariant of `Steps`.
    let period = sweep.period;
    let forcing_period = sweep.forcing.len() / d;
    let fits = |run: &Run| {
        run.lag >= 1
            && run.count >= 1
            && run.lag + run.count <= ring.blocks
            && run.term + run.count <= sweep.terms
    };
    assert!(
        sweep.runs.iter().all(fits)
            && sweep.phase < period
            && sweep.rows.len() >= period * d * d * sweep.terms
    );
    assert!(ring.head < ring.blocks && ring.data.len() >= ring.blocks * d * ring.width);
    assert!(
        forcing_period == 0
            || (sweep.forcing_phase < forcing_period && sweep.weights.len() >= ring.width)
    );

    let kernel = Steps {
        tile_rows: d * parts,
        count: steps,
        terms: sweep.terms,
        runs: sweep.runs,
        rows: sweep.rows.as_ptr().cast(),
        period,
        forcing: sweep.forcing.as_ptr().cast(),
        forcing_period,
        weights: sweep.weights.as_ptr().cast(),
        ring: ring.data.as_mut_ptr().cast(),
        width: ring.width * parts,
        blocks: ring.blocks,
        place: [ring.head, sweep.phase, sweep.forcing_phase],
        dither: sweep.dither,
        first_probe: sweep.dither.first_probe * parts,
    };

    let end = if S::COMPLEX {
        level.try_dispatch(Typed::<true>(kernel)).ok()
    } else if single {
        Some(Typed::<false>(kernel).with_simd(pulp::Scalar))
    } else {
        level.try_dispatch(Typed::<false>(kernel)).ok()
    };
    match end {
        Some(place) => [ring.head, sweep.phase, sweep.forcing_phase] = place,
        None => by_products(sweep, ring, steps),
    }
}

/// Invariant: the pointers cover what the assertions in [`in_registers`] checked. Widths count f64.
#[derive(Clone, Copy)]
struct Steps<'a> {
    tile_rows: usize,
    count: usize,
    terms: usize,
    runs: &'a [Run],
    rows: *const f64,
    period: usize,
    forcing: *const f64,
    forcing_period: usize,
    weights: *const f64,
    ring: *mut f64,
    width: usize,
    blocks: usize,
    /// The ring's head, the phase and the forcing phase.
    place: [usize; 3],
    dither: Dither,
    first_probe: usize,
}

struct Typed<'a, const COMPLEX: bool>(Steps<'a>);

impl<const COMPLEX: bool> WithSimd for Typed<'_, COMPLEX> {
    type Output = [usize; 3];

    #[inline(always)]
    fn with_simd<V: Simd>(self, simd: V) -> [usize; 3] {
        match self.0.tile_rows {
            1 if const { !COMPLEX } => all_columns::<V, 1, COMPLEX>(simd, &self.0),
            2 => all_columns::<V, 2, COMPLEX>(simd, &self.0),
            3 if const { !COMPLEX } => all_columns::<V, 3, COMPLEX>(simd, &self.0),
            4 => all_columns::<V, 4, COMPLEX>(simd, &self.0),
            5 if const { !COMPLEX } => all_columns::<V, 5, COMPLEX>(simd, &self.0),
            _ => all_columns::<V, 6, COMPLEX>(simd, &self.0),
        }
    }
}

#[inline(always)]
fn all_columns<V: Simd, const ROWS: usize, const COMPLEX: bool>(
    simd: V,
    steps: &Steps<'_>,
) -> [usize; 3] {
    assert!(ROWS == steps.tile_rows && steps.width.is_multiple_of(V::F64_LANES));
    let mut column = 0;
    let mut place = steps.place;
    let most = if ROWS == 1 && steps.can_leap() {
        widest::<V>(LEAP)
    } else {
        widest::<V>(ROWS)
    };
    while column < steps.width {
        let vectors = next_width((steps.width - column) / V::F64_LANES, most);
        place = match vectors {
            4 if const { widest::<V>(ROWS) >= 4 } => {
                strip::<V, ROWS, 4, COMPLEX>(simd, steps, column)
            }
            3 if const { widest::<V>(ROWS) >= 3 } => {
                strip::<V, ROWS, 3, COMPLEX>(simd, steps, column)
            }
            2 if const { widest::<V>(ROWS) >= 2 } => {
                strip::<V, ROWS, 2, COMPLEX>(simd, steps, column)
            }
            _ => strip::<V, ROWS, 1, COMPLEX>(simd, steps, column),
        };
        column += vectors * V::F64_LANES;
    }
    place
}

impl Steps<'_> {
    #[inline(always)]
    fn has_every_lag(&self) -> bool {
        matches!(self.runs, [Run { lag: 1, term: 0, count }] if *count == self.terms)
    }

    #[inline(always)]
    fn can_leap(&self) -> bool {
        self.has_every_lag()
            && self.forcing_period == 0
            && self.terms >= LEAP_ORDER
            && self.blocks >= self.terms + LEAP
    }

    /// Adds the terms of a run, oldest first, so that only the last few products wait for the step before.
    ///
    /// # Safety
    /// The invariant of `Steps`. The run lies within the tile's rows from `row`, and the strip within the width.
    #[inline(always)]
    unsafe fn add_run<V: Simd, const ROWS: usize, const VECTORS: usize, const COMPLEX: bool>(
        &self,
        tile: &mut Tile<V, ROWS, VECTORS, COMPLEX>,
        (row, left_stride): (*const f64, isize),
        (d, column): (usize, usize),
        run: Run,
        head: usize,
    ) {
        let parts = 1 + COMPLEX as usize;
        let (first, unwrapped) = run.locate(head, self.blocks);
        // The part that wraps round the ring, if any, and then the rest.
        let mut end = run.count;
        while end > 0 {
            let (end_block, count) = if end > unwrapped {
                (end - unwrapped, end - unwrapped)
            } else {
                (first + end, end)
            };
            let oldest = end_block * d - 1;
            let terms = Terms {
                left: row.wrapping_add((run.term + end) * d * parts - parts),
                left_stride,
                left_step: -(parts as isize),
                right: self.ring.wrapping_add(oldest * self.width + column),
                right_step: -(self.width as isize),
                count: count * d,
            };
            // SAFETY: the caller's promise.
            unsafe { tile.add(terms, None) };
            end -= count;
        }
    }

    /// So many steps of a short scalar recurrence. Each waits for the one before, so the two newest values stay in
    /// registers. The lanes of any `probes` are dithered.
    ///
    /// # Safety
    /// As for `add_run`, and `has_every_lag`. The ring's ends lie neither within these steps nor within the state.
    #[inline(always)]
    unsafe fn filter<V: Simd>(
        &self,
        simd: V,
        column: usize,
        count: usize,
        [head, phase, forcing_phase]: &mut [usize; 3],
        mut probes: Option<(V::f64s, &mut Dither)>,
    ) {
        let values = |block: usize| self.ring.wrapping_add(block * self.width + column);
        // SAFETY: the caller's promise.
        unsafe {
            let mut newest = load(simd, values(*head), None);
            let mut older = if self.terms > 1 {
                load(simd, values(*head + 1), None)
            } else {
                newest
            };
            for _ in 0..count {
                let row = self.rows.add(*phase * self.terms);
                let mut sum = simd.splat_f64s(0.0);
                if self.forcing_period > 0 {
                    let weights = load(simd, self.weights.add(column), None);
                    sum =
                        simd.mul_f64s(simd.splat_f64s(*self.forcing.add(*forcing_phase)), weights);
                    *forcing_phase = following(*forcing_phase, self.forcing_period);
                }
                for term in (2..self.terms).rev() {
                    let value = load(simd, values(*head + term), None);
                    sum = simd.mul_add_e_f64s(simd.splat_f64s(*row.add(term)), value, sum);
                }
                if self.terms > 1 {
                    sum = simd.mul_add_e_f64s(simd.splat_f64s(*row.add(1)), older, sum);
                }
                sum = simd.mul_add_e_f64s(simd.splat_f64s(*row), newest, sum);
                if let Some((lanes, dither)) = &mut probes {
                    sum = dithered(simd, sum, *lanes, dither.next_changes());
                }
                (older, newest) = (newest, sum);
                (*head, *phase) = (*head - 1, following(*phase, self.period));
                store(simd, values(*head), None, newest);
            }
        }
    }

    /// `LEAP` steps of a scalar recurrence. They share the loads of the values that all of them read, and then each adds
    /// the oldest values, which later steps miss, and the new ones before it.
    ///
    /// # Safety
    /// As for `add_run`, and `can_leap`. Neither the period nor the ring ends within these steps.
    #[inline(always)]
    unsafe fn leap<V: Simd, const VECTORS: usize>(
        &self,
        simd: V,
        column: usize,
        head: usize,
        phase: usize,
        dither: &mut Dither,
    ) {
        let (order, width) = (self.terms, self.width);
        let row = |step: usize| self.rows.wrapping_add((phase + step) * order);
        let values = |block: usize| self.ring.wrapping_add(block * width + column);
        let mut tile = Tile::<V, LEAP, VECTORS, false>::new(simd);

        // SAFETY: the caller's promise. Step s meets the value now at lag j with its term j + s - 1.
        unsafe {
            let shared = Run {
                lag: 1,
                term: LEAP - 1,
                count: order + 1 - LEAP,
            };
            let last_row = (row(LEAP - 1), -1 - order as isize);
            self.add_run(&mut tile, last_row, (1, column), shared, head);
            tile.store(values(head - LEAP), width, Update::Set, None);

            for step in 0..LEAP {
                let mut rest = Tile::<V, 1, VECTORS, false>::new(simd);
                for term in (shared.count + step..order).chain((0..step).rev()) {
                    let block = wrapped(head - step + term, self.blocks);
                    rest.add_one(row(step).add(term), 0, values(block));
                }
                rest.store(values(head - 1 - step), width, Update::Add, None);
                let end = column + VECTORS * V::F64_LANES;
                if end > self.first_probe && column < self.first_probe + DITHERED_PROBES {
                    let row = self.ring.add((head - 1 - step) * width);
                    dither.apply_within(0, std::slice::from_raw_parts_mut(row, end), column);
                }
            }
        }
    }
}

/// Out of line, as one function with every tile in it takes minutes to compile.
#[inline(never)]
fn strip<V: Simd, const ROWS: usize, const VECTORS: usize, const COMPLEX: bool>(
    simd: V,
    steps: &Steps<'_>,
    column: usize,
) -> [usize; 3] {
    compiled_for(
        simd,
        #[inline(always)]
        || step_strip::<V, ROWS, VECTORS, COMPLEX>(simd, steps, column),
    )
}

#[inline(always)]
fn step_strip<V: Simd, const ROWS: usize, const VECTORS: usize, const COMPLEX: bool>(
    simd: V,
    steps: &Steps<'_>,
    column: usize,
) -> [usize; 3] {
    let parts = 1 + COMPLEX as usize;
    let (d, steps) = (ROWS / parts, *steps);
    let Steps {
        width,
        blocks,
        runs,
        period,
        forcing_period,
        count: mut remaining,
        ..
    } = steps;
    let (length, leaping) = (steps.terms * ROWS, steps.can_leap());
    let [mut head, mut phase, mut forcing_phase] = steps.place;
    let mut dither = steps.dither;
    let is_filter = steps.has_every_lag() && FILTER_ORDERS.contains(&steps.terms);
    let first_dithered = steps.first_probe.saturating_sub(column) / V::F64_LANES;
    let mut probes = [simd.splat_f64s(0.0); VECTORS];
    for (v, lanes) in probes.iter_mut().enumerate() {
        *lanes = probe_lanes::<V>(column + v * V::F64_LANES, steps.first_probe);
    }

    // Later strips find the rows cached.
    let lookahead = Lookahead::new(if column == 0 { d * length } else { 0 }, period);

    while remaining > 0 {
        if const { ROWS == 1 && VECTORS <= widest::<V>(LEAP) }
            && leaping
            && remaining.min(head).min(period - phase) >= LEAP
        {
            // SAFETY: just checked.
            unsafe { steps.leap::<V, VECTORS>(simd, column, head, phase, &mut dither) };
            remaining -= LEAP;
            head -= LEAP;
            phase = following(phase + LEAP - 1, period);
            continue;
        }

        if const { ROWS == 1 && VECTORS == 1 }
            && is_filter
            && head > 0
            && head + steps.terms <= blocks
        {
            let (count, mut place) = (remaining.min(head), [head, phase, forcing_phase]);
            let probes = (first_dithered == 0).then_some((probes[0], &mut dither));
            // SAFETY: just checked.
            unsafe { steps.filter(simd, column, count, &mut place, probes) };
            ([head, phase, forcing_phase], remaining) = (place, remaining - count);
            continue;
        }

        let mut tile = Tile::<V, ROWS, VECTORS, COMPLEX>::new(simd);
        let row = (steps.rows.wrapping_add(phase * d * length), length as isize);
        lookahead.fetch(row.0);
        // SAFETY: the invariant of `Steps`. Runs lie within the row and the ring, and the strip within the width.
        unsafe {
            if forcing_period > 0 {
                let left = steps.forcing.add(forcing_phase * ROWS);
                let right = steps.weights.add(column);
                tile.add_one(left, parts as isize, right);
                forcing_phase = following(forcing_phase, forcing_period);
            }
            for &run in runs.iter().rev() {
                steps.add_run(&mut tile, row, (d, column), run, head);
            }
            if first_dithered < VECTORS {
                tile.dither(first_dithered, &probes, dither.next_changes());
            }
            head = head.checked_sub(1).unwrap_or(blocks - 1);
            let newest = steps.ring.add(head * d * width + column);
            tile.store(newest, width, Update::Set, None);
        }
        (remaining, phase) = (remaining - 1, following(phase, period));
    }
    [head, phase, forcing_phase]
}
