"""From the evidence to a grid: choose among the tracks of beats, bar the winner, and name the key."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit, logsumexp

from ...core.grid import LONGEST_BEAT, Grid
from ...core.keys import KEYS
from ...core.metres import Metre
from . import bars, beats
from .bars import PLACES, Verdict
from .chroma import CHROMA_STEP, FRAME_RATE
from .features import attack_contrast
from .key import has_key, key_evidence
from .sections import Section

_SILENT = 1e-9  # as a mean square: -90 dB
_QUIET, _FADING = 1e-4, 1e-2  # of the loud parts' power
_LEAST_BEATS = 6
_LEAST_PULSE = 0.3
_BRIEF_SECONDS, _LEAST_ATTACK_CONTRAST = 15, 2.6
"""A brief stretch of noise may seem to pulse by chance, so a brief recording must have clear attacks."""
_FIT_WEIGHT, _METRE_WEIGHT, _FRAME_DOWNBEAT_WEIGHT = 0.8, 0.6, 0.4
_USUAL_TEMPO, _OCTAVE_COST = 115, 0.1
_SWITCH_COST = 12.0  # in seconds times merit
_LEAST_COMPOUND, _SIX_EIGHT_ODDS = 0.2, 3.0
"""The bar network has heard few compound metres, and leans to four beats a bar."""


class _Beats(NamedTuple):
    times: np.ndarray
    compound: np.ndarray
    places: np.ndarray
    """Log likelihoods, (beats, PLACES)."""


def find_grid(sections: Iterable[Section], metre: Metre | None, key: str | None) -> Grid:
    """A `metre` or `key` that is given is kept, and the metre also helps to choose the beats."""
    found: list[_Beats] = []
    keys, start = np.zeros(len(KEYS)), 0.0
    for section in sections:
        if section.power.max() > _SILENT:
            if has_key(section.chroma[_audible(section.power)[::CHROMA_STEP]]):
                keys += key_evidence(section.chroma)
            if own := _beats_of(section, metre):
                found.append(own._replace(times=own.times + start))
        start += len(section.beat) / FRAME_RATE
    key = key or (KEYS[keys.argmax()] if keys.any() else None)
    if not found:
        return Grid(metre=str(metre) if metre else None, key=key)
    times, compound, places = _bridged(found)
    metre = metre or _likeliest_metre(places, compound)
    downbeats = times[bars.downbeats(_bar_evidence(places, metre.beats))]
    return Grid(tuple(times), tuple(downbeats), str(metre), key)


def _audible(power: np.ndarray, share: float = _QUIET) -> np.ndarray:
    return power > share * np.percentile(power, 98)


def _playing(power: np.ndarray) -> tuple[float, float]:
    """The seconds from the first sound until the last one dies away. A quiet ending counts while notes are struck."""
    struck = power > 2 * np.roll(power, 3)
    times = np.flatnonzero(_audible(power, _FADING) | (_audible(power) & struck)) / FRAME_RATE
    return times[0], times[-1]


def _beats_of(section: Section, metre: Metre | None) -> _Beats | None:
    first, last = _playing(section.power)
    accents = section.accents[round(first * FRAME_RATE) : round(last * FRAME_RATE) + 1]
    if last - first < _BRIEF_SECONDS and attack_contrast(accents) < _LEAST_ATTACK_CONTRAST:
        return None
    tracks = [track[(track > first - 0.07) & (track < last)] for track in beats.candidates(section.beat)]
    tracks = [track for track in tracks if len(track) >= _LEAST_BEATS]
    if not tracks:
        return None
    seconds = np.arange(np.ceil(last) + 1)
    merits = [np.interp(seconds, track, _merit(track, section, metre)) for track in tracks]
    track = beats.steadied(_spliced(tracks, np.array(merits).T), section.beat)
    verdict = bars.judge(track, section.accents, section.chroma)
    if verdict.pulse.mean() < _LEAST_PULSE:
        return None
    frames = np.round(track * FRAME_RATE).astype(int)
    odds = logit(np.clip(section.downbeat[frames] / (section.beat[frames] + 0.02), 0.03, 0.9))
    places = verdict.places.copy()
    for classes in PLACES.values():
        places[:, classes.start] += _FRAME_DOWNBEAT_WEIGHT * (odds - odds.mean())
    return _Beats(np.maximum(beats.polished(track, section.beat), 0), verdict.compound, places)


def _merit(track: np.ndarray, section: Section, metre: Metre | None) -> np.ndarray:
    """For each beat, by both networks."""
    verdict = bars.judge(track, section.accents, section.chroma)
    merit = _FIT_WEIGHT * verdict.fit + beats.support(track, section.beat)
    merit -= _OCTAVE_COST * np.log2(np.median(np.diff(track)) * _USUAL_TEMPO / 60) ** 2
    return merit + _METRE_WEIGHT * verdict.fit**0.3 * _agrees(verdict, metre) if metre else merit


def _agrees(verdict: Verdict, metre: Metre) -> np.ndarray:
    """The chance that the beats divide and group as the metre says."""
    triple = np.exp(verdict.places[:, PLACES[3]]).sum(axis=1)
    dotted = expit(logit(verdict.compound) - logit(_LEAST_COMPOUND))
    divides = dotted if metre.compound else 1 - dotted
    return divides * {2: 1 - triple, 3: triple, 4: 1 - triple}.get(metre.beats, 1)


def _spliced(tracks: list[np.ndarray], merits: np.ndarray) -> np.ndarray:
    """The best track throughout, unless another is much better for long, as after a change of tempo.

    `merits` is (seconds, tracks).
    """
    periods = np.log2([np.median(np.diff(track)) for track in tracks])
    octave_apart = np.abs(np.abs(periods[:, None] - periods) - 1) < 0.08  # half time is a feel, not a new tempo
    switching = _SWITCH_COST * np.where(octave_apart, 5, 1 - np.eye(len(tracks)))
    totals, came_from = merits[0], np.zeros(merits.shape, int)
    for second in range(1, len(merits)):
        routes = totals[:, None] - switching
        came_from[second], totals = routes.argmax(axis=0), routes.max(axis=0) + merits[second]
    chosen = np.full(len(merits), totals.argmax())
    for second in range(len(merits) - 1, 0, -1):
        chosen[second - 1] = came_from[second, chosen[second]]
    times = np.sort(np.concatenate([track[chosen[track.astype(int)] == n] for n, track in enumerate(tracks)]))
    return times[np.diff(times, prepend=-1) > 0.6 * 60 / beats.FASTEST]


def _bridged(found: list[_Beats]) -> _Beats:
    """The sections as one. Beats carry on across what had no pulse, and none is counted twice at a seam."""
    whole = found[0]
    for following in found[1:]:
        period = np.median(np.diff(whole.times[-9:]))
        following = _Beats(*(column[following.times > whole.times[-1] + period / 2] for column in following))
        whole = _Beats(*map(np.concatenate, zip(whole, following)))
    gaps = np.diff(whole.times)
    counts = np.where(gaps > min(LONGEST_BEAT, 3 * np.median(gaps)), np.round(gaps / np.median(gaps)), 1).astype(int)
    known = np.concatenate(([0], np.cumsum(counts)))
    places = np.zeros((known[-1] + 1, whole.places.shape[1]))
    places[known] = whole.places
    return _Beats(np.interp(np.arange(len(places)), known, whole.times), whole.compound, places)


def _likeliest_metre(places: np.ndarray, compound: np.ndarray) -> Metre:
    duple, triple = (bars.best_bars(_bar_evidence(places, length))[1] for length in (2, 3))
    length, dotted = 3, compound.mean() > _LEAST_COMPOUND
    if duple >= triple:
        in_two, in_four = (np.exp(places[:, PLACES[each]]).sum() for each in (2, 4))
        length = 2 if in_two * (_SIX_EIGHT_ODDS if dotted else 1) > in_four else 4
    return Metre(3 * length, 8) if dotted else Metre(length, 4)


def _bar_evidence(places: np.ndarray, length: int) -> np.ndarray:
    """(beats, length). Two bars of two are much like a bar of four, so each lends the other its evidence."""
    two, four = places[:, PLACES[2]], places[:, PLACES[4]]
    if length == 2:
        return np.logaddexp(two, np.logaddexp(four[:, :2], four[:, 2:]))
    if length == 3:
        return places[:, PLACES[3]]
    if length == 4:
        return np.logaddexp(four, np.tile(two, 2) - np.log(2))
    firsts = [classes.start for classes in PLACES.values()]
    evidence = np.zeros((len(places), length))
    evidence[:, 0] = (
        np.subtract(logsumexp(places[:, firsts], axis=1), logsumexp(np.delete(places, firsts, 1), axis=1)) + 1
    )
    return evidence
