//! The kernels of cooperative games: enumeration, the exact shortcuts and the samplers.

use numpy::{IntoPyArray, PyArrayMethods, PyReadonlyArray1};
use provender_core::games::{
    self, Design, Draws, Game, Part, Portfolio, Regression, Scenarios, Sums, Tail,
};
use pyo3::prelude::*;

use crate::runner::{InputError, Runner, to_python};
use crate::{Array, Floats};

#[pymodule(submodule, name = "games")]
pub mod exports {
    #[pymodule_export]
    use super::{
        NormalGame, Semivalue, arrival_times, batch_means, batched_sums, coalition_values,
        column_risks, cumulative_shares, diagonal_shares, first_out_of_range, join_sums, part_sums,
        scenario_marginals, scenario_radii, scenario_values, shares_of, voting_shares,
    };

    #[pymodule_export]
    const MAX_PERIODS: usize = provender_core::games::MAX_PERIODS;
    #[pymodule_export]
    const MAX_PLAYERS: usize = provender_core::games::MAX_PLAYERS;
    #[pymodule_export]
    const LEAF_PLAYERS: usize = provender_core::games::LEAF_PLAYERS;
    #[pymodule_export]
    const SCENARIO_LEAF_PLAYERS: usize = provender_core::games::SCENARIO_LEAF_PLAYERS;
}

type Numbers<'py> = PyResult<Array<'py>>;
type Groups<'py> = Option<PyReadonlyArray1<'py, usize>>;

#[pyclass(frozen, eq, from_py_object, module = "provender._core.games")]
#[derive(Clone, Copy, PartialEq)]
pub enum Semivalue {
    Shapley,
    Banzhaf,
}

#[pymethods]
impl Semivalue {
    #[getter]
    fn name(&self) -> &'static str {
        match self {
            Self::Shapley => "Shapley",
            Self::Banzhaf => "Banzhaf",
        }
    }
}

impl From<Semivalue> for games::Semivalue {
    fn from(semivalue: Semivalue) -> Self {
        match semivalue {
            Semivalue::Shapley => Self::Shapley,
            Semivalue::Banzhaf => Self::Banzhaf,
        }
    }
}

/// A game that the kernels evaluate by themselves. See `games/definitions/reduction.py`.
#[derive(FromPyObject)]
pub struct NativeGame<'py> {
    kind: String,
    players: usize,
    data: Floats<'py>,
    level: f64,
    ends: Vec<usize>,
    probabilities: Option<Floats<'py>>,
}

impl NativeGame<'_> {
    fn read(&self) -> PyResult<Game<'_>> {
        let data = self.data.as_slice()?;
        Ok(match self.kind.as_str() {
            "table" => Game::Table(data),
            "gaussian" => Game::Gaussian(data),
            "cumulative" => Game::Cumulative(data),
            "voting" => Game::Voting { weights: data, quota: self.level },
            "scenario" => Game::Scenario(self.scenarios()?),
            "regression" => Game::Regression(Regression::new(data, &self.ends).map_err(to_python)?),
            other => return Err(InputError::new_err(format!("there is no {other} game"))),
        })
    }

    fn scenarios(&self) -> PyResult<Scenarios<'_>> {
        let losses = self.data.as_slice()?;
        let count = losses.len().checked_div(self.players);
        // Without players nothing is averaged, and one scenario will do.
        let tail = tail(count.unwrap_or(1), self.level, count.and(self.probabilities.as_ref()))?;
        Scenarios::new(losses, tail).map_err(to_python)
    }
}

fn tail<'a>(
    scenarios: usize,
    fraction: f64,
    probabilities: Option<&'a Floats>,
) -> PyResult<Tail<'a>> {
    let probabilities = probabilities.map(|given| given.as_slice()).transpose()?;
    Tail::new(scenarios, fraction, probabilities).map_err(to_python)
}

