//! Block tridiagonal LU (the block Thomas algorithm), without row exchanges.
//!
//! Where the unknowns of each stage are all linked, every order of elimination ends in dense fronts
//! that span several stages. Going stage by stage keeps just one dense Schur complement for each:
//! for a stage of n unknowns, n² numbers and about 2n³ operations.

use std::ops::Range;

use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Mat, MatMut, MatRef};

use super::memory::check_memory;
use super::multifrontal::{Groups, factor_unpivoted};
use super::{Real, SETTINGS};
use crate::{Poll, Result};

/// Which part of which stage each entry belongs to. None of it depends on the values.
pub(crate) struct BlockPattern {
    /// The unknowns of each stage.
    unknowns: Groups<u32>,
    /// The number of each entry, and its row and column within its block. A stage has three groups:
    /// its own block, and the blocks to the left of that and above it.
    entries: Groups<[u32; 3]>,
}

impl BlockPattern {
    /// From each unknown's stage and each entry's row and column, which are at most a stage apart.
    pub fn new(stage_of: &[usize], entries: &[(u32, u32)]) -> Self {
        let count = stage_of.iter().max().map_or(0, |last| last + 1);
        let unknowns = Groups::new(count, stage_of.iter().copied().zip(0..));
        let mut place_of = vec![0; stage_of.len()];
        for stage in 0..count {
            unknowns.of(stage).iter().zip(0..).for_each(|(&i, place)| place_of[i as usize] = place);
        }
        let placed = entries.iter().zip(0..).map(|(&(i, j), entry)| {
            let (row, column) = (stage_of[i as usize], stage_of[j as usize]);
            let part = usize::from(row > column) + 2 * usize::from(row < column);
            (3 * row.max(column) + part, [entry, place_of[i as usize], place_of[j as usize]])
        });
        Self { entries: Groups::new(3 * count, placed), unknowns }
    }

    fn all(&self) -> Range<usize> {
        0..self.unknowns.count()
    }

    fn size(&self, stage: usize) -> usize {
        self.unknowns.of(stage).len()
    }

    fn parts(&self, stage: usize) -> [impl Iterator<Item = [usize; 3]> + Clone; 3] {
        let entries = |part| self.entries.of(3 * stage + part).iter();
        [0, 1, 2].map(|part| entries(part).map(|entry| entry.map(|index| index as usize)))
    }

    /// The numbers that a factorisation holds.
    pub fn numbers(&self) -> usize {
        self.all().map(|stage| self.size(stage).pow(2)).sum()
    }

    pub fn flops(&self) -> f64 {
        // Products with the blocks beside the diagonal go entry by entry, which is far slower.
        let flops = |stage: usize| {
            let size = self.size(stage) as f64;
            2.0 * size.powi(3) + 30.0 * size * self.entries.of(3 * stage + 1).len() as f64
        };
        self.all().map(flops).sum()
    }
}

pub(crate) struct BlockTridiagonalLu<T> {
    stages: BlockPattern,
    /// L and U of each stage's Schur complement, by columns.
    blocks: Vec<Vec<T>>,
}

impl<T: Real> BlockTridiagonalLu<T> {
    pub fn new(stages: BlockPattern) -> Result<Self> {
        check_memory(stages.numbers() * size_of::<T>())?;
        Ok(Self { blocks: vec![Vec::new(); stages.all().len()], stages })
    }

    /// `values` are in the order of the entries.
    pub fn factor(&mut self, values: &[T], poll: Poll) -> Result<()> {
        for stage in self.stages.all() {
            let (size, [own, left, above]) = (self.stages.size(stage), self.stages.parts(stage));
            let mut numbers = std::mem::take(&mut self.blocks[stage]);
            numbers.clear();
            numbers.resize(size * size, T::from(0.0));
            own.for_each(|[entry, i, j]| numbers[i + j * size] += values[entry]);
            let width = SETTINGS.strip_columns;
            for (start, columns) in (0..).step_by(width).zip(numbers.chunks_mut(width * size)) {
                let strip = start..start + columns.len() / size;
                let above = above.clone().filter(|[.., j]| strip.contains(j));
                let Some(first) = above.clone().map(|[_, i, _]| i).min() else { continue };
                let rows = self.stages.size(stage - 1);
                let mut carried = Mat::from_fn(rows, strip.len(), |_, _| T::from(0.0));
                above.for_each(|[entry, i, j]| carried[(i, j - start)] += values[entry]);
                self.divide(stage - 1, first, carried.rb_mut());
                for (k, column) in columns.chunks_mut(size).enumerate() {
                    let subtract = |[entry, i, j]: [usize; 3]| {
                        column[i] -= values[entry] * carried[(j, k)];
                    };
                    left.clone().for_each(subtract);
                }
                poll()?;
            }
            let block = MatMut::from_column_major_slice_mut(&mut numbers, size, size);
            factor_unpivoted(block, 0.0, poll)?;
            self.blocks[stage] = numbers;
        }
        Ok(())
    }

    /// `values` are those that were factored.
    pub fn solve(&self, values: &[T], x: &mut [T], poll: Poll) -> Result<()> {
        let stages = &self.stages;
        let unknown = |stage: usize, i: usize| stages.unknowns.of(stage)[i] as usize;
        for stage in stages.all() {
            let [_, left, _] = stages.parts(stage);
            let mut part = Mat::from_fn(stages.size(stage), 1, |i, _| x[unknown(stage, i)]);
            left.for_each(|[entry, i, j]| part[(i, 0)] -= values[entry] * x[unknown(stage - 1, j)]);
            self.divide(stage, 0, part.rb_mut());
            (0..part.nrows()).for_each(|i| x[unknown(stage, i)] = part[(i, 0)]);
            poll()?;
        }
        for stage in stages.all().rev().skip(1) {
            let [.., right] = stages.parts(stage + 1);
            let mut part = Mat::from_fn(stages.size(stage), 1, |_, _| T::from(0.0));
            right
                .for_each(|[entry, i, j]| part[(i, 0)] += values[entry] * x[unknown(stage + 1, j)]);
            self.divide(stage, 0, part.rb_mut());
            (0..part.nrows()).for_each(|i| x[unknown(stage, i)] -= part[(i, 0)]);
            poll()?;
        }
        Ok(())
    }

    /// Solves by a stage's factors, for columns that are 0 above row `first`.
    fn divide(&self, stage: usize, first: usize, mut columns: MatMut<T>) {
        let size = self.stages.size(stage);
        let block = MatRef::from_column_major_slice(&self.blocks[stage], size, size);
        T::solve_lower(
            block.rb().get(first.., first..),
            true,
            columns.rb_mut().get_mut(first.., ..),
        );
        T::solve_lower(block.reverse_rows_and_cols(), false, columns.reverse_rows_mut());
    }
}
