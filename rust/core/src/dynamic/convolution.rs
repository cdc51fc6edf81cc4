//! Direct convolution by SIMD, at one multiply-add for each mass and level.
//!
//! It goes a block at a time, since the Bellman step learns as it goes how many levels it needs.

use crate::simd::{Kernel, Lanes, fused};

/// Levels are convolved this many at a time.
pub(super) const BLOCK: usize = 64;

/// Masses that lie a vector's width apart meet the same vectors of values, so that four of them
/// share each load.
const WIDTH: usize = 8;
const STRIDE: usize = 4 * WIDTH;

const MARGIN: usize = BLOCK + STRIDE;

/// Values with zeros around them, so that a block may overhang either end.
pub(super) struct Padded(Vec<f64>);

impl Padded {
    pub fn new(values: impl ExactSizeIterator<Item = f64>) -> Self {
        let mut padded = Vec::with_capacity(values.len() + 2 * MARGIN);
        padded.extend([0.0; MARGIN]);
        padded.extend(values);
        padded.extend([0.0; MARGIN]);
        Self(padded)
    }

    pub fn values(&self) -> &[f64] {
        &self.0[MARGIN..self.0.len() - MARGIN]
    }
}

/// Σⱼ massesⱼ·values[offset + k − j] for a block of k.
pub(super) struct Convolve<'a> {
    pub masses: &'a [f64],
    pub values: &'a Padded,
    pub offset: i64,
}

impl Kernel for Convolve<'_> {
    type Output = [f64; BLOCK];

    #[inline(always)]
    fn run<S: Lanes>(self, _: S) -> [f64; BLOCK] {
        let Self { masses, values, offset } = self;
        let within = |j: i64| j.clamp(0, masses.len() as i64) as usize;
        let first = within(offset - values.values().len() as i64 + 1);
        let met = &masses[first..within(offset + BLOCK as i64)];
        let mut sums = [0.0; BLOCK];
        for (group, start) in met.chunks(STRIDE).zip((first as i64..).step_by(STRIDE)) {
            let top = (MARGIN as i64 + offset - start) as usize;
            for j in 0..WIDTH.min(group.len()) {
                let window = &values.0[top - j + WIDTH - STRIDE..][..BLOCK + STRIDE - WIDTH];
                let mass = |share: usize| group.get(j + share * WIDTH).copied().unwrap_or(0.0);
                let (a, b, c, d) = (mass(0), mass(1), mass(2), mass(3));
                for k in 0..BLOCK {
                    let sum = fused::<S>(a, window[k + 3 * WIDTH], sums[k]);
                    let sum = fused::<S>(b, window[k + 2 * WIDTH], sum);
                    let sum = fused::<S>(c, window[k + WIDTH], sum);
                    sums[k] = fused::<S>(d, window[k], sum);
                }
            }
        }
        sums
    }
}
