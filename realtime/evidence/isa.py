"""Nonlinear independent subspace analysis (Vincent and Rodet, 2004), one frame at a time.

    x = log(Σ_h exp(Φ_h + Σ_k v_hk U_hk + e_h) + n) + ε        (their equations 1 to 3)

Powers here are relative to the recording's recent peak. A cost is a negative log posterior, in nats.
"""

from typing import NamedTuple

import numpy as np

from ...core.kernels.arithmetic import copy, fast_exp, fast_log
from ...core.kernels.compiler import f32, kernel
from ...core.pitch import PITCHES, to_hz
from ..spectrum.cqt import BIN_PITCHES, BINS, response
from .templates import Templates

FLOOR = 1e-6
NOTE_COST = 5.0
"""The Bernoulli prior's price for turning a note on."""
SLOTS = 12
UNPLAYABLE = 1e4

# 1/σ² of ε, less where neighbouring bins share one lobe and so one error (the paper's w_spec).
PRECISION = (0.5 / np.maximum(response(to_hz(BIN_PITCHES)).sum(axis=1), 2)).astype(np.float32)

_POWER_MEAN, _POWER_SPREAD = -2.5, 2.5
_LONGEST_STEP = 2.0
_PROPOSALS = 4
_LEAST_PROPOSAL = 0.012
_NOISE_RISE, _NOISE_FALL = 0.01, 0.03
_SWITCH_MARGIN = 0.5


class Voices(NamedTuple):
    """The notes of one frame, in SLOTS slots."""

    pitch: np.ndarray
    """Pitch index, or -1 for a free slot."""
    instrument: np.ndarray
    values: np.ndarray
    """e, v₁ and v₂, (SLOTS, 3)."""
    power: np.ndarray
    """Each note's spectrum, (SLOTS, BINS)."""


class Evidence(NamedTuple):
    """What one frame says of each pitch. The next frame overwrites the arrays."""

    gain: np.ndarray
    """How far the note lowers the cost: over NOTE_COST if it is on, and 0 if it was not tried."""
    power: np.ndarray
    """e, or log(FLOOR) if the note was not tried."""
    misfit: np.ndarray
    """Each instrument's cost above the best one's when the note was last compared, (PITCHES, instruments)."""


def silence() -> Voices:
    return Voices(
        np.full(SLOTS, -1),
        np.zeros(SLOTS, np.int64),
        np.zeros((SLOTS, 3), np.float32),
        np.zeros((SLOTS, BINS), np.float32),
    )


class ISA:
    """Refits the last frame's notes, tries the pitches that OST proposes, and follows the background noise."""

    def __init__(self, templates: Templates) -> None:
        self._templates = tuple(templates)
        self._voices = tuple(silence())  # numba takes plain tuples several times faster than named ones
        self._usual = templates.playable.argmax(axis=0)
        self._unchecked = np.zeros(SLOTS, np.int64)
        misfit = np.where(templates.playable.T, 0, UNPLAYABLE).astype(np.float32, order="C")
        self._arrays = np.zeros(PITCHES, np.float32), np.zeros(PITCHES, np.float32), misfit
        self._evidence = Evidence(*self._arrays)
        self.noise = np.full(BINS, FLOOR, np.float32)

    def process(self, power: np.ndarray, proposals: np.ndarray, rescale: float = 1.0) -> Evidence:
        """`rescale` is the factor by which powers that have not changed differ from the last frame's."""
        state = self._voices, self._usual, self._unchecked, self.noise
        _track(power, proposals, rescale, self._templates, state, self._arrays)
        return self._evidence


@kernel
def log_spectrum(power: np.ndarray) -> np.ndarray:
    out = np.empty(BINS, np.float32)
    for b in range(BINS):
        out[b] = fast_log(power[b] + f32(FLOOR))
    return out


@kernel
def spectral_cost(x: np.ndarray, model: np.ndarray) -> float:
    total = f32(0)
    for b in range(BINS):
        error = x[b] - fast_log(model[b])
        total += PRECISION[b] * error * error
    return float(0.5 * total)


