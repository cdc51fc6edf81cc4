"""The Shapley value from few of a game's values: within a budget, to a target error, or both."""

import numpy as np

from provender import _checks
from provender._types import Floats
from provender.games.definitions.base import Game
from provender.games.execution.evaluator import Evaluator
from provender.games.execution.executor import RunOptions
from provender.games.sampling.estimate import DEFAULT_SAMPLES, Estimate
from provender.games.sampling.regression import released
from provender.games.sampling.regression.design import (
    FEWEST_PLAYERS,
    MAX_PLAYERS,
    SAMPLER,
    Design,
    bytes_per_value,
    check_budget,
    check_memory,
    first_look,
    next_look,
)
from provender.games.sampling.regression.estimator import Estimator, FittedShares

# Pilots send the later draws to the sizes where the noise is. Without them, the error is up to 1.6
# times as large, on the vote. A smaller first one misleads more than it helps.
_LEAST_PILOT_PAIRS, _PILOT_GROWTH = 300, 4
# A target alone may take so much memory. Beyond that it goes to a sampler that needs none.
_MOST_BYTES = 1e9
# From so many pairs on, errors fall as the root of their number, which tells the need.
_SETTLED_PAIRS = 50_000


def estimate_within(
    game: Game, budget: int, target: float | None, seed: int | None, run: RunOptions
) -> Estimate | None:
    """By the regression estimator. None if it is for enumeration, which the budget covers."""
    count = len(game.players)
    if budget >= 2**count and (target is None or count < FEWEST_PLAYERS):
        return None
    check_budget(budget, count)
    if target is None:
        check_memory(budget, count)
    sample = _Sample(game, min(budget, 2**count), seed, run)
    sample.resume(budget if target is None else None)
    found = sample.grown(sample.most if target is None else first_look(count))
    while target is not None and not (sample.is_full or sample.meets(found, target)):
        found = sample.grown_toward(found, target)
    return sample.result(found)


def estimate_to_target(
    game: Game, target: float, seed: int | None, run: RunOptions
) -> Estimate | None:
    """With no budget. None if it is for permutation sampling: because the game has a kernel that
    makes values cheap, the sample would be too large, or a checkpoint holds permutations."""
    count = len(game.players)
    if game._reduction().native or not FEWEST_PLAYERS <= count <= MAX_PLAYERS:
        return None
    sample = _Sample(game, min(int(_MOST_BYTES / bytes_per_value(count)), 2**count), seed, run)
    if not sample.resume():
        return None
    found = sample.grown(first_look(count))
    while not sample.meets(found, target):
        pairs, excess = len(sample.design), min(float(found.stderr.max()) / target, 1e100)
        needed = min(pairs * excess**2, 2 ** min(count - 1, 64))
        if sample.is_full or (pairs >= _SETTLED_PAIRS and needed > 2 * sample.most):
            return None
        found = sample.grown_toward(found, target)
    return sample.result(found)._replace(samples=len(sample.design))


class _Sample:
    """A design that grows up to a budget, with the game's values on it."""

    def __init__(self, game: Game, budget: int, seed: int | None, run: RunOptions) -> None:
        count, self.most, self._run = len(game.players), budget // 2, run
        self._runner = _checks.runner(run.threads)
        self._evaluator = Evaluator(game, run, 2 * self.most, seed, resumes=True)
        self.design, self._values = Design(count, self._evaluator.seed), np.empty(0)
        # Games of one function share their values only if they draw alike, and so have no pilots.
        self._adapts = self._evaluator.oracle.outputs == 1
        pilot = count + 1 + max(3 * count // 2, _LEAST_PILOT_PAIRS)
        self._pilot = pilot if self._adapts else self.most

    @property
    def is_full(self) -> bool:
        return len(self.design) >= self.most

    @property
    def _shows_nothing(self) -> bool:
        """While all values are equal, the errors have no step by which to allow for rare ones."""
        return not np.ptp(self._values) and len(self.design) < min(DEFAULT_SAMPLES, self.most)

    def meets(self, found: FittedShares, target: float) -> bool:
        return bool(found.meet(target, self.design)[0]) and not self._shows_nothing

    def grown_toward(self, found: FittedShares, target: float) -> FittedShares:
        excess = np.inf if self._shows_nothing else float(found.stderr.max()) / target
        return self.grown(next_look(len(self.design), excess))

    def resume(self, budget: int | None = None) -> bool:
        """Starts with the draws of an earlier sampler, if the journal has them, and tells whether
        the journal suits this sampler. One that does not show its own budget had the given one."""
        evaluator, design, journal = self._evaluator, self.design, self._evaluator.journal
        if journal is None:
            return True
        if journal.version == 1 and journal.seed == design.seed:
            earlier = released.budget_of(journal.keys, design, self._adapts) or budget
            suits = earlier is not None
        else:
            origins = [origin for origin in journal.origins if origin.get("seed") == design.seed]
            earlier = next((x["budget"] for x in reversed(origins) if "budget" in x), None)
            suits = not origins or origins[-1]["sampler"].startswith("paired")
        if earlier is None or earlier // 2 > self.most:
            evaluator.drawn_by(SAMPLER)
        else:
            evaluator.drawn_by(SAMPLER, budget=earlier)
            neyman = self._allocation if self._adapts else None
            released.draw_again(design, earlier, journal.keys, neyman)
        return suits

    def grown(self, pairs: int) -> FittedShares:
        """The estimate from so many pairs, within the budget."""
        pairs = min(pairs, self.most)
        check_memory(2 * pairs, self.design.count)
        while len(self.design) < pairs:
            if len(self.design) >= self._pilot:
                self.design.allocation = self._allocation()
                self._pilot = _PILOT_GROWTH * len(self.design)
            self.design = self.design.grown(min(pairs, self._pilot))
        return self._estimator().estimate()

    def result(self, found: FittedShares) -> Estimate:
        evaluations, alone = len(self._values), self._values[2 : 2 * self.design.count + 2 : 2]
        if not self.is_full:
            self._run.report(evaluations, evaluations)
        values, stderr, reliable = (field[0] for field in found)
        return Estimate(values, alone - self._values[0], stderr, bool(reliable), None, evaluations)

    def _allocation(self) -> Floats:
        return self._estimator().neyman_allocation()

    def _estimator(self) -> Estimator:
        if len(new := self.design.coalitions(len(self._values) // 2)):
            self._values = np.append(self._values, self._evaluator.values(new))
        return Estimator(self.design, self._values[None, None], self._runner)
