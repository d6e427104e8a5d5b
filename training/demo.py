"""The demo clip: eight bars written for Sostenuto, for flute and piano, played by the FluidR3 SoundFont."""

import tempfile
from importlib.resources import files
from pathlib import Path

import mido
import numpy as np
import soundfile
from sostenuto.core.note_files import write_notes
from sostenuto.core.notes import Note
from sostenuto.core.pitch import parse_pitch

from .sounds import soundfonts

_BEAT, _RATE = 0.46, 22_050
_TUNE = "E5 G5 C6:2 | B5 A5 E5:2 | F5 A5 D6 C6 | B5:3 -:1 | C6 G5 E5 G5 | A5:2 F5 E5 | D5 F5 B5 D6 | C6:4"
_CHORDS = "C3 G3 E4 | A2 E3 C4 | D3 A3 F4 | G2 D3 B3 | E3 G3 C4 | F2 C3 A3 | G2 F3 B3 | C3 G3 E4"


def score() -> list[Note]:
    notes, beat = [], 0.5
    for word in _TUNE.replace("|", "").split():
        name, _, length = word.partition(":")
        start, beat = beat, beat + float(length or 1)
        if name != "-":
            notes.append(Note(start * _BEAT, (beat - 0.08) * _BEAT, parse_pitch(name), 72, "flute"))
    for bar, chord in enumerate(_CHORDS.split("|")):
        for step, name in enumerate(chord.split()):
            notes.append(Note((4 * bar + step + 0.5) * _BEAT, (4 * bar + 4.3) * _BEAT, parse_pitch(name), 104, "piano"))
    return notes


def build(data: Path, work: Path, jobs: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        write_notes(score(), Path(folder, "demo.mid"))
        audio = soundfonts.render("fluid", mido.MidiFile(Path(folder, "demo.mid")), rate=_RATE, reverb=True)
    audio = audio[: round(34 * _BEAT * _RATE)]
    soundfile.write(str(files("sostenuto.app") / "demo.ogg"), 0.7 * audio / np.abs(audio).max(), _RATE)
