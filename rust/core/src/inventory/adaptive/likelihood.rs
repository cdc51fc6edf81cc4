//! The settings under which the history's own forecasts were most likely, by Fisher's scoring.

use super::filter::{Filter, Forecast, Item, Shared};
use super::settings::{COUNT, PRIOR, Point, Settings};
use crate::inventory::linear::solve_in_place;
use crate::runner::Workload;
use crate::simd::{Kernel, Lanes};
use crate::{Result, Runner};

/// The settings with each one nudged in turn, and then as they are.
const LANES: usize = COUNT + 1;
const NUDGE: f64 = 1e-6;

const MAX_ROUNDS: usize = 16;
/// The search ends on a gain below this, in log likelihood per forecast.
const SETTLED: f64 = 2e-4;
const ITEMS_PER_TASK: usize = 32;

/// The last forecast counts this many times as much as one at the start of the history.
const RECENCY: f64 = 3.0;

/// The variance is raised by this power of the factor by which the squared errors passed it.
const TAIL_POWER: f64 = 0.75;
const GREATEST_MISS: f64 = 2.0;

/// The settings, and a factor on the variance. Real errors have longer tails than a negative
/// binomial, whose most likely variance would therefore promise too low a cost.
pub(super) fn most_likely(
    items: &[Item],
    shared: &Shared,
    runner: &mut Runner,
) -> Result<(Point, f64)> {
    let mut point = PRIOR.map(|(mean, _)| mean);
    let mut score = posterior(point, items, shared, runner)?;
    let mut reach: f64 = 1.5;
    for _ in 0..MAX_ROUNDS {
        let step = score.step(reach);
        let trial = std::array::from_fn(|i| point[i] + step[i]);
        let found = posterior(trial, items, shared, runner)?;
        let gain = found.value - score.value;
        if gain > 0.0 {
            (point, score) = (trial, found);
        } else {
            reach = step.iter().fold(0.0, |most, step| step.abs().max(most)) / 3.0;
        }
        if gain.abs() <= SETTLED * score.weight {
            break;
        }
    }
    let miss = (1.0 + score.squares) / (1.0 + score.weight);
    Ok((point, miss.clamp(1.0, GREATEST_MISS).powf(TAIL_POWER)))
}

/// A log likelihood, with its gradient and Fisher's information.
#[derive(Clone, Default)]
struct Score {
    value: f64,
    weight: f64,
    /// The sum of the squared errors over their variances.
    squares: f64,
    gradient: [f64; LANES],
    information: [[f64; LANES]; COUNT],
}

impl Score {
    /// Newton's step, damped until no setting moves by more than `reach`.
    fn step(&self, reach: f64) -> Point {
        let mut step = [0.0; COUNT];
        for damping in std::iter::successors(Some(1e-3), |damping| Some(damping * 3.0)).take(60) {
            let mut matrix: Vec<f64> =
                self.information.iter().flat_map(|row| &row[..COUNT]).copied().collect();
            matrix.iter_mut().step_by(COUNT + 1).for_each(|entry| *entry += damping);
            step.copy_from_slice(&self.gradient[..COUNT]);
            solve_in_place(&mut matrix, &mut step);
            if step.iter().all(|step| step.abs() <= reach) {
                break;
            }
        }
        step
    }

    fn add(&mut self, other: &Self) {
        self.value += other.value;
        self.weight += other.weight;
        self.squares += other.squares;
        self.gradient.iter_mut().zip(other.gradient).for_each(|(sum, term)| *sum += term);
        let entries = self.information.as_flattened_mut().iter_mut();
        entries.zip(other.information.as_flattened()).for_each(|(sum, term)| *sum += term);
    }

