//! Distributions over whole levels, and their sums.

use crate::barrier::fused;
use crate::simd::{Kernel, Lanes};

/// Levels are convolved this many at a time.
pub(super) const BLOCK: usize = 64;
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

    /// Without the ends whose chances change no cost.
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

/// The demand until an order has arrived and served its period, and what a position then costs.
pub(super) struct Exposure {
    pub first: i64,
    /// From the least demand on: the expected stock left, units short and chance of ending short.
    pub table: Vec<[f64; 3]>,
}

impl Exposure {
    pub(super) fn of(demand: &Masses) -> Self {
        let mut table = vec![[0.0; 3]; demand.masses.len()];
        let (mut below, mut above) = (0.0, 0.0);
        for (i, j) in (1..table.len()).zip((1..table.len()).rev()) {
            (below, above) = (below + demand.masses[i - 1], above + demand.masses[j]);
            table[i][0] = table[i - 1][0] + below;
            (table[j - 1][1], table[j - 1][2]) = (table[j][1] + above, above);
        }
        Self { first: demand.first, table }
    }

    pub(super) fn at(&self, position: i64) -> [f64; 3] {
        let place = (position - self.first).clamp(0, self.table.len() as i64 - 1);
        let ([left, short, chance], beyond) =
            (self.table[place as usize], position - self.first - place);
        if beyond < 0 {
            [0.0, short - beyond as f64, 1.0]
        } else {
            [left + beyond as f64, short, chance]
        }
    }
}

/// Lifts the positions at or below `low` to `high`. Gives the chance of that, and the mean order.
pub(super) fn order(position: &mut Masses, low: i64, high: i64) -> (f64, f64) {
    let ordering = position.levels().take_while(|(level, _)| *level <= low);
    let (chance, size) = ordering.fold((0.0, 0.0), |sums, (level, mass)| {
        (sums.0 + mass, sums.1 + mass * (high - level) as f64)
    });
    if position.first <= low {
        let mut masses = vec![0.0; (high.max(position.last()) - low) as usize];
        masses[(high - low - 1) as usize] = chance;
        for (level, mass) in position.levels().skip_while(|(level, _)| *level <= low) {
            masses[(level - low - 1) as usize] += mass;
        }
        *position = Masses { first: low + 1, masses }.trimmed();
    }
    (chance.min(1.0), size)
}

/// Σⱼ massesⱼ·values[offset + k − j] for a block of k, with 0 outside `values`.
pub(super) struct Convolve<'a> {
    pub masses: &'a [f64],
    pub values: &'a [f64],
    pub offset: i64,
}

impl Kernel for Convolve<'_> {
    type Output = [f64; BLOCK];

    #[inline(always)]
    fn run<S: Lanes>(self, _: S) -> [f64; BLOCK] {
        let Self { masses, values, offset } = self;
        let (length, block) = (values.len() as i64, BLOCK as i64);
        let within = |j: i64| j.clamp(0, masses.len() as i64) as usize;
        let (first, end) = (within(offset - length + 1), within(offset + block));
        // The values that these masses meet, with zeros around them.
        let lowest = offset - end as i64 + 1;
        let mut met = vec![0.0; end.saturating_sub(first) + BLOCK];
        let (from, to) = (lowest.clamp(0, length), (lowest + met.len() as i64).clamp(0, length));
        if from < to {
            met[(from - lowest) as usize..(to - lowest) as usize]
                .copy_from_slice(&values[from as usize..to as usize]);
        }
        let mut sums = [0.0; BLOCK];
        for j in first..end {
            let (mass, window) = (masses[j], &met[end - 1 - j..][..BLOCK]);
            for k in 0..BLOCK {
                sums[k] = fused::<S>(mass, window[k], sums[k]);
            }
        }
        sums
    }
}
