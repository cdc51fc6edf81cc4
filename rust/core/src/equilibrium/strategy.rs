//! Runs one attempt after another, and leaves local minima by proximal perturbation.

use super::attempts::{Attempt, MANY_UNKNOWNS, attempts, other_start};
use super::merit::Reformulation;
use super::newton::Pace;
use super::scaling::Scales;
use super::state::{End, Going, Point, State};
use super::{Bounds, Options, Problem, Solution, Status};
use crate::error::require;
use crate::linalg::{Jacobian, largest};
use crate::{Poll, Result};

/// After the attempts from the caller's start, this many more begin elsewhere.
const OTHER_STARTS: usize = 8;

/// From this many unknowns an attempt is costly, and there are no other starts.
const VERY_MANY_UNKNOWNS: usize = 2000;

/// A point this many times as large as the start and the data has run away.
const RUNAWAY: f64 = 1e10;

/// If even this pull does not make the problem solvable, F is not smooth.
const STRONGEST_PULL: f64 = 1e5;

const ESCAPES: usize = 4;
const PROXIMAL_ROUNDS: usize = 30;

const PATIENT: Pace = Pace { memory: 10, progress: 0.9, patience: 12, most_steps: usize::MAX };
/// Where another attempt is cheap, it beats crawling on.
const BRISK: Pace = Pace { progress: 0.5, patience: 8, ..PATIENT };
const HASTY: Pace = Pace { most_steps: 30, ..PATIENT };
const PROXIMAL: Pace = Pace { memory: 1, most_steps: 4, ..PATIENT };

