//! The globally best (s, S), whether or not l is convex.
//!
//! A policy beats a cost of g per period exactly when K + Σ mⱼ·(l(S − j) − g) < 0. For any S,
//! that sum is least when s lies just below a stretch of stocks where l ≤ g, and one
//! multiplication by the series gives it for every S at once. The best policy found sets the next
//! g. This is Dinkelbach's iteration, and takes a handful of rounds, each O(w log w) for w stocks.
//!
//! The best S has l(S) ≤ g too, since stock at S is worth no less than stock at any level that it
//! leads to. So only the window in which l ≤ g is searched, and it shrinks as g falls.

use super::{Loss, Policy};
use crate::Result;
use crate::inventory::demand::{Grain, MAX_CELLS, too_large};
use crate::renewal::Workspace;

/// Costs that differ by less than this part are tied. The lowest levels win a tie.
const TIE: f64 = 1e-13;

const MAX_ROUNDS: usize = 100;

pub(crate) struct Found {
    pub policy: Policy,
    /// How wide a range of stocks had to be searched, in units of demand.
    pub width: f64,
}

/// A policy in steps. `lowest` is s + 1.
#[derive(Clone, Copy)]
struct Candidate {
    lowest: f64,
    top: f64,
    cost: f64,
    /// Where between steps a parabola through its neighbours puts the best S.
    offset: f64,
}

/// `None` if the lattice is cut too short to tell.
pub(crate) fn best_policy(loss: &mut Loss, workspace: &mut Workspace) -> Result<Option<Found>> {
    let never = Found { policy: Policy::NEVER, width: 0.0 };
    if loss.mean() == 0.0 {
        return Ok(Some(never));
    }
    let without_orders = if loss.costs.lost_sales { loss.at(0.0) } else { f64::INFINITY };
    let mut bound = first_bound(loss, workspace)?.min(without_orders);
    // Holding costs only rise beyond the end of the lattice.
    if loss.lattice.mean_with_tail.is_some() && loss.by_kind(loss.exposure.last())[0] <= bound {
        return Ok(None);
    }
    let Some((bottom, top)) = window(loss, bound * (1.0 + TIE))? else {
        return Ok(Some(never));
    };
    if !loss.covers(top, top - bottom + 2.0) {
        return Ok(None);
    }

    let losses: Vec<f64> =
        (0..=(top - bottom) as usize + 1).map(|i| loss.at(bottom + i as f64)).collect();
    let mut cycles = loss.discounted.terms(losses.len(), workspace)?.to_vec();
    (1..cycles.len()).for_each(|i| cycles[i] += cycles[i - 1]);
    let mut best = None;
    for _ in 0..MAX_ROUNDS {
        best = improve(loss, bottom, &losses, &cycles, bound, workspace)?.or(best);
        match best {
            Some(Candidate { cost, .. }) if cost < bound * (1.0 - TIE) => bound = cost,
            _ => break,
        }
    }
    let best = best.filter(|best| best.cost < without_orders * (1.0 - TIE));
    let policy = best.map_or(Policy::NEVER, |best| in_units(loss, best));
    Ok(Some(Found { policy, width: (top - bottom) * loss.lattice.step() }))
}

/// The lowest stock at which a period can open without ordering again.
fn floor(loss: &Loss) -> f64 {
    if loss.costs.lost_sales { 1.0 } else { f64::NEG_INFINITY }
}

/// The stocks between which l bends. It is linear on either side.
fn bends(loss: &Loss) -> impl DoubleEndedIterator<Item = f64> + use<> {
    let first = (loss.exposure.first - 1.0).max(floor(loss));
    let count = (loss.exposure.last() + 1.0 - first) as usize + 1;
    (0..count).map(move |i| first + i as f64)
}

/// The cost of the better of two guesses: a base-stock policy, or ordering the EOQ.
fn first_bound(loss: &mut Loss, workspace: &mut Workspace) -> Result<f64> {
    let lower = |best: (f64, f64), y: f64| if loss.at(y) < best.1 { (y, loss.at(y)) } else { best };
    let (cheapest, least) = bends(loss).fold((0.0, f64::INFINITY), lower);
    let (costs, step) = (loss.costs, loss.lattice.step());
    let ordering = costs.fixed * loss.discounted.leaving;

    let quantity = (costs.eoq(loss.mean() * step) / step).ceil();
    let top = cheapest + ((quantity - 1.0) * costs.part_in_stock()).ceil();
    if !(2.0..MAX_CELLS as f64).contains(&quantity) || !loss.covers(top, quantity) {
        return Ok(ordering + least);
    }
    let terms = loss.discounted.terms(quantity as usize, workspace)?.to_vec();
    let losses: f64 =
        terms.iter().enumerate().map(|(j, term)| term * loss.at(top - j as f64)).sum();
    Ok(f64::min(ordering + least, (ordering + losses) / terms.iter().sum::<f64>()))
}

