//! One delayed renewal process: a first life, then like ones for ever. Its count by x is N(x).
//!
//! Each place is solved on ever finer grids until its error is small. Only the places that are not
//! yet good enough go on, so a jump or kink costs little at the others.

use std::rc::Rc;

use super::equation::Renewals;
use super::law::{Law, TIE};
use super::measure::Estimate;
use super::{Fleet, Member, Workspace};
use crate::Result;

/// Grids to try in turn: their cells, and the error below which a place skips them. The finer ones
/// cost more, so they serve only larger errors. Tuned on the benchmark's laws.
const EFFORTS: [(usize, f64); 7] = [
    (1 << 9, 0.0),
    (1 << 11, 3e-10),
    (1 << 13, 1e-8),
    (1 << 15, 1e-7),
    (1 << 17, 1e-6),
    (1 << 19, 1e-5),
    (1 << 21, 1e-3),
];

/// An arithmetic law is solved exactly where that takes at most this many nodes for each cell that
/// an effort allows, and at most that many in all.
const EXACT_NODES_PER_CELL: usize = 64;
const MOST_EXACT_NODES: usize = 1 << 23;

/// An error within this part of the value is always accepted. Finer grids would add rounding.
const RELATIVE_TOLERANCE: f64 = 1e-10;

/// The relative rounding error of a long computation, which no finer grid removes.
const ROUNDING: f64 = 1e-13;
/// The same for E[N²] − E[N]², as a part of E[N²]. Measured over 10⁸ renewals.
const CANCELLATION: f64 = 2e-12;

/// Lives are needed up to this multiple of the horizon, since a stencil reaches beyond its place.
pub const REACH: f64 = 1.25;

#[derive(Clone, Copy, PartialEq)]
pub enum Quantity {
    /// H = E[N].
    Mean,
    /// The derivative of H, apart from its jumps.
    Density,
    Variance,
}

/// What one pass computes, as a sum of the terms P(N ≥ n).
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Moment {
    /// Σ P(N ≥ n).
    First { with_density: bool },
    /// E[N²] = Σ (2n − 1)·P(N ≥ n).
    Second,
}

/// One rung of `EFFORTS`.
#[derive(Clone, Copy)]
pub(super) struct Effort {
    pub cells: usize,
    /// The error that would spare a place the next rung.
    tolerance: f64,
}

impl Effort {
    pub fn all(leniency: f64) -> impl Iterator<Item = Self> {
        let tolerances = EFFORTS[1..].iter().map(move |effort| leniency * effort.1).chain([0.0]);
        EFFORTS.iter().zip(tolerances).map(|(&(cells, _), tolerance)| Self { cells, tolerance })
    }

    /// Between an absolute and a relative test: a count far out need not have all its decimals.
    pub fn accepts(&self, estimate: &Estimate) -> bool {
        let (size, error) = (estimate.value.abs(), estimate.error);
        let excess = (error - RELATIVE_TOLERANCE * size).max(0.0);
        excess * excess <= self.tolerance.powi(2) * (1.0 + size) && size.is_finite()
    }

    /// Whether `width` is short enough to give every multiple of `span` a node.
    pub fn can_list(&self, span: f64, width: f64) -> bool {
        width / span <= (EXACT_NODES_PER_CELL * self.cells).min(MOST_EXACT_NODES) as f64
    }
}

pub(super) struct Process {
    pub first: Rc<Law>,
    pub later: Rc<Renewals>,
    /// The span of both laws' positions, and of the later lives, if they are arithmetic.
    pub span: Option<f64>,
    /// Times this close are equal.
    pub tie: f64,
    pub upper: f64,
    pub leniency: f64,
}

