"""The built-in synth's kit: a sound for each General MIDI key, made of falling tones and bands of noise."""

from functools import cache
from typing import NamedTuple

import numpy as np

OPEN_HAT = 46
CLOSES_THE_HAT = (42, 44)

_RING_DECAYS = 6.0
_ATTACK_SECONDS, _SWEEP_SECONDS = 0.0005, 0.025


class _Drum(NamedTuple):
    """A tone that starts `sweep` times too high, and noise between two frequencies. Decays are seconds to 1/e."""

    tones: tuple[float, ...] = ()
    tone_decay: float = 0.05
    sweep: float = 1.0
    band: tuple[float, float] = (1000, 6000)
    noise_decay: float = 0.01
    noise: float = 0.1
    level: float = 1.0


def _tom(hz: float) -> _Drum:
    return _Drum((hz, 1.6 * hz), 0.13, 1.5, (400, 4000), 0.012, 0.15)


def _metal(low: float, decay: float, level: float, tones: tuple[float, ...] = ()) -> _Drum:
    return _Drum(tones, decay, 1.0, (low, 15_000), decay, 1.0, level)


def _hand_drum(hz: float) -> _Drum:
    return _Drum((hz,), 0.06, 1.2, (800, 5000), 0.006, 0.15, 0.7)


_KICK = _Drum((52,), 0.09, 3.0, (1000, 4000), 0.004, 0.15, 1.3)
_SNARE = _Drum((185, 330), 0.04, 1.3, (1200, 9000), 0.06, 0.7)
_CRASH = _metal(3000, 0.55, 0.7)
_RIDE = _metal(5000, 0.4, 0.4, (3150, 4270, 5390))
_SHAKER = _metal(5000, 0.03, 0.35)
_WOOD = _Drum((900, 2300), 0.015, level=0.6)
_DRUMS = {
    35: _KICK._replace(tones=(46,)),
    36: _KICK,
    37: _Drum((480, 1650), 0.012, noise=0.4, level=0.7),
    38: _SNARE,
    39: _Drum(band=(900, 3500), noise_decay=0.04, noise=1.0, level=0.8),
    40: _SNARE._replace(tones=(210, 380)),
    41: _tom(72),
    42: _metal(7000, 0.02, 0.5),
    43: _tom(88),
    44: _metal(6000, 0.03, 0.35),
    45: _tom(105),
    46: _metal(7000, 0.2, 0.5),
    47: _tom(124),
    48: _tom(145),
    49: _CRASH,
    50: _tom(170),
    51: _RIDE,
    52: _metal(1800, 0.35, 0.7),
    53: _Drum((2350, 3150, 4270), 0.3, band=(5000, 15_000), noise_decay=0.1, noise=0.2, level=0.5),
    54: _metal(6000, 0.07, 0.45, (6800, 8900)),
    55: _metal(4500, 0.22, 0.6),
    56: _Drum((545, 815), 0.07, level=0.6),
    57: _CRASH._replace(band=(2400, 14_000)),
    59: _RIDE._replace(tones=(2900, 3980, 5100)),
    **{key: _hand_drum(hz) for key, hz in zip(range(60, 67), (440, 330, 300, 250, 190, 390, 280))},
    67: _Drum((930, 2480), 0.08, level=0.5),
    68: _Drum((700, 1870), 0.08, level=0.5),
    69: _SHAKER,
    70: _SHAKER,
    80: _Drum((4100, 6900), 0.04, level=0.35),
    81: _Drum((4100, 6900), 0.35, level=0.35),
    82: _SHAKER,
}


@cache
def drum_sounds(rate: int) -> list[np.ndarray]:
    """Mono sounds by key, with peaks near 1. A key with no sound of its own is a wood block."""
    made = {drum: _make(drum, rate) for drum in {_WOOD, *_DRUMS.values()}}
    return [made[_DRUMS.get(key, _WOOD)] for key in range(128)]


def _make(drum: _Drum, rate: int) -> np.ndarray:
    longest = max(drum.noise_decay, drum.tone_decay if drum.tones else 0)
    times = np.arange(round(_RING_DECAYS * longest * rate)) / rate
    swept = times + (drum.sweep - 1) * _SWEEP_SECONDS * (1 - np.exp(-times / _SWEEP_SECONDS))
    sound = drum.noise * _noise(len(times), drum.band, rate) * np.exp(-times / drum.noise_decay)
    for rank, hz in enumerate(drum.tones, 1):
        if hz * drum.sweep < rate / 2:
            sound += np.sin(2 * np.pi * hz * swept) * np.exp(-times / drum.tone_decay) / rank
    sound *= np.minimum(1, times / _ATTACK_SECONDS) * np.linspace(1, 0, len(times)) ** 0.5
    return (drum.level * sound / np.abs(sound).max()).astype(np.float32)


def _noise(count: int, band: tuple[float, float], rate: int) -> np.ndarray:
    """Of unit power, falling by 12 dB an octave outside the band."""
    size = 1 << (count - 1).bit_length()
    hz = np.fft.rfftfreq(size, 1 / rate)
    rising, falling = (hz / band[0]) ** 2, (hz / band[1]) ** 2
    spectrum = np.fft.rfft(np.random.default_rng(0).standard_normal(size))
    noise = np.fft.irfft(spectrum * rising / np.hypot(1, rising) / np.hypot(1, falling), size)[:count]
    return noise / noise.std()
