"""ISA's full inference, for files (Vincent and Rodet, section 3), with continuity in time.

Each frame starts from the last one's notes, then adds or removes one note at a time while the posterior rises.
Between passes over a block, the noise and a smooth colouring of the recording are estimated again.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...core.instruments import Instrument
from ...core.kernels.compiler import f32, kernel
from ...core.notes import Note
from ...core.pitch import LOWEST, PITCHES, from_hz
from ...core.settings import Settings
from ...realtime.evidence import isa
from ...realtime.evidence.isa import FLOOR, NOTE_COST, SLOTS, UNPLAYABLE
from ...realtime.evidence.ost import ENTROPY, GROUP, OST
from ...realtime.evidence.templates import templates
from ...realtime.spectrum.cqt import BINS, FRAME_SECONDS, HOP, RATE, SlidingCQT
from ...realtime.spectrum.downmix import Downmix
from ...realtime.spectrum.resample import Resampler
from ...realtime.tracking.expression import velocity_at
from ..recording import Progress, Recording
from .hindsight import ScoredNotes

_STRIDE = 2
_STEP_SECONDS = _STRIDE * FRAME_SECONDS
_BLOCK_STEPS = 500
_DELAY = 0.03  # seconds by which the windows lag
_CANDIDATES = 6
_ENTRY_COST = 4.0  # on top of NOTE_COST, for a note that was off in the frame before; one that was on is spared it
_SWITCH_COST = 1.0
_SHORTEST_STEPS, _LONGEST_GAP = 5, 2
_WORST_MISFIT, _OUT_OF_RANGE = 10.0, 30
_TELLING_STEPS = 20  # a shorter note says less of its instrument
_FAINTEST = -7.0  # e, against the block's peak
_COLOUR_BINS = 24


@dataclass
class _Run:
    """The steps in which one pitch is on, with no long gap between them."""

    pitch: int
    first: int
    end: int = 0
    steps: int = 0
    loudest: float = -np.inf
    """The log of its greatest power."""
    misfit: np.ndarray | float = 0.0
    """Each instrument's cost, summed over the steps."""

    def add(self, step: int, level: float, costs: np.ndarray) -> None:
        self.end, self.steps, self.loudest = step + 1, self.steps + 1, max(self.loudest, level)
        self.misfit += np.where(costs < UNPLAYABLE / 2, np.minimum(costs, _WORST_MISFIT), _OUT_OF_RANGE)

    def note(self) -> Note:
        onset, offset = (step * _STEP_SECONDS - _DELAY for step in (self.first, self.end))
        return Note(max(0, onset), offset, self.pitch, velocity_at(self.loudest * 10 / np.log(10)))

    def scores(self) -> np.ndarray | float:
        return -self.misfit / self.steps * min(1, self.steps / _TELLING_STEPS) ** 0.5


def hear(
    recording: Recording, settings: Settings, orchestra: tuple[Instrument, ...], progress: Progress
) -> ScoredNotes:
    runs = [
        run
        for run in _runs(recording, settings, orchestra, progress)
        if run.steps >= _SHORTEST_STEPS and settings.lowest <= run.pitch <= settings.highest
    ]
    scores = np.array([run.scores() for run in runs]).reshape(-1, len(orchestra))
    return ScoredNotes([run.note() for run in runs], orchestra, scores, np.zeros((len(runs), 0)))


def _runs(
    recording: Recording, settings: Settings, orchestra: tuple[Instrument, ...], progress: Progress
) -> list[_Run]:
    """In order of their first steps, and then of pitch."""
    bank, voices = tuple(templates(orchestra)), tuple(isa.silence())
    price = NOTE_COST / 2 * 4 ** (0.5 - settings.sensitivity)
    runs: list[_Run] = []
    latest: dict[int, _Run] = {}
    step = 0
    for power, shares in _blocks(recording, settings, progress):
        peak = max(float(power.max()), 1e-9)
        for levels, costs in zip(*infer(power / f32(peak), shares, bank, voices, price)):
            for index in np.flatnonzero(levels > _FAINTEST).tolist():
                if index not in latest or step - latest[index].end > _LONGEST_GAP:
                    latest[index] = _Run(LOWEST + index, step)
                    runs.append(latest[index])
                latest[index].add(step, levels[index] + np.log(peak), costs[index])
            step += 1
    return runs


def infer(
    power: np.ndarray, shares: np.ndarray, bank: tuple, voices: tuple, price: float
) -> tuple[np.ndarray, np.ndarray]:
    """For a block of spectra: each pitch's e (frames, PITCHES), and each instrument's cost of playing it."""
    noise = gaussian_filter1d(np.quantile(power, 0.1, axis=0), 3).astype(np.float32) / 2
    observed, trial = isa.log_spectrum(power), tuple(part.copy() for part in voices)
    _, _, models = _search(observed, shares, bank, trial, noise, price)
    errors, noisy = observed - np.log(models), (noise + FLOOR) / models
    noise *= np.exp((noisy * errors).sum(axis=0) / ((noisy**2).sum(axis=0) + 1))
    pull, stiffness = ((1 - noisy) * errors).sum(axis=0), ((1 - noisy) ** 2).sum(axis=0)
    colour = np.exp(
        gaussian_filter1d(pull, _COLOUR_BINS) / (gaussian_filter1d(stiffness, _COLOUR_BINS) + len(power) / 4)
    )
    power, noise = (power / colour).astype(np.float32), (noise / colour).astype(np.float32)
    levels, costs, _ = _search(isa.log_spectrum(power), shares, bank, voices, noise, price)
    return levels, costs


