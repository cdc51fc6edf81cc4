//! Runs a kernel without the GIL, while Ctrl-C and progress still reach Python.

use std::ops::ControlFlow;
use std::sync::OnceLock;

use numpy::PyArrayMethods;
use provender_core::{Error, InstructionSet};
use pyo3::call::PyCallArgs;
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;

use crate::Floats;

pyo3::import_exception!(provender._errors, InputError);

pub type Callback<'a, A> = &'a dyn Fn(A) -> provender_core::Result<Vec<f64>>;

pub fn to_python(error: Error) -> PyErr {
    match error {
        Error::Input(message) => InputError::new_err(message),
        other => PyRuntimeError::new_err(other.to_string()),
    }
}

/// Carries an exception from a callback past the kernel, which sees only that it must stop.
#[derive(Default)]
pub struct Raised(OnceLock<PyErr>);

impl Raised {
    pub fn attach<T>(
        &self,
        call: impl FnOnce(Python<'_>) -> PyResult<T>,
    ) -> provender_core::Result<T> {
        Python::attach(call).map_err(|error| {
            self.0.get_or_init(|| error);
            Error::Stopped
        })
    }

    pub fn or<T>(self, result: PyResult<T>) -> PyResult<T> {
        self.0.into_inner().map_or(result, Err)
    }
}

/// The vector instructions that this processor has, slowest first.
#[pyfunction]
pub fn instruction_sets() -> Vec<&'static str> {
    InstructionSet::available().map(InstructionSet::name).collect()
}

#[pyclass(frozen, module = "provender._core")]
pub struct Runner {
    threads: Option<usize>,
    instructions: InstructionSet,
    progress: Option<Py<PyAny>>,
}

#[pymethods]
impl Runner {
    #[new]
    #[pyo3(signature = (threads=None, progress=None, instructions=None))]
    fn new(
        threads: Option<usize>,
        progress: Option<Py<PyAny>>,
        instructions: Option<&str>,
    ) -> PyResult<Self> {
        let instructions = match instructions {
            None => InstructionSet::best(),
            Some(name) => InstructionSet::available()
                .find(|set| set.name() == name)
                .ok_or_else(|| InputError::new_err(format!("this processor has no {name}")))?,
        };
        Ok(Self { threads, instructions, progress })
    }
}

impl Runner {
    pub fn run<T: Send>(
        &self,
        py: Python<'_>,
        kernel: impl FnOnce(&mut provender_core::Runner) -> provender_core::Result<T> + Send,
    ) -> PyResult<T> {
        let mut raised = None;
        let mut watcher = |done, steps| {
            raised = Python::attach(|py| self.report(py, done, steps)).err();
            if raised.is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        };
        let Self { threads, instructions, .. } = *self;
        let watcher = Some(&mut watcher as _);
        let result =
            py.detach(|| kernel(&mut provender_core::Runner { threads, instructions, watcher }));
        raised.map_or(result.map_err(to_python), Err)
    }

    /// Runs a kernel that calls `function` for arrays. An exception there comes through unchanged.
    pub fn run_calling<A: for<'py> PyCallArgs<'py>, T: Send>(
        &self,
        function: &Bound<'_, PyAny>,
        kernel: impl FnOnce(&mut provender_core::Runner, Callback<A>) -> provender_core::Result<T>
        + Send,
    ) -> PyResult<T> {
        let (py, function) = (function.py(), function.as_unbound());
        let raised = Raised::default();
        let call = |arguments: A| {
            raised.attach(|py| {
                Ok(function.bind(py).call1(arguments)?.extract::<Floats>()?.to_vec()?)
            })
        };
        let result = self.run(py, |runner| kernel(runner, &call));
        raised.or(result)
    }

    fn report(&self, py: Python<'_>, done: u64, steps: u64) -> PyResult<()> {
        py.check_signals()?;
        if let Some(progress) = &self.progress {
            progress.call1(py, (done, steps))?;
        }
        Ok(())
    }
}
