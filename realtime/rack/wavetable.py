"""The built-in synth: one cycle of each instrument's own partials under a simple envelope, and a drum kit."""

import math
from collections.abc import Container
from dataclasses import dataclass

import numpy as np

from ...core.formats.midi_channels import centred
from ...core.formats.midi_messages import (
    ALL_NOTES_OFF,
    BEND_RANGE,
    CONTROL,
    EXPRESSION,
    PITCH_BEND,
    PRESSURE,
    Expression,
)
from ...core.instruments import orchestra
from ...core.kernels.arithmetic import within
from ...core.kernels.compiler import in_place
from ...core.notes import Bend, NoteOn
from ...core.pitch import HIGHEST, LOWEST, to_hz
from ...core.settings import DRUMS
from ..rig import BUILT_IN_SYNTH
from .drum_sounds import CLOSES_THE_HAT, OPEN_HAT, drum_sounds
from .fades import INAUDIBLE
from .parameters import Value
from .processor import Action, Synth, Timed

_TABLE = 2048
_PARTIALS = 16
_LEVEL, _DRUM_LEVEL = 0.16, 0.4
_ATTACK_SECONDS, _RELEASE_SECONDS, _STRUCK_SECONDS, _CHOKE_SECONDS = 0.005, 0.03, 0.9, 0.008
_SWELL_SECONDS = 0.01
_STRUCK = ("piano", "acoustic_guitar", "electric_guitar", "electric_bass", "")
_MOST_VOICES = 64
_MODULATION, _VOLUME, _RESET_CONTROLLERS = 1, 7, 121
_VIBRATO_HZ, _VIBRATO_SEMITONES = 5.5, 0.5


@dataclass
class _Voice:
    instrument: str
    pitch: int
    table: np.ndarray
    level: float
    decay: float
    """Seconds to fall to 1/e."""
    held: bool = True
    bend: float = 0.0
    loudness: float = 1.0
    gain: float | None = None
    """Follows the loudness and the controllers smoothly, once the note has begun."""
    phase: float = 0.0
    age: float = 0.0


@dataclass
class _Hit:
    key: int
    rest: np.ndarray
    """What is left of its sound."""
    level: float


