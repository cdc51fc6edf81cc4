"""How a closed loop's levels, stocks and cost respond to the return rates, without bounds.

This is linear-quadratic tracking, whose feedback rules come from the Riccati recursion. A
*trajectory* holds, for each period, the three levels and then the two closing stocks.
"""

from typing import Generic, NamedTuple, TypeVar

import numpy as np
import scipy

from provender import _core
from provender._errors import SolveError
from provender._types import Floats
from provender.control.dynamics import Dynamics, Path
from provender.control.play import play
from provender.equilibrium import solve_lcp

# What a unit made, remanufactured or scrapped adds to the finished and the returned stock.
FLOW = np.array([[1.0, 1.0, 0.0], [0.0, -1.0, -1.0]])

_NEGLIGIBLE = 1e-10

T = TypeVar("T")


class Quantities(NamedTuple, Generic[T]):
    """The columns of a trajectory."""

    make: T
    remanufacture: T
    scrap: T
    finished: T
    returned: T


class KernelModel(NamedTuple):
    """A closed loop as the kernel reads it."""

    demand: Floats
    initial_finished: float
    initial_returned: float
    target: Quantities[list[float]]
    weight: Quantities[float]


class Loop(NamedTuple):
    """A closed loop's checked data. Rates are not checked here."""

    demand: Floats
    initial_stock: Floats
    target: Floats
    """The trajectory that costs nothing."""
    weight: Floats
    collection: Floats
    """The cost of each period's rate."""
    initial_cost: float

    def drift(self, rates: Floats) -> Floats:
        return np.stack(np.broadcast_arrays(-self.demand, rates * self.demand), axis=-1)

    def game(self, rates: Floats) -> Dynamics:
        return Dynamics(
            periods=len(self.demand),
            players=1,
            owner=np.zeros(3, np.uintp),
            initial_state=self.initial_stock,
            transition=None,
            control=FLOW[None],
            drift=self.drift(rates),
            state_weight=self.weight[None, None, 3:],
            control_weight=np.diag(self.weight[:3])[None],
            target_state=self.target[:, None, 3:].copy(),
            target_control=self.target[:, :3].copy(),
        )

    def from_period(self, period: int, stock: Floats) -> "Loop":
        later = {name: getattr(self, name)[period:] for name in ("demand", "target", "collection")}
        return self._replace(initial_stock=stock, **later)

    def bounded_trajectories(self, paths: Floats, assumed: Floats | None) -> Floats:
        """On each path, planning anew on the `assumed` rates, or else knowing the path."""
        finished, returned = self.initial_stock.tolist()
        model = KernelModel(
            demand=self.demand.ravel(),
            initial_finished=finished,
            initial_returned=returned,
            target=Quantities(*self.target.T.tolist()),
            weight=Quantities(*self.weight.tolist()),
        )
        found = _core.returns.bounded_trajectories(
            model, None if assumed is None else assumed.ravel(), paths.ravel(), _core.Runner()
        )
        if np.isnan(flat := np.column_stack(Quantities(**found))).any():
            raise SolveError(
                "no plan within the bounds was found; bring the weights closer together"
            )
        return flat.reshape(*paths.shape, -1)

    def cost(self, trajectories: Floats, rates: Floats) -> Floats:
        tracking = ((trajectories - self.target) ** 2 @ self.weight).sum(axis=-1) / 2
        total: Floats = self.initial_cost + tracking + rates @ self.collection
        return total


def trajectory_of(path: Path) -> Floats:
    return np.hstack([path.controls, path.states])