@kernel
def prior_cost(values: np.ndarray, spread: np.ndarray) -> float:
    loudness = (values[0] - _POWER_MEAN) / _POWER_SPREAD
    return 0.5 * (loudness**2 + (values[1] / spread[0]) ** 2 + (values[2] / spread[1]) ** 2)


@kernel
def draw(templates: tuple, instrument: int, pitch: int, values: np.ndarray, out: np.ndarray) -> None:
    """One note's power spectrum."""
    mean, noisy, shifted = (
        templates[0][instrument, pitch],
        templates[1][instrument, pitch, 0],
        templates[1][instrument, pitch, 1],
    )
    e, v1, v2 = values[0], values[1], values[2]
    for b in range(BINS):
        out[b] = fast_exp(mean[b] + v1 * noisy[b] + v2 * shifted[b] + e)


@kernel
def mixture(voices: tuple, noise: np.ndarray, without: int) -> np.ndarray:
    """The noise and every note but the one in the slot `without`."""
    total = noise + f32(FLOOR)
    for slot in range(SLOTS):
        if voices[0][slot] >= 0 and slot != without:
            power = voices[3][slot]
            for b in range(BINS):
                total[b] += power[b]
    return total


@kernel
def newton_step(
    x: np.ndarray,
    rest: np.ndarray,
    templates: tuple,
    instrument: int,
    pitch: int,
    values: np.ndarray,
    power: np.ndarray,
) -> None:
    """One Gauss-Newton step on a note's e and v, in place. Its share of each bin weights the gradient (equation 5)."""
    noisy, shifted = templates[1][instrument, pitch, 0], templates[1][instrument, pitch, 1]
    g0 = g1 = g2 = h00 = h01 = h02 = h11 = h12 = h22 = f32(0)
    for b in range(BINS):
        total = rest[b] + power[b]
        share = power[b] / total
        pull, stiffness = PRECISION[b] * share * (x[b] - fast_log(total)), PRECISION[b] * share * share
        u, w = noisy[b], shifted[b]
        g0, g1, g2 = g0 + pull, g1 + pull * u, g2 + pull * w
        h00, h01, h02 = h00 + stiffness, h01 + stiffness * u, h02 + stiffness * w
        h11, h12, h22 = h11 + stiffness * u * u, h12 + stiffness * u * w, h22 + stiffness * w * w
    s1, s2 = templates[2][instrument, pitch, 0], templates[2][instrument, pitch, 1]
    a, d, f = h00 + _POWER_SPREAD**-2, h11 + 1.0 / s1**2, h22 + 1.0 / s2**2
    r0, r1, r2 = g0 - (values[0] - _POWER_MEAN) / _POWER_SPREAD**2, g1 - values[1] / s1**2, g2 - values[2] / s2**2
    d, h, f, r1, r2 = d - h01 * h01 / a, h12 - h01 * h02 / a, f - h02 * h02 / a, r1 - h01 * r0 / a, r2 - h02 * r0 / a
    step2 = (r2 - h * r1 / d) / (f - h * h / d)
    step1 = (r1 - h * step2) / d
    step0 = (r0 - h01 * step1 - h02 * step2) / a
    damping = 1 / max(1.0, abs(step0) / _LONGEST_STEP, abs(step1) / s1, abs(step2) / s2)
    values[0] += damping * step0
    values[1] += damping * step1
    values[2] += damping * step2
    draw(templates, instrument, pitch, values, power)


@kernel
def first_guess(
    x: np.ndarray, templates: tuple, instrument: int, pitch: int, values: np.ndarray, power: np.ndarray
) -> None:
    """Start a note at the level that matches its strongest partials."""
    values[:] = 0
    draw(templates, instrument, pitch, values, power)
    mean, offset, total = templates[0][instrument, pitch], f32(0), f32(0)
    for b in range(BINS):
        offset, total = offset + power[b] * (x[b] - mean[b]), total + power[b]
    values[0] = offset / total - 0.5
    draw(templates, instrument, pitch, values, power)


