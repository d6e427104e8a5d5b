"""From the tracker's beliefs to note events, with velocity, bends and an instrument."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from ...core.instruments import Instrument
from ...core.notes import Bend, Event, NoteOff, NoteOn
from ...core.pitch import LOWEST
from ...core.settings import Settings
from ..naming.follower import NoteTimbre, TimbreFollower
from ..naming.labeller import LiveLabeller
from ..naming.scorer import InstrumentScorer
from ..spectrum.cqt import FRAME_SECONDS
from ..tracking.decoder import REACH, Change, Decoder
from ..tracking.expression import PATH_FRAMES, Bender, PitchFollower, level, velocity
from ..tracking.network import AGES
from ..tracking.rules import Rules
from ..tracking.tracker import FrameAnalysis, named

_MAINS_PITCHES = (31, 34, 35)  # the notes nearest 50 and 60 Hz
_LODGED_FRAMES = 10
_FAINT_PEAK = 10 ** (-42 / 10)


@dataclass
class _OpenNote:
    on: NoteOn
    follower: PitchFollower
    bender: Bender | None
    followed: int
    """The latest frame that the follower has had. Without bends, it has only those in which the note is in doubt."""
    lodged: int = 0
    """The frames for which it has been heard on a key that no bend can reach."""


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
        self._decoder, self._finished = Decoder(rules, settings, named(settings, orchestra)), finished
        self._bend_range = settings.bend_range if settings.bends else 0
        self._timbres, self.scorer = TimbreFollower(orchestra, analysed), InstrumentScorer(orchestra, settings.method)
        self.labeller = LiveLabeller(self.scorer)
        self._recent: deque[FrameAnalysis] = deque(maxlen=AGES + 4)
        self._notes: dict[int, _OpenNote] = {}
        """By the key at which each sounds now. A bent note has left the one that its events name."""
        self.skipped = 0.0
        """Seconds of lost audio, added to every time."""

    @property
    def sounding(self) -> dict[int, NoteOn]:
        """By pitch."""
        return {note.on.pitch: note.on for note in self._notes.values()}

    @property
    def levels(self) -> dict[int, float]:
        """The level of each sounding pitch in the latest frame, in dB from full scale."""
        return {note.on.pitch: level(key, self._recent[-1]) for key, note in self._notes.items()}

    def process(self, frame: FrameAnalysis) -> list[Event]:
        self._recent.append(frame)
        if self._notes:
            self._timbres.process(frame)
        events: list[Event] = []
        emitted = frame.emitted + self.skipped
        for change in self._decoder.process(frame.belief):
            events += self._apply(change, emitted)
        for key in list(self._notes):
            events += self._follow(key, emitted)
        return events

    def release(self, seconds: float) -> list[Event]:
        """End every note, `seconds` into the audio that was heard."""
        return [self._end(key, seconds + self.skipped, seconds + self.skipped) for key in sorted(self._notes)]

    def _apply(self, change: Change, emitted: float) -> list[Event]:
        key, source, time = change.key, change.glided_from, min(change.time * FRAME_SECONDS + self.skipped, emitted)
        if not change.on:
            return [self._end(key, time, emitted)] if key in self._notes else []
        events: list[Event] = []
        if source is not None and source in self._notes:
            if self._reaches(self._notes[source], key):
                self._notes[key] = self._notes.pop(source)
                self._notes[key].follower.arrive(key)
                return []
            events.append(self._end(source, time, emitted))
        if time < emitted and not _is_hum(LOWEST + key, self._recent[-1]):
            # A pitch cannot sound twice, so a note that has been bent away from this one makes room.
            for other in [other for other, note in self._notes.items() if note.on.pitch == LOWEST + key]:
                self._decoder.drop(other)
                events.append(self._end(other, time, emitted))
            events.append(self._begin(change, time, emitted))
        return events

    def _reaches(self, note: _OpenNote, key: int) -> bool:
        return abs(LOWEST + key - note.on.pitch) <= self._bend_range

    def _follow(self, key: int, emitted: float) -> list[Event]:
        """Bend a note, carry it through a slide, and begin another where it comes to rest out of reach."""
        decoder, note = self._decoder, self._notes.get(key)
        if note is None or not (note.bender or decoder.is_fading(key) or LOWEST + key != note.on.pitch):
            return []
        follower, offset, events = note.follower, note.follower.offset, []
        for back in range(min(decoder.now - note.followed, PATH_FRAMES), 0, -1):
            follower.process(self._recent[-back], decoder.now + 1 - back)
        note.followed = decoder.now
        if (fading := decoder.is_fading(key)) and follower.is_between_keys():
            decoder.hold(key, follower.key)
        if not decoder.is_heard(key):
            follower.offset = offset  # what it has just followed was some other sound
            return []
        if note.bender and (semitones := note.bender.process(follower)) is not None:
            time = max(note.on.time, emitted - 2 * FRAME_SECONDS)
            events.append(Bend(time, note.on.pitch, note.on.instrument, emitted, semitones))
        note.lodged = 0 if fading or self._reaches(note, key) else note.lodged + 1
        # A short step that no bend can make is left to the tracker, which times it better.
        carried = fading and (self._reaches(note, follower.key) or abs(follower.key - key) > REACH)
        if carried and follower.has_left(key, self._recent[-1]) and decoder.move(key, follower.key):
            self._notes[follower.key] = self._notes.pop(key)
        elif note.lodged >= (_LODGED_FRAMES if follower.is_moving() else 1):
            events += self._apply(decoder.renew(key), emitted)
        return events

    def _begin(self, change: Change, time: float, emitted: float) -> NoteOn:
        age, pitch = max(1, round(self._decoder.now - change.time)), LOWEST + change.key
        since_onset = list(self._recent)[-age:]
        self._timbres.begin(change.key, since_onset)
        name = self.labeller.name(pitch, time, self._timbres.sound(change.key))
        on = NoteOn(time, pitch, name, emitted, velocity(change.key, since_onset))
        follower = PitchFollower(change.key, self._decoder.now - age, since_onset[-1])
        bender = Bender(self._bend_range) if self._bend_range else None
        self._notes[change.key] = _OpenNote(on, follower, bender, self._decoder.now - 1)
        return on

    def _end(self, key: int, time: float, emitted: float) -> NoteOff:
        on = self._notes.pop(key).on
        timbre = self._timbres.end(on.pitch - LOWEST)
        self.labeller.learn(on.pitch, time, timbre)
        if self._finished:
            self._finished(on, timbre)
        return NoteOff(max(time, on.time), on.pitch, on.instrument, emitted)


def _is_hum(pitch: int, frame: FrameAnalysis) -> bool:
    """Levels are relative, so hum alone looks like a loud note. At this level and pitch no one would hear it."""
    return pitch in _MAINS_PITCHES and frame.peak < _FAINT_PEAK
