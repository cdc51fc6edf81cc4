//! What each supplier would gain by moving alone, under the buyer's true split.
//!
//! The buyer uses the cheapest suppliers. While it uses a given set, a supplier's share is
//! r·b/(Q + r), with Q the others' total frequency, and its profit peaks at r = √(bQ/k) − Q.
//! Delivering more often shrinks the set, so the best response is a bisection on the set's size.
//! With prefix sums in order of price, all suppliers together take O(n log n).

use super::{Buyer, Supplier};

/// A supplier who delivers, with the sums over itself and all that are cheaper.
struct Prefix {
    /// From the cheapest, in units of the holding cost.
    price: f64,
    /// Of the frequencies.
    total: f64,
    /// Of the frequencies times the prices.
    weighted: f64,
}

pub(super) fn gains(buyer: Buyer, suppliers: &[Supplier], frequency: &[f64]) -> Vec<f64> {
    let cheapest = super::price_range(suppliers).0;
    let price = |supplier: &Supplier| (supplier.price - cheapest) / buyer.holding_cost;
    let delivering = suppliers.iter().zip(frequency).filter(|(_, r)| **r > 0.0);
    let mut prefixes: Vec<Prefix> = delivering
        .map(|(s, &r)| Prefix { price: price(s), total: r, weighted: r * price(s) })
        .collect();
    prefixes.sort_unstable_by(|a, b| a.price.total_cmp(&b.price));
    for i in 1..prefixes.len() {
        prefixes[i].total += prefixes[i - 1].total;
        prefixes[i].weighted += prefixes[i - 1].weighted;
    }
    let used =
        prefixes.partition_point(|prefix| prefix.total * prefix.price - prefix.weighted < 1.0);
    let gain = |(supplier, &now): (&Supplier, &f64)| {
        Deviator { prefixes: &prefixes, used, price: price(supplier), now }.gain(supplier, buyer)
    };
    suppliers.iter().zip(frequency).map(gain).collect()
}

/// One supplier, who changes its frequency from `now` while the others keep theirs.
struct Deviator<'a> {
    prefixes: &'a [Prefix],
    /// How many suppliers the buyer uses now.
    used: usize,
    price: f64,
    now: f64,
}

impl Deviator<'_> {
    fn gain(&self, supplier: &Supplier, buyer: Buyer) -> f64 {
        let revenue = supplier.revenue(buyer);
        let dispatch = supplier.dispatch_cost / revenue;
        let peak = |count: usize| match self.rivals(count) {
            (others, appeal) if others > 0.0 && appeal > 0.0 => {
                ((appeal / dispatch * others).sqrt() - others).max(0.0)
            }
            _ => 0.0,
        };
        let count = self.largest_count(|count| peak(count) < self.exclusion_frequency(count));
        let best = peak(count).max(self.exclusion_frequency(count + 1));
        let best = best.min(supplier.max_frequency).max(supplier.min_frequency);

        let (then, now) = (self.share(best), self.share(self.now));
        let gain = then - now - dispatch * (best - self.now);
        let rounding = 1e-10 * (then + now) + 1e-15;
        if gain > rounding { revenue * gain } else { 0.0 }
    }

    /// Q and b, for the cheapest `count` suppliers, which must include all no dearer than ours.
    fn rivals(&self, count: usize) -> (f64, f64) {
        let Some(last) = self.prefixes[..count].last() else { return (0.0, 1.0) };
        (last.total - self.now, 1.0 + last.weighted - last.total * self.price)
    }

    /// Our frequency at which the dearest of the cheapest `count` suppliers loses its share.
    fn exclusion_frequency(&self, count: usize) -> f64 {
        match self.prefixes.get(count - 1) {
            None => 0.0,
            Some(prefix) if prefix.price <= self.price => f64::INFINITY,
            Some(prefix) => {
                let (others, appeal) = self.rivals(count);
                appeal / (prefix.price - self.price) - others
            }
        }
    }

    fn share(&self, frequency: f64) -> f64 {
        let (others, appeal) =
            self.rivals(self.largest_count(|count| frequency < self.exclusion_frequency(count)));
        // Without a rival, even the rarest delivery wins everything.
        if others > 0.0 { (frequency * appeal / (others + frequency)).max(0.0) } else { 1.0 }
    }

    /// The largest count for which a condition holds, or 0. It is usually the present one.
    fn largest_count(&self, holds: impl Fn(usize) -> bool) -> usize {
        let holds = |count: usize| self.prefixes[count - 1].price <= self.price || holds(count);
        let (mut low, mut high) = (0, self.prefixes.len() + 1);
        let mut guesses = [self.used, self.used + 1].into_iter();
        while high - low > 1 {
            let count = guesses.find(|count| low < *count && *count < high);
            let count = count.unwrap_or(low.midpoint(high));
            if holds(count) { low = count } else { high = count }
        }
        low
    }
}
