//! Minimises Σ stock subject to P(no stock-out) ≥ level and 0 ≤ production ≤ capacity.
//!
//! By Ehrhard's inequality Φ⁻¹(P) is concave in the stocks, so the problem is convex, and it is
//! close to linear as well. Sequential quadratic programming solves it, with BFGS updates of a rough
//! Hessian.
//!
//! Periods whose cumulative demands move as one, such as a Friday and the idle weekend after it,
//! are one *risk*, and only the least covered of them counts. That would be a kink. So each risk
//! has an unknown of its own, its *cover* in standard deviations, which its periods must all reach.
//! A period that is a risk by itself needs no second unknown for its stock.

use std::f64::consts::PI;

use super::Planner;
use super::quadratic::{Limit, Minimum, minimise};
use crate::Result;
use crate::first_passage::{Estimator, Purpose, Steps, density, score_of};
use crate::linalg::{Cholesky, dot};

/// Periods whose standardised demands differ by less than this are searched as one risk.
const SAME_RISK: f64 = 1e-4;
/// A slack of this many standard deviations is never used up. Larger ones only cost digits.
const AMPLE: f64 = 1e6;
const MOST_ITERATIONS: usize = 500;

struct Risk {
    /// Its first period, and that one's place among the uncertain ones.
    position: (usize, usize),
    periods: Vec<usize>,
    cover: f64,
}

/// The unknowns are changes from a starting plan: of the covers, and then of the other stocks.
pub(super) struct Search<'a> {
    planner: Planner<'a>,
    estimator: Estimator<'a>,
    required: f64,
    start: &'a [f64],
    unit: f64,
    risks: Vec<Risk>,
    /// For each period, the unknown that moves its stock, and by how many `unit`s.
    stocks: Vec<(usize, f64)>,
    cost: Vec<f64>,
    limits: Vec<Limit>,
}

fn gap(planner: Planner, a: (usize, usize), b: (usize, usize)) -> f64 {
    (2.0 - 2.0 * planner.walk.correlation(a, b)).max(0.0).sqrt()
}

impl<'a> Search<'a> {
    pub fn new(planner: Planner<'a>, required: f64, production: &[f64], start: &'a [f64]) -> Self {
        let (walk, mut risks) = (planner.walk, Vec::<Risk>::new());
        for (place, t) in walk.uncertain().into_iter().enumerate() {
            let same =
                risks.iter().position(|risk| gap(planner, risk.position, (place, t)) <= SAME_RISK);
            let same = same.unwrap_or_else(|| {
                risks.push(Risk { position: (place, t), periods: Vec::new(), cover: AMPLE });
                risks.len() - 1
            });
            risks[same].periods.push(t);
            risks[same].cover = risks[same].cover.min(walk.score(t, start[t]));
        }

        let unit = walk.spread.iter().copied().fold(0.0, f64::max);
        let mut risk_of = vec![None; start.len()];
        for (k, risk) in risks.iter().enumerate() {
            risk.periods.iter().for_each(|&t| risk_of[t] = Some(k));
        }
        let (mut stocks, mut cost, mut limits) = (Vec::new(), vec![0.0; risks.len()], Vec::new());
        let mut limit = |terms: Vec<(usize, f64)>, slack: f64| {
            let size = terms.iter().map(|(_, factor)| factor.abs()).fold(0.0, f64::max);
            if slack < AMPLE * size {
                let terms = terms.into_iter().map(|(i, factor)| (i, factor / size)).collect();
                limits.push(Limit { terms, slack: slack.max(0.0) / size });
            }
        };
        for (t, risk) in risk_of.into_iter().enumerate() {
            let spread = walk.spread[t] / unit;
            let own = match risk {
                Some(k) if risks[k].periods.len() == 1 => (k, spread),
                _ => {
                    let own = (cost.len(), if spread > 0.0 { spread } else { 1.0 });
                    let covered = risk.map_or(0.0, |k| risks[k].cover * spread);
                    let terms = risk.map(|k| (k, -spread)).into_iter().chain([own]).collect();
                    limit(terms, start[t] / unit - covered);
                    cost.push(0.0);
                    own
                }
            };
            cost[own.0] += own.1;
            let made = |sign: f64| {
                let before = stocks.last().map(|&(i, factor): &(usize, f64)| (i, -sign * factor));
                before.into_iter().chain([(own.0, sign * own.1)]).collect()
            };
            limit(made(1.0), production[t] / unit);
            limit(made(-1.0), (planner.flow.capacity[t] - production[t]) / unit);
            stocks.push(own);
        }
        // That each risk alone meets the level is implied, but keeps the search from where the chance is flat.
        risks.iter().enumerate().for_each(|(k, risk)| limit(vec![(k, 1.0)], risk.cover - required));
        let estimator = planner.near(start, Purpose::Search);
        Self { planner, estimator, required, start, unit, risks, stocks, cost, limits }
    }

