"""--help, with the options in sections."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import click

Callback: TypeAlias = Callable[..., None]
_MODEL = "Model options"


class _Option(click.Option):
    def __init__(self, *declarations: Any, section: str, **settings: Any) -> None:
        super().__init__(*declarations, **settings)
        self.section = section


def options_for(section: str) -> Callable[..., Callable[[Callback], Callback]]:
    """`click.option`, for options that are listed apart from the model's."""
    return partial(click.option, cls=_Option, section=section)


class Command(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for option in self.get_params(ctx):
            if isinstance(option, click.Option) and (record := option.get_help_record(ctx)):
                usual = _MODEL if option in self.params else "Other options"
                sections.setdefault(getattr(option, "section", usual), []).append(record)
        for title, records in sections.items():
            with formatter.section(title):
                formatter.write_dl(records)
