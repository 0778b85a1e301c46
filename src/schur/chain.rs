//! A sweep with many shifts: a chain of small bulges, two places apart, chased a window at a time
//! (Braman, Byers and Mathias 2002; Karlsson, Kressner and Lang 2014).

use super::Cycle;
use super::cycle::chain_along;
use super::eigenvalues::Corner;
use super::window::Windows;
use crate::kernel::{Element, Rotation, vectorized_if_hardware};
use crate::number::{Float, Scaled};
use std::collections::VecDeque;

/// A window has at least this many places, so that its products are worth their copies.
const LEAST_WINDOW: usize = 24;

/// Two shifts, as the eigenvalues of a block.
pub(super) type Shifts<S> = Corner<Scaled<S>>;

/// The rotations that move a bulge on from `place`. They have acted on the columns before it only.
struct Bulge<S> {
    place: usize,
    rotations: [Rotation<S>; 2],
}

impl<S: Float + Element> Windows<'_, S> {
    /// Sweeps the unreduced places `low..=high` with all the `shifts`.
    pub fn sweep_chain(&mut self, low: usize, high: usize, mut shifts: Vec<Shifts<S>>) {
        // A window of twice the chain's length gives the most moves for its products.
        let width = (4 * shifts.len() + 4).next_multiple_of(8).max(LEAST_WINDOW);
        let mut bulges: VecDeque<Bulge<S>> = VecDeque::new();
        let mut start = low;
        while !(shifts.is_empty() && bulges.is_empty()) {
            let end = (start + width).min(high + 1);
            self.within(start..end, &mut |window| {
                vectorized_if_hardware::<S, _>(
                    #[inline(always)]
                    || window.chase_chain(&mut bulges, &mut shifts, end > high),
                );
                true
            });

            // The next window begins at the last bulge.
            let passed = bulges.back().map_or(0, |bulge| bulge.place);
            for bulge in &mut bulges {
                bulge.place -= passed;
            }
            start += passed;
        }
    }
}

impl<S: Float> Cycle<S> {
    /// Raises a bulge for each of the `shifts`, and moves all until the first meets the window's
    /// end. At the `bottom` of the block they leave instead.
    #[inline(always)]
    fn chase_chain(
        &mut self,
        bulges: &mut VecDeque<Bulge<S>>,
        shifts: &mut Vec<Shifts<S>>,
        bottom: bool,
    ) {
        let size = self.size();
        loop {
            if bulges.back().is_none_or(|bulge| bulge.place >= 2)
                && let Some(target) = shifts.pop()
            {
                let (rotations, _) = chain_along(&self.double_column(0, &target));
                bulges.push_back(Bulge {
                    place: 0,
                    rotations,
                });
            }
            match bulges.front() {
                Some(first) if bottom || first.place + 3 < size => {}
                _ => return,
            }

            for bulge in bulges.iter_mut() {
                self.move_bulge(bulge);
            }
            if bulges.front().is_some_and(|first| first.place + 1 == size) {
                bulges.pop_front();
            }
        }
    }

    #[inline(always)]
    fn move_bulge(&mut self, bulge: &mut Bulge<S>) {
        let size = self.size();
        let last = self.last();
        let i = bulge.place;
        bulge.place += 1;
        if i + 2 == size {
            let rotation = [bulge.rotations[0].clone()];
            self.turn_rows(last, i, i, &rotation);
            return self.forward_single(i, rotation, size);
        }
        self.turn_rows(last, i, i, &bulge.rotations);
        self.forward(i, bulge.rotations.clone(), size.min(i + 4));

        // The column is cleared at once, which lets the next bulge follow so closely.
        let factor = &mut self.factors[last];
        let mut take = |row: usize| match row < size {
            true => std::mem::replace(&mut factor[(row, i)], S::zero()),
            false => S::zero(),
        };
        let column = [take(i + 1), take(i + 2), take(i + 3)];
        (bulge.rotations, factor[(i + 1, i)]) = chain_along(&column);
    }
}
