//! How many Gauss-Legendre nodes a product of linear factors needs.
//!
//! m nodes are exact for a term of up to 2m factors. A longer one needs far fewer than half as many
//! nodes as factors. Let R be the sum over the factors of r = min(1, |a − b|/max(|a|, |b|)), their
//! *variation*. Let g be the integrand, and G the same with |a| and |b| for a and b.
//!
//! 1. On the Bernstein ellipse 2p − 1 = cosh(s + iθ), |p| = p′·cosh s and |1 − p| = (1 − p′)·cosh s
//!    for some p′ in [0, 1]. So each factor of g is at most that of G at p′, times
//!    1 + r·(cosh s − 1), and |g| ≤ M = exp(R·(cosh s − 1))·max G.
//! 2. The Chebyshev coefficient of degree k is then at most 2M·e^(−ks). The rule errs only on even
//!    degrees from 2m on, by at most 4/3 each.
//! 3. From its peak, G falls no faster than the R-th power of the distance left to the end of the
//!    interval, so max G ≤ (R + 1)·∫G.
//!
//! Together, for any s > 0,
//!
//! ```text
//! error / ∫G ≤ 8/3 · (R + 1) · exp(R·(cosh s − 1) − 2ms) / (1 − e^(−2s)),
//! ```
//!
//! which is about least at sinh s = 2m/R. If no factor is negative, that bounds the relative error of
//! each player's part of the term, however small the part. Large R needs about √(22R) nodes.

use std::sync::{LazyLock, OnceLock};

use crate::quadrature::{Node, gauss_legendre};

/// The most factors in a term.
pub const MAX_FACTORS: usize = 10_000_000;

/// The nodes of the smallest rule. Every rule has a multiple of this many.
pub(super) const FEWEST_NODES: usize = 4;

const TOLERANCE: f64 = 1e-13;

struct Rule {
    count: usize,
    /// The greatest for which the bound is within the tolerance.
    variation: f64,
    nodes: OnceLock<Vec<Node>>,
}

/// Each rule has about an eighth more nodes than the last, so that few are ever built.
static RULES: LazyLock<Vec<Rule>> = LazyLock::new(|| {
    let rule = |count| Rule { count, variation: greatest_variation(count), nodes: OnceLock::new() };
    let next = |last: &Rule| {
        let count = (last.count + 1 + last.count / 10).next_multiple_of(FEWEST_NODES);
        (last.variation < MAX_FACTORS as f64).then(|| rule(count))
    };
    std::iter::successors(Some(rule(FEWEST_NODES)), next).collect()
});

/// The smallest rule that serves a term of this many factors, with this variation.
#[inline(always)]
pub(super) fn rule_for(factors: usize, variation: f64) -> &'static [Node] {
    let serves = |rule: &&Rule| factors <= 2 * rule.count || variation <= rule.variation;
    let rule = RULES.iter().find(serves).unwrap_or(&RULES[RULES.len() - 1]);
    rule.nodes.get_or_init(|| gauss_legendre(rule.count))
}

fn error_bound(count: usize, variation: f64) -> f64 {
    let degree = 2.0 * count as f64;
    let s = (degree / variation).asinh();
    let growth = 2.0 * variation * (s / 2.0).sinh().powi(2);
    8.0 / 3.0 * (variation + 1.0) * (growth - degree * s).exp() / -(-2.0 * s).exp_m1()
}

/// By bisection, from below.
fn greatest_variation(count: usize) -> f64 {
    let (mut low, mut high) = (0.0, count.pow(2) as f64);
    for _ in 0..16 {
        let middle = f64::midpoint(low, high);
        *(if error_bound(count, middle) <= TOLERANCE { &mut low } else { &mut high }) = middle;
    }
    low
}
