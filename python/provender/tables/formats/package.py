"""The XML parts of a workbook's zip archive, however its writer named and encoded them."""

import codecs
import io
import posixpath
import re
import zipfile
from typing import IO, Any
from urllib.parse import unquote
from xml.etree import ElementTree

# The parts that list the sheets and the styles are parsed whole.
_MAX_LIST_BYTES = 64 * 2**20

_UTF16_STARTS = {
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    b"<\0": "utf-16-le",
    b"\0<": "utf-16-be",
}
# Some writers declare UTF-16 and then write UTF-8, so only other declarations are believed.
_DECLARED = re.compile(rb"<\?xml[^>]*encoding\s*=\s*[\"'](?!utf)([\w.-]+)", re.IGNORECASE)
_DECLARATION_BYTES = 200


class Package:
    def __init__(self, content: bytes) -> None:
        self._archive = zipfile.ZipFile(io.BytesIO(content))
        parts = self._archive.infolist()
        self.unpacked_bytes = sum(part.file_size for part in parts)
        self._parts = {_plain(part.filename): part for part in parts}

    def open(self, part: str) -> IO[bytes]:
        """The part's bytes, recoded as UTF-8."""
        file = self._archive.open(self._parts[part])
        head = file.read(_DECLARATION_BYTES)
        file.seek(0)
        declared = _DECLARED.match(head)
        encoding = declared[1].decode() if declared else _UTF16_STARTS.get(head[:2])
        return io.BufferedReader(_Recoded(file, encoding)) if encoding else file

    def xml(self, part: str) -> ElementTree.Element:
        if self._parts[part].file_size > _MAX_LIST_BYTES:
            raise ValueError(f"{part} is too large")
        with self.open(part) as file:
            root = ElementTree.fromstring(file.read(), ElementTree.XMLParser(encoding="utf-8"))
        for parent in root.findall(".//{*}AlternateContent/.."):
            parent[:] = _children(parent)
        return root

    def related(self, part: str, kind: str) -> dict[str, str]:
        """The parts of this kind that a part refers to, by their keys."""
        folder, file = posixpath.split(part)
        targets = {
            link.attrib["Id"]: _plain(link.attrib["Target"], folder)
            for link in self.xml(_plain(f"_rels/{file}.rels", folder))
            if link.attrib["Type"].endswith(f"/{kind}")
        }
        return {key: target for key, target in targets.items() if target in self._parts}


def _plain(name: str, folder: str = "") -> str:
    """One spelling for a part's name in the archive and in the links to it."""
    path = posixpath.join("/", folder, unquote(name).replace("\\", "/"))
    return posixpath.normpath(path).lstrip("/").casefold()


def _children(parent: ElementTree.Element) -> list[ElementTree.Element]:
    """With each `AlternateContent` replaced by its fallback, or else by its first choice."""
    children = []
    for child in parent:
        if child.tag.endswith("}AlternateContent"):
            for branch in (child.findall("{*}Fallback") or list(child))[:1]:
                children += _children(branch)
        else:
            children.append(child)
    return children


class _Recoded(io.RawIOBase):
    def __init__(self, file: IO[bytes], encoding: str) -> None:
        self._text, self._waiting = io.TextIOWrapper(file, encoding, newline=""), b""

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        room = memoryview(buffer)
        ready = self._waiting or self._text.read(len(room)).encode()
        count = min(len(room), len(ready))
        room[:count], self._waiting = ready[:count], ready[count:]
        return count
