"""The engine's drum stage: audio in, the note events of a kit's hits out."""

from collections.abc import Iterable, Iterator

import numpy as np

from ...core.errors import require_range
from ...core.kit import HIT_SECONDS
from ...core.learned_kits import find_kit
from ...core.models.weights import load_weights
from ...core.notes import Event, NoteOff, NoteOn
from ...core.settings import DRUMS, HIGHEST_RATE, LOWEST_RATE, Settings
from ..spectrum.downmix import Downmix
from ..spectrum.resample import Resampler
from .bands import HOP, RATE, BandLevels
from .network import Hit, KitListener
from .own_kit import LIVE_WAIT_FRAMES, OwnKitListener

_TAIL_SECONDS = 0.08
_PLAYING_SECONDS = 5.0


class DrumSpectrum:
    """From audio at any rate, in any number of channels, to band levels."""

    def __init__(self, rate: int) -> None:
        require_range("the sample rate", rate, LOWEST_RATE, HIGHEST_RATE, "Hz")
        self._rate = rate = round(rate)
        self._downmix, self._resampler, self._bands = Downmix(rate), Resampler(rate, RATE), BandLevels()
        self._taken = 0

    @property
    def seconds(self) -> float:
        """How much audio has come in."""
        return self._taken / self._rate

    def needed_for(self, frame: int) -> int:
        """How many more input samples it takes to complete a frame."""
        return self._resampler.needed_for((frame + 1) * HOP) - self._resampler.taken

    def completed_at(self, frame: int) -> float:
        """The seconds of input that it took to complete a frame."""
        return min(self._resampler.needed_for((frame + 1) * HOP), self._taken) / self._rate

    def process(self, block: np.ndarray) -> np.ndarray:
        samples = self._downmix.process(block)
        self._taken += len(samples)
        return self._bands.process(self._resampler.process(samples))

    def flush(self) -> np.ndarray:
        """Follow the input with enough silence to find a hit at its very end."""
        return self._bands.process(self._resampler.silence(round(_TAIL_SECONDS * self._rate)))


class DrumStage:
    def __init__(self, rate: int, settings: Settings) -> None:
        self._spectrum = DrumSpectrum(rate)
        if settings.kit:
            self._listener = OwnKitListener(find_kit(settings.kit), settings.sensitivity, LIVE_WAIT_FRAMES)
        else:
            self._listener = KitListener(load_weights("drums"), settings.sensitivity)
        self._frames = 0
        self._latest_hit = -np.inf
        self._sounding: dict[int, NoteOn] = {}
        self._skipped = 0.0

    @property
    def seconds(self) -> float:
        return self._spectrum.seconds + self._skipped

    @property
    def needed(self) -> int:
        return self._spectrum.needed_for(self._frames)

    @property
    def sounding(self) -> Iterable[NoteOn]:
        return self._sounding.values()

    @property
    def playing(self) -> bool:
        """Whether there has been a hit lately."""
        return self.seconds - self._latest_hit < _PLAYING_SECONDS

    def process(self, block: np.ndarray) -> list[Event]:
        return list(self._hear(self._spectrum.process(block)))

    def skip(self, seconds: float) -> list[Event]:
        events = self._release()
        self._skipped += seconds
        return events

    def flush(self) -> list[Event]:
        return list(self._hear(self._spectrum.flush())) + self._release()

    def _hear(self, levels: np.ndarray) -> Iterator[Event]:
        for row in range(len(levels)):
            hits = self._listener.process(levels[row : row + 1])
            if hits or self._sounding:
                yield from self._events(hits, self._spectrum.completed_at(self._frames) + self._skipped)
            self._frames += 1

    def _events(self, hits: list[Hit], emitted: float) -> Iterator[Event]:
        for hit in hits:
            time = hit.time + self._skipped
            if time >= emitted:  # the silence after the end has no hits of its own
                continue
            if hit.key in self._sounding:
                yield self._end(hit.key, time, emitted)
            self._sounding[hit.key] = NoteOn(time, hit.key, DRUMS, emitted, hit.velocity)
            self._latest_hit = time
            yield self._sounding[hit.key]
        for key in [key for key, on in self._sounding.items() if on.time + HIT_SECONDS <= emitted]:
            yield self._end(key, emitted, emitted)

    def _release(self) -> list[Event]:
        return [self._end(key, self.seconds, self.seconds) for key in sorted(self._sounding)]

    def _end(self, key: int, time: float, emitted: float) -> NoteOff:
        on = self._sounding.pop(key)
        return NoteOff(min(time, on.time + HIT_SECONDS), key, DRUMS, emitted)
