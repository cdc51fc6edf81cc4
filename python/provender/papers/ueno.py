"""Ueno, Taguchi and Okuhara (2015), weekly production planning by AVaR and the Shapley value."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import permutations
from statistics import NormalDist
from typing import NamedTuple, TypeAlias

import numpy as np

from provender._types import Floats
from provender.games import GaussianRiskGame, shapley
from provender.models.production import ProductionPlan, ProductionPlanning
from provender.papers.report import Chart, Comparison, Curve, Reproduction

_TAIL = 0.01
_INITIAL_STOCK = 10.0
_VARIANCE = 9.0
_PERIODS = ("1", "2", "3", "4", "5")

_NORMAL = NormalDist()
_K = _NORMAL.pdf(_NORMAL.inv_cdf(1 - _TAIL)) / _TAIL

_KEY = (
    "AVaR, the average value at risk, is the mean of the worst 1% of outcomes, and K = 2.665 is"
    " that of a standard normal. Columns are periods."
)
_EXPLANATIONS = {
    "a": "Two coalitions' variances are wrong in the paper's sums: {2, 3, 5} counts σ₃₅ once "
    "instead of twice, and {1, 2, 4} leaves out 2σ₂₄. With those slips, its equations (2.6) and "
    "(2.17) give the printed Shapley values to the last digit. The computed ones are the average "
    "over all 120 orders of the periods, without the slips.",
    "b": "Follows from the slips under a (and c): the paper's formulas, applied to the Shapley "
    "values with those slips, give the printed number.",
    "c": "Section 6.2.1 prints 39 for σ₃₄ and σ₃₅, which makes the matrix indefinite. Equation "
    "(6.6) gives 33. With 39 and the slips under a, the values and their total are as printed. "
    "(That section's matrix A also has at (5, 2) the covariance that belongs at (4, 1).)",
    "d": "The paper takes the variances of uncorrelated demand for periods 4 and 5. With those "
    "and the stocks under b, the printed number follows.",
    "e": "The paper calls 131.30 the AVaR of total demand. It is the value (2.17) of all periods "
    "together, which sums the deviations of five cumulative demands and so counts early periods "
    "several times. The plan follows (2.17).",
    "f": "Theorem 4.1 says that expected stock is never negative, so 0 is its least value. Under "
    "negative correlation it can be: demand with covariance b·bᵀ, b = (1, −3, 0), gives period 1 "
    "the share −K/3.",
}


_Coalition: TypeAlias = tuple[int, ...]
"""Periods in rising order, counted from 1."""


class _Slip(NamedTuple):
    """An entry of the cumulative demands' covariance that a sum leaves out, and how many times."""

    row: int
    column: int
    times: int


_SLIPS: Mapping[_Coalition, _Slip] = {(2, 3, 5): _Slip(3, 5, 1), (1, 2, 4): _Slip(2, 4, 2)}


@dataclass(frozen=True)
class _Case:
    """A column of the paper's inputs, and its printed rows. A sixth entry is the row's total."""

    forecast: Sequence[float]
    stock_target: Sequence[float]
    production: Sequence[float]
    expected_stock: Sequence[float] = (5.78, 9.58, 12.92, 14.83, 16.18, 59.30)
    stockout_probability: Sequence[float] = (0.0269, 0.0120, 0.0064, 0.0067, 0.0079)
    horizon_index: float = 0.0587
    standalone_target: Sequence[float] = ()
    covariance_of_1_and_4: float = 0.0
    probability_decimals: int = 4

    def covariance(self) -> Floats:
        matrix = _VARIANCE * np.eye(5)
        matrix[0, 3] = matrix[3, 0] = self.covariance_of_1_and_4
        return matrix

    def solve(self) -> ProductionPlan:
        model = ProductionPlanning(
            self.forecast, cov=self.covariance(), initial_stock=_INITIAL_STOCK
        )
        return model.solve(tail=_TAIL)


