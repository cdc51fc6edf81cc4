use crate::Result;
use crate::error::require;

const MAX_COST: f64 = 1e100;
const MAX_LEAD_TIME: f64 = 10_000.0;

/// Everything about an item but its demand.
#[derive(Clone, Copy, Debug)]
pub struct Costs {
    /// Unmet demand is lost and holding is paid on opening stock. Otherwise it waits, and holding
    /// is paid on closing stock.
    pub(super) lost_sales: bool,
    pub(super) fixed: f64,
    pub(super) holding: f64,
    pub(super) shortage: f64,
    pub(super) penalty: f64,
    pub(super) lead_time: usize,
    pub(super) discount: f64,
}

impl Costs {
    /// From the fixed, holding and shortage costs, stock-out penalty, lead time and discount.
    pub fn new(lost_sales: bool, numbers: [f64; 6]) -> Result<Self> {
        let [fixed, holding, shortage, penalty, lead_time, discount] = numbers;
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
        if lost_sales {
            require!(lead_time == 0.0, "lead_time must be 0 with lost sales, not {lead_time}");
        } else {
            require!(
                shortage > 0.0,
                "shortage_cost must be above 0: free backorders leave no finite optimum"
            );
            require!(penalty == 0.0, "stockout_penalty applies to lost sales only");
        }
        Ok(Self {
            lost_sales,
            fixed,
            holding,
            shortage,
            penalty,
            lead_time: lead_time as usize,
            discount,
        })
    }

    /// The part of a cycle spent with stock in hand, if demand were certain.
    pub(super) fn part_in_stock(&self) -> f64 {
        if self.lost_sales { 1.0 } else { self.shortage / (self.shortage + self.holding) }
    }

    /// The best order quantity, if demand were certain and nothing discounted.
    pub(super) fn economic_quantity(&self, mean: f64) -> f64 {
        (2.0 * self.fixed * mean / (self.holding * self.part_in_stock())).sqrt()
    }
}
