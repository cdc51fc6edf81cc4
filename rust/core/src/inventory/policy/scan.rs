//! The best (s, S) where the exact search does not apply: under a fill-rate constraint, a minimum
//! order quantity (MOQ) or packs, or for lost sales with a lead time.
//!
//! The stationary distribution of the inventory position, measured from s, depends on S − s alone.
//! So each S − s is worked out once, and then moved up or down to its cheapest place that meets the
//! fill rate. Pricing one place takes O(S − s).

use super::cycles::Cycles;
use super::{Loss, Performance, Policy, Visits};
use crate::Result;
use crate::inventory::demand::{Grid, Lattice, MAX_CELLS, too_large};
use crate::inventory::{Constraints, Costs};
use crate::linalg::dot;
use crate::renewal::Workspace;

/// Every S − s is tried up to here, and beyond it this many between one and its double.
const ALL_SPANS: i64 = 96;
const SPANS_PER_DOUBLING: i64 = 12;

/// Gaps of up to so many spans are then filled in, where the cost is within this part of the least.
const WIDEST_GAP: i64 = 256;
const NEAR: f64 = 0.01;

/// Where the cost can have several dips as s moves, so many values of s are tried before a descent.
const STARTS: i64 = 48;

/// The scan ends where costs have stayed this far above the least for a period's demand.
const HOPELESS: f64 = 1.3;

/// A fill rate this close to the target meets it.
const SLACK: f64 = 1e-12;

/// What a policy on a lattice would cost. Levels are in steps.
pub(crate) trait Pricing {
    /// The cost and the fill rate of a policy whose highest stock is `top`.
    fn price(&mut self, top: f64, visits: &Visits) -> (f64, f64);

    /// The whole performance, with the policy in units of demand.
    fn report(&self, policy: Policy, top: f64, visits: &Visits) -> Result<Performance>;
}

/// Each stock's cost and unmet demand, from `top` downward, as far as they have been needed.
pub(crate) struct Tabulated<'a> {
    loss: Loss<'a>,
    top: f64,
    costs: Vec<f64>,
    unmet: Vec<f64>,
}

impl<'a> Tabulated<'a> {
    pub fn new(lattice: &'a Lattice, costs: &'a Costs, workspace: &mut Workspace) -> Result<Self> {
        let loss = Loss::new(lattice, costs, workspace)?;
        Ok(Self { loss, top: 0.0, costs: Vec::new(), unmet: Vec::new() })
    }
}

impl Pricing for Tabulated<'_> {
    fn price(&mut self, top: f64, visits: &Visits) -> (f64, f64) {
        let Loss { costs, .. } = self.loss;
        if top.fract() != 0.0 {
            let average = |of: &dyn Fn(f64) -> f64| {
                visits.stocks(top).map(|(y, share)| share * of(y)).sum::<f64>()
            };
            return (
                costs.fixed * visits.cycles_per_period + average(&|y| self.loss.at(y)),
                1.0 - average(&|y| self.loss.unmet(y)) / self.loss.mean(),
            );
        }
        let span = visits.shares.len();
        if top > self.top || top - (span as f64) < self.top - self.costs.len() as f64 {
            let margin = 16 + span / 2;
            self.top = top + margin as f64;
            let stocks = (0..span + 2 * margin).map(|fall| self.top - fall as f64);
            (self.costs, self.unmet) =
                stocks.map(|y| (self.loss.at(y), self.loss.unmet(y))).unzip();
        }
        let average = |table: &[f64]| dot(&visits.shares, &table[(self.top - top) as usize..]);
        (
            costs.fixed * visits.cycles_per_period + average(&self.costs),
            1.0 - average(&self.unmet) / self.loss.mean(),
        )
    }

    fn report(&self, policy: Policy, top: f64, visits: &Visits) -> Result<Performance> {
        let (costs, step) = (self.loss.costs, self.loss.lattice.step());
        let in_units =
            |steps: f64| if step.fract() == 0.0 { (steps * step).round() } else { steps * step };
        // A step stands for the stocks around it. But orders of the MOQ from a stock above s would
        // never bring it to levels between the steps.
        let margin = match costs.constraints.min_order > 0.0 && top.fract() != 0.0 {
            true => 0.0,
            false if step.fract() == 0.0 => (step / 2.0).floor(),
            false => step / 2.0,
        };
        let floor = if costs.lost_sales { 0.0 } else { f64::NEG_INFINITY };
        let policy = Policy {
            reorder_point: (in_units(policy.reorder_point) + margin).max(floor),
            order_up_to: in_units(policy.order_up_to),
        };
        self.loss.priced(policy, top, visits, visits)
    }
}

