//! The Gaussian game of cumulative demand (Ueno, Taguchi and Okuhara 2015), in O(n²) time and
//! O(n^1.5) memory.
//!
//! If Nₜ counts the members at period t or later, the variance is q = Σₜ sdₜ²·Nₜ², and its
//! root is a weighted sum of 1 − e^(−λq) over some λ.
//!
//! A player's share is its mean marginal contribution to a random coalition of the others.
//! Drawn last period first, that coalition's size is a Markov chain (Pólya's urn), and e^(−λq)
//! is a product along it. So the forward-backward algorithm gives every share for one λ, and each
//! lane takes its own λ. The backward pass carries the *difference* that the player makes, which is
//! a sum of positive terms: nothing cancels.

use aligned_vec::AVec;

use super::NEGLIGIBLE;
use super::quadrature::root_nodes;
use crate::error::require;
use crate::games::Semivalue;
use crate::runner::{Pulse, Workload};
use crate::simd::{Kernel, Lanes};
use crate::{Result, Runner};

pub const MAX_PERIODS: usize = 10_000;

const NODES_PER_TASK: usize = 8;

/// Shares in the standard deviation of summed cumulative demand, from each period's `sd`.
pub fn cumulative_shares(
    sd: &[f64],
    semivalue: Semivalue,
    runner: &mut Runner,
) -> Result<Vec<f64>> {
    let periods = sd.len();
    require!(periods <= MAX_PERIODS, "the limit is {MAX_PERIODS} periods, not {periods}");
    require!(sd.iter().all(|sd| sd.is_finite() && *sd >= 0.0), "sd must be finite and at least 0");
    let scale = sd.iter().copied().fold(0.0, f64::max);
    let mut shares = vec![0.0; periods];
    if scale == 0.0 {
        return Ok(shares);
    }

    let variances: Vec<f64> = sd.iter().rev().map(|sd| (sd / scale).powi(2)).collect();
    let greatest = variances.iter().zip(1..).map(|(v, n)| v * f64::from(n).powi(2)).sum();
    let (rates, weights) = root_nodes(&variances, greatest, NODES_PER_TASK);
    let tasks = rates.len() / NODES_PER_TASK;
    let workload = Workload {
        tasks,
        steps: (tasks * periods) as u64,
        nanoseconds_per_step: 100.0 + 5.0 * periods as f64,
    };
    let instructions = runner.instructions;
    let parts = runner.map(workload, |task, pulse| {
        let nodes = task * NODES_PER_TASK..(task + 1) * NODES_PER_TASK;
        let (rates, weights) = (&rates[nodes.clone()], &weights[nodes]);
        instructions.run(Nodes { variances: &variances, semivalue, rates, weights, pulse })
    })?;
    for part in parts {
        shares.iter_mut().rev().zip(part).for_each(|(share, part)| *share += scale * part);
    }
    Ok(shares)
}

/// What some quadrature nodes add to every share. Periods are in drawing order, the last one first.
struct Nodes<'a> {
    variances: &'a [f64],
    semivalue: Semivalue,
    rates: &'a [f64],
    weights: &'a [f64],
    pulse: &'a Pulse,
}

impl Kernel for Nodes<'_> {
    type Output = Result<Vec<f64>>;

    #[inline(always)]
    fn run<S: Lanes>(self, simd: S) -> Self::Output {
        let Self { variances, semivalue, pulse, .. } = self;
        let periods = variances.len();
        // All forward rows would take O(n²) memory. Keep one in √n and recompute the others.
        let span = periods.isqrt();
        let width = periods + 1;
        let mut kept = simd.zeros(periods.div_ceil(span) * width);
        let mut rows = simd.zeros(span * width);
        let mut shares = vec![0.0; periods];

        let lanes = S::as_simd_f64s(self.rates).0.iter().zip(S::as_simd_f64s(self.weights).0);
        for (pass, (&rate, &weight)) in lanes.enumerate() {
            let chain = Chain::new(simd, variances, semivalue, rate);
            let one = simd.splat_f64s(1.0);
            rows[0] = one;
            for period in 0..periods {
                if period % span == 0 {
                    kept[period / span * width..][..=period].copy_from_slice(&rows[..=period]);
                }
                chain.forward(period, &mut rows);
            }

            let mut rest = aligned_vec::avec![[one, simd.splat_f64s(0.0)]; periods];
            for start in (0..periods).step_by(span).rev() {
                let end = periods.min(start + span);
                rows[..=start].copy_from_slice(&kept[start / span * width..][..=start]);
                for period in start..end - 1 {
                    let at = (period - start) * width;
                    rows.copy_within(at..=at + period, at + width);
                    chain.forward(period, &mut rows[at + width..]);
                }
                for period in (start..end).rev() {
                    let gain = chain.backward(period, &rows[(period - start) * width..], &mut rest);
                    shares[period] += simd.reduce_sum_f64s(simd.mul_f64s(weight, gain));
                }
                pulse.advance(if pass == 0 { (end - start) as u64 } else { 0 })?;
            }
        }
        Ok(shares)
    }
}

