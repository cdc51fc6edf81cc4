//! Which attempts a problem gets, in which order, and from where.

use super::Bounds;
use super::settings::Strategy;
use super::state::Point;
use super::structure::{Kind, Structure, is_unpaired};
use crate::linalg::{Matrix, scatter};

/// Each ends in Newton's descent, and is named for its first phase.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Attempt {
    Crash,
    Smoothing,
    Logarithmic,
    /// The same phase for F(x) = 0, since any root within the bounds is a solution.
    Equations,
    InteriorPoint,
    Pivoting,
}

impl Attempt {
    pub fn is_logarithmic(self) -> bool {
        matches!(self, Self::Logarithmic | Self::Equations)
    }
}

/// Those that apply, the most promising first. `matrix` is the Jacobian at the `start`, and
/// `conditions` are those of [`super::Problem::conditions`].
pub(super) fn attempts(
    start: &Point,
    matrix: Option<&Matrix>,
    bounds: Bounds,
    conditions: Option<Bounds>,
    is_linear: bool,
    settings: &Strategy,
) -> Vec<Attempt> {
    use Attempt::{Crash, Equations, InteriorPoint, Logarithmic, Pivoting, Smoothing};
    let is_large = start.x.len() >= settings.large_size;
    let newton = if is_large { Smoothing } else { Crash };
    let Some(matrix) = matrix else { return vec![newton] };
    // Newton's steps from a warm start take a fifth of an interior point's iterations.
    let is_cold = || !is_warm(start, matrix, bounds, settings.warm_start_tolerance);
    let is_free = (0..start.x.len()).all(|i| bounds.is_free(i));
    let others: &[Attempt] = match Structure::of(matrix, bounds).kind {
        // Newton's steps first take 100 times the iterations on bimatrix games,
        Kind::Bimatrix if is_cold() => &[Pivoting, newton, InteriorPoint],
        // and 2.5 times on linear and quadratic programmes.
        Kind::SaddlePoint if (is_linear || is_large) && is_cold() => {
            &[InteriorPoint, newton, Pivoting]
        }
        _ if !is_linear && is_free => &[newton],
        // Pivoting on a large linearisation can take seconds, so it comes last.
        _ if !is_linear && is_large => &[Smoothing, InteriorPoint, Crash, Pivoting],
        _ => &[newton, InteriorPoint, Pivoting],
    };
    // Steps in logarithms first take two fifths more iterations on the hard starts, which are true
    // complementarity problems.
    let is_square = conditions.is_some_and(|conditions| conditions != bounds)
        || (!is_linear && is_unpaired(matrix, bounds));
    match is_square {
        true if conditions.is_some() || is_free => [&[Logarithmic], others].concat(),
        // At the origin the slopes of products vanish, so the pattern may mislead.
        true if start.x.iter().all(|&x| x == 0.0) => [others, &[Equations, Logarithmic]].concat(),
        true => [&[Equations], others, &[Logarithmic]].concat(),
        false => [others, &[Logarithmic]].concat(),
    }
}

/// Whether the caller chose a start that is near a solution. Its violations must be small beside
/// F's terms, and so must what F would gain or lose on the way to the bound at which it points.
pub(super) fn is_warm(start: &Point, matrix: &Matrix, bounds: Bounds, tolerance: f64) -> bool {
    let chosen = |(i, x): (usize, &f64)| x - 0_f64.clamp(bounds.lower[i], bounds.upper[i]);
    let chosen: Vec<f64> = start.x.iter().enumerate().map(chosen).collect();
    if chosen.iter().all(|&x| x == 0.0) {
        return false;
    }
    let (terms, mut missed, mut whole) = (matrix.terms(&chosen), 0.0, 0.0);
    for (i, (&x, &f)) in start.x.iter().zip(&start.f).enumerate() {
        let gap = if f > 0.0 { x - bounds.lower[i] } else { bounds.upper[i] - x };
        missed += gap.min(chosen[i].abs()) * f.abs();
        whole += chosen[i].abs() * terms[i];
    }
    start.total < tolerance * terms.iter().sum::<f64>() && missed <= tolerance * whole
}

/// The restart of this `index`: at distances of 1 and 10 from the bounds, and then at distances
/// scattered over four orders of magnitude.
pub(super) fn other_start(first: &[f64], bounds: Bounds, index: usize) -> Vec<f64> {
    let coordinate = |(i, &x): (usize, &f64)| {
        let scatter = scatter(i, index);
        let (distance, fraction) = match index {
            0 => (1.0, 0.5),
            1 => (10.0, 0.1),
            _ => (10_f64.powf(4.0 * scatter - 2.0), scatter),
        };
        match (bounds.lower[i], bounds.upper[i]) {
            (lower, upper) if upper - lower <= 1e4 => lower + fraction * (upper - lower),
            (lower, upper) if x - lower <= upper - x && lower > -1e9 => lower + distance,
            (_, upper) if upper < 1e9 => upper - distance,
            _ if (index + i * (index / 2)).is_multiple_of(2) => distance,
            _ => -distance,
        }
    };
    first.iter().enumerate().map(coordinate).collect()
}
