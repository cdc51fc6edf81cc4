use super::Terms;
use super::decimals::scaled;
use crate::Result;
use crate::error::require;

const MAX_COST: f64 = 1e100;
pub const MAX_LEAD_TIME: f64 = 10_000.0;

/// What becomes of demand that the stock cannot meet.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Unmet {
    Waits,
    /// Holding is paid on closing stock, as with backorders, or else on opening stock.
    Lost {
        on_closing: bool,
    },
}

/// Everything about an item but its demand.
#[derive(Clone, Copy, Debug)]
pub struct Costs {
    pub(super) lost_sales: bool,
    pub(super) on_closing: bool,
    pub(super) fixed: f64,
    pub(super) holding: f64,
    pub(super) shortage: f64,
    pub(super) penalty: f64,
    pub(super) lead_time: usize,
    pub(super) discount: f64,
    pub(super) terms: Terms,
}

impl Costs {
    /// From the fixed, holding and shortage costs, stock-out penalty, lead time and discount,
    /// and then the numbers of [`Terms::new`].
    pub fn new(unmet: Unmet, numbers: [f64; 9]) -> Result<Self> {
        let [fixed, holding, shortage, penalty, lead_time, discount, terms @ ..] = numbers;
        let (lost_sales, terms) = (unmet != Unmet::Waits, Terms::new(terms)?);
        let names = ["fixed_cost", "holding_cost", "shortage_cost", "stockout_penalty"];
        for (name, cost) in names.into_iter().zip(numbers) {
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
                shortage > 0.0 || terms.fill_rate > 0.0,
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
            terms,
        };
        require!(
            discount == 1.0 || costs.has_exact_search(),
            "discount must be 1 with fill_rate, min_order, pack_size, or lost sales with a lead_time"
        );
        Ok(costs)
    }

    /// For amounts that are multiplied by `scale`.
    pub(super) fn scaled(&self, scale: f64) -> Self {
        let Terms { min_order, pack_size, .. } = self.terms;
        let terms = Terms {
            min_order: scaled(min_order, scale),
            pack_size: self.terms.pack().map_or(pack_size, |pack| scaled(pack, scale)),
            ..self.terms
        };
        Self { holding: self.holding / scale, shortage: self.shortage / scale, terms, ..*self }
    }

    /// Whether orders go by the stock that is expected on their arrival.
    pub(super) fn is_projected(&self) -> bool {
        self.lost_sales && self.lead_time > 0
    }

    pub(super) fn has_exact_search(&self) -> bool {
        self.terms == Terms::NONE && !self.is_projected()
    }

    /// What a cost per period comes to in the figures: itself, or its present value.
    pub(super) fn periods_counted(&self) -> f64 {
        if self.discount < 1.0 { 1.0 / (1.0 - self.discount) } else { 1.0 }
    }

    /// The part of a cycle spent with stock in hand, if demand were certain.
    pub(super) fn part_in_stock(&self) -> f64 {
        let cheapest = self.shortage / (self.shortage + self.holding);
        if self.lost_sales { 1.0 } else { cheapest.max(self.terms.fill_rate) }
    }

    /// The best order quantity, if demand were certain and nothing discounted.
    pub(super) fn economic_quantity(&self, mean: f64) -> f64 {
        (2.0 * self.fixed * mean / (self.holding * self.part_in_stock())).sqrt()
    }
}
