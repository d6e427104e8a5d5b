"""Read and write notes as MIDI or CSV, and write them as a score."""

from collections.abc import Iterable
from pathlib import Path

from .errors import SostenutoError
from .formats.csv_notes import read_csv, write_csv
from .formats.files import PathLike, require_file
from .formats.midi_reader import read_midi
from .formats.midi_writer import write_midi
from .formats.musicxml import write_musicxml
from .grid import Grid
from .notes import Note
from .settings import DEFAULT_TEMPO

MIDI_SUFFIXES = (".mid", ".midi")
SUFFIXES = (*MIDI_SUFFIXES, ".csv")
SCORE_SUFFIX = ".musicxml"
WRITTEN_SUFFIXES = (*SUFFIXES, SCORE_SUFFIX)

_OTHER_MIDI_SUFFIXES = (".kar", ".rmi", ".smf")


def is_midi(path: Path) -> bool:
    with require_file(path).open("rb") as file:
        head = file.read(12)
    named = path.suffix.lower() in (*MIDI_SUFFIXES, *_OTHER_MIDI_SUFFIXES)
    return named or head[:4] == b"MThd" or head[8:] == b"RMID"


def read_notes(path: PathLike) -> list[Note]:
    """The notes of a MIDI or CSV file, in order of onset."""
    return read_midi(Path(path)) if is_midi(Path(path)) else read_csv(Path(path))


def write_notes(
    notes: Iterable[Note],
    path: PathLike,
    *,
    tempo: float = DEFAULT_TEMPO,
    mpe: bool = False,
    grid: Grid | None = None,
    title: str = "",
) -> None:
    """Write MIDI, CSV or a MusicXML score, by the suffix, replacing any file that is there.

    A `grid` gives MIDI and scores their bars and key; without its beats, bars run at a steady `tempo`. Only a score
    moves the notes onto them. `mpe` applies to MIDI, and `title` to a score.
    """
    path = Path(path)
    if path.suffix.lower() in MIDI_SUFFIXES:
        write_midi(notes, path, tempo=tempo, mpe=mpe, grid=grid)
    elif path.suffix.lower() == ".csv":
        write_csv(notes, path)
    elif path.suffix.lower() == SCORE_SUFFIX:
        write_musicxml(notes, path, tempo=tempo, grid=grid, title=title)
    else:
        raise SostenutoError(f"cannot tell the format of {path}; end its name in .mid or .csv, or {SCORE_SUFFIX}")
