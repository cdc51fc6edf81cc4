//! Levenberg-Marquardt steps in logarithms, for equations among positive quantities.
//!
//! Each Fᵢ = Pᵢ − Nᵢ is split into its positive and its negative terms, and replaced by
//! log(Pᵢ/Nᵢ). Each unknown moves in its own logarithm. An equation between two monomials is then
//! linear, and one between sums of them nearly so, as in geometric programming. No unit of an
//! unknown or of an equation matters, and an equation cannot be met by shrinking both its sides,
//! which is how Newton's steps on F go astray from a poor start.
//!
//! Both logarithms are shifted where they would stand in the way of a 0 or of a change of sign. The
//! damping is in proportion to the merit, so the last steps are Newton's, or those of least norm
//! where the Jacobian is singular.

use super::Reformulation;
use super::least_squares::{Entry, LeastSquares};
use super::sides::Sides;
use crate::Result;
use crate::equilibrium::scaling::Scales;
use crate::equilibrium::state::{Flow, Point, State};
use crate::equilibrium::terms::Monomials;
use crate::equilibrium::{Bounds, Phase, Problem};
use crate::linalg::dot;

/// What one descent keeps from step to step.
struct Course<'a> {
    system: Reformulation<'a>,
    /// `None` if the problem knows its terms.
    monomials: Option<Monomials>,
    /// For each unknown, a change that is too small to matter.
    negligible: Vec<f64>,
    least_squares: LeastSquares,
    /// As a multiple of the mean square of Ψ.
    damping: f64,
}