/// The lowest and highest stocks at which l is within the bound.
fn window(loss: &Loss, bound: f64) -> Result<Option<(f64, f64)>> {
    let within = |y: f64| y >= floor(loss) && loss.at(y) <= bound;
    let (Some(bottom), Some(top)) =
        (bends(loss).find(|&y| within(y)), bends(loss).rfind(|&y| within(y)))
    else {
        return Ok(None);
    };
    let furthest = |from: f64, direction: f64| {
        let mut stride = 1.0;
        while stride <= MAX_CELLS as f64 && within(from + direction * stride) {
            stride *= 2.0;
        }
        let mut reached = from;
        while stride > 1.0 {
            stride /= 2.0;
            if within(reached + direction * stride) {
                reached += direction * stride;
            }
        }
        reached
    };
    let (bottom, top) = (furthest(bottom, -1.0), furthest(top, 1.0));
    if top - bottom + 2.0 >= MAX_CELLS as f64 { Err(too_large()) } else { Ok(Some((bottom, top))) }
}

/// The best policy whose s lies where l falls through `bound`. `losses` start at `bottom`, and
/// `cycles` is the running sum of the series.
fn improve(
    loss: &mut Loss,
    bottom: f64,
    losses: &[f64],
    cycles: &[f64],
    bound: f64,
    workspace: &mut Workspace,
) -> Result<Option<Candidate>> {
    let within = |i: usize| losses[i] <= bound * (1.0 + TIE);
    let end = (0..losses.len()).rfind(|&i| within(i)).map_or(0, |last| losses.len().min(last + 2));
    let ordering = loss.costs.fixed * loss.discounted.leaving;
    let mut best: Option<Candidate> = None;
    for start in (0..end).filter(|&i| within(i) && (i == 0 || !within(i - 1))) {
        let source = losses[start..end].iter().map(|loss| loss - bound).collect();
        let sums = loss.discounted.accumulate(source, workspace)?;
        let lowest = bottom + start as f64;
        for (i, (sum, cycle)) in sums.iter().zip(cycles).enumerate() {
            let cost = bound + (ordering + sum) / cycle;
            if best.is_none_or(|best| cost < best.cost - TIE * bound) {
                let below = if i > 0 { sums[i - 1] } else { loss.at(lowest - 1.0) - bound };
                let offset = sums.get(i + 1).map_or(0.0, |&above| vertex(below, *sum, above));
                best = Some(Candidate { lowest, top: lowest + i as f64, cost, offset });
            }
        }
    }
    Ok(best)
}

/// Where the parabola through values at −1, 0 and 1 is least, within that range.
fn vertex(below: f64, here: f64, above: f64) -> f64 {
    let curvature = below - 2.0 * here + above;
    if curvature > 0.0 { ((below - above) / (2.0 * curvature)).clamp(-1.0, 1.0) } else { 0.0 }
}

fn in_units(loss: &Loss, best: Candidate) -> Policy {
    let Candidate { lowest, top, cost, offset } = best;
    let step = loss.lattice.step();
    if let Grain::Whole { .. } = loss.lattice.grain {
        // Demand skips the stocks between two steps, but a count may find them. They should order
        // if a period there costs more than the average.
        let (mut orders, mut waits) = ((lowest - 1.0) * step, lowest * step);
        let is_whole = step.fract() == 0.0;
        for _ in 0..if is_whole { step.log2().ceil() as usize } else { 30 } {
            let half = (waits - orders) / 2.0;
            let middle = orders + if is_whole { half.ceil() } else { half };
            if middle < waits && loss.at(middle / step) > cost * (1.0 + TIE) {
                orders = middle;
            } else {
                waits = middle;
            }
        }
        return Policy { reorder_point: orders, order_up_to: top * step };
    }
    // At the best s, one more period without an order costs just the average.
    let (above, below) = (loss.at(lowest), loss.at(lowest - 1.0));
    let crossing =
        if below > above { ((cost - above) / (below - above)).clamp(0.0, 1.0) } else { 1.0 };
    let order_up_to = step * (top + offset);
    let free_orders = loss.costs.fixed == 0.0;
    let reorder_point =
        if free_orders { order_up_to } else { order_up_to.min(step * (lowest - crossing)) };
    Policy { reorder_point, order_up_to }
}
