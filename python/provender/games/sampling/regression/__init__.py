"""The regression estimator, with a fitted game as its control variate."""
