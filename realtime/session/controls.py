"""The playing controls: from the notes that were heard to those that are sent."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from ...core.formats.midi_messages import Expression, Performed
from ...core.notes import Event, NoteOff, NoteOn
from ...core.settings import DRUMS
from ..rig import Controls
from ..scales import Scale
from ..tracking.expression import velocity_at

_CURVE_EXPONENTS = {"linear": 1.0, "soft": 0.55, "hard": 1.8}
_FIXED_VELOCITY = 100
_GATE_HOLD_SECONDS = 0.25  # longer than the engine can take to report a short note
_GATE_HYSTERESIS = 0.5
_EXPRESSION_SECONDS = 0.02
_EXPRESSION_SMOOTHING = 0.5
_FINEST_EXPRESSION = 2


def curved(velocity: int, curve: str) -> int:
    """A soft curve gives loud notes for little effort, and a hard one asks for more."""
    if curve == "fixed":
        return _FIXED_VELOCITY
    return max(1, round(127 * (velocity / 127) ** _CURVE_EXPONENTS[curve]))


class Gate:
    """Opens when the input's peak reaches `level`, and closes once that has stayed 6 dB lower for a moment."""

    def __init__(self) -> None:
        self.level = 0.0
        """Where 1 is full scale."""
        self._hold = 0.0

    @property
    def is_open(self) -> bool:
        return self._hold > 0 or not self.level

    def process(self, peak: float, seconds: float) -> None:
        threshold = self.level * _GATE_HYSTERESIS if self._hold > 0 else self.level
        self._hold = _GATE_HOLD_SECONDS if peak >= threshold else max(self._hold - seconds, 0)


@dataclass(slots=True)
class _Voice:
    sent: NoteOn
    loudness: float | None = None
    expressed: int = 0


class NoteControls:
    """Applies the gate, mute, transposition, scale, velocity curve and expression.

    A note keeps the pitch that it was sent with, whatever changes while it sounds. Drums keep their keys.
    """

    def __init__(self, controls: Controls) -> None:
        self.gate, self.muted = Gate(), False
        self._voices: dict[tuple[str, int], _Voice] = {}
        """By the instrument and pitch that were heard."""
        self._gated: dict[tuple[str, int], NoteOn] = {}
        """Notes that began below the gate, and may yet swell above it."""
        self._expressive: set[str] = set()
        """The instruments whose channels may have been left turned down."""
        self._next_expression = 0.0
        self.change(controls)

    @property
    def playing(self) -> bool:
        return bool(self._voices)

    @property
    def needs_levels(self) -> bool:
        return bool(self._gated and self.gate.is_open or self._controls.expression and self._voices)

    def change(self, controls: Controls) -> None:
        self._controls = controls
        self._scale = Scale.parse(controls.scale) if controls.scale else None
        self.gate.level = 0.0 if controls.gate is None else 10 ** (controls.gate / 20)

    def process(self, events: Iterable[Event], now: float) -> list[Performed]:
        sent = [result for event in events for result in self._take(event)]
        if self._voices and not self.gate.is_open:
            sent += self._end_all(now)
        return sent

    def follow(self, levels: Mapping[int, float], now: float) -> list[Performed]:
        """Take the heard pitches' levels in dBFS, whenever `needs_levels`."""
        sent: list[Performed] = []
        for key, note in list(self._gated.items()):
            level = levels.get(note.pitch)
            if level is not None and self.gate.is_open and 10 ** (level / 20) >= self.gate.level:
                del self._gated[key]
                sent += self._begin(replace(note, time=now, emitted=now, velocity=velocity_at(level)))
        if self._controls.expression and now >= self._next_expression:
            self._next_expression = now + _EXPRESSION_SECONDS
            for (instrument, pitch), voice in self._voices.items():
                if instrument != DRUMS and pitch in levels:
                    sent += self._express(voice, velocity_at(levels[pitch]), now)
        return sent

    def release(self, now: float) -> list[Performed]:
        self._gated.clear()
        return self._end_all(now)

    def _take(self, event: Event) -> list[Performed]:
        key = event.instrument, event.pitch
        if isinstance(event, NoteOn):
            if self.muted:
                return []
            if self.gate.is_open:
                return self._begin(event)
            if event.instrument != DRUMS:
                self._gated[key] = event
            return []
        voice = self._voices.get(key)
        if isinstance(event, NoteOff):
            self._gated.pop(key, None)
            self._voices.pop(key, None)
        return [replace(event, pitch=voice.sent.pitch, time=max(event.time, voice.sent.time))] if voice else []

    def _begin(self, heard: NoteOn) -> list[Performed]:
        controls, pitch = self._controls, heard.pitch
        if heard.instrument != DRUMS:
            pitch += controls.transpose
            pitch = self._scale.snap(pitch) if self._scale else pitch
        if not 0 <= pitch <= 127:
            return []
        sent = replace(heard, pitch=pitch, velocity=curved(heard.velocity, controls.velocity_curve))
        voice = self._voices[heard.instrument, heard.pitch] = _Voice(sent)
        if controls.expression and heard.instrument != DRUMS:
            return [sent, *self._express(voice, heard.velocity, heard.emitted)]
        if heard.instrument in self._expressive:
            self._expressive.remove(heard.instrument)
            return [sent, Expression(sent.time, pitch, sent.instrument, sent.emitted, 127)]
        return [sent]

    def _express(self, voice: _Voice, loudness: int, now: float) -> list[Performed]:
        first = voice.loudness is None
        before = loudness if voice.loudness is None else voice.loudness
        voice.loudness = before + _EXPRESSION_SMOOTHING * (loudness - before)
        if not first and abs(voice.loudness - voice.expressed) < _FINEST_EXPRESSION:
            return []
        voice.expressed = round(voice.loudness)
        self._expressive.add(voice.sent.instrument)
        return [Expression(now, voice.sent.pitch, voice.sent.instrument, now, voice.expressed)]

    def _end_all(self, now: float) -> list[Performed]:
        notes, self._voices = [voice.sent for voice in self._voices.values()], {}
        return [NoteOff(now, note.pitch, note.instrument, now) for note in notes]
