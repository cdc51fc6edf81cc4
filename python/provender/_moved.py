"""Lets the pickles of releases 5976642 and 873f52d find their classes.

Those pickles name the modules in which the classes then stood. Each such module that is gone is
made up on demand. Later pickles need none of this; see `_pickling.py`.
"""

import sys
from functools import partial
from importlib.machinery import ModuleSpec
from pkgutil import resolve_name
from types import ModuleType
from typing import Any

# Each old module, and where its private classes are now. Public ones are found by their names.
_GONE: dict[str, dict[str, str]] = {
    "games.allocation": {},
    "games.core": {},
    "games.function": {"_Call": "games.definitions.function:_Call"},
    "games.memory": {"Memory": "games.definitions.function:_Released"},
    "games.oracle": {"Oracle": "games.definitions.function:_Released"},
    "games.regression": {},
    "games.risk": {},
    "games.scenario": {},
    "games.structure": {},
    "games.table": {},
    "games.voting": {},
    "models.catalogue": {},
    "models.economic_order": {},
    "models.newsvendor": {},
    "models.reorder": {},
    "models.reorder_simulation": {},
    "models.returns_policy": {
        "Policy": "models.returns.policy:Policy",
        "WorstCase": "models.returns.policy:WorstCase",
    },
    "models.returns_response": {
        "Loop": "models.returns.response:Loop",
        "Response": "models.returns.response:Response",
    },
    "models.supplier_results": {},
    "renewal.demand": {
        "ContinuousDemand": "models.inventory.demand:ContinuousDemand",
        "WholeDemand": "models.inventory.demand:WholeDemand",
    },
    "renewal.policies": {"Costs": "models.inventory.policies:Costs"},
    "renewal.series": {},
    "tables.inputs.history": {"History": "models.inventory.history:History"},
}


class _OldModules:
    """The last of Python's finders and loaders, so it costs nothing until a name is missing."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        package, _, module = name.partition(".")
        is_gone = package == "provender" and module in _GONE
        return ModuleSpec(name, self) if is_gone else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = partial(_find, _GONE[module.__name__.partition(".")[2]])


def _find(private: dict[str, str], name: str) -> Any:
    if name.startswith("__"):
        raise AttributeError(name)
    return resolve_name(f"provender.{private[name]}" if name in private else f"provender:{name}")


def install() -> None:
    sys.meta_path.append(_OldModules())
