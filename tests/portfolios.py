"""Losses by scenario, from close to normal to nothing like it."""

import numpy as np
import scipy


def _normal(rng, scenarios, players, loadings):
    losses = rng.standard_normal((scenarios, players))
    losses += rng.standard_normal((scenarios, len(loadings))) @ loadings
    return losses


def market(rng, scenarios, players):
    """Multivariate t with five degrees of freedom: one common factor, and four of either sign."""
    loadings = np.vstack([rng.uniform(0.2, 1, players), rng.normal(0, 0.4, (4, players))])
    losses = _normal(rng, scenarios, players, loadings)
    losses *= np.sqrt(5 / rng.chisquare(5, (scenarios, 1)))
    losses *= rng.lognormal(0, 0.5, players)
    return losses


def hedged(rng, scenarios, players):
    """Long and short positions in three factors."""
    losses = _normal(rng, scenarios, players, rng.normal(0, 1, (3, players)))
    losses *= np.sqrt(5 / rng.chisquare(5, (scenarios, 1)))
    return losses


def independent(rng, scenarios, players):
    return rng.standard_t(4, (scenarios, players)) * rng.lognormal(0, 0.5, players)


def skewed(rng, scenarios, players):
    """Lognormal claims."""
    return np.exp(_normal(rng, scenarios, players, rng.uniform(0, 0.7, (1, players))))


def credit(rng, scenarios, players):
    """Defaults under a one-factor Gaussian copula, with chances from 0.02% to 5%."""
    latent = _normal(rng, scenarios, players, np.full((1, players), 0.5)) / np.sqrt(1.25)
    chances = np.exp(rng.uniform(np.log(2e-4), np.log(0.05), players))
    return (latent < scipy.special.ndtri(chances)) * rng.integers(1, 10, players).astype(float)


def degenerate(rng, scenarios, players):
    """A copy, a perfect hedge, a giant, a constant and a single loss, among ordinary positions."""
    losses = market(rng, scenarios, players)
    losses[:, 1], losses[:, 3] = losses[:, 0], -losses[:, 2]
    losses[:, 4] *= 30
    losses[:, 5], losses[:, 6] = 1e6, 0
    losses[rng.integers(scenarios), 6] = 5
    return losses


PORTFOLIOS = {f.__name__: f for f in (market, hedged, independent, skewed, credit, degenerate)}
