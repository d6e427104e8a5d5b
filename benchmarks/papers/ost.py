"""OST (Flamary, Févotte, Courty and Emiya, 2016, as Haubert reviews it)

The review prints no figures, only an order: the group-sparse forms win on simulated spectra, and the entropic ones
on piano. Each form's weights are chosen on other trials than those that are scored.
"""

from collections.abc import Callable, Iterator
from itertools import product

import numpy as np
from sostenuto.core.pitch import LOWEST, PITCHES, from_hz, to_hz
from sostenuto.realtime.evidence.ost import OST, PLCA, harmonic_cost
from sostenuto.realtime.spectrum.cqt import BIN_PITCHES, FRAME_SECONDS, HOP, RATE, SlidingCQT
from sostenuto.realtime.spectrum.resample import Resampler

from ..common import table
from . import sounds

DICTIONARY = np.array([45, 47, 48, 50, 52, 53, 55, 57, 59, 60, 62, 64])
"""Twelve white keys from 110 Hz, among which octaves and fifths share partials."""
ENTROPIES, GROUPS = (0.03, 0.12, 0.5), (0.06, 0.25, 1.0)
FORMS = {
    "OST": [(0, 0)],
    "entropic": list(product(ENTROPIES, [0])),
    "group-sparse": list(product([0], GROUPS)),
    "both": list(product(ENTROPIES, GROUPS)),
}
TRIALS, PIECES, SECONDS = 200, 9, 30

_HARMONICS = np.arange(1, 9)
_DAMPED = np.exp(-0.3 * _HARMONICS)
_HZ = np.arange(50.0, 2800, 2)
_WIDTH_HZ, _WIDTH_SEMITONES = 1.5, 0.2
_STRIDE, _LAG_FRAMES = 10, 3

Trial = tuple[np.ndarray, np.ndarray]
"""A spectrum, and each note's true share of it."""
Method = Callable[[np.ndarray], np.ndarray]


def cqt_template(pitch: float, levels: np.ndarray = _DAMPED) -> np.ndarray:
    """Gaussian kernels on the harmonics, as wide as the live CQT's bins, summing to one."""
    return _kernels((BIN_PITCHES - pitch - 12 * np.log2(_HARMONICS)[:, None]) / _WIDTH_SEMITONES, levels)


def linear_template(pitch: float, levels: np.ndarray = _DAMPED) -> np.ndarray:
    """The review's: kernels of one narrow width in hertz, which a shifted partial soon leaves."""
    return _kernels((_HZ - to_hz(pitch) * _HARMONICS[:, None]) / _WIDTH_HZ, levels)


def _kernels(distances: np.ndarray, levels: np.ndarray) -> np.ndarray:
    spectrum = levels @ np.exp(-(distances**2) / 2) + 1e-9
    return spectrum / spectrum.sum()


def linear_cost() -> np.ndarray:
    """Our cost at the review's frequencies, (bins, DICTIONARY)."""
    partials = DICTIONARY[:, None] + 12 * np.log2(_HARMONICS)
    return ((from_hz(_HZ)[:, None, None] - partials) ** 2 + 0.12 * np.log2(_HARMONICS)).min(axis=2)


def simulated(template: Callable, count: int, seed: int, *, shift: float = 0, timbre: float = 0) -> Iterator[Trial]:
    """Two notes, each up to `shift` semitones out, with partials whose log levels are out by a normal of `timbre`."""
    rng = np.random.default_rng(seed)
    for _ in range(count):
        chosen, truth, spectrum = rng.choice(len(DICTIONARY), 2, replace=False), np.zeros(len(DICTIONARY)), 0
        truth[chosen] = 0.5
        for pitch in DICTIONARY[chosen]:
            levels = _DAMPED * rng.lognormal(0, timbre, len(_DAMPED))
            spectrum += template(pitch + rng.uniform(-shift, shift), levels) / 2
        yield np.asarray(spectrum, np.float32), truth


def piano(pieces: range) -> Iterator[Trial]:
    """Every tenth frame of the live CQT in which a key is down."""
    for index in pieces:
        audio, notes = sounds.piano(index, SECONDS)
        audio, cqt = Resampler(44_100, RATE).process(audio), SlidingCQT()
        roll = sounds.piano_roll(notes, len(audio) // HOP, 1 / FRAME_SECONDS)
        for frame in range(len(roll)):
            spectrum, keys = cqt.process(audio[frame * HOP :][:HOP]), roll[max(0, frame - _LAG_FRAMES)]
            if frame % _STRIDE == 0 and keys.any():
                yield np.sqrt(spectrum.sharp), keys


def l1_error(method: Method, trials: list[Trial]) -> float:
    return float(np.mean([np.abs(method(spectrum) - truth).sum() for spectrum, truth in trials]))


def missed(method: Method, trials: list[Trial]) -> float:
    """One less the F-measure, when as many notes are read from a frame as it truly holds."""
    hits = sum(keys[np.argsort(-method(spectrum)[:PITCHES])[: keys.sum()]].sum() for spectrum, keys in trials)
    return float(1 - hits / sum(keys.sum() for _, keys in trials))


def compare(
    error: Callable[[Method, list[Trial]], float],
    templates: np.ndarray,
    cost: np.ndarray,
    development: list[Trial],
    trials: list[Trial],
) -> list[float]:
    """PLCA's error, then each form's."""
    errors = [error(lambda spectrum: PLCA(templates, iterations=50).process(spectrum), trials)]
    for weights in FORMS.values():
        methods = [OST(entropy=entropy, group=group, cost=cost, passes=10).process for entropy, group in weights]
        errors.append(error(min(methods, key=lambda method: error(method, development)), trials))
    return errors


def rows() -> Iterator[list[object]]:
    axes = {"linear": (linear_template, linear_cost()), "CQT": (cqt_template, harmonic_cost()[:, DICTIONARY - LOWEST])}
    changes = {"shifted partials": {"shift": 0.4}, "changed timbre": {"timbre": 0.7}}
    for axis, name in product(axes, changes):
        template, cost = axes[axis]
        development = list(simulated(template, 50, 0, **changes[name]))
        trials = list(simulated(template, TRIALS, 1, **changes[name]))
        errors = compare(l1_error, np.array([*map(template, DICTIONARY)]), cost, development, trials)
        yield [f"{name}, {axis} bins: ℓ₁ error", *errors, "group-sparse"]
    templates = np.array([*map(cqt_template, LOWEST + np.arange(PITCHES)), np.ones(len(BIN_PITCHES))])
    errors = compare(missed, templates, harmonic_cost(), list(piano(range(100, 103))), list(piano(range(PIECES))))
    yield ["piano: frame F-measure", *(1 - error for error in errors), "entropic"]


def report() -> None:
    table(("", "PLCA", *FORMS, "the review's best"), rows(), 2)
