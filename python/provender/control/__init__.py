"""Finite-horizon linear-quadratic games, with or without bounds."""

from provender.control.game import LinearQuadraticGame, Trajectory

__all__ = ["LinearQuadraticGame", "Trajectory"]
