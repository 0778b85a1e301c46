//! Every SIMD level that the machine has, against the plain loops.

use super::*;
use crate::number::Random;

fn random<S: Field>(count: usize, source: &mut Random) -> Vec<S> {
    let third = S::one().div(&S::from_f64(3.0));
    (0..count)
        .map(|_| S::from_c64(c64::new(source.off_zero(), source.off_zero())).mul(&third))
        .collect()
}

fn assert_close<S: Field>(got: &[S], want: &[S], tolerance: f64, what: &str) {
    let scale = extent(want).largest;
    assert!(
        got.iter()
            .zip(want)
            .all(|(a, b)| a.sub(b).size() <= tolerance * scale),
        "{what}"
    );
}

type Kernel<S> = fn(Level, ViewMut<'_, S>, Update, View<'_, S>, View<'_, S>);

fn products_agree<S: Field>(kernel: Kernel<S>, tolerance: f64) {
    let mut source = Random::new(1);
    for level in Level::available() {
        for case in 0..90 {
            let m = if case % 9 == 4 { 1 } else { source.below(40) };
            let k = source.below(if case % 5 == 0 { 600 } else { 24 });
            let (n, spare) = if case % 7 == 0 {
                (1, 0)
            } else {
                let least = if m == 1 { row::LEAST_WIDTH - 30 } else { 0 };
                (
                    least + source.below(130),
                    if case % 2 == 0 { 2 } else { 300 },
                )
            };
            let update = [Update::Set, Update::Add, Update::Subtract][case % 3];
            let a = random::<S>(m * (k + 1), &mut source);
            let b = random::<S>(k * (n + spare), &mut source);
            let (a, b) = (View::new(&a, m, k, k + 1), View::new(&b, k, n, n + spare));
            let mut got = random::<S>(m * (n + 3), &mut source);
            let mut want = got.clone();
            kernel(level, ViewMut::new(&mut got, m, n, n + 3), update, a, b);
            gemm::reference(ViewMut::new(&mut want, m, n, n + 3), update, a, b);
            assert_close(
                &got,
                &want,
                tolerance,
                &format!("{} {m}x{k}x{n}", level.name()),
            );
        }
    }
}

#[test]
fn products_match_the_reference_at_every_level() {
    products_agree::<f64>(gemm::tiled, 1e-14);
    products_agree::<c64>(gemm::tiled, 1e-14);
    products_agree(double::real, 1e-29);
    products_agree(double::complex, 1e-29);
}

#[test]
fn the_products_by_faer_match_the_reference() {
    products_agree::<f64>(
        |_, out, update, a, b| library::product(out, update, a, b, 1),
        1e-14,
    );
    products_agree::<c64>(
        |_, out, update, a, b| library::product(out, update, a, b, 2),
        1e-14,
    );
}

#[test]
fn butterflies_match_the_reference_at_every_level() {
    let mut source = Random::new(5);
    for (level, bits) in Level::available().flat_map(|level| (1..9).map(move |bits| (level, bits)))
    {
        let angles = Vec::from_iter((0..bits).map(|depth| random::<f64>(1 << depth, &mut source)));
        let parts = |angles: &Vec<f64>| {
            [f64::cos, f64::sin].map(|part| Vec::from_iter(angles.iter().map(|a| part(9.0 * a))))
        };
        let roots = Vec::from_iter(angles.iter().map(parts));
        let roots = Vec::from_iter(
            roots
                .iter()
                .map(|[cosines, sines]| [&cosines[..], &sines[..]]),
        );
        let halved = |kernel: &dyn Fn(Halvings<'_, f64>), mut values: Vec<f64>, forward| {
            let (plain, turned) = values.split_at_mut(1 << bits);
            kernel(Halvings {
                plain,
                turned,
                roots: &roots,
                forward,
            });
            values
        };
        let in_vectors = |halvings: Halvings<'_, f64>| butterfly::real(level, halvings);
        let given = random::<f64>(2 << bits, &mut source);
        let mut got = halved(&in_vectors, given.clone(), true);
        let mut want = halved(&butterfly::reference, given.clone(), true);

        let back = halved(&in_vectors, got.clone(), false);
        let back = Vec::from_iter(back.iter().map(|value| value.ldexp(-bits)));
        assert_close(&back, &given, 1e-14, level.name());

        // The kernel chooses the order of its values.
        got.sort_by(f64::total_cmp);
        want.sort_by(f64::total_cmp);
        assert_close(&got, &want, 1e-14, level.name());
    }
}

#[test]
fn lengths_and_angles_hold_for_every_tail_and_scale() {
    let mut source = Random::new(6);
    for (length, scale) in (2..20).zip([1.0, 1e-200, 1e200].into_iter().cycle()) {
        let unit = random::<c64>(length, &mut source);
        let unit = Vec::from_iter(unit.iter().map(|entry| entry / norm(&unit)));
        let mut got = Vec::from_iter(unit.iter().map(|entry| entry * scale));
        assert!((normalize(&mut got, c64::I) / scale - 1.0).abs() < 1e-14);
        turn(&mut got, -c64::I);
        assert_close(&got, &unit, 1e-14, "a quarter turn and back");

        // This is across the vector, in its first and its last entry.
        let mut across = vec![c64::ZERO; length];
        (across[0], across[length - 1]) = (unit[length - 1].conj(), -unit[0].conj());
        let leaning = unit
            .iter()
            .zip(&across)
            .map(|(own, across)| own * c64::I + across * 1e-9);
        let found = sine(&Vec::from_iter(leaning), &unit);
        assert!((found - 1e-9 * norm(&across)).abs() < 1e-15);
    }
}

#[test]
fn small_factors_multiply_to_the_rows_in_their_order() {
    let mut source = Random::new(2);
    for size in 1..=SMALL_ORDER {
        let matrix = random::<f64>(size * size, &mut source);
        let mut factors = matrix.clone();
        let mut order = vec![0; size];
        assert!(factor_small(&mut factors, &mut order));
        for (i, j) in (0..size * size).map(|at| (at / size, at % size)) {
            let lower = |k: usize| if k == i { 1.0 } else { factors[i * size + k] };
            let product: f64 = (0..=i.min(j))
                .map(|k| lower(k) * factors[k * size + j])
                .sum();
            assert!((product - matrix[order[i] * size + j]).abs() < 1e-13);
            assert!(j >= i || lower(j).abs() <= 1.0 + 1e-14);
        }

        // A repeated row leaves a zero pivot.
        let mut singular = [&matrix[..size * size - size], &matrix[..size]].concat();
        let given = singular.clone();
        assert!(size == 1 || !factor_small(&mut singular, &mut order) && singular == given);
    }
}

fn sweeps_agree<S: Element + bytemuck::Pod>() {
    fn run<S: Field>(
        seed: u64,
        advance: impl Fn(&mut Sweep<'_, S>, &mut Ring<'_, S>),
        line: usize,
    ) -> Vec<S> {
        let mut source = Random::new(seed);
        // Sparse lags with forcing, small dense states, and long scalar recurrences.
        let (d, near, far) = match seed % 3 {
            0 => (
                1 + source.below(10),
                1 + source.below(20),
                1 + source.below(3),
            ),
            1 => (
                1 + source.below(4),
                1 + source.below(6),
                usize::from(seed.is_multiple_of(4)),
            ),
            _ => (1, 45 + source.below(20), 0),
        };
        let width = (source.below(9).saturating_sub(2) * line).max(1);
        let blocks = near + far + 3 + source.below(8);
        let runs = [
            Run {
                lag: 1,
                term: 0,
                count: near,
            },
            Run {
                lag: near + 3,
                term: near,
                count: far,
            },
        ];
        let (runs, terms) = (&runs[..1 + far.min(1)], near + far);
        let order = terms + if far > 0 { 2 } else { source.below(2) };
        let rows = &random(15 * d * d * terms, &mut source)[..];
        let forcing = &random(2 * d * source.below(2) * far.min(1), &mut source)[..];
        let weights = &random(width, &mut source)[..];
        let mut data = random::<S>(blocks * d * width, &mut source);
        let mut sweep = Sweep {
            keeps_values: false,
            dimension: d,
            order,
            terms,
            runs,
            rows,
            period: 15,
            phase: 1,
            forcing,
            forcing_phase: 0,
            weights,
            dither: Dither::NONE,
        };
        let mut ring = Ring {
            data: &mut data,
            width,
            blocks,
            head: 2,
        };
        advance(&mut sweep, &mut ring);
        assert_eq!(
            [sweep.phase, sweep.forcing_phase],
            [2, forcing.len().min(1)]
        );
        let head = ring.head;
        data.rotate_left(head * d * width);
        data[..order * d * width].to_vec()
    }
    for level in Level::available() {
        for seed in 0..300 {
            let got = run::<S>(
                seed,
                |sweep, ring| steps::in_registers(level, sweep, ring, 31),
                S::LINE,
            );
            let want = run::<Scaled<S>>(
                seed,
                |sweep, ring| sweep::by_products(sweep, ring, 31),
                S::LINE,
            );
            let want: Vec<S> = want.iter().map(Scaled::saturated).collect();
            assert_close(&got, &want, 1e-11, &format!("{} seed {seed}", level.name()));
        }
    }
}

#[test]
fn sweeps_match_the_reference_at_every_level() {
    sweeps_agree::<f64>();
    sweeps_agree::<c64>();
}

#[test]
fn the_extent_of_plain_floats_matches_the_general_loop() {
    let mut source = Random::new(2);
    for case in 0..400 {
        let mut values = random::<f64>(1 + source.below(40), &mut source);
        let at = source.below(values.len());
        values[at] = [0.0, -0.0, 5e-324, -1e308, f64::INFINITY, f64::NAN][case % 6];
        assert_eq!(
            format!("{:?}", extent(&values)),
            format!("{:?}", loops::any_extent(&values))
        );
    }
}

fn split_products_agree<S: Element>() {
    let mut source = Random::new(3);
    for _ in 0..30 {
        let [m, k, n] = [40, 300, 40].map(|most| 1 + source.below(most));
        let [mut a, mut b] = [m * k, k * n].map(|count| random::<S>(count, &mut source));
        for entry in a.iter_mut().chain(&mut b) {
            *entry = entry.ldexp(-(source.below(40) as i128));
        }
        let (a, b) = (View::new(&a, m, k, k), View::new(&b, k, n, n));
        let [mut got, mut want] = [(); 2].map(|()| vec![S::one(); m * n]);
        S::split_product(ViewMut::new(&mut got, m, n, n), a, b);
        gemm::reference(ViewMut::new(&mut want, m, n, n), Update::Set, a, b);

        let unit = split_unit(if S::COMPLEX { 2 * k } else { k });
        for (at, (got, want)) in got.iter().zip(&want).enumerate() {
            let column: Vec<S> = (0..k).map(|term| b.row(term)[at % n].clone()).collect();
            let bound = unit * norm(a.row(at / n)) * norm(&column);
            assert!(got.sub(want).size() <= bound, "{m}x{k}x{n}");
        }
    }
}

#[test]
fn split_products_err_by_less_than_their_unit() {
    split_products_agree::<Double>();
    split_products_agree::<Complex<Double>>();
}

#[test]
fn products_with_wide_exponents_keep_every_entry() {
    let mut source = Random::new(4);
    for case in 0..200 {
        let [m, k, n] = [(); 3].map(|()| 3 + source.below(8));
        let spread = [10, 600, 100_000][case % 3];
        let mut positive = |count: usize| -> Vec<Scaled<Double>> {
            let mut entry = || {
                let size = source.off_zero().abs() * source.below(3).min(1) as f64;
                Scaled::from_f64(size).ldexp(source.below(spread) as i128)
            };
            std::iter::repeat_with(&mut entry).take(count).collect()
        };
        let (a, b) = (positive(m * k), positive(k * n));
        let (a, b) = (View::new(&a, m, k, k), View::new(&b, k, n, n));
        let mut got = positive(m * n);
        let mut want = got.clone();
        let update = [Update::Set, Update::Add][case % 2];
        wide::product(ViewMut::new(&mut got, m, n, n), update, a, b);
        gemm::reference(ViewMut::new(&mut want, m, n, n), update, a, b);
        for (got, want) in got.iter().zip(&want) {
            assert!(
                got.sub(want).magnitude().ratio(want.magnitude()) < 1e-29,
                "case {case}"
            );
        }
    }
}

/// Y(n + r) = Y(n + r - 1) rounds nothing, so only the dither can move a column.
fn dither_moves_probes_only<S: Element + bytemuck::Pod>(level: Level, d: usize, order: usize) {
    let width = 5 * S::LINE;
    let blocks = order + LEAP;
    let length = order * d;
    let rows: Vec<S> = (0..7 * d * length)
        .map(|at| S::from_f64(f64::from(at / length % d == at % length)))
        .collect();
    for first_probe in [0, 7, width - 9, width - 2] {
        let start = |at: usize| {
            S::from_f64(if at % width < first_probe + DITHERED_PROBES {
                1.3
            } else {
                0.0
            })
        };
        let mut data: Vec<S> = (0..blocks * d * width).map(start).collect();
        let mut sweep = Sweep {
            keeps_values: false,
            dimension: d,
            order,
            terms: order,
            runs: &[Run {
                lag: 1,
                term: 0,
                count: order,
            }],
            rows: &rows,
            period: 7,
            phase: 0,
            forcing: &[],
            forcing_phase: 0,
            weights: &[],
            dither: Dither::new(first_probe, 1),
        };
        let mut ring = Ring {
            data: &mut data,
            width,
            blocks,
            head: LEAP,
        };

        steps::in_registers(level, &mut sweep, &mut ring, 100);

        let newest = ring.data[ring.head * d * width..][..d * width]
            .iter()
            .enumerate();
        let changes: Vec<f64> = newest
            .map(|(at, value)| value.sub(&start(at)).size())
            .collect();
        assert!(
            changes
                .iter()
                .all(|&change| change < 300.0 * DITHER_GAIN * UNIT)
        );
        let has_moved: Vec<bool> = changes.iter().map(|&change| change > 0.0).collect();
        let probes = first_probe..first_probe + DITHERED_PROBES;
        let is_probe: Vec<bool> = (0..d * width)
            .map(|at| probes.contains(&(at % width)))
            .collect();
        assert_eq!(has_moved, is_probe, "{} d = {d}, r = {order}", level.name());
    }
}

#[test]
fn every_step_kernel_dithers_the_probes_and_nothing_else() {
    for level in Level::available() {
        for (d, order) in [(1, 1), (2, 3), (1, 9), (1, 60), (3, 3), (6, 2), (9, 1)] {
            dither_moves_probes_only::<f64>(level, d, order);
            dither_moves_probes_only::<c64>(level, d, order);
        }
    }
}

#[test]
fn determinants_in_lanes_are_those_of_exact_arithmetic() {
    let product = |entries: &[f64], order: usize, condition| {
        in_lanes(Determinants {
            count: entries.len() / (order * order),
            order,
            matrix: &|at| View::new(&entries[at * order * order..], order, order, order),
            condition,
        })
    };
    let mut source = Random::new(9);
    for order in 1..=9 {
        let entries = random::<f64>(11 * order * order, &mut source);
        let mut ratio = product(&entries, order, 1e9).unwrap().saturated();
        for matrix in entries.chunks(order * order) {
            let exact = crate::dense::Matrix::from_view(View::packed(matrix, order, order));
            let factors = crate::dense::Lu::new(exact.convert::<crate::number::Rational>(0), 1);
            ratio /= factors.unwrap().determinant().magnitude().saturated();
        }
        assert!((ratio - 1.0).abs() < 1e-11);
    }
    assert!(product(&[1.0, 1.0, 1.0, 1.0 + 1e-9], 2, 1e6).is_none());
    assert!(product(&[1e-200, 0.0, 0.0, 1e-200], 2, 1e6).is_none());
}

#[test]
fn sums_of_diagonals_match_the_reference_at_every_level() {
    let mut source = Random::new(21);
    for level in Level::available() {
        for case in 0..60 {
            let rows = 1 + source.below(150);
            let lengths =
                Vec::from_iter((0..case % 7).map(|_| if source.below(2) == 0 { 1 } else { rows }));
            let data = Vec::from_iter(
                lengths
                    .iter()
                    .map(|&own| [own, rows].map(|count| random::<f64>(count, &mut source))),
            );
            let diagonals = Vec::from_iter(data.iter().map(|[values, x]| match &values[..] {
                [value] => Diagonal {
                    values: Values::Steady(value),
                    x,
                },
                values => Diagonal {
                    values: Values::Varying(values),
                    x,
                },
            }));
            let start = [Start::Destination, Start::Constant(0.25)][case % 2];
            let mut got = random::<f64>(rows, &mut source);
            let mut want = got.clone();
            stencil::in_registers(level, &mut got, &diagonals, 0.7, start);
            stencil::reference(&mut want, &diagonals, &0.7, start);
            assert_close(&got, &want, 1e-14, level.name());
        }
    }
}
