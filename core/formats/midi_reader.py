"""Notes from Standard MIDI Files."""

import io
from collections import defaultdict
from pathlib import Path

import mido

from ..errors import SostenutoError
from ..instruments import normal_name, programs
from ..models.catalogue import CATALOGUE
from ..notes import LONGEST_SECONDS, MOST_NOTES, Note, in_order
from .files import require_file
from .midi_messages import ALL_NOTES_OFF, BEND_RANGE, DRUM_CHANNEL, MPE_BEND_RANGE

LARGEST_FILE = 16 << 20

_SUSTAIN = 64
_FAMILIES = {
    "piano": range(8),
    "organ": range(16, 24),
    "acoustic_guitar": range(24, 26),
    "electric_guitar": range(26, 32),
    "double_bass": (32,),
    "electric_bass": range(33, 40),
    "voice": range(52, 55),
    "saxophone": range(64, 68),
}
_BY_PROGRAM = {program: name for name, programs in _FAMILIES.items() for program in programs} | {
    entry.program: name for name, entry in CATALOGUE.items()
}


class _Channel:
    """One channel's state as a file is played through."""

    def __init__(self, notes: list[Note]) -> None:
        self.notes = notes
        self.program, self.pedal, self.bend, self.bend_range = 0, False, 0.0, float(BEND_RANGE)
        self.parameter = [127, 127]
        self.open: dict[int, tuple[float, int, str, list[tuple[float, float]]]] = {}
        self.keys: dict[int, int] = defaultdict(int)

    def press(self, time: float, pitch: int, velocity: int, name: str) -> None:
        self.close(time, pitch)
        self.keys[pitch] += 1
        self.open[pitch] = time, velocity, name, [(time, self.bend)] * bool(self.bend)

    def settle(self, time: float) -> None:
        """End the notes that neither a key nor the pedal holds."""
        for pitch in [pitch for pitch in self.open if not self.keys[pitch] and not self.pedal]:
            self.close(time, pitch)

    def close(self, time: float, pitch: int) -> None:
        if pitch in self.open:
            onset, velocity, name, bends = self.open.pop(pitch)
            self.notes.append(Note(onset, max(time, onset + 0.001), pitch, velocity, name, None, tuple(bends)))

    def control(self, number: int, value: int) -> None:
        if number == _SUSTAIN:
            self.pedal = value >= 64
        elif number in (120, ALL_NOTES_OFF):
            self.keys.clear()
        elif number in (101, 100):
            self.parameter[101 - number] = value
        elif number == 6 and self.parameter == [0, 0]:
            self.bend_range = min(value, 2 * MPE_BEND_RANGE)


def read_midi(path: Path) -> list[Note]:
    """Types 0 and 1. The pedal lengthens notes, and an unclosed one lasts until its pitch comes again, or the end."""
    file = _parse(path)
    known = programs()
    timed = []
    for track in file.tracks:
        tick, name = 0, normal_name(track.name.encode("latin-1").decode("utf-8", "replace"))
        for message in track:
            tick += message.time
            timed.append((tick, message, name if name in known else ""))
    notes: list[Note] = []
    channels = [_Channel(notes) for _ in range(16)]
    time, clock, tempo = 0.0, 0, 500_000
    for tick, message, name in sorted(timed, key=lambda item: item[0]):
        time, clock = time + (tick - clock) * _tick_seconds(file.ticks_per_beat, tempo), tick
        if time > LONGEST_SECONDS or len(notes) > MOST_NOTES:
            raise SostenutoError(f"{path} is over the limit of 24 hours or {MOST_NOTES:,} notes; split it")
        if message.type == "set_tempo":
            tempo = message.tempo
        elif not message.is_meta and hasattr(message, "channel"):
            _play(
                channels[message.channel],
                time,
                message,
                "drums" if message.channel == DRUM_CHANNEL and not name else name,
            )
    for channel in channels:
        for pitch, (onset, *_) in list(channel.open.items()):
            channel.close(time if time > onset else onset + 1, pitch)
    return in_order(notes)


def _play(channel: _Channel, time: float, message: mido.Message, name: str) -> None:
    fields = message.dict()
    if fields["type"] == "note_on" and fields["velocity"]:
        channel.press(time, fields["note"], fields["velocity"], name or _BY_PROGRAM.get(channel.program, ""))
    elif fields["type"] in ("note_on", "note_off"):
        # The off of a note that its own repeat cut short comes within moments; any later one ends the repeat.
        late = fields["note"] in channel.open and time - channel.open[fields["note"]][0] < 0.03
        channel.keys[fields["note"]] = max(0, channel.keys[fields["note"]] - 1) if late else 0
    elif fields["type"] == "program_change":
        channel.program = fields["program"]
    elif fields["type"] == "control_change":
        channel.control(fields["control"], fields["value"])
    elif fields["type"] == "pitchwheel":
        channel.bend = fields["pitch"] / 8192 * channel.bend_range
        for *_, bends in channel.open.values():
            bends.append((time, channel.bend))
    channel.settle(time)


def _tick_seconds(division: int, tempo: int) -> float:
    """A negative division counts SMPTE frames and ignores the tempo."""
    if division > 0:
        return tempo / 1e6 / division
    frames = -(division >> 8)
    return 1 / ((29.97 if frames == 29 else frames) * (division & 255))


def _parse(path: Path) -> mido.MidiFile:
    data = require_file(path, LARGEST_FILE).read_bytes()
    stream = io.BytesIO(data[max(0, data.find(b"MThd", 0, 256)) :])
    try:
        file = mido.MidiFile(file=stream, clip=True)
        _tick_seconds(file.ticks_per_beat, 1)
    except Exception as error:  # mido lets a dozen kinds through
        cause = f"is damaged or cut short at byte {stream.tell()}" if b"MThd" in data[:256] else "is not a MIDI file"
        raise SostenutoError(f"{path} {cause}; export it again as MIDI type 0 or 1") from error
    if file.type == 2:
        raise SostenutoError(f"{path} is MIDI type 2, which holds separate sequences; export it as type 0 or 1")
    return file