def _blocks(recording: Recording, settings: Settings, progress: Progress) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    downmix, resampler = Downmix(recording.rate), Resampler(recording.rate, RATE)
    cqt = SlidingCQT(semitones=float(from_hz(settings.tuning or 440) - 69))
    ost, pending, hops = OST(entropy=ENTROPY, group=GROUP, passes=1), np.zeros(0, np.float32), 0
    powers, shares = [], []
    for block in recording.blocks(progress):
        pending = np.concatenate((pending, resampler.process(downmix.process(block))))
        while len(pending) >= HOP:
            spectrum, pending, hops = cqt.process(pending[:HOP]), pending[HOP:], hops + 1
            if hops % _STRIDE == 0:
                powers.append(spectrum.fine.copy())
                shares.append(ost.process(np.sqrt(spectrum.sharp))[:PITCHES])
            if len(powers) == _BLOCK_STEPS:
                yield np.array(powers), np.array(shares)
                powers, shares = [], []
    if powers:
        yield np.array(powers), np.array(shares)


@kernel
def _taken(pitch: np.ndarray) -> list[int]:
    return [slot for slot in range(SLOTS) if pitch[slot] >= 0]


@kernel
def _mixture(voices: tuple, noise: np.ndarray, without: int) -> np.ndarray:
    total = np.empty(BINS, np.float32)
    isa.mix(voices, noise, without, total)
    return total


@kernel
def _gain(x: np.ndarray, noise: np.ndarray, bank: tuple, voices: tuple, slot: int) -> float:
    """Refit one note, and return how far it lowers the cost."""
    (pitch, instrument, values, spectra), (_, _, spreads, _) = voices, bank
    rest = _mixture(voices, noise, slot)
    isa.newton_step(x, rest, bank, instrument[slot], pitch[slot], values[slot], spectra[slot])
    price = isa.prior_cost(values[slot], spreads[instrument[slot], pitch[slot]])
    return isa.spectral_cost(x, rest) - isa.spectral_cost(x, rest + spectra[slot]) - price


@kernel
def _try(x: np.ndarray, noise: np.ndarray, bank: tuple, voices: tuple, slot: int, note: int, player: int) -> float:
    """Put a note in a slot, and return its gain after two Newton steps."""
    pitch, instrument, values, spectra = voices
    pitch[slot], instrument[slot] = note, player
    isa.first_guess(x, bank, player, note, values[slot], spectra[slot])
    _gain(x, noise, bank, voices, slot)
    return _gain(x, noise, bank, voices, slot)


@kernel
def _remove_weakest(
    x: np.ndarray, noise: np.ndarray, bank: tuple, voices: tuple, prices: np.ndarray, candidates: np.ndarray
) -> bool:
    """Turn off the note that falls furthest short of its price, if any does, and do not try it again."""
    pitch, _, _, _ = voices
    weakest, least = -1, 0.0
    for slot in _taken(pitch):
        margin = _gain(x, noise, bank, voices, slot) - prices[pitch[slot]]
        if margin < least:
            weakest, least = slot, margin
    if weakest >= 0:
        candidates[candidates == pitch[weakest]] = -1
        pitch[weakest] = -1
    return weakest >= 0


@kernel
def _add_best(
    x: np.ndarray,
    noise: np.ndarray,
    bank: tuple,
    voices: tuple,
    prices: np.ndarray,
    candidates: np.ndarray,
    usual: np.ndarray,
) -> bool:
    """Turn on the candidate that most exceeds its price, if any does. Those that fall short are struck out."""
    (pitch, _, _, _), (_, _, _, playable) = voices, bank
    slot, best, most = int(np.argmin(pitch)), -1, 0.0
    if pitch[slot] >= 0:
        return False
    for k, note in enumerate(candidates):
        if note >= 0 and playable[usual[note], note] and not (pitch == note).any():
            margin = _try(x, noise, bank, voices, slot, note, int(usual[note])) - prices[note]
            pitch[slot] = -1
            if margin > most:
                best, most = note, margin
            if not margin > 0:
                candidates[k] = -1
    if best >= 0:
        _try(x, noise, bank, voices, slot, best, int(usual[best]))
    return best >= 0


@kernel
def _search(
    observed: np.ndarray, shares: np.ndarray, bank: tuple, voices: tuple, noise: np.ndarray, price: float
) -> tuple:
    """From log spectra, each frame's levels, instruments' costs and modelled spectrum."""
    (pitch, instrument, values, spectra), (_, _, _, playable) = voices, bank
    levels = np.full((len(observed), PITCHES), -np.inf, np.float32)
    costs = np.zeros((len(observed), PITCHES, len(playable)), np.float32)
    models, usual = np.empty((len(observed), BINS), np.float32), np.zeros(PITCHES, np.int64)
    for note in range(PITCHES):
        usual[note] = np.argmax(playable[:, note])
    for t in range(len(observed)):
        x, prices = observed[t], np.full(PITCHES, price + _ENTRY_COST)
        for note in pitch[pitch >= 0]:
            prices[note] = price / 2
        candidates = np.argsort(-shares[t])[:_CANDIDATES]
        for _ in range(2 * SLOTS):
            removed = _remove_weakest(x, noise, bank, voices, prices, candidates)
            if not removed and not _add_best(x, noise, bank, voices, prices, candidates, usual):
                break
        for slot in _taken(pitch):
            note, row = pitch[slot], costs[t, pitch[slot]]
            rest, trial = _mixture(voices, noise, slot), np.empty(BINS, np.float32)
            best = isa.compare_instruments(x, rest, bank, note, values[slot], trial, row)
            if row[instrument[slot]] > _SWITCH_COST:
                instrument[slot] = usual[note] = best
                isa.draw(bank, instrument[slot], note, values[slot], spectra[slot])
            levels[t, note] = values[slot, 0]
        isa.mix(voices, noise, -1, models[t])
    return levels, costs, models
