//! The stock at the end of the lead time, along a few scenarios of demand.
//!
//! A period turns a stock x into max(x + arrival − demand, 0), which is Lindley's recursion, and
//! any run of periods turns it into max(x + gain, floor).
//!
//! Each scenario keeps its demands as the lead time moves on, so these maps are composed over a
//! sliding window, with two stacks. A period then takes the same time whatever the lead time and
//! the number of possible demands.

use std::array::from_fn;

use crate::inventory::demand::Lattice;

/// Each period, the scenarios share out this many equally likely strata of demand (a Latin
/// hypercube sample).
const SCENARIOS: usize = 128;
const SAMPLED: usize = 32;

/// The quantiles of demand in each stratum.
const QUANTILES: usize = 64;

/// A number for each scenario. Single precision is twice as fast, and far finer than the noise.
type Each = [f32; SCENARIOS];

/// What a run of periods does to the stock.
#[derive(Clone, Copy)]
struct Transition {
    gain: Each,
    floor: Each,
}

impl Transition {
    const NONE: Self = Self { gain: [0.0; SCENARIOS], floor: [0.0; SCENARIOS] };

    fn of(&self, stock: &Each) -> Each {
        from_fn(|i| {
            let left = stock[i] + self.gain[i];
            // A plain comparison, since `max` is slowed by its care for NaN.
            if left > self.floor[i] { left } else { self.floor[i] }
        })
    }

    fn then(&self, next: &Self) -> Self {
        Self { gain: from_fn(|i| self.gain[i] + next.gain[i]), floor: next.of(&self.floor) }
    }
}

/// The stock in each scenario.
pub(crate) struct Stocks(Each);

impl Stocks {
    pub fn mean(&self) -> f64 {
        // In eight sums that need not wait for each other.
        let add = |sums: [f32; 8], stocks: &[f32; 8]| from_fn(|i| sums[i] + stocks[i]);
        let sums = self.0.as_chunks().0.iter().fold([0.0; 8], add);
        sums.into_iter().map(f64::from).sum::<f64>() / SCENARIOS as f64
    }

    /// Some of the scenarios' stocks, each with its chance. They serve for averages over many
    /// periods, which noise upsets less than it does a decision.
    pub fn sample(&self) -> impl Iterator<Item = (f64, f64)> {
        self.0[..SAMPLED].iter().map(|&stock| (f64::from(stock), 1.0 / SAMPLED as f64))
    }
}

/// The scenarios over a sliding window of one lead time. Amounts are in steps of the lattice.
pub(crate) struct Scenarios {
    /// Each row has one demand from every stratum, in random order.
    demands: Vec<Each>,
    rng: fastrand::Rng,
    /// From each of the earlier periods to the end of them all. The coming period is the last.
    earlier: Vec<Transition>,
    /// The periods after those, one by one and all together.
    later: Vec<Transition>,
    all_later: Transition,
}

impl Scenarios {
    pub fn new(lattice: &Lattice) -> Self {
        let mut rng = fastrand::Rng::with_seed(0);
        let mut quantiles = mean_quantiles(lattice, SCENARIOS * QUANTILES);
        quantiles.chunks_mut(QUANTILES).for_each(|stratum| rng.shuffle(stratum));
        let mut demands: Vec<Each> =
            (0..QUANTILES).map(|row| from_fn(|i| quantiles[i * QUANTILES + row] as f32)).collect();
        demands.iter_mut().for_each(|row| rng.shuffle(row));
        Self { demands, rng, earlier: Vec::new(), later: Vec::new(), all_later: Transition::NONE }
    }

    /// Starts a new path, with nothing on order.
    pub fn restart(&mut self, lead_time: usize, seed: u64) {
        self.rng.seed(seed);
        self.earlier.clear();
        self.later.clear();
        (0..lead_time).for_each(|_| self.append(0.0));
        self.restack();
    }

    /// The stocks just before an order placed now arrives.
    pub fn stocks(&self, on_hand: f64) -> Stocks {
        let coming = self.earlier.last().expect("there is a lead time");
        Stocks(self.all_later.of(&coming.of(&[on_hand as f32; SCENARIOS])))
    }

    /// Moves on by a period in which `order` was placed.
    pub fn advance(&mut self, order: f64) {
        self.earlier.pop();
        self.append(order);
        if self.earlier.is_empty() {
            self.restack();
        }
    }

    fn append(&mut self, arrival: f64) {
        let mut demands = self.demands[self.rng.usize(..QUANTILES)];
        demands.rotate_left(self.rng.usize(..SCENARIOS));
        let period =
            Transition { gain: demands.map(|demand| arrival as f32 - demand), ..Transition::NONE };
        self.all_later = self.all_later.then(&period);
        self.later.push(period);
    }

    fn restack(&mut self) {
        for period in self.later.drain(..).rev() {
            let onward = period.then(self.earlier.last().unwrap_or(&Transition::NONE));
            self.earlier.push(onward);
        }
        self.all_later = Transition::NONE;
    }
}

/// The mean demand in each of `count` equally likely parts, from the least upward.
fn mean_quantiles(lattice: &Lattice, count: usize) -> Vec<f64> {
    let (mut means, mut reached) = (vec![0.0; count], 0.0);
    for (cell, mass) in lattice.masses.iter().enumerate() {
        let end = reached + mass * count as f64;
        for (part, mean) in
            (reached as usize..end.ceil() as usize).zip(&mut means[count.min(reached as usize)..])
        {
            let share = end.min((part + 1) as f64) - reached.max(part as f64);
            *mean += share * (lattice.first + cell) as f64;
        }
        reached = end;
    }
    means
}
