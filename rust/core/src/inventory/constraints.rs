//! What a planner or a supplier insists on: a fill rate, a minimum order quantity (MOQ) and packs.

use crate::Result;
use crate::error::require;
use crate::forecast::MAX_UNITS;

/// A need that passes whole packs by less than this part of one is rounding error.
const SLACK: f64 = 1e-9;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Constraints {
    /// The least fill rate, or 0.
    pub(crate) fill_rate: f64,
    pub(crate) min_order: f64,
    /// 1 stands for no packs, also where demand comes in fractions.
    pub(crate) pack_size: f64,
}

impl Constraints {
    pub const NONE: Self = Self { fill_rate: 0.0, min_order: 0.0, pack_size: 1.0 };

    /// `fill_rate` is NaN if there is none.
    pub fn new(fill_rate: f64, min_order: f64, pack_size: f64) -> Result<Self> {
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

    pub(crate) fn pack(&self) -> Option<f64> {
        (self.pack_size != 1.0).then_some(self.pack_size)
    }

    pub(crate) fn shape_orders(&self) -> bool {
        self.min_order > 0.0 || self.pack().is_some()
    }

    /// The least order that covers `need`. It is whole if demand is.
    pub(crate) fn cover(&self, need: f64, is_whole: bool) -> f64 {
        let least = need.max(self.min_order);
        match self.pack().or(is_whole.then_some(1.0)) {
            Some(pack) => (least / pack - SLACK).ceil() * pack,
            None => least,
        }
    }
}
