"""From each frame's chance of being a beat to whole tracks of beats: one for each tempo and phase worth a hearing."""

from typing import NamedTuple

import numpy as np
from scipy import fft, sparse
from scipy.ndimage import maximum_filter1d, uniform_filter1d
from scipy.sparse.linalg import spsolve

from ...core.kernels.compiler import kernel
from .chroma import FRAME_RATE

SLOWEST, FASTEST = 42, 215
"""In beats a minute."""
PEAK_WIDTH = 1.1
"""The standard deviation, in frames, of the peak that the network is taught to give a beat."""

_PEAK_AREA = PEAK_WIDTH * np.sqrt(2 * np.pi)
_TEMPO_STEP = 0.015
_PERIODS = 60 * FRAME_RATE / FASTEST * np.exp(np.arange(0, np.log(FASTEST / SLOWEST), _TEMPO_STEP))
_LIKELY_TEMPOS = 4
_LEAST_IN_STEP = 0.6
_SAME_BEAT = 0.07  # seconds
_ON_A_LINE = 0.012  # seconds, as a root mean square


class Manner(NamedTuple):
    """How freely a track's tempo moves."""

    reach: float
    """From its usual value, as a logarithm."""
    stiffness: float
    """The cost in nats of a change by a factor of e."""
    slack: float
    """By how much of a beat one beat may be early or late."""


_STEADY, _SUPPLE, _ROVING = Manner(0.12, 130, 0.018), Manner(0.33, 22, 0.045), Manner(2, 50, 0.025)
_STRICT = Manner(0.02, 130, 0)


