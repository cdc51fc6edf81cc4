//! The renewal series and function.

use numpy::{IntoPyArray, PyArray1, PyArrayMethods, PyReadonlyArray1};
use provender_core::renewal;
use pyo3::prelude::*;

use crate::runner::{Runner, to_python};
use crate::{Array, Floats};

#[pymodule(submodule, name = "renewal")]
pub mod exports {
    #[pymodule_export]
    use super::{counts, curves, erlang_function, renewal_series, tabulate};

    #[pymodule_export]
    const MAX_ERLANG_SHAPE: u32 = provender_core::renewal::MAX_ERLANG_SHAPE;
    #[pymodule_export]
    const MAX_SERIES_LENGTH: usize = provender_core::renewal::MAX_LENGTH;
    #[pymodule_export]
    const REACH: f64 = provender_core::renewal::REACH;
}

#[pyfunction]
pub fn renewal_series<'py>(
    pmf: Floats<'py>,
    length: usize,
    discount: f64,
    runner: &Runner,
) -> PyResult<Array<'py>> {
    let (py, pmf) = (pmf.py(), pmf.as_slice()?);
    Ok(runner
        .run(py, |runner| renewal::renewal_series(pmf, length, discount, runner))?
        .into_pyarray(py))
}

/// A law, as [`renewal::Table`] describes it.
#[derive(FromPyObject, IntoPyObject)]
#[pyo3(from_item_all)]
pub struct Table<'py> {
    origin: f64,
    atoms: Array<'py>,
    pieces: Array<'py>,
    beyond: f64,
}

/// Numbers that reach Python as an array, and not as a list.
struct Samples(Vec<f64>);

impl<'py> IntoPyObject<'py> for Samples {
    type Target = PyArray1<f64>;
    type Output = Array<'py>;
    type Error = PyErr;

    fn into_pyobject(self, py: Python<'py>) -> PyResult<Array<'py>> {
        Ok(self.0.into_pyarray(py))
    }
}

#[pyfunction]
pub fn tabulate<'py>(
    survival: &Bound<'py, PyAny>,
    starts: Vec<f64>,
    ends: Vec<f64>,
    least_survivals: Vec<f64>,
    runner: &Runner,
) -> PyResult<Vec<Table<'py>>> {
    let py = survival.py();
    let range = |((start, end), least_survival)| renewal::Range { start, end, least_survival };
    let ranges: Vec<_> = starts.into_iter().zip(ends).zip(least_survivals).map(range).collect();
    let tables = runner
        .run_calling(survival, |_, call| renewal::tabulate(&ranges, &|x| call((Samples(x),))))?;
    let table = |renewal::Table { origin, atoms, pieces, beyond }| Table {
        origin,
        atoms: atoms.into_pyarray(py),
        pieces: pieces.into_pyarray(py),
        beyond,
    };
    Ok(tables.into_iter().map(table).collect())
}

/// The laws, and for each member its law's place among them and its terms.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Fleet<'py> {
    tables: Vec<Table<'py>>,
    law: PyReadonlyArray1<'py, usize>,
    age: Floats<'py>,
    rate: Floats<'py>,
    replace_at: Floats<'py>,
    discount: f64,
    leniency: f64,
}

impl Fleet<'_> {
    fn read(&self) -> PyResult<renewal::Fleet> {
        let law = |&Table { origin, ref atoms, ref pieces, beyond }: &Table| {
            let table =
                renewal::Table { origin, atoms: atoms.to_vec()?, pieces: pieces.to_vec()?, beyond };
            renewal::Law::new(&table).map_err(to_python)
        };
        let terms =
            self.age.as_slice()?.iter().zip(self.rate.as_slice()?).zip(self.replace_at.as_slice()?);
        let member =
            |(&law, ((&age, &rate), &replace_at))| renewal::Member { law, age, rate, replace_at };
        Ok(renewal::Fleet {
            laws: self.tables.iter().map(law).collect::<PyResult<_>>()?,
            members: self.law.as_slice()?.iter().zip(terms).map(member).collect(),
            discount: self.discount,
            leniency: self.leniency,
        })
    }
}

#[derive(IntoPyObject)]
pub struct Curves<'py> {
    values: Array<'py>,
    errors: Array<'py>,
}

impl<'py> Curves<'py> {
    fn new(py: Python<'py>, curves: renewal::Curves) -> Self {
        Self { values: curves.values.into_pyarray(py), errors: curves.errors.into_pyarray(py) }
    }
}

#[pyfunction]
pub fn curves<'py>(
    fleet: Fleet<'py>,
    quantity: &str,
    times: Floats<'py>,
    runner: &Runner,
) -> PyResult<Curves<'py>> {
    let quantity = match quantity {
        "density" => renewal::Quantity::Density,
        "variance" => renewal::Quantity::Variance,
        _ => renewal::Quantity::Mean,
    };
    let (py, fleet, times) = (times.py(), fleet.read()?, times.as_slice()?);
    Ok(Curves::new(py, runner.run(py, |runner| fleet.curves(quantity, times, runner))?))
}

#[pyfunction]
pub fn counts<'py>(fleet: Fleet<'py>, time: f64, runner: &Runner) -> PyResult<Curves<'py>> {
    let (py, fleet) = (fleet.age.py(), fleet.read()?);
    Ok(Curves::new(py, runner.run(py, |runner| fleet.counts(time, runner))?))
}

#[pyfunction]
pub fn erlang_function<'py>(
    shape: u32,
    discount: f64,
    x: Floats<'py>,
    runner: &Runner,
) -> PyResult<Array<'py>> {
    let (py, x) = (x.py(), x.as_slice()?);
    Ok(runner
        .run(py, |runner| renewal::erlang_function(shape, discount, x, runner))?
        .into_pyarray(py))
}