/// Losses with a row for each scenario, flattened. See `games/definitions/scenario.py`.
#[derive(FromPyObject)]
pub struct Outcomes<'py> {
    losses: Floats<'py>,
    scenarios: usize,
    tail: f64,
    probabilities: Option<Floats<'py>>,
}

impl Outcomes<'_> {
    fn tail(&self) -> PyResult<Tail<'_>> {
        tail(self.scenarios, self.tail, self.probabilities.as_ref())
    }

    fn about<'a>(&'a self, centres: &'a Floats) -> PyResult<Portfolio<'a>> {
        Portfolio::new(self.losses.as_slice()?, centres.as_slice()?, self.tail()?)
            .map_err(to_python)
    }
}

#[derive(IntoPyObject)]
pub struct Risks<'py> {
    value_at_risk: Array<'py>,
    shortfall: Array<'py>,
}

#[derive(IntoPyObject)]
pub struct Radii<'py> {
    of_scenarios: Array<'py>,
    of_players: Array<'py>,
}

/// The coalitions from bitmask `first` on that differ only in the lowest `players`.
#[derive(FromPyObject)]
pub struct Subcube {
    first: u64,
    players: usize,
}

impl From<Subcube> for Part {
    fn from(Subcube { first, players }: Subcube) -> Self {
        Self { first, players }
    }
}

/// A subcube's values, and each player's marginal contributions, summed by coalition size.
#[derive(FromPyObject, IntoPyObject)]
#[pyo3(from_item_all)]
pub struct SumsBySize<'py> {
    totals: Array<'py>,
    marginals: Array<'py>,
}

impl<'py> SumsBySize<'py> {
    fn new(py: Python<'py>, Sums { totals, marginals }: Sums) -> Self {
        Self { totals: totals.into_pyarray(py), marginals: marginals.into_pyarray(py) }
    }

    fn read(&self) -> PyResult<Sums> {
        Sums::new(self.totals.to_vec()?, self.marginals.to_vec()?).map_err(to_python)
    }
}

#[derive(IntoPyObject)]
pub struct Shares<'py> {
    values: Array<'py>,
    /// What each player adds to the empty coalition.
    standalone: Array<'py>,
}

/// A quadrature rule over the chance with which each player joins.
#[derive(FromPyObject)]
pub struct Quadrature<'py> {
    nodes: Floats<'py>,
    weights: Floats<'py>,
}

impl Quadrature<'_> {
    fn read(&self) -> Vec<(f64, f64)> {
        self.nodes.as_array().iter().copied().zip(self.weights.as_array().iter().copied()).collect()
    }
}

/// The sums of a subcube. A table holds that subcube's values only.
#[pyfunction]
pub fn part_sums<'py>(
    game: NativeGame<'py>,
    subcube: Subcube,
    runner: &Runner,
) -> PyResult<SumsBySize<'py>> {
    let (py, part, level) = (game.data.py(), Part::from(subcube), game.level);
    let sums = match game.read()? {
        Game::Table(values) => runner.run(py, |runner| games::table_sums(values, level, runner)),
        Game::Gaussian(cov) => runner.run(py, |runner| games::gaussian_sums(cov, part, runner)),
        Game::Scenario(scenarios) => runner.run(py, |runner| scenarios.sums(part, runner)),
        Game::Regression(game) => runner.run(py, |runner| game.sums(part, runner)),
        _ => Err(InputError::new_err("this game is enumerated in batches")),
    };
    Ok(SumsBySize::new(py, sums?))
}

#[pyfunction]
pub fn batched_sums<'py>(
    batch: &Bound<'py, PyAny>,
    players: usize,
    batch_players: usize,
    empty_value: Option<f64>,
    runner: &Runner,
) -> PyResult<SumsBySize<'py>> {
    let sums = runner.run_calling(batch, |runner, call| {
        games::batched_sums(players, batch_players, empty_value, runner, |first| call((first,)))
    })?;
    Ok(SumsBySize::new(batch.py(), sums))
}

