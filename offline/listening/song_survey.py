"""What the separator finds in a recording: which sources sound and when, and the contours of the voice and the bass."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from ...core.notes import Note
from ...core.pitch import to_hz
from ..recording import Progress, Recording, unwatched
from ..splitting import blocks, separator
from ..splitting.nsgt import FRAME_RATE, SCALE
from ..splitting.separator import BACKING, BASS, DRUMS, OTHER, SOURCES, VOICE
from .song_lines import Contour, follow

_EXCERPTS, _EXCERPT_SECONDS = 10, 2
_WINDOW = FRAME_RATE // 2
_BUSIEST_SHARE, _MOST_WINDOWS = 0.3, 40  # a source is judged where it is most prominent, so one verse is enough
_FAINT = 0.03  # of the loudest windows, below which a window's shares count for less
_EVEN_ODDS = np.array([0.1, 0.1, 0.12, 0.06, 0.2, 0.2])
"""The prominence at which each source is as likely to play as not."""
_EVEN_BASS_WITHOUT_KIT = 0.25  # there it is more often a piano's or a guitar's low notes
_STEEPNESS = 3.0
_DEEP_PITCH, _LEAST_DEEP_SHARE = 40.5, 0.08  # a bass spends this much of the time at E2 or below
_LEAST_ORCHESTRAL = 0.1  # in rock bands the prominence of winds and strings is 0.02 at most
_LEAST_ACCOMPANIMENT = 0.1  # of the whole sound
_PARTIALS = np.arange(1, 9)


@dataclass(frozen=True)
class Survey:
    loudness: np.ndarray
    """Each source's part of the summed magnitudes in each half second, (windows, SOURCES)."""
    lines: dict[int, Contour]
    """For VOICE and BASS."""

    @property
    def shares(self) -> np.ndarray:
        totals = self.loudness.sum(axis=1, keepdims=True)
        loud = np.quantile(totals, 0.9) if len(totals) else 0
        return self.loudness / (np.maximum(totals, _FAINT * loud) + 1e-20)

    def prominence(self, *sources: int) -> float:
        """The share of the sound that some sources have together, where they have most."""
        shares = np.sort(self.shares[:, list(sources)].sum(axis=1))
        count = int(np.clip(_BUSIEST_SHARE * len(shares), 2, _MOST_WINDOWS))
        return float(shares[-count:].sum() / count)

    def probability(self, *sources: int) -> float:
        """That any of the sources plays."""
        even = _EVEN_ODDS[list(sources)].min()
        if sources == (BASS,) and self.probability(DRUMS) < 0.5:
            even = _EVEN_BASS_WITHOUT_KIT
        return float(expit(_STEEPNESS * np.log(self.prominence(*sources) / even + 1e-9)))

    def is_song(self, has_kit: Callable[[], bool]) -> bool:
        """Whether a singer is accompanied, or a kit plays in a band.

        `has_kit` is a second opinion, asked for only if it matters: the separator may take strumming for drums.
        """
        accompaniment = self.loudness[:, [BASS, *BACKING]].sum() / (self.loudness.sum() + 1e-20)
        if self.probability(VOICE) > 0.5 and accompaniment > _LEAST_ACCOMPANIMENT:
            return True
        return self.probability(DRUMS) > 0.5 and not self._is_chamber_music() and has_kit()

    def _is_chamber_music(self) -> bool:
        """Winds and strings with no deep bass under them are best told apart by their timbres, kit or no kit."""
        bass = self.lines[BASS]
        deep = np.mean(bass.voicing * (bass.pitch < _DEEP_PITCH)) > _LEAST_DEEP_SHARE
        return not deep and self.prominence(OTHER) > _LEAST_ORCHESTRAL

    def during(self, notes: Sequence[Note]) -> np.ndarray:
        """Each source's loudness as each note begins, (notes, SOURCES)."""
        windows = np.array([int((note.onset + 0.1) * FRAME_RATE / _WINDOW) for note in notes], int)
        return self.loudness[np.minimum(windows, len(self.loudness) - 1)]

    def busiest(self, source: int, seconds: int) -> float:
        """When the stretch begins that holds most of a source."""
        windows = seconds * FRAME_RATE // _WINDOW
        sums = np.convolve(np.pad(self.shares[:, source], (0, windows)), np.ones(windows), "valid")
        return min(int(np.argmax(sums)), max(0, len(self.loudness) - windows)) * _WINDOW / FRAME_RATE


