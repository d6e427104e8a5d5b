"""Text files as editors and spreadsheets save them."""

import codecs
import locale
import os
from pathlib import Path

from ..errors import SostenutoError
from .files import require_file

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class NotUnicodeError(SostenutoError):
    """The file has no byte order mark and is not UTF-8, so it may be in a legacy code page."""


def read_text(path: Path, largest: int) -> str:
    """UTF-8, -16 or -32, with line ends as \\n. A legacy code page cannot be told from its bytes, so it is refused."""
    data = require_file(path, largest).read_bytes()
    unmarked = "utf-16-le" if data[1:2] == b"\0" else "utf-16-be" if data[:1] == b"\0" else "utf-8"
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), unmarked)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        kind = NotUnicodeError if encoding == "utf-8" else SostenutoError
        raise kind(f"{path}, line {line}: this is not {encoding.upper()} text; save the file as UTF-8") from None
    return _tidied(text)


def read_legacy_text(path: Path, largest: int) -> str:
    """Text in this computer's Windows code page, or else the Western one. Only its ASCII is sure to be right."""
    data = require_file(path, largest).read_bytes().removeprefix(codecs.BOM_UTF8)
    return _tidied(data.decode(locale.getencoding() if os.name == "nt" else "cp1252", "replace"))


def _tidied(text: str) -> str:
    return text.lstrip("\ufeff").rstrip("\x1a\0").replace("\r\n", "\n").replace("\r", "\n")
