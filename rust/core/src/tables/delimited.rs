//! Text whose cells are set apart by one character.

use csv_core::{ReadFieldResult, Reader, ReaderBuilder};

use super::{Grid, TEXT, append, out_of_memory};
use crate::{Error, Result, Runner};

const CELLS_BETWEEN_POLLS: usize = 1 << 16;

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

/// `text` is UTF-8.
pub fn split(text: &[u8], separator: u8, runner: &mut Runner) -> Result<Grid> {
    let reader = ReaderBuilder::new().delimiter(separator).build();
    let mut cells = Cells { reader, rest: text, room: vec![0; 256], separator };
    let (mut grid, mut poll) = (Grid::default(), runner.poller());
    let (mut number, mut count) = (1, 0);
    while !cells.rest.is_empty() {
        // The reader would skip empty lines without a word, and they count as rows.
        if let [b'\r', b'\n', rest @ ..] | [b'\r' | b'\n', rest @ ..] = cells.rest {
            (cells.rest, number) = (rest, number + 1);
            continue;
        }
        loop {
            let (cell, is_last) = cells.next(number)?;
            // Excel keeps ="007" as text, and some systems write their ids so.
            let forced = cell.strip_prefix(b"=\"").and_then(|rest| rest.strip_suffix(b"\""));
            let code = grid.pool.code(forced.unwrap_or(cell), TEXT)?;
            append(&mut grid.codes, &[code])?;
            count += 1;
            if count % CELLS_BETWEEN_POLLS == 0 {
                poll()?;
            }
            if is_last {
                break;
            }
        }
        grid.end_row(number)?;
        number += 1;
    }
    grid.pool.close();
    Ok(grid)
}

struct Cells<'a> {
    reader: Reader,
    rest: &'a [u8],
    room: Vec<u8>,
    separator: u8,
}

impl Cells<'_> {
    /// The next cell, and whether it ends its row.
    fn next(&mut self, row: u32) -> Result<(&[u8], bool)> {
        while let [b' ', rest @ ..] = self.rest {
            self.rest = rest;
        }
        if let [] | [b'\r' | b'\n', ..] = self.rest {
            // Left to the reader, a line of spaces would be skipped as empty.
            let end = if self.rest.starts_with(b"\r\n") { 2 } else { self.rest.len().min(1) };
            self.rest = &self.rest[end..];
            self.reader.read_field(b"\n", &mut self.room);
            return Ok((&[], true));
        }
        let (start, mut length) = (self.rest, 0);
        let is_last = loop {
            let (result, read, written) =
                self.reader.read_field(self.rest, &mut self.room[length..]);
            (self.rest, length) = (&self.rest[read..], length + written);
            match result {
                ReadFieldResult::Field { record_end } => break record_end,
                ReadFieldResult::End => break true,
                ReadFieldResult::InputEmpty => {}
                ReadFieldResult::OutputFull => {
                    self.room.try_reserve(length).map_err(out_of_memory)?;
                    self.room.resize(2 * length, 0);
                }
            }
        };
        let raw = &start[..start.len() - self.rest.len()];
        if raw.starts_with(b"\"") && !self.closes_its_quotes(raw) {
            return Err(Error::Input(format!(
                "row {row} is not valid CSV: a quote is not closed, or text follows it"
            )));
        }
        if is_last && raw.ends_with(b"\r") {
            self.rest = self.rest.strip_prefix(b"\n").unwrap_or(self.rest);
        }
        Ok((&self.room[..length], is_last))
    }

    /// The reader takes any quoting, and so would let a stray quote swallow the rows below it.
    fn closes_its_quotes(&self, raw: &[u8]) -> bool {
        let mut rest = &raw[1..];
        while let Some(quote) = rest.iter().position(|&byte| byte == b'"') {
            match &rest[quote + 1..] {
                [b'"', after @ ..] => rest = after,
                [] | [b'\r' | b'\n'] => return true,
                after => return after == [self.separator],
            }
        }
        false
    }
}
