"""Recordings to tracks that add up to them."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ..core.audio import write_audio
from ..core.errors import SostenutoError
from ..core.formats.files import PathLike, require_free
from ..core.instruments import normal_name, orchestra
from ..core.notes import Note
from . import sure
from .listening.line_up import SELECTION, line_up_around, line_up_of
from .options import FEWEST_BASES, SEPARATION_METHODS, TRACK_FORMATS, Sampling
from .recording import Progress, Recording, portion, unwatched
from .splitting import blocks, masks, percussion
from .splitting.masks import LineUp

REST = "rest"

_MOST_SURE_BASES = 40
_FULL_SCALE = 1 - 2**-23
_LINE_UP_SHARE = 0.45


@dataclass
class Separation:
    tracks: dict[str, Path] = field(default_factory=dict)
    """The files written, by name. "rest" is last."""
    bases: int | None = None
    """How many bases NMF or BGS-NMF used."""
    r_hat: float | None = None
    """BGS-NMF's worst split R̂ over the blocks. Over about 1.1, the chain was still moving."""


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
) -> Separation:
    """Write a track in `folder` for each name in `into`, or else for everything that is heard, and "rest".

    `notes`, with their instruments, take the place of the tracker's.
    """
    job = _Job(Path(path), Path(folder), method, format, sampling or Sampling(), force)
    names = track_names(into)
    job.reserve(names)
    line_up = line_up_of(job.recording, names, notes, portion(progress, 0, _LINE_UP_SHARE))
    names = names if into else [name for name in line_up.players if name in line_up.models] + ["drums"] * line_up.drums
    return job.run(line_up, names, portion(progress, _LINE_UP_SHARE * bool(line_up.players), 1))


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
) -> Separation:
    """Write the sound of `notes` as "selection" in `folder`, and "rest". `others` are the notes to leave, if known."""
    job = _Job(Path(path), Path(folder), method, format, Sampling(), force)
    job.reserve([SELECTION])
    pitched = [note for note in notes if note.instrument != "drums"]
    if not pitched:
        raise SostenutoError("there are no pitched notes to extract; choose at least one")
    line_up = line_up_around(job.recording, pitched, others, portion(progress, 0, _LINE_UP_SHARE))
    if min(note.onset for note in pitched) >= job.recording.seconds:
        raise SostenutoError(f"every note starts after the end of {path}; check that the times are in seconds")
    return job.run(line_up, [SELECTION], portion(progress, _LINE_UP_SHARE, 1))


def track_names(into: Sequence[str]) -> list[str]:
    """The names in their usual spelling, once each and without "rest". Refuses one that nothing is called."""
    names = [
        name for name in dict.fromkeys(map(normal_name, [into] if isinstance(into, str) else into)) if name != REST
    ]
    orchestra(name for name in names if name != "drums")
    return names


class _Job:
    def __init__(self, path: Path, folder: Path, method: str, format: str, sampling: Sampling, force: bool) -> None:
        for kind, value, known in (("method", method, SEPARATION_METHODS), ("format", format, TRACK_FORMATS)):
            if value not in known:
                raise SostenutoError(f"there is no {kind} {value!r}; choose from {', '.join(known)}")
        self._path, self._folder, self._method, self._format = path, folder, method, format
        self._sampling, self._force = sampling, force
        self.recording, self._result = Recording.open(path), Separation()

    def reserve(self, names: Sequence[str]) -> dict[str, Path]:
        paths = {name: self._folder / f"{name}.{self._format}" for name in (*names, REST)}
        require_free(paths.values(), [self._path], force=self._force)
        return paths

    def run(self, line_up: LineUp, names: Sequence[str], progress: Progress) -> Separation:
        recording, self._result.tracks = self.recording, self.reserve(names)
        if self._method in ("nmf", "bgs-nmf") and line_up.drums:
            self._result.bases = self._sampling.bases or min(
                max(sure.rank_of(recording).rank, FEWEST_BASES), _MOST_SURE_BASES
            )
        with ExitStack() as stack:
            shape = recording.rate, recording.channels, recording.seconds
            # The rest is opened first and so lands last: where it stands, the work is finished.
            files = [stack.enter_context(write_audio(path, *shape)) for path in reversed(self._result.tracks.values())]
            for tracks in self._tracks(line_up, names, progress):
                for file, track in zip(reversed(files), tracks):
                    file.write(track)
        return self._result

    def _tracks(self, line_up: LineUp, names: Sequence[str], progress: Progress) -> Iterator[list[np.ndarray]]:
        rate = self.recording.rate
        joiners = [blocks.Joiner(rate) for _ in names]
        for block in blocks.cut(self.recording, unwatched):
            start, end = block.start + blocks.MARGIN, block.start + blocks.MARGIN + block.count / rate
            within = portion(progress, *(time / max(self.recording.seconds, end) for time in (start, end)))
            bands = block.cqt.forward(block.audio)
            shares = self._shares(
                np.sqrt(block.cqt.pool(bands).mean(axis=2)), block.start, line_up, portion(within, 0, 0.8)
            )
            tracks = []
            for name, joiner in zip(names, joiners):
                tracks.append(joiner.process(block, block.cqt.inverse(bands, shares[name])))
                within(0.8 + 0.2 * len(tracks) / len(names))
            whole = block.audio[blocks.MARGIN * rate :][: block.count]
            yield _unclipped([*tracks, whole - sum(tracks)], self._ceiling(whole, len(tracks) + 1))

    def _ceiling(self, whole: np.ndarray, tracks: int) -> float:
        peak = float(np.abs(whole).max())
        if self._format == "flac" and peak > tracks * _FULL_SCALE:
            raise SostenutoError(f"{self._path} peaks at {peak:.1f}, past what FLAC can hold; write WAV instead")
        return _FULL_SCALE if self._format == "flac" or peak <= 1 else peak

    def _shares(
        self, spectrogram: np.ndarray, start: int, line_up: LineUp, progress: Progress
    ) -> dict[str, np.ndarray]:
        spectrogram = spectrogram / (spectrogram.max() + np.float32(1e-30))
        notes = line_up.within(start, len(spectrogram))
        if self._method == "auto":
            drums, players = masks.by_network(spectrogram, notes, line_up)
        elif self._method == "bhad":
            drums, players = masks.by_selection(spectrogram, notes, line_up, progress)
        else:
            drums = self._rhythm(spectrogram, progress) if line_up.drums else np.zeros_like(spectrogram)
            players = (1 - drums) * masks.by_notes(*masks.guided(spectrogram * (1 - drums), notes, line_up))
        return {"drums": drums, **dict(zip(line_up.players, players))}

    def _rhythm(self, spectrogram: np.ndarray, progress: Progress) -> np.ndarray:
        if self._result.bases is None:
            return percussion.by_median(spectrogram)
        if self._method == "nmf":
            return percussion.by_nmf(spectrogram, self._result.bases, self._sampling)
        share, r_hat = percussion.by_bgs_nmf(spectrogram, self._result.bases, self._sampling, progress)
        self._result.r_hat = max(r_hat, self._result.r_hat or 0)
        return share


def _unclipped(tracks: list[np.ndarray], ceiling: float) -> list[np.ndarray]:
    """A track can peak above the mixture. Its excess goes to tracks that have room, so the sum stays the same."""
    held = [np.clip(track, -ceiling, ceiling) for track in tracks]
    excess = sum(track - kept for track, kept in zip(tracks, held))
    for index in reversed(range(len(held) * bool(np.any(excess)))):
        wanted = held[index] + excess
        held[index] = np.clip(wanted, -ceiling, ceiling)
        excess = wanted - held[index]
    return held