#[pyfunction]
pub fn join_sums<'py>(
    without: SumsBySize<'py>,
    with_player: SumsBySize<'py>,
) -> PyResult<SumsBySize<'py>> {
    if without.marginals.len()? != with_player.marginals.len()? {
        return Err(InputError::new_err("only parts of one size can be joined"));
    }
    Ok(SumsBySize::new(without.totals.py(), Sums::join(&without.read()?, &with_player.read()?)))
}

#[pyfunction]
pub fn shares_of(sums: SumsBySize<'_>, semivalue: Semivalue) -> PyResult<Shares<'_>> {
    let (py, sums) = (sums.totals.py(), sums.read()?);
    Ok(Shares {
        values: sums.shares(semivalue.into()).into_pyarray(py),
        standalone: sums.alone().into_pyarray(py),
    })
}

#[pyfunction]
pub fn scenario_values<'py>(
    game: NativeGame<'py>,
    subcube: Subcube,
    runner: &Runner,
) -> Numbers<'py> {
    let (py, scenarios) = (game.data.py(), game.scenarios()?);
    Ok(runner.run(py, |runner| scenarios.values(subcube.into(), runner))?.into_pyarray(py))
}

#[pyfunction]
pub fn column_risks<'py>(outcomes: Outcomes<'py>, runner: &Runner) -> PyResult<Risks<'py>> {
    let (py, losses, tail) = (outcomes.losses.py(), outcomes.losses.as_slice()?, outcomes.tail()?);
    let risks = runner.run(py, |runner| games::column_risks(losses, tail, runner))?;
    let (boundaries, means): (Vec<f64>, Vec<f64>) =
        risks.iter().map(|risk| (risk.value_at_risk, risk.shortfall)).unzip();
    Ok(Risks { value_at_risk: boundaries.into_pyarray(py), shortfall: means.into_pyarray(py) })
}

#[pyfunction]
pub fn scenario_radii<'py>(
    outcomes: Outcomes<'py>,
    centres: Floats<'py>,
    runner: &Runner,
) -> PyResult<Radii<'py>> {
    let (py, portfolio) = (centres.py(), outcomes.about(&centres)?);
    let radii = runner.run(py, |runner| Ok(portfolio.radii(runner)))?;
    Ok(Radii {
        of_scenarios: radii.of_scenarios.into_pyarray(py),
        of_players: radii.of_players.into_pyarray(py),
    })
}

#[pyfunction]
pub fn scenario_marginals<'py>(
    outcomes: Outcomes<'py>,
    centres: Floats<'py>,
    radii: Floats<'py>,
    members: PyReadonlyArray1<'py, bool>,
    runner: &Runner,
) -> Numbers<'py> {
    let (py, portfolio) = (centres.py(), outcomes.about(&centres)?);
    let (radii, members) = (radii.as_slice()?, members.as_slice()?);
    Ok(runner.run(py, |runner| portfolio.marginals(radii, members, runner))?.into_pyarray(py))
}

#[pyfunction]
pub fn cumulative_shares<'py>(
    sd: Floats<'py>,
    semivalue: Semivalue,
    runner: &Runner,
) -> Numbers<'py> {
    let (py, sd) = (sd.py(), sd.as_slice()?);
    Ok(runner
        .run(py, |runner| games::cumulative_shares(sd, semivalue.into(), runner))?
        .into_pyarray(py))
}

#[pyfunction]
pub fn diagonal_shares<'py>(
    sd: Floats<'py>,
    semivalue: Semivalue,
    runner: &Runner,
) -> Numbers<'py> {
    let (py, sd) = (sd.py(), sd.as_slice()?);
    Ok(runner
        .run(py, |runner| games::diagonal_shares(sd, semivalue.into(), runner))?
        .into_pyarray(py))
}

#[pyfunction]
pub fn voting_shares<'py>(
    weights: PyReadonlyArray1<'py, usize>,
    quota: usize,
    chances: Quadrature<'py>,
    runner: &Runner,
) -> Numbers<'py> {
    let (py, weights, chances) = (weights.py(), weights.as_slice()?, chances.read());
    Ok(runner
        .run(py, |runner| games::voting_shares(weights, quota, &chances, runner))?
        .into_pyarray(py))
}