impl<P: Problem> State<'_, P> {
    /// Steps until the merit stalls. Each Fᵢ is held to the `conditions`, and x to the bounds.
    pub fn descend_in_logarithms(&mut self, start: Point, conditions: Bounds) -> Flow<Point> {
        self.phase = Phase::Logarithmic;
        let settings = self.settings;
        self.linearize(&start)?;
        if self.entries().is_none() {
            return Ok(start);
        }
        let units = Scales::natural(&start, self.matrix(), &settings.scaling).units;
        let negligible = |(&x, &unit): (&f64, &f64)| match x {
            0.0 => settings.logarithmic.negligible_at_zero * unit,
            _ => settings.logarithmic.negligible * x.abs(),
        };
        let negligible = start.x.iter().zip(&units).map(negligible).collect();
        let scales = Scales { rows: vec![1.0; units.len()], units };
        let mut course = Course {
            system: Reformulation::new(conditions, scales, &settings.newton),
            monomials: if self.is_stated() { None } else { Some(self.find_monomials(&start)?) },
            negligible,
            least_squares: LeastSquares::default(),
            damping: settings.logarithmic.initial_damping,
        };

        // The shifts change from step to step, so merits are compared only to tell a stall.
        let mut here = self.sides(start, &course)?;
        let (mut milestone, mut since_milestone) = (f64::INFINITY, 0);
        while since_milestone < settings.logarithmic.patience {
            let Some((there, merit)) = self.step_in_logarithms(&here, &mut course)? else { break };
            since_milestone += 1;
            if merit < settings.logarithmic.progress * milestone {
                (milestone, since_milestone) = (merit, 0);
            }
            here = there;
            self.record(&here.point, "damped", 1.0)?;
        }
        Ok(here.point)
    }

    /// The same for Fᵢ = 0 wherever xᵢ is not fixed.
    pub fn solve_as_equations(&mut self, start: Point) -> Flow<Point> {
        let bounds = self.bounds;
        let [lower, upper] = [f64::NEG_INFINITY, f64::INFINITY].map(|far| {
            let limit = |i: usize| if bounds.is_fixed(i) { bounds.lower[i] } else { far };
            (0..start.x.len()).map(limit).collect::<Vec<_>>()
        });
        self.descend_in_logarithms(start, Bounds { lower: &lower, upper: &upper })
    }

    /// The next point, and the merit at this one.
    fn step_in_logarithms(
        &mut self,
        here: &Sides,
        course: &mut Course,
    ) -> Flow<Option<(Sides, f64)>> {
        let (settings, x) = (&self.settings.logarithmic, &here.point.x);
        self.linearize(&here.point)?;
        let Some(entries) = self.entries() else { return Ok(None) };
        let shifts = here.shifts(&entries, &course.negligible);
        let equations = here.equations(&course.system, &shifts);
        let entries = here.jacobian(entries, &equations, &shifts);
        let mean_square = |psi: &[f64]| dot(psi, psi) / psi.len() as f64;
        let merit = mean_square(&equations.psi);
        let units = self.units(x, &entries, merit, course);
        let mut gradient = vec![0.0; x.len()];
        entries.iter().for_each(|&(i, j, slope)| gradient[j] += slope * equations.psi[i]);
        // An unknown that is pressed against a bound is stilled, or cutting its step short would
        // undo the others'.
        let stilled = |(j, unit): (usize, &f64)| {
            let bound = if gradient[j] > 0.0 { self.bounds.lower[j] } else { self.bounds.upper[j] };
            unit.min((unit * (x[j] - bound).abs() / merit.sqrt().min(1.0)).sqrt())
        };
        course.least_squares.set(&entries, units.iter().enumerate().map(stilled).collect())?;

        for _ in 0..settings.max_trials {
            self.check_time()?;
            let damping = (course.damping * merit).max(settings.min_damping);
            if let Some(step) =
                course.least_squares.direction(&equations.psi, damping, self.poll)?
            {
                let moved = |j: usize| self.moved_in_logarithm(j, x[j], step[j], units[j]);
                let point = self.evaluate((0..x.len()).map(moved).collect())?;
                if point.x == *x {
                    break;
                }
                if point.residual.is_finite() {
                    let there = self.sides(point, course)?;
                    let reached = mean_square(&there.equations(&course.system, &shifts).psi);
                    if reached < settings.allowed_rise * merit {
                        course.damping *= settings.decrease;
                        return Ok(Some((there, merit)));
                    }
                }
            }
            course.damping = settings.increase * damping / merit;
        }
        Ok(None)
    }

    fn sides(&mut self, point: Point, course: &Course) -> Result<Sides> {
        let terms = match &course.monomials {
            Some(monomials) => monomials.at(&point.x),
            None => self.problem.terms(&point.x)?,
        };
        Ok(Sides::new(point, terms, self.settings.logarithmic.noise))
    }

    /// An unknown's unit is its size, or the least change that matters to some equation if that is
    /// more. So one that is a small part of all its sums moves linearly, and may pass through 0.
    /// Near a solution it cannot grow much, or an open price would move far for nothing.
    fn units(&self, x: &[f64], entries: &[Entry], merit: f64, course: &Course) -> Vec<f64> {
        let mut steepest = vec![0.0; x.len()];
        entries.iter().for_each(|&(_, j, slope)| steepest[j] = slope.abs().max(steepest[j]));
        let growth = 1.0 + self.settings.logarithmic.unit_growth * merit;
        let unit = |j: usize| {
            let most = growth * course.system.scales.units[j];
            steepest[j].recip().min(most).max(x[j].abs() + course.negligible[j])
        };
        (0..x.len()).map(unit).collect()
    }

    /// Unknown `j` after a step that is `change` to first order, taken in log(|x| + shift), where
    /// |x| + shift is its `unit`. It stops short of a bound, on which F is often undefined.
    fn moved_in_logarithm(&self, j: usize, x: f64, change: f64, unit: f64) -> f64 {
        if change == 0.0 {
            return x;
        }
        let longest = self.settings.logarithmic.longest_step;
        let outward = unit.copysign(if x == 0.0 { change } else { x });
        let moved = x + outward * (change / outward).clamp(-longest, longest).exp_m1();
        let short_of = |bound: f64| match bound.is_finite() {
            true => bound + (x - bound) * (-longest).exp(),
            false => bound,
        };
        moved.max(short_of(self.bounds.lower[j])).min(short_of(self.bounds.upper[j]))
    }
}
