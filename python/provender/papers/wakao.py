"""Wakao (2005), making, remanufacturing and scrapping under uncertain returns.

The paper's random rates are not published, so its experiment is repeated over many paths. Its
normal rates can leave [0, 1], which `ClosedLoop` refuses, so the policies are used directly.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from provender._types import Floats
from provender.models.returns.closed_loop import ClosedLoop
from provender.models.returns.policy import Policy
from provender.models.returns.response import FLOW, pessimistic_rates
from provender.papers.report import Chart, Claim, Comparison, Curve, Reproduction

_PERIODS, _PATHS, _SEED = 10, 20_000, 2005
_WIDTHS = (0.5, 1.0, 2.0)
_ENTRIES = ("OMRDP", "SMRDP", *(f"PMRDP s={width:g}" for width in _WIDTHS))
_INITIAL, _STOCK, _LEVELS, _DEMAND = (0.7, 0.5), (0.4, 0.3), (0.3, 0.3, 0.2), 0.4
_TABLE_1 = {
    (0.4, 0.1): (2.132, 2.164, 2.146, 2.143, 2.182),
    (0.4, 0.2): (2.328, 2.487, 2.383, 2.387, 2.574),
    (0.6, 0.1): (2.782, 2.813, 2.796, 2.795, 2.835),
    (0.6, 0.2): (2.989, 3.097, 3.044, 3.051, 3.242),
    (0.8, 0.1): (3.471, 3.501, 3.485, 3.484, 3.527),
    (0.8, 0.2): (3.689, 3.794, 3.744, 3.752, 3.947),
}
_KEY = (
    "The paper's names for its policies are OMRDP (clairvoyant: it knows the true rates), SMRDP"
    " (nominal: it assumes the forecast) and PMRDP (worst-case: it assumes an end of the range "
    "α ± sδ). The return rate has mean α and standard deviation δ."
)
_EXPLANATIONS = {
    "a": f"The paper's random rates are not published. The computed cost is the mean of {_PATHS:,} "
    "seeded paths. The printed one is not that mean, but lies in the range that holds 99% of "
    "single paths. The cause is not known: the one path that fits all 30 costs best, by least "
    "squares, still misses by 0.15, and their rise with the return rate is that of nine periods, "
    "not ten.",
    "b": "For errors of mean zero, planning on the forecast is best on average (certainty "
    "equivalence). PMRDP assumes high returns here, and wins only on paths that bring them. On "
    "the paper's data it does lower the worst cost, because the collection cost makes high returns "
    "the worst. On most other data it raises that too, and the minimax policy is the guard.",
}


class _Trial(NamedTuple):
    rate: float
    sd: float
    paths: Floats
    policies: list[Policy]
    costs: Floats
    """For each policy and path."""


def _trial(rate: float, sd: float, noise: Floats) -> _Trial:
    model = ClosedLoop(
        demand=[_DEMAND] * _PERIODS,
        return_rate=rate,
        initial_stock=_INITIAL,
        target_stock=_STOCK,
        target_levels=_LEVELS,
        collection_cost=2,
    )
    loop, forecast, paths = model._loop, model.return_rate, rate + sd * noise
    spreads = (np.full(_PERIODS, width * sd) for width in _WIDTHS)
    cautious = (pessimistic_rates(loop, forecast, each, model._opening_target) for each in spreads)
    policies = [
        Policy(loop, forecast, bounded=False, clairvoyant=True),
        *(Policy(loop, rates, bounded=False) for rates in (forecast, *cautious)),
    ]
    return _Trial(rate, sd, paths, policies, np.array([policy.costs(paths) for policy in policies]))


def reproduce() -> Reproduction:
    noise = np.random.default_rng(_SEED).standard_normal((_PATHS, _PERIODS))
    trials = [_trial(rate, sd, noise) for rate, sd in _TABLE_1]
    return Reproduction(
        "wakao",
        "Wakao (2005): making, remanufacturing and scrapping under uncertain returns",
        (*(row for trial in trials for row in _compare(trial)), *_claims(trials)),
        _EXPLANATIONS,
        tuple(_figure_2(trials[1])),
        _KEY,
        _unknown_causes=("a",),
    )


def _by_least_squares(paths: Floats, assumed: Floats) -> Floats:
    """Each path's cost, when every period plans the rest by one least-squares problem."""
    gap = np.tile(np.subtract(_INITIAL, _STOCK), (len(paths), 1))
    cost = (gap**2).sum(axis=1) / 2 + _DEMAND * paths.sum(axis=1)

    on_target: Floats = FLOW @ _LEVELS

    def drift(rates: Floats) -> Floats:
        by_unit: Floats = np.stack([-np.ones_like(rates), rates], axis=-1)
        return _DEMAND * by_unit + on_target

    for period in range(_PERIODS):
        left = _PERIODS - period
        effect = np.kron(np.tri(left), FLOW)
        first_rows = np.linalg.pinv(np.vstack([effect, np.eye(3 * left)]))[:3, : 2 * left]
        ahead = gap[:, None] + drift(assumed[..., period:]).cumsum(axis=-2)
        change = -ahead.reshape(len(paths), -1) @ first_rows.T
        gap = gap + change @ FLOW.T + drift(paths[:, period])
        cost += ((gap**2).sum(axis=1) + (change**2).sum(axis=1)) / 2
    total: Floats = cost
    return total


