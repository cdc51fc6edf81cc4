from typing import NamedTuple, Self

import numpy as np

from provender._types import Floats
from provender.first_passage.factors import Factors, factors_of


class Walk(NamedTuple):
    sd: Floats
    spread: Floats
    """The standard deviation of the position after each step."""
    covariance: Floats | None = None
    """Of the positions. Independent steps need neither this nor the factors."""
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
