//! Roots of monotone functions of one number: Newton's method safeguarded by bisection, and the
//! Illinois variant of regula falsi. Both take a bounded number of steps.

use crate::Result;

const MOST_STEPS: usize = 400;

/// Where a rising, piecewise linear function is 0, between `low` and `high`. It gives its value and
/// slope. Newton's steps from the right are exact once they reach the root's own piece.
pub fn of_rising(mut low: f64, mut high: f64, function: impl Fn(f64) -> (f64, f64)) -> f64 {
    let mut x = high;
    for _ in 0..MOST_STEPS {
        let (value, slope) = function(x);
        let step = value / slope;
        if value.abs() <= 1e-15 || step.abs() <= 2.0 * f64::EPSILON * x.abs() {
            break;
        }
        if value > 0.0 {
            high = x
        } else {
            low = x
        }
        x = if low < x - step && x - step < high { x - step } else { low.midpoint(high) };
        if x == low || x == high {
            break;
        }
    }
    x
}

/// An argument, the function's value there, and what else computing that gave.
#[derive(Clone, Copy)]
pub struct Point<T> {
    pub x: f64,
    pub value: f64,
    pub rest: T,
}

/// Two neighbouring points, between which a falling function of a positive number passes or jumps
/// through 0. The function is also shown the nearest known point on its left.
pub fn around_falling<T: Copy>(
    guess: f64,
    mut function: impl FnMut(f64, Option<Point<T>>) -> Result<Point<T>>,
) -> Result<[Point<T>; 2]> {
    let first = function(guess, None)?;
    let (mut low, mut high, mut factor) = (first, first, 2.0_f64);
    while (low.value < 0.0 || high.value > 0.0) && factor < 1e100 {
        (low, high) = match low.value < 0.0 {
            true => (function(low.x / factor, None)?, low),
            false => (high, function(high.x * factor, Some(high))?),
        };
        factor *= factor;
    }

    // The Illinois rule, with a halving whenever three steps have failed to bring one.
    let (mut weights, mut last_side, mut earlier_width) = ([1.0; 2], None, f64::INFINITY);
    for step in 0..MOST_STEPS {
        let width = (high.x / low.x).ln();
        if width <= 1e-14 || low.value <= 1e-15 || high.value >= -1e-15 {
            break;
        }
        let (above, below) = (weights[0] * low.value, weights[1] * high.value);
        let mut part = (above / (above - below)).clamp(4e-15 / width, 1.0 - 4e-15 / width);
        if step % 3 == 0 && width > std::mem::replace(&mut earlier_width, width) / 2.0 {
            part = 0.5;
        }
        let point = function(low.x * (part * width).exp(), Some(low))?;
        let side = usize::from(point.value < 0.0);
        *(if side == 0 { &mut low } else { &mut high }) = point;
        weights[side] = 1.0;
        if last_side.replace(side) == Some(side) {
            weights[1 - side] /= 2.0;
        }
    }
    Ok([low, high])
}
