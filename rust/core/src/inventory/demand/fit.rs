//! Demand distributions from a history: its own frequencies, or a fit by the method of moments.
//!
//! The probabilities of counts come from Panjer's (a, b, 0) recursion, outward from the mean.

use super::{Continuous, Demand, Lattice, MAX_CELLS, Precision, too_large};
use crate::error::require;
use crate::forecast::history::{check_history, first_fraction, is_whole, observed};
use crate::forecast::{MAX_UNITS, gamma_excess};
use crate::{Error, Result};

/// Probabilities below this part of the greatest are dropped.
const NEGLIGIBLE: f64 = 1e-20;

/// Beyond this shape the incomplete gamma function is slow and inexact, and demand all but
/// constant.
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

impl DemandModel {
    /// In the order of their declaration.
    pub const ALL: [Self; 5] =
        [Self::Empirical, Self::Poisson, Self::NegativeBinomial, Self::Gamma, Self::Adaptive];

    /// As users write it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Empirical => "empirical",
            Self::Poisson => "poisson",
            Self::NegativeBinomial => "negative-binomial",
            Self::Gamma => "gamma",
            Self::Adaptive => "adaptive",
        }
    }
}

/// A model fitted by its moments.
#[derive(Clone, Copy, Debug)]
pub struct Fit {
    /// As asked for, unless the history has too little variance for that.
    pub model: DemandModel,
    pub mean: f64,
    pub variance: f64,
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
    pub(crate) fn of_moments(mean: f64, variance: f64, negligible: f64) -> Result<Self> {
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
