"""The regression estimator of the Shapley value, with a fitted game as its control variate.

`design` draws the coalitions, and `estimator` turns their values into shares and errors. The
control variate is a `surrogate`: a sum of `basis` games, chosen by `search` and weighted by
`fitting`.

Comments say what each heuristic earns, as the change in RMS error, or in the coverage of the 95%
intervals, when it alone is left out. They refer to the games of benches/known_games.py at budgets
of 1,000 and 10,000, or to smaller games of the same kinds. The constants are tuned.

The pilot fits a surrogate without interactions. So any change to that fit changes which coalitions
a seed draws, and with them what a saved journal is worth; see `design.SAMPLER`.
"""
