//! Bindings of the kernel that reads delimited text and workbooks.

use std::io::{self, BufRead, BufReader, Read};

use numpy::{IntoPyArray, PyReadonlyArray1, ToPyArray};
use provender_core::tables::{self, Grid};
use pyo3::exceptions::PyIndexError;
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::runner::{Raised, Runner, to_python};
use crate::{Array, Floats};

#[pymodule(submodule, name = "tables")]
pub mod exports {
    #[pymodule_export]
    use super::{Book, Pool, count_cells, factorize, float_texts, split};

    #[pymodule_export]
    const MARKED: u8 = provender_core::tables::MARKED;
    #[pymodule_export]
    const NUMBER: u8 = provender_core::tables::NUMBER;
    #[pymodule_export]
    const TEXT: u8 = provender_core::tables::TEXT;
    #[pymodule_export]
    const WORDY: u8 = provender_core::tables::WORDY;
}

/// A column of codes, which may be a strided view.
type Codes<'py> = PyReadonlyArray1<'py, u32>;

/// A [`Grid`], in arrays.
#[derive(IntoPyObject)]
pub struct Rows<'py> {
    pool: Pool,
    codes: Array<'py, u32>,
    starts: Array<'py, u32>,
    numbers: Array<'py, u32>,
}

fn rows(py: Python<'_>, grid: Grid) -> Rows<'_> {
    let [codes, starts, numbers] =
        [grid.codes, grid.starts, grid.numbers].map(|x| x.into_pyarray(py));
    Rows { pool: Pool(grid.pool), codes, starts, numbers }
}

#[derive(IntoPyObject)]
struct Sheet<'py> {
    rows: Rows<'py>,
    merged: Vec<[u32; 4]>,
    hidden_rows: Vec<u32>,
    hides_columns: bool,
}

#[derive(IntoPyObject)]
pub struct Counts {
    cells: usize,
    rows: usize,
}

#[pyclass(frozen, module = "provender._core.tables")]
pub struct Pool(tables::Pool);

fn greatest(codes: &Codes<'_>) -> usize {
    codes.as_array().fold(0, |most, &code| code.max(most)) as usize
}

#[pymethods]
impl Pool {
    fn texts(&self, codes: Codes<'_>) -> PyResult<Vec<std::borrow::Cow<'_, str>>> {
        if greatest(&codes) >= self.0.forms().len() {
            return Err(PyIndexError::new_err("no such code"));
        }
        Ok(codes
            .as_array()
            .iter()
            .map(|&code| String::from_utf8_lossy(self.0.text(code)))
            .collect())
    }

    fn forms<'py>(&self, py: Python<'py>) -> Array<'py, u8> {
        self.0.forms().to_pyarray(py)
    }

    fn numbers<'py>(&self, py: Python<'py>, mark: char) -> PyResult<Array<'py>> {
        Ok(py.detach(|| self.0.numbers(mark as u8)).map_err(to_python)?.into_pyarray(py))
    }

    fn traits<'py>(&self, py: Python<'py>) -> PyResult<Array<'py, u8>> {
        Ok(py.detach(|| self.0.traits()).map_err(to_python)?.into_pyarray(py))
    }
}

#[derive(IntoPyObject)]
pub struct Factorized<'py> {
    distinct: Array<'py, u32>,
    places: Array<'py, u32>,
}

/// As pandas does it: the distinct codes in order of appearance, and each row's place among them.
#[pyfunction]
pub fn factorize(codes: Codes<'_>) -> Factorized<'_> {
    let (py, bound, codes) = (codes.py(), greatest(&codes) + 1, codes.as_array());
    let each = (0..codes.len()).map(|row| codes[row]);
    let (distinct, places) = py.detach(|| tables::factorize(each, bound));
    Factorized { distinct: distinct.into_pyarray(py), places: places.into_pyarray(py) }
}

#[pyfunction]
pub fn count_cells(py: Python<'_>, text: &[u8], separator: char) -> Counts {
    let (cells, rows) = py.detach(|| tables::count_cells(text, separator as u8));
    Counts { cells, rows }
}

#[pyfunction]
pub fn split<'py>(
    py: Python<'py>,
    text: &[u8],
    separator: char,
    runner: &Runner,
) -> PyResult<Rows<'py>> {
    Ok(rows(py, runner.run(py, |runner| tables::split(text, separator as u8, runner))?))
}

/// A Python file, so that a sheet is never unpacked whole.
struct File<'a>(&'a Py<PyAny>, &'a Raised);

impl Read for File<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = self.1.attach(|py| {
            py.check_signals()?;
            let chunk = self.0.bind(py).call_method1("read", (buffer.len(),))?;
            Ok(chunk.cast::<PyBytes>()?.as_bytes().read(buffer)?)
        });
        read.map_err(io::Error::other)
    }
}

fn parse<T: Send>(
    file: &Bound<'_, PyAny>,
    parser: impl FnOnce(&mut dyn BufRead) -> provender_core::Result<T> + Send,
) -> PyResult<T> {
    let raised = Raised::default();
    let mut reader = BufReader::with_capacity(1 << 18, File(file.as_unbound(), &raised));
    let result = file.py().detach(|| parser(&mut reader));
    drop(reader);
    raised.or(result.map_err(to_python))
}

#[pyclass(frozen, module = "provender._core.tables")]
pub struct Book(tables::Book);

#[pymethods]
impl Book {
    #[new]
    fn new(shared_strings: &Bound<'_, PyAny>, forms: Vec<u8>, is_stale: bool) -> PyResult<Self> {
        parse(shared_strings, |xml| tables::Book::new(xml, forms, is_stale)).map(Self)
    }

    fn sheet<'py>(
        &self,
        file: &Bound<'py, PyAny>,
        most_rows: usize,
        most_cells: usize,
    ) -> PyResult<Sheet<'py>> {
        let tables::Sheet { grid, merged, hidden_rows, hides_columns } =
            parse(file, |xml| self.0.sheet(xml, most_rows, most_cells))?;
        Ok(Sheet { rows: rows(file.py(), grid), merged, hidden_rows, hides_columns })
    }
}

/// As Python's `repr` writes them, but many times faster. What is not finite is left empty.
#[pyfunction]
pub fn float_texts(values: Floats<'_>) -> Vec<String> {
    let text = |value: &f64| {
        let text = if value.is_finite() { format!("{value:?}") } else { String::new() };
        match text.split_once('e').map(|(digits, power)| (digits, power.parse::<i32>())) {
            Some((digits, Ok(power))) => format!("{digits}e{power:+03}"),
            _ => text,
        }
    };
    values.as_array().iter().map(text).collect()
}
