"""Making, remanufacturing and scrapping."""

from provender.models.returns.closed_loop import ClosedLoop, ClosedLoopPlan

__all__ = ["ClosedLoop", "ClosedLoopPlan"]
