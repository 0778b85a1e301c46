//! Reduction to Hessenberg-triangular form by panels of reflectors.

use super::Cycle;
use crate::dense::{Lu, Matrix, PANEL_WIDTH, Panel, multiply, row_shares, share_jobs};
use crate::error::Result;
use crate::kernel::{Element, Update, View, ViewMut, norm};
use crate::number::Float;

/// A matrix times one column is bound by memory, and costs as this many products for each entry.
const COLUMN_COST: usize = 12;
/// What is left below the subdiagonal is dropped if it is no more than this many roundoffs of the
/// factor's norm, times the root of the order. Rotations leave an error of that kind too.
const LEFT_OVER: f64 = 16.0;
/// The product is reduced again while each round divides what is left by this, and so often at most.
const LEAST_GAIN: f64 = 30.0;
const ROUNDS: usize = 4;

impl<S: Float + Element> Cycle<S> {
    /// As [`Cycle::reduce`], for a cycle that is as it was made.
    pub fn reduce_by_panels(&mut self, threads: usize) -> Result<()> {
        if self.inverted.contains(&true) {
            return self.reduce_through_product(threads);
        }
        let panels = self.reduce_plain(threads)?;
        let size = self.size();
        for (basis, panels) in self.bases.iter_mut().zip(&panels) {
            *basis = Panel::adjoint_of_product(panels, size, threads);
        }
        Ok(())
    }

    /// Reduces plain factors, and returns the panels of each node (Dongarra, Sorensen and
    /// Hammarling 1989, for one factor).
    fn reduce_plain(&mut self, threads: usize) -> Result<Vec<Vec<Panel<S>>>> {
        let (size, count) = (self.size(), self.factors.len());
        let mut all = Vec::from_iter((0..count).map(|_| Vec::new()));
        for first in (0..size - 1).step_by(PANEL_WIDTH) {
            let (rest, width) = (first..size, PANEL_WIDTH.min(size - 1 - first));
            self.meter
                .advance((10 * count * width * rest.len().pow(2)) as f64)?;

            // The factors wait while the panels are made. A factor times the W of the panel on its
            // columns gives any one column as it would now be.
            let mut panels = Vec::from_iter((0..count).map(|_| Panel::new(rest.clone())));
            let mut images = vec![Matrix::zeros(width, rest.len()); count];
            let block = |factor: &Matrix<S>| factor.sub_matrix(rest.clone(), first..first + width);
            let mut columns = Vec::from_iter(self.factors.iter().map(|f| block(f).transpose()));
            for (j, k) in (0..width).flat_map(|j| (0..count).map(move |k| (j, k))) {
                let next = (k + 1) % count;
                let known = panels[k].len();
                let weights = Matrix::from_view(panels[k].vectors().col_range(j..j + 1));
                S::gemm(
                    columns[k].part_mut(j..j + 1, 0..rest.len()),
                    Update::Subtract,
                    weights.transpose().view(),
                    images[k].part(0..known, 0..rest.len()),
                );
                panels[next].clear(columns[k].row_mut(j), j + usize::from(next == 0));
                let factor = self.factors[next].part(rest.clone(), rest.clone());
                let image = images[next].row_mut(j);
                times_column(image, factor, &panels[next].newest(), threads);
            }

            for (k, factor) in self.factors.iter_mut().enumerate() {
                let beyond = first + width..size;
                panels[k].turn_columns(factor.part_mut(0..first, rest.clone()), threads);
                multiply(
                    factor.part_mut(rest.clone(), beyond.clone()),
                    Update::Subtract,
                    images[k].transpose().view(),
                    panels[k].vectors().col_range(width..rest.len()),
                    threads,
                );
                panels[(k + 1) % count].turn_rows(factor.part_mut(rest.clone(), beyond), threads);
                factor.paste(first, first, columns[k].transpose().view());
            }
            all.iter_mut()
                .zip(panels)
                .for_each(|(all, panel)| all.push(panel));
        }
        Ok(all)
    }

