"""A whole set-up: input, listening, MIDI, plugins and output."""

import re
from dataclasses import dataclass, field

from ..core.errors import SostenutoError, require_range
from ..core.settings import MOST_CHANNELS, Settings

BUILT_IN_SYNTH = "builtin"

Value = bool | float | str

_SPEC = re.compile(r"(?:([\w -]+)=)?(.+?)(?::\s*([\w ]+=.*))?", re.DOTALL)


@dataclass(frozen=True)
class Slot:
    """One place in the rack."""

    plugin: str
    """A built-in effect, an installed plugin's name, or a path."""
    parameters: dict[str, Value] = field(default_factory=dict)
    preset: str | None = None
    instrument: str | None = None
    """For a synth, the one instrument whose notes it plays. None takes those that have no synth of their own."""

    @classmethod
    def parse(cls, spec: str) -> "Slot":
        """From [INSTRUMENT=]PLUGIN[:NAME=VALUE,…], where the name `preset` gives a preset file."""
        if not (parts := _SPEC.fullmatch(spec.strip())):
            raise SostenutoError("a plugin's name is empty; `sostenuto plugins` lists them")
        pairs = [pair.partition("=") for pair in re.split(r",\s*(?=[\w ]+=)", parts[3])] if parts[3] else []
        values = {name.strip(): value.strip() for name, _, value in pairs}
        preset = values.pop("preset", None)
        return cls(parts[2], {name: _typed(text) for name, text in values.items()}, preset, parts[1])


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
class Rig:
    input: str | None = None
    """A device's name or a file; None is the default device."""
    channel: int | None = None
    settings: Settings = field(default_factory=Settings)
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
        require_range("the mix", self.mix, 0, 1)
        if self.channel is not None:
            require_range("the input channel", self.channel, 1, MOST_CHANNELS)
        if self.mpe and any(route.channel for route in self.routes.values()):
            raise SostenutoError(
                "MPE gives each note its own channel; route instruments to ports only, or leave MPE off"
            )
        if any(slot.instrument for slot in self.effects + self.post_effects):
            raise SostenutoError("only a synth can belong to one instrument; write an effect as NAME:parameter=value")

    @property
    def monitored(self) -> bool:
        """Speakers feed back into a microphone, so nothing is played unless it was asked for."""
        return self.output is not None or bool(self.synths)
