//! What to try when plain descent stalls: proximal perturbation, other settings, other starts.

use std::time::Instant;

use super::merit::Reformulation;
use super::state::{End, Going, Point, State};
use super::{Bounds, Jacobian, Options, Problem, Solution, Status};
use crate::Result;
use crate::error::require;

#[derive(Clone, Copy)]
struct Settings {
    weight: f64,
    memory: usize,
    opening: Opening,
    /// Whether all rows of F are scaled to a Jacobian of size 1, or only those far from it.
    equilibrate: bool,
}

/// The steps that come before the descent proper.
#[derive(Clone, Copy)]
enum Opening {
    ActiveSet,
    Smoothing,
    Interior,
    Plain,
}

const ATTEMPTS: [Settings; 5] = [
    Settings { weight: 0.8, memory: 10, opening: Opening::ActiveSet, equilibrate: false },
    Settings { weight: 0.8, memory: 10, opening: Opening::Smoothing, equilibrate: false },
    Settings { weight: 0.95, memory: 10, opening: Opening::Plain, equilibrate: true },
    Settings { weight: 1.0, memory: 1, opening: Opening::Plain, equilibrate: false },
    Settings { weight: 0.5, memory: 4, opening: Opening::Smoothing, equilibrate: true },
];

/// From this many unknowns, smoothing is the better first attempt.
const MANY_UNKNOWNS: usize = 100;

/// After the attempts from the caller's start, this many more begin elsewhere.
const OTHER_STARTS: usize = 8;

/// From this many unknowns an attempt is costly, and only two are made.
const VERY_MANY_UNKNOWNS: usize = 2000;

/// A point this far out has more likely run away than reached the limit of precision.
const RUNAWAY: f64 = 1e10;

/// If even this pull does not make the problem solvable, F is not smooth.
const STRONGEST_PULL: f64 = 1e5;

const HASTY_STEPS: usize = 30;
const ESCAPES: usize = 4;
const PROXIMAL_ROUNDS: usize = 30;
const STEPS_PER_ROUND: usize = 4;

/// Rows whose Jacobian is within this factor of 1 keep their scale, unless all are equilibrated.
const WELL_SCALED: f64 = 100.0;

pub(crate) fn solve_polling(
    problem: &mut impl Problem,
    start: &[f64],
    bounds: Bounds,
    options: Options,
    poll: &mut dyn FnMut() -> Result<()>,
) -> Result<Solution> {
    let Bounds { lower, upper } = bounds;
    require!(
        lower.len() == start.len() && upper.len() == start.len(),
        "the bounds must match the start"
    );
    let valid = |i: usize| lower[i] <= upper[i] && start[i].clamp(lower[i], upper[i]).is_finite();
    require!((0..start.len()).all(valid), "the bounds must be in order, and the start finite");
    let mut state = State {
        problem,
        bounds,
        options,
        poll,
        deadline: options.time_limit.and_then(|limit| Instant::now().checked_add(limit)),
        attempt: 0,
        iterations: 0,
        log: Vec::new(),
        best: None,
        linearized_at: Vec::new(),
    };
    let status = match state.run(start) {
        Ok(status) | Err(End::With(status)) => status,
        Err(End::Collapsed) => Status::Stalled,
        Err(End::Failed(error)) => return Err(error),
    };

    let mut best = state.best.take().expect("the start is always considered");
    let mut x = best.x.clone();
    bounds.clip(&mut x);
    if x != best.x {
        best = state.evaluate(x)?;
    }
    let Point { x, f, residual, .. } = best;
    let status = if residual <= options.tolerance { Status::Solved } else { status };
    Ok(Solution { x, f, status, residual, iterations: state.iterations, log: state.log })
}

