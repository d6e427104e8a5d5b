"""What drummers play: the performances of the Groove MIDI Dataset, and a drum machine's patterns."""

import csv
import io
import tarfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import mido
import numpy as np
from sostenuto.core.formats.files import atomic

from ..sounds import kits

STROKE = np.dtype([("beat", "f8"), ("key", "i2"), ("velocity", "i2")])

_ROLAND = {22: kits.CLOSED, 26: kits.OPEN, 40: kits.SNARE, 45: kits.MID_TOM, 48: kits.HIGH_TOM, 58: kits.LOW_TOM}
_ROLAND |= {52: kits.CRASH, 55: kits.CRASH, 57: kits.CRASH, 59: kits.RIDE}
_SOFTEST = 12
"""Weaker strokes are mostly one pad setting off another."""


@dataclass(frozen=True)
class Groove:
    strokes: np.ndarray
    """Of type STROKE, in order. Beat 0 is a downbeat."""
    beat: float
    """Seconds for each beat, as it was played."""
    metre: int
    """Beats in a bar."""
    style: str
    held_out: bool = False

    @property
    def bars(self) -> int:
        return max(1, round(self.strokes["beat"][-1] / self.metre))


@cache
def load(data: Path, work: Path) -> list[Groove]:
    """The performances in 3/4 and 4/4. A fill's style is "fill"; the dataset's test split is held out."""
    path = work / "kits" / "grooves.npz"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        _convert(data / "grooves" / "groove-midi.tar.xz", path)
    with np.load(path) as arrays:
        strokes = np.split(arrays["strokes"], arrays["ends"][:-1])
        columns = [arrays[name].tolist() for name in ("beat", "metre", "style", "held_out")]
    return [Groove(*fields) for fields in zip(strokes, *columns)]


def programmed(rng: np.random.Generator, metre: int = 4) -> Groove:
    """Two bars of a plain rock, pop or dance beat, on the grid."""
    sixteenths = np.arange(8 * metre) / 4
    in_bar = sixteenths % metre
    kicks = in_bar % rng.choice([1, 2, metre]) == 0
    kicks |= rng.random(len(sixteenths)) < np.where(in_bar % 0.5 == 0, 0.2, 0.05) * rng.random()
    snares = np.isin(in_bar, (1, 3) if metre == 4 else (1, 2)) | (rng.random(len(sixteenths)) < 0.03)
    time_keeper = rng.choice([kits.CLOSED, kits.OPEN, kits.RIDE], p=[0.7, 0.15, 0.15])
    ticks = in_bar % rng.choice([0.25, 0.5, 0.5, 0.5, 1] if time_keeper == kits.CLOSED else [0.5, 1]) == 0
    opened = ticks & (in_bar % 1 == 0.5) & (rng.random(len(sixteenths)) < rng.choice([0, 0.1, 1], p=[0.5, 0.4, 0.1]))
    swing = rng.choice([0, 1 / 6], p=[0.85, 0.15])
    beats = sixteenths + swing * (1 - np.abs(2 * (sixteenths % 1) - 1))
    accent = rng.uniform(0, 35)
    strokes = [(beat, kits.KICK, rng.integers(90, 120)) for beat in beats[kicks]]
    strokes += [(beat, kits.SNARE, rng.integers(95, 125)) for beat in beats[snares]]
    strokes += [(beat, kits.OPEN, 90) for beat in beats[opened]]
    strokes += [(beat, time_keeper, 95 - accent * (beat % 1 > 0)) for beat in beats[ticks & ~opened]]
    return Groove(np.sort(np.array(strokes, STROKE)), 60 / rng.uniform(75, 170), metre, "programmed")


def _convert(archive: Path, path: Path) -> None:
    with tarfile.open(archive) as tar:
        files = {member.name: tar.extractfile(member).read() for member in tar if member.isfile()}
    rows = csv.DictReader(io.StringIO(files["groove/info.csv"].decode()))
    played = [(row, _strokes(files[f"groove/{row['midi_filename']}"])) for row in rows]
    played = [(row, strokes) for row, strokes in played if row["time_signature"] in ("3-4", "4-4") and len(strokes) > 3]
    with atomic(path) as draft, draft.open("wb") as file:
        np.savez(
            file,
            strokes=np.concatenate([strokes for _, strokes in played]),
            ends=np.cumsum([len(strokes) for _, strokes in played]),
            beat=[60 / float(row["bpm"]) for row, _ in played],
            metre=[int(row["time_signature"][0]) for row, _ in played],
            style=["fill" if row["beat_type"] == "fill" else row["style"].split("/")[0] for row, _ in played],
            held_out=[row["split"] == "test" for row, _ in played],
        )


def _strokes(content: bytes) -> np.ndarray:
    midi = mido.MidiFile(file=io.BytesIO(content))
    strokes = []
    for track in midi.tracks:
        ticks = 0
        for message in track:
            ticks += message.time
            if message.type == "note_on" and message.velocity >= _SOFTEST:
                strokes.append((ticks / midi.ticks_per_beat, _ROLAND.get(message.note, message.note), message.velocity))
    return np.sort(np.array(strokes, STROKE))
