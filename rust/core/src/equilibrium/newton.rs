//! The Newton loop and its line search.

use std::collections::VecDeque;

use super::Problem;
use super::merit::{Linearized, Reformulation};
use super::scaling::Scales;
use super::state::{Going, Point, State};
use crate::linalg::{dot, weighted_norm};

/// Armijo's constant.
const SUFFICIENT: f64 = 1e-4;

/// After this many steps without a new least merit, go back there and descend strictly.
const WATCHDOG: usize = 6;

/// Smoothing is left after this many steps that fail to halve it.
const PATIENCE: usize = 12;

/// The smoothing, as a part of the merit per unknown.
const SMOOTHING: f64 = 0.3;

const MOST_ACTIVE_SET_STEPS: usize = 4;

#[derive(Clone, Copy)]
pub(super) struct Pace {
    /// Each step must beat the worst of this many recent merits.
    pub memory: usize,
    /// The descent has stalled unless the merit falls by this factor within that many steps.
    pub progress: f64,
    pub patience: usize,
    pub most_steps: usize,
}

struct Step {
    to: Point,
    merit: f64,
    length: f64,
}

/// What a line search must beat, and how hard it tries.
#[derive(Clone, Copy)]
struct Search<'a> {
    system: &'a Reformulation,
    from: &'a Point,
    /// The merit at `from`, or a recent larger one.
    reference: f64,
    gradient: &'a [f64],
    trials: usize,
}

