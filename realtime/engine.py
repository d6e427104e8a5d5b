"""The streaming engine: audio blocks in, note events out."""

from collections.abc import Iterable

import numpy as np

from ..core.errors import SostenutoError
from ..core.instruments import orchestra
from ..core.notes import Event, NoteOn
from ..core.settings import METHODS, Settings
from .events.assembler import NoteAssembler
from .tracking.decoder import live_rules
from .tracking.tracker import FrameAnalysis, PitchTracker


class Engine:
    """Hears notes in a stream of audio at `rate` samples a second.

    The events depend on the samples alone, not on how they are cut into blocks. All compiling and loading
    happens here, so that `process` is quick from its first call. Use an engine from one thread at a time.
    """

    def __init__(self, rate: int, settings: Settings | None = None) -> None:
        settings = settings or Settings()
        if settings.method not in METHODS:
            raise SostenutoError(f"the method {settings.method} cannot run live; choose from {', '.join(METHODS)}")
        models = orchestra(settings.instruments)
        self._rate, self._settings, self._models = rate, settings, models
        self._start()
        self._warm_up()
        self._start()

    def _start(self) -> None:
        settings = self._settings
        self._tracker = PitchTracker(self._rate, settings, self._models)
        self._assembler = NoteAssembler(live_rules(settings), settings, self._models, self._tracker.instruments)

    def _warm_up(self) -> None:
        """Hear one note in stereo, which loads or compiles every kernel."""
        time = np.arange(round(0.25 * self._rate)) / self._rate
        tone = np.sum([0.1 / h * np.sin(2 * np.pi * 440 * h * time) for h in (1, 2, 3)], axis=0)
        self.process(np.stack([tone, tone], axis=1))
        self.flush()

    @property
    def seconds(self) -> float:
        """How much audio has been taken in or skipped."""
        return self._tracker.seconds + self._assembler.skipped

    @property
    def sounding(self) -> list[NoteOn]:
        """The notes that are on, the lowest first."""
        return sorted(self._assembler.sounding.values(), key=lambda note: note.pitch)

    @property
    def instruments(self) -> dict[str, float]:
        """The instruments heard lately, with their shares of the music."""
        return self._assembler.labeller.heard

    @property
    def levels(self) -> dict[int, float]:
        """The level of each sounding pitch now, in dB from full scale."""
        return self._assembler.levels

    def process(self, block: np.ndarray) -> list[Event]:
        """Take samples shaped (samples,) or (samples, channels), and return the events that they settle."""
        return self._write(self._tracker.process(block))

    def skip(self, seconds: float) -> list[Event]:
        """Account for audio that was lost, so that later times stay true. Sounding notes end where it began."""
        events = self._assembler.release(self._tracker.seconds)
        self._assembler.skipped += seconds
        return events

    def flush(self) -> list[Event]:
        """End the stream: report a note that had only just begun, and release every note."""
        return self._write(self._tracker.flush()) + self._assembler.release(self._tracker.seconds)

    def _write(self, frames: Iterable[FrameAnalysis]) -> list[Event]:
        return [event for frame in frames for event in self._assembler.process(frame)]
