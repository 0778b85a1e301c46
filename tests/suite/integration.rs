//! Seeded delay equations, against a plain fine integration: classical Runge-Kutta steps with cubic
//! history, and Arnoldi's method on the map over one period.

use crate::support::{seeded, seeds};
use fastrand::Rng;
use monodromy::faer::Mat;
use monodromy::io::Reader;
use monodromy::{Options, Recurrence, c64};
use serde_json::{Value, json};
use std::f64::consts::TAU;

/// Jumps and constant delays are multiples of this share of the period, so that the reference's
/// steps meet all their echoes.
const TICKS: usize = 240;
const STEPS_PER_TICK: usize = 16;
const ARNOLDI_VECTORS: usize = 26;
/// The reference's own estimate may be small by chance. So where it disagrees, one with this many times the steps decides.
const SECOND_OPINION: usize = 16;
const TOLERANCES: [f64; 5] = [1e-4, 1e-5, 1e-6, 1e-7, 1e-9];
/// Problems on which two meshes agree far better than either does with the truth.
const CHANCE_AGREEMENTS: [(Kind, u64); 3] =
    [(Kind::Smooth, 271), (Kind::Mass, 220), (Kind::Mass, 324)];

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    Smooth,
    Mass,
    Jumps,
    VaryingDelay,
    JumpsAndVaryingDelay,
}

/// mean + wave cos(2 pi harmonic u + shift) + step, where u is the share of the period and the step
/// holds only within a window.
#[derive(Clone, Copy, Default)]
struct Entry {
    mean: f64,
    wave: f64,
    harmonic: f64,
    shift: f64,
    step: f64,
}

struct Equation {
    d: usize,
    period: f64,
    window: [f64; 2],
    /// A and each B.
    blocks: Vec<Vec<Entry>>,
    delays: Vec<Entry>,
    /// Lower triangular, or empty.
    mass: Vec<Entry>,
}

impl Equation {
    fn random(kind: Kind, rng: &mut Rng) -> Self {
        let d = rng.usize(1..=3);
        let period = 0.5 + 4.0 * rng.f64();
        let has_jumps = matches!(kind, Kind::Jumps | Kind::JumpsAndVaryingDelay);
        let varies = matches!(kind, Kind::VaryingDelay | Kind::JumpsAndVaryingDelay);
        let entry = |rng: &mut Rng, size: f64| Entry {
            mean: size * (2.0 * rng.f64() - 1.0),
            wave: size * rng.f64(),
            harmonic: rng.usize(1..=3) as f64,
            shift: TAU * rng.f64(),
            step: if has_jumps {
                size * (2.0 * rng.f64() - 1.0)
            } else {
                0.0
            },
        };
        let block = |rng: &mut Rng, size: f64| Vec::from_iter((0..d * d).map(|_| entry(rng, size)));

        // A turns its first two components, by up to twelve radians in a period.
        let mut blocks = vec![block(rng, 2.0 / period)];
        if d > 1 {
            let frequency = 12.0 * rng.f64() / period;
            blocks[0][1].mean += frequency;
            blocks[0][d].mean -= frequency;
        }
        let mut delays = Vec::new();
        for _ in 0..rng.usize(usize::from(varies)..=2) {
            let ticks = [
                TICKS,
                rng.usize(2..20),
                rng.usize(20..TICKS),
                rng.usize(TICKS..2 * TICKS),
            ];
            let mean = period * ticks[rng.usize(..4)] as f64 / TICKS as f64;
            let wave = if varies {
                0.5 * rng.f64() * mean.min(0.3 * period)
            } else {
                0.0
            };
            delays.push(Entry {
                mean,
                wave,
                harmonic: 1.0,
                step: 0.0,
                ..entry(rng, 1.0)
            });
            blocks.push(block(rng, 1.5 / period));
        }

        let mut mass = if kind == Kind::Mass {
            block(rng, 0.25)
        } else {
            Vec::new()
        };
        for (at, entry) in mass.iter_mut().enumerate() {
            entry.mean += f64::from(at / d == at % d);
            if at / d < at % d {
                *entry = Entry::default();
            }
        }
        let opens = rng.usize(..TICKS - 1);
        let window = [opens, rng.usize(opens + 1..=TICKS)].map(|tick| tick as f64 / TICKS as f64);
        Self {
            d,
            period,
            window,
            blocks,
            delays,
            mass,
        }
    }

