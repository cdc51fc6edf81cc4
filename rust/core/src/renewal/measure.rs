//! Convolutions of laws, with their jumps and kinks kept exactly.
//!
//! A grid smears whatever is sharper than a cell. So a measure has three parts: atoms; shifted
//! copies of a law's continuous part, which are the products with one continuous factor; and a
//! smooth rest on the grid. Where there would be too many atoms, the lightest go to the grid too.

use std::rc::Rc;

use super::lattice::{Cumulative, Grid, Lattice};
use super::law::{Atom, Law};
use super::{Series, Workspace};
use crate::Result;

/// An atom lighter than this does no harm on the grid.
const LIGHT: f64 = 1e-14;
/// The most copies that overlap, on average. Each costs one polynomial at each place that is read.
const MOST_OVERLAPS: f64 = 256.0;
/// The error for each unit of a blurred atom. One alone is off by half its mass, but atoms cluster.
pub(super) const BLUR_FACTOR: f64 = 2.0;
/// The FFT's rounding error, relative to the largest mass.
const FFT_NOISE: f64 = 1e-15;

/// A value of a measure's distribution function.
#[derive(Clone, Copy, Default)]
pub(super) struct Estimate {
    pub value: f64,
    /// The derivative, apart from the jumps.
    pub density: f64,
    pub error: f64,
}

impl Estimate {
    pub const UNKNOWN: Self = Self { value: 0.0, density: 0.0, error: f64::INFINITY };
}

/// The continuous part of `law`, with its least life at each of `shifts` in turn.
#[derive(Clone)]
struct Copies {
    law: Rc<Law>,
    shifts: Vec<Atom>,
}

#[derive(Clone, Default)]
pub(super) struct Measure {
    atoms: Vec<Atom>,
    copies: Vec<Copies>,
    /// The copies as the grid has them, for products with other continuous parts.
    rounded_copies: Lattice,
    smooth: Lattice,
    /// The heaviest atom that went to the grid. Many atoms within a cell look smooth on any
    /// coarser grid too, so comparing grids does not show that error.
    pub blurred: Atom,
}

impl Measure {
    /// The atom at 0, which convolution leaves as it is.
    pub fn unit() -> Self {
        Self::of_atoms(vec![Atom { position: 0.0, mass: 1.0 }])
    }

    fn of_atoms(atoms: Vec<Atom>) -> Self {
        Self { atoms, ..Self::default() }
    }

    fn on_grid(smooth: Lattice) -> Self {
        Self { smooth, ..Self::default() }
    }

    fn continuous(&self) -> Lattice {
        self.smooth.clone().plus(&self.rounded_copies)
    }

    /// Without the tails that hold only rounding error, so that high powers stay short.
    pub fn trimmed(self) -> Self {
        let largest = self.smooth.masses.iter().fold(0.0, |most, mass| mass.abs().max(most));
        Self { smooth: self.smooth.trimmed(FFT_NOISE * largest), ..self }
    }

    /// An upper bound on its mass.
    pub fn size(&self) -> f64 {
        let on_grid = self.smooth.masses.iter().chain(&self.rounded_copies.masses);
        on_grid.chain(self.atoms.iter().map(|atom| &atom.mass)).map(|mass| mass.abs()).sum()
    }
}

/// The first of the heaviest, or an atom of no mass.
fn heaviest(atoms: &[Atom]) -> Atom {
    atoms
        .iter()
        .fold(Atom::default(), |most, &atom| if atom.mass > most.mass { atom } else { most })
}

/// Sums and convolutions of measures on one grid.
pub(super) struct Algebra<'w, 'p> {
    pub grid: Grid,
    /// The most products of two atoms that one operation forms.
    pub pairs: usize,
    /// Positions this close are equal.
    pub tie: f64,
    pub workspace: &'w mut Workspace<'p>,
}

