//! Binary powering, from the highest bit down.

/// The exponents on the way from 0 to a count. Each is twice the one before, or one more.
pub struct Powering {
    count: u128,
    bits_left: u32,
}

impl Powering {
    #[inline]
    pub fn to(count: u128) -> Self {
        let bits_left = u128::BITS - count.leading_zeros();
        Self { count, bits_left }
    }

    /// Passes the exponents up to `limit`, and returns the last of them, or 0.
    pub fn skip_through(&mut self, limit: u128) -> u128 {
        let mut reached = 0;
        while self.bits_left > 0 && self.count >> (self.bits_left - 1) <= limit {
            self.bits_left -= 1;
            reached = self.count >> self.bits_left;
        }
        reached
    }
}

impl Iterator for Powering {
    type Item = u128;

    #[inline]
    fn next(&mut self) -> Option<u128> {
        self.bits_left = self.bits_left.checked_sub(1)?;
        Some(self.count >> self.bits_left)
    }
}
