"""Windows' ways with held files and closed pipes, by mocks."""

import errno
import io
import itertools
import os
import sys
from pathlib import Path

import numpy as np
import pytest

from provender import FunctionGame, InputError, ResultWarning, VotingGame, _files, shapley
from provender.cli.streams import OutputError, write_result
from provender.games.execution import checkpoint

VOTES = VotingGame(np.arange(17), 70)


@pytest.fixture
def deny(monkeypatch):
    """Denies access in those calls of a function whose number, from 0, is in a range."""
    monkeypatch.setattr(_files, "_RETRY_WAITS", [0] * 8)

    def install(owner, name, denied, applies=lambda *_: True):
        real, calls = getattr(owner, name), itertools.count()

        def held(*arguments, **options):
            if applies(*arguments) and next(calls) in denied:
                raise PermissionError(errno.EACCES, "Access is denied")
            return real(*arguments, **options)

        monkeypatch.setattr(owner, name, held)

    return install


def test_a_file_that_is_held_for_a_moment_is_replaced(deny, tmp_path):
    (path := tmp_path / "out").write_bytes(b"old")
    deny(os, "replace", range(5))
    _files.write_file(path, b"new")
    assert (path.read_bytes(), os.listdir(tmp_path)) == (b"new", ["out"])


def test_a_file_that_stays_held_is_left_as_it_was(deny, tmp_path):
    (path := tmp_path / "out").write_bytes(b"old")
    deny(os, "replace", range(99))
    with pytest.raises(InputError, match="Access is denied"):
        _files.write_file(path, b"new")
    assert (path.read_bytes(), os.listdir(tmp_path)) == (b"old", ["out"])


@pytest.mark.parametrize(("denied", "is_saved"), [(range(1, 10), True), (range(1, 999), False)])
def test_an_enumeration_outlasts_failed_saves(deny, tmp_path, denied, is_saved):
    options = {"method": "enumerate", "checkpoint": tmp_path / "run"}
    deny(os, "replace", denied)
    with pytest.warns(ResultWarning, match="Access is denied") as caught:
        found = shapley(VOTES, **options)
    assert len(caught) == 1
    assert found.values.tobytes() == shapley(VOTES, method="enumerate").values.tobytes()
    assert (b"totals" in options["checkpoint"].read_bytes()) == is_saved


def test_a_journal_catches_up_after_failed_saves(deny, tmp_path, monkeypatch):
    asked = []
    game = FunctionGame(lambda m: asked.extend(m) or m.sum(axis=1) ** 2, 9)
    monkeypatch.setattr(checkpoint, "_SECONDS_AFTER_FAILURE", 0)
    deny(Path, "open", range(1, 12), lambda _, mode="r": mode == "r+b")
    with pytest.warns(ResultWarning, match="Access is denied"):
        shapley(game, checkpoint=tmp_path / "run")
    asked.clear()
    assert shapley(game, checkpoint=tmp_path / "run").values == pytest.approx([9] * 9)
    assert len(asked) <= 4


class Invalid(io.FileIO):
    def write(self, _):
        raise OSError(errno.EINVAL, "Invalid argument")


@pytest.mark.parametrize("is_pipe", [True, False])
def test_einval_from_standard_output_means_a_closed_pipe(is_pipe, tmp_path, monkeypatch):
    reader, writer = os.pipe()
    os.close(reader)
    with Invalid(writer, "w") as pipe, Invalid(tmp_path / "out", "w") as file:
        monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(pipe if is_pipe else file, "utf-8"))
        with pytest.raises(BrokenPipeError if is_pipe else OutputError):
            write_result("shares")


def test_einval_from_a_named_pipe_means_that_it_is_closed(monkeypatch):
    monkeypatch.setattr(Path, "open", lambda path, _: Invalid(path, "w"))
    with pytest.raises(BrokenPipeError):
        _files.write_file(Path(os.devnull), b"shares")