    fn problem_file(&self) -> String {
        let formula = |&Entry {
                           mean,
                           wave,
                           harmonic,
                           shift,
                           step,
                       }: &Entry| {
            let jump = if step == 0.0 {
                String::new()
            } else {
                format!(" + {step}*inside")
            };
            json!(format!(
                "{mean} + {wave}*cos(2*pi*{harmonic}*t/T + {shift}){jump}"
            ))
        };
        let block = |entries: &[Entry]| {
            Value::from_iter(
                entries
                    .chunks(self.d)
                    .map(|row| Value::from_iter(row.iter().map(formula))),
            )
        };
        let delay = |(tau, b): (&Entry, &Vec<Entry>)| json!({"tau": formula(tau), "b": block(b)});
        let mut problem = json!({
            "parameters": {"T": self.period},
            "continuous": {
                "period": "T",
                "a": block(&self.blocks[0]),
                "delays": Value::from_iter(self.delays.iter().zip(&self.blocks[1..]).map(delay)),
                "mass": (!self.mass.is_empty()).then(|| block(&self.mass)),
            }
        });
        if self.blocks[0][0].step != 0.0 {
            let [opens, closes] = self.window;
            let inside = format!("mod(t/T, 1) >= {opens} and mod(t/T, 1) < {closes}");
            problem["parameters"]["inside"] = inside.into();
        }
        problem.to_string()
    }

    /// M^-1 A, each M^-1 B and each delay in periods, at the start, middle and end of each step.
    fn tabulated(&self, steps: usize) -> Vec<(Vec<f64>, Vec<f64>)> {
        let d = self.d;
        let at = |sample: usize| {
            let share = ((sample / 3) as f64 + (sample % 3) as f64 / 2.0) / steps as f64;
            let middle = ((sample / 3) as f64 + 0.5) / steps as f64;
            let inside = f64::from((self.window[0]..self.window[1]).contains(&middle));
            let value = |own: &Entry| {
                own.mean
                    + own.wave * (TAU * own.harmonic * share + own.shift).cos()
                    + own.step * inside
            };
            let mut blocks = Vec::from_iter(self.blocks.iter().flatten().map(value));
            let mass = Vec::from_iter(self.mass.iter().map(value));
            for block in blocks.chunks_mut(d * d).filter(|_| !mass.is_empty()) {
                for (i, j) in (0..d * d).map(|at| (at / d, at % d)) {
                    let known: f64 = (0..i).map(|k| mass[i * d + k] * block[k * d + j]).sum();
                    block[i * d + j] = (block[i * d + j] - known) / mass[i * d + i];
                }
            }
            let pasts = self
                .delays
                .iter()
                .map(|tau| share - value(tau) / self.period);
            (blocks, pasts.collect())
        };
        (0..3 * steps).map(at).collect()
    }

    /// The largest multiplier, with `refinement` times the usual steps.
    fn reference(&self, kind: Kind, refinement: usize, rng: &mut Rng) -> Reference {
        let steps = refinement * TICKS * STEPS_PER_TICK;
        let vectors = refinement.min(2) * ARNOLDI_VECTORS;
        let [coarse, fine] = [steps / 2, steps].map(|steps| self.multipliers(steps, vectors, rng));

        // Richardson's step holds where the reference keeps its fourth order.
        let change = fine[0] - nearest(&coarse, fine[0]);
        let value = fine[0] + change / 15.0;
        let mut error = change.norm() / 15.0;
        if kind == Kind::JumpsAndVaryingDelay {
            // Its steps straddle corners, so its error swings in sign, and two runs may agree by chance. A second opinion
            // therefore counts the change before too, at the second order that it keeps.
            error = change.norm();
            if refinement > 1 {
                let coarsest = self.multipliers(steps / 4, vectors, rng);
                error =
                    error.max((nearest(&coarsest, value) - nearest(&coarse, value)).norm() / 4.0);
            }
        }
        let doubt = error / value.norm() + 1e-13;
        Reference { value, doubt }
    }

