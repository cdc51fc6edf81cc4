//! Policies and orders for many items at once, in parallel. A bad item fails alone.

use super::lost_sales::Effort;
use super::{
    Costs, Demand, DemandModel, Fit, Order, Parameters, Performance, Policy, Stock, Unmet, adaptive,
};
use crate::error::require;
use crate::forecast::history::{check_history, is_whole, made_whole, scaled};
use crate::forecast::{Forecaster, Histories, Training};
use crate::renewal::Workspace;
use crate::runner::Workload;
use crate::{Error, Result, Runner};

/// Items that share FFT plans. Few enough that slow items spread over the threads.
const MOST_ITEMS_PER_TASK: usize = 256;

/// In a larger catalogue, simulating the items whose estimates are rough would take most of the
/// time.
pub const MOST_ITEMS_CHECKED: usize = 1_000;

pub struct Catalogue<'a> {
    pub histories: Histories<'a>,
    /// One for each item.
    pub costs: &'a [Parameters],
    pub unmet: Unmet,
    pub model: DemandModel,
    /// The season's length in periods, for the adaptive model. 1 is none.
    pub season: usize,
    /// From an earlier run on the same histories. It saves time, and changes no result.
    pub training: Option<Training>,
}

/// The items' stock: on hand, and on order in an equal number of entries for each.
#[derive(Clone, Copy)]
pub struct Stocks<'a> {
    pub on_hand: &'a [f64],
    pub on_order: &'a [f64],
    /// Whether to work out each order's risk.
    pub with_risk: bool,
}

pub struct Solved {
    /// As asked for, unless the history has too little variance for that.
    pub model: DemandModel,
    /// Demand per period.
    pub mean: f64,
    pub performance: Performance,
    /// If the item's stock is known.
    pub order: Option<Order>,
}

pub struct Outcomes {
    /// Each item's policy and its order, or why it has none.
    pub items: Vec<Result<Solved, String>>,
    pub training: Option<Training>,
}

impl Catalogue<'_> {
    pub fn solve(&self, stocks: Option<Stocks>, runner: &mut Runner) -> Result<Outcomes> {
        let items = self.histories.items();
        require!(items > 0 && self.costs.len() == items, "each item needs its costs");
        require!(
            stocks.is_none_or(
                |all| all.on_hand.len() == items && all.on_order.len().is_multiple_of(items)
            ),
            "each item needs its stock"
        );
        let forecaster = match self.model {
            DemandModel::Adaptive => Some(self.learn(runner)?),
            _ => None,
        };
        let per_task = (items / 64).clamp(1, MOST_ITEMS_PER_TASK);
        // One item can take seconds, so even a short list runs where it can be watched.
        let workload = Workload {
            tasks: items.div_ceil(per_task),
            steps: items as u64,
            nanoseconds_per_step: 1e9,
        };
        let instructions = runner.instructions;
        let tasks = runner.map(workload, |task, pulse| {
            let mut poll = || pulse.advance(0);
            let workspace = &mut Workspace::new(instructions, &mut poll);
            let mut outcomes = Vec::with_capacity(per_task);
            for item in task * per_task..items.min((task + 1) * per_task) {
                outcomes.push(
                    match self.solve_item(item, forecaster.as_ref(), stocks, workspace) {
                        Err(Error::Input(problem)) => Err(problem),
                        outcome => Ok(outcome?),
                    },
                );
                pulse.advance(1)?;
            }
            Ok(outcomes)
        })?;
        let training = forecaster.map(|forecaster| forecaster.training);
        Ok(Outcomes { items: tasks.into_iter().flatten().collect(), training })
    }

    /// Trains the forecaster. Meanwhile progress is reported as no item done.
    fn learn(&self, runner: &mut Runner) -> Result<Forecaster> {
        let horizon = |given| Costs::new(self.unmet, given).map_or(1, |costs| costs.lead_time + 1);
        let horizons: Vec<usize> = self.costs.iter().copied().map(horizon).collect();
        let (threads, instructions) = (runner.threads, runner.instructions);
        let mut watcher = |_, _| match runner.report(0, horizons.len() as u64) {
            Ok(()) => std::ops::ControlFlow::Continue(()),
            Err(_) => std::ops::ControlFlow::Break(()),
        };
        let mut runner = Runner { threads, instructions, watcher: Some(&mut watcher) };
        Forecaster::learn(self.histories, &horizons, self.season.max(1), self.training, &mut runner)
    }

    fn effort(&self) -> Effort {
        match self.histories.items() {
            _ if self.histories.holds_back() => Effort::BACKTEST,
            ..=MOST_ITEMS_CHECKED => Effort::CATALOGUE,
            _ => Effort::LARGE_CATALOGUE,
        }
    }

    fn solve_item(
        &self,
        item: usize,
        forecaster: Option<&Forecaster>,
        stocks: Option<Stocks>,
        workspace: &mut Workspace,
    ) -> Result<Solved> {
        let history = self.histories.of(item);
        let costs = Costs::new(self.unmet, self.costs[item])?;
        let stock = stocks.and_then(|stocks| stocks.of(item));
        let with_risk = stocks.is_some_and(|stocks| stocks.with_risk);
        let effort = self.effort();
        let request = Request { costs, effort, stock, with_risk, is_whole: is_whole(history) };
        let Some(forecaster) = forecaster else {
            let fit = Fit::new(history, self.model)?;
            let demand = fit.demand(history)?;
            let performance = demand.solve_in(&costs, effort, workspace)?;
            let order = request.order(&demand, performance.policy, || Ok(None), workspace)?;
            return Ok(Solved { model: fit.model, mean: fit.mean, performance, order });
        };
        check_history(history)?;
        let (scale, history) = made_whole(forecaster.recent(history));
        if scale == 1.0 {
            return request.forecast(forecaster, &history, workspace);
        }
        let on_order: Vec<f64>;
        let stock = match stock {
            Some(stock) => {
                stock.check(&costs)?;
                on_order = stock.on_order.iter().map(|&amount| scaled(amount, scale)).collect();
                Some(Stock { on_hand: scaled(stock.on_hand, scale), on_order: &on_order })
            }
            None => None,
        };
        let request = Request { costs: costs.scaled(scale), stock, ..request };
        Ok(request.forecast(forecaster, &history, workspace)?.divided(scale))
    }
}

