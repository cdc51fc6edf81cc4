//! The marginal contributions in one term.
//!
//! The lanes hold neighbouring factors, so a row is read as it lies in memory, and one long term
//! fills the vectors as well as many do. The product of all factors but one is that of those before
//! it in its lane, those after it, and the other lanes. Nothing is divided out, so a factor may be 0.
//!
//! Each factor is scaled by the larger of |a| and |b|. No product can then overflow, and one that
//! underflows is under 10⁻³⁰⁷ of the term's *peak*, its value of greatest size.

use aligned_vec::AVec;

use super::Joining;
use super::legendre::{FEWEST_NODES, rule_for};
use super::scale::Scale;
use crate::Result;
use crate::quadrature::Node;
use crate::runner::Pulse;
use crate::simd::Lanes;

/// Nodes that are taken together, so that their chains of multiplications overlap.
const NODES_AT_ONCE: usize = 2 * FEWEST_NODES;

/// Vectors between two flushes of subnormal products to 0. A factor above ½ would keep them
/// subnormal for ever, which some processors take a hundred times longer over.
const FLUSH_INTERVAL: usize = 32;

/// A product of eight numbers above this does not underflow.
const LEAST_IN_LANE: f64 = 1e-37;

/// From this length on, a term looks for Ctrl-C between its nodes.
const LONG: usize = 1000;

/// A rough figure for terms of this length.
pub(super) fn nanoseconds_per_factor(length: usize, joining: Joining) -> f64 {
    let nodes = match joining {
        Joining::Uniform => (length / 2).min(5 * length.isqrt()),
        Joining::Fixed(_) => 1,
    };
    1.0 + 0.1 * nodes as f64 + 20.0 / (length + 1) as f64
}

/// Room for a term's scaled factors b + p·(a − b). Spare lanes hold the factor 1.
pub(super) struct Term<S: Lanes> {
    simd: S,
    length: usize,
    absent: AVec<S::f64s>,
    slopes: AVec<S::f64s>,
    /// For each factor, the integral of the product of the others.
    integrals: AVec<S::f64s>,
    /// For each factor and node, the product of those before it in its lane.
    prefixes: AVec<S::f64s>,
}

impl<S: Lanes> Term<S> {
    #[inline(always)]
    pub fn new(simd: S, longest: usize) -> Self {
        let vectors = longest.div_ceil(S::F64_LANES);
        Self {
            simd,
            length: 0,
            absent: simd.zeros(vectors),
            slopes: simd.zeros(vectors),
            integrals: simd.zeros(vectors),
            prefixes: simd.zeros(NODES_AT_ONCE * vectors),
        }
    }

    /// Returns the term's peak, with the sign of its `weight`.
    #[inline(always)]
    pub fn load(&mut self, weight: f64, present: &[f64], absent: &[f64]) -> f64 {
        let simd = self.simd;
        self.length = present.len();
        let ((whole_present, rest), (whole_absent, _)) =
            (S::as_simd_f64s(present), S::as_simd_f64s(absent));
        let mut units = Units { product: simd.splat_f64s(1.0), least: simd.splat_f64s(1.0) };
        let rows = self.absent.iter_mut().zip(self.slopes.iter_mut());
        for ((&a, &b), (absent, slope)) in whole_present.iter().zip(whole_absent).zip(rows) {
            (*absent, *slope) = units.divide(simd, a, b);
        }
        if !rest.is_empty() {
            let (a, b) = (padded_tail(simd, present), padded_tail(simd, absent));
            let last = whole_present.len();
            (self.absent[last], self.slopes[last]) = units.divide(simd, a, b);
        }
        let peak = weight * simd.reduce_product_f64s(units.product);
        let is_sound = simd.lanes_above(simd.splat_f64s(LEAST_IN_LANE), units.least) == 0;
        if is_sound && peak.is_finite() { peak } else { Scale::peak(weight, present, absent) }
    }

    /// The factors 1 − p·q.
    #[inline(always)]
    pub fn load_chances(&mut self, chances: &[f64]) {
        let simd = self.simd;
        self.length = chances.len();
        for (index, chances) in chances.chunks(S::F64_LANES).enumerate() {
            self.absent[index] = simd.splat_f64s(1.0);
            self.slopes[index] = simd.neg_f64s(simd.partial_load_f64s(chances));
        }
    }

    /// For each factor, its player's mean marginal contribution to the term with this `peak`.
    #[inline(always)]
    pub fn marginals(&mut self, peak: f64, joining: Joining, pulse: &Pulse) -> Result<&[f64]> {
        let (simd, vectors) = (self.simd, self.length.div_ceil(S::F64_LANES));
        match joining {
            Joining::Fixed(chance) => self.add_nodes(&[Node { point: chance, weight: 1.0 }], true),
            Joining::Uniform => {
                let mut variation = simd.splat_f64s(0.0);
                for &slope in &self.slopes[..vectors] {
                    let own = simd.min_f64s(simd.abs_f64s(slope), simd.splat_f64s(1.0));
                    variation = simd.add_f64s(variation, own);
                }
                let rule = rule_for(self.length, simd.reduce_sum_f64s(variation));
                let (groups, rest) = rule.as_chunks::<NODES_AT_ONCE>();
                for (index, nodes) in groups.iter().enumerate() {
                    self.add_nodes(nodes, index == 0);
                    if self.length >= LONG {
                        pulse.advance(0)?;
                    }
                }
                if let Some(nodes) = rest.first_chunk::<FEWEST_NODES>() {
                    self.add_nodes(nodes, groups.is_empty());
                }
            }
        }
        let peak = simd.splat_f64s(peak);
        for (integral, &slope) in self.integrals[..vectors].iter_mut().zip(self.slopes.iter()) {
            *integral = simd.mul_f64s(*integral, simd.mul_f64s(slope, peak));
        }
        Ok(&bytemuck::cast_slice(&self.integrals)[..self.length])
    }

