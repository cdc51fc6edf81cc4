"""Columns under a header, from a file or a data frame, that remember where each cell came from."""

import math
import re
import unicodedata
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain, compress, islice
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from provender import _checks, _core
from provender._errors import InputError
from provender._types import Floats
from provender._wording import some
from provender.tables.cells import Evidence, error_in, is_blank, parse_number, readings, text_of
from provender.tables.names import LABELS, bare_name, normal_name, odd_unit, spellings
from provender.tables.options import Mark, Reading

_ROUNDED_ID = re.compile(r"\d[.,]\d+E\+\d\d")


class Id(str):
    """An id that stands in several columns, such as a store and a product."""

    parts: Mapping[str, Hashable]

    @classmethod
    def of(cls, titles: Sequence[str], parts: Sequence[Hashable]) -> Self:
        joined = cls(" / ".join(repr(p) if " / " in str(p) else str(p) for p in parts))
        joined.parts = dict(zip(titles, parts, strict=True))
        return joined


@dataclass(eq=False)
class Table:
    name: str
    header: list[str]
    cells: list[Any]
    """Each column, as a list or a numeric array."""
    rows: Sequence[int]
    """Each row's number, as a spreadsheet shows it."""
    reading: Reading
    is_comma_separated: bool = False
    _labelled: set[int] = field(default_factory=set, init=False)
    _used: set[int] = field(default_factory=set, init=False)

    def __len__(self) -> int:
        return len(self.rows)

    def note(self, remark: str) -> None:
        self.reading.note(f"{self.name}: {remark}")

    def keep_rows(self, kept: Sequence[bool]) -> None:
        self.rows = list(compress(self.rows, kept))
        self.cells = [
            column[kept] if isinstance(column, np.ndarray) else list(compress(column, kept))
            for column in self.cells
        ]

    def place(self, row: int, column: int) -> str:
        return f"{self.name}, row {self.rows[row]}, column {self.header[column] or column + 1}"

    def where(self, column: int) -> str:
        return f"{self.name}, column {self.header[column] or column + 1}"

    def how_to_fill(self) -> str:
        return self.reading.remedy("; if a blank repeats the cell above, give --fill-down", "")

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
        if chosen := self.chosen(name):
            return chosen[0]
        taken = {*besides, *chain.from_iterable(map(self.chosen, self.reading.columns))}
        bare = {i: bare_name(title) for i, title in enumerate(self.header) if i not in taken}
        present = set(bare.values())
        found = [spelling for spelling in dict.fromkeys(spellings(name)) if spelling in present]
        if not found:
            return None
        is_synonym = found[0] != normal_name(name) and name not in LABELS
        columns = [i for i, title in bare.items() if title in (found if is_synonym else found[:1])]
        title = self.header[columns[0]]
        if len(columns) > 1:
            rivals = " or ".join(self.header[column] for column in columns)
            # Refuses two columns of one title, which --column could not tell apart.
            self.titled(title)
            raise InputError(f"{self.name}: {name} could be {rivals}; {self.how_to_name(name)}")
        if unit := odd_unit(title, name):
            raise InputError(
                f"{self.name}: column {title} is in {unit!r}, and units are never converted. If "
                f"its numbers are right as {name}, {self.how_to_name(name)}; if not, convert or "
                "rename it"
            )
        if is_synonym:
            self.note(f"column {title} is read as {name}")
        return columns[0]

    def column(self, name: str, *, besides: Iterable[int | None] = ()) -> int:
        found = self.find(name, besides=besides)
        if found is None:
            raise InputError(
                f"{self.name} needs a column named {name}, but has "
                f"{some('column', [title or '(unnamed)' for title in self.header], 8)}; "
                f"{self.how_to_name(name)}"
            )
        return found

    def how_to_name(self, name: str) -> str:
        remedies = (
            f"name it with --column {name}=TITLE",
            f"name it with columns={{{name!r}: title}}",
        )
        return self.reading.remedy(*remedies)

    def unread(self) -> list[int]:
        return [column for column in range(len(self.header)) if column not in self._used]

    def note_unread(self) -> None:
        """A column that is skipped may be one that was misspelt."""
        skipped = [self.header[c] or c + 1 for c in self.unread() if not self.is_index(c)]
        if skipped:
            self.note(f"not read: {some('column', skipped)}")

    def is_index(self, column: int) -> bool:
        """Whether this is only the row numbers that pandas or R write first."""
        return (
            column == 0
            and normal_name(self.header[0]) in ("", "index")
            and all(text_of(cell).isdigit() for cell in islice(self.cells[0], 100))
        )

    def _list(self, column: int) -> list[Any]:
        cells = self.cells[column]
        return cells.tolist() if isinstance(cells, np.ndarray) else cells  # type: ignore[no-any-return]

    def peek(self, column: int) -> list[Hashable]:
        """The cells as names, with None for a blank. In a file every name is text."""
        cells, native = self._list(column), self.reading.is_frame
        names = {
            cell: (cell if cell == cell else None)
            if native and not isinstance(cell, str)
            else text_of(cell) or None
            for cell in dict.fromkeys(cells)
        }
        return list(map(names.get, cells))

    def labels(self, column: int, *, blanks: bool = False) -> list[Hashable]:
        self._labelled.add(column)
        self._used.add(column)
        names = self.peek(column)
        if self.reading.fill_down:
            for row in range(1, len(names)):
                names[row] = names[row - 1] if names[row] is None else names[row]
        distinct = dict.fromkeys(names)
        if None in distinct and not blanks:
            raise InputError(
                f"{self.place(names.index(None), column)} is empty{self.how_to_fill()}"
            )
        alike: dict[str, str] = {}
        for name in (name for name in distinct if isinstance(name, str)):
            if fault := error_in(name):
                raise InputError(f"{self.place(names.index(name), column)} {fault}")
            other = alike.setdefault(
                unicodedata.normalize("NFKC", name).casefold().rstrip("."), name
            )
            if other != name:
                self.note(f"{other!r} and {name!r} are spelt differently, and so are kept apart")
        if rounded := next(filter(_ROUNDED_ID.fullmatch, alike.values()), None):
            self.note(f"names such as {rounded} look like long ids that a spreadsheet has rounded")
        return names

    def ids(self, columns: Sequence[int], *, blanks: bool = False) -> list[Hashable]:
        """`labels` that may stand in several columns."""
        parts = [self.labels(column, blanks=blanks) for column in columns]
        if len(parts) == 1:
            return parts[0]
        rows, titles = list(zip(*parts, strict=True)), [self.header[c] for c in columns]
        joined = {row: None if None in row else Id.of(titles, row) for row in dict.fromkeys(rows)}
        return list(map(joined.__getitem__, rows))

    def distinct(self, column: int, kind: str) -> list[Hashable]:
        """`labels` that no two rows share."""
        names = self.labels(column)
        self.refuse_repeats(names, column, f"the {kind}")
        return names

    def refuse_repeats(self, keys: Sequence[Hashable], column: int, what: str) -> None:
        if repeat := first_repeat(keys):
            first, row = repeat
            name = text_of(self.cells[column][row])
            raise InputError(
                f"{self.place(row, column)} holds {name!r}, and repeats {what} of row "
                f"{self.rows[first]}"
            )

    def is_numeric(self, column: int) -> bool:
        """Whether most of the first cells that hold anything are numbers."""
        texts = list(islice(filter(None, map(text_of, self.cells[column])), 100))
        return 2 * sum(bool(readings(text)) for text in texts) > len(texts)

    def tolerant_numbers(
        self, columns: Sequence[int], *, percent: bool = False
    ) -> tuple[Floats, dict[int, str]]:
        """A column of values for each of `columns`, with NaN for a blank or a fault, and each
        row's first fault."""
        self._used.update(columns)
        values, faults = np.empty((len(self), len(columns)), order="F"), dict[int, str]()
        mark = self._decimal_mark(columns)

        def value(cell: Any) -> float:
            if isinstance(cell, int | float) and not isinstance(cell, bool):
                return cell
            text = text_of(cell)
            number = parse_number(text, mark, percent=percent)
            return number if number is not None else math.nan if is_blank(text) else math.inf

        for place, column in enumerate(columns):
            cells = self.cells[column]
            if isinstance(cells, np.ndarray):
                values[:, place] = cells
            else:
                parsed = {cell: value(cell) for cell in dict.fromkeys(cells)}
                values[:, place] = list(map(parsed.__getitem__, cells))
            for row in np.flatnonzero(np.abs(values[:, place]) > _core.MAX_MAGNITUDE).tolist():
                values[row, place] = np.nan
                if row not in faults:
                    faults[row] = (
                        f"{self.place(row, column)} {self._fault(text_of(cells[row]), mark)}"
                    )
        return values, faults

    def grid(
        self,
        columns: Sequence[int],
        *,
        blank: float | None = None,
        at_least: float = -math.inf,
        positive: bool = False,
        percent: bool = False,
    ) -> Floats:
        """Numbers throughout. A blank is refused, unless a value is given for it."""
        values, faults = self.tolerant_numbers(columns, percent=percent)
        if faults:
            raise InputError(faults[min(faults)])
        if blank is None:
            self.require(columns, ~np.isnan(values), "a number")
        elif blank == 0 and np.isnan(values).any():
            # n/a says that a number is not known, which is not to say that it is 0.
            empty = np.column_stack(
                [[not text_of(cell) for cell in self.cells[c]] for c in columns]
            )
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
        return self.grid([column], blank=blank, **rules)[:, 0]

    def require(self, columns: Sequence[int], holds: NDArray[np.bool_], expected: str) -> None:
        if not holds.all():
            row, place = divmod(int(holds.argmin()), len(columns))
            text = text_of(self._list(columns[place])[row])
            found = f"holds {text}" if text else "is empty"
            raise InputError(f"{self.place(row, columns[place])} {found}; it must be {expected}")

    def _fault(self, text: str, mark: Mark) -> str:
        if error := error_in(text):
            return error
        found, valid = f"holds {_checks.brief(text)}", readings(text)
        if mark in valid:
            expected = "an amount, not a percentage" if "%" in text else _checks.FINITE
            return f"{found}; it must be {expected}"
        if valid:
            remedy = self.reading.remedy(f", or give --decimal {next(iter(valid))}", "")
            return f"{found}, but numbers here have a decimal {mark}; correct it{remedy}"
        return f"{found}; it must be a number, such as 1250 or 12.5"

    def _decimal_mark(self, columns: Sequence[int]) -> Mark:
        """1,234 and 1.234 could have either mark. The numbers around them usually tell."""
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
        row, column = next(
            (row, c)
            for c in columns
            for row, cell in enumerate(self.cells[c])
            if text_of(cell) == text
        )
        values = " or ".join(f"{value:.12g}" for value in readings(text).values())
        remedy = self.reading.remedy(
            "give --decimal point or --decimal comma", "convert it to numbers"
        )
        raise InputError(
            f"{self.place(row, column)} holds {text}, which could be {values}; {remedy}"
        )


def numbered(labels: Sequence[Hashable]) -> tuple[list[Hashable], NDArray[np.intp]]:
    """The distinct labels as they first appear, and each row's place among them."""
    places = {label: place for place, label in enumerate(dict.fromkeys(labels))}
    return list(places), np.fromiter(map(places.__getitem__, labels), np.intp, len(labels))


def first_repeat(keys: Sequence[Hashable]) -> tuple[int, int] | None:
    """The two places of the first key that comes again."""
    places: dict[Hashable, int] = {}
    for place, key in enumerate(keys):
        if places.setdefault(key, place) != place:
            return places[key], place
    return None
