//! Text whose cells are set apart by one character.

use csv_core::{ReadFieldResult, Reader, ReaderBuilder};
use memchr::{memchr, memchr3};

use super::{Grid, Pool, TEXT, append, out_of_memory};
use crate::{Error, Result, Runner};

const CELLS_BETWEEN_POLLS: usize = 1 << 16;
const RECENT_BITS: u32 = 12;
const MIX: u64 = 0x9e37_79b9_7f4a_7c15;

/// At least as many as there are cells and rows, less one of each.
pub fn count_cells(text: &[u8], separator: u8) -> (usize, usize) {
    let mut counts = [0; 3];
    // Counting in bytes lets the compiler compare a whole vector at once.
    for chunk in text.chunks(224) {
        for (count, wanted) in counts.iter_mut().zip([separator, b'\n', b'\r']) {
            *count +=
                usize::from(chunk.iter().fold(0, |n: u8, &byte| n + u8::from(byte == wanted)));
        }
    }
    let rows = counts[1].max(counts[2]);
    (counts[0] + rows, rows)
}

/// `text` is UTF-8, and holds no NUL unless that is the separator.
pub fn split(text: &[u8], separator: u8, runner: &mut Runner) -> Result<Grid> {
    let mut splitter = Splitter {
        grid: Grid::default(),
        rest: text,
        row: 1,
        separator,
        quotes: ReaderBuilder::new().delimiter(separator).build(),
        room: vec![0; 256],
        recent: vec![(0, 0); 1 << RECENT_BITS],
    };
    let (mut poll, mut count) = (runner.poller(), 0);
    let mut in_row = false;
    while in_row || !splitter.rest.is_empty() {
        in_row = splitter.take_cell()?;
        count += 1;
        if count % CELLS_BETWEEN_POLLS == 0 {
            poll()?;
        }
    }
    splitter.grid.pool.close();
    Ok(splitter.grid)
}

struct Splitter<'a> {
    grid: Grid,
    rest: &'a [u8],
    row: u32,
    separator: u8,
    quotes: Reader,
    room: Vec<u8>,
    /// Short cells as numbers, with their codes. Most cells are found here, without a search.
    recent: Vec<(u128, u32)>,
}

impl Splitter<'_> {
    /// Whether the row goes on.
    #[inline(always)]
    fn take_cell(&mut self) -> Result<bool> {
        while let [b' ', rest @ ..] = self.rest {
            self.rest = rest;
        }
        let code = if self.rest.starts_with(b"\"") { self.quoted()? } else { self.bare()? };
        append(&mut self.grid.codes, &[code])?;
        self.rest = match self.rest {
            [b'\r', b'\n', rest @ ..] | [b'\r' | b'\n', rest @ ..] | rest @ [] => rest,
            [_, rest @ ..] => {
                self.rest = rest;
                return Ok(true);
            }
        };
        self.grid.end_row(self.row)?;
        self.row += 1;
        Ok(false)
    }

    #[inline(always)]
    fn bare(&mut self) -> Result<u32> {
        let length = memchr3(self.separator, b'\n', b'\r', self.rest).unwrap_or(self.rest.len());
        let window = self.rest.first_chunk().filter(|_| length < 16);
        let (cell, rest) = self.rest.split_at(length);
        self.rest = rest;
        let Some(&window) = window else { return code(&mut self.grid.pool, cell) };
        let key = u128::from_le_bytes(window) & ((1 << (8 * length)) - 1);
        let mixed = (key as u64 ^ ((key >> 64) as u64).wrapping_mul(MIX)).wrapping_mul(MIX);
        let recent = &mut self.recent[(mixed >> (64 - RECENT_BITS)) as usize];
        if recent.0 != key {
            *recent = (key, code(&mut self.grid.pool, cell)?);
        }
        Ok(recent.1)
    }

    fn quoted(&mut self) -> Result<u32> {
        let (mut rest, mut length) = (self.rest, 0);
        loop {
            let (result, read, written) = self.quotes.read_field(rest, &mut self.room[length..]);
            (rest, length) = (&rest[read..], length + written);
            match result {
                ReadFieldResult::Field { .. } | ReadFieldResult::End => break,
                ReadFieldResult::InputEmpty => {}
                ReadFieldResult::OutputFull => {
                    self.room.try_reserve(length).map_err(out_of_memory)?;
                    self.room.resize(2 * length, 0);
                }
            }
        }
        // The reader takes any quoting, and so would let a stray quote swallow the rows below it.
        match after_closing_quote(&self.rest[1..]) {
            Some(rest)
                if rest.first().is_none_or(|b| [self.separator, b'\n', b'\r'].contains(b)) =>
            {
                self.rest = rest;
                code(&mut self.grid.pool, &self.room[..length])
            }
            _ => Err(Error::Input(format!(
                "row {} is not valid CSV: a quote is not closed, or text follows it",
                self.row
            ))),
        }
    }
}

fn after_closing_quote(mut text: &[u8]) -> Option<&[u8]> {
    loop {
        match &text[memchr(b'"', text)? + 1..] {
            [b'"', rest @ ..] => text = rest,
            rest => return Some(rest),
        }
    }
}

fn code(pool: &mut Pool, cell: &[u8]) -> Result<u32> {
    // Excel keeps ="007" as text, and some systems write their ids so.
    let forced = cell.strip_prefix(b"=\"").and_then(|rest| rest.strip_suffix(b"\""));
    pool.code(forced.unwrap_or(cell), TEXT)
}
