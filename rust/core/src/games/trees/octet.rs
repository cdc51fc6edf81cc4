//! Eight numbers on one cache line, which are one vector or a few.

use bytemuck::{Pod, Zeroable, cast_slice, cast_slice_mut};

use crate::simd::Lanes;

#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C, align(64))]
pub(super) struct Octet(pub [f64; 8]);

/// For each byte, its bits as 0 or 1.
pub(super) static BITS: [Octet; 256] = {
    let mut table = [Octet([0.0; 8]); 256];
    let mut place = 0;
    while place < 256 * 8 {
        table[place / 8].0[place % 8] = ((place / 8) >> (place % 8) & 1) as f64;
        place += 1;
    }
    table
};

impl Octet {
    #[inline(always)]
    pub fn splat(number: f64) -> Self {
        Self([number; 8])
    }

    #[inline(always)]
    pub fn times<S: Lanes>(mut self, simd: S, other: &Self) -> Self {
        let other = cast_slice::<_, S::f64s>(&other.0);
        for (index, own) in cast_slice_mut(&mut self.0).iter_mut().enumerate() {
            *own = simd.mul_f64s(*own, other[index]);
        }
        self
    }

    /// Adds a·b.
    #[inline(always)]
    pub fn add_product<S: Lanes>(&mut self, simd: S, a: &Self, b: &Self) {
        let (a, b) = (cast_slice::<_, S::f64s>(&a.0), cast_slice::<_, S::f64s>(&b.0));
        for (index, sum) in cast_slice_mut(&mut self.0).iter_mut().enumerate() {
            *sum = simd.mul_add(a[index], b[index], *sum);
        }
    }

    #[inline(always)]
    pub fn add<S: Lanes>(&mut self, simd: S, term: &Self) {
        let term = cast_slice::<_, S::f64s>(&term.0);
        for (index, sum) in cast_slice_mut(&mut self.0).iter_mut().enumerate() {
            *sum = simd.add_f64s(*sum, term[index]);
        }
    }

    #[inline(always)]
    pub fn dot<S: Lanes>(&self, simd: S, other: &Self) -> f64 {
        let (a, b) = (cast_slice::<_, S::f64s>(&self.0), cast_slice::<_, S::f64s>(&other.0));
        let mut sum = simd.mul_f64s(a[0], b[0]);
        for index in 1..a.len() {
            sum = simd.mul_add(a[index], b[index], sum);
        }
        simd.reduce_sum_f64s(sum)
    }
}
