"""The rows and the background, matched to the model's features and to each other."""

from collections.abc import Callable, Hashable, Sequence
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np

from provender import _checks
from provender._errors import InputError, warn
from provender._keyed import Keyed
from provender._labelled import order_of
from provender._types import Floats
from provender._wording import some
from provender.explainers.columns import Column, Source, coded, read_source
from provender.explainers.layout import Feature, Layout


class Signature(NamedTuple):
    """What a model says of the tables that it takes. A plain function says nothing."""

    size: int | None = None
    """Its number of features."""
    names: Sequence[Hashable] | None = None
    is_strict: bool = False
    """Whether it wants frames if it has names, and arrays if it has none, as scikit-learn does."""
    spelling: Callable[[Hashable], Hashable] | None = None
    """How it turns a column's title into one of its names."""
    absent: float = 0.0
    """What it takes an entry for that a sparse matrix does not store."""
    takes_arrow_levels: bool = True
    """Whether it can be given a Polars or Arrow column that is not numeric."""

    @classmethod
    def of(cls, model: Any) -> "Signature":
        """By scikit-learn's conventions. A bound method speaks for its model."""
        model = getattr(model, "__self__", model)
        count = getattr(model, "n_features_in_", None)
        names = getattr(model, "feature_names_in_", None)
        # Some models that follow the conventions in part report 0 features.
        return cls(count or None, None if names is None else list(names), is_strict=bool(count))


class Inputs(NamedTuple):
    layout: Layout
    rows: Floats
    background: Floats
    index: Any
    """The rows' labels, or None."""


def read_inputs(rows: Any, background: Any, signature: Signature) -> Inputs:
    given = read_source("rows", rows, signature.absent)
    reference = read_source("background", background, signature.absent)
    given, reference = (_as_the_model_has_it(source, signature) for source in (given, reference))
    names = given.titles or reference.titles or signature.names
    count = len(names or given.columns)
    is_reordered = given.titles and reference.titles and given.titles != reference.titles
    owner = "rows" if given.titles or not names else "background"
    given, reference = (_in_order(source, names, count, owner) for source in (given, reference))
    if is_reordered and signature.size and not signature.names:
        warn(
            "rows and background have their columns in different orders, and the model has no "
            "feature names, so it gets them in the order of rows"
        )

    # The background is the likelier to have the dtypes that the model was fitted on.
    lead, other = (
        (given, reference) if given.library and not reference.library else (reference, given)
    )
    library = lead.library or (
        "numpy" if not (given.titles or reference.titles) else _any_library()
    )
    has_levels = any(c.feature.levels is not None for c in (*given.columns, *reference.columns))
    if signature.is_strict and signature.names is not None:
        library = lead.library or _any_library()
    elif signature.is_strict and not has_levels:
        library = "numpy"
    pairs = [_merged(*pair) for pair in zip(lead.columns, other.columns, strict=True)]
    # One row of a frame, as a list or a Series, has lost its columns' dtypes.
    may_narrow = bool(lead.library and not other.library)
    features = [_in_library(library, lead.library or "numpy", *pair, may_narrow) for pair in pairs]
    if library == "numpy" and not has_levels:
        dtype = np.result_type(*{feature.dtype for feature in features})
        features = [Feature(dtype)] * count
    matrices = {
        source.name: _matrix(source, [pair[side] for pair in pairs], has_levels)
        for side, source in enumerate((lead, other))
    }
    layout = Layout(tuple(names or range(count)), features, library)
    if layout.levels and library not in ("numpy", "pandas") and not signature.takes_arrow_levels:
        named = some("feature", [repr(layout.names[place]) for place in layout.levels])
        raise InputError(f"this model takes categories only in a pandas frame, as for {named}")
    return Inputs(layout, matrices["rows"], matrices["background"], given.index)


def _any_library() -> str:
    return next((name for name in ("pandas", "polars") if find_spec(name)), "numpy")


def _as_the_model_has_it(source: Source, signature: Signature) -> Source:
    count = len(signature.names) if signature.names else signature.size or len(source.columns)
    return _in_order(source, signature.names, count, "the model", signature.spelling)


def _in_order(
    source: Source,
    names: Sequence[Hashable] | None,
    count: int,
    owner: str,
    spelling: Callable[[Hashable], Hashable] | None = None,
) -> Source:
    if (own := source.titles) is not None and names is not None:
        titles = list(map(spelling, own)) if spelling else own
        is_bare = own == list(range(len(titles)))
        order = order_of(source.name, Keyed(titles, (), is_bare), names, "feature")
        if order is None:
            source = source._replace(titles=None)
        elif order != list(range(count)):
            columns = [source.columns[place] for place in order]
            titles = [own[place] for place in order]
            source = source._replace(columns=columns, titles=titles, matrix=None)
    if (found := len(source.columns)) != count:
        known = f": {_checks.brief(list(names))}" if names else ""
        raise InputError(
            f"{source.name} has {found:,} feature{'s' * (found > 1)}, but {owner} has "
            f"{count:,}{known}"
        )
    return source


def _merged(lead: Column, other: Column) -> tuple[Column, Column]:
    """Both with one list of levels, if either has any."""
    if lead.feature.levels is None and other.feature.levels is None:
        return lead, other
    # Text among numbers fits no dtype of numbers.
    dtype = None if lead.feature.levels is None else lead.feature.dtype
    lead, other = (
        coded(c.cells.tolist()) if c.feature.levels is None else c for c in (lead, other)
    )
    own = lead.feature.levels or ()
    joined = coded([*own, *(other.feature.levels or ())], dtype)
    places = joined.cells[len(own) :]
    return Column(lead.cells, joined.feature), Column(places[other.cells], joined.feature)


def _in_library(
    library: str, leading_library: str, lead: Column, other: Column, may_narrow: bool
) -> Feature:
    """The lead's feature, with a dtype of `library` that holds the cells of both. Unless it
    `may_narrow`, that is no smaller kind of whole number, on which arithmetic would differ."""
    dtype, levels, _ = lead.feature
    is_narwhals = library not in ("numpy", "pandas")
    if levels is not None:
        if library != leading_library:
            return Feature(None, levels)
        if library == "pandas" and hasattr(dtype, "categories"):
            unseen = [x for x in levels if x is not None and x not in dtype.categories]
            dtype = type(dtype)([*dtype.categories, *unseen], dtype.ordered) if unseen else dtype
        return Feature(dtype, levels)
    has_nulls = lead.feature.has_nulls or other.feature.has_nulls
    is_same = type(dtype) is type(other.feature.dtype) and dtype == other.feature.dtype
    if is_narwhals:
        import narwhals

        is_kept = is_same and library == leading_library
        return Feature(dtype if is_kept else narwhals.Float64, None, has_nulls)
    if is_same and library == leading_library:
        return Feature(dtype)
    if not may_narrow and lead.cells.dtype.kind != "f":
        return Feature(np.result_type(lead.cells, other.cells))
    with np.errstate(invalid="ignore", over="ignore"):
        fits = np.array_equal(other.cells.astype(lead.cells.dtype), other.cells, equal_nan=True)
    return Feature(lead.cells.dtype if fits else np.dtype(np.float64))


def _matrix(source: Source, columns: list[Column], has_levels: bool) -> Floats:
    if source.matrix is not None and not has_levels:
        matrix = np.require(source.matrix, requirements="A").view()
    else:
        _checks.fits_memory(f"reading {source.name}", 8.0 * len(columns) * len(columns[0].cells))
        matrix = np.stack([column.cells for column in columns], dtype=np.float64).T
    matrix.setflags(write=False)
    return matrix
