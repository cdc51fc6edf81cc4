//! A rough equilibrium, which gives Newton's method its start and its units.
//!
//! Given the total frequency R, the weighted price gaps G and the multiplier μ, each supplier's
//! best frequency is explicit. Bisection then makes R and G agree with those frequencies. From
//! a blind start, Newton's method would spend hundreds of steps learning who delivers at all.

use super::{Buyer, SHARE_MARGIN, Supplier};

const MOST_GAPS: f64 = 1.0 - SHARE_MARGIN;

pub(super) struct Estimate {
    /// Each supplier's (p_max − p)/h.
    pub gap: Vec<f64>,
    pub frequency: Vec<f64>,
    pub total: f64,
    pub gaps: f64,
    pub multiplier: f64,
}

/// What one supplier's reply depends on. Costs are parts of the revenue from the whole demand.
struct Terms {
    gap: f64,
    dispatch: f64,
    by_multiplier: f64,
    least: f64,
    most: f64,
}

impl Terms {
    fn reply(&self, total: f64, gaps: f64, multiplier: f64) -> f64 {
        let cost = self.dispatch + multiplier * self.by_multiplier;
        (total - cost * total * total / (1.0 - gaps + total * self.gap))
            .min(self.most)
            .max(self.least)
    }
}

/// Where a condition that holds at `low` stops holding, halving the range's logarithm.
fn bisect(mut low: f64, mut high: f64, steps: u32, mut holds: impl FnMut(f64) -> bool) -> f64 {
    for _ in 0..steps {
        let middle = low.sqrt() * high.sqrt();
        if holds(middle) { low = middle } else { high = middle }
    }
    low.sqrt() * high.sqrt()
}

impl Estimate {
    pub fn new(buyer: Buyer, suppliers: &[Supplier]) -> Self {
        let dearest = suppliers.iter().map(|s| s.price).fold(f64::NEG_INFINITY, f64::max);
        let terms = |s: &Supplier| {
            let (gap, revenue) = ((dearest - s.price) / buyer.holding_cost, s.revenue(buyer));
            let (dispatch, by_multiplier) = (s.dispatch_cost / revenue, gap / s.weight / revenue);
            Terms { gap, dispatch, by_multiplier, least: s.min_frequency, most: s.max_frequency }
        };
        let terms: Vec<Terms> = suppliers.iter().map(terms).collect();
        // Many suppliers make the sum of replies steep, so they need a closer answer.
        let steps = (11 + 2 * suppliers.len().ilog2()).min(28);

        // The replies' sum over R falls as R grows, and so does R as G or μ grows.
        let usual: f64 = terms.iter().map(|t| t.dispatch.recip().min(t.most).max(t.least)).sum();
        let total_at = |gaps: f64, multiplier: f64| {
            let too_low =
                |total| terms.iter().map(|t| t.reply(total, gaps, multiplier)).sum::<f64>() > total;
            bisect(1e-16 * usual, 1e4 * usual, steps, too_low)
        };
        let gaps_exceed = |gaps: f64, multiplier: f64| {
            let total = total_at(gaps, multiplier);
            terms.iter().map(|t| t.gap * t.reply(total, gaps, multiplier)).sum::<f64>() > gaps
        };
        let (gaps, multiplier) = if gaps_exceed(MOST_GAPS, 0.0) {
            let unit = terms.iter().map(|t| t.by_multiplier * usual).fold(0.0, f64::max).recip();
            (
                MOST_GAPS,
                bisect(1e-8 * unit, 1e16 * unit, steps, |multiplier| {
                    gaps_exceed(MOST_GAPS, multiplier)
                }),
            )
        } else {
            (1.0 - bisect(SHARE_MARGIN, 1.0, steps, |room| !gaps_exceed(1.0 - room, 0.0)), 0.0)
        };

        let total = total_at(gaps, multiplier);
        let frequency = terms.iter().map(|t| t.reply(total, gaps, multiplier)).collect();
        Self { gap: terms.iter().map(|t| t.gap).collect(), frequency, total, gaps, multiplier }
    }
}
