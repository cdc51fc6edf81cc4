"""Okuda, a network of firms without a lead firm as a dynamic game.

The paper gives formulas and figures but no table of results. So a printed number is a formula's
value for our inputs, and the figures are judged by what the text says of them.
"""

from collections.abc import Iterator

import numpy as np

from provender._types import Floats
from provender.control import LinearQuadraticGame
from provender.models.network.firms import FirmNetwork, NetworkPlan
from provender.papers.report import Chart, Claim, Comparison, Curve, Reproduction

_KEY = (
    "Pij is firm i's product j, xij its hours and yij its stock. X and Y are their targets, r "
    "and q their weights, p the production rates and d the demand."
)
_EXPLANATIONS = {
    "a": "Equations (25), (29) and (31) count the stock equation twice. They give the equilibrium "
    "of firms whose stock weights are doubled.",
    "b": "The example lets both firms weigh both stocks, and doubles the weights as in a. In the "
    "model of (19) a firm weighs its own stock only, which is a different game.",
    "c": "Table 2 labels its rates as units per hour, but its target hours are the mean total "
    "demand times the rate. So the rates are hours per unit, and the figures below read them so.",
    "d": "As c, but the printed target is a further 1% lower, for an unknown reason.",
    "e": "The printed matrices take the part's own rate for what an hour uses up. Equation (15) "
    "calls for the rate of the product that uses the part.",
    "f": "When target hours equal the requirement and stocks start on target, every firm can meet "
    "all its targets at no cost. No product is nearer to its target than another.",
}

_ITEMS = ("P11", "P12", "P21", "P22", "P31", "P32")
_OWNER = dict(zip(_ITEMS, (1, 1, 2, 2, 3, 3), strict=True))
_PART_OF = {"P22": "P12", "P31": "P21", "P11": "P32"}
_IS_PART = np.isin(_ITEMS, list(_PART_OF.values()))
_RATE = np.array([2.13, 1.12, 0.92, 3.31, 1.37, 0.81])
_TARGET_HOURS = np.array([479.25, 481.6, 478.4, 479.95, 479.5, 477.9])
_TARGET_STOCK = np.array([120, 174, 174, 70, 148, 87])
_DEMAND = np.transpose(
    [
        [250, 200, 300, 350, 250, 200, 150, 150, 200, 200],
        [300, 250, 350, 200, 200, 200, 300, 400, 350, 300],
        [100, 200, 200, 150, 150, 200, 250, 200, 150, 150],
        [150, 100, 100, 100, 150, 150, 200, 200, 150, 150],
        [300, 300, 400, 450, 450, 450, 300, 250, 300, 300],
        [400, 350, 300, 300, 350, 400, 450, 350, 350, 400],
    ]
)
_TOTAL_DEMAND = _DEMAND + _DEMAND @ [[_PART_OF.get(i) == part for part in _ITEMS] for i in _ITEMS]


def three_firms(rate: Floats, target_hours: Floats | str) -> FirmNetwork:
    """The network of section 4.2.3, with `rate` in units per hour."""
    return FirmNetwork.from_bill_of_materials(
        {item: {part: 1} for item, part in _PART_OF.items()},
        owner=_OWNER,
        rate=rate,
        demand=_DEMAND,
        target_hours=target_hours,
        target_stock=_TARGET_STOCK,
        stock_weight=7,
        hours_weight=5,
    )


def reproduce() -> Reproduction:
    constant, varying = (
        three_firms(1 / _RATE, hours).solve() for hours in (_TARGET_HOURS, "requirement")
    )
    return Reproduction(
        "okuda",
        "Okuda: production plans of firms without a lead firm",
        (*_two_firms(), *_data(), *_figure_6(constant), *_figure_7(varying)),
        _EXPLANATIONS,
        (*_charts("Figure 6", constant), *_charts("Figure 7", varying)),
        _KEY,
        _unknown_causes=("d",),
    )


def _two_firms() -> Iterator[Comparison]:
    flow, q, r = np.array([[2.0, -1.5], [0.0, 1.5]]), np.array([7.0, 4.0]), 5.0
    demand, hours, stock = np.array([40.0, 90.0]), np.array([60.0, 50.0]), np.array([30.0, 20.0])
    both, own = np.array([np.diag(q)] * 2), np.array([np.diag(q * mask) for mask in np.eye(2)])

    def by_formula(weights: Floats, factor: float) -> Floats:
        """Equations (28) to (31), whose `factor` is printed as 2."""
        gain = factor * np.array([flow[:, i] @ weights[i] for i in range(2)]) / r
        gap = np.linalg.solve(np.eye(2) + flow @ gain, flow @ hours - demand)
        return np.append(hours - gain @ gap, stock + gap)

    def by_kernel(weights: Floats) -> Floats:
        found = LinearQuadraticGame(
            periods=1,
            initial_state=stock,
            owner=[1, 2],
            control=flow,
            drift=-demand,
            state_weight=weights,
            control_weight=r,
            target_state=stock,
            target_control=hours,
        ).solve()
        return np.append(found.controls, found.states)

    games = (("both weigh both stocks", both, "a"), ("each weighs its own", own, "b"))
    for quantity, weights, cause in games:
        rows = (
            by_formula(both, 2),
            by_kernel(weights),
            by_formula(weights, 1),
            by_kernel(2 * both),
        )
        for entry, printed, computed, reference, with_fault in zip(
            ("x11", "x21", "y11", "y21"), *rows, strict=True
        ):
            yield Comparison(
                place="Section 3.2.4: two firms, for p = (2, 1.5), q = (7, 4), r = 5, "
                "d = (40, 90), X = (60, 50) and y⁰ = Y = (30, 20)",
                quantity=quantity,
                entry=entry,
                printed=printed,
                computed=computed,
                decimals=3,
                reference=reference,
                cause=cause,
                with_fault=with_fault,
            )


