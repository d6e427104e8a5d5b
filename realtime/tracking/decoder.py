"""Decide from the tracker's beliefs when notes begin and end. Times are in frames: frame t ends at t + 1."""

from typing import NamedTuple

import numpy as np

from ...core.instruments import Instrument
from ...core.kernels.arithmetic import fast_log, larger, within
from ...core.kernels.compiler import Records, f32, flag, i64, in_place, subroutine
from ...core.pitch import LOWEST, PITCHES
from ...core.settings import Settings
from .network import AGES, GLIDED, SOUNDS, Belief
from .rules import Rules

REACH = 2
"""The semitones over which a sound may be shared among keys, as it bends or lies between two."""

_SHORTEST_REPEAT = 5.5  # between two onsets of one pitch
_SHORTEST_NOTE = 4.0
_TWO_NOTES = 1.5
_JOIN = 6.0  # a note that ends so near a neighbour's onset ends on it
_SLIDE_FRAMES = 8  # for which a note that has just slid to a key is not asked to sound there
_CLAIM_FRAMES = 6  # for which a key that seemed to begin is remembered
_PERHAPS_GLIDED = 0.12  # which is enough where the slide itself has been followed
_BORROWED_FRAMES, _TRACE = 30, 0.1  # for which a note may sound less surely than this on its own key
_OLD_NOTE = 200
_NEVER = -1000
_PARTIAL_INTERVALS, _HIGH_PARTIAL = (12, 19, 24, 31, 34), 31
_DOUBT_PER_SEMITONE, _MOST_DOUBT = 1.0, 5.0  # in log odds, outside the named instruments' ranges

_NOTHING, _ENDS, _STRUCK, _RESCUED = range(4)
_KEY = np.dtype(
    [
        ("on", np.bool_),
        ("onset", np.float64),  # the latest that has been dealt with
        ("offset", np.float64),
        ("doubt", np.float64),
        ("sounding", np.float64),
        ("begun", np.float64),  # the chance of an onset since `onset`
        ("age", np.float64),
        ("vagueness", np.float64),  # the age's standard deviation
        ("began", np.float64),  # when its latest note seems to have begun, dealt with or not
        ("unlikely", np.int64),  # frames since an onset was last likely
        ("glided", np.float64),
        ("faded", np.int64),  # frames for which the key itself has not sounded
        ("quiet", np.int64),  # … and neither has a free key near it
        ("loud", np.int64),  # frames for which it has surely sounded, though it is not on
        ("held", np.int64),  # the latest frame in which its note was found off the key
        ("found_at", np.int64),  # … and the key that was nearest then
        ("due", np.int64),
    ],
    align=True,
)


class Change(NamedTuple):
    key: int
    """The pitch's index."""
    on: bool
    time: float
    glided_from: int | None = None
    """The key whose note arrives here with no new attack. That key is now off, and gets no Change of its own."""


