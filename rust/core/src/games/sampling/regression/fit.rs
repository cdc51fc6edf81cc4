//! Weighted least squares that grows term by term, with empirical Bayes shrinkage at the end.

use std::ops::Range;

use super::basis::Basis;
use super::cholesky::{Gram, ridge};
use super::columns::{Columns, multiply};
use super::design::{Design, Fold};
use super::subsets::Products;

/// With one round, the error at the least budget is up to 1.7 times as large.
const SHRINKAGE_ROUNDS: usize = 2;
/// Relative to the diagonal. It leaves nothing of a term, and keeps the factor within range.
const MOST_PENALTY: f32 = 1e6;

/// Terms and targets are of about size 1. Without this, a term that the rows barely show can get a
/// coefficient of millions: on a saturated classifier, the error was 20 times the shares.
const MOST_PRIOR_VARIANCE: f32 = 4.0;
/// Room for terms beyond the common ones.
const USUAL_TERMS: usize = 128;

/// The regression of a target on the basis games added so far, by the normal equations.
pub(super) struct Fit<'a> {
    design: &'a Design<'a>,
    fold: &'a Fold,
    /// Each basis that was added, with the places of its terms.
    pub parts: Vec<(Basis, Range<usize>)>,
    pub terms: Columns,
    gram: Gram,
    pub coefficients: Vec<f32>,
    /// One column, which has the rows that are held out too.
    residuals: Columns,
}

impl<'a> Fit<'a> {
    /// With the common terms, which the first call of [`Self::extend`] fits.
    pub fn new(design: &'a Design, fold: &'a Fold, target: Columns) -> Self {
        let (players, terms) = (design.sample.players, design.common.with_room(USUAL_TERMS));
        let parts = Basis::COMMON.into_iter().zip([0..players, players..terms.count()]).collect();
        let (gram, coefficients) = (fold.gram.clone(), Vec::new());
        Self { design, fold, parts, terms, gram, coefficients, residuals: target }
    }

    pub fn rows(&self) -> usize {
        self.design.sample.fitted - self.fold.held_out.len()
    }

    /// One column, whose product with a term tells how much that would help.
    pub fn weighted_residuals(&self) -> Columns {
        self.residuals.times(0..1, &self.fold.weights[0])
    }

    pub fn residual_squares(&self) -> f32 {
        self.weighted_residuals().project(&self.residuals)[0]
    }

    /// Adds these terms, and fits all the coefficients again.
    pub fn extend(&mut self, kinds: impl IntoIterator<Item = Basis>, products: &Products) {
        for basis in kinds {
            let start = self.terms.count();
            basis.add_terms(&self.design.fitted, products, &mut self.terms);
            self.parts.push((basis, start..self.terms.count()));
        }
        let (count, weights) = (self.terms.count(), &self.fold.weights[0]);
        self.gram.extend(&self.terms, weights);
        self.coefficients.resize(count, 0.0);
        let factor = self.gram.factor(&vec![0.0; count], self.terms.instructions);
        // Iterative refinement mends what rounding and the ridge did to the first step.
        for _ in 0..2 {
            let step = factor.solve(&self.terms.project(&self.weighted_residuals()));
            let change = self.terms.combine(0, &step);
            // With an exact line search, a step does no harm even where the terms are collinear.
            // This and the refinement each earn 10% on an airport game.
            let weighted = change.times(0..1, weights);
            let length =
                weighted.project(&self.residuals)[0] / (weighted.project(&change)[0] + 1e-30);
            add(&mut self.coefficients, length, &step);
            add(&mut self.residuals[0], -length, &change[0]);
        }
    }

    /// The coefficients, each drawn toward 0 as far as it is uncertain.
    ///
    /// This is automatic relevance determination, by MacKay's iteration for the noise and for the
    /// coefficients' prior variances. The additive terms share one, which earns 20% at the least
    /// budget. Without any shrinkage, the error is up to 10% larger at a budget of 1,000.
    pub fn shrunk(&self) -> Vec<f32> {
        let (rows, start, diagonal) = (self.rows() as f32, &self.coefficients, &self.gram.diagonal);
        let gradient = self.terms.project(&self.weighted_residuals());
        let squares_before = self.residual_squares();
        // With about as many terms as rows, the plain fit is no place to start from: the error at
        // the least budget would be up to 3.8 times as large.
        let crowding = (start.len() as f32 / rows).min(1.0).powi(4);
        let mut penalties: Vec<f32> = diagonal.iter().map(|entry| crowding * entry).collect();
        let mut shrunk = vec![0.0; start.len()];
        for round in 0..=SHRINKAGE_ROUNDS {
            let factor = self.gram.factor(&penalties, self.terms.instructions);
            let right: Vec<f32> =
                (0..start.len()).map(|k| gradient[k] - penalties[k] * start[k]).collect();
            let step = factor.solve(&right);
            shrunk.copy_from_slice(start);
            add(&mut shrunk, 1.0, &step);
            if round == SHRINKAGE_ROUNDS {
                break;
            }
            // The normal equations give the Gram matrix's product with the step.
            let gram_step = |k: usize| right[k] - (penalties[k] + ridge(diagonal[k])) * step[k];
            let added: f32 =
                (0..step.len()).map(|k| step[k] * (gram_step(k) - 2.0 * gradient[k])).sum();
            let mut determined = factor.inverse_diagonal();
            for (entry, penalty) in determined.iter_mut().zip(&penalties) {
                *entry = (1.0 - penalty * *entry).max(1e-6);
            }
            let freedom = (rows - determined.iter().sum::<f32>()).max(1.0);
            let noise = (squares_before + added).max(0.0) / freedom;
            let mut squares = vec![0.0; shrunk.len()];
            multiply(&mut squares, &shrunk, &shrunk);
            for numbers in [&mut determined, &mut squares] {
                let pooled = &mut numbers[..self.design.sample.players];
                pooled.fill(pooled.iter().sum::<f32>() / pooled.len() as f32);
            }
            for (k, penalty) in penalties.iter_mut().enumerate() {
                let learnt = noise * determined[k] / (squares[k] + 1e-30);
                *penalty = learnt.min(MOST_PENALTY * diagonal[k]).max(noise / MOST_PRIOR_VARIANCE);
            }
        }
        shrunk
    }
}

/// `sum` += `times`·`values`.
pub(super) fn add(sum: &mut [f32], times: f32, values: &[f32]) {
    sum.iter_mut().zip(values).for_each(|(sum, value)| *sum += times * value);
}
