//! Complementary pivots on w = M·z + q, with z, w ≥ 0 and z·w = 0.

use crate::equilibrium::settings::Pivoting;
use crate::linalg::{largest, scatter};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Variable {
    Z(usize),
    W(usize),
    /// Lemke's artificial variable, which lifts every w.
    Artificial,
}

pub(super) enum Pivot {
    /// This variable is to enter next.
    Next(Variable),
    Solved,
    /// Ray termination: the entering variable can grow for ever.
    Ray,
}

/// Each basic variable in terms of the nonbasic ones, which are 0.
#[derive(Clone)]
pub(super) struct Tableau {
    size: usize,
    /// A column for each of `nonbasic`, then the values, then a lexicographic perturbation of
    /// them that breaks ties, so that no path can cycle.
    columns: Vec<f64>,
    basic: Vec<Variable>,
    nonbasic: Vec<Variable>,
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
        let nonbasic = (0..size).map(Variable::Z).chain([Variable::Artificial]).collect();
        let basic = (0..size).map(Variable::W).collect();
        Self { size, columns, basic, nonbasic, first: Variable::Artificial }
    }

    /// A copy for a path that begins with `first`, with this covering vector.
    pub fn begun(&self, first: Variable, cover: impl Fn(usize) -> f64) -> Self {
        let mut copy = Self { first, ..self.clone() };
        (0..self.size).for_each(|i| copy.columns[self.size * self.size + i] = cover(i));
        copy
    }

    fn column(&self, j: usize) -> &[f64] {
        &self.columns[j * self.size..][..self.size]
    }

    pub fn z(&self) -> Vec<f64> {
        let mut z = vec![0.0; self.size];
        for (&variable, &value) in self.basic.iter().zip(self.column(self.size + 1)) {
            if let Variable::Z(i) = variable {
                z[i] = value;
            }
        }
        z
    }

    /// Raises `entering` until a basic variable falls to 0. In a path's initial pivots, raises it
    /// instead until all those that it lifts have reached 0.
    pub fn pivot(&mut self, entering: Variable, is_initial: bool, settings: &Pivoting) -> Pivot {
        let j = self
            .nonbasic
            .iter()
            .position(|&nonbasic| nonbasic == entering)
            .expect("it has just left");
        let Some(row) = self.leaving_row(j, if is_initial { 1.0 } else { -1.0 }, settings) else {
            return Pivot::Ray;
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
        std::mem::swap(&mut self.basic[row], &mut self.nonbasic[j]);
        match self.nonbasic[j] {
            left if self.ends_the_path(left) => Pivot::Solved,
            Variable::Z(i) => Pivot::Next(Variable::W(i)),
            Variable::W(i) => Pivot::Next(Variable::Z(i)),
            Variable::Artificial => unreachable!("it enters only as the first"),
        }
    }

    fn ends_the_path(&self, left: Variable) -> bool {
        left == self.first
            || matches!((left, self.first), (Variable::W(i), Variable::Z(j)) if i == j)
    }

    /// The minimum ratio test: among the rows with a slope of this `sign`, the one with the least
    /// value per slope.
    fn leaving_row(&self, j: usize, sign: f64, settings: &Pivoting) -> Option<usize> {
        let [slopes, values, ties] = [j, self.size + 1, self.size + 2].map(|j| self.column(j));
        let least_slope = settings.pivot_tolerance * largest(slopes.iter().copied()).min(1.0);
        let per_slope = |of: &[f64], i: usize| of[i] / slopes[i].abs();
        let rows = (0..self.size).filter(|&i| sign * slopes[i] > least_slope);
        let mut ratios = Vec::with_capacity(self.size);
        ratios.extend(rows.map(|i| (i, per_slope(values, i))));
        let least = ratios.iter().map(|ratio| ratio.1).reduce(f64::min)?;
        ratios.retain(|ratio| ratio.1 <= least + settings.tie_tolerance * (least.abs() + 1e-3));
        let tied = || ratios.iter().map(|ratio| ratio.0);
        tied()
            .find(|&i| sign < 0.0 && self.ends_the_path(self.basic[i]))
            .or_else(|| tied().min_by(|&a, &b| per_slope(ties, a).total_cmp(&per_slope(ties, b))))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The z at the end of Lemke's path, or `None` on a ray.
    fn lemke(columns: Vec<f64>, offset: &[f64]) -> Option<Vec<f64>> {
        let (mut tableau, mut entering) = (Tableau::new(columns, offset), Variable::Artificial);
        for count in 0..1000 {
            match tableau.pivot(entering, count == 0, &Pivoting::DEFAULT) {
                Pivot::Next(next) => entering = next,
                Pivot::Solved => return Some(tableau.z()),
                Pivot::Ray => return None,
            }
        }
        panic!("the path cycles");
    }

    /// Murty's triangular matrix is a P-matrix, and its offsets all tie in the first ratio test.
    #[test]
    fn lemkes_path_solves_murtys_degenerate_problem() {
        let entry = |k: usize| [0.0, 1.0, 2.0][((k / 6).cmp(&(k % 6)) as i8 + 1) as usize];
        let z = lemke((0..36).map(entry).collect(), &[-1.0; 6]).unwrap();
        assert!(z.iter().zip([0.0, 0.0, 0.0, 0.0, 0.0, 1.0]).all(|(a, b)| (a - b).abs() < 1e-12));
    }

    #[test]
    fn lemkes_path_ends_on_a_ray_only_without_a_solution() {
        let semidefinite = || vec![1.0, -1.0, -1.0, 1.0];
        assert_eq!(lemke(semidefinite(), &[-1.0, -1.0]), None);
        assert_eq!(lemke(semidefinite(), &[-1.0, 2.0]), Some(vec![1.0, 0.0]));
    }
}
