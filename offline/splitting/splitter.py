"""A recording and its line-up to streams of tracks, a block at a time."""

from collections.abc import Callable, Collection, Iterator, Sequence

import numpy as np

from ...core.settings import DRUMS
from ..options import Sampling
from ..recording import Progress, Recording, portion, unwatched
from . import blocks, masks, percussion, selection, separator, strokes
from .masks import LineUp
from .nsgt import FRAME_RATE, transform

_MASKS_SHARE = 0.8  # of the work on a block


class Splitter:
    def __init__(self, line_up: LineUp, method: str, sampling: Sampling, bases: int | None) -> None:
        """`bases` is how many NMF or BGS-NMF is to use."""
        self._line_up, self._method, self._sampling, self._bases = line_up, method, sampling, bases
        self.r_hat: float | None = None
        """BGS-NMF's worst split R̂ so far."""

    def tracks(
        self, recording: Recording, groups: Sequence[Collection[str]], progress: Progress
    ) -> Iterator[tuple[np.ndarray, list[np.ndarray]]]:
        """For each block, the recording's own samples and those of each group of players."""
        rate, joiners = recording.rate, [blocks.Joiner(recording.rate) for _ in groups]
        for block in blocks.cut(recording, unwatched):
            start, end = block.start + blocks.MARGIN, block.start + blocks.MARGIN + block.count / rate
            within = portion(progress, *(time / max(recording.seconds, end) for time in (start, end)))
            tracks = [
                joiner.process(block, track) for track, joiner in zip(self._split(block, groups, within), joiners)
            ]
            yield block.audio[blocks.MARGIN * rate :][: block.count], tracks

    def _split(
        self, block: blocks.Block, groups: Sequence[Collection[str]], progress: Progress
    ) -> Iterator[np.ndarray]:
        bands = block.cqt.forward(block.audio)
        cells = separator.cells_of(block.cqt, bands)
        shares = self._shares(cells, block.start, portion(progress, 0, _MASKS_SHARE))
        corrected = self._corrector(block, bands, shares[DRUMS])
        for done, group in enumerate(groups, 1):
            mask = sum((shares[name] for name in group if name in shares), np.zeros_like(cells.left))
            track = block.cqt.inverse(bands, mask)
            yield track + corrected(mask, DRUMS in group) if corrected else track
            progress(_MASKS_SHARE + (1 - _MASKS_SHARE) * done / len(groups))

    def _corrector(
        self, block: blocks.Block, bands: list[np.ndarray], drums: np.ndarray
    ) -> Callable[[np.ndarray, bool], np.ndarray] | None:
        """What a track gains from the drums' repeated strokes, given its mask and whether it holds the drums.

        The others give up what the drums gain, each by its share of what the drums left.
        """
        if self._method != "auto" or not self._line_up.drums:
            return None
        low = transform(strokes.RATE, block.cqt.frames // FRAME_RATE)
        sounds = (strokes.resampled(audio, low.length) for audio in (block.audio, block.cqt.inverse(bands, drums)))
        change = low.forward(strokes.correction(*sounds))

        def corrected(mask: np.ndarray, has_drums: bool) -> np.ndarray:
            taken = np.clip((mask - has_drums * drums) / np.maximum(1 - drums, 1e-4), 0, 1)
            return strokes.resampled(low.inverse(change, has_drums - taken), block.cqt.length)

        return corrected

    def _shares(self, cells: separator.Cells, start: int, progress: Progress) -> dict[str, np.ndarray]:
        line_up, spectrogram = self._line_up, np.sqrt(cells.power)
        spectrogram /= spectrogram.max() + np.float32(1e-30)
        notes = line_up.within(start, len(spectrogram))
        if self._method == "bhad":
            parts = [
                selection.Part([note for note in notes if note.instrument == name], line_up.slack.get(name, 0))
                for name in line_up.players
            ]
            kit = separator.estimate(cells).shares[separator.DRUMS] if line_up.drums else None
            drums, players = selection.shares(spectrogram, parts, progress, start=kit)
        elif self._method != "auto":
            drums = self._rhythm(spectrogram, cells, progress) if line_up.drums else np.zeros_like(spectrogram)
            players = (1 - drums) * masks.by_notes(*masks.guided(spectrogram * (1 - drums), notes, line_up))
        elif line_up.presence is None:
            shares = self._polished(spectrogram, separator.estimate(cells).shares)
            drums, players = (
                shares[separator.DRUMS] * line_up.drums,
                masks.by_votes(spectrogram, shares, notes, line_up),
            )
        else:
            shares = masks.among_present(masks.with_the_tune(separator.estimate(cells)), line_up.presence)
            shares = self._polished(spectrogram, shares)
            drums, players = shares[separator.DRUMS], masks.by_sources(spectrogram, shares, notes, line_up)
        return {DRUMS: drums, **dict(zip(line_up.players, players))}

    def _polished(self, spectrogram: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """The sources' shares after BGS-NMF's last step. The others divide what the drums leave as they did before."""
        if not self._line_up.drums:
            return shares
        drums = percussion.polished(spectrogram, shares[separator.DRUMS])
        others = np.delete(shares, separator.DRUMS, axis=0) + np.float32(1e-12)
        return np.insert((1 - drums) * others / others.sum(axis=0), separator.DRUMS, drums, axis=0)

    def _rhythm(self, spectrogram: np.ndarray, cells: separator.Cells, progress: Progress) -> np.ndarray:
        if self._bases is None:
            return percussion.by_median(spectrogram)
        start = separator.estimate(cells).shares[separator.DRUMS]
        if self._method == "nmf":
            return percussion.by_nmf(spectrogram, self._bases, self._sampling, start=start)
        share, r_hat = percussion.by_bgs_nmf(spectrogram, self._bases, self._sampling, progress, start=start)
        self.r_hat = max(r_hat, self.r_hat or 0)
        return share
