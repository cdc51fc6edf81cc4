"""Numbers of many items, where a bad cell spoils only its own item."""

import numpy as np

from provender import _checks
from provender._errors import InputError
from provender._types import Floats
from provender.tables.cells.text import error_in
from provender.tables.table import Table


class Faults(dict[int, str]):
    """The first thing wrong with each row."""

    def __init__(self, table: Table) -> None:
        super().__init__()
        self.table = table

    def numbers(
        self, column: int, *, blank: Floats | float | None = None, at_least: float = -np.inf
    ) -> Floats:
        """A blank is a fault, unless a value is given for it."""
        read, faults = self.table.tolerant_numbers([column])
        cells = self.table.peek(column) if faults else []
        for row, fault in faults.items():
            # A failed formula, or a column in percent, casts doubt on the other cells too.
            if error_in(str(cells[row])) or "%" in str(cells[row]):
                raise InputError(fault)
            self.setdefault(row, fault)
        values = read[:, 0] if blank is None else np.where(np.isnan(read[:, 0]), blank, read[:, 0])
        if blank is None:
            self.add(column, values, np.isnan(values), "a number")
        self.add(column, values, values < at_least, f"at least {at_least:g}")
        return values

    def add(self, column: int, values: Floats, wrong: np.ndarray, expected: str) -> None:
        for row in np.flatnonzero(wrong).tolist():
            found = "is empty" if np.isnan(values[row]) else f"holds {_checks.show(values[row])}"
            self.setdefault(row, f"{self.table.place(row, column)} {found}; it must be {expected}")
