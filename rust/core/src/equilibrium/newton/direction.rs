//! Newton's direction, which solves H·d = −Ψ. H is Ψ's generalised Jacobian.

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

    /// The gradient of the merit.
    pub fn gradient(&self, jacobian: &impl Jacobian) -> Vec<f64> {
        let scaled: Vec<f64> = self.psi.iter().zip(&self.by_f).map(|(psi, b)| psi * b).collect();
        let mut product = jacobian.multiply_transposed(&scaled);
        for (i, entry) in product.iter_mut().enumerate() {
            *entry += self.by_x[i] * self.psi[i];
        }
        product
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
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::Matrix;

    /// H = [[3, 1], [0, 2]] and Ψ = (−5, −4).
    #[test]
    fn newtons_direction_solves_a_system_with_a_decoupled_row() -> Result<()> {
        let equations: Linearized = [[-5.0, 1.0, 0.5], [-4.0, 2.0, 0.0]].into_iter().collect();
        let mut matrix = Matrix::dense(vec![4.0, 2.0, 7.0, 9.0])?;
        let found = equations.newton_direction(&mut matrix, &Newton::DEFAULT, &mut || Ok(()))?;
        assert!(found.unwrap().iter().zip([1.0, 2.0]).all(|(a, b)| (a - b).abs() < 1e-12));
        Ok(())
    }
}
