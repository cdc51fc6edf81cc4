"""Columns under a header, from a file or a data frame, that remember where each cell came from."""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from provender import _checks
from provender._errors import InputError
from provender._types import Floats
from provender._wording import some
from provender.tables.cells.columns import Column, Distinct, combined
from provender.tables.cells.numbers import Evidence, Notation, RowFaults
from provender.tables.cells.text import amount_in, error_in, is_dash, readings, text_of
from provender.tables.cells.titles import LABELS, bare_name, normal_name, spellings
from provender.tables.ids import Id, doubts_about, first_repeat, own_name, written_name
from provender.tables.kinds import KIND_OF, Scope, unit_of_title
from provender.tables.options import Mark, Reading
from provender.tables.periods.names import form_of
from provender.tables.units import Unit


@dataclass(eq=False)
class Table:
    name: str
    header: list[str]
    cells: list[Column]
    rows: NDArray[Any]
    """Each row's number, as a spreadsheet shows it."""
    reading: Reading
    is_comma_separated: bool = False
    unmerged: dict[int, Column] = field(default_factory=dict)
    """Columns in which a merged cell stands in each of its rows, as a name or a setting does."""
    across: str = ""
    """What the titles are, where a pivoted frame says so."""
    remarks: list[str] = field(default_factory=list)
    """For the line that says what was read."""
    unit_row: dict[int, Unit] = field(default_factory=dict)
    """What a row of units says of each column."""
    scope: Scope | None = None
    _sought: dict[str, int | None] = field(default_factory=dict)
    _numeric: dict[int, bool] = field(default_factory=dict)
    """The columns that were read as numbers, and whether their cells have units."""
    _filled: dict[int, Column] = field(default_factory=dict, init=False)
    _synonyms: dict[int, str] = field(default_factory=dict, init=False)
    _labelled: set[int] = field(default_factory=set, init=False)
    _used: set[int] = field(default_factory=set, init=False)

    def __len__(self) -> int:
        return len(self.rows)

    def note(self, remark: str) -> None:
        self.reading.note(f"{self.name}: {remark}")

    def warn(self, remark: str) -> None:
        self.reading.warn(f"{self.name}: {remark}")

    def keep_rows(self, kept: NDArray[np.bool_]) -> None:
        if self.reading.fill_down:
            # A row that goes may hold the name of those below it.
            self._filled = {c: self._shown(c).take(kept) for c in range(len(self.cells))}
        self.rows = self.rows[kept]
        self.cells = [column.take(kept) for column in self.cells]
        self.unmerged = {place: column.take(kept) for place, column in self.unmerged.items()}

    def title(self, column: int) -> str:
        return self.header[column] or str(column + 1)

    def place(self, row: int, column: int) -> str:
        return f"{self.name}, row {self.rows[row]}, column {self.title(column)}"

    def where(self, column: int) -> str:
        return f"{self.name}, column {self.title(column)}"

    def how_to_fill(self) -> str:
        return f"; if a blank repeats the cell above, give {self.reading.spell('fill_down')}"

    def titled(self, title: str) -> int | None:
        """The column of this very title, whatever its case and spacing."""
        found = [i for i, each in enumerate(self.header) if normal_name(each) == normal_name(title)]
        exact = [i for i in found if self.header[i] == title]
        if len(exact or found) > 1:
            raise InputError(f"{self.name} has {len(found)} columns named {title}; keep one")
        return next(iter(exact or found), None)

    def chosen(self, name: str) -> list[int]:
        """The columns that the user has named for this purpose."""
        found = [self.titled(title) for title in self.reading.columns.get(name, ())]
        return [] if None in found else [column for column in found if column is not None]

    def find(self, name: str, *, besides: Iterable[int | None] = ()) -> int | None:
        """The column for this purpose: as the user says, by that name, or by a synonym."""
        self._sought[name] = self._search(name, besides)
        return self._sought[name]

    def _search(self, name: str, besides: Iterable[int | None]) -> int | None:
        if chosen := self.chosen(name):
            return chosen[0]
        if self.reading.columns.get(name) == ("none",):
            return None
        taken = {*besides, *chain.from_iterable(map(self.chosen, self.reading.columns))}
        bare = {i: bare_name(title) for i, title in enumerate(self.header) if i not in taken}
        present = set(bare.values())
        found = [spelling for spelling in dict.fromkeys(spellings(name)) if spelling in present]
        if not found:
            return None
        is_synonym = found[0] != normal_name(name) and name not in LABELS
        columns = [i for i, title in bare.items() if title in (found if is_synonym else found[:1])]
        if len(columns) > 1:
            raise self.either(name, columns)
        if is_synonym:
            self._synonyms[columns[0]] = name
        return columns[0]

    def read_as(self, name: str, column: int) -> int:
        """For a column that was found otherwise than by its title."""
        self._sought[name] = column
        return column

    def role(self, column: int) -> str:
        """The name under which the column was found, if any."""
        return next((name for name, found in self._sought.items() if found == column), "")

    def columns_as(self, name: str) -> list[int]:
        """The column that was read under this name, if any."""
        column = self._sought.get(name)
        return [column] if column is not None and column in self._used else []

    def missing(self) -> list[str]:
        """The names that were looked for in vain, as far as the user can name their columns."""
        names = self._sought if self.reading.names is None else self.reading.names
        return [name for name in self._sought if name in names and not self.columns_as(name)]

    def numeric_columns(self) -> list[int]:
        return sorted(self._used.intersection(self._numeric))

    def has_units_in_cells(self, column: int) -> bool:
        return self._numeric[column]

    def headings(self, column: int) -> list[Unit]:
        """The units that the column's title and a row of units give it."""
        titled = unit_of_title(self.header[column], self.role(column))
        return [unit for unit in (titled, self.unit_row.get(column)) if unit]

    def synonyms_read(self) -> dict[int, str]:
        """The columns that were read under a name other than their title."""
        return {column: name for column, name in self._synonyms.items() if column in self._used}

    def either(self, name: str, columns: Sequence[int]) -> InputError:
        """The question which of these columns is meant."""
        titles = [self.header[column] for column in columns]
        for title in titles:
            # Refuses two columns of one title, which --column could not tell apart.
            self.titled(title)
        options = " or ".join(self.reading.spell("column", (name, title)) for title in titles)
        return InputError(f"{self.name}: {name} could be {' or '.join(titles)}; give {options}")

    def column(self, name: str, *, besides: Iterable[int | None] = ()) -> int:
        found = self.find(name, besides=besides)
        if found is None:
            raise self.lacks(name)
        return found

    def lacks(self, name: str, likely: Sequence[int] = ()) -> InputError:
        options = [self.reading.spell("column", (name, self.header[c])) for c in likely[:4]]
        return InputError(
            f"{self.name} needs a column named {name}, but has "
            f"{some('column', [title or '(unnamed)' for title in self.header], 8)}; "
            + (f"name it with {' or '.join(options)}" if options else self.how_to_name(name))
        )

    def how_to_name(self, name: str) -> str:
        remedies = (
            f"name it with --column {name}=TITLE",
            f"name it with columns={{{name!r}: title}}",
        )
        return self.reading.remedy(*remedies)

    def scratch(self) -> "Table":
        """A copy to try things on, without counting any column as read."""
        return replace(self, remarks=[])

    def mark_read(self, column: int) -> None:
        self._used.add(column)

    def unread(self) -> list[int]:
        return [column for column in range(len(self.header)) if column not in self._used]

    def is_index(self, column: int) -> bool:
        """Whether this is only the row numbers that pandas or R write first."""
        if column or normal_name(self.header[0]) not in ("", "index"):
            return False
        texts = self.head(0)
        return all(map(str.isdigit, texts)) and set(map(form_of, texts)) != {"date"}

    def head(self, column: int) -> list[str]:
        """The first cells that hold anything."""
        return list(map(text_of, self.cells[column].head(100)))

    def _shown(self, column: int) -> Column:
        if column in self._filled:
            return self._filled[column]
        cells = self.unmerged.get(column, self.cells[column])
        return cells.filled_down() if self.reading.fill_down else cells

    def names(self, column: int) -> Distinct:
        """The cells as names, with None for a blank. In a file every name is text."""
        cells = self._shown(column).distinct()
        return cells.renamed(own_name if self.reading.is_frame else written_name)

    def peek(self, column: int) -> list[Hashable]:
        """Each row's name, without counting the column as read."""
        return self.names(column).tolist()

    def keys(self, columns: Sequence[int], *, blanks: bool = False) -> Distinct:
        """The checked `names` of one column, or the ids that stand in several."""
        parts = [self._checked_names(column, blanks) for column in columns]
        if len(parts) == 1:
            return parts[0]
        titles = [self.header[column] for column in columns]
        return combined(parts).renamed(lambda row: None if None in row else Id.of(titles, row))

    def _checked_names(self, column: int, blanks: bool) -> Distinct:
        self._labelled.add(column)
        self._used.add(column)
        keys = self.names(column)
        if not blanks and None in keys.names:
            raise InputError(
                f"{self.place(keys.first_row(None), column)} is empty{self.how_to_fill()}"
            )
        for name in filter(error_in, (name for name in keys.names if isinstance(name, str))):
            raise InputError(f"{self.place(keys.first_row(name), column)} {error_in(name)}")
        for doubt in doubts_about(keys.names, self.title(column)):
            self.warn(doubt)
        return keys

    def labels(self, column: int, *, blanks: bool = False) -> list[Hashable]:
        return self.ids([column], blanks=blanks)

    def ids(self, columns: Sequence[int], *, blanks: bool = False) -> list[Hashable]:
        """Each row's key."""
        return self.keys(columns, blanks=blanks).tolist()

    def distinct(self, column: int, kind: str) -> list[Hashable]:
        """`labels` that no two rows share."""
        names = self.labels(column)
        self.refuse_repeats(names, column, f"the {kind}")
        return names

    def refuse_repeats(
        self, keys: Sequence[Hashable], column: int, what: str, remedy: str = ""
    ) -> None:
        if repeat := first_repeat(keys):
            first, row = repeat
            name = text_of(self.cells[column][row])
            raise InputError(
                f"{self.place(row, column)} holds {name!r}, and repeats {what} of row "
                f"{self.rows[first]}{remedy}"
            )

    def is_numeric(self, column: int) -> bool:
        """Whether most of the first cells that hold anything are numbers."""
        texts = self.head(column)
        return 2 * sum(bool(readings(text)) or is_dash(text) for text in texts) > len(texts)

    def tolerant_numbers(
        self, columns: Sequence[int], *, settings: bool = False, **notation: bool
    ) -> tuple[Floats, Mapping[int, str]]:
        """A column of values for each of `columns`, with NaN for a blank or a fault, and each
        row's first fault.

        `settings`, such as a lead time, hold for all the rows of a merged cell, and a dash is none.
        """
        self._used.update(columns)
        _checks.fits_memory(f"reading {self.name}", 8 * len(self) * (len(columns) + 2))
        values, faults = np.empty((len(self), len(columns)), order="F"), dict[int, int]()
        written = Notation(self._decimal_mark(columns), dash=not settings, **notation)
        cells = {
            c: self.unmerged.get(c, self.cells[c]) if settings else self.cells[c] for c in columns
        }
        for place, column in reversed(list(enumerate(columns))):
            rows = self._read(written, column, cells[column], values[:, place])
            faults |= dict.fromkeys(rows.tolist(), column)

        def explain(row: int, column: int) -> str:
            fault = written.fault(text_of(cells[column][row]), self.reading)
            return f"{self.place(row, column)} {fault}"

        return values, RowFaults(faults, explain)

    def _read(
        self, written: Notation, column: int, cells: Column, into: Floats
    ) -> NDArray[np.intp]:
        """Writes a column's numbers `into` an array, and returns the rows that hold no number."""
        name = self.role(column)
        if name in ("sd", "spread"):
            written = written._replace(plus_minus=True)
        faults, has_units = written.read(cells, into)
        # Among bare numbers, "5 t" may well be in another unit than they are.
        if len(faults) and (has_units or self.headings(column) or not np.nan_to_num(into).any()):
            faults, has_units = written._replace(any_unit=True).read(cells, into)
        self._numeric[column] = has_units
        if written.percent:
            self._apply_percent_heading(column, cells, into)
        return faults

    def _decimal_mark(self, columns: Sequence[int]) -> Mark:
        """1,234 and 1.234 could have either. The numbers around them usually tell."""
        own = Evidence.of(self.cells[column] for column in columns)
        if mark := self.reading.decimal or own.mark:
            return mark
        standard = self.is_comma_separated or self.reading.is_frame
        if not own.unsure or (standard and not any("," in text for text in own.unsure)):
            return "point"
        others = (cells for column, cells in enumerate(self.cells) if column not in self._labelled)
        if mark := Evidence.of(others).mark:
            return mark
        text = own.unsure[0]
        values = readings(amount_in(text))
        if mark := own.by_size(self.cells[column] for column in columns):
            # The point is a standard file's mark anyway.
            say = self.note if standard and mark == "point" else self.warn
            say(f"{text} is read as {values[mark]:.12g}, by the size of the numbers around it")
            return mark
        column = next(c for c in columns if text in self.names(c).names)
        row = self.names(column).first_row(text)
        either = " or ".join(f"{value:.12g}" for value in values.values())
        remedy = self.reading.remedy(
            "give --decimal point or --decimal comma", "convert it to numbers"
        )
        raise InputError(
            f"{self.place(row, column)} holds {text}, which could be {either}; {remedy}"
        )

    def _apply_percent_heading(self, column: int, cells: Column, values: Floats) -> None:
        """Under a heading of %, a rate of 40 is 0.4."""
        is_rate = KIND_OF.get(self.role(column)) == "fraction"
        if is_rate and any(unit.dimension == "percent" for unit in self.headings(column)):
            bare = cells.distinct().where(lambda cell: "%" not in text_of(cell))
            if (values[bare] > 1).any():
                values[bare] /= 100
            elif (values[bare] > 0).any():
                self.warn(
                    f"column {self.title(column)} is in %, but has no number above 1, so 0.5 is "
                    "read as 50%; for half a percent write 0.5%"
                )

    def grid(
        self,
        columns: Sequence[int],
        *,
        blank: float | None = None,
        at_least: float = -math.inf,
        positive: bool = False,
        percent: bool = False,
        settings: bool = False,
    ) -> Floats:
        """Numbers throughout. A blank is refused, unless a value is given for it."""
        values, faults = self.tolerant_numbers(columns, percent=percent, settings=settings)
        if faults:
            raise InputError(faults[min(faults)])
        if blank is None:
            self.require(columns, ~np.isnan(values), "a number")
        elif blank == 0 and np.isnan(values).any():
            # n/a says that a number is not known, which is not to say that it is 0.
            empty = np.column_stack([self.cells[column].is_empty() for column in columns])
            self.require(columns, ~np.isnan(values) | empty, "a number, or empty for 0")
        self.require(columns, ~(values < at_least), f"at least {at_least:g}")
        if positive:
            self.require(columns, ~(values <= 0), "above 0")
        return np.where(np.isnan(values), blank or 0.0, values)

    def numbers(self, name: str, *, blank: float | None = None, **rules: Any) -> Floats:
        """The column of this name, which may be absent if it may be `blank`."""
        column = self.column(name) if blank is None else self.find(name)
        if column is None:
            return np.full(len(self), blank)
        return self.grid([column], blank=blank, settings=blank is not None, **rules)[:, 0]

    def require(self, columns: Sequence[int], holds: NDArray[np.bool_], expected: str) -> None:
        if not holds.all():
            row, place = divmod(int(holds.argmin()), len(columns))
            text = text_of(self.cells[columns[place]][row])
            found = f"holds {text}" if text else "is empty"
            raise InputError(f"{self.place(row, columns[place])} {found}; it must be {expected}")
