"""Music whose notes are known."""

import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import soundfile
from scipy.signal.windows import tukey
from sostenuto.core import Note, Settings, to_notes, write_notes
from sostenuto.offline.recording import Recording
from sostenuto.offline.transcription import notes_of
from sostenuto.realtime import Engine

from . import needs

RATE = 44_100
PARTIALS = (1, 0.55, 0.35, 0.2, 0.12, 0.07)
TUNE = [
    Note(0.3, 0.7, 60),
    Note(0.8, 1.2, 64),
    Note(1.3, 1.7, 67),
    *(Note(1.9, 2.6, pitch) for pitch in (53, 62, 69)),
]


def tone(pitch, seconds, rate=RATE, partials=PARTIALS, bend=lambda time: 0 * time, decay=0.0):
    time = np.arange(round(seconds * rate)) / rate
    hz = 440 * 2 ** ((pitch + bend(time) - 69) / 12)
    phase = 2 * np.pi * np.cumsum(hz) / rate
    wave = sum(level * np.sin(h * phase) for h, level in enumerate(partials, 1) if h * hz.max() < 0.45 * rate)
    return 0.12 * wave * np.minimum(1, np.minimum(time / 0.005, (seconds - time) / 0.015)) * np.exp(-decay * time)


def play(notes, rate=RATE, tail=0.4, shift=0.0, **timbre):
    out = np.zeros(round((max(note.offset for note in notes) + tail) * rate) + 1)
    for note in notes:
        sound = tone(note.pitch + shift, note.offset - note.onset, rate, **timbre) * (note.velocity / 80) ** 2
        out[round(note.onset * rate) :][: len(sound)] += sound
    return out.astype(np.float32)


def fluid(notes):
    """The notes played by FluidSynth, in mono."""
    with tempfile.TemporaryDirectory() as folder:
        write_notes(notes, score := Path(folder, "score.mid"))
        options = ["-niq", "-g", "0.6", "-r", str(RATE), "-O", "float", "-o", "synth.dynamic-sample-loading=1"]
        command = ["fluidsynth", *options, "-F", Path(folder, "out.wav"), needs.soundfont(), score]
        subprocess.run(command, check=True, capture_output=True)
        return soundfile.read(Path(folder, "out.wav"), dtype="float32")[0].mean(axis=1)


def line(instrument, pitches, length=0.5, start=0.2):
    return [Note(start + i * length, start + (i + 0.92) * length, p, 100, instrument) for i, p in enumerate(pitches)]


FLUTE = line("flute", (76, 79, 77, 81, 83, 81, 77, 74, 76, 72))
CELLO = line("cello", (48, 43, 45, 50, 47, 41, 48), 0.7, 0.3)


@cache
def duo():
    """The flute's part and the cello's, equally loud."""
    parts = [fluid(notes)[: 6 * RATE] for notes in (FLUTE, CELLO)]
    return [0.08 * part / part.std() for part in parts]


def stream(audio, rate=RATE, **settings):
    engine = Engine(rate, Settings(**settings))
    return engine.process(audio) + engine.flush()


def live(audio, rate=RATE, **settings):
    return to_notes(stream(audio, rate, **settings))


def offline(audio, rate=RATE, **settings):
    return notes_of(Recording.of(audio, rate), Settings(**settings))


def assert_same(found, expected, within=0.05):
    found, expected = (sorted((n.pitch, n.onset) for n in notes) for notes in (found, expected))
    assert [pitch for pitch, _ in found] == [pitch for pitch, _ in expected]
    np.testing.assert_allclose([time for _, time in found], [time for _, time in expected], atol=within, rtol=0)


def sdr(truth, estimate):
    return 10 * np.log10(np.sum(truth**2) / (np.sum((truth - estimate) ** 2) + 1e-30))


def pitch_strength(audio, rate, pitch):
    """The share of the power that lies at a pitch's fundamental."""
    power = np.abs(np.fft.rfft(audio * tukey(len(audio), 0.02))) ** 2
    near = np.abs(np.fft.rfftfreq(len(audio), 1 / rate) / (440 * 2 ** ((pitch - 69) / 12)) - 1) < 0.025
    return power[near].sum() / (power.sum() + 1e-30)
