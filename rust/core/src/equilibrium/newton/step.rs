//! One iteration: Newton's step if it serves, then a regularised one, then Levenberg-Marquardt.

use super::least_squares::{LeastSquares, summed};
use super::reformulation::Linearized;
use super::{Reformulation, Step, Trial, backtrack};
use crate::Result;
use crate::equilibrium::Problem;
use crate::equilibrium::state::{Flow, Point, State};
use crate::linalg::{dot, weighted_norm};

/// What the line searches of one iteration share.
#[derive(Clone, Copy)]
struct Search<'a> {
    system: &'a Reformulation<'a>,
    from: &'a Point,
    /// The merit to beat: that at `from`, or a recent larger one.
    reference: f64,
    gradient: &'a [f64],
}

impl<P: Problem> State<'_, P> {
    /// `None` if no direction leads below the `reference` merit.
    pub(super) fn step(
        &mut self,
        from: &Point,
        system: &Reformulation,
        reference: f64,
    ) -> Flow<Option<Step<Point>>> {
        self.linearize(from)?;
        let settings = &self.settings.newton;
        let mut equations = system.linearize(from);
        let gradient = equations.gradient(self.problem.jacobian());
        let norm = dot(&equations.psi, &equations.psi).sqrt();
        let search = Search { system, from, reference, gradient: &gradient };

        let (mut kind, mut step) = (system.kind(), None);
        if !self.has_run_far()
            && let Some(direction) = self.newton_direction(&equations)?
        {
            step = self.search(search, &direction, settings.max_trials)?;
        }
        match &step {
            Some(Step { to, length: 1.0, .. }) => {
                self.update_jacobian(from, to, &system.scales.units)
            }
            None if self.forget_update() => return self.step(from, system, reference),
            _ => {}
        }
        // For a singular Jacobian. Without it, 2 of 98 rescaled quadratic programmes go unsolved.
        if step.is_none() {
            let [least, most] = settings.regularization;
            equations.regularize(norm.clamp(least, most), &system.scales);
            if let Some(direction) = self.newton_direction(&equations)? {
                (kind, step) =
                    ("regularised", self.search(search, &direction, settings.max_trials)?);
            }
        }
        // Without these, 4 of 200 non-monotone problems go unsolved.
        if step.is_none() {
            let monotone = Search { reference: norm * norm / 2.0, ..search };
            (kind, step) = ("damped", self.levenberg_marquardt_step(monotone)?);
        }
        let (point, length) = step.as_ref().map_or((from, 0.0), |step| (&step.to, step.length));
        self.record(point, kind, length)?;
        Ok(step)
    }

    pub(super) fn newton_direction(&mut self, equations: &Linearized) -> Result<Option<Vec<f64>>> {
        equations.newton_direction(self.problem.jacobian(), &self.settings.newton, self.poll)
    }

    fn levenberg_marquardt_step(&mut self, search: Search) -> Result<Option<Step<Point>>> {
        let Search { system, from, gradient, reference } = search;
        let Some(mut entries) = self.entries() else { return Ok(None) };
        let (Linearized { psi, by_x, by_f }, mut least_squares) =
            (system.linearize(from), LeastSquares::default());
        entries.iter_mut().for_each(|(i, _, slope)| *slope *= by_f[*i]);
        // Unknowns that the gradient pushes through a bound are held still, or the projection would
        // undo the step. One non-monotone problem in 80 goes unsolved otherwise.
        let is_blocked = |i: usize| {
            (from.x[i] <= self.bounds.lower[i] && gradient[i] > 0.0)
                || (from.x[i] >= self.bounds.upper[i] && gradient[i] < 0.0)
        };
        let unit =
            |i: usize| if P::LINEAR || !is_blocked(i) { system.scales.units[i] } else { 0.0 };
        least_squares.set(&summed(entries, &by_x), (0..psi.len()).map(unit).collect())?;
        // The curvature at which a gradient step would just reach a merit of 0.
        let curvature = weighted_norm(gradient, &system.scales.units).powi(2) / (2.0 * reference);
        for (relative, max_trials) in self.settings.newton.damping {
            if let Some(direction) =
                least_squares.direction(&psi, relative * curvature, self.poll)?
                && let Some(step) = self.search(search, &direction, max_trials)?
            {
                return Ok(Some(step));
            }
        }
        Ok(None)
    }

    /// A projected line search, since a nonlinear F is often undefined outside the bounds.
    fn search(
        &mut self,
        Search { system, from, reference, gradient }: Search,
        direction: &[f64],
        max_trials: usize,
    ) -> Result<Option<Step<Point>>> {
        backtrack(reference, max_trials, &self.settings.line_search, |length| {
            let mut x = from.moved(direction, length);
            if !P::LINEAR {
                self.bounds.clip(&mut x);
            }
            if x == from.x {
                return Ok(None);
            }
            let change: f64 =
                x.iter().zip(&from.x).zip(gradient).map(|((to, from), g)| g * (to - from)).sum();
            let point = self.evaluate(x)?;
            Ok(Some(Trial { merit: system.merit(&point), point, predicted_decrease: change.abs() }))
        })
    }
}
