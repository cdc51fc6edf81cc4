"""The exact mean of each player's contribution to q, q² and q³, where q is a coalition's variance.

These are the known means of the control variates in `gaussian.py`. They cost O(n²), or O(n³)
with q³.

Let each player join with chance p. The mean of qᵏ follows from q's cumulants, and a player's mean
contribution is its derivative in that player's own chance. This is a polynomial in p, whose power
j comes from j particular others being members. Among coalitions of one size, that has another
chance, which takes the place of pʲ.
"""

import numpy as np

from provender._types import Floats

_POWERS = 7


def _times(*factors: Floats) -> Floats:
    """The product of polynomials in p, which have a row for each power."""
    product = factors[0]
    for factor in factors[1:]:
        terms = np.zeros((2 * _POWERS, max(product.shape[1], factor.shape[1])))
        for power, row in enumerate(factor):
            terms[power : power + _POWERS] += row * product
        product = terms[:_POWERS]
    return product


def _polynomial(*rows: float | Floats) -> Floats:
    given = np.array(rows, np.float64).reshape(len(rows), -1)
    return np.vstack([given, np.zeros((_POWERS - len(rows), given.shape[1]))])


def chances_of_members(players: int) -> Floats:
    """For each size, the chance that 0, 1, 2, … particular players are all members."""
    before = np.arange(_POWERS - 1)
    steps = (np.arange(players + 1)[:, None] - before).clip(0) / (players - before).clip(1)
    return np.column_stack([np.ones(players + 1), steps.cumprod(axis=1)])


def contributions(cov: Floats, degree: int) -> Floats:
    """Each player's mean contribution to each power of q up to `degree`, as a polynomial in p."""
    own, links = cov.diagonal(), 2 * cov
    np.fill_diagonal(links, 0)
    squares = links * links
    link_sums, square_sums = links.sum(axis=1), _polynomial(squares.sum(axis=1))

    def total(polynomial: Floats) -> Floats:
        summed: Floats = polynomial.sum(axis=1, keepdims=True)
        return summed

    # A membership's second and third cumulants, and their derivatives.
    v, dv = _polynomial(0, 1, -1), _polynomial(1, -2)
    t, dt = _polynomial(0, 1, -3, 2), _polynomial(1, -6, 6)
    slope, mean = _polynomial(own, link_sums), _polynomial(0, own.sum(), link_sums.sum() / 2)
    slope2, linked = _times(slope, slope), slope @ links
    variance = _times(v, total(slope2)) + _times(v, v, total(square_sums)) / 2
    d_variance = 2 * _times(v, linked) + _times(dv, slope2) + _times(dv, v, square_sums)
    powers = [slope, d_variance + 2 * _times(mean, slope)]
    if degree == 3:
        triangles = _polynomial(np.vecdot(links @ links, links))
        d_skew = (
            3 * _times(t, slope2 @ links + _times(v, square_sums @ links))
            + 3 * _times(t, dv, slope @ squares)
            + _times(dt, slope, slope2 + 3 * _times(v, square_sums))
            + _times(dt, t, _polynomial(np.vecdot(squares, links)))
            + 6 * _times(v, _times(v, linked @ links) + _times(dv, slope, linked))
            + 3 * _times(dv, v, v, triangles)
        )
        powers.append(
            d_skew + 3 * _times(mean, d_variance) + 3 * _times(slope, variance + _times(mean, mean))
        )
    return np.array(powers)
