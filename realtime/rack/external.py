"""VST3 and Audio Unit plugins as pedalboard holds them. Only a plugin's own process imports this."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import pairwise, starmap
from pathlib import Path
from typing import Any

import numpy as np
import pedalboard

from ...core.errors import SostenutoError
from ...core.formats.midi_messages import CONTROL
from .fades import STEP
from .parameters import Parameter, Value
from .processor import BLOCK, Glides, Settable, run_effect

_LONGEST_LATENCY = 10.0
_LOGARITHMIC_SPAN = 50
_MIDI_STAND_INS = re.compile(r"MIDI Ch\.? ?\d+ CC ?\d+")
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+|inf)")


class SeveralPluginsError(Exception):
    """The file holds several plugins, and none of them was named."""

    def __init__(self, names: list[str]) -> None:
        self.names = names


def load(path: str, plugin_name: str | None) -> Any:
    # pedalboard would spend 20 s on the 2,080 parameters that stand for MIDI controllers in some synths.
    ignored = getattr(getattr(pedalboard, "_pedalboard", None), "PARAMETER_NAME_REGEXES_TO_IGNORE", set())
    ignored.add(_MIDI_STAND_INS)
    try:
        return pedalboard.load_plugin(path, plugin_name=plugin_name)  # pyright: ignore[reportPrivateImportUsage]
    except (ImportError, RuntimeError, ValueError) as error:
        if "plugin_name" not in str(error):
            remedy = "check that it is a VST3 or Audio Unit for this system"
            raise SostenutoError(f"cannot load {path} as a plugin; {remedy}") from error
    kind = "AudioUnitPlugin" if Path(path).suffix.lower() == ".component" else "VST3Plugin"
    names = getattr(pedalboard, kind).get_plugin_names_for_file(path)
    for name in names:
        if plugin_name and name != plugin_name and name.casefold() == plugin_name.casefold():
            return load(path, name)
    raise SeveralPluginsError(names)


class ExternalPlugin(Settable):
    """A plugin with its preset and values. `open_plugin` gives a fresh instance, for each channel of a mono effect."""

    def __init__(self, title: str, open_plugin: Callable[[], Any], values: Mapping[str, Value], rate: int) -> None:
        self.title, self._open_plugin = title, open_plugin
        self._rate, self._glides = rate, Glides(rate)
        self.plugin = open_plugin()
        self._copies = [self.plugin]
        self._knobs = [self.plugin.parameters]
        self.parameters = {name: _described(name, knob) for name, knob in self._knobs[0].items()}
        self._values = self.checked(values)
        self._width = 2
        self._apply_values()

    def set(self, name: str, value: Value) -> None:
        knob = self._knobs[0][name]
        target = knob.get_raw_value_for(value)
        if self.glides(name):
            self._glides.start(name, knob.raw_value, target, partial(self._move, name))
        else:
            self._move(name, target)

    def prepare_effect(self, channels: int, *, live: bool) -> None:
        """A mono plugin is loaded once for each channel, and a stereo one hears mono twice."""
        self._choose_width((channels, 1, 2), lambda: run_effect(self.plugin, self._silence(self._width), self._rate))
        self.plugin.reset()
        if self._width != channels:
            self._copies += [self._open_plugin() for _ in range(channels - 1)]
            self._knobs = [copy.parameters for copy in self._copies]
            self._apply_values()
        if live:
            self._fill_delay_line(channels)

    def prepare_instrument(self) -> None:
        self._choose_width((2, 1), lambda: self.play([], BLOCK))
        self.latency = getattr(self.plugin, "reported_latency_samples", 0)
        if not 0 <= self.latency <= _LONGEST_LATENCY * self._rate:
            raise self._too_late()

    def process(self, audio: np.ndarray) -> np.ndarray:
        return np.concatenate([self._run(audio[piece]) for piece in self._glides.pieces(len(audio))])

    def play(self, messages: Sequence[tuple[int, str]], count: int) -> np.ndarray:
        """Stereo for MIDI messages, each given as its sample and its bytes in hexadecimal."""
        pieces = []
        for piece in _cut_at_controllers(self._glides.pieces(count), messages):
            # Half a sample more, or pedalboard's rounding makes some messages early and some blocks short.
            due = [
                (bytes.fromhex(message), (at - piece.start + 0.5) / self._rate)
                for at, message in messages
                if piece.start <= at < piece.stop
            ]
            seconds = (piece.stop - piece.start + 0.5) / self._rate
            pieces.append(self.plugin(due, seconds, self._rate, self._width, BLOCK, False).T)
        return np.broadcast_to(np.concatenate(pieces), (count, 2))

    def exercise(self) -> None:
        """Run a moment of silence through the plugin. Only then do new values reach its state."""
        for channels in (1, 2):
            with suppress(RuntimeError, ValueError):
                if self.plugin.is_instrument:
                    self.plugin([], 0.05, self._rate, channels)
                else:
                    self.plugin(self._silence(channels).T, self._rate)

    def _apply_values(self) -> None:
        for name, value in self._values.items():
            self._move(name, self._knobs[0][name].get_raw_value_for(value))

    def _move(self, name: str, position: float) -> None:
        for knobs in self._knobs:
            knobs[name].raw_value = position

    def _choose_width(self, widths: Sequence[int], attempt: Callable[[], object]) -> None:
        for width in widths:
            self._width = width
            with suppress(RuntimeError, ValueError):
                attempt()
                return
        raise SostenutoError(f"{self.title} works in neither mono nor stereo at {self._rate} Hz; use another")

    def _fill_delay_line(self, channels: int) -> None:
        """pedalboard holds back a plugin's first samples, as many as its latency. Live, each block must come whole."""
        while missing := BLOCK - len(self._run(self._silence(channels))):
            self.latency += missing
            if self.latency > _LONGEST_LATENCY * self._rate:
                raise self._too_late()

    def _too_late(self) -> SostenutoError:
        return SostenutoError(f"{self.title} has a latency of over {_LONGEST_LATENCY:g} s; use another")

    def _run(self, audio: np.ndarray) -> np.ndarray:
        if audio.shape[1] == self._width:
            return run_effect(self.plugin, audio, self._rate)
        spread = [np.tile(channel[:, None], self._width) for channel in audio.T]
        results = [run_effect(copy, each, self._rate) for copy, each in zip(self._copies, spread)]
        return np.stack([result.mean(axis=1) for result in results], axis=1)

    @staticmethod
    def _silence(channels: int) -> np.ndarray:
        return np.zeros((BLOCK, channels), np.float32)


