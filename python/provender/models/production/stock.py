import numpy as np

from provender._types import Floats


def produce_up_to(wanted: Floats, forecast: Floats, initial_stock: float) -> tuple[Floats, Floats]:
    """Production and expected closing stock, when each period is topped up to close at `wanted`.

    Production is never negative, so a period that opens with more carries the surplus forward.
    """
    production, closing = [], []
    stock = initial_stock
    for level, demand in zip(wanted.tolist(), forecast.tolist(), strict=True):
        left = stock - demand
        stock = max(left, level)
        production.append(stock - left)
        closing.append(stock)
    return np.array(production), np.array(closing)
