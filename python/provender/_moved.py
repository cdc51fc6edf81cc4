"""Lets old pickles find their classes, under the names of modules that have since moved."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

# Each old module, and where its pickled classes are now. A module that became a folder needs
# no entry, since the folder's __init__ lists its classes.
_MOVED = {
    "provender.models.catalogue": "provender.models.inventory.catalogue",
    "provender.models.economic_order": "provender.models.inventory.economic_order",
    "provender.models.newsvendor": "provender.models.inventory.newsvendor",
    "provender.models.reorder": "provender.models.inventory.reorder",
    "provender.models.reorder_simulation": "provender.models.inventory.simulation",
    "provender.models.returns_policy": "provender.models.returns.policy",
    "provender.models.returns_response": "provender.models.returns.response",
    "provender.models.supplier_results": "provender.models.suppliers.results",
    "provender.renewal.demand": "provender.models.inventory.demand",
    "provender.renewal.policies": "provender.models.inventory.policies",
    "provender.tables.inputs.history": "provender.models.inventory.history",
}


class _OldModules:
    """The last of Python's finders and loaders, so it costs nothing until a name is missing."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in _MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(_MOVED[module.__name__])


def install() -> None:
    sys.meta_path.append(_OldModules())
