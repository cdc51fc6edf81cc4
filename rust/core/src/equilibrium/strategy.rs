//! What to try when plain descent stalls: proximal perturbation, other settings, other starts.

use std::time::Instant;

use super::merit::Reformulation;
use super::scaling::{Scales, Scaling};
use super::state::{End, Going, Point, State};
use super::structure::{Kind, Structure};
use super::{Bounds, Jacobian, Options, Problem, Solution, Status, largest, scatter};
use crate::Result;
use crate::error::require;

#[derive(Clone, Copy)]
struct Settings {
    opening: Opening,
    scaling: Scaling,
    weight: f64,
    memory: usize,
}

/// The steps that come before the descent proper.
#[derive(Clone, Copy, PartialEq)]
enum Opening {
    ActiveSet,
    Smoothing,
    Interior,
    Pivoting,
    Plain,
}

impl Settings {
    const fn usual(opening: Opening) -> Self {
        Self { opening, scaling: Scaling::AsNeeded, weight: 0.8, memory: 10 }
    }
}

/// What is tried once every opening has been, from the caller's start and then from others.
const RESTARTS: [Settings; 3] = [
    Settings { opening: Opening::Plain, scaling: Scaling::Rows, weight: 0.95, memory: 10 },
    Settings { opening: Opening::Plain, scaling: Scaling::FarRows, weight: 1.0, memory: 1 },
    Settings { opening: Opening::Smoothing, scaling: Scaling::Natural, weight: 0.5, memory: 4 },
];

/// From this many unknowns, smoothing is the better first attempt.
const MANY_UNKNOWNS: usize = 100;

/// After the attempts from the caller's start, this many more begin elsewhere.
const OTHER_STARTS: usize = 8;

/// From this many unknowns an attempt is costly, and there are no restarts.
const VERY_MANY_UNKNOWNS: usize = 2000;

/// A point this many times as large as the start and the data has run away.
const RUNAWAY: f64 = 1e10;

/// If even this pull does not make the problem solvable, F is not smooth.
const STRONGEST_PULL: f64 = 1e5;

const HASTY_STEPS: usize = 30;
const ESCAPES: usize = 4;
const PROXIMAL_ROUNDS: usize = 30;
const STEPS_PER_ROUND: usize = 4;

/// A start whose violations are this small a part of F's terms is best left to Newton's steps.
const WARM: f64 = 0.02;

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
        horizon: RUNAWAY * largest(start.iter().copied()).max(1.0),
        is_noisy: false,
    };
    let status = match state.run(start) {
        Ok(status) | Err(End::With(status)) => status,
        Err(End::Collapsed) => Status::Stalled,
        Err(End::Failed(error)) => return Err(error),
    };

    let best = state.best.take().expect("the start is always considered");
    let Point { x, f, residual, .. } = state.clipped(best)?;
    let status = if residual <= options.tolerance { Status::Solved } else { status };
    let State { iterations, log, is_noisy, .. } = state;
    Ok(Solution { x, f, status, residual, iterations, log, is_noisy })
}

