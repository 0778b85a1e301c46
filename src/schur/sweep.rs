//! QR steps on the product, made on its factors. Each works on the unreduced rows `low..=high`.

use super::Cycle;
use super::cycle::chain_along;
use super::eigenvalues::{Corner, Lifted};
use crate::kernel::vectorized_if_hardware;
use crate::number::Float;

impl<S: Float> Cycle<S> {
    /// The direction that starts an implicit step with the shifts of `target`, and whether the step is double. It is in real
    /// arithmetic on more than two rows.
    ///
    /// `None` if the shifts so dwarf the top of the product that the step would be lost.
    #[inline(never)]
    pub(super) fn first_column<W: Lifted<S>>(
        &self,
        low: usize,
        high: usize,
        mut target: Corner<W>,
    ) -> Option<([S; 3], bool)> {
        let (top, shift) = (self.corner::<W>(low), target.nearer_eigenvalue());
        let double = shift.is_none() || !(S::COMPLEX || high == low + 1);
        let start = match shift {
            Some(shift) if !double => W::direction([top.a.sub(&shift), top.c.clone(), W::zero()]),
            Some(shift) => {
                target = Corner::diagonal(shift.clone(), shift);
                self.double_column(low, &target)
            }
            None => self.double_column(low, &target),
        };
        let visible = start[0].mul(&self.hessenberg()[(low + 1, low)].epsilon());
        let faint = self.last() > 0 && !start[1].exceeds(&visible) && !start[2].exceeds(&visible);
        (!faint || !target.d.exceeds(&top.a.ldexp(20))).then_some((start, double))
    }

    /// The direction that starts an implicit step with both eigenvalues of `target`.
    #[inline(never)]
    pub(super) fn double_column<W: Lifted<S>>(&self, low: usize, target: &Corner<W>) -> [S; 3] {
        let top = self.corner::<W>(low);
        let below = W::lift(&self.hessenberg()[(low + 2, low + 1)]).mul(&top.second);

        // In differences, which keeps clustered eigenvalues apart.
        let (first, second) = (top.a.sub(&target.a), top.a.sub(&target.d));
        let head = first.mul(&second).sub(&target.b.mul(&target.c));
        let head = head.add(&top.b.mul(&top.c));
        let middle = first.add(&top.d.sub(&target.d));
        W::direction([head, top.c.mul(&middle), top.c.mul(&below)])
    }

    /// Raises a bulge along `start`, and chases it off the bottom. A `double` one becomes single for its last step.
    #[inline(never)]
    pub(super) fn shifted_sweep(&mut self, low: usize, high: usize, start: &[S; 3], double: bool) {
        vectorized_if_hardware::<S, _>(
            #[inline(always)]
            || {
                let mut first_single = low;
                if !S::COMPLEX && double {
                    first_single = high - 1;
                    for i in low..first_single {
                        self.bulge_step::<2>(i, low, high, start);
                    }
                }
                for i in first_single..high {
                    self.bulge_step::<1>(i, low, high, start);
                }
            },
        );
    }

    #[inline(always)]
    fn bulge_step<const K: usize>(&mut self, i: usize, low: usize, high: usize, start: &[S; 3]) {
        let chain = if i == low {
            let (chain, _) = chain_along::<S, K>(start);
            self.turn_rows(self.last(), low, low, &chain);
            chain
        } else {
            self.clear_below::<K>(i, i - 1)
        };
        self.forward(i, chain, (i + K + 1).min(high) + 1);
    }

    /// An explicit step without a shift. It sorts moduli that lie far apart, and it splits the problem above `high` if a
    /// plain factor has a zero there.
    #[inline(never)]
    pub(super) fn unshifted_sweep(&mut self, low: usize, high: usize) {
        let mut chains = Vec::with_capacity(high - low);
        vectorized_if_hardware::<S, _>(
            #[inline(always)]
            || {
                for i in low..high {
                    chains.push(self.clear_below::<1>(i, i));
                }
            },
        );
        for (i, chain) in (low..high).zip(chains) {
            self.forward_single(i, chain, i + 2);
        }
    }
}
