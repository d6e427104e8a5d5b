"""Band levels and true hits of kits alone, kits in bands, and music with no kit."""

import subprocess
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import soundfile
from numpy.random import Generator
from scipy.ndimage import maximum_filter1d, uniform_filter1d
from scipy.signal import resample_poly
from sostenuto.core.formats.files import atomic
from sostenuto.realtime.drums.bands import HOP, RATE, BandLevels
from sostenuto.realtime.drums.network import KEYS

from ..music.scores import log_uniform
from ..scenes import drummer, library, takes
from ..scenes.ensembles import GUITARS, Arranger, Part
from ..sounds import devices, kits, rooms

HELD_OUT_SHARD = -1
SECONDS = 6
LABEL = np.dtype([("clip", "i4"), ("time", "f4"), ("key", "i2"), ("velocity", "i2"), ("level", "f4")])
"""A hit. Its level is the peak, in dB from full scale, of a snare struck as hard in the same recording."""

_ROUNDS = 20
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
    for number, clip in enumerate(clip for _ in range(_ROUNDS) for clip in clips(rng, sounds)):
        levels.append(BandLevels().process(clip.audio).astype(np.float16))
        labels.append(_labels(number, clip))
        pitched.append(clip.pitched)
    with atomic(path) as draft, draft.open("wb") as file:
        np.savez(file, levels=levels, labels=np.concatenate(labels), pitched=pitched)


def clips(rng: Generator, sounds: library.Library) -> Iterator[Clip]:
    """A band and a soloist, each alone and with drummers; and those drummers alone. Rendering once saves time."""
    arranger = Arranger(rng, sounds, SECONDS)
    band = _band(rng, arranger)
    solo, parts = takes.scene(rng, sounds, SECONDS, RATE, rng.choice(_WITHOUT_KIT))
    no_hits = np.zeros(0, drummer.HIT)
    yield Clip(solo, no_hits, 0.0, _audible(solo if any(part.notes for part in parts) else 0 * solo, solo))
    yield _mixed(rng, np.zeros(_SAMPLES, np.float32), no_hits, _remixed(rng, band))
    if rng.random() < 0.15:
        yield _mixed(rng, np.zeros(_SAMPLES, np.float32), no_hits, _speech(rng, sounds.held_out))
    timing = {"beat": arranger.piece.beat, "start": arranger.piece.start}
    for in_time in (True, True, True, False, False):
        options = timing if in_time else {"start": rng.choice((0, rng.uniform(0, 1.5)))}
        played = drummer.play(rng, sounds.data, sounds.work, SECONDS, held_out=sounds.held_out, **options)
        if len(played.hits) == 0:
            continue
        kit = _produced(rng, played.audio.mean(axis=1))
        if in_time:
            yield _mixed(rng, kit, played.hits, _remixed(rng, band) * 10 ** (rng.normal(2, 4.5) / 20))
        if not in_time or rng.random() < 0.3:
            yield _mixed(rng, kit, played.hits, np.zeros(_SAMPLES, np.float32))
    if rng.random() < 0.5:
        hits = _sound_check(rng)
        audio = drummer.render(rng, sounds.data, sounds.work, hits, SECONDS, held_out=sounds.held_out)
        yield _mixed(rng, _produced(rng, audio.mean(axis=1)), hits, np.zeros(_SAMPLES, np.float32))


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


def _produced(rng: Generator, kit: np.ndarray) -> np.ndarray:
    """A dry kit through a room, a microphone and perhaps a compressor, with a root mean square of 1."""
    room = None
    if rng.random() < 0.8:
        room = rooms.impulse_response(rng, RATE, log_uniform(rng, 0.15, 1.6), rng.uniform(-1, 18))
    kit = rooms.place(rng, kit, RATE, room, rng.uniform(1, 4))
    if rng.random() < 0.12:
        kit = kit + _plate(rng, kit)
    if rng.random() < 0.45:
        kit = _compressed(rng, kit)
    if rng.random() < 0.25:
        kit = np.tanh(kit * np.float32(rng.uniform(1, 4) / np.abs(kit).max()))
    return kit / (kit.std() + 1e-9)


def _plate(rng: Generator, kit: np.ndarray) -> np.ndarray:
    """A studio's bright reverb, which may come late and may be cut off by a gate."""
    time = np.arange(round(rng.uniform(0.15, 0.9) * RATE)) / RATE
    tail = rng.standard_normal(len(time)) * 10 ** (-3 * time / rng.uniform(0.6, 2)) * (time > rng.uniform(0, 0.04))
    tail *= 10 ** (rng.uniform(-14, -2) / 20) / np.linalg.norm(tail)
    return rooms.convolve(kit, tail.astype(np.float32))


def _compressed(rng: Generator, audio: np.ndarray) -> np.ndarray:
    """The gain follows the peak of each millisecond, falling within a few and recovering within a few hundred."""
    peaks = np.abs(audio).reshape(-1, RATE // 1000).max(axis=1)
    hold, attack = int(rng.integers(20, 150)), int(rng.integers(2, 20))
    held = maximum_filter1d(peaks, hold, origin=(hold - 1) // 2)
    envelope = uniform_filter1d(held, attack, origin=(attack - 1) // 2)
    threshold = peaks.max() * 10 ** (rng.uniform(-24, -6) / 20) + 1e-9
    gain = np.maximum(envelope / threshold, 1) ** -rng.uniform(0.3, 0.75)
    return audio * np.interp(np.arange(len(audio)), np.arange(len(gain)) * RATE // 1000, gain).astype(np.float32)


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