def survey(recording: Recording, progress: Progress = unwatched) -> Survey:
    loudness, voice, bass = [np.zeros((0, len(SOURCES)))], [], []
    for block, _, power, found in separated(recording, progress):
        own = block.own_frames
        frames = np.einsum("stb,tb->ts", found.shares[:, own] ** 2, np.sqrt(power[own]))
        loudness.append(np.add.reduceat(frames, np.arange(0, len(frames), _WINDOW), dtype=float))
        for contours, source, odds, pitches in (
            (voice, VOICE, found.voice, separator.VOICE_PITCHES),
            (bass, BASS, found.bass, separator.BASS_PITCHES),
        ):
            contours.append(follow(odds, pitches, (found.shares[source] ** 2 * power).sum(axis=1)).within(own))
    return Survey(np.concatenate(loudness), {VOICE: Contour.joined(voice), BASS: Contour.joined(bass)})


def separated(
    recording: Recording, progress: Progress
) -> Iterator[tuple[blocks.Block, list[np.ndarray], np.ndarray, separator.Estimate]]:
    """Each block with its bands, its power, and what the separator makes of it."""
    for block in blocks.cut(recording, progress):
        bands = block.cqt.forward(block.audio)
        cells = separator.cells_of(block.cqt, bands)
        yield block, bands, cells.power, separator.estimate(cells)
        del bands  # or they would be held beside the next block's


def excerpts(recording: Recording) -> Recording:
    """Twenty seconds from all over a recording, which tell a song from a solo. A short one is its own excerpt."""
    length, pieces, position = _EXCERPT_SECONDS * recording.rate, [], 0
    if not recording.seconds:  # the header gave no length
        for _ in recording.blocks():
            pass
    spacing = round(recording.seconds * recording.rate / _EXCERPTS)
    if spacing <= length * 1.1:
        return recording
    for block in recording.blocks():
        places = position + np.arange(len(block))
        chosen = ((places - (spacing - length) // 2) % spacing < length) & (places < _EXCERPTS * spacing)
        pieces.append(block[chosen, :2])
        position += len(block)
    return Recording.of(np.concatenate(pieces), recording.rate)


def note_odds(recording: Recording, notes: Sequence[Note], progress: Progress) -> tuple[np.ndarray, np.ndarray]:
    """Each source's share of each note's partials, and of the whole recording's energy."""
    odds, energy = np.full((len(notes), len(SOURCES)), 1e-20), np.full(len(SOURCES), 1e-20)
    spans = np.array([(note.onset, note.offset) for note in notes]).reshape(-1, 2) * FRAME_RATE
    for block, _, power, found in separated(recording, progress):
        own, weighted = block.own_frames, found.shares * np.sqrt(power)
        energy += np.einsum("stb,tb->s", found.shares[:, own], power[own], dtype=float)
        frames = np.clip((spans - block.start * FRAME_RATE).round().astype(int), own.start, own.stop)
        for i in np.flatnonzero(frames[:, 1] > frames[:, 0]).tolist():
            bins = SCALE.to_bin(to_hz(notes[i].pitch) * _PARTIALS).round().astype(int)
            odds[i] += weighted[:, frames[i, 0] : frames[i, 1], bins[bins < block.cqt.bins]].sum(axis=(1, 2))
    return odds / odds.sum(axis=1, keepdims=True), energy / energy.sum()
