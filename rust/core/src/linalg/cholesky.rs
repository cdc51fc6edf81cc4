//! A Cholesky factor L that gains and loses a row at a time, as an active set does.
//!
//! Either update costs O(n²): a new row by forward substitution, and a deletion by Givens
//! rotations.

use super::dot;

#[derive(Default)]
pub(crate) struct Cholesky(Vec<Vec<f64>>);

impl Cholesky {
    /// L⁻¹·`vector`.
    pub fn forward(&self, mut vector: Vec<f64>) -> Vec<f64> {
        for (i, row) in self.0.iter().enumerate() {
            vector[i] = (vector[i] - dot(&row[..i], &vector)) / row[i];
        }
        vector
    }

    /// L⁻ᵀ·`vector`.
    pub fn backward(&self, mut vector: Vec<f64>) -> Vec<f64> {
        for (i, row) in self.0.iter().enumerate().rev() {
            let solved = vector[i] / row[i];
            vector.iter_mut().zip(&row[..i]).for_each(|(entry, l)| *entry -= l * solved);
            vector[i] = solved;
        }
        vector
    }

    /// Adds a last row and column to the matrix. `row` is [`Self::forward`] of the new column, and
    /// `pivot` is the new diagonal entry less `row`·`row`.
    pub fn push(&mut self, mut row: Vec<f64>, pivot: f64) {
        row.push(pivot.sqrt());
        self.0.push(row);
    }

    /// Deletes a row and column of the matrix. Givens rotations make L triangular again.
    pub fn remove(&mut self, place: usize) {
        self.0.remove(place);
        for i in place..self.0.len() {
            let length = self.0[i][i].hypot(self.0[i][i + 1]);
            let (cos, sin) = (self.0[i][i] / length, self.0[i][i + 1] / length);
            for row in &mut self.0[i..] {
                (row[i], row[i + 1]) =
                    (cos * row[i] + sin * row[i + 1], cos * row[i + 1] - sin * row[i]);
            }
            self.0[i].pop();
        }
    }
}
