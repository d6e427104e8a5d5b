"""The live choice of a note's instrument, made at its note-on."""

import numpy as np

from ...core.pitch import LOWEST, PITCHES
from ..spectrum.cqt import FRAME_SECONDS
from .follower import NoteTimbre
from .scorer import InstrumentScorer, softmax
from .timbre import STRIDE

_MEMORY_SECONDS = 15.0
_STRANGER = 0.01
_HEARD_SHARE = 0.15
_CONTEXT_WEIGHT, _STUBBORNNESS = 3.0, 0.3
_INEXPERIENCE = 0.1  # seconds of music near a pitch that count for as much as none
_NEARNESS = np.exp(-np.abs(np.arange(PITCHES)[:, None] - np.arange(PITCHES)) / 4) + 0.01
_BUSY_COST = 3.0
_TOGETHER_SECONDS = 0.07


class LiveLabeller:
    """Names a note at once, from its first moments and from who has been playing where. Finished notes teach it."""

    def __init__(self, scorer: InstrumentScorer) -> None:
        self._scorer = scorer
        count = len(scorer.orchestra)
        self._monophonic = np.array([model.monophonic for model in scorer.orchestra])
        self._shares, self._registers = np.zeros(count), np.zeros((PITCHES, count))
        self._onsets, self._updated = np.full(count, -np.inf), 0.0

    @property
    def heard(self) -> dict[str, float]:
        """The instruments that have played much of the recent music, with their shares, the largest first."""
        shares = self._shares / (self._shares.sum() + 1e-9)
        ranked = np.argsort(-shares)
        return {self._scorer.orchestra[i].name: float(shares[i]) for i in ranked if shares[i] > _HEARD_SHARE}

    def name(self, pitch: int, time: float, sound: NoteTimbre) -> str:
        busy = self._monophonic & (time - self._onsets < _TOGETHER_SECONDS)
        context = _CONTEXT_WEIGHT * self._prior(pitch) - _BUSY_COST * busy
        best = int(np.argmax(self._scorer.scores(pitch, sound) + context))
        self._onsets[best] = time
        return self._scorer.orchestra[best].name

    def learn(self, pitch: int, time: float, sound: NoteTimbre) -> None:
        odds = softmax(self._scorer.scores(pitch, sound) + _STUBBORNNESS * self._prior(pitch))
        odds *= sound.steps * STRIDE * FRAME_SECONDS
        kept = np.exp(min(0, self._updated - time) / _MEMORY_SECONDS)
        self._shares = kept * self._shares + odds
        self._registers = kept * self._registers + _NEARNESS[pitch - LOWEST, :, None] * odds
        self._updated = time

    def _prior(self, pitch: int) -> np.ndarray:
        near = self._registers[pitch - LOWEST]
        return np.log(near / (near.sum() + _INEXPERIENCE) + _STRANGER)
