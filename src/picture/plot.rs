//! The pictures of a solution and the multipliers. Each keeps a bounded amount of data, however much it is given.

use super::svg::{Axis, COLOURS, Frame};
use crate::floquet::Floquet;
use crate::number::{Field, Scaled};
use std::f64::consts::LN_10;

/// A trajectory keeps the extremes of this many stretches.
const STRETCHES: f64 = 1200.0;
/// A span of time is drawn in so many steps.
const TIME_TICKS: f64 = 1e9;
/// A curve of more points has no dots on them.
const MAX_DOTS: usize = 100;
/// On a linear scale, a point so many decades under the largest looks like zero.
const VISIBLE_DECADES: f64 = 6.0;
/// Beyond so many decades from 1, the arithmetic of a linear axis nears the ends of f64.
const LINEAR_DECADES: f64 = 250.0;

/// Curves against the index: up to eight, on a logarithmic scale if they leave the range of f64 or
/// grow or decay far.
#[derive(Clone, Debug)]
pub struct TrajectoryPlot {
    first: i64,
    last: i64,
    /// The times of those two, if the indices stand for times.
    times: Option<[f64; 2]>,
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
            times: None,
            labels: labels.to_vec(),
            curves: vec![Default::default(); labels.len().min(COLOURS.len())],
        }
    }

    /// Curves against time, from their `values` at each of the `times`.
    pub(crate) fn of_times(
        times: &[f64],
        labels: &[String],
        values: &dyn Fn(usize) -> Vec<Scaled<f64>>,
    ) -> Self {
        let (first, last) = bounds(times.iter().copied());
        let mut plot = Self::new(0, TIME_TICKS as i64, labels);
        plot.times = Some([first, last]);
        for (at, time) in times.iter().enumerate() {
            plot.push(
                ((time - first) / (last - first) * TIME_TICKS) as i64,
                values(at),
            );
        }
        plot
    }

    /// Records the curves' values at one index.
    pub fn push(&mut self, index: i64, values: impl IntoIterator<Item = Scaled<f64>>) {
        let length = self.last.abs_diff(self.first).max(1);
        let share = index.abs_diff(self.first) as f64 / length as f64;
        let stretch = (share.min(1.0) * STRETCHES) as u64;
        for (curve, value) in self.curves.iter_mut().zip(values) {
            let (_, [least, largest]) = curve.entry(stretch).or_insert((index, [value; 2]));
            if value < *least {
                *least = value;
            }
            *largest = largest.larger(value);
        }
    }

    /// The picture.
    pub fn to_svg(&self, title: &str) -> String {
        // The scale is logarithmic near the ends of f64, or if most points would look like zero.
        let stretches = self.curves.iter().flat_map(Curve::values);
        let extremes = Vec::from_iter(stretches.map(|stretch| stretch.1));
        let log = |[a, b]: &[Scaled<f64>; 2]| a.ln_abs().max(b.ln_abs()) / LN_10;
        let logs = Vec::from_iter(extremes.iter().map(log).filter(|log| log.is_finite()));
        let (least_log, top_log) = bounds(logs.iter().copied());
        let flat = logs.iter().filter(|&&log| log < top_log - VISIBLE_DECADES);
        let logarithmic = top_log.abs() > LINEAR_DECADES || 2 * flat.count() > logs.len();
        let heights = |pair: &[Scaled<f64>; 2]| match logarithmic {
            true => [log(pair).max(least_log); 2],
            false => pair.map(|value| value.saturated()),
        };

        // Far indices are told apart only as offsets.
        let is_far = self.first.unsigned_abs() / 1000 > self.last.abs_diff(self.first);
        let (origin, x_label) = match (self.times, is_far) {
            (Some(_), _) => (0, "t".to_owned()),
            (None, true) => (self.first, format!("index - {}", self.first)),
            (None, false) => (0, "index".to_owned()),
        };
        let offset = |index: i64| match self.times {
            Some([first, last]) => first + index as f64 / TIME_TICKS * (last - first),
            None => (i128::from(index) - i128::from(origin)) as f64,
        };
        let x = Axis::new(&x_label, offset(self.first), offset(self.last));

        let (low, high) = bounds(extremes.iter().flat_map(heights));
        let margin = 0.04 * (high - low);
        let y_label = match logarithmic {
            true => "log10 of the modulus",
            false => "value",
        };
        let mut frame = Frame::new(x, Axis::new(y_label, low - margin, high + margin), false);

        for ((curve, colour), label) in self.curves.iter().zip(COLOURS).zip(&self.labels) {
            let mut points = Vec::new();
            for (index, pair) in curve.values() {
                points.extend(heights(pair).map(|height| frame.at(offset(*index), height)));
            }
            points.dedup();
            frame.stroke(std::slice::from_ref(&points), colour, 1.5);
            for point in points.into_iter().filter(|_| curve.len() <= MAX_DOTS) {
                frame.dot(point, 2.5, colour);
            }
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

/// The multipliers with the unit circle, as SVG. If the largest is beyond 20, radii outside the
/// circle are compressed.
pub fn multiplier_plot(floquet: &Floquet, title: &str) -> String {
    let top = floquet.spectral_radius.ln_abs();
    let compressed = top > 3.0;
    let radius = |log: f64| match compressed && log > 0.0 {
        true => 1.0 + log / top,
        false => log.exp(),
    };

    // The frame reaches a little beyond the unit circle and the largest multiplier.
    let reach = 1.12 * radius(top).max(1.0);
    let mut label = "real part".to_owned();
    if compressed {
        let decades = top / LN_10;
        label += &format!(" (radius 1 to 2 is modulus 1 to 10^{decades:.1}, logarithmic)");
    }
    let [x, y] = [&label, "imaginary part"].map(|label| Axis::new(label, -reach, reach));
    let mut frame = Frame::new(x, y, true);

    let axes = [vec![[0.0, 0.5], [1.0, 0.5]], vec![[0.5, 0.0], [0.5, 1.0]]];
    frame.stroke(&axes, "#dddddd", 1.0);
    let angles = (0..=360).map(|degrees| f64::from(degrees).to_radians());
    let circle = angles.map(|angle| frame.at(angle.cos(), angle.sin()));
    frame.stroke(&[circle.collect()], "black", 1.0);

    for multiplier in &floquet.multipliers {
        let value = multiplier.value;
        let log = value.ln_abs();
        let angle = if value.is_zero() { 0.0 } else { value.arg() };
        let (sin, cos) = angle.sin_cos();
        let place = frame.at(radius(log) * cos, radius(log) * sin);
        frame.dot(place, 3.5, COLOURS[usize::from(log > 1e-9)]);
    }

    frame.key("black", "unit circle");
    frame.key(COLOURS[0], "inside or on it");
    frame.key(COLOURS[1], "outside");
    frame.finish(title)
}
