"""A Pyomo model's equations and complementarity conditions, each as a function and a partner."""

from collections.abc import Iterator
from math import inf, isclose
from typing import Any, NamedTuple

from pyomo.core import Constraint, expr as nodes, value
from pyomo.mpec import Complementarity
from pyomo.repn import generate_standard_repn

from provender._errors import InputError
from provender.equilibrium.pyomo.components import active, objective_refused

_ROUNDING = 1e-9
_EVALUATION_ERRORS = (ValueError, TypeError, ArithmeticError, RecursionError)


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
    """None for an equation that says nothing, since its coefficients are all 0."""
    partner: Limited
    """An equation's has no limits, and at most suggests a variable."""
    beside: Limited = Limited(None)
    """The other side of an equation. Its limits must hold, but do not excuse the equation."""


def is_variable(body: Any) -> bool:
    return bool(getattr(body, "is_variable_type", bool)())


class Evaluating:
    """Within this, what Pyomo cannot evaluate, such as a Param without a value, is bad input."""

    def __init__(self, owner: Any) -> None:
        """The owner is a component or its name. Pyomo takes long to spell a name."""
        self._owner = owner

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        if isinstance(error, _EVALUATION_ERRORS) and not isinstance(error, InputError):
            cause = " ".join(str(error).split()) or type(error).__name__
            raise InputError(f"{self._owner} cannot be evaluated: {cause}") from None


def conditions(model: Any, objective: str | None) -> Iterator[Condition]:
    """`objective` names one that is not constant, if there is one."""
    for constraint in active(model, Constraint):
        with Evaluating(name := constraint.name):
            # Unlike `lb` and `ub`, these work for the rows of a MatrixConstraint too.
            row = _between(constraint.lower, constraint.body, constraint.upper)
            is_constant = _holds_already(name, row)
        if is_constant:
            if row.lower == row.upper and list(
                nodes.identify_variables(row.body, include_fixed=False)
            ):
                yield Condition(name, None, Limited(None))
        elif row.lower == row.upper:
            yield Condition(name, row.excess(), Limited(None))
        elif objective:
            raise objective_refused(objective, f"{name} is an inequality with no complement")
        else:
            raise InputError(
                f"{name} is an inequality with no complement, so the model is not square: pair it "
                "with a multiplier in a Complementarity"
            )
    claimed: set[int] = set()
    for pair in active(model, Complementarity):
        with Evaluating(name := pair.name):
            sides = [_limited(side, name) for side in pair._args]
            # GAMS writes (f, x == 1) for a fixed x, whose f may then be anything.
            box, rest = sorted(sides, key=lambda side: -side.limits)
            if box.lower == box.upper and not rest.limits and _holds_already(name, box):
                continue
            condition = _paired(name, sides, claimed)
        claimed.add(id(condition.partner.body))
        yield condition


def _holds_already(name: str, row: Limited) -> bool:
    """Whether no free variable can change the row. It must then be within its limits."""
    if not nodes.is_fixed(row.body):
        return False
    # Unlike `value`, this needs no value of a variable whose coefficient is 0.
    level = generate_standard_repn(row.body).constant
    if not isclose(level, min(max(level, row.lower), row.upper), abs_tol=_ROUNDING):
        raise InputError(f"{name} does not hold, and has no variable that is not fixed")
    return True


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
        return _between(lower, body, upper)
    return Limited(side)


def _between(lower: Any, body: Any, upper: Any) -> Limited:
    least, most = -inf if lower is None else value(lower), inf if upper is None else value(upper)
    return Limited(body, least, most, is_range=True)
