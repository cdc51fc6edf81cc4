//! A regularised interior-point method with Mehrotra's (1992) predictor and corrector.
//!
//! Where F is monotone, its number of steps hardly depends on scaling, size or degeneracy. Each
//! step is also a proximal one, so dependent equations and solutions that are not unique do no
//! harm. A step costs one factorisation and at least two solves.

mod certificate;
mod slacks;

use super::scaling::Scales;
use super::settings::InteriorPoint;
use super::state::{Flow, Point, State};
use super::structure::Structure;
use super::{Bounds, Phase, Problem, Settings};
use crate::linalg::{Matrix, largest, weighted_norm};
use crate::{Poll, Result};
use slacks::{Changes, Slacks};

/// How each step's linear system is scaled and regularised.
struct NewtonSystem<'a> {
    settings: &'a InteriorPoint,
    scales: Scales,
    /// Those of [`Structure`].
    signs: Vec<f64>,
    /// The shift that adds 1 to the scaled and rightly signed diagonal. Infinite if fixed.
    unit_shift: Vec<f64>,
    regularization: f64,
}

struct Direction {
    step: Vec<f64>,
    changes: Changes,
    length: f64,
}

impl<'a> NewtonSystem<'a> {
    fn new(matrix: &Matrix, bounds: Bounds, settings: &'a Settings) -> Self {
        let scales = Scales::ruiz(matrix, &settings.scaling);
        let (signs, settings) = (Structure::of(matrix, bounds).signs, &settings.interior_point);
        let unit_shift = |i: usize| match bounds.is_fixed(i) {
            true => f64::INFINITY,
            false => signs[i] / (scales.rows[i] * scales.units[i]),
        };
        let unit_shift = (0..signs.len()).map(unit_shift).collect();
        Self {
            settings,
            scales,
            signs,
            unit_shift,
            regularization: settings.initial_regularization,
        }
    }

    /// −F, and 0 where the unknown is fixed.
    fn negated(&self, f: &[f64]) -> Vec<f64> {
        f.iter().zip(&self.unit_shift).map(|(f, s)| if s.is_finite() { -f } else { 0.0 }).collect()
    }

    /// For the starting point: a Newton step with a unit proximal term on each bounded unknown, and
    /// its scaled length, which shows the size of the data.
    fn initial_step(
        &self,
        matrix: &mut Matrix,
        f: &[f64],
        bounds: Bounds,
        poll: Poll,
    ) -> Result<Option<(Vec<f64>, f64)>> {
        if (0..f.len()).all(|i| bounds.is_free(i)) {
            return Ok(Some((vec![0.0; f.len()], 1.0)));
        }
        let shift = |i: usize| self.unit_shift[i] * if bounds.is_free(i) { 1e-6 } else { 1.0 };
        if !matrix.factor(&(0..f.len()).map(shift).collect::<Vec<_>>(), poll)? {
            return Ok(None);
        }
        let mut step = self.negated(f);
        matrix.apply_inverse(&mut step);
        let bounded = (0..f.len()).filter(|&i| !bounds.is_free(i));
        let size = largest(bounded.map(|i| step[i] / self.scales.units[i]));
        Ok(Some((step, if size.is_normal() { size } else { 1.0 })))
    }

    /// The regularisation falls while the solves are accurate, and rises when they are not.
    fn direction(
        &mut self,
        matrix: &mut Matrix,
        f: &[f64],
        slacks: &Slacks,
        poll: Poll,
    ) -> Result<Option<Direction>> {
        while self.regularization < 1.0 {
            let mut shift: Vec<f64> =
                self.unit_shift.iter().map(|s| self.regularization * s).collect();
            slacks.add_curvature(&mut shift);
            if matrix.factor(&shift, poll)? {
                let (direction, error) = self.predict_and_correct(matrix, f, slacks, &shift);
                if error <= self.settings.accurate_solve {
                    self.regularization =
                        (self.regularization / 10.0).max(self.settings.min_regularization);
                }
                if error <= self.settings.usable_solve {
                    return Ok(Some(direction));
                }
            }
            self.regularization *= 100.0;
        }
        Ok(None)
    }

    /// Mehrotra's step, by the matrix's present factors, and the relative error of its solve.
    fn predict_and_correct(
        &self,
        matrix: &mut Matrix,
        f: &[f64],
        slacks: &Slacks,
        shift: &[f64],
    ) -> (Direction, f64) {
        let rhs = |targets: &[f64]| {
            let mut rhs = self.negated(f);
            slacks.add_to_rhs(targets, &mut rhs);
            rhs
        };
        let (mut targets, mut to_boundary) = (slacks.affine_targets(), 1.0);
        if !targets.is_empty() {
            let mut step = rhs(&targets);
            matrix.apply_inverse(&mut step);
            let (changes, length) = slacks.changes(&step, &targets);
            let (mu, length) = (slacks.mu(), length.min(1.0));
            let ratio = (slacks.mu_after(&changes, length) / mu).clamp(0.0, 1.0);
            // A short predictor says little of the second-order term. If it is trusted in full, 2
            // of 98 rescaled quadratic programmes go unsolved.
            let trust = if length < self.settings.short_step { length } else { 1.0 };
            targets = slacks.targets(mu * ratio.powi(3), &changes, trust);
            let [least, most] = self.settings.boundary_margin;
            to_boundary = 1.0 - ratio.clamp(least, most);
        }
        // A row that a bound holds is large, but its error hardly moves its unknown. One of the
        // Maros-Mészáros programmes goes unsolved without these weights.
        let weight = |i: usize| self.scales.rows[i] / (1.0 + shift[i] / self.unit_shift[i]).sqrt();
        let weights: Vec<f64> = (0..f.len()).map(weight).collect();
        let (step, error) =
            matrix.solve_refined(shift, &rhs(&targets), &weights, self.settings.refined_solve);
        let (changes, length) = slacks.changes(&step, &targets);
        (Direction { step, changes, length: (to_boundary * length).min(1.0) }, error)
    }
}

