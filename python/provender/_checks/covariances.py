"""Covariance matrices."""

import numpy as np

from provender._checks.arrays import finite, numeric
from provender._checks.wording import show
from provender._errors import InputError
from provender._types import Floats

MAX_COVARIANCE_SIZE = 5_000

# One call to LAPACK on the largest matrix would hold up Ctrl-C for seconds.
_ROWS_FACTORED_AT_ONCE = 512

# Asymmetry and negative eigenvalues up to this size, on the scale of correlations, are rounding.
_COVARIANCE_TOLERANCE = 1e-9


def covariance(name: str, value: object) -> Floats:
    """A read-only symmetric positive semidefinite matrix. Singular matrices are valid."""
    shape = numeric(name, value).shape
    if len(shape) != 2 or shape[0] != shape[1] or shape[0] == 0:
        raise InputError(f"{name} must be a square covariance matrix, but has shape {shape}")
    if shape[0] > MAX_COVARIANCE_SIZE:
        raise InputError(f"{name} has {shape[0]:,} rows; the limit is {MAX_COVARIANCE_SIZE:,}")
    matrix = finite(name, value)

    # Judge each entry on its own variables' scale, or a large variance would hide small ones'
    # faults. The floor allows for variances that are differences of large numbers.
    scaled = matrix / (np.abs(matrix).max() or 1.0)
    deviations = np.sqrt(np.maximum(np.diag(scaled), 1e-5))
    scaled /= np.outer(deviations, deviations)

    asymmetric = np.abs(scaled - scaled.T) > _COVARIANCE_TOLERANCE
    if asymmetric.any():
        i, j = np.unravel_index(asymmetric.argmax(), shape)
        raise InputError(
            f"{name} must be symmetric, as every covariance is, but row {i + 1}, column {j + 1} "
            f"holds {show(matrix[i, j])} and row {j + 1}, column {i + 1} holds {show(matrix[j, i])}"
        )
    if not _is_semidefinite(scaled):
        raise InputError(
            f"{name} must be positive semidefinite, as every covariance is, "
            f"but {_why_indefinite(scaled)}"
        )
    symmetric: Floats = matrix + (matrix.T - matrix) / 2
    symmetric = np.triu(symmetric) + np.triu(symmetric, 1).T
    np.fill_diagonal(symmetric, np.maximum(np.diag(symmetric), 0.0))
    symmetric.flags.writeable = False
    return symmetric


def is_diagonal(matrix: Floats) -> bool:
    return bool(np.count_nonzero(matrix) == np.count_nonzero(np.diag(matrix)))


def _is_semidefinite(scaled: Floats) -> bool:
    if is_diagonal(scaled):
        return bool(np.diag(scaled).min() >= -_COVARIANCE_TOLERANCE)
    rest, block = scaled + _COVARIANCE_TOLERANCE * np.eye(len(scaled)), _ROWS_FACTORED_AT_ONCE
    try:
        while len(rest) > block:
            side = np.linalg.solve(np.linalg.cholesky(rest[:block, :block]), rest[:block, block:])
            rest = rest[block:, block:]
            rest -= side.T @ side
        np.linalg.cholesky(rest)
    except np.linalg.LinAlgError:
        return False
    return True


def _why_indefinite(scaled: Floats) -> str:
    variances = np.diag(scaled)
    if variances.min() < -_COVARIANCE_TOLERANCE:
        return f"the variance in row {variances.argmin() + 1} is negative"
    excess = scaled**2 - np.outer(variances, variances)
    if excess.max() > _COVARIANCE_TOLERANCE:
        i, j = np.unravel_index(excess.argmax(), scaled.shape)
        return f"row {i + 1}, column {j + 1} implies a correlation beyond ±1"
    return "its correlations contradict each other: some sum would have a negative variance"
