use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use provender_core::inventory::{
    self, Catalogue, Continuous, Demand, Fit, Histories, Lattice, Performance, Policy, Precision,
    Solved, Stock, Stocks, Terms, Training, Unmet,
};
use pyo3::prelude::*;

use crate::runner::{Runner, to_python};
use crate::{Array, Floats};

#[pymodule(submodule, name = "inventory")]
pub mod exports {
    #[pymodule_export]
    use super::{
        Costs, DemandModel, best_policy, cost_faults, count_masses, evaluate_policies, fit_demand,
        follow_policy, follow_projected, order_now, order_quantities, solve_catalogue,
    };

    #[pymodule_export]
    const MAX_CELLS: usize = provender_core::inventory::MAX_CELLS;
    #[pymodule_export]
    const MAX_DEMAND: f64 = provender_core::inventory::MAX_UNITS;
    #[pymodule_export]
    const MAX_LEAD_TIME: f64 = provender_core::inventory::MAX_LEAD_TIME;
    #[pymodule_export]
    const MOST_ITEMS_CHECKED: usize = provender_core::inventory::MOST_ITEMS_CHECKED;
}

#[pyclass(frozen, module = "provender._core.inventory")]
pub struct Costs(inventory::Costs);

#[pymethods]
impl Costs {
    #[new]
    fn new(lost_sales: bool, on_closing: bool, numbers: [f64; 9]) -> PyResult<Self> {
        inventory::Costs::new(unmet(lost_sales, on_closing), numbers).map(Self).map_err(to_python)
    }
}

/// The items whose numbers `Costs` would refuse, and why.
#[pyfunction]
pub fn cost_faults(lost_sales: bool, costs: Floats<'_>) -> PyResult<Vec<(usize, String)>> {
    let fault = |(item, &numbers)| {
        Some((item, inventory::Costs::new(unmet(lost_sales, false), numbers).err()?.to_string()))
    };
    Ok(costs.as_slice()?.as_chunks().0.iter().enumerate().filter_map(fault).collect())
}

fn unmet(lost_sales: bool, on_closing: bool) -> Unmet {
    if lost_sales { Unmet::Lost { on_closing } } else { Unmet::Waits }
}

#[pyclass(frozen, eq, from_py_object, module = "provender._core.inventory")]
#[derive(Clone, Copy, PartialEq)]
pub enum DemandModel {
    Empirical,
    Poisson,
    NegativeBinomial,
    Gamma,
    Adaptive,
}

