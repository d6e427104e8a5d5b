"""A take as sound. The networks hear little of timbre and need many hours, so this sampler is plain and quick."""

from collections import defaultdict

import numba
import numpy as np
from numpy.random import Generator
from scipy.signal import lfilter
from sostenuto.offline.notation.chroma import RATE

from ..music.scores import log_uniform
from ..scenes.library import Library
from ..sounds import kits, rooms, soundfonts
from .arranging import Take
from .pieces import DRUMS, VOICE

_STEP = soundfonts.RATE / RATE
_REAL = {0: "piano", 1: "piano", 24: "acoustic_guitar", 25: "acoustic_guitar", 26: "electric_guitar"}
_REAL |= {27: "electric_guitar", 32: "double_bass", 33: "electric_bass", 34: "electric_bass", 40: "violin"}
_REAL |= {42: "cello", 56: "trumpet", 57: "trombone", 65: "saxophone", 66: "saxophone", 71: "clarinet", 73: "flute"}
_PIECES = {
    kits.KICK: (0, (35, 36)),
    kits.SNARE: (0, (38, 40)),
    kits.STICK: (-5, (31, 37)),
    kits.CLAP: (-4, (39,)),
    kits.CLOSED: (-11, (42,)),
    kits.PEDAL: (-13, (44,)),
    kits.OPEN: (-10, (46,)),
    kits.LOW_TOM: (-2, (41, 43)),
    kits.MID_TOM: (-2, (45, 47)),
    kits.HIGH_TOM: (-2, (48, 50)),
    kits.CRASH: (-7, (49, 52, 55, 57)),
    kits.RIDE: (-13, (51, 59)),
    kits.BELL: (-12, (53, 80, 81)),
    kits.TAMBOURINE: (-12, (54,)),
    kits.COWBELL: (-12, (56, 67, 68, 75, 76, 77)),
    kits.CONGA: (-8, range(60, 67)),
    kits.SHAKER: (-17, (69, 70, 73, 74, 82)),
}
"""Each piece's level in dB, and the General MIDI keys that it plays."""
_CONSONANT = 0.03  # seconds


