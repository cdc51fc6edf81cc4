//! The log posterior of the hyperparameters: how likely the history was under its own forecasts.
//!
//! The gradient comes from forward differences, with one SIMD lane of the filter for each
//! hyperparameter, and the chain rule through the negative binomial. So one pass gives it all.

use std::f64::consts::TAU;

use super::filter::{Filter, NegativeBinomial, Prediction};
use super::hyperparameters::{COUNT, Hyperparameters, Point};
use super::item::{CommonFactor, Item};
use super::packed::Packed;
use crate::runner::Workload;
use crate::simd::{Kernel, Lanes};
use crate::{Result, Runner};

/// The hyperparameters with each one perturbed in turn, and then as they are.
const LANES: usize = COUNT + 1;
const DIFFERENCE_STEP: f64 = 4e-3;

const ITEMS_PER_TASK: usize = 32;

/// The last forecast counts this many times as much as one at the start of the history.
/// That brings costs 0.7 points nearer to their promise, and saves 0.2%.
const RECENCY: f64 = 3.0;

/// Below this, a log likelihood goes on falling as a logarithm only, by so much for each factor of
/// e. Otherwise one slip of the keyboard would have every item stock for surges of its size.
/// It saves 2% under promotions, and 0.6% on average.
const OUTLIER_THRESHOLD: f64 = -6.0;
const OUTLIER_SLOPE: f64 = 2.0;

/// A log likelihood and its gradient.
#[derive(Clone, Default)]
pub(super) struct Score {
    pub value: f64,
    pub weight: f64,
    pub gradient: Point,
    /// The sum of the gradients' outer products, which estimates the Fisher information.
    pub information: [Point; COUNT],
}

/// The log likelihood of the items at `point`, with the log prior added.
pub(super) fn posterior(
    point: Point,
    items: &[Item],
    common: &CommonFactor,
    runner: &mut Runner,
) -> Result<Score> {
    let perturbed = |lane: usize| {
        std::array::from_fn(|i| point[i] + if i == lane { DIFFERENCE_STEP } else { 0.0 })
    };
    let filter = Filter::new(Hyperparameters::new(std::array::from_fn(perturbed)), common);
    let workload = Workload {
        tasks: items.len().div_ceil(ITEMS_PER_TASK),
        steps: items.iter().map(|item| item.counts.values.len() as u64).sum::<u64>().max(1),
        nanoseconds_per_step: 300.0,
    };
    let instructions = runner.instructions;
    let scores = runner.map(workload, |task, pulse| {
        pulse.advance(0)?;
        let items = items.chunks(ITEMS_PER_TASK).nth(task).unwrap_or_default();
        Ok(instructions.run(Scoring { filter: &filter, items }))
    })?;
    let mut total = Score::default();
    for (i, distance) in point.into_iter().enumerate() {
        total.value -= 0.5 * distance * distance;
        (total.gradient[i], total.information[i][i]) = (-distance, 1.0);
    }
    for score in scores {
        total.value += score.value;
        total.weight += score.weight;
        add_to(&mut total.gradient, &score.gradient);
        add_to(total.information.as_flattened_mut(), score.information.as_flattened());
    }
    Ok(total)
}

fn add_to(sums: &mut [f64], terms: &[f64]) {
    sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
}

/// The weight of each of an item's past forecasts, by the period in which it was made.
pub(super) fn weights(item: &Item) -> Vec<f64> {
    let periods = item.counts.values.len();
    let growth = RECENCY.powf(1.0 / periods as f64);
    // Windows that overlap repeat each other's evidence.
    let first = 1.0 / (RECENCY * item.window() as f64);
    std::iter::successors(Some(first), |weight| Some(weight * growth)).take(periods).collect()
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
        let mut gradients: Vec<(f32, Packed<LANES>)> = Vec::new();
        for item in self.items {
            let weights = weights(item);
            gradients.clear();
            self.filter.run(
                item,
                #[inline(always)]
                |prediction, made, count| {
                    let LogLikelihood { value, change, .. } = prediction.log_likelihood(count);
                    score.value += weights[made] * value;
                    score.weight += weights[made];
                    gradients.push((weights[made] as f32, change * DIFFERENCE_STEP.recip() as f32));
                },
            );
            for i in 0..COUNT {
                let (mut sum, mut products) = (0.0, Packed::ZERO);
                for (weight, gradient) in &gradients {
                    let term = weight * gradient.0[i];
                    (sum, products) = (sum + term, products + term * *gradient);
                }
                score.gradient[i] += f64::from(sum);
                add_to(&mut score.information[i], &products.0.map(f64::from));
            }
        }
        score
    }
}

