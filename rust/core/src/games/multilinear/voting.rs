//! The Shapley-Shubik and Banzhaf power indices of a weighted vote with whole weights.
//!
//! For each chance p, dynamic programming gives the distribution of the total weight that joins:
//! the coefficients of the generating function Π (1 − p + p·z^weight). That costs O(nW) for a sum
//! of weights W. Dividing one voter's factor out again gives its chance of being the swing voter,
//! in O(W/weight) at most. The division is stable for p ≤ ½, and the dual game, in which those who
//! stay out block the vote, gives the other half of the integral.

use aligned_vec::AVec;

use super::NEGLIGIBLE;
use crate::error::require;
use crate::runner::{Pulse, Workload};
use crate::simd::{Kernel, Lanes};
use crate::{Result, Runner};

/// The least probability, so that none decays into the slow subnormal numbers.
const FLOOR: f64 = 1e-290;

/// How many totals fit the registers, the L1 cache and the L2 cache.
const BLOCK: usize = 32;
const STRETCH: usize = 1024;
const SWEEP: usize = 80_000;

/// Each voter at most doubles the scaled chances, so this many cannot make them overflow.
const MOST_IN_SWEEP: usize = 256;

/// Each voter's chance of a swing, integrated over `chances`: the nodes in p and their weights. It
/// pays to give the voters in order of rising weight.
///
/// Each chance p stands for 1 − p as well, and must be at most ½.
pub fn voting_shares(
    weights: &[usize],
    quota: usize,
    chances: &[(f64, f64)],
    runner: &mut Runner,
) -> Result<Vec<f64>> {
    let total = weights.iter().fold(0, |total: usize, &weight| total.saturating_add(weight));
    require!(
        (1..=total).contains(&quota) && total <= 1 << 28,
        "the quota or the weights are out of range"
    );
    require!(chances.iter().all(|&(p, _)| p <= 0.5), "a chance must be at most one half");
    // Those who stay out join with chance 1 − p, and block the vote from this weight on.
    let quotas = [quota, total - quota + 1];
    let instructions = runner.instructions;
    integrate(chances, (weights.len() * total) as f64 / 4.0, runner, |p, pulse| {
        // At one half both quotas give the same, and the lower keeps the digits of a tiny chance.
        let quotas = if p == 0.5 { [quotas[0].min(quotas[1]); 2] } else { quotas };
        instructions.run(Swings { weights, quotas, p, pulse })
    })
}

/// The quadrature of `marginals` over p. `chances` has each node and its weight.
fn integrate(
    chances: &[(f64, f64)],
    nanoseconds_per_step: f64,
    runner: &mut Runner,
    marginals: impl Fn(f64, &Pulse) -> Result<Vec<f64>> + Sync,
) -> Result<Vec<f64>> {
    require!(chances.iter().all(|&(p, _)| 0.0 < p && p < 1.0), "a chance must lie between 0 and 1");
    let workload =
        Workload { tasks: chances.len(), steps: chances.len() as u64, nanoseconds_per_step };
    let parts = runner.map(workload, |task, pulse| {
        let marginals = marginals(chances[task].0, pulse)?;
        pulse.advance(1).map(|()| marginals)
    })?;
    let mut shares = vec![0.0; parts.first().map_or(0, Vec::len)];
    for (part, (_, weight)) in parts.iter().zip(chances) {
        shares.iter_mut().zip(part).for_each(|(share, marginal)| *share += weight * marginal);
    }
    Ok(shares)
}

struct Swings<'a> {
    weights: &'a [usize],
    quotas: [usize; 2],
    p: f64,
    pulse: &'a Pulse,
}

