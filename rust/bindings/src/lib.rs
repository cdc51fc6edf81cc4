//! `provender._core`: arrays in, arrays out. The Python package validates and presents.

mod barrier;
mod runner;
mod shapley;

use numpy::PyReadonlyArray1;
use pyo3::prelude::*;

/// Matrices arrive flattened too, because `as_slice` would silently transpose a Fortran array.
type Floats<'py> = PyReadonlyArray1<'py, f64>;

#[pymodule]
mod _core {
    #[pymodule_export]
    use crate::barrier::barrier_crossing;
    #[pymodule_export]
    use crate::runner::{Runner, instruction_sets};
    #[pymodule_export]
    use crate::shapley::{
        Semivalue, batched_shares, cumulative_shares, first_out_of_range, gaussian_shares,
        table_shares,
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
    #[pymodule_export]
    const MAX_MAGNITUDE: f64 = provender_core::shapley::MAX_MAGNITUDE;
    #[pymodule_export]
    const MAX_PERIODS: usize = provender_core::shapley::MAX_PERIODS;
    #[pymodule_export]
    const MAX_PLAYERS: usize = provender_core::shapley::MAX_PLAYERS;
}
