//! The chart: the grid's points, and then the boundary.

use super::arc::Place;
use super::crossing::{Crossing, Probe, between};
use super::tracing::trace;
use super::vary::Vary;
use crate::continuous::LEAST_PERIODIC_TOLERANCE;
use crate::dense::map_tasks;
use crate::error::Setting;
use crate::error::{Result, ensure};
use crate::floquet::{Floquet, Stability};
use crate::kernel::MOST_LANES;
use crate::number::Scaled;
use crate::options::{self, Options, RunOptions};
use crate::progress::Meter;
use crate::rates::CHART_POINT_SECONDS;
use faer::Par;
use std::iter::once;

/// Along one axis the boundary is to meet the tolerance, so its points are analysed with this
/// share of it where they can be. The boundary's error is the radius's error over its slope.
const SHARPER: f64 = 0.01;
/// Where points beside the boundary are refused, it is given if it is known to so many tolerances.
const BLIND_TOLERANCES: f64 = 20.0;
/// A thread gets at least so many groups of points, so that the threads finish together.
const LEAST_GROUPS: usize = 32;
/// The memory of a point, in the chart and in a result that is made from it.
const POINT_BYTES: f64 = 300.0;

/// The analysis of one point of a [`Chart`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ChartPoint {
    /// The largest modulus of a multiplier.
    pub spectral_radius: Scaled<f64>,
    /// The verdict.
    pub stability: Stability,
    /// The radius's estimated relative error, unless the check was switched off.
    pub error_estimate: Option<f64>,
    probe: Probe,
}

/// Where the verdict turns unstable.
#[derive(Clone, Debug, PartialEq)]
pub enum Boundary {
    /// Along one axis: the values, in the order of the axis and to the tolerance.
    Values(Vec<Crossing<f64>>),
    /// Over two: curves that are true to a fiftieth of a cell. A closed one ends where it began. If
    /// both axes increase, the unstable side is on the left.
    Curves(Vec<Vec<Crossing<[f64; 2]>>>),
}

/// The result of [`chart`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Chart {
    /// The parameters.
    pub axes: Vec<Vary>,
    /// The points of the grid, with the last axis running fastest. One that failed has its error.
    pub points: Vec<Result<ChartPoint>>,
    /// Where the verdict turns unstable.
    pub boundary: Boundary,
    /// The largest estimate of any point, unless the check was switched off.
    pub error_estimate: Option<f64>,
    /// Present if points failed, or the boundary has gaps.
    pub warning: Option<String>,
}