impl Kernel for Swings<'_> {
    type Output = Result<Vec<f64>>;

    #[inline(always)]
    fn run<S: Lanes>(self, _: S) -> Self::Output {
        let Self { weights, quotas, p, pulse } = self;
        let odds = p / (1.0 - p);
        let (totals, unit) = total_weights(weights, quotas[0].max(quotas[1]), odds, pulse)?;
        let running = RunningSums::new(totals);
        // Each window counts `odds` times as much as the one above it.
        let windows = (NEGLIGIBLE.ln() / odds.ln()).abs().ceil() as usize;

        let mut swings = vec![0.0; weights.len()];
        for (voter, &weight) in weights.iter().enumerate().filter(|&(_, &weight)| weight > 0) {
            pulse.advance(0)?;
            if voter > 0 && weights[voter - 1] == weight {
                swings[voter] = swings[voter - 1];
                continue;
            }
            for quota in quotas {
                // Takes the voter out again, window by window. Errors shrink, because p ≤ 1 − p.
                let mut others = 0.0;
                for below in (0..quota.div_ceil(weight).min(windows)).rev() {
                    let end = quota - below * weight;
                    others = running.between(end.saturating_sub(weight), end) - odds * others;
                }
                swings[voter] += others.max(0.0) * unit / (1.0 - p);
            }
        }
        Ok(swings)
    }
}

/// The chance of each total weight below `length`, and the unit in which it is given.
#[inline(always)]
fn total_weights(
    mut weights: &[usize],
    length: usize,
    odds: f64,
    pulse: &Pulse,
) -> Result<(AVec<f64>, f64)> {
    let mut totals = aligned_vec::avec![FLOOR; length.next_multiple_of(BLOCK)];
    totals[0] = 1.0;
    let (mut reach, mut unit) = (1, 1.0);
    while !weights.is_empty() {
        pulse.advance(0)?;
        if unit < 1e-200 {
            totals.iter_mut().for_each(|total| *total = (*total * unit).max(FLOOR));
            unit = 1.0;
        }
        // Main memory is the limit, so as many voters share a sweep as the cache allows.
        let mut lag = 0;
        let fit = weights.iter().skip(1).take(MOST_IN_SWEEP - 1).take_while(|&weight| {
            lag += weight.next_multiple_of(BLOCK);
            lag <= SWEEP
        });
        let (joining, later) = weights.split_at(1 + fit.count());
        sweep(&mut totals, &mut reach, joining, odds);
        unit /= (1.0 + odds).powi(joining.len() as i32);
        weights = later;
    }
    Ok((totals, unit))
}

/// Lets voters join in one pass from the top, in which each trails the one before by its weight.
/// `reach` is the least total that cannot occur.
#[inline(always)]
fn sweep(totals: &mut [f64], reach: &mut usize, weights: &[usize], odds: f64) {
    let mut ends = Vec::with_capacity(weights.len());
    for weight in weights {
        *reach = totals.len().min(*reach + weight);
        ends.push(reach.next_multiple_of(BLOCK));
    }
    let lag: usize = weights.iter().map(|weight| weight.next_multiple_of(BLOCK)).sum();
    for front in (0..*reach).step_by(STRETCH).rev() {
        let mut lead = lag;
        for (&weight, end) in weights.iter().zip(&mut ends) {
            lead -= weight.next_multiple_of(BLOCK);
            let start = front.saturating_sub(lead).max(weight);
            while *end >= start + BLOCK {
                *end -= BLOCK;
                let joined: [f64; BLOCK] = *totals[*end - weight..].first_chunk().expect("a block");
                for (total, joined) in totals[*end..][..BLOCK].iter_mut().zip(joined) {
                    *total += odds * joined;
                }
            }
            while *end > start {
                *end -= 1;
                totals[*end] += odds * totals[*end - weight];
            }
        }
    }
}

/// Prefix sums in two levels, within each stretch and over whole stretches, so that rounding
/// does not pile up.
struct RunningSums {
    within: AVec<f64>,
    before: Vec<f64>,
}

impl RunningSums {
    fn new(mut within: AVec<f64>) -> Self {
        let mut before = vec![0.0];
        for stretch in within.chunks_mut(STRETCH) {
            let mut sum = 0.0;
            for term in stretch {
                sum += *term;
                *term = sum;
            }
            before.push(before[before.len() - 1] + sum);
        }
        Self { within, before }
    }

    #[inline(always)]
    fn between(&self, start: usize, end: usize) -> f64 {
        let below = |place: usize| match place.checked_sub(1) {
            Some(last) => (self.before[last / STRETCH], self.within[last]),
            None => (0.0, 0.0),
        };
        let (low, high) = (below(start), below(end));
        (high.0 - low.0) + (high.1 - low.1)
    }
}
