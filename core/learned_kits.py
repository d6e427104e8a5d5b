"""Kits of the user's own sounds, and their file format."""

import json
import re
import warnings
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .errors import SostenutoError, SostenutoWarning
from .formats.files import atomic, require_file
from .instruments import data_folder, normal_name
from .kit import PIECES

FORMAT_VERSION = 1
RATE = 32_000
LEAD_SECONDS, SOUND_SECONDS = 0.08, 0.3
MOST_HITS = 24
"""Of each piece."""
LARGEST_KIT = 8 << 20

_NAME = re.compile(r"\w[\w-]{0,39}")
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, KeyError, MemoryError, RecursionError, TypeError, ValueError)


@dataclass(frozen=True, eq=False)
class LearnedKit:
    keys: np.ndarray
    """The General MIDI key of each hit."""
    sounds: np.ndarray
    """The hits as int16 audio at RATE, one a row, so that any later classifier can hear them.

    Each lasts SOUND_SECONDS, and is struck in the 10 ms after LEAD_SECONDS.
    """

    @property
    def pieces(self) -> dict[str, int]:
        """How many hits each piece was learned from."""
        counts = {name: int(np.count_nonzero(self.keys == key)) for name, key in PIECES.items()}
        return {name: count for name, count in counts.items() if count}

    def save(self, path: Path) -> None:
        with atomic(path) as draft, draft.open("wb") as file:
            header = json.dumps({"version": FORMAT_VERSION})
            np.savez_compressed(file, header=header, keys=self.keys.astype(np.int16), sounds=self.sounds)


def kit_path(name: str) -> Path:
    """Where the kit of this name is kept. Refuses a name that cannot be one."""
    if not _NAME.fullmatch(normal_name(name)):
        raise SostenutoError(f"{name!r} cannot name a kit; use up to 40 letters, digits, - and _")
    return data_folder() / "kits" / f"{normal_name(name)}.npz"


def find_kit(name: str) -> LearnedKit:
    path = kit_path(name)
    if not path.exists():
        known = ", ".join(other.stem for other in sorted(path.parent.glob("*.npz")))
        remedy = f"choose from {known}" if known else f"teach it with `sostenuto learn {path.stem} --piece kick`"
        raise SostenutoError(f"no kit is called {name!r}; {remedy}")
    return read_kit(path)


def learned_kits() -> dict[str, LearnedKit]:
    """The user's kits by name. A damaged one is left out with a warning."""
    kits = {}
    for path in sorted((data_folder() / "kits").glob("*.npz")):
        try:
            kits[path.stem] = read_kit(path)
        except SostenutoError as error:
            warnings.warn(str(error), SostenutoWarning, stacklevel=2)
    return kits


def read_kit(path: Path) -> LearnedKit:
    require_file(path, LARGEST_KIT)
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > LARGEST_KIT:
                raise ValueError("too large once unpacked")
        with np.load(path, allow_pickle=False) as stored:
            if json.loads(str(stored["header"]))["version"] > FORMAT_VERSION:
                raise SostenutoError(f"{path} was made by a newer Sostenuto; upgrade to use it")
            kit = LearnedKit(stored["keys"], stored["sounds"])
        _check(kit)
    except _DAMAGE as error:
        raise SostenutoError(f"{path} is not a sound kit file; delete it and learn the kit again") from error
    return kit


def _check(kit: LearnedKit) -> None:
    if kit.keys.ndim != 1 or not 0 < len(kit.keys) <= MOST_HITS * len(PIECES):
        raise ValueError("too few hits or too many")
    if kit.sounds.shape != (len(kit.keys), round(SOUND_SECONDS * RATE)) or kit.sounds.dtype != np.int16:
        raise ValueError("sounds of another shape")
    if not set(kit.keys.tolist()) <= set(PIECES.values()):
        raise ValueError("unknown pieces")
