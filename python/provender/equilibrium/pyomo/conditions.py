"""A Pyomo model's equations and complementarity conditions, each as a function and a partner."""

from collections.abc import Iterator
from math import inf, isclose
from typing import Any, NamedTuple

from pyomo.core import (
    Block,
    Constraint,
    LogicalConstraint,
    Objective,
    SOSConstraint,
    Var,
    expr as nodes,
    value,
)
from pyomo.core.base.block import BlockData
from pyomo.mpec import Complementarity

from provender._errors import InputError

_ROUNDING = 1e-9


class Limited(NamedTuple):
    """lower ≤ body ≤ upper."""

    body: Any
    lower: float = -inf
    upper: float = inf
    is_range: bool = False
    """Whether both limits were stated, even as infinite ones."""

    @property
    def limits(self) -> int:
        return (self.lower > -inf) + (self.upper < inf)

    def excess(self) -> Any:
        """What must be at least 0, or just 0 for an equation."""
        return self.body - self.lower if self.lower > -inf else self.upper - self.body


class Condition(NamedTuple):
    """`function` is ≥ 0 at the partner's lower limit, ≤ 0 at its upper, and otherwise 0."""

    name: str
    function: Any
    partner: Limited
    """An equation's has no limits, and at most suggests a variable."""
    beside: Limited = Limited(None)
    """The other side of an equation. Its limits must hold, but do not excuse the equation."""


def is_variable(body: Any) -> bool:
    return bool(getattr(body, "is_variable_type", bool)())


def conditions(model: Any) -> Iterator[Condition]:
    if not (isinstance(model, BlockData) and model.is_constructed()):
        raise InputError("the model must be a ConcreteModel, or an AbstractModel's instance")

    def active(kind: Any) -> Any:
        return model.component_data_objects(kind, active=True, descend_into=Block)

    for objective in active(Objective):
        raise InputError(
            f"the model has the objective {objective.name}, but Provender solves square systems "
            "only: deactivate it, or state its optimality conditions with pyomo.mpec"
        )
    for other in (*active(SOSConstraint), *active(LogicalConstraint)):
        raise InputError(f"{other.name} is neither an equation nor a complementarity condition")
    if any(map(_is_unset, model.model().component_data_objects(Var))):
        used = [constraint.expr for constraint in active(Constraint)]
        used += [side for pair in active(Complementarity) for side in pair._args]
        for variable in (v for part in used for v in nodes.identify_variables(part)):
            if _is_unset(variable):
                raise InputError(f"{variable.name} is fixed without a value: pass one to fix()")
    for constraint in active(Constraint):
        if constraint.lb is None or constraint.lb != constraint.ub:
            raise InputError(
                f"{constraint.name} is an inequality with no complement, so the model is not "
                "square: pair it with a multiplier in a Complementarity"
            )
        if not nodes.is_fixed(constraint.body):
            yield Condition(constraint.name, constraint.body - constraint.ub, Limited(None))
        elif not isclose(value(constraint.body), constraint.ub, abs_tol=_ROUNDING):
            raise InputError(f"{constraint.name} does not hold, and all its variables are fixed")
    claimed: set[int] = set()
    for pair in active(Complementarity):
        condition = _paired(pair.name, [_limited(side, pair.name) for side in pair._args], claimed)
        claimed.add(id(condition.partner.body))
        yield condition


def _is_unset(variable: Any) -> bool:
    return bool(variable.fixed and variable.value is None)


def _paired(name: str, sides: list[Limited], claimed: set[int]) -> Condition:
    # A variable of its own makes the best partner, since it needs no stand-in.
    partner, other = sorted(sides, key=lambda s: not is_variable(s.body) or id(s.body) in claimed)
    for equation, rest in ((other, partner), (partner, other)):
        if equation.lower == equation.upper:
            return Condition(name, equation.excess(), Limited(rest.body), rest)
    for box, rest in ((partner, other), (other, partner)):
        if box.is_range and not rest.limits:
            return Condition(name, rest.body, box)
    if partner.limits == other.limits == 1:
        return Condition(name, other.excess() * (1 if partner.lower > -inf else -1), partner)
    raise InputError(
        f"{name} must have exactly two finite limits, as in complements(x >= 0, f >= 0) or "
        "complements(inequality(0, x, 1), f), or an equation on one side"
    )


def _limited(side: Any, name: str) -> Limited:
    def is_number(part: Any) -> bool:
        return not nodes.is_potentially_variable(part)

    if isinstance(side, bool):
        raise InputError(f"one side of {name} is just {side}, with no variable in it")
    if isinstance(side, nodes.EqualityExpression):
        return Limited(side.arg(0) - side.arg(1), 0.0, 0.0)
    if isinstance(side, nodes.InequalityExpression):
        less, more = side.args
        if is_number(more):
            return Limited(less, upper=value(more))
        return Limited(more, value(less)) if is_number(less) else Limited(more - less, 0.0)
    if isinstance(side, nodes.RangedExpression):
        lower, body, upper = side.args
        if not all(limit is None or nodes.is_fixed(limit) for limit in (lower, upper)):
            raise InputError(f"the two limits in {name} must be constants")
        lower, upper = (
            -inf if lower is None else value(lower),
            inf if upper is None else value(upper),
        )
        return Limited(body, lower, upper, is_range=True)
    return Limited(side)
