//! Minimises cost·d + ½dᵀH⁻¹d under linear limits, by Goldfarb and Idnani's dual method.
//!
//! It starts from the free minimum and takes in one violated limit at a time. So it is quick when
//! few bind, and those that do hold exactly.

use crate::Result;
use crate::linalg::{Cholesky, dot};
use crate::runner::Pulse;

/// terms·d + slack ≥ 0.
#[derive(Clone)]
pub(super) struct Limit {
    pub terms: Vec<(usize, f64)>,
    pub slack: f64,
}

impl Limit {
    pub fn times(&self, vector: &[f64]) -> f64 {
        self.terms.iter().map(|(i, factor)| factor * vector[*i]).sum()
    }
}

pub(super) struct Minimum {
    pub step: Vec<f64>,
    pub multipliers: Vec<f64>,
}

/// `None` if the limits contradict each other. `inverse` is H, row by row.
pub(super) fn minimise(
    inverse: &[Vec<f64>],
    cost: &[f64],
    limits: &[Limit],
    pulse: &Pulse,
) -> Result<Option<Minimum>> {
    let mut step: Vec<f64> = inverse.iter().map(|row| -dot(row, cost)).collect();
    let mut multipliers = vec![0.0; limits.len()];
    let (mut active, mut factor) = (Vec::<usize>::new(), Cholesky::default());
    for _ in 0..10 * limits.len() {
        pulse.advance(0)?;
        let violation = |j: usize| (j, -limits[j].times(&step) - limits[j].slack);
        let free = (0..limits.len()).filter(|&j| multipliers[j] == 0.0).map(violation);
        let Some((new, _)) = free
            .filter(|(j, by)| *by > 1e-12 && !active.contains(j))
            .max_by(|a, b| a.1.total_cmp(&b.1))
        else {
            return Ok(Some(Minimum { step, multipliers }));
        };
        let pushed: Vec<f64> = inverse.iter().map(|row| limits[new].times(row)).collect();
        let own = limits[new].times(&pushed);
        loop {
            let row = factor.forward(active.iter().map(|&j| limits[j].times(&pushed)).collect());
            let (pivot, relief) = (own - dot(&row, &row), factor.backward(row.clone()));
            // How far the new multiplier must grow to meet its limit, and how far it can.
            let missing = -limits[new].times(&step) - limits[new].slack;
            let needed = if pivot > 1e-12 * own { missing.max(0.0) / pivot } else { f64::INFINITY };
            let relieved = (0..active.len()).filter(|&k| relief[k] > 0.0);
            let blocking = relieved
                .map(|k| (k, multipliers[active[k]] / relief[k]))
                .min_by(|a, b| a.1.total_cmp(&b.1));
            let length = blocking.map_or(needed, |(_, length)| length.min(needed));
            if !length.is_finite() {
                return Ok(None);
            }

            let mut pull = vec![0.0; cost.len()];
            for (&j, change) in
                active.iter().zip(&relief).map(|(j, r)| (j, -r)).chain([(&new, 1.0)])
            {
                multipliers[j] = (multipliers[j] + length * change).max(0.0);
                limits[j].terms.iter().for_each(|(i, factor)| pull[*i] += length * change * factor);
            }
            for (row, pull) in inverse.iter().zip(pull).filter(|(_, pull)| *pull != 0.0) {
                step.iter_mut().zip(row).for_each(|(d, h)| *d += pull * h);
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
