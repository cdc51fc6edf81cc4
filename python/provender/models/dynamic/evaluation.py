"""Policy evaluation for given (s, S) levels, when discrete and continuous demands are mixed.

Whether a stock of exactly 50 meets a demand of exactly 50 is lost on a grid. So each distribution
here keeps its atoms, the amounts that have a chance of their own, where they are. Only the rest is
a histogram.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import accumulate, groupby, islice
from typing import NamedTuple, Self

import numpy as np
import scipy

from provender._types import Floats
from provender.models.dynamic.grid import NORMAL_REACH, Masses, Normal, PeriodDemand, reach, spread
from provender.models.inventory.demand import ContinuousDemand, WholeDemand

# Amounts that differ by less than this part of a cell differ by rounding.
_TIE = 1e-7
# The lightest atoms beyond this many, which hold under 0.4% each, join the histogram.
_MOST_ATOMS = 256
_NEGLIGIBLE = 1e-14
# Beyond this many multiplications, a convolution is faster by FFT.
_MOST_DIRECT_WORK = 200_000

_NO_CELLS = Masses(0, np.empty(0))


class _Mixed(NamedTuple):
    """A distribution, in units of one cell."""

    atoms: Floats
    """In rising order."""
    masses: Floats
    cells: Masses = _NO_CELLS
    """Cell k spreads its chance evenly from k to k + 1."""

    @classmethod
    def certain(cls, amount: float) -> Self:
        return cls(np.array([amount]), np.ones(1))

    def plus(self, other: Self) -> "_Mixed":
        """The sum of two independent amounts."""
        # Two even spreads add up to a triangle over two cells.
        both = _convolved(_convolved(self.cells, other.cells), Masses(0, np.full(2, 0.5)))
        crossed = (
            _convolved(spread(a.atoms, a.masses), b.cells)
            for a, b in ((self, other), (other, self))
            if len(a.atoms) and len(b.cells.masses)
        )
        atoms, masses = np.add.outer(self.atoms, other.atoms), np.outer(self.masses, other.masses)
        return _gathered(atoms.ravel(), masses.ravel(), both, *crossed)

    def risk(self, demand: Self) -> float:
        """The chance that this and an independent `demand` add up to more than 0."""
        return (
            float(self.masses @ demand.chance_above(-self.atoms))
            + float(demand.masses @ self._cells_above(-demand.atoms))
            + float(self.cells.masses @ demand._cells_above(-self._centres()))
        )

    def chance_above(self, amounts: Floats) -> Floats:
        beyond = _tail_sums(self.masses)[self.atoms.searchsorted(amounts + _TIE)]
        return beyond + self._cells_above(amounts)

    def _cells_above(self, amounts: Floats) -> Floats:
        first, cells = self.cells
        return np.interp(amounts, first + np.arange(len(cells) + 1), _tail_sums(cells))

    def split(self, edge: int) -> tuple["_Mixed", float]:
        """The part below an edge of the cells, and the chance of the rest."""
        first, cells = self.cells
        atom, cell = self.atoms.searchsorted(edge - _TIE), max(edge - first, 0)
        below = _Mixed(self.atoms[:atom], self.masses[:atom], Masses(first, cells[:cell]))
        return below, float(self.masses[atom:].sum() + cells[cell:].sum())

    def first_moment(self) -> float:
        return float(self.atoms @ self.masses) + float(self.cells.masses @ self._centres())

    def _centres(self) -> Floats:
        first, cells = self.cells
        return np.arange(len(cells), dtype=np.float64) + (first + 0.5)


def covering(order_up_to: Floats, demands: Sequence[PeriodDemand], step: float) -> Floats:
    """Lifts each level that falls short of a run of certain demands by less than a step."""
    # A multiple of the step can miss a whole number in the last digit.
    levels, start = np.round(order_up_to, 9 - math.floor(math.log10(step))), 0
    for is_certain, group in groupby(demands, lambda x: isinstance(x, Normal) and x.sd == 0):
        means = np.array([each.mean for each in group])
        for t in range(len(means) * is_certain):
            level, needs = levels[start + t], means[t:].cumsum()
            levels[start + t] = needs[needs < level + step * (1 - _TIE)].max(initial=level)
        start += len(means)
    return levels


def evaluate(
    demands: Sequence[PeriodDemand],
    reorder_point: Floats,
    order_up_to: Floats,
    initial_stock: float,
    lead_time: int,
    step: float,
) -> Floats:
    """Three rows: each period's chance of an order, mean order and chance of ending short.

    The reorder points lie halfway between multiples of `step`.
    """
    cell = step / 2
    chance, size, risk = figures = np.zeros((3, len(demands)))
    # The inventory position is negated, so that demand adds to it.
    deficit, mean = _Mixed.certain(-initial_stock / cell), -initial_stock / cell
    early = accumulate((_in_cells(each, cell) for each in demands[:lead_time]), _Mixed.plus)
    risk[:lead_time] = list(map(deficit.risk, early))
    for t, (demand, lead_time_demand) in enumerate(_lead_time_demands(demands, lead_time, cell)):
        edge, target = round(-reorder_point[t] / cell), -order_up_to[t] / cell
        kept, chance[t] = deficit.split(edge)
        if chance[t]:
            # The mean is known exactly, where the histogram lacks a long tail's part of it.
            ordering = max(mean - kept.first_moment(), edge * chance[t])
            size[t] = ordering - target * chance[t]
            atoms, masses = np.append(kept.atoms, target), np.append(kept.masses, chance[t])
            deficit = _gathered(atoms, masses, kept.cells)
        risk[t + lead_time] = deficit.risk(lead_time_demand)
        deficit, mean = deficit.plus(demand), mean - size[t] + _mean(demands[t]) / cell
    size *= cell
    chance.clip(max=1.0, out=chance)
    return figures


def _lead_time_demands(
    demands: Sequence[PeriodDemand], lead_time: int, cell: float
) -> Iterator[tuple[_Mixed, _Mixed]]:
    """For each order that arrives in time, its period's demand and that until it has arrived.

    With the horizon cut into blocks that long, each is a suffix of one and a prefix of the next.
    """
    coming = (_in_cells(each, cell) for each in demands)
    block = list(islice(coming, lead_time + 1))
    while len(block) > lead_time:
        following = list(islice(coming, lead_time + 1))
        whole, *ends = reversed(list(accumulate(reversed(block), _Mixed.plus)))
        yield block[0], whole
        starts = accumulate(following, _Mixed.plus)
        yield from zip(block[1:], map(_Mixed.plus, ends, starts), strict=False)
        block = following


def _mean(demand: PeriodDemand) -> float:
    if not isinstance(demand, Normal) or demand.sd == 0:
        return demand.mean
    z = demand.mean / demand.sd
    density = math.exp(-z * z / 2) / math.sqrt(2 * math.pi)
    return float(demand.mean * scipy.special.ndtr(z) + demand.sd * density)


def _in_cells(demand: PeriodDemand, cell: float) -> _Mixed:
    if isinstance(demand, WholeDemand):
        amounts, masses = demand.chances()
        return _gathered(amounts / cell, masses)
    if isinstance(demand, ContinuousDemand):
        first, last = math.floor(demand.low / cell), math.ceil(reach(demand) / cell)
        above = demand.distribution.survival(cell * np.arange(first, last + 1.0))
    elif demand.sd < _TIE * cell:
        return _Mixed.certain(demand.mean / cell)
    else:
        mean, sd = demand.mean / cell, demand.sd / cell
        first, last = (
            max(math.floor(mean - NORMAL_REACH * sd), 0),
            math.ceil(mean + NORMAL_REACH * sd),
        )
        above = scipy.special.ndtr((mean - np.arange(first, last + 1)) / sd)
    # The negative part counts as no demand.
    cells = -np.diff(above, append=0.0)
    return _gathered(np.array([float(first)]), 1 - above[:1], Masses(first, cells))


def _gathered(atoms: Floats, masses: Floats, *histograms: Masses) -> _Mixed:
    """With equal atoms merged, the lightest spread over their cells, and the histograms added."""
    order = np.flatnonzero(masses > _NEGLIGIBLE)
    order = order[atoms[order].argsort()]
    atoms, masses = atoms[order], masses[order]
    if len(atoms) > 1:
        starts = np.flatnonzero(np.diff(atoms, prepend=-np.inf) > _TIE)
        atoms, masses = atoms[starts], np.add.reduceat(masses, starts)
    if len(atoms) > _MOST_ATOMS:
        light = np.sort(masses.argsort()[:-_MOST_ATOMS])
        histograms += (spread(atoms[light] - 0.5, masses[light]),)
        atoms, masses = np.delete(atoms, light), np.delete(masses, light)
    return _Mixed(atoms, masses, _added([each for each in histograms if len(each.masses)]))


def _added(histograms: Sequence[Masses]) -> Masses:
    if not histograms:
        return _NO_CELLS
    least = min(first for first, _ in histograms)
    total = np.zeros(max(first + len(cells) for first, cells in histograms) - least)
    for first, cells in histograms:
        total[first - least :][: len(cells)] += cells
    if not len(kept := np.flatnonzero(total > _NEGLIGIBLE)):
        return _NO_CELLS
    return Masses(least + int(kept[0]), total[kept[0] : kept[-1] + 1].clip(0.0))


def _convolved(a: Masses, b: Masses) -> Masses:
    if not (work := len(a.masses) * len(b.masses)):
        return _NO_CELLS
    if work <= _MOST_DIRECT_WORK:
        return Masses(a.first + b.first, np.convolve(a.masses, b.masses))
    length = len(a.masses) + len(b.masses) - 1
    size = 1 << length.bit_length()
    spectrum = np.fft.rfft(a.masses, size) * np.fft.rfft(b.masses, size)
    return Masses(a.first + b.first, np.fft.irfft(spectrum)[:length])


def _tail_sums(masses: Floats) -> Floats:
    return np.append(masses[::-1].cumsum()[::-1], 0.0)
