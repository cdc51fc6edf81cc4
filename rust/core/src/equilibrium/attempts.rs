//! Which attempts a problem gets, in which order, and from where.

use super::Bounds;
use super::state::Point;
use super::structure::{Kind, Structure};
use crate::linalg::{Matrix, scatter};

/// From this many unknowns, steps that move the whole active set at once are the better start.
pub(super) const MANY_UNKNOWNS: usize = 100;

/// A start whose violations are this small a part of F's terms is best left to Newton's steps.
const WARM: f64 = 0.02;

/// Each ends in a descent, and is named for the steps that come before it.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Attempt {
    ActiveSet,
    Smoothing,
    /// Smoothing too, but in units of its own and with another merit, so that it fails elsewhere.
    Rescaled,
    Interior,
    Pivoting,
}

/// Those that apply, the most promising first. `matrix` is the Jacobian at the `start`.
pub(super) fn attempts(
    start: &Point,
    matrix: Option<&Matrix>,
    bounds: Bounds,
    is_linear: bool,
) -> Vec<Attempt> {
    use Attempt::{ActiveSet, Interior, Pivoting, Rescaled, Smoothing};
    let many = start.x.len() >= MANY_UNKNOWNS;
    let newton = if many { Smoothing } else { ActiveSet };
    let Some(matrix) = matrix else { return vec![newton, Rescaled] };
    let is_cold = || !is_warm(start, matrix, bounds);
    match Structure::of(matrix, bounds).kind {
        Kind::Game if is_cold() => vec![Pivoting, newton, Interior, Rescaled],
        Kind::Saddle if (is_linear || many) && is_cold() => {
            vec![Interior, newton, Pivoting, Rescaled]
        }
        _ if is_linear => vec![newton, Interior, Pivoting, Rescaled],
        _ if (0..start.x.len()).all(|i| bounds.is_free(i)) => vec![newton, Rescaled],
        _ if many => vec![Smoothing, Interior, ActiveSet, Rescaled, Pivoting],
        _ => vec![ActiveSet, Rescaled, Interior, Pivoting],
    }
}

/// Whether the caller chose a start that is near a solution. Its violations must be small beside
/// F's terms, and so must what F would gain or lose on the way to the bound at which it points.
fn is_warm(start: &Point, matrix: &Matrix, bounds: Bounds) -> bool {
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
    start.total < WARM * terms.iter().sum::<f64>() && missed <= WARM * whole
}

/// Plain points first, and then ones scattered over four orders of magnitude.
pub(super) fn other_start(first: &[f64], bounds: Bounds, index: usize) -> Vec<f64> {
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
