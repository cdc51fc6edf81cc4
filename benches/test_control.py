import numpy as np
from numpy.testing import assert_allclose
from quantecon import nnash

from provender import LinearQuadraticGame


def test_feedback_nash(race):
    rng = np.random.default_rng(0)
    a, b = 0.25 * rng.normal(size=(10, 10)) + 0.5 * np.eye(10), rng.normal(size=(10, 4))
    q = np.array([np.diag(rng.uniform(0.5, 2, 10)) for _ in range(2)])
    none = np.zeros((2, 2)), np.zeros((10, 2))

    def by_nnash(steps=1000):
        weights = (*q, np.eye(2), np.eye(2), none[0], none[0], none[1], none[1], none[0], none[0])
        return np.vstack(nnash(a, b[:, :2], b[:, 2:], *weights, max_iter=steps)[:2])

    def converges(steps):
        try:
            by_nnash(steps)
        except ValueError:
            return False
        return True

    steps = next(filter(converges, range(1, 1000)))

    def ours():
        game = LinearQuadraticGame(
            periods=steps,
            initial_state=1.0,
            owner=[0, 0, 1, 1],
            transition=a,
            control=b,
            state_weight=q,
        )
        return -game.solve(equilibrium="feedback").rules[0, :, :-1]

    results = race(
        f"Feedback Nash, 10 states, {steps} steps", ours, "nnash", by_nnash, target="5×", rounds=101
    )
    assert_allclose(*results, atol=1e-7)


def test_discounted_duopoly(race):
    """Firm i earns qᵢ(20 − 1.5(q₁ + q₂)), less 8 times its change squared."""
    first = np.array([[0, -10, 0], [-10, 1.5, 0.75], [0, 0.75, 0]])
    q, b = [first, first[np.ix_([0, 2, 1], [0, 2, 1])]], np.eye(3)[:, 1:]

    def by_nnash():
        found = nnash(np.eye(3), b[:, :1], b[:, 1:], *q, 8, 8, 0, 0, 0, 0, 0, 0, beta=0.95)
        return np.vstack(found[:2])

    def ours():
        game = LinearQuadraticGame(
            periods=100,
            initial_state=1.0,
            owner=[0, 1],
            control=b,
            state_weight=q,
            control_weight=8,
            discount=0.95,
        )
        return -game.solve(equilibrium="feedback").rules[0, :, :-1]

    assert_allclose(*race("Discounted duopoly", ours, "nnash", by_nnash, rounds=101), atol=1e-7)
