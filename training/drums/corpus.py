"""Band levels and true hits of kits alone, kits in bands, and music with no kit."""

import subprocess
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import soundfile
from numpy.random import Generator
from scipy.ndimage import maximum_filter1d
from scipy.signal import resample_poly
from sostenuto.core.formats.files import atomic
from sostenuto.realtime.drums.bands import FRAME_SECONDS, HOP, RATE, BandLevels
from sostenuto.realtime.drums.network import KEYS

from ..music.scores import log_uniform
from ..scenes import drummer, library, takes
from ..scenes.ensembles import GUITARS, Arranger, Part
from ..sounds import devices, kits, rooms
from . import production

HELD_OUT_SHARD = -1
SECONDS = 6
LABEL = np.dtype([("clip", "i4"), ("time", "f4"), ("key", "i2"), ("velocity", "i2"), ("level", "f4")])
"""A hit. Its level is the peak, in dB from full scale, of a snare struck as hard in the same recording."""

_ROUNDS = 20
_CUT_FRAMES = 40
_HATS = (kits.CLOSED, kits.PEDAL, kits.OPEN)
_CYMBALS = (kits.CRASH, kits.RIDE, kits.BELL)
_LEFT_OUT = (_HATS, _HATS, _HATS, _HATS + _CYMBALS, (kits.KICK,), (kits.SNARE, kits.STICK, kits.CLAP), (), ())
_SAMPLES = SECONDS * RATE
_WITHOUT_KIT = ("solo", "voice", "voice", "duet", "keyboard", "guitar", "guitar", "amplified", "synth", "noises")
_REAL_GUITARS = Path("/usr/share/games/fretsonfire/data/songs")
_SPEECH = Path("/usr/share/asterisk/sounds")
_DB_PER_DECADE = 26  # of velocity


@dataclass(frozen=True)
class Clip:
    audio: np.ndarray
    hits: np.ndarray
    """Of type drummer.HIT."""
    kit_peak: float
    pitched: np.ndarray
    """For each frame, whether pitched music can be heard about then."""


def shard_path(work: Path, shard: int) -> Path:
    return work / "drums" / ("held-out.npz" if shard == HELD_OUT_SHARD else f"shard-{shard}.npz")


def render(data: Path, work: Path, shard: int) -> None:
    path = shard_path(work, shard)
    if path.exists():
        return
    rng = np.random.default_rng([14, shard - HELD_OUT_SHARD])
    sounds = library.load(data, work, held_out=shard == HELD_OUT_SHARD)
    levels, labels, pitched = [], [], []
    for number, clip in enumerate(_cut(rng, clip) for _ in range(_ROUNDS) for clip in clips(rng, sounds)):
        levels.append(BandLevels().process(clip.audio).astype(np.float16))
        labels.append(_labels(number, clip))
        pitched.append(clip.pitched)
    with atomic(path) as draft, draft.open("wb") as file:
        np.savez(file, levels=levels, labels=np.concatenate(labels), pitched=pitched)


def clips(rng: Generator, sounds: library.Library) -> Iterator[Clip]:
    """A soloist, a band, and drummers alone and with that band. Rendering the band once saves time."""
    arranger = Arranger(rng, sounds, SECONDS)
    band = _band(rng, arranger)
    solo, parts = takes.scene(rng, sounds, SECONDS, RATE, rng.choice(_WITHOUT_KIT))
    no_hits = np.zeros(0, drummer.HIT)
    yield Clip(solo, no_hits, 0.0, _audible(solo if any(part.notes for part in parts) else 0 * solo, solo))
    yield _mixed(rng, np.zeros(_SAMPLES, np.float32), no_hits, _remixed(rng, band))
    if rng.random() < 0.15:
        yield _mixed(rng, np.zeros(_SAMPLES, np.float32), no_hits, _speech(rng, sounds.held_out))
    timing = {"beat": arranger.piece.beat, "start": arranger.piece.start}
    for in_time in (True, True, True, False):
        options = timing if in_time else {"start": rng.choice((0, rng.uniform(0, 1.5)))}
        played, _, _ = drummer.improvise(rng, sounds.data, sounds.work, SECONDS, held_out=sounds.held_out, **options)
        for kit, hits in _with_and_without(rng, sounds, played):
            in_band = in_time and rng.random() < 0.75
            others = _remixed(rng, band) * 10 ** (rng.normal(2, 4.5) / 20) if in_band else np.zeros_like(kit)
            yield _mixed(rng, kit, hits, others)
    if rng.random() < 0.6:
        kit, hits = next(_with_and_without(rng, sounds, _sound_check(rng)))
        yield _mixed(rng, kit, hits, np.zeros_like(kit))


