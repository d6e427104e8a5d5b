"""Notes, and the MIDI file that they came from, through synths, as endless streams of sound."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...core.formats.midi_channels import SOSTENUTO
from ...core.formats.midi_messages import CONTROL, NOTE_ON, PRESSURE, SUSTAIN
from ...core.formats.midi_reader import note_instruments
from ...core.formats.midi_sequence import MidiSequence
from ...core.notes import Note, in_order, to_events
from ...core.settings import DRUMS
from ...realtime.rack.effects import Guard
from ...realtime.rack.processor import BLOCK, Action, Synth
from ...realtime.rack.sequence_player import Cue, play_sequence
from ...realtime.rack.soundfont import SoundFont
from ...realtime.rack.synths import PluginSynth, Routing
from ...realtime.rig import Slot

Stream = Iterator[np.ndarray]

_WITHHELD_CONTROLLERS = {0, 32, 6, 38, *range(96, 102), SUSTAIN, SOSTENUTO, 120, *range(122, 128)}
"""Banks would undo the user's preset. Tuning, pedals and modes are already in the notes' pitches and lengths."""


def play_notes(
    notes: Sequence[Note], sequence: MidiSequence | None, slots: Sequence[Slot], synths: Sequence[Synth], rate: int
) -> Stream:
    """Each synth's share of the notes. A SoundFont gets the MIDI file's own messages instead, if there is one."""
    instruments = {note.instrument for note in notes}
    routing = Routing(slots, [synth.has_kit for synth in synths], only_drums=instruments == {DRUMS})
    bypassed = [index for index, slot in enumerate(slots) if slot.bypass]
    streams = [endless([], 2)]
    for index, synth in enumerate(synths):
        own = {instrument for instrument in instruments if index in routing.synths_for(instrument)}
        if not own or index in bypassed:
            continue
        if sequence and isinstance(synth, SoundFont):
            streams += play_sequence(synth.font, _cues(sequence, own), max(sequence.seconds, end_of(notes)), rate)
            continue
        share = [note for note in notes if note.instrument in own]
        if isinstance(synth, PluginSynth):  # whose instruments share one channel's keys
            share = [note if note.instrument == DRUMS else replace(note, instrument="") for note in share]
        actions = [
            *(_controllers(sequence, own) if sequence else ()),
            *((event.time, event) for event in to_events(_held_to_the_last(share))),
        ]
        streams.append(endless(_without_latency(_performed(synth, actions, rate), synth.latency), 2))
    return summed(streams)


def end_of(notes: Iterable[Note]) -> float:
    return max((note.offset for note in notes), default=0)


def endless(blocks: Iterable[np.ndarray], channels: int) -> Stream:
    """Blocks of any size as blocks of BLOCK, followed by silence."""
    held = None
    for block in blocks:
        held = block if held is None else np.concatenate((held, block))
        while len(held) >= BLOCK:
            yield held[:BLOCK]
            held = held[BLOCK:]
    if held is not None:
        yield np.pad(held, ((0, BLOCK - len(held)), (0, 0)))
    yield from itertools.repeat(np.zeros((BLOCK, channels), np.float32))


def summed(streams: Sequence[Stream]) -> Stream:
    return (np.sum(np.broadcast_arrays(*blocks), axis=0) for blocks in zip(*streams))


def _cues(sequence: MidiSequence, instruments: set[str]) -> list[Cue]:
    """The notes of these instruments, and everything else that the file says."""
    named, cues = note_instruments(sequence), []
    for index, message in enumerate(sequence.messages):
        is_press = message.data[0] & 0xF0 == NOTE_ON and message.data[2] > 0
        if not is_press or named.get(index) in instruments:
            cues.append(Cue(message, drums=named.get(index) == DRUMS))
    return cues


def _controllers(sequence: MidiSequence, instruments: set[str]) -> list[tuple[float, bytes]]:
    """Those of these instruments' channel. If they have several, one part's volume would silence the others."""
    presses = (sequence.messages[index] for index, name in note_instruments(sequence).items() if name in instruments)
    channels = {(press.port, press.data[0] & 15) for press in presses}
    if len(channels) > 1:
        return []
    return [
        (message.seconds, message.data)
        for message in sequence.messages
        if (message.port, message.data[0] & 15) in channels and _shapes_sound(message.data)
    ]


def _shapes_sound(message: bytes) -> bool:
    kind = message[0] & 0xF0
    return kind == PRESSURE or kind == CONTROL and message[1] not in _WITHHELD_CONTROLLERS


def _held_to_the_last(notes: Iterable[Note]) -> Iterator[Note]:
    """A key that is struck again while it is down stays down until all its notes have ended."""
    ends: dict[tuple[str, int], float] = {}
    for note in in_order(notes):
        key = note.instrument, note.pitch
        ends[key] = max(note.offset, ends.get(key, 0))
        yield replace(note, offset=ends[key])


def _performed(synth: Synth, actions: Iterable[tuple[float, Action]], rate: int) -> Stream:
    timed: dict[int, list[tuple[int, Action]]] = defaultdict(list)
    for seconds, action in sorted(actions, key=lambda timed_action: timed_action[0]):
        block, at = divmod(round(seconds * rate), BLOCK)
        timed[block].append((at, action))
    guard = Guard(synth.title)
    for block in itertools.count():
        sound = synth.render(timed.pop(block, ()), BLOCK)
        assert sound is not None  # only a live plugin is ever down
        yield sound if guard.passes(sound) else np.zeros_like(sound)


def _without_latency(blocks: Stream, latency: int) -> Stream:
    for block in blocks:
        yield block[latency:]
        latency = max(0, latency - len(block))
