"""Standard output and standard error, which may be closed, full or in an old encoding."""

import codecs
import contextlib
import errno
import os
import select
import sys
import unicodedata

import click

from provender._files import broken_pipes
from provender._wording import printable

_SPELLINGS = {"−": "-", "–": "-", "≤": "<=", "≥": ">=", "±": "+/-", "·": "*", "×": "x"}


def _spell(character: str) -> str:
    name = unicodedata.name(character, "")
    if name.startswith("GREEK") and "LETTER " in name:
        letter = name.partition("LETTER ")[2].split(" WITH")[0].replace("LAMDA", "LAMBDA")
        return letter.lower() if character.islower() else letter.title()
    plain = "".join(
        c for c in unicodedata.normalize("NFKD", character) if not unicodedata.combining(c)
    )
    plain = _SPELLINGS.get(character, plain)
    return (
        plain
        if plain and plain.isascii()
        else character.encode("ascii", "backslashreplace").decode()
    )


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(_spell, error.object[error.start : error.end])), error.end


codecs.register_error("provender.spell", _spell_out)


class OutputError(Exception):
    """Standard output did not take the whole result."""


def write_result(content: str | bytes) -> None:
    """Writes every byte or raises. Python's own unbuffered stream drops what a short write left."""
    stream = sys.stdout
    try:
        if stream is None:
            raise OSError(errno.EBADF, "it is closed")
        if not hasattr(stream, "buffer"):
            stream.write(content if isinstance(content, str) else content.decode())
            return
        if isinstance(content, str):
            content = content.replace("\n", os.linesep).encode(stream.encoding, "provender.spell")
        raw, left = getattr(stream.buffer, "raw", stream.buffer), memoryview(content)
        with broken_pipes(raw):
            stream.flush()
            while left:
                written = raw.write(left)
                if written is None:
                    select.select([], [raw], [])
                left = left[written or 0 :]
    except BrokenPipeError:
        raise
    except OSError as error:
        raise OutputError(
            f"cannot write the whole result to standard output: {error.strerror}"
        ) from None


def say(message: str) -> None:
    """On standard error, whose failure must not cost the result."""
    encoding = getattr(sys.stderr, "encoding", None) or "utf-8"
    try:
        click.echo(
            printable(message).encode(encoding, "provender.spell").decode(encoding), err=True
        )
    except OSError:
        discard(2)


def note(message: str) -> None:
    say(f"Note: {message}")


def discard(descriptor: int) -> None:
    """Keeps Python from failing again, with a traceback, when it flushes the stream at exit."""
    with contextlib.suppress(OSError), open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), descriptor)
