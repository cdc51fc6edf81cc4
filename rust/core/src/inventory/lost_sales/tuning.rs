//! A policy on the projected inventory level, tuned and priced by simulation.
//!
//! A pattern search on common random numbers lowers the cost, and regula falsi meets a fill rate.
//! `Effort` bounds the work.

use super::Projection;
use super::simulation::{Run, Simulation};
use crate::Result;
use crate::error::require;
use crate::inventory::policy::scan::descend;
use crate::inventory::policy::{Basis, Performance, Policy, Rates};
use crate::renewal::Workspace;

/// How much simulating an item is worth. A cycle here is an order cycle and a lead time. The
/// numbers are tuned on slow, lumpy and steady demand, at lead times from 1 to 26.
#[derive(Clone, Copy)]
pub(crate) struct Effort {
    /// The cycles of a trial, and at least those of the run on other demand that prices the policy.
    trial_cycles: f64,
    final_cycles: f64,
    /// That run is lengthened until its standard errors are within these: of the fill rate, and as
    /// a part of the cost.
    fill_rate_stderr: f64,
    cost_stderr: f64,
    /// The most multiplications in a period's projection.
    pub projection_work: f64,
    /// Nothing is simulated where the fewest cycles would take more multiplications than these.
    most_work: f64,
    /// Whether each level is also tuned alone, and finely.
    is_thorough: bool,
    /// The least reliable figures that can stand at a short lead time.
    pub trusted: Basis,
}

impl Effort {
    pub const ONE_ITEM: Self = Self {
        trial_cycles: 4_000.0,
        final_cycles: 40_000.0,
        fill_rate_stderr: 0.001,
        cost_stderr: 0.005,
        projection_work: 20_000.0,
        most_work: 1e10,
        is_thorough: true,
        trusted: Basis::Model,
    };
    pub const CATALOGUE: Self = Self {
        trial_cycles: FEWEST_CYCLES,
        final_cycles: 300.0,
        fill_rate_stderr: 0.0011,
        cost_stderr: 0.006,
        projection_work: 2_000.0,
        most_work: 1e9,
        is_thorough: false,
        trusted: Basis::Estimate,
    };
    pub const LARGE_CATALOGUE: Self = Self { trusted: Basis::RoughEstimate, ..Self::CATALOGUE };
    /// A backtest solves each item many times, and measures for itself what the policies deliver.
    pub const BACKTEST: Self = Self {
        final_cycles: FEWEST_CYCLES,
        fill_rate_stderr: f64::INFINITY,
        cost_stderr: f64::INFINITY,
        ..Self::LARGE_CATALOGUE
    };
}

/// The multiplications after which a trial and a final run end, if they have had the fewest cycles
/// that tell anything.
const TRIAL_WORK: f64 = 1e8;
const FINAL_WORK: f64 = 1e9;
const FEWEST_CYCLES: f64 = 40.0;

/// Levels are tuned in this part of a step, or of the deviation of demand through the lead time.
const FINENESS: f64 = 8.0;

/// The search for a fill rate ends where it is passed by no more than this part of the loss
/// allowed, nor by more than this much. Or after so many runs, since a slow mover's rises in jumps.
const SPARE_LOSS: f64 = 0.06;
const SPARE_FILL_RATE: f64 = 0.004;
const MOST_RUNS: usize = 6;

/// Orders that come this many times as often as estimated show that the estimate has misled.
const UNFORESEEN: f64 = 1.25;

pub(crate) struct Tuning<'a> {
    pub simulation: Simulation<'a>,
    pub effort: Effort,
}