def _compare(trial: _Trial) -> Iterator[Comparison]:
    rows = zip(_ENTRIES, _TABLE_1[trial.rate, trial.sd], trial.policies, trial.costs, strict=True)
    for entry, printed, policy, costs in rows:
        low, high = np.quantile(costs, [0.005, 0.995])
        assumed = trial.paths if policy.clairvoyant else policy.assumed
        yield Comparison(
            place="Table 1: total cost of the clairvoyant (OMRDP), nominal (SMRDP) and "
            "worst-case (PMRDP) policies",
            quantity=f"α={trial.rate:g}, δ={trial.sd:g}",
            entry=entry,
            printed=printed,
            computed=costs.mean(),
            decimals=3,
            reference=_by_least_squares(trial.paths, assumed).mean(),
            cause="a",
            with_fault=(low + high) / 2,
            fault_tolerance=(high - low) / 2,
            stderr=costs.std(ddof=1) / np.sqrt(len(costs)),
            path_range=(low, high),
        )


def _claims(trials: list[_Trial]) -> Iterator[Claim]:
    place, costs = "Sections 3 and 4: the conclusions", np.array([trial.costs for trial in trials])
    least = (costs[:, :1] <= costs + 1e-12).all(axis=1).mean()
    yield Claim(place, "OMRDP costs least.", least == 1, f"on {least:.0%} of the paths")

    extra = costs[:, 2:4] - costs[:, 1:2]
    means, margins = extra.mean(axis=2), 1.96 * extra.std(axis=2) / np.sqrt(_PATHS)
    evidence = (
        f"it costs {means.min():.3f} to {means.max():.3f} more on average (±{margins.max():.3f} at "
        f"most), and wins on {(extra < 0).mean():.0%} of the paths"
    )
    cause = "b" if (means > margins).all() else None
    yield Claim(
        place, "PMRDP with s = 0.5 or 1 costs less than SMRDP.", (means < 0).all(), evidence, cause
    )

    rise = (costs[:, 4] - costs[:, 3]).mean(axis=1)
    evidence = f"s = 2 costs {rise.min():.3f} to {rise.max():.3f} more than s = 1 on average"
    yield Claim(place, "PMRDP costs more when its range is wide.", (rise > 0).all(), evidence)

    def worst(trial: _Trial, policy: int) -> float:
        middle, spread = np.full(_PERIODS, trial.rate), np.full(_PERIODS, trial.sd)
        return trial.policies[policy].worst_case(middle, spread).cost

    saved = np.array([worst(trial, 1) - worst(trial, 3) for trial in trials])
    evidence = f"for s = 1 its worst cost is {saved.min():.3f} to {saved.max():.3f} below SMRDP's"
    yield Claim(
        place,
        "On these data, PMRDP guards against the worst rates in its range.",
        (saved > 0).all(),
        evidence,
    )


def _figure_2(trial: _Trial) -> Iterator[Chart]:
    trajectories = {_ENTRIES[i]: trial.policies[i].trajectory(trial.paths[0]) for i in (0, 1, 3)}
    for store, label in enumerate(("Finished stock", "Returned stock")):
        curves = [
            Curve(name, [_INITIAL[store], *trajectory[:, 3 + store]])
            for name, trajectory in trajectories.items()
        ]
        title = f"Wakao, Figure 2: one path, α={trial.rate:g}, δ={trial.sd:g}"
        yield Chart(title, "Period", label, range(_PERIODS + 1), curves)
