"""(s, S) policies for many items, from their demand history."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from provender import _checks, _core
from provender._errors import InputError, warn
from provender._frozen import Frozen, Result, announces_warnings
from provender._labelled import align, warn_of_position
from provender._matching import places_among
from provender._types import Floats, Labels, Progress
from provender._wording import some
from provender.models.inventory.backtest.comparison import compare_rules
from provender.models.inventory.backtest.replay import Backtest
from provender.models.inventory.demand import DEMAND_MODELS, DemandModel, fitted_demand
from provender.models.inventory.history import History
from provender.models.inventory.misfits import CHOOSE_ADAPTIVE, misfits, rough_estimates
from provender.models.inventory.orders import OrderList, list_orders
from provender.models.inventory.policies import (
    HOLDING_BASES,
    REPORTED,
    UNCONSTRAINED,
    Constraints,
    Costs,
    HoldingBasis,
)
from provender.models.inventory.reorder import BackorderInventory, LostSalesInventory
from provender.models.inventory.solving import Problem, solve_problem
from provender.models.inventory.stock import as_stock
from provender.models.items import failures, warn_if_overridden
from provender.tables.formats.frames import is_frame
from provender.tables.history.demand import demand_from_memory, flags_from_memory
from provender.tables.history.order_lines import SumBy
from provender.tables.options import FrameOptions

# Valid in either model, so that the costs that all items share can be checked among them.
_HARMLESS = Costs(1.0, 1.0, 1.0, 0.0, 0.0, 1.0)
_MAX_SEASON = 1_000_000
_DEFAULTS = {"stockout_penalty": 0, "lead_time": 0, "discount": 1, "min_order": 0, "pack_size": 1}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CataloguePolicies(Result):
    """Each item's (s, S) policy, from `InventoryCatalogue.solve`.

    The numbers are those of `InventoryPolicy`, as arrays of shape (items,). An item that could not
    be solved has NaN for its numbers, and the reason in `problem`.

    Attributes:
        items: The items' labels.
        reorder_point: s, in units.
        order_up_to: S, in units.
        cost: The expected cost, which is the sum of its four parts.
        fill_rate: The part of demand that is met at once from stock.
        stockout_frequency: The part of the periods that end with demand unmet.
        orders_per_period: The long-run rate of orders.
        cost_ordering, cost_holding, cost_shortage, cost_penalty: The parts of `cost`.
        cost_error: A cautious estimate of the error in `cost`, which is 0 where it is exact.
        demand_model: Each item's: as asked for, unless its history varies too little for that.
        problem: Why an item has no policy, or None.
        notes: What was assumed in reading the history.
        forecast: The adaptive model's demand per period, over the lead time and the period after
            it. None with any other model.

    Examples:
        >>> costs = {"fixed_cost": 6, "holding_cost": 1, "shortage_cost": 9}
        >>> policies = pv.InventoryCatalogue([[4, -1], [6, 2]], **costs).solve()
        >>> policies.problem
        (None, 'demand must be at least 0, not -1')
    """

    items: Labels
    reorder_point: Floats
    order_up_to: Floats
    cost: Floats
    fill_rate: Floats
    stockout_frequency: Floats
    orders_per_period: Floats
    cost_ordering: Floats
    cost_holding: Floats
    cost_shortage: Floats
    cost_penalty: Floats
    cost_error: Floats
    demand_model: tuple[str, ...]
    problem: tuple[str | None, ...]
    notes: tuple[str, ...]
    forecast: Floats | None = None
    _model: InventoryCatalogue
    _places: tuple[int, ...] | None = None
    """Where the items stand in the catalogue, if they are only some of it."""
    _caveats: tuple[str, ...] = ()
    """Where the demand model does not suit the history."""

    _view = "provender.views.inventory.policies:CatalogueView"

    def _warnings(self) -> Iterator[str]:
        yield from failures("policy", self.items, self.problem)
        yield from self._caveats

    def _columns(self) -> dict[str, Any]:
        names = (*REPORTED, "demand_model", "problem", *["forecast"] * (self.forecast is not None))
        return {"item": self.items, **{name: getattr(self, name) for name in names}}

    def _only(self, places: list[int]) -> CataloguePolicies:
        chosen: dict[str, Any] = {
            "items" if name == "item" else name: column[places]
            if isinstance(column, np.ndarray)
            else tuple(column[place] for place in places)
            for name, column in self._columns().items()
        }
        return replace(self, **chosen, _places=tuple(places))

    def _costliest(self) -> tuple[int, int]:
        """The costliest item's place among these policies, and in the whole catalogue."""
        if all(self.problem):
            raise InputError(f"no item has a policy; the first says: {self.problem[0]}")
        row = int(np.nanargmax(self.cost))
        return row, row if self._places is None else self._places[row]

    def __repr__(self) -> str:
        solved = self.problem.count(None)
        return (
            f"CataloguePolicies({solved:,} of {len(self.items):,} items solved, "
            f"total cost {np.nansum(self.cost):.7g})"
        )


