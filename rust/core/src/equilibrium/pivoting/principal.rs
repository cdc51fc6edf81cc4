//! Block principal pivoting (Júdice and Pires 1994), also known as the primal-dual active set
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
use crate::equilibrium::state::{Flow, Point, State};
use crate::equilibrium::structure::is_unpaired;
use crate::equilibrium::{Bounds, Phase, Problem};
use crate::linalg::Jacobian;

#[derive(Clone, Copy, PartialEq)]
enum Place {
    Lower,
    Free,
    Upper,
}

struct ActiveSet<'a> {
    bounds: Bounds<'a>,
    places: Vec<Place>,
}

impl<'a> ActiveSet<'a> {
    /// An unknown is held if F would push it to a bound by itself. A multiplier that is at a bound
    /// stays there, since far more constraints may be violated than can be active together.
    fn guess(Point { x, f, .. }: &Point, bounds: Bounds<'a>, diagonal: &Diagonal) -> Self {
        let place = |i: usize| {
            let (slope, is_multiplier) = (diagonal.slopes[i].abs(), diagonal.shifts[i] > 0.0);
            let is_held = |gap: f64, push: f64| slope * gap < push || (is_multiplier && gap <= 0.0);
            match (x[i] - bounds.lower[i], bounds.upper[i] - x[i]) {
                (gap, _) if bounds.is_fixed(i) || is_held(gap, f[i]) => Place::Lower,
                (_, gap) if is_held(gap, -f[i]) => Place::Upper,
                _ => Place::Free,
            }
        };
        Self { bounds, places: (0..x.len()).map(place).collect() }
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

    /// Moves each held unknown to its bound. Returns whether any was not there.
    fn hold(&self, x: &mut [f64]) -> bool {
        let mut has_moved = false;
        for (i, (x, place)) in x.iter_mut().zip(&self.places).enumerate() {
            let held = match place {
                Place::Lower => self.bounds.lower[i],
                Place::Free => *x,
                Place::Upper => self.bounds.upper[i],
            };
            has_moved |= std::mem::replace(x, held) != held;
        }
        has_moved
    }

    /// `free` for the free unknowns, and `held` for the rest.
    fn select(&self, free: impl Iterator<Item = f64>, held: f64) -> Vec<f64> {
        let choose = |(value, &place)| if place == Place::Free { value } else { held };
        free.zip(&self.places).map(choose).collect()
    }
}

/// The Jacobian's diagonal, with something in the place of each 0, such as a multiplier has.
struct Diagonal {
    /// The entry, or else the size of its row.
    slopes: Vec<f64>,
    /// 0, or else a proximal term that keeps dependent equations solvable.
    shifts: Vec<f64>,
}

impl<P: Problem> State<'_, P> {
    /// Ends the solve if the steps reach a solution. The Jacobian must stand at the `start`.
    pub(in crate::equilibrium) fn pivot_in_blocks(&mut self, start: &Point) -> Flow<()> {
        if !self.suits_blocks(start) {
            return Ok(());
        }
        self.phase = Phase::Crash;
        let mut reached = None;
        loop {
            let from = reached.as_ref().unwrap_or(start);
            match self.settle(from)? {
                Some(to) if to.total < self.settings.blocks.progress * from.total => {
                    reached = Some(to);
                }
                _ => return Ok(()),
            }
        }
    }

    /// From a cold start the steps pay only if they are cheap beside Newton's, and if each unknown
    /// raises its own F, as in a convex programme or game.
    fn suits_blocks(&mut self, start: &Point) -> bool {
        let (bounds, settings, size) = (self.conditions, &self.settings.strategy, start.x.len());
        let Some(matrix) = self.problem.jacobian().as_matrix() else { return false };
        let is_promising = || {
            let diagonal = matrix.diagonal();
            (0..size).all(|i| diagonal[i] >= 0.0 || bounds.is_free(i))
                && diagonal.iter().any(|&own| own != 0.0)
                && (P::LINEAR || !is_unpaired(matrix, bounds))
        };
        let has_bounds = || (0..size).any(|i| !bounds.is_free(i));
        let is_cheap = P::LINEAR || (size >= settings.large_size && has_bounds());
        (is_cheap && !matrix.is_sparse() && is_promising())
            || is_warm(start, matrix, bounds, settings.warm_start_tolerance)
    }

