"""From the tracker's beliefs to note events, with velocity, bends and an instrument."""

from collections import deque
from collections.abc import Callable

from ...core.instruments import Instrument
from ...core.notes import Bend, Event, NoteOff, NoteOn
from ...core.pitch import LOWEST
from ...core.settings import Settings
from ..naming.follower import NoteTimbre, TimbreFollower
from ..naming.labeller import LiveLabeller
from ..naming.scorer import InstrumentScorer
from ..spectrum.cqt import FRAME_SECONDS
from ..tracking.decoder import Change, Decoder, Rules
from ..tracking.expression import Bender, level, velocity
from ..tracking.network import AGES
from ..tracking.tracker import FrameAnalysis

_MAINS_PITCHES = (31, 34, 35)  # the notes nearest 50 and 60 Hz
_FAINT_PEAK = 10 ** (-42 / 10)


class NoteAssembler:
    """`finished`, if given, gets each note's NoteOn and whole timbre when it ends."""

    def __init__(
        self,
        rules: Rules,
        settings: Settings,
        orchestra: tuple[Instrument, ...],
        analysed: tuple[Instrument, ...],
        finished: Callable[[NoteOn, NoteTimbre], None] | None = None,
    ) -> None:
        self._decoder, self._bends, self._finished = Decoder(rules, settings), settings.bends, finished
        self._timbres, self.scorer = TimbreFollower(orchestra, analysed), InstrumentScorer(orchestra, settings.method)
        self.labeller = LiveLabeller(self.scorer)
        self._recent: deque[FrameAnalysis] = deque(maxlen=AGES)
        self._benders: dict[int, Bender] = {}
        self.sounding: dict[int, NoteOn] = {}
        """By pitch."""
        self.skipped = 0.0
        """Seconds of lost audio, added to every time."""

    @property
    def levels(self) -> dict[int, float]:
        """The level of each sounding pitch in the latest frame, in dB from full scale."""
        return {pitch: level(pitch - LOWEST, self._recent[-1]) for pitch in self.sounding}

    def process(self, frame: FrameAnalysis) -> list[Event]:
        self._recent.append(frame)
        if self.sounding:
            self._timbres.process(frame)
        events: list[Event] = []
        emitted = frame.emitted + self.skipped
        for change in self._decoder.process(frame.belief):
            time, pitch = min(change.time * FRAME_SECONDS + self.skipped, emitted), LOWEST + change.key
            if change.on and not _is_hum(pitch, frame) and time < emitted:
                events.append(self._begin(change, time, emitted))
            elif pitch in self.sounding:
                events.append(self._end(pitch, time, emitted))
        for pitch, bender in self._benders.items():
            if (semitones := bender.process(frame)) is not None:
                on = self.sounding[pitch]
                events.append(Bend(max(on.time, emitted - 2 * FRAME_SECONDS), pitch, on.instrument, emitted, semitones))
        return events

    def release(self, seconds: float) -> list[Event]:
        """End every note, `seconds` into the audio that was heard."""
        return [self._end(pitch, seconds + self.skipped, seconds + self.skipped) for pitch in sorted(self.sounding)]

    def _begin(self, change: Change, time: float, emitted: float) -> NoteOn:
        age, pitch = max(1, round(self._decoder.now - change.time)), LOWEST + change.key
        since_onset = list(self._recent)[-age:]
        self._timbres.begin(change.key, since_onset)
        name = self.labeller.name(pitch, time, self._timbres.sound(change.key))
        self.sounding[pitch] = NoteOn(time, pitch, name, emitted, velocity(change.key, since_onset))
        if self._bends:
            self._benders[pitch] = Bender(change.key, age, since_onset[-1])
        return self.sounding[pitch]

    def _end(self, pitch: int, time: float, emitted: float) -> NoteOff:
        on, sound = self.sounding.pop(pitch), self._timbres.end(pitch - LOWEST)
        self._benders.pop(pitch, None)
        self.labeller.learn(pitch, time, sound)
        if self._finished:
            self._finished(on, sound)
        return NoteOff(max(time, on.time), pitch, on.instrument, emitted)


def _is_hum(pitch: int, frame: FrameAnalysis) -> bool:
    """Levels are relative, so hum alone looks like a loud note. At this level and pitch no one would hear it."""
    return pitch in _MAINS_PITCHES and frame.peak < _FAINT_PEAK
