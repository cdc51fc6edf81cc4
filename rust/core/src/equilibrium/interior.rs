//! A regularised interior-point method with Mehrotra's (1992) predictor and corrector.
//!
//! Where F is monotone, its number of steps hardly depends on scaling, size or degeneracy. Each step
//! is also a proximal one, so dependent equations and solutions that are not unique do no harm.

use super::path::{Changes, Sides};
use super::scaling::Scales;
use super::state::{Going, Point, State};
use super::structure::Structure;
use super::{Bounds, Problem};
use crate::linalg::{Matrix, largest, weighted_norm};
use crate::{Poll, Result};

const MOST_STEPS: usize = 250;

/// The path is left after this many steps that bring the residual down by less than a tenth.
const PATIENCE: usize = 20;

/// The first and the least weight of the proximal term.
const REGULARIZATION: [f64; 2] = [1e-10, 1e-14];

/// The error of a solve that lets that weight fall, that needs no refining, and that can be used.
const ACCURATE: f64 = 1e-8;
const REFINED: f64 = 1e-6;
const USABLE: f64 = 1e-4;

/// A step of less than this part of the way is short.
const SHORT: f64 = 0.1;

/// How often the method may begin again further inside.
const REENTRIES: usize = 3;

struct Frame {
    scales: Scales,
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

impl Frame {
    fn new(matrix: &Matrix, bounds: Bounds) -> Self {
        let (scales, signs) = (Scales::balancing(matrix), Structure::of(matrix, bounds).signs);
        let unit_shift = |i: usize| match bounds.is_fixed(i) {
            true => f64::INFINITY,
            false => signs[i] / (scales.rows[i] * scales.units[i]),
        };
        let unit_shift = (0..signs.len()).map(unit_shift).collect();
        Self { scales, signs, unit_shift, regularization: REGULARIZATION[0] }
    }

    /// −F, and 0 where the unknown is fixed.
    fn against(&self, f: &[f64]) -> Vec<f64> {
        f.iter().zip(&self.unit_shift).map(|(f, s)| if s.is_finite() { -f } else { 0.0 }).collect()
    }

    /// The size of what the multipliers leave of F.
    fn imbalance(&self, point: &Point, sides: &Sides) -> f64 {
        weighted_norm(&self.against(&sides.imbalance(&point.f)), &self.scales.rows)
    }

    /// A Newton step in which a spring holds each bounded unknown. It shows the size of the data.
    fn survey(
        &self,
        matrix: &mut Matrix,
        f: &[f64],
        bounds: Bounds,
        poll: Poll,
    ) -> Result<Option<(Vec<f64>, f64)>> {
        let spring = |i: usize| self.unit_shift[i] * if bounds.is_free(i) { 1e-6 } else { 1.0 };
        if !matrix.factor(&(0..f.len()).map(spring).collect::<Vec<_>>(), poll)? {
            return Ok(None);
        }
        let mut step = self.against(f);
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
        sides: &Sides,
        poll: Poll,
    ) -> Result<Option<Direction>> {
        while self.regularization < 1.0 {
            let mut shift: Vec<f64> =
                self.unit_shift.iter().map(|s| self.regularization * s).collect();
            sides.add_curvature(&mut shift);
            if matrix.factor(&shift, poll)? {
                let (direction, error) = self.predict_and_correct(matrix, f, sides, &shift);
                if error <= ACCURATE {
                    self.regularization = (self.regularization / 10.0).max(REGULARIZATION[1]);
                }
                if error <= USABLE {
                    return Ok(Some(direction));
                }
            }
            self.regularization *= 100.0;
        }
        Ok(None)
    }

