//! The three pictures. Each keeps a bounded amount of data, however much it is given.

use super::svg::{Axis, COLOURS, Frame};
use crate::floquet::Floquet;
use crate::number::{Field, Scaled};
use std::f64::consts::LN_10;

/// A chart samples at most this many points along each axis.
const CHART_POINTS: u64 = 400;
/// A trajectory keeps the extremes of this many stretches.
const STRETCHES: f64 = 1200.0;
/// A curve of more points has no dots on them.
const MAX_DOTS: usize = 100;
/// On a linear scale, a point so many decades under the largest looks like zero.
const VISIBLE_DECADES: f64 = 6.0;
/// Beyond so many decades from 1, the arithmetic of a linear axis nears the ends of f64.
const LINEAR_DECADES: f64 = 250.0;

/// Stable and unstable regions over a grid of two parameters, with the boundary between them.
#[derive(Clone, Debug)]
pub struct StabilityChart {
    /// For the rows and the columns: the number of points, and of those kept.
    counts: [(u64, u64); 2],
    /// The logarithm of the spectral radius; NaN where there is none.
    growth: Vec<f64>,
}

impl StabilityChart {
    /// For jobs that run along a row first, with the first row at the bottom.
    pub fn new(rows: u64, columns: u64) -> Self {
        let counts = [rows, columns].map(|count| (count.max(1), count.clamp(1, CHART_POINTS)));
        Self {
            counts,
            growth: vec![f64::NAN; (counts[0].1 * counts[1].1) as usize],
        }
    }

    /// Records the natural logarithm of a job's spectral radius.
    pub fn set(&mut self, job: u64, ln_radius: f64) {
        let [rows, columns] = self.counts;
        // The kept point nearest to a given one takes it only if that is its own nearest too.
        let kept = |index: u64, (count, kept): (u64, u64)| {
            let ratio = (count - 1).max(1) as f64 / (kept - 1).max(1) as f64;
            let place = (index as f64 / ratio).round();
            ((place * ratio).round() == index as f64 && index < count).then_some(place as usize)
        };
        if let Some((i, j)) = kept(job / columns.0, rows).zip(kept(job % columns.0, columns)) {
            self.growth[i * columns.1 as usize + j] = ln_radius.clamp(-700.0, 700.0);
        }
    }

    /// The picture. The axes give the parameters of the first and the last column and row.
    pub fn to_svg(&self, title: &str, x: Axis, y: Axis) -> String {
        let mut frame = Frame::new(x, y, false);
        for (region, colour, label) in [
            (Region::Stable, "#cfe6f5", "stable"),
            (Region::Unstable, "#f6c9a8", "unstable"),
            (Region::Unknown, "#bbbbbb", "no result"),
        ] {
            let cells = self.cells(&frame, region);
            frame.path(
                &cells,
                &format!("fill=\"{colour}\" shape-rendering=\"crispEdges\""),
            );
            if region != Region::Unknown || !cells.is_empty() {
                frame.key(colour, label);
            }
        }

        let style = "stroke=\"black\" stroke-width=\"1.5\" stroke-linecap=\"round\"";
        frame.path(&self.boundary(&frame), style);
        frame.key("black", "boundary");
        frame.finish(title)
    }

    /// The rows and the columns that are kept.
    fn size(&self) -> [usize; 2] {
        self.counts.map(|counts| counts.1 as usize)
    }

    /// The place in the picture of row i and column j, which need not be whole.
    fn place(&self, frame: &Frame, i: f64, j: f64) -> (f64, f64) {
        let [rows, columns] = self.size();
        let fraction = |at: f64, count: usize| match count {
            1 => at + 0.5,
            _ => (at / (count - 1) as f64).clamp(0.0, 1.0),
        };
        frame.at_fraction(fraction(j, columns), fraction(i, rows))
    }

    /// A path with a rectangle for each run of points of the region.
    fn cells(&self, frame: &Frame, region: Region) -> String {
        let mut path = String::new();
        for (i, row) in self.growth.chunks(self.size()[1]).enumerate() {
            let mut j = 0.0;
            for run in row.chunk_by(|&a, &b| Region::of(a) == Region::of(b)) {
                let end = j + run.len() as f64;
                if Region::of(run[0]) == region {
                    let (left, bottom) = self.place(frame, i as f64 - 0.5, j - 0.5);
                    let (right, top) = self.place(frame, i as f64 + 0.5, end - 0.5);
                    path += &format!("M{left:.1} {bottom:.1}H{right:.1}V{top:.1}H{left:.1}z");
                }
                j = end;
            }
        }
        path
    }

