//! The projected inventory level: the stock that is expected on the day on which an order arrives.
//!
//! It takes one convolution with demand for each period of the lead time.

use crate::Result;
use crate::inventory::demand::Lattice;
use crate::inventory::{Costs, Policy, Stock};
use crate::renewal::Workspace;

/// Chances below this are dropped from the ends of the stock's distribution.
const NEGLIGIBLE: f64 = 1e-13;

/// Carries the distribution of stock through the lead time, as I ← (I + arrival − D)⁺, and orders
/// by its mean.
pub(crate) struct Projection<'a> {
    pub lattice: &'a Lattice,
    pub costs: &'a Costs,
    /// Orders are multiples of this, if it is not 0.
    grain: f64,
    /// The chances of `top`, `top` − 1, … steps of stock.
    top: f64,
    chances: Vec<f64>,
    spare: Vec<f64>,
}

impl<'a> Projection<'a> {
    pub fn new(lattice: &'a Lattice, costs: &'a Costs, grain: f64) -> Self {
        Self { lattice, costs, grain, top: 0.0, chances: Vec::new(), spare: Vec::new() }
    }

    /// The stock that is expected just before an order placed now arrives.
    pub fn expected(&mut self, stock: Stock, workspace: &mut Workspace) -> Result<f64> {
        let (step, lead_time) = (self.lattice.step(), self.costs.lead_time);
        self.top = 0.0;
        self.chances.clear();
        self.chances.push(1.0);
        for period in 0..lead_time {
            let on_hand = if period == 0 { stock.on_hand } else { 0.0 };
            self.receive((on_hand + stock.arriving(period)) / step);
            self.sell();
            if period % 64 == 63 {
                (workspace.poll)()?;
            }
        }
        // What is due later still counts, or it would be ordered twice.
        let late: f64 = stock.on_order.iter().skip(lead_time).sum();
        Ok(late + step * self.stocks().map(|(stock, chance)| stock * chance).sum::<f64>())
    }

    /// The distribution behind the last expected stock, in steps.
    pub fn stocks(&self) -> impl Iterator<Item = (f64, f64)> {
        self.chances.iter().enumerate().map(|(fall, &chance)| (self.top - fall as f64, chance))
    }

    /// The need is rounded up to whole packs, or without packs to the nearest grain.
    pub fn order(&self, policy: Policy, expected: f64) -> f64 {
        let (constraints, mut need) = (self.costs.constraints, policy.order_up_to - expected);
        if expected > policy.reorder_point || need <= 0.0 {
            return 0.0;
        }
        if self.grain > 0.0 && constraints.pack().is_none() {
            need = (need / self.grain).round().max(1.0) * self.grain;
        }
        constraints.cover(need, self.grain > 0.0 && self.grain.fract() == 0.0)
    }

    /// A part of a step arrives with that chance.
    fn receive(&mut self, steps: f64) {
        let whole = steps.ceil();
        self.top += whole;
        if whole > steps {
            let mut carried = 0.0;
            for chance in &mut self.chances {
                let falling = *chance * (whole - steps);
                (*chance, carried) = (*chance - falling + carried, falling);
            }
            self.chances.push(carried);
        }
    }

    fn sell(&mut self) {
        let Self { lattice, chances, spare, .. } = self;
        self.top = (self.top - lattice.first as f64).max(0.0);
        let longest = chances.len() + lattice.masses.len() - 1;
        spare.clear();
        spare.resize(longest.min(self.top as usize), 0.0);
        for (fall, chance) in chances.iter().enumerate().take(spare.len()) {
            spare[fall..]
                .iter_mut()
                .zip(&lattice.masses)
                .for_each(|(sum, mass)| *sum += chance * mass);
        }
        if spare.len() < longest {
            spare.push(f64::max(1.0 - spare.iter().sum::<f64>(), 0.0));
        }
        let start = spare.iter().position(|&chance| chance > NEGLIGIBLE).unwrap_or(0);
        let end = spare.iter().rposition(|&chance| chance > NEGLIGIBLE).unwrap_or(start);
        self.top -= start as f64;
        chances.clear();
        chances.extend_from_slice(&spare[start..=end]);
    }
}
