//! Runs a kernel without the GIL, while Ctrl-C and progress still reach Python.

use std::ops::ControlFlow;

use provender_core::{Error, InstructionSet};
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;

pyo3::import_exception!(provender._errors, InputError);

/// The vector instructions that this processor has, slowest first.
#[pyfunction]
pub fn instruction_sets() -> Vec<&'static str> {
    InstructionSet::available().map(InstructionSet::name).collect()
}

#[pyclass(frozen, module = "provender._core")]
pub struct Runner {
    threads: usize,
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
        let threads = threads.unwrap_or_else(|| provender_core::Runner::default().threads);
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
        result.map_err(|error| match (raised, error) {
            (Some(raised), _) => raised,
            (None, Error::Input(message)) => InputError::new_err(message),
            (None, other) => PyRuntimeError::new_err(other.to_string()),
        })
    }

    fn report(&self, py: Python<'_>, done: u64, steps: u64) -> PyResult<()> {
        py.check_signals()?;
        if let Some(progress) = &self.progress {
            progress.call1(py, (done, steps))?;
        }
        Ok(())
    }
}
