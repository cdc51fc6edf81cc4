"""Suppliers who compete for one buyer by how often they deliver."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from math import inf, nan
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from provender import _checks, _core
from provender._errors import InputError, SolveError
from provender._frozen import Frozen
from provender._labelled import match_labels
from provender._types import Floats, Labels, Progress
from provender.equilibrium import Status
from provender.models.suppliers.results import (
    BuyerSplit,
    SupplierEquilibrium,
    SupplierScenarios,
    UniquenessCheck,
)
from provender.models.suppliers.scenarios import BUYER, SUPPLIER, Scenarios

MAX_SUPPLIERS = 1_000_000
# Scenarios or sampled points, times suppliers.
MAX_ENTRIES = 20_000_000


def buyer_split(
    price: ArrayLike,
    frequency: ArrayLike,
    *,
    demand_rate: float = 1.0,
    holding_cost: float = 1.0,
    suppliers: Iterable[Hashable] | None = None,
) -> BuyerSplit:
    """The buyer's cheapest split of its demand, for given delivery frequencies r.

    The shares λ minimise D·Σ(pᵢλᵢ + hλᵢ²/(2rᵢ)). A dear supplier may get none.
    """
    names, (price, frequency) = match_labels(suppliers, price=price, frequency=frequency)
    count = _checks.common_length("supplier", MAX_SUPPLIERS, price=price, frequency=frequency)
    frequency = _checks.vector("frequency", frequency, count, at_least=0)
    if not frequency.any():
        raise InputError("frequency must be above 0 for at least one supplier")
    buyer = (
        _checks.positive("demand_rate", demand_rate),
        _checks.positive("holding_cost", holding_cost),
    )
    share, cost = _core.suppliers.best_split(
        buyer, _checks.vector("price", price, count, at_least=0), frequency
    )
    if not np.isfinite(cost):
        raise InputError("the prices, frequencies and costs are too far apart to compute with")
    return BuyerSplit(
        suppliers=_checks.numbered("suppliers", names, count), share=share, buyer_cost=cost
    )


class SupplierCompetition(Frozen):
    """The equilibrium of delivery frequencies (Noda).

    The buyer splits its demand as in `buyer_split`. Supplier i chooses its frequency rᵢ to
    maximise (price − unit_cost)·λᵢD − rᵢ·dispatch_cost. All share the constraint
    Σ rⱼ(p_max − pⱼ) ≤ 0.999·h, which keeps the dearest supplier's share positive.

    Args:
        price: p, for each supplier.
        unit_cost: Of making and carrying a unit. It must be below the price.
        dispatch_cost: Of one delivery.
        demand_rate: D, the buyer's demand per unit of time.
        holding_cost: h. The buyer pays D·hλ²/(2r) per unit of time to hold a supplier's stock.
        min_frequency: The fewest deliveries per unit of time.
        max_frequency: The most.
        suppliers: Their names. By default 0, 1, 2, …
    """

    price: Floats
    unit_cost: Floats
    dispatch_cost: Floats
    min_frequency: Floats
    max_frequency: Floats
    demand_rate: float
    holding_cost: float
    suppliers: Labels

    def __init__(
        self,
        *,
        price: ArrayLike,
        unit_cost: ArrayLike,
        dispatch_cost: ArrayLike,
        demand_rate: float = 1.0,
        holding_cost: float = 1.0,
        min_frequency: ArrayLike = 0.0,
        max_frequency: ArrayLike = inf,
        suppliers: Iterable[Hashable] | None = None,
    ) -> None:
        given = (price, unit_cost, dispatch_cost, min_frequency, max_frequency)
        names, matched = match_labels(suppliers, **dict(zip(SUPPLIER, given, strict=True)))
        columns = dict(zip(SUPPLIER, matched, strict=True))
        count = _checks.common_length("supplier", MAX_SUPPLIERS, **columns)
        self._set(
            **{
                name: np.full(count, _checks.numeric(name, v), float) for name, v in columns.items()
            },
            demand_rate=_checks.number("demand_rate", demand_rate),
            holding_cost=_checks.number("holding_cost", holding_cost),
            suppliers=_checks.numbered("suppliers", names, count),
        )
        if faults := self._scenarios(1).faults(self.suppliers):
            raise InputError(faults[0])

    def __repr__(self) -> str:
        return f"SupplierCompetition({len(self.suppliers):,} suppliers)"

    def _scenarios(self, count: int, weights: ArrayLike = 1.0, start: ArrayLike = nan) -> Scenarios:
        columns = [*(getattr(self, name) for name in SUPPLIER), weights, start]
        table = np.stack(np.broadcast_arrays(*columns), axis=-1)
        buyer = np.array([self.demand_rate, self.holding_cost])
        return Scenarios(np.tile(buyer, (count, 1)), np.tile(table, (count, 1, 1)))

    def _per_supplier(self, name: str, value: ArrayLike) -> Floats:
        _, (matched,) = match_labels(self.suppliers, **{name: value})
        return _checks.vector(name, matched, len(self.suppliers), at_least=0)

    def _weights(self, weights: ArrayLike) -> Floats:
        return _checks.positive_vector(
            "weights", self._per_supplier("weights", weights), len(self.suppliers)
        )

    def solve(
        self, *, weights: ArrayLike = 1.0, start: ArrayLike | SupplierEquilibrium | None = None
    ) -> SupplierEquilibrium:
        """The frequencies from which no supplier gains by moving alone.

        Args:
            weights: When the shared constraint binds there are many equilibria. Supplier i's
                multiplier on it is the common one divided by its weight, so a supplier with more
                weight gives way less. Equal weights give the paper's equilibrium.
            start: Frequencies to search from, or an earlier equilibrium.
        """
        if isinstance(start, SupplierEquilibrium):
            start = start.frequency
        first = nan if start is None else self._per_supplier("start", start)
        solved = self._scenarios(1, self._weights(weights), first).solve(_core.Runner())
        if solved.status[0] is not Status.SOLVED:
            raise SolveError(f"no equilibrium was found: the solver ended with {solved.status[0]}")
        return SupplierEquilibrium(
            suppliers=self.suppliers,
            frequency=solved.frequency[0],
            share=solved.share[0],
            profit=solved.profit[0],
            buyer_cost=float(solved.buyer_cost[0]),
            multiplier=float(solved.multiplier[0]),
            locally_unique=bool(solved.dominant[0]),
            iterations=int(solved.iterations[0]),
            notes=self._notes(solved.multiplier[0] > 0),
        )

    def _notes(self, binds: bool) -> tuple[str, ...]:
        if not binds:
            return ()
        return (
            f"The dearest supplier, {self.suppliers[self.price.argmax()]}, is kept in only by the "
            "model's assumption that every share stays positive. The others would deliver more "
            "often and take its share. Other equilibria exist; weights select them.",
        )

    def sweep(
        self,
        *,
        weights: ArrayLike = 1.0,
        threads: int | None = None,
        progress: Progress | None = None,
        **changes: ArrayLike,
    ) -> SupplierScenarios:
        """Many scenarios in one parallel call. One that is not valid is reported in its own row.

        Args:
            changes: Any of the model's numbers, with one row for each scenario. A row holds one
                value, or one for each supplier.
            weights: As for `solve`.
            threads: As for `shapley`.
            progress: As for `shapley`.
        """
        arrays = {name: self._change(name, value) for name, value in changes.items()}
        counts = {len(array) for array in arrays.values()}
        if len(counts) != 1:
            raise InputError("sweep needs one or more changes, all with one row for each scenario")
        (count,) = counts
        if count * len(self.suppliers) > MAX_ENTRIES:
            raise InputError(f"the limit on scenarios times suppliers is {MAX_ENTRIES:,}")
        scenarios = self._scenarios(count, self._weights(weights))
        for name, array in arrays.items():
            scenarios.column(name)[...] = array

        problems = scenarios.faults(self.suppliers)
        # The model itself stands in for a faulty scenario, whose results are then blanked.
        for whole, valid in zip(scenarios, self._scenarios(1), strict=True):
            whole[list(problems)] = valid
        solved = scenarios.solve(_checks.runner(threads, progress))
        for index, status in enumerate(solved.status):
            if status is not Status.SOLVED:
                problems.setdefault(index, f"no equilibrium was found: {status}")
        names = ("frequency", "share", "profit", "buyer_cost", "multiplier")
        numbers = {name: getattr(solved, name) for name in names}
        for array in numbers.values():
            array[list(problems)] = nan
        return SupplierScenarios(
            suppliers=self.suppliers,
            **numbers,
            problem=tuple(map(problems.get, range(count))),
            _changes={name: array.astype(np.float64) for name, array in arrays.items()},
        )

    def _change(self, name: str, value: ArrayLike) -> Any:
        _checks.choice("the name of a change", name, (*SUPPLIER, *BUYER))
        array = _checks.numeric(name, value)
        rows = array[:, None] if array.ndim == 1 else array
        width = len(self.suppliers) if name in SUPPLIER else 1
        if rows.ndim != 2 or len(rows) == 0 or rows.shape[1] not in (1, width):
            raise InputError(
                f"{name} must have shape (scenarios,) or (scenarios, {width}), not {array.shape}"
            )
        return rows

    def check_uniqueness(self, *, points: int = 2000, seed: int = 0) -> UniquenessCheck:
        """Tests the paper's Theorem 4 at random points of the feasible set.

        The equilibrium with equal weights is unique if J + Jᵀ is strictly diagonally dominant
        everywhere on that set. Sampling can refute that condition, but not prove it.
        """
        count = len(self.suppliers)
        points = _checks.whole_number("points", points, at_least=1, at_most=MAX_ENTRIES // count)
        rng = np.random.default_rng(_checks.whole_number("seed", seed, at_least=0))
        with np.errstate(divide="ignore"):
            # Dispatching more often than this costs more than the whole demand earns.
            useful = (self.price - self.unit_cost) * self.demand_rate / self.dispatch_cost
        room = useful.clip(self.min_frequency, self.max_frequency) - self.min_frequency
        above = room * rng.random((points, count)) ** 3
        gaps = self.price.max() - self.price
        slack = (1 - _core.suppliers.SHARE_MARGIN) * self.holding_cost - gaps @ self.min_frequency
        used = above @ gaps
        above *= np.divide(slack, used, out=np.ones(points), where=used > slack)[:, None]
        frequencies = self.min_frequency + above

        buyers, table = self._scenarios(1)
        failed = _core.suppliers.first_not_dominant(
            buyers[0].tolist(), table.ravel(), frequencies.ravel()
        )
        counterexample = None if failed is None else frequencies[failed].copy()
        return UniquenessCheck(holds=failed is None, points=points, counterexample=counterexample)
