//! Files as rows of small codes, each of which stands for one distinct cell.
//!
//! This is dictionary encoding. A table of millions of cells has few distinct ones, so Python need
//! look at only those. Reading is one pass over the bytes, with one hash lookup a cell, and keeps
//! four bytes a cell. Delimited text follows RFC 4180, and workbooks ECMA-376.

mod delimited;
mod grid;
mod pool;
mod sheet;
mod xml;

pub use delimited::{count_cells, split};
pub use grid::Grid;
pub use pool::{MARKED, NUMBER, Pool, TEXT, WORDY};
pub use sheet::{Book, Sheet};

use crate::Error;

/// How much text will be distinct is not known beforehand, so running out must be an error.
fn out_of_memory<E>(_: E) -> Error {
    Error::Input("has more distinct cells than fit in memory".into())
}

#[inline]
fn append<T: Copy>(to: &mut Vec<T>, values: &[T]) -> crate::Result<()> {
    to.try_reserve(values.len()).map_err(out_of_memory)?;
    to.extend_from_slice(values);
    Ok(())
}

/// The distinct codes as they first appear, and each code's place among them.
pub fn factorize(codes: impl ExactSizeIterator<Item = u32>, bound: usize) -> (Vec<u32>, Vec<u32>) {
    // Counted from 1, so that the pages of codes that never come stay untouched.
    let mut seen = vec![0; bound];
    let mut distinct = Vec::new();
    let places = codes.map(|code| {
        let place = &mut seen[code as usize];
        if *place == 0 {
            distinct.push(code);
            *place = distinct.len() as u32;
        }
        *place - 1
    });
    let places = places.collect();
    (distinct, places)
}
