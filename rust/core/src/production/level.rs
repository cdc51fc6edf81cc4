//! The least total stock that meets a service level over the whole horizon: a joint chance
//! constraint.
//!
//! Sequential quadratic programming (`sqp.rs`) finds the shape of the safety stocks. A last shift
//! of all of them, judged by an independent estimator, puts the true probability on the safe side
//! of the level.

use super::sqp::Sqp;
use super::{Outcome, Planner};
use crate::Result;
use crate::first_passage::{Chance, Estimator, Purpose, score_of};
use crate::roots::{self, Point};

/// An estimated chance must clear the level by this many standard errors.
const STANDARD_ERRORS: f64 = 3.0;

/// The last shift starts production in an idle period only beyond this many standard deviations.
const IDLE_LAG: f64 = 0.05;

/// A stock of this many standard deviations is as good as infinite.
const AMPLE: f64 = 100.0;

const MOST_SHIFTS: usize = 80;

/// An upper confidence limit on the probability of a stock-out.
fn upper_limit(chance: Chance) -> f64 {
    chance.probability + STANDARD_ERRORS * chance.stderr.unwrap_or(0.0)
}

impl Planner<'_> {
    pub(super) fn least_stock(&self, level: f64) -> Result<Outcome> {
        let (allowed, spread) = (1.0 - level, self.walk.spread);
        if let Some((period, lack)) = self.first_lack(allowed)? {
            return Ok(Outcome::Lacking(period, lack));
        }
        let bare = self.stocked(|_| f64::NEG_INFINITY);
        if self.walk.singles(&bare.1).iter().all(|single| *single <= allowed) {
            let chance = self.near(&bare.1, Purpose::Judge).chance(&bare.1)?;
            if upper_limit(chance) <= allowed {
                return Ok(self.plan(bare, chance));
            }
        }

        let factors = starting_safety_factors(spread, allowed);
        let (production, start) = self.stocked(|t| factors[t] * spread[t]);
        let found = Sqp::new(*self, score_of(allowed), &production, &start).run()?;
        let (production, best) = self.stocked(|t| found[t]);
        let lag = |t: usize| if production[t] <= 1e-6 * spread[t] { IDLE_LAG } else { 0.0 };
        let shifted = |shift: f64| self.stocked(|t| best[t] + (shift - lag(t)) * spread[t]);
        self.least_shift(&self.near(&best, Purpose::Judge), allowed, shifted)
    }

    /// The production and closing stocks that reach the `wanted` stocks. A period whose cumulative
    /// demand is certain needs none.
    fn stocked(&self, wanted: impl Fn(usize) -> f64) -> (Vec<f64>, Vec<f64>) {
        let wanted = |(t, spread): (usize, &f64)| if *spread > 0.0 { wanted(t) } else { 0.0 };
        self.flow
            .produce_up_to(&self.walk.spread.iter().enumerate().map(wanted).collect::<Vec<_>>())
    }

    /// The plan of the least shift that meets the level, by the secant method within a bracket. It
    /// works on the z-score of the probability, whose slope in the shift is about 1.
    fn least_shift(
        &self,
        judge: &Estimator,
        allowed: f64,
        shifted: impl Fn(f64) -> (Vec<f64>, Vec<f64>),
    ) -> Result<Outcome> {
        let (mut low, mut high, mut safe) = (-AMPLE, AMPLE, None);
        let (mut shift, mut earlier): (f64, Option<(f64, f64)>) = (0.0, None);
        for _ in 0..MOST_SHIFTS {
            let plan = shifted(shift);
            let chance = judge.chance(&plan.1)?;
            let margin = score_of(upper_limit(chance)) - score_of(allowed);
            let close = if chance.stderr.is_some_and(|error| error > 1e-9) { 1e-4 } else { 1e-9 };
            if upper_limit(chance) <= allowed {
                (high, safe) = (shift, Some(self.plan(plan, chance)));
                if margin <= close || high - low <= close {
                    break;
                }
            } else {
                low = shift;
            }
            let slope =
                earlier.replace((shift, margin)).map_or(1.0, |(x, y)| (margin - y) / (shift - x));
            let next = shift + (close / 3.0 - margin) / slope;
            shift = if low < next && next < high { next } else { low.midpoint(high) };
        }
        Ok(safe.unwrap_or(Outcome::NotFound))
    }

    /// The first period by which full production misses the level, and the units that would mend
    /// that.
    fn first_lack(&self, allowed: f64) -> Result<Option<(usize, f64)>> {
        let (most, spread) = (self.flow.most(), self.walk.spread);
        let certain: Vec<f64> =
            spread.iter().map(|s| if *s > 0.0 { f64::NEG_INFINITY } else { 0.0 }).collect();
        let certain_lack = self.flow.first_lack(&certain);
        let until = |periods: usize, extra: f64| -> Vec<f64> {
            let stock = |t: usize| match t < periods && spread[t] > 0.0 {
                true => (most[t] + extra).min(AMPLE * spread[t]),
                false => AMPLE * spread[t],
            };
            (0..most.len()).map(stock).collect()
        };
        let periods = certain_lack.map_or(most.len(), |(period, _)| period);
        let full = until(periods, 0.0);
        if self.walk.singles(&full).iter().sum::<f64>() <= allowed / 2.0 {
            return Ok(certain_lack);
        }
        let judge = self.near(&full, Purpose::Judge);
        let excess =
            |periods, extra| Ok(upper_limit(judge.chance(&until(periods, extra))?) - allowed);
        if excess(periods, 0.0)? <= 0.0 {
            return Ok(certain_lack);
        }
        let (mut met, mut missed) = (0, periods);
        while missed - met > 1 {
            let middle = met.midpoint(missed);
            if excess(middle, 0.0)? > 0.0 { missed = middle } else { met = middle }
        }
        let at = |x: f64, _| excess(missed, x).map(|value| Point { x, value, rest: () });
        let [_, enough] = roots::around_falling(spread[met] + most[met].abs(), at)?;
        Ok(Some((met, enough.x)))
    }
}

/// Safety factors (stocks in standard deviations) to start from, at which a unit buys as much
/// safety in any period.
fn starting_safety_factors(spread: &[f64], allowed: f64) -> Vec<f64> {
    // Halfway between what one period needs and what all would need if they never failed together.
    let widest = score_of(allowed).midpoint(score_of(allowed / spread.len() as f64));
    let most = spread.iter().copied().fold(0.0, f64::max);
    let factor = |spread: &f64| {
        widest.min(0.0) + (widest.max(0.0).powi(2) - 2.0 * (spread / most).max(1e-300).ln()).sqrt()
    };
    spread.iter().map(factor).collect()
}
