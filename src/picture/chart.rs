//! The picture of a chart.

use super::svg::{Axis, COLOURS, Frame};
use crate::chart::{Boundary, Chart, ChartPoint, Crossing, Loss};
use crate::error::Result;
use crate::floquet::Stability;
use std::f64::consts::LN_10;

const STABLE: &str = "#e3f0f9";
const UNSTABLE: &str = "#fbe0cc";
const FAILED: &str = "#999999";
const LOSSES: [(Loss, &str, &str); 3] = [
    (Loss::PlusOne, COLOURS[2], "through +1"),
    (Loss::MinusOne, COLOURS[1], "through -1"),
    (Loss::Complex, COLOURS[0], "complex pair"),
];
/// A radius over this is drawn by its logarithm.
const LINEAR_RADIUS: f64 = 20.0;
/// A curve ends on the frame if it is within this share of a side from it.
const ON_FRAME: f64 = 1e-9;

/// A place as shares of the frame's sides.
type Share = [f64; 2];

fn is_unstable(point: &Result<ChartPoint>) -> bool {
    matches!(point, Ok(point) if point.stability == Stability::Unstable)
}

/// The data of a path through the places, without those that fall on the one before.
fn line(places: impl Iterator<Item = (f64, f64)>) -> String {
    let mut points = Vec::from_iter(places.map(|(x, y)| format!("{x:.1} {y:.1}")));
    points.dedup();
    format!("M{}", points.join("L"))
}

fn through(frame: &Frame, shares: &[Share]) -> String {
    line(shares.iter().map(|&[x, y]| frame.at_fraction(x, y)))
}

fn rectangle(frame: &Frame, [left, right]: [f64; 2], [bottom, top]: [f64; 2]) -> String {
    through(
        frame,
        &[[left, bottom], [right, bottom], [right, top], [left, top]],
    ) + "z"
}

impl Chart {
    /// The chart as SVG, with the boundary coloured by how stability is lost. Along one axis it
    /// shows the spectral radius. Needs the feature `io`.
    pub fn to_svg(&self, title: &str) -> String {
        let mut frame = match &self.boundary {
            Boundary::Values(values) => self.draw_radius(values),
            Boundary::Curves(curves) => self.draw_regions(curves),
        };
        if self.points.iter().any(Result::is_err) {
            frame.key(FAILED, "no result");
        }
        frame.finish(title)
    }

    fn axis(&self, at: usize) -> Axis {
        let own = &self.axes[at];
        let [from, to] = [0, own.count() - 1].map(|step| own.exact(step).to_f64());
        Axis::new(own.name(), from, to)
    }

    /// A frame filled as stable, with the first keys.
    fn frame(&self, y: Axis) -> Frame {
        let mut frame = Frame::new(self.axis(0), y, false);
        frame.path(
            &rectangle(&frame, [0.0, 1.0], [0.0, 1.0]),
            &format!("fill=\"{STABLE}\""),
        );
        let is_marginal = |point: &ChartPoint| point.stability == Stability::Marginal;
        let has_marginal = self.points.iter().flatten().any(is_marginal);
        frame.key(
            STABLE,
            if has_marginal {
                "stable or marginal"
            } else {
                "stable"
            },
        );
        frame.key(UNSTABLE, "unstable");
        frame
    }

    /// Fills a rectangle about each chosen point of the grid.
    fn fill_points(
        &self,
        frame: &mut Frame,
        colour: &str,
        is_chosen: fn(&Result<ChartPoint>) -> bool,
    ) {
        let columns = self.axes[0].count() as usize;
        let rows = self.points.len() / columns;
        let edge = |at: usize, count: usize| match count {
            1 => at as f64,
            _ => ((at as f64 - 0.5) / (count - 1) as f64).clamp(0.0, 1.0),
        };
        let mut path = String::new();
        for (i, column) in self.points.chunks(rows).enumerate() {
            let mut j = 0;
            for run in column.chunk_by(|a, b| is_chosen(a) == is_chosen(b)) {
                if is_chosen(&run[0]) {
                    let across = [i, i + 1].map(|at| edge(at, columns));
                    path += &rectangle(frame, across, [j, j + run.len()].map(|at| edge(at, rows)));
                }
                j += run.len();
            }
        }
        frame.path(
            &path,
            &format!("fill=\"{colour}\" shape-rendering=\"crispEdges\""),
        );
    }