def _data() -> Iterator[Comparison]:
    as_labelled, inverted = (three_firms(rate, "constant") for rate in (_RATE, 1 / _RATE))
    readings = (
        ("rates in units per hour", as_labelled, 1 / _RATE),
        ("rates in hours per unit", inverted, _RATE),
    )
    for quantity, model, hours_each in readings:
        for i, item in enumerate(_ITEMS):
            yield Comparison(
                place="Table 2: constant target hours",
                quantity=quantity,
                entry=item,
                printed=_TARGET_HOURS[i],
                computed=model.target_hours[0, i],
                decimals=2,
                reference=_TOTAL_DEMAND[:, i].mean() * hours_each[i],
                cause="d" if item == "P21" else "c",
                with_fault=inverted.target_hours[0, i],
                fault_tolerance=0.01 * _TARGET_HOURS[i] * (item == "P21"),
            )
    for (item, part), printed in zip(_PART_OF.items(), (-1.12, -0.92, -0.81), strict=True):
        row, column = _ITEMS.index(part), _ITEMS.index(item)
        yield Comparison(
            place="Section 4.2.3: the matrices B",
            quantity="use of a part in an hour",
            entry=f"{part} in {item}",
            printed=printed,
            computed=as_labelled.flow[row, column],
            decimals=2,
            reference=-_RATE[column],
            cause="e",
            with_fault=-_RATE[row],
        )


def _in_equilibrium(place: str, plan: NetworkPlan) -> Claim:
    """By each firm's first-order conditions, written out."""
    model, firms = plan._model, np.array(list(_OWNER.values()))
    later_gaps = (plan.stock - model.target_stock)[::-1].cumsum(axis=0)[::-1]
    slopes = 5 * (plan.hours - model.target_hours) + 7 * later_gaps @ (
        model.flow * (firms[:, None] == firms)
    )
    largest = np.abs(slopes).max()
    evidence = f"the slope of each firm's cost in its own hours is under {max(largest, 1e-9):.0e}"
    return Claim(place, "The plan is an open-loop Nash equilibrium.", largest < 1e-6, evidence)


def _variation(values: Floats) -> Floats:
    relative: Floats = values.std(axis=0) / values.mean(axis=0)
    return relative


def _figure_6(plan: NetworkPlan) -> Iterator[Claim]:
    place = "Figure 6: constant target hours"
    yield _in_equilibrium(place, plan)
    for name, values, target in (
        ("Hours", plan.hours, _TARGET_HOURS),
        ("Stocks", plan.stock, _TARGET_STOCK),
    ):
        around = (values.min(axis=0) < target) & (target < values.max(axis=0))
        off = np.abs(values.mean(axis=0) / target - 1).max()
        evidence = f"{around.sum()} of 6 cross their target, with means within {off:.1%} of it"
        yield Claim(place, f"{name} move around their targets.", around.all(), evidence)
    hours, demand = _variation(plan.hours)[_IS_PART], _variation(_DEMAND)[_IS_PART]
    evidence = ", ".join(f"{a:.1%} against {b:.1%}" for a, b in zip(hours, demand, strict=True))
    text = "The hours of the parts P12, P21 and P32 vary less than their demand."
    yield Claim(place, text, (hours < demand).all(), evidence)


def _figure_7(plan: NetworkPlan) -> Iterator[Claim]:
    place = "Figure 7: target hours from each period's total requirement"
    yield _in_equilibrium(place, plan)
    hours = np.abs(plan.hours - _TOTAL_DEMAND * _RATE).max(axis=0).round(6)
    stock = np.abs(plan.stock - _TARGET_STOCK).max().round(6)
    yield Claim(
        place, "Hours follow their targets.", hours.max() < 1, f"the largest gap is {hours.max():g}"
    )
    yield Claim(
        place, "Stocks stay near their targets.", stock < 1, f"the largest gap is {stock:g}"
    )
    parts, others = hours[_IS_PART].max(), hours[~_IS_PART].max()
    text = "The parts keep nearer to their targets than the other products."
    cause = "f" if parts == others == 0 else None
    yield Claim(
        place, text, parts < others, f"the largest gaps are {parts:g} and {others:g}", cause
    )


def _charts(figure: str, plan: NetworkPlan) -> Iterator[Chart]:
    model = plan._model
    for label, values, targets in (
        ("Hours", plan.hours, model.target_hours),
        ("Closing stock", plan.stock, model.target_stock),
    ):
        for firm in plan.firms:
            own = [i for i, owner in enumerate(model.owner) if owner == firm]
            curves = [Curve(_ITEMS[i], values[:, i].tolist(), targets[:, i].tolist()) for i in own]
            yield Chart(
                f"Okuda, {figure}, firm {firm}", "Period", label, range(1, 11), curves, "target"
            )
