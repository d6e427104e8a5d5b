"""Recordings to notes, and to the names of their players."""

from collections.abc import Sequence
from dataclasses import replace

from ..core.errors import SostenutoError, require_range
from ..core.formats.files import PathLike
from ..core.instruments import members, orchestra
from ..core.notes import Note, in_order, to_notes
from ..core.settings import DRUMS, Settings
from ..realtime.engine import Engine
from .listening import listener
from .listening.players import Hints, Player, Transcript
from .options import NAMING_METHODS
from .recording import Progress, Recording, portion, unwatched

_LEAST_MUSIC = 0.3  # seconds of notes
_LEAST_SHARE = 0.04  # of the recording
_TOGETHER = 0.03  # seconds between onsets


def transcribe(
    path: PathLike,
    settings: Settings | None = None,
    *,
    live: bool = False,
    progress: Progress = unwatched,
    only: Sequence[str] = (),
) -> list[Note]:
    """The notes of an audio file, in order of onset. With `live`, exactly those that the live engine would send.

    `only` keeps some parts of all that play, such as "vocals" for a song's melody.
    """
    recording, settings = Recording.open(path), settings or Settings()
    if not live:
        return listen(recording, settings, progress, only=only).notes
    kept, engine = parts_of(only, settings), Engine(recording.rate, settings)
    events = [event for block in recording.blocks(progress) for event in engine.process(block)] + engine.flush()
    return [note for note in to_notes(events) if kept is None or note.instrument in kept]


def notes_of(recording: Recording, settings: Settings, progress: Progress = unwatched) -> list[Note]:
    return listen(recording, settings, progress).notes


def listen(
    recording: Recording, settings: Settings, progress: Progress = unwatched, *, only: Sequence[str] = ()
) -> Transcript:
    """The notes and their players together."""
    kept = parts_of(only, settings)
    if settings.method == "isa" and not settings.instruments:  # ISA hears better once it knows the orchestra
        first = listener.listen(recording, settings, Hints(), portion(progress, 0, 0.5))
        if not first.notes:
            return first
        settings = replace(settings, instruments=tuple(player.name for player in first.players))
        progress = portion(progress, 0.5, 1)
    playing = dict.fromkeys((*listener.named_players(settings), *members(only).values()))
    transcript = listener.listen(recording, settings, Hints(tuple(playing), only=kept), progress)
    notes = [note for note in transcript.notes if kept is None or note.instrument in kept]
    if settings.monophonic:
        hits = [note for note in notes if note.instrument == DRUMS]
        sung = [note for note in notes if transcript.song and note.instrument == "voice"]
        notes = in_order(hits + _one_line(sung or [note for note in notes if note.instrument != DRUMS]))
    return replace(transcript, notes=notes)


def identify(
    path: PathLike,
    *,
    count: int | None = None,
    among: tuple[str, ...] = (),
    method: str = "tracker",
    progress: Progress = unwatched,
) -> list[Player]:
    """Who plays in an audio file, the surest first. A kit is "drums".

    `count` is the number of pitched instruments, if known. `method` is "tracker", or "isa" for the paper's model alone.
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
    return roll_call(recording, count, settings, progress).players


def roll_call(recording: Recording, count: int | None, settings: Settings, progress: Progress) -> Transcript:
    """A transcript in which the named instruments are only those to choose from, and a few stray notes name nobody."""
    transcript = listener.listen(recording, settings, Hints(count=count), progress)
    music = sum(note.offset - note.onset for note in transcript.notes if note.instrument != DRUMS)
    if music < max(_LEAST_MUSIC, _LEAST_SHARE * min(recording.seconds, 60)):
        transcript.players = [player for player in transcript.players if player.name == DRUMS]
    return transcript


def parts_of(only: Sequence[str], settings: Settings) -> frozenset[str] | None:
    """The instruments that `only` stands for. Refuses a part that the settings would never hear."""
    parts = members(only)
    heard = {name for group in members(settings.instruments).values() for name in group}
    for name, group in parts.items():
        if name == DRUMS and settings.drums is False:
            raise SostenutoError("only drums are wanted, and they are turned off; leave out --no-drums")
        if heard and not heard & set(group) and not (name == DRUMS and settings.drums):
            raise SostenutoError(f"{name} is not among the instruments that play; add it to them")
    return frozenset(name for group in parts.values() for name in group) if parts else None


def _one_line(notes: list[Note]) -> list[Note]:
    """Each note ends by the time that the next begins; of notes that begin together, the loudest stays."""
    line: list[Note] = []
    for note in notes:
        if line and note.onset - line[-1].onset < _TOGETHER:
            line[-1] = max(line[-1], note, key=lambda rival: rival.velocity)
            continue
        if line:
            line[-1] = replace(line[-1], offset=min(line[-1].offset, note.onset))
        line.append(note)
    return line
