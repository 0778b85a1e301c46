//! The stable and unstable regions of any chart.

use super::svg::{Frame, Line, Place, rectangle};
use crate::floquet::Stability;

const STABLE: &str = "#e3f0f9";
const UNSTABLE: &str = "#fbe0cc";
const FAILED: &str = "#999999";
/// A curve ends on the frame if it is within this share of a side from it.
const ON_FRAME: f64 = 1e-9;

/// `None` at a point that failed.
pub type Verdict = Option<Stability>;

/// Colours the frame by the verdicts on a grid that spans it, which run up each column first.
/// Without the `outlines` of the unstable region, the points themselves are shown.
pub fn shade(frame: &mut Frame, points: &[Verdict], rows: usize, outlines: Option<Vec<Line>>) {
    match points.contains(&Some(Stability::Marginal)) {
        true => frame.key(STABLE, "stable or marginal"),
        false => frame.key(STABLE, "stable"),
    }
    frame.fill(&[rectangle([0.0, 1.0], [0.0, 1.0])], STABLE);

    frame.key(UNSTABLE, "unstable");
    match outlines {
        Some(outlines) => frame.fill(&outlines, UNSTABLE),
        None => frame.fill_cells(&cells(points, rows, Some(Stability::Unstable)), UNSTABLE),
    }

    if points.contains(&None) {
        frame.key(FAILED, "no result");
        frame.fill_cells(&cells(points, rows, None), FAILED);
    }
}

/// Rectangles about the points that have the `chosen` verdict.
fn cells(points: &[Verdict], rows: usize, chosen: Verdict) -> Vec<Line> {
    let edge = |at: usize, count: usize| match count {
        1 => at as f64,
        _ => ((at as f64 - 0.5) / (count - 1) as f64).clamp(0.0, 1.0),
    };
    let mut cells = Vec::new();
    for (i, column) in points.chunks(rows).enumerate() {
        let across = [i, i + 1].map(|at| edge(at, points.len() / rows));
        let mut j = 0;
        for run in column.chunk_by(|a, b| a == b) {
            let up = [j, j + run.len()].map(|at| edge(at, rows));
            cells.extend((run[0] == chosen).then(|| rectangle(across, up)));
            j += run.len();
        }
    }
    cells
}

/// How far a place on the frame is from the lower left corner, anticlockwise and in sides.
fn around([x, y]: Place) -> Option<f64> {
    let sides = [(y, x), (1.0 - x, 1.0 + y), (1.0 - y, 3.0 - x), (x, 4.0 - y)];
    let side = sides.into_iter().find(|side| side.0 < ON_FRAME)?;
    Some(side.1)
}

/// The outlines of the unstable region: each open curve goes on along the frame to the next one.
/// `None` if a curve ends elsewhere.
pub fn outlines(curves: &[Line], starts_unstable: bool) -> Option<Vec<Line>> {
    const CORNERS: [Place; 4] = [[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]];
    let is_closed = |curve: &Line| curve.first() == curve.last();
    let (mut outlines, open): (Vec<_>, Vec<_>) = curves.iter().cloned().partition(is_closed);
    if open.is_empty() && starts_unstable {
        outlines.push(CORNERS.to_vec());
    }

    let ends = |curve: &Line| Some([around(*curve.first()?)?, around(*curve.last()?)?]);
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
