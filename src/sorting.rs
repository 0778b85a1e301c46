//! A stable sort that is compiled once, and the groups that links join.
//!
//! The standard one is compiled anew for each closure in each arithmetic. Lists here are short, or sorted once after far more work.

use std::cmp::Ordering;

/// Up to this length a list is sorted by insertion, with no allocation.
const SHORT: usize = 16;

pub trait SortOnce<T> {
    /// As `sort_by`.
    fn order_by(&mut self, compare: impl Fn(&T, &T) -> Ordering);

    /// As `sort_by_key`.
    fn order_by_key<K: Ord>(&mut self, key: impl Fn(&T) -> K) {
        self.order_by(|a, b| key(a).cmp(&key(b)));
    }
}

impl<T> SortOnce<T> for [T] {
    fn order_by(&mut self, compare: impl Fn(&T, &T) -> Ordering) {
        sort(self.len(), &mut (self, compare));
    }
}

/// All that the sort needs to know of a list.
trait List {
    fn compare(&self, a: usize, b: usize) -> Ordering;
    fn swap(&mut self, a: usize, b: usize);
}

impl<T, F: Fn(&T, &T) -> Ordering> List for (&mut [T], F) {
    fn compare(&self, a: usize, b: usize) -> Ordering {
        self.1(&self.0[a], &self.0[b])
    }
    fn swap(&mut self, a: usize, b: usize) {
        self.0.swap(a, b);
    }
}

#[inline(never)]
fn sort(count: usize, list: &mut dyn List) {
    if count <= SHORT {
        for next in 1..count {
            let mut at = next;
            while at > 0 && list.compare(at, at - 1).is_lt() {
                list.swap(at, at - 1);
                at -= 1;
            }
        }
        return;
    }
    let mut sources = Vec::from_iter(0..count);
    sources.sort_by(|&a, &b| list.compare(a, b));
    send_home(inverse_order(&sources), &mut |a, b| list.swap(a, b));
}

/// The place of each number in a permutation.
pub fn inverse_order(order: &[usize]) -> Vec<usize> {
    let mut places = vec![0; order.len()];
    for (place, &number) in order.iter().enumerate() {
        places[number] = place;
    }
    places
}

/// Makes the exchanges that take item i of a list to place `homes[i]`.
#[inline(never)]
pub fn send_home(mut homes: Vec<usize>, exchange: &mut dyn FnMut(usize, usize)) {
    for at in 0..homes.len() {
        while homes[at] != at {
            let home = homes[at];
            homes.swap(at, home);
            exchange(at, home);
        }
    }
}

/// Groups by single linkage. `are_near` gets the later member first.
pub fn linked<M>(members: Vec<M>, are_near: impl Fn(&M, &M) -> bool) -> Vec<Vec<M>> {
    let mut groups: Vec<Vec<M>> = Vec::new();
    for member in members {
        let is_near = |other: &M| are_near(&member, other);
        let met = groups.extract_if(.., |group| group.iter().any(is_near));
        let mut group = Vec::from_iter(met.flatten());
        group.push(member);
        groups.push(group);
    }
    groups
}

#[cfg(test)]
mod tests {
    use super::SortOnce;

    #[test]
    fn the_order_is_that_of_the_standard_stable_sort() {
        let mut rng = fastrand::Rng::with_seed(1);
        for length in 0..100 {
            let mut ours = Vec::from_iter((0..length).map(|place| (rng.u8(..20), place)));
            let mut standard = ours.clone();
            ours.order_by_key(|item| item.0);
            standard.sort_by_key(|item| item.0);
            assert_eq!(ours, standard);
        }
    }
}
