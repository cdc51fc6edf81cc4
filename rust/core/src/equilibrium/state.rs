//! What one solve keeps through all its attempts: the budget, the log and the best point.

use std::time::Instant;

use super::rounding::Limit;
use super::scaling::Scales;
use super::{Bounds, Iteration, Options, Phase, Problem, Settings, Status};
use crate::linalg::{Jacobian, Matrix, all_finite};
use crate::{Error, Poll};

/// Why work stops early.
pub(super) enum End {
    /// The whole solve ends, with this status.
    Solve(Status),
    /// Only the attempt ends: it has run into a singularity of F on the bounds, or so far out that
    /// rounding stops it.
    Attempt,
    Failed(Error),
}

impl From<Error> for End {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

/// The result of work that `?` cuts short at an [`End`], which may well be a solution.
pub(super) type Flow<T> = Result<T, End>;

#[derive(Clone)]
pub(super) struct Point {
    pub x: Vec<f64>,
    pub f: Vec<f64>,
    /// The natural residual's maximum norm, and its 1-norm.
    pub residual: f64,
    pub total: f64,
}

impl Point {
    pub fn new(x: Vec<f64>, f: Vec<f64>, bounds: Bounds) -> Self {
        let add = |(most, sum): (f64, f64), violation: f64| {
            (if violation > most { violation } else { most }, sum + violation)
        };
        let (residual, total) = bounds.violations(&x, &f).fold((0.0, 0.0), add);
        Self { x, f, residual, total }
    }

    /// x + `length`·`direction`.
    pub fn moved(&self, direction: &[f64], length: f64) -> Vec<f64> {
        self.x.iter().zip(direction).map(|(x, d)| x + length * d).collect()
    }
}

pub(super) struct State<'a, P> {
    pub problem: &'a mut P,
    pub bounds: Bounds<'a>,
    /// See [`Problem::conditions`].
    pub conditions: Bounds<'a>,
    pub options: Options,
    pub settings: &'a Settings,
    pub poll: Poll<'a>,
    pub deadline: Option<Instant>,
    pub attempt: usize,
    pub phase: Phase,
    pub iterations: usize,
    pub log: Vec<Iteration>,
    pub best: Option<Point>,
    /// Where the Jacobian stands, so that it is not asked for twice.
    pub linearized_at: Vec<f64>,
    /// Whether it got there by a secant update.
    is_updated: bool,
    /// The maximum norm of the start.
    pub start_size: f64,
    /// The best stall that rounding explains, and the size of the last one from this start.
    pub limit: Option<Limit>,
    pub last_limit_size: f64,
}

impl<'a, P: Problem> State<'a, P> {
    pub fn new(
        problem: &'a mut P,
        bounds: Bounds<'a>,
        options: Options,
        settings: &'a Settings,
        poll: Poll<'a>,
    ) -> Self {
        Self {
            conditions: problem.conditions().unwrap_or(bounds),
            problem,
            bounds,
            options,
            settings,
            poll,
            deadline: options.time_limit.and_then(|limit| Instant::now().checked_add(limit)),
            attempt: 0,
            phase: Phase::Newton,
            iterations: 0,
            log: Vec::new(),
            best: None,
            linearized_at: Vec::new(),
            is_updated: false,
            start_size: 0.0,
            limit: None,
            last_limit_size: f64::INFINITY,
        }
    }

    /// Whether the problem is a model in symbols, which knows its conditions and terms.
    pub fn is_stated(&self) -> bool {
        self.problem.conditions().is_some()
    }

    pub fn evaluate(&mut self, x: Vec<f64>) -> crate::Result<Point> {
        (self.poll)()?;
        let mut f = vec![f64::NAN; x.len()];
        if all_finite(&x) {
            self.problem.evaluate(&x, &mut f)?;
        }
        Ok(Point::new(x, f, self.conditions))
    }

    /// Evaluates F at the nearest point within the bounds.
    pub fn within_bounds(&mut self, mut x: Vec<f64>) -> crate::Result<Point> {
        self.bounds.clip(&mut x);
        self.evaluate(x)
    }

    pub fn linearize(&mut self, point: &Point) -> Flow<()> {
        if self.iterations >= self.options.max_iterations {
            return Err(End::Solve(Status::IterationLimit));
        }
        self.check_time()?;
        if !P::LINEAR && self.linearized_at != point.x {
            self.problem.linearize(&point.x, &point.f, self.bounds)?;
            self.linearized_at.clone_from(&point.x);
            self.is_updated = false;
        }
        Ok(())
    }

    /// Moves a differenced Jacobian along a step that went well, by a secant update.
    pub fn update_jacobian(&mut self, from: &Point, to: &Point, units: &[f64]) {
        let settings = &self.settings.newton;
        if self.problem.is_differenced()
            && to.total < settings.secant_progress * from.total
            && self.iterations + settings.secant_reserve < self.options.max_iterations
        {
            let difference = |to: &[f64], from: &[f64]| {
                to.iter().zip(from).map(|(to, from)| to - from).collect::<Vec<_>>()
            };
            let (step, change) = (difference(&to.x, &from.x), difference(&to.f, &from.f));
            if self.matrix().update_secant(&step, &change, units) {
                self.linearized_at.clone_from(&to.x);
                self.is_updated = true;
            }
        }
    }