impl Algebra<'_, '_> {
    /// The measure of `law`, with its least life at `offset`.
    pub fn law(&self, law: &Rc<Law>, offset: f64) -> Measure {
        let atoms =
            self.merged(law.atoms.iter().map(|a| Atom { position: offset + a.position, ..*a }));
        if self.grid.coarser().is_none() {
            return Measure::on_grid(self.grid.atoms(&atoms));
        }
        let copies =
            Copies { law: law.clone(), shifts: vec![Atom { position: offset, mass: 1.0 }] };
        Measure {
            atoms,
            copies: if law.pieces.is_empty() { Vec::new() } else { vec![copies] },
            rounded_copies: self.grid.pieces(law, offset, self.workspace.instructions),
            ..Measure::default()
        }
    }

    /// a + `factor`·b.
    pub fn sum(&self, mut a: Measure, factor: f64, mut b: Measure) -> Measure {
        let shifts = b.copies.iter_mut().flat_map(|copies| &mut copies.shifts);
        let sharp = b.atoms.iter_mut().chain(shifts).map(|atom| &mut atom.mass);
        let on_grid = b.smooth.masses.iter_mut().chain(&mut b.rounded_copies.masses);
        sharp.chain(on_grid).for_each(|mass| *mass *= factor);
        for copies in b.copies {
            match a.copies.iter_mut().find(|own| Rc::ptr_eq(&own.law, &copies.law)) {
                Some(own) => own.shifts = self.merged(own.shifts.drain(..).chain(copies.shifts)),
                None => a.copies.push(copies),
            }
        }
        Measure {
            atoms: self.merged(a.atoms.into_iter().chain(b.atoms)),
            copies: a.copies,
            rounded_copies: a.rounded_copies.plus(&b.rounded_copies),
            smooth: a.smooth.plus(&b.smooth),
            blurred: heaviest(&[a.blurred, b.blurred]),
        }
    }

    /// The convolution a∗b.
    pub fn product(&mut self, a: &Measure, b: &Measure) -> Result<Measure> {
        let (a_atoms, b_atoms) = (self.grid.atoms(&a.atoms), self.grid.atoms(&b.atoms));
        let jumps = self.pair(&a.atoms, &b.atoms, self.pairs)?;
        let smooth = (self.times(&a.continuous(), &b.continuous())?.plus(&jumps.smooth))
            .plus(&self.times(&a_atoms, &b.smooth)?)
            .plus(&self.times(&b_atoms, &a.smooth)?);
        let blurred = heaviest(&[a.blurred, b.blurred, jumps.blurred]);
        let mut product = Measure { smooth, blurred, ..jumps };
        for (atoms, other) in [(&a.atoms, b), (&b.atoms, a)] {
            if !atoms.is_empty() && !other.copies.is_empty() {
                let shifted = self.shifted_copies(atoms, other)?;
                product = self.sum(product, 1.0, shifted);
            }
        }
        Ok(product)
    }

    /// The convolution of `atoms` with the copies in `measure`.
    fn shifted_copies(&mut self, atoms: &[Atom], measure: &Measure) -> Result<Measure> {
        let mut shifted = Measure::default();
        for Copies { law, shifts } in &measure.copies {
            let room = MOST_OVERLAPS * (self.grid.limit / law.width()).max(1.0);
            let Measure { atoms: shifts, smooth: rest, .. } =
                self.pair(atoms, shifts, self.pairs.min(room as usize))?;
            if !rest.masses.is_empty() {
                shifted.smooth = self
                    .times(&rest, &self.grid.pieces(law, 0.0, self.workspace.instructions))?
                    .plus(&shifted.smooth);
            }
            shifted.copies.push(Copies { law: law.clone(), shifts });
        }
        let all = self.times(&self.grid.atoms(atoms), &measure.rounded_copies)?;
        let taken = Lattice {
            masses: shifted.smooth.masses.iter().map(|m| -m).collect(),
            ..shifted.smooth
        };
        Ok(Measure { rounded_copies: all.plus(&taken), ..shifted })
    }

