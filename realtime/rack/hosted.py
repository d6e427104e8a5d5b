"""A third-party plugin in a process of its own, where its crash or hang harms nothing else."""

import math
import os
import weakref
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from ...core.errors import SostenutoError
from ...core.formats.files import require_file
from ..rig import Slot
from .link import Message, Process
from .parameters import Parameter, Value
from .plugins import PLUGIN_NAME, loadable
from .processor import Effect

TimedMidi = Sequence[tuple[int, bytes]]
"""MIDI messages in order, each with its sample in the block."""

LONGEST_GAP = 10.0
"""pedalboard does not pass on the length of a plugin's tail, so every plugin is taken for a long delay."""

_HOST = f"{__package__}.plugin_host"
_PATIENCE = 30.0
_PATIENCE_VARIABLE = "SOSTENUTO_PLUGIN_TIMEOUT"
_LARGEST_PRESET = 64 << 20
_MOST_NAMES_SHOWN = 12
_REMEDY = "update it, or use another"


class SeveralPluginsError(SostenutoError):
    def __init__(self, path: Path, names: list[str]) -> None:
        shown = ", ".join(map(repr, names[:_MOST_NAMES_SHOWN])) + (", …" if len(names) > _MOST_NAMES_SHOWN else "")
        super().__init__(f"{path} holds {len(names)} plugins ({shown}); choose one by adding :{PLUGIN_NAME}=NAME")
        self.names = names


@dataclass(frozen=True)
class Recipe:
    """All that it takes to start a plugin, or to start it again as it was."""

    path: Path
    plugin_name: str | None
    preset_path: str | None
    preset: bytes
    values: Mapping[str, Value]
    use: Literal["effect", "instrument", "inspection"] = "inspection"
    rate: int = 48_000
    channels: int = 2
    live: bool = False

    @classmethod
    def of(cls, slot: Slot, path: Path, **use: Any) -> "Recipe":
        preset = require_file(Path(slot.preset).expanduser(), _LARGEST_PRESET).read_bytes() if slot.preset else b""
        return cls(path, plugin_name_of(slot), slot.preset, preset, values_of(slot), **use)

    @property
    def title(self) -> str:
        return self.plugin_name or self.path.stem


def plugin_name_of(slot: Slot) -> str | None:
    name = slot.parameters.get(PLUGIN_NAME)
    if name is None:
        return None
    return f"{name:g}" if isinstance(name, float) else str(name)  # a SPEC takes the name 1176 for a number


def values_of(slot: Slot) -> dict[str, Value]:
    return {name: value for name, value in slot.parameters.items() if name != PLUGIN_NAME}


def patience() -> float:
    """Seconds that a plugin may take to load or, in a file, to answer."""
    text = os.environ.get(_PATIENCE_VARIABLE) or str(_PATIENCE)
    try:
        if not 0 < float(text) < math.inf:
            raise ValueError(text)
    except ValueError:
        raise SostenutoError(f"{_PATIENCE_VARIABLE} is {text!r}; set it to a number of seconds") from None
    return float(text)


class HostedPlugin(Effect):
    """Waits for each answer, and raises SostenutoError if the plugin crashes or hangs."""

    longest_gap = LONGEST_GAP

    def __init__(self, recipe: Recipe, host: Process | None = None) -> None:
        self.title, self._recipe, self._patience = recipe.title, recipe, patience()
        self._changes: dict[str, Value] = {}
        self.host = host or start_host(recipe)
        self._release = weakref.finalize(self, self.host.close)
        try:
            facts = self._load()
        except BaseException:
            self.close()
            raise
        self.name: str = facts["name"]
        self.kind: str = facts["kind"]
        self.latency = facts["latency"]
        self.parameters = {fields["name"]: Parameter.from_json(fields) for fields in facts["parameters"]}

    def set(self, name: str, value: Value) -> None:
        self._changes[name] = value

    def process(self, audio: np.ndarray) -> np.ndarray:
        return self.sound(self._ask(self.effect_request(audio), self._patience))

    def play(self, messages: TimedMidi, count: int) -> np.ndarray:
        return self.sound(self._ask(self.instrument_request(messages, count), self._patience))

    def preset(self, *, window: bool) -> bytes:
        """Its settings, perhaps after its own window has been shown and closed."""
        return self._ask(Message({"edit": window}), math.inf if window else self._patience).payload

    def close(self) -> None:
        self._release()

    def effect_request(self, audio: np.ndarray) -> Message:
        return Message(self._take_changes(), audio.astype(np.float32, copy=False).tobytes())

    def instrument_request(self, messages: TimedMidi, count: int) -> Message:
        midi = [(at, message.hex()) for at, message in messages]
        return Message(self._take_changes() | {"midi": midi, "count": count})

    def sound(self, answer: Message) -> np.ndarray:
        return np.frombuffer(answer.payload, np.float32).reshape(-1, self._recipe.channels)

    def _take_changes(self) -> dict[str, Any]:
        changes, self._changes = self._changes, {}
        return {"set": changes} if changes else {}

    def _load(self) -> dict[str, Any]:
        recipe = self._recipe
        request = {key: getattr(recipe, key) for key in ("title", "plugin_name", "use", "rate", "channels", "live")}
        request |= {"path": str(loadable(recipe.path)), "preset": recipe.preset_path, "values": dict(recipe.values)}
        facts = self._ask(Message(request, recipe.preset), self._patience).fields
        if "names" in facts:
            raise SeveralPluginsError(recipe.path, facts["names"])
        if recipe.use not in ("inspection", facts["kind"]):
            raise wrong_kind(self.title, facts["kind"])
        return facts

    def _ask(self, request: Message, seconds: float) -> Message:
        try:
            self.host.link.send(request, self._patience)
            answer = self.host.link.receive(seconds)
        except EOFError:
            raise SostenutoError(f"the plugin {self.title} crashed; {_REMEDY}") from None
        if answer is None:
            self.host.kill()
            remedy = f"use another, or set {_PATIENCE_VARIABLE} to more seconds"
            raise SostenutoError(f"the plugin {self.title} did not answer within {seconds:g} s; {remedy}")
        if "error" in answer.fields:
            raise SostenutoError(answer.fields["error"])
        return answer


def start_host(recipe: Recipe) -> Process:
    try:
        return Process(_HOST)
    except OSError as error:
        raise SostenutoError(f"cannot start a process for {recipe.title}: {error}; close other programs") from error


def wrong_kind(title: str, kind: str) -> SostenutoError:
    return SostenutoError(f"{title} is an {kind}; give it with {'--effect' if kind == 'effect' else '--synth'}")


def inspect(slot: Slot, path: Path) -> closing[HostedPlugin]:
    """A plugin of either kind, loaded only to be looked at or edited."""
    return closing(HostedPlugin(Recipe.of(slot, path)))