def _with_and_without(
    rng: Generator, sounds: library.Library, hits: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """A kit's sound and its hits; then perhaps the same without some pieces, so that these are heard, not guessed."""
    if len(hits) == 0:
        return
    played = drummer.tracks(rng, sounds.data, sounds.work, hits, SECONDS, held_out=sounds.held_out)
    tracks = {key: production.rattled(rng, key, track, hits[hits["key"] == key]) for key, track, _ in played}
    yield production.produced(rng, sum(tracks.values())), hits
    left_out = _LEFT_OUT[rng.integers(len(_LEFT_OUT))]
    kept = [key for key in tracks if key not in left_out]
    if 0 < len(kept) < len(tracks):
        yield production.produced(rng, sum(tracks[key] for key in kept)), hits[np.isin(hits["key"], kept)]


def _cut(rng: Generator, clip: Clip) -> Clip:
    """Without its start or its end: a recording may begin in the midst of a sound, which is then no hit."""
    first = _CUT_FRAMES if rng.random() < 0.6 else 0
    frames = len(clip.pitched) - _CUT_FRAMES
    hits = clip.hits.copy()
    hits["time"] -= first * FRAME_SECONDS
    hits = hits[(hits["time"] > -FRAME_SECONDS) & (hits["time"] < (frames - 1) * FRAME_SECONDS)]
    return Clip(clip.audio[first * HOP :][: frames * HOP], hits, clip.kit_peak, clip.pitched[first:][:frames])


def _speech(rng: Generator, held_out: bool) -> np.ndarray:
    speakers = sorted(folder for folder in _SPEECH.iterdir() if folder.name.startswith("ru") == held_out)
    prompts = sorted(speakers[rng.integers(len(speakers))].glob("*.g722"))
    coded = b"".join(prompts[index].read_bytes() for index in rng.integers(len(prompts), size=20))
    command = f"ffmpeg -v error -f g722 -i - -t {SECONDS} -ar {RATE} -f f32le -".split()
    audio = np.frombuffer(subprocess.run(command, input=coded, capture_output=True, check=True).stdout, np.float32)
    part = Part("voice", [], np.resize(audio, _SAMPLES))
    takes.balance(rng, [part], RATE)
    return part.audio


def _sound_check(rng: Generator) -> np.ndarray:
    """One piece after another, in single strokes and in rolls."""
    hits, time = [], rng.choice((0, rng.uniform(0, 1)))
    while time < SECONDS - 0.1:
        key, gap = rng.choice((*KEYS, kits.SNARE)), log_uniform(rng, 0.07, 0.8)
        for _ in range(rng.integers(1, 2 + round(1 / gap))):
            hits.append((time, key, rng.integers(45, 128)))
            time += gap
        time += rng.exponential(0.2)
    return np.array([hit for hit in hits if hit[0] < SECONDS - 0.01], drummer.HIT)


def _band(rng: Generator, arranger: Arranger) -> list[Part]:
    parts = [arranger.bass()]
    if rng.random() < 0.3 and not arranger.library.held_out:
        guitar = _real_guitars(arranger.library.work)
        start = rng.integers(len(guitar) - _SAMPLES)
        parts.append(Part("electric_guitar", [], guitar[start : start + _SAMPLES].astype(np.float32)))
    elif rng.random() < 0.45:
        parts.append(arranger.riff())
    if len(parts) == 1 or rng.random() < 0.4:
        parts.append(arranger.natural(arranger.choose(*GUITARS, *GUITARS, "piano", "organ", strangers=0.15)))
    if rng.random() < 0.7:
        parts.append(arranger.singer(takes=0.6) if rng.random() < 0.8 else arranger.solo()[0])
    takes.balance(rng, parts, RATE, bare=0.15)
    return parts


@cache
def _real_guitars(work: Path) -> np.ndarray:
    """The guitar tracks of the Frets on Fire songs, without their rests."""
    path = work / "drums" / "guitars.npy"
    if not path.exists():
        kept = []
        for track in sorted(_REAL_GUITARS.glob("*/*/guitar.ogg")):
            audio, rate = soundfile.read(track, dtype="float32", always_2d=True)
            audio = resample_poly(audio.mean(axis=1), RATE, rate)
            seconds = audio[: len(audio) // RATE * RATE].reshape(-1, RATE)
            kept.append(seconds[seconds.std(axis=1) > 0.2 * audio.std()].ravel())
        with atomic(path) as draft, draft.open("wb") as file:
            np.save(file, np.concatenate(kept).astype(np.float16))
    return np.load(path, mmap_mode="r")


def _remixed(rng: Generator, parts: list[Part]) -> np.ndarray:
    """Some of the parts in a new balance, with a root mean square of 1."""
    gains = 10 ** (rng.normal(0, 4, len(parts)) / 20) * np.where(rng.random(len(parts)) < 0.85, 1, 1e-3)
    audio = np.sum([np.float32(gain) * part.audio for gain, part in zip(gains, parts)], axis=0)
    return audio / (audio.std() + 1e-9)


def _mixed(rng: Generator, kit: np.ndarray, hits: np.ndarray, band: np.ndarray) -> Clip:
    audio = kit + band.astype(np.float32)
    if rng.random() < 0.6:
        audio += rooms.hiss(rng, _SAMPLES) * np.float32(10 ** (rng.uniform(-60, -22) / 20))
    if rng.random() < 0.1:
        audio += rooms.rumble(rng, _SAMPLES, RATE) * np.float32(10 ** (rng.uniform(-40, -12) / 20))
    pitched = _audible(band, audio)
    gain = log_uniform(rng, 0.03, 1) / (np.abs(audio).max() + 1e-9)
    audio *= np.float32(gain)
    if rng.random() < 0.25:
        ceiling = rng.uniform(2, 4) * audio.std() + 1e-9
        audio = ceiling * np.tanh(audio / ceiling)
    if rng.random() < 0.05:
        audio = devices.phone(rng, audio, RATE)
    if rng.random() < 0.05:
        audio = devices.codec(rng, audio, RATE)
    return Clip(audio.astype(np.float32), hits, float(gain * np.abs(kit).max()), pitched)


def _audible(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    power = (part**2).reshape(-1, HOP).mean(axis=1)
    return maximum_filter1d(power, 50) > 0.02 * np.mean(whole**2)


def _labels(number: int, clip: Clip) -> np.ndarray:
    labels = np.zeros(len(clip.hits), LABEL)
    labels["clip"] = number
    for name in ("time", "key", "velocity"):
        labels[name] = clip.hits[name]
    if len(labels):
        force = clip.hits["velocity"] / clip.hits["velocity"].max()
        labels["level"] = 20 * np.log10(clip.kit_peak) + _DB_PER_DECADE * np.log10(force)
    return labels
