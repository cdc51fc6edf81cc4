//! The choice between two ways to factor Newton's equations: multifrontal LU in a minimum-degree
//! order, or block tridiagonal LU with one dense block for each period.

use super::Conditions;
use crate::linalg::{
    AssemblyTree, BlockPattern, BlockTridiagonalLu, MultifrontalLu, Real, interruptibly,
};
use crate::{Poll, Result};

/// A matrix with fewer entries is analysed within a second.
const QUICK_ENTRIES: usize = 500_000;

/// Ordering a large game with much fill takes long, so this many of its periods are tried first.
/// Over a horizon at least `LONGER` times as long, each period takes at least about `LONGER` times
/// the work. Both were tuned on networks with parts shared at random.
const TRIAL_PERIODS: usize = 12;
const LONGER: usize = 4;

/// A symbolic factorisation.
pub(super) enum Analysis {
    Sparse(AssemblyTree),
    ByPeriod(BlockPattern),
}

impl Analysis {
    /// The faster of those whose factors hold at most `room` numbers, or else the smaller.
    pub fn of(conditions: &Conditions, room: f64, poll: Poll) -> Result<Self> {
        let (size, places) = conditions.places();
        poll()?;
        let Some(period_of) = conditions.period_of_unknowns() else {
            return Self::sparse(size, places, poll);
        };
        let by_period = |places: &[_]| Self::ByPeriod(BlockPattern::new(&period_of, places));
        let periods = conditions.constant.len() / conditions.width;
        if places.len() > QUICK_ENTRIES && periods >= LONGER * TRIAL_PERIODS {
            let is_early = |i: u32| period_of[i as usize] < TRIAL_PERIODS;
            let early = places.iter().copied().filter(|&(i, j)| is_early(i) && is_early(j));
            let trial = Self::sparse(size, early.collect(), poll)?.flops() / TRIAL_PERIODS as f64;
            let blocks = by_period(&places);
            if LONGER as f64 * trial > blocks.flops() / periods as f64 {
                return Ok(blocks);
            }
        }
        let sparse = Self::sparse(size, places, poll)?;
        let least_by_period = 2.0 * periods as f64 * (conditions.width as f64).powi(3);
        if sparse.flops() <= least_by_period && sparse.numbers() <= room {
            return Ok(sparse);
        }
        let blocks = by_period(&conditions.places().1);
        let cost = |analysis: &Self| (analysis.numbers().max(room), analysis.flops());
        Ok(if cost(&blocks) < cost(&sparse) { blocks } else { sparse })
    }

    fn sparse(size: usize, places: Vec<(u32, u32)>, poll: Poll) -> Result<Self> {
        let is_quick = size.max(places.len()) < QUICK_ENTRIES;
        let analyze = move |_: Poll| {
            AssemblyTree::analyze(size, places.iter().map(|&(i, j)| (i as usize, j as usize)))
        };
        if is_quick { analyze(poll) } else { interruptibly(poll, analyze) }.map(Self::Sparse)
    }

    /// How many numbers a factorisation holds.
    pub fn numbers(&self) -> f64 {
        match self {
            Self::Sparse(fronts) => fronts.numbers() as f64,
            Self::ByPeriod(stages) => stages.numbers() as f64,
        }
    }

    pub fn flops(&self) -> f64 {
        match self {
            Self::Sparse(fronts) => fronts.flops(),
            Self::ByPeriod(stages) => stages.flops(),
        }
    }
}

/// The numeric factorisation that goes with an [`Analysis`].
pub(super) enum Factors<T> {
    Sparse(MultifrontalLu<T>),
    ByPeriod(BlockTridiagonalLu<T>),
}

impl<T: Real> Factors<T> {
    pub fn new(analysis: Analysis) -> Result<Self> {
        match analysis {
            Analysis::Sparse(fronts) => MultifrontalLu::new(fronts, 0.0).map(Self::Sparse),
            Analysis::ByPeriod(stages) => BlockTridiagonalLu::new(stages).map(Self::ByPeriod),
        }
    }

    pub fn factor(&mut self, values: &[T], poll: Poll) -> Result<()> {
        match self {
            Self::Sparse(frontal) => frontal.factor(values, poll),
            Self::ByPeriod(blocks) => blocks.factor(values, poll),
        }
    }

    pub fn solve(&self, values: &[T], x: &mut [T], poll: Poll) -> Result<()> {
        match self {
            Self::Sparse(frontal) => frontal.solve(x),
            Self::ByPeriod(blocks) => blocks.solve(values, x, poll)?,
        }
        poll()
    }
}