impl<P: Problem> State<'_, P> {
    fn run(&mut self, start: &[f64]) -> Going<Status> {
        let Some(first) = self.usable_near(start.to_vec())? else {
            return Ok(Status::NotFinite);
        };
        self.linearize(&first)?;
        if P::LINEAR {
            self.horizon = self.horizon.max(RUNAWAY * largest(first.f.iter().copied()));
        }
        let mut attempts: Vec<_> = self.openings(&first).into_iter().map(Settings::usual).collect();
        let mut others = 0;
        if start.len() < VERY_MANY_UNKNOWNS {
            attempts.extend(RESTARTS);
            others = OTHER_STARTS;
        }
        for attempt in 0..attempts.len() + others {
            self.attempt = attempt;
            // The interior path and pivoting are better tries than any long struggle.
            let hasty = attempts.iter().skip(attempt + 1).any(|later| match later.opening {
                Opening::Interior => P::LINEAR || start.len() >= MANY_UNKNOWNS,
                opening => opening == Opening::Pivoting,
            });
            let outcome = match attempt.checked_sub(attempts.len()) {
                None => self.attempt_from(first.clone(), attempts[attempt], hasty),
                Some(other) => self.attempt_elsewhere(&first, other),
            };
            match outcome {
                Ok(()) | Err(End::Collapsed) => {}
                Err(end) => return Err(end),
            }
        }
        Ok(Status::Stalled)
    }

    /// Those that apply, the most promising first.
    fn openings(&mut self, first: &Point) -> Vec<Opening> {
        use Opening::{ActiveSet, Interior, Pivoting, Smoothing};
        let (bounds, many) = (self.bounds, first.x.len() >= MANY_UNKNOWNS);
        let [newton, other] = if many { [Smoothing, ActiveSet] } else { [ActiveSet, Smoothing] };
        let Some(matrix) = self.problem.jacobian().as_matrix() else { return vec![newton, other] };
        if !(P::LINEAR || many) {
            return vec![newton, other, Interior];
        }
        let is_warm = || {
            let chosen = |(i, x): (usize, &f64)| x - 0_f64.clamp(bounds.lower[i], bounds.upper[i]);
            let chosen: Vec<f64> = first.x.iter().enumerate().map(chosen).collect();
            chosen.iter().any(|&x| x != 0.0)
                && first.total < WARM * matrix.terms(&chosen).iter().sum::<f64>()
        };
        match (Structure::of(matrix, bounds).kind, P::LINEAR) {
            (Kind::Game, true) if !is_warm() => vec![Pivoting, newton, Interior],
            (Kind::Saddle, true) if !is_warm() => vec![Interior, newton, Pivoting],
            (Kind::Saddle, false) if !is_warm() => vec![Interior, newton, other],
            (_, true) => vec![newton, Interior, Pivoting],
            (_, false) if (0..first.x.len()).all(|i| bounds.is_free(i)) => vec![newton, other],
            (_, false) => vec![newton, Interior, newton, other],
        }
    }

    fn attempt_elsewhere(&mut self, first: &Point, index: usize) -> Going<()> {
        let [rows, far_rows, natural] = RESTARTS;
        let [sharp, smooth] = [Opening::ActiveSet, Opening::Smoothing].map(Settings::usual);
        let settings = [sharp, smooth, rows, far_rows, natural];
        match self.usable_near(other_start(&first.x, self.bounds, index))? {
            Some(point) => self.attempt_from(point, settings[index % settings.len()], false),
            None => Ok(()),
        }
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

    fn attempt_from(&mut self, mut point: Point, settings: Settings, hasty: bool) -> Going<()> {
        point = match settings.opening {
            Opening::Interior => self.follow_interior(point)?,
            Opening::Pivoting => self.pivot(point)?,
            _ => point,
        };
        for escape in 0..ESCAPES {
            let scales = self.scales(&point, settings.scaling)?;
            let mut system = Reformulation::new(settings.weight, scales);
            point = match settings.opening {
                Opening::ActiveSet if escape == 0 => self.guess_active_set(point, &system)?,
                Opening::Smoothing if escape == 0 => {
                    self.follow_smoothing(point, &system.scales)?
                }
                _ => point,
            };
            let before = system.merit(&point.x, &point.f, self.bounds);
            let most_steps = if hasty { HASTY_STEPS } else { usize::MAX };
            let (stalled, merit) =
                self.descend(point, &system, settings.memory, most_steps, 0.0)?;
            let has_better_slopes = self.allow_for_rounding(&stalled)?;
            // A long descent leaves its scales behind, so fresh ones come first.
            let is_long = merit < 1e-6 * before
                && (hasty && !P::LINEAR
                    || self.scales(&stalled, settings.scaling)? != system.scales);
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

    fn scales(&mut self, point: &Point, scaling: Scaling) -> Going<Scales> {
        self.linearize(point)?;
        Ok(Scales::at(point, self.problem.jacobian(), scaling))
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
