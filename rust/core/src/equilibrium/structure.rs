//! What the signs and zeros of a Jacobian say about the problem.

use super::Bounds;
use crate::linalg::Matrix;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    /// A KKT system: some unknowns are multipliers, with a zero diagonal entry, and a row and a
    /// column of opposite signs.
    SaddlePoint,
    /// A zero diagonal and no negative entry, as in a bimatrix game. It is not monotone.
    Bimatrix,
    Other,
}

pub(super) struct Structure {
    pub kind: Kind,
    /// A free unknown's equation may be stated with either sign. These are the signs that would
    /// make F monotone, and so those of a shift that keeps the Jacobian regular.
    pub signs: Vec<f64>,
}

impl Structure {
    pub fn of(matrix: &Matrix, bounds: Bounds) -> Self {
        let (mut diagonal, mut has_negative) = (vec![0.0; matrix.size()], false);
        matrix.for_each(|i, j, value| {
            has_negative |= value < 0.0;
            if i == j {
                diagonal[i] = value;
            }
        });
        let known = |(i, &own): (usize, &f64)| match bounds.is_free(i) {
            true if own == 0.0 => 0.0,
            true => own.signum(),
            false => 1.0,
        };
        let mut signs: Vec<f64> = diagonal.iter().enumerate().map(known).collect();
        if !has_negative && diagonal.iter().zip(&signs).all(|(&own, &s)| own == 0.0 && s == 1.0) {
            return Self { kind: Kind::Bimatrix, signs };
        }
        spread_signs(matrix, bounds, &mut signs);

        let (mut opposed, mut aligned, mut lone) = (0, 0, 0);
        for j in (0..signs.len()).filter(|&j| diagonal[j] == 0.0 && !bounds.is_fixed(j)) {
            matrix.for_pairs_in(j, |i, value, mirror| match signs[i] * signs[j] * value * mirror {
                _ if value == 0.0 || bounds.is_fixed(i) => {}
                ..0.0 => opposed += 1,
                0.0 => lone += 1,
                _ => aligned += 1,
            });
        }
        Self {
            kind: if aligned == 0 && opposed > lone { Kind::SaddlePoint } else { Kind::Other },
            signs,
        }
    }
}

/// Whether F looks like plain equations, whose bounds are only their domain: over a third of its
/// entries have none across the diagonal. In optimality conditions, games and markets, Fᵢ has xⱼ
/// when Fⱼ has xᵢ. A wrong guess costs a complementarity problem some 20 iterations.
pub(super) fn is_unpaired(matrix: &Matrix, bounds: Bounds) -> bool {
    let (mut lone, mut all) = (0, 0);
    for j in (0..matrix.size()).filter(|&j| !bounds.is_fixed(j)) {
        matrix.for_pairs_in(j, |i, value, mirror| {
            if i != j && value != 0.0 && !bounds.is_fixed(i) {
                (lone, all) = (lone + usize::from(mirror == 0.0), all + 1);
            }
        });
    }
    3 * lone > all
}

/// Fills in each sign of 0 so that Jᵢⱼ and Jⱼᵢ are opposed for a neighbour j whose sign is known.
/// It halves the iterations on linear programmes whose equations are stated the other way round.
fn spread_signs(matrix: &Matrix, bounds: Bounds, signs: &mut [f64]) {
    if !signs.contains(&0.0) {
        return;
    }
    let mut reached: Vec<usize> =
        (0..signs.len()).filter(|&i| signs[i] != 0.0 && !bounds.is_fixed(i)).collect();
    for root in 0..signs.len() {
        while let Some(j) = reached.pop() {
            matrix.for_pairs_in(j, |i, value, mirror| {
                if signs[i] == 0.0 && value * mirror != 0.0 {
                    signs[i] = -signs[j] * (value * mirror).signum();
                    reached.push(i);
                }
            });
        }
        if signs[root] == 0.0 {
            signs[root] = 1.0;
            reached.push(root);
        }
    }
}
