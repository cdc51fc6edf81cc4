//! `provender._core.inventory`: (s, S) policies for one item, and for a catalogue.

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use provender_core::forecast::{self, Histories};
use provender_core::inventory::{
    self, Basis, Catalogue, Constraints, Continuous, Demand, DemandModel, Fit, Lattice, Parameters,
    Performance, Policy, Precision, Solved, Stock, Stocks, Unmet,
};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyString};

use crate::runner::{Runner, to_python};
use crate::{Array, Floats};

#[pymodule(submodule, name = "inventory")]
pub mod exports {
    #[pymodule_export]
    use super::{
        Costs, Training, best_policy, cost_faults, count_masses, evaluate_policies, fit_demand,
        follow_policy, follow_projected, order_now, order_quantities, solve_catalogue,
    };

    #[pymodule_export]
    const MAX_CELLS: usize = provender_core::inventory::MAX_CELLS;
    #[pymodule_export]
    const MAX_DEMAND: f64 = provender_core::forecast::MAX_UNITS;
    #[pymodule_export]
    const MAX_LEAD_TIME: f64 = provender_core::inventory::MAX_LEAD_TIME;
    #[pymodule_export]
    const MOST_ITEMS_CHECKED: usize = provender_core::inventory::MOST_ITEMS_CHECKED;
}

/// Python's `Costs`, with a number in each field, or an array with an entry for each item.
#[derive(FromPyObject)]
pub struct GivenCosts<T> {
    fixed_cost: T,
    holding_cost: T,
    shortage_cost: T,
    stockout_penalty: T,
    lead_time: T,
    discount: T,
}

/// Python's `Constraints`, likewise.
#[derive(FromPyObject)]
pub struct GivenConstraints<T> {
    fill_rate: T,
    min_order: T,
    pack_size: T,
}

fn parameters<T>(
    costs: &GivenCosts<T>,
    constraints: &GivenConstraints<T>,
    number: impl Fn(&T) -> f64,
) -> Parameters {
    Parameters {
        fixed_cost: number(&costs.fixed_cost),
        holding_cost: number(&costs.holding_cost),
        shortage_cost: number(&costs.shortage_cost),
        stockout_penalty: number(&costs.stockout_penalty),
        lead_time: number(&costs.lead_time),
        discount: number(&costs.discount),
        fill_rate: number(&constraints.fill_rate),
        min_order: number(&constraints.min_order),
        pack_size: number(&constraints.pack_size),
    }
}

/// An entry of an array that need not be contiguous, or NaN beyond its end.
fn entry(column: &Floats, item: usize) -> f64 {
    column.get(item).copied().unwrap_or(f64::NAN)
}

fn unmet(lost_sales: bool, on_closing: bool) -> Unmet {
    if lost_sales { Unmet::Lost { on_closing } } else { Unmet::Backordered }
}

/// One item's costs, checked.
#[pyclass(frozen, module = "provender._core.inventory")]
pub struct Costs(inventory::Costs);

#[pymethods]
impl Costs {
    #[new]
    fn new(
        lost_sales: bool,
        on_closing: bool,
        costs: GivenCosts<f64>,
        constraints: GivenConstraints<f64>,
    ) -> PyResult<Self> {
        let given = parameters(&costs, &constraints, |&number| number);
        inventory::Costs::new(unmet(lost_sales, on_closing), given).map(Self).map_err(to_python)
    }
}

/// The adaptive model's hyperparameters, for Python to hand back in a later call.
#[pyclass(frozen, module = "provender._core.inventory")]
pub struct Training(forecast::Training);

fn demand_model(name: &str) -> PyResult<DemandModel> {
    let found = DemandModel::ALL.into_iter().find(|model| model.name() == name);
    found.ok_or_else(|| PyValueError::new_err(format!("there is no demand model {name}")))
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
                    job(Fit::new(history, DemandModel::Empirical)?.demand(history)?, runner)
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

/// Declares a dict of figures: numbers for one `$source`, or arrays with an entry for each of many.
macro_rules! figures {
    ($name:ident of $row:ident: $source:ty { $($field:ident: $value:expr,)* }) => {
        pub struct $name<T> {
            $($field: T,)*
        }

        // Derived, it would make its keys anew each time, which slows a small solve by a tenth.
        impl<'py, T: IntoPyObject<'py>> IntoPyObject<'py> for $name<T> {
            type Target = PyDict;
            type Output = Bound<'py, PyDict>;
            type Error = PyErr;

            fn into_pyobject(self, py: Python<'py>) -> PyResult<Self::Output> {
                let dict = PyDict::new(py);
                $(dict.set_item(pyo3::intern!(py, stringify!($field)), self.$field)?;)*
                Ok(dict)
            }
        }

        impl From<&$source> for $name<f64> {
            fn from($row: &$source) -> Self {
                Self { $($field: $value,)* }
            }
        }

        impl<'py> $name<Array<'py>> {
            /// A missing row is NaN throughout.
            fn columns<'a>(
                py: Python<'py>,
                rows: impl ExactSizeIterator<Item = Option<&'a $source>>,
            ) -> Self {
                $(let mut $field = Vec::with_capacity(rows.len());)*
                for row in rows {
                    $($field.push(row.map_or(f64::NAN, |$row| $value));)*
                }
                Self { $($field: $field.into_pyarray(py),)* }
            }
        }
    };
}

