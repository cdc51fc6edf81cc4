"""Suppliers who compete for one buyer by how often they deliver."""

from __future__ import annotations

import sys
from collections.abc import Hashable, Iterable, Iterator, Mapping
from math import inf, nan
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from provender import _checks, _core
from provender._errors import InputError, SolveError, warn
from provender._frozen import announces_warnings
from provender._keyed import is_pandas, keyed
from provender._labelled import align, are_ids, columns_by_name
from provender._types import Floats, Progress
from provender.models.suppliers.market import BUYER, SUPPLIER, Market
from provender.models.suppliers.results import (
    BuyerSplit,
    SupplierEquilibrium,
    SupplierScenarios,
    UniquenessCheck,
)
from provender.models.suppliers.scenarios import Scenarios, failures

MAX_SUPPLIERS = 1_000_000
# Scenarios or sampled points, times suppliers.
MAX_ENTRIES = 20_000_000
# A sweep goes to the kernel in batches, since solving takes many times the results' memory.
_BATCH_ENTRIES, _LARGE_BATCH_ENTRIES, _SCENARIOS_FOR_THREADS = 2**15, 2**21, 16
_SWEPT = ("frequency", "share", "profit", "gains", "buyer_cost", "multiplier")


class _NotGiven(float):
    """A default that can be told from the same number given on purpose."""


