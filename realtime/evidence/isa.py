"""Nonlinear independent subspace analysis (Vincent and Rodet, 2004): the model, and how one note is fitted.

    x = log(Σ_h exp(Φ_h + Σ_k v_hk U_hk + e_h) + n) + ε        (their equations 1 to 3)

Powers here are relative to the recording's recent peak. A cost is a negative log posterior, in nats.
"""

from typing import NamedTuple

import numpy as np

from ...core.kernels.arithmetic import fast_exp, fast_log, larger
from ...core.kernels.compiler import f32, i64, subroutine
from ...core.pitch import to_hz
from ..spectrum.cqt import BIN_PITCHES, BINS, response

FLOOR = 1e-6
NOTE_COST = 5.0
"""The Bernoulli prior's price for turning a note on."""
SLOTS = 12
UNPLAYABLE = 1e4

# 1/σ² of ε, less where neighbouring bins share one lobe and so one error (the paper's w_spec).
PRECISION = (0.5 / np.maximum(response(to_hz(BIN_PITCHES)).sum(axis=1), 2)).astype(np.float32)

_POWER_MEAN, _POWER_SPREAD = -2.5, 2.5
_POWER_PRECISION = _POWER_SPREAD**-2
_LONGEST_STEP = 2.0


class Voices(NamedTuple):
    """The notes of one frame, in SLOTS slots."""

    pitch: np.ndarray
    """Pitch index, or -1 for a free slot."""
    instrument: np.ndarray
    values: np.ndarray
    """e, v₁ and v₂, (SLOTS, 3)."""
    power: np.ndarray
    """Each note's spectrum, (SLOTS, BINS)."""


def silence() -> Voices:
    return Voices(
        np.full(SLOTS, -1),
        np.zeros(SLOTS, np.int64),
        np.zeros((SLOTS, 3), np.float32),
        np.zeros((SLOTS, BINS), np.float32),
    )


def log_spectrum(power: np.ndarray) -> np.ndarray:
    return np.log(power + f32(FLOOR))


@subroutine
def spectral_cost(x: np.ndarray, model: np.ndarray) -> float:
    total = f32(0)
    for b in range(BINS):
        error = x[b] - fast_log(model[b])
        total += PRECISION[b] * error * error
    return float(0.5 * total)


@subroutine
def prior_cost(values: np.ndarray, spread: np.ndarray) -> float:
    loudness, noisiness, shift = (values[0] - _POWER_MEAN) / _POWER_SPREAD, values[1] / spread[0], values[2] / spread[1]
    return 0.5 * (loudness * loudness + noisiness * noisiness + shift * shift)


@subroutine
def draw(templates: tuple, instrument: int, pitch: int, values: np.ndarray, out: np.ndarray) -> None:
    """One note's power spectrum."""
    means, variations, _, _ = templates
    mean, noisy, shifted = means[instrument, pitch], variations[instrument, pitch, 0], variations[instrument, pitch, 1]
    e, v1, v2 = values[0], values[1], values[2]
    for b in range(BINS):
        out[b] = fast_exp(mean[b] + v1 * noisy[b] + v2 * shifted[b] + e)


@subroutine
def mix(voices: tuple, noise: np.ndarray, without: int, total: np.ndarray) -> None:
    """Add up the noise and every note but the one in the slot `without`."""
    pitch, _, _, spectra = voices
    for b in range(BINS):
        total[b] = noise[b] + f32(FLOOR)
    for slot in range(SLOTS):
        if pitch[slot] >= 0 and slot != without:
            power = spectra[slot]
            for b in range(BINS):
                total[b] += power[b]


@subroutine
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
    _, variations, spreads, _ = templates
    noisy, shifted = variations[instrument, pitch, 0], variations[instrument, pitch, 1]
    g0 = g1 = g2 = h00 = h01 = h02 = h11 = h12 = h22 = f32(0)
    for b in range(BINS):
        total = rest[b] + power[b]
        share = power[b] / total
        pull, stiffness = PRECISION[b] * share * (x[b] - fast_log(total)), PRECISION[b] * share * share
        u, w = noisy[b], shifted[b]
        g0, g1, g2 = g0 + pull, g1 + pull * u, g2 + pull * w
        h00, h01, h02 = h00 + stiffness, h01 + stiffness * u, h02 + stiffness * w
        h11, h12, h22 = h11 + stiffness * u * u, h12 + stiffness * u * w, h22 + stiffness * w * w
    s1, s2 = spreads[instrument, pitch, 0], spreads[instrument, pitch, 1]
    a, d, f = h00 + _POWER_PRECISION, h11 + 1.0 / (s1 * s1), h22 + 1.0 / (s2 * s2)
    r0 = g0 - (values[0] - _POWER_MEAN) * _POWER_PRECISION
    r1, r2 = g1 - values[1] / (s1 * s1), g2 - values[2] / (s2 * s2)
    # The 3 × 3 system, by elimination.
    d, h, f, r1, r2 = d - h01 * h01 / a, h12 - h01 * h02 / a, f - h02 * h02 / a, r1 - h01 * r0 / a, r2 - h02 * r0 / a
    step2 = (r2 - h * r1 / d) / (f - h * h / d)
    step1 = (r1 - h * step2) / d
    step0 = (r0 - h01 * step1 - h02 * step2) / a
    damping = 1 / larger(larger(1.0, abs(step0) / _LONGEST_STEP), larger(abs(step1) / s1, abs(step2) / s2))
    values[0] += damping * step0
    values[1] += damping * step1
    values[2] += damping * step2
    draw(templates, instrument, pitch, values, power)


@subroutine
def first_guess(
    x: np.ndarray, templates: tuple, instrument: int, pitch: int, values: np.ndarray, power: np.ndarray
) -> None:
    """Start a note at the level that matches its strongest partials."""
    means, _, _, _ = templates
    values[0] = values[1] = values[2] = 0
    draw(templates, instrument, pitch, values, power)
    mean, offset, total = means[instrument, pitch], f32(0), f32(0)
    for b in range(BINS):
        offset, total = offset + power[b] * (x[b] - mean[b]), total + power[b]
    values[0] = offset / total - 0.5
    draw(templates, instrument, pitch, values, power)


@subroutine
def compare_instruments(
    x: np.ndarray,
    rest: np.ndarray,
    templates: tuple,
    pitch: int,
    values: np.ndarray,
    power: np.ndarray,
    costs: np.ndarray,
) -> int:
    """The instrument that plays this note best, after a Newton step on its level.

    `costs` gets each one's cost above the best's, and `power` is room to work in.
    """
    (_, _, _, playable), best = templates, i64(0)
    for instrument in range(len(costs)):
        costs[instrument] = UNPLAYABLE
        if playable[instrument, pitch]:
            draw(templates, instrument, pitch, values, power)
            cost, pull, stiffness = f32(0), f32(0), f32(_POWER_PRECISION)
            for b in range(BINS):
                total = rest[b] + power[b]
                share, error = power[b] / total, x[b] - fast_log(total)
                cost += PRECISION[b] * error * error
                pull, stiffness = pull + PRECISION[b] * share * error, stiffness + PRECISION[b] * share * share
            costs[instrument] = 0.5 * (cost - pull * pull / stiffness)
        if costs[instrument] < costs[best]:
            best = instrument
    least = costs[best]
    for instrument in range(len(costs)):
        costs[instrument] -= least
    return best
