"""A whole set-up: input, listening, MIDI, plugins and output."""

import math
import re
from dataclasses import dataclass, field, replace

from ..core.errors import SostenutoError, require_range
from ..core.formats.midi_messages import bend_range
from ..core.settings import DRUMS, MOST_CHANNELS, Settings
from .scales import Scale

BUILT_IN_SYNTH = "builtin"
VELOCITY_CURVES = ("linear", "soft", "hard", "fixed")

Value = bool | float | str

_SPEC = re.compile(r"(?:([\w -]+)=)?(.+?)(?::\s*([\w ]+=.*))?", re.DOTALL)
_KNOB = re.compile(r"cc ?(\d{1,9})(?::(-?\d+(?:\.\d+)?)\.\.(-?\d+(?:\.\d+)?))?", re.IGNORECASE)
_HIGHEST_CC = 119  # those above are channel modes


@dataclass(frozen=True)
class Knob:
    """A controller of the MIDI input that moves a parameter from `low` to `high`, or else over its whole range."""

    cc: int
    low: float | None = None
    high: float | None = None

    def __post_init__(self) -> None:
        require_range("the controller's number", self.cc, 0, _HIGHEST_CC)
        if not all(end is None or math.isfinite(end) for end in (self.low, self.high)):
            raise SostenutoError("a knob's range has no end; give ordinary numbers for low and high")


@dataclass(frozen=True)
class Slot:
    """One place in the rack."""

    plugin: str
    """A built-in effect, an installed plugin's name, or a path."""
    parameters: dict[str, Value] = field(default_factory=dict)
    preset: str | None = None
    instrument: str | None = None
    """For a synth, the one instrument whose notes it plays. None takes those that have no synth of their own."""
    bypass: bool = False
    knobs: dict[str, Knob] = field(default_factory=dict)
    """By the name of the parameter that each moves."""

    @classmethod
    def parse(cls, spec: str) -> "Slot":
        """From [INSTRUMENT=]PLUGIN[:NAME=VALUE,…]. The name `preset` gives a file, and ccN[:LOW..HIGH] is a knob."""
        if not (parts := _SPEC.fullmatch(spec.strip())):
            raise SostenutoError("a plugin's name is empty; `sostenuto plugins` lists them")
        instrument, plugin, assignments = parts.groups()
        preset, parameters, knobs = None, {}, {}
        for assignment in re.split(r",\s*(?=[\w ]+=)", assignments) if assignments else ():
            name, text = map(str.strip, assignment.split("=", 1))
            if name == "preset":
                preset = text
            elif knob := _KNOB.fullmatch(text):
                cc, low, high = knob.groups()
                knobs[name] = Knob(int(cc), float(low), float(high)) if low else Knob(int(cc))
            else:
                parameters[name] = _typed(text)
        return cls(plugin, parameters, preset, instrument, knobs=knobs)


def _typed(text: str) -> Value:
    try:
        return float(text)
    except ValueError:
        return {"true": True, "false": False}.get(text.casefold(), text)


@dataclass(frozen=True)
class Route:
    port: str | None = None
    channel: int | None = None
    """From 1 to 16."""

    def __post_init__(self) -> None:
        if self.channel is not None:
            require_range("the MIDI channel", self.channel, 1, 16)

    @classmethod
    def parse(cls, text: str) -> "Route":
        """From CHANNEL, PORT or PORT@CHANNEL."""
        if parts := re.fullmatch(r"(?:(.*)@)?(\d+)", text):
            return cls(parts[1] or None, int(parts[2]))
        return cls(text or None)


@dataclass(frozen=True, kw_only=True)
class Controls:
    """What is done to the notes between hearing and sending them."""

    transpose: int = 0
    """Semitones."""
    scale: str | None = None
    """Such as "C major". Notes move to its nearest degree, after they are transposed."""
    velocity_curve: str = "linear"
    gate: float | None = None
    """No note begins while the input's peak is below this, in dBFS."""
    expression: bool = False
    """Send a held note's loudness as CC 11, or as pressure under MPE."""
    sustain_cc: int = 64
    sostenuto_cc: int = 66
    mute_cc: int = 80

    def __post_init__(self) -> None:
        require_range("the transposition", self.transpose, -48, 48, "semitones")
        if self.scale is not None:
            Scale.parse(self.scale)
        if self.velocity_curve not in VELOCITY_CURVES:
            choices = ", ".join(VELOCITY_CURVES)
            raise SostenutoError(f"there is no velocity curve {self.velocity_curve!r}; choose from {choices}")
        if self.gate is not None:
            require_range("the gate", self.gate, -90, 0, "dBFS")
        for cc in (self.sustain_cc, self.sostenuto_cc, self.mute_cc):
            require_range("the controller's number", cc, 0, _HIGHEST_CC)


@dataclass(frozen=True, kw_only=True)
class Rig:
    input: str | None = None
    """A device's name or a file; None is the default device."""
    channel: int | None = None
    settings: Settings = field(default_factory=Settings)
    """Its `bend_range` becomes the one that the MIDI is sent with."""
    controls: Controls = field(default_factory=Controls)
    midi_in: str | None = None
    """The port of a foot controller or keyboard."""
    midi: bool = True
    midi_out: str | None = None
    mpe: bool = False
    routes: dict[str, Route] = field(default_factory=dict)
    effects: tuple[Slot, ...] = ()
    synths: tuple[Slot, ...] = ()
    post_effects: tuple[Slot, ...] = ()
    output: str | None = None
    mix: float = 1.0
    """From 0, the input alone, to 1, the synths alone."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "settings", replace(self.settings, bend_range=bend_range(self.mpe)))
        require_range("the mix", self.mix, 0, 1)
        if self.channel is not None:
            require_range("the input channel", self.channel, 1, MOST_CHANNELS)
        channels = {name: route.channel for name, route in self.routes.items() if route.channel}
        if self.mpe and channels.pop(DRUMS, 10) < 10:
            raise SostenutoError("MPE takes the channels below the drums'; route drums to one from 10 to 16")
        if self.mpe and channels:
            raise SostenutoError(
                "MPE gives each note its own channel; route instruments to ports only, or leave MPE off"
            )
        if any(slot.instrument for slot in self.effects + self.post_effects):
            raise SostenutoError("only a synth can belong to one instrument; write an effect as NAME:parameter=value")

    @property
    def monitored(self) -> bool:
        """Speakers feed back into a microphone, so nothing is played unless it was asked for."""
        return self.output is not None or bool(self.synths)
