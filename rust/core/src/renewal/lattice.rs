//! Measures on an even grid, and their distribution functions between its nodes.
//!
//! A mass is shared among six nodes by their Lagrange weights, which keeps its first five moments.
//! Convolution keeps them too. So a result is right to O(h⁶) wherever it is smooth over a few
//! steps h, even if the law is singular elsewhere, or far narrower than one step.

use std::array::from_fn;

use super::Workspace;
use super::law::{Atom, GAUSS_NODES, GAUSS_WEIGHTS, Law, Piece};
use crate::simd::{Kernel, Lanes};
use crate::{InstructionSet, Result};

const ORDER: usize = 6;
/// The nodes of a centred stencil that lie before the cell which it serves.
const BEHIND: isize = 2;

/// The nodes on either side of a place over which the difference between two grids is sought. At
/// one place alone it may be 0 by chance.
const NEIGHBOURS: isize = 4;
/// Multiplies that difference. At a jump it is about a third of the error.
const SAFETY_FACTOR: f64 = 4.0;

/// `LAGRANGE[b][k][j]` is the coefficient of sᵏ in the weight of node j − b, for the place s.
const LAGRANGE: [[[f64; ORDER]; ORDER]; 3] = [lagrange(0), lagrange(1), lagrange(2)];

/// What the density at each Gauss node of a cell of width 1 adds to each node of a centred stencil.
const WHOLE_CELL: [[f64; 4]; ORDER] = {
    let (mut shares, mut step) = ([[0.0; 4]; ORDER], 0);
    while step < ORDER * 4 * ORDER {
        let (node, gauss, k) = (step / ORDER / 4, step / ORDER % 4, ORDER - 1 - step % ORDER);
        let term = GAUSS_WEIGHTS[gauss] * LAGRANGE[2][k][node];
        shares[node][gauss] = shares[node][gauss] * GAUSS_NODES[gauss] + term;
        step += 1;
    }
    shares
};
/// The cells that are spread together.
const RUN: usize = 8;

const fn lagrange(behind: usize) -> [[f64; ORDER]; ORDER] {
    let mut weights = [[0.0; ORDER]; ORDER];
    weights[0] = [1.0; ORDER];
    let mut pair = 0;
    while pair < ORDER * ORDER {
        let (node, other) = (pair / ORDER, pair % ORDER);
        let mut k = if node == other { 0 } else { ORDER };
        while k > 0 {
            k -= 1;
            let raised = if k == 0 { 0.0 } else { weights[k - 1][node] };
            let root = other as f64 - behind as f64;
            weights[k][node] = (raised - root * weights[k][node]) / (node as f64 - other as f64);
        }
        pair += 1;
    }
    weights
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Rounding {
    /// Every mass lies on a node already.
    Exact,
    /// Stencils lean inwards at 0, since the series has no negative powers.
    Causal,
    /// Stencils reach below 0. High powers of a law are then stable on any grid.
    Centred,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) struct Grid {
    pub step: f64,
    /// What lies beyond this is left out.
    pub limit: f64,
    pub rounding: Rounding,
}

impl Grid {
    /// The steps between the last place that is read and the limit, which the stencils need.
    const MARGIN: f64 = 26.0;

    /// `cells` steps over `width`, less the margin, to be read up to `extent`.
    pub fn new(cells: usize, width: f64, extent: f64, rounding: Rounding) -> Self {
        let step = width / (cells as f64 - Self::MARGIN - 2.0);
        Self { step, limit: extent + Self::MARGIN * step, rounding }
    }

    pub fn exact(span: f64, extent: f64) -> Self {
        Self { step: span, limit: extent + span / 4.0, rounding: Rounding::Exact }
    }

    /// The grid against which this one's error is estimated.
    pub fn coarser(self) -> Option<Self> {
        (self.rounding != Rounding::Exact).then_some(Self { step: 2.0 * self.step, ..self })
    }

    /// One more than the last node.
    pub fn end(&self) -> isize {
        (self.limit / self.step) as isize + 1
    }

    pub fn atoms(&self, atoms: &[Atom]) -> Lattice {
        let atoms = &atoms[..atoms.partition_point(|atom| atom.position <= self.limit)];
        let Some((first, last)) = atoms.first().zip(atoms.last()) else {
            return Lattice::default();
        };
        let mut lattice = self.room_for(first.position, last.position);
        for Atom { position, mass } in atoms {
            let place = position / self.step;
            if self.rounding == Rounding::Exact {
                lattice.masses[(place.round() as isize - lattice.first) as usize] += mass;
            } else {
                let moments = from_fn(|k| mass * place.fract().powi(k as i32));
                self.spread(place as isize, moments, &mut lattice);
            }
        }
        lattice.trimmed(0.0)
    }

    /// The continuous part of `law`, with its least life at `offset`.
    pub fn pieces(&self, law: &Law, offset: f64, instructions: InstructionSet) -> Lattice {
        let end = law.width().min(self.limit - offset);
        if law.pieces.is_empty() || end <= 0.0 {
            return Lattice::default();
        }
        instructions.run(Spreading { grid: self, pieces: &law.pieces, offset, end }).trimmed(0.0)
    }

    fn room_for(&self, from: f64, to: f64) -> Lattice {
        let [first, last] = [from, to].map(|x| (x / self.step) as isize);
        let masses = vec![0.0; (last - first) as usize + 2 * ORDER + RUN];
        Lattice { first: first - BEHIND - 1, masses }
    }

    /// Adds the masses in one cell, from their moments about its start.
    #[inline(always)]
    fn spread(&self, cell: isize, moments: [f64; ORDER], lattice: &mut Lattice) {
        let behind = if self.rounding == Rounding::Causal { cell.min(BEHIND) } else { BEHIND };
        let nodes = &mut lattice.masses[(cell - behind - lattice.first) as usize..][..ORDER];
        let mut shares = [0.0; ORDER];
        for (row, moment) in LAGRANGE[behind as usize].iter().zip(moments) {
            for j in 0..ORDER {
                shares[j] += moment * row[j];
            }
        }
        for j in 0..ORDER {
            nodes[j] += shares[j];
        }
    }
}

/// Spreads `pieces` up to the position `end` over a grid, on which position 0 is at `offset`.
struct Spreading<'a> {
    grid: &'a Grid,
    pieces: &'a [Piece],
    offset: f64,
    end: f64,
}

