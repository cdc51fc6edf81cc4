//! Games that are sums of products, and the games of kernel machines.

use numpy::{IntoPyArray, PyReadonlyArray1};
use provender_core::games::{self, Factors, Pattern, SumOfProducts};
use pyo3::prelude::*;

use crate::games::Semivalue;
use crate::runner::{Runner, to_python};
use crate::{Array, Floats};

#[pymodule(submodule, name = "products")]
pub mod exports {
    #[pymodule_export]
    use super::{paired_shares, shares, standalone, values};

    #[pymodule_export]
    const MAX_PLAYERS: usize = provender_core::games::MAX_FACTORS;
}

/// `Products` in `games/definitions/products/terms.py`, read by its attributes.
#[derive(FromPyObject)]
pub struct Terms<'py> {
    players: usize,
    weights: Floats<'py>,
    starts: PyReadonlyArray1<'py, usize>,
    columns: Option<PyReadonlyArray1<'py, u32>>,
    present: Floats<'py>,
    absent: Option<Floats<'py>>,
}

impl<'py> Terms<'py> {
    /// The numbers that `kernel` finds for this game.
    fn solve(
        &self,
        runner: &Runner,
        kernel: impl FnOnce(
            SumOfProducts,
            &mut provender_core::Runner,
        ) -> provender_core::Result<Vec<f64>>
        + Send,
    ) -> PyResult<Array<'py>> {
        let columns = self.columns.as_ref().map(|columns| columns.as_slice()).transpose()?;
        let pattern = Pattern { players: self.players, starts: self.starts.as_slice()?, columns };
        let present = self.present.as_slice()?;
        let factors = match &self.absent {
            Some(absent) => Factors::General { present, absent: absent.as_slice()? },
            None => Factors::Coverage { chances: present },
        };
        let game = SumOfProducts::new(pattern, self.weights.as_slice()?, factors);
        let (py, game) = (self.weights.py(), game.map_err(to_python)?);
        Ok(runner.run(py, |runner| kernel(game, runner))?.into_pyarray(py))
    }
}

#[pyfunction]
pub fn shares<'py>(
    terms: Terms<'py>,
    semivalue: Semivalue,
    runner: &Runner,
) -> PyResult<Array<'py>> {
    terms.solve(runner, |game, runner| game.shares(semivalue.into(), runner))
}

#[pyfunction]
pub fn standalone<'py>(terms: Terms<'py>, runner: &Runner) -> PyResult<Array<'py>> {
    terms.solve(runner, |game, runner| game.standalone(runner))
}

#[pyfunction]
pub fn values<'py>(
    terms: Terms<'py>,
    members: PyReadonlyArray1<'py, bool>,
    runner: &Runner,
) -> PyResult<Array<'py>> {
    let members = members.as_slice()?;
    terms.solve(runner, |game, runner| game.values(members, runner))
}

#[pyfunction]
pub fn paired_shares<'py>(
    present: Floats<'py>,
    absent: Floats<'py>,
    centres: usize,
    players: usize,
    runner: &Runner,
) -> PyResult<Array<'py>> {
    let (py, present, absent) = (present.py(), present.as_slice()?, absent.as_slice()?);
    let shares =
        runner.run(py, |runner| games::paired_shares(present, absent, centres, players, runner))?;
    Ok(shares.into_pyarray(py))
}
