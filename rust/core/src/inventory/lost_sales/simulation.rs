//! What a policy on the projected inventory level costs, by simulation.
//!
//! Each period is charged what its order is expected to cost on arrival, rather than what the
//! demand drawn makes it cost (conditional Monte Carlo). All policies meet the same demand (common
//! random numbers), and the sales beyond those expected serve as a control variate. Standard errors
//! come from batch means. A period takes one projection, or a constant time along the scenarios.

use std::array::from_fn;
use std::collections::VecDeque;

use super::Projection;
use super::scenarios::Scenarios;
use crate::Result;
use crate::inventory::Stock;
use crate::inventory::demand::{Lattice, Tails};
use crate::inventory::policy::{Performance, Policy, Rates};
use crate::linalg::dot;
use crate::renewal::Workspace;

const BATCHES: usize = 20;

/// The error that is stated for the cost: so many standard errors, and with scenarios this part of
/// the cost more, which is above the bias that they showed against long simulations.
const STANDARD_ERRORS: f64 = 4.0;
const SCENARIO_BIAS: f64 = 0.01;

/// The time that a period takes along the scenarios, in multiplications.
const SCENARIO_WORK: f64 = 1_000.0;

/// In standard deviations of the stock on arrival. Below this, too few scenarios have any stock to
/// tell on which side of the reorder point its mean lies.
const LEAST_RESOLVED: f64 = 0.125;

/// An item's stock, period after period.
pub(crate) struct Path {
    on_hand: f64,
    on_order: VecDeque<f64>,
}

impl Path {
    pub fn new(on_hand: f64, lead_time: usize) -> Self {
        Self { on_hand, on_order: vec![0.0; lead_time].into() }
    }

    pub fn stock(&mut self) -> Stock<'_> {
        Stock { on_hand: self.on_hand, on_order: self.on_order.make_contiguous() }
    }

    /// Orders, receives and sells. Returns the stock that was there to sell.
    pub fn advance(&mut self, order: f64, demand: f64) -> f64 {
        self.on_order.push_back(order);
        let opening = self.on_hand + self.on_order.pop_front().unwrap_or(0.0);
        self.on_hand = (opening - demand).max(0.0);
        opening
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Run {
    pub performance: Performance,
    pub periods: f64,
    pub cost_stderr: f64,
    pub fill_rate_stderr: f64,
}

/// The stock on arrival comes from the policy's own projection where that is exact and quick, and
/// otherwise from scenarios.
pub(crate) struct Simulation<'a> {
    pub projection: Projection<'a>,
    /// The projection's lattice, unless that has rounded the demand.
    demand: &'a Lattice,
    period: Tails,
    /// The standard deviation of demand through the lead time, in units, and no less than a step.
    pub deviation: f64,
    /// The most multiplications that a period's projection may take.
    most_work: f64,
    scenarios: Option<Scenarios>,
}

impl<'a> Simulation<'a> {
    pub fn new(
        projection: Projection<'a>,
        demand: &'a Lattice,
        most_work: f64,
        workspace: &mut Workspace,
    ) -> Result<Self> {
        let period = demand.total(1, workspace)?;
        let periods = (projection.costs.lead_time + 1) as f64;
        let deviation = (demand.moments().1 * periods.sqrt()).max(1.0) * demand.step();
        Ok(Self { projection, demand, period, deviation, most_work, scenarios: None })
    }

    /// One period's mean demand, in units.
    pub fn mean_demand(&self) -> f64 {
        self.period.mean * self.demand.step()
    }

    /// The multiplications that a period takes under this policy.
    pub fn work(&self, policy: Policy) -> f64 {
        if self.is_projected(policy) { self.projection_work(policy) } else { SCENARIO_WORK }
    }

    /// The lowest reorder point that can be simulated quickly with this S.
    pub fn least_reorder_point(&self, policy: Policy) -> f64 {
        match self.projection_work(policy) <= self.most_work {
            true => 0.0,
            false => LEAST_RESOLVED * self.deviation.min(policy.order_up_to),
        }
    }

    fn is_projected(&self, policy: Policy) -> bool {
        self.projection_work(policy) <= self.most_work
            || policy.reorder_point < self.least_reorder_point(policy)
    }

    fn projection_work(&self, policy: Policy) -> f64 {
        let Projection { lattice, costs, .. } = self.projection;
        let (lead_time, masses) = (costs.lead_time as f64, lattice.masses.len() as f64);
        let highest = (policy.order_up_to + self.mean_demand()) / lattice.step() + 1.0;
        let width = (masses * lead_time.sqrt()).min(highest);
        100.0 + lead_time * width * masses.min(width)
    }

