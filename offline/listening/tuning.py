"""A recording's tuning, settled before any of its notes."""

from ...core.settings import Settings
from ...realtime.tracking.tracker import PitchTracker
from ..recording import Recording

_ENOUGH_NOTES = 25
_POOR_INTONATION = 0.2  # semitones
_MOST_SOUNDING_FRAMES, _MOST_SECONDS = 1500, 60


def tuning_of(recording: Recording) -> float | None:
    """The semitones by which it lies above A = 440 Hz, or None where poor intonation could explain as much."""
    semitones = _of_first_notes(recording)
    return semitones if abs(semitones) > _POOR_INTONATION else None


def _of_first_notes(recording: Recording) -> float:
    """As the live engine would come to find."""
    tracker, semitones, sounding = PitchTracker(recording.rate, Settings(), ()), 0.0, 0
    for block in recording.blocks():
        for frame in tracker.process(block):
            semitones = frame.semitones
            if len(frame.belief.pitches):
                sounding += 1
            if tracker.notes_tuned >= _ENOUGH_NOTES or sounding >= _MOST_SOUNDING_FRAMES:
                return semitones
        if tracker.seconds > _MOST_SECONDS:
            break
    return semitones
