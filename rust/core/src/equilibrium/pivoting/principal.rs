//! Block principal pivoting, also known as the primal-dual active set
//! method, and as policy iteration.
//!
//! Each step holds some unknowns at their bounds, solves F = 0 for the others, and exchanges all
//! that then break a sign. It costs one factorisation of the free unknowns alone, and ends in one
//! step if the start has the solution's active set. A nonlinear F is linearised anew only once the
//! active set has settled, as in Josephy's Newton method.
//!
//! It has no line search, so it is only a first try: if it stops gaining, the attempts begin from
//! the caller's start as if it had not run.

use crate::equilibrium::attempts::is_warm;
use crate::equilibrium::settings::Blocks;
use crate::equilibrium::state::{End, Flow, Point, State};
use crate::equilibrium::structure::is_unpaired;
use crate::equilibrium::{Bounds, Phase, Problem, Status};
use crate::linalg::{Jacobian, Matrix, largest};

#[derive(Clone, Copy, PartialEq)]
enum Place {
    Lower,
    Free,
    Upper,
}

/// Which unknowns are held, for one linearisation.
struct ActiveSet<'a> {
    bounds: Bounds<'a>,
    places: Vec<Place>,
    /// 0, but for each multiplier a proximal term that keeps dependent equations solvable. Any
    /// unknown that is absent from its own equation counts as one.
    proximal: Vec<f64>,
    /// The shift and the right-hand side of the last solve.
    shift: Vec<f64>,
    step: Vec<f64>,
}

impl<'a> ActiveSet<'a> {
    /// An unknown is held if it is at a bound and F pushes it there, or if the point `is_near` a
    /// solution and F would push it well past one. A multiplier that is at a bound stays there,
    /// since far more constraints may be violated than can be active together.
    fn guess(
        point: &Point,
        is_near: bool,
        matrix: &Matrix,
        bounds: Bounds<'a>,
        settings: &Blocks,
    ) -> Self {
        let (Point { x, f, .. }, mut proximal) = (point, matrix.diagonal());
        let sizes = if proximal.contains(&0.0) { matrix.row_sizes() } else { Vec::new() };
        let place = |(i, entry): (usize, &mut f64)| {
            let is_multiplier = *entry == 0.0;
            let slope = match is_multiplier {
                false => entry.abs(),
                true if sizes[i] > 0.0 => sizes[i],
                true => 1.0,
            };
            *entry = if is_multiplier { settings.regularization * slope } else { 0.0 };
            let is_held = |gap: f64, push: f64| match gap > 0.0 {
                true => is_near && settings.overshoot * slope * gap < push,
                false => is_multiplier || push > 0.0,
            };
            match (x[i] - bounds.lower[i], bounds.upper[i] - x[i]) {
                (gap, _) if bounds.is_fixed(i) || is_held(gap, f[i]) => Place::Lower,
                (_, gap) if is_held(gap, -f[i]) => Place::Upper,
                _ => Place::Free,
            }
        };
        let places = proximal.iter_mut().enumerate().map(place).collect();
        Self { bounds, places, proximal, shift: Vec::new(), step: Vec::new() }
    }

    /// Lists the unknowns that break a sign after a step to this point, and where each belongs.
    fn find_misplaced(&self, Point { x, f, .. }: &Point, found: &mut Vec<(usize, Place)>) {
        let Bounds { lower, upper } = self.bounds;
        found.clear();
        for (i, place) in self.places.iter().enumerate() {
            match place {
                Place::Free if x[i] < lower[i] => found.push((i, Place::Lower)),
                Place::Free if x[i] > upper[i] => found.push((i, Place::Upper)),
                Place::Lower if f[i] < 0.0 && lower[i] < upper[i] => found.push((i, Place::Free)),
                Place::Upper if f[i] > 0.0 => found.push((i, Place::Free)),
                _ => {}
            }
        }
    }

