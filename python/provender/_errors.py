"""What Provender raises, and what it warns of."""

import sys
import warnings
from types import FrameType


class InputError(ValueError):
    """The input is not valid. The message names it and says what would be right."""


class SolveError(RuntimeError):
    """The input is valid, but no solution was found."""


class LimitsError(SolveError, InputError):
    """The input sets limits that no solution can keep."""


class MissingExtraError(ImportError):
    """An optional library is needed. The message names it."""

    @classmethod
    def of(cls, feature: str, library: str, extra: str) -> "MissingExtraError":
        return cls(
            f"{feature} needs {library}, which comes with Provender's extra named {extra}: "
            f"run pip install {library}"
        )


class InputWarning(UserWarning):
    """Something that was given is ignored or guessed at, which may change the answer."""


class ResultWarning(UserWarning):
    """There is a result, but it is incomplete, or less safe or exact than it looks."""


for _public in (InputError, SolveError, InputWarning, ResultWarning):
    _public.__module__ = "provender"


def warn(message: str, category: type[Warning] = InputWarning) -> None:
    """Points at the caller's own line, however deep in Provender the cause was found."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and is_ours(frame):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def is_ours(frame: FrameType) -> bool:
    return str(frame.f_globals.get("__name__")).startswith("provender.")