/// The log likelihood of the count that came true, under a prediction.
pub(super) struct LogLikelihood<const N: usize> {
    /// The log likelihood in the last lane, and how much more it is in each of the others.
    value: f64,
    change: Packed<N>,
    /// The surge component's responsibility: the posterior chance that the count was a surge.
    pub responsibility: f64,
    /// The robust weight of the count: 1, unless it is an outlier.
    pub influence: f64,
}

impl<const N: usize> Prediction<N> {
    #[inline(always)]
    pub(super) fn log_likelihood(&self, count: f64) -> LogLikelihood<N> {
        let (calm, mut surged) =
            (self.calm.log_likelihood(count), self.surged.log_likelihood(count));
        // Surges of high variance would make a slump likelier too, and so be learnt from it.
        // Ruling that out saves 13% at the bakery, and 2% on hospital products.
        if count < self.calm.mean.last() && surged.0 > calm.0 {
            surged = calm;
        }
        let (chance, lesser) = (self.chance.last(), (-(calm.0 - surged.0).abs()).exp());
        let (of_calm, of_surge) = if calm.0 > surged.0 { (1.0, lesser) } else { (lesser, 1.0) };
        let total = (1.0 - chance) * of_calm + chance * of_surge;
        let responsibility = chance * of_surge / total;
        let by_chance = (responsibility - chance) / (chance * (1.0 - chance));
        let change = (1.0 - responsibility) as f32 * calm.1
            + responsibility as f32 * surged.1
            + by_chance as f32 * (self.chance - chance as f32);

        // As a density of the count's logarithm, which compares across items of any size.
        let factorial = if count > 0.0 { log_gamma(count + 1.0).0 } else { 0.0 };
        let mut value = calm.0.max(surged.0) + (total * (count + 1.0)).ln() - factorial;
        let mut influence = 1.0;
        if value < OUTLIER_THRESHOLD {
            influence = OUTLIER_SLOPE / (OUTLIER_SLOPE + OUTLIER_THRESHOLD - value);
            value = OUTLIER_THRESHOLD + OUTLIER_SLOPE * influence.ln();
        }
        // Where a case is all but ruled out, its part must not leave subnormal numbers behind.
        LogLikelihood {
            value,
            change: influence as f32 * change + 1e-12,
            responsibility,
            influence,
        }
    }
}

impl<const N: usize> NegativeBinomial<N> {
    /// The value and the change of a [`LogLikelihood`], without the terms of `count` alone.
    #[inline(always)]
    fn log_likelihood(&self, count: f64) -> (f64, Packed<N>) {
        let (mean, dispersion) = (self.mean.last(), self.dispersion.last());
        let excess = dispersion - 1.0;
        let (shape, log_dispersion) = (mean / excess, dispersion.ln());
        let (mut value, mut by_shape) = (-(shape + count) * log_dispersion, -log_dispersion);
        if count > 0.0 {
            let (upper, lower) = (log_gamma(shape + count), log_gamma(shape));
            value += upper.0 - lower.0 + count * excess.ln();
            by_shape += upper.1 - lower.1;
        }
        let by_dispersion = (count - shape * by_shape) / excess - (shape + count) / dispersion;
        let change = (by_shape / excess) as f32 * (self.mean - mean as f32)
            + by_dispersion as f32 * (self.dispersion - dispersion as f32);
        (value, change)
    }
}

/// ln Γ(x) and its derivative, by Stirling's series.
#[inline(always)]
pub(super) fn log_gamma(mut x: f64) -> (f64, f64) {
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
        (x - 0.5) * log - x + 0.5 * TAU.ln() + inverse * (1.0 / 12.0 - square / 360.0) - shift,
        log - 0.5 * inverse - square * (1.0 / 12.0 - square / 120.0) - shift_slope,
    )
}
