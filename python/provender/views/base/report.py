"""What a result says, in one form that becomes text for a terminal or HTML for a notebook."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from itertools import zip_longest
from typing import TypeAlias

from provender._wording import printable
from provender.views.base.text import align, paragraph

# A notebook shows a result unasked, and must not choke on a catalogue.
_MOST_HTML_ROWS = 200
_MOST_HTML_BLOCKS = 30


@dataclass(frozen=True)
class Table:
    rows: Sequence[Sequence[str]]
    """The header first."""
    remarks: Sequence[str] = ()
    """One after each row below the header, as far as there are any."""
    caption: str = ""
    footer: Sequence[str] = ()
    text_columns: int = 1

    def text(self) -> str:
        aligned = align(self.rows, text_columns=self.text_columns)
        pairs = zip_longest(aligned, ["", *self.remarks], fillvalue="")
        lines = [f"{line}  {printable(remark)}".rstrip() for line, remark in pairs]
        caption = [paragraph(self.caption)] if self.caption else []
        return "\n".join([*caption, *lines, *map(paragraph, self.footer)])

    def html(self) -> str:
        header, *body = self.rows
        pairs = list(zip_longest(body, self.remarks, fillvalue=""))
        if (hidden := len(pairs) - _MOST_HTML_ROWS) > 0:
            pairs[_MOST_HTML_ROWS - 1 : -1] = [([_left_out(hidden, "rows")], "")]
        rows = "".join(self._row("td", cells, remark) for cells, remark in pairs)
        caption = _element("caption", self.caption) if self.caption else ""
        table = f"{caption}<thead>{self._row('th', header, '')}</thead><tbody>{rows}</tbody>"
        return f"<table>{table}</table>" + "".join(_element("p", line) for line in self.footer)

    def _row(self, tag: str, cells: Sequence[str], remark: str) -> str:
        sides = ["left" if i < self.text_columns else "right" for i in range(len(cells))]
        entries = [*zip(cells, sides, strict=True), *[(remark, "left")] * any(self.remarks)]
        shown = (_element(tag, cell, f' style="text-align: {side}"') for cell, side in entries)
        return f"<tr>{''.join(shown)}</tr>"


def measures(values: Mapping[str, str]) -> Table:
    return Table([("Measure", "Value"), *values.items()])


Block: TypeAlias = Table | str


def as_text(title: str, warnings: Iterable[str], blocks: Iterable[Block]) -> str:
    parts = (title, *(f"Warning: {warning}" for warning in warnings), *blocks)
    return "\n\n".join(paragraph(p) if isinstance(p, str) else p.text() for p in parts)


def as_html(title: str, warnings: Iterable[str], blocks: Iterable[Block]) -> str:
    def parts() -> Iterator[str]:
        for line in (title, *(f"Warning: {warning}" for warning in warnings)):
            yield f"<p>{_element('strong', line)}</p>"
        shown = list(blocks)
        if (hidden := len(shown) - _MOST_HTML_BLOCKS) > 0:
            shown[_MOST_HTML_BLOCKS - 1 : -1] = [_left_out(hidden, "parts")]
        yield from (_element("p", b) if isinstance(b, str) else b.html() for b in shown)

    # Without these classes, a notebook typesets whatever stands between two dollar signs.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts())}</div>'


def _element(tag: str, text: str, attributes: str = "") -> str:
    return f"<{tag}{attributes}>{escape(printable(text))}</{tag}>"


def _left_out(count: int, kind: str) -> str:
    return f"… {count:,} more {kind} in summary()"