figures!(Measures of found: Performance {
    reorder_point: found.policy.reorder_point,
    order_up_to: found.policy.order_up_to,
    cost: found.cost(),
    fill_rate: found.fill_rate,
    stockout_frequency: found.stockout_frequency,
    orders_per_period: found.orders_per_period,
    cost_ordering: found.cost_by_kind[0],
    cost_holding: found.cost_by_kind[1],
    cost_shortage: found.cost_by_kind[2],
    cost_penalty: found.cost_by_kind[3],
    cost_error: found.error,
    cycle: found.cycle,
});

figures!(Today of item: Solved {
    mean: item.mean,
    is_rough: f64::from(item.performance.basis == Basis::RoughEstimate),
    quantity: item.order.map_or(f64::NAN, |order| order.quantity),
    position: item.order.map_or(f64::NAN, |order| order.position),
    risk: item.order.map_or(f64::NAN, |order| order.risk),
});

#[pyfunction]
pub fn best_policy(
    demand: AnyDemand<'_>,
    costs: &Costs,
    runner: &Runner,
) -> PyResult<Measures<f64>> {
    let best =
        demand.run(Precision::FINE, runner, |demand, runner| demand.solve(&costs.0, runner))?;
    Ok(Measures::from(&best))
}

#[pyfunction]
pub fn evaluate_policies<'py>(
    demand: AnyDemand<'py>,
    costs: &Costs,
    reorder_point: Floats<'py>,
    order_up_to: Floats<'py>,
    quick: bool,
    runner: &Runner,
) -> PyResult<Measures<Array<'py>>> {
    let py = reorder_point.py();
    let levels = reorder_point.as_slice()?.iter().zip(order_up_to.as_slice()?);
    let policies: Vec<_> = levels
        .map(|(&reorder_point, &order_up_to)| Policy { reorder_point, order_up_to })
        .collect();
    let precision = if quick { Precision::QUICK } else { Precision::FINE };
    let results = demand
        .run(precision, runner, |demand, runner| demand.evaluate(&costs.0, &policies, runner))?;
    Ok(Measures::columns(py, results.iter().map(Some)))
}

/// A catalogue's input: Python's `Problem`, which describes the fields.
#[derive(FromPyObject)]
pub struct Problem<'py> {
    demands: Floats<'py>,
    starts: PyReadonlyArray1<'py, usize>,
    held_back: usize,
    costs: GivenCosts<Floats<'py>>,
    constraints: GivenConstraints<Floats<'py>>,
    lost_sales: bool,
    on_closing: bool,
    model: String,
    season: usize,
    training: Option<Py<Training>>,
    stock: Option<GivenStocks<'py>>,
}

#[derive(FromPyObject)]
struct GivenStocks<'py> {
    on_hand: Floats<'py>,
    on_order: Floats<'py>,
    with_risk: bool,
}

impl Problem<'_> {
    fn parameters(&self) -> Vec<Parameters> {
        let of = |item| parameters(&self.costs, &self.constraints, |column| entry(column, item));
        (0..self.costs.fixed_cost.as_array().len()).map(of).collect()
    }
}

/// The items whose numbers `Costs` would refuse, and why.
#[pyfunction]
pub fn cost_faults(problem: Problem<'_>) -> Vec<(usize, String)> {
    let unmet = unmet(problem.lost_sales, problem.on_closing);
    let fault =
        |(item, given)| Some((item, inventory::Costs::new(unmet, given).err()?.to_string()));
    problem.parameters().into_iter().enumerate().filter_map(fault).collect()
}

#[derive(IntoPyObject)]
pub struct Outcomes<'py> {
    measures: Measures<Array<'py>>,
    today: Today<Array<'py>>,
    /// The name of the model that each item got.
    models: Vec<Bound<'py, PyString>>,
    /// The items that have no answer, and why.
    problems: Vec<(usize, String)>,
    training: Option<Training>,
}