fn design<'a>(slices: usize, groups: &'a Groups) -> PyResult<Design<'a>> {
    Ok(Design { slices, groups: groups.as_ref().map(|groups| groups.as_slice()).transpose()? })
}

#[pyfunction]
pub fn batch_means<'py>(
    game: NativeGame<'py>,
    semivalue: Semivalue,
    slices: usize,
    groups: Groups<'py>,
    seeds: PyReadonlyArray1<'py, u64>,
    runner: &Runner,
) -> Numbers<'py> {
    let (py, game, design, seeds) =
        (seeds.py(), game.read()?, design(slices, &groups)?, seeds.as_slice()?);
    let means = runner
        .run(py, |runner| games::batch_means(game, semivalue.into(), design, seeds, runner))?;
    Ok(means.into_pyarray(py))
}

#[pyfunction]
pub fn coalition_values<'py>(
    game: NativeGame<'py>,
    members: PyReadonlyArray1<'py, bool>,
    runner: &Runner,
) -> Numbers<'py> {
    let (py, game, members) = (members.py(), game.read()?, members.as_slice()?);
    Ok(runner.run(py, |runner| games::coalition_values(game, members, runner))?.into_pyarray(py))
}

#[pyclass(frozen, module = "provender._core.games")]
pub struct NormalGame(games::NormalGame);

/// Batches of random coalitions. Each array has an entry for each batch.
#[derive(FromPyObject)]
pub struct Batches<'py> {
    sizes: PyReadonlyArray1<'py, usize>,
    rounds: PyReadonlyArray1<'py, usize>,
    seeds: PyReadonlyArray1<'py, u64>,
}

impl Batches<'_> {
    fn read(&self) -> PyResult<Vec<Draws>> {
        let shapes = self.sizes.as_slice()?.iter().zip(self.rounds.as_slice()?);
        let batches = shapes.zip(self.seeds.as_slice()?);
        Ok(batches.map(|((&size, &rounds), &seed)| Draws { size, rounds, seed }).collect())
    }
}

#[pymethods]
impl NormalGame {
    #[new]
    fn new(covariance: Floats) -> PyResult<Self> {
        games::NormalGame::new(covariance.as_slice()?).map(Self).map_err(to_python)
    }

    fn residual_means<'py>(
        &self,
        batches: Batches<'py>,
        cubics: Floats<'py>,
        runner: &Runner,
    ) -> Numbers<'py> {
        let (py, batches) = (cubics.py(), batches.read()?);
        let cubics = cubics.as_slice()?.as_chunks().0;
        let means = runner.run(py, |runner| self.0.residual_means(&batches, cubics, runner))?;
        Ok(means.into_pyarray(py))
    }

    fn covariances<'py>(
        &self,
        batches: Batches<'py>,
        typical: Floats<'py>,
        runner: &Runner,
    ) -> Numbers<'py> {
        let (py, batches, typical) = (typical.py(), batches.read()?, typical.as_slice()?);
        Ok(runner.run(py, |runner| self.0.covariances(&batches, typical, runner))?.into_pyarray(py))
    }
}

#[pyfunction]
pub fn arrival_times<'py>(
    py: Python<'py>,
    players: usize,
    slices: usize,
    groups: Groups<'py>,
    seed: u64,
) -> Numbers<'py> {
    let design = design(slices, &groups)?;
    design.check(players).map_err(to_python)?;
    Ok(design.times(players, seed).into_pyarray(py))
}

#[pyfunction]
pub fn first_out_of_range(values: Floats<'_>, runner: &Runner) -> PyResult<Option<usize>> {
    let (py, values) = (values.py(), values.as_slice()?);
    runner.run(py, |runner| games::first_out_of_range(values, runner))
}
