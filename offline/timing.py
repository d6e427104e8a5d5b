"""The tempo, bars and key of a recording or a take, and files that keep to them."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..core.errors import SostenutoError, SostenutoWarning
from ..core.formats.files import PathLike
from ..core.grid import NO_PULSE, Grid, check_tempo
from ..core.note_files import SCORE_SUFFIX, write_notes
from ..core.notes import Note
from ..core.quantizing import check_step, quantize
from ..core.settings import DEFAULT_TEMPO
from .recording import Progress, Recording, unwatched

AUTO = "auto"

_NEAR_A_BEAT = 0.04  # seconds
_LEAST_NEAR = 8  # notes


def tempo(path: PathLike, *, metre: str | None = None, key: str | None = None, progress: Progress = unwatched) -> Grid:
    """The tempo, metre, beats, downbeats and key of an audio file. With no pulse, there are no beats and no tempo.

    A `metre` such as "3/4", or a `key` such as "Bb major", overrules the guess.
    """
    return grid_of(Recording.open(path), metre=metre, key=key, progress=progress)


def grid_of(
    recording: Recording,
    notes: Sequence[Note] | None = None,
    *,
    metre: str | None = None,
    key: str | None = None,
    progress: Progress = unwatched,
) -> Grid:
    """With the recording's `notes`, the grid moves by the few milliseconds that put it on their onsets."""
    from .notation.sections import mono_blocks

    return _on_onsets(_find(mono_blocks(recording, progress), metre, key), notes or ())


def grid_of_notes(notes: Sequence[Note], *, metre: str | None = None, key: str | None = None) -> Grid:
    from .notation.sketch import sketch

    return _on_onsets(_find(sketch(notes), metre, key), notes)


def _find(blocks: Iterable[np.ndarray], metre: str | None, key: str | None) -> Grid:
    from .notation.finder import find_grid  # every transcription makes a Timing, and few need all this loaded
    from .notation.sections import sections

    given = Grid(metre=metre, key=key)
    return find_grid(sections(blocks), given.signature if given.metre else None, given.key)


def _on_onsets(grid: Grid, notes: Sequence[Note]) -> Grid:
    if not grid.beats or not notes:
        return grid
    onsets = np.array([note.onset for note in notes])
    misses = onsets - grid.time(np.round(grid.position(onsets)))
    near = misses[np.abs(misses) < _NEAR_A_BEAT]
    if len(near) < _LEAST_NEAR:
        return grid
    beats, downbeats = (tuple(np.maximum(np.add(times, np.median(near)), 0)) for times in (grid.beats, grid.downbeats))
    return Grid(beats, downbeats, grid.metre, grid.key)


@dataclass(frozen=True)
class Timing:
    """What the user asked of a file's bars and key."""

    tempo: float | str | None = None
    """Beats a minute, or AUTO. None is AUTO for a score or with any option below, and otherwise DEFAULT_TEMPO."""
    quantize: str | None = None
    metre: str | None = None
    key: str | None = None

    def __post_init__(self) -> None:
        if isinstance(self.tempo, str) and self.tempo != AUTO:
            raise SostenutoError(f"{self.tempo!r} is no tempo; give beats a minute, or {AUTO}")
        check_tempo(self.steady_tempo)
        if self.quantize is not None:
            check_step(self.quantize)
        Grid(metre=self.metre, key=self.key)

    @property
    def steady_tempo(self) -> float:
        """The tempo of a file that does not follow the music."""
        return DEFAULT_TEMPO if self.tempo is None or isinstance(self.tempo, str) else self.tempo

    def needs_grid(self, path: PathLike) -> bool:
        suffix = Path(path).suffix.lower()
        if suffix == ".csv":
            return self.quantize is not None
        return suffix == SCORE_SUFFIX or self.tempo == AUTO or any((self.quantize, self.metre, self.key))

    def listens(self, path: PathLike) -> bool:
        """Whether the grid is to be found in the music."""
        return self.needs_grid(path) and self.tempo in (None, AUTO)

    def fit(
        self, notes: Sequence[Note], path: PathLike, recording: Recording | None = None, progress: Progress = unwatched
    ) -> tuple[list[Note], Grid | None]:
        """The notes and the grid to write to `path`. Warns if a pulse was wanted and there is none."""
        if not self.needs_grid(path):
            return list(notes), None
        if not self.listens(path):
            grid = Grid.steady(self.steady_tempo, 60, self.metre, self.key)
        elif recording:
            grid = grid_of(recording, notes, metre=self.metre, key=self.key, progress=progress)
        else:
            grid = grid_of_notes(notes, metre=self.metre, key=self.key)
        if notes and not grid.beats:
            outcome = "the notes were not quantized" if self.quantize else f"the bars run at {DEFAULT_TEMPO:g} BPM"
            warnings.warn(f"{NO_PULSE}, so {outcome}; give --tempo BPM if you know it", SostenutoWarning, stacklevel=2)
        return quantize(notes, grid, self.quantize) if self.quantize else list(notes), grid

    def write(
        self, notes: Sequence[Note], path: PathLike, recording: Recording | None = None, mpe: bool = False
    ) -> Grid | None:
        notes, grid = self.fit(notes, path, recording)
        write_notes(notes, path, tempo=self.steady_tempo, mpe=mpe, grid=grid, title=Path(path).stem)
        return grid
