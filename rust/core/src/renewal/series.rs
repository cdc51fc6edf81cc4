//! The power series 1/(1 − αf(z)) of demand probabilities f: the discounted renewal sequence.
//!
//! Its terms satisfy mⱼ = α·Σ fₖ·mⱼ₋ₖ, in which each possible demand k is a *jump*. For n terms and
//! few jumps, that recursion is fastest, at O(n·jumps). Otherwise the series is inverted by
//! Newton's iteration with FFT products, at O(n log k) for a longest jump of k. The recursion keeps
//! each term's relative accuracy, while the FFT's error is absolute, at about 10⁻¹⁵.

use super::workspace::{Workspace, fast_size, pad};
use crate::error::require;
use crate::simd::{Kernel, Lanes};
use crate::{Result, Runner};

pub const MAX_LENGTH: usize = 1 << 24;

// Tuned: the FFT costs about as much per term as a recursion over this many jumps.
const MOST_SCATTERED_JUMPS: usize = 48;
const MOST_ADJACENT_JUMPS: usize = 400;

/// The FFT takes over from a recursion after this many terms, at most.
const SEED_TERMS: usize = 256;

/// Smaller terms are dropped before they decay into slow subnormal numbers.
const NEGLIGIBLE: f64 = 1e-290;

/// The coefficients m₀, m₁, … of 1/(1 − `discount`·f(z)). Their running sum is 1 + H_α.
pub fn renewal_series(
    pmf: &[f64],
    length: usize,
    discount: f64,
    runner: &mut Runner,
) -> Result<Vec<f64>> {
    require!(length <= MAX_LENGTH, "length must be at most {MAX_LENGTH}, not {length}");
    require!((0.0..=1.0).contains(&discount), "discount must lie between 0 and 1");
    require!(pmf.iter().all(|mass| (0.0..=1.001).contains(mass)), "pmf must hold probabilities");
    let mut series = Series::new(0, pmf, discount);
    let leaving = series.leaving;
    require!(leaving > 1e-300, "the series is infinite when demand is always 0 and discount is 1");
    Workspace::with(runner, |workspace| series.terms(length, workspace).map(drop))?;
    let mut terms = series.terms;
    terms.iter_mut().for_each(|term| *term /= leaving);
    Ok(terms)
}

/// The series with the periods of no demand taken out, so that its first term is 1.
///
/// Term j is then the discounted chance that cumulative demand ever equals j.
pub(crate) struct Series {
    /// 1 − αf₀. The series of `renewal_series` is this one divided by it.
    pub leaving: f64,
    /// The least jump, and the weights of that and each larger one.
    least: usize,
    weights: Vec<f64>,
    terms: Vec<f64>,
}

impl Series {
    /// `masses` are the chances of `first`, `first + 1`, … units. Larger demands may be left out.
    pub fn new(first: usize, masses: &[f64], discount: f64) -> Self {
        let zeros = usize::from(first == 0).min(masses.len());
        let (staying, moving) = masses.split_at(zeros);
        let staying: f64 = staying.iter().sum();
        // Where demand is nearly always 0, 1 − f₀ has lost digits that the other masses still have.
        let rest = if staying > 0.5 { moving.iter().sum() } else { 0.0 };
        let moves =
            if (1.0 - staying - rest).abs() < 4.0 * f64::EPSILON { rest } else { 1.0 - staying };
        Self::of_jumps(first + zeros, moving, discount, 1.0 - discount + discount * moves)
    }

    /// From the masses of `least` ≥ 1, `least + 1`, … units, which may have either sign.
    pub fn of_jumps(least: usize, masses: &[f64], discount: f64, leaving: f64) -> Self {
        let start = masses.iter().position(|&mass| mass != 0.0).unwrap_or(0);
        let end = masses.iter().rposition(|&mass| mass != 0.0).map_or(0, |last| last + 1);
        let weights = masses[start..end].iter().map(|mass| discount * mass / leaving).collect();
        Self { leaving, least: least + start, weights, terms: Vec::new() }
    }

    /// The first `length` terms, which are kept for later calls.
    pub fn terms(&mut self, length: usize, workspace: &mut Workspace) -> Result<&[f64]> {
        if self.terms.len() < length {
            let recursion = self.recursion(length);
            // Doubling from the seed should land on `length` with little to spare.
            let mut direct = if recursion.is_some() { length } else { fast_size(length) };
            while recursion.is_none() && direct > SEED_TERMS {
                direct /= 2;
            }
            let mut terms = vec![0.0; direct];
            terms[0] = 1.0;
            recursion.unwrap_or_else(|| self.adjacent(direct)).run(&mut terms, workspace)?;
            self.extend(&mut terms, length, workspace)?;
            self.terms = terms;
        }
        Ok(&self.terms[..length])
    }

    /// Multiplies `source` by the series, which solves v = source + jumps ∗ v.
    pub fn accumulate(
        &mut self,
        mut source: Vec<f64>,
        workspace: &mut Workspace,
    ) -> Result<Vec<f64>> {
        let length = source.len();
        match self.recursion(length) {
            Some(recursion) => recursion.run(&mut source, workspace).map(|()| source),
            None => {
                let terms = self.terms(length, workspace)?;
                workspace.convolve(terms, &source, length)
            }
        }
    }

