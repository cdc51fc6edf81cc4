//! Minimises Σ stock subject to P(no stock-out) ≥ level and 0 ≤ production ≤ capacity.
//!
//! By Ehrhard's inequality Φ⁻¹(P) is concave in the stocks, so the problem is convex, and it is
//! close to linear as well. Sequential quadratic programming (SQP) solves it, with damped BFGS
//! updates of a rough Hessian and an Armijo search on the Lagrangian. Each iteration costs one
//! quadratic programme and, as a rule, one first-passage probability with its gradient.
//!
//! Periods whose cumulative demands are perfectly correlated, such as a Friday and the idle weekend
//! after it, are one *cluster*, and only the least stocked of them counts. That would be a kink. So
//! each cluster has an unknown of its own, its safety factor (stock in standard deviations), which
//! its periods must all reach. A period that is a cluster by itself needs no second unknown.

use std::f64::consts::PI;

use super::Planner;
use super::qp::{Constraint, Minimum, minimise};
use crate::Result;
use crate::first_passage::{Estimator, Purpose, Steps, density, score_of};
use crate::linalg::{Cholesky, dot};

/// Periods whose standardised demands differ by less than this are searched as one cluster.
const SAME_CLUSTER: f64 = 1e-4;
/// A slack of this many standard deviations is never used up. Larger ones only cost digits.
const AMPLE: f64 = 1e6;
const MOST_ITERATIONS: usize = 500;

struct Cluster {
    /// Its first period, and that one's place among the uncertain ones.
    position: (usize, usize),
    periods: Vec<usize>,
    safety_factor: f64,
}

/// The unknowns are changes from a starting plan: of the safety factors, and then of the other
/// stocks.
pub(super) struct Sqp<'a> {
    planner: Planner<'a>,
    estimator: Estimator<'a>,
    /// Φ⁻¹ of the service level.
    required: f64,
    /// The starting plan's stocks.
    start: &'a [f64],
    /// The greatest standard deviation of cumulative demand, in which stocks are measured.
    unit: f64,
    clusters: Vec<Cluster>,
    /// For each period, the unknown that moves its stock, and by how many `unit`s.
    stocks: Vec<(usize, f64)>,
    cost: Vec<f64>,
    constraints: Vec<Constraint>,
}

/// The standard deviation of the difference between two standardised cumulative demands.
fn distance(planner: Planner, a: (usize, usize), b: (usize, usize)) -> f64 {
    (2.0 - 2.0 * planner.walk.correlation(a, b)).max(0.0).sqrt()
}

impl<'a> Sqp<'a> {
    pub fn new(planner: Planner<'a>, required: f64, production: &[f64], start: &'a [f64]) -> Self {
        let (walk, mut clusters) = (planner.walk, Vec::<Cluster>::new());
        for (place, t) in walk.uncertain().into_iter().enumerate() {
            let same = clusters.iter().position(|cluster| {
                distance(planner, cluster.position, (place, t)) <= SAME_CLUSTER
            });
            let same = same.unwrap_or_else(|| {
                clusters.push(Cluster {
                    position: (place, t),
                    periods: Vec::new(),
                    safety_factor: AMPLE,
                });
                clusters.len() - 1
            });
            clusters[same].periods.push(t);
            clusters[same].safety_factor =
                clusters[same].safety_factor.min(walk.score(t, start[t]));
        }

        let unit = walk.spread.iter().copied().fold(0.0, f64::max);
        let mut cluster_of = vec![None; start.len()];
        for (k, cluster) in clusters.iter().enumerate() {
            cluster.periods.iter().for_each(|&t| cluster_of[t] = Some(k));
        }
        let (mut stocks, mut cost, mut constraints) =
            (Vec::new(), vec![0.0; clusters.len()], Vec::new());
        let mut constraint = |terms: Vec<(usize, f64)>, slack: f64| {
            let size = terms.iter().map(|(_, factor)| factor.abs()).fold(0.0, f64::max);
            if slack < AMPLE * size {
                let terms = terms.into_iter().map(|(i, factor)| (i, factor / size)).collect();
                constraints.push(Constraint { terms, slack: slack.max(0.0) / size });
            }
        };
        for (t, cluster) in cluster_of.into_iter().enumerate() {
            let spread = walk.spread[t] / unit;
            let own = match cluster {
                Some(k) if clusters[k].periods.len() == 1 => (k, spread),
                _ => {
                    let own = (cost.len(), if spread > 0.0 { spread } else { 1.0 });
                    let safety_stock = cluster.map_or(0.0, |k| clusters[k].safety_factor * spread);
                    let terms = cluster.map(|k| (k, -spread)).into_iter().chain([own]).collect();
                    constraint(terms, start[t] / unit - safety_stock);
                    cost.push(0.0);
                    own
                }
            };
            cost[own.0] += own.1;
            let made = |sign: f64| {
                let before = stocks.last().map(|&(i, factor): &(usize, f64)| (i, -sign * factor));
                before.into_iter().chain([(own.0, sign * own.1)]).collect()
            };
            constraint(made(1.0), production[t] / unit);
            constraint(made(-1.0), (planner.flow.capacity[t] - production[t]) / unit);
            stocks.push(own);
        }
        // That each cluster alone meets the level is implied, but saying so keeps the search from
        // where the probability is flat.
        clusters
            .iter()
            .enumerate()
            .for_each(|(k, cluster)| constraint(vec![(k, 1.0)], cluster.safety_factor - required));
        let estimator = planner.near(start, Purpose::Search);
        Self { planner, estimator, required, start, unit, clusters, stocks, cost, constraints }
    }

