"""ISA one frame at a time, with templates that adapt to the sound being played.

Each pitch has a template of its own. It starts as the best-fitting instrument's, changed as the nearest recent note's
has been, and then follows the bins that its note explains. A square wave or a bar thus comes to explain its own
partials, though no shipped instrument is like it, and what is left in the residual is new. A template adapts only as
far as its note is trusted on other grounds: left to itself, a ghost learns to explain anything.
"""

from typing import NamedTuple

import numpy as np

from ...core.kernels.arithmetic import copy, fast_exp, fast_log, larger, within
from ...core.kernels.compiler import Records, f32, i64, in_place, subroutine
from ...core.pitch import PITCHES
from ..spectrum.cqt import BINS, BINS_PER_SEMITONE
from . import isa
from .isa import FLOOR, NOTE_COST, SLOTS, UNPLAYABLE
from .templates import Templates

_OWN = 0  # the one instrument of the adapted templates
_PROPOSALS, _LEAST_PROPOSAL = 5, 0.012
_NOISE_RISE, _NOISE_FALL = 0.01, 0.03
_ADAPTATION = 0.07  # the share of a bin's error that a template takes up in a frame
_LEAST_TRUST = 0.75
_LEAK, _FURTHEST = 0.25, 6.0  # the pull back to the instrument's template, and the most nats from it
_STALE_FRAMES = 400
_BORROWING_REACH = 14  # semitones
_COMPARE_EVERY = 3  # frames
_NO_TRUST = np.zeros(PITCHES, np.float32)
_LOG_FLOOR = float(np.log(FLOOR))

_HISTORY = np.dtype([("instrument", np.int64), ("heard", np.int64), ("compared", np.int64), ("trust", np.float64)])
"""Of a pitch: the instrument that fitted best, the frames when it was last trusted and compared, and its mean trust."""


class Evidence(NamedTuple):
    """What one frame says of each pitch. The next frame overwrites the arrays."""

    gain: np.ndarray
    """How far the note lowers the cost: over NOTE_COST if it is on, and 0 if it was not tried."""
    power: np.ndarray
    """e, or log(FLOOR) if the note was not tried."""
    misfit: np.ndarray
    """Each instrument's cost above the best one's when the note was last compared, (PITCHES, instruments)."""
    residual: np.ndarray
    """ε: the nats by which each bin stands over all that the notes and the noise explain."""
    noise: np.ndarray
    """The background's power in each bin."""


class ISA:
    """Refits the last frame's notes, tries the pitches that are proposed, and follows the background noise."""

    def __init__(self, templates: Templates) -> None:
        # numba takes plain tuples several times faster than named ones.
        self._templates, self._voices = tuple(templates), tuple(isa.silence())
        self._history = np.zeros(PITCHES, _HISTORY)
        self._history["instrument"], self._history["heard"] = templates.playable.argmax(axis=0), -_STALE_FRAMES
        self._adapted = tuple(part[None, self._history["instrument"], np.arange(PITCHES)] for part in templates)
        self._adapted = tuple(map(np.ascontiguousarray, self._adapted))
        misfit = np.where(templates.playable.T, 0, UNPLAYABLE).astype(np.float32, order="C")
        gain, power = np.zeros((2, PITCHES), np.float32)
        self._evidence = Evidence(gain, power, misfit, np.zeros(BINS, np.float32), np.full(BINS, FLOOR, np.float32))
        self._model, self._trial = np.zeros((2, BINS), np.float32)
        self._now = 0

    def process(
        self, power: np.ndarray, proposals: np.ndarray, rescale: float = 1.0, trust: np.ndarray | None = None
    ) -> Evidence:
        """`rescale` is the factor by which powers that have not changed differ from the last frame's.

        `trust` is each pitch's chance of being a note. Without it the templates stay the instruments' own, as in the
        paper.
        """
        self._now += 1
        x, out, history, adapting = isa.log_spectrum(power), self._evidence, self._history, trust is not None
        notes, model = (self._adapted, self._voices, out.noise), self._model
        _carry_over(rescale, *notes)
        trying = _propose(proposals, self._templates, self._adapted, self._voices, history, self._now, adapting)
        _refit(x, *notes, trying, model, out.gain, out.power)
        trust = _NO_TRUST if trust is None else trust
        _adapt(x, self._templates, *notes, history, self._now, trust, model, out.residual)
        if self._now % _COMPARE_EVERY == 0 or not adapting:
            _compare(x, self._templates, *notes, history, self._now, adapting, model, self._trial, out.misfit)
        return out


