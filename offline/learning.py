"""Learn an instrument from its isolated notes, or from a recording of it alone."""

import re
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..core.audio import audio_files, read_audio
from ..core.errors import SostenutoError, SostenutoWarning, require_range
from ..core.formats.files import PathLike, require_free
from ..core.instruments import Instrument, learned_path, normal_name, shipped
from ..core.models.partials import measure, spread
from ..core.notes import Note
from ..core.pitch import HIGHEST, LOWEST, NOTE_NAME, parse_pitch, pitch_name
from ..core.settings import Settings
from ..realtime.spectrum.cqt import RATE
from ..realtime.spectrum.downmix import Downmix
from ..realtime.spectrum.resample import Resampler
from .kit_learning import learn_pieces
from .listening.hindsight import hear
from .recording import Progress, Recording, unwatched

_LONGEST_SOURCE = 300  # seconds
_SHORTEST_NOTE, _EXAMPLE_SECONDS = 0.12, 0.8
_MOST_EXAMPLES = 32
_RANGE_MARGIN = 12  # semitones beyond the notes that were played
_DEEP = 36  # below this pitch the tracker may hear the octave, so a file's name is believed


class Example(NamedTuple):
    pitch: int
    audio: np.ndarray
    """From the onset on."""
    rate: int


def learn(
    name: str,
    sources: Sequence[PathLike],
    *,
    program: int | None = None,
    polyphonic: bool = False,
    force: bool = False,
    progress: Progress = unwatched,
    piece: str | None = None,
) -> Path:
    """Store a model of the instrument heard in some files and folders, and return its path.

    `program` is its General MIDI program from 0 to 127; by default, that of the shipped instrument most like it.
    With `piece`, such as "kick", the files hold hits of one sound, which becomes that piece of the kit `name`.
    """
    if piece is not None:
        if program is not None or polyphonic:
            raise SostenutoError("a kit has no program and no chords; leave out --program and --polyphonic")
        return learn_pieces(name, {piece: sources}, force=force, progress=progress)
    path = reserve(name, program, force)
    files = [file for source in sources for file in audio_files(Path(source))]
    examples: list[Example] = []
    for done, file in enumerate(files):
        try:
            examples += examples_in(*read_audio(file, _LONGEST_SOURCE), file)
        except SostenutoError as error:
            if len(files) == 1:
                raise
            warnings.warn(f"skipped: {error}", SostenutoWarning, stacklevel=2)
        progress((done + 1) / len(files))
    build(path.stem, examples, program, polyphonic).save(path)
    return path


def reserve(name: str, program: int | None, force: bool) -> Path:
    """Where a new model will go, once its name and program are known to be good."""
    path = learned_path(normal_name(name))
    require_range("the program", program or 0, 0, 127)
    if path.exists() and not force:
        raise SostenutoError(f"{path.stem} has been learned already; add --force to replace it, or choose another name")
    require_free([path], force=True)
    return path


def examples_in(audio: np.ndarray, rate: int, file: Path | None = None) -> Iterator[Example]:
    """The notes that sound alone. A file of one note may give its pitch in its name."""
    audio = Downmix(rate).process(audio)
    notes = hear(Recording.of(audio, rate), Settings(), shipped(), unwatched).notes
    held = np.bincount([note.pitch for note in notes], [note.offset - note.onset for note in notes], 1)
    heard, named = int(held.argmax()), _named_pitch(file.stem) if file else None
    one_note = len(audio) < 6 * rate or held.max() > 0.6 * held.sum()
    if named and one_note and np.ptp(audio) > 1e-4:
        was_heard = named < len(held) and held[named] > 0
        deep_octave = named < _DEEP and (heard - named) % 12 == 0
        if notes and not was_heard and not deep_octave:
            message = f"{file} sounds {pitch_name(heard)}, not {pitch_name(named)}; using what was heard"
            warnings.warn(message, SostenutoWarning, stacklevel=2)
            named = heard
        level = np.abs(audio - audio.mean())
        onset = np.argmax(level > 0.05 * level.max())
        yield Example(named, audio[onset : onset + rate].copy(), rate)
        return
    for note, end in _alone(notes):
        yield Example(note.pitch, audio[round(note.onset * rate) : round(min(end, note.onset + 1) * rate)].copy(), rate)


def build(name: str, examples: Sequence[Example], program: int | None, polyphonic: bool) -> Instrument:
    long_enough = (example for example in examples if len(example.audio) / example.rate >= _SHORTEST_NOTE / 2)
    examples = sorted(long_enough, key=lambda example: example.pitch)
    if not examples:
        raise SostenutoError(
            "no clear notes were heard; give single notes or a recording of the instrument alone, "
            "or add --piece for a drum sound"
        )
    partials, noise = spread([measure(audio, rate, pitch) for pitch, audio, rate in examples])
    played = [example.pitch for example in examples]
    low, high = max(LOWEST, played[0] - _RANGE_MARGIN), min(HIGHEST, played[-1] + _RANGE_MARGIN)
    if program is None:
        program = _nearest_shipped(partials, played).program
    kept = [examples[i] for i in np.unique(np.linspace(0, len(examples) - 1, _MOST_EXAMPLES).round().astype(int))]
    pitches = np.array([example.pitch for example in kept], np.int16)
    return Instrument(name, program, low, high, not polyphonic, partials, noise, pitches, _stored_sounds(kept))


def _nearest_shipped(partials: np.ndarray, played: Sequence[int]) -> Instrument:
    """Of those that reach the middle of the pitches played, the one whose first partials are most like these."""
    rows, middle = [pitch - LOWEST for pitch in played], played[len(played) // 2]
    able = [model for model in shipped() if model.low <= middle <= model.high]
    return min(able, key=lambda model: np.abs(model.partials - partials)[rows, :10].mean())


def _stored_sounds(examples: Sequence[Example]) -> np.ndarray:
    sounds = np.zeros((len(examples), round(_EXAMPLE_SECONDS * RATE)), np.int16)
    for row, example in zip(sounds, examples):
        sound = Resampler(example.rate, RATE).process(example.audio)[: len(row)]
        row[: len(sound)] = sound * (30_000 / (np.abs(sound).max() + 1e-20))
    return sounds


def _named_pitch(stem: str) -> int | None:
    """From "C#4", "violin_Bb3_mf" or "060_x". A bare number must come first or last."""
    words = re.split(r"[\s_.,()]+|-(?!1$)", stem)
    names = [word for word in words if NOTE_NAME.fullmatch(word)]
    numbers = [word for word in (words[0], words[-1]) if word.isdecimal() and len(word) < 4]
    for word in names + numbers:
        try:
            if LOWEST <= parse_pitch(word) <= HIGHEST:
                return parse_pitch(word)
        except ValueError:
            continue
    return None


def _alone(notes: Sequence[Note]) -> list[tuple[Note, float]]:
    """Each note with the time at which the next one comes in.

    Of notes that begin together only the lowest is kept: an unknown timbre's strong partials may pass for notes.
    """
    onsets = np.array([note.onset for note in notes] + [np.inf])
    pitches = np.array([note.pitch for note in notes] + [0])
    lowest = [note for note in notes if note.pitch == pitches[np.abs(onsets - note.onset) < 0.05].min()]
    ends = [min(note.offset, onsets[np.searchsorted(onsets, note.onset + 0.05)]) for note in lowest]
    return [(note, end) for note, end in zip(lowest, ends) if end - note.onset >= _SHORTEST_NOTE]