impl Kernel for Spreading<'_> {
    type Output = Lattice;

    #[inline(always)]
    fn run<S: Lanes>(self, _: S) -> Lattice {
        let Self { grid, pieces, offset, end } = self;
        let (mut lattice, scale) = (grid.room_for(offset, offset + end), 1.0 / grid.step);
        let edge = |cell: isize| cell as f64 * grid.step - offset;
        for piece in pieces.iter().take_while(|piece| piece.start < end) {
            let (mut from, to) = (piece.start, piece.end.min(end));
            let [mut cell, last] = [from, to].map(|x| ((offset + x) * scale) as isize);
            let is_gentle = piece.parts(grid.step) == 1;
            while from < to {
                let (left, whole) = (edge(cell), (last - cell).min(RUN as isize));
                if is_gentle && from == left && cell >= BEHIND && whole > 0 {
                    let nodes = &mut lattice.masses[(cell - BEHIND - lattice.first) as usize..];
                    spread_run(piece, left, grid.step, whole as usize, nodes);
                    (from, cell) = (edge(cell + whole), cell + whole);
                    continue;
                }
                let (right, mut moments) = (edge(cell + 1).clamp(from, to), [0.0; ORDER]);
                piece.integrate(
                    from,
                    right,
                    #[inline(always)]
                    |x, mut masses| {
                        for moment in &mut moments {
                            *moment += (masses[0] + masses[2]) + (masses[1] + masses[3]);
                            for i in 0..4 {
                                masses[i] *= (x[i] - left) * scale;
                            }
                        }
                    },
                );
                grid.spread(cell, moments, &mut lattice);
                (from, cell) = (right, cell + 1);
            }
        }
        lattice
    }
}

/// Adds `count` whole cells from `left` on. They share their weights, and each has a vector lane.
#[inline(always)]
fn spread_run(piece: &Piece, left: f64, step: f64, count: usize, nodes: &mut [f64]) {
    let (mut places, mut widths) = ([0.0; 4 * RUN], [0.0; RUN]);
    for cell in 0..RUN {
        widths[cell] = if cell < count { step } else { 0.0 };
        for gauss in 0..4 {
            places[gauss * RUN + cell] = left + (cell as f64 + GAUSS_NODES[gauss]) * widths[cell];
        }
    }
    let densities = piece.densities(places);
    for (node, weights) in WHOLE_CELL.iter().enumerate() {
        let mut shares = [0.0; RUN];
        for gauss in 0..4 {
            for cell in 0..RUN {
                shares[cell] += weights[gauss] * densities[gauss * RUN + cell];
            }
        }
        let nodes = &mut nodes[node..][..RUN];
        for cell in 0..RUN {
            nodes[cell] += shares[cell] * widths[cell];
        }
    }
}

/// Masses at the nodes `first`, `first + 1`, ….
#[derive(Clone, Default)]
pub(super) struct Lattice {
    pub first: isize,
    pub masses: Vec<f64>,
}

impl Lattice {
    pub fn end(&self) -> isize {
        self.first + self.masses.len() as isize
    }

    pub fn plus(self, other: &Self) -> Self {
        if other.masses.is_empty() {
            return self;
        }
        let own = if self.masses.is_empty() { other } else { &self };
        let (first, end) = (own.first.min(other.first), own.end().max(other.end()));
        let mut masses = vec![0.0; (end - first) as usize];
        for part in [&self, other].into_iter().filter(|part| !part.masses.is_empty()) {
            let sums = masses[(part.first - first) as usize..].iter_mut();
            sums.zip(&part.masses).for_each(|(sum, mass)| *sum += mass);
        }
        Self { first, masses }
    }