    /// The basis that makes the formed product Hessenberg does the same for the factors, but for an
    /// error that grows with their condition. A second round removes most of that (Steel and
    /// Vandebril 2023), and rotations remove whatever is left.
    fn reduce_through_product(&mut self, threads: usize) -> Result<()> {
        let (size, last) = (self.size(), self.last());
        let roundoff = f64::EPSILON * self.hessenberg().norm();
        let mut left_over = f64::INFINITY;
        for _ in 0..ROUNDS {
            let product = self.formed_product(threads);
            let formed = product.is_some();
            if let Some(product) = product {
                let mut single = Self::new(vec![product], vec![false], false);
                single.meter = self.meter.clone();
                self.turn_by_panels(0, &single.reduce_plain(threads)?[0], true, threads);
            }
            (0..last).for_each(|k| self.triangularize_by_panels(k, threads));

            let below = |i: usize| norm(&self.hessenberg().row(i)[..i - 1]);
            let found = norm(&Vec::from_iter((2..size).map(below)));
            if found <= LEFT_OVER * (size as f64).sqrt() * roundoff {
                (2..size).for_each(|i| self.factors[last].row_mut(i)[..i - 1].fill(S::zero()));
                return Ok(());
            }
            if !formed || LEAST_GAIN * found > left_over {
                break;
            }
            left_over = found;
        }
        self.reduce(threads);
        Ok(())
    }

    /// `None` if an inverted factor is singular, or the product overflows.
    fn formed_product(&self, threads: usize) -> Option<Matrix<S>> {
        // In the mirror the inverses stand on the left, and triangles are still upper ones.
        let mut product = self.hessenberg().mirrored();
        for k in (0..self.last()).rev() {
            let factor = self.factors[k].mirrored();
            product = match self.inverted[k] {
                true => Lu::new(factor, threads)?.solve(product.view()),
                false => factor.times_on(&product, threads),
            };
        }
        product.is_finite().then(|| product.mirrored())
    }

    /// Makes factor `k` triangular by a change of basis at the node after it.
    fn triangularize_by_panels(&mut self, k: usize, threads: usize) {
        let size = self.size();
        let panels = if self.inverted[k] {
            let mut mirror = self.factors[k].mirrored();
            let panels = Panel::triangularize(&mut mirror, threads).into_iter();
            self.factors[k].paste(0, 0, mirror.mirrored().view());
            panels.map(|panel| panel.mirrored(size)).collect()
        } else {
            Panel::triangularize(&mut self.factors[k], threads)
        };
        self.turn_by_panels(k + 1, &panels, false, threads);
    }

    /// Changes the basis at a node, for the factor after it and, if `both`, the one before.
    fn turn_by_panels(&mut self, node: usize, panels: &[Panel<S>], both: bool, threads: usize) {
        let (size, count) = (self.size(), self.factors.len());
        let before = (node + count - 1) % count;
        let sides = [
            (node, self.inverted[node]),
            (before, !self.inverted[before]),
        ];
        for &(k, on_rows) in &sides[..1 + usize::from(both)] {
            for panel in panels {
                let (factor, places) = (&mut self.factors[k], panel.places.clone());
                match on_rows {
                    true => panel.turn_rows(factor.part_mut(places, 0..size), threads),
                    false => panel.turn_columns(factor.part_mut(0..size, places), threads),
                }
            }
        }
        if let Some(basis) = self.bases.get_mut(node) {
            for panel in panels {
                panel.turn_rows(basis.part_mut(panel.places.clone(), 0..size), threads);
            }
        }
    }
}

fn times_column<S: Element>(image: &mut [S], matrix: View<'_, S>, column: &[S], threads: usize) {
    let shares = row_shares(matrix.rows(), COLUMN_COST * matrix.cols(), threads).len();
    let height = matrix.rows().div_ceil(shares);
    let jobs = Vec::from_iter(image.chunks_mut(height).enumerate());
    share_jobs(jobs, shares, &|(at, image)| {
        let rows = matrix.row_range(at * height..at * height + image.len());
        let image = ViewMut::new(image, rows.rows(), 1, 1);
        S::gemm(
            image,
            Update::Set,
            rows,
            View::new(column, column.len(), 1, 1),
        );
    });
}
