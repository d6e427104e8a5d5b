"""Things that turn note events into stereo sound: plugins, SoundFonts and the built-in synth."""

import io
from collections.abc import Sequence
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from ...core.errors import SostenutoError
from ...core.formats.files import require_file
from ...core.formats.midi_messages import DRUM_CHANNEL, NOTE_OFF, NOTE_ON, PITCH_BEND, PROGRAM, MidiEncoder
from ...core.instruments import normal_name, orchestra, programs
from ...core.notes import Event
from ..rig import BUILT_IN_SYNTH, Slot
from . import plugins
from .effects import Guard
from .wavetable import Wavetable

Timed = Sequence[tuple[int, Event]]
"""Events in order, each with its sample in the block."""

_FONT_SUFFIXES = (".sf2", ".sf3")
_FONT_RATES = 8_000, 96_000
_FONT_GAIN = 0.5


class Synth(Protocol):
    def render(self, events: Timed, count: int) -> np.ndarray: ...


class PluginSynth:
    """All notes go to channel 1, with no program change, which would undo the user's preset."""

    def __init__(self, slot: Slot, rate: int, block: int) -> None:
        self._loaded, self._rate, self._block = [], rate, block
        plugins.release_with(self, self._loaded)
        plugins.load(slot, self._loaded, instrument=True)
        self._encoder = MidiEncoder({}, channels=dict.fromkeys(["", "drums", *programs()], 0))
        for self._channels in (2, 1):
            try:
                self._call([], block)
            except (RuntimeError, ValueError):
                continue
            return
        raise SostenutoError(f"{slot.plugin} gives neither mono nor stereo at {rate} Hz; use another")

    def render(self, events: Timed, count: int) -> np.ndarray:
        messages = [
            (m, at / self._rate) for at, event in events for m in self._encoder.process(event) if m[0] & 0xF0 != PROGRAM
        ]
        try:
            return np.broadcast_to(self._call(messages, count).T, (count, 2))
        except (RuntimeError, ValueError):
            return np.full((count, 2), np.nan, np.float32)

    def _call(self, messages: list[tuple[bytes, float]], count: int) -> np.ndarray:
        # Half a sample more, or pedalboard's rounding makes some blocks one short.
        return self._loaded[0](messages, (count + 0.5) / self._rate, self._rate, self._channels, self._block, False)


class SoundFont:
    def __init__(self, path: Path, rate: int) -> None:
        with require_file(path).open("rb") as file:
            if file.read(12)[8:] != b"sfbk":
                raise SostenutoError(f"{path} is not a SoundFont; give an .sf2 or .sf3 file")
        if not _FONT_RATES[0] <= rate <= _FONT_RATES[1]:
            raise SostenutoError(f"SoundFonts play at 8 to 96 kHz, not {rate} Hz; use the built-in synth or a plugin")
        try:
            with redirect_stdout(io.StringIO()):
                import fluidsynth
        except (ImportError, OSError):
            remedy = "install it with `sudo apt install fluidsynth`, or your system's package of it"
            raise SostenutoError(f"SoundFonts need the FluidSynth library; {remedy}") from None
        with plugins.quiet():
            self._synth: Any = fluidsynth.Synth(gain=_FONT_GAIN, samplerate=rate, channels=16)
            if self._synth.sfload(str(path), 1) < 0:
                raise SostenutoError(f"{path} is a damaged SoundFont; download it again")
        self._encoder = MidiEncoder(programs(), channels={"drums": DRUM_CHANNEL})

    def render(self, events: Timed, count: int) -> np.ndarray:
        pieces, done = [], 0
        for at, event in [*events, (count, None)]:
            if at > done:
                pieces.append(self._synth.get_samples(at - done))
            done = at
            for message in self._encoder.process(event) if event else ():
                self._send(message[0] & 0xF0, message[0] & 15, *message[1:])
        return np.concatenate(pieces).reshape(count, 2) / np.float32(32768)

    def _send(self, kind: int, channel: int, first: int, second: int = 0) -> None:
        if kind == NOTE_ON:
            self._synth.noteon(channel, first, second)
        elif kind == NOTE_OFF:
            self._synth.noteoff(channel, first)
        elif kind == PROGRAM:
            self._synth.program_change(channel, first)
        elif kind == PITCH_BEND:
            self._synth.pitch_bend(channel, (second << 7 | first) - 8192)


def _open(slot: Slot, rate: int, block: int) -> Synth:
    font = slot.plugin.lower().endswith(_FONT_SUFFIXES)
    if not font and slot.plugin.casefold().replace("-", "") != BUILT_IN_SYNTH:
        return PluginSynth(slot, rate, block)
    if slot.parameters or slot.preset:
        raise SostenutoError(f"{slot.plugin} takes no parameters or preset; shape its sound with --post-effect")
    return SoundFont(Path(slot.plugin).expanduser(), rate) if font else Wavetable(rate)


class Synths:
    """Each note goes to the synths of its instrument, or else to those of none, or else to the built-in one."""

    def __init__(self, slots: Sequence[Slot], rate: int, block: int) -> None:
        self._own = {normal_name(slot.instrument) for slot in slots if slot.instrument}
        orchestra(self._own - {"drums"})
        slots = [*slots] + [Slot(BUILT_IN_SYNTH)] * all(slot.instrument for slot in slots)
        self._synths = [(normal_name(s.instrument or ""), _open(s, rate, block), Guard(s.plugin)) for s in slots]

    def render(self, events: Timed, count: int) -> np.ndarray:
        out = np.zeros((count, 2), np.float32)
        for name, synth, guard in self._synths:
            own = [
                (at, event)
                for at, event in events
                if name == (event.instrument if event.instrument in self._own else "")
            ]
            if guard.passes(sound := synth.render(own, count)):
                out += sound
        return out
