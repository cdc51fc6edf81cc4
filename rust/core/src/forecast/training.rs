//! Fits the hyperparameters by how well they would have forecast the history, and calibrates the
//! result.
//!
//! The search is a quasi-Newton method in a trust region. Its curvature is the outer product of the
//! gradients (BHHH), corrected by BFGS updates. Each round takes one pass over the sample.

use super::filter::Filter;
use super::hyperparameters::{COUNT, Point};
use super::item::{CommonFactor, Item};
use super::likelihood::{LogLikelihood, Score, posterior, weights};
use super::outlook::gamma_excess;
use crate::linalg::small::solve_in_place;
use crate::linalg::{dot, largest};
use crate::{Result, Runner};

const MAX_ROUNDS: usize = 24;

/// The search ends on a gain below this, in log likelihood per forecast.
const TOLERANCE: f64 = 2e-4;

/// The trust region's greatest radius, in standard deviations of the priors.
const MAX_RADIUS: f64 = 1.5;

/// How many of the last steps correct the estimate of the curvature.
/// That saves up to 1.4% on a sample, and nothing on average.
const STEPS_REMEMBERED: usize = 4;

/// Until it is seen to be wrong, the model counts as much as this many outcomes that bear it out.
const PRIOR_OUTCOMES: f64 = 15.0;

/// A step, and how far the gradient fell along it.
type Secant = (Point, Point);

/// The maximum a posteriori hyperparameters, by a quasi-Newton search in a trust region.
/// Against the priors' means, they save 10% on hospital products, and 2.8% on average.
pub(super) fn posterior_mode(
    items: &[Item],
    common: &CommonFactor,
    runner: &mut Runner,
) -> Result<Point> {
    let (mut point, mut radius, mut secants) = ([0.0; COUNT], 1.0, Vec::new());
    let mut score = posterior(point, items, common, runner)?;
    for _ in 0..MAX_ROUNDS {
        let step = step(&score, &secants[secants.len().saturating_sub(STEPS_REMEMBERED)..], radius);
        let trial = std::array::from_fn(|i| point[i] + step[i]);
        let found = posterior(trial, items, common, runner)?;
        let gain = found.value - score.value;
        if gain.is_finite() {
            secants.push((step, std::array::from_fn(|i| score.gradient[i] - found.gradient[i])));
        }
        if gain > 0.0 {
            (point, score, radius) = (trial, found, MAX_RADIUS.min(1.5 * radius));
        } else {
            radius = largest(step) / 2.0;
        }
        if gain.abs() <= TOLERANCE * score.weight {
            break;
        }
    }
    Ok(point)
}

/// Newton's step, damped until no hyperparameter moves by more than `radius`.
fn step(score: &Score, secants: &[Secant], radius: f64) -> Point {
    let mut curvature = score.information;
    // The BFGS update, with Powell's damping, which keeps the matrix positive definite.
    for (step, fall) in secants {
        let expected = curvature.map(|row| dot(&row, step));
        let (predicted, found) = (dot(&expected, step), dot(fall, step));
        let blend =
            if found < 0.2 * predicted { 0.8 * predicted / (predicted - found) } else { 1.0 };
        let fall: Point = std::array::from_fn(|i| blend * fall[i] + (1.0 - blend) * expected[i]);
        let found = dot(&fall, step);
        for (i, row) in curvature.iter_mut().enumerate() {
            for (j, entry) in row.iter_mut().enumerate() {
                *entry += fall[i] * fall[j] / found - expected[i] * expected[j] / predicted;
            }
        }
    }
    let damped = |damping: f64| {
        let (mut matrix, mut step) = (curvature, score.gradient);
        matrix.iter_mut().enumerate().for_each(|(i, row)| row[i] += damping);
        solve_in_place(matrix.as_flattened_mut(), &mut step);
        step
    };
    (0..60)
        .map(|tries| damped(0.01 * 3.0_f64.powi(tries)))
        .find(|step| step.iter().all(|step| step.abs() <= radius))
        .unwrap_or_default()
}

/// What came true over what was forecast, by which the forecasts to come are multiplied.
///
/// The likelihood weighs all items alike, and is little moved by how far the surges went. Costs
/// come from the large items and from just that, so these are measured in counts.
/// Under a fill rate, the variance saves 1.2% on average, and the surge size 3.4%.
#[derive(Clone, Copy)]
pub(super) struct Calibration {
    pub calm_variance: f64,
    pub surge_size: f64,
}

impl Calibration {
    pub fn of(filter: &Filter<1>, items: &[Item]) -> Self {
        let [mut calm, mut surges] = [Ratio::default(); 2];
        for item in items {
            let weights = weights(item);
            filter.run(item, |past, made, count| {
                let LogLikelihood { responsibility, influence, .. } = past.log_likelihood(count);
                let (mean, deviation) = (past.calm.mean.last(), past.calm.variance().sqrt().last());
                let weight = weights[made] * (1.0 - responsibility);
                calm.add(
                    weight * influence * (count - mean).powi(2) / deviation,
                    weight,
                    deviation,
                );
                let rise = gamma_excess(past.surged.mean.last(), past.surged.variance().last());
                let found =
                    weights[made] * responsibility * influence.sqrt() * (count - mean).max(0.0);
                surges.add(found, weights[made] * past.chance.last(), rise(mean));
            });
        }
        Self { calm_variance: calm.value(), surge_size: surges.value() }
    }
}

/// Observed over expected, shrunk toward 1.
#[derive(Clone, Copy, Default)]
struct Ratio {
    found: f64,
    expected: f64,
    squares: f64,
}

impl Ratio {
    fn add(&mut self, found: f64, chance: f64, size: f64) {
        self.found += found;
        self.expected += chance * size;
        self.squares += chance * size * size;
    }

    fn value(&self) -> f64 {
        if self.expected == 0.0 {
            return 1.0;
        }
        let prior = PRIOR_OUTCOMES * self.squares / self.expected;
        ((self.found + prior) / (self.expected + prior)).clamp(0.5, 1.5)
    }
}
