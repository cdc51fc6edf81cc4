//! Polynomials on [−1, 1], fitted by interpolation at Chebyshev points.

use std::array::from_fn;
use std::f64::consts::PI;
use std::sync::LazyLock;

/// The points of one fit, and so the most coefficients.
pub(super) const NODES: usize = 16;
const DEGREE: f64 = (NODES - 1) as f64;

type Matrix = [[f64; NODES]; NODES];

struct Chebyshev {
    /// Rising from 0 to 1, both included.
    points: [f64; NODES],
    /// Row k holds what the value at point k adds to each Chebyshev coefficient.
    transform: Matrix,
    /// Row k holds the powers of Tₖ.
    powers: Matrix,
}

static CHEBYSHEV: LazyLock<Chebyshev> = LazyLock::new(|| {
    let angle = |k: usize| PI * k as f64 / DEGREE;
    let weight = |k: usize| if k == 0 || k == NODES - 1 { 0.5 } else { 1.0 };
    let cosine = |j: usize, k: usize| angle(j * (NODES - 1 - k) % (2 * NODES - 2)).cos();
    let mut powers = [[0.0; NODES]; NODES];
    (powers[0][0], powers[1][1]) = (1.0, 1.0);
    for k in 2..NODES {
        let raised = |j: usize| if j == 0 { 0.0 } else { powers[k - 1][j - 1] };
        powers[k] = from_fn(|j| 2.0 * raised(j) - powers[k - 2][j]);
    }
    Chebyshev {
        points: from_fn(|k| (angle(k) / 2.0).sin().powi(2)),
        transform: from_fn(|k| from_fn(|j| 2.0 / DEGREE * weight(j) * weight(k) * cosine(j, k))),
        powers,
    }
});

/// Where a function on [`start`, `end`] is to be sampled for [`Polynomial::fit`].
pub(super) fn nodes(start: f64, end: f64) -> [f64; NODES] {
    CHEBYSHEV.points.map(|part| start + part * (end - start))
}

#[derive(Clone, Copy)]
pub(super) struct Polynomial {
    /// Of 1, t, t², …. They lose few digits, since a good fit's Chebyshev series decays quickly.
    pub powers: [f64; NODES],
    pub degree: usize,
}

impl Polynomial {
    pub fn new(powers: [f64; NODES]) -> Self {
        Self { powers, degree: powers.iter().rposition(|&power| power != 0.0).unwrap_or(0) }
    }

    /// The interpolant, less its last terms that are below `noise`, and an estimate of its error.
    pub fn fit(values: &[f64; NODES], noise: f64) -> (Self, f64) {
        let combine = |weights: &[f64], rows: &Matrix| {
            let add = |sum: [f64; NODES], (weight, row): (&f64, &[f64; NODES])| {
                from_fn(|j| sum[j] + weight * row[j])
            };
            weights.iter().zip(rows).fold([0.0; NODES], add)
        };
        let series = combine(values, &CHEBYSHEV.transform);
        let kept = series.iter().rposition(|term| term.abs() > noise).map_or(0, |last| last + 1);
        let error = series[NODES - 3..].iter().map(|term| term.abs()).sum();
        (Self::new(combine(&series[..kept], &CHEBYSHEV.powers)), error)
    }

    #[inline]
    pub fn value(&self, t: f64) -> f64 {
        self.powers[..=self.degree].iter().rfold(0.0, |sum, power| sum * t + power)
    }

    /// The derivative at several places at once, so that their steps overlap.
    #[inline(always)]
    pub fn slopes<const N: usize>(&self, t: [f64; N]) -> [f64; N] {
        let mut sums = [0.0; N];
        for k in (1..self.degree + 1).rev() {
            let power = k as f64 * self.powers[k];
            for i in 0..N {
                sums[i] = sums[i] * t[i] + power;
            }
        }
        sums
    }

    pub fn scale(&mut self, factor: f64) {
        self.powers.iter_mut().for_each(|power| *power *= factor);
    }
}
