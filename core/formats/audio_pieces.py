"""Decoded pieces of sound, put at their times and brought to one rate and number of channels."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from itertools import groupby
from typing import NamedTuple, Protocol

import numpy as np

BLOCK = 1 << 15

_JITTER_SECONDS = 0.02
_WITNESSES = 8
"""A jump in the timestamps counts only if this many pieces in a row bear it out."""
_SURE_JUMP = 0.2
"""Where there are too few of them, as at the end, it must be this long."""
_LONGEST_OVERLAP = 0.5
_SURROUND_GAIN = 0.7071


class Piece(NamedTuple):
    samples: np.ndarray
    """float32, shaped (samples, channels)."""
    rate: int
    time: float | None = None
    """Where the container puts its first sample, if it says."""

    @property
    def seconds(self) -> float:
        return len(self.samples) / self.rate


class Decoder(Protocol):
    rate: int
    channels: int
    seconds: float
    """As the header claims or the file's size suggests; 0 if neither does."""
    damaged: bool
    """Final once the pieces have been read."""

    def pieces(self) -> Iterator[Piece]: ...


def silence(seconds: float, like: Piece) -> Iterator[Piece]:
    count = round(seconds * like.rate)
    for start in range(0, count, BLOCK):
        yield Piece(np.zeros((min(BLOCK, count - start), like.samples.shape[1]), np.float32), like.rate)


def on_time(pieces: Iterable[Piece], is_gap: Callable[[float, float], bool]) -> Iterator[Piece]:
    """Fill gaps with silence and drop short overlaps, so that the sound keeps its place against the picture.

    `is_gap` tells a stretch of time without sound from a clock that merely jumped.
    """
    shift = 0.0  # of the timestamps against the samples, as far as it has been made good
    excess = 0
    for piece, drifts in _with_drifts(pieces):
        if piece.time is not None:
            tolerance = _JITTER_SECONDS if len(drifts) > 2 else _SURE_JUMP
            if (late := min(drifts) - shift) > tolerance:
                if is_gap(piece.time - late, piece.time):
                    yield from silence(late, piece)
                shift += late
            elif (early := shift - max(drifts)) > tolerance:
                if early <= _LONGEST_OVERLAP:
                    excess += round(early * piece.rate)
                shift -= early
        yield Piece(piece.samples[excess:], piece.rate)
        excess = max(0, excess - len(piece.samples))


def _with_drifts(pieces: Iterable[Piece]) -> Iterator[tuple[Piece, list[float]]]:
    """Each piece, with how far its timestamp and the next few lie after the samples that came before them."""
    waiting: deque[tuple[Piece, float | None]] = deque()

    def oldest() -> tuple[Piece, list[float]]:
        drifts = [drift for _, drift in waiting if drift is not None]
        return waiting.popleft()[0], drifts

    elapsed = 0.0
    for piece in pieces:
        waiting.append((piece, None if piece.time is None else piece.time - elapsed))
        elapsed += piece.seconds
        if len(waiting) == _WITNESSES:
            yield oldest()
    while waiting:
        yield oldest()


def conformed(pieces: Iterable[Piece], rate: int, channels: int) -> Iterator[np.ndarray]:
    """Blocks of about BLOCK samples at one rate and number of channels, whatever the pieces have."""
    for own_rate, run in groupby(pieces, lambda piece: piece.rate):
        blocks = _gathered(_remixed(piece.samples, channels) for piece in run)
        yield from blocks if own_rate == rate else _resampled(blocks, own_rate, rate, channels)


def _gathered(blocks: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
    held, count = [], 0
    for block in blocks:
        held.append(block)
        count += len(block)
        if count >= BLOCK:
            yield np.concatenate(held)
            held, count = [], 0
    if count:
        yield np.concatenate(held)


def _remixed(samples: np.ndarray, channels: int) -> np.ndarray:
    """By way of stereo, since the first two channels are left and right in every layout."""
    if samples.shape[1] == channels:
        return samples
    stereo = _stereo(samples)
    return stereo.mean(axis=1, keepdims=True) if channels == 1 else np.pad(stereo, ((0, 0), (0, channels - 2)))


def _stereo(samples: np.ndarray) -> np.ndarray:
    """ITU-R BS.775's downmix, for channels in WAV's order: the front pair, centre, bass effects, and surrounds."""
    count = samples.shape[1]
    if count == 1:
        return np.repeat(samples, 2, axis=1)
    weights = np.eye(count, 2, dtype=np.float32)
    has_centre = count not in (2, 4)
    if has_centre:
        weights[2] = _SURROUND_GAIN
    first_surround = 4 if count >= 6 else 3 if has_centre else 2
    weights[first_surround::2, 0] = weights[first_surround + 1 :: 2, 1] = _SURROUND_GAIN
    return samples @ weights


def _resampled(blocks: Iterable[np.ndarray], rate: int, new_rate: int, channels: int) -> Iterator[np.ndarray]:
    """Channel by channel, since FFmpeg has no layout for most numbers of them."""
    import av

    resamplers = [av.AudioResampler("flt", "mono", new_rate) for _ in range(channels)]

    def convert(frames: list[av.AudioFrame | None]) -> Iterator[np.ndarray]:
        for outputs in zip(*(resampler.resample(frame) for resampler, frame in zip(resamplers, frames))):
            yield np.stack([output.to_ndarray()[0] for output in outputs], axis=1)

    count = 0
    for block in blocks:
        frames = [av.AudioFrame.from_ndarray(np.array([row]), format="flt", layout="mono") for row in block.T]
        for frame in frames:
            frame.sample_rate, frame.time_base, frame.pts = rate, Fraction(1, rate), count
        count += len(block)
        yield from convert([*frames])
    yield from convert([None] * channels)