    /// The stocks of the best point found.
    pub fn run(self) -> Result<Vec<f64>> {
        let (precise, size) =
            (matches!(self.planner.walk.steps, Steps::Independent(_)), self.cost.len());
        let tolerance = if precise { 1e-13 } else { 1e-6 } * self.start.len() as f64;
        let (mut inverse, mut point) = (self.rough_inverse_hessian(), vec![0.0; size]);
        let (mut limits, mut safety) = (self.limits.clone(), self.safety(&point)?);
        for _ in 0..MOST_ITERATIONS {
            limits.push(safety.clone());
            let Some(Minimum { step, multipliers }) =
                minimise(&inverse, &self.cost, &limits, self.planner.pulse)?
            else {
                break;
            };
            // The Hessian times the step, by the step's own optimality conditions.
            let mut curved: Vec<f64> = self.cost.iter().map(|cost| -cost).collect();
            for (limit, multiplier) in limits.iter().zip(&multipliers) {
                limit.terms.iter().for_each(|(i, factor)| curved[*i] += multiplier * factor);
            }
            limits.pop();
            let (price, curvature) = (multipliers[limits.len()], dot(&curved, &step));
            let moved = |length: f64| -> Vec<f64> {
                point.iter().zip(&step).map(|(x, d)| x + length * d).collect()
            };
            if curvature <= tolerance {
                point = moved(1.0);
                break;
            }

            // The Lagrangian is smooth and convex, and falls along the step.
            let (mut length, noise) = (1.0, 1e-10 * price);
            let next = loop {
                let next = self.safety(&moved(length))?;
                let change = length * dot(&self.cost, &step) - price * (next.slack - safety.slack);
                if change <= noise - 1e-4 * length * curvature || length < 1e-3 {
                    break next;
                }
                length *= 0.3;
            };
            point = moved(length);
            limits.iter_mut().for_each(|limit| limit.slack += length * limit.times(&step));
            if length < 1e-3 {
                break;
            }
            let mut change = vec![0.0; size];
            for (k, change) in change.iter_mut().enumerate().take(self.risks.len()) {
                *change = price * (safety.terms[k].1 - next.terms[k].1) / length;
            }
            update(&mut inverse, &step, &curved, change);
            safety = next;
        }
        let stock =
            |(start, (i, factor)): (&f64, &(usize, f64))| start + self.unit * factor * point[*i];
        Ok(self.start.iter().zip(&self.stocks).map(stock).collect())
    }

    /// The tangent of Φ⁻¹ of the chance of no stock-out, less what is required.
    fn safety(&self, point: &[f64]) -> Result<Limit> {
        let spread = self.planner.walk.spread;
        let mut barrier = vec![100.0 * self.unit; spread.len()];
        for (risk, change) in self.risks.iter().zip(point) {
            let t = risk.position.1;
            barrier[t] = spread[t] * (risk.cover + change).clamp(-99.0, 99.0);
        }
        let (probability, gradient) = self.estimator.with_gradient(&barrier)?;
        let score = score_of(probability);
        let slope =
            |risk: &Risk| -gradient[risk.position.1] * spread[risk.position.1] / density(score);
        Ok(Limit {
            terms: self.risks.iter().map(slope).enumerate().collect(),
            slack: score - self.required,
        })
    }

    /// From the curvature in the covers, as it would be for a random walk under a flat barrier.
    ///
    /// Two risks compete in proportion to the density of the paths that touch the barrier at both
    /// and nowhere between. Each risk alone adds the curvature of the normal tail.
    fn rough_inverse_hessian(&self) -> Vec<Vec<f64>> {
        let (risks, size) = (&self.risks, self.cost.len());
        let apart = |i: usize, j: usize| {
            gap(self.planner, risks[i].position, risks[j].position).max(SAME_RISK)
        };
        let weight = |risk: &Risk| {
            (risk.periods.iter().map(|&t| self.planner.walk.spread[t]).sum::<f64>() / self.unit)
                .max(1e-9)
        };
        let weights: Vec<f64> = risks.iter().map(weight).collect();
        let steps: Vec<f64> = (1..risks.len()).map(|i| apart(i - 1, i)).collect();
        let coupling = |i: usize, j: usize| {
            let (i, j, gap) = (i.min(j), i.max(j), apart(i, j));
            let ends = (steps[i] * steps[j - 1]).min(gap * gap);
            ends / gap.powi(3) / (2.0 * PI).sqrt() * weights[i].min(weights[j])
        };
        let mut factor = Cholesky::default();
        for i in 0..size {
            let mut column = vec![0.0; i];
            let mut diagonal =
                weights.get(i).map_or_else(|| 0.1 * self.cost[i].max(1e-9), |weight| 2.0 * weight);
            for j in (0..risks.len()).filter(|&j| j != i && i < risks.len()) {
                let coupling = coupling(i, j);
                diagonal += coupling;
                column.get_mut(j).into_iter().for_each(|entry| *entry = -coupling);
            }
            let row = factor.forward(column);
            let pivot = diagonal - dot(&row, &row);
            factor.push(row, pivot);
        }
        let unit = |i: usize| (0..size).map(|j| f64::from(i == j)).collect();
        (0..size).map(|i| factor.backward(factor.forward(unit(i)))).collect()
    }
}

/// The BFGS update of an inverse Hessian, with Powell's damping.
fn update(inverse: &mut [Vec<f64>], step: &[f64], curved: &[f64], mut change: Vec<f64>) {
    let (expected, seen) = (dot(step, curved), dot(step, &change));
    if seen < 0.2 * expected {
        let kept = 0.8 * expected / (expected - seen);
        change.iter_mut().zip(curved).for_each(|(y, c)| *y = kept * *y + (1.0 - kept) * c);
    }
    let implied: Vec<f64> = inverse.iter().map(|row| dot(row, &change)).collect();
    let scale = dot(step, &change).recip();
    let along = scale * (1.0 + scale * dot(&change, &implied));
    for (i, row) in inverse.iter_mut().enumerate() {
        let (by_step, by_implied) = (along * step[i] - scale * implied[i], scale * step[i]);
        for ((entry, step), implied) in row.iter_mut().zip(step).zip(&implied) {
            *entry += by_step * step - by_implied * implied;
        }
    }
}
