//! What lies ahead for one item, and the policy that allows for it.
//!
//! The search takes demand to stay as it is forecast. Where it will not, stock is held for longer
//! than the search believes, and so the search is given costs that make up for that.

use crate::Result;
use crate::inventory::forecast::{Forecast, Moments};
use crate::inventory::transit::Rates;
use crate::inventory::tuning::Effort;
use crate::inventory::{Costs, Demand, Performance, Policy};
use crate::renewal::Workspace;

/// Stock that was left over is measured over this many periods, against a level this many standard
/// deviations above the forecast.
pub(super) const LEFTOVER_PERIODS: usize = 12;
const SAFETY: f64 = 1.5;
/// However skewed demand is, the level that covers nine periods in ten is within so many means.
const MOST_MEANS: f64 = 3.0;

/// So many standard deviations more in stock divide the chance of running out by e.
const TAIL: f64 = 0.7;

pub(in crate::inventory) enum Outlook {
    Selling(Selling),
    Unsold(Launch),
}

pub(in crate::inventory) struct Selling {
    /// In counts, each of `unit` units.
    pub(super) forecast: Forecast,
    pub(super) unit: f64,
    pub(super) leftover: Leftover,
    /// Demand over the forecast, for one season from the period after the horizon.
    pub(super) beyond: Vec<f64>,
}

/// How items that had never sold came to sell: the chance per period, and then the demand.
#[derive(Clone, Copy, Default)]
pub(in crate::inventory) struct Launch {
    pub(super) chance: f64,
    pub(super) demand: f64,
}

/// When a forecast falls by more than is sold, stock stays above the policy's level.
pub(super) struct Leftover {
    /// Its average, in counts.
    stock: f64,
    /// The factor by which it has made stock-outs rarer than the policy meant them to be.
    cover: f64,
}

impl Leftover {
    /// From the last periods' forecasts, each with the demand of its first period.
    pub fn of(trail: &[(Moments, f64)]) -> Self {
        let periods = (trail.len() + 1) as f64;
        let (mut position, mut stock, mut risk) = (0.0_f64, 0.0, 1.0);
        for &(Moments { mean, variance }, count) in trail {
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

impl Outlook {
    /// One period's demand, on average until an order placed now has served its first period.
    /// Before an item's first sale, that of this last period.
    pub fn mean(&self, costs: &Costs) -> f64 {
        match self {
            Self::Selling(item) => item.forecast.moments().mean * item.unit,
            Self::Unsold(launch) => {
                let Launch { chance, demand } = launch.counted(costs);
                chance * demand * (costs.lead_time + 1) as f64
            }
        }
    }

    /// What there is to stock for. Nothing is, before an item's first sale.
    pub fn demand(&self) -> Result<Demand<'static>> {
        let lattice = match self {
            Self::Selling(item) => item.forecast.lattice(item.unit),
            Self::Unsold(_) => Forecast::default().lattice(1.0),
        };
        lattice.map(Demand::Whole)
    }

    pub fn policy(
        &self,
        demand: &Demand,
        costs: &Costs,
        effort: Effort,
        workspace: &mut Workspace,
    ) -> Result<Performance> {
        let item = match self {
            Self::Selling(item) => item,
            Self::Unsold(launch) => return Ok(launch.counted(costs).unforeseen(costs)),
        };
        let mean = self.mean(costs);
        let shortening = shortening(costs.economic_quantity(mean) / mean, &item.beyond);
        let cover = item.leftover.cover;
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
            found.cost_by_kind[1] +=
                costs.holding * item.leftover.stock * item.unit * costs.periods_counted();
        }
        Ok(found)
    }
}

/// The part to order of what would last `cycle` periods, such that it is held no longer in all when
/// the periods after its first bring the demands of `season` instead of 1.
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

impl Launch {
    /// A fill rate is promised for items that sell.
    fn counted(&self, costs: &Costs) -> Self {
        if costs.terms.fill_rate > 0.0 { Self::default() } else { *self }
    }

    /// Demand goes unmet from the first sale until the order that follows it arrives.
    fn unforeseen(&self, costs: &Costs) -> Performance {
        let periods = (costs.lead_time + 1) as f64;
        let stockouts = self.chance * periods;
        let waiting = if costs.lost_sales { 1.0 } else { (periods + 1.0) / 2.0 };
        let lost = stockouts * self.demand * waiting;
        let mut found = Rates { lost, stockouts, ..Rates::default() }.priced(costs, lost, 1.0);
        found.cost_by_kind = found.cost_by_kind.map(|cost| cost * costs.periods_counted());
        found
    }
}
