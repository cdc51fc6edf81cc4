//! Expected shortfall (CVaR): the mean of the k greatest of many losses, without sorting them all.
//!
//! A short tail is kept in order by branch-free insertion, in every lane at once, at O(k) a loss.
//! A long one is found by quickselect, lane by lane, at O(1) a loss.

use aligned_vec::AVec;

use crate::simd::Lanes;

/// Insertion takes time in the square of the count. From here, selection lane by lane is faster.
const MOST_INSERTED: usize = 128;

/// Losses that pass through the ranking together, to spare loads and stores.
const BATCH: usize = 4;

/// The greatest losses offered so far, for the coalition in each lane.
pub(super) struct Worst<S: Lanes> {
    simd: S,
    /// How many are averaged. The last may count in part.
    worst: f64,
    /// The greatest losses so far, with the least of them last.
    greatest: AVec<S::f64s>,
    offered: Vec<S::f64s>,
    one_lane: Vec<f64>,
}

impl<S: Lanes> Worst<S> {
    #[inline(always)]
    pub fn new(simd: S, worst: f64) -> Self {
        let greatest = simd.zeros(worst.ceil() as usize);
        Self { simd, worst, greatest, offered: Vec::new(), one_lane: Vec::new() }
    }

    #[inline(always)]
    pub fn count(&self) -> usize {
        self.greatest.len()
    }

    #[inline(always)]
    pub fn clear(&mut self) {
        self.greatest.fill(self.simd.splat_f64s(f64::NEG_INFINITY));
    }

    #[inline(always)]
    pub fn offer(&mut self, losses: S::f64s) {
        self.offered.push(losses);
    }

    /// Ranks what has been offered.
    #[inline(always)]
    pub fn settle(&mut self) {
        if self.count() <= MOST_INSERTED {
            self.insert();
        } else if !self.offered.is_empty() {
            self.select();
        }
        self.offered.clear();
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

    fn select(&mut self) {
        let count = self.count();
        let greatest: &mut [f64] = bytemuck::cast_slice_mut(&mut self.greatest);
        let offered: &[f64] = bytemuck::cast_slice(&self.offered);
        for lane in 0..S::F64_LANES {
            let least = greatest[(count - 1) * S::F64_LANES + lane];
            self.one_lane.clear();
            if least > f64::NEG_INFINITY {
                self.one_lane.extend(greatest[lane..].iter().step_by(S::F64_LANES));
            }
            let entering =
                offered[lane..].iter().step_by(S::F64_LANES).filter(|&&loss| loss > least);
            self.one_lane.extend(entering);
            put_worst_first(&mut self.one_lane, count);
            let places = greatest[lane..].iter_mut().step_by(S::F64_LANES);
            places.zip(&self.one_lane).for_each(|(place, &loss)| *place = loss);
        }
    }

    /// No loss up to this can change any lane's mean.
    #[inline(always)]
    pub fn least_threshold(&self) -> f64 {
        self.simd.reduce_min_f64s(self.greatest[self.count() - 1])
    }

    #[inline(always)]
    pub fn mean(&self) -> S::f64s {
        let simd = self.simd;
        let (whole, last) = self.greatest.split_at(self.count() - 1);
        let mut sum = simd.mul_f64s(last[0], simd.splat_f64s(self.worst - whole.len() as f64));
        for &loss in whole {
            sum = simd.add_f64s(sum, loss);
        }
        simd.div_f64s(sum, simd.splat_f64s(self.worst))
    }
}

/// Moves the `count` greatest to the front, with the least of them last.
fn put_worst_first(losses: &mut [f64], count: usize) {
    losses.select_nth_unstable_by(count - 1, |a, b| b.total_cmp(a));
}

/// The mean of the `worst` greatest of one coalition's losses, which it reorders.
pub(in crate::games) fn expected_shortfall(losses: &mut [f64], worst: f64) -> f64 {
    let whole = worst.ceil() as usize - 1;
    put_worst_first(losses, whole + 1);
    (losses[..whole].iter().sum::<f64>() + (worst - whole as f64) * losses[whole]) / worst
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::InstructionSet;
    use crate::simd::Kernel;

    /// Tails on both sides of the switch from insertion to selection, whole and fractional.
    const TAILS: [f64; 8] = [1.0, 1.5, 7.0, 127.3, 128.0, 128.01, 250.5, 300.0];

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
            let mut worst = Worst::new(simd, self.0);
            worst.clear();
            let (first, second) = S::as_simd_f64s(&all).0.split_at(worst.count());
            for instalment in [first, second] {
                instalment.iter().for_each(|&losses| worst.offer(losses));
                worst.settle();
            }
            bytemuck::cast_slice(&[worst.mean()]).to_vec()
        }
    }

    #[test]
    fn one_coalitions_shortfall_is_the_least_of_its_upper_bounds() {
        for (seed, worst) in TAILS.into_iter().enumerate() {
            let found = expected_shortfall(&mut losses(seed), worst);
            assert!((found - by_minimising(&losses(seed), worst)).abs() < 1e-12, "{worst}");
        }
    }

    #[test]
    fn every_lane_finds_its_own_shortfall_by_insertion_and_by_selection() {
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
