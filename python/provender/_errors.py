"""What Provender raises, and what it warns of."""

import sys
import warnings
from types import FrameType


class InputError(ValueError):
    """The input is not valid. The message names it and says what would be right.

    Examples:
        >>> pv.VotingGame([2, 1], quota=4)
        Traceback (most recent call last):
        provender.InputError: quota is 4, but all the weights together are only 3
    """


class SolveError(RuntimeError):
    """The input is valid, but no solution was found.

    Examples:
        >>> try:
        ...     pv.ProductionPlanning([10, 20], sd=3, capacity=5).solve()
        ... except pv.SolveError:
        ...     print("capacity is too small")
        capacity is too small
    """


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
    """Something that was given is ignored or guessed at, which may change the answer.

    Examples:
        >>> import warnings
        >>> with warnings.catch_warnings(action="error", category=pv.InputWarning):
        ...     pv.GaussianRiskGame(0, np.eye(2), tail=0.95)  # doctest: +ELLIPSIS
        Traceback (most recent call last):
        provender.InputWarning: tail is the part of worst cases, not a confidence level...
    """


class ResultWarning(UserWarning):
    """There is a result, but it is incomplete, or less safe or exact than it looks.

    Examples:
        >>> import warnings
        >>> with warnings.catch_warnings(action="error", category=pv.ResultWarning):
        ...     pv.ProductionPlanning([10] * 20, sd=3).solve()  # doctest: +ELLIPSIS
        Traceback (most recent call last):
        provender.ResultWarning: This plan has a ... chance of running out at least once...
    """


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
