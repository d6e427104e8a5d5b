"""Standard MIDI Files as timed messages, read as leniently as players read them."""

import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from ..errors import SostenutoError, SostenutoWarning
from ..notes import LONGEST_SECONDS
from .files import PathLike, require_file

LARGEST_FILE = 16 << 20
SYSEX, END_OF_SYSEX = 0xF0, 0xF7

_META = 0xFF
_TRACK_NAME, _DEVICE_NAME, _PORT, _END_OF_TRACK, _TEMPO = 0x03, 0x09, 0x21, 0x2F, 0x51
_TRACK_ENDING = bytes((_META, _END_OF_TRACK, 0))
_ONE_DATA_BYTE = (0xC0, 0xD0)
_SYSTEM_DATA_BYTES = {0xF1: 1, 0xF2: 2, 0xF3: 1}
_DEFAULT_TEMPO = 500_000
_LONGEST_WRAPPER = 4096
"""RIFF and MacBinary put a header of their own in front."""


class TimedMessage(NamedTuple):
    seconds: float
    port: int
    """Each port has its own 16 channels. A file that names none uses 0."""
    data: bytes
    """A whole channel message with its status byte, or a whole SysEx from F0 to F7."""
    track: int


@dataclass(frozen=True)
class MidiSequence:
    messages: list[TimedMessage]
    """In order of time, then of track, then as the track has them."""
    track_names: list[str]
    seconds: float
    """When the last track ends, which may be long after its last note."""


def read_sequence(path: PathLike) -> MidiSequence:
    """Types 0 and 1. A file that is cut short or damaged gives what it holds, with a warning."""
    path = require_file(path, LARGEST_FILE)
    data = path.read_bytes()
    start = data.find(b"MThd", 0, _LONGEST_WRAPPER)
    if start < 0:
        raise SostenutoError(f"{path} is not a MIDI file; export it again as MIDI type 0 or 1")
    kind, promised, division = (int.from_bytes(data[start + at : start + at + 2]) for at in (8, 10, 12))
    devices: dict[bytes, int] = {}
    chunks = list(_chunks(data, start))[1:]
    tracks = [_TrackReader(body, devices).read() for name, body in chunks if name == b"MTrk"]
    broken = len(chunks) < promised or any(track.broken for track in tracks)
    if not _tick_seconds(division, _DEFAULT_TEMPO) or broken and not any(track.events for track in tracks):
        raise SostenutoError(f"{path} is damaged or cut short at its start; export it again as MIDI type 0 or 1")
    if kind == 2 and len(tracks) > 1:
        raise SostenutoError(f"{path} is MIDI type 2, which holds separate sequences; export it as type 0 or 1")
    sequence = _timed(tracks, division, path)
    if broken:
        message = f"{path} is cut short or damaged; using the {sequence.seconds:.1f} s that it holds"
        warnings.warn(message, SostenutoWarning, stacklevel=2)
    return sequence


def _chunks(data: bytes, start: int) -> Iterator[tuple[bytes, bytes]]:
    """Each chunk's name and body. Where its length leads nowhere, it runs up to the next track."""
    while 0 <= start <= len(data) - 8:
        body = start + 8
        end = body + int.from_bytes(data[start + 4 : body])
        if end != len(data) and not _begins_chunk(data, end):
            end = data.find(b"MTrk", body)
        yield data[start : start + 4], data[body:end] if end >= 0 else data[body:]
        start = end


def _begins_chunk(data: bytes, at: int) -> bool:
    fits = at + 8 + int.from_bytes(data[at + 4 : at + 8]) <= len(data)
    return data.startswith(b"MTrk", at) or fits and bool(re.fullmatch(rb"[ -~]{4}", data[at : at + 4]))


class _Event(NamedTuple):
    tick: int
    port: int
    data: bytes


@dataclass
class _Track:
    name: str = ""
    events: list[_Event] = field(default_factory=list)
    tempos: list[tuple[int, int]] = field(default_factory=list)
    """Pairs of a tick and the microseconds in a beat from then on."""
    last_tick: int = 0
    broken: bool = False


class _BrokenTrack(Exception):
    """The bytes ran out or stopped making sense."""