class Wavetable(Synth):
    has_kit = True
    longest_gap = 0.05

    def __init__(self, rate: int) -> None:
        self.title, self.parameters = BUILT_IN_SYNTH, {}
        self._rate, self._models, self._kit = rate, {model.name: model for model in orchestra()}, drum_sounds(rate)
        self._phases = np.exp(2j * np.pi * np.random.default_rng(0).random(_TABLE // 2))
        self._voices: list[_Voice] = []
        self._hits: list[_Hit] = []
        self._controllers = {_MODULATION: 0, _VOLUME: 127, EXPRESSION: 127}
        self._wheel, self._pressure = 0.0, 0
        # So that no note waits for the compiler:
        _oscillate(np.zeros(_TABLE + 1), 1.0, 1.0, 1.0, 1.0, 0.0, 0.0, 0.0, 0.0, np.zeros(0, np.float32))

    def set(self, name: str, value: Value) -> None:
        raise KeyError(name)

    def render(self, actions: Timed, count: int) -> np.ndarray:
        out, done = np.zeros(count, np.float32), 0
        for at, action in actions:
            self._sound(out[done:at])
            done = at
            self._act(action)
        self._sound(out[done:])
        return np.tanh(out)[:, None].repeat(2, axis=1)

    def _act(self, action: Action) -> None:
        if isinstance(action, bytes):
            self._receive(action[0] & 0xF0, *action[1:])
            return
        if action.instrument == DRUMS:
            if isinstance(action, NoteOn):
                self._hit(action)
            return
        for voice in self._voices:
            if not voice.held or (voice.instrument, voice.pitch) != (action.instrument, action.pitch):
                continue
            if isinstance(action, Bend):
                voice.bend = action.semitones
            elif isinstance(action, Expression):
                voice.loudness = _gain(action.value)
            else:
                voice.held, voice.decay = False, _RELEASE_SECONDS
        if isinstance(action, NoteOn):
            decay = _STRUCK_SECONDS if action.instrument in _STRUCK else math.inf
            voice = _Voice(action.instrument, action.pitch, self._cycle(action), _LEVEL * _force(action), decay)
            self._voices = [*self._voices[1 - _MOST_VOICES :], voice]

    def _receive(self, kind: int, first: int, second: int = 0) -> None:
        if kind == PITCH_BEND:
            self._wheel = BEND_RANGE * centred(first, second)
        elif kind == PRESSURE:
            self._pressure = first
        elif kind == CONTROL and first == ALL_NOTES_OFF:
            self._choke(range(128))
        elif kind == CONTROL and first == _RESET_CONTROLLERS:
            self._controllers |= {_MODULATION: 0, EXPRESSION: 127}
            self._wheel, self._pressure = 0.0, 0
        elif kind == CONTROL:
            self._controllers[first] = second

    def _hit(self, note: NoteOn) -> None:
        if note.pitch in CLOSES_THE_HAT:
            self._choke([OPEN_HAT])
        hit = _Hit(note.pitch, self._kit[note.pitch], _DRUM_LEVEL * _force(note))
        self._hits = [*self._hits[1 - _MOST_VOICES :], hit]

    def _choke(self, keys: Container[int]) -> None:
        for hit in self._hits:
            if hit.key in keys:
                hit.rest = hit.rest[: round(_CHOKE_SECONDS * self._rate)]
                hit.rest = hit.rest * np.linspace(1, 0, len(hit.rest), dtype=np.float32)

    def _cycle(self, note: NoteOn) -> np.ndarray:
        """One period, and its first sample again."""
        model = self._models.get(note.instrument, self._models["piano"])
        count = min(_PARTIALS, int(0.45 * self._rate / to_hz(note.pitch)))
        levels = 10 ** (model.partials[min(max(note.pitch, LOWEST), HIGHEST) - LOWEST, :count] / 20)
        cycle = np.fft.irfft(np.r_[0, levels * self._phases[: len(levels)]], _TABLE)
        return np.r_[cycle, cycle[0]] / (np.sqrt(2) * cycle.std() + 1e-12)

    def _sound(self, out: np.ndarray) -> None:
        if not len(out):
            return
        for hit in self._hits:
            piece, hit.rest = hit.rest[: len(out)], hit.rest[len(out) :]
            out[: len(piece)] += hit.level * piece
        self._hits = [hit for hit in self._hits if len(hit.rest)]
        if not self._voices:
            return
        seconds, depth = 1 / self._rate, _VIBRATO_SEMITONES * max(self._controllers[_MODULATION], self._pressure) / 127
        volume = _gain(self._controllers[_VOLUME]) * _gain(self._controllers[EXPRESSION])
        for voice in self._voices:
            pitch = voice.pitch + voice.bend + depth * math.sin(2 * math.pi * _VIBRATO_HZ * voice.age)
            if not voice.instrument:  # a keyboard's note
                pitch += self._wheel
            hz, target = 440 * 2 ** ((pitch - 69) / 12), voice.loudness * volume
            state = voice.phase, voice.level, target if voice.gain is None else voice.gain, voice.age
            voice.phase, voice.level, voice.gain, voice.age = _oscillate(
                voice.table, hz, voice.decay, target, seconds, *state, out
            )
        self._voices = [voice for voice in self._voices if voice.level > INAUDIBLE]


@in_place
def _oscillate(
    table: np.ndarray,
    hz: float,
    decay: float,
    target: float,
    seconds: float,
    phase: float,
    level: float,
    gain: float,
    age: float,
    out: np.ndarray,
) -> tuple[float, float, float, float]:
    """Add a voice to `out`, whose samples are so many `seconds` apart, and give its new phase, level, gain and age."""
    step, fall, lag = _TABLE * hz * seconds, math.exp(-seconds / decay), math.exp(-seconds / _SWELL_SECONDS)
    for i in range(len(out)):
        phase, level, gain, age = phase + step, level * fall, target + lag * (gain - target), age + seconds
        whole = np.int64(phase)
        low, high = table[whole & (_TABLE - 1)], table[(whole & (_TABLE - 1)) + 1]
        out[i] += (low + (phase - whole) * (high - low)) * level * gain * within(age / _ATTACK_SECONDS, 0.0, 1.0)
    return phase % _TABLE, level, target if abs(gain - target) < INAUDIBLE else gain, age


def _force(note: NoteOn) -> float:
    return (note.velocity / 100) ** 1.5


def _gain(value: int) -> float:
    """General MIDI's curve for volume and expression."""
    return (value / 127) ** 2
