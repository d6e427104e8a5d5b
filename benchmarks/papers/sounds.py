"""Seeded random music, played by FluidSynth."""

import shutil
import sys
from collections.abc import Iterable, Sequence

import mido
import numpy as np
from sostenuto.core import Note
from sostenuto.core.pitch import LOWEST, PITCHES

from training.music.scores import Piece, Played
from training.sounds import soundfonts

FONTS = {"fluid": "fluid-soundfont-gm", "tim": "timgm6mb-soundfont", "gmbank": "csound-soundfont"}
"""The fonts that are used, and their Debian packages."""
KIT = 128
"""Stands for the standard drum kit among General MIDI's programs, which count from 0 here."""

_DRUM_CHANNEL = 9


def require_fonts() -> None:
    missing = [package for font, package in FONTS.items() if not (soundfonts.FOLDER / soundfonts.FONTS[font]).exists()]
    if not shutil.which("fluidsynth"):
        missing.append("fluidsynth")
    if missing:
        sys.exit(f"some sounds are missing; install them with: apt install {' '.join(missing)}")


def piece(seconds: float, *seed: int) -> Piece:
    return Piece(np.random.default_rng(seed), seconds)


def notes_of(played: Iterable[Played]) -> list[Note]:
    """General MIDI's level goes as the square of the velocity."""
    return [
        Note(note.onset, note.offset, int(note.pitch), int(np.clip(85 * 10 ** (note.level / 40), 20, 127)))
        for note in played
        if not note.muted
    ]


def groove(music: Piece, keys: tuple[int, int, int] = (36, 38, 42)) -> list[Note]:
    """One bar of sixteenths, repeated unevenly. `keys` play the kick's, the snare's and the hi-hat's parts."""
    rng, bar = music.rng, np.zeros((16, len(keys)), bool)
    bar[:, 0] = rng.random(16) < 0.15
    bar[::8, 0] = bar[4::8, 1] = bar[::2, 2] = True
    times = np.arange(music.start, music.seconds, music.beat / 4)
    return notes_of(
        Played(time, time + 0.05, int(key), rng.normal(0, 2.5))
        for step, time in enumerate(times)
        for key in np.compress(bar[step % 16], keys)
    )


def piano(index: int, seconds: float) -> tuple[np.ndarray, list[Note]]:
    """A piano piece at 44.1 kHz in a room, on each font in turn."""
    music = piece(seconds, 1, index)
    notes = notes_of(music.keyboard(28, 96, pedal=index % 2 == 1))
    return play(notes, 0, list(FONTS)[index % len(FONTS)], seconds, 44_100, reverb=True), notes


def play(notes: Sequence[Note], program: int, font: str, seconds: float, rate: int, reverb: bool = False) -> np.ndarray:
    """Mono audio of exactly this length, at an RMS level of 0.05."""
    channel = _DRUM_CHANNEL if program == KIT else 0
    events = [(round(1000 * note.onset), note.velocity, note.pitch) for note in notes]
    events += [(round(1000 * note.offset), 0, note.pitch) for note in notes]
    track, now = mido.MidiTrack([mido.Message("program_change", channel=channel, program=program % KIT)]), 0
    for time, velocity, pitch in sorted(events):
        track.append(mido.Message("note_on", channel=channel, note=pitch, velocity=velocity, time=time - now))
        now = time
    audio = soundfonts.render(font, mido.MidiFile(ticks_per_beat=500, tracks=[track]), rate=rate, reverb=reverb)
    length = round(seconds * rate)
    audio = np.pad(audio[:length], (0, max(0, length - len(audio))))
    return 0.05 * audio / audio.std()


def piano_roll(notes: Iterable[Note], frames: int, frame_rate: float) -> np.ndarray:
    """Which keys are down, (frames, PITCHES)."""
    roll = np.zeros((frames, PITCHES), bool)
    for note in notes:
        roll[round(note.onset * frame_rate) : round(note.offset * frame_rate), note.pitch - LOWEST] = True
    return roll
