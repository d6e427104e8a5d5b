"""What is asked of a listener, and what it answers."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from ...core.notes import Note
from .song_survey import Survey

_SURE = 0.6


@dataclass(frozen=True)
class Player:
    name: str
    probability: float

    @property
    def unsure(self) -> bool:
        return self.probability < _SURE


@dataclass(frozen=True)
class Hints:
    playing: tuple[tuple[str, ...], ...] = ()
    """Groups of instruments, at least one of each of which is known to play."""
    count: int | None = None
    """How many pitched instruments play."""
    only: frozenset[str] | None = None
    """The instruments whose notes are wanted. The others' may be left unheard."""


@dataclass
class Transcript:
    notes: list[Note] = field(default_factory=list)
    players: list[Player] = field(default_factory=list)
    """The surest first. The kit is "drums"."""
    perhaps: list[Player] = field(default_factory=list)
    """Parts of a song that may be there, but probably are not. They have no notes."""
    song: bool = False
    """Whether the recording was separated before its notes were heard."""
    sources: Mapping[str, int] = field(default_factory=dict)
    """The separator's source for each player that was followed as a line."""
    survey: Survey | None = None
    """What the separator found in a song."""
