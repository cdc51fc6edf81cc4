//! Tells a stall at the limit of F's precision from a real one.
//!
//! Nothing here depends on the tolerance, so a looser one never gives up sooner.

use super::settings::Rounding;
use super::state::{End, Flow, Point, State};
use super::{Problem, Status};
use crate::linalg::{Jacobian, largest, scatter};

/// A stall that rounding explains.
pub(super) struct Limit {
    pub point: Point,
    pub is_noisy: bool,
    is_far: bool,
}

impl<P: Problem> State<'_, P> {
    /// Ends the solve or the attempt if rounding explains the stall. Returns whether F was found
    /// to be noisy, and its finite differences have been lengthened to suit.
    pub(super) fn allow_for_rounding(&mut self, stalled: &Point) -> Flow<bool> {
        let point = self.clipped(stalled.clone())?;
        self.consider(&point)?;
        if !point.residual.is_finite() {
            return Ok(false);
        }
        self.linearize(&point)?;
        let jacobian = self.problem.jacobian();
        let terms = match jacobian.as_matrix() {
            Some(matrix) => matrix.terms(&point.x),
            None => {
                let size = largest(point.x.iter().copied());
                jacobian.row_sizes().iter().map(|row| row * size).collect()
            }
        };
        let measured = if P::LINEAR { vec![0.0; terms.len()] } else { self.noise(&point)? };
        let Rounding { ulps, noise_margin, noisy, .. } = self.settings.rounding;
        let rows = 0..terms.len();
        let is_noisy = |i: usize| measured[i] > noisy * (terms[i] + point.f[i].abs());
        if rows.clone().any(is_noisy) && self.problem.expect_noise() {
            self.linearized_at.clear();
            return Ok(true);
        }

        // The other rows feel the noise too, through the steps that it causes.
        let violations: Vec<f64> = self.conditions.violations(&point.x, &point.f).collect();
        let noise = |i: usize| ulps * f64::EPSILON * terms[i] + noise_margin * measured[i];
        let worst = rows.clone().find(|&i| violations[i] == point.residual).unwrap_or(0);
        let is_minor = |i: usize| violations[i] < 0.5 * point.residual;
        if rows.clone().all(|i| point.f[i].abs() <= noise(i) || is_minor(i)) {
            let is_noisy = is_noisy(worst);
            self.stop_at_limit(point, is_noisy)?;
        }
        Ok(false)
    }

    /// A limit far out ends only the attempt, if others are cheap or it is much nearer than the
    /// last. Going on completes 3 of 20 proofs of infeasibility on badly scaled programmes.
    fn stop_at_limit(&mut self, point: Point, is_noisy: bool) -> Flow<()> {
        let Rounding { far, far_progress, .. } = self.settings.rounding;
        let size = largest(point.x.iter().copied());
        let plain = self.default_start();
        let mut expected = largest(plain.iter().copied()).max(1.0);
        if size > far * expected {
            let data = largest(self.evaluate(plain)?.f);
            if point.residual > far_progress * data && data > 0.0 {
                return Ok(());
            }
            expected = expected.max(if P::LINEAR { data } else { self.start_size });
        }
        let is_far = size > far * expected;
        let is_nearer = 10.0 * size < std::mem::replace(&mut self.last_limit_size, size);
        let goes_on = is_far && (is_nearer || point.x.len() < self.settings.strategy.large_size);
        self.limit.take_if(|limit| limit.point.residual > point.residual);
        self.limit.get_or_insert(Limit { point, is_noisy, is_far });
        Err(if goes_on { End::Attempt } else { End::Solve(Status::PrecisionLimit) })
    }

    /// Whether an attempt has ended far out. Newton's steps go there when the error of differences
    /// makes a singular Jacobian look regular, and regularised ones do not.
    pub(super) fn has_run_far(&self) -> bool {
        !P::LINEAR && self.limit.as_ref().is_some_and(|limit| limit.is_far)
    }

    /// Where to begin again, if the rounding that ended a solve may be due to its large start.
    pub(super) fn nearer_start(&self, status: Status) -> Option<Vec<f64>> {
        let limit = self.limit.as_ref()?;
        let plain = self.default_start();
        let size = largest(plain.iter().copied()).max(1.0);
        let is_suspect = match P::LINEAR {
            true => self.start_size > size,
            false => limit.is_far && self.start_size > self.settings.rounding.far * size,
        };
        (is_suspect && matches!(status, Status::PrecisionLimit | Status::Stalled)).then_some(plain)
    }

    /// A small point that owes nothing to the caller's start. A nonlinear F may be infinite on a
    /// bound.
    fn default_start(&self) -> Vec<f64> {
        let mut x = vec![if P::LINEAR { 0.0 } else { 1.0 }; self.bounds.lower.len()];
        self.bounds.clip(&mut x);
        if P::LINEAR { x } else { self.bounds.inside(&x, 1e-3) }
    }

    /// The noise in each row of F. Third differences along a short line leave nothing else (Moré
    /// and Wild 2011), and their median takes no notice of one jump or kink.
    fn noise(&mut self, point: &Point) -> Flow<Vec<f64>> {
        let (bounds, Rounding { probes, probe_spacing, .. }) =
            (self.bounds, self.settings.rounding);
        let spacing = |(i, &x): (usize, &f64)| {
            let step = probe_spacing * x.abs() * (0.5 + scatter(i, 1));
            let fits = |step: &f64| {
                (bounds.lower[i]..=bounds.upper[i]).contains(&(x + step * probes as f64))
            };
            [step, -step].into_iter().find(fits).unwrap_or(0.0)
        };
        let line: Vec<f64> = point.x.iter().enumerate().map(spacing).collect();
        let probe = |k: usize| Ok(self.evaluate(point.moved(&line, k as f64))?.f);
        let values: Vec<Vec<f64>> = (1..=probes).map(probe).collect::<Flow<_>>()?;
        let noise = |i: usize| {
            let third = |f: &[Vec<f64>]| f[3][i] - f[0][i] - 3.0 * (f[2][i] - f[1][i]);
            let mut thirds: Vec<f64> = values.windows(4).map(third).collect();
            thirds.sort_by(|a, b| a.abs().total_cmp(&b.abs()));
            // A sharp bend gives differences of one sign.
            let has = |sign: f64| thirds.iter().any(|third| sign * third > 0.0);
            let median = thirds[thirds.len() / 2].abs();
            if median.is_finite() && has(1.0) && has(-1.0) { median } else { 0.0 }
        };
        Ok((0..point.x.len()).map(noise).collect())
    }
}
