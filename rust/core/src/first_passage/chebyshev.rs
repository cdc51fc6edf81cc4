//! The probability of a later crossing (the *risk*), as an adaptive piecewise Chebyshev interpolant
//! in the distance below the barrier.
//!
//! A panel is halved until its last coefficients are negligible. Each costs [`TERMS`] convolutions
//! with the normal density, by Fejér's quadrature.

use std::array;
use std::f64::consts::PI;

use super::normal::{density, tail, taylor};
use crate::simd::{Kernel, Lanes};

/// Chebyshev coefficients per panel.
const TERMS: usize = 20;
/// Quadrature nodes per piece of a convolution.
const NODES: usize = 32;

// Lengths are in standard deviations of the step being taken.
/// The normal density is cut off here.
const REACH: f64 = 8.0;
/// The quadrature rule is accurate over this length.
const LONGEST_PIECE: f64 = 8.0;
/// Any convolution with the density is resolved on a panel of this width.
const NARROWEST_PANEL: f64 = 3.0;
/// Whatever is narrower or longer than this is beyond the reach of any step.
const EXTREME: f64 = 1e30;

const TOLERANCE: f64 = 1e-12;
const NEGLIGIBLE_RISK: f64 = 1e-16;

/// Interpolation at the Chebyshev extrema and Fejér's quadrature rule, both on [0, 1].
pub(super) struct Rule {
    points: [f64; TERMS],
    /// Row j is what the value at point j adds to each coefficient.
    to_coefficients: [[f64; TERMS]; TERMS],
    nodes: [f64; NODES],
    /// Includes the normal density's constant.
    weights: [f64; NODES],
}

impl Rule {
    pub fn new() -> Self {
        let degree = (TERMS - 1) as f64;
        let halved_at_ends = |i: usize| if i == 0 || i == TERMS - 1 { 0.5 } else { 1.0 };
        let extremum = |j: usize| PI * (1.0 - j as f64 / degree);
        let zero = |j: usize| PI * (j as f64 + 0.5) / NODES as f64;
        let weight = |j: usize| {
            let term = |k: f64| (2.0 * k * zero(j)).cos() / (4.0 * k * k - 1.0);
            (1.0 - 2.0 * (1..=NODES / 2).map(|k| term(k as f64)).sum::<f64>()) / NODES as f64
        };
        Self {
            points: array::from_fn(|j| (1.0 + extremum(j).cos()) / 2.0),
            to_coefficients: array::from_fn(|j| {
                array::from_fn(|k| {
                    let scale = 2.0 / degree * halved_at_ends(j) * halved_at_ends(k);
                    scale * (k as f64 * extremum(j)).cos()
                })
            }),
            nodes: array::from_fn(|j| (1.0 + zero(j).cos()) / 2.0),
            weights: array::from_fn(|j| weight(j) * density(0.0)),
        }
    }
}

struct Panel {
    start: f64,
    end: f64,
    coefficients: [f64; TERMS],
}

/// Panels in order from distance 0. The risk beyond them is 0.
#[derive(Default)]
pub(super) struct Curve(Vec<Panel>);

impl Curve {
    /// Measures distances in units that are `unit` times as long.
    pub fn rescale(&mut self, unit: f64) {
        let unit = unit.clamp(1.0 / EXTREME, EXTREME);
        for panel in &mut self.0 {
            panel.start /= unit;
            panel.end /= unit;
        }
    }
}

/// From the curve after a step to the risk at the barrier, and the curve, before it.
#[derive(Clone, Copy)]
pub(super) struct StepBack<'a> {
    pub rule: &'a Rule,
    pub later: &'a Curve,
    pub rise: f64,
}