impl<P: Problem> State<'_, P> {
    /// Projected Newton steps on a guess of the active bounds, while they clearly pay. They solve
    /// an easy problem outright, and bring a hard one near the right bounds.
    pub(super) fn guess_active_set(
        &mut self,
        mut point: Point,
        system: &Reformulation,
    ) -> Going<Point> {
        let bounds = self.bounds;
        let mut merit = system.merit(&point.x, &point.f, bounds);
        for _ in 0..MOST_ACTIVE_SET_STEPS {
            self.linearize(&point)?;
            let row = |i: usize| {
                let (x, f) = (point.x[i], point.f[i]);
                let held = (x <= bounds.lower[i] && f >= 0.0) || (x >= bounds.upper[i] && f <= 0.0);
                if held { [0.0, 1.0, 0.0] } else { [f, 0.0, 1.0] }
            };
            let equations: Linearized = (0..point.x.len()).map(row).collect();
            let Some(direction) = equations.newton_step(self.problem.jacobian(), self.poll)? else {
                break;
            };
            let mut x: Vec<f64> = point.x.iter().zip(direction).map(|(x, d)| x + d).collect();
            bounds.clip(&mut x);
            let trial = self.evaluate(x)?;
            let trial_merit = system.merit(&trial.x, &trial.f, bounds);
            if trial_merit > merit / 2.0 {
                break;
            }
            (point, merit) = (trial, trial_merit);
            self.record(&point, "active set", 1.0)?;
        }
        Ok(point)
    }

    /// Follows the solutions of smoothed problems, as an interior-point method would. Sharp steps
    /// move the edge of the active set one neighbour at a time, and these move all of it at once.
    pub(super) fn follow_smoothing(&mut self, mut point: Point, scales: &Scales) -> Going<Point> {
        let mut system = Reformulation::new(1.0, scales.clone());
        let (mut smoothing, mut since_halving) = (f64::INFINITY, 0);
        while since_halving < PATIENCE {
            system.smoothing = 0.0;
            let sharp = system.merit(&point.x, &point.f, self.bounds);
            let wanted = SMOOTHING * sharp / point.x.len() as f64;
            since_halving = if wanted < smoothing / 2.0 { 0 } else { since_halving + 1 };
            smoothing = smoothing.min(wanted);
            system.smoothing = smoothing;
            let merit = system.merit(&point.x, &point.f, self.bounds);
            let Some(step) = self.step(&point, &system, merit)? else { break };
            point = step.to;
        }
        Ok(point)
    }

    /// Descends until the merit is down to `goal`, or stalls. Returns the point of least merit.
    pub(super) fn descend(
        &mut self,
        mut point: Point,
        system: &Reformulation,
        pace: Pace,
        goal: f64,
    ) -> Going<(Point, f64)> {
        let mut recent = VecDeque::from([system.merit(&point.x, &point.f, self.bounds)]);
        let mut least = (point.clone(), recent[0]);
        let (mut milestone, mut since_milestone, mut since_least) = (least.1, 0, 0);
        for _ in 0..pace.most_steps {
            if least.1 <= goal || since_milestone >= pace.patience {
                break;
            }
            let step = self.step(&point, system, recent.iter().copied().fold(0.0, f64::max))?;
            if step.is_none() && since_least == 0 {
                break;
            }
            (since_least, since_milestone) = (since_least + 1, since_milestone + 1);
            let stuck = step.is_none();
            if let Some(Step { to, merit, .. }) = step {
                if merit < least.1 {
                    (least, since_least) = ((to.clone(), merit), 0);
                }
                if merit < pace.progress * milestone {
                    (milestone, since_milestone) = (merit, 0);
                }
                point = to;
                recent.push_front(merit);
                recent.truncate(pace.memory);
            }
            if stuck || since_least >= WATCHDOG {
                (point, recent, since_least) = (least.0.clone(), VecDeque::from([least.1]), 0);
            }
        }
        Ok(least)
    }

    /// One iteration: Newton's step if it serves, and otherwise ever more cautious ones.
    fn step(
        &mut self,
        from: &Point,
        system: &Reformulation,
        reference: f64,
    ) -> Going<Option<Step>> {
        self.linearize(from)?;
        let mut equations = system.linearize(&from.x, &from.f, self.bounds);
        let gradient = equations.gradient(self.problem.jacobian());
        let size = dot(&equations.psi, &equations.psi).sqrt();
        let search = Search { system, from, reference, gradient: &gradient, trials: 8 };

        let (mut kind, mut step) = (system.kind(), None);
        if !self.has_run_far()
            && let Some(direction) = equations.newton_step(self.problem.jacobian(), self.poll)?
        {
            step = self.search(search, &direction)?;
        }
        if step.is_none() {
            equations.regularize(size.clamp(1e-9, 1e-2), &system.scales);
            if let Some(direction) = equations.newton_step(self.problem.jacobian(), self.poll)? {
                (kind, step) = ("regularised", self.search(search, &direction)?);
            }
        }
        if step.is_none() {
            (kind, step) =
                ("damped", self.damped_step(Search { reference: size * size / 2.0, ..search })?);
        }
        let (point, length) = step.as_ref().map_or((from, 0.0), |step| (&step.to, step.length));
        self.record(point, kind, length)?;
        Ok(step)
    }

    fn damped_step(&mut self, search: Search) -> Going<Option<Step>> {
        let Search { system, from, gradient, reference, .. } = search;
        let bounds = self.bounds;
        let equations = system.linearize(&from.x, &from.f, bounds);
        let blocked = |i: usize| {
            (from.x[i] <= bounds.lower[i] && gradient[i] > 0.0)
                || (from.x[i] >= bounds.upper[i] && gradient[i] < 0.0)
        };
        let unit = |i: usize| if P::LINEAR || !blocked(i) { system.scales.units[i] } else { 0.0 };
        let units: Vec<f64> = (0..gradient.len()).map(unit).collect();
        // The curvature at which a gradient step would just reach a merit of 0.
        let curvature = weighted_norm(gradient, &system.scales.units).powi(2) / (2.0 * reference);
        for (part, trials) in [(1e-8, 3), (1e-3, 3), (10.0, 20)] {
            let direction = equations.damped_step(
                self.problem.jacobian(),
                &units,
                part * curvature,
                self.poll,
            )?;
            if let Some(step) = self.search(Search { trials, ..search }, &direction)? {
                return Ok(Some(step));
            }
        }
        Ok(None)
    }

    fn search(&mut self, search: Search, direction: &[f64]) -> Going<Option<Step>> {
        let Search { system, from, reference, gradient, trials } = search;
        let mut length = 1.0;
        for trial in 0..trials {
            let mut x: Vec<f64> =
                from.x.iter().zip(direction).map(|(x, d)| x + length * d).collect();
            if !P::LINEAR {
                self.bounds.clip(&mut x);
            }
            if x == from.x {
                break;
            }
            let slope: f64 =
                x.iter().zip(&from.x).zip(gradient).map(|((to, from), g)| g * (to - from)).sum();
            let to = self.evaluate(x)?;
            let merit = system.merit(&to.x, &to.f, self.bounds);
            if merit < reference - SUFFICIENT * slope.abs() {
                return Ok(Some(Step { to, merit, length }));
            }
            length *= if trial < 3 { 0.5 } else { 0.25 };
        }
        Ok(None)
    }
}