impl<P: Problem> State<'_, P> {
    fn run(&mut self, start: &[f64]) -> Going<Status> {
        let Some(first) = self.usable_near(start.to_vec())? else {
            return Ok(Status::NotFinite);
        };
        if self.options.rush && start.len() >= MANY_UNKNOWNS {
            let scale = self.reformulate(&first, ATTEMPTS[0])?.scale;
            self.rush(first.clone(), &scale)?;
        }
        let mut attempts = ATTEMPTS;
        if start.len() >= MANY_UNKNOWNS {
            attempts.swap(0, 1);
        }
        if P::DEFINED_EVERYWHERE {
            attempts[1].opening = Opening::Interior;
        }
        let count =
            if start.len() < VERY_MANY_UNKNOWNS { ATTEMPTS.len() + OTHER_STARTS } else { 2 };
        for attempt in 0..count {
            self.attempt = attempt;
            let point = match attempt.checked_sub(ATTEMPTS.len()) {
                None => Ok(Some(first.clone())),
                Some(other) => self.usable_near(other_start(&first.x, self.bounds, other)),
            };
            let settings = attempts[attempt % attempts.len()];
            match point
                .and_then(|point| point.map_or(Ok(()), |point| self.attempt_from(point, settings)))
            {
                Ok(()) | Err(End::Collapsed) => {}
                Err(end) => return Err(end),
            }
        }
        Ok(Status::Stalled)
    }

    /// F is often infinite just on a bound, as when a price is 0.
    fn usable_near(&mut self, mut x: Vec<f64>) -> Going<Option<Point>> {
        self.bounds.clip(&mut x);
        for part in [0.0, 1e-3, 1.0] {
            let point =
                self.evaluate(if part > 0.0 { self.bounds.inside(&x, part) } else { x.clone() })?;
            self.consider(&point)?;
            if point.residual.is_finite() {
                return Ok(Some(point));
            }
        }
        Ok(None)
    }

    fn attempt_from(&mut self, mut point: Point, settings: Settings) -> Going<()> {
        for escape in 0..ESCAPES {
            let mut system = self.reformulate(&point, settings)?;
            point = match settings.opening {
                Opening::ActiveSet if escape == 0 => self.guess_active_set(point, &system)?,
                Opening::Smoothing if escape == 0 => self.follow_smoothing(point, &system.scale)?,
                Opening::Interior if escape == 0 => self.follow_interior(point)?,
                _ => point,
            };
            let before = system.merit(&point.x, &point.f, self.bounds);
            // A linear problem's interior path is a better second try than any long struggle.
            let hasty = P::DEFINED_EVERYWHERE && self.attempt == 0;
            let most_steps = if hasty { HASTY_STEPS } else { usize::MAX };
            let (stalled, merit) =
                self.descend(point, &system, settings.memory, most_steps, 0.0)?;
            if self.is_rounding_error(&stalled)? {
                return Err(End::With(Status::PrecisionLimit));
            }
            if hasty {
                break;
            }
            // A long descent leaves its scales behind, so fresh ones come first.
            if merit < 1e-6 * before && self.reformulate(&stalled, settings)?.scale != system.scale
            {
                point = stalled;
                continue;
            }
            match self.escape(stalled, merit, &mut system)? {
                Some(better) => point = better,
                None => break,
            }
        }
        Ok(())
    }

    /// Whether a change in the last digits of x would explain every violation.
    fn is_rounding_error(&mut self, point: &Point) -> Going<bool> {
        self.linearize(point)?;
        let size = point.x.iter().fold(0.0, |most: f64, x| most.max(x.abs()));
        // Several patterns of signs, since the terms of a row can cancel under one.
        let mut noise = vec![0.0_f64; point.x.len()];
        for pattern in 0..4 {
            let change = |(i, x): (usize, &f64)| {
                64.0 * f64::EPSILON * x * (scatter(i, pattern) - 0.5).signum()
            };
            let change: Vec<f64> = point.x.iter().enumerate().map(change).collect();
            let effects = self.problem.jacobian().multiply(&change);
            noise
                .iter_mut()
                .zip(effects)
                .for_each(|(noise, effect)| *noise = noise.max(effect.abs()));
        }
        let mut rows = self.bounds.violations(&point.x, &point.f).zip(&point.f).zip(noise);
        let explained = |((violation, f), noise): ((f64, &f64), f64)| {
            violation <= self.options.tolerance || f.abs() <= noise
        };
        Ok(size < RUNAWAY && rows.all(explained))
    }

    fn reformulate(&mut self, point: &Point, settings: Settings) -> Going<Reformulation> {
        self.linearize(point)?;
        let slack = if settings.equilibrate { 1.0 } else { WELL_SCALED };
        let factor =
            |size: f64| if size.is_normal() { size.clamp(1.0 / slack, slack) / size } else { 1.0 };
        let scale = self.problem.jacobian().row_sizes().into_iter().map(factor).collect();
        Ok(Reformulation { weight: settings.weight, smoothing: 0.0, scale, proximal: None })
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
            let (reached, merit) = self.descend(point.clone(), system, 1, STEPS_PER_ROUND, goal)?;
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

/// Numbers spread over [0, 1). Multiples of an irrational number need no generator.
fn scatter(index: usize, pattern: usize) -> f64 {
    (((index + 1) * (index + 7 * pattern)) as f64 * std::f64::consts::SQRT_2).fract()
}

/// Plain points first, and then ones scattered over four orders of magnitude.
fn other_start(first: &[f64], bounds: Bounds, index: usize) -> Vec<f64> {
    let coordinate = |(i, &x): (usize, &f64)| {
        let scatter = scatter(i, index);
        let (distance, part) = match index {
            0 => (1.0, 0.5),
            1 => (10.0, 0.1),
            _ => (10_f64.powf(4.0 * scatter - 2.0), scatter),
        };
        match (bounds.lower[i], bounds.upper[i]) {
            (lower, upper) if upper - lower <= 1e4 => lower + part * (upper - lower),
            (lower, upper) if x - lower <= upper - x && lower > -1e9 => lower + distance,
            (_, upper) if upper < 1e9 => upper - distance,
            _ => {
                if (index + i * (index / 2)).is_multiple_of(2) {
                    distance
                } else {
                    -distance
                }
            }
        }
    };
    first.iter().enumerate().map(coordinate).collect()
}
