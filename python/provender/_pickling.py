"""Pickles that name public classes only, so that private code is free to move.

A public object is stored as its attributes and a format version. A private object among them is
stored as a record: its kind, and its fields by name.
"""

from collections.abc import Callable
from pkgutil import resolve_name
from types import SimpleNamespace
from typing import Any, ClassVar
from weakref import WeakValueDictionary

from provender._errors import InputError

VERSION = 1
_VERSION_KEY, _KIND_KEY = "provender_format", "provender_kind"

# Each kind of record, and where its class is now. The kinds are part of the format.
_KINDS = {
    "affine system": "equilibrium.linearization:Affine",
    "airport steps": "games.definitions.products.terms:Steps",
    "bounds": "control.dynamics:Bounds",
    "chart": "papers.report:Chart",
    "claim": "papers.report:Claim",
    "closed loop": "models.returns.response:Loop",
    "comparison": "papers.report:Comparison",
    "compound id": "tables.ids:Id",
    "compressed matrix": "equilibrium.setup:Compressed",
    "continuous demand": "models.inventory.demand:ContinuousDemand",
    "count demand": "models.dynamic.grid:Counts",
    "curve": "papers.report:Curve",
    "distribution": "renewal.distribution:Distribution",
    "dynamics": "control.dynamics:Dynamics",
    "fleet": "renewal.fleet:Fleet",
    "forecast": "tables.inputs.forecast:Forecast",
    "history": "models.inventory.history:History",
    "inventory costs": "models.inventory.policies:Costs",
    "iteration": "equilibrium.solution:Iteration",
    "limits": "control.dynamics:Limits",
    "linearization": "equilibrium.linearization:Linearization",
    "normal demand": "models.dynamic.grid:Normal",
    "observed demand": "models.inventory.demand:ObservedDemand",
    "products": "games.definitions.products.terms:Products",
    "returns policy": "models.returns.policy:Policy",
    "returns response": "models.returns.response:Response",
    "solved system": "equilibrium.sensitivity:SolvedSystem",
    "solver setup": "equilibrium.setup:Setup",
    "unit": "tables.units:Unit",
    "unit claim": "tables.options:Claim",
    "whole demand": "models.inventory.demand:WholeDemand",
    "worst case": "models.returns.policy:WorstCase",
}
_KIND_AT = {tuple(f"provender.{place}".split(":")): kind for kind, place in _KINDS.items()}
_ATOMS = frozenset({str, int, float, bool, type(None)})


def stored(attributes: dict[str, Any]) -> dict[str, Any]:
    return {**_as_records(attributes), _VERSION_KEY: VERSION}


def restored(state: dict[str, Any]) -> dict[str, Any]:
    if _VERSION_KEY not in state:
        # The first two releases pickled private objects as they were.
        return state
    attributes = dict(state)
    if (version := attributes.pop(_VERSION_KEY)) > VERSION:
        raise InputError(f"this pickle has format version {version}, and needs a later Provender")
    return dict(_as_objects(attributes))


class _Record:
    """Stands in for a private object while it is pickled, and is loaded as a SimpleNamespace."""

    # One for each object, so that what was shared is shared again after loading.
    _of: ClassVar[WeakValueDictionary[int, "_Record"]] = WeakValueDictionary()

    def __init__(self, kind: str, original: Any) -> None:
        self.kind, self.original = kind, original

    @classmethod
    def of(cls, kind: str, original: Any) -> "_Record":
        return cls._of.setdefault(id(original), cls(kind, original))

    def __reduce__(self) -> tuple[Any, ...]:
        original = self.original
        if isinstance(original, dict):
            fields: dict[str, Any] = {"pairs": list(original.items())}
        elif isinstance(original, set):
            fields = {"members": list(original)}
        elif isinstance(original, tuple):
            fields = original._asdict()  # type: ignore[attr-defined]
        else:
            fields = original.__getstate__() or {}
        text = {"text": str(original)} if isinstance(original, str) else {}
        return SimpleNamespace, (), {_KIND_KEY: self.kind, "fields": _as_records(fields), **text}


def _as_records(value: Any) -> Any:
    if type(value) in (dict, set) and any(map(_kind_of, value)):
        # A loaded record cannot be hashed.
        return _Record.of(type(value).__name__, value)
    kind = _kind_of(value)
    return _Record.of(kind, value) if kind else _within(value, _as_records)


def _kind_of(value: object) -> str | None:
    return _KIND_AT.get((type(value).__module__, type(value).__qualname__))


def _as_objects(value: Any) -> Any:
    if type(value) is _Record:
        # copy.copy hands the state over without pickling it.
        return value.original
    if type(value) is not SimpleNamespace or not hasattr(value, _KIND_KEY):
        return _within(value, _as_objects)
    if not hasattr(value, "built"):
        value.built = _built(value)
    return value.built


def _built(record: SimpleNamespace) -> Any:
    kind, fields = getattr(record, _KIND_KEY), _as_objects(record.fields)
    if kind == "dict":
        return dict(fields["pairs"])
    if kind == "set":
        return set(fields["members"])
    cls = resolve_name(f"provender.{_KINDS[kind]}")
    if issubclass(cls, tuple):
        return cls(**fields)
    built: Any = cls(record.text) if issubclass(cls, str) else cls.__new__(cls)
    getattr(built, "__setstate__", vars(built).update)(fields)
    return built


def _within(value: Any, convert: Callable[[Any], Any]) -> Any:
    """Converts the entries of a plain container, and leaves anything else as it is."""
    if type(value) is dict:
        return {key: convert(entry) for key, entry in value.items()}
    if type(value) in (list, tuple) and not _ATOMS.issuperset(map(type, value)):
        return type(value)(map(convert, value))
    return value
