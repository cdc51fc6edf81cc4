"""Weighted least squares to which terms are added. Single precision is ample for a control."""

import numpy as np
import scipy

from provender._types import Floats
from provender.games.sampling.regression.terms import Rows, Singles, Terms, inner_products

# Well above the rounding of products in single precision.
_RIDGE = 1e-4
_SHRINKINGS = 2


class Fit:
    def __init__(self, rows: Rows, target: Floats, weights: Floats) -> None:
        self.rows = rows
        self._root = np.sqrt(weights / weights.mean()).astype(np.float32)
        self._residuals: Singles = self._root * target.astype(np.float32)
        self._terms, self._blocks = list[Terms](), list[Singles]()
        self._gram, self.coefficients = np.empty((0, 0)), np.empty(0)

    def pull(self) -> Singles:
        """Its product with a term tells how much that term would help. Its largest is 1."""
        pull: Singles = self._root * self._residuals
        return pull / max(float(np.abs(pull).max()), 1e-30)

    def unexplained(self) -> float:
        return float(self._residuals @ self._residuals)

    def parts(self) -> list[tuple[Terms, Floats]]:
        return list(zip(self._terms, self._split(self.coefficients), strict=True))

    def extend(self, *kinds: Terms) -> None:
        for terms in kinds:
            new = terms.odd(self.rows) * self._root
            self._terms.append(terms)
            self._blocks.append(new)
            across = np.hstack([inner_products(new, block) for block in self._blocks])
            self._gram = np.block([[self._gram, across[:, : len(self._gram)].T], [across]])
            self.coefficients = np.append(self.coefficients, np.zeros(len(new)))
        factor = self._factor(0)
        # The second step mends what rounding and the ridge did to the first.
        for _ in range(2):
            step = _solve(factor, self._gradient())
            parts = zip(self._split(step), self._blocks, strict=True)
            change = np.sum([part.astype(np.float32) @ block for part, block in parts], 0, float)
            # At its best length, a step does no harm even where the terms are collinear.
            length = change @ self._residuals / (change @ change or 1.0)
            self.coefficients += length * step
            self._residuals -= length * change

    def shrunk(self) -> list[tuple[Terms, Floats]]:
        """The parts, with each coefficient drawn toward 0 as far as it is in doubt.

        This is MacKay's iteration for the noise and for the coefficients' prior variances. Those
        of the first part share one.
        """
        rows, alike, start = len(self._root), slice(len(self._blocks[0])), self.coefficients
        gradient = self._gradient().astype(np.float64)
        # With about as many terms as rows, the plain fit is no place to start from.
        penalties = self._gram.diagonal() * min(len(self._gram) / rows, 1) ** 4
        for _ in range(_SHRINKINGS):
            root = scipy.linalg.lapack.dtrtri(self._factor(penalties), overwrite_c=True)[0]
            step = root @ ((gradient - penalties * start) @ root)
            known = (1 - penalties * np.einsum("ij,ij->i", root, root)).clip(1e-6)
            squares = (start + step) ** 2
            unexplained = self.unexplained() + step @ (self._gram @ step - 2 * gradient)
            noise = max(unexplained, 0) / max(rows - known.sum(), 1)
            known[alike], squares[alike] = known[alike].mean(), squares[alike].mean()
            penalties = noise * known / (squares + 1e-30)
        step = _solve(self._factor(penalties), gradient - penalties * start)
        return list(zip(self._terms, self._split(start + step), strict=True))

    def spare_rows(self) -> int:
        return max(len(self._root) - len(self._gram), 0)

    def _factor(self, penalties: Floats | float, ridge: float = _RIDGE) -> Floats:
        """Cholesky's, upper."""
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
