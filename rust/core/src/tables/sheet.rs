//! The XML of a workbook's sheets and of the strings that they share.

use std::collections::BTreeSet;
use std::io::BufRead;

use quick_xml::events::BytesStart;

use super::xml::{Element, Met, attributes, damaged, walk};
use super::{Grid, NUMBER, Pool, TEXT, append, out_of_memory};
use crate::Result;
use crate::error::require;

const MAX_ROWS: u32 = 1 << 20;
const MAX_COLUMNS: usize = 1 << 14;
/// Stands for a formula without a value, like one of the spreadsheet's own errors.
const UNCALCULATED: &[u8] = b"#FORMULA";

/// What all the sheets of a workbook need.
pub struct Book {
    strings: Pool,
    string_codes: Vec<u32>,
    /// The form of a number in each style.
    forms: Vec<u8>,
    /// Whether the workbook asks to be calculated when it is opened.
    is_stale: bool,
}

#[derive(Default)]
pub struct Sheet {
    pub grid: Grid,
    /// The first row, first column, last row and last column of each range of merged cells.
    pub merged: Vec<[u32; 4]>,
    pub hidden_rows: Vec<u32>,
    pub hides_columns: bool,
}

/// Undoes the spelling of a character as `_x000D_` (ECMA-376, part 1, 22.9.2.19).
fn unescape(text: &mut String) {
    if !text.as_bytes().contains(&b'_') {
        return;
    }
    let (mut units, mut rest) = (Vec::new(), text.as_str());
    while let Some(first) = rest.chars().next() {
        let digits = rest.get(..7).and_then(|head| head.strip_prefix("_x")?.strip_suffix('_'));
        let digits = digits.filter(|digits| !digits.starts_with('+'));
        if let Some(unit) = digits.and_then(|digits| u16::from_str_radix(digits, 16).ok()) {
            units.push(unit);
            rest = &rest[7..];
        } else {
            units.extend_from_slice(first.encode_utf16(&mut [0; 2]));
            rest = &rest[first.len_utf8()..];
        }
    }
    *text = String::from_utf16_lossy(&units);
}

/// The column of a reference such as AB12, counted from 0, and its row's digits.
fn reference(text: &str) -> Option<(usize, &str)> {
    let letters = text.bytes().take_while(u8::is_ascii_alphabetic).take(4);
    let (column, length) = letters.fold((0, 0), |(column, length), letter| {
        (26 * column + usize::from(letter.to_ascii_uppercase() - b'@'), length + 1)
    });
    (1..=MAX_COLUMNS).contains(&column).then(|| (column - 1, &text[length..]))
}

