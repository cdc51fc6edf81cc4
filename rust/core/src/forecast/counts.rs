//! An item's history in a unit of its own, so that packs, pieces and grams are forecast alike.

use super::history::{check_history, common_unit, is_whole, made_whole, observed};

/// A common divisor of fewer sales than this may be luck.
const SALES_THAT_SHOW_A_PACK: usize = 4;

/// Counts vary by at least their mean. Packs that vary by less than this part of it are not used.
const LEAST_DISPERSION: f64 = 0.3;

/// Larger counts would lose digits in the likelihood.
const GREATEST_COUNT: f64 = 1e5;

/// A usual sale, for fractions that have no common unit.
const FRACTIONAL_SALE: f64 = 1e4;

/// This part of the sales are smaller than a lump.
const SMALL_SALE: f64 = 0.25;

/// Counts are rounded to this, so that another unit's rounding errors change nothing.
const FINEST: f64 = 1.0 / 64.0;

pub(super) struct Counts {
    /// NaN marks a period that was not observed.
    pub values: Vec<f64>,
    pub unit: f64,
    pub first_sale: usize,
    /// The periods with any demand.
    pub sales: usize,
    /// The mean count, from the first sale on.
    pub mean: f64,
}

impl Counts {
    /// `None` if the history is not valid, or holds no sale.
    pub fn new(history: &[f64]) -> Option<Self> {
        check_history(history).ok()?;
        let (scale, history) = made_whole(history);
        let history = &history[..];
        let first_sale = history.iter().position(|&demand| demand > 0.0)?;
        let sales = history.iter().filter(|&&demand| demand > 0.0).count();
        let total: f64 = observed(history).sum();
        let mean = total / observed(&history[first_sale..]).count() as f64;

        let whole = is_whole(history);
        let pack = if whole { Some(common_unit(observed(history))) } else { fraction(history) };
        let is_credible = |pack: &f64| {
            sales >= SALES_THAT_SHOW_A_PACK && dispersion(history) >= LEAST_DISPERSION * pack
        };
        let pack = pack.filter(|&pack| pack != 1.0).filter(is_credible).or(whole.then_some(1.0));
        let unit = match (pack, intermittent_unit(&history[first_sale..], sales)) {
            (_, Some(lump)) => lump,
            (Some(pack), None) if mean <= pack * GREATEST_COUNT => pack,
            (Some(pack), None) => pack * (usual_sale(history, 0.5) / pack / GREATEST_COUNT).ceil(),
            (None, None) => usual_sale(history, 0.5) / FRACTIONAL_SALE,
        };
        if !unit.is_normal() {
            return None;
        }
        let values: Vec<f64> = match unit {
            1.0 => history.to_vec(),
            _ => history.iter().map(|demand| (demand / unit / FINEST).round() * FINEST).collect(),
        };
        Some(Self { values, unit: unit / scale, first_sale, sales, mean: mean / unit })
    }

    /// Orders items by their demand alone, so that a sample does not depend on the order of a file.
    pub fn hash(&self) -> u64 {
        let mix = |hash: u64, count: &f64| {
            (hash.rotate_left(29) ^ (count + 1.0) as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15)
        };
        self.values.iter().fold(1, mix)
    }

    /// The weight of one count in a sum over items: small if counts are lumpy or very many.
    /// That saves 1% on hospital products and on orange juice.
    pub fn weight(&self) -> f64 {
        1.0 / (dispersion(&self.values[self.first_sale..]).max(1.0) + 0.01 * self.mean)
    }
}

/// The sale that this part of the sales lie below. Unlike their mean, no outlier moves it.
fn usual_sale(history: &[f64], part: f64) -> f64 {
    let mut sales: Vec<f64> = history.iter().copied().filter(|&demand| demand > 0.0).collect();
    let place = (part * (sales.len() - 1) as f64) as usize;
    *sales.select_nth_unstable_by(place, f64::total_cmp).1
}

/// For intermittent demand, which comes only now and then, the size of a small sale: a lump.
/// Counted in less, each sale would pass for a surge, and each pause for the item's end. It keeps
/// the fill rate of rare large orders, which a test shows; average costs do not gain.
fn intermittent_unit(life: &[f64], sales: usize) -> Option<f64> {
    let pairs = observed(life).zip(observed(life).skip(1));
    let is_scattered =
        || 2 * pairs.filter(|&(now, next)| now > 0.0 && next == 0.0).count() >= sales;
    let is_rare = sales > 1 && 2 * sales <= observed(life).count();
    (is_rare && is_scattered()).then(|| usual_sale(life, SMALL_SALE))
}

/// The index of dispersion: the variance over the mean.
fn dispersion(history: &[f64]) -> f64 {
    let total: f64 = observed(history).sum();
    let mean = total / observed(history).count() as f64;
    observed(history).map(|demand| (demand - mean).powi(2)).sum::<f64>() / total
}

/// The greatest common divisor of fractions, such as a quarter, if rounding does not hide it.
fn fraction(history: &[f64]) -> Option<f64> {
    let most = observed(history).fold(0.0, f64::max);
    let mut unit = most;
    for demand in observed(history) {
        let mut rest = demand;
        while rest > 1e-8 * most {
            (unit, rest) = (rest, (unit - rest * (unit / rest).round()).abs());
        }
        let count = (most / unit).round();
        if count > GREATEST_COUNT {
            return None;
        }
        unit = most / count;
    }
    Some(unit)
}