/// `pricing` builds what prices the policies, if there is any demand.
pub(crate) fn best_policy<'a, P: Pricing>(
    grid: &'a Grid,
    costs: &'a Costs,
    pricing: impl FnOnce(&'a Lattice, &'a Costs, &mut Workspace) -> Result<P>,
    workspace: &mut Workspace,
) -> Result<Performance> {
    let lattice = &grid.lattice;
    let (mean, deviation) = lattice.moments();
    let never = Performance::without_orders(costs, lattice);
    if mean == 0.0 {
        return Ok(never);
    }
    let periods = (costs.lead_time + 1) as f64;
    let mut scan = Scan {
        costs,
        grid,
        pricing: &mut pricing(lattice, costs, workspace)?,
        cycles: Cycles::new(lattice, costs.constraints)?,
        deviation: deviation * periods.sqrt(),
        low: (periods * mean + deviation * periods.sqrt()) as i64,
        best: None,
        workspace,
    };
    let quantity = costs.eoq(mean * lattice.step()) / lattice.step();
    if 4.0 * quantity >= MAX_CELLS as f64 {
        return Err(too_large());
    }
    if costs.is_projected() && costs.constraints == Constraints::NONE {
        scan.near(quantity, mean)?;
    } else {
        scan.all(quantity, mean)?;
    }
    let best = scan.report()?;
    if costs.lost_sales && costs.constraints.fill_rate == 0.0 && never.cost() <= best.cost() {
        return Ok(never);
    }
    Ok(with_error(grid, best, costs))
}

/// How far a policy misses the fill rate, and then its cost. Less is better.
type Merit = (f64, f64);

struct Scan<'a, 'w> {
    costs: &'a Costs,
    grid: &'a Grid,
    pricing: &'a mut dyn Pricing,
    cycles: Cycles<'a>,
    /// The standard deviation of demand through the lead time, in steps.
    deviation: f64,
    /// The best s for the last S − s that was tried.
    low: i64,
    /// The best merit so far, with its s and S − s.
    best: Option<(Merit, i64, i64)>,
    workspace: &'a mut Workspace<'w>,
}

impl Scan<'_, '_> {
    /// Tries S − s from the least upward, until larger orders cannot pay.
    fn all(&mut self, quantity: f64, mean: f64) -> Result<()> {
        let first = self.cycles.first_span() as i64;
        let stride = |span: i64| match span - first {
            ..ALL_SPANS => 1,
            beyond => beyond / SPANS_PER_DOUBLING,
        };
        // A dip in the costs can come with each further period's demand, or each further pack.
        let pack = self.cycles.pack() as f64;
        let (patience, farthest) =
            (mean + pack + 8.0, 2.0 * (quantity + mean + pack + self.deviation));
        let (mut span, mut hopeful) = (first, first);
        let mut tried = Vec::new();
        loop {
            let (_, cost) = self.place(span)?;
            tried.push((span, self.low, cost));
            let ((_, least), _, best) = self.best.expect("a span has been placed");
            if cost <= HOPELESS * least {
                hopeful = span;
            }
            let is_far =
                (span - first) as f64 > farthest + 8.0 && span - first > 2 * (best - first);
            if is_far || (span - hopeful) as f64 > patience {
                if stride(best) > 1 {
                    descend(best, stride(best) / 2, first, |span| self.place(span))?;
                }
                return if self.is_exhaustive() { self.between(&tried) } else { Ok(()) };
            }
            span += stride(span);
        }
    }

