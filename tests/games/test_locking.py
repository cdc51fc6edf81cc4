"""One run at a time on a checkpoint."""

import errno
import os
import subprocess
import sys
import zlib
from base64 import b64encode
from types import SimpleNamespace

import numpy as np
import pytest

from provender import FunctionGame, InputError, InputWarning, TableGame, shapley
from provender.games.execution import lock

TINY = TableGame([1, 2, 4])
each_kind = pytest.mark.parametrize("options", [{}, {"method": "sample", "seed": 1}])
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX")

HOLDS_THE_LOCK = """
import os, sys, provender as pv

def wait(done, total):
    # A forked worker, which outlives its parent.
    if os.fork():
        print("running", flush=True)
    sys.stdin.read()
    os._exit(0)

pv.shapley(pv.TableGame([1, 2, 4]), checkpoint=sys.argv[1], progress=wait, **{options})
"""


@posix
@each_kind
@pytest.mark.slow
def test_a_second_process_is_refused_until_the_first_is_killed(options, tmp_path):
    path = tmp_path / "run"
    command = [sys.executable, "-c", HOLDS_THE_LOCK.format(options=options), path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as first:
        assert first.stdout.readline() == b"running\n"
        for _ in range(2):
            with pytest.raises(InputError, match="in use by another run"):
                shapley(TINY, checkpoint=path, **options)
        first.kill()
        first.wait()
        assert shapley(TINY, checkpoint=path, **options).values == pytest.approx([1.5, 2.5])
    assert os.listdir(tmp_path) == ["run"]


@each_kind
def test_a_second_run_in_one_process_is_refused_by_any_name(options, tmp_path, monkeypatch):
    def start_another(*_):
        shapley(TINY, checkpoint="run", **options)

    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match="in use by another run"):
        shapley(TINY, checkpoint=tmp_path / "run", progress=start_another, **options)
    start_another()
    assert os.listdir(tmp_path) == ["run"]


def test_windows_locks_by_msvcrt(tmp_path, monkeypatch):
    answers = [None, PermissionError(errno.EACCES, "Permission denied")]

    def locking(*_):
        if error := answers.pop(0):
            raise error

    monkeypatch.setattr(lock, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setitem(sys.modules, "msvcrt", SimpleNamespace(locking=locking, LK_NBLCK=2))
    shapley(TINY, checkpoint=tmp_path / "run")
    assert os.listdir(tmp_path) == ["run"]
    with pytest.raises(InputError, match="in use by another run"):
        shapley(TINY, checkpoint=tmp_path / "run")


@posix
def test_a_file_system_without_locks_only_warns(tmp_path, monkeypatch):
    def lockf(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr("fcntl.lockf", lockf)
    with pytest.warns(InputWarning, match="cannot be locked"):
        assert shapley(TINY, checkpoint=tmp_path / "run").values == pytest.approx([1.5, 2.5])


@pytest.mark.parametrize("seed", range(10))
def test_a_journal_that_two_unlocked_runs_wrote_keeps_every_whole_line(seed, tmp_path):
    """Each run of release 873f52d wrote at its own idea of the end, and cut the file there."""
    rng, path, asked = np.random.default_rng(seed), tmp_path / "run", []
    game = FunctionGame(lambda m: asked.extend(m) or m.sum(axis=1) ** 2, 6)
    entries = np.array([(key, key.bit_count() ** 2) for key in range(64)], "<u8, <f8")
    pieces = [np.split(entries, np.sort(rng.choice(63, 9, replace=False) + 1)) for _ in range(2)]
    path.write_bytes(
        start := b"provender-journal 1\n" + line(b'{"subject": "values 6 1", "seed": 1}')
    )
    ends, written = [len(start)] * 2, {}
    for run in rng.permutation([0, 1] * 10):
        piece = pieces[run].pop(0)
        written[text := line(b64encode(piece.tobytes()))] = piece["f0"]
        with path.open("r+b") as file:
            file.seek(ends[run])
            file.write(text)
            ends[run] = file.truncate()
    content = path.read_bytes()
    whole = {key for text, keys in written.items() if text in content for key in keys}
    for missing in (64 - len(whole), 0):
        asked.clear()
        assert shapley(game, checkpoint=path).values == pytest.approx([6] * 6)
        assert missing <= len(asked) <= missing + 4


def line(body):
    return b"%08x %s\n" % (zlib.crc32(body), body)
