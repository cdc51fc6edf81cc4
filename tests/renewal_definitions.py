"""Awkward laws, and bounds on their renewal functions that need nothing but a cdf."""

import numpy as np
from scipy import signal, stats


class Mixture:
    """A law that is known only by its cdf."""

    def __init__(self, parts, weights):
        self.parts, self.weights = parts, weights

    def cdf(self, x):
        return sum(weight * part(x) for part, weight in zip(self.parts, self.weights, strict=True))


def atom(position):
    return lambda x: 1.0 * (np.asarray(x) >= position)


def awkward_law(rng):
    """A law with lives of about 1, and its cdf."""
    shift, spread = rng.choice([0, 0, 0.25, 1, rng.random()]), 10 ** rng.uniform(-7, -1)
    sample = rng.gamma(3, 1 / 3, rng.choice([2, 5, 40])) + 0.01
    frozen = [
        stats.gamma(rng.choice([0.2, 0.5, 1, 2.5]), loc=shift),
        stats.weibull_min(rng.choice([0.6, 1.5, 3, 40]), loc=shift),
        stats.uniform(shift, 1),
        stats.uniform(1 - spread, spread),
        stats.norm(1, rng.choice([spread, 0.7])),
        stats.lognorm(rng.choice([spread, 2])),
        stats.beta(0.5, 0.5, loc=shift),
        stats.pareto(1.1, scale=0.3),
        stats.poisson(1.5, loc=shift),
        stats.rv_histogram((rng.random(6), np.sort(rng.random(7)) * 2), density=False)(),
    ]
    match rng.integers(4):
        case 0:
            values = sample if rng.random() < 0.5 else sample.round(rng.integers(1, 4))
            return values, lambda x: np.searchsorted(np.sort(values), x, "right") / len(values)
        case 1:
            parts = [atom(rng.choice([0, 0.5, 1, rng.random()])), atom(1.5)]
            parts += [frozen[k].cdf for k in rng.choice(len(frozen), 2)]
            law = Mixture(parts, rng.dirichlet(np.ones(4)))
        case _:
            law = frozen[rng.integers(len(frozen))]
    return law, law.cdf


def inverse(series):
    """1/series, by Newton's iteration."""
    found = np.array([1 / series[0]])
    while len(found) < len(series):
        size = min(2 * len(found), len(series))
        defect = -signal.fftconvolve(series[:size], found)[:size]
        defect[0] += 2
        found = signal.fftconvolve(found, defect)[:size]
    return found


def bracket(cdf, upper, points, stride, *, age=0, replace_at=None, rate=0, discount=1):
    """H with all lives rounded up to a grid, and with them rounded down: a lower and upper bound.

    `upper` and `stride` should make the grid exact in binary, so that atoms can lie on it.
    """
    x = np.linspace(0, upper, (points - 1) * stride + 1)
    limit = np.inf if replace_at is None else replace_at

    def rounded(age, down):
        # Rounded down, a life is at most x if it is below the next node.
        ends = age + (x + x[1] * (1 - 1e-6) if down else x)
        chances = np.where(ends >= limit, 1, cdf(ends))
        if age:
            chances = np.where(ends >= limit, 1, 1 - (1 - chances) / (1 - cdf(age)))
        return discount * np.exp(-rate * x) * np.diff(chances, prepend=0)

    def bound(down):
        renewals = inverse(signal.unit_impulse(len(x)) - rounded(0, down))
        return signal.fftconvolve(rounded(age, down), renewals)[: len(x)].cumsum()[::stride]

    return bound(False), bound(True)


def awkward_case(seed):
    """A law, its cdf, the horizon and other terms."""
    rng = np.random.default_rng(seed)
    law, cdf = awkward_law(rng)
    terms = {}
    if rng.random() < 0.3 and cdf(age := rng.choice([0.5, rng.random()])) < 0.999:
        terms["age"] = age
    if rng.random() < 0.3:
        terms["replace_at"] = rng.choice([0.5, 1, 0.3 + rng.random()])
    if rng.random() < 0.2:
        terms["rate"] = rng.random()
    if rng.random() < 0.2:
        terms["discount"] = 0.9
    return law, cdf, rng.choice([2, 4, 16, 64]), terms
