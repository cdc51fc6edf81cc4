//! The rows of a file that hold anything.

use super::{Pool, append};
use crate::Result;

pub struct Grid {
    pub pool: Pool,
    /// Row after row.
    pub codes: Vec<u32>,
    /// Where each row starts, and where the last one ends.
    pub starts: Vec<u32>,
    /// Each row's number, as a spreadsheet shows it.
    pub numbers: Vec<u32>,
}

impl Default for Grid {
    fn default() -> Self {
        Self { pool: Pool::default(), codes: Vec::new(), starts: vec![0], numbers: Vec::new() }
    }
}

impl Grid {
    pub(super) fn row_start(&self) -> usize {
        self.starts[self.numbers.len()] as usize
    }

    /// Keeps the codes since the last row, unless they are empty or only draw a line.
    #[inline]
    pub(super) fn end_row(&mut self, number: u32) -> Result<()> {
        let start = self.row_start();
        if self.codes[start..].iter().all(|&code| code == 0 || is_rule(self.pool.text(code))) {
            self.codes.truncate(start);
            return Ok(());
        }
        append(&mut self.starts, &[self.codes.len() as u32])?;
        append(&mut self.numbers, &[number])
    }
}

fn is_rule(text: &[u8]) -> bool {
    match text.strip_prefix(b"```") {
        Some(language) => language.iter().all(u8::is_ascii_alphanumeric),
        None => text.len() >= 3 && text.iter().all(|byte| b"-=_+|".contains(byte)),
    }
}