impl Tuning<'_> {
    /// The best policy near an `estimate`, which stands if simulating would take too long.
    pub fn improve(
        &mut self,
        estimate: Performance,
        workspace: &mut Workspace,
    ) -> Result<Performance> {
        let Projection { lattice, costs, .. } = self.simulation.projection;
        let start = self.moved(estimate.policy, 0.0, 0.0);
        if estimate.policy == Policy::NEVER || !self.is_affordable(start) {
            return Ok(estimate);
        }
        let mut best = self.settle(start, workspace)?;
        // Between rare sales the projected stock drifts, which sets off orders that the estimate
        // does not foresee. The levels may then be better further apart.
        let quantity = costs.eoq(self.simulation.mean_demand());
        if best.orders_per_period > UNFORESEEN * estimate.orders_per_period
            && start.span() < quantity
        {
            let widening = (quantity - start.span()) / 2.0;
            let wider = self.settle(self.moved(start, -widening, widening), workspace)?;
            best = if wider.cost() < best.cost() { wider } else { best };
        }
        let never = Performance::without_orders(costs, lattice);
        Ok(if costs.constraints.fill_rate > 0.0 || best.cost() < never.cost() {
            best
        } else {
            never
        })
    }

    /// The cheapest levels near these that meet any fill rate.
    fn settle(&mut self, policy: Policy, workspace: &mut Workspace) -> Result<Performance> {
        let costs = self.simulation.projection.costs;
        let is_priced = costs.shortage + costs.penalty > 0.0;
        let policy = if is_priced { self.cheapest(policy, workspace)? } else { policy };
        let mut run = self.first_run(policy, workspace)?;
        let binds =
            |run: &Run| !is_priced || run.performance.fill_rate < costs.constraints.fill_rate;
        // Short runs find the levels roughly, so that few long ones are needed.
        let mut is_bound = binds(&run);
        if is_bound {
            run = self.meet_fill_rate(run, workspace)?;
        }
        while let Some(longer) = self.lengthened(&run, workspace)? {
            is_bound |= binds(&longer);
            run = if is_bound { self.meet_fill_rate(longer, workspace)? } else { longer };
        }
        Ok(run.performance)
    }

    pub fn price(&mut self, policy: Policy, workspace: &mut Workspace) -> Result<Performance> {
        let Projection { lattice, costs, .. } = self.simulation.projection;
        if policy == Policy::NEVER || self.simulation.mean_demand() == 0.0 {
            let opening = policy.order_up_to / lattice.step();
            let idle = Rates { opening, ..Rates::default() }.priced(costs, 0.0, lattice.step());
            let never = Performance::without_orders(costs, lattice);
            return Ok(Performance { policy, ..if opening > 0.0 { idle } else { never } });
        }
        require!(
            self.is_affordable(policy),
            "the order cycle is too long to price this policy by simulation"
        );
        let run = self.first_run(policy, workspace)?;
        Ok(self.lengthened(&run, workspace)?.unwrap_or(run).performance)
    }

    /// Descends on the cost of trials.
    fn cheapest(&mut self, mut policy: Policy, workspace: &mut Workspace) -> Result<Policy> {
        let Projection { lattice, costs, .. } = self.simulation.projection;
        let Effort { trial_cycles, is_thorough, .. } = self.effort;
        let periods = self.periods(policy, trial_cycles, TRIAL_WORK);
        let (fine, stride) = match is_thorough {
            true => (lattice.step() / FINENESS, FINENESS as i64),
            false => (self.simulation.deviation / FINENESS, 2),
        };
        // Both levels move together. With a fixed cost, each may then move alone.
        let directions = [(1.0, 1.0), (0.0, 1.0), (1.0, 0.0)];
        let tried = if is_thorough && costs.fixed > 0.0 { 3 } else { 1 };
        for (low, high) in &directions[..tried] {
            let (low, high) = (low * fine, high * fine);
            let moved =
                |tuning: &Self, by: i64| tuning.moved(policy, low * by as f64, high * by as f64);
            let (by, _) = descend(0, stride, i64::MIN, |by| match moved(self, by) {
                policy if policy.span() < 0.0 || policy.order_up_to <= 0.0 => Ok((1.0, 0.0)),
                policy => {
                    let trial = self.simulation.run(policy, periods, 0, workspace)?;
                    Ok((0.0, trial.performance.cost()))
                }
            })?;
            policy = moved(self, by);
        }
        Ok(policy)
    }

    /// Moves both levels to where they just meet the fill rate, by regula falsi on the logarithm of
    /// what is lost.
    fn meet_fill_rate(&mut self, mut run: Run, workspace: &mut Workspace) -> Result<Run> {
        let target = self.simulation.projection.costs.constraints.fill_rate;
        let spare = SPARE_FILL_RATE.min(SPARE_LOSS * (1.0 - target));
        let start = run.performance.policy;
        // The nearest shifts that miss and that meet it, each with its gap.
        let (mut misses, mut meets) = (None, None);
        let mut best: Option<Run> = None;
        // Half a deviation more in stock divides the loss by about e.
        let (mut shift, mut slope) = (0.0, self.simulation.deviation / 2.0);
        for runs in 1.. {
            let found = run.performance;
            let gap = ((1.0 - found.fill_rate) / (1.0 - target - spare / 2.0)).ln().max(-2.0);
            if found.fill_rate >= target {
                meets = Some((shift, gap));
                best = best.filter(|best| best.performance.cost() <= found.cost()).or(Some(run));
            } else {
                misses = Some((shift, gap));
            }
            let is_close = (target..=target + spare).contains(&found.fill_rate);
            if best.is_some() && (runs >= MOST_RUNS || is_close) {
                break;
            }
            shift = match misses.zip(meets) {
                Some(((low, above), (high, below))) => {
                    low + (high - low) * f64::clamp(above / (above - below), 0.15, 0.85)
                }
                None => (shift + slope * gap).max((shift - start.order_up_to) / 2.0),
            };
            slope *= 2.0;
            let policy = self.moved(start, shift, shift);
            run = self.simulation.run(policy, run.periods, 1, workspace)?;
        }
        Ok(best.expect("the search ends on a policy that meets the fill rate"))
    }

    fn first_run(&mut self, policy: Policy, workspace: &mut Workspace) -> Result<Run> {
        let periods = self.periods(policy, self.effort.final_cycles, FINAL_WORK);
        self.simulation.run(policy, periods, 1, workspace)
    }

    /// A run that is precise enough, unless this one is.
    fn lengthened(&mut self, run: &Run, workspace: &mut Workspace) -> Result<Option<Run>> {
        let Run { performance, periods, .. } = *run;
        let policy = performance.policy;
        let noise = f64::max(
            run.fill_rate_stderr / self.effort.fill_rate_stderr,
            run.cost_stderr / (self.effort.cost_stderr * performance.cost()),
        );
        let longer = self.periods(policy, periods / self.cycle(policy) * noise * noise, FINAL_WORK);
        (noise > 1.0 && longer >= 1.2 * periods)
            .then(|| self.simulation.run(policy, longer, 1, workspace))
            .transpose()
    }

    fn moved(&self, policy: Policy, low: f64, high: f64) -> Policy {
        let moved = Policy { order_up_to: policy.order_up_to + high, ..policy };
        let least = self.simulation.least_reorder_point(moved);
        Policy { reorder_point: (policy.reorder_point + low).max(least), ..moved }
    }

    /// About the periods from one order to the next, and on until that arrives.
    fn cycle(&self, policy: Policy) -> f64 {
        let Projection { lattice, costs, .. } = self.simulation.projection;
        let quantity = costs.constraints.cover(policy.span().max(lattice.step()), false);
        1.0 + costs.lead_time as f64 + quantity / self.simulation.mean_demand()
    }

    fn periods(&self, policy: Policy, cycles: f64, work: f64) -> f64 {
        let cycle = self.cycle(policy);
        (cycles * cycle).min(work / self.simulation.work(policy)).max(FEWEST_CYCLES * cycle)
    }

    fn is_affordable(&self, policy: Policy) -> bool {
        FEWEST_CYCLES * self.cycle(policy) * self.simulation.work(policy) <= self.effort.most_work
    }
}