    /// Returns whether the Jacobian was only an update, and has it found anew when next asked for.
    pub fn forget_update(&mut self) -> bool {
        if self.is_updated {
            self.linearized_at.clear();
        }
        std::mem::take(&mut self.is_updated)
    }

    pub fn check_time(&mut self) -> Flow<()> {
        if self.deadline.is_some_and(|deadline| Instant::now() >= deadline) {
            return Err(End::Solve(Status::TimeLimit));
        }
        Ok((self.poll)()?)
    }

    /// The Jacobian's entries, for the phases that are begun only if it has them.
    pub fn matrix(&mut self) -> &mut Matrix {
        self.matrix_and_poll().0
    }

    pub fn matrix_and_poll(&mut self) -> (&mut Matrix, Poll<'_>) {
        let matrix = self.problem.jacobian().as_matrix();
        (matrix.expect("the strategy has looked for the entries"), self.poll)
    }

    pub fn equilibration(&mut self) -> Scales {
        let settings = &self.settings.scaling;
        Scales::ruiz(self.matrix(), settings)
    }

    /// The point itself if it is within the bounds, and otherwise the nearest that is.
    pub fn clipped(&mut self, point: Point) -> crate::Result<Point> {
        if self.bounds.contain(&point.x) { Ok(point) } else { self.within_bounds(point.x) }
    }

    /// Counts an iteration that ended at `point`.
    pub fn record(&mut self, point: &Point, kind: &'static str, step: f64) -> Flow<()> {
        self.iterations += 1;
        if self.options.log {
            let factorization = match self.phase {
                Phase::Lemke | Phase::LemkeHowson => "dense tableau",
                _ => self.problem.jacobian().factorization(),
            };
            self.log.push(Iteration {
                attempt: self.attempt,
                phase: self.phase,
                factorization,
                kind,
                step,
                residual: point.residual,
            });
        }
        self.consider(point)
    }

    /// Keeps the point if it is the best so far, and ends the solve if it is a solution.
    pub fn consider(&mut self, point: &Point) -> Flow<()> {
        let tolerance = self.options.tolerance;
        if point.residual <= tolerance {
            let tidy = self.on_bounds(point)?;
            let tidy = tidy.as_ref().unwrap_or(point);
            if self.iterations > 0 && self.has_collapsed(point, tidy) {
                self.keep(point);
                return Err(End::Attempt);
            }
            let found =
                if tidy.residual <= tolerance { tidy } else { &self.clipped(point.clone())? };
            if found.residual <= tolerance {
                self.keep(found);
                return Err(End::Solve(Status::Solved));
            }
        }
        // By the sum, so that one hopeless equation does not hide progress in the others. A
        // collapsed point is kept, since it does meet the tolerance.
        let beats =
            |best: &Point| point.total < best.total && (P::LINEAR || best.residual > tolerance);
        if self.best.as_ref().is_none_or(beats) {
            self.keep(point);
        }
        Ok(())
    }

    /// Makes it the best point, in the room of the last one.
    fn keep(&mut self, point: &Point) {
        let (mut x, mut f) = self.best.take().map(|best| (best.x, best.f)).unwrap_or_default();
        x.clone_from(&point.x);
        f.clone_from(&point.f);
        self.best = Some(Point { x, f, ..*point });
    }

    /// Whether the residual is small only because variables are next to bounds at which F is
    /// quite different, as when all prices shrink toward 0 together. Such a point meets the
    /// definition, but is returned only if no attempt finds a better one. Without this check,
    /// Mathiesen's economy with no numéraire ends there from a third of its starts.
    fn has_collapsed(&self, point: &Point, on_bounds: &Point) -> bool {
        let clearly = (1e3 * self.options.tolerance).max(1e-3);
        let pushed = |i: usize| point.x[i] != on_bounds.x[i] && point.f[i].abs() > clearly;
        !P::LINEAR && on_bounds.residual > clearly && (0..point.x.len()).any(pushed)
    }

    /// The point with each variable that F holds at a bound exactly there, unless it is so already.
    fn on_bounds(&mut self, point: &Point) -> crate::Result<Option<Point>> {
        let Bounds { lower, upper } = self.bounds;
        let snapped = |(i, &x): (usize, &f64)| match point.f[i] {
            f if x - lower[i] <= f.max(0.0) => lower[i],
            f if x - upper[i] >= f.min(0.0) => upper[i],
            _ => x,
        };
        let x = point.x.iter().enumerate().map(snapped);
        if x.clone().eq(point.x.iter().copied()) {
            return Ok(None);
        }
        self.evaluate(x.collect()).map(Some)
    }
}