@in_place
def _carry_over(rescale: float, adapted: tuple, voices: tuple, noise: np.ndarray) -> None:
    pitch, _, values, spectra = voices
    for b in range(BINS):
        noise[b] *= f32(rescale)
    for slot in range(SLOTS):
        if pitch[slot] >= 0:
            values[slot, 0] += fast_log(f32(rescale))
            isa.draw(adapted, i64(_OWN), pitch[slot], values[slot], spectra[slot])


@subroutine
def _reset(templates: tuple, adapted: tuple, instrument: int, pitch: int) -> None:
    """Make a pitch's template an instrument's."""
    (means, variations, spreads, _), (own_means, own_variations, own_spreads, _) = templates, adapted
    copy(means[instrument, pitch], own_means[_OWN, pitch])
    copy(spreads[instrument, pitch], own_spreads[_OWN, pitch])
    for k in range(2):
        copy(variations[instrument, pitch, k], own_variations[_OWN, pitch, k])


@subroutine
def _borrow(templates: tuple, adapted: tuple, history: Records, now: int, pitch: int) -> None:
    """Start a pitch's template from that of the surest recent note near it, moved along the bins."""
    (means, _, _, _), (own_means, _, _, _) = templates, adapted
    lender, surest = pitch, 0.0
    for other in range(PITCHES):
        distance = abs(other - pitch)
        recent = now - history[other].heard < _STALE_FRAMES
        if recent and distance <= _BORROWING_REACH and history[other].trust / (distance + 5) > surest:
            lender, surest = other, history[other].trust / (distance + 5)
    _reset(templates, adapted, i64(history[pitch].instrument), pitch)
    if lender != pitch:
        shift, theirs = BINS_PER_SEMITONE * (pitch - lender), means[history[lender].instrument, lender]
        for b in range(larger(0, shift), BINS - larger(0, -shift)):
            own_means[_OWN, pitch, b] += f32(0.7) * (own_means[_OWN, lender, b - shift] - theirs[b - shift])


@in_place
def _propose(
    proposals: np.ndarray,
    templates: tuple,
    adapted: tuple,
    voices: tuple,
    history: Records,
    now: int,
    adapting: bool,
) -> int:
    """Put the likeliest pitches that are not yet notes into free slots. Returns a bit for each of those slots."""
    (pitch, _, _, spectra), (_, _, _, playable) = voices, adapted
    trying, count = 0, 0
    for slot in range(SLOTS):
        if pitch[slot] >= 0 or count == _PROPOSALS:
            continue
        best, strongest = i64(-1), f32(_LEAST_PROPOSAL)
        for p in range(PITCHES):
            if proposals[p] > strongest and playable[_OWN, p] and not _has_slot(pitch, p):
                best, strongest = p, proposals[p]
        if best < 0:
            break
        if adapting and now - history[best].heard >= _STALE_FRAMES:
            _borrow(templates, adapted, history, now, best)
        pitch[slot], trying, count = best, trying | 1 << slot, count + 1
        for b in range(BINS):
            spectra[slot, b] = 0
    return trying


@subroutine
def _has_slot(pitch: np.ndarray, index: int) -> bool:
    found = False
    for slot in range(SLOTS):
        found |= pitch[slot] == index
    return found


