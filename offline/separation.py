"""Recordings to tracks that add up to them, or to one file with some parts left out."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..core.audio import check_output, read_tags, write_audio
from ..core.errors import SostenutoError, SostenutoWarning
from ..core.formats.files import PathLike, require_free
from ..core.instruments import GROUPS, OTHER, members, normal_name
from ..core.notes import Note
from ..core.settings import DRUMS
from . import sure
from .listening.line_up import SELECTION, Group, given_line_up, heard_line_up, line_up_around, wanted_line_up
from .options import FEWEST_BASES, SEPARATION_METHODS, TRACK_FORMATS, Sampling
from .recording import Progress, Recording, portion, unwatched
from .splitting.masks import LineUp
from .splitting.splitter import Splitter

REST = "rest"

_MOST_SURE_BASES = 40
_FULL_SCALE = 1 - 2**-23
_LINE_UP_SHARE = 0.6
_NOT_OTHER = ((DRUMS,), GROUPS["vocals"], GROUPS["bass"])
_FAINTEST = 0.003  # the share of the energy under which a part that was asked for is reported as missing


@dataclass
class Separation:
    tracks: dict[str, Path] = field(default_factory=dict)
    """The files written, by name. The last holds what the others leave: "rest", or "other" if that was asked for."""
    bases: int | None = None
    """How many bases NMF or BGS-NMF used."""
    r_hat: float | None = None
    """BGS-NMF's worst split R̂ over the blocks. Over about 1.1, the chain was still moving."""


class Plan(NamedTuple):
    """Who goes on which track."""

    tracks: Mapping[str, Sequence[Group]]
    remainder: str = REST
    """The track for everyone else."""

    @property
    def names(self) -> list[str]:
        return [*self.tracks, self.remainder]

    @property
    def groups(self) -> list[Group]:
        return [group for groups in self.tracks.values() for group in groups]


def separate(
    path: PathLike,
    folder: PathLike,
    *,
    into: Sequence[str] = (),
    notes: Sequence[Note] | None = None,
    method: str = "auto",
    format: str = "wav",
    sampling: Sampling | None = None,
    force: bool = False,
    progress: Progress = unwatched,
    bits: int | None = None,
) -> Separation:
    """Write a track in `folder` for each name in `into`, or else for everything that is heard, and "rest".

    "other" takes the place of "rest". `notes`, with their instruments, take the place of the tracker's.
    """
    job, plan = _Job(Path(path), method, sampling, bits, force), plan_of(into)
    job.reserve(_files(folder, plan, format))
    line_up = job.line_up(plan.groups if into else None, notes, portion(progress, 0, _LINE_UP_SHARE))
    if not into:
        heard = [name for name in line_up.players if name in line_up.models]
        plan = Plan({name: [(name,)] for name in ([*heard, DRUMS] if line_up.drums else heard)})
    return job.run(line_up, plan, _files(folder, plan, format), _after(line_up, progress))


def isolate(
    path: PathLike,
    names: Sequence[str],
    out: PathLike,
    *,
    notes: Sequence[Note] | None = None,
    method: str = "auto",
    bits: int | None = None,
    sampling: Sampling | None = None,
    force: bool = False,
    progress: Progress = unwatched,
) -> Path:
    """Write only the named parts, together, in the format of the suffix of `out`."""
    return _one_file(_Job(Path(path), method, sampling, bits, force), names, Path(out), notes, progress, keep=True)


def remove(
    path: PathLike,
    names: Sequence[str],
    out: PathLike,
    *,
    notes: Sequence[Note] | None = None,
    method: str = "auto",
    bits: int | None = None,
    sampling: Sampling | None = None,
    force: bool = False,
    progress: Progress = unwatched,
) -> Path:
    """Write everything but the named parts, in the format of the suffix of `out`. Without "vocals" it is karaoke."""
    return _one_file(_Job(Path(path), method, sampling, bits, force), names, Path(out), notes, progress, keep=False)


def extract(
    path: PathLike,
    notes: Sequence[Note],
    folder: PathLike,
    *,
    others: Sequence[Note] | None = None,
    method: str = "auto",
    format: str = "wav",
    force: bool = False,
    progress: Progress = unwatched,
    bits: int | None = None,
) -> Separation:
    """Write the sound of `notes` as "selection" in `folder`, and "rest". `others` are the notes to leave, if known."""
    job, plan = _Job(Path(path), method, None, bits, force), Plan({SELECTION: [(SELECTION,)]})
    job.reserve(files := _files(folder, plan, format))
    pitched = [note for note in notes if note.instrument != DRUMS]
    if not pitched:
        raise SostenutoError("there are no pitched notes to extract; choose at least one")
    line_up = line_up_around(job.recording, pitched, others, portion(progress, 0, _LINE_UP_SHARE))
    if min(note.onset for note in pitched) >= job.recording.seconds:
        raise SostenutoError(f"every note starts after the end of {path}; check that the times are in seconds")
    return job.run(line_up, plan, files, _after(line_up, progress))


def plan_of(into: Sequence[str]) -> Plan:
    """The tracks for some names, each in its usual spelling. Refuses a name that nothing has."""
    names = [name for name in map(normal_name, [into] if isinstance(into, str) else into) if name != REST]
    parts = members(names)
    if empty := [name for name, group in parts.items() if not group]:
        raise SostenutoError(f"the other names leave nothing for {empty[0]!r}; leave it out, or one of them")
    if not _has_other(parts):
        return Plan({name: [group] for name, group in parts.items()})
    del parts[OTHER]
    return Plan({name: [group] for name, group in parts.items()} or {REST: _NOT_OTHER}, OTHER)


