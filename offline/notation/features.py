"""What the networks hear: onsets, levels, changes of harmony and their periodicity, with little of the timbre."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.ndimage import maximum_filter1d, minimum_filter1d, uniform_filter1d

from .chroma import CHROMA_STEP, FRAME_RATE, RATE, ChromaAnalyser, spectra, unit

HOP = RATE // FRAME_RATE

_WINDOW = 1024
_BANDS_PER_OCTAVE = 12
_COMPRESSION = 300.0
_CONTEXT = 6 * FRAME_RATE
_PULSE_WINDOW = 512
_PULSE_OCTAVES = (55, 110, 220, 440)  # beats a minute, at each band's middle
_CHANGE_SPANS = (2, 4, 8, 16)  # chroma frames


class Features(NamedTuple):
    frames: np.ndarray
    """The beat network's input, (frames, 60)."""
    accents: np.ndarray
    """A summary of that for the bar network, (frames, 9)."""
    chroma: np.ndarray
    """(frames / CHROMA_STEP, registers, 12)."""
    power: np.ndarray
    """The mean square of the sound, (frames)."""


def features(audio: np.ndarray, analyser: ChromaAnalyser | None = None) -> Features:
    """For up to a minute or so of mono sound at RATE and any level. Frame n is centred on sample n * HOP."""
    magnitudes = spectra(audio, _WINDOW, HOP)
    power = np.einsum("tb,tb->t", magnitudes, magnitudes, dtype=np.float64) * 4 / 3
    loud = np.sqrt(np.percentile(power, 90) + 1e-3 * power.max() + 1e-16)
    levels = np.log10(1 + magnitudes @ _bands() * np.float32(_COMPRESSION / loud))
    chroma = (analyser or ChromaAnalyser()).process(audio / np.float32(loud))

    widened = levels.copy()  # so that vibrato is no onset
    widened[:, 1:] = np.maximum(widened[:, 1:], levels[:, :-1])
    widened[:, :-1] = np.maximum(widened[:, :-1], levels[:, 1:])
    rise = np.maximum(levels - _delayed(widened, 1), 0)
    fall = np.maximum(_delayed(levels, 1) - widened, 0)
    # What a new note adds and then holds tells long notes from short ones, and both from drums.
    held, long_held = (np.maximum(_least_ahead(levels, count) - _delayed(levels, 2), 0) for count in (7, 19))
    usual_rise, usual_held = _usual(rise), _usual(held)
    changes = _harmony(chroma, len(levels))
    voices = np.column_stack([_pooled(rise, 3) / usual_rise, _pooled(held, 1) / usual_held])
    coarse = _pooled(levels, 10)

    frames = [
        np.log1p(_pooled(rise, 14) / usual_rise),
        np.log1p(_pooled(held, 7) / usual_held),
        np.log1p(_pooled(long_held, 4) / usual_held),
        np.log1p(_pooled(fall, 3) / usual_rise),
        coarse - uniform_filter1d(coarse, _CONTEXT, axis=0),
        np.log(np.hstack([usual_rise, usual_held])),
        changes,
        _pulses(np.sqrt(voices)),
    ]
    accents = [
        np.log1p(_pooled(rise, 5) / usual_rise),
        np.log1p(_pooled(held, 3) / usual_held),
        np.log1p(_pooled(long_held, 1) / usual_held),
    ]
    return Features(np.hstack(frames, dtype=np.float32), np.hstack(accents, dtype=np.float32), chroma, power)


def attack_contrast(accents: np.ndarray) -> float:
    """How far the sharpest rises above the bass exceed the usual one. In steady noise it is about 2."""
    rises = np.expm1(accents[:, 2:5]).mean(axis=1)
    return float(np.percentile(rises, 98) / (rises.mean() + 1e-6))