def candidates(activation: np.ndarray) -> list[np.ndarray]:
    """Distinct tracks, in seconds, of four beats or more."""
    reward = _reward(activation)
    tracks = [_follow(reward - 0.5, _PERIODS[len(_PERIODS) // 2], _ROVING)]
    for rank, period in enumerate(_likely_periods(activation)):
        tracks.append(_follow(reward, period, _STEADY))
        taken = np.zeros(len(reward))
        taken[tracks[-1]] = 1
        tracks.append(_follow(reward - 5 * maximum_filter1d(taken, int(period / 3) | 1), period, _STEADY))
        if rank < _LIKELY_TEMPOS:
            tracks.append(_follow(reward - 0.5, period, _SUPPLE))
    distinct: list[np.ndarray] = []
    for track in (frames / FRAME_RATE for frames in tracks if len(frames) >= 4):
        if all(agreement(track, other) < 0.995 for other in distinct):
            distinct.append(track)
    return distinct


def steadied(track: np.ndarray, activation: np.ndarray) -> np.ndarray:
    """A track that leaves one strict tempo for a while and comes back in step was drawn off by a syncopation."""
    counts = np.arange(len(track))
    period = np.clip((track[-1] - track[0]) / counts[-1] * FRAME_RATE, _PERIODS[0], _PERIODS[-1])
    strict = _follow(_reward(activation), period, _STRICT) / FRAME_RATE
    strict = strict[(strict > track[0] - _SAME_BEAT) & (strict < track[-1] + _SAME_BEAT)]
    if len(strict) != len(track):
        return track
    line = np.polyval(np.polyfit(counts, strict, 1), counts)
    in_step = np.abs(track - line) < _SAME_BEAT / 2
    return strict if in_step.mean() > _LEAST_IN_STEP and np.abs(strict - line).max() < _SAME_BEAT else track


def nearest(times: np.ndarray, among: np.ndarray) -> np.ndarray:
    """The index of the closest of `among`, which rise."""
    return np.searchsorted((among[1:] + among[:-1]) / 2, times)


def agreement(first: np.ndarray, second: np.ndarray) -> float:
    """The F-measure of two tracks."""
    matches = np.count_nonzero(np.abs(second[nearest(first, second)] - first) <= _SAME_BEAT)
    return 2 * matches / (len(first) + len(second))


def support(track: np.ndarray, activation: np.ndarray) -> np.ndarray:
    """About each beat, the F-measure that the activation expects: peaks that the track passes over count against it."""
    frames = np.round(track * FRAME_RATE).astype(int)
    found = maximum_filter1d(activation, 3)[frames]
    passed = np.diff(np.cumsum(activation)[frames]) / _PEAK_AREA
    return 2 * uniform_filter1d(found, 4) / (1 + uniform_filter1d(np.append(passed, passed[-1]), 4))


def polished(track: np.ndarray, activation: np.ndarray) -> np.ndarray:
    """Between frames, and as even as the sound allows. Music that was played to a click gets one tempo."""
    around = np.clip(np.round(track * FRAME_RATE).astype(int)[:, None] + np.arange(-2, 3), 0, len(activation) - 1)
    strengths = activation[around] ** 2 + 1e-6
    peaks = (around * strengths).sum(axis=1) / strengths.sum(axis=1) / FRAME_RATE
    weights, counts = strengths.max(axis=1) / strengths.max() + 0.01, np.arange(len(track))
    line = np.polyval(np.polyfit(counts, peaks, 1, w=np.sqrt(weights)), counts)
    if np.average((peaks - line) ** 2, weights=weights) < _ON_A_LINE**2 and np.abs(track - line).max() < _SAME_BEAT:
        return line
    # Whittaker's smoother. It holds the tempo more loosely where the track itself changes it, as at a pause.
    before, now, after = (sparse.eye_array(len(track) - 2, len(track), k=k) for k in range(3))
    bending = before - 2 * now + after
    firmness = 1.5 / (1 + (uniform_filter1d(np.abs(np.diff(track, 2)), 5) / 0.025) ** 4) + 0.01
    system = sparse.diags_array(weights) + bending.T @ sparse.diags_array(firmness) @ bending
    return np.clip(np.asarray(spsolve(system.tocsc(), weights * peaks)), track - 0.05, track + 0.05)


def _likely_periods(activation: np.ndarray) -> list[float]:
    """In frames: the peaks of a comb over the autocorrelation, then half and twice the best."""
    size = fft.next_fast_len(len(activation) + 8 * FRAME_RATE)
    correlation = np.fft.irfft(np.abs(np.fft.rfft(activation - activation.mean(), size)) ** 2, size)[: 6 * FRAME_RATE]
    lags = np.arange(len(correlation))
    comb = np.sum([np.interp(multiple * _PERIODS, lags, correlation) / multiple for multiple in (1, 2, 3, 4)], axis=0)
    peaks = np.flatnonzero(comb == maximum_filter1d(comb, 11))
    periods = _PERIODS[peaks[np.argsort(-comb[peaks])][:_LIKELY_TEMPOS]].tolist()
    for period in (periods[0] / 2, periods[0] * 2):
        if _PERIODS[0] <= period <= _PERIODS[-1] and np.abs(np.log(np.divide(periods, period))).min() > 0.06:
            periods.append(period)
    return periods


def _reward(activation: np.ndarray) -> np.ndarray:
    usual = uniform_filter1d(activation, 8 * FRAME_RATE)
    return np.log((activation + 0.015) / (usual + 0.015))


def _follow(reward: np.ndarray, period: float, manner: Manner) -> np.ndarray:
    strays = np.log(_PERIODS / period) / manner.reach
    within = np.abs(strays) <= 1
    costs = 0.3 * strays[within] ** 2
    return _best_path(reward.astype(np.float64), _PERIODS[within], costs, manner.stiffness * _TEMPO_STEP, manner.slack)


@kernel
def _best_path(reward: np.ndarray, periods: np.ndarray, costs: np.ndarray, step: float, slack: float) -> np.ndarray:
    """The beats' frames, by Viterbi over pairs of a beat's frame and its period.

    A beat earns its frame's reward, and pays its period's cost, `step` for each place by which the period moves, and a
    Gaussian's cost for lying off that period.
    """
    frames, count, memory = len(reward), len(periods), 128
    scores = np.zeros((memory, count))
    gaps, sources = np.zeros((frames, count), np.uint8), np.zeros((frames, count), np.uint8)
    best, last, period = -1e30, frames - 1, 0
    for frame in range(frames):
        row, source = scores[frame % memory], sources[frame]
        for k in range(count):
            spread = 0.35 + slack * periods[k]
            row[k] = 0.0 if frame < periods[k] + 1 else -1e30
            for gap in range(int(periods[k] - 2.5 * spread) + 1, min(frame, int(periods[k] + 2.5 * spread)) + 1):
                score = scores[(frame - gap) % memory, k] - 0.5 * ((gap - periods[k]) / spread) ** 2
                if score > row[k]:
                    row[k], gaps[frame, k] = score, gap
            row[k] += reward[frame] - costs[k]
            source[k] = k
            if frame + periods[k] + 1 >= frames and row[k] > best:
                best, last, period = row[k], frame, k
        for k in range(1, count):
            if row[k - 1] - step > row[k]:
                row[k], source[k] = row[k - 1] - step, source[k - 1]
        for k in range(count - 2, -1, -1):
            if row[k + 1] - step > row[k]:
                row[k], source[k] = row[k + 1] - step, source[k + 1]
    path, length = np.full(frames, last), 1
    while gaps[last, period]:
        last -= gaps[last, period]
        period = sources[last, period]
        path[length] = last
        length += 1
    return path[:length][::-1].copy()