    /// Whether the figures are exact enough to be worth a search for the last thousandth.
    fn is_exhaustive(&self) -> bool {
        self.grid.is_exact && self.grid.lattice.forecast.is_none() && !self.costs.is_projected()
    }

    /// Tries every S − s that was skipped next to a cheap one. Levels are whole steps, so the
    /// costs are a sawtooth, in which a descent stops early. `tried` has each S − s, s and cost.
    fn between(&mut self, tried: &[(i64, i64, f64)]) -> Result<()> {
        let tooth = self.costs.holding * self.grid.lattice.step();
        for pair in tried.windows(2) {
            let [(start, low, left), (end, _, right)] = [pair[0], pair[1]];
            let ((_, least), ..) = self.best.expect("a span has been placed");
            let is_near = left.min(right) <= least * (1.0 + NEAR) + tooth;
            if is_near && left != right && end - start <= WIDEST_GAP {
                self.low = low;
                (start + 1..end).try_for_each(|span| self.place(span).map(drop))?;
            }
        }
        Ok(())
    }

    /// Descends from the orders that last a whole number of periods, next to the EOQ.
    fn near(&mut self, quantity: f64, mean: f64) -> Result<()> {
        if quantity == 0.0 {
            return self.place(1).map(drop);
        }
        let periods = (quantity / mean).floor().max(1.0);
        let spans = [periods - 0.5, periods + 0.5].map(|periods| (periods * mean).ceil() as i64);
        let lower = self.place(spans[0])?;
        let span =
            if spans[1] > spans[0] && self.place(spans[1])? < lower { spans[1] } else { spans[0] };
        descend(span, (span / 6).max(1), 1, |span| self.place(span)).map(drop)
    }

    /// Finds the best s for this S − s.
    fn place(&mut self, span: i64) -> Result<Merit> {
        (self.workspace.poll)()?;
        let lowest = if self.costs.lost_sales { 0 } else { i64::MIN };
        let stride = if self.best.is_none() { (self.deviation / 2.0) as i64 } else { 0 };
        let mut visits = None;
        let (mut start, highest) = (self.low, self.grid.lattice.last() as i64);
        let is_ragged = self.costs.constraints.fill_rate > 0.0 && self.deepest(0).is_some();
        let has_dips = self.costs.penalty > 0.0 || is_ragged;
        let starts = if has_dips && self.is_exhaustive() { 0..highest + 1 } else { 0..0 };
        let mut merit_at = |low: i64| {
            if visits.is_none() || self.deepest(low).is_some() {
                visits = Some(self.visits(low, span)?);
            }
            Ok(self.lowered(low, span, visits.as_ref().expect("just set")).0)
        };
        let mut least = None;
        for low in starts.step_by((highest / STARTS + 1) as usize) {
            let merit = merit_at(low)?;
            if least.is_none_or(|least| is_better(merit, least)) {
                (start, least) = (low, Some(merit));
            }
        }
        let (low, merit) = descend(start, stride.max(1), lowest, merit_at)?;
        self.low = low;
        if self.best.is_none_or(|(best, ..)| is_better(merit, best)) {
            self.best = Some((merit, low, span));
        }
        Ok(merit)
    }