    /// Pivots on F's linearisation `about` a point until the active set settles, or fails to.
    fn settle(&mut self, about: &Point) -> Flow<Option<Point>> {
        let settings = &self.settings.blocks;
        self.linearize(about)?;
        let diagonal = self.diagonal();
        let mut active = ActiveSet::guess(about, self.conditions, &diagonal);
        let size = about.x.len();
        let (mut reached, mut misplaced) = (None, Vec::with_capacity(size));
        let is_cheap = size < self.settings.strategy.large_size || self.matrix().is_band();
        let (mut fewest, mut since_fewest, mut last_single) = (usize::MAX, 0, None);
        for _ in 0..settings.max_steps {
            self.linearize(about)?;
            let from = reached.as_ref().unwrap_or(about);
            let Some(model) = self.solve_free(about, from, &active, &diagonal.shifts)? else {
                break;
            };
            active.find_misplaced(&model, &mut misplaced);
            let is_settled = misplaced.is_empty()
                || (!P::LINEAR && model.total < settings.forcing * about.total);
            if is_settled {
                let point = if P::LINEAR { model } else { self.within_bounds(model.x)? };
                let point = self.refine(point, about.total, &active)?;
                self.record(&point, "active set", 1.0)?;
                return Ok(Some(point));
            }
            if P::LINEAR {
                self.record(&model, "active set", 1.0)?;
            } else {
                let point = self.within_bounds(model.x.clone())?;
                self.record(&point, "active set", 1.0)?;
                if !point.residual.is_finite() {
                    break;
                }
            }

            since_fewest = if misplaced.len() < fewest { 0 } else { since_fewest + 1 };
            fewest = fewest.min(misplaced.len());
            // Blocks can cycle. Murty's rule, of the last unknown alone, cannot on a P-matrix.
            let single = misplaced.last().map(|last| last.0);
            let single = single.filter(|_| since_fewest >= settings.patience);
            if single.is_some() && (!is_cheap || single == last_single) {
                break;
            }
            for &(i, place) in &misplaced[single.map_or(0, |_| misplaced.len() - 1)..] {
                active.places[i] = place;
            }
            (reached, last_single) = (Some(model), single);
        }
        Ok(None)
    }

    fn diagonal(&mut self) -> Diagonal {
        let mut slopes = self.matrix().diagonal();
        let mut shifts = vec![0.0; slopes.len()];
        if slopes.contains(&0.0) {
            for (i, size) in self.matrix().row_sizes().into_iter().enumerate() {
                if slopes[i] == 0.0 {
                    slopes[i] = if size > 0.0 { size } else { 1.0 };
                    shifts[i] = self.settings.blocks.regularization * slopes[i];
                }
            }
        }
        Diagonal { slopes, shifts }
    }

    /// One step: the point of the linearisation at which F is 0 for the free unknowns.
    fn solve_free(
        &mut self,
        about: &Point,
        from: &Point,
        active: &ActiveSet,
        shifts: &[f64],
    ) -> Flow<Option<Point>> {
        let mut x = from.x.clone();
        let moved = if active.hold(&mut x) { Some(self.linearized(about, &x)?) } else { None };
        let mut step = active.select(moved.as_ref().unwrap_or(&from.f).iter().copied(), 0.0);
        let shift = active.select(shifts.iter().copied(), f64::INFINITY);
        let (matrix, poll) = self.matrix_and_poll();
        if !matrix.solve(&shift, &mut step, poll)? {
            return Ok(None);
        }
        x.iter_mut().zip(step).for_each(|(x, step)| *x -= step);
        let f = self.linearized(about, &x)?;
        Ok(Some(Point::new(x, f, self.conditions)).filter(|point| point.residual.is_finite()))
    }

    /// Chord steps, which use the last factors again for as long as they converge fast. For a
    /// linear F they are iterative refinement. The violations came to `before` ahead of the `point`.
    fn refine(&mut self, mut point: Point, mut before: f64, active: &ActiveSet) -> Flow<Point> {
        while point.residual > self.options.tolerance
            && point.total < self.settings.blocks.chord_contraction * before
        {
            let mut step = active.select(point.f.iter().copied(), 0.0);
            self.matrix().apply_inverse(&mut step);
            let trial = self.within_bounds(point.moved(&step, -1.0))?;
            before = point.total;
            if trial.total < before {
                point = trial;
            }
        }
        Ok(point)
    }
}
