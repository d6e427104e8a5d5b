"""Audio or notes through the plugin rack, to a file."""

import itertools
import warnings
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core.audio import Tags, check_output, read_tags, write_audio
from ...core.errors import SostenutoError, SostenutoWarning
from ...core.formats.midi_sequence import read_sequence
from ...core.note_files import is_midi, read_notes
from ...realtime.rack.effects import Effects
from ...realtime.rack.fades import INAUDIBLE, peak
from ...realtime.rack.processor import BLOCK, Synth
from ...realtime.rack.synths import open_synth
from ...realtime.rig import BUILT_IN_SYNTH, Rig, Slot
from ..recording import Progress, Recording, portion, unwatched
from .playing import Stream, end_of, endless, play_notes, summed

_LONGEST_TAIL = 30.0
_QUIET_SECONDS = 3.0
_FAINT = 1e-3
"""A tail below this that has stopped falling is a plugin's hiss or hum."""
_STEADY_RATIO = 1.5


class _Shape(NamedTuple):
    rate: int
    channels: int
    seconds: float


class _Output(NamedTuple):
    path: Path
    bits: int | None
    tags: Tags | None


class _Rack(ExitStack):
    """Makes endless streams of BLOCK samples, and closes the plugins behind them."""

    def __init__(self, rate: int) -> None:
        super().__init__()
        self._rate = rate
        self._gaps = 0.0

    @property
    def longest_gap(self) -> float:
        """Seconds of silence after which an echo may still come."""
        return max(_QUIET_SECONDS, self._gaps)

    def effects(self, slots: Sequence[Slot], channels: int) -> Effects:
        effects = Effects(slots, self._rate, channels)
        self.callback(effects.close)
        self._gaps += effects.longest_gap
        return effects

    def shaped(self, blocks: Iterable[np.ndarray], slots: Sequence[Slot], channels: int) -> Stream:
        """Audio, and then silence, through effects."""
        return _through(self.effects(slots, channels), blocks, self._rate, channels)

    def synths(self, slots: Sequence[Slot]) -> list[Synth]:
        """Those of the slots, and then the built-in one."""
        synths = []
        for slot in [*slots, Slot(BUILT_IN_SYNTH)]:
            synths.append(open_synth(slot, self._rate, live=False))
            self.callback(synths[-1].close)
        return synths


def render(
    path: Path, out: Path, rig: Rig, rate: int, progress: Progress = unwatched, *, bits: int | None = None
) -> None:
    """Notes are played at `rate`. Audio keeps its own, and is transcribed and played if the rig has a synth."""
    if is_midi(path) or path.suffix.lower() == ".csv":
        _render_notes(path, _Output(out, bits, None), rig, rate, progress)
        return
    source, output = Recording.open(path), _Output(out, bits, read_tags(path))
    check_output(out, source.rate, 2 if rig.synths else source.channels, bits)
    shape = _measured(source)
    if rig.synths:
        _replay(source, shape, output, rig, progress)
        return
    with _Rack(shape.rate) as rack:
        sound = rack.shaped(source.blocks(), rig.effects + rig.post_effects, shape.channels)
        _write(output, sound, shape, rack.longest_gap, progress)


def remix(
    tracks: Mapping[str, Path],
    effects: Sequence[Slot],
    out: Path,
    progress: Progress = unwatched,
    *,
    bits: int | None = None,
    tags: Tags | None = None,
) -> None:
    """The sum of the tracks, each through the effects that bear its name or none."""
    if strays := {slot.instrument for slot in effects} - {None, *tracks}:
        raise SostenutoError(f"no track is called {strays.pop()!r}, so there is no remix; ask for it with --into")
    sources = {name: Recording.open(path) for name, path in tracks.items()}
    shape = _measured(next(iter(sources.values())))
    with _Rack(shape.rate) as rack:
        streams = [
            rack.shaped(source.blocks(), [slot for slot in effects if slot.instrument == name], shape.channels)
            for name, source in sources.items()
        ]
        sound = rack.shaped(summed(streams), [slot for slot in effects if slot.instrument is None], shape.channels)
        _write(_Output(out, bits, tags), sound, shape, rack.longest_gap, progress)


