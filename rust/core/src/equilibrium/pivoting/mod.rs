//! Complementary pivoting, which needs no monotonicity: Lemke and Howson's (1964) for a bimatrix
//! game, and Lemke's (1965) for any other linear problem.
//!
//! A pivot costs O(n²) on a dense tableau. A path may take exponentially many, so each is cut off
//! and another tried. Without Lemke-Howson paths 6 of 18 bimatrix games go unsolved, and without
//! Lemke's, indefinite problems take twice the iterations.

mod principal;
mod standard_form;
mod tableau;

use super::scaling::Scales;
use super::state::{Flow, Point, State};
use super::structure::{Kind, Structure};
use super::{Phase, Problem};
use crate::linalg::{largest, scatter};
use standard_form::StandardForm;
use tableau::{Pivot, Tableau, Variable};

impl<P: Problem> State<'_, P> {
    /// The solution of F's linearisation at the end of a path, or `start` if none is found. A path
    /// is one iteration.
    pub(super) fn pivot(&mut self, start: Point) -> Flow<Point> {
        let Some(x) = self.follow_paths(&start)? else { return Ok(start) };
        let point = self.within_bounds(x)?;
        self.record(&point, "pivoting", 1.0)?;
        Ok(if point.residual.is_finite() { point } else { start })
    }

    /// The linearisation of F `about` the point where the Jacobian stands, at `x`.
    fn linearized_into(&mut self, about: &Point, x: &[f64], f: &mut [f64]) -> Flow<()> {
        if P::LINEAR {
            return Ok(self.problem.evaluate(x, f)?);
        }
        let step: Vec<f64> = x.iter().zip(&about.x).map(|(to, from)| to - from).collect();
        self.matrix().multiply_into(&step, f);
        f.iter_mut().zip(&about.f).for_each(|(by, f)| *by += f);
        Ok(())
    }

    fn linearized(&mut self, about: &Point, x: &[f64]) -> Flow<Vec<f64>> {
        let mut f = vec![f64::NAN; x.len()];
        self.linearized_into(about, x, &mut f).map(|()| f)
    }

    fn follow_paths(&mut self, about: &Point) -> Flow<Option<Vec<f64>>> {
        let (bounds, settings) = (self.bounds, &self.settings.pivoting);
        let form = StandardForm::new(bounds, settings.infinite_bound);
        let size = form.size();
        if size > settings.max_rows {
            return Ok(None);
        }
        self.linearize(about)?;
        self.phase = Phase::Lemke;
        let scales = self.equilibration();
        let Structure { kind, signs } = Structure::of(self.matrix(), bounds);
        let (tableau, offset, unit) = self.tableau(about, &form, &scales, &signs)?;
        if offset.iter().all(|&q| q >= 0.0) {
            return Ok(Some(form.origin));
        }
        let is_game = kind == Kind::Bimatrix && offset.iter().all(|&q| q < 0.0);
        let lemke_howson_paths =
            (0..if is_game { settings.lemke_howson_paths } else { 0 }).map(|path| {
                let most = size as f64 * (0.2 + 0.01 * (path * path) as f64);
                (Phase::LemkeHowson, Variable::Z(path % size), most as usize + 8)
            });
        let lemke_paths = (0..settings.covering_vectors)
            .map(|_| (Phase::Lemke, Variable::Artificial, settings.pivots_per_row * size));

        let mut pivots_left = settings.max_work / (size * size);
        for (path, (phase, first, most)) in lemke_howson_paths.chain(lemke_paths).enumerate() {
            if pivots_left == 0 {
                break;
            }
            self.phase = phase;
            // It takes one pivot to reach feasibility, or in a game one for each player.
            let initial_pivots = if phase == Phase::Lemke { 1 } else { 2 };
            let cover = |k: usize| match path % 2 == 0 && form.is_constraint(k) {
                true => settings.tight_cover,
                false if path < 2 => 1.0,
                false => 0.1 + scatter(k, path),
            };
            let (mut tableau, mut entering) = (tableau.begun(first, cover), first);
            for count in 0..most.min(pivots_left) {
                self.check_time()?;
                pivots_left -= 1;
                match tableau.pivot(entering, count < initial_pivots, settings) {
                    Pivot::Next(next) => entering = next,
                    Pivot::Ray => break,
                    Pivot::Solved => {
                        let z = tableau.z();
                        let x =
                            form.plus_parts(form.origin.clone(), &z, |i| unit * scales.units[i]);
                        let f = self.linearized(about, &x)?;
                        if bounds.violations(&x, &f).sum::<f64>()
                            < settings.required_decrease * about.total
                        {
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
    ) -> Flow<(Tableau, Vec<f64>, f64)> {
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
