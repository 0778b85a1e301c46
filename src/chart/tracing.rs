//! The boundary in two parameters: marching squares on cells that are divided where it is intricate.
//!
//! Dividing a cell puts new points on its neighbours' sides. They can show a crossing that the
//! neighbour's corners did not, which is how a narrow tongue is followed between the grid's points.

use super::arc::{Analyse, Curve, Obstacle, Place, RESOLUTION, Square};
use super::crossing::{Crossing, Probe, between};
use crate::dense::map_tasks;
use crate::error::Result;
use crate::options::RunOptions;
use crate::sorting::SortOnce;
use std::collections::HashMap;

/// The smallest cells along a side of one of the grid's.
const FINEST: i64 = 128;
/// The divisions allowed for each cell of the grid that the boundary is first seen to cross.
const DIVISIONS: usize = 400;

/// A corner of one of the smallest cells.
type Point = [i64; 2];
/// Two neighbouring points with opposite verdicts, the stable one first.
type Edge = [Point; 2];

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Cell {
    corner: Point,
    side: i64,
}

/// What became of a cell that the boundary crosses.
enum Content {
    /// An arc for each pair of the edges.
    Arcs(Vec<Edge>, Vec<Curve>),
    Divided,
    Gap,
}

impl Cell {
    /// The cell of this `side` that holds the smallest cell with the corner `[x, y]`.
    fn holding([x, y]: Point, side: i64) -> Self {
        let corner = [x / side * side, y / side * side];
        Self { corner, side }
    }

    /// The point at so many half sides from the corner.
    fn point(self, right: i64, up: i64) -> Point {
        let [x, y] = self.corner;
        [x + right * self.side / 2, y + up * self.side / 2]
    }
}

fn place([x, y]: Point) -> Place {
    Place::new(x as f64, y as f64) / FINEST as f64
}

/// In order, and each once.
fn distinct<T: Ord>(mut items: Vec<T>) -> Vec<T> {
    items.order_by(T::cmp);
    items.dedup();
    items
}

struct Tracer<'a> {
    counts: [usize; 2],
    grid: &'a [Option<Probe>],
    analyse: Analyse<'a>,
    threads: usize,
    /// The points that dividing has added.
    added: HashMap<Point, Option<Probe>>,
    crossings: HashMap<Edge, Option<Crossing<Place>>>,
    cells: HashMap<Cell, Content>,
}

/// The curves, and the number of the grid's cells in which they have a gap.
///
/// `grid` has a probe for each point that has a result, with the second axis running fastest.
pub fn trace(
    counts: [usize; 2],
    grid: &[Option<Probe>],
    analyse: Analyse<'_>,
    options: &RunOptions,
) -> Result<(Vec<Curve>, usize)> {
    let mut tracer = Tracer {
        counts,
        grid,
        analyse,
        threads: options.threads(),
        added: HashMap::new(),
        crossings: HashMap::new(),
        cells: HashMap::new(),
    };
    let point = |at: usize| [at / counts[1], at % counts[1]].map(|steps| steps as i64 * FINEST);
    let cells = (0..grid.len()).filter_map(|at| tracer.cell_at(point(at)));
    let mut open = Vec::from_iter(cells.filter(|&cell| tracer.is_crossed(&tracer.rim(cell))));

    let (mut divisions, most) = (0, DIVISIONS * open.len());
    while !open.is_empty() {
        let intricate = tracer.settle(&open);
        options.meter.advance(0.0)?;
        divisions += intricate.len();
        if divisions > most {
            break;
        }
        open = tracer.divide(&intricate);
    }

    let (mut arcs, mut gaps) = (HashMap::new(), Vec::new());
    for (cell, content) in tracer.cells {
        match content {
            Content::Arcs(edges, curves) => {
                for (&[start, end], arc) in edges.as_chunks().0.iter().zip(curves) {
                    arcs.insert(start, (end, arc));
                }
            }
            Content::Gap => gaps.push(Cell::holding(cell.corner, FINEST)),
            Content::Divided => {}
        }
    }
    Ok((joined(arcs), distinct(gaps).len()))
}

