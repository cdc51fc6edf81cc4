//! Demand distributions from history.

use statrs::function::gamma::{gamma_ur, ln_gamma};

use super::lattice::{MAX_CELLS, MAX_UNITS, too_large};
use super::{Continuous, Demand, Lattice, Precision};
use crate::error::require;
use crate::{Error, Result};

/// Probabilities below this part of the greatest are dropped.
const NEGLIGIBLE: f64 = 1e-20;

/// Beyond this shape the incomplete gamma function is slow and inexact, and demand all but constant.
const MAX_GAMMA_SHAPE: f64 = 1e6;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DemandModel {
    /// The observed frequencies.
    Empirical,
    Poisson,
    NegativeBinomial,
    Gamma,
    /// A forecast, learnt across a catalogue.
    Adaptive,
}

/// A model fitted by its moments.
#[derive(Clone, Copy, Debug)]
pub struct Fit {
    /// As asked for, unless the history has too little variance for that.
    pub model: DemandModel,
    pub mean: f64,
    pub variance: f64,
}

pub(super) fn observed(history: &[f64]) -> impl Iterator<Item = f64> + Clone {
    history.iter().copied().filter(|demand| !demand.is_nan())
}

fn first_fraction(history: &[f64]) -> Option<f64> {
    // Adding 2⁵² rounds, and is much faster than a cast. Demand lies far below it.
    const ROUNDING: f64 = (1_u64 << 52) as f64;
    history.iter().copied().find(|demand| (demand + ROUNDING - ROUNDING - demand).abs() > 0.0)
}

pub(super) fn is_whole(history: &[f64]) -> bool {
    first_fraction(history).is_none()
}

pub(super) fn check_history(history: &[f64]) -> Result<()> {
    if let Some(demand) = observed(history).find(|demand| !(0.0..=MAX_UNITS).contains(demand)) {
        require!(demand >= 0.0, "demand must be at least 0, not {demand}");
        require!(demand <= MAX_UNITS, "demand must be at most {MAX_UNITS:e}, not {demand:e}");
    }
    require!(observed(history).next().is_some(), "the demand history has no observed period");
    Ok(())
}

impl Fit {
    /// NaN in `history` marks a period that was not observed.
    pub fn new(history: &[f64], model: DemandModel) -> Result<Self> {
        check_history(history)?;
        let (count, total) = observed(history)
            .fold((0.0, 0.0), |(count, total), demand| (count + 1.0, total + demand));
        let mean: f64 = total / count;
        let squares: f64 = observed(history).map(|demand| (demand - mean).powi(2)).sum();
        let variance = squares / f64::max(count - 1.0, 1.0);
        let steady = variance * MAX_GAMMA_SHAPE <= mean * mean;
        require!(
            !(model == DemandModel::Gamma && steady) || is_whole(history),
            "demand of about {mean} varies too little to fit a gamma distribution; count it in whole units"
        );
        let model = match model {
            DemandModel::NegativeBinomial if variance <= mean * (1.0 + 1e-9) => {
                DemandModel::Poisson
            }
            DemandModel::Gamma if steady => DemandModel::Empirical,
            model => model,
        };
        Ok(Self { model, mean, variance })
    }

    pub fn demand(&self, history: &[f64]) -> Result<Demand<'static>> {
        let Self { mean, variance, .. } = *self;
        match self.model {
            DemandModel::Empirical => frequencies(history),
            DemandModel::Poisson => Lattice::of_counts(mean, mean).map(Demand::Whole),
            DemandModel::NegativeBinomial => Lattice::of_counts(mean, variance).map(Demand::Whole),
            DemandModel::Gamma => Ok(Demand::Continuous(gamma(mean, variance))),
            DemandModel::Adaptive => {
                Err(Error::Input("the adaptive model is fitted to a catalogue".into()))
            }
        }
    }
}

fn frequencies(history: &[f64]) -> Result<Demand<'static>> {
    if let Some(demand) = first_fraction(history) {
        return Err(Error::Input(format!(
            "observed frequencies need whole units of demand, not {demand}; count in smaller \
             units, or use the gamma or the adaptive demand model"
        )));
    }
    Ok(Demand::of_amounts(observed(history).map(|demand| (demand, 1.0))))
}

impl Lattice {
    /// The negative binomial distribution, which is Poisson's when the variance equals the mean.
    pub fn of_counts(mean: f64, variance: f64) -> Result<Self> {
        require!(mean >= 0.0 && variance >= mean, "counts need 0 <= mean <= variance");
        Self::of_moments(mean, variance, NEGLIGIBLE)
    }

    /// As `of_counts`, and binomial when the variance is below the mean.
    pub(super) fn of_moments(mean: f64, variance: f64, negligible: f64) -> Result<Self> {
        if mean == 0.0 {
            return Self::new(0, vec![1.0], None);
        }
        if mean > MAX_UNITS {
            return Err(too_large());
        }
        // P(k + 1)/P(k). Working outward from the mean needs no special function.
        let ratio = |k: f64| (mean * mean + k * (variance - mean)) / (variance * (k + 1.0));
        let centre = mean.floor();
        let mut masses = vec![1.0];
        let (mut k, mut mass) = (centre, 1.0);
        while k > 0.0 && mass > negligible && masses.len() <= MAX_CELLS {
            k -= 1.0;
            mass /= ratio(k);
            masses.push(mass);
        }
        masses.reverse();
        let first = k as usize;
        (k, mass) = (centre, 1.0);
        while mass > negligible * mean.min(1.0) && masses.len() <= MAX_CELLS {
            mass *= ratio(k).max(0.0);
            k += 1.0;
            masses.push(mass);
        }
        let total: f64 = masses.iter().sum();
        masses.iter_mut().for_each(|mass| *mass /= total);
        Self::new(first, masses, None)
    }
}

/// E(D − x)⁺ for gamma demand.
pub(super) fn gamma_excess(mean: f64, variance: f64) -> impl Fn(f64) -> f64 {
    let (shape, scale) = (mean * mean / variance, variance / mean);
    let log_gamma = ln_gamma(shape);
    move |x| match x / scale {
        z if z > 0.0 && z.is_finite() && shape.is_normal() => {
            (mean - x) * gamma_ur(shape, z) + scale * (shape * z.ln() - z - log_gamma).exp()
        }
        _ => mean,
    }
}

fn gamma(mean: f64, variance: f64) -> Continuous<'static> {
    // The differences of this are the integrals of the survival function.
    let excess = gamma_excess(mean, variance);
    let survival = move |first: usize, step: f64, count: usize| {
        let edges: Vec<f64> =
            (first..=first + count).map(|cell| excess(cell as f64 * step)).collect();
        Ok(edges.windows(2).map(|pair| (pair[0] - pair[1]) / step).collect())
    };
    let deviations = 8.0 * variance.sqrt();
    Continuous {
        survival: Box::new(survival),
        mean,
        low: (mean - deviations).max(0.0),
        high: mean + deviations + 35.0 * variance / mean,
        atom: 0.0,
        precision: Precision::QUICK,
        is_whole: false,
    }
}
