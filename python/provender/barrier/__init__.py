"""The chance that a running sum of normal steps, with mean 0, ever exceeds a moving barrier."""

from provender.barrier.correlated import CorrelatedWalk
from provender.barrier.independent import IndependentWalk
from provender.barrier.walk import Chance, Walk

__all__ = ["Chance", "CorrelatedWalk", "IndependentWalk", "Walk"]