    /// The stocks of the best point found.
    pub fn run(self) -> Result<Vec<f64>> {
        let (precise, size) =
            (matches!(self.planner.walk.steps, Steps::Independent(_)), self.cost.len());
        let tolerance = if precise { 1e-13 } else { 1e-6 } * self.start.len() as f64;
        let (mut inverse, mut point) = (self.rough_inverse_hessian(), vec![0.0; size]);
        let (mut constraints, mut chance_constraint) =
            (self.constraints.clone(), self.chance_constraint(&point)?);
        for _ in 0..MOST_ITERATIONS {
            constraints.push(chance_constraint.clone());
            let Some(Minimum { step, multipliers }) =
                minimise(&inverse, &self.cost, &constraints, self.planner.pulse)?
            else {
                break;
            };
            // The Hessian times the step, by the step's own optimality conditions.
            let mut hessian_step: Vec<f64> = self.cost.iter().map(|cost| -cost).collect();
            for (constraint, multiplier) in constraints.iter().zip(&multipliers) {
                constraint
                    .terms
                    .iter()
                    .for_each(|(i, factor)| hessian_step[*i] += multiplier * factor);
            }
            constraints.pop();
            let (multiplier, curvature) =
                (multipliers[constraints.len()], dot(&hessian_step, &step));
            let moved = |length: f64| -> Vec<f64> {
                point.iter().zip(&step).map(|(x, d)| x + length * d).collect()
            };
            if curvature <= tolerance {
                point = moved(1.0);
                break;
            }

            // The Lagrangian is smooth and convex, and falls along the step.
            let (mut length, noise) = (1.0, 1e-10 * multiplier);
            let next = loop {
                let next = self.chance_constraint(&moved(length))?;
                let change = length * dot(&self.cost, &step)
                    - multiplier * (next.slack - chance_constraint.slack);
                if change <= noise - 1e-4 * length * curvature || length < 1e-3 {
                    break next;
                }
                length *= 0.3;
            };
            point = moved(length);
            constraints
                .iter_mut()
                .for_each(|constraint| constraint.slack += length * constraint.times(&step));
            if length < 1e-3 {
                break;
            }
            let mut change = vec![0.0; size];
            for (k, change) in change.iter_mut().enumerate().take(self.clusters.len()) {
                *change = multiplier * (chance_constraint.terms[k].1 - next.terms[k].1) / length;
            }
            bfgs_update(&mut inverse, &step, &hessian_step, change);
            chance_constraint = next;
        }
        let stock =
            |(start, (i, factor)): (&f64, &(usize, f64))| start + self.unit * factor * point[*i];
        Ok(self.start.iter().zip(&self.stocks).map(stock).collect())
    }

    /// The tangent of Φ⁻¹ of the chance of no stock-out, less what is required.
    fn chance_constraint(&self, point: &[f64]) -> Result<Constraint> {
        let spread = self.planner.walk.spread;
        let mut barrier = vec![100.0 * self.unit; spread.len()];
        for (cluster, change) in self.clusters.iter().zip(point) {
            let t = cluster.position.1;
            barrier[t] = spread[t] * (cluster.safety_factor + change).clamp(-99.0, 99.0);
        }
        let (probability, gradient) = self.estimator.with_gradient(&barrier)?;
        let score = score_of(probability);
        let slope = |cluster: &Cluster| {
            -gradient[cluster.position.1] * spread[cluster.position.1] / density(score)
        };
        Ok(Constraint {
            terms: self.clusters.iter().map(slope).enumerate().collect(),
            slack: score - self.required,
        })
    }

    /// From the curvature in the safety factors that a random walk under a flat barrier would have.
    ///
    /// Two clusters compete in proportion to the density of the paths that touch the barrier at
    /// both and nowhere between. Each cluster alone adds the curvature of the normal tail.
    fn rough_inverse_hessian(&self) -> Vec<Vec<f64>> {
        let (clusters, size) = (&self.clusters, self.cost.len());
        let apart = |i: usize, j: usize| {
            distance(self.planner, clusters[i].position, clusters[j].position).max(SAME_CLUSTER)
        };
        let weight = |cluster: &Cluster| {
            (cluster.periods.iter().map(|&t| self.planner.walk.spread[t]).sum::<f64>() / self.unit)
                .max(1e-9)
        };
        let weights: Vec<f64> = clusters.iter().map(weight).collect();
        let steps: Vec<f64> = (1..clusters.len()).map(|i| apart(i - 1, i)).collect();
        let coupling = |i: usize, j: usize| {
            let (i, j, distance) = (i.min(j), i.max(j), apart(i, j));
            let ends = (steps[i] * steps[j - 1]).min(distance * distance);
            ends / distance.powi(3) / (2.0 * PI).sqrt() * weights[i].min(weights[j])
        };
        let mut factor = Cholesky::default();
        for i in 0..size {
            let mut column = vec![0.0; i];
            let mut diagonal =
                weights.get(i).map_or_else(|| 0.1 * self.cost[i].max(1e-9), |weight| 2.0 * weight);
            for j in (0..clusters.len()).filter(|&j| j != i && i < clusters.len()) {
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
fn bfgs_update(inverse: &mut [Vec<f64>], step: &[f64], hessian_step: &[f64], mut change: Vec<f64>) {
    let (expected, seen) = (dot(step, hessian_step), dot(step, &change));
    if seen < 0.2 * expected {
        let kept = 0.8 * expected / (expected - seen);
        change.iter_mut().zip(hessian_step).for_each(|(y, c)| *y = kept * *y + (1.0 - kept) * c);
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
