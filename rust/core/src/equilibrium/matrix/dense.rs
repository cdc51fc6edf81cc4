use faer::linalg::solvers::Solve;
use faer::{ColRef, Mat, MatRef, Side};

use super::mirrored;

pub(super) struct Dense {
    pub size: usize,
    pub rows: Vec<f64>,
}

impl Dense {
    pub fn multiply(&self, vector: &[f64]) -> Vec<f64> {
        let matrix = MatRef::from_row_major_slice(&self.rows, self.size, self.size);
        (matrix * ColRef::from_slice(vector)).iter().copied().collect()
    }

    pub fn solve(&self, shift: &[f64], rhs: &mut [f64]) -> bool {
        let free: Vec<usize> = (0..self.size).filter(|&i| shift[i].is_finite()).collect();
        let count = free.len();
        let entry = |i: usize, j: usize| {
            self.rows[free[i] * self.size + free[j]] + if i == j { shift[free[i]] } else { 0.0 }
        };
        let mut matrix = Mat::from_fn(count, count, entry);
        let mut solution = Mat::from_fn(count, 1, |i, _| rhs[free[i]]);

        let symmetric =
            (0..count).all(|j| (0..j).all(|i| mirrored(matrix[(i, j)], matrix[(j, i)])));
        if let Some(cholesky) = symmetric.then(|| matrix.llt(Side::Lower).ok()).flatten() {
            cholesky.solve_in_place(&mut solution);
        } else {
            // Partial pivoting compares rows, so they must be of one size.
            for i in 0..count {
                let size = (0..count).map(|j| entry(i, j).abs()).fold(0.0, f64::max);
                if !size.is_normal() {
                    return false;
                }
                matrix.row_mut(i).iter_mut().for_each(|value| *value /= size);
                solution[(i, 0)] /= size;
            }
            matrix.partial_piv_lu().solve_in_place(&mut solution);
        }
        free.iter().enumerate().for_each(|(i, &place)| rhs[place] = solution[(i, 0)]);
        true
    }
}
