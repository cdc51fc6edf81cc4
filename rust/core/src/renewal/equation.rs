//! Solves the renewal equation by the series, in O(m log m) on a grid of m cells.
//!
//! One grid spans the whole horizon, however many lives that is. The first tenth, where the
//! function may be singular or still oscillate, gets a grid of its own, and so on inwards.

use std::cell::RefCell;
use std::rc::Rc;

use super::Workspace;
use super::lattice::{Grid, Rounding};
use super::law::Law;
use super::measure::{Algebra, BLUR_FACTOR, Estimate, Measure};
use super::process::{Effort, Moment, Process};
use crate::Result;

/// Places within this part of a grid's extent go on to a finer grid.
const INNER_PART: f64 = 0.1;

/// Over more than this many lives, a grid may be too coarse to see that the function oscillates.
const FEW_LIVES: f64 = 8.0;
/// It is then compared with the finer grid at this many places, just past the inner part.
const PROBES: usize = 24;

/// The most cells, in all, of the renewal measures that are kept for other members.
const MOST_KEPT_CELLS: isize = 1 << 18;

/// The law of the later lives, and its renewal measure on each grid so far. All ages share them.
pub(super) struct Renewals {
    pub law: Rc<Law>,
    median: f64,
    known: RefCell<Vec<(Grid, usize, Rc<Measure>)>>,
}

impl Renewals {
    pub fn new(law: Rc<Law>) -> Self {
        Self { median: law.median(), law, known: RefCell::default() }
    }

    fn measure(&self, algebra: &mut Algebra) -> Result<Rc<Measure>> {
        let (grid, pairs, mut known) = (algebra.grid, algebra.pairs, self.known.borrow_mut());
        if let Some((.., measure)) = known.iter().find(|own| (own.0, own.1) == (grid, pairs)) {
            return Ok(measure.clone());
        }
        let measure = Rc::new(algebra.renewal_measure(&self.law)?);
        if grid.end() + known.iter().map(|own| own.0.end()).sum::<isize>() <= MOST_KEPT_CELLS {
            known.push((grid, pairs, measure.clone()));
        }
        Ok(measure)
    }
}

impl Process {
    /// The `moment` at rising `places`.
    pub fn by_series(
        &self,
        moment: Moment,
        places: &[f64],
        effort: Effort,
        workspace: &mut Workspace,
    ) -> Result<Vec<Estimate>> {
        // The horizon over a power of 2, so that members meet the same grids.
        let last = places[places.len() - 1].max(f64::MIN_POSITIVE / f64::EPSILON);
        let extent = (self.upper * (last / self.upper).log2().ceil().min(0.0).exp2()).max(last);
        let grid = match self.span {
            Some(span) if effort.can_list(span, extent) => Grid::exact(span, extent),
            _ => Grid::new(effort.cells, extent, extent, Rounding::Causal),
        };
        let is_far = grid.rounding != Rounding::Exact && extent > FEW_LIVES * self.later.median;
        // Multiples of the golden ratio fall on every phase of any period.
        let phase = |k: usize| (k as f64 * 0.618_033_988_749_895).fract();
        let probe = |k| self.snapped(INNER_PART * extent * (1.0 + phase(k) / 5.0));
        let mut probes: Vec<f64> = (1..=PROBES * usize::from(is_far)).map(probe).collect();
        probes.sort_by(f64::total_cmp);

        let mut algebra = Algebra { grid, pairs: effort.cells, tie: self.tie, workspace };
        let coarse = match grid.coarser() {
            Some(grid) => {
                let mut algebra = Algebra { grid, workspace: algebra.workspace, ..algebra };
                let measure = self.measure(moment, &mut algebra)?;
                Some(algebra.smooth_part(&measure))
            }
            None => None,
        };
        let measure = self.measure(moment, &mut algebra)?;
        let with_density = moment == Moment::First { with_density: true };
        let mut read = |places: &[f64]| match places {
            [] => Ok(Vec::new()),
            _ => algebra.read(&measure, coarse.as_ref(), places, with_density),
        };
        let (mut estimates, probed) = (read(places)?, read(&probes)?);
        let later = places.partition_point(|&place| place <= 0.0);
        // Probes show the error of the atoms that were blurred well before them, and of no others.
        if probes.first().is_none_or(|&probe| probe < 2.0 * measure.blurred.position) {
            let blur = BLUR_FACTOR * measure.blurred.mass;
            estimates[later..].iter_mut().for_each(|estimate| estimate.error += blur);
        }
        drop((measure, coarse));

        let inner = 0..places.partition_point(|&place| place < INNER_PART * extent);
        let is_wanting = |&i: &usize| places[i] > 0.0 && (is_far || !effort.accepts(&estimates[i]));
        let inner: Vec<usize> = inner.filter(is_wanting).collect();
        let closer: Vec<f64> = inner.iter().map(|&i| places[i]).chain(probes).collect();
        if closer.is_empty() {
            return Ok(estimates);
        }
        let closer = self.by_series(moment, &closer, effort, workspace)?;
        // Each later value is an average of earlier ones, so what this grid misses cannot grow.
        let miss = |(own, finer): (&Estimate, &Estimate)| match (own.value - finer.value).abs() {
            gap if gap.is_nan() => f64::INFINITY,
            gap => 2.0 * gap + finer.error,
        };
        let missed = probed.iter().zip(&closer[inner.len()..]).map(miss).fold(0.0, f64::max);
        estimates[later..].iter_mut().for_each(|estimate| estimate.error += missed);
        inner.iter().zip(closer).for_each(|(&i, estimate)| estimates[i] = estimate);
        Ok(estimates)
    }

    /// With W = 1/(1 − F): F₁∗W for the mean, and F₁∗(2W∗W − W) for the mean square.
    fn measure(&self, moment: Moment, algebra: &mut Algebra) -> Result<Measure> {
        let renewals = self.later.measure(algebra)?;
        let mean = algebra.product(&algebra.law(&self.first, 0.0), &renewals)?;
        if moment != Moment::Second {
            return Ok(mean);
        }
        let pairs = algebra.product(&mean, &renewals)?;
        Ok(algebra.sum(algebra.sum(Measure::default(), -1.0, mean), 2.0, pairs))
    }
}
