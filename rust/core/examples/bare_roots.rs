//! The yardstick for the Gaussian game: 2ⁿ hardware square roots with three additions each.
//!
//! Usage: `bare_roots N`. It runs on one thread, with AVX2 where the processor has it.

use pulp::{Simd, WithSimd};

struct BareRoots(u32);

impl WithSimd for BareRoots {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f64 {
        const CHAINS: usize = 4;
        let step = simd.splat_f64s(0.377);
        let mut chains = [1.1, 1.3, 1.7, 1.9].map(|start| [simd.splat_f64s(start); 3]);
        chains.iter_mut().for_each(|chain| chain[2] = step);
        for _ in 0..(1_usize << self.0) / (CHAINS * S::F64_LANES) {
            for [square, row_sum, column_sum] in &mut chains {
                *square = simd.add_f64s(*square, step);
                let root = simd.sqrt_f64s(*square);
                *row_sum = simd.add_f64s(*row_sum, root);
                *column_sum = simd.add_f64s(*column_sum, root);
            }
        }
        chains.as_flattened().iter().map(|&sum| simd.reduce_sum_f64s(sum)).sum()
    }
}

fn main() {
    let players = std::env::args().nth(1).and_then(|text| text.parse().ok());
    let roots = BareRoots(players.expect("usage: bare_roots N"));
    #[cfg(target_arch = "x86_64")]
    if let Some(avx2) = pulp::x86::V3::try_new() {
        return println!("{}", Simd::vectorize(avx2, roots));
    }
    println!("{}", pulp::Arch::new().dispatch(roots));
}
