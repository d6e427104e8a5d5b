"""Instrument models: the shipped ones, the user's own, and their file format."""

import difflib
import json
import os
import re
import unicodedata
import warnings
import zipfile
import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import TypeVar

import numpy as np
import platformdirs

from .errors import SostenutoError, SostenutoWarning
from .formats.files import atomic, require_file
from .models.catalogue import CATALOGUE
from .models.partials import PARTIALS
from .models.weights import MODELS
from .pitch import PITCHES
from .settings import DRUMS

FORMAT_VERSION = 1
LARGEST_MODEL = 32 << 20
RESERVED_NAMES = ("drums", "rest", "selection", "remix", "original")
OTHER = "other"
GROUPS = {
    "vocals": ("voice",),
    "bass": ("electric_bass", "double_bass"),
    "guitar": ("acoustic_guitar", "electric_guitar"),
    "keys": ("piano", "organ"),
}
"""The everyday words for parts of a band. OTHER is one too: everything but vocals, bass and drums."""

_NAME = re.compile(r"\w[\w-]{0,39}")
_Value = TypeVar("_Value")


@dataclass(frozen=True, eq=False)
class Instrument:
    name: str
    program: int
    low: int
    high: int
    monophonic: bool
    partials: np.ndarray
    """Levels in dB, (PITCHES, PARTIALS), of unit power at each pitch."""
    noise: np.ndarray
    """Level between the partials in dB, (PITCHES)."""
    example_pitches: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int16))
    examples: np.ndarray = field(default_factory=lambda: np.zeros((0, 0), np.int16))
    """A learned instrument's own notes as 16 kHz audio, one a row, so that any later classifier can hear them."""

    def save(self, path: Path) -> None:
        facts = {key: getattr(self, key) for key in ("name", "program", "low", "high", "monophonic")}
        with atomic(path) as draft, draft.open("wb") as file:
            np.savez_compressed(
                file,
                header=json.dumps({"version": FORMAT_VERSION, **facts}),
                partials=self.partials.astype(np.float16),
                noise=self.noise.astype(np.float16),
                example_pitches=self.example_pitches,
                examples=self.examples,
            )


def read_instrument(path: Path) -> Instrument:
    require_file(path, LARGEST_MODEL)
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > LARGEST_MODEL:
                raise ValueError("too large once unpacked")
        with np.load(path, allow_pickle=False) as stored:
            facts = json.loads(str(stored["header"]))
            if facts.pop("version") > FORMAT_VERSION:
                raise SostenutoError(f"{path} was made by a newer Sostenuto; upgrade to use it")
            levels = {key: stored[key].astype(np.float32) for key in ("partials", "noise")}
            model = Instrument(
                **facts, **levels, example_pitches=stored["example_pitches"], examples=stored["examples"]
            )
        sound = (
            model.partials.shape == (PITCHES, PARTIALS)
            and model.noise.shape == (PITCHES,)
            and np.isfinite(model.partials.sum() + model.noise.sum())
            and _NAME.fullmatch(model.name)
            and all(value in range(128) for value in (model.program, model.low, model.high))
            and model.examples.ndim == 2
            and model.example_pitches.shape == (len(model.examples),)
        )
        if not sound:
            raise ValueError("values out of range")
    except (
        zipfile.BadZipFile,
        zlib.error,
        AttributeError,
        EOFError,
        KeyError,
        MemoryError,
        TypeError,
        ValueError,
    ) as error:
        raise SostenutoError(
            f"{path} is not a sound instrument model; delete it and learn the instrument again"
        ) from error
    return model


def normal_name(text: str) -> str:
    """ "Double bass" and "double_bass" are one name."""
    return "_".join(unicodedata.normalize("NFC", text.casefold()).split())


def data_folder() -> Path:
    return Path(os.environ.get("SOSTENUTO_HOME") or platformdirs.user_data_dir("sostenuto", appauthor=False))


def learned_path(name: str) -> Path:
    """Where the user's model of this name is kept. Refuses a name that cannot be one."""
    if not _NAME.fullmatch(name):
        raise SostenutoError(f"{name!r} cannot name an instrument; use up to 40 letters, digits, - and _")
    if name in CATALOGUE or name in RESERVED_NAMES:
        raise SostenutoError(f"the name {name} is taken by Sostenuto; choose another, such as my_{name}")
    return data_folder() / "instruments" / f"{name}.npz"


@cache
def shipped() -> tuple[Instrument, ...]:
    return tuple(read_instrument(MODELS / "instruments" / f"{name}.npz") for name in CATALOGUE)


@cache
def _read_learned(path: Path, _modified: int) -> Instrument:
    return read_instrument(path)


def learned() -> tuple[Instrument, ...]:
    """The user's models. A damaged one is left out with a warning, so that it cannot stop a performance."""
    models = []
    for path in sorted((data_folder() / "instruments").glob("*.npz")):
        try:
            models.append(_read_learned(path, path.stat().st_mtime_ns))
        except SostenutoError as error:
            warnings.warn(str(error), SostenutoWarning, stacklevel=2)
    return tuple(models)


def members(names: Iterable[str]) -> dict[str, tuple[str, ...]]:
    """The instruments that each name stands for, under its usual spelling. Refuses a name that nothing has.

    An instrument belongs to the narrowest name that covers it. One that the user has learned may be called "bass" or
    "guitar", and the word then means that one alone.
    """
    known = list(dict.fromkeys([*CATALOGUE, *(model.name for model in learned())]))
    wanted = list(dict.fromkeys(map(normal_name, [names] if isinstance(names, str) else names)))
    found: dict[str, tuple[str, ...]] = {}
    for name in wanted:
        if name in known or name == DRUMS:
            found[name] = (name,)
        elif name in GROUPS:
            found[name] = tuple(member for member in GROUPS[name] if member not in wanted)
        elif name != OTHER:
            choices = [*known, *GROUPS, OTHER, DRUMS]
            close = [each for each in choices if name and name in each] or difflib.get_close_matches(name, choices, 1)
            hint = f"did you mean {' or '.join(close)}?" if close else "`sostenuto instruments` lists them"
            raise SostenutoError(f"no instrument is called {name!r}; {hint}")
    if OTHER in wanted and OTHER not in found:
        taken = {*GROUPS["vocals"], *GROUPS["bass"]}.union(*found.values())
        found[OTHER] = tuple(name for name in known if name not in taken)
    return {name: found[name] for name in wanted}


def by_member(values: Mapping[str, _Value]) -> dict[str, _Value]:
    """What was chosen for each name, such as a route or a synth, for each instrument that the name stands for."""
    chosen = {normal_name(name): value for name, value in values.items()}
    return {member: chosen[name] for name, group in members(chosen).items() for member in group}


def orchestra(names: Iterable[str] | None = None) -> tuple[Instrument, ...]:
    """The models that the names stand for, or all of them. Drums may be named, but have no such model."""
    known = {model.name: model for model in learned() + shipped()}
    wanted = [name for group in members(names or ()).values() for name in group if name != DRUMS]
    return tuple(known[name] for name in wanted or dict.fromkeys([*CATALOGUE, *known]))


def programs() -> dict[str, int]:
    """Each instrument's General MIDI program."""
    return {model.name: model.program for model in orchestra()}
