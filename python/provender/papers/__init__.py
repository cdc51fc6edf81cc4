"""One driver for each paper, which sets its printed results beside computed ones."""

from importlib import import_module

from provender import _checks
from provender.papers.report import Reproduction

PAPERS = ("ueno", "arrow", "noda", "okuda", "wakao")


def reproduce(paper: str | None = None) -> Reproduction:
    """Recomputes a paper's results. Print the result for the full report.

    Args:
        paper: The first author's name: "ueno", "arrow", "noda", "okuda" or "wakao". By
            default, all five.

    Returns:
        A `Reproduction`.

    Raises:
        InputError: If the paper is none of these.

    Examples:
        >>> pv.reproduce("ueno").success
        True
    """
    if paper is None:
        return Reproduction(
            "all", "All five papers", (), {}, (), _parts=tuple(map(reproduce, PAPERS))
        )
    driver = import_module(f"{__name__}.{_checks.choice('paper', paper, PAPERS)}")
    reproduction: Reproduction = driver.reproduce()
    return reproduction


__all__ = ["PAPERS", "Reproduction", "reproduce"]
