//! The phases that take Newton steps: crash, smoothing, the descent, and proximal perturbation.

use super::reformulation::Linearized;
use super::{Reformulation, descend};
use crate::equilibrium::scaling::Scales;
use crate::equilibrium::settings::Descent;
use crate::equilibrium::state::{Flow, Point, State};
use crate::equilibrium::{Phase, Problem};

impl<P: Problem> State<'_, P> {
    /// The crash phase: projected Newton steps on a guess of the active set, while each halves the
    /// merit. They solve an easy problem outright, and save 7% of the iterations on MCPLIB's.
    pub fn crash(&mut self, mut point: Point, system: &Reformulation) -> Flow<Point> {
        self.phase = Phase::Crash;
        let (bounds, mut merit) = (self.conditions, system.merit(&point));
        for _ in 0..self.settings.newton.max_crash_steps {
            self.linearize(&point)?;
            let row = |i: usize| {
                let (x, f) = (point.x[i], point.f[i]);
                let held = (x <= bounds.lower[i] && f >= 0.0) || (x >= bounds.upper[i] && f <= 0.0);
                if held { [0.0, 1.0, 0.0] } else { [f, 0.0, 1.0] }
            };
            let equations: Linearized = (0..point.x.len()).map(row).collect();
            let Some(direction) = self.newton_direction(&equations)? else { break };
            let mut x = point.moved(&direction, 1.0);
            self.bounds.clip(&mut x);
            let trial = self.evaluate(x)?;
            let trial_merit = system.merit(&trial);
            if trial_merit > merit / 2.0 {
                break;
            }
            self.update_jacobian(&point, &trial, &system.scales.units);
            (point, merit) = (trial, trial_merit);
            self.record(&point, "active set", 1.0)?;
        }
        Ok(point)
    }

    /// Smoothing Newton steps, which follow the solutions of smoothed problems as μ falls. They
    /// move the whole edge of the active set at once, where plain steps move it one neighbour at a
    /// time. That saves a third of the iterations on an obstacle problem of 2,500 unknowns.
    pub fn follow_smoothing(&mut self, mut point: Point, scales: &Scales) -> Flow<Point> {
        self.phase = Phase::Smoothing;
        let settings = &self.settings.newton;
        let mut system = Reformulation::new(self.conditions, scales.clone(), settings);
        system.weight = 1.0;
        let (mut smoothing, mut since_halving) = (f64::INFINITY, 0);
        while since_halving < settings.smoothing_patience {
            system.smoothing = 0.0;
            let wanted = settings.smoothing * system.merit(&point) / point.x.len() as f64;
            since_halving = if wanted < smoothing / 2.0 { 0 } else { since_halving + 1 };
            smoothing = smoothing.min(wanted);
            system.smoothing = smoothing;
            let Some(step) = self.step(&point, &system, system.merit(&point))? else { break };
            point = step.to;
        }
        Ok(point)
    }

    /// Descends until the merit is down to `goal`, or stalls. Returns the point of least merit.
    pub fn descend(
        &mut self,
        point: Point,
        system: &Reformulation,
        rule: &Descent,
        goal: f64,
    ) -> Flow<(Point, f64)> {
        self.phase = if system.proximal.is_some() { Phase::Proximal } else { Phase::Newton };
        let merit = system.merit(&point);
        descend((point, merit), goal, rule, |from, history| {
            self.step(from, system, history.reference)
        })
    }

    /// Leaves a local minimum of the merit by proximal perturbation (Billups and Ferris 1997).
    /// Returns the first point with half the `stalled` merit.
    ///
    /// With a large enough λ, F + λ(x − centre) is monotone, and the solutions of such subproblems
    /// follow −F even where the merit rises. Restarts would serve a small problem as well, but
    /// large non-monotone ones go unsolved without this.
    pub fn escape_local_minimum(
        &mut self,
        mut centre: Point,
        stalled: f64,
        system: &mut Reformulation,
    ) -> Flow<Option<Point>> {
        let (settings, mut weight) = (&self.settings.proximal, 1.0);
        for _ in 0..settings.max_subproblems {
            system.proximal = Some((weight, centre.x.clone()));
            let goal = settings.tolerance * system.merit(&centre);
            let (reached, merit) = self.descend(centre.clone(), system, &settings.descent, goal)?;
            system.proximal = None;
            if system.merit(&reached) < stalled / 2.0 {
                return Ok(Some(reached));
            }
            if merit <= goal {
                (centre, weight) = (reached, settings.decrease * weight);
            } else if weight < settings.max_weight {
                weight *= settings.increase;
            } else {
                break;
            }
        }
        Ok(None)
    }
}
