"""pedalboard's own effects, which run in this process."""

from collections.abc import Mapping
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import pedalboard

from ...core.errors import SostenutoError
from .parameters import Parameter, Value
from .processor import BLOCK, Effect, Glides, run_effect

UNSTREAMABLE = "PitchShift"

_LONGEST_GAP = 0.5
_HIGHEST_CUTOFF = 0.49  # of the rate; past a half, a filter runs away
_DELAY_TIME = "delay_seconds"


class _Range(NamedTuple):
    """What a knob should span. pedalboard takes more for some, and states no range for most."""

    low: float
    high: float
    unit: str = ""
    logarithmic: bool = False


_SHARE = _Range(0, 1)
_FREQUENCY = _Range(20, 20_000, "Hz", logarithmic=True)
_RANGES = {
    "attack_ms": _Range(0.1, 200, "ms", logarithmic=True),
    "bit_depth": _Range(1, 16, "bits"),
    "centre_delay_ms": _Range(1, 50, "ms"),
    "centre_frequency_hz": _Range(100, 8000, "Hz", logarithmic=True),
    "cutoff_frequency_hz": _FREQUENCY,
    "cutoff_hz": _FREQUENCY,
    _DELAY_TIME: _Range(0, 4, "s"),
    "drive": _Range(1, 20),
    "drive_db": _Range(0, 60, "dB"),
    "feedback": _Range(0, 0.95),
    "gain_db": _Range(-24, 24, "dB"),
    "q": _Range(0.1, 18, logarithmic=True),
    "rate_hz": _Range(0.05, 20, "Hz", logarithmic=True),
    "ratio": _Range(1, 20),
    "release_ms": _Range(1, 2000, "ms", logarithmic=True),
    "semitones": _Range(-24, 24, "semitones"),
    "threshold_db": _Range(-60, 0, "dB"),
}
_OWN_RANGES = {("Gain", "gain_db"): _Range(-60, 24, "dB"), ("NoiseGate", "threshold_db"): _Range(-100, 0, "dB")}


@cache
def parameters_of(effect: str) -> dict[str, Parameter]:
    plugin = getattr(pedalboard, effect)()
    parameters = {}
    for name in dir(type(plugin)):
        member = getattr(type(plugin), name)
        if not isinstance(member, property) or not member.fset:
            continue
        default = getattr(plugin, name)
        if isinstance(default, float):
            span = _OWN_RANGES.get((effect, name)) or _RANGES.get(name, _SHARE)
            parameters[name] = Parameter(name, "number", round(default, 4), **span._asdict())
        else:
            parameters[name] = Parameter(name, "choice", default.name, choices=tuple(type(default).__members__))
    return parameters


class BuiltInEffect(Effect):
    def __init__(self, name: str, values: Mapping[str, Value], rate: int, channels: int, *, live: bool = False) -> None:
        self.title, self.parameters = name, parameters_of(name)
        self._plugin: Any = getattr(pedalboard, name)()
        self._rate, self._glides = rate, Glides(rate)
        for key, value in self.checked(values).items():
            self._put(self._plugin, key, value)
        self._windows = _Windows(self._plugin, rate, channels) if name == UNSTREAMABLE else None
        if not self._windows:
            try:
                run_effect(self._plugin, np.zeros((BLOCK, channels)), rate)
            except (RuntimeError, ValueError) as error:
                raise SostenutoError(f"{name} cannot run with these values at {rate} Hz; change them") from error
        if not live:  # which forgets the size of that block; a file's blocks never grow
            self._plugin.reset()
        self.longest_gap = _LONGEST_GAP + getattr(self._plugin, _DELAY_TIME, 0)

    def accept(self, parameter: Parameter, value: Value) -> Value:
        """Any number that pedalboard takes, though it be past the end of the knob."""
        if parameter.kind != "number":
            return parameter.accept(value)
        number = parameter.number(value)
        self._put(getattr(pedalboard, self.title)(), parameter.name, number)
        return number

    def glides(self, name: str) -> bool:
        return name != _DELAY_TIME and super().glides(name)  # the delay line cannot read between its samples

    def set(self, name: str, value: Value) -> None:
        if self.glides(name):
            self._glides.start(name, getattr(self._plugin, name), float(value), partial(self._put, self._plugin, name))
        else:
            self._put(self._plugin, name, value)
            self.longest_gap = _LONGEST_GAP + getattr(self._plugin, _DELAY_TIME, 0)

    def process(self, audio: np.ndarray) -> np.ndarray:
        if self._windows:
            return self._windows.process(audio)
        pieces = self._glides.pieces(len(audio))
        return np.concatenate([run_effect(self._plugin, audio[piece], self._rate) for piece in pieces])

    def _put(self, plugin: Any, name: str, value: Value) -> None:
        if isinstance(value, str):
            setattr(plugin, name, type(getattr(plugin, name)).__members__[value])
        elif name.startswith(("cutoff", "centre_frequency")):
            setattr(plugin, name, min(value, _HIGHEST_CUTOFF * self._rate))
        else:
            setattr(plugin, name, value)


class _Windows:
    """pedalboard's PitchShift streams only silence, so it is run afresh on long windows that fade into each other."""

    def __init__(self, plugin: Any, rate: int, channels: int) -> None:
        self._plugin, self._rate = plugin, rate
        self._hop, self._margin = 8 * rate, rate // 4
        self._fade_in = np.linspace(0, 1, rate // 50, dtype=np.float32)[:, None]
        self._pieces = [np.zeros((self._margin, channels), np.float32)]
        self._overlap: np.ndarray | None = None

    def process(self, audio: np.ndarray) -> np.ndarray:
        self._pieces.append(audio)
        if sum(map(len, self._pieces)) < self._hop + 2 * self._margin:
            return audio[:0]
        window = np.concatenate(self._pieces)
        self._pieces = [window[self._hop :]]
        shifted = self._plugin(np.ascontiguousarray(window.T), self._rate).T[self._margin :]
        fade = len(self._fade_in)
        if self._overlap is not None:
            shifted[:fade] += (1 - self._fade_in) * (self._overlap - shifted[:fade])
        self._overlap = shifted[self._hop : self._hop + fade]
        return shifted[: self._hop]
