"""BGS-NMF (Chien and Hsieh, 2013)

Six mixtures of 21 s, each of a rhythmic and a harmonic source at the paper's gains, on its STFT, with 15 + 10 bases
and 1,000 sweeps. Its methods all start from k-means of a segment of each source alone.
"""

import time
from collections.abc import Callable
from copy import deepcopy
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.cluster.vq import kmeans2
from scipy.signal import stft
from sostenuto.core import Note
from sostenuto.offline.recording import unwatched
from sostenuto.offline.splitting import bgs_nmf, percussion
from sostenuto.offline.splitting.bgs_nmf import Observed, State
from sostenuto.offline.splitting.percussion import Factors

from training.music.scores import Piece

from ..common import table
from . import sounds

RATE, SECONDS, SEGMENTS = 44_100, 21, 7
SHARED, OWN, SWEEPS, ITERATIONS = 15, 10, 1000, 200
MUSIC = (
    ("bass", 0, 1.2667, -1.9136),
    ("drums", 25, 1.1667, -1.9136),
    ("drums", 40, -1.2667, 1.6136),
    ("cymbals", 19, 1.8667, 1.1136),
    ("drums", 65, -1.1667, 2.8136),
    ("cymbals", 53, 1.9617, 1.1510),
)
"""The rhythm, the harmony's program (piano, guitar, violin, organ, saxophone and voice), and their gains."""

_BASS = 33
_CYMBAL_KEYS = 51, 49, 42
_TINY = np.float32(1e-12)

Parts = tuple[np.ndarray, np.ndarray]
"""The rhythm's and the harmony's magnitudes, (frames, bins)."""


class Trial(NamedTuple):
    mixture: Observed
    truth: Parts
    start: State


def riff(music: Piece) -> list[Note]:
    """One bar of bass, repeated."""
    pitches, step = music.rng.choice(music.tones(0, 31, 45), 8), music.beat / 2
    return [Note(i * step, (i + 0.8) * step, int(pitches[i % 8]), 90) for i in range(int(SECONDS / step))]


def sources(index: int) -> Parts:
    rhythm, program, rhythm_gain, harmony_gain = MUSIC[index]
    music, font = sounds.piece(SECONDS, 5, index), list(sounds.FONTS)[index % len(sounds.FONTS)]
    if rhythm == "bass":
        beat = sounds.play(riff(music), _BASS, font, SECONDS, RATE)
    else:
        hits = sounds.groove(music) if rhythm == "drums" else sounds.groove(music, _CYMBAL_KEYS)
        beat = sounds.play(hits, sounds.KIT, font, SECONDS, RATE)
    if program in (0, 19):
        played = music.keyboard(45, 88, pedal=False)
    else:
        played = music.guitar() if program == 25 else music.line(56, 79)
    return rhythm_gain * beat, harmony_gain * sounds.play(sounds.notes_of(played), program, font, SECONDS, RATE)


def prepare(index: int) -> Trial:
    beat, tune = sources(index)
    mixture, *truth = (np.abs(stft(audio, nperseg=1024)[2]).T.astype(np.float32) for audio in (beat + tune, beat, tune))
    rhythm, harmony = (part / mixture.mean() for part in truth)
    observed = Observed(np.array_split(mixture / mixture.mean(), SEGMENTS))
    solo = len(mixture) // SEGMENTS
    bases = np.vstack([centroids(rhythm[:solo], SHARED), centroids(harmony[solo : 2 * solo], OWN)])
    weights = [fit_weights(segment, bases) for segment in observed.segments]
    return Trial(observed, (rhythm, harmony), State.starting_at(SHARED, np.array([bases] * SEGMENTS), weights))


def centroids(frames: np.ndarray, count: int) -> np.ndarray:
    found = kmeans2(frames, count, minit="++", seed=0)[0] + _TINY
    return found / found.mean(axis=1, keepdims=True)


def fit_weights(data: np.ndarray, bases: np.ndarray) -> np.ndarray:
    weights, pull, gram = np.ones((len(bases), len(data)), np.float32), bases @ data.T, bases @ bases.T
    for _ in range(50):
        weights = weights * pull / (gram @ weights + _TINY) + _TINY
    return weights