class Decoder:
    """`orchestra` holds the instruments that the user has named, if any."""

    def __init__(self, rules: Rules, settings: Settings, orchestra: tuple[Instrument, ...] = ()) -> None:
        self._rules, self._monophonic = rules, settings.monophonic
        self._packed_rules = np.array([rules], [(name, np.float64) for name in Rules._fields])
        self._lowest, self._highest = settings.lowest - LOWEST, settings.highest - LOWEST
        self._keys = np.zeros(PITCHES, _KEY)
        self._keys["onset"] = -AGES - _SHORTEST_REPEAT
        self._keys["unlikely"] = _CLAIM_FRAMES
        self._sounding, self._quiet = self._keys["sounding"], self._keys["quiet"]  # a record is slow to read
        if orchestra:
            pitches = LOWEST + np.arange(PITCHES)
            outside = np.min([np.maximum(model.low - pitches, pitches - model.high) for model in orchestra], axis=0)
            self._keys["doubt"] = np.clip(_DOUBT_PER_SEMITONE * outside, 0, _MOST_DOUBT)
        self.now = 0

    def process(self, belief: Belief) -> list[Change]:
        self.now += 1
        keys = self._keys
        _read(belief.pitches, belief.odds, self.now, self._lowest, self._highest, keys)
        if not _find_due(self._packed_rules, keys, self.now):
            return []
        due = sorted(np.flatnonzero(keys["due"]).tolist(), key=lambda key: -keys[key]["begun"] - keys[key]["sounding"])
        changes = [change for key in due if keys[key]["due"] != _ENDS for change in self._begin(key)]
        return changes + [self._release(key) for key in due if keys[key]["due"] == _ENDS and keys[key]["on"]]

    def is_heard(self, key: int) -> bool:
        """Whether a note's sound is there in this frame."""
        return self._quiet[key] <= 0

    def is_fading(self, key: int) -> bool:
        """Whether the tracker does not hear a note on its key."""
        return self._sounding[key] < self._rules.release

    def hold(self, key: int, found_at: int) -> None:
        """Keep a note on for now, since its sound has been found off the key, nearest to `found_at`."""
        own = self._keys[key]
        own["quiet"], own["held"], own["found_at"] = min(0, own["quiet"]), self.now, found_at

    def renew(self, key: int) -> Change:
        """Begin a new note where one has slid to."""
        self._keys[key]["onset"] = self.now - 1
        return Change(key, True, self.now - 1, key)

    def move(self, key: int, to: int) -> bool:
        """Carry a note whose pitch is sliding over to another key, unless that is taken."""
        old, new = self._keys[key], self._keys[to]
        if new["on"] or not self._lowest <= to <= self._highest:
            return False
        old["on"], new["on"], new["onset"] = False, True, max(old["onset"], new["onset"])
        new["faded"], new["quiet"], new["loud"] = 0, -_SLIDE_FRAMES, 0
        new["held"], new["found_at"] = old["held"], to
        return True

    def drop(self, key: int) -> None:
        """Turn a key off, since its note has been ended or refused elsewhere."""
        self._end(key, self.now)

    def _begin(self, key: int) -> list[Change]:
        own, struck = self._keys[key], self._keys[key]["due"] == _STRUCK
        timed = struck or own["begun"] > 0.2
        age = max(0.0, own["age"] - self._rules.softness * own["vagueness"]) + 0.5
        time = max(0.0, self.now - (age if timed else self._rules.rescue_frames + 3))
        if self._is_echo(key, time):
            return []
        rival = self._rival(key)
        if rival is not None and self._keeps_the_line(rival, key, time, struck=struck):
            own["onset"] = time
            return []
        source = self._sliding_to(key) if own["glided"] > _PERHAPS_GLIDED else None
        if source is None and (own["glided"] > 0.5 or not timed):
            source = self._glide_source(key)
        replaced = [other for other in self._near(key) if self._keys[other]["faded"] and other not in (source, rival)]
        ended = dict.fromkeys([*replaced, *(other for other in (key, rival) if other is not None)])
        changes = [self._end(other, time) for other in ended if self._keys[other]["on"] and other != source]
        if source is not None:
            time = self._end(source, time).time
        free_from = self._keys["offset"].max() if self._monophonic else min(own["offset"], self.now - 1)
        own["on"], own["onset"] = True, max(time, free_from)
        own["faded"] = own["quiet"] = own["loud"] = 0
        own["held"] = _NEVER
        return [*changes, Change(key, True, float(own["onset"]), source)]

    def _release(self, key: int) -> Change:
        own = self._keys[key]
        held_in_vain = own["held"] > self.now - own["faded"] and own["faded"] - own["quiet"] < _SLIDE_FRAMES
        silent = own["faded"] if held_in_vain else own["quiet"]
        time = max(self.now - silent + self._rules.ring, own["onset"] + _SHORTEST_NOTE)
        followers = (self._keys[other]["onset"] for other in self._near(key))
        joined = next(
            (onset for onset in followers if abs(onset - time) < _JOIN and onset > own["onset"] + _JOIN), time
        )
        return self._end(key, min(self.now, joined))

    def _end(self, key: int, time: float) -> Change:
        own = self._keys[key]
        own["on"], own["offset"], own["loud"] = False, max(time, own["onset"] + 1), 0
        return Change(key, False, float(own["offset"]))

    def _near(self, key: int) -> list[int]:
        """The other keys within reach that are on."""
        others = range(max(0, key - REACH), min(PITCHES, key + REACH + 1))
        return [other for other in others if other != key and self._keys[other]["on"]]

    def _is_echo(self, key: int, time: float) -> bool:
        """A sound between two keys raises both. The second counts only if the two together are too sure for one."""
        own = self._keys[key]
        for other in (self._keys[other] for other in self._near(key) if abs(other - key) == 1):
            together = abs(time - other["onset"]) < _SHORTEST_NOTE + 2
            if together and own["sounding"] + other["sounding"] < _TWO_NOTES and other["sounding"] > self._rules.echo:
                return True
        return False

    def _rival(self, key: int) -> int | None:
        """The other note that is on, where only one may be."""
        others = np.flatnonzero(self._keys["on"]).tolist() if self._monophonic else []
        return next((other for other in others if other != key), None)

    def _keeps_the_line(self, rival: int, key: int, time: float, *, struck: bool) -> bool:
        as_fresh = time - self._keys[rival]["onset"] < _SHORTEST_REPEAT
        return (as_fresh or not struck) and self._keys[rival]["sounding"] >= 0.7 * self._keys[key]["sounding"]

    def _sliding_to(self, key: int) -> int | None:
        """The note that has just been found off its own key, and near this one."""
        keys = self._keys
        sliding = keys["on"] & (keys["held"] >= self.now - _SLIDE_FRAMES) & (abs(keys["found_at"] - key) <= REACH)
        return min(np.flatnonzero(sliding).tolist(), key=lambda other: abs(other - key), default=None)

    def _glide_source(self, key: int) -> int | None:
        """The note that has moved here: the key's own if it was carried over, or a near one that is giving way."""
        if self._keys[key]["on"]:
            return key
        yielding = [
            other for other in self._near(key) if self._keys[other]["sounding"] < self._keys[key]["sounding"] - 0.1
        ]
        return min(yielding, key=lambda other: self._keys[other]["sounding"], default=None)


