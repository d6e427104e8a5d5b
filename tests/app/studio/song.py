"""A project of a short song whose notes and bars are known, so that the page's tests depend on no model."""

from pathlib import Path

import soundfile
from sostenuto.app.studio.project import Project
from sostenuto.core import Note
from sostenuto.core.grid import Grid
from sostenuto.offline.splitting.bhad import GRID

from ...sounds import line, play

RATE = 16_000
BEATS = tuple(0.25 + 0.5 * count for count in range(9))
SUNG = line("voice", (69, 72, 71, 67), 1.0, 0.25)
PLAYED = line("electric_bass", (45, 38), 2.0, 0.25)
HITS = [Note(time, time + 0.1, key, 100, "drums") for time, key in zip(BEATS, (36, 38, 36, 38))]


def write_song(path, name="song.wav"):
    Path("parts").mkdir()
    notes = SUNG + PLAYED + HITS
    project = Project(name, Path("parts"), notes, [False] * len(notes), activations=bytes(len(GRID)))
    project.grid = Grid(BEATS, BEATS[::4], "4/4", "A minor")
    soundfile.write(project.audio, play(SUNG + PLAYED, RATE), RATE, format="WAV")
    project.save(Path(path))
    return path
