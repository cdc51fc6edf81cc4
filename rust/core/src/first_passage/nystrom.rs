//! The probability of a later crossing (the *risk*) at Gauss-Legendre nodes, by Nyström's method.
//!
//! A step then costs one small matrix of densities, nodes by nodes. For a short walk of similar
//! steps that takes a tenth of the time of fitting a Chebyshev interpolant.

use std::sync::OnceLock;

use super::independent::Move;
use super::normal::{FAR, MILLS_RATIO, density, exp};
use crate::InstructionSet;
use crate::quadrature::gauss_legendre;
use crate::simd::{Kernel, Lanes, fused};

/// Nodes come in multiples of the widest vector.
const WIDTH: usize = 8;
/// Beyond these sizes the Chebyshev interpolant is quicker. Tuned.
const MOST_NODES: usize = 160;
const MOST_MOVES: usize = 100;

/// Paths that stray by more standard deviations than this have a chance of about 10⁻¹².
const STRAY: f64 = 7.0;
/// Tuned, for an error of about 10⁻¹⁰.
const NODES_PER_SD: f64 = 1.9;

/// The risk from the barrier before each move and after the last, or `None` where too many nodes
/// would be needed.
pub(super) fn risks(moves: &[Move], instructions: InstructionSet) -> Option<Vec<f64>> {
    if moves.len() > MOST_MOVES {
        return None;
    }
    let mut sd = 1.0;
    let in_common_units = |step: &Move| {
        let own = Step { sd, rise: step.rise * sd, range: 0.0, nodes: 0 };
        sd /= step.relative_size;
        (1e-50..1e50).contains(&sd).then_some(own)
    };
    let mut steps = moves.iter().map(in_common_units).collect::<Option<Vec<_>>>()?;
    for t in 1..steps.len() {
        // Distances matter only if some path gets there, and can still cross afterwards.
        let range = furthest(steps[..t].iter().rev(), 1.0).min(furthest(steps[t..].iter(), -1.0));
        let wanted = NODES_PER_SD * range / steps[t].sd.min(steps[t - 1].sd) + 4.0;
        if wanted > MOST_NODES as f64 {
            return None;
        }
        (steps[t - 1].range, steps[t - 1].nodes) =
            (range, (wanted as usize).next_multiple_of(WIDTH));
    }
    Some(instructions.run(Backward(&steps)))
}

struct Step {
    sd: f64,
    rise: f64,
    /// How far below the barrier the nodes after this step go.
    range: f64,
    nodes: usize,
}

/// The greatest distance that these steps can carry a path away from the barrier (`sign` 1) or
/// toward it (−1), within [`STRAY`] standard deviations.
fn furthest<'a>(steps: impl Iterator<Item = &'a Step>, sign: f64) -> f64 {
    let (mut variance, mut rise, mut most) = (0.0, 0.0, 0.0_f64);
    for step in steps {
        (variance, rise) = (variance + step.sd * step.sd, rise + step.rise);
        most = most.max(STRAY * variance.sqrt() + sign * rise);
    }
    most
}

struct Backward<'a>(&'a [Step]);

impl Kernel for Backward<'_> {
    type Output = Vec<f64>;

    #[inline(always)]
    fn run<S: Lanes>(self, _: S) -> Vec<f64> {
        let (steps, mut risks) = (self.0, vec![0.0; self.0.len() + 1]);
        // The nodes after a step, in its standard deviations, and their weighted risks.
        let (mut later, mut earlier) = (Vec::new(), Vec::new());
        for (t, step) in steps.iter().enumerate().rev() {
            let (rule, range, sd) = match t.checked_sub(1).map(|t| &steps[t]) {
                Some(before) => (legendre(before.nodes), before.range, before.sd),
                None => (&[(0.0, 0.0); WIDTH][..], 0.0, 1.0),
            };
            for (index, nodes) in rule.as_chunks::<WIDTH>().0.iter().enumerate() {
                let mut centres = [0.0; WIDTH];
                for k in 0..WIDTH {
                    centres[k] = ((nodes[k].0 * range + step.rise) / step.sd).max(-FAR);
                }
                let found = risks_from::<S>(&later, centres);
                if index == 0 {
                    risks[t] = found[0].clamp(0.0, 1.0);
                }
                for (&(node, weight), risk) in nodes.iter().zip(found) {
                    earlier.push((node * range / sd, weight * range / sd * risk));
                }
            }
            std::mem::swap(&mut later, &mut earlier);
            earlier.clear();
        }
        risks
    }
}

/// The risks of steps that are expected to end at these rising distances below the barrier.
#[inline(always)]
fn risks_from<S: Lanes>(later: &[(f64, f64)], centres: [f64; WIDTH]) -> [f64; WIDTH] {
    let [mut risks, _] = MILLS_RATIO.tails_and_densities::<S, WIDTH>(&centres.map(|z| z.min(FAR)));
    let first = later.partition_point(|node| node.0 < centres[0] - STRAY);
    let last = later.partition_point(|node| node.0 < centres[WIDTH - 1] + STRAY);
    for &(place, mass) in &later[first..last.max(first)] {
        for k in 0..WIDTH {
            let z = place - centres[k];
            risks[k] = fused::<S>(mass, exp::<S>(-0.5 * z * z), risks[k]);
        }
    }
    risks
}

/// Rising nodes on [0, 1], and weights that include the normal density's constant. The first is 0,
/// with no weight, since the risk from the barrier itself is what is asked for.
fn legendre(count: usize) -> &'static [(f64, f64)] {
    const SIZES: usize = MOST_NODES / WIDTH + 1;
    static RULES: [OnceLock<Vec<(f64, f64)>>; SIZES] = [const { OnceLock::new() }; SIZES];
    RULES[count / WIDTH].get_or_init(|| {
        let nodes = gauss_legendre(count - 1);
        let weighted = nodes.iter().map(|node| (node.point, density(0.0) * node.weight));
        std::iter::once((0.0, 0.0)).chain(weighted).collect()
    })
}