_EQUAL = _NotGiven(1.0)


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

    Args:
        price: p, per unit, shape (suppliers,) or one for all.
        frequency: r, deliveries per unit of time, likewise.
        demand_rate: D, the buyer's demand per unit of time.
        holding_cost: h, the buyer's cost of holding stock.
        suppliers: Their names. By default 0, 1, 2, …

    Returns:
        A `BuyerSplit`.

    Raises:
        InputError: If a number is negative, lengths differ, or nobody delivers.

    Examples:
        >>> pv.buyer_split(price=[1.0, 1.1, 3.0], frequency=1).share.round(2)
        array([0.55, 0.45, 0.  ])

    References:
        Noda, "A model of competing delivery strategies in a supply chain", Kyoto University, in
        Japanese.
    """
    names, (price, frequency) = align("supplier", suppliers, price=price, frequency=frequency)
    count = _checks.common_length("supplier", MAX_SUPPLIERS, price=price, frequency=frequency)
    frequency = _checks.vector("frequency", frequency, count, at_least=0)
    if not frequency.any():
        raise InputError("frequency must be above 0 for at least one supplier")
    split = _core.suppliers.best_split(
        demand_rate=_checks.positive("demand_rate", demand_rate),
        holding_cost=_checks.positive("holding_cost", holding_cost),
        price=_checks.vector("price", price, count, at_least=0),
        frequency=frequency,
    )
    if not np.isfinite(split["buyer_cost"]):
        raise InputError("the prices, frequencies and costs are too far apart to compute with")
    return BuyerSplit(suppliers=_checks.numbered("suppliers", names, count), **split)


class SupplierCompetition(Market):
    """The Nash equilibrium of suppliers who compete for one buyer by delivering often.

    The buyer splits its demand as in `buyer_split`. Supplier i chooses its frequency rᵢ to
    maximise (price − unit_cost)·λᵢD − rᵢ·dispatch_cost. One who is too dear to win anything
    drops out. The paper's model forbids that by a constraint that all share,
    Σ rⱼ(p_max − pⱼ) ≤ 0.999·h, which makes it a generalised Nash problem.

    Args:
        price: p, per unit. This and the suppliers' other numbers have shape (suppliers,), or are
            one for all.
        unit_cost: Of making and carrying a unit. It must be below the price.
        dispatch_cost: Of one delivery.
        demand_rate: D, the buyer's demand per unit of time.
        holding_cost: h. The buyer pays D·hλ²/(2r) per unit of time to hold a supplier's stock.
        min_frequency: The fewest deliveries per unit of time.
        max_frequency: The most.
        suppliers: Their names. By default 0, 1, 2, …
        drop_out: False for the paper's model. By default suppliers may drop out, unless `weights`
            or a positive `min_frequency` ask for that model.

    Raises:
        InputError: If a number is out of range, a price is not above its unit cost, or the paper's
            constraint cannot hold. It names the supplier.

    Examples:
        >>> model = pv.SupplierCompetition(price=[1.0, 1.0, 3.0], unit_cost=0.4, dispatch_cost=0.2)
        >>> model.solve().frequency.round(2)
        array([0.75, 0.75, 0.  ])

    References:
        Noda, "A model of competing delivery strategies in a supply chain", Kyoto University, in
        Japanese.
    """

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
        drop_out: bool | None = None,
    ) -> None:
        given = (price, unit_cost, dispatch_cost, min_frequency, max_frequency)
        names, matched = align("supplier", suppliers, **dict(zip(SUPPLIER, given, strict=True)))
        columns = dict(zip(SUPPLIER, matched, strict=True))
        count = _checks.common_length("supplier", MAX_SUPPLIERS, **columns)
        self._set(
            **{
                name: np.full(count, _checks.numeric(name, v), float) for name, v in columns.items()
            },
            demand_rate=_checks.number("demand_rate", demand_rate),
            holding_cost=_checks.number("holding_cost", holding_cost),
            suppliers=_checks.numbered("suppliers", names, count),
            drop_out=None if drop_out is None else _checks.flag("drop_out", drop_out),
        )
        if faults := Scenarios.of(self).faults(self.suppliers):
            raise InputError(faults[0])

    def __repr__(self) -> str:
        return f"SupplierCompetition({len(self.suppliers):,} suppliers)"

    def _weights(self, weights: ArrayLike) -> Floats | None:
        if weights is _EQUAL:
            return None
        if self.drop_out:
            raise InputError(
                "weights choose among the equilibria of the paper's model, in which nobody "
                "drops out"
            )
        return _checks.positive_vector(
            "weights", self._per_supplier("weights", weights), len(self.suppliers)
        )

    def _per_supplier(self, name: str, value: ArrayLike) -> Floats:
        _, (matched,) = align("supplier", self.suppliers, **{name: value})
        return _checks.vector(name, matched, len(self.suppliers), at_least=0)

    @announces_warnings
    def solve(
        self, *, weights: ArrayLike = _EQUAL, start: ArrayLike | SupplierEquilibrium | None = None
    ) -> SupplierEquilibrium:
        """The frequencies from which no supplier gains by moving alone.

        In the paper's model, that holds only among the moves that its constraint allows. `gains`
        tells what the others would bring.

        Args:
            weights: When the paper's constraint binds there are many equilibria. Supplier i's
                multiplier on it is the common one divided by its weight, so a supplier with more
                weight gives way less. Equal weights give the paper's equilibrium, the
                variational one. Shape (suppliers,).
            start: Frequencies to search the paper's model from, or an earlier equilibrium.

        Returns:
            A `SupplierEquilibrium`.

        Raises:
            InputError: If `weights` are given with `drop_out=True`.
            SolveError: If no equilibrium is found.
        """
        given: Any = start
        if isinstance(start, SupplierEquilibrium):
            by_name = dict(zip(start.suppliers, start.frequency, strict=True))
            given = by_name if by_name.keys() == set(self.suppliers) else start.frequency
        first = nan if given is None else self._per_supplier("start", given)
        scenario = Scenarios.of(self, self._weights(weights), first)
        if start is not None and scenario.drop_out.all():
            warn(
                "start has no effect where suppliers may drop out, since that equilibrium is found "
                "directly; it serves the paper's model (drop_out=False)"
            )
        solved = _core.suppliers.supplier_equilibria(scenario, _core.Runner())
        if failed := failures(solved):
            raise SolveError(failed[0])
        frequency, share = solved["frequency"][0], solved["share"][0]
        room, multiplier = self._room(frequency, share), float(solved["multiplier"][0])
        return SupplierEquilibrium(
            suppliers=self.suppliers,
            frequency=frequency,
            share=share,
            profit=solved["profit"][0],
            buyer_cost=float(solved["buyer_cost"][0]),
            multiplier=multiplier,
            locally_unique=self._is_dominant(frequency, room),
            iterations=int(solved["iterations"][0]),
            notes=tuple(self._notes(multiplier > 0, frequency, room)),
            gains=solved["gains"][0],
            _model=self,
            _weights=np.full(len(frequency), scenario.weight[0]),
        )

    def _is_dominant(self, frequency: Floats, room: Floats) -> bool:
        """Theorem 4's diagonal dominance, among the suppliers who could win something."""
        if frequency[room == 0].any():
            return False
        contenders = Scenarios.of(self).among(room > 0)
        return _core.suppliers.first_not_dominant(contenders, frequency[room > 0]) is None

    def _notes(self, binds: bool, frequency: Floats, room: Floats) -> Iterator[str]:
        winners = np.flatnonzero(frequency * room > 0)
        if binds:
            yield (
                f"The dearest supplier, {self.suppliers[self.price.argmax()]}, is kept in only by "
                "the model's assumption that every share stays positive. Other equilibria of that "
                "model exist; weights select them. For the market without the assumption, let "
                "suppliers drop out (--drop-out, drop_out=True)."
            )
        elif len(held := np.flatnonzero((room == 0) & (frequency > 0))):
            yield (
                f"Supplier {self.suppliers[held[0]]} wins nothing, but must deliver. The others "
                "deliver just often enough to keep it out, and might share that effort in other "
                "ways."
            )
        elif len(winners) == 1 and frequency[winners[0]] <= self.min_frequency[winners[0]]:
            yield (
                f"Supplier {self.suppliers[winners[0]]} has no rival who could win a share, so it "
                "delivers no more often than its min_frequency demands."
            )

    @announces_warnings
    def sweep(
        self,
        *,
        weights: ArrayLike = _EQUAL,
        threads: int | None = None,
        progress: Progress | None = None,
        **changes: ArrayLike,
    ) -> SupplierScenarios:
        """Many scenarios in one parallel call. One that is not valid is reported in its own row.

        Args:
            changes: Any of the model's numbers, with one row for each scenario. A row holds one
                value, or one for each supplier.
            weights: As for `solve`.
            threads: The most threads to use. By default, one for each core.
            progress: Called with the scenarios done and their total.

        Returns:
            `SupplierScenarios`.

        Raises:
            InputError: If there is no change, the changes differ in their rows, or scenarios times
                suppliers exceed 20 million.
        """
        arrays = {name: self._change(name, value) for name, value in changes.items()}
        counts = {len(array) for array in arrays.values()}
        if len(counts) != 1:
            raise InputError("sweep needs one or more changes, all with one row for each scenario")
        (count,), width = counts, len(self.suppliers)
        if count * width > MAX_ENTRIES:
            raise InputError(f"the limit on scenarios times suppliers is {MAX_ENTRIES:,}")
        batch = max(
            _BATCH_ENTRIES // width, min(_SCENARIOS_FOR_THREADS, _LARGE_BATCH_ENTRIES // width)
        )
        kept = 8 * (count * (4 * width + 4) + sum(array.size for array in arrays.values()))
        _checks.fits_memory("this sweep", kept + 400 * width * min(batch, count))
        _checks.runner(threads, progress)

        weight = self._weights(weights)
        numbers = {
            name: np.empty((count, width) if i < 4 else count) for i, name in enumerate(_SWEPT)
        }
        problems: list[str | None] = [None] * count
        for first in range(0, count, batch):
            rows = slice(first, min(first + batch, count))
            solved, faults = self._solve_batch(
                {name: array[rows].astype(float) for name, array in arrays.items()}, weight, threads
            )
            for name, array in numbers.items():
                array[rows] = solved[name]
                array[rows][list(faults)] = nan
            for index, fault in faults.items():
                problems[first + index] = sys.intern(fault)
            if progress is not None:
                progress(rows.stop, count)
        return SupplierScenarios(
            suppliers=self.suppliers,
            **numbers,
            problem=tuple(problems),
            _changes={name: array.astype(np.float64) for name, array in arrays.items()},
        )

    def _solve_batch(
        self, changes: dict[str, Floats], weight: Floats | None, threads: int | None
    ) -> tuple[Mapping[str, Any], dict[int, str]]:
        """The kernel's results, and what is wrong with each scenario that has no valid ones."""
        scenarios = Scenarios.of(self, weight, **changes)
        if faults := scenarios.faults(self.suppliers):
            # The model itself stands in for a faulty scenario, whose results are then blanked.
            is_faulty = np.isin(np.arange(scenarios.shape[0]), list(faults))[:, None]
            valid = {n: np.where(is_faulty, getattr(self, n), rows) for n, rows in changes.items()}
            scenarios = Scenarios.of(self, weight, **valid)
        solved = _core.suppliers.supplier_equilibria(scenarios, _checks.runner(threads))
        return solved, failures(solved) | faults

    def _change(self, name: str, value: ArrayLike) -> Any:
        _checks.choice("the name of a change", name, (*SUPPLIER, *BUYER))
        array = _checks.numeric(name, self._by_supplier(name, value))
        rows = array[:, None] if array.ndim == 1 else array
        width = len(self.suppliers) if name in SUPPLIER else 1
        if rows.ndim != 2 or len(rows) == 0 or rows.shape[1] not in (1, width):
            raise InputError(
                f"{name} must have shape (scenarios,) or (scenarios, {width}), not {array.shape}"
            )
        return rows

    def _by_supplier(self, name: str, value: Any) -> Any:
        """The labels of one series of numbers may name either the suppliers or the scenarios."""
        if (found := keyed(value, self.suppliers)) is None:
            return value
        is_series = found.as_vector() is not found or (
            is_pandas(value) and value.size == len(value)
        )
        if is_series and (
            name in BUYER
            or not any(are_ids(axis, self.suppliers) for axis in (found, found.as_vector()))
        ):
            return found.as_vector()
        columns = columns_by_name(name, found, self.suppliers, "supplier", may_be_unrelated=True)
        return columns if columns is found else np.atleast_2d(columns)

    def check_uniqueness(self, *, points: int = 2000, seed: int = 0) -> UniquenessCheck:
        """Tests the paper's Theorem 4 at random points that its constraint allows.

        Its equilibrium with equal weights is unique if J + Jᵀ is strictly diagonally dominant
        everywhere on that set, where J is the Jacobian of the marginal losses. Sampling can refute
        that condition, but not prove it.

        Args:
            points: How many vectors of frequencies to try.
            seed: For drawing them.

        Returns:
            A `UniquenessCheck`.
        """
        count = len(self.suppliers)
        points = _checks.whole_number("points", points, at_least=1, at_most=MAX_ENTRIES // count)
        rng = np.random.default_rng(_checks.seed(seed))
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

        failed = _core.suppliers.first_not_dominant(Scenarios.of(self), frequencies.ravel())
        counterexample = None if failed is None else frequencies[failed].copy()
        return UniquenessCheck(holds=failed is None, points=points, counterexample=counterexample)