impl Process {
    /// `shared` are the later lives of a member that differs only in age, if there is one.
    pub fn new(fleet: &Fleet, member: &Member, upper: f64, shared: Option<Rc<Renewals>>) -> Self {
        let &Member { law, age, rate, replace_at } = member;
        let &Fleet { ref laws, discount, leniency, .. } = fleet;
        let law = &laws[law];
        let life =
            if replace_at.is_finite() { law.clone().capped(replace_at) } else { law.clone() };
        let life = life.truncated(age + REACH * upper);
        let finished = |law: Law| {
            Rc::new(law.truncated(REACH * upper).discounted(discount, rate).without_thin_tail())
        };
        let later = shared.unwrap_or_else(|| Rc::new(Renewals::new(finished(life.clone()))));
        let span = life.span();
        let first = match age {
            0.0 => later.law.clone(),
            _ if age >= replace_at => finished(Law::certain(0.0)),
            _ => finished(life.aged(age)),
        };
        Self { first, later, span, tie: TIE * upper, upper, leniency }
    }

    /// The `quantity` at the rising `times`, and its largest error, which for the density is H's.
    pub fn curve(
        &self,
        quantity: Quantity,
        times: &[f64],
        workspace: &mut Workspace,
    ) -> Result<(Vec<f64>, f64)> {
        let with_density = quantity == Quantity::Density;
        let means = self.moment(Moment::First { with_density }, times, workspace)?;
        let mut error = means.iter().map(|mean| mean.error).fold(0.0, f64::max);
        let mut highest = 0.0_f64;
        let mut rising = |mean: &Estimate| {
            highest = highest.max(mean.value);
            highest
        };
        let values = match quantity {
            Quantity::Mean => means.iter().map(&mut rising).collect(),
            Quantity::Density if self.span.is_some() => vec![0.0; times.len()],
            Quantity::Density => means.iter().map(|mean| mean.density.max(0.0)).collect(),
            Quantity::Variance => {
                let squares = self.moment(Moment::Second, times, workspace)?;
                let variance = |(square, mean): (&Estimate, &Estimate)| {
                    let rounding = CANCELLATION * square.value;
                    error = error.max(square.error + 2.0 * mean.value * mean.error + rounding);
                    (square.value - mean.value.powi(2)).max(0.0)
                };
                squares.iter().zip(&means).map(variance).collect()
            }
        };
        Ok((values, error + self.error_of_laws(means[means.len() - 1].value)))
    }

    /// What rounding and the tabulation can add to a renewal function that rises to `count`.
    fn error_of_laws(&self, count: f64) -> f64 {
        let (mut largest, mut on_average) = (ROUNDING, 2.0 * f64::EPSILON);
        for piece in self.first.pieces.iter().chain(&self.later.law.pieces) {
            largest = largest.max(piece.error);
            on_average += piece.error * (piece.end - piece.start) / self.upper;
        }
        // An error in F acts through the renewals before that life, and through those after it.
        (1.0 + count) * (largest + (1.0 + count) * on_average)
    }

    fn moment(
        &self,
        moment: Moment,
        times: &[f64],
        workspace: &mut Workspace,
    ) -> Result<Vec<Estimate>> {
        // Places count from the least first life. Before it, nothing happens.
        let early = times.partition_point(|&x| x < self.first.origin - self.tie);
        let mut best = vec![Estimate::UNKNOWN; times.len()];
        best[..early].fill(Estimate::default());
        let mut pending: Vec<usize> = (early..times.len()).collect();
        for effort in Effort::all(self.leniency) {
            for method in [Self::by_series, Self::by_terms] {
                if pending.is_empty() {
                    return Ok(best);
                }
                let place = |&i: &usize| self.snapped((times[i] - self.first.origin).max(0.0));
                let places: Vec<f64> = pending.iter().map(place).collect();
                for (&i, found) in
                    pending.iter().zip(method(self, moment, &places, effort, workspace)?)
                {
                    let gap = (found.value - best[i].value).abs();
                    // If they contradict each other, the later one has seen more.
                    if found.error < best[i].error || gap > found.error + best[i].error {
                        best[i] = found;
                    }
                }
                pending.retain(|&i| !effort.accepts(&best[i]));
            }
        }
        Ok(best)
    }

    /// For an arithmetic law, the middle of the stretch between two jumps on which `place` lies.
    /// A grid that smears the jumps is right there.
    pub fn snapped(&self, place: f64) -> f64 {
        let middle = |span: f64| (((place + self.tie.min(span / 2.0)) / span).floor() + 0.5) * span;
        self.span.map_or(place, middle)
    }
}