#[pyfunction]
pub fn solve_catalogue<'py>(problem: Problem<'py>, runner: &Runner) -> PyResult<Outcomes<'py>> {
    let Problem { demands, starts, .. } = &problem;
    let py = demands.py();
    let histories = Histories::new(demands.as_slice()?, starts.as_slice()?, problem.held_back);
    let catalogue = Catalogue {
        histories: histories.map_err(to_python)?,
        costs: &problem.parameters(),
        unmet: unmet(problem.lost_sales, problem.on_closing),
        model: demand_model(&problem.model)?,
        season: problem.season,
        training: problem.training.as_ref().map(|training| training.get().0),
    };
    let stocks = match &problem.stock {
        Some(GivenStocks { on_hand, on_order, with_risk }) => Some(Stocks {
            on_hand: on_hand.as_slice()?,
            on_order: on_order.as_slice()?,
            with_risk: *with_risk,
        }),
        None => None,
    };
    let inventory::Outcomes { items, training } =
        runner.run(py, |runner| catalogue.solve(stocks, runner))?;
    let solved = || items.iter().map(|item| item.as_ref().ok());
    // Items share one string for each model.
    let names = DemandModel::ALL.map(|model| PyString::intern(py, model.name()));
    let name = |item: Option<&Solved>| {
        names[item.map_or(catalogue.model, |item| item.model) as usize].clone()
    };
    Ok(Outcomes {
        measures: Measures::columns(py, solved().map(|item| Some(&item?.performance))),
        today: Today::columns(py, solved()),
        models: solved().map(name).collect(),
        problems: items
            .into_iter()
            .enumerate()
            .filter_map(|(place, item)| Some((place, item.err()?)))
            .collect(),
        training: training.map(Training),
    })
}

/// What each item orders at its inventory position, or NaN where its constraints are not valid.
#[pyfunction]
pub fn order_quantities<'py>(
    reorder_point: Floats<'py>,
    order_up_to: Floats<'py>,
    position: Floats<'py>,
    is_whole: PyReadonlyArray1<'py, bool>,
    constraints: GivenConstraints<Floats<'py>>,
) -> PyResult<Array<'py>> {
    let order = |(item, &is_whole)| {
        let of = |column| entry(column, item);
        let policy = Policy { reorder_point: of(&reorder_point), order_up_to: of(&order_up_to) };
        let GivenConstraints { fill_rate, min_order, pack_size } = &constraints;
        Constraints::new(of(fill_rate), of(min_order), of(pack_size))
            .map_or(f64::NAN, |constraints| policy.order(constraints, of(&position), is_whole))
    };
    Ok(PyArray1::from_iter(position.py(), is_whole.as_slice()?.iter().enumerate().map(order)))
}

#[pyfunction]
pub fn order_now(
    demand: AnyDemand<'_>,
    costs: &Costs,
    reorder_point: f64,
    order_up_to: f64,
    on_hand: f64,
    on_order: Vec<f64>,
    runner: &Runner,
) -> PyResult<f64> {
    let policy = Policy { reorder_point, order_up_to };
    let stock = Stock { on_hand, on_order: &on_order };
    demand.run(Precision::FINE, runner, |demand, runner| {
        demand.order(&costs.0, policy, stock, runner)
    })
}

/// Each period's order, and the stock that was there to sell.
#[derive(IntoPyObject)]
pub struct ProjectedPath<'py> {
    order: Array<'py>,
    opening: Array<'py>,
}

#[pyfunction]
pub fn follow_projected<'py>(
    demand: AnyDemand<'py>,
    costs: &Costs,
    reorder_point: f64,
    order_up_to: f64,
    demands: Floats<'py>,
    runner: &Runner,
) -> PyResult<ProjectedPath<'py>> {
    let (py, demands) = (demands.py(), demands.as_slice()?);
    let policy = Policy { reorder_point, order_up_to };
    let (order, opening) = demand.run(Precision::FINE, runner, |demand, runner| {
        demand.follow(&costs.0, policy, demands, runner)
    })?;
    Ok(ProjectedPath { order: order.into_pyarray(py), opening: opening.into_pyarray(py) })
}

/// Each period's inventory position after ordering, and whether an order was placed.
#[derive(IntoPyObject)]
pub struct PositionPath<'py> {
    position: Array<'py>,
    ordered: Array<'py, bool>,
}

#[pyfunction]
pub fn follow_policy<'py>(
    reorder_point: f64,
    order_up_to: f64,
    lost_sales: bool,
    demands: Floats<'py>,
) -> PyResult<PositionPath<'py>> {
    let (py, demands) = (demands.py(), demands.as_slice()?);
    let policy = Policy { reorder_point, order_up_to };
    let (position, ordered) = py.detach(|| inventory::follow_policy(policy, lost_sales, demands));
    Ok(PositionPath { position: position.into_pyarray(py), ordered: ordered.into_pyarray(py) })
}

/// The least demand, and the probabilities from there on.
#[pyfunction]
pub fn count_masses(py: Python<'_>, mean: f64, variance: f64) -> PyResult<(usize, Array<'_>)> {
    let lattice = Lattice::of_counts(mean, variance).map_err(to_python)?;
    Ok((lattice.first(), PyArray1::from_slice(py, lattice.masses())))
}

#[derive(IntoPyObject)]
pub struct Fitted {
    model: &'static str,
    mean: f64,
    variance: f64,
}

#[pyfunction]
pub fn fit_demand(history: Floats<'_>, model: &str) -> PyResult<Fitted> {
    let fit = Fit::new(history.as_slice()?, demand_model(model)?).map_err(to_python)?;
    fit.demand(history.as_slice()?).map_err(to_python)?;
    Ok(Fitted { model: fit.model.name(), mean: fit.mean, variance: fit.variance })
}