    /// The weights of the jumps that are shorter than `length`.
    fn within(&self, length: usize) -> &[f64] {
        &self.weights[..length.saturating_sub(self.least).min(self.weights.len())]
    }

    fn adjacent(&self, length: usize) -> Recursion {
        Recursion::Adjacent(self.least, self.within(length).iter().rev().copied().collect())
    }

    /// The direct method for `length` terms, unless the FFT is faster.
    fn recursion(&self, length: usize) -> Option<Recursion> {
        let weights = self.within(length);
        let jumps = || (self.least..).zip(weights.iter().copied()).filter(|jump| jump.1 != 0.0);
        let count = jumps().take(MOST_SCATTERED_JUMPS + 1).count();
        if count <= MOST_SCATTERED_JUMPS && count <= 8 + weights.len() / 6 {
            Some(Recursion::Scattered(jumps().collect()))
        } else {
            (weights.len() <= MOST_ADJACENT_JUMPS).then(|| self.adjacent(length))
        }
    }

    /// Continues the series block by block. The jumps out of the last block are a source for the
    /// next, and the first block multiplies that source. Blocks double, which is Newton's
    /// iteration, until one spans the longest jump. From then on they stay in cache.
    fn extend(&self, terms: &mut Vec<f64>, length: usize, workspace: &mut Workspace) -> Result<()> {
        let reach = self.least + self.within(length).len();
        terms.reserve_exact(length.saturating_sub(terms.len()));
        let (mut signal, mut spectrum) = (Vec::new(), Vec::new());
        let (mut jumps, mut head) = (Vec::new(), Vec::new());
        // With no negative weight, a negative term is the FFT's rounding error.
        let is_signed = self.weights.iter().any(|&weight| weight < 0.0);
        let is_noise = |term: f64| term < NEGLIGIBLE && (!is_signed || term > -NEGLIGIBLE);
        let mut block = 0;
        while terms.len() < length {
            if block < reach {
                block = terms.len();
                pad(&mut signal, &[], self.least.min(2 * block));
                signal.extend_from_slice(self.within(2 * block));
                signal.resize(2 * block, 0.0);
                workspace.transform(&mut signal, &mut jumps)?;
                pad(&mut signal, terms, 2 * block);
                workspace.transform(&mut signal, &mut head)?;
                spectrum.clone_from(&head);
            } else {
                pad(&mut signal, &terms[terms.len() - block..], 2 * block);
                workspace.transform(&mut signal, &mut spectrum)?;
            }
            // The cyclic product wraps around into the lower half only.
            workspace.multiply_back(&mut spectrum, &jumps, &mut signal)?;
            signal.copy_within(block.., 0);
            signal[block..].fill(0.0);
            workspace.transform(&mut signal, &mut spectrum)?;
            workspace.multiply_back(&mut spectrum, &head, &mut signal)?;
            let wanted = block.min(length - terms.len());
            terms.extend(signal[..wanted].iter().map(|&x| if is_noise(x) { 0.0 } else { x }));
        }
        Ok(())
    }
}

/// The direct recursion, over a sparse list of jumps or over a dense band of them.
enum Recursion {
    /// Each jump and its weight, shortest first.
    Scattered(Vec<(usize, f64)>),
    /// The least jump, and all weights from the longest jump down to it.
    Adjacent(usize, Vec<f64>),
}

impl Recursion {
    fn run(&self, values: &mut [f64], workspace: &mut Workspace) -> Result<()> {
        const BETWEEN_POLLS: usize = 1 << 16;
        for start in (0..values.len()).step_by(BETWEEN_POLLS) {
            let end = values.len().min(start + BETWEEN_POLLS);
            workspace.instructions.run(Steps {
                recursion: self,
                values: &mut values[..end],
                start,
            });
            (workspace.poll)()?;
        }
        Ok(())
    }
}

/// Takes `values[start..]` from the source to the solution.
struct Steps<'a> {
    recursion: &'a Recursion,
    values: &'a mut [f64],
    start: usize,
}

impl Kernel for Steps<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Lanes>(self, simd: S) {
        let Self { recursion, values, start } = self;
        for i in start..values.len() {
            let inflow = match recursion {
                Recursion::Scattered(jumps) => {
                    // The shortest jump comes last, so the others need not wait for the last value.
                    let reachable = jumps.iter().rev().filter(|(jump, _)| *jump <= i);
                    reachable.map(|(jump, weight)| weight * values[i - jump]).sum()
                }
                Recursion::Adjacent(least, weights) => {
                    let end = (i + 1).saturating_sub(*least);
                    let count = end.min(weights.len());
                    dot(simd, &weights[weights.len() - count..], &values[end - count..end])
                }
            };
            let value = values[i] + inflow;
            values[i] = if value.abs() < NEGLIGIBLE { 0.0 } else { value };
        }
    }
}

#[inline(always)]
fn dot<S: Lanes>(simd: S, a: &[f64], b: &[f64]) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (S::as_simd_f64s(a), S::as_simd_f64s(b));
    let mut sums = [simd.splat_f64s(0.0); 2];
    for (&a, &b) in a.iter().zip(b) {
        sums = [sums[1], simd.mul_add(a, b, sums[0])];
    }
    let vectors = simd.reduce_sum_f64s(simd.add_f64s(sums[0], sums[1]));
    a_rest.iter().zip(b_rest).fold(vectors, |sum, (a, b)| sum + a * b)
}
