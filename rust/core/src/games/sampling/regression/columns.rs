//! Matrices in single precision, by columns, with their inner products and linear combinations.
//!
//! Single precision is ample, since the estimator corrects for whatever its control variate misses.
//! faer's kernels for it are left out of the build.

use std::ops::{Index, IndexMut, Range};

use bytemuck::{Pod, Zeroable, cast_slice, cast_slice_mut};

use crate::InstructionSet;
use crate::simd::{Kernel, Lanes};

const LINE: usize = 16;
/// Inner products are summed in tiles of this many columns each way, over so many rows at a time.
const TILE: usize = 4;
const ROWS_AT_ONCE: usize = 1024;

/// A cache line, which is a whole number of vectors on every path.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
struct Line([f32; LINE]);

/// Each column is padded with zeros to a whole number of cache lines.
pub(super) struct Columns {
    lines: Vec<Line>,
    stride: usize,
    count: usize,
    pub instructions: InstructionSet,
}

impl Columns {
    pub fn zeros(rows: usize, count: usize, instructions: InstructionSet) -> Self {
        let stride = rows.div_ceil(LINE);
        Self { lines: vec![Line::zeroed(); stride * count], stride, count, instructions }
    }

    /// Zeros, in `count` columns as long as these.
    pub fn alike(&self, count: usize) -> Self {
        Self::zeros(self.stride * LINE, count, self.instructions)
    }

    pub fn count(&self) -> usize {
        self.count
    }

    /// Adds `count` columns of zeros, and returns them.
    #[inline(always)]
    pub fn grow(&mut self, count: usize) -> impl Iterator<Item = &mut [f32]> {
        let start = self.lines.len();
        self.count += count;
        self.lines.resize(self.count * self.stride, Line::zeroed());
        cast_slice_mut(&mut self.lines[start..]).chunks_exact_mut(self.stride * LINE)
    }

    /// A copy, with room to grow by so many columns without moving.
    pub fn with_room(&self, more: usize) -> Self {
        let mut lines = Vec::with_capacity((self.count + more) * self.stride);
        lines.extend_from_slice(&self.lines);
        Self { lines, ..*self }
    }

    pub fn clear(&mut self) {
        self.count = 0;
        self.lines.clear();
    }

    /// Some of the columns, each multiplied entry by entry with `factors`.
    pub fn times(&self, columns: Range<usize>, factors: &[f32]) -> Self {
        let mut products = self.alike(columns.len());
        vectorized(
            self.instructions,
            #[inline(always)]
            || {
                for (place, column) in columns.enumerate() {
                    multiply(&mut products[place], &self[column], factors);
                }
            },
        );
        products
    }

    /// A column for each of `right`'s, with the sums of (left·right)^`POWER` for each of these.
    ///
    /// `needed` says how many of them each of `right`'s needs, which must not fall from one to the
    /// next. Sums beyond that may or may not be there.
    pub fn inner_products<const POWER: u8>(
        &self,
        right: &Self,
        needed: &dyn Fn(usize) -> usize,
    ) -> Self {
        self.instructions.run(InnerProducts::<POWER> { left: self, right, needed })
    }

    /// Each column's inner product with `vector`, which has one column.
    pub fn project(&self, vector: &Self) -> Vec<f32> {
        self.inner_products::<1>(vector, &|_| self.count)[0][..self.count].to_vec()
    }

    /// One column: the sum of the columns from `first` on, times these weights.
    pub fn combine(&self, first: usize, weights: &[f32]) -> Self {
        let mut sum = self.alike(1);
        self.instructions.run(Combination { columns: self, first, weights, sum: &mut sum[0] });
        sum
    }
}

impl Index<usize> for Columns {
    type Output = [f32];

    #[inline(always)]
    fn index(&self, column: usize) -> &[f32] {
        cast_slice(&self.lines[column * self.stride..][..self.stride])
    }
}

impl IndexMut<usize> for Columns {
    #[inline(always)]
    fn index_mut(&mut self, column: usize) -> &mut [f32] {
        cast_slice_mut(&mut self.lines[column * self.stride..][..self.stride])
    }
}

/// Runs plain loops with the chosen instructions. The closure must be `#[inline(always)]`.
pub(super) fn vectorized(instructions: InstructionSet, work: impl FnOnce()) {
    struct Plain<F>(F);
    impl<F: FnOnce()> Kernel for Plain<F> {
        type Output = ();

        #[inline(always)]
        fn run<S: Lanes>(self, _: S) {
            (self.0)();
        }
    }
    instructions.run(Plain(work));
}

#[inline(always)]
pub(super) fn multiply(products: &mut [f32], a: &[f32], b: &[f32]) {
    products.iter_mut().zip(a).zip(b).for_each(|((product, a), b)| *product = a * b);
}

/// a·b + c. Narrow sets would emulate the fused operation.
#[inline(always)]
pub(super) fn mul_add<S: Lanes>(simd: S, a: S::f32s, b: S::f32s, c: S::f32s) -> S::f32s {
    if S::F64_LANES > 2 {
        simd.mul_add_e_f32s(a, b, c)
    } else {
        simd.add_f32s(simd.mul_f32s(a, b), c)
    }
}

