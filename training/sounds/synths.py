"""Subtractive and FM synthesisers, sub-basses, whistles and struck bars, each patch drawn at random."""

from collections.abc import Callable, Iterator

import numba
import numpy as np
from numpy.random import Generator
from scipy.signal import lfilter
from sostenuto.core.pitch import to_hz

from ..music.scores import log_uniform
from .soundfonts import RATE

Patch = Callable[[float], np.ndarray]
"""One note at a frequency."""

_TIME = np.arange(round(2.2 * RATE), dtype=np.float32) / RATE
_BAR_MODES = (
    (1, 2.756, 5.404, 8.933),  # a plain bar, as in a glockenspiel
    (1, 3.98, 9.9, 16.5),  # marimba and vibraphone
    (1, 3.0, 6.1, 10.2),  # xylophone
    (1, 6.27, 17.5, 34.4),  # a tine, as in a kalimba or a music box
    (1, 2.0, 3.0, 4.2),  # steel pan and handpan
)


@numba.njit(cache=True, fastmath=True)
def _oscillator(hz: float, phase: float, widths: np.ndarray, saw: float, smooth: bool) -> np.ndarray:
    """A blend of sawtooth and pulse, the pulse being the difference of two saws. `smooth` rounds off their jumps."""
    out, step = np.empty(len(widths), np.float32), hz / RATE
    for i in range(len(out)):
        phase = phase + step - (phase + step >= 1)
        total = 0.0
        for at, gain in ((phase, 1.0), (phase + widths[i] - (phase + widths[i] >= 1), saw - 1.0)):
            value = 2 * at - 1
            if smooth and at < step:
                value += (1 - at / step) ** 2
            elif smooth and at > 1 - step:
                value -= ((at - 1) / step + 1) ** 2
            total += gain * value
        out[i] = total
    return out


@numba.njit(cache=True, fastmath=True)
def _low_pass(audio: np.ndarray, gains: np.ndarray, damping: float) -> np.ndarray:
    """A state-variable filter; `gains` is tan(π corner / rate) at each sample."""
    out, band, low = np.empty(len(audio), np.float32), 0.0, 0.0
    for i in range(len(audio)):
        g = gains[i]
        middle = (band + g * (audio[i] - low)) / (1 + g * (g + damping))
        out[i] = low + g * middle
        band, low = 2 * middle - band, 2 * out[i] - low
    return out


def _envelope(rng: Generator) -> np.ndarray:
    sustain = rng.choice((1, 1, 0.6, 0.3, 0))
    fall = np.exp(-_TIME / log_uniform(rng, 0.25 if sustain == 0 else 0.05, 1.2))
    return ((sustain + (1 - sustain) * fall) * np.minimum(1, _TIME / log_uniform(rng, 0.001, 0.02))).astype(np.float32)


def _subtractive(rng: Generator) -> Patch:
    saw, width = (
        rng.choice((0.0, 0.0, 1.0, 1.0, rng.random())),
        rng.choice((0.5, 0.5, 0.25, 0.125, rng.uniform(0.1, 0.5))),
    )
    widths = width + (rng.random() < 0.2) * 0.6 * width * np.sin(2 * np.pi * rng.uniform(0.3, 3) * _TIME)
    voices, cents = rng.choice((1, 1, 2, 3, 5)), log_uniform(rng, 3, 20)
    filtered, smooth, poles = rng.random() < 0.7, rng.random() < 0.85, rng.integers(1, 3)
    corner, follow, damping = log_uniform(rng, 400, 6000), rng.random(), log_uniform(rng, 0.35, 2)
    sweep = 1 + rng.choice((0, 1, 4, -0.7)) * np.exp(-_TIME / log_uniform(rng, 0.04, 0.6))
    envelope = _envelope(rng)

    def note(hz: float) -> np.ndarray:
        spread = np.linspace(-1, 1, voices) * cents * (voices > 1) + rng.normal(0, 1, voices)
        audio = sum(_oscillator(hz * 2 ** (c / 1200), rng.random(), widths, saw, smooth) for c in spread)
        corners = np.clip(corner * (hz / 260) ** follow * sweep, 1.3 * hz, 0.45 * RATE)
        for _ in range(poles if filtered else 0):
            audio = _low_pass(audio, np.tan(np.pi / RATE * corners), damping ** (1 / poles))
        return audio * envelope

    return note


