//! Weighted selection in every vector lane at once.
//!
//! Each lane has an interval that holds its value-at-risk. Losses above it are summed, those below
//! are forgotten, and those inside are kept. A round halves the range of the kept losses, and drops
//! the vectors that have no lane left inside. The rounds thus cost O(m) in all, unless the losses
//! spread over many orders of magnitude, and the result is exact: they end when nothing is inside.

use aligned_vec::AVec;

use super::Risk;
use crate::simd::Lanes;

#[repr(C, align(64))]
pub(in crate::games) struct Bracket<S: Lanes> {
    bounds: Bounds<S>,
    /// The weight of the losses that were offered at the lower bound or above.
    mass_from_low: S::f64s,
    /// The losses with a lane inside the bounds, and their weights. A lane that was summed is −∞.
    kept: AVec<S::f64s>,
    weights: Vec<f64>,
}

#[derive(Clone, Copy)]
struct Bounds<S: Lanes> {
    simd: S,
    low: S::f64s,
    high: S::f64s,
    /// The weight of the losses at `high` or above, and their weighted sum.
    mass_above: S::f64s,
    sum_above: S::f64s,
}

impl<S: Lanes> Bracket<S> {
    /// Without bounds.
    #[inline(always)]
    pub fn new(simd: S) -> Self {
        let (zero, infinite) = (simd.splat_f64s(0.0), simd.splat_f64s(f64::INFINITY));
        let low = simd.neg_f64s(infinite);
        let bounds = Bounds { simd, low, high: infinite, mass_above: zero, sum_above: zero };
        Self { bounds, mass_from_low: zero, kept: AVec::new(0), weights: Vec::new() }
    }

    /// Starts anew, for a value-at-risk of at least `low` and below `high`.
    #[inline(always)]
    pub fn open(&mut self, low: S::f64s, high: S::f64s) {
        let (simd, zero) = (self.bounds.simd, self.bounds.simd.splat_f64s(0.0));
        self.bounds = Bounds { simd, low, high, mass_above: zero, sum_above: zero };
        self.mass_from_low = zero;
        self.kept.clear();
        self.weights.clear();
    }

    #[inline(always)]
    pub fn open_from(&mut self, low: S::f64s) {
        self.open(low, self.bounds.simd.splat_f64s(f64::INFINITY));
    }

    /// Takes in one scenario.
    #[inline(always)]
    pub fn offer(&mut self, losses: S::f64s, weight: f64) {
        let bounds = &mut self.bounds;
        self.mass_from_low = bounds.add_from(bounds.low, losses, self.mass_from_low, weight);
        let rest = bounds.sum_if_above(losses, weight);
        if bounds.is_any_above_low(rest) {
            self.kept.push(rest);
            self.weights.push(weight);
        }
    }

    /// Only losses above this need be offered. It is `under_low` until enough has reached the lower
    /// bound to fill a tail of this mass, and then ties with that bound no longer matter.
    #[inline(always)]
    pub fn gate(&self, under_low: S::f64s, mass: f64) -> S::f64s {
        let simd = self.bounds.simd;
        let is_short = simd.greater_than_f64s(simd.splat_f64s(mass), self.mass_from_low);
        simd.select_f64s(is_short, under_low, self.bounds.low)
    }

    /// Whether a tail of this mass ends within the bounds, in each of the first `lanes`.
    #[inline(always)]
    pub fn holds(&self, mass: f64, lanes: usize) -> bool {
        let Bounds { simd, low, mass_above, .. } = self.bounds;
        let mass = simd.splat_f64s(mass);
        let is_bounded = simd.lanes_above(low, simd.splat_f64s(f64::NEG_INFINITY));
        let ends_below = is_bounded & simd.lanes_above(mass, self.mass_from_low);
        let ends_above = !simd.lanes_above(mass, mass_above);
        (ends_below | ends_above).trailing_zeros() as usize >= lanes.min(S::F64_LANES)
    }

