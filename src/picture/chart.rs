//! The picture of a chart.

use super::regions::{outlines, shade};
use super::svg::{Axis, COLOURS, Frame, Line, rectangle};
use crate::chart::{Boundary, Chart, ChartPoint, Crossing, Loss};
use crate::error::Result;
use crate::floquet::Stability;
use std::f64::consts::LN_10;

const LOSSES: [(Loss, &str, &str); 3] = [
    (Loss::PlusOne, COLOURS[2], "through +1"),
    (Loss::MinusOne, COLOURS[1], "through -1"),
    (Loss::Complex, COLOURS[0], "complex pair"),
];
/// A radius over this is drawn by its logarithm.
const LINEAR_RADIUS: f64 = 20.0;

fn is_unstable(point: &Result<ChartPoint>) -> bool {
    matches!(point, Ok(point) if point.stability == Stability::Unstable)
}

impl Chart {
    /// The chart as SVG, with the boundary coloured by how stability is lost. Along one axis it
    /// shows the spectral radius. Needs the feature `io`.
    pub fn to_svg(&self, title: &str) -> String {
        let frame = match &self.boundary {
            Boundary::Values(crossings) => self.draw_radius(crossings),
            Boundary::Curves(curves) => self.draw_regions(curves),
        };
        frame.finish(title)
    }

    fn axis(&self, at: usize) -> Axis {
        let axis = &self.axes[at];
        let [from, to] = [0, axis.count() - 1].map(|step| axis.exact(step).to_f64());
        Axis::new(axis.name(), from, to)
    }

    /// Colours the frame by the verdicts, given the `outlines` of the unstable region.
    fn shade(&self, frame: &mut Frame, outlines: Option<Vec<Line>>) {
        let verdict = |point: &Result<ChartPoint>| Some(point.as_ref().ok()?.stability);
        let verdicts = Vec::from_iter(self.points.iter().map(verdict));
        let rows = self.points.len() / self.axes[0].count() as usize;

        // A boundary with gaps encloses nothing.
        let outlines = outlines.filter(|_| self.warning.is_none());
        shade(frame, &verdicts, rows, outlines);
    }

    fn draw_radius(&self, crossings: &[Crossing<f64>]) -> Frame {
        let growth = |point: &ChartPoint| point.spectral_radius.ln_abs();
        let logs = self.points.iter().flatten().map(growth);
        let logs = logs.filter(|log| log.is_finite());
        let top = logs.clone().fold(0.0, f64::max);
        let bottom = (logs.fold(0.0, f64::min) - 0.05 * top) / LN_10;
        let is_linear = top <= LINEAR_RADIUS.ln();
        let y = match is_linear {
            true => Axis::new("spectral radius", 0.0, 1.1 * top.exp()),
            false => Axis::new("log10 of the spectral radius", bottom, 1.05 * top / LN_10),
        };
        let height = |log: f64| match is_linear {
            true => log.exp(),
            false => (log / LN_10).max(bottom),
        };
        let mut frame = Frame::new(self.axis(0), y, false);

        // The verdict changes at each crossing.
        let mut ends = Vec::from_iter(is_unstable(&self.points[0]).then_some(0.0));
        ends.extend(crossings.iter().map(|cross| frame.at(cross.at, 0.0)[0]));
        ends.push(1.0);
        let bands = ends.as_chunks().0.iter();
        let bands = bands.map(|&band| rectangle(band, [0.0, 1.0])).collect();
        self.shade(&mut frame, Some(bands));

        let [_, one] = frame.at(0.0, height(0.0));
        let dashed = "stroke='#777777' stroke-dasharray='4 4'";
        frame.path(&[vec![[0.0, one], [1.0, one]]], dashed);

        // A failed point breaks the curve.
        let (mut runs, mut run) = (Vec::new(), Vec::new());
        for (x, point) in self.axes[0].values().into_iter().zip(&self.points) {
            match point {
                Ok(point) => run.push(frame.at(x, height(growth(point)))),
                Err(_) => runs.push(std::mem::take(&mut run)),
            }
        }
        runs.push(run);
        frame.stroke(&runs, "black", 1.5);

        for (loss, colour, label) in LOSSES {
            for crossing in crossings.iter().filter(|crossing| crossing.loss == loss) {
                frame.dot(frame.at(crossing.at, height(0.0)), 4.0, colour);
            }
            if crossings.iter().any(|crossing| crossing.loss == loss) {
                frame.key(colour, label);
            }
        }
        frame
    }

    fn draw_regions(&self, curves: &[Vec<Crossing<[f64; 2]>>]) -> Frame {
        let mut frame = Frame::new(self.axis(0), self.axis(1), false);
        let place = |crossing: &Crossing<[f64; 2]>| frame.at(crossing.at[0], crossing.at[1]);
        let lines = Vec::from_iter(curves.iter().map(|curve| curve.iter().map(place).collect()));
        self.shade(&mut frame, outlines(&lines, is_unstable(&self.points[0])));

        // Each run of one kind of loss reaches to the first point of the next.
        for (loss, colour, label) in LOSSES {
            let mut runs = Vec::new();
            for (curve, line) in curves.iter().zip(&lines) {
                let mut first = 0;
                for run in curve.chunk_by(|a, b| a.loss == b.loss) {
                    let next = first + run.len();
                    if run[0].loss == loss {
                        runs.push(line[first..line.len().min(next + 1)].to_vec());
                    }
                    first = next;
                }
            }
            if !runs.is_empty() {
                frame.stroke(&runs, colour, 1.8);
                frame.key(colour, label);
            }
        }
        frame
    }
}