    /// The multipliers of the integration with so many steps in a period.
    fn multipliers(&self, steps: usize, vectors: usize, rng: &mut Rng) -> Vec<c64> {
        let reach = self
            .delays
            .iter()
            .map(|tau| tau.mean + tau.wave)
            .fold(0.0, f64::max);
        let integrator = Integrator {
            d: self.d,
            steps,
            step: self.period / steps as f64,
            kept: (reach / self.period * steps as f64) as usize + 2,
            table: self.tabulated(steps),
        };
        let start =
            Vec::from_iter((0..integrator.kept).map(|_| [[rng.f64(), rng.f64(), rng.f64()]; 4]));
        let periods = 2 * (reach / self.period).ceil() as usize + 1;
        let start = (0..periods).fold(start, |history, _| integrator.period(&history));
        ritz_values(start, vectors, |history| integrator.period(history))
    }
}

struct Reference {
    value: c64,
    /// Its own relative error.
    doubt: f64,
}

impl Reference {
    /// The least relative error that `found` may have.
    fn error_of(&self, found: c64) -> f64 {
        (found - self.value).norm() / self.value.norm() - self.doubt
    }
}

type State = [f64; 3];
/// Over one step: the first and last value, and the first and last slope times the step.
type Cubic = [State; 4];

struct Integrator {
    d: usize,
    steps: usize,
    step: f64,
    /// The steps of history.
    kept: usize,
    table: Vec<(Vec<f64>, Vec<f64>)>,
}

fn plus(x: State, factor: f64, y: State) -> State {
    [
        x[0] + factor * y[0],
        x[1] + factor * y[1],
        x[2] + factor * y[2],
    ]
}

impl Integrator {
    /// The step times a block times x.
    fn times(&self, block: &[f64], x: State) -> State {
        let mut product = [0.0; 3];
        for i in 0..self.d {
            for j in 0..self.d {
                product[i] += self.step * block[i * self.d + j] * x[j];
            }
        }
        product
    }

    fn delayed(&self, sample: usize, history: &[Cubic]) -> State {
        let (blocks, pasts) = &self.table[sample];
        let mut sum = [0.0; 3];
        for (term, past) in pasts.iter().enumerate() {
            let place = past * self.steps as f64;
            let [first, last, first_slope, last_slope] =
                history[(self.kept as f64 + place.floor()) as usize];
            let u = place - place.floor();
            let x = plus(first, u * u * (3.0 - 2.0 * u), plus(last, -1.0, first));
            let x = plus(
                plus(x, u * (1.0 - u) * (1.0 - u), first_slope),
                u * u * (u - 1.0),
                last_slope,
            );
            sum = plus(
                sum,
                1.0,
                self.times(&blocks[(term + 1) * self.d * self.d..], x),
            );
        }
        sum
    }

    fn period(&self, history: &[Cubic]) -> Vec<Cubic> {
        let mut history = history.to_vec();
        for step in 0..self.steps {
            let x = history[history.len() - 1][1];
            let delayed = [0, 1, 2].map(|at| self.delayed(3 * step + at, &history));
            let slope = |at: usize, x| {
                plus(
                    delayed[at],
                    1.0,
                    self.times(&self.table[3 * step + at].0, x),
                )
            };
            let k1 = slope(0, x);
            let k2 = slope(1, plus(x, 0.5, k1));
            let k3 = slope(1, plus(x, 0.5, k2));
            let k4 = slope(2, plus(x, 1.0, k3));
            let next = plus(
                x,
                1.0 / 6.0,
                plus(plus(k1, 1.0, k4), 2.0, plus(k2, 1.0, k3)),
            );
            history.push([x, next, k1, slope(2, next)]);
        }

        // Components beyond d never move, and would show as multipliers of 1.
        let mut history = history.split_off(self.steps);
        history
            .as_flattened_mut()
            .iter_mut()
            .for_each(|state| state[self.d..].fill(0.0));
        history
    }
}

