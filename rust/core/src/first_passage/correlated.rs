//! The first-passage probability for correlated steps, by conditional quasi-Monte Carlo with
//! importance sampling.
//!
//! The standardised positions are written as a one-factor model, loading·Z + residual, with one
//! standard normal Z that carries as much of every position as possible. Given the residuals, the
//! walk stays below the barrier for an interval of Z, whose probability is known. Only the
//! residuals are sampled, from a mixture that is centred where crossings are likeliest, so that
//! rare crossings keep their relative accuracy. Nothing is inverted, so singular covariances need
//! no care.
//!
//! Drawing costs points × positions × rank, and each estimate points × positions.

use super::Purpose;
use super::normal::{FAR, MILLS_RATIO, exp, tail};
use crate::InstructionSet;
use crate::error::require;
use crate::linalg::dot;
use crate::simd::{Kernel, Lanes, fused};

/// Points are stored in blocks, with a row of this many for each coordinate.
pub const BLOCK: usize = 64;
type Row = [f64; BLOCK];

/// The factor model of the positions that are not certain, and the points to sample it with.
#[derive(Clone, Copy)]
pub struct Factors<'a> {
    /// Each position's loading on Z, which is never 0.
    pub loadings: &'a [f64],
    /// A factor of the residuals' covariance, row by row.
    pub residuals: &'a [f64],
    /// Sobol points for [`Purpose::Search`]: a uniform coordinate that rises within a batch, and
    /// then standard normal ones.
    pub search_points: &'a [Row],
    /// The same for [`Purpose::Judge`].
    pub points: &'a [Row],
    /// How many independent batches `points` holds.
    pub batches: usize,
}

impl Factors<'_> {
    pub(crate) fn check(&self, positions: usize) -> crate::Result<()> {
        require!(
            positions > 0
                && self.loadings.len() == positions
                && self.residuals.len().is_multiple_of(positions)
                && self.batches > 1
                && !self.points.is_empty()
                && self.points.len().is_multiple_of(self.batches * (self.rank() + 1))
                && self.search_points.len().is_multiple_of(self.rank() + 1),
            "the factors and the points do not fit the walk"
        );
        Ok(())
    }

    fn rank(&self) -> usize {
        self.residuals.len() / self.loadings.len()
    }

    fn row(&self, i: usize) -> &[f64] {
        &self.residuals[i * self.rank()..][..self.rank()]
    }

    fn residual_covariance(&self, i: usize, j: usize) -> f64 {
        dot(self.row(i), self.row(j))
    }

    pub(super) fn correlation(&self, i: usize, j: usize) -> f64 {
        self.loadings[i] * self.loadings[j] + self.residual_covariance(i, j)
    }
}

pub(super) struct Sample {
    loadings: Vec<f64>,
    /// For each block, its points' weights and then each position's residual over its loading.
    rows: Vec<Row>,
    batches: usize,
}

pub(super) struct Estimate {
    pub probability: f64,
    pub stderr: f64,
    /// The derivative by each z-score, if it was asked for.
    pub slopes: Vec<f64>,
}

impl Sample {
    pub fn draw(
        factors: Factors,
        scores: &[f64],
        purpose: Purpose,
        instructions: InstructionSet,
    ) -> Self {
        let (points, batches) = match purpose {
            Purpose::Search => (factors.search_points, 1),
            Purpose::Judge => (factors.points, factors.batches),
        };
        let rows =
            instructions.run(Draw { factors, points, mixture: &Mixture::new(factors, scores) });
        Self { loadings: factors.loadings.to_vec(), rows, batches }
    }

    pub fn estimate(
        &self,
        scores: &[f64],
        with_slopes: bool,
        instructions: InstructionSet,
    ) -> Estimate {
        let limits: Vec<f64> = scores.iter().zip(&self.loadings).map(|(z, l)| z / l).collect();
        let batches = self.batches as f64;
        let points = (self.rows.len() / (limits.len() + 1) * BLOCK) as f64 / batches;
        let (mut means, mut slopes) = (Vec::new(), vec![0.0; limits.len()]);
        for rows in self.rows.chunks(self.rows.len() / self.batches) {
            let slopes = with_slopes.then_some(slopes.as_mut_slice());
            let sum = instructions.run(Outside {
                rows,
                loadings: &self.loadings,
                limits: &limits,
                slopes,
            });
            means.push(sum / points);
        }
        for (slope, loading) in slopes.iter_mut().zip(&self.loadings) {
            *slope /= -loading.abs() * points * batches;
        }
        let probability = means.iter().sum::<f64>() / batches;
        let squares: f64 = means.iter().map(|mean| (mean - probability).powi(2)).sum();
        Estimate { probability, stderr: (squares / (batches - 1.0) / batches).sqrt(), slopes }
    }
}

/// The importance density, a defensive mixture: residuals are drawn centred on one position's
/// likeliest crossing, or else from their own distribution.
struct Mixture {
    scores: Vec<f64>,
    /// Each position's mixture weight. A quarter is left for the unshifted component.
    shares: Vec<f64>,
    /// For each position and then for the unshifted component, the centre of every residual.
    centres: Vec<Vec<f64>>,
}

