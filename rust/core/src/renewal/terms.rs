//! The terms P(N(x) ≥ n) = F₁∗Fₙ₋₁(x), one at a time.
//!
//! With a least life m, the n-th term starts at n·m, and it rises within a window of a few standard
//! deviations. Each gets a grid that fits its window. That resolves a threshold or a law of nearly
//! no spread, where few terms rise at any place, and it gives the distribution of the count.

use super::Workspace;
use super::lattice::{Grid, Rounding};
use super::law::NEGLIGIBLE_EXPONENT;
use super::measure::{Algebra, BLUR_FACTOR, Estimate, Measure};
use super::process::{Effort, Moment, Process};
use crate::Result;
use crate::error::require;

/// Where more terms than this rise at one place, their sum is smooth, and the series is faster.
const MOST_OVERLAPPING: u64 = 32;
/// The most nodes that the terms of one pass may have in all: some ten seconds' work.
const MOST_NODES: usize = 1 << 28;
/// Terms share a grid if their windows are within this factor.
const SHARED_RATIO: f64 = 4.0;
/// The longest distribution of a count.
pub const MAX_COUNT: u64 = 1 << 24;

/// Bounds on the sum of k later lives, by Bernstein's inequality.
struct Windows {
    mean: f64,
    variance: f64,
    width: f64,
    first_width: f64,
    least_life: f64,
    /// The logarithm of the later lives' mass.
    decay: f64,
}

impl Windows {
    /// Where the term with `k` later lives rises, counted from its least place.
    fn of(&self, k: u64) -> (f64, f64) {
        let k = k as f64;
        let spread = (2.0 * NEGLIGIBLE_EXPONENT * k * self.variance).sqrt();
        let margin = |range: f64| spread + 2.0 / 3.0 * NEGLIGIBLE_EXPONENT * range;
        let end = (k * self.mean + margin(self.width - self.mean)).min(k * self.width);
        ((k * self.mean - margin(self.mean)).max(0.0), self.first_width + end)
    }

    /// The terms that are neither complete nor 0 at `place`.
    fn rising_at(&self, place: f64, tie: f64) -> std::ops::Range<u64> {
        let shift = |k: u64| k as f64 * self.least_life;
        let has_mass = |k: u64| k == 0 || k as f64 * self.decay > -NEGLIGIBLE_EXPONENT;
        let begun = count_while(|k| has_mass(k) && shift(k) + self.of(k).0 <= place + tie);
        count_while(|k| k < begun && shift(k) + self.of(k).1 < place - tie)..begun
    }
}

/// The first k, up to 2⁵², at which a condition ends that holds from 0 on.
fn count_while(holds: impl Fn(u64) -> bool) -> u64 {
    let bits = (0..52).find(|bits| !holds((1 << bits) - 1)).unwrap_or(52);
    (0..bits).rfold(0, |count, bit| count + (u64::from(holds(count + (1 << bit) - 1)) << bit))
}

/// Σ qᵏ and Σ k·qᵏ over k below `count`, by halving, since their closed forms cancel near q = 1.
fn geometric_sums(decay: f64, count: u64) -> (f64, f64) {
    if count <= 1 {
        return (count as f64, 0.0);
    }
    let power = |k: u64| (k as f64 * decay).exp();
    let (half, last) = (count / 2, f64::from(count % 2 == 1) * power(count - 1));
    let (plain, weighted) = geometric_sums(decay, half);
    let upper_half = power(half) * (weighted + half as f64 * plain);
    (plain * (1.0 + power(half)) + last, weighted + upper_half + last * (count - 1) as f64)
}

/// The term with `k` later lives, at a place that counts from its least one.
struct Query {
    k: u64,
    place: f64,
    /// The term's window, or the distance to the place if that is less.
    width: f64,
}

impl Process {
    fn windows(&self) -> Windows {
        let (mean, variance) = self.later.law.moments();
        Windows {
            mean,
            variance,
            width: self.later.law.width(),
            first_width: self.first.width(),
            least_life: self.later.law.origin,
            decay: (-self.later.law.defect.min(1.0)).ln_1p(),
        }
    }

