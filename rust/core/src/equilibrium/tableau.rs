//! Complementary pivots on w = M·z + q, with z, w ≥ 0 and z·w = 0.

use crate::linalg::scatter;

/// For a matrix whose rows and columns are of size 1.
const LEAST_PIVOT: f64 = 1e-9;
const TIE: f64 = 1e-10;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Variable {
    Z(usize),
    W(usize),
    /// Lemke's artificial variable, which lifts every w.
    Cover,
}

pub(super) enum Pivot {
    /// This variable is to enter next.
    Next(Variable),
    Solved,
    /// The entering variable can grow for ever, while z changes like this.
    Ray(Vec<f64>),
}

/// Each basic variable in terms of those that are 0.
#[derive(Clone)]
pub(super) struct Tableau {
    size: usize,
    /// A column for each of `idle`, then the values, then a vanishing perturbation of them that
    /// breaks ties, so that no path can cycle.
    columns: Vec<f64>,
    basic: Vec<Variable>,
    idle: Vec<Variable>,
    /// The variable with which the path began.
    first: Variable,
}

impl Tableau {
    /// `columns` are those of M.
    pub fn new(mut columns: Vec<f64>, offset: &[f64]) -> Self {
        let size = offset.len();
        columns.resize(size * (size + 1), 1.0);
        columns.extend(offset);
        columns.extend((0..size).map(|i| 1.0 + scatter(i, 1)));
        let idle = (0..size).map(Variable::Z).chain([Variable::Cover]).collect();
        let basic = (0..size).map(Variable::W).collect();
        Self { size, columns, basic, idle, first: Variable::Cover }
    }

    /// A copy for a path that begins with `first`, and in which `Cover` lifts each w by `cover`.
    pub fn begun(&self, first: Variable, cover: impl Fn(usize) -> f64) -> Self {
        let mut copy = Self { first, ..self.clone() };
        (0..self.size).for_each(|i| copy.columns[self.size * self.size + i] = cover(i));
        copy
    }

    fn column(&self, j: usize) -> &[f64] {
        &self.columns[j * self.size..][..self.size]
    }

    pub fn z(&self) -> Vec<f64> {
        self.z_in(self.size + 1)
    }

    fn z_in(&self, column: usize) -> Vec<f64> {
        let mut z = vec![0.0; self.size];
        for (&variable, &value) in self.basic.iter().zip(self.column(column)) {
            if let Variable::Z(i) = variable {
                z[i] = value;
            }
        }
        z
    }

    /// Raises `entering` until a basic variable falls to 0. While the path is `opening`, raises it
    /// instead until all those that it lifts have reached 0.
    pub fn pivot(&mut self, entering: Variable, opening: bool) -> Pivot {
        let j = self.idle.iter().position(|&idle| idle == entering).expect("it has just left");
        let Some(row) = self.leaving_row(j, if opening { 1.0 } else { -1.0 }) else {
            let mut ray = self.z_in(j);
            if let Variable::Z(i) = entering {
                ray[i] = 1.0;
            }
            return Pivot::Ray(ray);
        };
        // In a game, each column has entries in one player's rows alone.
        let (own, is_entry) = (self.column(j), |value: &f64| *value != 0.0);
        let rows = own.iter().position(is_entry).unwrap_or(row)
            ..=own.iter().rposition(is_entry).unwrap_or(row);
        let (own, pivot) = (own[rows.clone()].to_vec(), own[row]);
        for (k, column) in self.columns.chunks_exact_mut(self.size).enumerate() {
            if k == j {
                column.iter_mut().for_each(|value| *value /= pivot);
                column[row] = 1.0 / pivot;
            } else if column[row] != 0.0 {
                let times = column[row] / pivot;
                column[rows.clone()]
                    .iter_mut()
                    .zip(&own)
                    .for_each(|(value, own)| *value -= times * own);
                column[row] = -times;
            }
        }
        std::mem::swap(&mut self.basic[row], &mut self.idle[j]);
        match self.idle[j] {
            left if self.ends_the_path(left) => Pivot::Solved,
            Variable::Z(i) => Pivot::Next(Variable::W(i)),
            Variable::W(i) => Pivot::Next(Variable::Z(i)),
            Variable::Cover => unreachable!("it enters only as the first"),
        }
    }

    fn ends_the_path(&self, left: Variable) -> bool {
        left == self.first
            || matches!((left, self.first), (Variable::W(i), Variable::Z(j)) if i == j)
    }

    /// Among the rows with a slope of this `sign`, the one with the least value per slope.
    fn leaving_row(&self, j: usize, sign: f64) -> Option<usize> {
        let [slopes, values, ties] = [j, self.size + 1, self.size + 2].map(|j| self.column(j));
        let least_slope = LEAST_PIVOT * crate::linalg::largest(slopes.iter().copied()).min(1.0);
        let per_slope = |of: &[f64], i: usize| of[i] / slopes[i].abs();
        let rows = (0..self.size).filter(|&i| sign * slopes[i] > least_slope);
        let mut ratios = Vec::with_capacity(self.size);
        ratios.extend(rows.map(|i| (i, per_slope(values, i))));
        let least = ratios.iter().map(|ratio| ratio.1).reduce(f64::min)?;
        ratios.retain(|ratio| ratio.1 <= least + TIE * (least.abs() + 1e-3));
        let tied = || ratios.iter().map(|ratio| ratio.0);
        tied()
            .find(|&i| sign < 0.0 && self.ends_the_path(self.basic[i]))
            .or_else(|| tied().min_by(|&a, &b| per_slope(ties, a).total_cmp(&per_slope(ties, b))))
    }
}