    /// The renewal measure W = 1/(1 − F) of `law`.
    ///
    /// With A for its atoms, U = 1/(1 − A) has the jumps of W. Then K = 1 − (1 − F)∗U has no atoms,
    /// and W = U + U∗K + W∗K∗K, of which the last term is smooth, and comes from the series.
    pub fn renewal_measure(&mut self, law: &Rc<Law>) -> Result<Measure> {
        let life = self.law(law, law.origin);
        let mut jumps = self.geometric(&life.atoms)?;
        let rest = std::mem::take(&mut jumps.smooth);
        let rounded = self.grid.atoms(&life.atoms).plus(&life.continuous());
        let mut kernel = self.product(&Measure { atoms: Vec::new(), ..life }, &jumps)?;
        kernel.smooth = kernel.smooth.plus(&rest);

        let source = self.times(&kernel.continuous(), &kernel.continuous())?;
        let escaping = law.defect + law.mass_above(self.grid.limit - law.origin);
        let later = Measure::on_grid(self.solve(&rounded, escaping, source)?);
        let once = self.product(&jumps, &kernel)?;
        Ok(self.sum(self.sum(once, 1.0, jumps), 1.0, later))
    }

    /// Solves v = `source` + `life`∗v, where the mass of `life` is 1 less `escaping`.
    fn solve(&mut self, life: &Lattice, escaping: f64, mut source: Lattice) -> Result<Lattice> {
        if source.masses.is_empty() {
            return Ok(source);
        }
        let jumps = &life.masses[usize::from(life.first == 0).min(life.masses.len())..];
        // Not 1 less the mass at 0, which loses its digits where a step is many lives.
        let leaving = escaping + jumps.iter().sum::<f64>();
        source.masses.resize((self.grid.end() - source.first) as usize, 0.0);
        source.masses.iter_mut().for_each(|mass| *mass /= leaving);
        let mut series = Series::of_jumps(life.first.max(1) as usize, jumps, 1.0, leaving);
        Ok(Lattice { masses: series.accumulate(source.masses, self.workspace)?, ..source })
    }

    /// The heavier atoms U of 1/(1 − A), and the rest 1 − (1 − A)∗U on the grid.
    fn geometric(&mut self, atoms: &[Atom]) -> Result<Measure> {
        let (staying, moving) = atoms.split_at(atoms.partition_point(|a| a.position <= self.tie));
        let visits = 1.0 / (1.0 - staying.iter().map(|atom| atom.mass).sum::<f64>());
        let mut all = Measure::default();
        let (mut generation, mut pairs) = (Measure::unit().atoms, self.pairs + moving.len());
        while !generation.is_empty() {
            generation.iter_mut().for_each(|atom| atom.mass *= visits);
            let next = self.pair(&generation, moving, pairs)?;
            pairs = pairs.saturating_sub(generation.len() * moving.len());
            all.atoms.append(&mut generation);
            all.smooth = all.smooth.plus(&next.smooth);
            all.blurred = heaviest(&[all.blurred, next.blurred]);
            if pairs < moving.len() {
                all.smooth = all.smooth.plus(&self.grid.atoms(&next.atoms));
                all.blurred = heaviest(&[all.blurred, heaviest(&next.atoms)]);
            } else {
                generation = next.atoms;
            }
        }
        Ok(Measure { atoms: self.merged(all.atoms), ..all })
    }

    /// The convolution of two lists of atoms: about `most` pairs exactly, and the rest on the grid.
    fn pair(&mut self, a: &[Atom], b: &[Atom], most: usize) -> Result<Measure> {
        let (short, long) = if a.len() <= b.len() { (a, b) } else { (b, a) };
        if short.is_empty() {
            return Ok(Default::default());
        }
        let (mut masses, count) = (Vec::new(), most.max(long.len()) / short.len());
        let mut floor = LIGHT;
        if count < long.len() {
            masses.extend(long.iter().map(|atom| atom.mass));
            floor = floor.max(*masses.select_nth_unstable_by(count, |a, b| b.total_cmp(a)).1);
        }
        // The first atom stays, so that the least sum is exact. Of equal ones, the earliest do.
        let (mut heavy, mut light) = (vec![long[0]], Vec::new());
        for atom in &long[1..] {
            let is_heavy = atom.mass > floor || (atom.mass == floor && heavy.len() < count);
            (if is_heavy { &mut heavy } else { &mut light }).push(*atom);
        }
        let sum =
            |a: &Atom, b: &Atom| Atom { position: a.position + b.position, mass: a.mass * b.mass };
        let sums = self.merged(short.iter().flat_map(|a| heavy.iter().map(move |b| sum(a, b))));
        let mut product = Measure::of_atoms(sums);
        light.retain(|atom| short[0].position + atom.position <= self.grid.limit);
        if !light.is_empty() {
            product.smooth = self.times(&self.grid.atoms(short), &self.grid.atoms(&light))?;
            // Sums that coincide add up, taken to be as often as among those that were kept.
            let largest = |atoms: &[Atom]| sum(&heaviest(short), &heaviest(atoms));
            let coinciding = heaviest(&product.atoms).mass / largest(&heavy).mass;
            product.blurred = largest(&light);
            product.blurred.mass *= coinciding.max(1.0).min(short.len() as f64);
        }
        (self.workspace.poll)()?;
        Ok(product)
    }