    /// Counts a negative binomial forecast, and the `count` that came true.
    #[inline(always)]
    fn judge(&mut self, forecast: &Forecast<LANES>, count: f64, weight: f64) {
        let (mean, dispersion) = (forecast.mean[COUNT], forecast.dispersion[COUNT]);
        let excess = dispersion - 1.0;
        let (shape, log_dispersion) = (mean / excess, dispersion.ln());
        let (mut value, mut by_shape) = (-(shape + count) * log_dispersion, -log_dispersion);
        if count > 0.0 {
            let (upper, lower) = (log_gamma(shape + count), log_gamma(shape));
            value += upper.0 - lower.0 + count * excess.ln();
            by_shape += upper.1 - lower.1;
        }
        // By the logarithms of the mean and of the dispersion, which are nearly orthogonal.
        let by_mean = shape * by_shape;
        let by_dispersion = (count - by_mean) * dispersion / excess - shape - count;
        let clarity = mean / dispersion;
        let information = [clarity, 0.5 * clarity / (clarity + 0.5)];

        let (mut means, mut dispersions) = ([0.0; LANES], [0.0; LANES]);
        let scales = [1.0 / (NUDGE * mean), 1.0 / (NUDGE * dispersion)];
        for i in 0..LANES {
            means[i] = (forecast.mean[i] - mean) * scales[0];
            dispersions[i] = (forecast.dispersion[i] - dispersion) * scales[1];
            self.gradient[i] += weight * (by_mean * means[i] + by_dispersion * dispersions[i]);
        }
        for (row, entries) in self.information.iter_mut().enumerate() {
            let factors =
                [weight * information[0] * means[row], weight * information[1] * dispersions[row]];
            for i in 0..LANES {
                entries[i] += factors[0] * means[i] + factors[1] * dispersions[i];
            }
        }
        self.value += weight * value;
        self.weight += weight;
        self.squares += weight * (count - mean).powi(2) / (mean * dispersion);
    }
}

fn posterior(point: Point, items: &[Item], shared: &Shared, runner: &mut Runner) -> Result<Score> {
    let nudged =
        |lane: usize| std::array::from_fn(|i| point[i] + if i == lane { NUDGE } else { 0.0 });
    let filter = Filter::new(Settings::new(std::array::from_fn(nudged)), shared);
    let workload = Workload {
        tasks: items.len().div_ceil(ITEMS_PER_TASK),
        steps: items.iter().map(|item| item.counts.values.len() as u64).sum::<u64>().max(1),
        nanoseconds_per_step: 200.0,
    };
    let instructions = runner.instructions;
    let scores = runner.map(workload, |task, pulse| {
        pulse.advance(0)?;
        let items = items.chunks(ITEMS_PER_TASK).nth(task).unwrap_or_default();
        Ok(instructions.run(Scoring { filter: &filter, items }))
    })?;
    let mut total = Score::default();
    scores.iter().for_each(|score| total.add(score));
    for (i, (mean, deviation)) in PRIOR.into_iter().enumerate() {
        let precision = deviation.powi(-2);
        total.value -= 0.5 * precision * (point[i] - mean).powi(2);
        total.gradient[i] -= precision * (point[i] - mean);
        total.information[i][i] += precision;
    }
    Ok(total)
}

struct Scoring<'a> {
    filter: &'a Filter<LANES>,
    items: &'a [Item],
}

impl Kernel for Scoring<'_> {
    type Output = Score;

    #[inline(always)]
    fn run<S: Lanes>(self, _: S) -> Score {
        let mut score = Score::default();
        for item in self.items {
            let periods = item.counts.values.len() as f64;
            let growth = RECENCY.powf(1.0 / periods);
            // Windows that overlap repeat each other's evidence.
            let mut weight =
                growth.powf(item.counts.first_sale as f64 - periods) / item.window as f64;
            self.filter.run(
                item,
                #[inline(always)]
                |forecast, count| {
                    weight *= growth;
                    score.judge(forecast, count, weight);
                },
            );
        }
        score
    }
}

/// ln Γ(x) up to a constant, and its derivative, by Stirling's series.
#[inline(always)]
fn log_gamma(mut x: f64) -> (f64, f64) {
    let (mut shift, mut shift_slope) = (0.0, 0.0);
    if x < 4.0 {
        let (outer, inner) = (x * (x + 3.0), (x + 1.0) * (x + 2.0));
        shift = (outer * inner).ln();
        shift_slope = (2.0 * x + 3.0) * (outer + inner) / (outer * inner);
        x += 4.0;
    }
    let (log, inverse) = (x.ln(), 1.0 / x);
    let square = inverse * inverse;
    (
        (x - 0.5) * log - x + inverse * (1.0 / 12.0 - square / 360.0) - shift,
        log - 0.5 * inverse - square * (1.0 / 12.0 - square / 120.0) - shift_slope,
    )
}
