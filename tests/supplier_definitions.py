import numpy as np


def random_market(rng, count):
    price = rng.uniform(1, 1 + 10 ** rng.uniform(-3, 0.5), count)
    return {
        "price": price,
        "unit_cost": price * rng.uniform(0, 0.99, count),
        "dispatch_cost": 10 ** rng.uniform(-2, 1, count),
        "demand_rate": 10 ** rng.uniform(-1, 3),
        "holding_cost": 10 ** rng.uniform(-0.5, 2),
        "min_frequency": rng.choice([0, 0.01], count) / count,
        "max_frequency": rng.choice([0.5, 5, np.inf], count),
    }