    fn query(&self, windows: &Windows, k: u64, place: f64) -> Query {
        let place = (place - k as f64 * self.later.law.origin).max(0.0);
        let (start, end) = windows.of(k);
        Query { k, place, width: place.min(end - start).max(self.tie) }
    }

    /// The `moment` at those of the `places` where few terms rise. It is empty if there are none.
    pub fn by_terms(
        &self,
        moment: Moment,
        places: &[f64],
        effort: Effort,
        workspace: &mut Workspace,
    ) -> Result<Vec<Estimate>> {
        if self.later.law.origin == 0.0 {
            return Ok(Vec::new());
        }
        let windows = self.windows();
        let few = |&place: &f64| {
            Some(windows.rising_at(place, self.tie)).filter(|k| k.end - k.start <= MOST_OVERLAPPING)
        };
        let rising: Vec<_> = places.iter().map(few).collect();
        let queries = rising.iter().zip(places).flat_map(|(rising, &place)| {
            rising.clone().into_iter().flatten().map(move |k| (k, place))
        });
        let queries: Vec<_> = queries.map(|(k, place)| self.query(&windows, k, place)).collect();
        let with_density = moment == Moment::First { with_density: true };
        let Some(terms) = self.terms(&queries, effort, with_density, workspace)? else {
            return Ok(Vec::new());
        };

        let (mut terms, first_mass) = (terms.into_iter(), 1.0 - self.first.defect);
        let slope = if moment == Moment::Second { 2.0 } else { 0.0 };
        let mut total = |rising: std::ops::Range<u64>| {
            let (plain, weighted) = geometric_sums(windows.decay, rising.start);
            let value = first_mass * (plain + slope * weighted);
            rising.zip(terms.by_ref()).fold(
                Estimate { value, ..Estimate::default() },
                |sum, (k, term)| {
                    let weight = 1.0 + slope * k as f64;
                    Estimate {
                        value: sum.value + weight * term.value,
                        density: sum.density + term.density,
                        error: sum.error + weight * term.error,
                    }
                },
            )
        };
        Ok(rising.into_iter().map(|rising| rising.map_or(Estimate::UNKNOWN, &mut total)).collect())
    }

    /// The chances of 0, 1, 2, … renewals by `time`, and the largest error in their running sum.
    pub fn counts(&self, time: f64, workspace: &mut Workspace) -> Result<(Vec<f64>, f64)> {
        if time < self.first.origin - self.tie {
            return Ok((vec![1.0], 0.0));
        }
        let (windows, place) = (self.windows(), self.snapped((time - self.first.origin).max(0.0)));
        let rising = windows.rising_at(place, self.tie);
        require!(rising.end <= MAX_COUNT, "the count may pass the limit of {MAX_COUNT} renewals");
        let first_mass = 1.0 - self.first.defect;
        let complete = |k: u64| if k == 0 { 1.0 } else { (k as f64 * windows.decay).exp() };
        let mut tails: Vec<f64> = (0..rising.end).map(|k| first_mass * complete(k)).collect();

        let mut pending: Vec<_> = rising.map(|k| self.query(&windows, k, place)).collect();
        let (mut error, mut pending_error) = (0.0_f64, f64::INFINITY);
        for effort in Effort::all(1.0) {
            let Some(terms) = self.terms(&pending, effort, false, workspace)? else { break };
            pending
                .iter()
                .zip(&terms)
                .for_each(|(query, term)| tails[query.k as usize] = term.value);
            let (mut terms, mut worst) = (terms.iter(), 0.0_f64);
            pending.retain(|_| {
                let term = terms.next().expect("each query has its term");
                let is_done = effort.accepts(term);
                let largest = if is_done { &mut error } else { &mut worst };
                *largest = largest.max(term.error);
                !is_done
            });
            pending_error = worst;
        }
        require!(pending_error.is_finite(), "the count ranges too widely to list its chances");

        let mut above = 1.0_f64;
        let chance = |tail: f64| {
            let before = above;
            above = tail.clamp(0.0, before);
            before - above
        };
        Ok((tails.into_iter().chain([0.0]).map(chance).collect(), error.max(pending_error)))
    }

