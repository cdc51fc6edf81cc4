//! Square roots on x86-64, where the divider is slow and the multipliers would stand idle.
//!
//! Part of each group goes to the divider. The rest start from the processor's estimate y of
//! 1/√q (`rsqrt`), so both units work at once. With g = q·y and e = 1 − g·y,
//!
//! ```text
//! √q = g·(1 − e)^(−1/2) = g·(1 + e/2 + 3e²/8 + 5e³/16 + 35e⁴/128 + …).
//! ```
//!
//! The series is cut where its terms fall below rounding error, divided by its last coefficient
//! and written in u = e + shift, where its second-highest term vanishes. That saves two steps,
//! and leaves a root at five or six instructions, within four units in the last place.

use std::arch::x86_64::{__m256i, _CMP_GT_OQ, _MM_HINT_T1};

use pulp::x86::{V3, V4};
use pulp::{Simd, cast};

use super::{GROUP, Group, Lanes, MASKS, Products};

/// The polynomial uᵈ + lower[0]·uᵈ⁻² + lower[1]·uᵈ⁻³ + …
struct Polynomial {
    shift: f64,
    lower: &'static [f64],
}

/// The roots of a group, shared between the divider and the corrected `estimate` of 1/√q.
#[inline(always)]
fn shared_roots<S: Lanes>(
    simd: S,
    squares: Group<S>,
    on_divider: impl Fn(usize) -> bool,
    polynomial: Polynomial,
    estimate: impl Fn(S::f64s) -> S::f64s,
) -> Products<S> {
    let (mut roots, mut corrections) = (squares, [simd.splat_f64s(S::ROOT_SCALE); GROUP]);
    for i in 0..GROUP {
        if on_divider(i) {
            roots[i] = simd.sqrt_f64s(squares[i]);
            continue;
        }
        let reciprocal = estimate(squares[i]);
        roots[i] = simd.mul_f64s(squares[i], reciprocal);
        let u =
            simd.negate_mul_add_f64s(roots[i], reciprocal, simd.splat_f64s(1.0 + polynomial.shift));
        corrections[i] = u;
        for &coefficient in polynomial.lower {
            corrections[i] = simd.mul_add(corrections[i], u, simd.splat_f64s(coefficient));
        }
    }
    (roots, corrections)
}

impl Lanes for V3 {
    const ROOT_SCALE: f64 = 128.0 / 35.0;

    #[inline(always)]
    fn roots(self, squares: Group<Self>) -> Products<Self> {
        // The estimate has 11.4 bits, which calls for degree 4. With more than every other root,
        // the divider would be the limit.
        let lower = &[216.0 / 245.0, 2112.0 / 1715.0, 38736.0 / 12005.0];
        shared_roots(
            self,
            squares,
            |i| i % 2 == 1,
            Polynomial { shift: 2.0 / 7.0, lower },
            #[inline(always)]
            |square| {
                let single = self.avx._mm256_cvtpd_ps(cast!(square));
                cast!(self.avx._mm256_cvtps_pd(self.sse._mm_rsqrt_ps(single)))
            },
        )
    }

    #[inline(always)]
    fn lanes_above(self, a: Self::f64s, b: Self::f64s) -> u8 {
        self.avx._mm256_movemask_pd(self.avx._mm256_cmp_pd::<_CMP_GT_OQ>(cast!(a), cast!(b))) as u8
    }

    #[inline(always)]
    fn disjoint(self, masks: &[u32; MASKS], other: u32) -> u16 {
        let (halves, mut bits): ([__m256i; 2], u16) = (cast!(*masks), 0);
        for (index, half) in halves.into_iter().enumerate() {
            let common = self.avx2._mm256_and_si256(half, cast!([other; 8]));
            let is_empty = self.avx2._mm256_cmpeq_epi32(common, cast!([0_u32; 8]));
            bits |= (self.avx._mm256_movemask_ps(cast!(is_empty)) as u16) << (8 * index);
        }
        bits
    }

    #[inline(always)]
    fn prefetch(self, address: *const f64) {
        self.sse._mm_prefetch::<_MM_HINT_T1>(address.cast());
    }
}

impl Lanes for V4 {
    const ROOT_SCALE: f64 = 16.0 / 5.0;

    #[inline(always)]
    fn roots(self, squares: Group<Self>) -> Products<Self> {
        // The estimate has 14 bits, which calls for degree 3.
        shared_roots(
            self,
            squares,
            |_| false,
            Polynomial { shift: 0.4, lower: &[1.12, 2.688] },
            #[inline(always)]
            |square| cast!(self.avx512f._mm512_rsqrt14_pd(cast!(square))),
        )
    }

    #[inline(always)]
    fn reciprocal(self, a: Self::f64s) -> Self::f64s {
        // With e = 1 − a·y it is y·(1 + e)·(1 + e²), in a quarter of the divider's time.
        let estimate = cast!(self.avx512f._mm512_rcp14_pd(cast!(a)));
        let error = self.negate_mul_add_f64s(a, estimate, self.splat_f64s(1.0));
        let better = self.mul_add(estimate, error, estimate);
        self.mul_add(better, self.mul_f64s(error, error), better)
    }

    #[inline(always)]
    fn lanes_above(self, a: Self::f64s, b: Self::f64s) -> u8 {
        self.avx512f._mm512_cmp_pd_mask::<_CMP_GT_OQ>(cast!(a), cast!(b))
    }

    #[inline(always)]
    fn disjoint(self, masks: &[u32; MASKS], other: u32) -> u16 {
        self.avx512f._mm512_testn_epi32_mask(cast!(*masks), cast!([other; MASKS]))
    }

    #[inline(always)]
    fn prefetch(self, address: *const f64) {
        (*self).prefetch(address);
    }
}