/// The values of the parameters at some points.
pub type Points<'a> = &'a mut dyn Iterator<Item = Vec<f64>>;
type Analysis<'a> = &'a (dyn Fn(Points<'_>, &Options) -> Vec<Result<Floquet>> + Sync);

/// The stability chart of a family of equations over one or two parameters, on all threads.
///
/// `floquet` analyses the equation at the parameters' values, with the options that it is given.
/// It is called at the grid's points, and between them to find the boundary. A region that holds
/// no point of the grid, and is not joined to one that does, is not found.
///
/// # Errors
///
/// `Input` for other than one or two axes, or an axis of no length. If every point fails, the error
/// of the first.
///
/// # Example
///
/// ```
/// use monodromy::{Boundary, Options, Recurrence, Vary, chart, faer::mat};
/// let floquet = |at: &[f64], options: &Options| {
///     Recurrence::periodic(&[[mat![[at[0]]]], [mat![[2.0]]]])?.floquet(options)
/// };
/// let chart = chart(&[Vary::new("gain", 0.0, 2.0, 8)?], floquet, &Options::default())?;
/// assert!(matches!(chart.boundary, Boundary::Values(values) if (values[0].at - 0.5).abs() < 1e-9));
/// # Ok::<(), monodromy::Error>(())
/// ```
pub fn chart(
    axes: &[Vary],
    floquet: impl Fn(&[f64], &Options) -> Result<Floquet> + Sync,
    options: &Options,
) -> Result<Chart> {
    let each =
        |points: Points<'_>, options: &Options| points.map(|at| floquet(&at, options)).collect();
    chart_by_groups(axes, &each, options)
}

/// The same, where `floquet` gains from taking several points at once.
pub fn chart_by_groups(axes: &[Vary], floquet: Analysis<'_>, options: &Options) -> Result<Chart> {
    Grid::new(axes, floquet, options)?.chart()
}

struct Grid<'a> {
    axes: &'a [Vary],
    values: Vec<Vec<f64>>,
    floquet: Analysis<'a>,
    /// For the whole chart, with a meter that counts points.
    whole: RunOptions,
    /// For one point.
    single: Options,
}

impl<'a> Grid<'a> {
    fn new(axes: &'a [Vary], floquet: Analysis<'a>, options: &Options) -> Result<Self> {
        let run = RunOptions::new(
            options,
            options::Analysis("chart", &[Setting::Top, Setting::Trivial]),
        )?;
        ensure!(
            matches!(axes.len(), 1 | 2),
            Input,
            "a chart has one or two axes, and {} are given; vary one or two parameters, or use batch",
            axes.len()
        );
        let count = Vary::points(axes)? as f64;
        options.reserve::<u8>(count * POINT_BYTES, "the chart (try batch)")?;

        let values = Vec::from_iter(axes.iter().map(Vary::values));
        for (axis, values) in axes.iter().zip(&values) {
            ensure!(
                values.len() > 1 && values.windows(2).all(|pair| pair[0] != pair[1]),
                Input,
                "the values of {:.40} do not differ; widen its range, or hold it fixed",
                axis.name()
            );
        }
        Ok(Self {
            axes,
            values,
            floquet,
            whole: run.for_pass(count, count * CHART_POINT_SECONDS),
            single: Options {
                progress: Meter::default(),
                skips_modes: true,
                ..options.clone().top(1).par(Par::Seq)
            },
        })
    }

    /// It ends early if the caller cancels.
    fn analyse(&self, points: Points<'_>, options: &Options) -> Vec<Result<ChartPoint>> {
        let points = &mut points.take_while(|_| self.whole.meter.advance(1.0).is_ok());
        let point = |floquet: Floquet| ChartPoint {
            spectral_radius: floquet.spectral_radius,
            stability: floquet.stability,
            error_estimate: floquet.accuracy.error_estimate,
            probe: Probe::new(&floquet, options.tolerance),
        };
        let found = (self.floquet)(points, options).into_iter();
        found.map(|floquet| floquet.map(point)).collect()
    }

    fn probe(&self, at: &[f64], options: &Options) -> Option<Probe> {
        let found = self.analyse(&mut once(at.to_vec()), options).pop()?;
        Some(found.ok()?.probe)
    }

    fn chart(&self) -> Result<Chart> {
        let (count, threads) = (
            self.values.iter().map(Vec::len).product::<usize>(),
            self.whole.threads(),
        );
        let length = (count / (LEAST_GROUPS * threads)).clamp(1, MOST_LANES);
        let group = |group: usize| {
            let places = group * length..count.min((group + 1) * length);
            self.analyse(
                &mut places.map(|at| parameters(&self.values, at)),
                &self.single,
            )
        };
        let points = map_tasks(threads, count.div_ceil(length), &group).concat();
        self.whole.meter.advance(0.0)?;

        let mut doubts = Vec::new();
        let mut failures = points.iter().filter_map(|point| point.as_ref().err());
        if let Some(first) = failures.next() {
            let failed = 1 + failures.count();
            if failed == count {
                return Err(first.clone());
            }
            doubts.push(format!(
                "{failed} of {count} points have no result, the first because {}",
                first.cause()
            ));
        }

        let probes = Vec::from_iter(points.iter().map(|point| Some(point.as_ref().ok()?.probe)));
        let (boundary, gaps) = match &self.values[..] {
            [xs, ys] => self.curves(xs, ys, &probes)?,
            values => self.crossings(&values[0], &probes),
        };
        self.whole.meter.advance(0.0)?;
        if gaps > 0 {
            doubts.push(format!(
                "the boundary is missing in {gaps} cells, where points between those of the grid have no result"
            ));
        }

        let estimate = |point: &Result<ChartPoint>| point.as_ref().ok()?.error_estimate;
        Ok(Chart {
            axes: self.axes.to_vec(),
            error_estimate: points.iter().filter_map(estimate).reduce(f64::max),
            warning: (!doubts.is_empty()).then(|| doubts.join(". Also: ")),
            points,
            boundary,
        })
    }

    /// The boundary along one axis, and the number of its values that could not be found.
    fn crossings(&self, values: &[f64], probes: &[Option<Probe>]) -> (Boundary, usize) {
        let known =
            Vec::from_iter((0..values.len()).filter_map(|at| Some((values[at], probes[at]?))));
        let mut brackets = Vec::from_iter(known.array_windows().copied());
        brackets.retain(|[a, b]| a.1.is_unstable() != b.1.is_unstable());

        let tolerance = self.single.tolerance;
        let sharp = (SHARPER * tolerance).max(1e-15);
        let less_sharp = sharp.max(LEAST_PERIODIC_TOLERANCE).min(tolerance);
        let mut tolerances = vec![sharp, less_sharp, tolerance];
        tolerances.dedup();
        let probe = |at: f64| {
            let within =
                |&tolerance: &f64| self.probe(&[at], &self.single.clone().tolerance(tolerance));
            tolerances.iter().find_map(within)
        };
        let crossing = |at: usize| {
            // The tolerance is relative to the value, but for one that is far nearer zero than a step.
            let [(from, _), (to, _)] = brackets[at];
            let nearest_zero = 0f64.clamp(from.min(to), from.max(to));
            let size = nearest_zero.abs().max(SHARPER * (to - from).abs());
            let blind_width = BLIND_TOLERANCES * tolerance * from.abs().max(to.abs());
            between(brackets[at], tolerance * size / 2.0, blind_width, &probe)
        };
        let found = map_tasks(self.whole.threads(), brackets.len(), &crossing);
        let found = Vec::from_iter(found.into_iter().flatten());
        let gaps = brackets.len() - found.len();
        (Boundary::Values(found), gaps)
    }

    /// The boundary over two axes, and the number of cells in which it is missing.
    fn curves(&self, xs: &[f64], ys: &[f64], grid: &[Option<Probe>]) -> Result<(Boundary, usize)> {
        let parameters = |place: Place| [interpolated(xs, place.re), interpolated(ys, place.im)];
        let probe = |place| self.probe(&parameters(place), &self.single);
        let (curves, gaps) = trace([xs.len(), ys.len()], grid, &probe, &self.whole)?;

        let placed = |&Crossing { at, loss }: &Crossing<Place>| Crossing {
            at: parameters(at),
            loss,
        };
        let curves = curves
            .iter()
            .map(|curve| curve.iter().map(placed).collect());
        Ok((Boundary::Curves(curves.collect()), gaps))
    }
}

/// The parameters of a point of the grid, given the values of each axis.
pub fn parameters(values: &[Vec<f64>], point: usize) -> Vec<f64> {
    match values {
        [xs, ys] => vec![xs[point / ys.len()], ys[point % ys.len()]],
        _ => vec![values[0][point]],
    }
}

/// The value at a place that counts steps. It stays within the axis, and is exact at its points.
fn interpolated(values: &[f64], place: f64) -> f64 {
    let place = place.clamp(0.0, (values.len() - 1) as f64);
    let step = place as usize;
    let next = values.get(step + 1).unwrap_or(&values[step]);
    values[step] + place.fract() * (next - values[step])
}