def _has_other(parts: Mapping[str, Group]) -> bool:
    """An instrument that the user has learned may have that name."""
    return OTHER in parts and parts[OTHER] != (OTHER,)


def _files(folder: PathLike, plan: Plan, format: str) -> dict[str, Path]:
    if format not in TRACK_FORMATS:
        raise SostenutoError(f"there is no format {format!r}; choose from {', '.join(TRACK_FORMATS)}")
    return {name: Path(folder, f"{name}.{format}") for name in plan.names}


def _after(line_up: LineUp, progress: Progress) -> Progress:
    """The progress of the splitting. A line-up without notes took next to no time."""
    return portion(progress, _LINE_UP_SHARE if line_up.notes else 0, 1)


def _one_file(
    job: "_Job", names: Sequence[str], out: Path, notes: Sequence[Note] | None, progress: Progress, *, keep: bool
) -> Path:
    parts = members(names)
    if not parts:
        raise SostenutoError("no part is named; name at least one, such as vocals")
    chosen = [group for group in parts.values() if group]
    if _has_other(parts):  # it is whatever the three others leave, so the question is turned round
        left = [tuple(name for name in group if not any(name in own for own in chosen)) for group in _NOT_OTHER]
        chosen, keep = [group for group in left if group], not keep
    if not chosen:
        raise SostenutoError("those names cover the whole recording; leave one out")
    job.reserve(files := {SELECTION if keep else REST: out})
    line_up = job.line_up(chosen, notes, portion(progress, 0, _LINE_UP_SHARE))
    job.run(line_up, Plan({SELECTION: chosen}), files, _after(line_up, progress))
    if job.shares[0] < _FAINTEST and not _has_other(parts):
        message = f"hardly any {' or '.join(parts)} was heard in {job.path}; `sostenuto identify` says what plays"
        warnings.warn(message, SostenutoWarning, stacklevel=3)
    return out


class _Job:
    def __init__(self, path: Path, method: str, sampling: Sampling | None, bits: int | None, force: bool) -> None:
        if method not in SEPARATION_METHODS:
            raise SostenutoError(f"there is no method {method!r}; choose from {', '.join(SEPARATION_METHODS)}")
        self.path, self.recording = path, Recording.open(path)
        self._method, self._sampling, self._bits, self._force = method, sampling or Sampling(), bits, force
        self.shares = np.zeros(0)
        """After a run, each track's share of the energy."""

    def reserve(self, files: Mapping[str, Path]) -> None:
        for path in files.values():
            check_output(path, self.recording.rate, self.recording.channels, self._bits)
        require_free(files.values(), [self.path], force=self._force)

    def line_up(self, wanted: Sequence[Group] | None, notes: Sequence[Note] | None, progress: Progress) -> LineUp:
        if notes is not None:
            return given_line_up(self.recording, wanted or (), notes)
        if wanted is None:
            return heard_line_up(self.recording, progress)
        return wanted_line_up(self.recording, wanted, progress, need_notes=self._method != "auto")

    def run(self, line_up: LineUp, plan: Plan, files: dict[str, Path], progress: Progress) -> Separation:
        """Write those of the plan's tracks that have `files`."""
        self.reserve(files)
        recording, bases, tags = self.recording, self._bases(line_up), read_tags(self.path)
        splitter = Splitter(line_up, self._method, self._sampling, bases)
        players = [[name for group in groups for name in group] for groups in plan.tracks.values()]
        energies = np.zeros(len(plan.names))
        with ExitStack() as stack:
            shape = recording.rate, recording.channels, recording.seconds
            # The remainder is opened first and so lands last: where it stands, the work is finished.
            writers = {
                name: stack.enter_context(write_audio(path, *shape, bits=self._bits, tags=tags))
                for name, path in reversed(files.items())
            }
            for whole, tracks in splitter.tracks(recording, players, progress):
                tracks = _unclipped(
                    [*tracks, whole - sum(tracks)], self._ceiling(whole, len(plan.names), files.values())
                )
                energies += [np.square(track).sum(dtype=float) for track in tracks]
                for name, track in zip(plan.names, tracks):
                    if name in writers:
                        writers[name].write(track)
        self.shares = energies / (energies.sum() + 1e-30)
        return Separation(files, bases, splitter.r_hat)

    def _bases(self, line_up: LineUp) -> int | None:
        if self._method not in ("nmf", "bgs-nmf") or not line_up.drums:
            return None
        return self._sampling.bases or min(max(sure.rank_of(self.recording).rank, FEWEST_BASES), _MOST_SURE_BASES)

    def _ceiling(self, whole: np.ndarray, tracks: int, files: Iterable[Path]) -> float:
        """How high a track may peak. Only float WAV holds more than full scale."""
        peak, suffix = float(np.abs(whole).max()), next(iter(files)).suffix.lower()
        if peak <= 1:
            return _FULL_SCALE
        if suffix == ".wav" and self._bits in (None, 32):
            return peak
        if peak > tracks * _FULL_SCALE:
            raise SostenutoError(f"{self.path} peaks at {peak:.1f}, past what this format can hold; write float WAV")
        return _FULL_SCALE


def _unclipped(tracks: list[np.ndarray], ceiling: float) -> list[np.ndarray]:
    """A track can peak above the mixture. Its excess goes to tracks that have room, so the sum stays the same."""
    held = [np.clip(track, -ceiling, ceiling) for track in tracks]
    excess = sum(track - kept for track, kept in zip(tracks, held))
    if np.any(excess):
        for index in reversed(range(len(held))):
            wanted = held[index] + excess
            held[index] = np.clip(wanted, -ceiling, ceiling)
            excess = wanted - held[index]
    return held