pub(crate) fn solve_polling(
    problem: &mut impl Problem,
    start: &[f64],
    bounds: Bounds,
    options: Options,
    poll: Poll,
) -> Result<Solution> {
    let Bounds { lower, upper } = bounds;
    require!(
        lower.len() == start.len() && upper.len() == start.len(),
        "the bounds must match the start"
    );
    let valid = |i: usize| lower[i] <= upper[i] && start[i].clamp(lower[i], upper[i]).is_finite();
    require!((0..start.len()).all(valid), "the bounds must be in order, and the start finite");
    let mut state = State::new(problem, bounds, options, poll);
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
            Ok(status) | Err(End::With(status)) => Ok(status),
            Err(End::Astray) => Ok(Status::Stalled),
            Err(End::Failed(error)) => Err(error),
        }
    }

    fn run(&mut self, start: &[f64]) -> Going<Status> {
        (self.start_size, self.last_limit_size) = (largest(start.iter().copied()), f64::INFINITY);
        let Some(first) = self.usable_near(start.to_vec())? else {
            return Ok(Status::NotFinite);
        };
        self.linearize(&first)?;
        let data = first.f.iter().filter(|_| P::LINEAR);
        self.horizon = RUNAWAY * largest(start.iter().chain(data).copied()).max(1.0);
        let matrix = self.problem.jacobian().as_matrix();
        let attempts = attempts(&first, matrix.as_deref(), self.bounds, P::LINEAR);
        for (index, &attempt) in attempts.iter().enumerate() {
            // The interior path and pivoting are better tries than any long struggle.
            let hasty = attempts[index + 1..].iter().any(|later| match later {
                Attempt::Interior => P::LINEAR || start.len() >= MANY_UNKNOWNS,
                Attempt::Pivoting => P::LINEAR,
                _ => false,
            });
            self.attempt(first.clone(), attempt, hasty)?;
            if P::LINEAR && attempt == Attempt::Interior {
                self.refute()?;
            }
        }
        for index in (0..OTHER_STARTS).filter(|_| start.len() < VERY_MANY_UNKNOWNS) {
            if let Some(point) = self.usable_near(other_start(&first.x, self.bounds, index))? {
                self.attempt(point, [Attempt::ActiveSet, Attempt::Rescaled][index % 2], false)?;
            }
        }
        Ok(Status::Stalled)
    }

    /// F is often infinite just on a bound or at 0, as when a price is 0.
    fn usable_near(&mut self, mut x: Vec<f64>) -> Going<Option<Point>> {
        let bounds = self.bounds;
        bounds.clip(&mut x);
        let nonzero: Vec<f64> = x.iter().map(|&x| if x == 0.0 { 1.0 } else { x }).collect();
        for (near, part) in [(&x, 0.0), (&x, 1e-3), (&x, 1.0), (&nonzero, 1e-3)] {
            let point = self.evaluate(bounds.inside(near, part))?;
            self.consider(&point)?;
            if point.residual.is_finite() {
                return Ok(Some(point));
            }
        }
        Ok(None)
    }

    fn attempt(&mut self, start: Point, attempt: Attempt, hasty: bool) -> Going<()> {
        match self.open_and_descend(start, attempt, hasty) {
            Ok(()) | Err(End::Astray) => self.attempt += 1,
            Err(end) => return Err(end),
        }
        Ok(())
    }

    fn open_and_descend(&mut self, mut point: Point, attempt: Attempt, hasty: bool) -> Going<()> {
        let pace = match hasty {
            true => HASTY,
            false if point.x.len() < MANY_UNKNOWNS => BRISK,
            false => PATIENT,
        };
        let (weight, pace) = match attempt {
            Attempt::Rescaled => (0.5, Pace { memory: 4, ..pace }),
            _ => (0.8, pace),
        };
        point = match attempt {
            Attempt::Interior => self.follow_interior(point)?,
            Attempt::Pivoting => self.pivot(point)?,
            _ => point,
        };
        for escape in 0..ESCAPES {
            let mut system = Reformulation::new(weight, self.scales(&point, attempt)?);
            point = match (attempt, escape) {
                (Attempt::ActiveSet, 0) if !self.has_run_far() => {
                    self.guess_active_set(point, &system)?
                }
                (Attempt::Smoothing | Attempt::Rescaled, 0) => {
                    self.follow_smoothing(point, &system.scales)?
                }
                _ => point,
            };
            let before = system.merit(&point.x, &point.f, self.bounds);
            let (stalled, merit) = self.descend(point, &system, pace, 0.0)?;
            let has_better_slopes = self.allow_for_rounding(&stalled)?;
            // A long descent leaves its scales behind, so fresh ones come first.
            let is_long = merit < 1e-6 * before
                && (hasty && !P::LINEAR || self.scales(&stalled, attempt)? != system.scales);
            if has_better_slopes || is_long {
                point = stalled;
                continue;
            }
            if hasty {
                break;
            }
            match self.escape(stalled, merit, &mut system)? {
                Some(better) => point = better,
                None => break,
            }
        }
        Ok(())
    }

    fn scales(&mut self, point: &Point, attempt: Attempt) -> Going<Scales> {
        self.linearize(point)?;
        Ok(Scales::at(point, self.problem.jacobian(), attempt == Attempt::Rescaled))
    }

    /// Leaves a local minimum of the merit by proximal perturbation (Billups and Ferris 1997).
    ///
    /// A strong enough pull toward the last point makes each problem monotone, and their solutions
    /// follow −F even where the merit rises. Returns the first point that is clearly better.
    fn escape(
        &mut self,
        mut point: Point,
        stalled: f64,
        system: &mut Reformulation,
    ) -> Going<Option<Point>> {
        let mut pull = 1.0;
        for _ in 0..PROXIMAL_ROUNDS {
            system.proximal = Some((pull, point.x.clone()));
            let goal = 1e-2 * system.merit(&point.x, &point.f, self.bounds);
            let (reached, merit) = self.descend(point.clone(), system, PROXIMAL, goal)?;
            system.proximal = None;
            if system.merit(&reached.x, &reached.f, self.bounds) < stalled / 2.0 {
                return Ok(Some(reached));
            }
            if merit <= goal {
                (point, pull) = (reached, 0.6 * pull);
            } else if pull < STRONGEST_PULL {
                pull *= 4.0;
            } else {
                break;
            }
        }
        Ok(None)
    }
}
