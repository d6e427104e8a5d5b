"""Open a slot's synth, and decide which synths play which instrument."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...core.errors import SostenutoError
from ...core.formats.midi_messages import BEND_RANGE, DRUM_CHANNEL, PROGRAM, MidiEncoder, Performed
from ...core.instruments import members, normal_name, programs
from ...core.notes import Bend, NoteOff, NoteOn
from ...core.settings import DRUMS
from ..rig import BUILT_IN_SYNTH, Slot
from .hosted import HostedPlugin, Recipe, wrong_kind
from .parameters import Value
from .plugins import locate, locate_font
from .processor import Action, Synth, Timed
from .soundfont import Font, SoundFont
from .supervised import SupervisedPlugin
from .wavetable import Wavetable

_WIDEST_BEND = BEND_RANGE + 0.1  # a wheel at its end, with a little fine tuning, is still the same note


class PluginSynth(Synth):
    """Notes go to channel 1 and drums to channel 10, with no program change, which would undo the user's preset."""

    def __init__(self, plugin: HostedPlugin | SupervisedPlugin) -> None:
        self._plugin = plugin
        self.title, self.parameters = plugin.title, plugin.parameters
        self.latency, self.longest_gap = plugin.latency, plugin.longest_gap
        self._channels = dict.fromkeys(["", *programs()], 0) | {DRUMS: DRUM_CHANNEL}
        self._encoder = MidiEncoder({}, channels=self._channels)
        self._struck: dict[tuple[str, int], NoteOn] = {}
        """The note-on that was last sent for each held note."""

    def set(self, name: str, value: Value) -> None:
        self._plugin.set(name, value)

    def render(self, actions: Timed, count: int) -> np.ndarray | None:
        sound = self._plugin.play([(at, message) for at, action in actions for message in self._encode(action)], count)
        self.dropouts = self._plugin.dropouts
        return sound

    def news(self) -> list[str]:
        return self._plugin.news()

    def close(self) -> None:
        self._plugin.close()

    def _encode(self, action: Action) -> list[bytes]:
        if isinstance(action, bytes):
            kind = action[0] & 0xF0
            return [] if kind == PROGRAM else [bytes((kind, *action[1:]))]
        event = action if action.instrument in self._channels else replace(action, instrument="")
        return [message for each in self._within_wheel(event) for message in self._encoder.process(each)]

    def _within_wheel(self, event: Performed) -> list[Performed]:
        """A note that bends further than the wheel reaches is struck again, on the nearest key."""
        key = event.instrument, event.pitch
        struck = self._struck.get(key)
        if isinstance(event, NoteOn):
            self._struck[key] = event
            return [_release_of(struck), event] if struck else [event]
        if not struck:
            return []
        if isinstance(event, NoteOff):
            del self._struck[key]
        if not isinstance(event, Bend):
            return [replace(event, pitch=struck.pitch)]
        pitch, events = event.pitch + event.semitones, []
        if abs(pitch - struck.pitch) > _WIDEST_BEND and 0 <= pitch <= 127 and event.instrument != DRUMS:
            self._struck[key] = replace(struck, pitch=round(pitch))
            events, struck = [_release_of(struck), self._struck[key]], self._struck[key]
        return [*events, replace(event, pitch=struck.pitch, semitones=pitch - struck.pitch)]


def _release_of(note: NoteOn) -> NoteOff:
    return NoteOff(note.time, note.pitch, note.instrument, note.emitted)


def is_built_in_synth(slot: Slot) -> bool:
    return slot.plugin.casefold().replace("-", "") == BUILT_IN_SYNTH


def font_of(slot: Slot) -> Font | None:
    """The SoundFont that a slot names, if it names one."""
    path = locate_font(slot.plugin)
    if path is None:
        return None
    if slot.preset:
        raise SostenutoError(f"{slot.plugin} takes no preset file; choose its sound with :program=N")
    return Font(path, for_drums=normal_name(slot.instrument or "") == DRUMS)


def open_synth(slot: Slot, rate: int, *, live: bool) -> Synth:
    members([slot.instrument] if slot.instrument else [])  # a wrong name is refused before anything is loaded
    if font := font_of(slot):
        return SoundFont(font, slot.parameters, rate)
    if is_built_in_synth(slot):
        if slot.parameters or slot.preset:
            raise SostenutoError(f"{slot.plugin} takes no parameters or preset; shape its sound with --post-effect")
        return Wavetable(rate)
    place = locate(slot.plugin)
    if isinstance(place, str):
        raise wrong_kind(place, "effect")
    recipe = Recipe.of(slot, place, use="instrument", rate=rate, live=live)
    return PluginSynth(SupervisedPlugin(recipe) if live else HostedPlugin(recipe))


class Routing:
    """A note goes to the synths of its instrument, or else to those of none, or else to the built-in one.

    A synth of no instrument gets the drums only if it is known to have a kit, or if there is nothing but drums.
    """

    def __init__(self, slots: Sequence[Slot], kits: Sequence[bool], *, only_drums: bool) -> None:
        groups = members(slot.instrument for slot in slots if slot.instrument)
        self._own = [groups[normal_name(slot.instrument)] if slot.instrument else () for slot in slots]
        self._general = [index for index, slot in enumerate(slots) if not slot.instrument]
        self._takes_drums = [kit or only_drums for kit in kits]
        self.built_in = len(slots)
        """The index that stands for the built-in synth."""

    def synths_for(self, instrument: str) -> list[int]:
        own = [index for index, instruments in enumerate(self._own) if instrument in instruments]
        general = [index for index in self._general if instrument != DRUMS or self._takes_drums[index]]
        return own or general or [self.built_in]