fn range(text: &str) -> Option<[u32; 4]> {
    let (from, to) = text.split_once(':').unwrap_or((text, text));
    let ((left, top), (right, bottom)) = (reference(from)?, reference(to)?);
    Some([top.parse().ok()?, left as u32, bottom.parse().ok()?, right as u32])
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Kind {
    #[default]
    Number,
    Shared,
    Truth,
    Date,
    Text,
}

#[derive(Default)]
struct Cell {
    column: usize,
    style: usize,
    kind: Kind,
    is_formula: bool,
}

impl Cell {
    fn read(tag: &BytesStart, column: usize) -> Result<Self> {
        let mut cell = Self { column, ..Self::default() };
        attributes(tag, |key, value| {
            match (key, value) {
                ("r", _) => cell.column = reference(value)?.0,
                ("s", _) => cell.style = value.parse().unwrap_or(0),
                ("t", "n") => {}
                ("t", "s") => cell.kind = Kind::Shared,
                ("t", "b") => cell.kind = Kind::Truth,
                ("t", "d") => cell.kind = Kind::Date,
                ("t", _) => cell.kind = Kind::Text,
                _ => {}
            }
            Some(())
        })?;
        Ok(cell)
    }
}

impl Book {
    pub fn new(shared_strings: &mut dyn BufRead, forms: Vec<u8>, is_stale: bool) -> Result<Self> {
        let (mut strings, mut string_codes) = (Pool::default(), Vec::new());
        walk(shared_strings, |met| {
            if let Met::End(Element::SharedString, text) = met {
                unescape(text);
                append(&mut string_codes, &[strings.code(text.as_bytes(), TEXT)?])?;
                text.clear();
            }
            Ok(true)
        })?;
        strings.close();
        Ok(Self { strings, string_codes, forms, is_stale })
    }

    /// Stops after `most_rows` that hold anything, or after the row that passes `most_cells`.
    pub fn sheet(
        &self,
        xml: &mut dyn BufRead,
        most_rows: usize,
        most_cells: usize,
    ) -> Result<Sheet> {
        let mut sheet = Sheet::default();
        let (mut row, mut is_hidden, mut cell, mut next_column) = (0, false, Cell::default(), 0);
        // A script that writes formulas stores 0 for them all, or for all in a column.
        let (mut zeros, mut calculated) = (Vec::new(), BTreeSet::new());
        walk(xml, |met| {
            let grid = &mut sheet.grid;
            match met {
                Met::Start(Element::Cell, tag) => cell = Cell::read(tag, next_column)?,
                Met::Start(Element::Formula, _) => cell.is_formula = true,
                Met::End(Element::Cell, text) => {
                    require!(cell.column < MAX_COLUMNS, "is damaged: a row has too many cells");
                    let code = self.code(&cell, text, &mut grid.pool)?;
                    let place = grid.row_start() + cell.column;
                    if cell.is_formula && self.is_stale && text == "0" {
                        append(&mut zeros, &[(place, cell.column)])?;
                    } else if cell.is_formula && !text.is_empty() {
                        calculated.insert(cell.column);
                    }
                    if code != 0 {
                        let more = (place + 1).saturating_sub(grid.codes.len());
                        grid.codes.try_reserve(more).map_err(out_of_memory)?;
                        grid.codes.resize(grid.codes.len() + more, 0);
                        grid.codes[place] = code;
                    }
                    next_column = cell.column + 1;
                    text.clear();
                }
                Met::Start(Element::Row, tag) => {
                    (row, is_hidden, next_column) = (row + 1, false, 0);
                    attributes(tag, |key, value| {
                        match key {
                            "r" => row = value.parse::<f64>().ok()? as u32,
                            "hidden" => is_hidden = matches!(value, "1" | "true"),
                            _ => {}
                        }
                        Some(())
                    })?;
                    require!(row <= MAX_ROWS, "is damaged: it has more rows than a sheet can");
                }
                Met::End(Element::Row, _) => {
                    grid.end_row(row)?;
                    if is_hidden && grid.numbers.last() == Some(&row) {
                        sheet.hidden_rows.push(row);
                    }
                    return Ok(grid.numbers.len() < most_rows && grid.codes.len() <= most_cells);
                }
                Met::Start(Element::Column | Element::Merge, tag) => {
                    attributes(tag, |key, value| {
                        match (key, value) {
                            ("ref", _) => sheet.merged.push(range(value)?),
                            ("hidden", "1" | "true") => sheet.hides_columns = true,
                            _ => {}
                        }
                        Some(())
                    })?
                }
                _ => {}
            }
            Ok(true)
        })?;
        let Grid { pool, codes, .. } = &mut sheet.grid;
        for (place, _) in zeros.into_iter().filter(|(_, column)| !calculated.contains(column)) {
            if let Some(code) = codes.get_mut(place) {
                *code = pool.code(UNCALCULATED, TEXT)?;
            }
        }
        pool.close();
        Ok(sheet)
    }

    fn code(&self, cell: &Cell, text: &mut String, pool: &mut Pool) -> Result<u32> {
        match cell.kind {
            // A formula may have been calculated as empty text.
            Kind::Text => {
                unescape(text);
                pool.code(text.as_bytes(), TEXT)
            }
            _ if text.is_empty() && cell.is_formula => pool.code(UNCALCULATED, TEXT),
            _ if text.is_empty() => Ok(0),
            Kind::Number => {
                pool.code(text.as_bytes(), self.forms.get(cell.style).copied().unwrap_or(NUMBER))
            }
            Kind::Shared => {
                let code = text.trim().parse().ok().and_then(|i: usize| self.string_codes.get(i));
                pool.code(
                    self.strings.text(*code.ok_or_else(|| damaged("a text is missing"))?),
                    TEXT,
                )
            }
            Kind::Truth => pool.code(if text == "0" { b"False" } else { b"True" }, TEXT),
            Kind::Date => {
                let moment = text.trim_end_matches('Z').replace('T', " ");
                pool.code(
                    moment.trim_end_matches(".000").trim_end_matches(" 00:00:00").as_bytes(),
                    TEXT,
                )
            }
        }
    }
}