@in_place
def _read(pitches: np.ndarray, odds: np.ndarray, now: int, lowest: int, highest: int, keys: Records) -> None:
    for p in range(PITCHES):
        keys[p].sounding = keys[p].begun = 0
        keys[p].unlikely += 1
    for row in range(len(pitches)):
        key, begun, age, square = keys[pitches[row]], 1e-9, 0.0, 0.0
        if lowest <= pitches[row] <= highest:
            for frames in range(AGES):
                if frames + 1 <= now - key.onset - _SHORTEST_REPEAT:
                    begun, age = begun + odds[row, frames], age + frames * odds[row, frames]
                    square += frames * frames * odds[row, frames]
            key.sounding, key.begun, key.age, key.glided = odds[row, SOUNDS], begun, age / begun, odds[row, GLIDED]
            key.vagueness = np.sqrt(larger(0.0, square / begun - key.age * key.age))
            key.began = now - key.age if begun > 0.1 else key.onset
            if begun > 0.6:
                key.unlikely = 0


@subroutine
def _log_odds(chance: float) -> float:
    chance = within(chance, 1e-6, 0.9995)
    return fast_log(f32(chance / (1 - chance)))


@subroutine
def _partial_cost(keys: Records, p: int, rules: Records, entering: bool) -> float:
    """What a key must pay for lying on a partial of a surer note; if it is `entering`, of one that begins with it."""
    cost = 0.0
    for interval in _PARTIAL_INTERVALS:
        if p >= interval:
            lower = keys[p - interval]
            together = not entering or abs(lower.began - keys[p].began) < _SHORTEST_NOTE
            if together and lower.sounding > keys[p].sounding:
                cost = rules.partial_cost if interval < _HIGH_PARTIAL else rules.high_partial_cost
    return cost


@subroutine
def _is_struck(keys: Records, p: int, rules: Records) -> bool:
    """A pitch between two keys divides its chance between them; the likelier one gets both parts."""
    key, shared, contested = keys[p], 0.0, False
    for other in (p - 1, p + 1):
        if 0 <= other < PITCHES:
            contested |= keys[other].unlikely < _CLAIM_FRAMES and not keys[other].on
            weaker = keys[other].begun + keys[other].sounding <= key.begun + key.sounding
            if weaker and abs(keys[other].age - key.age) < _SHORTEST_NOTE:
                shared = larger(shared, keys[other].begun)
    if contested and key.age < rules.settled:
        return False
    chance = key.begun + shared if key.age >= rules.settled else key.begun
    needed = _log_odds(rules.onset) + rules.haste * larger(0.0, rules.wait - key.age) + key.doubt
    needed += rules.repeat_cost if key.on else rules.support * (rules.usual_sounding - _log_odds(key.sounding))
    needed += _partial_cost(keys, p, rules, flag(True))
    return key.age >= rules.earliest and _log_odds(chance) > needed


@subroutine
def _spare_sound(keys: Records, p: int, reach: int) -> float:
    """How surely the keys near this one sound without being notes."""
    total = 0.0
    for other in range(p - reach, p + reach + 1):
        if 0 <= other < PITCHES and other != p and not keys[other].on:
            total += keys[other].sounding
    return total


@subroutine
def _is_supported(keys: Records, p: int, rules: Records, now: int) -> bool:
    """A note may live on the sound of the keys beside it, or on a surer note's partials, but not for long."""
    key, needed = keys[p], _log_odds(rules.release)
    if now - key.onset > _OLD_NOTE and _partial_cost(keys, p, rules, flag(False)) > 0:
        needed += rules.lingering_cost
    gone = key.faded > _BORROWED_FRAMES and key.sounding < _TRACE
    return not gone and _log_odds(key.sounding + _spare_sound(keys, p, i64(REACH))) >= needed


@in_place
def _find_due(packed_rules: Records, keys: Records, now: int) -> bool:
    """Advance each key's counts, and mark those whose notes should begin or end."""
    rules, any_due = packed_rules[0], False
    for p in range(PITCHES):
        key = keys[p]
        key.due = _NOTHING
        if key.on:
            key.faded = key.faded + 1 if key.sounding < rules.release else 0
            supported = _is_supported(keys, p, rules, now)
            key.quiet = 0 if supported and key.quiet >= 0 else key.quiet + 1
            key.due = _ENDS if key.quiet >= rules.release_frames else _NOTHING
        else:
            sure = False
            if key.sounding > 0.45:  # it leads its neighbours
                needed = _log_odds(rules.rescue) + key.doubt + _partial_cost(keys, p, rules, flag(False))
                sure = _log_odds(key.sounding + _spare_sound(keys, p, i64(1))) > needed
            key.loud = key.loud + 1 if sure else 0
            key.due = _RESCUED if key.loud >= rules.rescue_frames else _NOTHING
        if key.begun > 0.1 and _is_struck(keys, p, rules):
            key.due = _STRUCK
        any_due |= key.due != _NOTHING
    return any_due
