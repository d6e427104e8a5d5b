"""Learn an instrument from its isolated notes, or from a recording of it alone."""

import re
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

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
from .listening.hindsight import hear
from .recording import Progress, Recording, unwatched

_LONGEST_SOURCE = 300  # seconds
_SHORTEST_NOTE, _EXAMPLE_SECONDS = 0.12, 0.8
_MOST_EXAMPLES = 32
_RANGE_MARGIN = 12  # semitones beyond the notes that were played
_DEEP = 36  # below this pitch the tracker may hear the octave, so a file's name is believed

Example = tuple[int, np.ndarray, int]
"""A pitch, its audio from the onset on, and the rate."""


def learn(
    name: str,
    sources: Sequence[PathLike],
    *,
    program: int | None = None,
    polyphonic: bool = False,
    force: bool = False,
    progress: Progress = unwatched,
) -> Path:
    """Store a model of the instrument heard in some files and folders, and return its path.

    `program` is its General MIDI program from 0 to 127; by default, that of the shipped instrument most like it.
    """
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
    if named and np.ptp(audio) > 1e-4 and (len(audio) < 6 * rate or held.max() > 0.6 * held.sum()):
        if notes and not held[named : named + 1].any() and not (named < _DEEP and (heard - named) % 12 == 0):
            message = f"{file} sounds {pitch_name(heard)}, not {pitch_name(named)}; using what was heard"
            warnings.warn(message, SostenutoWarning, stacklevel=2)
            named = heard
        level = np.abs(audio - audio.mean())
        yield named, audio[np.argmax(level > 0.05 * level.max()) :][:rate].copy(), rate
        return
    for note, end in _alone(notes):
        yield note.pitch, audio[round(note.onset * rate) : round(min(end, note.onset + 1) * rate)].copy(), rate


def build(name: str, examples: Sequence[Example], program: int | None, polyphonic: bool) -> Instrument:
    examples = sorted((e for e in examples if len(e[1]) >= _SHORTEST_NOTE * e[2] / 2), key=lambda example: example[0])
    if not examples:
        raise SostenutoError("no clear notes were heard; give single notes, or a recording of the instrument alone")
    partials, noise = spread([measure(audio, rate, pitch) for pitch, audio, rate in examples])
    low, high = max(LOWEST, examples[0][0] - _RANGE_MARGIN), min(HIGHEST, examples[-1][0] + _RANGE_MARGIN)
    if program is None:
        rows = [pitch - LOWEST for pitch, *_ in examples]
        able = [m for m in shipped() if m.low <= examples[len(examples) // 2][0] <= m.high]
        program = min(able, key=lambda model: np.abs(model.partials - partials)[rows, :10].mean()).program
    kept = [examples[i] for i in np.unique(np.linspace(0, len(examples) - 1, _MOST_EXAMPLES).round().astype(int))]
    sounds = np.zeros((len(kept), round(_EXAMPLE_SECONDS * RATE)), np.int16)
    for row, (_, audio, rate) in zip(sounds, kept):
        sound = Resampler(rate, RATE).process(audio)[: len(row)]
        row[: len(sound)] = sound * (30_000 / (np.abs(sound).max() + 1e-20))
    pitches = np.array([pitch for pitch, *_ in kept], np.int16)
    return Instrument(name, program, low, high, not polyphonic, partials, noise, pitches, sounds)


def _named_pitch(stem: str) -> int | None:
    """From "C#4", "violin_Bb3_mf" or "060_x". A bare number must come first or last."""
    words = re.split(r"[\s_.,()]+|-(?!1$)", stem)
    for word in [
        *filter(NOTE_NAME.fullmatch, words),
        *(w for w in (words[0], words[-1]) if w.isdecimal() and len(w) < 4),
    ]:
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
    onsets, pitches = (
        np.array([note.onset for note in notes] + [np.inf]),
        np.array([note.pitch for note in notes] + [0]),
    )
    lowest = [note for note in notes if note.pitch == pitches[np.abs(onsets - note.onset) < 0.05].min()]
    ends = [min(note.offset, onsets[np.searchsorted(onsets, note.onset + 0.05)]) for note in lowest]
    return [(note, end) for note, end in zip(lowest, ends) if end - note.onset >= _SHORTEST_NOTE]
