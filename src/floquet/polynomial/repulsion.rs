//! The sum of 1 / (z - w) over all other points w, which Aberth's iteration needs for each point z.
//!
//! The points are sorted into a tree of cells (Barnes and Hut 1986). A far cell counts by the first terms of its
//! multipole series, so that a sum takes O(log n).

use crate::kernel::vectorized;
use faer::c64;
use std::ops::Range;

const LANES: usize = 8;
/// A cell with no more points than this is not divided.
const LEAF: usize = 128;
/// From this many of its radii away, `TERMS` of a cell's series give six digits.
const FAR: f64 = 3.0;
const TERMS: usize = 12;
/// Building the tree costs as much as so many plain sums.
const TREE_SUMS: usize = 400;

struct Cell {
    members: Range<usize>,
    centre: c64,
    radius: f64,
    /// The sums of the powers of (w - `centre`) / `radius`, from the 0th.
    moments: [c64; TERMS],
    /// Cells are listed before their halves. This is the first that is not a part of this one.
    next: usize,
}

pub struct Repulsion {
    re: Vec<f64>,
    im: Vec<f64>,
    cells: Vec<Cell>,
}

impl Repulsion {
    /// Prepared for this many sums.
    pub fn new(points: &[c64], sums: usize) -> Self {
        let mut points = points.to_vec();
        let mut cells = Vec::new();
        if sums > TREE_SUMS {
            divide(&mut points, 0, &mut cells);
        }
        Self {
            re: points.iter().map(|point| point.re).collect(),
            im: points.iter().map(|point| point.im).collect(),
            cells,
        }
    }

    /// At one of the points.
    pub fn at(&self, point: c64) -> c64 {
        if self.cells.is_empty() {
            return self.of(point, 0..self.re.len());
        }
        let mut sum = c64::ZERO;
        let mut at = 0;
        while let Some(cell) = self.cells.get(at) {
            let away = point - cell.centre;
            let is_far = away.norm_sqr() > (FAR * cell.radius).powi(2);
            if is_far {
                let inverse = away.inv();
                let ratio = inverse * cell.radius;
                let series = cell.moments.iter().rev();
                sum += inverse * series.fold(c64::ZERO, |sum, moment| sum * ratio + moment);
            } else if cell.next == at + 1 {
                sum += self.of(point, cell.members.clone());
            }
            at = if is_far { cell.next } else { at + 1 };
        }
        sum
    }

    fn of(&self, point: c64, members: Range<usize>) -> c64 {
        // The point itself gives zero.
        let term = |re: f64, im: f64| {
            let (x, y) = (point.re - re, point.im - im);
            let inverse = (x * x + y * y + f64::MIN_POSITIVE).recip();
            (x * inverse, -y * inverse)
        };
        let (re, last_re) = self.re[members.clone()].as_chunks::<LANES>();
        let (im, last_im) = self.im[members].as_chunks::<LANES>();
        let [mut real, mut imaginary] = [[0.0; LANES]; 2];
        vectorized::<f64, _>(
            #[inline(always)]
            || {
                for (re, im) in re.iter().zip(im) {
                    for j in 0..LANES {
                        let (x, y) = term(re[j], im[j]);
                        real[j] += x;
                        imaginary[j] += y;
                    }
                }
            },
        );
        let last = last_re.iter().zip(last_im).map(|(&re, &im)| term(re, im));
        let terms = real.into_iter().zip(imaginary).chain(last);
        terms.map(|(x, y)| c64::new(x, y)).sum()
    }
}

/// Appends the cell of these `points`, whose first has the place `first`, and then its parts.
fn divide(points: &mut [c64], first: usize, cells: &mut Vec<Cell>) {
    let centre = points.iter().sum::<c64>() / points.len() as f64;
    let squares = points.iter().map(|point| (point - centre).norm_sqr());
    let radius = squares.fold(f64::MIN_POSITIVE, f64::max).sqrt();
    let mut moments = [c64::ZERO; TERMS];
    let mut spread = c64::ZERO;
    for point in &*points {
        let offset = (point - centre) / radius;
        spread += c64::new(offset.re.abs(), offset.im.abs());
        let mut power = c64::ONE;
        for moment in &mut moments {
            *moment += power;
            power *= offset;
        }
    }

    let place = cells.len();
    cells.push(Cell {
        members: first..first + points.len(),
        centre,
        radius,
        moments,
        next: place + 1,
    });

    // The cut goes across the longer side.
    if points.len() > LEAF {
        let middle = (points.len() / 2).next_multiple_of(LANES);
        let along = |point: &c64| {
            if spread.re > spread.im {
                point.re
            } else {
                point.im
            }
        };
        points.select_nth_unstable_by(middle, |a, b| along(a).total_cmp(&along(b)));
        let (low, high) = points.split_at_mut(middle);
        divide(low, first, cells);
        divide(high, first + middle, cells);
        cells[place].next = cells.len();
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::number::Random;

    #[test]
    fn the_tree_gives_the_plain_sum_to_six_digits_of_its_terms() {
        let mut random = Random::new(3);
        let on_two_circles = |k: usize| c64::from_polar([1.0, 0.7][k % 2], 9.0 * random.off_zero());
        let points = Vec::from_iter((0..3000).map(on_two_circles));
        let tree = Repulsion::new(&points, points.len());
        for &point in points.iter().step_by(37) {
            let others = points.iter().filter(|&&other| other != point);
            let terms = Vec::from_iter(others.map(|other| (point - other).inv()));
            let size: f64 = terms.iter().map(|term| term.norm()).sum();
            assert!((tree.at(point) - terms.iter().sum::<c64>()).norm() < 1e-6 * size);
        }
    }
}
