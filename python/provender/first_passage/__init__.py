"""A running sum of normal steps with mean 0, in the form that the barrier kernel reads."""

from provender.first_passage.walk import Walk

__all__ = ["Walk"]