class Studio:
    def __init__(self, library: Library) -> None:
        self._kits = [kit for kit in kits.load(library.data, library.work) if kit.held_out == library.held_out]
        self._singers = [voice for voice in library.voices if len(voice.notes) > 30]
        self._sources, self._presets = library.sources, defaultdict(list)
        for source in library.sources:
            preset = source.name.split("/")[1]
            if preset.isdigit():
                self._presets[int(preset)].append(source)

    def record(self, rng: Generator, take: Take, seconds: float) -> np.ndarray:
        """Mono, at RATE."""
        mix, tuning = np.zeros(round(seconds * RATE), np.float32), rng.normal(0, 0.12)
        for program in np.unique(take.notes["program"]).tolist():
            notes, track = take.notes[take.notes["program"] == program], np.zeros_like(mix)
            if program == DRUMS:
                self._drum(rng, track, notes)
            elif program == VOICE:
                self._sing(rng, track, notes, tuning)
            elif program < 116:
                self._play(rng, track, notes, program, tuning)
            loudness = np.sqrt(track @ track / max(np.count_nonzero(track), RATE)) + 1e-9
            level = {DRUMS: rng.normal(-1, 4), VOICE: 3}.get(program, 0 if 32 <= program < 40 else -3)
            mix += track * np.float32(10 ** ((level + rng.normal(0, 3.5)) / 20) / loudness)
        if take.produced and rng.random() < 0.3:  # real singers wander far from the beat
            singing = self._singers[rng.integers(len(self._singers))].audio
            singing = singing[rng.integers(max(1, len(singing) - 2 * len(mix))) :][: 2 * len(mix) : 2]
            mix[: len(singing)] += singing * np.float32(mix.std() * rng.uniform(0.2, 0.8) / (singing.std() + 1))
        return _mastered(rng, mix, take.produced)

    def _play(self, rng: Generator, track: np.ndarray, notes: np.ndarray, program: int, tuning: float) -> None:
        real = [source for source in self._sources if source.recorded and source.instrument == _REAL.get(program)]
        near = self._presets[
            min(self._presets, key=lambda other: abs(other - program) + 8 * (other // 8 != program // 8))
        ]
        choices = real if real and rng.random() < 0.65 else near
        source, release = choices[rng.integers(len(choices))], log_uniform(rng, 0.02, 0.15)
        for onset, length, pitch, velocity, _ in notes.tolist():
            distances = np.abs(source.pitches - pitch)
            nearest = int((distances + rng.uniform(0, 2, len(distances))).argmin())
            step = _STEP * 2 ** (np.clip(pitch + tuning - source.pitches[nearest], -24, 24) / 12)
            _add(track, source.notes[nearest], onset, max(length, 0.05), step, (velocity / 127) ** 1.7, release)
        if program in (29, 30) or (program in (16, 27, 34) and rng.random() < 0.3):
            driven = np.tanh(track * np.float32(log_uniform(rng, 1, 12) / (track.std() + 1e-9)))
            track[:] = _smoothed(driven, 2500)

    def _sing(self, rng: Generator, track: np.ndarray, notes: np.ndarray, tuning: float) -> None:
        """Each note is one that somebody sang, near it in pitch and length."""
        singer = self._singers[rng.integers(len(self._singers))]
        starts, ends, pitches = singer.notes.T
        octaves = 12 * round((np.median(pitches) - np.median(notes["pitch"])) / 12)
        for onset, length, pitch, velocity, _ in notes.tolist():
            misfit = np.abs(pitches - pitch - octaves) / 3 + 4 * np.maximum(0, length - (ends - starts))
            chosen = int((misfit + rng.uniform(0, 1.5, len(misfit))).argmin())
            first, last = (round(max(0, at) * soundfonts.RATE) for at in (starts[chosen] - _CONSONANT, ends[chosen]))
            step = _STEP * 2 ** ((pitch + octaves + tuning + rng.normal(0, 0.15) - pitches[chosen]) / 12)
            _add(track, singer.audio[first:last], onset - _CONSONANT, length, step, velocity / 127, 0.03, 0.02)

    def _drum(self, rng: Generator, track: np.ndarray, notes: np.ndarray) -> None:
        main, cymbals = self._kits[rng.integers(len(self._kits))], rng.normal(0, 4)
        for piece, (level, keys) in _PIECES.items():
            hits, others = notes[np.isin(notes["pitch"], keys)], [kit for kit in self._kits if piece in kit.voices]
            if len(hits) == 0 or not others:
                continue
            kit = main if piece in main.voices and rng.random() < 0.7 else others[rng.integers(len(others))]
            strokes = kit.voices[piece][rng.integers(len(kit.voices[piece]))]
            gain = 10 ** ((level + rng.normal(0, 3) + (cymbals if level < -6 else 0)) / 20)
            step, ring = _STEP * 2 ** rng.normal(0, 0.15), 0.25 if piece == kits.OPEN else rng.choice((0.1, 1.5, 1.5))
            for onset, _, key, velocity, _ in hits.tolist():
                stroke = strokes[int(np.clip(velocity / 128 * len(strokes) + rng.normal(0, 0.6), 0, len(strokes) - 1))]
                tuned = step * (2 ** ((piece - key) / 8) if piece == kits.CONGA else 1)
                _add(track, stroke, onset, ring, tuned, gain * (velocity / 127) ** 1.4, 0.08)


def no_music(rng: Generator, library: Library, seconds: float) -> np.ndarray:
    """Knocks and noise, or scraps of voices at odd moments."""
    audio = rooms.knocks(rng, round(seconds * RATE), RATE) * np.float32(rng.choice((0, 3)))
    if rng.random() < 0.6:
        speakers, onset = [voice for voice in library.voices if len(voice.audio) > 10 * RATE], 0.0
        voice = speakers[rng.integers(len(speakers))].audio
        while onset < seconds:
            length = rng.lognormal(np.log(0.18), 0.45)
            scrap = voice[rng.integers(len(voice) - RATE) :]
            _add(audio, scrap, onset, length, _STEP * rng.uniform(0.85, 1.15), rng.uniform(1, 3) / 3e4, 0.02, 0.02)
            onset += length + (rng.exponential(0.5) if rng.random() < 0.15 else 0.02)
    return _mastered(rng, audio + rooms.hiss(rng, len(audio)) * np.float32(log_uniform(rng, 1e-3, 0.05)), False)


def drone(rng: Generator, seconds: float) -> np.ndarray:
    """Noise and held tones, which may swell and fade."""
    time = np.arange(round(seconds * RATE)) / RATE
    audio = _smoothed(rng.standard_normal(len(time), np.float32), log_uniform(rng, 50, 20_000))
    audio = audio / audio.std() * rng.choice((1, 0.05, 1e-4))
    for _ in range(rng.choice((0, 0, 1, 2, 5))):
        swell = np.interp(time, np.cumsum(rng.uniform(0.5, 8, 12)), rng.uniform(rng.choice((0, 1)), 1, 12))
        audio = audio + swell * np.sin(2 * np.pi * log_uniform(rng, 50, 2000) * time)
    return audio.astype(np.float32)


def _mastered(rng: Generator, mix: np.ndarray, produced: bool) -> np.ndarray:
    wet = rng.random() < 0.85
    room = rooms.impulse_response(rng, RATE, log_uniform(rng, 0.25, 2.2), rng.uniform(-1, 14)) if wet else None
    mix = rooms.place(rng, mix, RATE, room, 3.5)
    mix /= mix.std() + 1e-9
    if produced and rng.random() < 0.7:
        envelope = _smoothed(np.abs(mix), log_uniform(rng, 1, 12))
        mix = np.tanh(mix * (envelope + np.float32(0.2)) ** np.float32(-rng.uniform(0.2, 0.7)) * rng.uniform(0.1, 0.6))
    if rng.random() < 0.7:
        noise = _smoothed(rng.random(len(mix), np.float32) - np.float32(0.5), log_uniform(rng, 100, 8000))
        mix += noise * np.float32(mix.std() / noise.std() * 10 ** (rng.uniform(-55, -18) / 20))
    return mix.astype(np.float32)


def _smoothed(audio: np.ndarray, hz: float) -> np.ndarray:
    pole = np.exp(-2 * np.pi * hz / RATE)
    return lfilter(np.float32([1 - pole]), np.float32([1, -pole]), audio + np.float32(1e-12))


@numba.njit(fastmath=True, cache=True)
def _add(
    track: np.ndarray,
    sound: np.ndarray,
    onset: float,
    length: float,
    step: float,
    gain: float,
    release: float,
    attack: float = 0.0,
) -> None:
    """Add `sound`, read `step` samples at a time. It fades out after `length` seconds, or as it runs out."""
    first, fade = round(onset * RATE), 2 * release * RATE
    count = min(int(length * RATE + fade), int((len(sound) - 2) / step))
    rising, falling = 1 / (attack * RATE + 1), 1 / min(fade, count / 2 + 1)
    for n in range(max(0, -first), min(count, len(track) - first)):
        at = np.uint64(n * step)
        value = sound[at] + (n * step - at) * (np.float32(sound[at + np.uint64(1)]) - sound[at])
        track[np.uint64(first + n)] += gain * value * min(1.0, (n + 1) * rising, (count - n) * falling) ** 2