impl Tracer<'_> {
    /// `None` for a point that is not known, or has no result.
    fn probe(&self, [x, y]: Point) -> Option<Probe> {
        if x % FINEST != 0 || y % FINEST != 0 {
            return *self.added.get(&[x, y])?;
        }
        self.grid[(x / FINEST) as usize * self.counts[1] + (y / FINEST) as usize]
    }

    /// The undivided cell that holds the smallest cell with this corner, unless that is outside the grid.
    fn cell_at(&self, point: Point) -> Option<Cell> {
        let mut cell = Cell::holding(point, FINEST);
        while let Some(Content::Divided) = self.cells.get(&cell) {
            cell = Cell::holding(point, cell.side / 2);
        }
        let is_inside =
            |axis: usize| (0..(self.counts[axis] as i64 - 1) * FINEST).contains(&point[axis]);
        (is_inside(0) && is_inside(1)).then_some(cell)
    }

    /// The known points on a cell's sides, anticlockwise from its corner and back to that.
    fn rim(&self, cell: Cell) -> Vec<Point> {
        let mut rim = vec![cell.corner];
        for (right, up) in [(2, 0), (2, 2), (0, 2), (0, 0)] {
            self.walk(rim[rim.len() - 1], cell.point(right, up), &mut rim);
        }
        rim
    }

    /// Adds the known points after `from`, up to `to`.
    fn walk(&self, from: Point, to: Point, rim: &mut Vec<Point>) {
        let middle = [(from[0] + to[0]) / 2, (from[1] + to[1]) / 2];
        if middle != from && middle != to && self.added.contains_key(&middle) {
            self.walk(from, middle, rim);
            self.walk(middle, to, rim);
        } else {
            rim.push(to);
        }
    }

    fn is_crossed(&self, rim: &[Point]) -> bool {
        let probes = || rim.iter().filter_map(|&point| self.probe(point));
        probes().any(Probe::is_unstable) && !probes().all(Probe::is_unstable)
    }

    /// The edges of the rim that the boundary crosses, in pairs that an arc may join. `None` if a
    /// point has no result.
    fn edges(&self, rim: &[Point]) -> Option<Vec<Edge>> {
        let is_unstable = |point| self.probe(point).map(Probe::is_unstable);
        let mut edges = Vec::new();
        for &[from, to] in rim.array_windows() {
            match (is_unstable(from)?, is_unstable(to)?) {
                (false, true) => edges.push([from, to]),
                (true, false) => edges.push([to, from]),
                _ => {}
            }
        }

        // An arc begins where the rim leaves the unstable region.
        if !edges.is_empty() && !is_unstable(rim[0])? {
            edges.rotate_left(1);
        }
        Some(edges)
    }

    /// Finds the arcs of the cells, and returns those that must be divided instead. They are gaps until then.
    fn settle(&mut self, cells: &[Cell]) -> Vec<Cell> {
        let (mut changed, mut new_edges) = (Vec::new(), Vec::new());
        for &cell in cells {
            let rim = self.rim(cell);
            let is_simple = |edges: &Vec<Edge>| edges.len() == 2 || cell.side == 1;
            let edges = self.edges(&rim).filter(is_simple);
            let is_known = match self.cells.get(&cell) {
                Some(Content::Arcs(known, _)) => edges.as_ref() == Some(known),
                _ => false,
            };
            if self.is_crossed(&rim) && !is_known {
                new_edges.extend(edges.iter().flatten());
                changed.push((cell, edges));
            }
        }

        // Two cells share each edge, so the crossings are found first.
        new_edges.retain(|edge| !self.crossings.contains_key(edge));
        let edges = distinct(new_edges);
        let found = map_tasks(self.threads, edges.len(), &|at| self.crossing(edges[at]));
        self.crossings.extend(edges.into_iter().zip(found));

        let found = map_tasks(self.threads, changed.len(), &|at| match &changed[at] {
            (cell, Some(edges)) => self.arcs(*cell, edges),
            (_, None) => Err(Obstacle::Intricate),
        });
        let mut intricate = Vec::new();
        for ((cell, _), content) in changed.into_iter().zip(found) {
            if matches!(content, Err(Obstacle::Intricate)) && cell.side > 1 {
                intricate.push(cell);
            }
            self.cells.insert(cell, content.unwrap_or(Content::Gap));
        }
        intricate
    }

    fn crossing(&self, [from, to]: Edge) -> Option<Crossing<Place>> {
        let (start, side) = (place(from), place(to) - place(from));
        let along = |distance: f64| start + distance * (side / side.norm());
        let ends = [(0.0, self.probe(from)?), (side.norm(), self.probe(to)?)];
        let probe = |distance: f64| (self.analyse)(along(distance));
        let Crossing { at, loss } = between(ends, RESOLUTION, RESOLUTION, &probe)?;
        let at = along(at);
        Some(Crossing { at, loss })
    }

    fn arcs(&self, cell: Cell, edges: &[Edge]) -> Result<Content, Obstacle> {
        let square = Square {
            corner: place(cell.corner),
            side: cell.side as f64 / FINEST as f64,
            analyse: self.analyse,
        };
        let mut arcs = Vec::new();
        for [first, last] in edges.as_chunks().0 {
            let ends = self.crossings[first].zip(self.crossings[last]);
            let (from, to) = ends.ok_or(Obstacle::Failed)?;
            let mut arc = vec![from];
            if cell.side > 1 {
                arc.extend(square.fill(from.at, to.at, 0)?);
            }
            arc.push(to);
            arcs.push(arc);
        }
        Ok(Content::Arcs(edges.to_vec(), arcs))
    }

    /// Divides the cells in four, and returns all cells whose rims are new.
    fn divide(&mut self, cells: &[Cell]) -> Vec<Cell> {
        let mut points = Vec::new();
        for &cell in cells {
            self.cells.insert(cell, Content::Divided);
            let middles = [(1, 0), (0, 1), (1, 1), (2, 1), (1, 2)];
            points.extend(middles.map(|(right, up)| cell.point(right, up)));
        }
        points.retain(|point| !self.added.contains_key(point));
        let points = distinct(points);
        let probe = |at: usize| (self.analyse)(place(points[at]));
        let probes = map_tasks(self.threads, points.len(), &probe);

        let mut touched = Vec::new();
        for (&[x, y], probe) in points.iter().zip(probes) {
            self.added.insert([x, y], probe);
            for corner in [[x, y], [x - 1, y], [x, y - 1], [x - 1, y - 1]] {
                touched.extend(self.cell_at(corner));
            }
        }
        distinct(touched)
    }
}

/// Joins the arcs, each from one edge to another, into curves. A closed curve ends where it began.
fn joined(mut arcs: HashMap<Edge, (Edge, Curve)>) -> Vec<Curve> {
    // Open curves begin where no arc ends. What is left after those is closed.
    let ends = distinct(arcs.values().map(|&(end, _)| end).collect());
    let mut starts = Vec::from_iter(arcs.keys().copied());
    starts.order_by_key(|start| (ends.binary_search(start).is_ok(), *start));

    let mut curves = Vec::new();
    for mut next in starts {
        let mut curve = Curve::new();
        while let Some((end, arc)) = arcs.remove(&next) {
            curve.extend(arc);
            next = end;
        }
        curve.dedup_by_key(|crossing| crossing.at);
        curves.extend((curve.len() > 1).then_some(curve));
    }
    curves
}
