"""Audio or notes through the plugin rack, to a file."""

import itertools
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core.audio import write_audio
from ...core.errors import SostenutoError, SostenutoWarning
from ...core.note_files import is_midi, read_notes
from ...core.notes import Note, to_events
from ...realtime.rack.effects import Effects
from ...realtime.rack.synths import Synths
from ...realtime.rig import Rig, Slot
from ..recording import Progress, Recording, portion, unwatched
from ..transcription import notes_of

BLOCK = 1024

_LONGEST_TAIL = 30.0
_QUIET_SECONDS = 3.0  # an echo may come back after a silence
_INAUDIBLE = 1e-5

Stream = Iterator[np.ndarray]


class _Shape(NamedTuple):
    rate: int
    channels: int
    seconds: float


def render(path: Path, out: Path, rig: Rig, rate: int, progress: Progress = unwatched) -> None:
    """Notes are played at `rate`. Audio keeps its own, and is transcribed and played if the rig has a synth."""
    if is_midi(path) or path.suffix.lower() == ".csv":
        notes = read_notes(path)
        seconds = max((note.offset for note in notes), default=0)
        sound = _shaped(_played(notes, rig.synths, rate), rig.effects + rig.post_effects, rate, 2)
        _write(out, [sound], _Shape(rate, 2, seconds), progress)
        return
    source = Recording.open(path)
    rate, channels, seconds = shape = _measured(source)
    if not rig.synths:
        _write(out, [_shaped(source.blocks(), rig.effects + rig.post_effects, rate, channels)], shape, progress)
        return
    Effects(rig.post_effects, rate, 2, BLOCK)  # a bad plugin is refused before the long part
    Synths(rig.synths, rate, BLOCK)

    def dry() -> Stream:
        return _ended(_shaped(source.blocks(), rig.effects, rate, channels), shape)

    notes = notes_of(Recording(rate, channels, seconds, dry), rig.settings, portion(progress, 0, 0.6))
    wet = (rig.mix * block for block in _shaped(_played(notes, rig.synths, rate), rig.post_effects, rate, 2))
    stereo = ((1 - rig.mix) * (block if channels == 2 else block.mean(axis=1, keepdims=True)) for block in dry())
    _write(out, [wet, _endless(stereo, 1)], _Shape(rate, 2, seconds), portion(progress, 0.6, 1))


def remix(tracks: Mapping[str, Path], effects: Sequence[Slot], out: Path, progress: Progress = unwatched) -> None:
    """The sum of the tracks, each through the effects that bear its name or none."""
    if strays := {slot.instrument for slot in effects} - {None, *tracks}:
        raise SostenutoError(f"no track is called {strays.pop()!r}, so there is no remix; ask for it with --into")
    sources = {name: Recording.open(path) for name, path in tracks.items()}
    first = _measured(next(iter(sources.values())))
    streams = [
        _shaped(source.blocks(), [slot for slot in effects if slot.instrument == name], first.rate, first.channels)
        for name, source in sources.items()
    ]
    master = [slot for slot in effects if slot.instrument is None]
    _write(out, [_shaped(_summed(streams), master, first.rate, first.channels)], first, progress)


def _measured(source: Recording) -> _Shape:
    """The tail begins where the audio really ends, which no header can be trusted to say."""
    return _Shape(source.rate, source.channels, sum(map(len, source.blocks())) / source.rate)


def _played(notes: Iterable[Note], slots: Sequence[Slot], rate: int) -> Stream:
    synths, timed = Synths(slots, rate, BLOCK), {}
    for event in to_events(notes):
        block, at = divmod(round(event.time * rate), BLOCK)
        timed.setdefault(block, []).append((at, event))
    return (synths.render(timed.pop(block, ()), BLOCK) for block in itertools.count())


def _shaped(blocks: Iterable[np.ndarray], slots: Sequence[Slot], rate: int, channels: int) -> Stream:
    """Audio and then silence for ever, through effects, in blocks of BLOCK."""
    effects = Effects(slots, rate, channels, BLOCK)

    def stream() -> Stream:
        owed = 0
        for block in _endless(blocks, channels):
            yield (out := effects.process(block))
            if (owed := owed + len(block) - len(out)) > _LONGEST_TAIL * rate:
                raise SostenutoError("an effect takes audio and returns none; remove it from the rack")

    return _endless(stream(), channels)


def _endless(blocks: Iterable[np.ndarray], channels: int) -> Stream:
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


def _summed(streams: Sequence[Stream]) -> Stream:
    return (np.sum(np.broadcast_arrays(*blocks), axis=0) for blocks in zip(*streams))


def _ended(stream: Stream, source: _Shape) -> Stream:
    """An endless stream up to the source's length, and then for as long as its tail can be heard."""
    quiet: list[np.ndarray] = []
    for index, block in enumerate(stream):
        over = (index + 1) * BLOCK - round(source.seconds * source.rate)
        if over <= 0 or np.abs(block[-over:]).max() > _INAUDIBLE:
            yield from (*quiet, block)
            quiet = []
        else:
            yield block[:-over]
            quiet.append(block[-over:])
        if len(quiet) * BLOCK > _QUIET_SECONDS * source.rate or over > _LONGEST_TAIL * source.rate:
            return


def _write(out: Path, streams: list[Stream], source: _Shape, progress: Progress) -> None:
    peak, count = 0.0, 0
    with write_audio(out, source.rate, source.channels, source.seconds + _LONGEST_TAIL) as file:
        for block in _ended(_summed(streams), source):
            file.write(block.clip(-1, 1))
            peak, count = max(peak, float(np.abs(block).max(initial=0))), count + len(block)
            progress(min(1, count / source.rate / (source.seconds + 1e-9)))
    if peak > 1.001:
        message = f"{out} was clipped; end the rack with Gain:gain_db={-np.ceil(20 * np.log10(peak)):.0f} or a Limiter"
        warnings.warn(message, SostenutoWarning, stacklevel=2)
