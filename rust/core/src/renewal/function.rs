//! The renewal function H_α for continuous demand, in O(m log m) on a grid of m cells.
//!
//! Demand is discretised by stochastic rounding to a grid of step h, which keeps its mean. The
//! running sum of that lattice's series is the average of 1 + H_α over each cell, to O(h²). This
//! holds even where the density is unbounded, because only cell averages of the distribution enter.
//! Richardson extrapolation removes the h² term, and doing it again at twice the step estimates the
//! error. Erlang demand has a closed form instead (Arrow, Harris and Marschak 1951).

use realfft::num_complex::Complex64;

use super::{MAX_LENGTH, Series, Workspace};
use crate::error::require;
use crate::{Result, Runner};

pub const MAX_ERLANG_SHAPE: u32 = 64;

/// Multiplies the error estimate, which must also hold at kinks, where convergence is slower than
/// first order.
const SAFETY_FACTOR: f64 = 3.0;

/// Values on a grid, and an estimate of the absolute error in each.
pub struct Extrapolated {
    pub values: Vec<f64>,
    pub errors: Vec<f64>,
}

/// H_α − αF at 0, h, 2h, …, from the average of 1 − F over each cell, where F(0) = 0.
///
/// The first term is left to the caller, who knows it exactly. The number of cells must be a
/// multiple of 4, and the last 4 only support the points before them.
pub fn later_terms(survival: &[f64], discount: f64, runner: &mut Runner) -> Result<Extrapolated> {
    let cells = survival.len();
    require!(
        cells.is_multiple_of(4) && (8..=MAX_LENGTH).contains(&cells),
        "{cells} cells do not make a grid"
    );
    require!(survival.iter().all(|s| (0.0..=1.0).contains(s)), "survival must hold probabilities");
    require!(survival[0] > 0.0, "upper is too far out for a grid to resolve the distribution");
    let halved =
        |cells: &[f64]| cells.chunks(2).map(|pair| (pair[0] + pair[1]) / 2.0).collect::<Vec<_>>();
    let medium_cells = halved(survival);
    let [fine, medium, coarse] = Workspace::with(runner, |workspace| {
        let mut solve = |cells: &[f64]| on_lattice(cells, discount, workspace);
        Ok([solve(survival)?, solve(&medium_cells)?, solve(&halved(&medium_cells))?])
    })?;

    let (mut values, rougher) = (extrapolate(&fine, &medium), extrapolate(&medium, &coarse));
    values.truncate(cells - 3);
    let gap = |i: usize| (values[2 * i] - rougher[i]).abs();
    let error = |i: usize| {
        // Rounding errors in the distribution act on every pair of renewals.
        let rounding = 1e-14 * (1.0 + values[i].abs()).powi(2);
        SAFETY_FACTOR * gap(i / 2).max(gap(i.div_ceil(2))) + rounding
    };
    Ok(Extrapolated { errors: (0..values.len()).map(error).collect(), values })
}

/// H_α − αF at the start of each cell, to second order.
fn on_lattice(survival: &[f64], discount: f64, workspace: &mut Workspace) -> Result<Vec<f64>> {
    let masses: Vec<f64> =
        [1.0].iter().chain(survival).zip(survival).map(|(a, b)| (a - b).max(0.0)).collect();
    let mut series = Series::new(0, &masses, discount);
    let leaving = series.leaving;
    let (mut total, mut before) = (-1.0, 0.0);
    let points =
        series.terms(survival.len(), workspace)?.iter().zip(survival).map(|(term, survival)| {
            total += term / leaving;
            let average = total - discount * (1.0 - survival);
            (std::mem::replace(&mut before, average) + average) / 2.0
        });
    let mut points: Vec<f64> = points.collect();
    points[0] = 0.0;
    Ok(points)
}

/// Richardson extrapolation from steps h and 2h. The correction is known only at every other point,
/// but is small enough to interpolate.
fn extrapolate(fine: &[f64], coarse: &[f64]) -> Vec<f64> {
    let correction = |i: usize| (fine[2 * i] - coarse[i]) / 3.0;
    let corrected = |i: usize| fine[i] + (correction(i / 2) + correction(i.div_ceil(2))) / 2.0;
    (0..fine.len() - 1).map(corrected).collect()
}

/// H_α for Erlang demand of unit rate, by Arrow, Harris and Marschak's sum over roots of unity:
/// H_α(x) = (1/k)·Σ r·(e^((r − 1)x) − 1)/(r − 1), over the k-th roots r of α.
pub fn erlang_function(
    shape: u32,
    discount: f64,
    x: &[f64],
    runner: &mut Runner,
) -> Result<Vec<f64>> {
    require!((1..=MAX_ERLANG_SHAPE).contains(&shape), "shape must be 1 to {MAX_ERLANG_SHAPE}");
    let mut poll = runner.poller();
    let k = f64::from(shape);
    let (radius, decay) = (discount.powf(1.0 / k), (discount.ln() / k).exp_m1());
    let real_term = |x: f64| radius * if decay == 0.0 { x } else { (decay * x).exp_m1() / decay };
    let mut sums: Vec<f64> = x.iter().map(|&x| real_term(x)).collect();
    for j in 1..=shape / 2 {
        let root = Complex64::from_polar(radius, std::f64::consts::TAU * f64::from(j) / k);
        let with_conjugate = if 2 * j == shape { 1.0 } else { 2.0 };
        let factor = with_conjugate * root / (root - 1.0);
        for (sum, &x) in sums.iter_mut().zip(x) {
            *sum += (factor * (((root - 1.0) * x).exp() - 1.0)).re;
        }
        poll()?;
    }
    Ok(sums.into_iter().map(|sum| (sum / k).max(0.0)).collect())
}
