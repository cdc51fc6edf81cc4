"""A game that gives only its characteristic function and its identity has every solution."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose

import provender as pv
from provender.games.definitions.base import Identity, Shortcut


class Airport(pv.Game):
    """A coalition pays a fee, and for the longest runway that it needs. `lengths` must rise."""

    cost = True

    def __init__(self, lengths):
        self._set(lengths=np.array(lengths, float), players=tuple(range(len(lengths))))

    def _values(self, members):
        return 7 + (members * self.lengths).max(axis=1)

    def _identity(self):
        return Identity("airport", [self.lengths])

    def closed_form(self):
        """Each stretch of runway is shared equally by those who need it."""
        return np.cumsum(np.diff(self.lengths, prepend=0) / np.arange(len(self.lengths), 0, -1))


GAME = Airport(np.arange(1, 17) ** 1.5)


def test_it_is_enumerated_to_the_same_bits_however_it_is_run(tmp_path):
    plain = pv.shapley(GAME)
    assert_allclose(plain.values, GAME.closed_form())
    assert_allclose(plain.standalone, GAME.lengths)
    with ThreadPoolExecutor(2) as pool:
        spread = pv.shapley(GAME, executor=pool, checkpoint=tmp_path / "run")
    assert spread.values.tobytes() == plain.values.tobytes()
    with pytest.raises(pv.InputError, match="another game"):
        pv.shapley(Airport(GAME.lengths + 1), checkpoint=tmp_path / "run")


def test_it_is_sampled_and_resumed(tmp_path):
    options = {"method": "sample", "samples": 2000, "checkpoint": tmp_path / "run"}
    found = pv.shapley(GAME, seed=0, **options)
    assert (np.abs(found.values - GAME.closed_form()) < 4 * found.stderr).all()
    assert pv.shapley(GAME, **options).values.tobytes() == found.values.tobytes()


def test_it_has_the_other_solutions():
    game = Airport([8, 11, 13, 18])
    assert pv.core_check(game, pv.nucleolus(game))
    assert_allclose(pv.owen(game, [[0], [1], [2], [3]]).values, [2, 3, 4, 9])
    assert "No group would be better off" in pv.shapley(game).summary()


def test_a_shortcut_takes_it_beyond_enumeration():
    class Solved(Airport):
        def _shortcut(self):
            return Shortcut("airport", lambda semivalue, context: self.closed_form())

    with pytest.raises(pv.InputError, match="up to 28 players"):
        pv.shapley(Airport(range(1, 41)))
    found = pv.shapley(Solved(range(1, 41)))
    assert (found.method, found.values.sum()) == ("airport", pytest.approx(40))
