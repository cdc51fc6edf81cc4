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
# The fields that a release got wrong, or that are estimates and have since got better, by the name
# of the command or pickle. Each entry gives its reason. For a pickle, they are those of solving it.
CORRECTED = {
    # The risk of a forecast in coarse steps was read at the step below the stock. And the adaptive
    # model discounted more slowly in a low season, which lowered no replayed cost.
    "order examples/sales.csv --fixed-cost 40 --holding-cost 0.5 --fill-rate 0.95 --lead-time 1 "
    "--stock examples/stock.csv": {
        "stockout_risk",
        "forecast",
        "reorder_point",
        "order_up_to",
        "quantity",
    },
    # The same change of the forecast moves these figures a little, but not the levels.
    "adaptive-catalogue": {
        "forecast",
        "cost",
        "cost_holding",
        "cost_ordering",
        "cost_shortage",
        "fill_rate",
        "orders_per_period",
        "stockout_frequency",
        "to_frame()",
    },
    # Under a fill rate, the search missed cheaper levels for long order cycles.
    "backtest examples/sales.csv --fixed-cost 40 --holding-cost 0.5 --fill-rate 0.95 --lead-time 1 "
    "--periods 4": {
        f"{total}{promised}{measure}"
        for total in ("", "total_")
        for promised in ("", "promised_")
        for measure in ("cost", "fill_rate")
    },
    # The cause of the paper's Shapley values has since been found.
    "reproduce ueno": {"explanation", "cause_is_known"},
    # Past errors were not scaled in full from their own forecasts' level to the coming one.
    "plan examples/sales-forecast.csv --errors examples/sales-errors.csv --service-level 0.95": {
        "production",
        "stock_target",
        "standalone_target",
        "expected_stock",
        "stock_sd",
        "stockout_probability",
        "horizon_stockout_probability",
        "horizon_stockout_stderr",
        "horizon_stockout_if_independent",
    },
}


def pinned(part):
    return pytest.mark.parametrize(
        ("release", "name", "then"),
        [
            pytest.param(release, name, then, id=f"{release.name}-{name}")
            for release in RELEASES
            if (release / f"{part}.json").exists()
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


def without(facts, names):
    if not isinstance(facts, dict):
        return facts
    return {key: without(value, names) for key, value in facts.items() if key not in names}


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
    for title, cells in without(then, CORRECTED.get(name, ())).items():
        assert_same(*([cell or "nan" for cell in side] for side in (now[title], cells)), title)


@pinned("facts")
def test_pickles_open_whole(release, name, then):
    if "solve()" in then:
        then = then | {"solve()": without(then["solve()"], CORRECTED.get(name, ()))}
    for thing in pickle.loads((release / "pickles" / name).read_bytes()):
        assert_same(release_record.facts(thing), then)
        assert_same(release_record.facts(pickle.loads(pickle.dumps(thing))), then)


@pytest.mark.slow
@pytest.mark.parametrize("state", ["half", "whole"])
@pinned("runs")
def test_checkpoints_and_journals_resume(release, name, then, state, tmp_path):
    path = tmp_path / "run"
    saved = (release / "runs" / f"{name}-{state}").read_bytes()
    path.write_bytes(saved)
    found = release_record.saved_runs()[name](checkpoint=path)
    if then["stderr"] is None:
        np.testing.assert_allclose(found.values, then["values"], rtol=1e-9, atol=1e-12)
    else:
        # A later sampler may draw otherwise, but must be no less accurate.
        error = np.array(then["stderr"])
        assert np.linalg.norm(found.stderr) <= 1.2 * np.linalg.norm(error) + 1e-9
        assert np.linalg.norm(found.values - then["values"]) <= 3 * np.linalg.norm(error) + 1e-9
    if state == "whole":
        assert path.read_bytes() == saved