    /// In order and within the grid, with those at one position joined.
    fn merged(&self, atoms: impl IntoIterator<Item = Atom>) -> Vec<Atom> {
        let mut atoms: Vec<_> =
            atoms.into_iter().filter(|a| a.position <= self.grid.limit).collect();
        atoms.sort_by(|a, b| a.position.total_cmp(&b.position));
        atoms.dedup_by(|next, kept| {
            let is_tied = next.position - kept.position <= self.tie;
            kept.mass += f64::from(is_tied) * next.mass;
            is_tied
        });
        atoms
    }

    fn times(&mut self, a: &Lattice, b: &Lattice) -> Result<Lattice> {
        a.times(b, self.grid.end(), self.workspace)
    }

    /// The smooth part's distribution function, for [`Algebra::read`] on a finer grid.
    pub fn smooth_part(&self, measure: &Measure) -> Cumulative {
        measure.smooth.cumulative(&self.grid)
    }

    /// The distribution function at rising `places`, with its error if there is a `coarse` one.
    pub fn read(
        &mut self,
        measure: &Measure,
        coarse: Option<&Cumulative>,
        places: &[f64],
        with_density: bool,
    ) -> Result<Vec<Estimate>> {
        let smooth = self.smooth_part(measure);
        let errors =
            coarse.map(|coarse| smooth.errors(coarse, places[0], places[places.len() - 1]));
        let mut read = smooth.reader();
        let on_grid = |&x: &f64| {
            let (value, density) = read(x);
            let error = errors.as_ref().map_or(0.0, |errors| errors(x));
            // Nothing of the smooth part lies at 0, though the grid spreads it there.
            if x > 0.0 { Estimate { value, density, error } } else { Estimate::default() }
        };
        let mut estimates: Vec<Estimate> = places.iter().map(on_grid).collect();

        // The mass that is complete from each place on.
        let mut steps = vec![0.0; places.len() + 1];
        let first_at = |x: f64| places.partition_point(|&place| place < x);
        for atom in &measure.atoms {
            steps[first_at(atom.position - self.tie)] += atom.mass;
        }
        for Copies { law, shifts } in &measure.copies {
            let limit = if with_density { law.singular_density() } else { None };
            for &Atom { position, mass } in shifts {
                let start = position + law.pieces[0].start;
                // At these places, a polynomial's slope is not the density.
                let mut singular = 0..0;
                if let Some(limit) = limit.filter(|_| mass > 0.0) {
                    singular = first_at(start - self.tie)..first_at(start + self.tie);
                    estimates[singular.clone()].iter_mut().for_each(|own| own.density += limit);
                }
                let mut from = first_at(start);
                for piece in &law.pieces {
                    let within = |&&x: &&f64| x - position < piece.end;
                    let to = from + places[from..].iter().take_while(within).count();
                    let before = piece.cumulative(piece.start);
                    for (i, estimate) in (from..to).zip(&mut estimates[from..to]) {
                        let x = places[i] - position;
                        if x >= piece.start {
                            estimate.value += mass * (piece.cumulative(x) - before);
                            if with_density && !singular.contains(&i) {
                                estimate.density += mass * piece.densities([x])[0];
                            }
                        }
                    }
                    steps[to] += mass * piece.mass();
                    from = to;
                }
                (self.workspace.poll)()?;
            }
        }
        let mut complete = 0.0;
        for (estimate, step) in estimates.iter_mut().zip(steps) {
            complete += step;
            estimate.value += complete;
        }
        Ok(estimates)
    }
}
