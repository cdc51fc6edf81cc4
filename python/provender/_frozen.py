"""What all games, models and results have in common."""

import reprlib
from collections.abc import Mapping
from dataclasses import FrozenInstanceError
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Frozen:
    """An object that stays as it was when validated, arrays included."""

    def _set(self, **attributes: object) -> None:
        for name, value in attributes.items():
            if isinstance(value, np.ndarray):
                # A view, so that an array shared with the caller stays writeable there.
                # The kernels need it aligned, which an unpickled one may not be.
                value = np.require(value, requirements="A").view()
                value.flags.writeable = False
            vars(self)[name] = value

    def _public(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    def __repr__(self) -> str:
        shown = (f"{name}={reprlib.repr(value)}" for name, value in self._public().items())
        return f"{type(self).__name__}({', '.join(shown)})"

    def __setstate__(self, state: dict[str, object]) -> None:
        self._set(**state)

    def __setattr__(self, name: str, value: object) -> None:
        raise FrozenInstanceError(f"cannot assign to {name!r}; build a new {type(self).__name__}")

    def __delattr__(self, name: str) -> None:
        raise FrozenInstanceError(f"cannot delete {name!r}")


class Result(Frozen):
    """The base of the result dataclasses. Tables and figures are imported only on use."""

    def __post_init__(self) -> None:
        self._set(**vars(self))

    def _columns(self) -> Mapping[str, Any]:
        """The result as named columns of equal length. By default, one row of its fields."""
        return {name: [value] for name, value in self._public().items()}

    def _summary(self, *names: str) -> str:
        shown = (f"{name}={getattr(self, name):.7g}" for name in names)
        return f"{type(self).__name__}({', '.join(shown)})"

    def to_frame(self, backend: Literal["pandas", "polars"] | None = None) -> Any:
        """The result as a data frame: pandas if it is installed, otherwise Polars."""
        from provender.tables.frames import to_frame

        return to_frame(self._columns(), backend)

    def plot(self) -> "Figure":
        """A matplotlib figure of the result. Needs the `plot` extra."""
        from provender.views import draw

        return draw(self)


def short(values: Any) -> str:
    """An array in one line, for a repr."""
    shown = [f"{value:.6g}" for value in (values if len(values) <= 6 else values[[0, 1, 2, -1]])]
    if len(values) > 6:
        shown.insert(3, "...")
    return f"[{', '.join(shown)}]"