    /// The tail of this mass, which must end within the bounds.
    // Inlined into a larger kernel, its sums lose their registers.
    #[inline(never)]
    pub fn close(&mut self, mass: f64) -> Risk<S::f64s> {
        self.bounds.simd.vectorize(
            #[inline(always)]
            || self.bisect(mass),
        )
    }

    #[inline(always)]
    fn bisect(&mut self, mass: f64) -> Risk<S::f64s> {
        let (mut bounds, simd) = (self.bounds, self.bounds.simd);
        let (mass, half) = (simd.splat_f64s(mass), simd.splat_f64s(0.5));
        let (infinite, none) = (simd.splat_f64s(f64::INFINITY), simd.splat_f64s(f64::NEG_INFINITY));
        let (mut kept, mut weights) = (&mut self.kept[..], &mut self.weights[..]);
        while !kept.is_empty() {
            let (mut least, mut greatest, mut count) = (infinite, none, 0);
            for place in 0..kept.len() {
                let rest = bounds.sum_if_above(kept[place], weights[place]);
                let is_inside = simd.greater_than_f64s(rest, bounds.low);
                least = simd.min_f64s(least, simd.select_f64s(is_inside, rest, infinite));
                greatest = simd.max_f64s(greatest, rest);
                (kept[count], weights[count]) = (rest, weights[place]);
                count += usize::from(bounds.is_any_above_low(rest));
            }
            (kept, weights) = (&mut kept[..count], &mut weights[..count]);
            let middle = simd.mul_f64s(simd.add_f64s(least, greatest), half);
            let is_open = simd.greater_than_f64s(greatest, bounds.low);
            let pivot = simd.select_f64s(is_open, middle, bounds.high);
            let mut reached = bounds.mass_above;
            for (&losses, &weight) in kept.iter().zip(weights.iter()) {
                reached = bounds.add_from(pivot, losses, reached, weight);
            }
            let is_short = simd.greater_than_f64s(mass, reached);
            bounds.low = simd.select_f64s(is_short, bounds.low, pivot);
            bounds.high = simd.select_f64s(is_short, pivot, bounds.high);
        }
        let Bounds { low, high, mass_above, sum_above, .. } = bounds;
        // Where rounding leaves the weights just short of the mass, the least loss ends the tail.
        let boundary = simd.select_f64s(simd.greater_than_f64s(low, none), low, high);
        let beyond = simd.sub_f64s(sum_above, simd.mul_f64s(mass_above, boundary));
        let shortfall = simd.add_f64s(boundary, simd.div_f64s(beyond, mass));
        Risk { value_at_risk: boundary, shortfall }
    }
}

impl<S: Lanes> Bounds<S> {
    #[inline(always)]
    fn is_any_above_low(&self, losses: S::f64s) -> bool {
        self.simd.lanes_above(losses, self.low) != 0
    }

    /// Sums the lanes that are above the bracket, and returns the others.
    #[inline(always)]
    fn sum_if_above(&mut self, losses: S::f64s, weight: f64) -> S::f64s {
        let simd = self.simd;
        let is_above = simd.greater_than_or_equal_f64s(losses, self.high);
        let weighted = simd.mul_f64s(losses, simd.splat_f64s(weight));
        let added = simd.select_f64s(is_above, weighted, simd.splat_f64s(0.0));
        self.sum_above = simd.add_f64s(self.sum_above, added);
        self.mass_above = self.add_from(self.high, losses, self.mass_above, weight);
        simd.select_f64s(is_above, simd.splat_f64s(f64::NEG_INFINITY), losses)
    }

    /// Adds the weight to `mass` in the lanes whose loss is at least `level`.
    #[inline(always)]
    fn add_from(&self, level: S::f64s, losses: S::f64s, mass: S::f64s, weight: f64) -> S::f64s {
        let simd = self.simd;
        let counts = simd.greater_than_or_equal_f64s(losses, level);
        simd.add_f64s(mass, simd.select_f64s(counts, simd.splat_f64s(weight), simd.splat_f64s(0.0)))
    }
}
