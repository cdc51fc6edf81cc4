use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use provender_core::inventory::{
    self, Continuous, Demand, Fit, Lattice, Performance, Policy, Precision,
};
use pyo3::prelude::*;

use crate::runner::{Runner, to_python};
use crate::{Array, Floats};

#[pymodule(submodule, name = "inventory")]
pub mod exports {
    #[pymodule_export]
    use super::{
        Costs, DemandModel, best_policy, count_masses, evaluate_policies, fit_demand,
        follow_policy, solve_catalogue,
    };

    #[pymodule_export]
    const MAX_CELLS: usize = provender_core::inventory::MAX_CELLS;
}

#[pyclass(frozen, module = "provender._core.inventory")]
pub struct Costs(inventory::Costs);

#[pymethods]
impl Costs {
    #[new]
    fn new(lost_sales: bool, numbers: [f64; 6]) -> PyResult<Self> {
        inventory::Costs::new(lost_sales, numbers).map(Self).map_err(to_python)
    }
}

#[pyclass(frozen, eq, from_py_object, module = "provender._core.inventory")]
#[derive(Clone, Copy, PartialEq)]
pub enum DemandModel {
    Empirical,
    Poisson,
    NegativeBinomial,
    Gamma,
}

impl From<DemandModel> for inventory::DemandModel {
    fn from(model: DemandModel) -> Self {
        match model {
            DemandModel::Empirical => Self::Empirical,
            DemandModel::Poisson => Self::Poisson,
            DemandModel::NegativeBinomial => Self::NegativeBinomial,
            DemandModel::Gamma => Self::Gamma,
        }
    }
}

/// `ObservedDemand`, `WholeDemand` or `ContinuousDemand`, read by their attributes.
#[derive(FromPyObject)]
pub enum AnyDemand<'py> {
    Observed { observed: Floats<'py> },
    Whole { first: usize, masses: Floats<'py>, mean_with_tail: Option<f64> },
    Continuous { cell_averages: Bound<'py, PyAny>, mean: f64, low: f64, high: f64, atom: f64 },
}

impl AnyDemand<'_> {
    fn run<T: Send>(
        self,
        precision: Precision,
        runner: &Runner,
        job: impl FnOnce(Demand, &mut provender_core::Runner) -> provender_core::Result<T> + Send,
    ) -> PyResult<T> {
        match self {
            Self::Observed { observed } => {
                let history = observed.as_slice()?;
                runner.run(observed.py(), |runner| {
                    job(
                        Fit::new(history, inventory::DemandModel::Empirical)?.demand(history)?,
                        runner,
                    )
                })
            }
            Self::Whole { first, masses, mean_with_tail } => {
                let lattice = Lattice::new(first, masses.as_slice()?.to_vec(), mean_with_tail);
                runner.run(masses.py(), |runner| job(Demand::of_lattice(lattice?), runner))
            }
            Self::Continuous { cell_averages, mean, low, high, atom } => {
                runner.run_calling(&cell_averages, |runner, call| {
                    let survival = Box::new(|first, step, count| call((first, step, count)));
                    job(
                        Demand::Continuous(Continuous {
                            survival,
                            mean,
                            low,
                            high,
                            atom,
                            precision,
                            is_whole: false,
                        }),
                        runner,
                    )
                })
            }
        }
    }
}

const MEASURES: usize = 12;

/// In the order of `Measures` in `models/inventory/policies.py`.
fn measures(performance: &Performance) -> [f64; MEASURES] {
    let Performance {
        policy, fill_rate, stockout_frequency, orders_per_period, cycle, error, ..
    } = *performance;
    let [ordering, holding, shortage, penalty] = performance.cost_by_kind;
    [
        policy.reorder_point,
        policy.order_up_to,
        performance.cost(),
        fill_rate,
        stockout_frequency,
        orders_per_period,
        ordering,
        holding,
        shortage,
        penalty,
        error,
        cycle,
    ]
}

#[pyfunction]
pub fn best_policy(
    demand: AnyDemand<'_>,
    costs: &Costs,
    runner: &Runner,
) -> PyResult<[f64; MEASURES]> {
    Ok(measures(
        &demand.run(Precision::FINE, runner, |demand, runner| demand.solve(&costs.0, runner))?,
    ))
}

/// `levels` holds s and S in turn. The measures come policy by policy.
#[pyfunction]
pub fn evaluate_policies<'py>(
    demand: AnyDemand<'py>,
    costs: &Costs,
    levels: Floats<'py>,
    quick: bool,
    runner: &Runner,
) -> PyResult<Array<'py>> {
    let pairs = levels.as_slice()?.as_chunks().0.iter();
    let policies: Vec<_> =
        pairs.map(|&[reorder_point, order_up_to]| Policy { reorder_point, order_up_to }).collect();
    let precision = if quick { Precision::QUICK } else { Precision::FINE };
    let results = demand
        .run(precision, runner, |demand, runner| demand.evaluate(&costs.0, &policies, runner))?;
    Ok(PyArray1::from_iter(levels.py(), results.iter().flat_map(measures)))
}

