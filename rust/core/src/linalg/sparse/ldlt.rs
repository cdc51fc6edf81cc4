//! Sparse LDLᵀ, for a matrix that row scaling makes symmetric.
//!
//! KKT systems are of that kind, whatever the signs and units of their equations. With a positive
//! shift they are quasi-definite, so any order of pivots serves (Vanderbei 1995), and approximate
//! minimum degree (AMD) chooses it. The cost is the sum of the squared column counts of L. Factors
//! with dense blocks go to faer's supernodal kernel, and sparser ones to [`SimplicialLdlt`].

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::ldlt::factor::LdltRegularization;
use faer::perm::PermRef;
use faer::sparse::SparseColMatRef;
use faer::sparse::linalg::cholesky::{
    CholeskySymbolicParams, LdltRef, SymbolicCholesky, SymmetricOrdering,
    factorize_symbolic_cholesky,
};
use faer::sparse::linalg::{SupernodalThreshold, amd};
use faer::{Conj, MatMut, Par, Side};

use super::simplicial::SimplicialLdlt;
use super::{Pattern, Sparse};
use crate::Result;
use crate::linalg::SETTINGS;
use crate::linalg::memory::{check_memory, too_large};

/// Whether two entries across the diagonal agree to rounding. Refinement mends the difference.
pub(in crate::linalg) fn nearly_equal(a: f64, b: f64) -> bool {
    (a - b).abs() <= SETTINGS.symmetry_tolerance * a.abs()
}

/// The row scaling that makes the matrix symmetric, if there is one, by a search of its graph.
pub(super) fn symmetrizer(matrix: &Sparse) -> Option<Vec<f64>> {
    let (mut factors, mut reached) = (vec![0.0_f64; matrix.size()], Vec::new());
    for root in 0..factors.len() {
        if factors[root] == 0.0 {
            factors[root] = 1.0;
            reached.push(root);
        }
        while let Some(j) = reached.pop() {
            for (i, value, mirror) in matrix.pairs_in(j).filter(|pair| pair.1 != 0.0) {
                if factors[i] == 0.0 {
                    factors[i] = factors[j] * (mirror / value);
                    reached.push(i);
                }
                let in_range = (1e-100..1e100).contains(&factors[i].abs());
                if !(in_range && nearly_equal(factors[i] * value, factors[j] * mirror)) {
                    return None;
                }
            }
        }
    }
    Some(factors)
}

pub(super) enum Ldlt {
    Simplicial(SimplicialLdlt),
    Supernodal { analysis: SymbolicCholesky<usize>, factors: Vec<f64>, scratch: MemBuffer },
}

impl Ldlt {
    pub fn new(pattern: &Pattern) -> Result<Self> {
        let size = pattern.size();
        let (mut order, mut position_of) = (vec![0; size], vec![0; size]);
        let room = MemBuffer::try_new(amd::order_scratch::<usize>(size, pattern.rows.len()));
        let (view, room) = (pattern.view(), &mut room.map_err(|_| too_large())?);
        let cost =
            amd::order(&mut order, &mut position_of, view, Default::default(), MemStack::new(room))
                .map_err(|_| too_large())?;
        let entries = cost.n_div as usize + size;
        let is_thin = cost.n_div + cost.n_mult_subs_ldl <= SETTINGS.supernodal_work * size as f64;
        if is_thin && u32::try_from(entries).is_ok() {
            check_memory(SimplicialLdlt::BYTES * entries + 100 * size)?;
            return Ok(Self::Simplicial(SimplicialLdlt::new(
                pattern,
                &order,
                &position_of,
                entries,
            )));
        }
        let params = CholeskySymbolicParams {
            supernodal_flop_ratio_threshold: SupernodalThreshold::FORCE_SUPERNODAL,
            ..Default::default()
        };
        let ordering = SymmetricOrdering::Custom(PermRef::new_checked(&order, &position_of, size));
        let analysis = factorize_symbolic_cholesky(view, Side::Lower, ordering, params)
            .map_err(|_| too_large())?;
        let entries = analysis.len_val();
        let room = analysis
            .factorize_numeric_ldlt_scratch::<f64>(Par::Seq, Default::default())
            .or(analysis.solve_in_place_scratch::<f64>(1, Par::Seq));
        check_memory(size_of::<f64>() * entries + room.size_bytes())?;
        Ok(Self::Supernodal {
            analysis,
            factors: vec![0.0; entries],
            scratch: MemBuffer::new(room),
        })
    }

    /// Factors the matrix with these `values` and `diagonal`, and with its rows times `scale`.
    ///
    /// A pivot that cancels to 0 shows a dependent equation. It is made huge, which leaves that
    /// equation out.
    pub fn factor(
        &mut self,
        pattern: &Pattern,
        values: &[f64],
        diagonal: &[f64],
        scale: &[f64],
    ) -> bool {
        match self {
            Self::Simplicial(factors) => {
                factors.factor(values, diagonal, scale);
                true
            }
            Self::Supernodal { analysis, factors, scratch } => {
                let mut values = pattern.with_diagonal(values, diagonal);
                pattern.scale_rows(&mut values, scale);
                let factored = analysis.factorize_numeric_ldlt(
                    factors,
                    SparseColMatRef::new(pattern.view(), &values),
                    Side::Lower,
                    LdltRegularization {
                        dynamic_regularization_signs: None,
                        dynamic_regularization_delta: f64::MAX.sqrt(),
                        dynamic_regularization_epsilon: f64::MIN_POSITIVE,
                    },
                    Par::Seq,
                    MemStack::new(scratch),
                    Default::default(),
                );
                factored.is_ok()
            }
        }
    }

    pub fn solve(&mut self, rhs: &mut [f64]) {
        match self {
            Self::Simplicial(factors) => factors.solve(rhs),
            Self::Supernodal { analysis, factors, scratch } => {
                let column = MatMut::from_column_major_slice_mut(rhs, analysis.nrows(), 1);
                let stack = MemStack::new(scratch);
                LdltRef::new(analysis, factors).solve_in_place_with_conj(
                    Conj::No,
                    column,
                    Par::Seq,
                    stack,
                );
            }
        }
    }
}
