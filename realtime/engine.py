"""The streaming engine: audio blocks in, note events out."""

from collections.abc import Iterable

import numpy as np

from ..core.decoder import live_rules
from ..core.errors import SostenutoError
from ..core.instruments import orchestra
from ..core.listener import Heard, Listener
from ..core.notes import Event, NoteOn
from ..core.scribe import Scribe
from ..core.settings import METHODS, Settings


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
        for rehearsal in (True, False):
            self._listener = Listener(rate, settings, models)
            self._scribe = Scribe(live_rules(settings), settings, models, self._listener.instruments)
            if rehearsal:
                time = np.arange(round(0.25 * rate))[:, None] / rate
                self.process(sum(np.sin(2 * np.pi * 440 * h * time) * (0.1 / h, 0.1 / h) for h in (1, 2, 3)))  # pyright: ignore
                self.flush()

    @property
    def seconds(self) -> float:
        """How much audio has been taken in or skipped."""
        return self._listener.seconds + self._scribe.skipped

    @property
    def sounding(self) -> list[NoteOn]:
        """The notes that are on, the lowest first."""
        return sorted(self._scribe.sounding.values(), key=lambda note: note.pitch)

    @property
    def instruments(self) -> dict[str, float]:
        """The instruments heard lately, with their shares of the music."""
        return self._scribe.namer.heard

    def process(self, block: np.ndarray) -> list[Event]:
        """Take samples shaped (samples,) or (samples, channels), and return the events that they settle."""
        return self._write(self._listener.process(block))

    def skip(self, seconds: float) -> list[Event]:
        """Account for audio that was lost, so that later times stay true. Sounding notes end where it began."""
        events = self._scribe.release(self._listener.seconds)
        self._scribe.skipped += seconds
        return events

    def flush(self) -> list[Event]:
        """End the stream: report a note that had only just begun, and release every note."""
        return self._write(self._listener.flush()) + self._scribe.release(self._listener.seconds)

    def _write(self, frames: Iterable[Heard]) -> list[Event]:
        return [event for heard in frames for event in self._scribe.process(heard)]
