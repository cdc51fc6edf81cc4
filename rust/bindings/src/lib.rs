//! `provender._core`: arrays in, arrays out. The Python package validates and presents.

mod barrier;
mod control;
mod equilibrium;
mod games;
mod inventory;
mod renewal;
mod runner;
mod suppliers;

use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

/// Matrices arrive flattened too, because `as_slice` would silently transpose a Fortran array.
type Floats<'py> = PyReadonlyArray1<'py, f64>;
type Array<'py, T = f64> = Bound<'py, PyArray1<T>>;

#[pymodule]
mod _core {
    #[pymodule_export]
    use crate::barrier::barrier_crossing;
    #[pymodule_export]
    use crate::control::{highest_corner, play_game};
    #[pymodule_export]
    use crate::equilibrium::{solve_linear, solve_linear_batch, solve_nonlinear};
    #[pymodule_export]
    use crate::games::{
        Semivalue, arrival_times, batch_means, batched_sums, cumulative_shares, diagonal_shares,
        first_out_of_range, join_sums, part_sums, scenario_values, shares_of, voting_shares,
    };
    #[pymodule_export]
    use crate::inventory::{
        Costs, DemandModel, best_policy, count_masses, evaluate_policies, fit_demand,
        follow_policy, solve_catalogue,
    };
    #[pymodule_export]
    use crate::renewal::{erlang_function, later_renewal_terms, renewal_series};
    #[pymodule_export]
    use crate::runner::{Runner, instruction_sets};
    #[pymodule_export]
    use crate::suppliers::{best_split, first_not_dominant, supplier_equilibria};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
    #[pymodule_export]
    const MAX_CELLS: usize = provender_core::inventory::MAX_CELLS;
    #[pymodule_export]
    const MAX_DENSE: usize = provender_core::equilibrium::MAX_DENSE;
    #[pymodule_export]
    const SHARE_MARGIN: f64 = provender_core::suppliers::SHARE_MARGIN;
    #[pymodule_export]
    const MAX_ERLANG_SHAPE: u32 = provender_core::renewal::MAX_ERLANG_SHAPE;
    #[pymodule_export]
    const MAX_SERIES_LENGTH: usize = provender_core::renewal::MAX_LENGTH;
    #[pymodule_export]
    const MAX_MAGNITUDE: f64 = provender_core::games::MAX_MAGNITUDE;
    #[pymodule_export]
    const MAX_PERIODS: usize = provender_core::games::MAX_PERIODS;
    #[pymodule_export]
    const MAX_PLAYERS: usize = provender_core::games::MAX_PLAYERS;
    #[pymodule_export]
    const LEAF_PLAYERS: usize = provender_core::games::LEAF_PLAYERS;
    #[pymodule_export]
    const SCENARIO_LEAF_PLAYERS: usize = provender_core::games::SCENARIO_LEAF_PLAYERS;
}
