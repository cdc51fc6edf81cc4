//! Directions that solve H·d = −Ψ, exactly or by least squares. H is Ψ's generalised Jacobian.

use super::reformulation::Linearized;
use crate::equilibrium::scaling::Scales;
use crate::equilibrium::settings::Newton;
use crate::linalg::{Jacobian, dot};
use crate::{Poll, Result};

/// A row whose Jacobian part is this much smaller than its diagonal part is solved by itself.
const DECOUPLED: f64 = 1e-30;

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

    /// Tikhonov regularisation: adds `amount` to the diagonal of the scaled Jacobian.
    pub fn regularize(&mut self, amount: f64, scales: &Scales) {
        for (i, by_x) in self.by_x.iter_mut().enumerate() {
            *by_x += amount * self.by_f[i] / (scales.rows[i] * scales.units[i]);
        }
    }

    /// `None` if H is singular.
    ///
    /// Dividing each row by its factor on J leaves J plus a diagonal, which keeps any symmetry
    /// or structure that J has.
    pub fn newton_direction(
        &self,
        jacobian: &mut impl Jacobian,
        settings: &Newton,
        poll: Poll,
    ) -> Result<Option<Vec<f64>>> {
        let Self { psi, by_x, by_f } = self;
        let rows = 0..psi.len();
        let is_decoupled = |i: usize| by_f[i] <= DECOUPLED * by_x[i];
        let mut step: Vec<f64> =
            rows.clone().map(|i| if is_decoupled(i) { -psi[i] / by_x[i] } else { 0.0 }).collect();
        let shift: Vec<f64> = rows
            .clone()
            .map(|i| if is_decoupled(i) { f64::INFINITY } else { by_x[i] / by_f[i] })
            .collect();
        let mut rest =
            if step.iter().any(|&d| d != 0.0) { jacobian.multiply(&step) } else { step.clone() };
        for i in rows.clone() {
            rest[i] = if is_decoupled(i) { 0.0 } else { -psi[i] / by_f[i] - rest[i] };
        }
        if !jacobian.solve(&shift, &mut rest, poll)? {
            return Ok(None);
        }
        step.iter_mut().zip(rest).for_each(|(step, rest)| *step += rest);

        let residual: f64 =
            self.times(jacobian, &step).iter().zip(psi).map(|(a, b)| (a + b).powi(2)).sum();
        Ok((residual <= settings.solve_tolerance.powi(2) * dot(psi, psi)).then_some(step))
    }

    /// The Levenberg-Marquardt direction for unknowns in these `units`, by conjugate gradients. It
    /// lowers the merit whatever H is, and turns toward steepest descent as `damping` grows. A
    /// unit of 0 holds its unknown still.
    pub fn levenberg_marquardt(
        &self,
        jacobian: &impl Jacobian,
        units: &[f64],
        damping: f64,
        settings: &Newton,
        poll: Poll,
    ) -> Result<Vec<f64>> {
        let scaled = |mut vector: Vec<f64>| {
            vector.iter_mut().zip(units).for_each(|(entry, unit)| *entry *= unit);
            vector
        };
        let mut step = vec![0.0; units.len()];
        let mut residual: Vec<f64> =
            scaled(self.gradient(jacobian)).iter().map(|slope| -slope).collect();
        let mut direction = residual.clone();
        let first = dot(&residual, &residual);
        let mut size = first;
        for _ in 0..(3 * units.len()).min(settings.max_cg_iterations) {
            poll()?;
            let image = self.times(jacobian, &scaled(direction.clone()));
            let length = size / (dot(&image, &image) + damping * dot(&direction, &direction));
            if !length.is_finite() || size <= 1e-24 * first {
                break;
            }
            for (i, curvature) in scaled(self.transposed_times(jacobian, &image)).iter().enumerate()
            {
                step[i] += length * direction[i];
                residual[i] -= length * (curvature + damping * direction[i]);
            }
            let before = std::mem::replace(&mut size, dot(&residual, &residual));
            direction
                .iter_mut()
                .zip(&residual)
                .for_each(|(d, residual)| *d = residual + size / before * *d);
        }
        Ok(scaled(step))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::Matrix;

    /// H = [[3, 1], [0, `corner`]] and Ψ = (−5, −4).
    fn system(corner: f64) -> (Linearized, Matrix) {
        let equations = [[-5.0, 1.0, 0.5], [-4.0, corner, 0.0]].into_iter().collect();
        (equations, Matrix::dense(vec![4.0, 2.0, 7.0, 9.0]).unwrap())
    }

    fn is_near(found: &[f64], expected: [f64; 2]) -> bool {
        found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-12)
    }

    #[test]
    fn newtons_direction_solves_a_system_with_a_decoupled_row() -> Result<()> {
        let (equations, mut matrix) = system(2.0);
        let found = equations.newton_direction(&mut matrix, &Newton::DEFAULT, &mut || Ok(()))?;
        assert!(is_near(&found.unwrap(), [1.0, 2.0]));
        Ok(())
    }

    /// For H = a single row h, the solution of (HᵀH + λI)·d = −HᵀΨ is −Ψ₀·h/(‖h‖² + λ).
    #[test]
    fn levenberg_marquardt_solves_the_damped_normal_equations_of_a_singular_system() -> Result<()> {
        let ((equations, matrix), poll) = (system(0.0), &mut || Ok(()));
        let found =
            equations.levenberg_marquardt(&matrix, &[1.0; 2], 10.0, &Newton::DEFAULT, poll)?;
        assert!(is_near(&found, [0.75, 0.25]));
        Ok(())
    }
}
