"""How a message quotes a user's value."""

import reprlib
from typing import Any

import numpy as np


def show(value: Any) -> str:
    return "NaN" if np.isnan(value) else f"{value:.12g}"


def brief(value: object) -> str:
    return reprlib.repr(value)
