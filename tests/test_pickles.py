"""New pickles name nothing private, so that private code is free to move."""

import copy
import inspect
import io
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import provender as pv
import release_record
from provender import _pickling

OLD = sorted((Path(__file__).parent / "released").glob("*/pickles/*"))


def names_in(thing):
    """Those of Provender's that its pickle needs."""
    names = set()

    class Listing(pickle.Unpickler):
        def find_class(self, module, name):
            names.add((module, name))
            return super().find_class(module, name)

    Listing(io.BytesIO(pickle.dumps(thing))).load()
    return {f"{module}.{name}" for module, name in names if module.startswith("provender")}


PUBLIC = {f"provender.{name}" for name in pv.__all__ if inspect.isclass(getattr(pv, name))}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the sds are not used")
def test_every_public_class_pickles_under_its_public_name_alone():
    things = [*release_record.samples().values(), pv.InputWarning(), pv.ResultWarning()]
    for thing in things:
        # This fills the caches.
        release_record.facts(thing)
    things.append(pv.reproduce())
    things.append(pv.solve_lcp_batch(np.eye(2), [[-1, 1]]))
    things.append(pv.explain(np.sin, pd.DataFrame({"a": [1.0]}), [[0.0]]))
    assert names_in(things) | {"provender.Game"} == PUBLIC | {"provender.Game"}


@pytest.mark.parametrize("path", OLD, ids=lambda path: f"{path.parts[-3]}-{path.name}")
def test_an_old_pickle_is_saved_again_in_the_new_form(path):
    assert names_in(pickle.loads(path.read_bytes())) <= PUBLIC


def test_a_later_format_is_refused(monkeypatch):
    with monkeypatch.context() as later:
        later.setattr(_pickling, "VERSION", 2)
        saved = pickle.dumps(pv.TableGame([1, 2, 4]))
    with pytest.raises(pv.InputError, match="version 2"):
        pickle.loads(saved)


@pytest.mark.parametrize(
    "again", [copy.copy, copy.deepcopy, lambda thing: pickle.loads(pickle.dumps(thing))]
)
def test_ids_of_several_columns_stay_keys_and_keep_their_parts(again):
    frame = pd.DataFrame({"store": ["N", "S"], "sku": "a", "period": 1, "forecast": 5, "sd": 1})
    plans = pv.ProductionCatalogue(frame, columns={"item": ["store", "sku"]}).solve()
    copied = again(plans)
    assert [item.parts["store"] for item in copied.plans] == ["N", "S"]
    assert copied.to_frame().equals(plans.to_frame())
    assert names_in(plans) <= PUBLIC


CALLS = []


def counted_outputs(members):
    CALLS.extend(members.tolist())
    return np.column_stack([members.sum(axis=1), members[:, 0]])


def test_games_of_one_function_still_share_its_values():
    games = pickle.loads(pickle.dumps(pv.FunctionGame.several(counted_outputs, 3, 2)))
    assert [pv.shapley(game).values.tolist() for game in games.values()] == [[1, 1, 1], [1, 0, 0]]
    assert len(CALLS) == 8
