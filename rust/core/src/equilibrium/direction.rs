//! Steps that solve the linearised system H·d = −Ψ, exactly or as well as can be.

use super::merit::Linearized;
use super::scaling::Scales;
use crate::linalg::{Jacobian, dot};
use crate::{Poll, Result};

/// A row whose Jacobian part is this much smaller than its diagonal part is solved by itself.
const DECOUPLED: f64 = 1e-30;

/// A solution must leave less than this part of Ψ, or the system counts as singular.
const SOLVE_ACCURACY: f64 = 1e-4;

const MOST_GRADIENT_STEPS: usize = 200;

impl Linearized {
    fn times(&self, jacobian: &impl Jacobian, step: &[f64]) -> Vec<f64> {
        let mut product = jacobian.multiply(step);
        for (i, entry) in product.iter_mut().enumerate() {
            *entry = self.by_x[i] * step[i] + self.by_f[i] * *entry;
        }
        product
    }

    fn transposed_times(&self, jacobian: &impl Jacobian, vector: &[f64]) -> Vec<f64> {
        let scaled: Vec<f64> = vector.iter().zip(&self.by_f).map(|(v, b)| v * b).collect();
        let mut product = jacobian.multiply_transposed(&scaled);
        for (i, entry) in product.iter_mut().enumerate() {
            *entry += self.by_x[i] * vector[i];
        }
        product
    }

    /// The gradient of the merit.
    pub fn gradient(&self, jacobian: &impl Jacobian) -> Vec<f64> {
        self.transposed_times(jacobian, &self.psi)
    }

    /// Adds `amount` to the diagonal of the scaled Jacobian.
    pub fn regularize(&mut self, amount: f64, scales: &Scales) {
        for (i, by_x) in self.by_x.iter_mut().enumerate() {
            *by_x += amount * self.by_f[i] / (scales.rows[i] * scales.units[i]);
        }
    }

    /// `None` if H is singular.
    ///
    /// Dividing each row by its factor on J leaves J plus a diagonal, which keeps any symmetry
    /// or structure that J has.
    pub fn newton_step(
        &self,
        jacobian: &mut impl Jacobian,
        poll: Poll,
    ) -> Result<Option<Vec<f64>>> {
        let Self { psi, by_x, by_f } = self;
        let rows = 0..psi.len();
        let alone = |i: usize| by_f[i] <= DECOUPLED * by_x[i];
        let mut step: Vec<f64> =
            rows.clone().map(|i| if alone(i) { -psi[i] / by_x[i] } else { 0.0 }).collect();
        let shift: Vec<f64> = rows
            .clone()
            .map(|i| if alone(i) { f64::INFINITY } else { by_x[i] / by_f[i] })
            .collect();
        let mut rest =
            if step.iter().any(|&d| d != 0.0) { jacobian.multiply(&step) } else { step.clone() };
        for i in rows.clone() {
            rest[i] = if alone(i) { 0.0 } else { -psi[i] / by_f[i] - rest[i] };
        }
        if !jacobian.solve(&shift, &mut rest, poll)? {
            return Ok(None);
        }
        step.iter_mut().zip(rest).for_each(|(step, rest)| *step += rest);

        let left: f64 =
            self.times(jacobian, &step).iter().zip(psi).map(|(a, b)| (a + b).powi(2)).sum();
        Ok((left <= SOLVE_ACCURACY.powi(2) * dot(psi, psi)).then_some(step))
    }

    /// The Levenberg-Marquardt step by conjugate gradients, in these `units`, of which 0 holds an
    /// unknown still. It lowers the merit whatever H is, and turns toward the gradient as `damping`
    /// grows.
    pub fn damped_step(
        &self,
        jacobian: &impl Jacobian,
        units: &[f64],
        damping: f64,
        poll: Poll,
    ) -> Result<Vec<f64>> {
        let scaled = |mut vector: Vec<f64>| {
            vector.iter_mut().zip(units).for_each(|(entry, unit)| *entry *= unit);
            vector
        };
        let mut step = vec![0.0; units.len()];
        let mut left: Vec<f64> =
            scaled(self.gradient(jacobian)).iter().map(|slope| -slope).collect();
        let mut direction = left.clone();
        let first = dot(&left, &left);
        let mut size = first;
        for _ in 0..(3 * units.len()).min(MOST_GRADIENT_STEPS) {
            poll()?;
            let image = self.times(jacobian, &scaled(direction.clone()));
            let length = size / (dot(&image, &image) + damping * dot(&direction, &direction));
            if !length.is_finite() || size <= 1e-24 * first {
                break;
            }
            for (i, curvature) in scaled(self.transposed_times(jacobian, &image)).iter().enumerate()
            {
                step[i] += length * direction[i];
                left[i] -= length * (curvature + damping * direction[i]);
            }
            let before = std::mem::replace(&mut size, dot(&left, &left));
            direction.iter_mut().zip(&left).for_each(|(d, left)| *d = left + size / before * *d);
        }
        Ok(scaled(step))
    }
}
