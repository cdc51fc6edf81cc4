//! An item's stock on hand, and its pipeline of orders.

use super::Costs;
use crate::Result;
use crate::error::require;

/// One item's stock before today's order and today's demand.
#[derive(Clone, Copy)]
pub struct Stock<'a> {
    /// Backorders are negative.
    pub on_hand: f64,
    /// Entry k arrives k periods from now, before that period's demand.
    pub on_order: &'a [f64],
}

impl Stock<'_> {
    pub(crate) fn check(&self, costs: &Costs) -> Result<()> {
        let on_hand = self.on_hand;
        require!(on_hand.is_finite(), "the stock on hand is not known");
        require!(
            on_hand >= 0.0 || !costs.lost_sales,
            "on_hand must be at least 0 with lost sales, not {on_hand}"
        );
        for amount in self.on_order {
            require!(*amount >= 0.0, "on_order must be at least 0, not {amount}");
        }
        Ok(())
    }

    /// The inventory position: on hand and on order, less backorders.
    pub(crate) fn position(&self) -> f64 {
        self.on_hand + self.on_order.iter().sum::<f64>()
    }

    pub(crate) fn arriving(&self, period: usize) -> f64 {
        self.on_order.get(period).copied().unwrap_or(0.0)
    }
}
