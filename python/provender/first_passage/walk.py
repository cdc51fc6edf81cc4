"""A Gaussian random walk with independent or correlated steps."""

from typing import NamedTuple, Self

import numpy as np

from provender._types import Floats
from provender.first_passage.factors import Factors, factors_of


class Walk(NamedTuple):
    """A running sum of normal steps with mean 0.

    Attributes:
        sd: The standard deviation of each step.
        spread: The standard deviation of the position after each step.
        covariance: Of the positions, or None if the steps are independent.
        factors: The factor model of the uncertain positions, or None likewise.
    """

    sd: Floats
    spread: Floats
    covariance: Floats | None = None
    factors: Factors | None = None

    @classmethod
    def independent(cls, sd: Floats) -> Self:
        return cls(np.ascontiguousarray(sd), np.hypot.accumulate(sd))

    @classmethod
    def correlated(cls, step_covariance: Floats) -> Self:
        sd, covariance = (
            np.sqrt(step_covariance.diagonal()),
            step_covariance.cumsum(axis=0).cumsum(axis=1),
        )
        # Where steps cancel, what is left of the variance is rounding error of either sign.
        certain = covariance.diagonal() <= 4 * np.finfo(float).eps * sd.cumsum() ** 2
        covariance[certain, :] = covariance[:, certain] = 0.0
        spread = np.sqrt(covariance.diagonal())
        kept = spread[~certain]
        return cls(
            sd,
            spread,
            covariance,
            factors_of(covariance[np.ix_(~certain, ~certain)] / kept / kept[:, None]),
        )