/// What is asked of one item.
struct Request<'a> {
    costs: Costs,
    effort: Effort,
    stock: Option<Stock<'a>>,
    with_risk: bool,
    /// Whether orders must be whole numbers.
    is_whole: bool,
}

impl Request<'_> {
    fn forecast(
        &self,
        forecaster: &Forecaster,
        history: &[f64],
        workspace: &mut Workspace,
    ) -> Result<Solved> {
        let costs = &self.costs;
        let outlook = forecaster.outlook(history, costs.lead_time + 1);
        let demand = adaptive::demand(&outlook)?;
        let performance = adaptive::policy(&outlook, &demand, costs, self.effort, workspace)?;
        // The lead time may lie higher or lower in the season than the period after it.
        let meanwhile = || match costs.lead_time {
            0 => Ok(None),
            lead_time => adaptive::demand(&forecaster.outlook(history, lead_time)).map(Some),
        };
        let order = self.order(&demand, performance.policy, meanwhile, workspace)?;
        Ok(Solved {
            model: DemandModel::Adaptive,
            mean: adaptive::mean(&outlook, costs),
            performance,
            order,
        })
    }

    /// `meanwhile` gives the demand during the lead time, if that is not `demand`.
    fn order(
        &self,
        demand: &Demand,
        policy: Policy,
        meanwhile: impl FnOnce() -> Result<Option<Demand<'static>>>,
        workspace: &mut Workspace,
    ) -> Result<Option<Order>> {
        let Some(stock) = self.stock else { return Ok(None) };
        let mut order = demand.order_in(&self.costs, policy, stock, self.is_whole, workspace)?;
        if self.with_risk {
            let other = meanwhile()?;
            order.risk = stock.risk(other.as_ref().unwrap_or(demand), &self.costs, workspace)?;
        }
        Ok(Some(order))
    }
}

impl<'a> Stocks<'a> {
    /// `None` if the item's stock is not known.
    fn of(&self, item: usize) -> Option<Stock<'a>> {
        let (on_hand, rows) = (self.on_hand[item], self.on_order.len() / self.on_hand.len());
        (!on_hand.is_nan())
            .then(|| Stock { on_hand, on_order: &self.on_order[item * rows..][..rows] })
    }
}

impl Solved {
    /// With its amounts divided by `scale`.
    fn divided(mut self, scale: f64) -> Self {
        self.mean /= scale;
        let policy = &mut self.performance.policy;
        if *policy != Policy::NEVER {
            policy.reorder_point /= scale;
            policy.order_up_to /= scale;
        }
        if let Some(order) = &mut self.order {
            order.quantity /= scale;
            order.position /= scale;
        }
        self
    }
}
