"""Why a recording gave no notes."""

from typing import NamedTuple

import numpy as np

from ...core.kit import wants_drums, wants_pitches
from ...core.pitch import pitch_name
from ...core.settings import Settings
from ..recording import Recording
from .drum_hits import hear_kit

_SHORTEST_SECONDS = 0.1
_SILENT_DB = -66.0
_FRAME_SECONDS = 0.1
_NEIGHBOURHOOD = 32  # bins, of 10 Hz each
_TONE_HERTZ = (80, 5000)
_PROMINENCE = 100.0
"""How many times the median power of its neighbourhood makes a bin a tone. Noise stays under 25."""
_TONAL_SHARE = 0.05


class _Survey(NamedTuple):
    peak_db: float
    tonal_share: float
    """Of the frames that are not silent."""


def why_no_notes(recording: Recording, settings: Settings, *, live: bool = False) -> str:
    """The cause and the remedy, in one line, for a recording in which these settings found nothing."""
    survey = _survey(recording)
    if recording.seconds < _SHORTEST_SECONDS:
        return "the recording is too short to hold a note; check that it is the right file"
    if survey.peak_db < _SILENT_DB:
        return "the recording is silent; check the input that it was made from, and its level"
    if not wants_drums(settings, live=live) and hear_kit(recording, Settings(kit=settings.kit)):
        remedy = "use --drums in place of --no-drums" if settings.drums is False else "add --drums"
        return f"the recording holds drums, which were left out; {remedy}"
    if not wants_pitches(settings):
        kit = f"sound of the kit {settings.kit}" if settings.kit else "drum kit"
        return f"no {kit} was heard, and drums were the only instrument asked for; leave out --instruments"
    if survey.tonal_share < _TONAL_SHARE:
        return "the recording holds only noise, with no pitch in it; record closer to the instrument"
    usual = Settings()
    if (settings.lowest, settings.highest) != (usual.lowest, usual.highest):
        span = f"{pitch_name(settings.lowest)} to {pitch_name(settings.highest)}"
        return f"no pitch from {span} was heard; widen --lowest and --highest"
    return "the recording holds hum or noise, but no clear note; record closer, or try a higher --sensitivity"


def _survey(recording: Recording) -> _Survey:
    size = round(_FRAME_SECONDS * recording.rate)
    pending = np.zeros((0, recording.channels), np.float32)
    peak, heard, tonal = 0.0, 0, 0
    for block in recording.blocks():
        pending = np.concatenate((pending, np.nan_to_num(block, posinf=0, neginf=0)))
        whole = len(pending) // size * size
        frames = pending[:whole].T.reshape(-1, size)
        pending = pending[whole:]
        frames = frames - frames.mean(axis=1, keepdims=True)
        peaks = np.abs(frames).max(axis=1)
        audible = frames[peaks > 10 ** (_SILENT_DB / 20)]
        peak = max(peak, peaks.max(initial=0))
        heard += len(audible)
        tonal += np.count_nonzero(_hold_tones(audible))
    return _Survey(20 * np.log10(peak + 1e-20), tonal / max(heard, 1))


def _hold_tones(frames: np.ndarray) -> np.ndarray:
    """For each frame, whether some frequency stands far above those around it."""
    low, high = (round(hertz * _FRAME_SECONDS) for hertz in _TONE_HERTZ)
    power = np.abs(np.fft.rfft(frames * np.hanning(frames.shape[1]))[:, low:high]) ** 2
    groups = power.shape[1] // _NEIGHBOURHOOD
    power = power[:, : groups * _NEIGHBOURHOOD].reshape(len(frames), groups, _NEIGHBOURHOOD)
    return (power.max(axis=2) > _PROMINENCE * np.median(power, axis=2)).any(axis=1)
