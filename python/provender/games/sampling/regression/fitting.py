"""Weighted least squares that grows term by term, with empirical Bayes shrinkage at the end.

Single precision is ample, since the estimator corrects for whatever its control variate misses.
"""

import numpy as np
import scipy

from provender._types import Floats
from provender.games.sampling.regression.basis import Basis, Rows, Singles, inner_products

# Well above the rounding of products in single precision.
_RIDGE = 1e-4
# With one round, the error at the least budget is up to 1.7 times as large.
_SHRINKAGE_ROUNDS = 2


class Fit:
    """The regression of `target` on the basis games added so far, by the normal equations."""

    def __init__(self, rows: Rows, target: Floats, weights: Floats) -> None:
        self.rows = rows
        self._root = np.sqrt(weights / weights.mean()).astype(np.float32)
        self._residuals: Singles = self._root * target.astype(np.float32)
        self._terms, self._blocks = list[Basis](), list[Singles]()
        self._gram, self.coefficients = np.empty((0, 0)), np.empty(0)

    def weighted_residuals(self) -> Singles:
        """Scaled to a largest of 1. Their product with a term tells how much it would help."""
        weighted: Singles = self._root * self._residuals
        return weighted / max(float(np.abs(weighted).max()), 1e-30)

    def residual_squares(self) -> float:
        """The weighted sum of the squared residuals."""
        return float(self._residuals @ self._residuals)

    def parts(self) -> list[tuple[Basis, Floats]]:
        """Each basis that was added, with its coefficients."""
        return list(zip(self._terms, self._split(self.coefficients), strict=True))

    def extend(self, *kinds: Basis) -> None:
        """Adds these terms, and fits all the coefficients again."""
        for terms in kinds:
            new = terms.odd(self.rows) * self._root
            self._terms.append(terms)
            self._blocks.append(new)
            across = np.hstack([inner_products(new, block) for block in self._blocks])
            self._gram = np.block([[self._gram, across[:, : len(self._gram)].T], [across]])
            self.coefficients = np.append(self.coefficients, np.zeros(len(new)))
        factor = self._factor(0)
        # Iterative refinement mends what rounding and the ridge did to the first step.
        for _ in range(2):
            step = _solve(factor, self._gradient())
            parts = zip(self._split(step), self._blocks, strict=True)
            change = np.sum([part.astype(np.float32) @ block for part, block in parts], 0, float)
            # With an exact line search, a step does no harm even where the terms are collinear.
            # This and the refinement each earn 10% on an airport game.
            length = change @ self._residuals / (change @ change or 1.0)
            self.coefficients += length * step
            self._residuals -= length * change

    def shrunk(self) -> list[tuple[Basis, Floats]]:
        """The parts, with each coefficient drawn toward 0 as far as it is uncertain.

        This is automatic relevance determination, by MacKay's iteration for the noise and for the
        coefficients' prior variances. Those of the first part share one, which earns 20% at the
        least budget. Without any shrinkage, the error is up to 10% larger at a budget of 1,000.
        """
        rows, pooled, start = len(self._root), slice(len(self._blocks[0])), self.coefficients
        gradient = self._gradient().astype(np.float64)
        # With about as many terms as rows, the plain fit is no place to start from: the error at
        # the least budget would be up to 3.8 times as large.
        penalties = self._gram.diagonal() * min(len(self._gram) / rows, 1) ** 4
        for _ in range(_SHRINKAGE_ROUNDS):
            root = scipy.linalg.lapack.dtrtri(self._factor(penalties), overwrite_c=True)[0]
            step = root @ ((gradient - penalties * start) @ root)
            determined = (1 - penalties * np.einsum("ij,ij->i", root, root)).clip(1e-6)
            squares = (start + step) ** 2
            residual_squares = self.residual_squares() + step @ (self._gram @ step - 2 * gradient)
            noise = max(residual_squares, 0) / max(rows - determined.sum(), 1)
            determined[pooled], squares[pooled] = determined[pooled].mean(), squares[pooled].mean()
            penalties = noise * determined / (squares + 1e-30)
        step = _solve(self._factor(penalties), gradient - penalties * start)
        return list(zip(self._terms, self._split(start + step), strict=True))

    def spare_rows(self) -> int:
        """The residual degrees of freedom."""
        return max(len(self._root) - len(self._gram), 0)

    def _factor(self, penalties: Floats | float, ridge: float = _RIDGE) -> Floats:
        """The upper Cholesky factor of the penalised Gram matrix, with as much ridge as needed."""
        damped = self._gram.copy()
        np.fill_diagonal(damped, (1 + ridge) * damped.diagonal() + penalties + 1e-20)
        factor, failed = scipy.linalg.lapack.dpotrf(damped.T, overwrite_a=True)
        return self._factor(penalties, 10 * ridge) if failed else factor

    def _gradient(self) -> Singles:
        return np.concatenate([block @ self._residuals for block in self._blocks])

    def _split(self, numbers: Floats) -> list[Floats]:
        return np.split(numbers, np.cumsum([len(block) for block in self._blocks])[:-1])


def _solve(factor: Floats, right: Floats | Singles) -> Floats:
    solution: Floats = scipy.linalg.cho_solve((factor, False), right, check_finite=False)
    return solution
