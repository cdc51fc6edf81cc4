"""A Gaussian random walk, in the form that the first-passage kernel reads."""

from provender.first_passage.walk import Walk

__all__ = ["Walk"]