    fn draw_radius(&self, crossings: &[Crossing<f64>]) -> Frame {
        let growth = |point: &ChartPoint| point.spectral_radius.ln_abs();
        let logs = || {
            self.points
                .iter()
                .flatten()
                .map(growth)
                .filter(|log| log.is_finite())
        };
        let top = logs().fold(0.0, f64::max);
        let is_linear = top <= LINEAR_RADIUS.ln();
        let y = match is_linear {
            true => Axis::new("spectral radius", 0.0, 1.1 * top.exp()),
            false => {
                let bottom = logs().fold(0.0, f64::min) - 0.05 * top;
                Axis::new(
                    "log10 of the spectral radius",
                    bottom / LN_10,
                    1.05 * top / LN_10,
                )
            }
        };
        let least = y.from;
        let height = |log: f64| {
            if is_linear {
                log.exp()
            } else {
                (log / LN_10).max(least)
            }
        };
        let mut frame = self.frame(y);

        // The verdict changes at each crossing, unless one is missing.
        let x = self.axis(0);
        if self.warning.is_none() {
            let shares = crossings
                .iter()
                .map(|own| (own.at - x.from) / (x.to - x.from));
            let first = is_unstable(&self.points[0]).then_some(0.0);
            let ends = Vec::from_iter(first.into_iter().chain(shares).chain([1.0]));
            let bands = ends
                .as_chunks()
                .0
                .iter()
                .map(|&band| rectangle(&frame, band, [0.0, 1.0]));
            frame.path(&bands.collect::<String>(), &format!("fill=\"{UNSTABLE}\""));
        } else {
            self.fill_points(&mut frame, UNSTABLE, is_unstable);
        }
        self.fill_points(&mut frame, FAILED, Result::is_err);

        let unit = line(
            [x.from, x.to]
                .into_iter()
                .map(|end| frame.at(end, height(0.0))),
        );
        frame.path(&unit, "stroke=\"#777777\" stroke-dasharray=\"4 4\"");
        let points = Vec::from_iter(self.axes[0].values().into_iter().zip(&self.points));
        for run in points
            .split(|point| point.1.is_err())
            .filter(|run| !run.is_empty())
        {
            let known = run
                .iter()
                .filter_map(|(value, point)| Some((*value, point.as_ref().ok()?)));
            let curve = line(known.map(|(value, point)| frame.at(value, height(growth(point)))));
            frame.path(
                &curve,
                "fill=\"none\" stroke=\"black\" stroke-width=\"1.5\"",
            );
        }

        for (loss, colour, label) in LOSSES {
            let mut own = crossings
                .iter()
                .filter(|crossing| crossing.loss == loss)
                .peekable();
            if own.peek().is_some() {
                frame.key(colour, label);
            }
            for crossing in own {
                frame.circle(
                    frame.at(crossing.at, height(0.0)),
                    4.0,
                    &format!("fill=\"{colour}\""),
                );
            }
        }
        frame
    }

    fn draw_regions(&self, curves: &[Vec<Crossing<[f64; 2]>>]) -> Frame {
        let mut frame = self.frame(self.axis(1));
        let axes = [0, 1].map(|at| self.axis(at));
        let share = |crossing: &Crossing<[f64; 2]>| {
            [0, 1].map(|at| (crossing.at[at] - axes[at].from) / (axes[at].to - axes[at].from))
        };
        let lines = Vec::from_iter(
            curves
                .iter()
                .map(|curve| Vec::from_iter(curve.iter().map(share))),
        );

        // Curves with gaps enclose nothing, so the points themselves are then shown.
        let outlines =
            outlines(&lines, is_unstable(&self.points[0])).filter(|_| self.warning.is_none());
        match outlines {
            Some(outlines) => {
                let path: String = outlines
                    .iter()
                    .map(|own| through(&frame, own) + "z")
                    .collect();
                frame.path(&path, &format!("fill=\"{UNSTABLE}\" fill-rule=\"evenodd\""));
            }
            None => self.fill_points(&mut frame, UNSTABLE, is_unstable),
        }
        self.fill_points(&mut frame, FAILED, Result::is_err);

        for (loss, colour, label) in LOSSES {
            let mut path = String::new();
            for (curve, shares) in curves.iter().zip(&lines) {
                let mut first = 0;
                for run in curve.chunk_by(|a, b| a.loss == b.loss) {
                    let next = first + run.len();
                    if run[0].loss == loss {
                        path += &through(&frame, &shares[first..shares.len().min(next + 1)]);
                    }
                    first = next;
                }
            }
            let style = "fill=\"none\" stroke-width=\"1.8\" stroke-linejoin=\"round\"";
            frame.path(&path, &format!("stroke=\"{colour}\" {style}"));
            if !path.is_empty() {
                frame.key(colour, label);
            }
        }
        frame
    }
}

/// How far a place on the frame is from the lower left corner, anticlockwise and in sides.
fn around([x, y]: Share) -> Option<f64> {
    let sides = [(y, x), (1.0 - x, 1.0 + y), (1.0 - y, 3.0 - x), (x, 4.0 - y)];
    sides
        .into_iter()
        .find(|side| side.0 < ON_FRAME)
        .map(|side| side.1)
}

/// The outlines of the unstable region: each open curve goes on along the frame to the next one.
/// `None` if a curve ends elsewhere.
fn outlines(curves: &[Vec<Share>], starts_unstable: bool) -> Option<Vec<Vec<Share>>> {
    const CORNERS: [Share; 4] = [[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]];
    let (mut outlines, open): (Vec<_>, Vec<_>) = curves
        .iter()
        .cloned()
        .partition(|curve| curve.first() == curve.last());
    if open.is_empty() && starts_unstable {
        outlines.push(CORNERS.to_vec());
    }

    let ends = |curve: &Vec<Share>| Some([around(*curve.first()?)?, around(*curve.last()?)?]);
    let ends = open.iter().map(ends).collect::<Option<Vec<_>>>()?;
    let mut is_used = vec![false; open.len()];
    for mut next in 0..open.len() {
        let mut outline = Vec::new();
        while !std::mem::replace(&mut is_used[next], true) {
            outline.extend(&open[next]);
            let end = ends[next][1];
            let ahead = |other: usize| (ends[other][0] - end).rem_euclid(4.0);
            next = (0..open.len()).min_by(|&a, &b| ahead(a).total_cmp(&ahead(b)))?;
            let passed = end as usize + 1..=(end + ahead(next)) as usize;
            outline.extend(passed.map(|corner| CORNERS[corner % 4]));
        }
        outlines.extend((!outline.is_empty()).then_some(outline));
    }
    Some(outlines)
}
