//! Each row's values by slot, summed over the leaves since the slot was opened.

use super::octet::{BITS, Octet};
use crate::simd::Lanes;

/// Eight slots of one output.
pub(super) struct Sums {
    rows: Vec<Octet>,
    /// A bit for each slot whose sums count. The next addition clears the others, which is cheaper
    /// than clearing one number in each cache line.
    live: u8,
}

impl Sums {
    pub fn new(rows: usize) -> Self {
        Self { rows: vec![Octet::default(); rows], live: 0 }
    }

    /// Adds each row's entry of the table, times `weight`, to the first `slots`.
    #[inline(always)]
    pub fn add<S: Lanes>(
        &mut self,
        simd: S,
        slots: usize,
        weight: f64,
        table: &[Octet],
        places: &[u32],
    ) {
        let (kept, weight) = (BITS[usize::from(self.live)], Octet::splat(weight));
        for (sum, &place) in self.rows.iter_mut().zip(places) {
            let mut term = weight.times(simd, &table[place as usize]);
            term.add_product(simd, &kept, sum);
            *sum = term;
        }
        self.live = u8::MAX >> 8_usize.saturating_sub(slots);
    }

    /// Empties a slot into its player's values.
    #[inline(always)]
    pub fn drain(&mut self, slot: usize, values: &mut [f64]) {
        if self.live >> slot & 1 == 1 {
            self.live ^= 1 << slot;
            for (value, sum) in values.iter_mut().zip(&self.rows) {
                *value += sum.0[slot];
            }
        }
    }
}