_BASE = _Case(
    forecast=(10, 20, 24, 6, 12),
    stock_target=(15.78, 29.58, 36.92, 20.83, 28.18, 131.30),
    production=(5.78, 23.79, 27.35, 7.90, 13.36, 78.18),
)
_CORRELATED = {
    "case B": replace(
        _BASE, stockout_probability=(0.027, 0.012, 0.006, 0.007, 0.008), probability_decimals=3
    ),
    "case 1": _Case(
        forecast=_BASE.forecast,
        covariance_of_1_and_4=6,
        stock_target=(16.34, 29.72, 37.81, 24.14, 31.36, 139.37),
        production=(6.34, 23.38, 28.09, 10.32, 13.22, 81.36),
        expected_stock=(6.34, 9.72, 13.81, 18.14, 19.36, 67.37),
        stockout_probability=(0.017, 0.011, 0.004, 0.001, 0.002),
        horizon_index=0.0350,
        probability_decimals=3,
    ),
    "case 2": _Case(
        forecast=_BASE.forecast,
        covariance_of_1_and_4=-6,
        stock_target=(15.08, 29.36, 36.98, 17.35, 24.85, 123.61),
        production=(5.08, 24.28, 27.62, 4.37, 13.50, 74.85),
        expected_stock=(5.08, 9.36, 12.98, 11.35, 12.85, 51.61),
        stockout_probability=(0.045, 0.014, 0.006, 0.029, 0.028),
        horizon_index=0.1169,
        probability_decimals=3,
    ),
}
_TABLES = {
    "Table 1": replace(_BASE, standalone_target=(18.00, 31.31, 37.85, 21.99, 29.88, 139.02)),
    "Table 3, case B": _BASE,
    "Table 3, case 1 (falling demand)": _Case(
        forecast=(24, 20, 12, 10, 6),
        stock_target=(29.78, 29.58, 24.92, 24.83, 22.18, 131.30),
        production=(19.78, 23.79, 15.35, 11.90, 7.36, 78.18),
    ),
    "Table 3, case 2 (zigzag demand)": _Case(
        forecast=(10, 6, 20, 12, 24),
        stock_target=(15.78, 15.58, 32.92, 26.83, 40.18, 131.30),
        production=(5.78, 9.79, 23.35, 13.90, 25.36, 78.18),
    ),
    "Table 4, case B": _CORRELATED["case B"],
    "Table 4, case 1 (positive correlation)": _CORRELATED["case 1"],
    "Table 4, case 2 (negative correlation)": _CORRELATED["case 2"],
}


def reproduce() -> Reproduction:
    comparisons = [row for place, case in _TABLES.items() for row in _compare(place, case)]
    curves = []
    for name, case in _CORRELATED.items():
        rows = _compare("Figure 3 (expected stock, which Table 4 also prints)", case)
        points = [r for r in rows if r.quantity == "expected_stock" and r.entry in _PERIODS]
        comparisons += [replace(point, quantity=name) for point in points]
        curves.append(Curve(name, [p.computed for p in points], [p.printed for p in points]))
    figure = Chart("Ueno et al., Figure 3", "Period", "Expected stock", range(1, 6), curves)
    return Reproduction(
        "ueno",
        "Ueno, Taguchi and Okuhara (2015): weekly production planning on the basis of AVaR",
        (*comparisons, *_claims()),
        _EXPLANATIONS,
        (figure,),
        _KEY,
    )


