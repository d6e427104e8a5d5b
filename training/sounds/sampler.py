"""A sampler that plays like a person: soft attacks, legato, slides, scoops, vibrato, swells and dead strokes."""

import numba
import numpy as np
from numpy.random import Generator
from scipy.ndimage import uniform_filter1d
from sostenuto.core.pitch import to_hz

from ..music.scores import Played, log_uniform
from .bank import RATE, Source
from .mechanics import add_noises
from .singer import TICK, sing
from .vocalist import name_as_sung

_STRUCK = ("piano", "acoustic_guitar", "electric_guitar", "electric_bass")
_BOWED = ("violin", "viola", "cello", "double_bass")


def _decays(source: Source) -> bool:
    note = source.notes[len(source.notes) // 2].astype(np.float32)
    return (
        source.instrument in _STRUCK
        or source.kind == "bar"
        or len(note) < RATE
        or note[-RATE // 2 :].std() < 0.25 * note[: RATE // 4].std()
    )


class Sampler:
    """One player's habits, drawn at random. With no source it is a synthetic singer."""

    def __init__(self, rng: Generator, source: Source | None, tuning: float) -> None:
        self.rng, self.source, self.tuning = rng, source, tuning
        name = source.instrument if source else "voice"
        self.struck = source is not None and _decays(source)
        kind = source.kind if source else "sampled"
        machine = kind != "whistle" and name == "other" and rng.random() < 0.5
        fixed, sung, bowed = name in ("piano", "organ") or kind == "bar" or machine, name == "voice", name in _BOWED
        self.sung = sung
        vibrant = (
            0 if fixed else 0.15 if self.struck or name in ("clarinet", "horn") else 0.75 if bowed or sung else 0.4
        )
        deepest = 1.1 if sung or name == "other" else 0.5 if bowed else 0.25
        self.vibrato = log_uniform(rng, deepest / 6, deepest) * (rng.random() < vibrant)
        self.wander = (
            0.0 if fixed else rng.uniform(0.06, 0.32) if sung else rng.uniform(0, 0.02 if self.struck else 0.07)
        )
        self.intonation = 0.03 if fixed else 0.18 if sung else rng.uniform(0.02, 0.11)
        self.slides = 0.0 if fixed else 0.9 if sung else rng.choice((0, 0.15, 0.4))
        self.scoops = 0.0 if fixed else 0.5 if sung else rng.choice((0, 0, 0.3))
        self.softness = 0.0 if self.struck or name == "organ" else rng.choice((0, 0.03, 0.06, 0.13))
        self.release = log_uniform(rng, 0.008, 0.1 if bowed or name == "piano" else 0.06)
        self.dullness = log_uniform(rng, 1.5, 12) if rng.random() < (0.5 if self.struck else 0.25) else 100
        self.beating = rng.uniform(0.2, 0.7) * (rng.random() < (0.4 if self.struck else 0.08))
        self.stretch = rng.normal(0, 1.1)  # borrowing notes from above or below stands in for another build
        self.bends = rng.uniform(0.2, 0.7) * (not fixed and not sung and rng.random() < 0.3)
        self.glide = (20, 130) if kind == "whistle" else (25, 100) if sung else (3, 45)
        if kind == "whistle":
            self.slides, self.wander = 0.8, rng.uniform(0.02, 0.15)
        if machine:
            self.softness, self.release = rng.choice((0, 0, 0, 0.06)), log_uniform(rng, 0.002, 0.06)
        self.voice = int(rng.integers(1 << 30))

    def play(self, notes: list[Played], seconds: float, *, line: bool) -> np.ndarray:
        """Render the notes, and move each offset to where its sound really ends. `line` allows legato."""
        out, index = np.zeros(round((seconds + 5) * RATE), np.float32), 0
        while index < len(notes):
            group = [notes[index]]
            while line and index + len(group) < len(notes) and self._slides_to(group, notes[index + len(group)]):
                group.append(notes[index + len(group)])
            before, index = notes[index - 1] if index else None, index + len(group)
            after = notes[index] if line and index < len(notes) else None
            joined = (
                line
                and before is not None
                and group[0].onset - before.offset < 0.005
                and before.pitch != group[0].pitch
            )
            if after and after.pitch == group[-1].pitch and not self.struck:
                group[-1].offset = max(
                    group[-1].onset + 0.04, min(group[-1].offset, after.onset - self.rng.uniform(0, 0.05))
                )
            self._gesture(out, group, joined)
        if self.source:
            add_noises(self.rng, out, notes, self.source.instrument, struck=self.struck)
        return out[: round(seconds * RATE)]

    def _slides_to(self, group: list[Played], note: Played) -> bool:
        if note.onset - group[-1].offset > 0.005:
            return False
        if self.source is None:
            return note.offset - group[0].onset < 4
        near = abs(note.pitch - group[-1].pitch) > 0 and abs(note.pitch - group[0].pitch) <= 4
        length, time = note.offset - group[0].onset, min(n.offset - n.onset for n in (group[-1], note))
        if near and abs(note.pitch - group[0].pitch) <= 2 and length < 2.2 and time > 0.16:
            note.glided = self.rng.random() < self.bends
        return note.glided or near and length < (0.8 if self.struck else 1.8) and self.rng.random() < self.slides

    def _curve(self, group: list[Played], ticks: int) -> np.ndarray:
        rng, time = self.rng, np.arange(ticks) / 1000
        curve, depth = np.zeros(ticks), np.zeros(ticks)
        for note in group:
            at = round((note.onset - group[0].onset) * 1000)
            curve[at:] = note.pitch + self.tuning + rng.normal(0, self.intonation)
            depth[at:] = (
                self.vibrato * rng.uniform(0.5, 1.1) * np.minimum(1, time[: ticks - at] / rng.uniform(0.02, 0.4))
            )
        if self.sung:  # a singer sags or rises within a note, and may scoop into any
            for note in group:
                span = slice(*(round((edge - group[0].onset) * 1000) for edge in (note.onset, note.offset)))
                ramp = np.linspace(-1, 1, len(curve[span]))
                scoop = (
                    rng.normal(-0.3, 0.6) * (rng.random() < 0.3) * np.exp(-time[: len(ramp)] / rng.uniform(0.04, 0.1))
                )
                curve[span] += rng.normal(0, 0.9 * self.wander) * ramp + scoop
        if len(group) > 1:
            curve, depth = self._glide(group, curve), uniform_filter1d(depth, 40)
        if rng.random() < self.scoops:
            curve += (
                rng.normal(-0.7, 0.7)
                * (1.3 if self.sung else 0.5)
                * np.exp(-time / rng.uniform(0.02, 0.11 if self.sung else 0.07))
            )
        if self.sung and rng.random() < 0.3:
            curve -= rng.uniform(0, 2) * np.exp(np.minimum(0, time - group[-1].offset + group[0].onset) / 0.04)
        speed = rng.uniform(4.5, 7) * (1 + self._drift(time, 0.4, 0.06))
        curve += depth * np.sin(2 * np.pi * np.cumsum(speed) / 1000 + rng.uniform(0, 6.3))
        return curve + self._drift(time, 0.12, self.wander)

    def _glide(self, group: list[Played], steps: np.ndarray) -> np.ndarray:
        """Round off each step of the pitch about its note's onset: slowly for a bend, at once for a hammer-on."""
        curve, ticks = steps.copy(), np.arange(len(steps))
        for before, note in zip(group, group[1:]):
            at = min(round((note.onset - group[0].onset) * 1000), len(steps) - 1)
            room = 1000 * min(before.offset - before.onset, note.offset - note.onset)
            width = min(
                room, log_uniform(self.rng, 90, 550) if note.glided else 1.5 * log_uniform(self.rng, *self.glide)
            )
            note.glided = width > 70
            ramp = np.clip((ticks - at) / width + 0.5, 0, 1)
            ramp = ramp if self.rng.random() < 0.4 else np.sin(np.pi / 2 * ramp) ** 2
            curve += (steps[at] - steps[at - 1]) * (ramp - (ticks >= at))
        return curve

    def _drift(self, time: np.ndarray, step: float, size: float) -> np.ndarray:
        knots = np.arange(0, time[-1] + 2 * step, step)
        return np.interp(time, knots, self.rng.normal(0, size, len(knots)))

    def _gesture(self, out: np.ndarray, group: list[Played], joined: bool) -> None:
        rng, first, last = self.rng, group[0], group[-1]
        last.offset = min(last.offset, last.onset + (3 if self.struck or self.sung else 20))
        held = 0.012 if first.muted else last.offset - first.onset
        release = 0.008 if first.muted else self.release * rng.uniform(0.7, 1.4)
        ticks = round((held + 6 * release) * 1000) + 2
        curve, time = self._curve(group, ticks), np.arange(ticks) / 1000
        attack, skip = max(0.001, self.softness * rng.uniform(0.3, 1.3)), 0
        if self.source is None:
            sample, speed, attack = (
                sing(rng, self.voice, group, curve).astype(np.float32),
                np.ones(ticks),
                attack + 0.01,
            )
        else:
            pitches = self.source.pitches
            which = np.argmin(np.abs(pitches - first.pitch - self.stretch + rng.normal(0, 0.8, len(pitches))))
            sample, speed = self.source.notes[which], 2 ** ((curve - pitches[which]) / 12)
            if first.muted:
                speed = speed * rng.uniform(0.7, 1.4) * 2 ** rng.normal(0, 0.15, ticks)
            elif (
                not self.struck and len(sample) > RATE and rng.random() < (0.7 if joined else 0.3 * (self.softness > 0))
            ):
                skip, attack = round(rng.uniform(0.08, 0.35) * RATE), max(attack / 2, rng.uniform(0.012, 0.05))
            if not self.struck:
                sample = _looped(sample, skip + round((held + 0.1) * RATE * speed.mean()))
            held = min(held, (len(sample) - skip) / RATE / speed.mean() - 0.06)
        body = sample[skip : skip + RATE // 3].astype(np.float32)
        gain = np.sin(np.pi / 2 * np.minimum(1, time / attack)) ** 1.5 * np.exp(np.minimum(0, held - time) / release)
        if self.softness:
            gain *= 10 ** ((self._drift(time, 0.35, 2.0) + rng.normal(0, 2) * np.minimum(time, 3)) / 20)
        gain *= 10 ** (first.level / 20) / (body.std() + 1e-9)
        corner = to_hz(first.pitch) * self.dullness * 2 ** (first.level / 6 + rng.normal(0, 0.3))
        place, smoothing = (
            out[max(0, round((first.onset - 0.15 * attack) * RATE)) :],
            np.exp(-2 * np.pi * corner / RATE),
        )
        _mix_in(place, sample[skip:], speed, gain / (1 + self.beating), smoothing)
        if self.beating:  # a second string, not quite in tune
            _mix_in(
                place, sample[skip:], speed * rng.normal(1, 0.0012), gain * self.beating / (1 + self.beating), smoothing
            )
        for note in group:
            note.offset = min(note.offset, first.onset + held + release / 2)
        if abs(self.tuning) > 0.1 or self.wander > 0.05 or self.intonation > 0.1:
            name_as_sung(group, curve, first.onset)


def _looped(sample: np.ndarray, length: int) -> np.ndarray:
    """A held note made longer: its second half is repeated, each join where the waves agree best."""
    fade, end = RATE // 20, len(sample) * 4 // 5
    if len(sample) >= length or len(sample) < RATE:
        return sample
    tail, middle = (part.astype(np.float32) for part in (sample[end - fade : end], sample[end // 2 :][: fade + 1200]))
    start = end // 2 + int(np.argmax(np.correlate(middle, tail)))
    loop, ramp = sample[start : end - fade].astype(np.float32), np.linspace(0, 1, fade)
    loop[:fade] = ramp * loop[:fade] + (1 - ramp) * tail
    return np.concatenate([sample[: end - fade], np.tile(loop.astype(sample.dtype), length // len(loop) + 1)])


@numba.njit(cache=True, fastmath=True)
def _mix_in(out: np.ndarray, sample: np.ndarray, speed: np.ndarray, gain: np.ndarray, smoothing: float) -> None:
    """Add a sample, read by cubic interpolation at a speed and gain that change each tick."""
    position, smooth = 1.0, 0.0
    for tick in range(min(len(gain) - 1, len(out) // TICK)):
        if position + TICK * speed[tick] > len(sample) - 3:
            return
        slope = (gain[tick + 1] - gain[tick]) / TICK
        for i in range(TICK):
            at = np.uint64(position)
            t, one = position - at, np.uint64(1)
            a, b, c, d = (
                float(sample[at - one]),
                float(sample[at]),
                float(sample[at + one]),
                float(sample[at + one + one]),
            )
            value = b + 0.5 * t * (c - a + t * (2 * a - 5 * b + 4 * c - d + t * (3 * (b - c) + d - a)))
            smooth = value + smoothing * (smooth - value)
            out[tick * TICK + i] += (gain[tick] + i * slope) * smooth
            position += speed[tick]
