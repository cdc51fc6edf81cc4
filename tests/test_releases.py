"""What was released keeps working. The files in released/ are never recorded again."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest

import release_record

RELEASES = sorted((Path(__file__).parent / "released").iterdir())
# How a solver got there is no part of its answer.
UNPINNED = {"iterations", "notes"}


def pinned(part):
    return pytest.mark.parametrize(
        ("release", "name", "then"),
        [
            pytest.param(release, name, then, id=f"{release.name}-{name}")
            for release in RELEASES
            for name, then in json.loads((release / f"{part}.json").read_text()).items()
        ],
    )


def assert_accepts_the_same_calls(now, then):
    def positional(parameters):
        return [name for name, kind, _ in parameters if kind.startswith("POSITIONAL")]

    assert positional(now)[: len(positional(then))] == positional(then)
    defaults = {name: default for name, _, default in now}
    for name, _, default in then:
        assert name in defaults
        assert default in (None, defaults.pop(name)), name
    variable = {name for name, kind, _ in now if kind.startswith("VAR")}
    assert all(default or name in variable for name, default in defaults.items())


def assert_same(now, then, place=""):
    if isinstance(then, dict):
        for key in then.keys() - UNPINNED:
            assert_same(now[key], then[key], f"{place} {key}")
        return
    try:
        numbers = [np.array(side, float) for side in (now, then)]
    except ValueError:
        assert now == then, place
    else:
        np.testing.assert_allclose(*numbers, rtol=1e-6, atol=1e-7, err_msg=place, strict=True)


@pinned("interface")
def test_names_signatures_and_defaults(release, name, then):
    now = release_record.interface()[name]
    assert now.keys() >= then.keys()
    for member, parameters in then.items():
        if parameters is not None:
            assert_accepts_the_same_calls(now[member], parameters)


@pinned("options")
def test_options(release, name, then):
    now = {flag: option for option in release_record.options()[name] for flag in option["flags"]}
    for option in then:
        for flag in option["flags"]:
            assert all(now[flag][key] == option[key] for key in ("values", "default")), flag
            assert set(now[flag]["choices"]) >= set(option["choices"])
    required = [option["flags"][0] for option in then if option["required"]]
    assert {flag for flag, option in now.items() if option["required"]} <= set(required)


@pinned("outputs")
def test_commands_write_the_same_columns_in_the_same_places(release, name, then, monkeypatch):
    monkeypatch.chdir(release)
    now = release_record.output(name)
    assert list(now)[: len(then)] == list(then)
    for title, cells in then.items():
        assert_same(*([cell or "nan" for cell in side] for side in (now[title], cells)), title)


@pinned("facts")
def test_pickles_open_whole(release, name, then):
    for thing in pickle.loads((release / "pickles" / name).read_bytes()):
        assert_same(release_record.facts(thing), then)
        assert_same(release_record.facts(pickle.loads(pickle.dumps(thing))), then)