impl Kernel for StepBack<'_> {
    type Output = (f64, Curve);

    #[inline(always)]
    fn run<S: Lanes>(self, simd: S) -> (f64, Curve) {
        let at_barrier = self.risk(simd, 0.0);
        let mut panels = Vec::new();
        let (mut start, mut width, mut risk) = (0.0, 2.0 * NARROWEST_PANEL, at_barrier);
        // The risk falls with distance, so a drop between two points cannot go unseen.
        while risk > NEGLIGIBLE_RISK && start < EXTREME {
            let mut coefficients = [0.0; TERMS];
            let mut value = risk;
            for (j, effects) in self.rule.to_coefficients.iter().enumerate() {
                if j > 0 {
                    value = self.risk(simd, start + width * self.rule.points[j]);
                }
                coefficients
                    .iter_mut()
                    .zip(effects)
                    .for_each(|(sum, effect)| *sum += effect * value);
            }
            let error = coefficients[TERMS - 2].abs() + coefficients[TERMS - 1].abs();
            // On a steep slope far out, rounding the distances leaves noise that no panel can fit.
            let rounding = f64::EPSILON * (start + self.rise.abs()) * (risk - value).abs() / width;
            let tolerance = TOLERANCE + 100.0 * rounding;
            if error > tolerance && width > NARROWEST_PANEL {
                width /= 2.0;
                continue;
            }
            panels.push(Panel { start, end: start + width, coefficients });
            (start, risk) = (start + width, value);
            if error < tolerance / 30.0 {
                width *= 2.0;
            }
        }
        (at_barrier.clamp(0.0, 1.0), Curve(panels))
    }
}

impl StepBack<'_> {
    /// The chance of crossing in this step or later, from `distance` below the barrier.
    #[inline(always)]
    fn risk<S: Lanes>(self, simd: S, distance: f64) -> f64 {
        let centre = distance + self.rise;
        let mut risk = tail(centre);
        let panels = &self.later.0;
        let first = panels.partition_point(|panel| panel.end - centre <= -REACH);
        for panel in panels[first..].iter().take_while(|panel| panel.start - centre < REACH) {
            let from = (panel.start - centre).max(-REACH);
            let length = (panel.end - centre).min(REACH) - from;
            if length > LONGEST_PIECE {
                risk += self.integral(simd, panel, centre, from, length / 2.0);
                risk += self.integral(simd, panel, centre, from + length / 2.0, length / 2.0);
            } else if length > 0.0 {
                risk += self.integral(simd, panel, centre, from, length);
            }
        }
        risk
    }

    /// ∫ panel(centre + z)·density(z) dz, for z from `from` over `length`.
    #[inline(always)]
    fn integral<S: Lanes>(
        self,
        simd: S,
        panel: &Panel,
        centre: f64,
        from: f64,
        length: f64,
    ) -> f64 {
        const CHAINS: usize = 4;
        let splat = |value| simd.splat_f64s(value);
        // Clenshaw's recurrence wants twice the panel's own coordinate, which runs over [−1, 1].
        let stretch = 4.0 / (panel.end - panel.start);
        let shift = (from - (panel.start - centre)) * stretch - 2.0;
        let nodes = S::as_simd_f64s(&self.rule.nodes).0.as_chunks::<CHAINS>().0;
        let weights = S::as_simd_f64s(&self.rule.weights).0.as_chunks::<CHAINS>().0;

        let mut sum = splat(0.0);
        for (nodes, weights) in nodes.iter().zip(weights) {
            let mut doubled = *nodes;
            for x in &mut doubled {
                *x = simd.mul_add(*x, splat(length * stretch), splat(shift));
            }
            let (mut next, mut after_next) = ([splat(0.0); CHAINS], [splat(0.0); CHAINS]);
            for &coefficient in panel.coefficients[1..].iter().rev() {
                for i in 0..CHAINS {
                    let rest = simd.sub_f64s(splat(coefficient), after_next[i]);
                    (after_next[i], next[i]) = (next[i], simd.mul_add(doubled[i], next[i], rest));
                }
            }
            for i in 0..CHAINS {
                let rest = simd.sub_f64s(splat(panel.coefficients[0]), after_next[i]);
                let value = simd.mul_add(simd.mul_f64s(doubled[i], splat(0.5)), next[i], rest);
                let z = simd.mul_add(nodes[i], splat(length), splat(from));
                sum = simd.mul_add(simd.mul_f64s(weights[i], gaussian(simd, z)), value, sum);
            }
        }
        length * simd.reduce_sum_f64s(sum)
    }
}

/// e^(−z²/2) for |z| ≤ [`REACH`], as the 32nd power of a Taylor series.
#[inline(always)]
fn gaussian<S: Lanes>(simd: S, z: S::f64s) -> S::f64s {
    const SERIES: [f64; 12] = taylor(-1.0 / 64.0);
    let square = simd.mul_f64s(z, z);
    let mut value = simd.splat_f64s(0.0);
    for &term in SERIES.iter().rev() {
        value = simd.mul_add(value, square, simd.splat_f64s(term));
    }
    for _ in 0..5 {
        value = simd.mul_f64s(value, value);
    }
    value
}
