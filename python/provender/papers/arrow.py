"""Arrow, Harris and Marschak (1951), optimal inventory policy, as summarised by Fukuba.

The text has formulas and no tables, so a printed number is its formula's value for our inputs.
"""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
import scipy

from provender.models.inventory.economic_order import EconomicOrder
from provender.models.inventory.newsvendor import Newsvendor
from provender.models.inventory.reorder import LostSalesInventory
from provender.papers.report import Chart, Comparison, Curve, Reproduction
from provender.renewal import renewal_function

_PENALTY, _CARRYING, _FIXED = 100.0, 1.0, 8.0
_DISCOUNT = 0.9

_KEY = (
    "Stock at or below s is ordered up to S. K is the cost of an order, c of carrying a unit "
    "and A of a stock-out. The demand rate is x, the quantity discount b₁, the discount factor "
    "α and the demand distribution F, of Erlang shape k. H_α is the convolution series, l a "
    "period's loss and L the present value of all losses."
)
_EXPLANATIONS = {
    "a": "The last formula of section 5 is printed as S = ln(A/c) − ln(1 + d) − d, which is "
    "negative here. Since d = S − s, it must end in + d.",
    "b": "Equation (4.17) subtracts its integral, and then fails at the optimum. Integration by "
    "parts adds it.",
    "c": "Equation (3.6) has s for S, as do (4.12) and several limits of integrals: a period that "
    "opens empty costs K + l(S). (The condition after (4.12) should likewise read α < 1.)",
}

_compare = partial(Comparison, decimals=5, reference_tolerance=2e-6)


def reproduce() -> Reproduction:
    series, chart = _series()
    return Reproduction(
        "arrow",
        "Arrow, Harris and Marschak (1951), after Fukuba: optimal inventory policy",
        (*_certain_demand(), _one_period(), *series, *_exponential_example(), _discounted()),
        _EXPLANATIONS,
        (chart,),
        _KEY,
    )


def _certain_demand() -> Iterator[Comparison]:
    rate, price, rebate = 50.0, 10.0, 0.004
    cycle = EconomicOrder(
        rate,
        fixed_cost=_FIXED,
        holding_cost=2 * _CARRYING,
        unit_cost=price,
        quantity_discount=rebate,
    ).solve()
    searched = scipy.optimize.minimize_scalar(
        lambda t: rate * (price - rebate * rate * t) + _CARRYING * rate * t + _FIXED / t,
        bracket=(0.1, 0.5, 2.0),
    ).x
    interval = math.sqrt(_FIXED / (rate * (_CARRYING - rebate * rate)))
    for quantity, unit, computed in (
        ("interval, (1.7)", 1.0, cycle.interval),
        ("order, (1.8)", rate, cycle.order_quantity),
    ):
        yield _compare(
            place="Section 1: x = 50, K = 8, c = 1, b₁ = 0.004",
            quantity=quantity,
            entry="value",
            printed=unit * interval,
            computed=computed,
            reference=unit * searched,
            reference_tolerance=1e-6 * unit,
        )


def _one_period() -> Comparison:
    model = Newsvendor(scipy.stats.expon(), holding_cost=_CARRYING, stockout_penalty=_PENALTY)
    stock = math.log(_PENALTY / _CARRYING)
    return _compare(
        place="Section 2: unit exponential demand, A = 100, c = 1",
        quantity="stock, (2.10)",
        entry="value",
        printed=stock,
        computed=model.solve().order_up_to,
        reference=stock,
    )


def _series() -> tuple[list[Comparison], Chart]:
    """The closed form (5.3) against the numerical solver, and both against the sum (4.8)."""
    comparisons, curves = [], []
    terms = np.arange(1, 200)
    for shape, discount in ((1, 1.0), (2, 1.0), (3, _DISCOUNT)):
        closed, numerical = (
            renewal_function(
                scipy.stats.gamma(shape), 10, points=21, discount=discount, method=method
            )
            for method in ("auto", "numerical")
        )
        name = f"k = {shape}, α = {discount:g}"
        curves.append(Curve(name, numerical.values.tolist(), closed.values.tolist()))
        comparisons += [
            Comparison(
                place="Section 5: H_α for Erlang demand, (5.3)",
                quantity=name,
                entry=f"x = {closed.x[i]:g}",
                printed=float(closed.values[i]),
                computed=float(numerical.values[i]),
                decimals=8,
                reference=discount**terms @ scipy.special.gammainc(shape * terms, closed.x[i]),
            )
            for i in (1, 4, 20)
        ]
    title = "Arrow, Harris and Marschak: Erlang demand"
    return comparisons, Chart(
        title, "x", r"$H_\alpha(x)$", closed.x.tolist(), curves, "closed form"
    )


def _model(discount: float) -> LostSalesInventory:
    return LostSalesInventory(
        scipy.stats.expon(),
        fixed_cost=_FIXED,
        holding_cost=_CARRYING,
        stockout_penalty=_PENALTY,
        discount=discount,
    )


def _period_loss(stock: float) -> float:
    """l(y) of (3.5)."""
    return _CARRYING * stock + _PENALTY * math.exp(-stock)


def _exponential_example() -> Iterator[Comparison]:
    best = _model(1.0).solve()
    gap = math.sqrt(2 * _FIXED / _CARRYING)
    low = math.log(_PENALTY / _CARRYING) - math.log(1 + gap)
    high = low + gap
    cycle_loss = _FIXED + _period_loss(high) + scipy.integrate.quad(_period_loss, low, high)[0]
    integral = scipy.integrate.quad(
        lambda x: (_CARRYING - _PENALTY * math.exp(x - high)) * x, 0, gap
    )[0]
    # A·[F(S) − F(s)], the left side of (4.17), at the policy that was found.
    left = _PENALTY * (math.exp(-best.reorder_point) - math.exp(-best.order_up_to))
    right = _CARRYING * gap + _FIXED

    rows = (
        ("S − s", gap, best.order_up_to - best.reorder_point, gap, None),
        ("S", low - gap, best.order_up_to, high, "a"),
        ("cost per period, (4.19)", cycle_loss / (1 + gap), best.cost, _period_loss(low), None),
        ("A·[F(S) − F(s)], (4.17)", right - integral, left, right + integral, "b"),
        (
            "l(0), (3.6)",
            _FIXED + _period_loss(low),
            _model(1.0).evaluate(high, high).cost,
            _FIXED + _period_loss(high),
            "c",
        ),
    )
    for quantity, printed, computed, corrected, cause in rows:
        yield _compare(
            place="Section 5: unit exponential demand, A = 100, c = 1, K = 8, α = 1",
            quantity=quantity,
            entry="value",
            printed=printed,
            computed=computed,
            reference=corrected,
            cause=cause,
            with_fault=printed if cause else None,
        )


def _discounted() -> Comparison:
    """(4.14) for the policy (3, 7), where dH_α = α·e^(−(1 − α)x) dx."""

    def density(x: float) -> float:
        return _DISCOUNT * math.exp(-(1 - _DISCOUNT) * x)

    later = scipy.integrate.quad(lambda x: _period_loss(7 - x) * density(x), 0, 4)[0]
    cycle = 1 + scipy.integrate.quad(density, 0, 4)[0]
    loss = (_FIXED + _period_loss(7) + later) / ((1 - _DISCOUNT) * cycle)
    return _compare(
        place="Section 4: the same with α = 0.9, s = 3, S = 7",
        quantity="L(0), (4.14)",
        entry="value",
        printed=loss,
        computed=_model(_DISCOUNT).evaluate(3, 7).expected_loss(0),
        reference=loss,
    )