    /// By the matrix's present factors. Also returns the error of the solve.
    fn predict_and_correct(
        &self,
        matrix: &mut Matrix,
        f: &[f64],
        sides: &Sides,
        shift: &[f64],
    ) -> (Direction, f64) {
        let rhs = |targets: &[f64]| {
            let mut rhs = self.against(f);
            sides.add_pull(targets, &mut rhs);
            rhs
        };
        let (mut targets, mut reach) = (sides.no_targets(), 1.0);
        if !targets.is_empty() {
            let mut step = rhs(&targets);
            matrix.apply_inverse(&mut step);
            let (changes, length) = sides.changes(&step, &targets);
            let (mean, length) = (sides.mean(), length.min(1.0));
            let fall = (sides.mean_after(&changes, length) / mean).clamp(0.0, 1.0);
            let trust = if length < SHORT { length } else { 1.0 };
            targets = sides.targets(mean * fall.powi(3), &changes, trust);
            reach = 1.0 - fall.clamp(1e-3, 1e-2);
        }
        // A row that a bound holds is large, but its error hardly moves its unknown.
        let weight = |i: usize| self.scales.rows[i] / (1.0 + shift[i] / self.unit_shift[i]).sqrt();
        let weights: Vec<f64> = (0..f.len()).map(weight).collect();
        let (step, error) = matrix.solve_refined(shift, &rhs(&targets), &weights, REFINED);
        let (changes, length) = sides.changes(&step, &targets);
        (Direction { step, changes, length: (reach * length).min(1.0) }, error)
    }
}

impl<P: Problem> State<'_, P> {
    /// Follows the central path from near `start`, and returns the best point on it.
    pub(super) fn follow_interior(&mut self, start: Point) -> Going<Point> {
        self.linearize(&start)?;
        let bounds = self.bounds;
        let (matrix, poll) = self.matrix_and_poll();
        let mut frame = Frame::new(matrix, bounds);
        let Some((step, mut size)) = frame.survey(matrix, &start.f, bounds, poll)? else {
            return Ok(start);
        };
        let Some((mut point, mut sides)) = self.enter(&start, &step, size, &frame.scales)? else {
            return Ok(start);
        };

        let (mut best, mut milestones) = (start, [f64::INFINITY; 2]);
        let (mut idle, mut short, mut reentries) = (0, 0, 0);
        for _ in 0..MOST_STEPS {
            self.linearize(&point)?;
            let (matrix, poll) = self.matrix_and_poll();
            let Some(direction) = frame.direction(matrix, &point.f, &sides, poll)? else { break };
            let Some((next, length)) = self.advance(&point, &sides, &direction, &frame)? else {
                break;
            };
            sides.advance(&direction.changes, length);
            point = next;
            self.record(&point, "interior", length)?;
            if point.total < best.total {
                best = point.clone();
            }

            idle += 1;
            for (milestone, now) in
                milestones.iter_mut().zip([point.total, frame.imbalance(&point, &sides)])
            {
                if now < 0.9 * *milestone {
                    (*milestone, idle) = (now, 0);
                }
            }
            let (step, units) = (&direction.step, &frame.scales.units);
            // Without a solution the steps settle on a ray.
            if P::LINEAR && idle > 1 {
                let ray: Vec<f64> = step.iter().zip(&frame.signs).map(|(d, s)| d * s).collect();
                self.refute_along(&ray, units)?;
            }
            // Short steps toward a point far out show that the start was not far enough inside.
            short = if length < SHORT { short + 1 } else { 0 };
            let aim = || largest(step.iter().zip(units).map(|(d, unit)| d / unit));
            if short >= 3 && reentries < REENTRIES && aim() > 100.0 * size {
                (size, reentries) = (aim().min(1e4 * size), reentries + 1);
                let stay = vec![0.0; step.len()];
                let Some(entry) = self.enter(&point, &stay, size, &frame.scales)? else { break };
                ((point, sides), milestones, idle, short) = (entry, [f64::INFINITY; 2], 0, 0);
            }
            if idle >= PATIENCE {
                break;
            }
        }
        Ok(best)
    }

    /// A start that is `size` inside the bounds. A linear problem's x need not keep to its gaps,
    /// and takes the `step` instead.
    fn enter(
        &mut self,
        near: &Point,
        step: &[f64],
        size: f64,
        scales: &Scales,
    ) -> Going<Option<(Point, Sides)>> {
        let bounds = self.bounds;
        for part in [1.0, 1e-2, 1e-4] {
            let moved = |(i, &x): (usize, &f64)| {
                let (lower, upper) = (bounds.lower[i], bounds.upper[i]);
                let margin = (part * size * scales.units[i]).min((upper - lower) / 2.0);
                if P::LINEAR { x + step[i] } else { x.max(lower + margin).min(upper - margin) }
            };
            let point = self.evaluate(near.x.iter().enumerate().map(moved).collect())?;
            if point.residual.is_finite() {
                let margin = if P::LINEAR { size } else { 0.0 };
                let sides = Sides::new(&point.x, &point.f, bounds, scales, [margin, size]);
                return Ok(Some((point, sides)));
            }
        }
        Ok(None)
    }

    /// Goes as far along the direction as F's linearisation holds well enough.
    fn advance(
        &mut self,
        from: &Point,
        sides: &Sides,
        direction: &Direction,
        frame: &Frame,
    ) -> Going<Option<(Point, f64)>> {
        let merit = |point: &Point, sides: &Sides| {
            frame.imbalance(point, sides) + (sides.mean() * from.x.len() as f64).sqrt()
        };
        for length in (0..20).map(|halvings| direction.length / f64::from(1 << halvings)) {
            let mut x: Vec<f64> =
                from.x.iter().zip(&direction.step).map(|(x, d)| x + length * d).collect();
            if P::LINEAR {
                let to = self.evaluate(x)?;
                return Ok(to.residual.is_finite().then_some((to, length)));
            }
            self.bounds.clip(&mut x);
            let (to, mut moved) = (self.evaluate(x)?, sides.clone());
            moved.advance(&direction.changes, length);
            if to.residual.is_finite() && merit(&to, &moved) < 2.0 * merit(from, sides) {
                return Ok(Some((to, length)));
            }
        }
        Ok(None)
    }
}
