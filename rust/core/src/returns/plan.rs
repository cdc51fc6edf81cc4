//! The cheapest course for known return rates, by Newton's method on the dual.
//!
//! Put a price on each store's balance in each period. Every level and stock then has an explicit
//! best value: its target, moved by the prices that bear on it, and cut off at 0. The right prices
//! make all balances hold. They minimise a convex, piecewise quadratic function without
//! constraints, whose Hessian links only neighbouring periods. So a step is O(periods), and the
//! last plan's prices are a start that usually needs one step.

use std::array::from_fn;

use super::{Loop, Period};
use crate::roots;

type Pair = [f64; 2];
/// A symmetric 2 × 2 matrix: its two diagonal entries, and the one beside them.
type Block = [f64; 3];

const MOST_STEPS: usize = 500;
/// As parts of the largest quantity: the imbalance that is aimed at, and what is accepted.
const AIM: f64 = 1e-14;
const ACCEPTED: f64 = 1e-8;

pub(super) struct Planner<'a> {
    model: Loop<'a>,
    /// How far a unit of price moves each level and stock.
    give: Period,
    prices: Vec<Pair>,
    /// The best course at those prices, before it is cut off at 0.
    wanted: Vec<Period>,
    course: Vec<Period>,
    /// The imbalances, and then the step that removes them. Like `prices`, it ends in a 0.
    step: Vec<Pair>,
    inverses: Vec<Block>,
}

/// What the prices of one period and the next add to its levels and stocks, before `give`.
fn pull(now: Pair, next: Pair) -> Period {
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
            give: model.weight.map(|weight| lightest / weight),
            prices: vec![[0.0; 2]; periods + 1],
            wanted: vec![[0.0; 5]; periods],
            course: vec![[0.0; 5]; periods],
            step: vec![[0.0; 2]; periods + 1],
            inverses: vec![[0.0; 3]; periods],
        }
    }

    /// The course from period `first` on, or NaN if rounding error keeps it from being found.
    pub fn plan(&mut self, first: usize, stock: Pair, rates: &[f64]) -> &[Period] {
        let periods = self.course.len();
        for t in first..periods {
            let pull = pull(self.prices[t], self.prices[t + 1]);
            self.wanted[t] = from_fn(|i| self.model.target[t][i] + self.give[i] * pull[i]);
        }
        let mut error = self.balance(first, stock, rates);
        for _ in 0..MOST_STEPS {
            if error <= AIM {
                break;
            }
            let slope = self.find_step(first, (error * error).clamp(1e-13, 1e-4));
            self.take_step(first, slope);
            let before = std::mem::replace(&mut error, self.balance(first, stock, rates));
            if error <= 1e-12 && error >= before {
                break;
            }
        }
        if error > ACCEPTED {
            self.course.fill([f64::NAN; 5]);
        }
        &self.course[first..]
    }

    /// Sets the course and its imbalances, and gives the largest as a part of the largest quantity.
    fn balance(&mut self, first: usize, mut stock: Pair, rates: &[f64]) -> f64 {
        let (mut worst, mut size) = (0.0_f64, stock[0].abs() + stock[1] + f64::MIN_POSITIVE);
        for (t, rate) in rates.iter().enumerate().skip(first) {
            let (demand, wanted) = (self.model.demand[t], self.wanted[t]);
            self.course[t] = wanted.map(|amount| amount.max(0.0));
            let [make, remake, scrap, finished, returned] = self.course[t];
            self.step[t] = [
                stock[0] + make + remake - demand - finished,
                stock[1] + rate * demand - remake - scrap - returned,
            ];
            stock = [finished, returned];
            worst = worst.max(self.step[t][0].abs() + self.step[t][1].abs());
            let aimed: f64 = self.model.target[t].iter().map(|x| x.abs()).sum();
            size = size.max(demand + make + remake + scrap + finished + returned + aimed);
        }
        if self.wanted[first].iter().all(|amount| amount.is_finite()) {
            worst / size
        } else {
            f64::INFINITY
        }
    }

    /// Turns the imbalances into Newton's step, and gives their product with it. What is cut off
    /// keeps the part `damping` of the least give, so that the system is never singular.
    fn find_step(&mut self, first: usize, damping: f64) -> f64 {
        let floor = damping * self.give.into_iter().fold(1.0, f64::min);
        let give = |t: usize| -> Period {
            from_fn(|i| if self.wanted[t][i] > 0.0 { self.give[i] } else { floor })
        };
        // `carried` is what the periods before leave on this one's diagonal, and `spill` on its right.
        let (mut carried, mut spill, mut slope) = ([0.0; 3], [0.0; 2], 0.0);
        for t in first..self.course.len() {
            let [make, remake, scrap, finished, returned] = give(t);
            // As a chain of conductances, every quantity here is a sum of positive terms.
            let (own, link) = ([carried[0] + make, carried[1] + scrap], carried[2] + remake);
            let whole = [own[0] + finished, own[1] + returned];
            let determinant = whole[0] * whole[1] + link * (whole[0] + whole[1]);
            let inverse = [whole[1] + link, whole[0] + link, link].map(|x| x / determinant);
            let right = [self.step[t][0] + spill[0], self.step[t][1] + spill[1]];
            let partial = times(inverse, right);
            slope += partial[0] * right[0] + partial[1] * right[1];
            let leak = times(inverse, own);
            carried = [finished * leak[0], returned * leak[1], finished * returned * inverse[2]];
            spill = [finished * partial[0], returned * partial[1]];
            (self.step[t], self.inverses[t]) = (partial, inverse);
        }
        for t in (first..self.course.len()).rev() {
            let ([.., finished, returned], next) = (give(t), self.step[t + 1]);
            let later = times(self.inverses[t], [finished * next[0], returned * next[1]]);
            self.step[t] = [self.step[t][0] + later[0], self.step[t][1] + later[1]];
        }
        slope
    }

    /// Goes as far along the step as lowers the dual, whose slope at the start is −`descent`.
    fn take_step(&mut self, first: usize, descent: f64) {
        let periods = self.course.len();
        let slopes = |length: f64| {
            let (mut rise, mut curvature) = (0.0, 0.0);
            for t in first..periods {
                for (i, pull) in pull(self.step[t], self.step[t + 1]).into_iter().enumerate() {
                    let (now, change) = (self.wanted[t][i], self.give[i] * pull);
                    let moves = now + length * change > 0.0;
                    rise +=
                        pull * if moves { length * change + now.min(0.0) } else { -now.max(0.0) };
                    curvature += if moves { pull * change } else { 0.0 };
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
            let pull = pull(self.step[t], self.step[t + 1]);
            self.wanted[t] = from_fn(|i| self.wanted[t][i] + length * self.give[i] * pull[i]);
            self.prices[t] = from_fn(|i| self.prices[t][i] + length * self.step[t][i]);
        }
    }
}
