"""The built-in synth: one cycle of each instrument's own partials, under a simple envelope."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.instruments import orchestra
from ...core.notes import Bend, Event, NoteOn
from ...core.pitch import HIGHEST, LOWEST, to_hz

_TABLE = 2048
_PARTIALS = 16
_LEVEL = 0.16
_ATTACK_SECONDS, _RELEASE_SECONDS, _STRUCK_SECONDS, _DRUM_SECONDS = 0.005, 0.03, 0.9, 0.04
_STRUCK = ("piano", "acoustic_guitar", "electric_guitar", "electric_bass", "")
_INAUDIBLE = 1e-5
_MOST_VOICES = 64


@dataclass
class _Voice:
    key: tuple[str, int] | None
    """None once it is released."""
    table: np.ndarray
    pitch: float
    level: float
    decay: float
    """Seconds to fall to 1/e."""
    phase: float = 0.0
    age: float = 0.0


class Wavetable:
    def __init__(self, rate: int) -> None:
        self._rate, self._models = rate, {model.name: model for model in orchestra()}
        self._voices: list[_Voice] = []
        self._phases = np.exp(2j * np.pi * np.random.default_rng(0).random(_TABLE // 2))

    def render(self, events: Sequence[tuple[int, Event]], count: int) -> np.ndarray:
        out, done = np.zeros(count, np.float32), 0
        for at, event in [*events, (count, None)]:
            if at > done and self._voices:
                self._sound(out[done:at])
            done = at
            if event:
                self._play(event)
        return np.tanh(out)[:, None].repeat(2, axis=1)

    def _play(self, event: Event) -> None:
        key = event.instrument, event.pitch
        for voice in (voice for voice in self._voices if voice.key == key):
            if isinstance(event, Bend):
                voice.pitch = event.pitch + event.semitones
            else:
                voice.key, voice.decay = None, _RELEASE_SECONDS
        if isinstance(event, NoteOn):
            drum = event.instrument == "drums"
            decay = _DRUM_SECONDS if drum else _STRUCK_SECONDS if event.instrument in _STRUCK else np.inf
            level = _LEVEL * (event.velocity / 100) ** 1.5
            self._voices = [
                *self._voices[1 - _MOST_VOICES :],
                _Voice(key, self._cycle(event), 12 if drum else event.pitch, level, decay),
            ]

    def _cycle(self, note: NoteOn) -> np.ndarray:
        if note.instrument == "drums":  # noise, which is the duller the lower the drum
            levels = 1 / (1 + (np.arange(min(self._rate // 40, _TABLE // 2)) / 2 ** min((note.pitch - 30) / 2, 9)) ** 2)
        else:
            model = self._models.get(note.instrument, self._models["piano"])
            count = min(_PARTIALS, int(0.45 * self._rate / to_hz(note.pitch)))
            levels = 10 ** (model.partials[min(max(note.pitch, LOWEST), HIGHEST) - LOWEST, :count] / 20)
        cycle = np.fft.irfft(np.r_[0, levels * self._phases[: len(levels)]], _TABLE)
        return np.r_[cycle, cycle[0]] / (np.sqrt(2) * cycle.std() + 1e-12)

    def _sound(self, out: np.ndarray) -> None:
        times = np.arange(1, len(out) + 1) / self._rate
        for voice in self._voices:
            phases = (voice.phase + to_hz(voice.pitch) * times) % 1
            whole, part = np.divmod(phases * _TABLE, 1)
            low, high = voice.table[whole.astype(int)], voice.table[whole.astype(int) + 1]
            levels = voice.level * np.exp(-times / voice.decay)
            out += (low + part * (high - low)) * levels * np.minimum(1, (voice.age + times) / _ATTACK_SECONDS)
            voice.phase, voice.level, voice.age = phases[-1], levels[-1], voice.age + times[-1]
        self._voices = [voice for voice in self._voices if voice.level > _INAUDIBLE]
