//! The chart of a batch. Its points come one by one, and nothing between them can be analysed.

use super::regions::shade;
use super::svg::{Axis, Frame, Line};
use crate::floquet::Stability;

/// At most this many points are kept along each axis.
const CHART_POINTS: u64 = 400;

/// Stable and unstable regions over a grid of two parameters, with the boundary between them.
#[derive(Clone, Debug)]
pub struct StabilityChart {
    rows: u64,
    columns: u64,
    /// The logarithm of the spectral radius at the points kept, up each column first; NaN where there is none.
    growth: Vec<f64>,
}

/// How many are kept of so many points along an axis.
fn kept(count: u64) -> usize {
    count.min(CHART_POINTS) as usize
}

impl StabilityChart {
    /// For jobs that run along a row first, with the first row at the bottom.
    pub fn new(rows: u64, columns: u64) -> Self {
        let (rows, columns) = (rows.max(1), columns.max(1));
        Self {
            rows,
            columns,
            growth: vec![f64::NAN; kept(rows) * kept(columns)],
        }
    }

    /// Records the natural logarithm of a job's spectral radius.
    pub fn set(&mut self, job: u64, ln_radius: f64) {
        // The kept point nearest to a given one takes it only if that is its own nearest too.
        let place = |index: u64, count: u64| {
            let ratio = (count - 1).max(1) as f64 / (kept(count) - 1).max(1) as f64;
            let place = (index as f64 / ratio).round();
            ((place * ratio).round() == index as f64 && index < count).then_some(place as usize)
        };
        let row = place(job / self.columns, self.rows);
        if let Some((row, column)) = row.zip(place(job % self.columns, self.columns)) {
            self.growth[column * kept(self.rows) + row] = ln_radius.clamp(-700.0, 700.0);
        }
    }

    /// The picture. The axes give the parameters of the first and the last column and row.
    pub fn to_svg(&self, title: &str, x: Axis, y: Axis) -> String {
        let mut frame = Frame::new(x, y, false);
        let verdict = |&growth: &f64| match growth {
            _ if growth.is_nan() => None,
            ..=0.0 => Some(Stability::Stable),
            _ => Some(Stability::Unstable),
        };
        let verdicts = Vec::from_iter(self.growth.iter().map(verdict));
        shade(&mut frame, &verdicts, kept(self.rows), None);
        frame.stroke(&self.boundary(), "black", 1.5);
        frame.key("black", "boundary");
        frame.finish(title)
    }

    /// By marching squares.
    fn boundary(&self) -> Vec<Line> {
        let (columns, rows) = (kept(self.columns), kept(self.rows));

        // The boundary crosses an edge where the growth, interpolated along it, is zero.
        let crossing = |from: [usize; 2], to: [usize; 2]| {
            let [a, b] = [from, to].map(|[column, row]| self.growth[column * rows + row]);
            let between = |k: usize| from[k] as f64 + (to[k] as f64 - from[k] as f64) * a / (a - b);
            let share = |k: usize, count: usize| between(k) / (count - 1) as f64;
            let crosses = a <= 0.0 && b > 0.0 || a > 0.0 && b <= 0.0;
            crosses.then(|| [share(0, columns), share(1, rows)])
        };

        let mut segments = Vec::new();
        for (i, j) in (1..columns).flat_map(|i| (1..rows).map(move |j| (i, j))) {
            let corners = [[i - 1, j - 1], [i, j - 1], [i, j], [i - 1, j]];
            let edge = |k: usize| crossing(corners[k], corners[(k + 1) % 4]);
            let crossings = Vec::from_iter((0..4).filter_map(edge));
            segments.extend(crossings.as_chunks::<2>().0.iter().map(Vec::from));
        }
        segments
    }
}