class InventoryCatalogue(Frozen):
    """Many items, each with the model of `BackorderInventory` or `LostSalesInventory`.

    Each cost and term is one number for all items, or one for each. A data frame may also have it
    as a column, which then serves wherever it is not blank.

    Args:
        history: An array with one row for each period and one column for each item, or a data
            frame, long (`item, period, demand`) or wide (`item`, then the periods). NaN or null
            marks a period that was not observed.
        fixed_cost: Per order.
        holding_cost: Per unit and period.
        shortage_cost: Per unit backordered and period, or per unit lost.
        stockout_penalty: Per period with a stock-out, for lost sales.
        lead_time: Whole periods from order to delivery.
        discount: What a cost one period later is worth.
        lost_sales: Whether unmet demand is lost instead of backordered.
        demand_model: "empirical" takes each item's observed frequencies. "poisson",
            "negative-binomial" and "gamma" are fitted by their moments. All four assume that the
            past repeats. "adaptive" forecasts demand that drifts and has seasons.
        items: Names for the columns of an array. By default 0, 1, 2, …
        columns: A frame's own titles, as `{"item": ["Store", "SKU"], "demand": "Sold"}`.
        sum_by: Adds a frame of dated order lines into a "day", "week" or "month" each.
        season: Its length in periods, for the adaptive model. By default what the dates imply.
            1 is none.
        in_stock: False where an item was out of stock, so that its sales were not its demand.
            Laid out like `history`, or a column of it.
        fill_rate: The least part of demand to meet at once from stock. It can take the place of
            `shortage_cost`.
        min_order: The minimum order quantity (MOQ), in units.
        pack_size: Orders are multiples of this. 1 leaves fractional demand unrounded.
        holding_basis: With lost sales, whether holding is paid on "opening" or "closing" stock.
            With backorders it is always paid on closing stock.
        **reading: How to read a frame, named like the command's options in docs/tables.md.

    Raises:
        InputError: If the history cannot be read, or a cost that all items share is missing or not
            valid. One item's fault is reported in the result's `problem` instead.

    Examples:
        Without a fixed cost, each item gets a base stock that covers nine periods in ten:

        >>> history = [[4, 0], [6, 3], [5, 1]]  # periods by items
        >>> shop = pv.InventoryCatalogue(history, fixed_cost=0, holding_cost=1, shortage_cost=9)
        >>> shop.solve().order_up_to
        array([6., 3.])
    """

    items: Labels
    lost_sales: bool
    demand_model: DemandModel
    season: int | None = None
    holding_basis: HoldingBasis = "opening"
    _history: History
    _costs: Floats
    """A row for each item, with the fields of `Costs`."""
    _terms: Floats | None = None
    """Likewise with those of `Constraints`. A catalogue from an early pickle has none."""
    _id_columns: dict[str, Any] | None = None

    def __init__(
        self,
        history: Any,
        *,
        fixed_cost: ArrayLike | None = None,
        holding_cost: ArrayLike | None = None,
        shortage_cost: ArrayLike | None = None,
        stockout_penalty: ArrayLike = 0.0,
        lead_time: ArrayLike = 0,
        discount: ArrayLike = 1.0,
        lost_sales: bool = False,
        demand_model: DemandModel = "empirical",
        items: Iterable[Hashable] | None = None,
        columns: Mapping[str, Any] | None = None,
        sum_by: SumBy | None = None,
        season: int | None = None,
        in_stock: Any = None,
        fill_rate: ArrayLike | None = None,
        min_order: ArrayLike = 0,
        pack_size: ArrayLike = 1,
        holding_basis: HoldingBasis = "opening",
        **reading: Unpack[FrameOptions],
    ) -> None:
        _checks.choice("demand_model", demand_model, DEMAND_MODELS)
        read = history
        if not isinstance(read, History):
            read = History.of_table(
                **demand_from_memory(history, columns=columns, sum_by=sum_by, **reading)
            )
        if items is not None:
            read = _with_items(
                read, _checks.labels("items", items, len(read.items)), is_frame(history)
            )
        if in_stock is not None:
            read = read.while_in_stock(flags_from_memory(in_stock, read.items, read.periods))
        if season is not None:
            season = _checks.whole_number("season", season, at_least=1, at_most=_MAX_SEASON)
            if season > 1 and demand_model != "adaptive":
                warn(
                    f"the {demand_model} model ignores season (--season), which serves the "
                    f"adaptive model alone; to follow it, {CHOOSE_ADAPTIVE}"
                )
        self._set(
            items=read.items,
            lost_sales=_checks.flag("lost_sales", lost_sales),
            demand_model=demand_model,
            season=season or read.season,
            holding_basis=_checks.choice("holding_basis", holding_basis, HOLDING_BASES),
            _history=read,
            _id_columns={k: v for k, v in (columns or {}).items() if k in ("item", "location")},
        )
        has_target = fill_rate is not None or read.column("fill_rate") is not None
        defaults = _DEFAULTS.copy()
        if shortage_cost is None and (lost_sales or has_target):
            shortage_cost = defaults["shortage_cost"] = 0
        costs = (fixed_cost, holding_cost, shortage_cost, stockout_penalty, lead_time, discount)
        terms = (np.nan if fill_rate is None else fill_rate, min_order, pack_size)
        given = dict(zip(Costs._fields + Constraints._fields, costs + terms, strict=True))
        table = np.column_stack(
            [self._column(name, value, defaults.get(name, np.nan)) for name, value in given.items()]
        )
        self._set(_costs=table[:, : len(costs)], _terms=table[:, len(costs) :])
        self._check_shared(given, has_target)
        self._warn_of_costs()

    def _column(self, name: str, given: ArrayLike | None, default: float = np.nan) -> Floats:
        count, own = len(self.items), self._history.column(name)
        if given is None:
            if own is None:
                raise InputError(f"{name} is needed, for all items or in a column of that name")
            return own
        _, (matched,) = align("item", self.items, **{name: given})
        values = _checks.with_gaps(name, matched)
        if values.shape not in ((), (count,)):
            raise InputError(
                f"{name} must be one number, or one for each of {count:,} items, "
                f"but has shape {values.shape}"
            )
        if own is None:
            return np.full(count, values)
        warn_if_overridden(name, values, own, self.items, default)
        return np.where(np.isnan(own), values, own)

    def _check_shared(self, given: dict[str, Any], has_target: bool) -> None:
        """Refuses a bad cost that all items share, rather than report it for each of them."""
        shared = {name: float(value) for name, value in given.items() if isinstance(value, Real)}
        if has_target and shared.get("shortage_cost") == 0:
            del shared["shortage_cost"]
        costs = _HARMLESS._replace(**{name: shared[name] for name in shared.keys() & Costs._fields})
        constraints = Constraints(**{name: shared[name] for name in shared.keys() - Costs._fields})
        _core.inventory.Costs(self.lost_sales, False, costs, constraints)

    def _warn_of_costs(self) -> None:
        costs = Costs(*self._costs.T)
        _checks.discount("discount", costs.discount)
        if self.lost_sales and self._terms is not None:
            is_free = (costs.shortage_cost == 0) & (costs.stockout_penalty == 0)
            is_free &= np.isnan(Constraints(*self._terms.T).fill_rate)
            if len(free := np.flatnonzero(is_free)):
                warn(
                    f"running out costs nothing for {some('item', [self.items[i] for i in free])}, "
                    "so it is best never to order; give shortage_cost, stockout_penalty or "
                    "fill_rate"
                )

    def __repr__(self) -> str:
        return (
            f"InventoryCatalogue({len(self.items):,} items, lost_sales={self.lost_sales}, "
            f"demand_model={self.demand_model!r})"
        )

    @announces_warnings
    def solve(
        self, *, threads: int | None = None, progress: Progress | None = None
    ) -> CataloguePolicies:
        """Finds every item's best policy, in parallel.

        Args:
            threads, progress: As for `shapley`.

        Returns:
            The policies, with their costs and service.
        """
        runner = _checks.runner(threads, progress)
        measures, today, models, problems, _ = solve_problem(
            self._problem(), self._history.problems, runner
        )
        return CataloguePolicies(
            items=self.items,
            **measures.reported(),
            demand_model=models,
            problem=tuple(map(problems.get, range(len(self.items)))),
            notes=self._history.notes,
            forecast=today.mean if self.demand_model == "adaptive" else None,
            _model=self,
            _caveats=(
                *misfits(self.demand_model, models, self._history.by_item(), self.season),
                *rough_estimates(self.items, today.is_rough),
            ),
        )

    @announces_warnings
    def order(
        self,
        on_hand: Any,
        on_order: Any = None,
        *,
        threads: int | None = None,
        progress: Progress | None = None,
    ) -> OrderList:
        """What to order now, at the start of the period that follows the history.

        Args:
            on_hand: The stock before this period's arrival: a number for each item, a dict or
                Series by item, or a frame with the columns `item, on_hand, on_order`.
                Backorders are negative.
            on_order: `lead_time` rows with a column for each item. Row k arrives k periods from
                now, before that period's demand. Or each item's total, or a dict of either.
            threads, progress: As for `shapley`.

        Returns:
            Each item's order, and its risk of running out before that arrives.

        Raises:
            InputError: If the stock has the wrong shape, or is given for none of the items.
        """
        stock = as_stock(on_hand, on_order, self._history, self._id_columns or {})
        runner = _checks.runner(threads, progress)
        return list_orders(self._problem(), self._history, stock, self.demand_model, runner)

    @announces_warnings
    def backtest(
        self,
        periods: int | None = None,
        *,
        compare: Iterable[str] | None = None,
        reorder_point: ArrayLike | None = None,
        order_up_to: ArrayLike | None = None,
        threads: int | None = None,
        progress: Progress | None = None,
    ) -> Backtest:
        """Replays the last periods. Each order is decided from the periods before it alone.

        Args:
            periods: How many. By default a third of the history, and at most 52.
            compare: The other demand models to replay, and "textbook" for a safety-stock rule.
                By default all, or above 5,000 items "adaptive", "empirical" and "textbook".
            reorder_point, order_up_to: Levels of your own to replay as well, in units: one number
                for all items, or one for each.
            threads, progress: As for `shapley`.

        Returns:
            The replay of the catalogue's own demand model, with the other rules in `rivals`.

        Raises:
            InputError: If `periods` leaves nothing to learn from or to score, a rule is unknown, or
                only one of the two levels is given.
        """
        if (reorder_point is None) != (order_up_to is None):
            raise InputError("levels of your own need both reorder_point and order_up_to")
        low = self._column("reorder_point", np.nan if reorder_point is None else reorder_point)
        high = self._column("order_up_to", np.nan if order_up_to is None else order_up_to)
        if reorder_point is not None and np.isnan([low, high]).all():
            warn("reorder_point and order_up_to hold no number, so they are not replayed")
        return compare_rules(
            self._problem(),
            self._history,
            self.demand_model,
            periods=periods,
            compare=compare,
            levels=(low, high),
            threads=threads,
            progress=progress,
        )

    def _problem(self) -> Problem:
        terms = np.tile(UNCONSTRAINED, (len(self.items), 1)) if self._terms is None else self._terms
        return Problem(
            demands=self._history.demands,
            starts=self._history.starts,
            costs=Costs(*self._costs.T),
            constraints=Constraints(*terms.T),
            lost_sales=self.lost_sales,
            on_closing=not self.lost_sales or self.holding_basis == "closing",
            model=self.demand_model,
            season=self.season or 1,
        )

    def _has_exact_search(self, index: int) -> bool:
        """Whether `_item_model` would give the item the same policy."""
        is_projected = self.lost_sales and Costs(*self._costs[index]).lead_time > 0
        has_terms = self._terms is not None and not np.array_equal(
            self._terms[index], UNCONSTRAINED, True
        )
        return not (is_projected or has_terms or self.demand_model == "adaptive")

    def _item_model(self, index: int) -> BackorderInventory | LostSalesInventory:
        options: dict[str, Any] = Costs(*self._costs[index])._asdict()
        if self.lost_sales:
            options["holding_basis"] = self.holding_basis
        else:
            del options["stockout_penalty"]
        kind = LostSalesInventory if self.lost_sales else BackorderInventory
        return kind(fitted_demand(self._history.of(index), self.demand_model)[0], **options)


def _with_items(history: History, items: Labels, has_names: bool) -> History:
    """A frame's own items are put in this order. Other names replace them."""
    if has_names and history.items != (None,):
        if sorted(order := places_among(items, history.items)) == list(range(len(items))):
            history = history.reordered(order)
        else:
            warn_of_position("history", history.items, items, "item")
    return replace(history, items=items)