def _render_notes(path: Path, output: _Output, rig: Rig, rate: int, progress: Progress) -> None:
    check_output(output.path, rate, 2, output.bits)
    notes, sequence = read_notes(path), None
    if not notes:
        warnings.warn(f"{path} holds no notes, so {output.path} is empty", SostenutoWarning, stacklevel=2)
    if is_midi(path):
        with warnings.catch_warnings(action="ignore", category=SostenutoWarning):  # `read_notes` has given them
            sequence = read_sequence(path)
    with _Rack(rate) as rack:
        dry = play_notes(notes, sequence, rig.synths, rack.synths(rig.synths), rate)
        sound = rack.shaped(dry, rig.effects + rig.post_effects, 2)
        _write(output, sound, _Shape(rate, 2, end_of(notes)), rack.longest_gap, progress)


def _replay(source: Recording, shape: _Shape, output: _Output, rig: Rig, progress: Progress) -> None:
    """Transcribe the audio, play its notes, and mix the two."""
    from ..transcription import notes_of  # the engine takes a while to load, and only this needs it

    rate, channels, seconds = shape

    def dry() -> Stream:
        with _Rack(rate) as rack:
            yield from _ended(rack.shaped(source.blocks(), rig.effects, channels), shape, rack.longest_gap)

    with _Rack(rate) as rack:
        synths, effects = rack.synths(rig.synths), rack.effects(rig.post_effects, 2)  # refused before the long part
        notes = notes_of(Recording(rate, channels, seconds, dry), rig.settings, portion(progress, 0, 0.6))
        wet = _through(effects, play_notes(notes, None, rig.synths, synths, rate), rate, 2)
        streams = [(rig.mix * block for block in wet)]
        if rig.mix < 1:
            narrow = (block if channels == 2 else block.mean(axis=1, keepdims=True) for block in dry())
            streams.append((1 - rig.mix) * block for block in endless(narrow, 1))
        _write(output, summed(streams), _Shape(rate, 2, seconds), rack.longest_gap, portion(progress, 0.6, 1))


def _measured(source: Recording) -> _Shape:
    """The tail begins where the audio really ends, which no header can be trusted to say."""
    return _Shape(source.rate, source.channels, sum(map(len, source.blocks())) / source.rate)


def _through(effects: Effects, blocks: Iterable[np.ndarray], rate: int, channels: int) -> Stream:
    def processed() -> Stream:
        owed = 0
        for block in endless(blocks, channels):
            out = effects.process(block)
            yield out
            owed += len(block) - len(out)
            if owed > _LONGEST_TAIL * rate:
                raise SostenutoError("an effect takes audio and returns none; remove it from the rack")

    return endless(processed(), channels)


def _ended(stream: Stream, source: _Shape, longest_gap: float) -> Stream:
    """An endless stream up to the source's length, and then for as long as its tail can be heard."""
    left = round(source.seconds * source.rate)
    while left > len(block := next(stream)):
        yield block
        left -= len(block)
    yield block[:left]
    tail = itertools.islice(itertools.chain([block[left:]], stream), int(_LONGEST_TAIL * source.rate / BLOCK))
    window = max(3, int(min(longest_gap, _LONGEST_TAIL - 1) * source.rate / BLOCK))
    faint: deque[np.ndarray] = deque()
    peaks: deque[float] = deque(maxlen=window)
    for block in tail:
        faint.append(block)
        peaks.append(max(peak(block), INAUDIBLE))
        if peaks[-1] > _FAINT:
            yield from faint
            faint.clear()
        elif len(faint) == window:
            if _is_steady(peaks):
                return
            yield faint.popleft()


def _is_steady(peaks: Iterable[float]) -> bool:
    thirds = [third.max() for third in np.array_split(np.fromiter(peaks, float), 3)]
    return max(thirds) <= _STEADY_RATIO * min(thirds)


def _write(output: _Output, sound: Stream, source: _Shape, longest_gap: float, progress: Progress) -> None:
    highest, count = 0.0, 0
    longest = source.seconds + _LONGEST_TAIL
    with write_audio(output.path, source.rate, source.channels, longest, bits=output.bits, tags=output.tags) as file:
        for block in _ended(sound, source, longest_gap):
            file.write(block.clip(-1, 1))
            highest = max(highest, peak(block))
            count += len(block)
            progress(min(1, count / source.rate / (source.seconds + 1e-9)))
    if highest > 1.001:
        remedy = f"end the rack with Gain:gain_db={-np.ceil(20 * np.log10(highest)):.0f} or a Limiter"
        warnings.warn(f"{output.path} was clipped; {remedy}", SostenutoWarning, stacklevel=2)