@kernel
def instrument_costs(x: np.ndarray, rest: np.ndarray, templates: tuple, pitch: int, values: np.ndarray) -> np.ndarray:
    """The frame's cost with each instrument playing this note, after a Newton step on its power."""
    costs, power = np.full(len(templates[3]), UNPLAYABLE, np.float32), np.empty(BINS, np.float32)
    for instrument in range(len(costs)):
        if templates[3][instrument, pitch]:
            draw(templates, instrument, pitch, values, power)
            cost, pull, stiffness = f32(0), f32(0), f32(_POWER_SPREAD**-2)
            for b in range(BINS):
                total = rest[b] + power[b]
                share, error = power[b] / total, x[b] - fast_log(total)
                cost += PRECISION[b] * error * error
                pull, stiffness = pull + PRECISION[b] * share * error, stiffness + PRECISION[b] * share * share
            costs[instrument] = 0.5 * (cost - pull * pull / stiffness)
    return costs


@kernel
def _track(
    power: np.ndarray, proposals: np.ndarray, rescale: float, templates: tuple, state: tuple, out: tuple
) -> None:
    """Comparing instruments is the dearest step, so only the note that has waited longest for it gets it."""
    voices, usual, unchecked, noise = state
    pitch, instrument, values, spectra = voices
    gain, level, misfit = out
    x = log_spectrum(power)
    gain[:], level[:] = 0, np.log(FLOOR)
    noise *= f32(rescale)
    waiting = proposals[:PITCHES].copy()
    for slot in range(SLOTS):
        if pitch[slot] >= 0:
            waiting[pitch[slot]] = 0
            values[slot, 0] += np.log(rescale)
            draw(templates, instrument[slot], pitch[slot], values[slot], spectra[slot])

    tried = 0
    for slot in range(SLOTS):
        best = int(np.argmax(waiting))
        if pitch[slot] < 0 and tried < _PROPOSALS and waiting[best] > _LEAST_PROPOSAL:
            tried, waiting[best] = tried + 1, 0
            if templates[3][usual[best], best]:
                pitch[slot], instrument[slot], unchecked[slot] = best, usual[best], SLOTS
                first_guess(x, templates, usual[best], best, values[slot], spectra[slot])
                newton_step(x, mixture(voices, noise, slot), templates, usual[best], best, values[slot], spectra[slot])

    for slot in np.argsort(values[:, 0]):  # the weakest first, so that a ghost goes before the note that it shadows
        note = pitch[slot]
        if note < 0:
            continue
        rest = mixture(voices, noise, slot)
        newton_step(x, rest, templates, instrument[slot], note, values[slot], spectra[slot])
        price = prior_cost(values[slot], templates[2][instrument[slot], note])
        gain[note] = spectral_cost(x, rest) - spectral_cost(x, rest + spectra[slot]) - price
        level[note] = values[slot, 0]
        if not gain[note] > NOTE_COST:
            pitch[slot] = -1

    for slot in range(SLOTS):
        unchecked[slot] = unchecked[slot] + 1 if pitch[slot] >= 0 else 0
    slot = int(np.argmax(unchecked))
    if unchecked[slot]:
        note, unchecked[slot] = pitch[slot], 0
        costs = instrument_costs(x, mixture(voices, noise, slot), templates, note, values[slot])
        copy(costs - costs.min(), misfit[note])
        if misfit[note, instrument[slot]] > _SWITCH_MARGIN:
            instrument[slot] = usual[note] = np.argmin(costs)
            draw(templates, instrument[slot], note, values[slot], spectra[slot])

    model = mixture(voices, noise, -1)
    for b in range(BINS):
        background, error = noise[b] + f32(FLOOR), x[b] - fast_log(model[b])
        pace = f32(_NOISE_RISE) * background / model[b] if error > 0 else f32(_NOISE_FALL)
        noise[b] = max(background * fast_exp(pace * error) - f32(FLOOR), f32(0))
