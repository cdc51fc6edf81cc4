//! The cheapest trajectory for known return rates, by a semismooth Newton method on the dual.
//!
//! Put a price, a Lagrange multiplier, on each store's balance in each period. Every level and
//! stock then has an explicit best value: its target, moved by the prices that bear on it, and
//! clipped at 0. The right prices make all balances hold. They minimise a convex, piecewise
//! quadratic function without constraints, whose Hessian is block tridiagonal. So a step is
//! O(periods), and the last plan's prices are a warm start that usually needs one step.

use std::array::from_fn;

use super::{Loop, Period};
use crate::roots;

type Pair = [f64; 2];
/// A symmetric 2 × 2 matrix: its two diagonal entries, and the one beside them.
type Block = [f64; 3];

const MOST_STEPS: usize = 500;
/// As parts of the largest quantity: the imbalance that is aimed at, and what is accepted.
const TOLERANCE: f64 = 1e-14;
const ACCEPTED: f64 = 1e-8;

pub(super) struct Planner<'a> {
    model: Loop<'a>,
    /// How far a unit of price moves each level and stock, as a part of the most that it moves any.
    inverse_weight: Period,
    prices: Vec<Pair>,
    /// The best trajectory at those prices, before it is clipped at 0.
    unclipped: Vec<Period>,
    trajectory: Vec<Period>,
    /// The imbalances, and then the step that removes them. Like `prices`, it ends in a 0.
    step: Vec<Pair>,
    /// Of the pivot blocks, kept for the back substitution.
    inverses: Vec<Block>,
}

/// What the prices of one period and the next add to its levels and stocks, at unit weights.
fn price_effect(now: Pair, next: Pair) -> Period {
    [-now[0], now[1] - now[0], now[1], now[0] - next[0], now[1] - next[1]]
}

fn times(block: Block, pair: Pair) -> Pair {
    [block[0] * pair[0] + block[2] * pair[1], block[2] * pair[0] + block[1] * pair[1]]
}

impl<'a> Planner<'a> {
    pub fn new(model: Loop<'a>) -> Self {
        let periods = model.demand.len();
        let lightest = model.weight.into_iter().fold(f64::INFINITY, f64::min);
        Self {
            model,
            inverse_weight: model.weight.map(|weight| lightest / weight),
            prices: vec![[0.0; 2]; periods + 1],
            unclipped: vec![[0.0; 5]; periods],
            trajectory: vec![[0.0; 5]; periods],
            step: vec![[0.0; 2]; periods + 1],
            inverses: vec![[0.0; 3]; periods],
        }
    }

    /// The trajectory from period `first` on, or NaN if rounding error keeps it from being found.
    pub fn plan(&mut self, first: usize, stock: Pair, rates: &[f64]) -> &[Period] {
        let periods = self.trajectory.len();
        for t in first..periods {
            let effect = price_effect(self.prices[t], self.prices[t + 1]);
            self.unclipped[t] =
                from_fn(|i| self.model.target[t][i] + self.inverse_weight[i] * effect[i]);
        }
        let mut error = self.balance(first, stock, rates);
        for _ in 0..MOST_STEPS {
            if error <= TOLERANCE {
                break;
            }
            let slope = self.newton_step(first, (error * error).clamp(1e-13, 1e-4));
            self.line_search(first, slope);
            let before = std::mem::replace(&mut error, self.balance(first, stock, rates));
            if error <= 1e-12 && error >= before {
                break;
            }
        }
        if error > ACCEPTED {
            self.trajectory.fill([f64::NAN; 5]);
        }
        &self.trajectory[first..]
    }

