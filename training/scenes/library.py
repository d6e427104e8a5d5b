"""Everything that a scene can be played with."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

from ..sounds import bank, voices


@dataclass(frozen=True)
class Library:
    """The sounds that are trained on or, if `held_out`, only those that are not."""

    data: Path
    work: Path
    held_out: bool
    sources: list[bank.Source]
    voices: list[voices.Voice]


@cache
def load(data: Path, work: Path, *, held_out: bool = False) -> Library:
    sources = [source for source in bank.load(work) if source.held_out == held_out]
    return Library(data, work, held_out, sources, [voice for voice in voices.load(work) if voice.held_out == held_out])
