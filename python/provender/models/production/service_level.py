"""The least total stock that meets a service level over the whole horizon.

Minimise Σ stockₜ subject to P(no stock-out) ≥ level and production ≥ 0. By Ehrhard's inequality
Φ⁻¹(P) is concave in the stocks, so the problem is convex, and it is close to linear as well.
SLSQP solves it in coordinates that make a rough Hessian the identity. A last shift of the stocks
puts the true chance on the safe side of the level.
"""

from collections.abc import Callable
from functools import cache, lru_cache

import numpy as np
import scipy

from provender._errors import SolveError
from provender._types import Floats
from provender.barrier import Chance, Walk
from provender.models.production.stock import produce_up_to

# Periods whose standardised demands differ by less than this are searched as one risk.
_SAME_RISK = 1e-4

# An estimated chance must clear the level by this many standard errors.
_STANDARD_ERRORS = 3.0

# The last shift starts production in an idle period only beyond this many standard deviations.
_IDLE_LAG = 0.05

# A slack of this many standard deviations is never used up. Larger ones only cost digits.
_AMPLE = 1e6

_MAX_ITERATIONS = 500
_SLSQP_CONVERGED, _SLSQP_AT_PRECISION_LIMIT = 0, 8


def least_stock(
    walk: Walk, forecast: Floats, initial_stock: float, service_level: float
) -> tuple[Floats, Chance]:
    """The expected closing stocks, and their chance of at least one stock-out."""
    allowed = 1 - service_level

    def plan(wanted: Floats) -> tuple[Floats, Floats]:
        return produce_up_to(np.where(walk.spread > 0, wanted, 0.0), forecast, initial_stock)

    _, bare = plan(np.full(len(forecast), -np.inf))
    if walk.single_probabilities(bare).max() <= allowed:
        chance = walk.near(bare).chance(bare)
        if _pessimistic(chance) <= allowed:
            return bare, chance

    start = plan(_rough_covers(walk.spread, allowed) * walk.spread)
    production, best = plan(_Search(walk, service_level, *start).run())
    lag = _IDLE_LAG * (production <= 1e-6 * walk.spread)
    estimator = walk.near(best)

    @cache
    def outcome(shift: float) -> tuple[Floats, Chance]:
        _, stock = plan(best + (shift - lag) * walk.spread)
        return stock, estimator.chance(stock)

    return outcome(_least_shift(lambda shift: _pessimistic(outcome(shift)[1]) - allowed))


def _rough_covers(spread: Floats, allowed: float) -> Floats:
    """Stocks in standard deviations, at which a unit buys as much safety in any period."""
    # Halfway between what one period needs and what all would need if they never failed together.
    widest = -scipy.special.ndtri([allowed, allowed / len(spread)]).mean()
    narrowness = -np.log((spread / spread.max()).clip(1e-300))
    covers: Floats = min(widest, 0) + np.sqrt(max(widest, 0) ** 2 + 2 * narrowness)
    return covers


def _pessimistic(chance: Chance) -> float:
    return chance.probability + _STANDARD_ERRORS * (chance.stderr or 0.0)


def _least_shift(excess: Callable[[float], float]) -> float:
    """The least shift at which a falling function is not positive."""
    tolerance = 1e-10
    for reach in (1e-6, 1e-2, 1.0, 100.0):
        if excess(-reach) > 0 >= excess(reach):
            shift = scipy.optimize.brentq(excess, -reach, reach, xtol=tolerance) + 2 * tolerance
            return float(shift if excess(shift) <= 0 else reach)
    if excess(0.0) <= 0:
        return 0.0
    raise SolveError("no plan was found that meets the service level")


