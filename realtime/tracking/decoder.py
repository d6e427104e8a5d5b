"""Decide from the tracker's beliefs when notes begin and end."""

from typing import NamedTuple

import numpy as np

from ...core.kernels.compiler import kernel
from ...core.pitch import LOWEST, PITCHES
from ...core.settings import Settings
from .network import AGES, Belief

_SHORTEST_REPEAT = 5.5  # frames between two onsets of one pitch
_SHORTEST_NOTE = 4.0
_TWO_NOTES = 1.5


class Rules(NamedTuple):
    """Thresholds are probabilities, and times are frames."""

    earliest: float
    """No younger note starts, however sure: its loudness and timbre are still unknown."""
    wait: float
    """The age from which `onset` decides whether a note starts."""
    onset: float
    haste: float
    """How much more, or less, a note needs for each frame that it is younger than `wait`, in log odds."""
    release: float
    release_frames: float
    rescue: float
    """A pitch that sounds this surely for `rescue_frames` is a note, though no onset was heard."""
    rescue_frames: float
    ring: float
    """How long a note is taken to last after it stops sounding surely."""


_USUAL = Rules(
    earliest=0, wait=6, onset=0.8, haste=1.5, release=0.4, release_frames=4, rescue=0.92, rescue_frames=18, ring=1
)


def live_rules(settings: Settings) -> Rules:
    """Set so that the median delay on real recordings stays within the latency.

    When time is short, young onsets get the benefit of the doubt; one that is late anyway must still be sure.
    More of that than at 20 ms would give mostly false notes.
    """
    if settings.latency < 45:
        haste = np.interp(settings.latency, (20, 30, 35, 40, 45), (-0.66, -0.58, -0.41, -0.2, 0))
        return _sensitive(_USUAL._replace(haste=float(haste)), settings)
    wait = float(np.interp(settings.latency, (45, 60, 150), (3, 5.2, 14)))
    return _sensitive(_USUAL._replace(earliest=wait - 2, wait=wait), settings)


def file_rules(settings: Settings) -> Rules:
    return _sensitive(_USUAL._replace(earliest=8, onset=0.73, release=0.62, release_frames=6, ring=3.5), settings)


def _sensitive(rules: Rules, settings: Settings) -> Rules:
    def shifted(probability: float) -> float:
        return float(1 / (1 + (1 / probability - 1) * np.exp(5 * (settings.sensitivity - 0.5))))

    return rules._replace(onset=shifted(rules.onset), release=shifted(rules.release), rescue=shifted(rules.rescue))


class Change(NamedTuple):
    key: int
    """The pitch's index."""
    on: bool
    time: float
    """In frames: frame t ends at t + 1."""


class Decoder:
    def __init__(self, rules: Rules, settings: Settings) -> None:
        self._rules = np.array(rules, float)
        self._limits = settings.lowest - LOWEST, settings.highest - LOWEST, settings.monophonic
        self._state = np.zeros((PITCHES, 5))
        self._state[:, _ONSET] = -AGES - _SHORTEST_REPEAT
        self._changes = np.zeros((3 * PITCHES, 3))
        self.now = 0

    def process(self, belief: Belief) -> list[Change]:
        self.now += 1
        count = _decide(belief.sounding, belief.began, self.now, self._rules, self._limits, self._state, self._changes)
        return (
            [Change(int(index), bool(on), time) for index, on, time in self._changes[:count].tolist()] if count else []
        )


_ON, _ONSET, _OFFSET, _QUIET, _LOUD = range(5)


@kernel
def _end(p: int, time: float, state: np.ndarray, changes: np.ndarray, count: int) -> int:
    state[p, _ON], state[p, _OFFSET], state[p, _LOUD] = 0, max(time, state[p, _ONSET] + 1), 0
    changes[count] = float(p), 0.0, state[p, _OFFSET]
    return count + 1


@kernel
def _is_echo(p: int, time: float, sounding: np.ndarray, state: np.ndarray) -> bool:
    """A sound between two semitones may raise both. The second counts only if the two together are too sure for one."""
    for other in (p - 1, p + 1):
        together = 0 <= other < PITCHES and state[other, _ON] and abs(time - state[other, _ONSET]) < _SHORTEST_NOTE
        if together and sounding[p] + sounding[other] < _TWO_NOTES and sounding[other] > 0.3:
            return True
    return False


@kernel
def _decide(
    sounding: np.ndarray,
    began: np.ndarray,
    now: int,
    rules: np.ndarray,
    limits: tuple,
    state: np.ndarray,
    changes: np.ndarray,
) -> int:
    earliest, wait, onset, haste, release, release_frames, rescue, rescue_frames, ring = rules
    lowest, highest, monophonic = limits
    count = 0
    for p in range(lowest, highest + 1):
        if sounding[p] == 0 and not state[p, _ON]:
            state[p, _LOUD] = 0
            continue
        mass, age = 1e-9, 0.0
        for a in range(int(min(AGES, now - state[p, _ONSET] - _SHORTEST_REPEAT))):
            mass, age = mass + began[p, a], age + a * began[p, a]
        age /= mass
        state[p, _QUIET] = state[p, _QUIET] + 1 if sounding[p] < release else 0
        state[p, _LOUD] = state[p, _LOUD] + 1 if sounding[p] > rescue and not state[p, _ON] else 0
        struck = age >= earliest and mass / (1 - min(mass, 0.9995)) > onset / (1 - onset) * np.exp(
            haste * max(0, wait - age)
        )
        if struck or state[p, _LOUD] >= rescue_frames:
            time = max(0, now - age - 0.5 if struck or mass > 0.2 else now - rescue_frames - 3)
            if _is_echo(p, time, sounding, state):
                continue
            rival = int(np.argmax(state[:, _ON])) if monophonic else p
            if rival != p and state[rival, _ON]:
                as_fresh = time - state[rival, _ONSET] < _SHORTEST_REPEAT
                if (as_fresh or not struck) and sounding[rival] >= 0.7 * sounding[p]:
                    state[p, _ONSET] = time
                    continue
            if state[rival, _ON]:
                count = _end(rival, time, state, changes, count)
            time = max(time, state[:, _OFFSET].max() if monophonic else min(state[p, _OFFSET], now - 1))
            state[p, _ON], state[p, _ONSET], state[p, _QUIET], state[p, _LOUD] = 1, time, 0, 0
            changes[count] = float(p), 1.0, float(time)
            count += 1
        elif state[p, _ON] and state[p, _QUIET] >= release_frames:
            count = _end(
                p,
                max(min(now, now - release_frames + ring), min(now, state[p, _ONSET] + _SHORTEST_NOTE)),
                state,
                changes,
                count,
            )
    return count
