//! Each distinct cell, stored once.

use std::hash::Hasher;

use hashbrown::HashTable;
use rustc_hash::FxHasher;

use super::{append, out_of_memory};
use crate::Result;

/// The forms of a cell. Higher ones are numbers in a workbook's formats: odd if they stay plain
/// numbers, as amounts of money do, and even if they stand for something else, such as dates.
pub const TEXT: u8 = 0;
pub const NUMBER: u8 = 1;

/// The trait of text with a point or a comma, which may tell the decimal mark.
pub const MARKED: u8 = 1;
/// The trait of text that could name a total, as ids and dates cannot.
pub const WORDY: u8 = 2;

/// Code 0 is the empty cell.
pub struct Pool {
    bytes: Vec<u8>,
    bounds: Vec<u32>,
    forms: Vec<u8>,
    index: HashTable<u32>,
}

impl Default for Pool {
    fn default() -> Self {
        Self { bytes: Vec::new(), bounds: vec![0, 0], forms: vec![TEXT], index: HashTable::new() }
    }
}

fn hash(text: &[u8]) -> u64 {
    let mut hasher = FxHasher::default();
    hasher.write(text);
    hasher.finish()
}

fn entry<'a>(bytes: &'a [u8], bounds: &[u32], code: u32) -> &'a [u8] {
    &bytes[bounds[code as usize] as usize..bounds[code as usize + 1] as usize]
}

fn trimmed(text: &[u8]) -> &[u8] {
    const SPACES: [char; 8] = [' ', '\t', '\r', '\n', '\u{a0}', '\u{3000}', '\u{200b}', '\u{feff}'];
    match (text.first(), text.last()) {
        (Some(first), Some(last)) if !(first.is_ascii_graphic() && last.is_ascii_graphic()) => {
            str::from_utf8(text).map_or(text, |text| text.trim_matches(SPACES).as_bytes())
        }
        _ => text,
    }
}

impl Pool {
    /// The code of this cell, whose spaces at either end do not count.
    pub(super) fn code(&mut self, text: &[u8], form: u8) -> Result<u32> {
        let text = trimmed(text);
        if text.is_empty() {
            return Ok(0);
        }
        let Self { bytes, bounds, forms, index } = self;
        let key = hash(text);
        let same = |&code: &u32| entry(bytes, bounds, code) == text && forms[code as usize] == form;
        if let Some(&code) = index.find(key, same) {
            return Ok(code);
        }
        let code = forms.len() as u32;
        append(bytes, text)?;
        append(bounds, &[u32::try_from(bytes.len()).map_err(out_of_memory)?])?;
        append(forms, &[form])?;
        let rehash = |&code: &u32| hash(entry(bytes, bounds, code));
        index.try_reserve(1, rehash).map_err(out_of_memory)?;
        index.insert_unique(key, code, rehash);
        Ok(code)
    }

    /// Frees what only served to add cells.
    pub(super) fn close(&mut self) {
        self.index = HashTable::new();
    }

    pub fn forms(&self) -> &[u8] {
        &self.forms
    }

    #[inline]
    pub fn text(&self, code: u32) -> &[u8] {
        entry(&self.bytes, &self.bounds, code)
    }

    fn each<T: Copy>(&self, of: impl Fn(&[u8], u8) -> T) -> Result<Vec<T>> {
        let mut all = Vec::new();
        all.try_reserve_exact(self.forms.len()).map_err(out_of_memory)?;
        all.extend(self.forms.iter().zip(0..).map(|(&form, code)| of(self.text(code), form)));
        Ok(all)
    }

    /// Each cell as a plain number with this decimal mark: NaN if it is empty, and infinite if
    /// it is anything else.
    pub fn numbers(&self, mark: u8) -> Result<Vec<f64>> {
        self.each(|text, form| match form {
            _ if text.is_empty() => f64::NAN,
            TEXT => plain_number(text, mark).unwrap_or(f64::INFINITY),
            _ if form & NUMBER != 0 => plain_number(text, b'.').unwrap_or(f64::INFINITY),
            _ => f64::INFINITY,
        })
    }

    pub fn traits(&self) -> Result<Vec<u8>> {
        self.each(|text, form| {
            let marked = text.iter().any(|byte| b".,".contains(byte));
            let is_letter = |byte: &u8| byte.is_ascii_alphabetic() || !byte.is_ascii();
            let wordy = text.windows(3).any(|three| three.iter().all(is_letter))
                && (text.contains(&b' ') || !text.last().is_some_and(u8::is_ascii_digit));
            u8::from(form == TEXT) * (u8::from(marked) * MARKED + u8::from(wordy) * WORDY)
        })
    }
}

fn plain_number(text: &[u8], mark: u8) -> Option<f64> {
    let mut room = [0; 40];
    let digits = room.get_mut(..text.len())?;
    for (digit, &byte) in digits.iter_mut().zip(text) {
        *digit = match byte {
            b'0'..=b'9' | b'+' | b'-' | b'e' | b'E' => byte,
            _ if byte == mark => b'.',
            _ => return None,
        };
    }
    str::from_utf8(digits).ok()?.parse().ok()
}
