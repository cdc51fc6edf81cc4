//! What a planner or a supplier insists on, whatever the costs.

use super::Policy;
use super::lattice::MAX_UNITS;
use crate::Result;
use crate::error::require;

/// A need that passes whole packs by less than this part of one is rounding error.
const SLACK: f64 = 1e-9;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Terms {
    /// The least fill rate, or 0.
    pub(super) fill_rate: f64,
    pub(super) min_order: f64,
    /// 1 stands for no packs, also where demand comes in fractions.
    pub(super) pack_size: f64,
}

impl Terms {
    pub const NONE: Self = Self { fill_rate: 0.0, min_order: 0.0, pack_size: 1.0 };

    /// From the fill rate, which is NaN if there is none, the least order and the pack size.
    pub fn new([fill_rate, min_order, pack_size]: [f64; 3]) -> Result<Self> {
        let percent = (1.0 < fill_rate && fill_rate < 100.0)
            .then(|| format!("; for {fill_rate}% write {}", (fill_rate * 1e4).round() / 1e6));
        require!(
            fill_rate.is_nan() || (0.0 < fill_rate && fill_rate < 1.0),
            "fill_rate must lie strictly between 0 and 1, not {fill_rate}{}",
            percent.unwrap_or_default()
        );
        require!(
            (0.0..=MAX_UNITS).contains(&min_order),
            "min_order must be from 0 to {MAX_UNITS:e}, not {min_order}"
        );
        require!(
            pack_size > 0.0 && pack_size <= MAX_UNITS,
            "pack_size must be above 0 and at most {MAX_UNITS:e}, not {pack_size}"
        );
        Ok(Self { fill_rate: fill_rate.max(0.0), min_order, pack_size })
    }

    pub(super) fn pack(&self) -> Option<f64> {
        (self.pack_size != 1.0).then_some(self.pack_size)
    }

    pub(super) fn shape_orders(&self) -> bool {
        self.min_order > 0.0 || self.pack().is_some()
    }

    /// The least order that covers `need`. It is whole if demand is.
    pub(super) fn cover(&self, need: f64, is_whole: bool) -> f64 {
        let least = need.max(self.min_order);
        match self.pack().or(is_whole.then_some(1.0)) {
            Some(pack) => (least / pack - SLACK).ceil() * pack,
            None => least,
        }
    }

    /// What `policy` orders at this stock, which includes what is on order.
    pub fn order(&self, policy: Policy, stock: f64, is_whole: bool) -> f64 {
        let need = policy.order_up_to - stock;
        if stock <= policy.reorder_point && need > 0.0 { self.cover(need, is_whole) } else { 0.0 }
    }
}