@cache
def _bands() -> np.ndarray:
    """Triangles a semitone apart, or a bin apart where that is wider, from 30 Hz up: (bins, bands)."""
    bins = np.arange(_WINDOW // 2 + 1)
    centres = np.unique(np.round(2 ** np.arange(0, np.log2(bins[-1]), 1 / _BANDS_PER_OCTAVE)))
    triangles = np.array([np.interp(bins, centres[n : n + 3], (0, 1, 0)) for n in range(len(centres) - 2)])
    return (triangles / np.sqrt(triangles.sum(axis=1, keepdims=True))).T.astype(np.float32)


@cache
def _groups(bands: int, count: int) -> np.ndarray:
    """The lowest groups are the narrowest, to tell a bass drum from a bass and both from a snare."""
    members = np.eye(count, dtype=np.float32)[(count * (np.arange(bands) / bands) ** 0.7).astype(int)]
    return members / members.sum(axis=0)


def _pooled(values: np.ndarray, count: int) -> np.ndarray:
    return values @ _groups(values.shape[1], count)


def _usual(values: np.ndarray) -> np.ndarray:
    """The size of the peaks hereabouts, (frames, 1)."""
    return uniform_filter1d(maximum_filter1d(values.mean(axis=1), 25), _CONTEXT)[:, None] / 4 + np.float32(0.004)


def _delayed(values: np.ndarray, count: int) -> np.ndarray:
    """What comes before the first frame is taken to be a little quieter than it."""
    return np.concatenate([np.repeat(0.8 * values[:1], count, axis=0), values])[: len(values)]


def _least_ahead(values: np.ndarray, count: int) -> np.ndarray:
    """The least of the next `count` frames, an odd number."""
    least = minimum_filter1d(values, count, axis=0, origin=-(count // 2))
    return np.concatenate([least[1:], least[-1:]])


def _harmony(chroma: np.ndarray, frames: int) -> np.ndarray:
    """How far the bass and the chord change at each frame, over several spans, and how usual the new ones are."""
    parts = np.stack([chroma[:, 0], chroma[:, 1:].sum(axis=1)], axis=1)
    totals = np.concatenate([np.zeros((1, 2, 12)), np.cumsum(parts, axis=0, dtype=float)])
    now, columns = np.arange(len(parts)), []
    for span in _CHANGE_SPANS:
        before = unit(totals[now] - totals[np.maximum(now - span, 0)])
        after = unit(totals[np.minimum(now + span + 1, len(parts))] - totals[now + 1])
        columns.append(np.linalg.norm(after - before, axis=-1))
        if span == _CHANGE_SPANS[1]:
            columns.append((after * unit(totals[-1])).sum(axis=-1))
    places = np.arange(frames) / CHROMA_STEP
    return np.column_stack([np.interp(places, now, column) for column in np.hstack(columns).T])


def _pulses(envelopes: np.ndarray) -> np.ndarray:
    """The envelopes with their strongest periods raised and the rest lowered: whole, and an octave of tempo at a time.

    They beat on through a rest or a syncopation, which a small network could not learn to do by itself.
    """
    size, hop = _PULSE_WINDOW, _PULSE_WINDOW // 4
    taper = np.hanning(size + 1)[:-1].astype(np.float32)
    varying = envelopes - uniform_filter1d(envelopes, 2 * FRAME_RATE, axis=0)
    padded = np.pad(varying, ((size, size + hop), (0, 0)))
    spectrum = np.asarray(fft.rfft(sliding_window_view(padded, size, axis=0)[::hop] * taper))
    strength = uniform_filter1d(np.mean(np.abs(spectrum) ** 2, axis=1, keepdims=True), 3, axis=0)
    raised = spectrum * np.maximum(strength, 0) / (strength.max(axis=-1, keepdims=True) + 1e-6)
    tempos = 60 * fft.rfftfreq(size, 1 / FRAME_RATE) + 1
    octaves = np.cos(np.pi / 2 * np.clip(np.log2(tempos / np.array(_PULSE_OCTAVES)[:, None]), -1, 1)) ** 2
    bands = np.concatenate([raised, raised.mean(axis=1, keepdims=True) * octaves], axis=1)
    blocks = np.asarray(fft.irfft(bands)) * taper
    curves = np.zeros((blocks.shape[1], len(padded)))
    for number, block in enumerate(blocks):
        curves[:, number * hop : number * hop + size] += block
    curves = curves[:, size : size + len(envelopes)].T
    power = np.maximum(uniform_filter1d(curves**2, _CONTEXT, axis=0), 0)
    summed = curves[:, :2] + curves[:, 2:4]
    return np.hstack([curves / np.sqrt(power + 0.1 * power.mean(axis=1, keepdims=True) + 1e-5), np.tanh(summed)])