    /// The convolution, before the node `end`.
    pub fn times(&self, other: &Self, end: isize, workspace: &mut Workspace) -> Result<Self> {
        let first = self.first + other.first;
        let length = (self.end() + other.end() - 1).min(end) - first;
        if length <= 0 || self.masses.is_empty() || other.masses.is_empty() {
            return Ok(Self::default());
        }
        Ok(Self {
            first,
            masses: workspace.convolve(&self.masses, &other.masses, length as usize)?,
        })
    }

    /// Without the masses at either end that are no larger than `floor`.
    pub fn trimmed(mut self, floor: f64) -> Self {
        let matters = |mass: &f64| mass.abs() > floor;
        self.masses.truncate(self.masses.iter().rposition(matters).map_or(0, |last| last + 1));
        let start = self.masses.iter().position(matters).unwrap_or(0);
        self.masses.drain(..start);
        Self { first: self.first + start as isize, ..self }
    }

    pub fn cumulative(&self, grid: &Grid) -> Cumulative {
        // Compensated (Kahan) summation: millions of like terms would round alike.
        let (mut sum, mut lost) = (0.0, 0.0);
        let padding = [0.0; ORDER];
        let running = padding.iter().chain(&self.masses).chain(&padding).map(|mass| {
            let (before, added) = (sum, mass - lost);
            sum += added;
            lost = (sum - before) - added;
            sum
        });
        let mut values: Vec<f64> = running.collect();
        let mut first = self.first - ORDER as isize;
        if grid.rounding != Rounding::Exact {
            // A running sum is the midpoint rule, so it takes the Euler-Maclaurin correction.
            let corrected = |sums: &[f64]| {
                let [near, far] = [1, 2].map(|k| (sums[2 - k] - sums[2]) + (sums[2 + k] - sums[2]));
                sums[2] + near / 24.0 - (far - 4.0 * near) * (17.0 / 5760.0)
            };
            (values, first) = (values.windows(5).map(corrected).collect(), first + 2);
        }
        Cumulative { first, values, grid: *grid }
    }
}

/// The distribution function of a lattice. Its values are those midway after each node.
pub(super) struct Cumulative {
    first: isize,
    values: Vec<f64>,
    grid: Grid,
}

impl Cumulative {
    fn after(&self, node: isize) -> f64 {
        self.values[(node - self.first).clamp(0, self.values.len() as isize - 1) as usize]
    }

    /// The polynomial from midway after `node` to midway after the next.
    fn interpolant(&self, node: isize) -> [f64; ORDER] {
        let centre = self.after(node);
        let near: [f64; ORDER] = from_fn(|j| self.after(node - BEHIND + j as isize) - centre);
        let mut powers = LAGRANGE[2].map(|row| (0..ORDER).map(|j| row[j] * near[j]).sum());
        powers[0] = centre;
        powers
    }

    /// The function and its derivative, for rising places.
    pub fn reader(&self) -> impl FnMut(f64) -> (f64, f64) {
        let (scale, mut current) = (1.0 / self.grid.step, (f64::NAN, [0.0; ORDER]));
        move |x| {
            let place = x * scale - 0.5;
            if self.grid.rounding == Rounding::Exact {
                return (self.after(place.round() as isize), 0.0);
            }
            if !(current.0..current.0 + 1.0).contains(&place) {
                current = (place.floor(), self.interpolant(place.floor() as isize));
            }
            let s = place - current.0;
            let horner = |(value, slope), power| (value * s + power, slope * s + value);
            let (value, slope) = current.1.into_iter().rfold((0.0, 0.0), horner);
            (value, slope * scale)
        }
    }

    /// An estimate of the error at rising places, from the same function on a `coarse` grid.
    pub fn errors(&self, coarse: &Self, from: f64, to: f64) -> impl Fn(f64) -> f64 + use<> {
        let (step, mut read) = (self.grid.step, coarse.reader());
        let node = move |x: f64| (x / step) as isize;
        let gap = |node: isize| (self.after(node) - read((node as f64 + 0.5) * step).0).abs();
        let gaps: Vec<f64> = (node(from) - NEIGHBOURS..node(to) + NEIGHBOURS).map(gap).collect();
        // An unstable grid gives NaN, which must not pass for a small error.
        let worse =
            |worst: f64, &gap: &f64| if gap.is_nan() { f64::INFINITY } else { worst.max(gap) };
        let worst = gaps.windows(2 * NEIGHBOURS as usize).map(|near| near.iter().fold(0.0, worse));
        let worst: Vec<f64> = worst.collect();
        move |x| SAFETY_FACTOR * worst[(node(x) - node(from)) as usize]
    }
}
