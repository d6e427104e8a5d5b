"""Read and write notes in either format."""

from collections.abc import Iterable
from pathlib import Path

from .errors import SostenutoError
from .formats.csv_notes import read_csv, write_csv
from .formats.files import PathLike, require_file
from .formats.midi_reader import read_midi
from .formats.midi_writer import write_midi
from .notes import Note
from .settings import DEFAULT_TEMPO

MIDI_SUFFIXES = (".mid", ".midi")
SUFFIXES = (*MIDI_SUFFIXES, ".csv")


def is_midi(path: Path) -> bool:
    with require_file(path).open("rb") as file:
        return path.suffix.lower() in MIDI_SUFFIXES or file.read(4) == b"MThd"


def read_notes(path: PathLike) -> list[Note]:
    """The notes of a MIDI or CSV file, in order of onset."""
    return read_midi(Path(path)) if is_midi(Path(path)) else read_csv(Path(path))


def write_notes(notes: Iterable[Note], path: PathLike, *, tempo: float = DEFAULT_TEMPO, mpe: bool = False) -> None:
    """Write MIDI or CSV, by the suffix, replacing any file that is there. `tempo` and `mpe` apply to MIDI."""
    path = Path(path)
    if path.suffix.lower() in MIDI_SUFFIXES:
        write_midi(notes, path, tempo=tempo, mpe=mpe)
    elif path.suffix.lower() == ".csv":
        write_csv(notes, path)
    else:
        raise SostenutoError(f"cannot tell the format of {path}; end its name in .mid or .csv")