class Response(NamedTuple):
    """A trajectory that is affine in the rates, and so a cost that is quadratic in them."""

    loop: Loop
    rates: Floats
    course: Floats
    """The trajectory at `rates`. Pickles store it under this name."""
    slopes: Floats
    """The change of the trajectory with each period's rate."""

    @classmethod
    def assuming(cls, loop: Loop, rates: Floats) -> "Response":
        """Of the policy that expects these rates, and meets surprises by feedback."""
        path = play(loop.game(rates), "open-loop")
        assert path.rules is not None
        slopes, stock = np.zeros((len(rates), *loop.target.shape)), np.zeros((len(rates), 2))
        for period, rule in enumerate(path.rules):
            levels = stock @ rule[:, :2].T
            stock += levels @ FLOW.T
            stock[period, 1] += loop.demand[period]
            slopes[:, period] = np.hstack([levels, stock])
        return cls(loop, rates, trajectory_of(path), slopes)

    @classmethod
    def foreseeing(cls, loop: Loop, rates: Floats) -> "Response":
        """Of the policy that knows the true rates."""
        at_rest = loop._replace(initial_stock=np.zeros(2), target=0 * loop.target).game(rates)
        slopes = [
            trajectory_of(play(at_rest._replace(drift=loop.drift(unit) * [0, 1]), "open-loop"))
            for unit in np.eye(len(rates))
        ]
        return cls(
            loop, rates, trajectory_of(play(loop.game(rates), "open-loop")), np.array(slopes)
        )

    def at(self, rates: Floats) -> Floats:
        return self.course + np.tensordot(rates - self.rates, self.slopes, 1)

    def stays_in_bounds(self, low: Floats, high: Floats) -> bool:
        """Whether no rates in this range make any level or stock negative."""
        swing = np.tensordot((high - low) / 2, np.abs(self.slopes), 1)
        return bool((self.at((low + high) / 2) >= swing).all())

    def weighted_slopes(self) -> Floats:
        return (self.slopes * np.sqrt(self.loop.weight)).reshape(len(self.rates), -1)

    def gradient(self, rates: Floats) -> Floats:
        weighted_gaps = (self.at(rates) - self.loop.target) * self.loop.weight
        return np.tensordot(self.slopes, weighted_gaps, 2) + self.loop.collection

    def hessian(self) -> Floats:
        slopes = self.weighted_slopes()
        return slopes @ slopes.T

    def costs(self, rates: Floats) -> Floats:
        change = rates - self.rates
        rise = np.vecdot(change, change @ (self.hessian() / 2) + self.gradient(self.rates))
        total: Floats = self.loop.cost(self.course, self.rates) + rise
        return total

    def worst_rates(self, middle: Floats, spread: Floats) -> Floats:
        """The dearest corner of the box of rates.

        A surprise has only after-effects of its own sign, so no entry of the Hessian is negative.
        The cost is then supermodular over the corners, and its maximum is a minimum cut.
        """
        coupling = spread[:, None] * self.hessian() * spread
        high = _core.control.highest_corner(
            spread * self.gradient(middle), coupling.ravel(), _core.Runner()
        )
        return np.where(high, middle + spread, middle - spread)


def pessimistic_rates(loop: Loop, middle: Floats, spread: Floats, opening: Floats) -> Floats:
    """Backward in time, the end of each range that costs more from the `opening` stocks on."""
    rates = middle.copy()
    for period in reversed(range(len(rates))):
        # The cost is quadratic, so its slope in the middle of the range tells the dearer end.
        rest = loop.from_period(period, opening[period]).game(rates[period:])
        stock = play(rest, "open-loop").states[:, 1]
        costate = loop.weight[4] * (stock - loop.target[period:, 4]).sum()
        rising = costate * loop.demand[period] + loop.collection[period] >= 0
        rates[period] += spread[period] if rising else -spread[period]
    return rates


def minimax_rates(loop: Loop, middle: Floats, spread: Floats) -> Floats:
    """The rates to assume for the least worst cost.

    In units of the spread, assuming b when s comes true costs gᵀs + ½sᵀHs − bᵀWs + ½bᵀWb, beyond
    a constant. The best b is the mean of the least favourable distribution over corners. As H ≥ 0,
    that is comonotone (all periods move together as far as their means allow), so b minimises

        ½bᵀWb − gᵀb + Σ over i < j of Hᵢⱼ·|bᵢ − bⱼ|.

    The sign of each difference is one more unknown of a complementarity problem.
    """
    surprised = Response.assuming(loop, middle)
    slopes = spread[:, None] * surprised.weighted_slopes()
    foresight = spread[:, None] * Response.foreseeing(loop, middle).weighted_slopes() - slopes
    matters = np.flatnonzero(slopes.any(axis=1))
    slopes, foresight = slopes[matters], foresight[matters]
    g = (spread * surprised.gradient(middle))[matters]
    h, w = slopes @ slopes.T, foresight @ foresight.T
    if len(matters) == 0:
        return middle

    sparse, size = scipy.sparse, (h + np.abs(w)).sum(axis=1)
    i, j = np.nonzero(np.triu(h > _NEGLIGIBLE * np.minimum.outer(size, size), 1))
    each = sparse.eye_array(len(g), format="csr")
    differences, w = each[i] - each[j], np.where(np.abs(w) > _NEGLIGIBLE * size, w, 0.0)
    balance = sparse.hstack([sparse.csr_array(w), differences.T * h[i, j]]) / size[:, None]
    signs = sparse.hstack([-differences, sparse.csr_array((len(i), len(i)))])
    offset = np.append(np.clip(-g / size, -2, 2), np.zeros(len(i)))
    found = solve_lcp(
        sparse.vstack([balance, signs]),
        offset,
        lower=-1.0,
        upper=1.0,
        tol=1e-9,
        max_iterations=1000,
    )
    if found.residual > 1e-7:
        raise SolveError("the minimax rates were not found; use fewer, longer periods")
    rates = middle.copy()
    rates[matters] += spread[matters] * found.x[: len(g)]
    return rates
