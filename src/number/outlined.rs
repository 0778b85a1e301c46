//! Owned memory that is copied and freed by a call.
//!
//! A matrix or a big float goes out of scope in thousands of places, and the compiler would write out its release in each.

use std::fmt::{self, Debug, Formatter};
use std::mem::{self, ManuallyDrop};
use std::ops::{Deref, DerefMut};

/// The default of `T` must own nothing, as it is left behind.
pub struct Outlined<T: Default>(ManuallyDrop<T>);

impl<T: Default> From<T> for Outlined<T> {
    #[inline(always)]
    fn from(value: T) -> Self {
        Self(ManuallyDrop::new(value))
    }
}

impl<T: Default> Drop for Outlined<T> {
    #[inline(never)]
    fn drop(&mut self) {
        mem::take(&mut *self.0);
    }
}

impl<T: Default + Clone> Clone for Outlined<T> {
    #[inline(never)]
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<T: Default> Deref for Outlined<T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T: Default> DerefMut for Outlined<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut T {
        &mut self.0
    }
}

impl<T: Default + Debug> Debug for Outlined<T> {
    fn fmt(&self, formatter: &mut Formatter<'_>) -> fmt::Result {
        T::fmt(self, formatter)
    }
}