impl Mixture {
    fn new(factors: Factors, scores: &[f64]) -> Self {
        let (scores, count): (Vec<f64>, _) =
            (scores.iter().map(|z| z.max(0.0)).collect(), scores.len());
        let total: f64 = scores.iter().map(|&z| tail(z)).sum();
        let shares = scores.iter().map(|&z| 0.5 * tail(z) / total + 0.25 / count as f64).collect();
        let centre =
            |i: usize| (0..count).map(|j| scores[i] * factors.residual_covariance(i, j)).collect();
        let centres = (0..count).map(centre).chain([vec![0.0; count]]).collect();
        Self { scores, shares, centres }
    }
}

/// Turns the points into residuals and their importance weights.
struct Draw<'a> {
    factors: Factors<'a>,
    points: &'a [Row],
    mixture: &'a Mixture,
}

impl Kernel for Draw<'_> {
    type Output = Vec<Row>;

    #[inline(always)]
    fn run<S: Lanes>(self, _: S) -> Vec<Row> {
        let Self { factors, points, mixture: Mixture { scores, shares, centres } } = self;
        let running = |sum: &mut f64, share: &f64| Some(*sum + share).inspect(|next| *sum = *next);
        let ends: Vec<f64> = shares.iter().scan(0.0, running).collect();
        let component = |uniform: f64| ends.partition_point(|end| *end < uniform);
        let mut rows = Vec::with_capacity(points.len() / (factors.rank() + 1) * (scores.len() + 1));
        for block in points.chunks_exact(factors.rank() + 1) {
            let (uniform, first) = (&block[0], component(block[0][0]));
            let mixed = (first != component(uniform[BLOCK - 1])).then(|| uniform.map(component));
            let (place, mut likelihood) = (rows.len(), [0.25; BLOCK]);
            rows.push([0.0; BLOCK]);
            for (i, &score) in scores.iter().enumerate() {
                let mut residual = match &mixed {
                    Some(components) => components.map(|component| centres[component][i]),
                    None => [centres[first][i]; BLOCK],
                };
                for (&factor, normal) in factors.row(i).iter().zip(&block[1..]) {
                    for k in 0..BLOCK {
                        residual[k] = fused::<S>(factor, normal[k], residual[k]);
                    }
                }
                let (offset, reciprocal) =
                    (-score * centres[i][i] / 2.0, factors.loadings[i].recip());
                for k in 0..BLOCK {
                    likelihood[k] += shares[i] * exp::<S>(fused::<S>(score, residual[k], offset));
                    residual[k] *= reciprocal;
                }
                rows.push(residual);
            }
            for (weight, likelihood) in rows[place].iter_mut().zip(likelihood) {
                *weight = likelihood.recip();
            }
        }
        rows
    }
}

/// The weighted sum, over the points, of the chance that Z lies outside its interval.
struct Outside<'a> {
    rows: &'a [Row],
    loadings: &'a [f64],
    limits: &'a [f64],
    /// Gains the weighted densities at the ends that each position sets.
    slopes: Option<&'a mut [f64]>,
}

impl Kernel for Outside<'_> {
    type Output = f64;

    #[inline(always)]
    fn run<S: Lanes>(mut self, _: S) -> f64 {
        // Positions that rise with Z bound it from above, and the others −Z.
        let sides = 1 + usize::from(self.loadings.iter().any(|loading| *loading < 0.0));
        let (ratio, mut sums) = (&*MILLS_RATIO, [0.0; BLOCK]);
        for block in self.rows.chunks_exact(self.limits.len() + 1) {
            let (weights, offsets) = (&block[0], &block[1..]);
            let side_of =
                |i: usize| (usize::from(self.loadings[i] < 0.0), self.loadings[i].signum());
            let mut ends = [[FAR; BLOCK]; 2];
            for (i, offset) in offsets.iter().enumerate() {
                let ((side, sign), limit) = (side_of(i), self.limits[i]);
                for (end, offset) in ends[side].iter_mut().zip(offset) {
                    let own = sign * (limit - offset);
                    *end = if own < *end { own } else { *end };
                }
            }
            let (mut outside, mut densities) = ([0.0; BLOCK], [[0.0; BLOCK]; 2]);
            for side in 0..sides {
                let mut near = ends[side];
                for end in &mut near {
                    *end = end.max(-FAR);
                }
                let [tails, density] = ratio.tails_and_densities::<S, BLOCK>(&near);
                for k in 0..BLOCK {
                    outside[k] += tails[k];
                    densities[side][k] = density[k] * weights[k];
                }
            }
            for k in 0..BLOCK {
                sums[k] += weights[k] * if outside[k] < 1.0 { outside[k] } else { 1.0 };
            }
            let Some(slopes) = &mut self.slopes else { continue };
            for (i, offset) in offsets.iter().enumerate() {
                let ((side, sign), limit) = (side_of(i), self.limits[i]);
                let mut parts = [0.0; 8];
                for first in (0..BLOCK).step_by(8) {
                    for (part, k) in parts.iter_mut().zip(first..first + 8) {
                        let binds =
                            (sign * (limit - offset[k]) == ends[side][k]) & (outside[k] < 1.0);
                        *part += if binds { densities[side][k] } else { 0.0 };
                    }
                }
                slopes[i] += parts.iter().sum::<f64>();
            }
        }
        sums.iter().sum()
    }
}
