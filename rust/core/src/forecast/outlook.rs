//! What a forecast says: demand that is calm but for surges, over any number of periods.

use statrs::function::gamma::{gamma_ur, ln_gamma};

/// What lies ahead for one item.
pub(crate) enum Outlook {
    Selling(Selling),
    Unsold(Launch),
}

pub(crate) struct Selling {
    /// In counts, each of `unit` units.
    pub forecast: Forecast,
    pub unit: f64,
    /// The last few one-period forecasts, each with the count that came true.
    pub recent: Vec<(Moments, f64)>,
    /// Demand over the forecast, for one season from the period after the horizon.
    pub beyond: Vec<f64>,
}

/// How items that had never sold came to sell: the chance per period, and then the demand.
/// It changes no order, and puts the shortages of launches into the promised cost.
#[derive(Clone, Copy, Default)]
pub(crate) struct Launch {
    pub chance: f64,
    pub demand: f64,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Moments {
    pub mean: f64,
    pub variance: f64,
}

impl Moments {
    /// Of so many independent amounts, each multiplied by `scale`.
    pub fn times(self, count: f64, scale: f64) -> Self {
        Self { mean: count * scale * self.mean, variance: count * scale * scale * self.variance }
    }

    fn plus(self, other: Self) -> Self {
        Self { mean: self.mean + other.mean, variance: self.variance + other.variance }
    }
}

/// One period's demand. Periods are independent, and surges come as a Poisson process.
#[derive(Clone, Copy, Default)]
pub(crate) struct Forecast {
    calm: Moments,
    surges: Moments,
    /// The mean number of surges in a period.
    rate: f64,
}

impl Forecast {
    /// Such that `periods` periods bring `calm` demand, and with some `chance` a `surge` on top.
    pub fn new(calm: Moments, surge: Moments, chance: f64, periods: f64) -> Self {
        let variance = chance * (surge.variance + (1.0 - chance) * surge.mean * surge.mean);
        let surges = Moments { mean: chance * surge.mean, variance };
        let part = periods.recip();
        let rate = -part * (-chance).ln_1p();
        Self { calm: calm.times(part, 1.0), surges: surges.times(part, 1.0), rate }
    }

    pub fn moments(&self) -> Moments {
        self.calm.plus(self.surges)
    }

    /// With every amount multiplied by `scale`.
    pub fn scaled(&self, scale: f64) -> Self {
        let [calm, surges] = [self.calm, self.surges].map(|part| part.times(1.0, scale));
        Self { calm, surges, rate: self.rate }
    }

    /// The chance and the moments of `periods` periods without a surge, and with any.
    pub fn cases(&self, periods: f64) -> [(f64, Moments); 2] {
        let (calm, all) = (self.calm.times(periods, 1.0), self.surges.times(periods, 1.0));
        let chance = -(-self.rate * periods).exp_m1();
        let mean = all.mean / chance;
        let variance = f64::max(all.variance / chance - (1.0 - chance) * mean * mean, 0.0);
        [(1.0 - chance, calm), (chance, calm.plus(Moments { mean, variance }))]
    }
}

/// The first-order loss function E(D − x)⁺ of gamma demand D.
pub(crate) fn gamma_excess(mean: f64, variance: f64) -> impl Fn(f64) -> f64 {
    let (shape, scale) = (mean * mean / variance, variance / mean);
    let log_gamma = ln_gamma(shape);
    move |x| match x / scale {
        z if z > 0.0 && z.is_finite() && shape.is_normal() => {
            (mean - x) * gamma_ur(shape, z) + scale * (shape * z.ln() - z - log_gamma).exp()
        }
        _ => mean,
    }
}