def _fm(rng: Generator) -> Patch:
    ratios = rng.choice((1, 1, 1, 2, 3, 4)), rng.choice((1, 2, 3, 5, 7, 14, 3.5))
    depths = [
        log_uniform(rng, low, high) * (0.15 + np.exp(-_TIME / log_uniform(rng, 0.05, 3)))
        for low, high in ((0.4, 3.5), (0.03, 0.8))
    ]
    envelope = _envelope(rng)

    def note(hz: float) -> np.ndarray:
        phase, softer = np.float32(2 * np.pi * hz) * _TIME, min(1.0, 500 / hz)
        wobble = sum(softer * depth * np.sin(float(ratio) * phase) for ratio, depth in zip(ratios, depths))
        return np.sin(phase + wobble) * envelope

    return note


def _sub_bass(rng: Generator) -> Patch:
    """A sine, perhaps saturated, perhaps falling onto its pitch and fading as a drum machine's bass does."""
    boom, drive = rng.random() < 0.6, log_uniform(rng, 0.05, 4)
    fall = boom * log_uniform(rng, 0.1, 2) * np.exp(-_TIME / log_uniform(rng, 0.005, 0.035))
    envelope = np.exp(-_TIME / (log_uniform(rng, 0.25, 1.5) if boom else 100))
    return lambda hz: np.tanh(drive * envelope * np.sin(2 * np.pi * hz / RATE * np.cumsum(1 + fall, dtype=float)))


def _whistle(rng: Generator) -> Patch:
    overtones, breath, air = rng.uniform(0, 0.08, 2), log_uniform(rng, 0.01, 0.25), log_uniform(rng, 0.002, 0.08)

    def note(hz: float) -> np.ndarray:
        phase, noise, radius = 2 * np.pi * hz * _TIME, rng.standard_normal(len(_TIME)), rng.uniform(0.93, 0.99)
        near = lfilter([1], [1, -2 * radius * np.cos(2 * np.pi * hz / RATE), radius**2], noise)
        tone = np.sin(phase) + overtones[0] * np.sin(2 * phase) + overtones[1] / 2 * np.sin(3 * phase)
        return tone + breath * near / near.std() + air * noise

    return note


def _bar(rng: Generator) -> Patch:
    modes = np.array(_BAR_MODES[rng.choice((0, 0, 1, 1, 1, 2, 2, 3, 4))]) * np.r_[1, rng.normal(1, 0.012, 3)]
    levels = 10 ** (np.r_[0, rng.uniform((-20, -28, -36), (2, -5, -10))] / 20)
    ring, damping = log_uniform(rng, 0.12, 1.6), rng.uniform(0.3, 1.3)
    tremolo = 1 + rng.uniform(0.1, 0.5) * (rng.random() < 0.25) * np.sin(2 * np.pi * rng.uniform(3, 7) * _TIME)
    mallet = log_uniform(rng, 0.005, 0.5) * np.exp(-_TIME / log_uniform(rng, 0.001, 0.008))

    def note(hz: float) -> np.ndarray:
        audio = mallet * rng.standard_normal(len(_TIME), np.float32)
        for mode, level in zip(modes.tolist(), levels.tolist()):
            if mode * hz < 0.45 * RATE:
                fade = np.exp(-_TIME * (mode**damping * (hz / 500) ** 0.3 / ring))
                audio += level * rng.lognormal(0, 0.3) * fade * np.sin(np.float32(2 * np.pi * hz * mode) * _TIME)
        return audio * tremolo

    return note


KINDS = {
    "subtractive": (_subtractive, 70, range(26, 100, 6)),
    "fm": (_fm, 36, range(28, 98, 6)),
    "sub_bass": (_sub_bass, 20, range(24, 56, 4)),
    "whistle": (_whistle, 12, range(72, 106, 4)),
    "bar": (_bar, 50, range(46, 108, 5)),
}
"""Each kind's maker, how many patches there are of it, and the pitches that are sampled."""


def notes(kind: str, seed: int) -> Iterator[tuple[int, np.ndarray]]:
    make, _, pitches = KINDS[kind]
    patch = make(np.random.default_rng([8, list(KINDS).index(kind), seed]))
    for pitch in pitches:
        yield pitch, np.asarray(patch(float(to_hz(pitch))), np.float32)