    /// The merit of a policy, and by what part of a step both levels were lowered to get it.
    ///
    /// The fill rate is linear between steps, so the levels can come down to where it is just met.
    fn lowered(&mut self, low: i64, span: i64, visits: &Visits) -> (Merit, f64) {
        let (constraints, parts, top) =
            (self.costs.constraints, self.grid.levels_per_step, visits.top(low));
        let (cost, fill_rate) = self.pricing.price(top, visits);
        let spare = fill_rate - constraints.fill_rate + SLACK;
        let merit = ((-spare).max(0.0), cost);
        // From an empty shelf, an order of the MOQ must not pass S.
        let is_held =
            self.has_floor() && (low + span) as f64 * parts <= constraints.min_order.ceil();
        if parts == 1.0 || spare < 0.0 || is_held {
            return (merit, 0.0);
        }
        let fall = fill_rate - self.pricing.price(top - 1.0, visits).1;
        let is_lowest = self.costs.lost_sales && low == 0;
        if fall <= spare && !is_lowest {
            return (merit, 0.0);
        }
        let part = (parts * spare / fall.max(spare)).floor().min(parts - 1.0) / parts;
        let lower = (0.0, self.pricing.price(top - part, visits).0);
        if is_better(lower, merit) { (lower, part) } else { (merit, 0.0) }
    }

    /// How far the stock can fall below s, where a floor changes what is ordered.
    fn deepest(&self, low: i64) -> Option<usize> {
        (self.has_floor() && !self.cycles.are_free()).then_some(low as usize)
    }

    fn has_floor(&self) -> bool {
        self.costs.lost_sales && !self.costs.is_projected()
    }

    fn visits(&mut self, low: i64, span: i64) -> Result<Visits> {
        let deepest = self.deepest(low).unwrap_or(usize::MAX);
        self.cycles.visits(span as usize, deepest, self.workspace)
    }

    fn report(&mut self) -> Result<Performance> {
        let (_, low, span) = self.best.expect("a span has been placed");
        let visits = self.visits(low, span)?;
        let (_, part) = self.lowered(low, span, &visits);
        let reorder_point = low as f64 - part;
        let policy = Policy { reorder_point, order_up_to: reorder_point + span as f64 };
        self.pricing.report(policy, visits.top(low) - part, &visits)
    }
}

/// By more than rounding error, so that ties fall the same way in any units.
fn is_better(merit: Merit, than: Merit) -> bool {
    merit.0 < than.0 || (merit.0 == than.0 && merit.1 < than.1 * (1.0 - 1e-10))
}

/// A pattern search for a local minimum among the whole numbers from `lowest` on.
/// Strides double while they gain.
pub(crate) fn descend(
    start: i64,
    mut stride: i64,
    lowest: i64,
    mut merit_at: impl FnMut(i64) -> Result<Merit>,
) -> Result<(i64, Merit)> {
    let mut best = (start, merit_at(start)?);
    // The nearest places on either side that are known to be no better.
    let (mut below, mut above) = (lowest.saturating_sub(1), i64::MAX);
    let mut gains = 0;
    while stride > 0 {
        let here = best.0;
        for place in [(here - stride).max(lowest), here + stride] {
            if place == here || place <= below || place >= above {
                continue;
            }
            let merit = merit_at(place)?;
            let gained = is_better(merit, best.1);
            *(if gained == (place < here) { &mut above } else { &mut below }) =
                if gained { here } else { place };
            if gained {
                best = (place, merit);
                break;
            }
        }
        gains = if best.0 == here { 0 } else { gains + 1 };
        stride = match gains {
            0 => stride / 2,
            1 => stride,
            _ => stride * 2,
        };
    }
    Ok(best)
}

/// Adds a cautious estimate of what rounding to the lattice did to the cost.
fn with_error(grid: &Grid, mut performance: Performance, costs: &Costs) -> Performance {
    if !grid.is_exact {
        // The cost is flat around the best levels, unless constraints hold them away from those.
        let steps = if costs.constraints == Constraints::NONE { 0.0 } else { 1.0 };
        performance.error +=
            0.01 * performance.cost() + steps * costs.holding * grid.lattice.step();
    }
    performance
}
