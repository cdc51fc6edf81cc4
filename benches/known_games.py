"""Games of 20 to 100 players, as functions of coalitions, whose Shapley values are known.

Only NumPy is needed, since shapiq 1.8 runs in a Python of its own.
"""

import time
from typing import NamedTuple

import numpy as np

# Electors of the fifty states and the District of Columbia, after the census of 2020.
ELECTORS = np.repeat(
    [3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 19, 28, 30, 40, 54],
    [7, 7, 2, 6, 2, 3, 2, 5, 4, 1, 1, 1, 1, 2, 1, 2, 1, 1, 1, 1],
)


class Known(NamedTuple):
    players: int
    fn: object
    exact: object
    """A function from the provender package to the Shapley values."""


class Stopwatch:
    """Stands in for a function, and tells the processor time that has been spent outside it."""

    def __init__(self, fn):
        self._fn, self._start = fn, time.process_time()

    def __call__(self, members):
        called = time.process_time()
        values = self._fn(members)
        self._start += time.process_time() - called
        return values

    def seconds_outside(self):
        return time.process_time() - self._start


def normal_risk(rng, n=24):
    loadings = rng.normal(size=(n, 5)) * 0.5 + [1, 0, 0, 0, 0]
    sd = rng.lognormal(0, 0.5, n)
    cov = (loadings @ loadings.T + np.eye(n)) * np.outer(sd, sd)

    def fn(members):
        return np.sqrt(((members @ cov) * members).sum(axis=1))

    return Known(n, fn, lambda pv: pv.shapley(pv.FunctionGame(fn, n)).values)


def vote(_):
    return Known(
        len(ELECTORS),
        lambda members: 1.0 * (members @ ELECTORS >= 270),
        lambda pv: pv.shapley(pv.VotingGame(ELECTORS, 270)).values,
    )


def ridges(rng, n=100):
    slopes, phases = rng.normal(size=(n, 5)) * 2 / np.sqrt(n), rng.uniform(0, 6, 5)

    def exact(_):
        # Each wave is a product over the members, and so is its mean when each joins by chance.
        nodes, weights = np.polynomial.legendre.leggauss(n)
        steps = np.exp(1j * slopes) - 1
        factors = 1 + (nodes[:, None, None] + 1) / 2 * steps
        added = factors.prod(axis=1, keepdims=True) / factors * steps * np.exp(1j * phases)
        return weights / 2 @ added.real.sum(axis=2)

    return Known(n, lambda members: np.cos(members @ slopes + phases).sum(axis=1), exact)


def depots(rng, n=60, customers=8):
    """Each customer is served by the best depot that is open."""
    benefits = rng.lognormal(0, 0.5, (customers, n))
    steps = np.diff(np.sort(benefits), prepend=0) / np.arange(n, 0, -1)
    exact = np.take_along_axis(steps.cumsum(axis=1), benefits.argsort().argsort(), axis=1)
    return Known(
        n,
        lambda members: sum((members * row).max(axis=1) for row in benefits),
        lambda _: exact.sum(axis=0),
    )


def explained_variance(rng, n=20):
    x = rng.normal(size=(300, n)) + rng.normal(size=(300, 3)) @ rng.normal(size=(3, n)) * 0.6
    y = x @ rng.normal(size=n) + 3 * rng.normal(size=300)
    corr = np.corrcoef(x, y, rowvar=False)

    def fn(members):
        both = members[:, :, None] & members[:, None]
        links = (members * corr[-1, :-1])[..., None]
        solved = np.linalg.solve(np.where(both, corr[:-1, :-1], np.eye(n)), links)
        return (solved * links).sum(axis=(1, 2))

    return Known(n, fn, lambda pv: pv.shapley(pv.RegressionGame(x, y)).values)


def teams(rng, n=40):
    """Bonuses for complete teams of one to five, much as in a model of decision trees."""
    chances = 1 / np.arange(2, n + 2)
    belongs = np.zeros((n, 80))
    for team in belongs.T:
        team[rng.choice(n, rng.integers(1, 6), replace=False, p=chances / chances.sum())] = 1
    sizes, bonuses = belongs.sum(axis=0), rng.normal(size=80)
    return Known(
        n,
        lambda members: (members @ belongs == sizes) @ bonuses,
        lambda _: belongs @ (bonuses / sizes),
    )


GAMES = {
    name: make(np.random.default_rng(0))
    for name, make in {
        "R²": explained_variance,
        "normal risk": normal_risk,
        "team bonuses": teams,
        "weighted vote": vote,
        "depots": depots,
        "five ridges": ridges,
    }.items()
}


def covariances(n):
    rng = np.random.default_rng(0)
    loadings, sd = 0.5 * rng.normal(size=(n, 5)), rng.lognormal(0, 0.5, n)
    loadings[:, 0] = 1
    factors = (loadings @ loadings.T + np.eye(n)) * np.outer(sd, sd)
    signs, square = rng.choice([-1, 1], n), rng.normal(size=(n, n))
    demand = 0.6 ** np.abs(np.subtract.outer(np.arange(n), np.arange(n)))
    return {
        "five factors": factors,
        "five factors, hedged": factors * np.outer(signs, signs),
        "cumulative AR(1)": demand.cumsum(axis=0).cumsum(axis=1),
        "GGᵀ": square @ square.T,
    }


def slow_value(members):
    """Computes for 20 ms."""
    started = time.process_time()
    while time.process_time() < started + 0.02:
        pass
    return np.sqrt(members @ np.arange(len(members)))