    /// Whether more constraints are active than there are free unknowns to meet them.
    fn is_overdetermined(&self) -> bool {
        let vote = |(&place, &term): (&Place, &f64)| {
            isize::from(place == Place::Free) * if term > 0.0 { 1 } else { -1 }
        };
        self.places.iter().zip(&self.proximal).map(vote).sum::<isize>() > 0
    }

    /// Moves each held unknown to its bound. Returns whether any was not there.
    fn hold(&self, x: &mut [f64]) -> bool {
        let mut has_moved = false;
        for (i, (x, &place)) in x.iter_mut().zip(&self.places).enumerate() {
            let held = [self.bounds.lower[i], *x, self.bounds.upper[i]][place as usize];
            has_moved |= std::mem::replace(x, held) != held;
        }
        has_moved
    }

    /// Sets up the equations that bring the free unknowns' `f` to 0.
    fn pose(&mut self, f: &[f64]) {
        let select = |into: &mut Vec<f64>, free: &[f64], held: f64| {
            let choose = |(&value, &place)| if place == Place::Free { value } else { held };
            into.clear();
            into.extend(free.iter().zip(&self.places).map(choose));
        };
        select(&mut self.step, f, 0.0);
        select(&mut self.shift, &self.proximal, f64::INFINITY);
    }
}

