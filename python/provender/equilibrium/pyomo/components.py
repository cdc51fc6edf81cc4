"""Which parts of a Pyomo model are understood. No other active part is passed over in silence."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from math import isfinite
from typing import Any

from pyomo import core, dae, network
from pyomo.core import expr as nodes
from pyomo.core.base.block import BlockData
from pyomo.core.base.indexed_component import IndexedComponent
from pyomo.mpec import Complementarity

from provender._errors import InputError, warn

# These state no condition of their own.
_DATA = {
    core.BooleanVar,
    core.BuildAction,
    core.BuildCheck,
    core.Connector,
    core.Expression,
    core.ExternalFunction,
    core.Param,
    core.RangeSet,
    core.Set,
    core.SetOf,
    core.Suffix,
    core.Var,
    dae.ContinuousSet,
    network.Port,
}
_UNDERSTOOD = {*_DATA, core.Block, core.Constraint, core.Objective, Complementarity}

_DISCRETISE = "apply a discretisation first, such as TransformationFactory('dae.collocation')"
_WAYS_ON = {
    "Arc": "apply TransformationFactory('network.expand_arcs') first",
    "DerivativeVar": _DISCRETISE,
    "Integral": _DISCRETISE,
}
# The suffixes by which AMPL's solvers are told of special ordered sets.
_SOS_SUFFIXES = ("sosno", "ref")


def active(model: Any, kind: Any) -> Iterable[Any]:
    """Each part once, whatever refers to it. Pyomo's own list fails on a MatrixConstraint."""
    components = model.component_objects(kind, active=True, descend_into=core.Block)
    return {id(part): part for each in components for part in _active_parts(each)}.values()


def _active_parts(component: Any) -> Iterator[Any]:
    parts = component.values() if isinstance(component, IndexedComponent) else [component]
    return (part for part in parts if part.active)


def objective_refused(name: str, reason: str) -> InputError:
    return InputError(
        f"the model has the objective {name}, with freedom to change, since {reason}. Provender "
        "does not optimise: deactivate it, or state its optimality conditions with pyomo.mpec"
    )


@contextmanager
def fixing_equal_bounds(model: Any) -> Iterator[list[tuple[Any, float]]]:
    """Within this, a variable whose bounds are equal is fixed. Gives each, with its value."""
    pinned = []
    for variable in model.model().component_data_objects(core.Var):
        # Bounds that cannot be evaluated are refused later, if the variable is used.
        with suppress(ValueError):
            lower, upper = (None, None) if variable.fixed else variable.bounds
            # An integer between bounds such as 1.5 and 1.5 stays free, and so is refused.
            if (
                lower is not None
                and lower == upper
                and isfinite(lower)
                and (variable.is_continuous() or lower in variable.domain)
            ):
                pinned.append((variable, lower))
    before = [variable.value for variable, _ in pinned]
    try:
        for variable, level in pinned:
            variable.fix(level, skip_validation=True)
        yield pinned
    finally:
        for (variable, _), level in zip(pinned, before, strict=True):
            variable.unfix()
            variable.set_value(level, skip_validation=True)


def check_components(model: Any) -> None:
    if not (isinstance(model, BlockData) and model.is_constructed()):
        raise InputError("the model must be a ConcreteModel, or an AbstractModel's instance")
    for part in _parts_beyond(_UNDERSTOOD, model, descend_into=core.Block):
        kind = part.ctype.__name__
        raise InputError(
            f"{part.name} ({kind}) is neither an equation nor a complementarity condition: "
            + _WAYS_ON.get(kind, "restate it as those, or deactivate it")
        )
    for pair in active(model, Complementarity):
        for part in _parts_beyond(_DATA, pair, descend_into=False):
            raise InputError(
                f"{part.name} is inside the complementarity condition {pair.name}, of which only "
                "the two sides are read: move it to an ordinary block, or deactivate it"
            )
        if not hasattr(pair, "_args"):
            raise InputError(f"{pair.name} is empty: give it expr=complements(...), or delete it")
    for suffix in model.component_objects(core.Suffix, active=True, descend_into=core.Block):
        _check_suffix(suffix)
    _refuse_unset_variables(model)


def _parts_beyond(kinds: set[Any], block: Any, descend_into: Any) -> Iterator[Any]:
    for component in block.component_objects(active=True, descend_into=descend_into):
        if component.ctype not in kinds:
            # A reference may gather parts of several kinds.
            yield from (part for part in _active_parts(component) if part.ctype not in kinds)


def _check_suffix(suffix: Any) -> None:
    if suffix.export_enabled() and len(suffix):
        if suffix.local_name in _SOS_SUFFIXES:
            raise InputError(
                f"the suffix {suffix.name} states a special ordered set, which is neither an "
                "equation nor a complementarity condition: restate it as those, or deactivate it"
            )
        warn(f"the suffix {suffix.name} is ignored, since Provender reads none; deactivate it")
    elif suffix.import_enabled():
        warn(f"the suffix {suffix.name} gets no values, as Provender returns none; deactivate it")


def _refuse_unset_variables(model: Any) -> None:
    if any(map(_is_unset, model.model().component_data_objects(core.Var))):
        used = [constraint.body for constraint in active(model, core.Constraint)]
        used += [objective.expr for objective in active(model, core.Objective)]
        used += [side for pair in active(model, Complementarity) for side in pair._args]
        for variable in (v for part in used for v in nodes.identify_variables(part)):
            if _is_unset(variable):
                raise InputError(f"{variable.name} is fixed without a value: pass one to fix()")


def _is_unset(variable: Any) -> bool:
    return bool(variable.fixed and variable.value is None)
