//! Complementary pivoting, which needs no monotonicity: Lemke and Howson's (1964) for a bimatrix
//! game, and Lemke's (1965) for any other linear problem.

use super::scaling::Scales;
use super::state::{Going, Point, State};
use super::structure::{Kind, Structure};
use super::tableau::{Pivot, Tableau, Variable};
use super::{Bounds, Problem};
use crate::linalg::{Jacobian, largest, scatter};

/// The tableau is dense.
const MOST_ROWS: usize = 2000;

/// All paths together may update this many entries, which takes some seconds.
const MOST_WORK: usize = 1 << 33;

/// Lemke's paths, and the pivots for each row that one may take.
const COVERS: usize = 4;
const PIVOTS_PER_ROW: usize = 50;

/// Every other path relaxes equations and upper bounds only this much. Kept to a bounded set, it
/// cannot end on a ray.
const TIGHT: f64 = 1e-4;

/// A game's paths differ vastly in length, so many short tries beat one long one.
const GAME_PATHS: usize = 400;

/// A bound this far off is left to the steps that follow.
const FAR: f64 = 1e15;

/// The problem with unknowns z ≥ 0 alone. Each x is `origin` plus its parts, of which a free one
/// has two. An x between two bounds gets a multiplier for the upper one.
struct StandardForm {
    origin: Vec<f64>,
    /// The unknown and the sign of each part. The multipliers follow them in z.
    parts: Vec<(usize, f64)>,
    /// The part that each multiplier holds, and the distance between its bounds.
    caps: Vec<(usize, f64)>,
}

impl StandardForm {
    fn new(bounds: Bounds) -> Self {
        let mut form = Self { origin: Vec::new(), parts: Vec::new(), caps: Vec::new() };
        for (i, (&lower, &upper)) in bounds.lower.iter().zip(bounds.upper).enumerate() {
            let (origin, signs): (_, &[f64]) = match (lower > -FAR, upper < FAR) {
                _ if lower == upper => (lower, &[]),
                (true, capped) => {
                    form.caps.extend(capped.then_some((form.parts.len(), upper - lower)));
                    (lower, &[1.0])
                }
                (false, true) => (upper, &[-1.0]),
                (false, false) => (0.0, &[1.0, -1.0]),
            };
            form.origin.push(origin);
            form.parts.extend(signs.iter().map(|&sign| (i, sign)));
        }
        form
    }

    fn size(&self) -> usize {
        self.parts.len() + self.caps.len()
    }

    /// Whether row `k` is one side of an equation, or an upper bound.
    fn is_constraint(&self, k: usize) -> bool {
        let unknown = |k: usize| self.parts.get(k).map(|part| part.0);
        unknown(k).is_none() || [k.wrapping_sub(1), k + 1].map(unknown).contains(&unknown(k))
    }

    fn plus_parts(&self, mut x: Vec<f64>, z: &[f64], unit: impl Fn(usize) -> f64) -> Vec<f64> {
        self.parts.iter().zip(z).for_each(|(&(i, sign), z)| x[i] += sign * z * unit(i));
        x
    }
}