/// The chain of coalition sizes, with one λ in each lane.
struct Chain<S: Lanes> {
    simd: S,
    semivalue: Semivalue,
    /// 1 − e^(−λ·sd²) for each period.
    unit_losses: AVec<S::f64s>,
}

impl<S: Lanes> Chain<S> {
    #[inline(always)]
    fn new(simd: S, variances: &[f64], semivalue: Semivalue, rate: S::f64s) -> Self {
        let mut unit_losses = aligned_vec::avec![rate; variances.len()];
        let lanes = bytemuck::cast_slice_mut::<_, f64>(&mut unit_losses).chunks_mut(S::F64_LANES);
        for (lanes, variance) in lanes.zip(variances) {
            lanes.iter_mut().for_each(|rate| *rate = -(-*rate * variance).exp_m1());
        }
        Self { simd, semivalue, unit_losses }
    }

    /// The chance that the next player joins, when `members` of the `drawn` so far have.
    #[inline(always)]
    fn joining_chance(&self, drawn: usize) -> impl Fn(usize) -> f64 {
        let (first, per_member) = match self.semivalue {
            // Pólya's urn makes every size equally likely.
            Semivalue::Shapley => (1.0 / (drawn + 2) as f64, 1.0 / (drawn + 2) as f64),
            Semivalue::Banzhaf => (0.5, 0.0),
        };
        move |members| first + per_member * f64::from(members as u32)
    }

    /// Takes `reach[k]` = E[e^(−λq) so far; k members] from before `period` to after it.
    #[inline(always)]
    fn forward(&self, period: usize, reach: &mut [S::f64s]) {
        let simd = self.simd;
        let chance = self.joining_chance(period);
        let mut factor = Factor::new(simd, self.unit_losses[period]);
        let mut joined = simd.splat_f64s(0.0);
        reach[period + 1] = joined;
        for (members, reach) in reach[..period + 2].iter_mut().enumerate() {
            let joining = simd.mul_f64s(*reach, simd.splat_f64s(chance(members)));
            let arrived = simd.add_f64s(simd.sub_f64s(*reach, joining), joined);
            *reach = floored(simd, simd.mul_f64s(arrived, factor.value));
            joined = joining;
            factor.add_member();
        }
    }

    /// The mean fall in e^(−λq) when `period` joins.
    ///
    /// Given k other members so far, `rest[k]` holds the mean product over the periods still to
    /// be drawn when one more player is in, and by how much that player lowers it. On return it
    /// covers `period` as well.
    #[inline(always)]
    fn backward(&self, period: usize, reach: &[S::f64s], rest: &mut [[S::f64s; 2]]) -> S::f64s {
        let simd = self.simd;
        let chance = self.joining_chance(period.saturating_sub(1));
        let mut factor = Factor::new(simd, self.unit_losses[period]);
        let mut gain = simd.splat_f64s(0.0);
        let mut one_fewer = [gain; 2];
        for (members, &reach) in reach[..=period].iter().enumerate() {
            let [product, fall] = rest[members];
            let fall = simd.mul_f64s(factor.value, simd.mul_add(factor.loss, product, fall));
            factor.add_member();
            let current = [floored(simd, simd.mul_f64s(factor.value, product)), fall];
            gain = simd.mul_add(reach, fall, gain);
            if let Some(fewer) = members.checked_sub(1) {
                let chance = simd.splat_f64s(chance(fewer));
                for i in 0..2 {
                    let rise = simd.sub_f64s(current[i], one_fewer[i]);
                    rest[fewer][i] = simd.mul_add(chance, rise, one_fewer[i]);
                }
            }
            one_fewer = current;
        }
        gain
    }
}

/// A period's factor e^(−λ·sd²·k²) for k = 0, 1, 2, …, by recurrence instead of `exp`.
struct Factor<S: Lanes> {
    simd: S,
    value: S::f64s,
    /// The part of `value` that one more member takes: 1 − e^(−λ·sd²·(2k + 1)).
    loss: S::f64s,
    /// 1 − e^(−2λ·sd²).
    growth: S::f64s,
}

impl<S: Lanes> Factor<S> {
    #[inline(always)]
    fn new(simd: S, unit_loss: S::f64s) -> Self {
        let growth = simd.mul_f64s(unit_loss, simd.sub_f64s(simd.splat_f64s(2.0), unit_loss));
        Self { simd, value: simd.splat_f64s(1.0), loss: unit_loss, growth }
    }

    #[inline(always)]
    fn add_member(&mut self) {
        let Self { simd, value, loss, growth } = *self;
        let kept = simd.sub_f64s(simd.splat_f64s(1.0), loss);
        self.value = floored(simd, simd.mul_f64s(value, kept));
        self.loss = simd.mul_add(growth, kept, loss);
    }
}

#[inline(always)]
fn floored<S: Lanes>(simd: S, value: S::f64s) -> S::f64s {
    simd.max_f64s(value, simd.splat_f64s(NEGLIGIBLE))
}
