"""A drummer at a kit, recorded dry and in stereo, with every hit and beat labelled."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.signal import sosfilt

from ..music import grooves
from ..sounds import drum_machine, kits
from ..sounds.soundfonts import RATE

HIT = np.dtype([("time", "f8"), ("key", "i2"), ("velocity", "i2")])

_LEVELS = {kits.KICK: 0, kits.SNARE: 0, kits.STICK: -5, kits.CLAP: -4, kits.CLOSED: -11, kits.PEDAL: -13}
_LEVELS |= {kits.OPEN: -10, kits.CRASH: -7, kits.RIDE: -13, kits.BELL: -10, **dict.fromkeys(kits.TOMS, -2)}
_LEVELS |= {kits.TAMBOURINE: -12, kits.COWBELL: -11, kits.CONGA: -8, kits.SHAKER: -17}
"""The usual peak of each piece's hardest stroke, in dB."""
_HATS = (kits.CLOSED, kits.PEDAL, kits.OPEN)
_CYMBALS = (*_HATS, kits.CRASH, kits.RIDE, kits.BELL)
_PERCUSSION = (kits.TAMBOURINE, kits.TAMBOURINE, kits.COWBELL, kits.CONGA, kits.SHAKER, kits.CLAP)
_TIME_KEEPERS = {0: 0.35, kits.RIDE: 0.2, kits.LOW_TOM: 0.14, kits.MID_TOM: 0.03, kits.CRASH: 0.05}
_TIME_KEEPERS |= {kits.OPEN: 0.08, kits.TAMBOURINE: 0.11, kits.SHAKER: 0.04}
"""What may take the hi-hat's part, with the odds; 0 is nothing."""
_DAMPING = np.linspace(1, 0, RATE // 80, dtype=np.float32)
_LEVEL = 0.1


@dataclass(frozen=True)
class Performance:
    audio: np.ndarray
    """Float32, shaped (samples, 2), with a root mean square of 0.1."""
    hits: np.ndarray
    """Of type HIT, in order. The keys are those that `kits` names."""
    beat: float
    """Seconds for each beat."""
    beats: np.ndarray
    downbeats: np.ndarray
    style: str


def play(
    rng: np.random.Generator,
    data: Path,
    work: Path,
    seconds: float,
    *,
    held_out: bool = False,
    beat: float | None = None,
    metre: int | None = None,
    start: float = 0.0,
) -> Performance:
    """Play from a downbeat at `start` seconds. The drummer chooses the `beat` (seconds) and `metre` if need be."""
    hits, beat, groove = improvise(rng, data, work, seconds, held_out=held_out, beat=beat, metre=metre, start=start)
    beats = np.arange(start, seconds, beat)
    audio = render(rng, data, work, hits, seconds, held_out=held_out)
    return Performance(audio, hits, beat, beats, beats[:: groove.metre], groove.style)


def improvise(
    rng: np.random.Generator,
    data: Path,
    work: Path,
    seconds: float,
    *,
    held_out: bool = False,
    beat: float | None = None,
    metre: int | None = None,
    start: float = 0.0,
) -> tuple[np.ndarray, float, grooves.Groove]:
    """The hits that `play` would render, their beat, and the groove that they follow."""
    played = [groove for groove in grooves.load(data, work) if groove.held_out == held_out]
    groove = _choose(rng, played, beat, metre)
    beat = beat or groove.beat * rng.uniform(0.9, 1.1)
    beats = np.arange(start, seconds, beat)
    strokes = _arrange(rng, groove, [fill for fill in played if fill.style == "fill"], len(beats))
    hits = np.zeros(len(strokes), HIT)
    hits["time"] = np.maximum(start + strokes["beat"] * beat, 0)
    hits["key"], hits["velocity"] = strokes["key"], strokes["velocity"]
    return hits[hits["time"] < seconds - 0.01], beat, groove


def render(
    rng: np.random.Generator, data: Path, work: Path, hits: np.ndarray, seconds: float, *, held_out: bool = False
) -> np.ndarray:
    """Any `hits` on a kit that is put together, tuned and mixed at random. The audio is that of a `Performance`."""
    audio = np.zeros((2, round(seconds * RATE)), np.float32)
    for _, track, pan in tracks(rng, data, work, hits, seconds, held_out=held_out):
        audio[0] += np.float32(1 - pan) * track
        audio[1] += np.float32(1 + pan) * track
    return np.ascontiguousarray(audio.T) * np.float32(_LEVEL / max(audio.std(), 1e-6))


def tracks(
    rng: np.random.Generator, data: Path, work: Path, hits: np.ndarray, seconds: float, *, held_out: bool = False
) -> Iterator[tuple[int, np.ndarray, float]]:
    """What `render` mixes: each key of the hits with its sound, at its level, and its pan from -1 to 1."""
    shelf = [kit for kit in kits.load(data, work) if kit.held_out == held_out]
    whole = [kit for kit in shelf if kits.SNARE in kit.voices]
    weights = np.array([3.0 if kit.recorded else 1.0 for kit in whole])
    main = whole[rng.choice(len(whole), p=weights / weights.sum())]
    synthetic = 0.5 if main.electronic else 0.02
    cymbal_level, dynamic_range = rng.normal(0, 4), rng.uniform(0.9, 1.7)
    for key in np.unique(hits["key"]).tolist():
        if key in drum_machine.KEYS and rng.random() < max(synthetic, 0.2 if key in kits.TOMS else 0):
            voice = [drum_machine.stroke(rng, key)]
        else:
            voice = _voice(rng, main, shelf, key) or _voice(rng, main, kits.load(data, work), key)
        if rng.random() < 0.3:
            voice = _layered(voice, _voice(rng, main, shelf, key), rng.uniform(0.3, 1))
        if key in (kits.KICK, *kits.TOMS) and rng.random() < 0.25:
            voice = _layered(voice, [_buzz(rng)], 10 ** (rng.uniform(-42, -24) / 20))
        own = hits[hits["key"] == key]
        dampers = hits["time"][np.isin(hits["key"], _HATS)] if key in _HATS else np.zeros(0)
        track = _track(rng, voice, key, own, dampers, dynamic_range, round(seconds * RATE))
        gain = 10 ** ((_LEVELS[key] + rng.normal(0, 2.5) + (cymbal_level if key in _CYMBALS else 0)) / 20)
        pan = rng.uniform(-0.1, 0.1) if key in (kits.KICK, kits.SNARE) else rng.uniform(-0.6, 0.6)
        yield key, np.float32(gain) * track, pan


def _choose(
    rng: np.random.Generator, played: list[grooves.Groove], beat: float | None, metre: int | None
) -> grooves.Groove:
    fitting = [groove for groove in played if groove.style != "fill" and groove.metre == (metre or groove.metre)]
    if beat:
        fitting = [groove for groove in fitting if 0.8 < groove.beat / beat < 1.25]
    if not fitting or rng.random() < 0.3:
        return grooves.programmed(rng, metre or 4)
    weights = np.sqrt([groove.bars for groove in fitting])
    return fitting[rng.choice(len(fitting), p=weights / weights.sum())]


def _arrange(rng: np.random.Generator, groove: grooves.Groove, fills: list[grooves.Groove], beats: int) -> np.ndarray:
    """The strokes of `beats` beats: the groove from one of its bars on, a fill now and then, and perhaps percussion."""
    bars = -(-beats // groove.metre)
    first = rng.integers(max(1, groove.bars - bars + 1))
    parts = [np.zeros(0, grooves.STROKE)]
    for bar in range(bars):
        if groove.metre == 4 and bar % 4 == 3 and rng.random() < 0.4:
            strokes = _bar(fills[rng.integers(len(fills))], 0)
        else:
            strokes = _bar(groove, (first + bar) % groove.bars)
        strokes["beat"] += bar * groove.metre
        parts.append(strokes)
    strokes = _varied(rng, np.concatenate(parts))
    if rng.random() < 0.15:
        key, step = rng.choice(_PERCUSSION), rng.choice([0.5, 1, 2])
        added = [(at, key, rng.integers(70, 120)) for at in np.arange(1, beats, step)]
        strokes = np.concatenate([strokes, np.array(added, grooves.STROKE)])
    return np.sort(strokes)


def _varied(rng: np.random.Generator, strokes: np.ndarray) -> np.ndarray:
    """The dataset's drummers nearly always play the hi-hat. Here time may be kept on something else, or on nothing."""
    if rng.random() < 0.6:
        strokes = strokes[strokes["key"] != kits.PEDAL]
    if rng.random() < 0.4:
        keeping_time = np.isin(strokes["key"], (kits.CLOSED, kits.OPEN, kits.RIDE))
        instead = rng.choice(list(_TIME_KEEPERS), p=list(_TIME_KEEPERS.values()))
        strokes["key"][keeping_time] = instead
        strokes = strokes[~np.isin(strokes["key"], (0, kits.PEDAL))]
    return strokes


def _bar(groove: grooves.Groove, number: int) -> np.ndarray:
    """A bar's strokes, timed from its downbeat. One that comes a little early belongs to it."""
    strokes = groove.strokes.copy()
    strokes["beat"] -= number * groove.metre
    return strokes[(strokes["beat"] >= -0.125) & (strokes["beat"] < groove.metre - 0.125)]


def _voice(rng: np.random.Generator, main: kits.Kit, shelf: list[kits.Kit], key: int) -> kits.Voice:
    """The main kit's piece, or now and then one from another kit."""
    others = [kit for kit in shelf if key in kit.voices]
    alike = [kit for kit in others if kit.electronic == main.electronic] or others
    if not alike:
        return []
    kit = main if key in main.voices and rng.random() < 0.6 else alike[rng.integers(len(alike))]
    return kit.voices[key][rng.integers(len(kit.voices[key]))]


def _layered(voice: kits.Voice, other: kits.Voice, gain: float) -> kits.Voice:
    """Two sounds struck as one, which makes a drum that no kit holds."""
    if not other:
        return voice
    strokes = []
    for layer, stroke in enumerate(voice):
        under = other[layer * len(other) // len(voice)]
        both = np.pad(stroke, (0, max(0, len(under) - len(stroke))))
        both[: len(under)] += np.float32(gain) * under
        strokes.append(both)
    return strokes


def _buzz(rng: np.random.Generator) -> np.ndarray:
    """The snare's wires, set off by another drum."""
    time = np.arange(RATE // 3) / RATE
    envelope = (1 - np.exp(-time / 0.01)) * np.exp(-time / rng.uniform(0.03, 0.1))
    return (np.convolve(rng.standard_normal(len(time)), (0.3, 0.3, -0.3, -0.3), "same") * envelope).astype(np.float32)


def _track(
    rng: np.random.Generator,
    voice: kits.Voice,
    key: int,
    hits: np.ndarray,
    dampers: np.ndarray,
    dynamic_range: float,
    samples: int,
) -> np.ndarray:
    """One piece, retuned, damped and equalised. Each of `dampers`, in seconds, cuts the stroke before it short."""
    speed = 2 ** (rng.normal(0, 1.2 if key in kits.TOMS else 2) / 12)
    decay = rng.uniform(0.04, 0.3) if key not in (kits.OPEN, kits.CRASH, kits.RIDE) and rng.random() < 0.25 else 10.0
    strokes: dict[int, np.ndarray] = {}
    track = np.zeros(samples, np.float32)
    for time, _, velocity in hits.tolist():
        layer = int(np.clip(velocity / 128 * len(voice) + rng.normal(0, 0.6), 0, len(voice) - 1))
        if layer not in strokes:
            places = np.arange(0, len(voice[layer]) - 1, speed)
            retuned = np.interp(places, np.arange(len(voice[layer])), voice[layer])
            strokes[layer] = (retuned * np.exp(-places / (decay * RATE))).astype(np.float32)
        first = round(time * RATE)
        stroke = strokes[layer][: samples - first]
        later = dampers[dampers > time + 0.03]
        if len(later) and (cut := round(later[0] * RATE) - first) + len(_DAMPING) < len(stroke):
            stroke = np.concatenate([stroke[:cut], stroke[cut : cut + len(_DAMPING)] * _DAMPING])
        track[first : first + len(stroke)] += np.float32((velocity / 127) ** dynamic_range) * stroke
    return _equalised(rng, track) * np.float32((hits["velocity"].max() / 127) ** dynamic_range)


def _equalised(rng: np.random.Generator, track: np.ndarray) -> np.ndarray:
    """Brighter or duller above some frequency, and with two bumps or dips, at a peak of 1."""
    pole = np.exp(-2 * np.pi * np.exp(rng.uniform(np.log(150), np.log(5000))) / RATE)
    top = 10 ** (rng.normal(0, 5) / 20)
    sections = [(top + (1 - top) * (1 - pole), -top * pole, 0, 1, -pole, 0)]
    for hertz in np.exp(rng.uniform(np.log(70), np.log(12_000), 2)):
        angle, height = 2 * np.pi * hertz / RATE, 10 ** (rng.normal(0, 5) / 40)
        width, middle = np.sin(angle) / rng.uniform(1, 4), -2 * np.cos(angle)
        section = (1 + width * height, middle, 1 - width * height, 1 + width / height, middle, 1 - width / height)
        sections.append(np.divide(section, section[3]))
    equalised = sosfilt(np.array(sections), track + 1e-12).astype(np.float32)  # the offset keeps denormal numbers away
    return equalised / max(np.abs(equalised).max(), 1e-9)
