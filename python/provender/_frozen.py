"""What all games, models and results have in common."""

from __future__ import annotations

import reprlib
import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import FrozenInstanceError
from functools import wraps
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, ClassVar, Literal, ParamSpec, TypeVar

import numpy as np

import provender
from provender._errors import ResultWarning, is_ours, warn
from provender._pickling import restored, stored

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Frozen:
    """An object that stays as it was when validated, arrays included."""

    def __init_subclass__(cls) -> None:
        # Pickles then find a public class under its public name, wherever it is defined.
        if cls.__module__.startswith("provender.") and cls.__name__ in dir(provender):
            cls.__module__ = "provender"

    def _set(self, **attributes: object) -> None:
        vars(self).update(attributes)
        for name, value in attributes.items():
            if isinstance(value, np.ndarray):
                # A view, so that an array shared with the caller stays writeable there.
                # The kernels need it aligned, which an unpickled one may not be.
                own = vars(self)[name] = value.view() if value.flags.aligned else value.copy()
                own.setflags(write=False)

    def _public(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    def __repr__(self) -> str:
        shown = (f"{name}={reprlib.repr(value)}" for name, value in self._public().items())
        return f"{type(self).__name__}({', '.join(shown)})"

    def __getstate__(self) -> dict[str, Any]:
        return stored(self._to_pickle())

    def _to_pickle(self) -> dict[str, Any]:
        return vars(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._set(**restored(state))

    def __setattr__(self, name: str, value: object) -> None:
        raise FrozenInstanceError(f"cannot assign to {name!r}; build a new {type(self).__name__}")

    def __delattr__(self, name: str) -> None:
        raise FrozenInstanceError(f"cannot delete {name!r}")


class Result(Frozen):
    """The base of the result dataclasses. Tables and figures are imported only on use."""

    _view: ClassVar[str]
    """The class that shows this kind of result, as "module:Class"."""

    def __post_init__(self) -> None:
        self._set(**vars(self))

    def _columns(self) -> Mapping[str, Any]:
        """The result as named columns of equal length. By default, one row of its fields."""
        return {name: [value] for name, value in self._public().items()}

    def _warnings(self) -> Iterable[str]:
        """What a reader must know before trusting the numbers."""
        return ()

    def _repr_of(self, *names: str) -> str:
        shown = (f"{name}={getattr(self, name):.7g}" for name in names)
        return f"{type(self).__name__}({', '.join(shown)})"

    def to_frame(self, backend: Literal["pandas", "polars"] | None = None) -> Any:
        """The result as a data frame.

        Args:
            backend: The frame's library. By default pandas if it is installed, otherwise Polars.

        Returns:
            A new frame, with the columns that the result's command writes, less any totals.
        """
        return self._shown().frame(backend)

    def summary(self) -> str:
        """The result as a readable table.

        Returns:
            The text that the result's command prints, with its warnings.
        """
        return str(self._shown().text())

    def _repr_html_(self) -> str:
        return str(self._shown().html())

    def plot(self, ax: Axes | Iterable[Axes] | None = None) -> Figure:
        """A matplotlib figure of the result. Needs the `plot` extra.

        Args:
            ax: Where to draw: an Axes for each of the figure's panels, or one for the first.

        Returns:
            The figure. Without `ax` it is a new one, which pyplot does not know of.
        """
        figure: Figure = self._shown().figure(ax)
        return figure

    def _shown(self) -> Any:
        """The result's view. It is looked up by name, since the views import the results."""
        return resolve_name(self._view)(self)


P = ParamSpec("P")
R = TypeVar("R", bound=Result)


def announces_warnings(solve: Callable[P, R]) -> Callable[P, R]:
    """Raises the result's warnings, unless Provender itself asked for it as a step of its own."""

    @wraps(solve)
    def announcing(*arguments: P.args, **options: P.kwargs) -> R:
        result = solve(*arguments, **options)
        if not is_ours(sys._getframe(1)):
            for message in result._warnings():
                warn(message, ResultWarning)
        return result

    return announcing


def short(values: Any) -> str:
    """An array in one line, for a repr."""
    shown = [f"{value:.6g}" for value in (values if len(values) <= 6 else values[[0, 1, 2, -1]])]
    if len(values) > 6:
        shown.insert(3, "...")
    return f"[{', '.join(shown)}]"
