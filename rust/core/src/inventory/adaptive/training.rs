//! Chooses the settings by how well they would have forecast the history.

use super::filter::Filter;
use super::item::{Item, Shared};
use super::likelihood::{Score, Verdict, posterior, weights};
use super::settings::{COUNT, Point};
use crate::inventory::fit::gamma_excess;
use crate::inventory::linear::{dot, solve_in_place};
use crate::{Result, Runner};

const MAX_ROUNDS: usize = 24;

/// The search ends on a gain below this, in log likelihood per forecast.
const SETTLED: f64 = 2e-4;

/// No setting moves further in a round, in standard deviations of the belief about it.
const GREATEST_REACH: f64 = 1.5;

/// How many of the last steps correct the estimate of the curvature.
const STEPS_REMEMBERED: usize = 4;

/// Until it is seen to be wrong, the model counts as much as this many outcomes that bear it out.
const PRIOR_OUTCOMES: f64 = 15.0;

/// A step, and how far the gradient fell along it.
type Secant = (Point, Point);

/// The most likely settings, by a quasi-Newton search in a trust region.
pub(super) fn most_likely(items: &[Item], shared: &Shared, runner: &mut Runner) -> Result<Point> {
    let (mut point, mut reach, mut secants) = ([0.0; COUNT], 1.0, Vec::new());
    let mut score = posterior(point, items, shared, runner)?;
    for _ in 0..MAX_ROUNDS {
        let step = step(&score, &secants[secants.len().saturating_sub(STEPS_REMEMBERED)..], reach);
        let trial = std::array::from_fn(|i| point[i] + step[i]);
        let found = posterior(trial, items, shared, runner)?;
        let gain = found.value - score.value;
        if gain.is_finite() {
            secants.push((step, std::array::from_fn(|i| score.gradient[i] - found.gradient[i])));
        }
        if gain > 0.0 {
            (point, score, reach) = (trial, found, GREATEST_REACH.min(1.5 * reach));
        } else {
            reach = longest(&step) / 2.0;
        }
        if gain.abs() <= SETTLED * score.weight {
            break;
        }
    }
    Ok(point)
}

fn longest(step: &Point) -> f64 {
    step.iter().fold(0.0, |most, step| step.abs().max(most))
}

/// Newton's step, damped until no setting moves by more than `reach`.
fn step(score: &Score, secants: &[Secant], reach: f64) -> Point {
    let mut curvature = score.information;
    // The BFGS update, with Powell's blend that keeps the matrix positive definite.
    for (step, fall) in secants {
        let expected = curvature.map(|row| dot(&row, step));
        let (foreseen, found) = (dot(&expected, step), dot(fall, step));
        let trust = if found < 0.2 * foreseen { 0.8 * foreseen / (foreseen - found) } else { 1.0 };
        let fall: Point = std::array::from_fn(|i| trust * fall[i] + (1.0 - trust) * expected[i]);
        let found = dot(&fall, step);
        for (i, row) in curvature.iter_mut().enumerate() {
            for (j, entry) in row.iter_mut().enumerate() {
                *entry += fall[i] * fall[j] / found - expected[i] * expected[j] / foreseen;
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
        .find(|step| step.iter().all(|step| step.abs() <= reach))
        .unwrap_or_default()
}

/// What came true over what was forecast, by which the forecasts to come are multiplied.
///
/// The likelihood weighs all items alike, and is little moved by how far the surges went. Costs
/// come from the large items and from just that, so these are measured in counts.
#[derive(Clone, Copy)]
pub(super) struct Corrections {
    pub calm_variance: f64,
    pub surge_size: f64,
}

impl Corrections {
    pub fn of(filter: &Filter<1>, items: &[Item]) -> Self {
        let [mut calm, mut surges] = [Ratio::default(); 2];
        for item in items {
            let weights = weights(item);
            filter.run(item, |past, made, count| {
                let Verdict { blame, influence, .. } = past.judge(count);
                let (mean, deviation) = (past.calm.mean.last(), past.calm.variance().sqrt().last());
                let weight = weights[made] * (1.0 - blame);
                calm.add(
                    weight * influence * (count - mean).powi(2) / deviation,
                    weight,
                    deviation,
                );
                let rise = gamma_excess(past.surged.mean.last(), past.surged.variance().last());
                let found = weights[made] * blame * influence.sqrt() * (count - mean).max(0.0);
                surges.add(found, weights[made] * past.chance.last(), rise(mean));
            });
        }
        Self { calm_variance: calm.value(), surge_size: surges.value() }
    }
}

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