@in_place
def _refit(
    x: np.ndarray,
    adapted: tuple,
    voices: tuple,
    noise: np.ndarray,
    trying: int,
    model: np.ndarray,
    gain: np.ndarray,
    level: np.ndarray,
) -> None:
    """One Newton step for each note, the weakest first, so that a ghost is dropped before the note that it shadows.

    The notes that are being tried get a first guess and a step beforehand.
    """
    (pitch, _, values, spectra), (_, _, spreads, _), own = voices, adapted, i64(_OWN)
    for slot in range(SLOTS):
        if trying >> slot & 1:
            isa.first_guess(x, adapted, own, pitch[slot], values[slot], spectra[slot])
            isa.mix(voices, noise, slot, model)
            isa.newton_step(x, model, adapted, own, pitch[slot], values[slot], spectra[slot])
    for p in range(PITCHES):
        gain[p], level[p] = 0, _LOG_FLOOR
    done = 0
    for _ in range(SLOTS):
        slot = i64(-1)
        for other in range(SLOTS):
            if pitch[other] >= 0 and not done >> other & 1 and (slot < 0 or values[other, 0] < values[slot, 0]):
                slot = other
        if slot < 0:
            break
        note, done = pitch[slot], done | 1 << slot
        isa.mix(voices, noise, slot, model)
        isa.newton_step(x, model, adapted, own, note, values[slot], spectra[slot])
        without, power = isa.spectral_cost(x, model), spectra[slot]
        for b in range(BINS):
            model[b] += power[b]
        gain[note] = without - isa.spectral_cost(x, model) - isa.prior_cost(values[slot], spreads[_OWN, note])
        level[note] = values[slot, 0]
        if not gain[note] > NOTE_COST:
            pitch[slot] = -1


@in_place
def _adapt(
    x: np.ndarray,
    templates: tuple,
    adapted: tuple,
    voices: tuple,
    noise: np.ndarray,
    history: Records,
    now: int,
    trust: np.ndarray,
    model: np.ndarray,
    residual: np.ndarray,
) -> None:
    """Move each note's template, and the noise, towards what it leaves unexplained of its own bins."""
    (pitch, _, _, spectra), (means, _, _, _), (own_means, _, _, _) = voices, templates, adapted
    isa.mix(voices, noise, i64(-1), model)
    for b in range(BINS):
        residual[b], background = x[b] - fast_log(model[b]), noise[b] + f32(FLOOR)
        pace = f32(_NOISE_RISE) * background / model[b] if residual[b] > 0 else f32(_NOISE_FALL)
        noise[b] = larger(background * fast_exp(pace * residual[b]) - f32(FLOOR), f32(0))
    for slot in range(SLOTS):
        if pitch[slot] < 0:
            continue
        past, power = history[pitch[slot]], spectra[slot]
        sure = within((trust[pitch[slot]] - _LEAST_TRUST) / (1 - _LEAST_TRUST), 0.0, 1.0)
        if sure > 0:
            past.trust = 0.9 * past.trust * (now - past.heard < _STALE_FRAMES) + 0.1 * sure
            past.heard = now
        mean, own = means[past.instrument, pitch[slot]], own_means[_OWN, pitch[slot]]
        for b in range(BINS):
            change = own[b] - mean[b]
            change += f32(_ADAPTATION) * (f32(sure) * power[b] / model[b] * residual[b] - f32(_LEAK) * change)
            own[b] = mean[b] + within(change, f32(-_FURTHEST), f32(_FURTHEST))


@in_place
def _compare(
    x: np.ndarray,
    templates: tuple,
    adapted: tuple,
    voices: tuple,
    noise: np.ndarray,
    history: Records,
    now: int,
    adapting: bool,
    model: np.ndarray,
    trial: np.ndarray,
    misfit: np.ndarray,
) -> None:
    """Try every instrument on one note. This is the dearest step, so it is the note that has waited longest."""
    pitch, _, values, _ = voices
    slot = i64(-1)
    for other in range(SLOTS):
        if pitch[other] >= 0 and (slot < 0 or history[pitch[other]].compared < history[pitch[slot]].compared):
            slot = other
    if slot < 0:
        return
    note = pitch[slot]
    isa.mix(voices, noise, slot, model)
    best = isa.compare_instruments(x, model, templates, note, values[slot], trial, misfit[note])
    history[note].instrument, history[note].compared = best, now
    if not adapting:
        _reset(templates, adapted, best, note)
