//! Reduction to Hessenberg-triangular form by panels of reflectors.

use super::Cycle;
use crate::dense::{Lu, Matrix, PANEL_WIDTH, Panel, multiply, share_bands, share_count};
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
    /// As [`Cycle::reduce`], for a new cycle, whose bases are still the identity.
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

            // The factors are updated only once the panels are whole. Until then each column is brought up to date from
            // `images`: its factor times the W of the panel on that factor's columns.
            let mut panels = Vec::from_iter((0..count).map(|_| Panel::new(rest.clone())));
            let mut images = vec![Matrix::zeros(width, rest.len()); count];
            let block = |factor: &Matrix<S>| factor.sub_matrix(rest.clone(), first..first + width);
            let mut columns = Vec::from_iter(self.factors.iter().map(|f| block(f).transpose()));
            for j in 0..width {
                for k in 0..count {
                    let next = (k + 1) % count;
                    let weights = Matrix::from_view(panels[k].vectors().col_range(j..j + 1));
                    let known = images[k].view().row_range(0..panels[k].len());
                    let column = columns[k].row_mut(j);
                    ViewMut::of_row(column)
                        .subtract_product(View::of_row(weights.entries()), known);
                    panels[next].clear(column, j + usize::from(next == 0));

                    let factor = self.factors[next].part(rest.clone(), rest.clone());
                    let image = images[next].row_mut(j);
                    times_column(image, factor, &panels[next].newest(), threads);
                }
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
            for (earlier, panel) in all.iter_mut().zip(panels) {
                earlier.push(panel);
            }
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
            for k in 0..last {
                self.triangularize_by_panels(k, threads);
            }

            let below = |i: usize| norm(&self.hessenberg().row(i)[..i - 1]);
            let found = norm(&Vec::from_iter((2..size).map(below)));
            if found <= LEFT_OVER * (size as f64).sqrt() * roundoff {
                for i in 2..size {
                    self.factors[last].row_mut(i)[..i - 1].fill(S::zero());
                }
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
        let size = self.size();
        let [before, after] = self.factors_at(node);
        let sides: &[_] = if both { &[after, before] } else { &[after] };
        for &(k, on_rows) in sides {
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
    let threads = share_count(matrix.rows(), COLUMN_COST * matrix.cols(), threads);
    let height = matrix.rows().div_ceil(threads);
    let image = ViewMut::of_column(image);
    share_bands(image, height, threads, &|rows, mut image| {
        image.set_product(matrix.row_range(rows), View::of_column(column));
    });
}