class _TrackReader:
    def __init__(self, data: bytes, devices: dict[bytes, int]) -> None:
        self._data, self._at = data, 0
        self._devices = devices
        """The port of each device's name, shared by a file's tracks."""
        self._track = _Track()
        self._tick = 0
        self._port: int | None = None
        self._port_is_numbered = False
        self._running_status = 0
        self._unfinished_sysex = b""

    def read(self) -> _Track:
        try:
            while self._at < len(self._data):
                self._tick += self._number()
                self._event()
                self._track.last_tick = self._tick
        except _BrokenTrack:
            self._track.broken = True
        return self._track

    def _event(self) -> None:
        status = self._take(1)[0]
        if status < 0x80:  # The standard ends running status at a SysEx or meta event, but many writers do not.
            if not self._running_status:
                raise _BrokenTrack
            status = self._running_status
            self._at -= 1
        if status < SYSEX:
            self._running_status = status
            values = self._take(1 if status & 0xF0 in _ONE_DATA_BYTE else 2)
            self._add(bytes((status, *(min(value, 127) for value in values))))
        elif status == _META:
            kind = self._take(1)[0]
            self._meta(kind, b"" if kind == _END_OF_TRACK else self._take(self._number()))
        elif status in (SYSEX, END_OF_SYSEX):
            self._sysex(status, self._take(self._number()))
        else:  # clock and the like, recorded straight from a cable
            self._take(_SYSTEM_DATA_BYTES.get(status, 0))

    def _meta(self, kind: int, body: bytes) -> None:
        if kind == _END_OF_TRACK:
            # Tracks that were joined carelessly go on after an end. Anything else that follows one is padding.
            self._at = self._at + 1 if self._data.endswith(_TRACK_ENDING) else len(self._data)
        elif kind == _TEMPO and len(body) >= 3 and any(body[:3]):
            self._track.tempos.append((self._tick, int.from_bytes(body[:3])))
        elif kind == _TRACK_NAME and not self._track.name:
            self._track.name = _text(body)
        elif kind == _PORT and body:
            self._port_is_numbered = True
            self._use_port(body[0])
        elif kind == _DEVICE_NAME and not self._port_is_numbered:
            self._use_port(self._devices.setdefault(body, len(self._devices) % 256))

    def _use_port(self, port: int) -> None:
        """A track's first port also takes what came before it, since some writers set the program first."""
        if self._port is None:
            self._track.events = [event._replace(port=port) for event in self._track.events]
        self._port = port

    def _sysex(self, status: int, body: bytes) -> None:
        """F7 continues a SysEx that came in parts, or else escapes bytes that are sent as they are."""
        whole = bytes((SYSEX,)) + body if status == SYSEX else self._unfinished_sysex + body
        self._unfinished_sysex = b""
        if not whole:
            return
        if whole[0] == SYSEX and whole[-1] == END_OF_SYSEX:
            self._add(whole)
        elif whole[0] == SYSEX and len(whole) < 1 << 16:
            self._unfinished_sysex = whole
        elif 0x80 <= whole[0] < SYSEX and len(whole) == (2 if whole[0] & 0xF0 in _ONE_DATA_BYTE else 3):
            self._add(bytes((whole[0], *(min(value, 127) for value in whole[1:]))))

    def _add(self, data: bytes) -> None:
        self._track.events.append(_Event(self._tick, self._port or 0, data))

    def _take(self, count: int) -> bytes:
        self._at += count
        if self._at > len(self._data):
            raise _BrokenTrack
        return self._data[self._at - count : self._at]

    def _number(self) -> int:
        """A variable-length quantity."""
        value = 0
        for _ in range(5):
            byte = self._take(1)[0]
            value = value << 7 | byte & 127
            if byte < 128:
                return value
        raise _BrokenTrack


def _text(data: bytes) -> str:
    try:
        return data.decode("utf-8").strip("\0")
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace").strip("\0")


def _timed(tracks: list[_Track], division: int, path: Path) -> MidiSequence:
    events = [(event, index) for index, track in enumerate(tracks) for event in track.events]
    events.sort(key=lambda pair: pair[0].tick)
    clock = _Clock(division, sorted((pair for track in tracks for pair in track.tempos), key=lambda pair: pair[0]))
    messages = [TimedMessage(clock.seconds(event.tick), event.port, event.data, index) for event, index in events]
    last_message = messages[-1].seconds if messages else 0.0
    if last_message > LONGEST_SECONDS:
        raise SostenutoError(f"{path} is over the limit of {LONGEST_SECONDS // 3600} hours; split it")
    end = clock.seconds(max((track.last_tick for track in tracks), default=0))
    return MidiSequence(messages, [track.name for track in tracks], end if end <= LONGEST_SECONDS else last_message)


class _Clock:
    """Turns ticks, asked for in order, into seconds."""

    def __init__(self, division: int, tempos: list[tuple[int, int]]) -> None:
        self._division, self._coming = division, tempos[::-1]
        self._tick, self._seconds = 0, 0.0
        self._step = _tick_seconds(division, _DEFAULT_TEMPO)

    def seconds(self, tick: int) -> float:
        while self._coming and self._coming[-1][0] <= tick:
            change, tempo = self._coming.pop()
            self._seconds += (change - self._tick) * self._step
            self._tick, self._step = change, _tick_seconds(self._division, tempo)
        return self._seconds + (tick - self._tick) * self._step


def _tick_seconds(division: int, tempo: int) -> float:
    """With its top bit set, a division counts SMPTE frames and ignores the tempo. Gives 0 for an impossible one."""
    if division < 0x8000:
        return tempo / 1e6 / division if division else 0.0
    frames, ticks = 256 - (division >> 8), division & 255
    return 1 / ((30_000 / 1001 if frames == 29 else frames) * ticks) if ticks else 0.0