    /// The answers to the `queries`, unless they would take too long.
    fn terms(
        &self,
        queries: &[Query],
        effort: Effort,
        with_density: bool,
        workspace: &mut Workspace,
    ) -> Result<Option<Vec<Estimate>>> {
        let is_exact = |i: usize| self.span.is_some_and(|s| effort.can_list(s, queries[i].width));
        let class =
            |i: usize| (!is_exact(i)).then(|| queries[i].width.log(SHARED_RATIO).floor() as i32);
        let mut order: Vec<_> = (0..queries.len()).map(|i| (class(i), queries[i].k, i)).collect();
        order.sort_by(|a, b| {
            (a.0, a.1).cmp(&(b.0, b.1)).then(queries[a.2].place.total_cmp(&queries[b.2].place))
        });
        let distinct = order.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)).count();
        if distinct * effort.cells > MOST_NODES {
            return Ok(None);
        }

        let mut answers = vec![Estimate::default(); queries.len()];
        for group in order.chunk_by(|a, b| a.0 == b.0) {
            let greatest =
                |of: fn(&Query) -> f64| group.iter().map(|q| of(&queries[q.2])).fold(0.0, f64::max);
            let (width, extent) = (greatest(|query| query.width), greatest(|query| query.place));
            let grid = match (group[0].0, self.span) {
                (None, Some(span)) => Grid::exact(span, extent),
                _ => Grid::new(effort.cells, width, extent, Rounding::Centred),
            };
            let mut algebra = Algebra { grid, pairs: effort.cells, tie: self.tie, workspace };
            let mut fine = Powers::new(self, &algebra);
            let mut coarse = grid.coarser().map(|grid| {
                (
                    grid,
                    Powers::new(self, &Algebra { grid, workspace: algebra.workspace, ..algebra }),
                )
            });
            for same in group.chunk_by(|a, b| a.1 == b.1) {
                let rough = match &mut coarse {
                    Some((grid, powers)) => {
                        let mut algebra =
                            Algebra { grid: *grid, workspace: algebra.workspace, ..algebra };
                        powers.advance(same[0].1, &mut algebra)?;
                        Some(algebra.smooth_part(&powers.term))
                    }
                    None => None,
                };
                fine.advance(same[0].1, &mut algebra)?;
                if fine.term.size() < (-NEGLIGIBLE_EXPONENT).exp() {
                    break;
                }
                let places: Vec<f64> = same.iter().map(|q| queries[q.2].place).collect();
                let found = algebra.read(&fine.term, rough.as_ref(), &places, with_density)?;
                let blur = match fine.term.blurred.mass {
                    0.0 => 0.0,
                    mass => BLUR_FACTOR * mass.min(self.later.law.largest_atom(same[0].1)),
                };
                for (q, estimate) in same.iter().zip(found) {
                    answers[q.2] = Estimate { error: estimate.error + blur, ..estimate };
                }
            }
        }
        Ok(Some(answers))
    }
}

/// The term F₁∗Fₖ for rising k, by repeated squaring.
struct Powers {
    k: u64,
    term: Measure,
    /// F, F₂, F₄, ….
    squares: Vec<Measure>,
}

impl Powers {
    fn new(process: &Process, algebra: &Algebra) -> Self {
        let [term, life] = [&process.first, &process.later.law].map(|law| algebra.law(law, 0.0));
        Self { k: 0, term, squares: vec![life] }
    }

    fn advance(&mut self, k: u64, algebra: &mut Algebra) -> Result<()> {
        let gap = k - std::mem::replace(&mut self.k, k);
        for bit in (0..64).take_while(|bit| gap >> bit > 0) {
            if bit == self.squares.len() {
                let last = &self.squares[bit - 1];
                self.squares.push(algebra.product(last, last)?.trimmed());
            }
            if gap >> bit & 1 == 1 {
                self.term = algebra.product(&self.term, &self.squares[bit])?.trimmed();
            }
        }
        Ok(())
    }
}