    /// Adds some nodes' parts to the integrals, in a forward and a backward pass.
    #[inline(always)]
    fn add_nodes<const N: usize>(&mut self, nodes: &[Node; N], are_first: bool) {
        let (simd, vectors) = (self.simd, self.length.div_ceil(S::F64_LANES));
        let (absent, slopes) = (&self.absent[..vectors], &self.slopes[..vectors]);
        let prefixes = &mut self.prefixes.as_chunks_mut::<N>().0[..vectors];
        let integrals = &mut self.integrals[..vectors];
        let mut products = [simd.splat_f64s(1.0); N];
        let mut chances = products;
        for k in 0..N {
            chances[k] = simd.splat_f64s(nodes[k].point);
        }

        for index in 0..vectors {
            prefixes[index] = products;
            multiply(simd, &mut products, &chances, absent[index], slopes[index], index);
        }
        for k in 0..N {
            let weight = simd.splat_f64s(nodes[k].weight);
            products[k] = simd.mul_f64s(weight, other_lanes(simd, products[k]));
        }
        for index in (0..vectors).rev() {
            let mut integral = if are_first { simd.splat_f64s(0.0) } else { integrals[index] };
            for k in 0..N {
                integral = simd.mul_add(prefixes[index][k], products[k], integral);
            }
            integrals[index] = integral;
            multiply(simd, &mut products, &chances, absent[index], slopes[index], index);
        }
    }
}

/// In each lane, the product of the factors' units, and the least that it has been.
struct Units<S: Lanes> {
    product: S::f64s,
    least: S::f64s,
}

impl<S: Lanes> Units<S> {
    /// b and a − b in units of the larger of |a| and |b|.
    #[inline(always)]
    fn divide(&mut self, simd: S, a: S::f64s, b: S::f64s) -> (S::f64s, S::f64s) {
        let larger = simd.max_f64s(simd.abs_f64s(a), simd.abs_f64s(b));
        self.product = simd.mul_f64s(self.product, larger);
        self.least = simd.min_f64s(self.least, self.product);
        let unit = simd.max_f64s(larger, simd.splat_f64s(f64::from_bits(1)));
        (simd.div_f64s(b, unit), simd.div_f64s(simd.sub_f64s(a, b), unit))
    }
}

/// The numbers after the last whole vector of `row`, with 1 in the lanes that are left.
#[inline(always)]
fn padded_tail<S: Lanes>(simd: S, row: &[f64]) -> S::f64s {
    let count = row.len() % S::F64_LANES;
    // A partial load is an indirect call, so a whole vector that overlaps the last is quicker.
    let tail = match row.len().checked_sub(S::F64_LANES) {
        Some(start) => simd.rotate_right_f64s(S::as_simd_f64s(&row[start..]).0[0], count),
        None => simd.partial_load_f64s(row),
    };
    let places = S::as_simd_f64s(&[0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0]).0[0];
    let is_given = simd.less_than_f64s(places, simd.splat_f64s(count as f64));
    simd.select_f64s(is_given, tail, simd.splat_f64s(1.0))
}

/// Multiplies each node's product by the factors of vector `index`.
#[inline(always)]
fn multiply<S: Lanes, const N: usize>(
    simd: S,
    products: &mut [S::f64s; N],
    chances: &[S::f64s; N],
    absent: S::f64s,
    slope: S::f64s,
    index: usize,
) {
    for k in 0..N {
        products[k] = simd.mul_f64s(products[k], simd.mul_add(chances[k], slope, absent));
    }
    if (index + 1).is_multiple_of(FLUSH_INTERVAL) {
        let least = simd.splat_f64s(f64::MIN_POSITIVE);
        for product in products {
            let is_subnormal = simd.less_than_f64s(simd.abs_f64s(*product), least);
            *product = simd.select_f64s(is_subnormal, simd.splat_f64s(0.0), *product);
        }
    }
}

/// In each lane, the product of all the other lanes, from windows of 1, 2 and 4 of them.
#[inline(always)]
fn other_lanes<S: Lanes>(simd: S, mut window: S::f64s) -> S::f64s {
    let mut others = simd.splat_f64s(1.0);
    for doubling in 0..S::F64_LANES.ilog2() {
        let neighbours = simd.rotate_right_f64s(window, 1 << doubling);
        others = simd.mul_f64s(others, neighbours);
        window = simd.mul_f64s(window, neighbours);
    }
    others
}
