"""Noda (Kyoto University), competition among suppliers as a generalised Nash problem."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from provender._types import Floats
from provender.models.suppliers.competition import SupplierCompetition
from provender.papers.report import Chart, Comparison, Curve, Reproduction

_STARTS = 200

_KEY = (
    "Supplier i delivers with frequency ri, and wins the share λi. A row is named by the three "
    "suppliers' values."
)
_EXPLANATIONS = {
    "a": "The share 0.3413 is a misprint of one digit: with it the shares sum to 0.995. The other "
    "two leave 0.3463.",
    "b": "One unit in the last place. The exact value, 0.587349, is within 1e-6 of rounding the "
    "other way.",
}

_PRICES = ((1.0, 1.0, 1.0), (1.0, 1.1, 1.2), (1.0, 1.1, 1.3), (1.0, 1.2, 1.4))
_EQUAL = (0.6667, 0.6667, 0.6667, 0.3333, 0.3333, 0.3333)


class _Table(NamedTuple):
    title: str
    varied: str
    columns: Sequence[Sequence[float]]
    printed: Sequence[Sequence[float]]
    """For each column, three frequencies and then three shares."""
    bounds: tuple[float, float] = (0.1, 10.0)

    def models(self) -> Iterator[SupplierCompetition]:
        for column in self.columns:
            numbers: dict[str, Any] = {
                "price": 1.0,
                "unit_cost": 0.4,
                "dispatch_cost": 0.2,
                self.varied: column,
            }
            yield SupplierCompetition(
                **numbers, min_frequency=self.bounds[0], max_frequency=self.bounds[1]
            )


# The paper does not print its bounds on the frequencies. These give its tables.
_TABLES = (
    _Table(
        "Table 1",
        "price",
        _PRICES,
        (
            _EQUAL,
            (0.8474, 0.7768, 0.5874, 0.4580, 0.3421, 0.1999),
            (0.8757, 0.8289, 0.3892, 0.5017, 0.3920, 0.1062),
            (0.9423, 0.8336, 0.2371, 0.5906, 0.3557, 0.0537),
        ),
    ),
    _Table(
        "Table 2",
        "unit_cost",
        ((0.4, 0.4, 0.4), (0.4, 0.5, 0.6), (0.4, 0.6, 0.8)),
        (
            _EQUAL,
            (0.7451, 0.5698, 0.3068, 0.4595, 0.3514, 0.1892),
            (0.7357, 0.4571, 0.1000, 0.5691, 0.3536, 0.0774),
        ),
    ),
    _Table(
        "Table 3",
        "dispatch_cost",
        ((0.2, 0.2, 0.2), (0.2, 0.25, 0.3), (0.2, 0.3, 0.4)),
        (
            _EQUAL,
            (0.7467, 0.5333, 0.3200, 0.4667, 0.3333, 0.2000),
            (0.7407, 0.4444, 0.1481, 0.5556, 0.3333, 0.1111),
        ),
    ),
    _Table(
        "Table 4",
        "price",
        _PRICES,
        (
            _EQUAL,
            (0.8475, 0.7753, 0.6000, 0.4566, 0.3402, 0.2032),
            (0.8981, 0.8260, 0.6000, 0.4879, 0.3662, 0.1460),
            (0.9000, 0.8749, 0.6000, 0.5362, 0.3413, 0.1175),
        ),
        bounds=(0.6, 0.9),
    ),
)


def reproduce() -> Reproduction:
    first = _TABLES[0]
    computed = np.array([model.solve().frequency for model in first.models()])
    curves = [
        Curve(f"supplier {i + 1}", computed[:, i].tolist(), [row[i] for row in first.printed])
        for i in range(3)
    ]
    return Reproduction(
        "noda",
        "Noda: competition among suppliers by delivery frequency",
        (*(row for table in _TABLES for row in _compare(table)), *map(_from_many_starts, _TABLES)),
        _EXPLANATIONS,
        (Chart("Noda, Table 1", "Column", "Delivery frequency", range(1, 5), curves),),
        _KEY,
    )


def _by_best_replies(model: SupplierCompetition) -> Floats:
    """Frequencies and shares, by letting each supplier in turn maximise its own profit.

    With the others' total R and b fixed, the profit a·b·r/(R + r) − K·r peaks at √(abR/K) − R.
    """
    price, margin = model.price, model.price - model.unit_cost
    frequency = model.min_frequency.copy()
    for i in np.tile(np.arange(3), 200):
        others, appeal = frequency.sum() - frequency[i], 1 + frequency @ (price - price[i])
        reply = np.sqrt(margin[i] * appeal * others / model.dispatch_cost[i]) - others
        frequency[i] = np.clip(reply, model.min_frequency[i], model.max_frequency[i])
    appeals = 1 + frequency @ price - frequency.sum() * price
    return np.append(frequency, frequency * appeals / frequency.sum())


def _compare(table: _Table) -> Iterator[Comparison]:
    low, high = table.bounds
    for column, printed, model in zip(table.columns, table.printed, table.models(), strict=True):
        result, reference = model.solve(), _by_best_replies(model)
        misprint = 4 if abs(sum(printed[3:]) - 1) > 1e-3 else None
        for k, computed in enumerate([*result.frequency, *result.share]):
            yield Comparison(
                place=f"{table.title}: frequencies r in [{low:g}, {high:g}] and shares λ, "
                f"by {table.varied}",
                quantity=", ".join(map(str, column)),
                entry=f"{'rλ'[k // 3]}{k % 3 + 1}",
                printed=printed[k],
                computed=float(computed),
                decimals=4,
                reference=reference[k],
                cause="a" if k == misprint else "b",
                with_fault=computed - 0.005 if k == misprint else computed,
                fault_tolerance=1e-6,
            )


def _from_many_starts(table: _Table) -> Comparison:
    rng, counts = np.random.default_rng(0), []
    low, high = np.log(table.bounds)
    for model in table.models():
        starts = np.exp(rng.uniform(low, high, (_STARTS, 3)))
        found = np.array([model.solve(start=start).frequency for start in starts])
        counts.append(len(np.unique((found - found[0]).round(7), axis=0)))
    return Comparison(
        place=f"Section 4.2: each column has one answer from widely spread starts ({_STARTS} here)",
        quantity="different answers",
        entry=table.title,
        printed=1,
        computed=max(counts),
        decimals=0,
        reference=1,
    )