impl From<DemandModel> for inventory::DemandModel {
    fn from(model: DemandModel) -> Self {
        match model {
            DemandModel::Empirical => Self::Empirical,
            DemandModel::Poisson => Self::Poisson,
            DemandModel::NegativeBinomial => Self::NegativeBinomial,
            DemandModel::Gamma => Self::Gamma,
            DemandModel::Adaptive => Self::Adaptive,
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

/// A catalogue's input. The costs and what is on order go item by item.
#[derive(FromPyObject)]
pub struct Problem<'py> {
    demands: Floats<'py>,
    starts: PyReadonlyArray1<'py, usize>,
    held_back: usize,
    costs: Floats<'py>,
    lost_sales: bool,
    on_closing: bool,
    model: DemandModel,
    season: usize,
    training: Option<Training>,
    /// On hand, on order, and whether the risk is wanted.
    stock: Option<(Floats<'py>, Floats<'py>, bool)>,
}

/// The measures, and then the fields of `Today` in `models/inventory/solving.py`.
const COLUMNS: usize = MEASURES + 5;

fn row(Solved { mean, performance, order, .. }: &Solved) -> [f64; COLUMNS] {
    let mut row = [f64::NAN; COLUMNS];
    let (first, rest) = row.split_at_mut(MEASURES);
    first.copy_from_slice(&measures(performance));
    rest[0] = *mean;
    rest[1] = f64::from(performance.basis == inventory::Basis::RoughEstimate);
    if let Some(order) = order {
        rest[2..].copy_from_slice(&[order.quantity, order.position, order.risk]);
    }
    row
}

/// Item by item: a row, NaN where there is none; the number of the model that was fitted; and the
/// items that have a problem. Then what the adaptive model learnt.
type Outcomes<'py> = (Array<'py>, Array<'py, u8>, Vec<(usize, String)>, Option<Training>);

#[pyfunction]
pub fn solve_catalogue<'py>(problem: Problem<'py>, runner: &Runner) -> PyResult<Outcomes<'py>> {
    let Problem { demands, starts, costs, model, .. } = &problem;
    let py = demands.py();
    let histories = Histories::new(demands.as_slice()?, starts.as_slice()?, problem.held_back);
    let catalogue = Catalogue {
        histories: histories.map_err(to_python)?,
        costs: costs.as_slice()?.as_chunks().0,
        unmet: unmet(problem.lost_sales, problem.on_closing),
        model: (*model).into(),
        season: problem.season,
        training: problem.training,
    };
    let stocks = match &problem.stock {
        Some((on_hand, on_order, with_risk)) => Some(Stocks {
            on_hand: on_hand.as_slice()?,
            on_order: on_order.as_slice()?,
            with_risk: *with_risk,
        }),
        None => None,
    };
    let inventory::Outcomes { items: outcomes, training } =
        runner.run(py, |runner| catalogue.solve(stocks, runner))?;
    let (mut rows, mut models) =
        (vec![[f64::NAN; COLUMNS]; outcomes.len()], vec![*model as u8; outcomes.len()]);
    let mut problems = Vec::new();
    for (item, outcome) in outcomes.into_iter().enumerate() {
        match outcome {
            Ok(solved) => (rows[item], models[item]) = (row(&solved), solved.model as u8),
            Err(problem) => problems.push((item, problem)),
        }
    }
    Ok((rows.into_flattened().into_pyarray(py), models.into_pyarray(py), problems, training))
}

/// Each row of `cases` holds s, S, the stock, 1 for whole units, and the numbers of [`Terms::new`].
/// The order is NaN where the terms are not valid.
#[pyfunction]
pub fn order_quantities<'py>(cases: Floats<'py>) -> PyResult<Array<'py>> {
    let order = |&[reorder_point, order_up_to, stock, whole, terms @ ..]: &[f64; 7]| {
        let policy = Policy { reorder_point, order_up_to };
        Terms::new(terms).map_or(f64::NAN, |terms| terms.order(policy, stock, whole == 1.0))
    };
    Ok(PyArray1::from_iter(cases.py(), cases.as_slice()?.as_chunks().0.iter().map(order)))
}

#[pyfunction]
pub fn order_now(
    demand: AnyDemand<'_>,
    costs: &Costs,
    levels: (f64, f64),
    on_hand: f64,
    on_order: Vec<f64>,
    runner: &Runner,
) -> PyResult<f64> {
    let policy = Policy { reorder_point: levels.0, order_up_to: levels.1 };
    let stock = Stock { on_hand, on_order: &on_order };
    demand.run(Precision::FINE, runner, |demand, runner| {
        demand.order(&costs.0, policy, stock, runner)
    })
}

/// Each period's order and opening stock.
#[pyfunction]
pub fn follow_projected<'py>(
    demand: AnyDemand<'py>,
    costs: &Costs,
    levels: (f64, f64),
    demands: Floats<'py>,
    runner: &Runner,
) -> PyResult<(Array<'py>, Array<'py>)> {
    let (py, demands) = (demands.py(), demands.as_slice()?);
    let policy = Policy { reorder_point: levels.0, order_up_to: levels.1 };
    let (orders, stocks) = demand.run(Precision::FINE, runner, |demand, runner| {
        demand.follow(&costs.0, policy, demands, runner)
    })?;
    Ok((orders.into_pyarray(py), stocks.into_pyarray(py)))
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
