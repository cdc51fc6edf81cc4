//! Runs one attempt after another: first those from the caller's start, then restarts elsewhere.

use super::attempts::{Attempt, attempts, other_start};
use super::newton::Reformulation;
use super::scaling::Scales;
use super::state::{End, Flow, Point, State};
use super::{Bounds, Options, Problem, Settings, Solution, Status};
use crate::error::require;
use crate::linalg::{Jacobian, largest};
use crate::{Poll, Result};

pub(super) fn solve(
    problem: &mut impl Problem,
    start: &[f64],
    bounds: Bounds,
    options: Options,
    settings: &Settings,
    poll: Poll,
) -> Result<Solution> {
    let Bounds { lower, upper } = bounds;
    require!(
        lower.len() == start.len() && upper.len() == start.len(),
        "the bounds must match the start"
    );
    let valid = |i: usize| lower[i] <= upper[i] && start[i].clamp(lower[i], upper[i]).is_finite();
    require!((0..start.len()).all(valid), "the bounds must be in order, and the start finite");
    let mut state = State::new(problem, bounds, options, settings, poll);
    let mut status = state.outcome(start)?;
    if let Some(nearer) = state.nearer_start(status) {
        state.attempt += 1;
        status = state.outcome(&nearer)?;
    }

    let best = state.best.take().expect("the start is always considered");
    let (mut best, mut is_noisy) = (state.clipped(best)?, false);
    if let Some(limit) = state.limit.take().filter(|_| status != Status::Infeasible) {
        (status, is_noisy) = (Status::PrecisionLimit, limit.is_noisy);
        if best.residual > limit.point.residual {
            best = limit.point;
        }
    }
    let Point { x, f, residual, .. } = best;
    let status = if residual <= options.tolerance { Status::Solved } else { status };
    let State { iterations, log, .. } = state;
    Ok(Solution { x, f, status, residual, iterations, log, is_noisy })
}

impl<P: Problem> State<'_, P> {
    fn outcome(&mut self, start: &[f64]) -> Result<Status> {
        match self.run(start) {
            Ok(status) | Err(End::Solve(status)) => Ok(status),
            Err(End::Attempt) => Ok(Status::Stalled),
            Err(End::Failed(error)) => Err(error),
        }
    }

    fn run(&mut self, start: &[f64]) -> Flow<Status> {
        (self.start_size, self.last_limit_size) = (largest(start.iter().copied()), f64::INFINITY);
        let Some(first) = self.usable_near(start.to_vec())? else {
            return Ok(Status::NotFinite);
        };
        self.linearize(&first)?;
        self.pivot_in_blocks(&first)?;
        let settings = &self.settings.strategy;
        let conditions = self.is_stated().then_some(self.conditions);
        let matrix = self.problem.jacobian().as_matrix();
        let attempts =
            attempts(&first, matrix.as_deref(), self.bounds, conditions, P::LINEAR, settings);
        for (index, &attempt) in attempts.iter().enumerate() {
            // An interior point, pivoting or the start is a better try than a long descent.
            let is_short = attempts[index + 1..].iter().any(|later| match later {
                _ if attempt.is_logarithmic() => true,
                Attempt::InteriorPoint => P::LINEAR || start.len() >= settings.large_size,
                Attempt::Pivoting => P::LINEAR,
                _ => false,
            });
            self.attempt(first.clone(), attempt, is_short)?;
            if P::LINEAR && attempt == Attempt::InteriorPoint {
                self.seek_certificate()?;
            }
        }
        let other = attempts.into_iter().find(|a| a.is_logarithmic()).unwrap_or(Attempt::Smoothing);
        // These restarts solve 10 of the 1,100 hard starts. Some need the change of attempt.
        for index in
            (0..settings.other_starts).filter(|_| start.len() < settings.other_starts_below)
        {
            if let Some(point) = self.usable_near(other_start(&first.x, self.bounds, index))? {
                self.attempt(point, [Attempt::Crash, other][index % 2], false)?;
            }
        }
        Ok(Status::Stalled)
    }

    /// A point near `x` at which F is finite. It is often infinite just on a bound or at 0, as
    /// when a price is 0.
    fn usable_near(&mut self, mut x: Vec<f64>) -> Flow<Option<Point>> {
        let bounds = self.bounds;
        bounds.clip(&mut x);
        for (for_zero, fraction) in [(None, 0.0), (None, 1e-3), (None, 1.0), (Some(1.0), 1e-3)] {
            let nonzero: Option<Vec<f64>> =
                for_zero.map(|one| x.iter().map(|&x| if x == 0.0 { one } else { x }).collect());
            let point = self.evaluate(bounds.inside(nonzero.as_ref().unwrap_or(&x), fraction))?;
            self.consider(&point)?;
            if point.residual.is_finite() {
                return Ok(Some(point));
            }
        }
        Ok(None)
    }

    fn attempt(&mut self, start: Point, attempt: Attempt, is_short: bool) -> Flow<()> {
        match self.run_phases(start, attempt, is_short) {
            Ok(()) | Err(End::Attempt) => self.attempt += 1,
            Err(end) => return Err(end),
        }
        Ok(())
    }

    /// The attempt's first phase, and then descents until they stall for good.
    fn run_phases(&mut self, mut point: Point, attempt: Attempt, is_short: bool) -> Flow<()> {
        let settings = &self.settings.strategy;
        let rule = match is_short {
            true => &settings.short_descent,
            false if point.x.len() < settings.large_size => &settings.small_descent,
            false => &settings.large_descent,
        };
        point = match attempt {
            Attempt::InteriorPoint => self.follow_central_path(point)?,
            Attempt::Pivoting => self.pivot(point)?,
            Attempt::Logarithmic => self.descend_in_logarithms(point, self.conditions)?,
            Attempt::Equations => self.solve_as_equations(point)?,
            _ => point,
        };
        for descent in 0..settings.max_descents {
            let scales = self.scales(&point)?;
            let mut system = Reformulation::new(self.conditions, scales, &self.settings.newton);
            point = match (attempt, descent) {
                (Attempt::Crash, 0) if !self.has_run_far() => self.crash(point, &system)?,
                (Attempt::Smoothing, 0) => self.follow_smoothing(point, &system.scales)?,
                _ => point,
            };
            let before = system.merit(&point);
            let (stalled, merit) = self.descend(point, &system, rule, 0.0)?;
            let has_better_jacobian = self.allow_for_rounding(&stalled)?;
            // A long descent outruns its scales. Fresh ones save a sixth of the iterations on the
            // hard starts.
            let is_long = merit < settings.rescale_after * before
                && (is_short && !P::LINEAR || self.scales(&stalled)? != system.scales);
            if has_better_jacobian || is_long {
                point = stalled;
                continue;
            }
            if is_short {
                break;
            }
            match self.escape_local_minimum(stalled, merit, &mut system)? {
                Some(better) => point = better,
                None => break,
            }
        }
        Ok(())
    }

    fn scales(&mut self, point: &Point) -> Flow<Scales> {
        self.linearize(point)?;
        Ok(Scales::at(point, self.problem.jacobian(), &self.settings.scaling))
    }
}