impl<P: Problem> State<'_, P> {
    /// The solution of F's linearisation at the end of a path, or `start` if none is found. A path
    /// is one iteration.
    pub(super) fn pivot(&mut self, start: Point) -> Going<Point> {
        let Some(mut x) = self.follow_paths(&start)? else { return Ok(start) };
        self.bounds.clip(&mut x);
        let point = self.evaluate(x)?;
        self.record(&point, "pivoting", 1.0)?;
        Ok(if point.residual.is_finite() { point } else { start })
    }

    /// The linearisation of F `about` the point where the Jacobian stands, at `x`.
    fn linearized(&mut self, about: &Point, x: &[f64]) -> Going<Vec<f64>> {
        if P::LINEAR {
            return Ok(self.evaluate(x.to_vec())?.f);
        }
        let step: Vec<f64> = x.iter().zip(&about.x).map(|(to, from)| to - from).collect();
        Ok(self.matrix().multiply(&step).iter().zip(&about.f).map(|(by, f)| f + by).collect())
    }

    fn follow_paths(&mut self, about: &Point) -> Going<Option<Vec<f64>>> {
        let (bounds, form) = (self.bounds, StandardForm::new(self.bounds));
        let size = form.size();
        if size > MOST_ROWS {
            return Ok(None);
        }
        self.linearize(about)?;
        let scales = Scales::balancing(self.matrix());
        let Structure { kind, signs } = Structure::of(self.matrix(), bounds);
        let (tableau, offset, unit) = self.tableau(about, &form, &scales, &signs)?;
        if offset.iter().all(|&q| q >= 0.0) {
            return Ok(Some(form.origin));
        }
        let is_game = kind == Kind::Game && offset.iter().all(|&q| q < 0.0);
        let game_paths = (0..if is_game { GAME_PATHS } else { 0 }).map(|path| {
            let most = size as f64 * (0.2 + 0.01 * (path * path) as f64);
            (Variable::Z(path % size), 2, most as usize + 8)
        });
        let covers = (0..COVERS).map(|_| (Variable::Cover, 1, PIVOTS_PER_ROW * size));

        let mut pivots_left = MOST_WORK / (size * size);
        for (path, (first, opening, most)) in game_paths.chain(covers).enumerate() {
            if pivots_left == 0 {
                break;
            }
            let cover = |k: usize| match path % 2 == 0 && form.is_constraint(k) {
                true => TIGHT,
                false if path < 2 => 1.0,
                false => 0.1 + scatter(k, path),
            };
            let (mut tableau, mut entering) = (tableau.begun(first, cover), first);
            for count in 0..most.min(pivots_left) {
                self.check_time()?;
                pivots_left -= 1;
                match tableau.pivot(entering, count < opening) {
                    Pivot::Next(next) => entering = next,
                    Pivot::Ray(_) if !P::LINEAR => break,
                    Pivot::Ray(ray) => {
                        let ray = form.plus_parts(vec![0.0; about.x.len()], &ray, |i| {
                            signs[i] * scales.units[i]
                        });
                        self.refute_along(&ray, &scales.units)?;
                        break;
                    }
                    Pivot::Solved => {
                        let z = tableau.z();
                        let x =
                            form.plus_parts(form.origin.clone(), &z, |i| unit * scales.units[i]);
                        let f = self.linearized(about, &x)?;
                        if bounds.violations(&x, &f).sum::<f64>() < 1e-3 * about.total {
                            return Ok(Some(x));
                        }
                        break;
                    }
                }
            }
        }
        Ok(None)
    }

    /// The first tableau, its offset, and what that was divided by to make it of size 1.
    fn tableau(
        &mut self,
        about: &Point,
        form: &StandardForm,
        scales: &Scales,
        signs: &[f64],
    ) -> Going<(Tableau, Vec<f64>, f64)> {
        let (size, count) = (form.size(), form.parts.len());
        let mut places = vec![0..0; form.origin.len()];
        for (k, &(i, _)) in form.parts.iter().enumerate() {
            places[i] = if places[i].is_empty() { k } else { places[i].start }..k + 1;
        }
        let row_factor = |&(i, sign): &(usize, f64)| sign * signs[i] * scales.rows[i];
        let row_factors: Vec<f64> = form.parts.iter().map(row_factor).collect();

        let mut columns = Vec::with_capacity(size * (size + 3));
        columns.resize(size * size, 0.0);
        self.matrix().for_each(|i, j, value| {
            for column in places[j].clone().filter(|_| value != 0.0) {
                let value = value * form.parts[column].1 * scales.units[j];
                places[i]
                    .clone()
                    .for_each(|row| columns[column * size + row] = value * row_factors[row]);
            }
        });
        let f = self.linearized(about, &form.origin)?;
        let mut offset: Vec<f64> =
            form.parts.iter().zip(&row_factors).map(|(part, factor)| f[part.0] * factor).collect();
        let unit = largest(offset.iter().map(|q| q.min(0.0))).max(f64::MIN_POSITIVE);
        for (k, &(part, width)) in form.caps.iter().enumerate() {
            columns[(count + k) * size + part] = 1.0;
            columns[part * size + count + k] = -1.0;
            offset.push(width / scales.units[form.parts[part].0]);
        }
        offset.iter_mut().for_each(|q| *q /= unit);
        Ok((Tableau::new(columns, &offset), offset, unit))
    }
}