    /// A path by marching squares.
    fn boundary(&self, frame: &Frame) -> String {
        let [rows, columns] = self.size();

        // The boundary crosses an edge where the growth, interpolated along it, is zero.
        let crossing = |from: (usize, usize), to: (usize, usize)| {
            let [a, b] = [from, to].map(|(i, j)| self.growth[i * columns + j]);
            let between =
                |from: usize, to: usize| from as f64 + (to as f64 - from as f64) * a / (a - b);
            let crosses = a <= 0.0 && b > 0.0 || a > 0.0 && b <= 0.0;
            crosses.then(|| self.place(frame, between(from.0, to.0), between(from.1, to.1)))
        };

        let mut path = String::new();
        for (i, j) in (1..rows).flat_map(|i| (1..columns).map(move |j| (i, j))) {
            let corners = [(i - 1, j - 1), (i - 1, j), (i, j), (i, j - 1)];
            let edge = |k: usize| crossing(corners[k], corners[(k + 1) % 4]);
            let crossings: Vec<_> = (0..4).filter_map(edge).collect();
            for [(x0, y0), (x1, y1)] in crossings.as_chunks().0 {
                path += &format!("M{x0:.1} {y0:.1}L{x1:.1} {y1:.1}");
            }
        }
        path
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Region {
    Stable,
    Unstable,
    Unknown,
}

impl Region {
    fn of(growth: f64) -> Self {
        match growth {
            _ if growth.is_nan() => Self::Unknown,
            _ if growth > 0.0 => Self::Unstable,
            _ => Self::Stable,
        }
    }
}

/// Curves against the index: up to eight, on a logarithmic scale if they leave the range of f64 or
/// grow or decay far.
#[derive(Clone, Debug)]
pub struct TrajectoryPlot {
    first: i64,
    last: i64,
    labels: Vec<String>,
    curves: Vec<Curve>,
}

/// For each stretch: the index, and the least and the largest value.
type Curve = std::collections::BTreeMap<u64, (i64, [Scaled<f64>; 2])>;

impl TrajectoryPlot {
    /// For indices from `first` to `last`, with a curve for each label.
    pub fn new(first: i64, last: i64, labels: &[String]) -> Self {
        Self {
            first,
            last,
            labels: labels.to_vec(),
            curves: vec![Default::default(); labels.len().min(COLOURS.len())],
        }
    }

    /// Records the curves' values at one index.
    pub fn push(&mut self, index: i64, values: impl IntoIterator<Item = Scaled<f64>>) {
        let share =
            index.abs_diff(self.first) as f64 / self.last.abs_diff(self.first).max(1) as f64;
        for (curve, value) in self.curves.iter_mut().zip(values) {
            let [least, largest] = &mut curve
                .entry((share.min(1.0) * STRETCHES) as u64)
                .or_insert((index, [value; 2]))
                .1;
            if value < *least {
                *least = value;
            }
            *largest = largest.larger(value);
        }
    }

    /// The picture.
    pub fn to_svg(&self, title: &str) -> String {
        // The scale is logarithmic near the ends of f64, or if most points would look like zero.
        let extremes = || {
            self.curves
                .iter()
                .flat_map(Curve::values)
                .map(|stretch| &stretch.1)
        };
        let log = |[a, b]: &[Scaled<f64>; 2]| a.ln_abs().max(b.ln_abs()) / LN_10;
        let logs = || extremes().map(log).filter(|log| log.is_finite());
        let (least_log, top_log) = bounds(logs());
        let flat = logs()
            .filter(|&log| log < top_log - VISIBLE_DECADES)
            .count();
        let logarithmic = top_log.abs() > LINEAR_DECADES || 2 * flat > logs().count();
        let heights = |pair: &[Scaled<f64>; 2]| match logarithmic {
            true => [log(pair).max(least_log); 2],
            false => pair.map(|value| value.saturated()),
        };

        // Far indices are told apart only as offsets.
        let is_far = self.first.unsigned_abs() / 1000 > self.last.abs_diff(self.first);
        let origin = if is_far { self.first } else { 0 };
        let offset = |index: i64| (i128::from(index) - i128::from(origin)) as f64;
        let x_label = if is_far {
            format!("index - {origin}")
        } else {
            "index".to_owned()
        };
        let x = Axis::new(&x_label, offset(self.first), offset(self.last));

        let (low, high) = bounds(extremes().flat_map(heights));
        let margin = 0.04 * (high - low);
        let y_label = if logarithmic {
            "log10 of the modulus"
        } else {
            "value"
        };
        let mut frame = Frame::new(x, Axis::new(y_label, low - margin, high + margin), false);

        for ((curve, colour), label) in self.curves.iter().zip(COLOURS).zip(&self.labels) {
            let mut points = Vec::new();
            for (index, pair) in curve.values() {
                points.extend(heights(pair).map(|height| frame.at(offset(*index), height)));
            }
            points.dedup();
            draw_curve(&mut frame, &points, colour, curve.len() <= MAX_DOTS);
            frame.key(colour, label);
        }
        let hidden = self.labels.len() - self.curves.len();
        if hidden > 0 {
            frame.key("white", &format!("{hidden} more not shown"));
        }
        frame.finish(title)
    }
}

/// The least and the largest value, or zeros if there is none.
fn bounds(values: impl Iterator<Item = f64>) -> (f64, f64) {
    let ranges = values.map(|value| (value, value));
    let whole = ranges.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)));
    whole.unwrap_or_default()
}

