"""Recordings to notes, and to the names of their players."""

from dataclasses import dataclass, replace

from ..core.errors import SostenutoError, require_range
from ..core.formats.files import PathLike
from ..core.instruments import orchestra
from ..core.notes import Note, to_notes
from ..core.settings import Settings
from ..realtime.engine import Engine
from .listening import bhad_notes, full_isa, orchestras
from .listening.hindsight import ScoredNotes, hear
from .options import NAMING_METHODS
from .recording import Progress, Recording, portion, unwatched

_LEAST_MUSIC = 0.3  # seconds of notes
_LEAST_SHARE = 0.04  # of the recording


@dataclass(frozen=True)
class Player:
    name: str
    probability: float


def transcribe(
    path: PathLike, settings: Settings | None = None, *, live: bool = False, progress: Progress = unwatched
) -> list[Note]:
    """The notes of an audio file, in order of onset. With `live`, exactly those that the live engine would send."""
    recording, settings = Recording.open(path), settings or Settings()
    if not live:
        return notes_of(recording, settings, progress)
    engine = Engine(recording.rate, settings)
    return to_notes([event for block in recording.blocks(progress) for event in engine.process(block)] + engine.flush())


def notes_of(recording: Recording, settings: Settings, progress: Progress = unwatched) -> list[Note]:
    twice = settings.method == "isa" and not settings.instruments
    scored = _listen(recording, settings, portion(progress, 0, 0.5) if twice else progress)
    if not scored.notes:
        return []
    # Named instruments are taken to play, unless they are so many that they can only be a list to choose from.
    given = 0 < len(settings.instruments) <= orchestras.MOST_PLAYERS
    players = tuple(range(len(scored.orchestra))) if given else next(iter(orchestras.posterior(scored)))
    if twice:
        names = tuple(scored.orchestra[player].name for player in players)
        return notes_of(recording, replace(settings, instruments=names), portion(progress, 0.5, 1))
    notes = orchestras.label(scored, players)
    return _one_line(notes) if settings.monophonic else notes


def identify(
    path: PathLike,
    *,
    count: int | None = None,
    among: tuple[str, ...] = (),
    method: str = "tracker",
    progress: Progress = unwatched,
) -> list[Player]:
    """Who plays in an audio file, the surest first; nobody if it holds no pitched notes.

    `count` is the number of instruments, if known. `method` is "tracker", or "isa" for the paper's model alone.
    """
    return players_of(Recording.open(path), count, naming_settings(count, among, method), progress)


def naming_settings(count: int | None, among: tuple[str, ...], method: str) -> Settings:
    if method not in NAMING_METHODS:
        raise SostenutoError(f"the method {method!r} cannot name instruments; choose {' or '.join(NAMING_METHODS)}")
    if count is not None:
        require_range("the count", count, 1, len(orchestra(among)), "instruments")
    return Settings(method=method, instruments=among)


def players_of(
    recording: Recording, count: int | None, settings: Settings, progress: Progress = unwatched
) -> list[Player]:
    scored = _listen(recording, settings, progress)
    music = sum(note.offset - note.onset for note in scored.notes)
    if music < max(_LEAST_MUSIC, _LEAST_SHARE * min(recording.seconds, 60)):
        return []
    odds = orchestras.posterior(scored, count)
    players = [
        Player(scored.orchestra[player].name, min(0.99, sum(p for others, p in odds.items() if player in others)))
        for player in next(iter(odds))
    ]
    return sorted(players, key=lambda player: -player.probability)


def _listen(recording: Recording, settings: Settings, progress: Progress) -> ScoredNotes:
    method = {"isa": full_isa.hear, "bhad": bhad_notes.hear}.get(settings.method, hear)
    return method(recording, settings, orchestra(settings.instruments), progress)


def _one_line(notes: list[Note]) -> list[Note]:
    """Each note ends by the time that the next begins; of notes that begin together, the loudest stays."""
    line: list[Note] = []
    for note in notes:
        if line and note.onset - line[-1].onset < 0.03:
            line[-1] = max(line[-1], note, key=lambda rival: rival.velocity)
        else:
            line[-1:] = [*(replace(last, offset=min(last.offset, note.onset)) for last in line[-1:]), note]
    return line
