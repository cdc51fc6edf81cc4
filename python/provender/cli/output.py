"""The options that every command has: --format, --output and --plot."""

import os
import sys
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import wraps
from importlib import import_module
from pathlib import Path
from typing import Any

import click

from provender._errors import InputError
from provender._files import check_writable, write_file
from provender._frozen import Result
from provender.cli.help import options_for
from provender.cli.progress import no_heartbeat
from provender.cli.streams import note, say, write_result
from provender.tables.formats import writer
from provender.views.base.view import View

_option = options_for("Output options")
_FILE = click.Path(dir_okay=False, path_type=Path)
_DATA_FORMATS: dict[str, Callable[[Mapping[str, Any]], Iterable[bytes]]] = {
    "csv": writer.to_csv,
    "json": writer.to_json,
    "xlsx": writer.to_xlsx,
}
_FIGURE_TYPES = ("png", "svg", "pdf", "jpg", "jpeg")


@dataclass(frozen=True)
class Output:
    format: str
    path: Path | None
    plot: Path | None

    def check(self, inputs: Iterable[Path]) -> None:
        """Refuses, before any work is done, what could not be written or would destroy an input."""
        taken = list(inputs)
        for option, path in (("--output", self.path), ("--plot", self.plot)):
            if path is None:
                continue
            check_writable(option, path)
            if any(_same_file(path, other) for other in taken):
                raise InputError(f"{option} would overwrite {path}, which this command also uses")
            taken.append(path)
        kind = _file_type(self.path) if self.path else None
        if kind in ("xls", "xlsm", "ods") or (kind == "xlsx") != (self.format == "xlsx"):
            raise InputError("a workbook is written by --output with a name that ends in .xlsx")
        if self.plot:
            if _file_type(self.plot) not in _FIGURE_TYPES:
                raise InputError(f"--plot must end in .png, .svg, .pdf or .jpg, not {self.plot}")
            import_module("provender.views.base.canvas")

    def deliver(self, result: Result) -> None:
        """Builds and writes only the forms that were asked for."""
        view, is_table = result._shown(), self.format == "table"
        parts: Iterable[str | bytes] = (
            [view.text() + "\n"] if is_table else _DATA_FORMATS[self.format](view.columns())
        )
        if self.path:
            write_file(self.path, (p.encode() if isinstance(p, str) else p for p in parts))
        try:
            for part in () if self.path else parts:
                with no_heartbeat():
                    write_result(part)
        finally:
            # A reader who has seen enough and closes the pipe still wants the figure.
            if self.plot:
                write_file(self.plot, _render(view, _file_type(self.plot)))
        if not is_table or self.path:
            for finding in view.findings():
                note(finding)
        if not (is_table and self.path is None and sys.stdout.isatty()):
            for warning in view.warnings():
                say(f"Warning: {warning}")


def _render(view: View[Any], file_type: str) -> bytes:
    from provender.views.base.canvas import render

    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "Glyph .* missing from")
        content = render(view.figure(), file_type)
    if shown := view.figure_note():
        note(f"the figure shows {shown}")
    if file_type != "svg" and any("Glyph" in str(warning.message) for warning in caught):
        note("no installed font has some characters of your names; an .svg file keeps them")
    return content


def _file_type(path: Path) -> str:
    return path.suffix.lower().removeprefix(".")


def _same_file(first: Path, second: Path) -> bool:
    try:
        return first.samefile(second) and first.is_file()
    except OSError:
        return os.path.realpath(first) == os.path.realpath(second)


def with_output(command: Callable[..., None]) -> Callable[..., None]:
    """Adds the three options, and hands them to the command as one argument named `output`."""

    @_option(
        "--format",
        "format_",
        type=click.Choice(["table", *_DATA_FORMATS]),
        help="By default a readable table, or what the name of the --output file says.",
    )
    @_option(
        "--output", type=_FILE, help="Write the result to this .csv, .json, .xlsx or text file."
    )
    @_option("--plot", type=_FILE, help="Draw the result in this .png, .svg or .pdf file.")
    @wraps(command)
    def wrapper(
        format_: str | None, output: Path | None, plot: Path | None, **options: Any
    ) -> None:
        implied = _file_type(output) if output and _file_type(output) in _DATA_FORMATS else "table"
        chosen = Output(format_ or implied, output, plot)
        chosen.check(value for value in options.values() if isinstance(value, Path))
        command(output=chosen, **options)

    return wrapper
