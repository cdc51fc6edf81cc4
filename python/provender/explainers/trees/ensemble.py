"""Trees in one form for every library, and their way through the kernel."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from provender import _checks, _core
from provender._matching import UNMATCHED
from provender._types import Floats
from provender.explainers.base import Attribution, Explainer, Problem, UnreadableError
from provender.explainers.layout import Layout

# The kernel gets at most so many cells and returns at most so many values, to bound the memory.
_NUMBERS_AT_ONCE = 1 << 20


class Trees(NamedTuple):
    """One tree, or several end to end, with an entry for each node. A root is its tree's first."""

    left: NDArray[Any]
    """Counted from the root, and negative at a leaf."""
    right: NDArray[Any]
    feature: NDArray[Any]
    threshold: NDArray[Any]
    """A number goes left if it is at most this."""
    missing_goes_left: NDArray[Any]
    values: NDArray[Any]
    """Of shape (nodes, width): what a leaf adds to the outputs from its tree's first on."""
    sizes: Sequence[int]
    """Each tree's number of nodes."""
    first_output: Sequence[int]
    categories: Mapping[int, NDArray[np.uint32]] = {}
    """For each split on categories, a bit for each code that goes left."""


class Reading(NamedTuple):
    """A model that is a sum of trees and a constant, which has no part in the values."""

    trees: Sequence[Trees]
    encode: Callable[[Floats], NDArray[Any]]
    """From a `Problem`'s rows to the columns that the trees split on, rounded as by the model."""
    sources: NDArray[np.intp] | None = None
    """The feature behind each of those columns, unless they are the features in order."""


class Ensemble(NamedTuple):
    """All trees end to end, on only the columns that they use. `games/trees/` has the fields."""

    starts: NDArray[np.uint32]
    left: NDArray[np.int32]
    right: NDArray[np.int32]
    feature: NDArray[np.int32]
    threshold: Floats
    missing_goes_left: NDArray[np.bool_]
    category_set: NDArray[np.int32]
    category_starts: NDArray[np.uint32]
    category_bits: NDArray[np.uint32]
    values: Floats
    width: int
    first_output: NDArray[np.uint32]
    outputs: int


class TreeExplainer(Explainer):
    is_single = False
    """Whether the model adds its trees up in single precision."""

    @abstractmethod
    def reading(self, layout: Layout) -> Reading: ...

    def attribute(self, problem: Problem) -> Attribution:
        try:
            reading = self.reading(problem.layout)
        except (AttributeError, LookupError) as error:
            # Parts of what is read are private to their libraries.
            raise UnreadableError(f"it holds its trees in an unknown form ({error!r})") from error
        count, outputs = problem.predictions.shape
        values = np.zeros((count, len(problem.players.names), outputs))
        base_values = problem.background_predictions.mean(axis=0)
        if all(trees.left.max(initial=-1) < 0 for trees in reading.trees):
            return Attribution(values, base_values, "trees")
        ensemble, used = _joined(reading.trees, outputs)
        features = used if reading.sources is None else reading.sources[used]
        players, player_of = np.unique(problem.players.of_feature[features], return_inverse=True)

        def columns(rows: Floats) -> Floats:
            return np.ascontiguousarray(reading.encode(rows).T[used], np.float64).ravel()

        def report(first: int, rows: int, done: int, total: int) -> None:
            problem.run.report(first + rows * done // total, count)

        background = columns(problem.background)
        step = max(_NUMBERS_AT_ONCE // max(problem.rows.shape[1], len(players) * outputs), 1)
        for first in range(0, count, step):
            rows = problem.rows[first : first + step]
            runner = _checks.runner(problem.run.threads, partial(report, first, len(rows)))
            found = _core.trees.shapley(
                ensemble, columns(rows), background, player_of.astype(np.uint32), runner
            )
            values[first : first + step, players] = found.reshape(outputs, len(players), -1).T
        # The nodes' mean size stands for that of each tree's term.
        magnitude = np.abs(ensemble.values).mean() * len(ensemble.first_output)
        return Attribution(
            values, base_values, "trees", magnitude=magnitude, is_single=self.is_single
        )


def _joined(parts: Sequence[Trees], outputs: int) -> tuple[Ensemble, NDArray[np.intp]]:
    """The ensemble, and the columns that it uses."""

    def field(name: str, dtype: type) -> Any:
        return np.concatenate([getattr(x, name) for x in parts], dtype=dtype, casting="unsafe")

    def starts_of(sizes: Iterable[int]) -> NDArray[np.uint32]:
        return np.cumsum([0, *sizes], dtype=np.uint32)

    width, first_output = parts[0].values.shape[1], field("first_output", np.uint32)
    if first_output.max() + width > outputs:
        raise UnreadableError(f"its trees have more outputs than the {outputs} that it predicts")
    left, feature = field("left", np.int32), field("feature", np.int32)
    is_used = np.bincount(feature.compress(left >= 0)) > 0
    if not is_used.all():
        feature = (np.cumsum(is_used, dtype=np.int32) - 1).take(feature, mode="clip")
    sets = {
        start + node: bits
        for start, part in zip(starts_of(len(x.left) for x in parts).tolist(), parts, strict=False)
        for node, bits in part.categories.items()
    }
    category_set = np.full(len(left), -1, np.int32)
    category_set[list(sets)] = np.arange(len(sets))
    ensemble = Ensemble(
        starts=starts_of(size for part in parts for size in part.sizes),
        left=left,
        right=field("right", np.int32),
        feature=feature,
        threshold=field("threshold", np.float64),
        missing_goes_left=field("missing_goes_left", np.bool_),
        category_set=category_set,
        category_starts=starts_of(map(len, sets.values())),
        category_bits=np.concatenate([np.empty(0, np.uint32), *sets.values()]),
        values=field("values", np.float64).ravel(),
        width=width,
        first_output=first_output,
        outputs=outputs,
    )
    return ensemble, np.flatnonzero(is_used)


def as_numbers(layout: Layout, codes: Mapping[int, Sequence[int]], rows: Floats) -> Floats:
    """A copy with the model's own numbers for the levels: their `codes`, in the columns that have
    some, with NaN for UNMATCHED. Other levels can only be numbers, or text that spells them."""
    numbers = rows.copy(order="K")
    for place, levels in layout.levels.items():
        if place in codes:
            own = np.where(np.equal(codes[place], UNMATCHED), np.nan, codes[place])
        else:
            try:
                own = np.array(levels, np.float64)
            except (TypeError, ValueError):
                name = layout.names[place]
                raise UnreadableError(f"its codes for the feature {name!r} are unknown") from None
        numbers[:, place] = own[rows[:, place].astype(np.intp)]
    return numbers