def _cut_at_controllers(pieces: Iterable[slice], messages: Sequence[tuple[int, str]]) -> Iterator[slice]:
    """A VST3 gets controllers and bends as parameters, and most apply those from the start of the block."""
    cuts = sorted({at - at % STEP for at, message in messages if bytes.fromhex(message)[0] >= CONTROL})
    for piece in pieces:
        edges = [piece.start, *(cut for cut in cuts if piece.start < cut < piece.stop), piece.stop]
        yield from starmap(slice, pairwise(edges))


def _described(name: str, knob: Any) -> Parameter:
    """pedalboard has tried a thousand positions of the knob, and kept what the plugin called each."""
    if knob.type is bool:
        return Parameter(name, "switch", knob.raw_value >= 0.5)
    if knob.type is str:
        return Parameter(name, "choice", knob.string_value, choices=tuple(dict.fromkeys(knob.valid_values)))
    numbers = [value for value in knob.valid_values if math.isfinite(value)] or [0.0]
    low, high = min(numbers), max(numbers)
    step = knob.step_size if knob.step_size and math.isfinite(knob.step_size) else 0.0
    logarithmic = low > 0 and high >= _LOGARITHMIC_SPAN * low and not step
    default = min(max(_current_number(knob), low), high)
    unit = knob.units or ""
    return Parameter(name, "number", default, low, high, step, unit, logarithmic, automatable=knob.is_automatable)


def _current_number(knob: Any) -> float:
    """Its text is exact. The number that pedalboard kept for its position is near, and has units such as kHz undone."""
    kept = next((value for (_, end), value in knob.ranges.items() if knob.raw_value < end), knob.valid_values[-1])
    written = _NUMBER.search(knob.string_value)
    number = float(written[0]) if written and "khz" not in knob.string_value.casefold() else kept
    return 0.0 if math.isnan(number) else number