class _Search:
    """The convex programme, measured from a starting plan.

    Periods whose cumulative demands move as one, such as a Friday and the idle weekend after it,
    are one risk, and only the least covered of them counts. That would be a kink. So each risk
    has an unknown of its own, its cover in standard deviations, which its periods must all reach.
    """

    def __init__(self, walk: Walk, level: float, production: Floats, stock: Floats) -> None:
        self._walk, self._start = walk, stock
        self._estimator = walk.near(stock, for_search=True)
        self._unit = float(walk.spread.max())
        spread = walk.spread / self._unit

        uncertain = np.flatnonzero(walk.spread > 0)
        gaps = np.sqrt((2 - 2 * walk.correlation()).clip(0.0))
        _, firsts, risk, sizes = np.unique(
            (gaps <= _SAME_RISK).argmax(axis=1),
            return_index=True,
            return_inverse=True,
            return_counts=True,
        )
        self._watched = uncertain[firsts]
        self._start_cover = np.full(len(firsts), _AMPLE)
        np.minimum.at(self._start_cover, risk, walk.scores(stock)[uncertain])
        self._required = scipy.special.ndtri(level)

        # Each change of the covers and stocks is a linear function of the point searched over.
        # A period that is a risk by itself needs no second unknown.
        alone = sizes[risk] == 1
        others = np.setdiff1d(np.arange(len(stock)), uncertain[alone])
        weights = np.bincount(risk, spread[uncertain]).astype(float)
        hessian = _rough_hessian(gaps[np.ix_(firsts, firsts)], weights)
        root = np.linalg.cholesky(hessian)
        self._covers = np.hstack([np.linalg.inv(root).T, np.zeros((len(firsts), len(others)))])
        needs = np.zeros((len(stock), self._covers.shape[1]))
        needs[uncertain] = spread[uncertain, None] * self._covers[risk]
        self._stocks = needs.copy()
        self._stocks[others, len(firsts) :] = np.eye(len(others))

        # The linear constraints are rows @ point + slack >= 0. That each risk alone must meet the
        # level is implied, but keeps the search away from where the chance is flat.
        spare = stock.copy()
        spare[uncertain] -= self._start_cover[risk] * walk.spread[uncertain]
        rises = np.diff(self._stocks, axis=0, prepend=0.0)
        self._rows = np.vstack([rises, (self._stocks - needs)[others], self._covers])
        amounts = np.append(production, spare[others]).clip(0, _AMPLE * self._unit)
        self._slack = np.append(amounts / self._unit, self._start_cover - self._required)

    def _safety(self, point: Floats) -> tuple[float, Floats]:
        """Φ⁻¹ of the chance of no stock-out, and its gradient."""
        spread = self._walk.spread[self._watched]
        barrier = np.full(len(self._start), 100 * self._unit)
        barrier[self._watched] = spread * (self._start_cover + self._covers @ point).clip(-99, 99)
        probability, gradient = self._estimator.probability_and_gradient(barrier)
        score = -scipy.special.ndtri(np.clip(probability, 1e-300, 1 - 1e-16))
        density = np.exp(-(score**2) / 2) / np.sqrt(2 * np.pi)
        return float(score), -(gradient[self._watched] * spread / density) @ self._covers

    def run(self) -> Floats:
        @lru_cache(maxsize=1)
        def safety(point: bytes) -> tuple[float, Floats]:
            return self._safety(np.frombuffer(point))

        cost = self._stocks.sum(axis=0)
        tolerance = 1e-6 if self._walk.is_sampled else 1e-10
        outcome = scipy.optimize.minimize(
            lambda point: cost @ point,
            np.zeros(len(cost)),
            jac=lambda point: cost,
            method="SLSQP",
            constraints=[
                {
                    "type": "ineq",
                    "fun": lambda point: safety(point.tobytes())[0] - self._required,
                    "jac": lambda point: safety(point.tobytes())[1],
                },
                {
                    "type": "ineq",
                    "fun": lambda point: self._rows @ point + self._slack,
                    "jac": lambda point: self._rows,
                },
            ],
            options={"ftol": tolerance * len(self._start), "maxiter": _MAX_ITERATIONS},
        )
        if outcome.status not in (_SLSQP_CONVERGED, _SLSQP_AT_PRECISION_LIMIT):
            raise SolveError(f"the search for the least stock failed: {outcome.message}")
        stock: Floats = self._start + self._unit * (self._stocks @ outcome.x)
        return stock


def _rough_hessian(gaps: Floats, weights: Floats) -> Floats:
    """The curvature in the covers, as it would be for a random walk under a flat barrier.

    Two risks compete in proportion to the density of the paths that touch the barrier at both
    and nowhere between. Each risk alone adds the curvature of the normal tail.
    """
    gaps = gaps.clip(_SAME_RISK)
    steps = np.diag(gaps, 1)
    ends = np.outer(np.append(steps, 0.0), np.insert(steps, 0, 0.0))
    densities = np.triu(np.minimum(ends, gaps**2) / gaps**3, 1) / np.sqrt(2 * np.pi)
    weights = weights.clip(1e-9)
    coupling = (densities + densities.T) * np.minimum.outer(weights, weights)
    hessian: Floats = np.diag(coupling.sum(axis=1) + 2 * weights) - coupling
    return hessian