    /// Sets the trajectory and its imbalances. Gives the largest, relative to the largest quantity.
    fn balance(&mut self, first: usize, mut stock: Pair, rates: &[f64]) -> f64 {
        let (mut worst, mut size) = (0.0_f64, stock[0].abs() + stock[1] + f64::MIN_POSITIVE);
        for (t, rate) in rates.iter().enumerate().skip(first) {
            let (demand, unclipped) = (self.model.demand[t], self.unclipped[t]);
            self.trajectory[t] = unclipped.map(|amount| amount.max(0.0));
            let [make, remake, scrap, finished, returned] = self.trajectory[t];
            self.step[t] = [
                stock[0] + make + remake - demand - finished,
                stock[1] + rate * demand - remake - scrap - returned,
            ];
            stock = [finished, returned];
            worst = worst.max(self.step[t][0].abs() + self.step[t][1].abs());
            let aimed: f64 = self.model.target[t].iter().map(|x| x.abs()).sum();
            size = size.max(demand + make + remake + scrap + finished + returned + aimed);
        }
        if self.unclipped[first].iter().all(|amount| amount.is_finite()) {
            worst / size
        } else {
            f64::INFINITY
        }
    }

    /// Turns the imbalances into Newton's step by block elimination, and gives their product with
    /// it. A clipped quantity keeps the part `damping` of the least inverse weight as its slope, so
    /// that the system is never singular.
    fn newton_step(&mut self, first: usize, damping: f64) -> f64 {
        let floor = damping * self.inverse_weight.into_iter().fold(1.0, f64::min);
        let slopes = |t: usize| -> Period {
            from_fn(|i| if self.unclipped[t][i] > 0.0 { self.inverse_weight[i] } else { floor })
        };
        // Eliminating the earlier periods adds `schur` to this one's block, and `forward` to its
        // right-hand side.
        let (mut schur, mut forward, mut slope) = ([0.0; 3], [0.0; 2], 0.0);
        for t in first..self.trajectory.len() {
            let [make, remake, scrap, finished, returned] = slopes(t);
            // The Hessian is a grounded graph Laplacian. Kept as its edges' weights, every quantity
            // here is a sum of positive terms, and nothing cancels.
            let (own, link) = ([schur[0] + make, schur[1] + scrap], schur[2] + remake);
            let whole = [own[0] + finished, own[1] + returned];
            let determinant = whole[0] * whole[1] + link * (whole[0] + whole[1]);
            let inverse = [whole[1] + link, whole[0] + link, link].map(|x| x / determinant);
            let right = [self.step[t][0] + forward[0], self.step[t][1] + forward[1]];
            let partial = times(inverse, right);
            slope += partial[0] * right[0] + partial[1] * right[1];
            let leak = times(inverse, own);
            schur = [finished * leak[0], returned * leak[1], finished * returned * inverse[2]];
            forward = [finished * partial[0], returned * partial[1]];
            (self.step[t], self.inverses[t]) = (partial, inverse);
        }
        for t in (first..self.trajectory.len()).rev() {
            let ([.., finished, returned], next) = (slopes(t), self.step[t + 1]);
            let later = times(self.inverses[t], [finished * next[0], returned * next[1]]);
            self.step[t] = [self.step[t][0] + later[0], self.step[t][1] + later[1]];
        }
        slope
    }

    /// Goes as far along the step as lowers the dual, whose slope at the start is −`descent`.
    fn line_search(&mut self, first: usize, descent: f64) {
        let periods = self.trajectory.len();
        let slopes = |length: f64| {
            let (mut rise, mut curvature) = (0.0, 0.0);
            for t in first..periods {
                for (i, effect) in
                    price_effect(self.step[t], self.step[t + 1]).into_iter().enumerate()
                {
                    let (now, change) = (self.unclipped[t][i], self.inverse_weight[i] * effect);
                    let moves = now + length * change > 0.0;
                    rise +=
                        effect * if moves { length * change + now.min(0.0) } else { -now.max(0.0) };
                    curvature += if moves { effect * change } else { 0.0 };
                }
            }
            let left = rise / descent - 1.0;
            (if left.abs() < 1e-3 { 0.0 } else { left }, curvature / descent)
        };
        let length = match slopes(1.0).0 > 0.0 {
            true => roots::of_rising(0.0, 1.0, slopes),
            false => 1.0,
        };
        // Moved rather than recomputed, so that large prices leave no rounding error in the balances.
        for t in first..periods {
            let effect = price_effect(self.step[t], self.step[t + 1]);
            self.unclipped[t] =
                from_fn(|i| self.unclipped[t][i] + length * self.inverse_weight[i] * effect[i]);
            self.prices[t] = from_fn(|i| self.prices[t][i] + length * self.step[t][i]);
        }
    }
}
