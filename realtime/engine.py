"""The streaming engine: audio blocks in, note events out."""

from collections.abc import Iterable

import numpy as np

from ..core.errors import SostenutoError
from ..core.instruments import orchestra
from ..core.kernels.compiler import compiling
from ..core.kit import wants_drums, wants_pitches
from ..core.notes import Event, NoteOn
from ..core.settings import DRUMS, METHODS, Settings
from .drums.stage import DrumStage
from .events.assembler import NoteAssembler
from .tracking.rules import live_rules
from .tracking.tracker import FrameAnalysis, PitchTracker


class _PitchStage:
    """The pitched notes, behind the same methods as `DrumStage`."""

    def __init__(self, rate: int, settings: Settings) -> None:
        models = orchestra(settings.instruments)
        self._tracker = PitchTracker(rate, settings, models)
        self._assembler = NoteAssembler(live_rules(settings), settings, models, self._tracker.instruments)

    @property
    def seconds(self) -> float:
        return self._tracker.seconds + self._assembler.skipped

    @property
    def needed(self) -> int:
        return self._tracker.needed

    @property
    def sounding(self) -> Iterable[NoteOn]:
        return self._assembler.sounding.values()

    @property
    def instruments(self) -> dict[str, float]:
        return self._assembler.labeller.heard

    @property
    def levels(self) -> dict[int, float]:
        return self._assembler.levels

    def process(self, block: np.ndarray) -> list[Event]:
        return self._events(self._tracker.process(block))

    def skip(self, seconds: float) -> list[Event]:
        events = self._assembler.release(self._tracker.seconds)
        self._assembler.skipped += seconds
        return events

    def flush(self) -> list[Event]:
        return self._events(self._tracker.flush()) + self._assembler.release(self._tracker.seconds)

    def _events(self, frames: Iterable[FrameAnalysis]) -> list[Event]:
        return [event for frame in frames for event in self._assembler.process(frame)]


class Engine:
    """Hears notes, and the hits of a drum kit if the settings ask for them, in audio at `rate` samples a second.

    The events depend on the samples alone, not on how they are cut into blocks. All compiling and loading
    happens here, so that `process` is quick from its first call. Use an engine from one thread at a time.
    """

    def __init__(self, rate: int, settings: Settings | None = None) -> None:
        settings = settings or Settings()
        if settings.method not in METHODS:
            raise SostenutoError(f"the method {settings.method} cannot run live; choose from {', '.join(METHODS)}")
        self._rate, self._settings = rate, settings
        self._start()
        with compiling():
            self._warm_up()
        self._start()

    def _start(self) -> None:
        rate, settings = self._rate, self._settings
        self._drums = DrumStage(rate, settings) if wants_drums(settings, live=True) else None
        self._pitches = _PitchStage(rate, settings) if wants_pitches(settings) else None
        self._stages = [stage for stage in (self._drums, self._pitches) if stage]

    def _warm_up(self) -> None:
        """Hear one note in stereo, which loads or compiles every kernel."""
        time = np.arange(round(0.25 * self._rate)) / self._rate
        tone = np.sum([0.1 / h * np.sin(2 * np.pi * 440 * h * time) for h in (1, 2, 3)], axis=0)
        self.process(np.stack([tone, tone], axis=1))
        self.flush()

    @property
    def seconds(self) -> float:
        """How much audio has been taken in or skipped."""
        return self._stages[0].seconds

    @property
    def needed(self) -> int:
        """How many more samples it takes before `process` can give an event."""
        return min(stage.needed for stage in self._stages)

    @property
    def sounding(self) -> list[NoteOn]:
        """The notes and hits that are on, the lowest first."""
        return sorted((note for stage in self._stages for note in stage.sounding), key=lambda note: note.pitch)

    @property
    def instruments(self) -> dict[str, float]:
        """The instruments heard lately, with their shares of the music. A kit that plays counts as one player."""
        shares = self._pitches.instruments if self._pitches else {}
        if not (self._drums and self._drums.playing):
            return shares
        kit = 1 / (len(shares) + 1)
        return {name: share * (1 - kit) for name, share in shares.items()} | {DRUMS: kit}

    @property
    def levels(self) -> dict[int, float]:
        """The level of each sounding pitch now, in dB from full scale. Hits have none."""
        return self._pitches.levels if self._pitches else {}

    def process(self, block: np.ndarray) -> list[Event]:
        """Take samples shaped (samples,) or (samples, channels), and return the events that they settle."""
        return _merged(stage.process(block) for stage in self._stages)

    def skip(self, seconds: float) -> list[Event]:
        """Account for audio that was lost, so that later times stay true. Sounding notes end where it began."""
        return _merged(stage.skip(seconds) for stage in self._stages)

    def flush(self) -> list[Event]:
        """End the stream: report a note that had only just begun, and release every note."""
        return _merged(stage.flush() for stage in self._stages)


def _merged(streams: Iterable[list[Event]]) -> list[Event]:
    """In the order in which they would have come if the audio had arrived sample by sample."""
    return sorted((event for stream in streams for event in stream), key=lambda event: event.emitted)
