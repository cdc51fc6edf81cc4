//! A problem in a box, restated as the standard linear complementarity problem.

use crate::equilibrium::Bounds;

/// The problem with unknowns z ≥ 0 alone. Each x is `origin` plus its parts, of which a free one
/// has two. An x between two bounds gets a multiplier for the upper one.
pub(super) struct StandardForm {
    pub origin: Vec<f64>,
    /// The unknown and the sign of each part. The multipliers follow them in z.
    pub parts: Vec<(usize, f64)>,
    /// The part that each multiplier holds, and the distance between its bounds.
    pub caps: Vec<(usize, f64)>,
}

impl StandardForm {
    /// Bounds beyond ±`infinite` are left out.
    pub fn new(bounds: Bounds, infinite: f64) -> Self {
        let mut form = Self { origin: Vec::new(), parts: Vec::new(), caps: Vec::new() };
        for (i, (&lower, &upper)) in bounds.lower.iter().zip(bounds.upper).enumerate() {
            let (origin, signs): (_, &[f64]) = match (lower > -infinite, upper < infinite) {
                _ if lower == upper => (lower, &[]),
                (true, capped) => {
                    form.caps.extend(capped.then_some((form.parts.len(), upper - lower)));
                    (lower, &[1.0])
                }
                (false, true) => (upper, &[-1.0]),
                (false, false) => (0.0, &[1.0, -1.0]),
            };
            form.origin.push(origin);
            form.parts.extend(signs.iter().map(|&sign| (i, sign)));
        }
        form
    }

    pub fn size(&self) -> usize {
        self.parts.len() + self.caps.len()
    }

    /// Whether row `k` is one side of an equation, or an upper bound.
    pub fn is_constraint(&self, k: usize) -> bool {
        let unknown = |k: usize| self.parts.get(k).map(|part| part.0);
        unknown(k).is_none() || [k.wrapping_sub(1), k + 1].map(unknown).contains(&unknown(k))
    }

    /// `x` plus the parts in `z`, each times the `unit` of its unknown.
    pub fn plus_parts(&self, mut x: Vec<f64>, z: &[f64], unit: impl Fn(usize) -> f64) -> Vec<f64> {
        self.parts.iter().zip(z).for_each(|(&(i, sign), z)| x[i] += sign * z * unit(i));
        x
    }
}