impl<P: Problem> State<'_, P> {
    /// Follows the central path from near `start`, and returns the best point on it.
    pub(super) fn follow_central_path(&mut self, start: Point) -> Flow<Point> {
        self.linearize(&start)?;
        self.phase = Phase::InteriorPoint;
        let (bounds, settings) = (self.bounds, self.settings);
        let (matrix, poll) = self.matrix_and_poll();
        let mut system = NewtonSystem::new(matrix, bounds, settings);
        let settings = &settings.interior_point;
        let Some((step, mut size)) = system.initial_step(matrix, &start.f, bounds, poll)? else {
            return Ok(start);
        };
        let Some((mut point, mut slacks)) =
            self.starting_point(&start, &step, size, &system.scales)?
        else {
            return Ok(start);
        };

        let (mut best, mut milestone) = (start, f64::INFINITY);
        let (mut since_progress, mut short, mut restarts) = (0, 0, 0);
        for _ in 0..settings.max_steps {
            self.linearize(&point)?;
            let (matrix, poll) = self.matrix_and_poll();
            let Some(direction) = system.direction(matrix, &point.f, &slacks, poll)? else { break };
            let Some((next, length)) = self.advance(&point, &slacks, &direction, &system)? else {
                break;
            };
            slacks.advance(&direction.changes, length);
            point = next;
            self.record(&point, "interior", length)?;
            if point.total < best.total {
                best = point.clone();
            }

            since_progress += 1;
            if point.total < settings.progress * milestone {
                (milestone, since_progress) = (point.total, 0);
            }
            let (step, units) = (&direction.step, &system.scales.units);
            // Without a solution the steps settle on a ray. Trying it saves up to 40% of the
            // iterations on infeasible problems.
            if P::LINEAR && since_progress > 1 {
                let ray: Vec<f64> = step.iter().zip(&system.signs).map(|(d, s)| d * s).collect();
                self.check_certificate(&ray, units)?;
            }
            // Short steps toward a point far out show that the start was not far enough inside.
            short = if length < settings.short_step { short + 1 } else { 0 };
            let aim = || largest(step.iter().zip(units).map(|(d, unit)| d / unit));
            if short >= 3 && restarts < settings.max_restarts && aim() > 100.0 * size {
                (size, restarts) = (aim().min(1e4 * size), restarts + 1);
                let stay = vec![0.0; step.len()];
                let Some(entry) = self.starting_point(&point, &stay, size, &system.scales)? else {
                    break;
                };
                ((point, slacks), milestone, since_progress, short) = (entry, f64::INFINITY, 0, 0);
            }
            if since_progress >= settings.patience {
                break;
            }
        }
        Ok(best)
    }

    /// A start that is `size` inside the bounds, or less if F is not finite there. A linear problem
    /// gets an infeasible start instead: its x takes the `step`, and only its slacks are positive.
    fn starting_point(
        &mut self,
        near: &Point,
        step: &[f64],
        size: f64,
        scales: &Scales,
    ) -> Flow<Option<(Point, Slacks)>> {
        let (bounds, far_bound) = (self.bounds, self.settings.interior_point.far_bound);
        for fraction in [1.0, 1e-2, 1e-4] {
            let moved = |(i, &x): (usize, &f64)| {
                let (lower, upper) = (bounds.lower[i], bounds.upper[i]);
                let margin = (fraction * size * scales.units[i]).min((upper - lower) / 2.0);
                if P::LINEAR { x + step[i] } else { x.max(lower + margin).min(upper - margin) }
            };
            let point = self.evaluate(near.x.iter().enumerate().map(moved).collect())?;
            if point.residual.is_finite() {
                let margin = if P::LINEAR { size } else { 0.0 };
                let slacks =
                    Slacks::new(&point.x, &point.f, bounds, scales, [margin, size], far_bound);
                return Ok(Some((point, slacks)));
            }
        }
        Ok(None)
    }

    /// The step along the direction. For a nonlinear F it is halved while it doubles the merit,
    /// which saves 6% to 10% of the iterations on traffic and large economies.
    fn advance(
        &mut self,
        from: &Point,
        slacks: &Slacks,
        direction: &Direction,
        system: &NewtonSystem,
    ) -> Flow<Option<(Point, f64)>> {
        let merit = |point: &Point, slacks: &Slacks| {
            let dual_residual = system.negated(&slacks.dual_residual(&point.f));
            weighted_norm(&dual_residual, &system.scales.rows)
                + (slacks.mu() * from.x.len() as f64).sqrt()
        };
        for length in (0..20).map(|halvings| direction.length / f64::from(1 << halvings)) {
            let mut x = from.moved(&direction.step, length);
            if P::LINEAR {
                let to = self.evaluate(x)?;
                return Ok(to.residual.is_finite().then_some((to, length)));
            }
            self.bounds.clip(&mut x);
            let (to, mut moved) = (self.evaluate(x)?, slacks.clone());
            moved.advance(&direction.changes, length);
            if to.residual.is_finite() && merit(&to, &moved) < 2.0 * merit(from, slacks) {
                return Ok(Some((to, length)));
            }
        }
        Ok(None)
    }
}
