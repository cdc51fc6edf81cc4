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
