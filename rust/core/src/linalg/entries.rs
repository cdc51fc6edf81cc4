//! The forms in which a caller holds a square matrix, and the storage that each is read into.

use super::band::{Band, Bandwidth};
use super::dense::Dense;
use super::matrix::Storage;
use super::sparse::Sparse;
use super::{Matrix, SETTINGS};
use crate::Result;
use crate::error::require;

#[derive(Clone, Copy)]
pub enum Entries<'a> {
    /// Row by row.
    Dense(&'a [f64]),
    /// A dense KKT matrix [[J, B], [C, 0]]: the rows of J, the rows of C and the columns of B.
    Bordered {
        core: &'a [f64],
        below: &'a [f64],
        beside: &'a [f64],
    },
    Compressed(Compressed<&'a [usize], &'a [f64]>),
}

/// Compressed columns (CSC) or rows (CSR), whose indices are sorted and distinct.
#[derive(Clone, Copy)]
pub struct Compressed<I = Vec<usize>, V = Vec<f64>> {
    pub starts: I,
    pub indices: I,
    pub values: V,
    pub by_rows: bool,
}

impl Entries<'_> {
    /// A band matrix is stored as one, and a small matrix as dense, whatever its form.
    pub(super) fn stored(self) -> Result<Storage> {
        match self {
            Self::Dense(rows) => {
                let size = order(rows)?;
                let Some(bandwidth) = Bandwidth::of_dense(size, rows) else {
                    return Ok(Storage::Dense(Box::new(Dense::new(size, rows))));
                };
                let mut band = Band::zeros(size, bandwidth)?;
                for i in 0..size {
                    bandwidth.columns(i, size).for_each(|j| band.set(i, j, rows[i * size + j]));
                }
                Ok(Storage::Band(Box::new(band)))
            }
            Self::Bordered { core, below, beside } => {
                let order = order(core)?;
                require!(
                    order > 0 && below.len() == beside.len() && below.len().is_multiple_of(order),
                    "the border must fit the matrix"
                );
                let (size, values) = (order + below.len() / order, [core, below, beside].concat());
                Matrix::check_dense_size(size)?;
                Ok(Storage::Dense(Box::new(Dense::bordered(size, order, values))))
            }
            Self::Compressed(compressed) => compressed.stored(),
        }
    }
}

fn order(rows: &[f64]) -> Result<usize> {
    let size = rows.len().isqrt();
    require!(size * size == rows.len(), "the matrix must be square");
    Matrix::check_dense_size(size).map(|()| size)
}

impl Compressed {
    /// The band of a dense matrix, if it has a narrow one. That is far less to check and to keep.
    pub fn band_of(rows: &[f64]) -> Result<Option<Self>> {
        let size = order(rows)?;
        Ok(Bandwidth::of_dense(size, rows).map(|bandwidth| {
            let (mut starts, mut indices, mut values) = (vec![0], Vec::new(), Vec::new());
            for (i, row) in rows.chunks_exact(size).enumerate() {
                indices.extend(bandwidth.columns(i, size));
                values.extend_from_slice(&row[bandwidth.columns(i, size)]);
                starts.push(values.len());
            }
            Self { starts, indices, values, by_rows: true }
        }))
    }
}

impl Compressed<&[usize], &[f64]> {
    fn stored(self) -> Result<Storage> {
        let Self { starts, indices, values, by_rows } = self;
        require!(
            starts.is_sorted()
                && (starts.first(), starts.last()) == (Some(&0), Some(&values.len()))
                && indices.len() == values.len(),
            "the sparse matrix is malformed"
        );
        let (size, mut bandwidth) = (starts.len() - 1, Bandwidth::default());
        for (k, ends) in starts.windows(2).enumerate() {
            let line = &indices[ends[0]..ends[1]];
            let valid = line.is_sorted_by(|a, b| a < b) && line.last().is_none_or(|&i| i < size);
            require!(valid, "row or column {k} of the sparse matrix is malformed");
            let mut nonzero = (ends[0]..ends[1]).filter(|&place| values[place] != 0.0);
            for place in [nonzero.next(), nonzero.next_back()].into_iter().flatten() {
                bandwidth = bandwidth.including(k, indices[place]);
            }
        }
        if size <= SETTINGS.small_dense {
            let mut rows = vec![0.0; size * size];
            self.for_each_nonzero(|i, j, value| rows[i * size + j] = value);
            return Entries::Dense(&rows).stored();
        }
        let bandwidth = if by_rows { bandwidth } else { bandwidth.transposed() };
        let is_full = size * bandwidth.width() <= SETTINGS.band_fill * values.len();
        if is_full && bandwidth.is_narrow(size) && bandwidth.width() <= SETTINGS.widest_band {
            let mut band = Band::zeros(size, bandwidth)?;
            self.for_each_nonzero(|i, j, value| band.set(i, j, value));
            return Ok(Storage::Band(Box::new(band)));
        }
        let sparse = match by_rows.then(|| self.transposed()) {
            Some(columns) => Sparse::new(&columns.starts, &columns.indices, &columns.values),
            None => Sparse::new(starts, indices, values),
        };
        Ok(Storage::Sparse(Box::new(sparse?)))
    }

    #[inline(always)]
    fn for_each_nonzero(self, mut visit: impl FnMut(usize, usize, f64)) {
        for (k, ends) in self.starts.windows(2).enumerate() {
            let line = self.indices[ends[0]..ends[1]].iter().zip(&self.values[ends[0]..ends[1]]);
            for (&index, &value) in line.filter(|entry| *entry.1 != 0.0) {
                if self.by_rows { visit(k, index, value) } else { visit(index, k, value) }
            }
        }
    }

    /// The same matrix, compressed the other way by a counting sort.
    fn transposed(self) -> Compressed {
        let mut starts = vec![0; self.starts.len()];
        self.indices.iter().for_each(|&index| starts[index + 1] += 1);
        (1..starts.len()).for_each(|k| starts[k] += starts[k - 1]);
        let (mut next, count) = (starts.clone(), self.values.len());
        let (mut indices, mut values) = (vec![0; count], vec![0.0; count]);
        for (k, ends) in self.starts.windows(2).enumerate() {
            for from in ends[0]..ends[1] {
                let place = &mut next[self.indices[from]];
                (indices[*place], values[*place]) = (k, self.values[from]);
                *place += 1;
            }
        }
        Compressed { starts, indices, values, by_rows: !self.by_rows }
    }
}
