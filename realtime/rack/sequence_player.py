"""A MIDI file's own messages through a SoundFont, as FluidSynth plays them.

FluidSynth's player knows nothing of ports or MPE, and lets one track end another's note. Here each port has a
synth of its own, an MPE zone is spelled out channel by channel, and a key is down while any track holds it.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ...core.formats.midi_channels import SOSTENUTO, Port, centred
from ...core.formats.midi_messages import (
    ALL_NOTES_OFF,
    CONTROL,
    DRUM_CHANNEL,
    NOTE_OFF,
    NOTE_ON,
    PITCH_BEND,
    PROGRAM,
    SUSTAIN,
)
from ...core.formats.midi_sequence import SYSEX, TimedMessage
from .fluid import Fluid
from .processor import BLOCK
from .soundfont import Font

MOST_PORTS = 16
"""Those past this many share synths with the first ones."""

_GAIN = 0.2  # FluidSynth's own, which leaves room for a whole band
_CHANNELS = 16
_ALL_SOUND_OFF = 120
_PARAMETER_CONTROLLERS = (6, 38, *range(96, 102))


class _PortSynth:
    def __init__(self, font: Font, rate: int) -> None:
        self.fluid, self._font, self._port = Fluid(font.path, rate, _GAIN, _CHANNELS), font, Port()
        self._holders: dict[tuple[int, int], set[int]] = defaultdict(set)
        """The tracks that hold each channel's keys down."""
        self._pressed: set[tuple[int, int, int]] = set()
        self._drums = [channel == DRUM_CHANNEL for channel in range(_CHANNELS)]
        self._members: set[int] = set()
        """The channels in MPE zones, whose pitch is set from here."""

    def receive(self, message: TimedMessage, *, drums: bool) -> None:
        status, *data = message.data
        kind, channel = status & 0xF0, status & 15
        if kind == NOTE_ON and data[1]:
            self._press(message.track, channel, *data, drums=drums)
        elif kind in (NOTE_ON, NOTE_OFF):
            self._release(message.track, channel, data[0])
        elif kind == SYSEX:
            self._sysex(message.data)
        elif kind == CONTROL:
            self._control(channel, *data)
        elif kind == PITCH_BEND:
            self._port.channels[channel].wheel = centred(*data)
            if channel not in self._members:
                self.fluid.send(channel, kind, *data)
            self._tune_members()
        elif kind == PROGRAM:
            self._port.channels[channel].program = data[0]
            for each in self._port.reached_by(channel):
                self.fluid.change_program(each, self._port.program(each))
        else:
            for each in self._port.reached_by(channel):
                self.fluid.send(each, kind, *data)

    def release_all(self) -> None:
        for channel in range(_CHANNELS):
            for controller in (SUSTAIN, SOSTENUTO, ALL_NOTES_OFF):
                self.fluid.send(channel, CONTROL, controller, 0)

    def _press(self, track: int, channel: int, key: int, velocity: int, *, drums: bool) -> None:
        self._holders[channel, key].add(track)
        self._pressed.add((track, channel, key))
        program = self._port.program(channel)
        if drums != self._drums[channel]:
            self._drums[channel] = drums
            self.fluid.set_drums(channel, drums)
            self.fluid.change_program(channel, program)
        if chosen := self._font.chosen(drums=drums):
            self.fluid.select(channel, *chosen)
        elif self._font.replaces(program, drums=drums):
            self.fluid.select(channel, *self._font.preset(program, drums=drums))
        self.fluid.send(channel, NOTE_ON, key, velocity)

    def _release(self, track: int, channel: int, key: int) -> None:
        holders = self._holders[channel, key]
        if (track, channel, key) in self._pressed:
            holders.discard(track)
        elif holders:  # its note-on stood in another track
            holders.pop()
        if not holders:
            self.fluid.send(channel, NOTE_OFF, key)

    def _control(self, channel: int, controller: int, value: int) -> None:
        self._port.control(channel, controller, value)
        reached = [channel] if controller in _PARAMETER_CONTROLLERS else self._port.reached_by(channel)
        for each in reached:
            self.fluid.send(each, CONTROL, controller, value)
        if controller == _ALL_SOUND_OFF or controller >= ALL_NOTES_OFF:
            for place in [place for place in self._holders if place[0] in reached]:
                del self._holders[place]
        if controller in _PARAMETER_CONTROLLERS:
            self._follow_zones()
        self._tune_members()

    def _sysex(self, message: bytes) -> None:
        self._port.sysex(message)
        self.fluid.sysex(message)
        for channel in range(_CHANNELS):  # a reset may have undone what was set from here
            if self._drums[channel] != (channel == DRUM_CHANNEL):
                self.fluid.set_drums(channel, self._drums[channel])
                self.fluid.change_program(channel, self._port.program(channel))
        self._tune_members()

    def _follow_zones(self) -> None:
        members = {member for manager in (0, _CHANNELS - 1) for member in self._port.reached_by(manager)[1:]}
        for channel in members ^ self._members:
            self.fluid.send(channel, PITCH_BEND, 0, 64)
            self.fluid.tune(channel, 0)
            self.fluid.change_program(channel, self._port.program(channel))
        self._members = members

    def _tune_members(self) -> None:
        for channel in self._members:
            self.fluid.tune(channel, self._port.bend(channel), self._port.transposition(channel))


class Cue(NamedTuple):
    message: TimedMessage
    drums: bool
    """Whether it strikes a drum, as a note-on does on any channel in a track that is named for them."""


def play_sequence(font: Font, cues: Sequence[Cue], end: float, rate: int) -> list[Iterator[np.ndarray]]:
    """Endless blocks of stereo from each port. Whatever is still held when the file ends, at `end`, is released."""
    ports = sorted({cue.message.port for cue in cues})
    places = {port: index % MOST_PORTS for index, port in enumerate(ports)}
    shares: dict[int, list[Cue]] = defaultdict(list)
    for cue in cues:
        shares[places[cue.message.port]].append(cue)
    return [_played(_PortSynth(font, rate), share, end, rate) for share in shares.values()]


def _played(synth: _PortSynth, cues: Sequence[Cue], end: float, rate: int) -> Iterator[np.ndarray]:
    steps = itertools.chain(
        ((cue.message.seconds, partial(synth.receive, cue.message, drums=cue.drums)) for cue in cues),
        [(end, synth.release_all)],
    )
    block, start, done = np.empty((BLOCK, 2), np.float32), 0, 0
    for seconds, step in steps:
        while (at := round(seconds * rate) - start) >= BLOCK:
            synth.fluid.write(block[done:])
            yield block.copy()
            start, done = start + BLOCK, 0
        synth.fluid.write(block[done:at])
        done = at
        step()
    while True:
        synth.fluid.write(block[done:])
        yield block.copy()
        done = 0
