//! Seeded numbers for probes and shifts (Steele, Lea and Flood's SplitMix64).
//!
//! The sequence is part of the results, so it lives here and not in a dependency that may change it.

#[derive(Clone, Debug)]
pub struct Random(u64);

impl Random {
    pub const fn new(seed: u64) -> Self {
        Self(seed.wrapping_mul(0xd134_2543_de82_ef95))
    }

    #[inline]
    const fn bits(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        mixed ^ (mixed >> 31)
    }

    #[inline]
    pub fn below(&mut self, bound: usize) -> usize {
        (self.bits() % bound as u64) as usize
    }

    /// Of either sign, with modulus uniform in [0.5, 1.5) and a full mantissa.
    #[inline]
    pub const fn off_zero(&mut self) -> f64 {
        let bits = self.bits();
        let modulus = 0.5 + (bits >> 11) as i64 as f64 / (1u64 << 53) as f64;
        f64::from_bits(modulus.to_bits() | bits << 63)
    }
}