struct InnerProducts<'a, const POWER: u8> {
    left: &'a Columns,
    right: &'a Columns,
    needed: &'a dyn Fn(usize) -> usize,
}

impl<const POWER: u8> Kernel for InnerProducts<'_, POWER> {
    type Output = Columns;

    #[inline(always)]
    fn run<S: Lanes>(self, simd: S) -> Columns {
        let Self { left, right, needed } = self;
        let mut sums = Columns::zeros(left.count, right.count, left.instructions);
        let (rows, tiled) = (left.stride * LINE, right.count - right.count % TILE);
        for start in (0..rows).step_by(ROWS_AT_ONCE) {
            let rows = start..rows.min(start + ROWS_AT_ONCE);
            for first in (0..tiled).step_by(TILE) {
                self.add::<S, TILE>(simd, &rows, first, needed(first + TILE - 1), &mut sums);
            }
            for first in tiled..right.count {
                self.add::<S, 1>(simd, &rows, first, needed(first), &mut sums);
            }
        }
        sums
    }
}

impl<const POWER: u8> InnerProducts<'_, POWER> {
    /// Adds some rows' sums for `WIDTH` right columns from `first` on, and the `needed` left ones.
    #[inline(always)]
    fn add<S: Lanes, const WIDTH: usize>(
        &self,
        simd: S,
        rows: &Range<usize>,
        first: usize,
        needed: usize,
        sums: &mut Columns,
    ) {
        let (length, zero) = (rows.len() / S::F32_LANES, simd.splat_f32s(0.0));
        let mut right: [&[S::f32s]; WIDTH] = [&[]; WIDTH];
        for (place, vectors) in right.iter_mut().enumerate() {
            *vectors = &S::as_simd_f32s(&self.right[first + place][rows.clone()]).0[..length];
        }
        for start in (0..needed).step_by(TILE) {
            let mut left: [&[S::f32s]; TILE] = [&[]; TILE];
            for (place, vectors) in left.iter_mut().enumerate() {
                let column = &self.left[(start + place).min(needed - 1)];
                *vectors = &S::as_simd_f32s(&column[rows.clone()]).0[..length];
            }
            let mut tile = [[zero; TILE]; WIDTH];
            for row in 0..length {
                for (tile, right) in tile.iter_mut().zip(right) {
                    let right = Self::raised(simd, right[row]);
                    for (sum, left) in tile.iter_mut().zip(left) {
                        *sum = mul_add(simd, Self::raised(simd, left[row]), right, *sum);
                    }
                }
            }
            for (place, tile) in tile.into_iter().enumerate() {
                for (sum, lanes) in sums[first + place][start..][..TILE].iter_mut().zip(tile) {
                    *sum += simd.reduce_sum_f32s(lanes);
                }
            }
        }
    }

    #[inline(always)]
    fn raised<S: Lanes>(simd: S, vector: S::f32s) -> S::f32s {
        if POWER == 2 { simd.mul_f32s(vector, vector) } else { vector }
    }
}

struct Combination<'a> {
    columns: &'a Columns,
    first: usize,
    weights: &'a [f32],
    sum: &'a mut [f32],
}

impl Kernel for Combination<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Lanes>(self, simd: S) {
        let Self { columns, first, weights, sum } = self;
        add_combination(simd, S::as_mut_simd_f32s(sum).0, columns, first, weights);
    }
}

/// Adds to `sum` the starts of the columns from `first` on, times these weights.
#[inline(always)]
pub(super) fn add_combination<S: Lanes>(
    simd: S,
    sum: &mut [S::f32s],
    columns: &Columns,
    first: usize,
    weights: &[f32],
) {
    #[inline(always)]
    fn in_registers<'a, S: Lanes, const WIDTH: usize>(
        simd: S,
        mut sum: &'a mut [S::f32s],
        vectors: &mut &[S::f32s],
        stride: usize,
        weights: &[f32],
    ) -> &'a mut [S::f32s] {
        while sum.len() >= WIDTH {
            let (part, rest) = sum.split_first_chunk_mut::<WIDTH>().expect("it is long enough");
            let mut sums = *part;
            for (place, &weight) in weights.iter().enumerate() {
                for (sum, &vector) in sums.iter_mut().zip(&vectors[place * stride..][..WIDTH]) {
                    *sum = mul_add(simd, simd.splat_f32s(weight), vector, *sum);
                }
            }
            (*part, sum, *vectors) = (sums, rest, &vectors[WIDTH..]);
        }
        sum
    }
    if weights.is_empty() {
        return;
    }
    let vectors = &mut S::as_simd_f32s(cast_slice(&columns.lines[first * columns.stride..])).0;
    let stride = columns.stride * LINE / S::F32_LANES;
    let sum = in_registers::<S, 8>(simd, sum, vectors, stride, weights);
    let sum = in_registers::<S, 4>(simd, sum, vectors, stride, weights);
    let sum = in_registers::<S, 2>(simd, sum, vectors, stride, weights);
    in_registers::<S, 1>(simd, sum, vectors, stride, weights);
}