impl<P: Problem> State<'_, P> {
    /// Ends the solve if the steps reach a solution. Otherwise they are not counted, like the
    /// pivots of a path that leads nowhere. The Jacobian stands at the `start`, before and after.
    pub(in crate::equilibrium) fn pivot_in_blocks(&mut self, start: &Point) -> Flow<()> {
        let (iterations, logged) = (self.iterations, self.log.len());
        match self.take_block_pivots(start) {
            Ok(()) | Err(End::Attempt | End::Solve(Status::IterationLimit)) => {}
            Err(end) => return Err(end),
        }
        self.iterations = iterations;
        self.log.truncate(logged);
        self.linearize(start)
    }

    fn take_block_pivots(&mut self, start: &Point) -> Flow<()> {
        let (bounds, tolerance) = (self.conditions, self.settings.strategy.warm_start_tolerance);
        let Some(matrix) = self.problem.jacobian().as_matrix() else { return Ok(()) };
        let is_warm = is_warm(start, matrix, bounds, tolerance);
        if !is_warm && !self.suits_cold_blocks() {
            return Ok(());
        }
        self.phase = Phase::Crash;
        let mut reached = None;
        loop {
            let from = reached.as_ref().unwrap_or(start);
            match self.settle(from, is_warm || reached.is_some())? {
                Some(to) if to.total < self.settings.blocks.progress * from.total => {
                    reached = Some(to);
                }
                _ => return Ok(()),
            }
        }
    }

    /// From a cold start the steps pay only if they are cheap beside Newton's, and if each unknown
    /// raises its own F, as in a convex programme or game.
    fn suits_cold_blocks(&mut self) -> bool {
        let (bounds, large_size) = (self.conditions, self.settings.strategy.large_size);
        let (matrix, mut unknowns) = (self.matrix(), 0..bounds.lower.len());
        let is_cheap = P::LINEAR
            || (matrix.size() >= large_size || matrix.is_bordered())
                && unknowns.clone().any(|i| !bounds.is_free(i));
        is_cheap && !matrix.is_sparse() && {
            let diagonal = matrix.diagonal();
            unknowns.all(|i| diagonal[i] >= 0.0 || bounds.is_free(i))
                && diagonal.iter().any(|&own| own != 0.0)
                && (P::LINEAR || matrix.is_bordered() || !is_unpaired(matrix, bounds))
        }
    }

    /// Pivots on F's linearisation `about` a point until the active set settles, or fails to.
    fn settle(&mut self, about: &Point, is_near: bool) -> Flow<Option<Point>> {
        let (bounds, settings, size) = (self.conditions, &self.settings.blocks, about.x.len());
        self.linearize(about)?;
        let mut active = ActiveSet::guess(about, is_near, self.matrix(), bounds, settings);
        let is_cheap = size < self.settings.strategy.large_size || self.matrix().is_band();
        // The variables of a linear programme look like multipliers too.
        let may_overdetermine = active.is_overdetermined();
        let (mut reached, mut misplaced) = (None, Vec::with_capacity(size));
        let (mut fewest, mut since_fewest, mut last_single) = (usize::MAX, 0, None);
        for _ in 0..settings.max_steps {
            self.linearize(about)?;
            let from = reached.take().unwrap_or_else(|| about.clone());
            let Some(model) = self.solve_free(about, from, &mut active)? else { break };
            active.find_misplaced(&model, &mut misplaced);
            if misplaced.is_empty() || (!P::LINEAR && model.total < settings.forcing * about.total)
            {
                let point = if P::LINEAR { model } else { self.within_bounds(model.x)? };
                let point = self.refine(point, about.total, &mut active)?;
                self.record(&point, "active set", 1.0)?;
                return Ok(Some(point));
            }
            let point = if P::LINEAR { &model } else { &self.within_bounds(model.x.clone())? };
            self.record(point, "active set", 1.0)?;
            if !point.residual.is_finite() {
                break;
            }
            // Far from a solution, it pays to solve the linearisation only if F is affine.
            if !P::LINEAR && !is_near {
                let affine = self.linearized(about, &point.x)?;
                let error = largest(affine.iter().zip(&point.f).map(|(a, b)| a - b));
                if error > settings.forcing * about.residual {
                    break;
                }
            }

            since_fewest = if misplaced.len() < fewest { 0 } else { since_fewest + 1 };
            fewest = fewest.min(misplaced.len());
            // Blocks can cycle. Murty's rule, of the last unknown alone, cannot on a P-matrix.
            let last = misplaced.len() - 1;
            let single = (since_fewest >= settings.patience).then_some(misplaced[last].0);
            for &(i, place) in &misplaced[if single.is_some() { last } else { 0 }..] {
                active.places[i] = place;
            }
            let is_stuck = single.is_some() && (!is_cheap || single == last_single);
            if is_stuck || (!may_overdetermine && active.is_overdetermined()) {
                break;
            }
            (reached, last_single) = (Some(model), single);
        }
        Ok(None)
    }

    /// One step: to the point of the linearisation at which F is 0 for the free unknowns.
    fn solve_free(
        &mut self,
        about: &Point,
        Point { mut x, mut f, .. }: Point,
        active: &mut ActiveSet,
    ) -> Flow<Option<Point>> {
        if active.hold(&mut x) {
            self.linearized_into(about, &x, &mut f)?;
        }
        active.pose(&f);
        let (matrix, poll) = self.matrix_and_poll();
        if !matrix.solve(&active.shift, &mut active.step, poll)? {
            return Ok(None);
        }
        x.iter_mut().zip(&active.step).for_each(|(x, step)| *x -= step);
        self.linearized_into(about, &x, &mut f)?;
        Ok(Some(Point::new(x, f, self.conditions)).filter(|point| point.residual.is_finite()))
    }

    /// Chord steps, which use the last factors again for as long as they converge fast. For a
    /// linear F they are iterative refinement. `before` is the total violation a step earlier.
    fn refine(&mut self, mut point: Point, mut before: f64, active: &mut ActiveSet) -> Flow<Point> {
        while point.residual > self.options.tolerance
            && point.total < self.settings.blocks.chord_contraction * before
        {
            active.pose(&point.f);
            self.matrix().apply_inverse(&mut active.step);
            let trial = self.within_bounds(point.moved(&active.step, -1.0))?;
            before = point.total;
            if trial.total < before {
                point = trial;
            }
        }
        Ok(point)
    }
}
