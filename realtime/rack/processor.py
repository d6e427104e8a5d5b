"""What the rack's effects and synths have in common: blocks of sound, and parameters that glide."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.errors import SostenutoError
from ...core.formats.midi_messages import CONTROL, PITCH_BEND, PRESSURE, Performed
from .fades import STEP
from .parameters import Parameter, Value, parameter_name

BLOCK = 1024
"""The most samples that a plugin gets at once. A block larger than its first would make pedalboard reset it."""

Action = Performed | bytes
"""What a synth is told: a note's event, or a controller's MIDI message, whose channel does not matter."""
Timed = Sequence[tuple[int, Action]]
"""Actions in order, each with its sample in the block."""

_GLIDE_SECONDS = 0.05
_MOST_NAMES_SHOWN = 12
_FIRST_MODE_MESSAGE = 120


class Settable(ABC):
    """Anything in the rack that has parameters."""

    title: str
    parameters: Mapping[str, Parameter]
    latency = 0
    """Samples by which its sound is late."""
    longest_gap = 0.0
    """Seconds of silence after which it may still make a sound unbidden, as an echo does."""
    dropouts = 0
    """How often its sound has come too late to be played."""

    @abstractmethod
    def set(self, name: str, value: Value) -> None:
        """Change a parameter to a value that has been through `checked`."""

    def accept(self, parameter: Parameter, value: Value) -> Value:
        return parameter.accept(value)

    def glides(self, name: str) -> bool:
        """Whether this parameter can change under a sound without a click."""
        return self.parameters[name].continuous

    def parameter(self, name: str) -> Parameter:
        if parameter_name(name) not in self.parameters:
            known = ", ".join(list(self.parameters)[:_MOST_NAMES_SHOWN]) or "none"
            raise SostenutoError(f"{self.title} has no parameter {parameter_name(name)!r}; it has {known}")
        return self.parameters[parameter_name(name)]

    def checked(self, values: Mapping[str, Value]) -> dict[str, Value]:
        """A user's names and values as the plugin spells them."""
        accepted = {}
        for name, value in values.items():
            parameter = self.parameter(name)
            try:
                accepted[parameter.name] = self.accept(parameter, value)
            except ValueError as error:
                shown = f"{value:g}" if isinstance(value, float) else value
                raise SostenutoError(f"{self.title} refuses {name}={shown}; give {parameter.range}") from error
        return accepted

    def news(self) -> list[str]:
        """What the player has not yet been told."""
        return []

    def close(self) -> None:  # noqa: B027 (most have nothing to let go of)
        pass


class Effect(Settable):
    @abstractmethod
    def process(self, audio: np.ndarray) -> np.ndarray | None:
        """Up to BLOCK of (samples, channels) in and out, or None while a live plugin is down."""


class Synth(Settable):
    has_kit = False
    """Whether it is known to play General MIDI's drum keys as drums."""

    @abstractmethod
    def render(self, actions: Timed, count: int) -> np.ndarray | None:
        """Up to BLOCK of (samples, 2), or None while a live plugin is down."""


@dataclass
class _Glide:
    position: float
    target: float
    steps: int
    move: Callable[[float], None]


class Glides:
    """Parameters on their way to new values."""

    def __init__(self, rate: int) -> None:
        self._steps = max(1, round(_GLIDE_SECONDS * rate / STEP))
        self._moving: dict[str, _Glide] = {}

    def start(self, name: str, position: float, target: float, move: Callable[[float], None]) -> None:
        self._moving[name] = _Glide(position, target, self._steps, move)

    def pieces(self, count: int) -> Iterator[slice]:
        """Cuts a block into steps for as long as anything glides, and moves the parameters before each."""
        start = 0
        while self._moving and start < count:
            for name, glide in list(self._moving.items()):
                glide.position += (glide.target - glide.position) / glide.steps
                glide.steps -= 1
                glide.move(glide.position if glide.steps else glide.target)
                if not glide.steps:
                    del self._moving[name]
            yield slice(start, min(count, start + STEP))
            start += STEP
        if start < count:
            yield slice(start, count)


def controller_of(message: bytes) -> bytes | None:
    """The start of a MIDI message, which names the controller or wheel whose position it sets, if it sets one."""
    kind = message[0] & 0xF0
    if kind == CONTROL and message[1] < _FIRST_MODE_MESSAGE:
        return message[:2]
    return message[:1] if kind in (PRESSURE, PITCH_BEND) else None


def run_effect(plugin: Any, audio: np.ndarray, rate: int) -> np.ndarray:
    """(samples, channels) through a plugin that keeps its state. Its latency makes the first results short."""
    return plugin.process(np.ascontiguousarray(audio.T, np.float32), rate, BLOCK, False).T
