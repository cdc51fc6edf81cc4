//! The worst losses of a vector of coalitions, as scenarios are offered in instalments.
//!
//! A short tail of equally likely scenarios is kept in order by branch-free insertion, in every lane
//! at once, at O(k) a loss. Any other is found by a [`Bracket`], at O(1) a loss.

use aligned_vec::AVec;

use crate::games::shortfall::bracket::Bracket;
use crate::games::shortfall::{Risk, Tail, WORD, marked_bits};
use crate::simd::Lanes;

/// Insertion takes time in the square of the count. From here, a bracket is faster.
const MOST_INSERTED: f64 = 100.0;

/// Losses that pass through the ranking together, to spare loads and stores.
const BATCH: usize = 4;

/// The tail of the losses offered so far, for the coalition in each lane.
pub(super) struct Worst<'a, S: Lanes> {
    simd: S,
    tail: Tail<'a>,
    offered: Vec<S::f64s>,
    /// For insertion: the greatest losses so far, with the least of them last. Otherwise empty.
    greatest: AVec<S::f64s>,
    /// For a bracket: the weights of those offered, and their tail.
    weights: Vec<f64>,
    bracketed: Risk<S::f64s>,
    bracket: Bracket<S>,
}

impl<'a, S: Lanes> Worst<'a, S> {
    #[inline(always)]
    pub fn new(simd: S, tail: Tail<'a>) -> Self {
        let inserts = tail.probabilities.is_none() && tail.mass <= MOST_INSERTED;
        let none = simd.splat_f64s(f64::NEG_INFINITY);
        Self {
            simd,
            tail,
            offered: Vec::new(),
            greatest: simd.zeros(if inserts { tail.mass.ceil() as usize } else { 0 }),
            weights: Vec::new(),
            bracketed: Risk { value_at_risk: none, shortfall: none },
            bracket: Bracket::new(simd),
        }
    }

    #[inline(always)]
    pub fn clear(&mut self) {
        let none = self.simd.splat_f64s(f64::NEG_INFINITY);
        self.greatest.fill(none);
        self.bracketed.value_at_risk = none;
        self.offered.clear();
        self.weights.clear();
    }

    #[inline(always)]
    pub fn offer(&mut self, losses: S::f64s) {
        self.offered.push(losses);
    }

    /// Ranks the instalment that has been offered, which is of the scenarios in this bit set. The
    /// first must fill the tail.
    #[inline(always)]
    pub fn settle(&mut self, scenarios: &[u64]) {
        if !self.greatest.is_empty() {
            self.insert();
            self.offered.clear();
        } else if self.offered.len() > self.weights.len() {
            self.select(scenarios);
        }
    }

    #[inline(never)]
    fn select(&mut self, scenarios: &[u64]) {
        for (word, &bits) in scenarios.iter().enumerate() {
            self.weights.extend(marked_bits(bits).map(|bit| self.tail.weight(word * WORD + bit)));
        }
        self.bracket.open_from(self.bracketed.value_at_risk);
        self.simd.vectorize(
            #[inline(always)]
            || {
                for (&losses, &weight) in self.offered.iter().zip(&self.weights) {
                    self.bracket.offer(losses, weight);
                }
            },
        );
        self.bracketed = self.bracket.close(self.tail.mass);
    }

    #[inline(always)]
    fn insert(&mut self) {
        let simd = self.simd;
        let padded = self.offered.len().next_multiple_of(BATCH);
        self.offered.resize(padded, simd.splat_f64s(f64::NEG_INFINITY));
        for losses in self.offered.as_chunks::<BATCH>().0 {
            // A rank takes the new loss or the one ranked above it, so no step waits for the last.
            let mut above = [simd.splat_f64s(f64::INFINITY); BATCH];
            for rank in self.greatest.iter_mut() {
                for (above, &loss) in above.iter_mut().zip(losses) {
                    let entering = simd.min_f64s(std::mem::replace(above, *rank), loss);
                    *rank = simd.max_f64s(*rank, entering);
                }
            }
        }
    }

    /// No loss up to this can change any lane's mean.
    #[inline(always)]
    pub fn least_threshold(&self) -> f64 {
        self.simd.reduce_min_f64s(*self.greatest.last().unwrap_or(&self.bracketed.value_at_risk))
    }

    #[inline(always)]
    pub fn mean(&self) -> S::f64s {
        let (simd, mass) = (self.simd, self.tail.mass);
        let Some((&last, whole)) = self.greatest.split_last() else {
            return self.bracketed.shortfall;
        };
        let mut sum = simd.mul_f64s(last, simd.splat_f64s(mass - whole.len() as f64));
        for &loss in whole {
            sum = simd.add_f64s(sum, loss);
        }
        simd.div_f64s(sum, simd.splat_f64s(mass))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::InstructionSet;
    use crate::simd::Kernel;

    /// Tails on both sides of the switch from insertion to a bracket, whole and fractional.
    const TAILS: [f64; 8] = [1.0, 1.5, 7.0, 99.3, 100.0, 100.01, 250.5, 300.0];

    /// The variational form of CVaR, which sorts nothing: the least of t + Σ (loss − t)⁺ / k.
    fn by_minimising(losses: &[f64], worst: f64) -> f64 {
        let bound = |&t: &f64| t + losses.iter().map(|x| (x - t).max(0.0)).sum::<f64>() / worst;
        losses.iter().map(bound).fold(f64::INFINITY, f64::min)
    }

    /// 300 losses of either sign, with many ties.
    fn losses(seed: usize) -> Vec<f64> {
        let mut rng = fastrand::Rng::with_seed(seed as u64);
        (0..300).map(|_| f64::from(rng.i32(-60..40)) / 7.0).collect()
    }

    /// Ranks `losses(lane)` in each lane, in two instalments as the scenario game does.
    struct Ranking(f64);

    impl Kernel for Ranking {
        type Output = Vec<f64>;

        #[inline(always)]
        fn run<S: Lanes>(self, simd: S) -> Vec<f64> {
            let lanes: Vec<_> = (0..S::F64_LANES).map(losses).collect();
            let all: Vec<f64> = (0..300).flat_map(|k| lanes.iter().map(move |x| x[k])).collect();
            let mut worst = Worst::new(simd, Tail::new(300, self.0 / 300.0, None).unwrap());
            worst.clear();
            let (first, second) = S::as_simd_f64s(&all).0.split_at(self.0.ceil() as usize);
            for instalment in [first, second] {
                instalment.iter().for_each(|&losses| worst.offer(losses));
                // All weigh the same, so any scenarios will do.
                worst.settle(&vec![1; instalment.len()]);
            }
            bytemuck::cast_slice(&[worst.mean()]).to_vec()
        }
    }

    #[test]
    fn every_lane_finds_its_own_shortfall_by_insertion_and_by_a_bracket() {
        for instructions in InstructionSet::available() {
            for worst in TAILS {
                for (lane, found) in instructions.run(Ranking(worst)).into_iter().enumerate() {
                    let error = (found - by_minimising(&losses(lane), worst)).abs();
                    assert!(error < 1e-12, "{}: {worst} in lane {lane}", instructions.name());
                }
            }
        }
    }
}
