"""A recording with its notes, grid and activations, and the project file that holds them."""

import json
import math
import secrets
import shutil
import zipfile
import zlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...core.errors import SostenutoError
from ...core.formats.files import atomic
from ...core.grid import Grid
from ...core.notes import LONGEST_SECONDS, Note
from ...offline.splitting.bhad import GRID, MOST_SPARSENESS, SPARSENESS

FORMAT_VERSION = 2
"""Version 2 adds the grid."""
SUFFIX = ".sostenuto"
LARGEST_AUDIO = 1 << 30
LARGEST_JSON = 32 << 20
LARGEST_FILE = LARGEST_AUDIO + 2 * LARGEST_JSON
MOST_NOTES = 200_000

_LIMITS = {"project.json": LARGEST_JSON, "audio": LARGEST_AUDIO, "activations": 2 * LARGEST_JSON}


@dataclass
class Project:
    name: str
    folder: Path
    """A private one, which holds `audio` and all that is made from it."""
    notes: list[Note] = field(default_factory=list)
    selected: list[bool] = field(default_factory=list)
    sparseness: float = SPARSENESS
    activations: bytes = b""
    """A byte for each pitch of BHAD's grid in each frame; 255 is the strongest, and 0 is 60 dB under it."""
    key: str = field(default_factory=lambda: secrets.token_hex(8))
    revision: int = 0
    """Of the notes. It is 0 until there are some."""
    unsaved: bool = False
    grid: Grid | None = None
    """None until the beat has been looked for."""

    @property
    def audio(self) -> Path:
        return self.folder / "audio"

    @property
    def title(self) -> str:
        return Path(self.name).stem

    @property
    def grid_data(self) -> dict[str, Any] | None:
        return self.grid.to_data() if self.grid else None

    @property
    def rows(self) -> list[dict[str, Any]]:
        fields = "onset", "offset", "pitch", "velocity", "instrument"
        return [
            {name: getattr(note, name) for name in fields} | {"selected": on}
            for note, on in zip(self.notes, self.selected)
        ]

    def set_rows(self, rows: Any) -> None:
        """Take notes from the page or a file, whole or not at all."""
        try:
            if len(rows) > MOST_NOTES:
                raise SostenutoError(f"the studio holds up to {MOST_NOTES:,} notes; split the recording")
            notes = [_note(row) for row in rows]
        except (AttributeError, KeyError, OverflowError, TypeError, ValueError):
            raise SostenutoError(
                "a note has an impossible time, pitch or velocity; go back to an earlier copy"
            ) from None
        self.notes, self.selected = notes, [bool(row.get("selected")) for row in rows]

    def save(self, path: Path) -> None:
        facts = {
            "version": FORMAT_VERSION,
            "name": self.name,
            "sparseness": self.sparseness,
            "notes": self.rows,
            "grid": self.grid_data,
        }
        with (
            atomic(path) as draft,
            zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive,
        ):
            archive.writestr("project.json", json.dumps(facts))
            archive.writestr("activations", self.activations)
            archive.write(self.audio, "audio", zipfile.ZIP_STORED)


def _note(row: dict[str, Any]) -> Note:
    note = Note(float(row["onset"]), float(row["offset"]), row["pitch"], row["velocity"], row["instrument"])
    possible = (
        0 <= note.onset < note.offset <= LONGEST_SECONDS
        and type(note.pitch) is type(note.velocity) is int
        and 0 <= note.pitch < 128
        and 0 < note.velocity < 128
        and len(note.instrument.encode()) <= 200
    )
    if not possible:
        raise ValueError(note)
    return note


def is_project(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) == b"PK\3\4"


def read_project(path: Path, name: str, folder: Path) -> Project:
    try:
        with zipfile.ZipFile(path) as archive:
            if any(member.file_size > _LIMITS.get(member.filename, math.inf) for member in archive.infolist()):
                raise SostenutoError(f"{name} is over the limits of a project; check that it is the right file")
            with archive.open("project.json") as text, archive.open("activations") as roll:
                facts, activations = json.loads(text.read(LARGEST_JSON)), roll.read(_LIMITS["activations"])
            if facts["version"] > FORMAT_VERSION:
                raise SostenutoError(f"{name} was made by a newer Sostenuto; upgrade to open it")
            project = Project(
                str(facts["name"]), folder, sparseness=float(facts["sparseness"]), activations=activations, revision=1
            )
            if len(activations) % len(GRID) or not 0 <= project.sparseness <= MOST_SPARSENESS:
                raise ValueError("values out of range")
            project.set_rows(facts["notes"])
            if facts.get("grid") is not None:
                project.grid = Grid.from_data(facts["grid"])
            with archive.open("audio") as source, project.audio.open("wb") as copy:
                shutil.copyfileobj(source, copy)
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, RuntimeError, TypeError, ValueError) as error:
        raise SostenutoError(f"{name} is not a Sostenuto project, or is damaged; open another copy") from error
    return project
