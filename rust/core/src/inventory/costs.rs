//! An item's costs, lead time and constraints, and their checks.

use super::Constraints;
use crate::Result;
use crate::error::require;
use crate::forecast::history::scaled;

const MAX_COST: f64 = 1e100;
pub const MAX_LEAD_TIME: f64 = 10_000.0;

/// What becomes of demand that the stock cannot meet.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Unmet {
    Backordered,
    /// Holding is paid on closing stock, as with backorders, or else on opening stock.
    Lost {
        on_closing: bool,
    },
}

/// An item's costs and constraints as the user gave them, which [`Costs::new`] checks.
#[derive(Clone, Copy, Debug)]
pub struct Parameters {
    pub fixed_cost: f64,
    pub holding_cost: f64,
    pub shortage_cost: f64,
    pub stockout_penalty: f64,
    pub lead_time: f64,
    pub discount: f64,
    /// NaN if there is none.
    pub fill_rate: f64,
    pub min_order: f64,
    pub pack_size: f64,
}

/// Everything about an item but its demand.
#[derive(Clone, Copy, Debug)]
pub struct Costs {
    pub(crate) lost_sales: bool,
    pub(crate) on_closing: bool,
    pub(crate) fixed: f64,
    pub(crate) holding: f64,
    pub(crate) shortage: f64,
    pub(crate) penalty: f64,
    pub(crate) lead_time: usize,
    pub(crate) discount: f64,
    pub(crate) constraints: Constraints,
}

impl Costs {
    pub fn new(unmet: Unmet, given: Parameters) -> Result<Self> {
        let Parameters {
            fixed_cost: fixed,
            holding_cost: holding,
            shortage_cost: shortage,
            stockout_penalty: penalty,
            lead_time,
            discount,
            ..
        } = given;
        let lost_sales = unmet != Unmet::Backordered;
        let constraints = Constraints::new(given.fill_rate, given.min_order, given.pack_size)?;
        for (name, cost) in [
            ("fixed_cost", fixed),
            ("holding_cost", holding),
            ("shortage_cost", shortage),
            ("stockout_penalty", penalty),
        ] {
            require!(cost >= 0.0, "{name} must be at least 0, not {cost}");
            require!(cost <= MAX_COST, "{name} must be at most {MAX_COST:e}, not {cost:e}");
        }
        require!(
            discount > 0.0 && discount <= 1.0,
            "discount must be above 0 and at most 1, not {discount}"
        );
        require!(
            lead_time.fract() == 0.0 && (0.0..=MAX_LEAD_TIME).contains(&lead_time),
            "lead_time must be a whole number of periods from 0 to {MAX_LEAD_TIME}, not {lead_time}"
        );
        require!(
            holding > 0.0,
            "holding_cost must be above 0: free storage leaves no finite optimum"
        );
        if !lost_sales {
            require!(
                shortage > 0.0 || constraints.fill_rate > 0.0,
                "shortage_cost must be above 0: free backorders leave no finite optimum"
            );
            require!(penalty == 0.0, "stockout_penalty applies to lost sales only");
        }
        let costs = Self {
            lost_sales,
            on_closing: unmet != Unmet::Lost { on_closing: false },
            fixed,
            holding,
            shortage,
            penalty,
            lead_time: lead_time as usize,
            discount,
            constraints,
        };
        require!(
            discount == 1.0 || costs.has_exact_search(),
            "discount must be 1 with fill_rate, min_order, pack_size, or lost sales with a lead_time"
        );
        Ok(costs)
    }

    /// For amounts that are multiplied by `scale`.
    pub(crate) fn scaled(&self, scale: f64) -> Self {
        let Constraints { min_order, pack_size, .. } = self.constraints;
        let constraints = Constraints {
            min_order: scaled(min_order, scale),
            pack_size: self.constraints.pack().map_or(pack_size, |pack| scaled(pack, scale)),
            ..self.constraints
        };
        Self {
            holding: self.holding / scale,
            shortage: self.shortage / scale,
            constraints,
            ..*self
        }
    }

    /// Whether orders go by the projected inventory level, the stock expected on their arrival.
    pub(crate) fn is_projected(&self) -> bool {
        self.lost_sales && self.lead_time > 0
    }

    pub(crate) fn has_exact_search(&self) -> bool {
        self.constraints == Constraints::NONE && !self.is_projected()
    }

    /// What a cost per period comes to in the figures: itself, or its present value.
    pub(crate) fn periods_counted(&self) -> f64 {
        if self.discount < 1.0 { 1.0 / (1.0 - self.discount) } else { 1.0 }
    }

    /// The part of a cycle spent with stock in hand, if demand were certain.
    pub(crate) fn part_in_stock(&self) -> f64 {
        let cheapest = self.shortage / (self.shortage + self.holding);
        if self.lost_sales { 1.0 } else { cheapest.max(self.constraints.fill_rate) }
    }

    /// The economic order quantity (EOQ), with planned backorders where demand waits.
    pub(crate) fn eoq(&self, mean: f64) -> f64 {
        (2.0 * self.fixed * mean / (self.holding * self.part_in_stock())).sqrt()
    }
}
