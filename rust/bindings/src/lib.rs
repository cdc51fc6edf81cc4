//! `provender._core`: arrays in, arrays out. The Python package validates and presents.

mod control;
mod dynamic;
mod equilibrium;
mod estimator;
mod first_passage;
mod games;
mod inventory;
mod production;
mod products;
mod renewal;
mod returns;
mod runner;
mod suppliers;
mod tables;
mod trees;

use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

/// Matrices arrive flattened too, because `as_slice` would silently transpose a Fortran array.
type Floats<'py> = PyReadonlyArray1<'py, f64>;
type Array<'py, T = f64> = Bound<'py, PyArray1<T>>;

#[pymodule]
mod _core {
    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::control::exports as control;
    #[pymodule_export]
    use crate::dynamic::exports as dynamic;
    #[pymodule_export]
    use crate::equilibrium::exports as equilibrium;
    #[pymodule_export]
    use crate::estimator::exports as estimator;
    #[pymodule_export]
    use crate::first_passage::exports as first_passage;
    #[pymodule_export]
    use crate::games::exports as games;
    #[pymodule_export]
    use crate::inventory::exports as inventory;
    #[pymodule_export]
    use crate::production::exports as production;
    #[pymodule_export]
    use crate::products::exports as products;
    #[pymodule_export]
    use crate::renewal::exports as renewal;
    #[pymodule_export]
    use crate::returns::exports as returns;
    #[pymodule_export]
    use crate::runner::{Runner, instruction_sets};
    #[pymodule_export]
    use crate::suppliers::exports as suppliers;
    #[pymodule_export]
    use crate::tables::exports as tables;
    #[pymodule_export]
    use crate::trees::exports as trees;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
    #[pymodule_export]
    const MAX_MAGNITUDE: f64 = provender_core::games::MAX_MAGNITUDE;

    /// Makes each kernel's module importable under its full name.
    #[pymodule_init]
    fn init(core: &Bound<'_, PyModule>) -> PyResult<()> {
        let modules = core.py().import("sys")?.getattr("modules")?;
        for (name, member) in core.dict() {
            if member.is_instance_of::<PyModule>() {
                modules.set_item(format!("provender._core.{name}"), member)?;
            }
        }
        Ok(())
    }
}
