"""Prints, as JSON, the estimates and own seconds of shapiq's best estimators.

Usage: `python shapiq_estimates.py GAME BUDGET SEEDS [ESTIMATOR ...]`, in a Python that has
shapiq 1.8.
"""

import json
import sys
from functools import partial

from shapiq import approximator

from known_games import GAMES, Stopwatch

BUDGET = int(sys.argv[2])
# By default OddSHAP fits a term for every ten values, which at 100,000 takes over 6 GB.
MOST_ODD_TERMS = 2000

ESTIMATORS = {
    "LeverageSHAP": approximator.LeverageSHAP,
    "KernelSHAP": partial(approximator.KernelSHAP, pairing_trick=True),
    "OddSHAP": partial(approximator.OddSHAP, interaction_factor=max(10, BUDGET // MOST_ODD_TERMS)),
    "RegressionMSR": partial(approximator.RegressionMSR, index="SV"),
}


def estimate(estimator, game, seed):
    watch = Stopwatch(game.fn)
    found = estimator(game.players, random_state=seed).approximate(BUDGET, watch)
    seconds = watch.seconds_outside()
    return {"values": [float(found[(i,)]) for i in range(game.players)], "seconds": seconds}


if __name__ == "__main__":
    game, seeds = GAMES[sys.argv[1]], range(int(sys.argv[3]))
    runs = {
        name: [estimate(ESTIMATORS[name], game, seed) for seed in seeds]
        for name in sys.argv[4:] or ESTIMATORS
    }
    print(json.dumps(runs))
