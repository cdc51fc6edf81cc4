"""One interface to SciPy's two kinds of distribution object, with their faults mended."""

import math
from typing import Any

import numpy as np
import scipy

from provender._errors import InputError
from provender._types import Floats
from provender.renewal.quadrature import averages


def is_distribution(value: object) -> bool:
    return hasattr(value, "rvs") or hasattr(value, "ccdf")


class Distribution:
    """A frozen distribution such as `stats.gamma(2)`, or a newer one such as `stats.Normal()`."""

    def __init__(self, name: str, source: Any) -> None:
        if hasattr(source, "numargs"):
            if source.numargs:
                raise InputError(
                    f"{name} needs its parameters, as in {source.name}({source.shapes})"
                )
            source = source()
        if type(source) is scipy.stats.Normal:
            # The models have closed forms for the frozen one.
            source = scipy.stats.norm(source.mu, source.sigma)
        self.name, self.source = name, source
        self._frozen = hasattr(source, "dist")
        if self._frozen:
            self.is_discrete = isinstance(source.dist, scipy.stats.rv_discrete)
            self.source = _in_double_precision(source) if self.is_discrete else source
        elif hasattr(source, "ccdf"):
            # SciPy does not export this base class.
            self.is_discrete = any(
                c.__name__ == "DiscreteDistribution" for c in type(source).__mro__
            )
        else:
            raise InputError(f"{name} must be a distribution of one variable from scipy.stats")

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "pickled_mean": self.source.mean()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if not self._frozen:
            _restore(self.source)
        if not np.allclose(self.source.mean(), vars(self).pop("pickled_mean"), 1e-6, 1e-12, True):
            raise InputError(
                f"SciPy changed {self.name} in unpickling it; build the model again from its inputs"
            )

    def parameters(self) -> dict[str, Any]:
        """The parameters of a frozen distribution, by name. `loc` is always among them."""
        names = [*(self.source.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
        return {"loc": 0, **dict(zip(names, self.source.args, strict=False)), **self.source.kwds}

    def parameters_as(self, family: str) -> dict[str, float] | None:
        """Its parameters by name, if it is a frozen distribution of `family` with scalar ones."""
        if not self._frozen or type(self.source.dist) is not type(getattr(scipy.stats, family)):
            return None
        given = {"scale": 1, **self.parameters()}
        if any(not isinstance(x, int | float) and np.ndim(x) for x in given.values()):
            return None
        return {name: float(value) for name, value in given.items()}

    def support(self) -> tuple[float, float]:
        low, high = self.source.support()
        if np.ndim(low) or np.ndim(high):
            raise InputError(f"{self.name} must be one distribution, but has arrays as parameters")
        if math.isnan(low) or math.isnan(high):
            raise InputError(f"{self.name} has parameters that are not valid for its family")
        return float(low), float(high)

    def mean(self) -> float:
        with np.errstate(all="ignore"):
            mean = float(self.source.mean())
        if not math.isfinite(mean):
            raise InputError(f"{self.name} must have a finite mean, or no cost is finite")
        return mean

    def negative_part(self) -> float:
        """The chance of a negative value, which counts as no demand."""
        chance = 1 - float(self.survival(0.0)) if self.support()[0] < 0 else 0.0
        check_negative_part(self.name, chance)
        return chance

    def cell_averages(self, first: int, step: float, count: int) -> Floats:
        """The mean of P(D > x) over each of `count` cells, from cell `first` on."""
        return averages(self.survival, step * (first + np.arange(count + 1.0)))

    def survival(self, x: Any) -> Floats:
        """P(D > x), to full relative accuracy in the tail."""
        # SciPy's own survival function can be far slower, and is needed only in the tail.
        values = np.asarray(1 - self._probabilities(self.source.cdf, x))
        if (tail := values < 1e-3).any():
            function = self.source.sf if self._frozen else self.source.ccdf
            values[tail] = self._probabilities(function, np.asarray(x)[tail])
        return values

    def masses(self, x: Floats) -> Floats:
        return self._probabilities(self.source.pmf, x)

    def _probabilities(self, function: Any, x: Any) -> Floats:
        with np.errstate(all="ignore"):
            values: Floats = np.asarray(function(x), dtype=np.float64)
        if np.isnan(values).any():
            place = np.asarray(x).flat[np.isnan(values).argmax()]
            raise InputError(f"{self.name} gives NaN as a probability at {place:g}")
        return values.clip(0.0, 1.0)

    def quantile(self, chance: Any, *, upper: bool = False) -> Any:
        """The value with this chance below it, or above it if `upper`."""
        names = ("ppf", "isf") if self._frozen else ("icdf", "iccdf")
        with np.errstate(all="ignore"):
            return getattr(self.source, names[upper])(chance)

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        if self._frozen:
            return np.asarray(self.source.rvs(count, random_state=rng), dtype=np.float64)
        return np.asarray(self.source.sample(count, rng=rng), dtype=np.float64)


def check_negative_part(name: str, chance: float) -> None:
    if chance >= 0.5:
        raise InputError(
            f"{name} is negative with probability {chance:.3g}. Negative values count as "
            "no demand, but must be less likely than positive ones"
        )


def _in_double_precision(frozen: Any) -> Any:
    """The same discrete distribution, with masses that sum to 1 in double precision.

    SciPy keeps rounded probabilities and float32 parameters as given, and then they do not.
    """
    family, parameters = frozen.dist, (*frozen.args, *frozen.kwds.values())
    if hasattr(family, "pk") and abs((masses := np.asarray(family.pk, float)).sum() - 1) > 1e-12:
        family = scipy.stats.rv_discrete(values=(family.xk, masses / masses.sum()))
    elif not any(getattr(x, "dtype", None) in ("float16", "float32") for x in parameters):
        return frozen
    return family(
        *map(np.float64, frozen.args), **{name: np.float64(x) for name, x in frozen.kwds.items()}
    )


def _restore(source: Any) -> None:
    """Mends one of SciPy's newer distributions, and those inside it, after unpickling.

    SciPy 1.17 loads every `Normal` as the standard one, though with its parameters still stored.
    The cached moments go too, so that comparing the mean tests what was loaded.
    """
    state = vars(source)
    for inner in (*state.get("_components", ()), *([state["_dist"]] if "_dist" in state else ())):
        _restore(inner)
    if type(source).__name__ == "StandardNormal" and state.get("_parameters"):
        source.__class__ = scipy.stats.Normal
    if type(state.get("_tol")) is object:
        # The marker for no tolerance is known by its identity, which a pickle loses.
        source.tol = scipy.stats.Normal().tol
    if hasattr(source, "_update_parameters"):
        # This also defines the parameters' attributes, which a new process lacks.
        source._update_parameters(**source._original_parameters)
