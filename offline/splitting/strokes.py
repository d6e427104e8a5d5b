"""What no mask can do for the drums: tell a kick from a bass note in the very same cells.

A drum's strokes are much alike as waveforms, while whatever sounds with them changes. So the mean of the mixture at
the strokes most like one is a second estimate of it, phase and all: non-local means, joined to the mask's estimate by
Wiener's filter. It is made at a low rate, since strokes agree only in their low modes.
"""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.ndimage import maximum_filter1d, uniform_filter

RATE = 3200

_BODY_HZ = 400  # strokes are found and compared below this
_FAINTEST = 0.3  # of the block's loud strokes
# In samples:
_SHORTEST_GAP, _MOST_SHIFT = 350, 64
_COMPARED_FROM, _COMPARED = -128, 384
_BEFORE, _LENGTH, _FADE = 192, 1024, 64
_WINDOW, _HOP = 512, 128

_BINS = 128  # up to 800 Hz
_FEWEST_TWINS, _MOST_TWINS = 3, 20
_CHOOSINESS, _LEAST_LIKENESS = 12, 0.78  # the exponent on a twin's correlation, and the lowest that counts
_OWN_SHARE = 0.17  # of the disagreement between estimates, which is a stroke's own and not the mask's error
_LOCKED = 0.6, 0.95  # the coherence of the twins' accompaniment at which doubt begins, and is complete
_HANN = np.hanning(_WINDOW + 1)[:-1].astype(np.float32)
_TINY = np.float32(1e-12)


def resampled(audio: np.ndarray, length: int) -> np.ndarray:
    """A block, (samples, channels), at another length. It is taken to be periodic."""
    return np.asarray(fft.irfft(fft.rfft(audio, axis=0, norm="forward"), length, axis=0, norm="forward"))


def correction(mixture: np.ndarray, drums: np.ndarray) -> np.ndarray:
    """What to add to an estimate of the drums. All are (samples, channels) at RATE."""
    scale = np.float32(np.abs(mixture).max() + 1e-20)
    mixture, drums = (np.pad(audio.T / scale, ((0, 0), (_LENGTH, _LENGTH))) for audio in (mixture, drums))
    body = _body(drums[np.argmax((drums**2).sum(axis=1))])
    times, out, ramp = _strokes(np.abs(body)), np.zeros_like(drums), np.arange(_LENGTH) / _FADE
    gaps = np.diff(times, append=drums.shape[1])
    for time, gap, (twins, sizes, weights) in zip(times, gaps, _twins(np.real(body), times)):
        if len(twins) >= _FEWEST_TWINS:
            mixed, masked = (_spectra(audio, np.r_[time, twins], np.r_[1, sizes]) for audio in (mixture, drums))
            fade = np.minimum(ramp, np.minimum(ramp[::-1], gap / _FADE + 1 - ramp)).clip(0, 1)
            out[:, time - _BEFORE :][:, :_LENGTH] += fade * _waveform(_change(mixed, masked, weights))
    return scale * out[:, _LENGTH:-_LENGTH].T


def _body(drums: np.ndarray) -> np.ndarray:
    """The low end, as an analytic signal."""
    gains = 2 / (1 + (fft.rfftfreq(len(drums), 1 / RATE) / _BODY_HZ) ** 4)
    return np.asarray(fft.ifft(np.asarray(fft.rfft(drums)) * gains.astype(np.float32), len(drums)))


def _strokes(envelope: np.ndarray) -> np.ndarray:
    peaks = envelope == maximum_filter1d(envelope, 2 * _SHORTEST_GAP + 1)
    peaks &= envelope > _FAINTEST * np.quantile(envelope, 0.995) + 1e-4
    return _LENGTH + np.flatnonzero(peaks[_LENGTH:-_LENGTH])


def _twins(body: np.ndarray, times: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """For each stroke, the others that are most like it: their times in phase with it, relative sizes, and weights."""
    shifts, every = np.arange(-_MOST_SHIFT, _MOST_SHIFT + 1), np.arange(len(times))
    shapes = sliding_window_view(body, _COMPARED)[times[:, None] + shifts + _COMPARED_FROM]
    sizes = np.linalg.norm(shapes, axis=2) + _TINY
    shapes /= sizes[..., None]
    for own, likeness in enumerate(np.tensordot(shapes[:, _MOST_SHIFT], shapes, (1, 2))):
        best = likeness.argmax(axis=1)
        likeness = likeness[every, best] * (every != own)
        chosen = np.argsort(-likeness)[: min(_MOST_TWINS, np.sum(likeness > _LEAST_LIKENESS))]
        relative = sizes[chosen, best[chosen]] / sizes[own, _MOST_SHIFT]
        yield times[chosen] + shifts[best[chosen]], relative, likeness[chosen] ** _CHOOSINESS


def _change(mixed: np.ndarray, masked: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """To the first stroke's masked spectra, given its twins'. Each twin counts most where it is least accompanied."""
    others = _power(mixed - masked)
    weights = weights[:, None, None, None] / (others[1:] + _power(masked[1:] - masked[0]) * np.float32(0.3))
    weights /= weights.sum(axis=0)
    mean = (weights * mixed[1:]).sum(axis=0)
    own = _OWN_SHARE * ((weights * _power(masked[1:] - mean)).sum(axis=0) + _power(masked[0] - mean)) / 2
    estimate = mean + own / (own + others[0]) * (mixed[0] - mean)
    # A sequenced bass may repeat as exactly as the kick, and then the mean holds them both.
    coherence = _power((mixed - masked).mean(axis=0)) / others.mean(axis=0)
    trust = ((_LOCKED[1] - coherence) / (_LOCKED[1] - _LOCKED[0])).clip(0, 1) * _power(mean) / (_power(mean) + own)
    return trust * (estimate - masked[0])


def _power(spectra: np.ndarray) -> np.ndarray:
    return uniform_filter(np.real(spectra) ** 2 + np.imag(spectra) ** 2, 3, axes=(-2, -1)) + _TINY


def _spectra(audio: np.ndarray, times: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """(strokes, channels, frames, bins), each over its size."""
    pieces = sliding_window_view(audio, _LENGTH, axis=1)[:, times - _BEFORE].swapaxes(0, 1)
    pieces = np.pad(pieces / sizes.astype(np.float32)[:, None, None], ((0, 0), (0, 0), (_WINDOW // 2, _WINDOW // 2)))
    return np.asarray(fft.rfft(sliding_window_view(pieces, _WINDOW, axis=2)[:, :, ::_HOP] * _HANN))[..., :_BINS]


def _waveform(spectra: np.ndarray) -> np.ndarray:
    """The inverse of `_spectra`, for one stroke."""
    out, overlap = np.zeros((len(spectra), _LENGTH + _WINDOW), np.float32), np.zeros(_LENGTH + _WINDOW, np.float32)
    for frame, piece in enumerate(np.asarray(fft.irfft(spectra, _WINDOW)).swapaxes(0, 1)):
        out[:, frame * _HOP :][:, :_WINDOW] += piece * _HANN
        overlap[frame * _HOP :][:_WINDOW] += _HANN**2
    inside = slice(_WINDOW // 2, -_WINDOW // 2)
    return out[:, inside] / overlap[inside]