    pub fn run(
        &mut self,
        policy: Policy,
        periods: f64,
        seed: u64,
        workspace: &mut Workspace,
    ) -> Result<Run> {
        let is_projected = self.is_projected(policy);
        let Self { projection, demand, period, scenarios, .. } = self;
        let (costs, step) = (projection.costs, demand.step());
        let is_exact = is_projected && std::ptr::eq(projection.lattice, *demand);
        let mut scenarios =
            (!is_exact).then(|| scenarios.get_or_insert_with(|| Scenarios::new(demand)));
        if let Some(scenarios) = &mut scenarios {
            scenarios.restart(costs.lead_time, !seed);
        }
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut cumulative = demand.masses.clone();
        (1..cumulative.len()).for_each(|i| cumulative[i] += cumulative[i - 1]);
        cumulative.pop();

        let length = (periods / BATCHES as f64).ceil();
        let mut path = Path::new(0.0, costs.lead_time);
        let mut batches = [Rates::default(); BATCHES + 1];
        let mut surprises = [0.0; BATCHES + 1];
        let greatest = demand.last() as f64;
        for (rates, surprise) in batches.iter_mut().zip(&mut surprises) {
            for _ in 0..length as usize {
                (workspace.poll)()?;
                let sampled = scenarios.as_ref().map(|all| all.stocks(path.on_hand / step));
                let expected = match &sampled {
                    Some(stocks) if !is_projected => step * stocks.mean(),
                    _ => projection.expected(path.stock(), workspace)?,
                };
                let order = projection.order(policy, expected);
                let (arrival, mut sums) = (order / step, [0.0; 3]);
                let charge = |(stock, chance): (f64, f64)| {
                    let opening = stock + arrival;
                    sums[0] += chance * opening;
                    if opening < greatest {
                        sums[1] += chance * period.excess(opening);
                        // A stock that equals a demand but for rounding error meets it.
                        sums[2] += chance * period.beyond(opening + 1e-4);
                    }
                };
                match sampled {
                    Some(stocks) => stocks.sample().for_each(charge),
                    None => projection.stocks().for_each(charge),
                }
                rates.opening += sums[0] / length;
                rates.lost += sums[1] / length;
                rates.stockouts += sums[2] / length;
                rates.orders += f64::from(order > 0.0) / length;

                let drawn = rng.f64();
                let asked = (demand.first + cumulative.partition_point(|&sum| sum <= drawn)) as f64;
                let opening = path.advance(order, asked * step) / step;
                *surprise += (asked.min(opening) - period.mean + period.excess(opening)) / length;
                if let Some(scenarios) = &mut scenarios {
                    scenarios.advance(arrival);
                }
            }
        }
        // The first batch only lets the stock settle.
        let batches = &mut batches[1..];
        apply_control_variate(batches, &surprises[1..]);
        let average = |measure: &dyn Fn(&Rates) -> f64| {
            batches.iter().map(measure).sum::<f64>() / BATCHES as f64
        };
        let priced = |rates: &Rates| rates.priced(costs, period.mean, step);
        let whole = priced(&Rates {
            opening: average(&|rates| rates.opening),
            lost: average(&|rates| rates.lost),
            stockouts: average(&|rates| rates.stockouts),
            orders: average(&|rates| rates.orders),
        });
        let stderr = |measure: fn(&Performance) -> f64| {
            let variance = average(&|rates| (measure(&priced(rates)) - measure(&whole)).powi(2));
            (variance / (BATCHES - 2) as f64).sqrt()
        };
        let cost_stderr = stderr(Performance::cost);
        let bias = if is_exact { 0.0 } else { SCENARIO_BIAS * whole.cost() };
        Ok(Run {
            performance: Performance {
                policy,
                error: STANDARD_ERRORS * cost_stderr + bias,
                ..whole
            },
            periods,
            cost_stderr,
            fill_rate_stderr: stderr(|batch| batch.fill_rate),
        })
    }
}

/// Takes from each batch what a regression ascribes to its sales beyond those expected, whose true
/// mean is 0.
fn apply_control_variate(batches: &mut [Rates], surprises: &[f64]) {
    let squares = dot(surprises, surprises);
    // Sales that are certain leave only rounding error.
    if squares < 1e-12 {
        return;
    }
    let rates: [fn(&mut Rates) -> &mut f64; 4] =
        [|of| &mut of.opening, |of| &mut of.lost, |of| &mut of.stockouts, |of| &mut of.orders];
    for rate in rates {
        let values: [f64; BATCHES] = from_fn(|batch| *rate(&mut batches[batch]));
        let mean = values.iter().sum::<f64>() / BATCHES as f64;
        let slope = dot(&values.map(|value| value - mean), surprises) / squares;
        for (batch, surprise) in batches.iter_mut().zip(surprises) {
            *rate(batch) -= slope * surprise;
        }
    }
}
