//! Dense matrices: Cholesky where the matrix is symmetric and positive definite, in n³/3
//! operations, and otherwise LU with row equilibration and partial pivoting, in 2n³/3. Both are
//! faer's.

use faer::linalg::solvers::{Llt, PartialPivLu, Solve};
use faer::{ColRef, Mat, MatRef, Side};

use super::ldlt::nearly_equal;

#[derive(Default)]
pub(super) struct Dense {
    pub size: usize,
    pub rows: Vec<f64>,
    /// The unknowns with a finite shift, and what each one's row was multiplied by.
    free: Vec<(usize, f64)>,
    factors: Option<Factors>,
}

enum Factors {
    Cholesky(Llt<f64>),
    Lu(PartialPivLu<f64>),
}

impl Dense {
    pub fn new(size: usize, rows: Vec<f64>) -> Self {
        Self { size, rows, ..Self::default() }
    }

    pub fn multiply(&self, vector: &[f64]) -> Vec<f64> {
        let matrix = MatRef::from_row_major_slice(&self.rows, self.size, self.size);
        (matrix * ColRef::from_slice(vector)).iter().copied().collect()
    }

    /// Factors the matrix plus diag(`shift`). `false` if a row is 0 or not finite.
    pub fn factor(&mut self, shift: &[f64]) -> bool {
        self.factors = None;
        self.free.clear();
        self.free.extend((0..self.size).filter(|&i| shift[i].is_finite()).map(|i| (i, 1.0)));
        let count = self.free.len();
        let mut matrix = Mat::from_fn(count, count, |i, j| {
            let (i, j) = (self.free[i].0, self.free[j].0);
            self.rows[i * self.size + j] + if i == j { shift[i] } else { 0.0 }
        });

        // Without Cholesky, a dense symmetric LCP of 300 unknowns takes about twice as long.
        if (0..count).all(|j| (0..j).all(|i| nearly_equal(matrix[(i, j)], matrix[(j, i)]))) {
            self.factors = matrix.llt(Side::Lower).ok().map(Factors::Cholesky);
        }
        if self.factors.is_none() {
            // Partial pivoting compares rows, so they must be of one size.
            for (i, (_, scale)) in self.free.iter_mut().enumerate() {
                let size = matrix.row(i).iter().fold(0.0, |most: f64, value| most.max(value.abs()));
                if !size.is_normal() {
                    return false;
                }
                *scale = size.recip();
                matrix.row_mut(i).iter_mut().for_each(|value| *value *= *scale);
            }
            self.factors = Some(Factors::Lu(matrix.partial_piv_lu()));
        }
        true
    }

    pub fn factorization(&self) -> &'static str {
        match self.factors {
            Some(Factors::Cholesky(_)) => "dense Cholesky",
            _ => "dense LU",
        }
    }

    pub fn apply_inverse(&self, rhs: &mut [f64]) {
        let free = &self.free;
        let mut solution = Mat::from_fn(free.len(), 1, |i, _| rhs[free[i].0] * free[i].1);
        match self.factors.as_ref().expect("the matrix is factored first") {
            Factors::Cholesky(factors) => factors.solve_in_place(&mut solution),
            Factors::Lu(factors) => factors.solve_in_place(&mut solution),
        }
        free.iter().enumerate().for_each(|(i, &(place, _))| rhs[place] = solution[(i, 0)]);
    }
}
