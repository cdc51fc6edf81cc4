"""Maros and Mészáros's convex quadratic programmes, from MATLAB files."""

from typing import Any, NamedTuple

import numpy as np
import piqp
import scipy.io
import scipy.sparse


class Programme(NamedTuple):
    hessian: Any
    cost: Any
    rows: Any
    low: Any
    high: Any
    lower: Any
    upper: Any


def read(path):
    """The last rows of a file's A are the identity, and 1e20 means no limit."""
    data = scipy.io.loadmat(path)
    cost, low, high = (data[key].astype(float).ravel() for key in "qlu")
    low, high = np.where(low < -9e19, -np.inf, low), np.where(high > 9e19, np.inf, high)
    rows, n = scipy.sparse.csr_array(data["A"], dtype=float), len(cost)
    hessian = scipy.sparse.csc_array(data["P"], dtype=float)
    return Programme(hessian, cost, rows[:-n], low[:-n], high[:-n], low[-n:], high[-n:])


def piqp_call(qp, tol):
    """A function that sets PIQP up and solves, and says whether PIQP's own test was met."""
    equal, csc = qp.low == qp.high, scipy.sparse.csc_matrix
    data = csc(qp.hessian), qp.cost, csc(qp.rows[equal]), qp.low[equal], csc(qp.rows[~equal])
    limits = qp.low[~equal], qp.high[~equal], qp.lower, qp.upper

    def solve():
        solver = piqp.SparseSolver()
        solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = tol
        solver.settings.eps_rel = 0
        solver.setup(*data, *limits)
        return solver.solve() == piqp.PIQP_SOLVED

    return solve