/// Item by item: the measures, NaN where there are none; the number of the model that was fitted;
/// and the items that have a problem.
type Catalogue<'py> = (Array<'py>, Array<'py, u8>, Vec<(usize, String)>);

#[pyfunction]
pub fn solve_catalogue<'py>(
    history: Floats<'py>,
    starts: PyReadonlyArray1<'py, usize>,
    costs: Floats<'py>,
    lost_sales: bool,
    model: DemandModel,
    runner: &Runner,
) -> PyResult<Catalogue<'py>> {
    let py = history.py();
    let (history, starts, costs) =
        (history.as_slice()?, starts.as_slice()?, costs.as_slice()?.as_chunks().0);
    let outcomes = runner.run(py, |runner| {
        inventory::solve_catalogue(history, starts, costs, lost_sales, model.into(), runner)
    })?;
    let (mut rows, mut models) =
        (vec![[f64::NAN; MEASURES]; costs.len()], vec![model as u8; costs.len()]);
    let mut problems = Vec::new();
    for (item, outcome) in outcomes.into_iter().enumerate() {
        match outcome {
            Ok((fit, performance)) => {
                (rows[item], models[item]) = (measures(&performance), fit.model as u8)
            }
            Err(problem) => problems.push((item, problem)),
        }
    }
    Ok((rows.into_flattened().into_pyarray(py), models.into_pyarray(py), problems))
}

/// The least demand, and the probabilities from there on.
#[pyfunction]
pub fn count_masses(py: Python<'_>, mean: f64, variance: f64) -> PyResult<(usize, Array<'_>)> {
    let lattice = Lattice::of_counts(mean, variance).map_err(to_python)?;
    Ok((lattice.first(), PyArray1::from_slice(py, lattice.masses())))
}

/// The mean, the variance, and the number of the model that was fitted.
#[pyfunction]
pub fn fit_demand(history: Floats<'_>, model: DemandModel) -> PyResult<(f64, f64, u8)> {
    let fit = Fit::new(history.as_slice()?, model.into()).map_err(to_python)?;
    fit.demand(history.as_slice()?).map_err(to_python)?;
    Ok((fit.mean, fit.variance, fit.model as u8))
}

#[pyfunction]
pub fn follow_policy<'py>(
    reorder_point: f64,
    order_up_to: f64,
    lost_sales: bool,
    demands: Floats<'py>,
) -> PyResult<(Array<'py>, Array<'py, bool>)> {
    let (py, demands) = (demands.py(), demands.as_slice()?);
    let policy = Policy { reorder_point, order_up_to };
    let (stock, orders) = py.detach(|| inventory::follow_policy(policy, lost_sales, demands));
    Ok((stock.into_pyarray(py), orders.into_pyarray(py)))
}
