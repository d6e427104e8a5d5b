"""Notes as CSV. The header row names the columns, and so is the format's version."""

import csv
import io
import math
import re
import unicodedata
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path

from ..errors import SostenutoError, SostenutoWarning
from ..instruments import normal_name
from ..notes import LONGEST_SECONDS, MOST_NOTES, Note, in_order
from ..pitch import parse_pitch
from .files import atomic
from .text import NotUnicodeError, read_legacy_text, read_text

COLUMNS = ("onset", "offset", "pitch", "velocity", "instrument", "emitted")
LARGEST_FILE = 128 << 20

_SYNONYMS = {"start": "onset", "end": "offset", "note": "pitch", "midi": "pitch"}
_HEADER_LINES = 30
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_BLANKS = ("", "na", "n/a", "nan", "null", "none", "-")
_CONTROL_CODES = re.compile(r"\x1b\[[0-?]*[@-~]|[\x00-\x1f\x7f-\x9f]")
_UNIT = re.compile(r"[(\[]?(s|secs?|seconds|midi|-|)[)\]]?", re.IGNORECASE)
_THOUSANDS = re.compile(r"\d{1,3}(?P<mark>[,. '’])\d{3}(?!(?P=mark))[.,]\d+")
_ASIDE = re.compile(r"#(\s|$)|```")
"""A comment or Markdown's fence, but not a spreadsheet's #REF!."""
_RAGGED = "pitch_bend"
"""Basic Pitch's last column, which runs on for a cell a frame."""


def write_csv(notes: Iterable[Note], path: Path) -> None:
    with atomic(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(COLUMNS)
        for note in in_order(notes):
            name = f"'{note.instrument}" if note.instrument.startswith(_FORMULA_STARTS) else note.instrument
            # Rounded up, so that audio cut at this time still holds the note.
            emitted = "" if note.emitted is None else f"{math.ceil(note.emitted * 1e6 + 1e-3) / 1e6:.6f}"
            writer.writerow((f"{note.onset:.4f}", f"{note.offset:.4f}", note.pitch, note.velocity, name, emitted))


def read_csv(path: Path) -> list[Note]:
    try:
        return _notes(read_text(path, LARGEST_FILE), path)
    except NotUnicodeError:
        notes = _notes(read_legacy_text(path, LARGEST_FILE), path)
    if doubtful := next((note.instrument for note in notes if not note.instrument.isascii()), None):
        message = f"{path} is not UTF-8, so the name {doubtful!r} is a guess; save the file as UTF-8 if it is wrong"
        warnings.warn(message, SostenutoWarning, stacklevel=2)
    return notes


def _notes(text: str, path: Path) -> list[Note]:
    lines = text.split("\n")
    first, delimiter, header = _find_header(lines, path)
    notes = []
    for line, cells in _rows(lines, first + 1, delimiter, path):
        if _columns(cells) == header or not notes and all(map(_UNIT.fullmatch, cells)):
            continue
        try:
            if any(cells[len(header) :]) and _RAGGED not in header:
                raise ValueError("it has more cells than the header; quote or replace any decimal commas")
            notes.append(_note(dict(zip(header, cells)), header))
        except ValueError as error:
            raise SostenutoError(f"{path}, line {line}: {error}") from None
        if len(notes) > MOST_NOTES:
            raise SostenutoError(f"{path} has over {MOST_NOTES:,} notes; split it")
    return in_order(notes)


def _columns(cells: list[str]) -> list[str]:
    """ "Onset (s)" and Basic Pitch's "start_time_s" both mean onset; "Onset (ms)" does not."""
    names = [
        re.sub(r"([\s_(\[]+(time|s|sec|seconds|midi|name|number)[)\]]?)+$", "", cell.strip().casefold())
        for cell in cells
    ]
    return [name if _SYNONYMS.get(name, name) in names else _SYNONYMS.get(name, name) for name in names]


def _find_header(lines: list[str], path: Path) -> tuple[int, str, list[str]]:
    for index, line in enumerate(lines[:_HEADER_LINES]):
        for delimiter in ",;\t|":
            header = _columns(
                next(csv.reader([line[:4096].replace("\0", "")], delimiter=delimiter, skipinitialspace=True), [])
            )
            if {"onset", "pitch"} <= set(header) and {"offset", "duration"} & set(header):
                if twice := [name for name in COLUMNS if header.count(name) > 1]:
                    raise SostenutoError(f"{path}, line {index + 1}: two columns are called {twice[0]}; remove one")
                return index, delimiter, header
    raise SostenutoError(f"{path}, line 1: no header row; add one that names onset, offset (in seconds) and pitch")


def _rows(lines: list[str], first: int, delimiter: str, path: Path) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO("\n".join(lines[first:])), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if any(cells) and not _ASIDE.match(cells[0]):
                yield first + reader.line_num, cells
    except csv.Error as error:
        raise SostenutoError(f"{path}, line {first + reader.line_num}: {error}; check its quotes") from None


def _plain_number(cell: str) -> str:
    """Without full-width forms or a decimal comma. Thousands are told by a second, different mark after them."""
    cell = unicodedata.normalize("NFKC", cell)
    if grouped := _THOUSANDS.fullmatch(cell):
        cell = cell.replace(grouped["mark"], "")
    return cell.replace(",", ".")


def _note(row: dict[str, str], header: list[str]) -> Note:
    def number(name: str, high: float) -> float:
        try:
            value = float(_plain_number(row.get(name, "")))
        except ValueError:
            value = math.nan
        if not 0 <= value <= high:
            raise ValueError(f"the {name} is {row.get(name, '')[:40]!r}; give a number from 0 to {high}")
        return value

    def given(name: str) -> bool:
        return row.get(name, "").casefold() not in _BLANKS

    onset = number("onset", LONGEST_SECONDS)
    offset = number("offset", LONGEST_SECONDS) if "offset" in header else onset + number("duration", LONGEST_SECONDS)
    if offset < onset:
        raise ValueError(f"the note ends at {offset:g} s, before it starts; check the order of the columns")
    try:
        pitch = parse_pitch(_plain_number(row.get("pitch", "")))
    except ValueError:
        raise ValueError(f"the pitch is {row.get('pitch', '')[:40]!r}; give 0 to 127, or a name such as C#4") from None
    name = _CONTROL_CODES.sub(" ", row.get("instrument", ""))
    return Note(
        onset,
        offset,
        pitch,
        max(1, round(number("velocity", 127))) if given("velocity") else 80,
        normal_name(name[1:] if name.startswith("'") and name[1:].startswith(_FORMULA_STARTS) else name),
        number("emitted", 2 * LONGEST_SECONDS) if given("emitted") else None,
    )
