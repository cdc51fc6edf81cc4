//! A strictly convex quadratic programme, by Goldfarb and Idnani's dual active-set method.
//!
//! It minimises cost·d + ½dᵀH⁻¹d under linear constraints. From the unconstrained minimum it takes
//! in one violated constraint at a time, at O(n²) each. So it is quick when few bind, and those
//! that do hold exactly.

use crate::Result;
use crate::linalg::{Cholesky, dot};
use crate::runner::Pulse;

/// terms·d + slack ≥ 0.
#[derive(Clone)]
pub(super) struct Constraint {
    pub terms: Vec<(usize, f64)>,
    pub slack: f64,
}

impl Constraint {
    pub fn times(&self, vector: &[f64]) -> f64 {
        self.terms.iter().map(|(i, factor)| factor * vector[*i]).sum()
    }
}

pub(super) struct Minimum {
    pub step: Vec<f64>,
    pub multipliers: Vec<f64>,
}

/// `None` if the constraints contradict each other. `inverse` is H, the inverse Hessian, by rows.
pub(super) fn minimise(
    inverse: &[Vec<f64>],
    cost: &[f64],
    constraints: &[Constraint],
    pulse: &Pulse,
) -> Result<Option<Minimum>> {
    let mut step: Vec<f64> = inverse.iter().map(|row| -dot(row, cost)).collect();
    let mut multipliers = vec![0.0; constraints.len()];
    let (mut active, mut factor) = (Vec::<usize>::new(), Cholesky::default());
    for _ in 0..10 * constraints.len() {
        pulse.advance(0)?;
        let violation = |j: usize| (j, -constraints[j].times(&step) - constraints[j].slack);
        let free = (0..constraints.len()).filter(|&j| multipliers[j] == 0.0).map(violation);
        let Some((new, _)) = free
            .filter(|(j, by)| *by > 1e-12 && !active.contains(j))
            .max_by(|a, b| a.1.total_cmp(&b.1))
        else {
            return Ok(Some(Minimum { step, multipliers }));
        };
        let primal_direction: Vec<f64> =
            inverse.iter().map(|row| constraints[new].times(row)).collect();
        let own = constraints[new].times(&primal_direction);
        loop {
            let row = factor
                .forward(active.iter().map(|&j| constraints[j].times(&primal_direction)).collect());
            let (pivot, dual_step) = (own - dot(&row, &row), factor.backward(row.clone()));
            // How far the new multiplier must grow to meet its constraint, and how far it can.
            let missing = -constraints[new].times(&step) - constraints[new].slack;
            let needed = if pivot > 1e-12 * own { missing.max(0.0) / pivot } else { f64::INFINITY };
            let falling = (0..active.len()).filter(|&k| dual_step[k] > 0.0);
            let blocking = falling
                .map(|k| (k, multipliers[active[k]] / dual_step[k]))
                .min_by(|a, b| a.1.total_cmp(&b.1));
            let length = blocking.map_or(needed, |(_, length)| length.min(needed));
            if !length.is_finite() {
                return Ok(None);
            }

            let mut normal = vec![0.0; cost.len()];
            for (&j, change) in
                active.iter().zip(&dual_step).map(|(j, r)| (j, -r)).chain([(&new, 1.0)])
            {
                multipliers[j] = (multipliers[j] + length * change).max(0.0);
                constraints[j]
                    .terms
                    .iter()
                    .for_each(|(i, factor)| normal[*i] += length * change * factor);
            }
            for (row, normal) in inverse.iter().zip(normal).filter(|(_, normal)| *normal != 0.0) {
                step.iter_mut().zip(row).for_each(|(d, h)| *d += normal * h);
            }
            match blocking.filter(|_| length < needed) {
                Some((k, _)) => {
                    multipliers[active.remove(k)] = 0.0;
                    factor.remove(k);
                }
                None => {
                    active.push(new);
                    factor.push(row, pivot);
                    break;
                }
            }
        }
    }
    Ok(None)
}