def _shares_by_definition(
    forecast: Sequence[float], cumulative: Floats, slips: Mapping[_Coalition, _Slip]
) -> Floats:
    """Equations (2.6) and (2.17), as the mean marginal contribution over all permutations."""

    @cache
    def risk(coalition: _Coalition) -> float:
        members = np.array(coalition, int) - 1
        variance = cumulative[np.ix_(members, members)].sum()
        if slip := slips.get(coalition):
            variance -= slip.times * cumulative[slip.row - 1, slip.column - 1]
        return _K * math.sqrt(variance)

    orders = list(permutations(range(1, len(forecast) + 1)))
    shares = np.array(forecast, dtype=float)
    for order in orders:
        risks = [risk(tuple(sorted(order[:size]))) for size in range(len(order) + 1)]
        shares[np.array(order) - 1] += np.diff(risks) / len(orders)
    return shares


def _rows_by_formula(case: _Case, targets: Floats, variances: Floats) -> dict[str, Floats]:
    """Equations (3.2), (3.3), (3.7), (5.1) and (5.3), each row with its total where it has one."""
    stock = targets - case.forecast
    risks = np.array([_NORMAL.cdf(-score) for score in stock / np.sqrt(variances)])
    return {
        "stock_target": _with_total(targets),
        "standalone_target": _with_total(case.forecast + _K * np.sqrt(variances)),
        "production": _with_total(targets - [_INITIAL_STOCK, *stock[:-1]]),
        "expected_stock": _with_total(stock),
        "stockout_probability": np.append(risks, 1 - np.prod(1 - risks)),
    }


def _with_total(row: Floats) -> Floats:
    return np.append(row, row.sum())


def _compare(place: str, case: _Case) -> Iterator[Comparison]:
    plan = case.solve()
    cumulative = case.covariance().cumsum(axis=0).cumsum(axis=1)
    targets = _shares_by_definition(case.forecast, cumulative, {})
    reference = _rows_by_formula(case, targets, cumulative.diagonal())

    # What the paper's faults lead to: a misprinted matrix, the slips, uncorrelated variances.
    misprinted = case.covariance_of_1_and_4 > 0
    if misprinted:
        cumulative[2, 3:] = cumulative[3:, 2] = 39
    slipped = _shares_by_definition(case.forecast, cumulative, _SLIPS)
    faulty = _rows_by_formula(case, slipped, np.full(5, _VARIANCE).cumsum())

    for quantity in reference:
        printed, computed = list(getattr(case, quantity)), _with_total(getattr(plan, quantity))
        is_chance = quantity == "stockout_probability"
        if is_chance:
            printed.append(case.horizon_index)
            computed[-1] = plan.horizon_stockout_if_independent
        for index, value in enumerate(printed):
            overall = index == len(_PERIODS)
            if quantity == "stock_target":
                cause = "c" if misprinted else "a"
            else:
                cause = "d" if is_chance and case.covariance_of_1_and_4 and index >= 3 else "b"
            yield Comparison(
                place=place,
                quantity=quantity,
                entry="all" if overall else _PERIODS[index],
                printed=value,
                computed=float(computed[index]),
                decimals=(4 if overall else case.probability_decimals) if is_chance else 2,
                reference=reference[quantity][index],
                cause=cause,
                with_fault=faulty[quantity][index],
            )


def _claims() -> Iterator[Comparison]:
    total, variance = sum(_BASE.forecast), 5 * _VARIANCE
    yield Comparison(
        place="Claims in the text",
        quantity="AVaR of total demand",
        entry="value",
        printed=131.30,
        computed=float(shapley(GaussianRiskGame(total, [[variance]], tail=_TAIL)).values[0]),
        decimals=2,
        reference=total + _K * math.sqrt(variance),
        cause="e",
        with_fault=float(_BASE.solve().stock_target.sum()),
    )
    loadings = np.array([1.0, -3.0, 0.0])
    plan = ProductionPlanning(10.0, cov=np.outer(loadings, loadings)).solve(tail=_TAIL)
    yield Comparison(
        place="Claims in the text",
        quantity="least expected stock",
        entry="value",
        printed=0.0,
        computed=float(plan.expected_stock.min()),
        decimals=2,
        reference=-_K / 3,
        cause="f",
        with_fault=0.0,
    )