fn draw_curve(frame: &mut Frame, points: &[(f64, f64)], colour: &str, has_dots: bool) {
    let mut path = String::new();
    for (x, y) in points {
        let command = if path.is_empty() { 'M' } else { 'L' };
        path += &format!("{command}{x:.1} {y:.1}");
    }
    let line = "stroke-width=\"1.5\" stroke-linejoin=\"round\"";
    frame.path(&path, &format!("fill=\"none\" stroke=\"{colour}\" {line}"));
    for &point in points.iter().filter(|_| has_dots) {
        frame.circle(point, 2.5, &format!("fill=\"{colour}\""));
    }
}

/// The multipliers with the unit circle, as SVG. If the largest is beyond 20, radii outside the
/// circle are compressed.
pub fn multiplier_plot(floquet: &Floquet, title: &str) -> String {
    let top = floquet.spectral_radius.ln_abs();
    let compressed = top > 3.0;
    let radius = |log: f64| {
        if compressed && log > 0.0 {
            1.0 + log / top
        } else {
            log.exp()
        }
    };

    // The frame reaches a little beyond the unit circle and the largest multiplier.
    let reach = 1.12 * radius(top).max(1.0);
    let note = if compressed {
        format!(
            " (radius 1 to 2 is modulus 1 to 10^{:.1}, logarithmic)",
            top / LN_10
        )
    } else {
        String::new()
    };
    let mut frame = Frame::new(
        Axis::new(&format!("real part{note}"), -reach, reach),
        Axis::new("imaginary part", -reach, reach),
        true,
    );

    // The axes and the unit circle.
    let (x, y) = frame.at(0.0, 0.0);
    let (left, bottom) = frame.at(-reach, -reach);
    let (right, upper) = frame.at(reach, reach);
    let axes = format!("M{left:.1} {y:.1}H{right:.1}M{x:.1} {bottom:.1}V{upper:.1}");
    frame.path(&axes, "stroke=\"#dddddd\"");
    let unit = frame.at(1.0, 0.0).0 - x;
    frame.circle((x, y), unit, "fill=\"none\" stroke=\"black\"");

    for multiplier in &floquet.multipliers {
        let value = multiplier.value;
        let log = value.ln_abs();
        let angle = if value.is_zero() { 0.0 } else { value.arg() };
        let (sin, cos) = angle.sin_cos();
        let place = frame.at(radius(log) * cos, radius(log) * sin);
        let colour = COLOURS[usize::from(log > 1e-9)];
        frame.circle(place, 3.5, &format!("fill=\"{colour}\""));
    }

    frame.key("black", "unit circle");
    frame.key(COLOURS[0], "inside or on it");
    frame.key(COLOURS[1], "outside");
    frame.finish(title)
}
