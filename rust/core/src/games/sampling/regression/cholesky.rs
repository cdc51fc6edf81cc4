//! The normal equations of a fit, solved in single precision.
//!
//! A = UUᵀ, for an upper triangular U: Cholesky's method from the last column back. Each column
//! then starts on a cache line, and is a linear combination of the later ones.

use super::columns::{Columns, add_combination, mul_add};
use crate::InstructionSet;
use crate::simd::{Kernel, Lanes};

/// What is added to an entry of the diagonal: well above the rounding of products in single
/// precision, and enough to damp a term that is all but 0 on every row.
#[inline(always)]
pub(super) fn ridge(diagonal: f32) -> f32 {
    1e-4 * (diagonal + 1.0)
}

/// A Gram matrix: its upper triangle, column by column.
#[derive(Clone, Default)]
pub(super) struct Gram {
    entries: Vec<f32>,
    pub diagonal: Vec<f32>,
}

impl Gram {
    /// Takes in those of `terms` that it lacks, under these weights for the rows.
    pub fn extend(&mut self, terms: &Columns, weights: &[f32]) {
        let known = self.diagonal.len();
        let new = terms.times(known..terms.count(), weights);
        let products = terms.inner_products::<1>(&new, &|place| known + place + 1);
        for place in 0..new.count() {
            self.entries.extend_from_slice(&products[place][..=known + place]);
            self.diagonal.push(products[place][known + place]);
        }
    }

    /// The factor, with the ridge and these penalties added to the diagonal.
    pub fn factor(&self, penalties: &[f32], instructions: InstructionSet) -> Factor {
        let side = self.diagonal.len();
        let mut upper = Columns::zeros(side, side, instructions);
        instructions.run(Factorize { gram: self, penalties, upper: &mut upper });
        Factor(upper)
    }
}

pub(super) struct Factor(Columns);

impl Factor {
    pub fn solve(&self, right: &[f32]) -> Vec<f32> {
        let mut vector = self.0.alike(1);
        vector[0][..right.len()].copy_from_slice(right);
        self.0.instructions.run(Solve { upper: &self.0, vector: &mut vector[0] })
    }

    /// The diagonal of A⁻¹.
    pub fn inverse_diagonal(&self) -> Vec<f32> {
        self.0.instructions.run(InverseDiagonal(&self.0))
    }
}

/// The vectors that hold a column's entries down to the diagonal.
#[inline(always)]
fn head<S: Lanes>(column: &mut [f32], diagonal: usize) -> &mut [S::f32s] {
    &mut S::as_mut_simd_f32s(column).0[..=diagonal / S::F32_LANES]
}

#[inline(always)]
fn dot<S: Lanes>(simd: S, a: &[S::f32s], b: &[f32]) -> f32 {
    let mut sum = simd.splat_f32s(0.0);
    for (&a, &b) in a.iter().zip(S::as_simd_f32s(b).0) {
        sum = mul_add(simd, a, b, sum);
    }
    simd.reduce_sum_f32s(sum)
}

/// Writes `factor` times the head of `column`, whose other entries must be 0.
#[inline(always)]
fn scale_into<S: Lanes>(simd: S, out: &mut [f32], factor: f32, column: &[S::f32s]) {
    for (out, &vector) in S::as_mut_simd_f32s(out).0.iter_mut().zip(column) {
        *out = simd.mul_f32s(simd.splat_f32s(factor), vector);
    }
}

struct Factorize<'a> {
    gram: &'a Gram,
    penalties: &'a [f32],
    upper: &'a mut Columns,
}

impl Kernel for Factorize<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Lanes>(self, simd: S) {
        let Self { gram, penalties, upper } = self;
        let (side, mut work) = (upper.count(), upper.alike(1));
        let (column, mut weights) = (&mut work[0], vec![0.0; side]);
        for j in (0..side).rev() {
            column[..=j].copy_from_slice(&gram.entries[j * (j + 1) / 2..][..=j]);
            for (k, weight) in weights.iter_mut().enumerate().skip(j + 1) {
                *weight = -upper[k][j];
            }
            add_combination(simd, head::<S>(column, j), upper, j + 1, &weights[j + 1..]);
            // Only rounding can make what is left of the diagonal negative.
            let root = (column[j].max(0.0) + ridge(gram.diagonal[j]) + penalties[j]).sqrt();
            scale_into(simd, &mut upper[j], 1.0 / root, head::<S>(column, j));
            upper[j][j..(j + 1).next_multiple_of(S::F32_LANES)].fill(0.0);
            upper[j][j] = root;
        }
    }
}

struct Solve<'a> {
    upper: &'a Columns,
    vector: &'a mut [f32],
}

impl Kernel for Solve<'_> {
    type Output = Vec<f32>;

    #[inline(always)]
    fn run<S: Lanes>(self, simd: S) -> Vec<f32> {
        let Self { upper, vector } = self;
        let mut solution = vec![0.0; upper.count()];
        for (j, entry) in solution.iter_mut().enumerate().rev() {
            *entry = vector[j] / upper[j][j];
            add_combination(simd, head::<S>(vector, j), upper, j, &[-*entry]);
        }
        vector.fill(0.0);
        for (j, entry) in solution.iter_mut().enumerate() {
            *entry = (*entry - dot(simd, head::<S>(vector, j), &upper[j])) / upper[j][j];
            vector[j] = *entry;
        }
        solution
    }
}

struct InverseDiagonal<'a>(&'a Columns);

impl Kernel for InverseDiagonal<'_> {
    type Output = Vec<f32>;

    /// The squared lengths of the columns of U⁻¹.
    #[inline(always)]
    fn run<S: Lanes>(self, simd: S) -> Vec<f32> {
        let upper = self.0;
        let (mut inverse, mut work) = (upper.alike(upper.count()), upper.alike(1));
        let (column, mut diagonal) = (&mut work[0], Vec::with_capacity(upper.count()));
        for j in 0..upper.count() {
            head::<S>(column, j).fill(simd.splat_f32s(0.0));
            column[j] = -1.0;
            add_combination(simd, head::<S>(column, j), &inverse, 0, &upper[j][..j]);
            scale_into(simd, &mut inverse[j], -1.0 / upper[j][j], head::<S>(column, j));
            diagonal.push(dot(
                simd,
                &S::as_simd_f32s(&inverse[j]).0[..=j / S::F32_LANES],
                &inverse[j],
            ));
        }
        diagonal
    }
}
