//! Probability mass functions over whole units, and one period's expected cost against them.

const NEGLIGIBLE: f64 = 1e-17;

/// The chances of `first`, `first + 1`, … units.
#[derive(Clone)]
pub struct Masses {
    pub first: i64,
    pub masses: Vec<f64>,
}

impl Masses {
    pub(super) fn last(&self) -> i64 {
        self.first + self.masses.len() as i64 - 1
    }

    pub(super) fn levels(&self) -> impl Iterator<Item = (i64, f64)> {
        (self.first..).zip(self.masses.iter().copied())
    }

    pub(super) fn mean(&self) -> f64 {
        self.levels().map(|(units, mass)| units as f64 * mass).sum()
    }

    /// Without the tails whose chances are too small to change any cost.
    pub fn trimmed(mut self) -> Self {
        let counts = |mass: &f64| *mass > NEGLIGIBLE;
        self.masses.truncate(self.masses.iter().rposition(counts).unwrap_or(0) + 1);
        let skipped = self.masses.iter().position(counts).unwrap_or(0);
        self.masses.drain(..skipped);
        Self { first: self.first + skipped as i64, ..self }
    }

    pub(super) fn negated(&self) -> Self {
        Self { first: -self.last(), masses: self.masses.iter().rev().copied().collect() }
    }
}

/// The newsvendor cost l(y) = E[h(y − D)⁺ + p(D − y)⁺] of an inventory position y, where D is the
/// demand over the lead time and one period more. It is linear beyond the support of D.
pub(super) struct PeriodLoss {
    pub first: i64,
    /// l(y), from y = `first` on.
    pub costs: Vec<f64>,
    /// P(D > y), likewise.
    risks: Vec<f64>,
    holding_cost: f64,
    shortage_cost: f64,
}

impl PeriodLoss {
    pub(super) fn new(demand: Masses, holding_cost: f64, shortage_cost: f64) -> Self {
        let Masses { first, masses: mut risks } = demand;
        let (mut below, mut left) = (0.0, 0.0);
        let holding = |mass: &f64| {
            (left, below) = (left + below, below + mass);
            holding_cost * left
        };
        let mut costs: Vec<f64> = risks.iter().map(holding).collect();
        let (mut above, mut short) = (0.0, 0.0);
        for (cost, mass) in costs.iter_mut().zip(&mut risks).rev() {
            short += above;
            *cost += shortage_cost * short;
            above += std::mem::replace(mass, above);
        }
        Self { first, costs, risks, holding_cost, shortage_cost }
    }

    pub(super) fn last(&self) -> i64 {
        self.first + self.costs.len() as i64 - 1
    }

    #[inline]
    pub(super) fn cost(&self, position: i64) -> f64 {
        match self.costs.get((position - self.first) as usize) {
            Some(&cost) => cost,
            None if position < self.first => {
                self.costs[0] + self.shortage_cost * (self.first - position) as f64
            }
            None => {
                self.costs[self.costs.len() - 1]
                    + self.holding_cost * (position - self.last()) as f64
            }
        }
    }

    /// The chance that the demand exceeds this random position.
    pub(super) fn stockout_probability(&self, position: &Masses) -> f64 {
        let surely = (self.first - position.first).clamp(0, position.masses.len() as i64);
        let (below, within) = position.masses.split_at(surely as usize);
        let risks = self.risks.iter().skip((position.first - self.first).max(0) as usize);
        // An empty sum is −0, which the leading 0 turns into +0.
        0.0 + below.iter().sum::<f64>() + within.iter().zip(risks).map(|(a, b)| a * b).sum::<f64>()
    }
}

/// Lifts the positions at or below `low` to `high`. Gives the chance of that, and the mean order.
pub(super) fn order(position: &mut Masses, low: i64, high: i64) -> (f64, f64) {
    let ordering = (low + 1 - position.first).clamp(0, position.masses.len() as i64) as usize;
    let (chance, size) =
        position.levels().take(ordering).fold((0.0, 0.0), |sums, (level, mass)| {
            (sums.0 + mass, sums.1 + mass * (high - level) as f64)
        });
    if ordering > 0 {
        let mut masses = position.masses.split_off(ordering);
        masses.resize(masses.len().max((high - low) as usize), 0.0);
        masses[(high - low - 1) as usize] += chance;
        *position = Masses { first: low + 1, masses }.trimmed();
    }
    (chance.min(1.0), size)
}
