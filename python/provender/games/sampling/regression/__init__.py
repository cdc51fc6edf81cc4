"""The regression estimator of the Shapley value, with a fitted game as its control variate.

`design` says which coalitions to value, and `estimator` turns the values of any number of games
on them into shares and errors. `released` draws the coalitions that older journals hold. The
method, and the fit itself, are in rust/core/src/games/sampling/regression/mod.rs, which also says
what the figures in the comments refer to.
"""
