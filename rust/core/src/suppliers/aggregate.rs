//! The equilibrium as that of an aggregative game: suppliers feel each other through two numbers.
//!
//! Measure prices in units of the holding cost: dᵢ. The buyer's split has a *level* t, its marginal
//! cost, which leaves supplier i the *room* uᵢ = t − dᵢ and the share rᵢuᵢ, if that is positive.
//! With R the *total* frequency of those who have room, and kᵢ the cost of a dispatch over the
//! margin on the whole demand, the best response is rᵢ = R(1 − kᵢ/uᵢ), within its bounds.
//!
//! For each R, an inner search finds the level at which the shares sum to 1. The responses' sum
//! over R then falls as R grows, and an outer search finds where it passes 1. It jumps where a
//! supplier who must deliver loses its last room, and an equilibrium may lie there. Each evaluation
//! is O(n).
//!
//! Noda's shared constraint is a floor under the level. On that floor, its multiplier raises each
//! kᵢ until the shares sum to 1.

use super::{Market, SHARE_MARGIN, Supplier};
use crate::roots::{self, Point};
use crate::{Poll, Result};

pub(super) struct Candidate {
    pub frequency: Vec<f64>,
    /// In money, for the constraint divided by the holding cost.
    pub multiplier: f64,
    pub steps: usize,
}

/// What one supplier's best response depends on, besides the aggregates.
///
/// Levels are measured from the lowest at which anyone wins a share. Many equal suppliers leave
/// the level so close to that one that the difference would otherwise be lost in rounding.
struct Responder {
    price: f64,
    /// The level from which it pays to deliver: dᵢ + kᵢ.
    entry: f64,
    /// How far a unit of the multiplier raises kᵢ.
    by_multiplier: f64,
    least: f64,
    most: f64,
}

#[derive(Clone, Copy)]
struct Aggregates {
    total: f64,
    level: f64,
    multiplier: f64,
}

impl Responder {
    /// The share of its best response, if its frequency had no bounds.
    fn wanted_share(&self, state: Aggregates) -> f64 {
        state.total * (state.level - self.entry - state.multiplier * self.by_multiplier)
    }

    fn best_response(&self, state: Aggregates) -> f64 {
        let room = state.level - self.price;
        let wanted = if room > 0.0 { self.wanted_share(state) / room } else { 0.0 };
        wanted.min(self.most).max(self.least)
    }

    /// The share that the response wins, and its slopes in the level and against the multiplier.
    fn share(&self, state: Aggregates) -> [f64; 3] {
        let (room, wanted) = (state.level - self.price, self.wanted_share(state));
        match () {
            _ if room <= 0.0 => [0.0; 3],
            _ if wanted < self.least * room => [self.least * room, self.least, 0.0],
            _ if wanted > self.most * room => [self.most * room, self.most, 0.0],
            _ => [wanted, state.total, state.total * self.by_multiplier],
        }
    }

    /// The level at which this supplier alone would win everything.
    fn level_alone(&self, total: f64) -> f64 {
        let at = |frequency: f64| self.price + frequency.recip();
        (self.entry + total.recip()).max(at(self.most)).min(at(self.least))
    }
}

struct Responses {
    responders: Vec<Responder>,
    /// The dearest price, if the paper's constraint keeps its supplier in.
    kept_in: Option<f64>,
}

impl Responses {
    fn sums<const N: usize>(&self, term: impl Fn(&Responder) -> [f64; N]) -> [f64; N] {
        super::sums(0..self.responders.len(), &|i| term(&self.responders[i]))
    }

    /// The level and multiplier at which the shares sum to 1. The level is at most `ceiling`.
    fn clear_market(&self, total: f64, ceiling: Option<f64>) -> Aggregates {
        let free = |level| Aggregates { total, level, multiplier: 0.0 };
        let excess = |state: Aggregates, slope: usize| {
            let sums = self.sums(|responder| responder.share(state));
            (sums[0] - 1.0, sums[slope])
        };
        let floor = self.kept_in.map(|dearest| free(dearest + SHARE_MARGIN / total));
        if let Some(floor) = floor.filter(|floor| excess(*floor, 1).0 > 0.0) {
            let charged = self.responders.iter().filter(|responder| responder.by_multiplier > 0.0);
            let enough = charged.map(|r| floor.level / r.by_multiplier).fold(0.0, f64::max);
            let at = |negated: f64| Aggregates { multiplier: -negated, ..floor };
            return at(roots::of_rising(-enough, -0.0, |negated| excess(at(negated), 2)));
        }
        let alone =
            || self.responders.iter().map(|r| r.level_alone(total)).fold(f64::MAX, f64::min);
        free(roots::of_rising(0.0, ceiling.unwrap_or_else(alone), |level| excess(free(level), 1)))
    }

    /// The outer search's function: by what part the responses' sum exceeds this total.
    fn at(&self, total: f64, left: Option<Point<Aggregates>>) -> Point<Aggregates> {
        let state = self.clear_market(total, left.map(|point| point.rest.level));
        let counts =
            |responder: &Responder| self.kept_in.is_some() || state.level > responder.price;
        let [sum] = self.sums(|responder| {
            [if counts(responder) { responder.best_response(state) } else { 0.0 }]
        });
        Point { x: total, value: sum / total - 1.0, rest: state }
    }
}

pub(super) fn solve(market: Market, suppliers: &[Supplier], poll: Poll) -> Result<Candidate> {
    let (buyer, (cheapest, dearest)) = (market.buyer, super::price_range(suppliers));
    let price = |s: &Supplier| (s.price - cheapest) / buyer.holding_cost;
    let entry = |s: &Supplier| price(s) + s.dispatch_cost / s.revenue(buyer);
    let (mut origin, mut guess) = (f64::INFINITY, 0.0_f64);
    for s in suppliers {
        origin = origin.min(if s.min_frequency > 0.0 { price(s) } else { entry(s) });
        guess = guess.max(entry(s).recip().min(s.max_frequency).max(s.min_frequency));
    }
    let responder = |s: &Supplier| Responder {
        price: price(s) - origin,
        entry: entry(s) - origin,
        by_multiplier: (dearest - s.price) / buyer.holding_cost / s.weight / s.revenue(buyer),
        least: s.min_frequency,
        most: s.max_frequency,
    };
    let responses = Responses {
        responders: suppliers.iter().map(responder).collect(),
        kept_in: (!market.drop_out).then_some((dearest - cheapest) / buyer.holding_cost - origin),
    };

    let mut steps = 0;
    let [low, high] = roots::around_falling(0.75 * guess, |total, left| {
        steps += 1;
        poll().map(|()| responses.at(total, left))
    })?;

    // A supplier with little room can answer the level's last bit with a large change. Mixing the
    // two sides gives it the frequency that the total leaves for it.
    let part = if low.value > high.value { low.value / (low.value - high.value) } else { 0.0 };
    let mix = |a: f64, b: f64| a + part.clamp(0.0, 1.0) * (b - a);
    let frequency = |r: &Responder| {
        mix(r.best_response(low.rest), r.best_response(high.rest)).min(r.most).max(r.least)
    };
    Ok(Candidate {
        frequency: responses.responders.iter().map(frequency).collect(),
        multiplier: mix(low.rest.multiplier, high.rest.multiplier),
        steps,
    })
}