def parts_of(fits: list[Factors]) -> Parts:
    rhythm = np.concatenate([fit.product(slice(SHARED)) for fit in fits])
    return rhythm, np.concatenate([fit.product(slice(SHARED, None)) for fit in fits])


def unchanged(trial: Trial) -> Parts:
    return parts_of(list(map(Factors, trial.start.weights, trial.start.bases)))


def halves(trial: Trial) -> Parts:
    half = np.concatenate(trial.mixture.segments) / 2
    return half, half


def nmf(trial: Trial) -> Parts:
    starts = map(Factors, trial.start.weights, trial.start.bases)
    return parts_of([percussion.nmf(data, first, ITERATIONS) for data, first in zip(trial.mixture.segments, starts)])


def group_nmf(trial: Trial) -> Parts:
    """Multiplicative updates for equation 3, with the paper's η_a."""
    bases, weights, segments = trial.start.bases.copy(), list(trial.start.weights), trial.mixture.segments
    for _ in range(ITERATIONS):
        for index, (own, data) in enumerate(zip(bases, segments)):
            weights[index] = weights[index] * (own @ data.T) / (own @ own.T @ weights[index] + _TINY) + _TINY
        up = np.array([part @ data for part, data in zip(weights, segments)])
        down = np.array([part @ part.T for part in weights]) @ bases + 0.35 * bases
        up[:, :SHARED], down[:, :SHARED] = up[:, :SHARED].sum(axis=0), down[:, :SHARED].sum(axis=0)
        bases = bases * up / down + _TINY
    return parts_of(list(map(Factors, weights, bases)))


def sampled(state: State, mixture: Observed, prior: str, guide: Observed | None = None) -> Parts:
    found = bgs_nmf.sample(state, mixture, guide, prior=prior, sweeps=SWEEPS, seed=0, progress=unwatched)
    return found.shared, found.individual


def bayesian_nmf(trial: Trial) -> Parts:
    """The same sampler on each segment alone, so that nothing is shared."""
    rhythms, harmonies = zip(
        *(
            sampled(State.starting_at(SHARED, bases[None], [weights]), Observed([data]), "laplace")
            for data, bases, weights in zip(trial.mixture.segments, trial.start.bases, trial.start.weights)
        )
    )
    return np.concatenate(rhythms), np.concatenate(harmonies)


def bgs(trial: Trial, prior: str) -> Parts:
    return sampled(deepcopy(trial.start), trial.mixture, prior)


def guided(trial: Trial) -> Parts:
    """The product's start, division of the bases and guide. The median filter gives its first share."""
    mixture = np.concatenate(trial.mixture.segments)
    drums, shared = mixture * percussion.by_median(mixture), round(percussion.SHARED_PART * (SHARED + OWN))
    state = percussion.first_state(drums, mixture - drums, shared, SHARED + OWN - shared, SEGMENTS, 0)
    return sampled(state, trial.mixture, "lsm", Observed(np.array_split(drums, SEGMENTS)))


METHODS: dict[str, tuple[Callable[[Trial], Parts], str]] = {
    "half of the mixture each": (halves, ""),
    "the start": (unchanged, ""),
    "NMF": (nmf, "3.7, 3.4"),
    "Bayesian NMF": (bayesian_nmf, "4.9, 4.6"),
    "group NMF": (group_nmf, "5.6, 5.7"),
    "BGS-NMF, Laplacian": (partial(bgs, prior="laplace"), "7.9, 8.1"),
    "BGS-NMF, scale mixture": (partial(bgs, prior="lsm"), "8.1, 8.4"),
    "guided, from a median filter and no solos": (guided, ""),
}


def sir(truth: np.ndarray, estimate: np.ndarray) -> float:
    """Equation 25."""
    return float(10 * np.log10(np.sum(truth**2) / np.sum((truth - estimate) ** 2)))


def row(name: str, trials: list[Trial]) -> list[object]:
    (method, papers), began = METHODS[name], time.process_time()
    scores = [list(map(sir, trial.truth, method(trial))) for trial in trials]
    return [name, *np.mean(scores, axis=0), papers, (time.process_time() - began) / len(trials)]


def report() -> None:
    trials = [prepare(index) for index in range(len(MUSIC))]
    table(("SIR, dB", "rhythmic", "harmonic", "the paper's", "CPU, s"), (row(name, trials) for name in METHODS), 1)
