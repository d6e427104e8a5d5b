"""ISA's full inference, for files (Vincent and Rodet, section 3), with continuity in time.

Each frame starts from the last one's notes, then adds or removes one note at a time while the posterior rises.
Between passes over a block, the noise and a smooth colouring of the recording are estimated again.
"""

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...core.instruments import Instrument
from ...core.kernels.arithmetic import copy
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
_WORST_MISFIT = 10.0
_FAINTEST = -7.0  # e, against the block's peak
_COLOUR_BINS = 24


def hear(
    recording: Recording, settings: Settings, orchestra: tuple[Instrument, ...], progress: Progress
) -> ScoredNotes:
    bank, voices = tuple(templates(orchestra)), tuple(isa.silence())
    price = NOTE_COST / 2 * 4 ** (0.5 - settings.sensitivity)
    runs: dict[int, list] = {}
    finished: list[list] = []
    step = 0
    for power, shares in _blocks(recording, settings, progress):
        peak = max(float(power.max()), 1e-9)
        levels, costs = infer(power / f32(peak), shares, bank, voices, price)
        for frame_levels, frame_costs in zip(levels, costs):
            for index in np.flatnonzero(frame_levels > _FAINTEST).tolist():
                if index not in runs or step - runs[index][1] > _LONGEST_GAP:
                    finished += [runs[index]] if index in runs else []
                    runs[index] = [step, step, LOWEST + index, -np.inf, 0, 0.0]
                run = runs[index]
                run[1], run[3], run[4] = step + 1, max(run[3], frame_levels[index] + np.log(peak)), run[4] + 1
                run[5] += np.where(
                    frame_costs[index] < UNPLAYABLE / 2, np.minimum(frame_costs[index], _WORST_MISFIT), 30
                )
            step += 1
    kept = sorted(
        (
            run
            for run in (*finished, *runs.values())
            if run[4] >= _SHORTEST_STEPS and settings.lowest <= run[2] <= settings.highest
        ),
        key=lambda run: (run[0], run[2]),
    )
    notes = [
        Note(
            max(0, on * _STEP_SECONDS - _DELAY),
            off * _STEP_SECONDS - _DELAY,
            pitch,
            velocity_at(level * 10 / np.log(10)),
        )
        for on, off, pitch, level, *_ in kept
    ]
    scores = np.reshape([-run[5] / run[4] * min(1, run[4] / 20) ** 0.5 for run in kept], (-1, len(orchestra)))
    return ScoredNotes(notes, orchestra, scores, np.zeros((len(notes), 0)))


def infer(
    power: np.ndarray, shares: np.ndarray, bank: tuple, voices: tuple, price: float
) -> tuple[np.ndarray, np.ndarray]:
    """For a block of spectra: each pitch's e (frames, PITCHES), and each instrument's cost of playing it."""
    noise = gaussian_filter1d(np.quantile(power, 0.1, axis=0), 3).astype(np.float32) / 2
    trial = tuple(part.copy() for part in voices)
    models = _search(power, shares, bank, trial, noise, price)[2]
    errors, noisy = np.log(power + FLOOR) - np.log(models), (noise + FLOOR) / models
    noise *= np.exp((noisy * errors).sum(axis=0) / ((noisy**2).sum(axis=0) + 1))
    pull, stiffness = ((1 - noisy) * errors).sum(axis=0), ((1 - noisy) ** 2).sum(axis=0)
    colour = np.exp(
        gaussian_filter1d(pull, _COLOUR_BINS) / (gaussian_filter1d(stiffness, _COLOUR_BINS) + len(power) / 4)
    )
    return _search(
        (power / colour).astype(np.float32), shares, bank, voices, (noise / colour).astype(np.float32), price
    )[:2]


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
def _gain(x: np.ndarray, noise: np.ndarray, bank: tuple, voices: tuple, slot: int) -> float:
    """Refit one note, and return how far it lowers the cost."""
    pitch, instrument, values, spectra = voices
    rest = isa.mixture(voices, noise, slot)
    isa.newton_step(x, rest, bank, instrument[slot], pitch[slot], values[slot], spectra[slot])
    price = isa.prior_cost(values[slot], bank[2][instrument[slot], pitch[slot]])
    return isa.spectral_cost(x, rest) - isa.spectral_cost(x, rest + spectra[slot]) - price


@kernel
def _try(x: np.ndarray, noise: np.ndarray, bank: tuple, voices: tuple, slot: int, note: int, player: int) -> float:
    voices[0][slot], voices[1][slot] = note, player
    isa.first_guess(x, bank, player, note, voices[2][slot], voices[3][slot])
    _gain(x, noise, bank, voices, slot)
    return _gain(x, noise, bank, voices, slot)


@kernel
def _search(
    power: np.ndarray, shares: np.ndarray, bank: tuple, voices: tuple, noise: np.ndarray, price: float
) -> tuple:
    pitch, instrument, values, spectra = voices
    levels = np.full((len(power), PITCHES), -np.inf, np.float32)
    costs = np.zeros((len(power), PITCHES, len(bank[3])), np.float32)
    models, usual = np.empty((len(power), BINS), np.float32), np.zeros(PITCHES, np.int64)
    for note in range(PITCHES):
        usual[note] = np.argmax(bank[3][:, note])
    for t in range(len(power)):
        x, prices = isa.log_spectrum(power[t]), np.full(PITCHES, price + _ENTRY_COST)
        for note in pitch[pitch >= 0]:
            prices[note] = price / 2
        candidates = np.argsort(-shares[t])[:_CANDIDATES]
        for _ in range(2 * SLOTS):
            weakest, least = -1, 0.0
            for slot in _taken(pitch):
                margin = _gain(x, noise, bank, voices, slot) - prices[pitch[slot]]
                if margin < least:
                    weakest, least = slot, margin
            if weakest >= 0:
                candidates[candidates == pitch[weakest]] = -1
                pitch[weakest] = -1
                continue
            slot, best, most = int(np.argmin(pitch)), -1, 0.0
            if pitch[slot] >= 0:
                break
            for k, note in enumerate(candidates):
                if note >= 0 and bank[3][usual[note], note] and not (pitch == note).any():
                    margin = _try(x, noise, bank, voices, slot, note, int(usual[note])) - prices[note]
                    best, most = (note, margin) if margin > most else (best, most)
                    candidates[k], pitch[slot] = note if margin > 0 else -1, -1
            if best < 0:
                break
            _try(x, noise, bank, voices, slot, best, int(usual[best]))
        for slot in _taken(pitch):
            note, row = pitch[slot], costs[t, pitch[slot]]
            found = isa.instrument_costs(x, isa.mixture(voices, noise, slot), bank, note, values[slot])
            copy(found - found.min(), row)
            if row[instrument[slot]] > _SWITCH_COST:
                instrument[slot] = usual[note] = np.argmin(row)
                isa.draw(bank, instrument[slot], note, values[slot], spectra[slot])
            levels[t, note] = values[slot, 0]
        copy(isa.mixture(voices, noise, -1), models[t])
    return levels, costs, models
