"""Singers, trained and untrained, made of real syllables: they scoop, sag, drift and sing between the keys."""

import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter1d, uniform_filter1d
from scipy.signal import resample_poly
from sostenuto.core.pitch import to_hz

from ..music.scores import Played, log_uniform
from . import vocoder
from .soundfonts import RATE
from .voices import Voice

_JOINED = 0.02  # seconds between two notes of one breath


def drift(rng: Generator, ticks: int, step: float, size: float) -> np.ndarray:
    """A random walk about zero, with a value each millisecond and a turn every `step` seconds."""
    knots = np.arange(0, ticks + 2000 * step, 1000 * step)
    return np.interp(np.arange(ticks), knots, rng.normal(0, size, len(knots)))


def name_as_sung(notes: list[Played], curve: np.ndarray, start: float = 0.0) -> None:
    """Give each note the key nearest to its body. `curve` has a pitch for each millisecond from `start`."""
    for note in notes:
        first, last = (max(0, round(1000 * (edge - start))) for edge in (note.onset, note.offset))
        if len(body := curve[first + (last - first) // 5 : last]):
            note.pitch = round(float(np.mean(np.quantile(body, (0.25, 0.5, 0.75)))))


class Vocalist:
    def __init__(self, rng: Generator, voice: Voice, tuning: float) -> None:
        self.rng, self.voice, self.tuning = rng, voice, tuning
        self.skill = rng.random()
        self.vibrato = log_uniform(rng, 0.12, 1.0) * (rng.random() < 0.15 + 0.6 * self.skill)
        self.scoops, self.melismas = rng.uniform(0.1, 0.9), rng.choice((0.03, 0.03, 0.2, 0.4, 0.9))
        self.glide = log_uniform(rng, 25, 85)
        self.nasals = rng.uniform(0, 0.8)
        self.rasp = rng.uniform(0.2, 1) * (rng.random() < 0.22)

    def sing(self, notes: list[Played], seconds: float) -> np.ndarray:
        """Render one line, and correct the notes to the pitches and offsets that came out."""
        rng, frames = self.rng, round(100 * seconds) + 100
        notes[:] = [note for note in notes if note.onset > 0.02]
        if not notes:
            return np.zeros(round(seconds * RATE), np.float32)
        times, places, gains, changes = self._lyrics(notes)
        source = np.interp(np.arange(frames) / 100, times, places).round().astype(int)
        envelope = self.voice.envelope[source].astype(np.float32)
        envelope += np.interp(np.arange(frames) / 100, times, gains)[:, None].astype(np.float32)
        envelope += rng.uniform(-5, 9) * np.tanh(vocoder.BANDS / 2000).astype(np.float32)  # from soft to belted
        envelope += drift(rng, 10 * frames, 0.25, rng.uniform(0.5, 2.2))[::10, None].astype(np.float32)
        voiced = self.voice.voiced[source]
        self._hum_consonants(notes, envelope, voiced)
        curve = self._curve(notes, changes, 10 * frames)
        for note in notes:
            held = np.flatnonzero(voiced[round(100 * note.onset) : round(100 * note.offset)])
            note.offset = min(note.offset, note.onset + (held[-1] + 1.5) / 100 if len(held) else note.onset)
        name_as_sung(notes, curve)
        jitter = gaussian_filter1d(rng.normal(0, log_uniform(rng, 0.04, 0.4) + self.rasp, len(curve)), 3)
        return vocoder.synthesise(
            rng,
            to_hz(curve + jitter),
            gaussian_filter1d(envelope, 0.7, axis=0),
            gaussian_filter1d(voiced.astype(np.float32), 0.5),
            size=rng.uniform(0.86, 1.12) * 2 ** ((curve.mean() - 58) / 130),
            breath=log_uniform(rng, 2200, 14000),
            rasp=self.rasp,
        )[: round(seconds * RATE)]

    def _hum_consonants(self, notes: list[Played], envelope: np.ndarray, voiced: np.ndarray) -> None:
        """Singers keep the tone going through an m, n, l or r far more than speakers do: only its top dips."""
        rng = self.rng
        for before, note in zip(notes, notes[1:]):
            if note.onset - before.offset < 0.12 and rng.random() < self.nasals:
                first = round(100 * max((before.onset + before.offset) / 2, note.onset - 0.2))
                last = round(100 * min((note.onset + note.offset) / 2, note.onset + 0.06))
                vowels = np.linspace(envelope[first], envelope[last], last - first)
                top = np.clip((vocoder.BANDS - 300) / 900, 0, 1)
                deepest = rng.uniform(0, 6) + rng.uniform(8, 30) * top
                envelope[first:last] = np.clip(envelope[first:last], vowels - deepest, vowels + 3)
                voiced[first:last] = True

    def _lyrics(self, notes: list[Played]) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[float]]:
        """Times with the voice's frame and a gain in dB at each, and when the pitch turns towards each note."""
        rng, words = self.rng, [[notes[0]]]
        for before, note in zip(notes, notes[1:]):
            if note.onset - before.offset < _JOINED and note.pitch != before.pitch and rng.random() < self.melismas:
                words[-1].append(note)
                note.glided = self.glide > 45 and abs(note.pitch - before.pitch) <= 2
            else:
                words.append([note])
        syllables = self.voice.syllables[rng.integers(len(self.voice.syllables), size=len(words))]
        if rng.random() < 0.15:  # "la la la"
            syllables[:] = syllables[0]
        leads = (syllables[:, 1] - syllables[:, 0]) / 100 * rng.uniform(0.8, 1.5, len(words))
        leads = np.minimum(leads, np.diff([0, *(word[0].onset for word in words)]) * 0.4)
        next_starts = [*(word[0].onset - lead for word, lead in zip(words[1:], leads[1:])), np.inf]
        keys, changes, silent = [], [], -70
        for word, (start, vowel, core, end), lead, next_start in zip(words, syllables, leads, next_starts):
            onset, joined = word[0].onset, next_start < word[-1].offset + _JOINED
            offset = max(onset + 0.03, next_start if joined else word[-1].offset)
            power = (10 ** (self.voice.envelope[core].astype(float) / 10) * np.gradient(vocoder.BANDS)).sum()
            gain, length = word[0].level - 10 * np.log10(power), offset - onset
            rise = min((core - vowel) / 100 * rng.uniform(1, 2), 0.4 * length)
            fall = min((end - core - 2) / 100 * rng.uniform(0.6, 1.5), 0.12, 0.35 * length)
            if not keys or keys[-1][0] < onset - lead - 0.002:
                keys.append((onset - lead - 0.001, start, gain + silent))
            keys += [(onset - lead, start, gain), (onset, vowel, gain), (onset + rise, core, gain)]
            gain += rng.normal(-1.5, 2.5) * min(1, 2 * length)
            keys += [(offset - fall, core + 2, gain), (offset - 0.001, end, gain)]
            if not joined:
                keys.append((min(offset + log_uniform(rng, 0.05, 0.25), next_start - 0.003), end, gain + silent))
            word[-1].offset = offset + (lead * rng.random() if joined else 0)
            changes += [onset - lead * rng.uniform(0.2, 1), *(note.onset for note in word[1:])]
        for before, note in zip(notes, notes[1:]):
            before.offset = min(before.offset, note.onset)
        times, places, gains = np.array(keys).T
        return np.maximum.accumulate(times), places, gains, changes

    def _curve(self, notes: list[Played], changes: list[float], ticks: int) -> np.ndarray:
        rng, error = self.rng, 1 - self.skill
        curve, ornaments, depth = np.full(ticks, float(notes[0].pitch)), np.zeros(ticks), np.zeros(ticks)
        for index, (note, change) in enumerate(zip(notes, changes)):
            at, first = max(0, round(1000 * change)), round(1000 * note.onset)
            time = np.arange(len(curve[first : round(1000 * note.offset)])) / 1000
            span, length = slice(first, first + len(time)), len(time) / 1000 + 1e-3
            fresh = index == 0 or note.onset - notes[index - 1].offset > 0.1
            curve[at - 60 * (fresh and at > 60) :] = note.pitch + self.tuning + rng.normal(0, 0.07 + 0.3 * error)
            ornaments[span] = rng.normal(0, 0.05 + 0.25 * error) * (2 * time / length - 1)
            if (fresh or at < first - 5) and rng.random() < self.scoops + 0.2 * fresh:
                scoop = np.clip(rng.normal(-0.9, 0.9) * (1.5 if fresh else 1), -5, 1.5)
                ornaments[span] += scoop * np.exp(-time / min(log_uniform(rng, 0.02, 0.12), 0.25 * length))
                ornaments[at:first] = scoop
            elif not fresh:  # a voice overshoots the note that it has leapt to
                leap = np.clip(note.pitch - notes[index - 1].pitch, -4, 4) * rng.uniform(0, 0.2)
                ornaments[span] += leap * (time / 0.06) * np.exp(1 - time / 0.06)
            if rng.random() < 0.35:
                ornaments[span] += rng.normal(-0.8, 0.9) * np.exp((time - length) / min(0.05, 0.12 * length))
            depth[span] = self.vibrato * rng.uniform(0.4, 1.1) * np.minimum(1, time / rng.uniform(0.05, 0.5))
        curve = uniform_filter1d(uniform_filter1d(curve, round(self.glide)), round(self.glide))
        speed = rng.uniform(4.6, 6.8) * (1 + drift(rng, ticks, 0.4, 0.07))
        ornaments += depth * np.sin(2 * np.pi * np.cumsum(speed) / 1000)
        ornaments += drift(rng, ticks, 0.07, 0.04 + 0.1 * error) + drift(rng, ticks, 0.25, 0.04 + 0.13 * error)
        return curve + gaussian_filter1d(ornaments, 9)


def take(rng: Generator, voice: Voice, seconds: float, tuning: float) -> tuple[np.ndarray, list[Played]]:
    """A stretch of real singing, played faster or slower so that it becomes another singer's."""
    shift = tuning + round(rng.uniform(-3, 9 if np.median(voice.notes[:, 2]) < 58 else 3))
    up, down = round(200 * 2 ** (-shift / 12)), 200
    speed, gaps = down / up, np.flatnonzero(voice.notes[1:, 0] - voice.notes[:-1, 1] > 0.2) + 1
    starts = np.maximum(0, voice.notes[np.r_[0, gaps], 0] - 0.19)
    start = rng.choice(starts[: max(1, np.searchsorted(starts, len(voice.audio) / RATE - seconds))])
    audio = voice.audio[round(start * RATE) :][: round(seconds * speed * RATE)].astype(np.float32)
    audio = np.pad(resample_poly(audio, up, down), (0, round(seconds * RATE)))[: round(seconds * RATE)]
    notes = [
        Played((onset - start) / speed, (offset - start) / speed, round(pitch + 12 * np.log2(speed)))
        for onset, offset, pitch in voice.notes.tolist()
        if 0 <= onset - start < seconds * speed
    ]
    return audio.astype(np.float32), notes
