//! What each supplier would gain by moving alone, under the buyer's true split.
//!
//! The buyer uses the cheapest suppliers. While it uses a given set, a supplier's share is
//! r·b/(Q + r), with Q the others' total frequency, and its profit peaks at r = √(bQ/k) − Q.
//! Delivering more often shrinks the set, so the best reply is a search over the set's size.

use super::{Buyer, Supplier};

/// A supplier who delivers, with the sums over itself and all that are cheaper.
struct Rung {
    /// From the cheapest, in units of the holding cost.
    price: f64,
    total: f64,
    weighted: f64,
}

pub(super) fn gains(buyer: Buyer, suppliers: &[Supplier], frequency: &[f64]) -> Vec<f64> {
    let cheapest = super::price_range(suppliers).0;
    let price = |supplier: &Supplier| (supplier.price - cheapest) / buyer.holding_cost;
    let delivering = suppliers.iter().zip(frequency).filter(|(_, r)| **r > 0.0);
    let mut ladder: Vec<Rung> = delivering
        .map(|(s, &r)| Rung { price: price(s), total: r, weighted: r * price(s) })
        .collect();
    ladder.sort_unstable_by(|a, b| a.price.total_cmp(&b.price));
    for i in 1..ladder.len() {
        ladder[i].total += ladder[i - 1].total;
        ladder[i].weighted += ladder[i - 1].weighted;
    }
    let used = ladder.partition_point(|rung| rung.total * rung.price - rung.weighted < 1.0);
    let gain = |(supplier, &now): (&Supplier, &f64)| {
        Mover { ladder: &ladder, used, price: price(supplier), now }.gain(supplier, buyer)
    };
    suppliers.iter().zip(frequency).map(gain).collect()
}

struct Mover<'a> {
    ladder: &'a [Rung],
    /// How many rungs the buyer uses now.
    used: usize,
    price: f64,
    now: f64,
}

impl Mover<'_> {
    fn gain(&self, supplier: &Supplier, buyer: Buyer) -> f64 {
        let revenue = supplier.revenue(buyer);
        let dispatch = supplier.dispatch_cost / revenue;
        let peak = |count: usize| match self.rivals(count) {
            (others, appeal) if others > 0.0 && appeal > 0.0 => {
                ((appeal / dispatch * others).sqrt() - others).max(0.0)
            }
            _ => 0.0,
        };
        let count = self.most_rungs(|count| peak(count) < self.ousting(count));
        let best = peak(count).max(self.ousting(count + 1));
        let best = best.min(supplier.max_frequency).max(supplier.min_frequency);

        let (then, now) = (self.share(best), self.share(self.now));
        let gain = then - now - dispatch * (best - self.now);
        let rounding = 1e-10 * (then + now) + 1e-15;
        if gain > rounding { revenue * gain } else { 0.0 }
    }

    /// Q and b, for the first `count` rungs. Those must include all that are no dearer than ours.
    fn rivals(&self, count: usize) -> (f64, f64) {
        let Some(last) = self.ladder[..count].last() else { return (0.0, 1.0) };
        (last.total - self.now, 1.0 + last.weighted - last.total * self.price)
    }

    /// Our frequency at which the last of `count` rungs loses its share.
    fn ousting(&self, count: usize) -> f64 {
        match self.ladder.get(count - 1) {
            None => 0.0,
            Some(rung) if rung.price <= self.price => f64::INFINITY,
            Some(rung) => {
                let (others, appeal) = self.rivals(count);
                appeal / (rung.price - self.price) - others
            }
        }
    }

    fn share(&self, frequency: f64) -> f64 {
        let (others, appeal) =
            self.rivals(self.most_rungs(|count| frequency < self.ousting(count)));
        // Without a rival, even the rarest delivery wins everything.
        if others > 0.0 { (frequency * appeal / (others + frequency)).max(0.0) } else { 1.0 }
    }

    /// The largest count for which a condition holds, or 0. It is usually the present one.
    fn most_rungs(&self, holds: impl Fn(usize) -> bool) -> usize {
        let holds = |count: usize| self.ladder[count - 1].price <= self.price || holds(count);
        let (mut low, mut high) = (0, self.ladder.len() + 1);
        let mut guesses = [self.used, self.used + 1].into_iter();
        while high - low > 1 {
            let count = guesses.find(|count| low < *count && *count < high);
            let count = count.unwrap_or(low.midpoint(high));
            if holds(count) { low = count } else { high = count }
        }
        low
    }
}
