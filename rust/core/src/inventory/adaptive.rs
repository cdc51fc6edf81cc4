//! The policy for an item's forecast.
//!
//! The search takes demand to be stationary. Where it will not be, stock is held for longer than
//! the search believes, and so the search is given costs that make up for that.

use super::lost_sales::Effort;
use super::policy::Rates;
use super::{Costs, Demand, Lattice, Performance, Policy};
use crate::Result;
use crate::forecast::{Forecast, Launch, Moments, Outlook};
use crate::renewal::Workspace;

/// Leftover stock is measured against a base stock this many standard deviations above the
/// forecast.
const SAFETY: f64 = 1.5;
/// However skewed demand is, the level that covers nine periods in ten is within so many means.
const MOST_MEANS: f64 = 3.0;

/// So many standard deviations more in stock divide the chance of running out by e.
const TAIL: f64 = 0.7;

/// When a forecast falls by more than is sold, stock stays above the policy's level.
/// Allowing for that saves 3% in backtests of car parts, and 2% of orange juice.
struct Leftover {
    /// Its average, in counts.
    stock: f64,
    /// The factor by which it has made stock-outs rarer than the policy meant them to be.
    cover: f64,
}

impl Leftover {
    /// From the last periods' forecasts, each with the demand of its first period.
    fn of(recent: &[(Moments, f64)]) -> Self {
        let periods = (recent.len() + 1) as f64;
        let (mut position, mut stock, mut risk) = (0.0_f64, 0.0, 1.0);
        for &(Moments { mean, variance }, count) in recent {
            let level = f64::min(mean + SAFETY * variance.sqrt(), MOST_MEANS * mean);
            if position > level {
                stock += position - level;
                risk += ((level - position) / (TAIL * variance.sqrt())).exp();
            } else {
                risk += 1.0;
            }
            position = position.max(level) - if count.is_nan() { mean } else { count };
        }
        Self { stock: stock / periods, cover: periods / risk }
    }
}

/// One period's demand, on average until an order placed now has served its first period.
/// Before an item's first sale, that of this last period.
pub(super) fn mean(outlook: &Outlook, costs: &Costs) -> f64 {
    match outlook {
        Outlook::Selling(item) => item.forecast.moments().mean * item.unit,
        Outlook::Unsold(launch) => {
            let Launch { chance, demand } = counted(launch, costs);
            chance * demand * (costs.lead_time + 1) as f64
        }
    }
}

/// What there is to stock for. Nothing is, before an item's first sale.
pub(super) fn demand(outlook: &Outlook) -> Result<Demand<'static>> {
    let lattice = match outlook {
        Outlook::Selling(item) => Lattice::of_forecast(&item.forecast, item.unit),
        Outlook::Unsold(_) => Lattice::of_forecast(&Forecast::default(), 1.0),
    };
    lattice.map(Demand::Whole)
}

/// The policy for `demand`, which must be that of this outlook.
pub(super) fn policy(
    outlook: &Outlook,
    demand: &Demand,
    costs: &Costs,
    effort: Effort,
    workspace: &mut Workspace,
) -> Result<Performance> {
    let item = match outlook {
        Outlook::Selling(item) => item,
        Outlook::Unsold(launch) => return Ok(unstocked(counted(launch, costs), costs)),
    };
    let mean = mean(outlook, costs);
    let shortening = shortening(costs.eoq(mean) / mean, &item.beyond);
    let Leftover { stock: leftover, cover } = Leftover::of(&item.recent);
    // Dearer holding alone would plan for a backlog, and cheaper orders for much safety stock.
    let steered = Costs {
        fixed: costs.fixed * shortening,
        holding: costs.holding / shortening,
        shortage: costs.shortage / cover,
        penalty: costs.penalty / cover,
        ..*costs
    };
    let mut found = demand.solve_in(&steered, effort, workspace)?;
    let [ordering, holding, shortage, penalty] = found.cost_by_kind;
    found.cost_by_kind =
        [ordering / shortening, holding * shortening, shortage * cover, penalty * cover];
    if found.policy != Policy::NEVER {
        found.cost_by_kind[1] += costs.holding * leftover * item.unit * costs.periods_counted();
    }
    Ok(found)
}

/// The part to order of an EOQ that would last `cycle` periods, when the periods after its first
/// bring the demands of `season` instead of 1. As in part-period balancing, the order ends where
/// its holding cost equals the fixed cost. That saves 2% in backtests of a bakery with long order
/// cycles.
fn shortening(cycle: f64, season: &[f64]) -> f64 {
    // An order for more than two seasons is shortened about as much as one for two.
    let cycle = cycle.min(2.0 * season.len() as f64);
    if cycle <= 1.0 || season.len() == 1 {
        return 1.0;
    }
    // A unit that sells at time t is held for t, and an order costs as much as its holding.
    let ordering = cycle * cycle / 2.0;
    let (mut quantity, mut held) = (1.0, 0.5);
    for (start, demand) in (1..).map(f64::from).zip(season.iter().cycle()) {
        // After a low season, a new order costs less than stock that has waited through it.
        if start >= cycle && demand * start >= (ordering + held) / start {
            break;
        }
        let end = (start * start + 2.0 * (ordering - held) / demand).sqrt();
        quantity += demand * (end - start).min(1.0);
        if end <= start + 1.0 {
            break;
        }
        held += demand * (start + 0.5);
    }
    f64::min(quantity / cycle, 1.0)
}

/// The launch to allow for: none under a fill rate, which is promised for items that sell.
fn counted(launch: &Launch, costs: &Costs) -> Launch {
    if costs.constraints.fill_rate > 0.0 { Launch::default() } else { *launch }
}

/// The cost of stocking nothing: demand goes unmet from the first sale until an order arrives.
fn unstocked(launch: Launch, costs: &Costs) -> Performance {
    let periods = (costs.lead_time + 1) as f64;
    let stockouts = launch.chance * periods;
    let waiting = if costs.lost_sales { 1.0 } else { (periods + 1.0) / 2.0 };
    let lost = stockouts * launch.demand * waiting;
    let mut found = Rates { lost, stockouts, ..Rates::default() }.priced(costs, lost, 1.0);
    found.cost_by_kind = found.cost_by_kind.map(|cost| cost * costs.periods_counted());
    found
}