fn ritz_values(
    start: Vec<Cubic>,
    vectors: usize,
    map: impl Fn(&[Cubic]) -> Vec<Cubic>,
) -> Vec<c64> {
    let dot = |a: &[Cubic], b: &[Cubic]| -> f64 {
        let ends = a.iter().zip(b).rev().step_by(a.len() / 200 + 1);
        ends.map(|(a, b)| (0..3).map(|i| a[1][i] * b[1][i]).sum::<f64>())
            .sum()
    };
    let scaled = |mut vector: Vec<Cubic>, norm: f64| {
        vector
            .as_flattened_mut()
            .as_flattened_mut()
            .iter_mut()
            .for_each(|entry| *entry /= norm);
        vector
    };
    let norm = dot(&start, &start).sqrt();
    let mut basis = vec![scaled(start, norm)];
    let mut hessenberg = Mat::<f64>::zeros(vectors + 1, vectors);
    let mut largest = 0.0f64;
    let mut size = 0;
    while size < vectors {
        let mut next = map(&basis[size]);
        largest = largest.max(dot(&next, &next).sqrt());
        for (row, earlier) in basis.iter().enumerate().chain(basis.iter().enumerate()) {
            let share = dot(earlier, &next);
            hessenberg[(row, size)] += share;
            for (own, other) in next
                .as_flattened_mut()
                .iter_mut()
                .zip(earlier.as_flattened())
            {
                *own = plus(*own, -share, *other);
            }
        }
        size += 1;
        let norm = dot(&next, &next).sqrt();
        if norm < 1e-13 * largest {
            break;
        }
        hessenberg[(size, size - 1)] = norm;
        basis.push(scaled(next, norm));
    }

    let projected = Recurrence::from_matrix(&Mat::from_fn(size, size, |i, j| hessenberg[(i, j)]));
    let floquet = projected
        .unwrap()
        .floquet(&Options::default().tolerance(1e-13).top(4));
    let multipliers = floquet.unwrap().multipliers;
    multipliers
        .iter()
        .map(|own| own.value.value().unwrap())
        .collect()
}

fn nearest(values: &[c64], to: c64) -> c64 {
    let by_distance = |a: &&c64, b: &&c64| (**a - to).norm().total_cmp(&(**b - to).norm());
    *values.iter().min_by(by_distance).unwrap()
}

#[test]
fn the_estimate_bounds_the_error() {
    use Kind::*;
    println!(
        "| family | problems | refused | understated | reference's error, median | largest error over tolerance |"
    );
    let mut understated = Vec::new();
    for kind in [Smooth, Mass, Jumps, VaryingDelay, JumpsAndVaryingDelay] {
        let mut doubts = Vec::new();
        let mut refused = 0;
        let mut worst = 0.0f64;
        let earlier = understated.len();
        let by_chance = CHANCE_AGREEMENTS.iter().filter(|own| own.0 == kind);
        for (seed, mut rng) in seeds(6).chain(by_chance.map(|own| seeded(own.1))) {
            rng.seed(rng.clone().u64(..) + kind as u64);
            let equation = Equation::random(kind, &mut rng);
            let mut reference = equation.reference(kind, 1, &mut rng);
            let mut is_refined = false;
            doubts.push(reference.doubt);

            let text = equation.problem_file();
            let problem = Reader::default().load_text(&text, ".".as_ref()).unwrap();
            for tolerance in TOLERANCES {
                let Ok(floquet) = problem.floquet(&Options::default().top(1).tolerance(tolerance))
                else {
                    refused += 1;
                    println!("refused at {tolerance:e}: {text}");
                    continue;
                };
                let found = floquet.multipliers[0].value.value().unwrap();
                let estimate = floquet.accuracy.error_estimate.unwrap();
                assert!(estimate <= tolerance);
                if reference.error_of(found) > estimate && !is_refined {
                    reference = equation.reference(kind, SECOND_OPINION, &mut rng);
                    is_refined = true;
                }
                let error = reference.error_of(found);
                worst = worst.max(error / tolerance);
                if error > estimate {
                    understated.push(format!(
                        "{kind:?} {seed}: {error:e} over {estimate:e} in {text}"
                    ));
                }
            }
        }
        doubts.sort_by(f64::total_cmp);
        let count = doubts.len();
        let missed = understated.len() - earlier;
        println!(
            "| {kind:?} | {count} | {refused} | {missed} | {:.0e} | {worst:.1e} |",
            doubts[count / 2]
        );
        assert!(refused <= count / 50);
    }
    assert!(understated.is_empty(), "{}", understated.join("\n"));
}
