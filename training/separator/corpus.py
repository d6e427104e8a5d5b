"""Studio mixes of bands, with each family of instruments kept apart, for the separation network."""

from pathlib import Path

import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter1d, uniform_filter1d
from scipy.signal import butter, sosfilt
from sostenuto.offline.splitting.nsgt import FRAME_RATE, transform
from sostenuto.offline.splitting.separator import BINS, FAMILIES, family

from ..music.scores import Played, log_uniform
from ..scenes.ensembles import GUITARS, LINES, Arranger, Part
from ..sounds import rooms
from ..sounds.bank import RATE, Source

SECONDS = 8
CLIPS = 100


def _filtered(audio: np.ndarray, kind: str, hz: float, order: int = 2) -> np.ndarray:
    return sosfilt(butter(order, hz, kind, fs=RATE, output="sos"), audio).astype(np.float32)


def _driven(audio: np.ndarray, gain: float) -> np.ndarray:
    return np.tanh(audio * np.float32(gain / (audio.std() + 1e-9)) + 0.2) - np.float32(np.tanh(0.2))


def _compressed(audio: np.ndarray, depth: float) -> np.ndarray:
    power = uniform_filter1d(audio**2, RATE // 25, origin=RATE // 60)
    return audio / (np.abs(power) / (power.mean() + 1e-12) + 0.05) ** np.float32(depth / 2)


def _produce(rng: Generator, part: Part) -> np.ndarray:
    """A part through its amplifier, effects, room and fader."""
    audio, kind, level = part.audio, FAMILIES[family(part.instrument)], rng.normal(0, 3)
    if kind == "bass":
        audio = _driven(audio, log_uniform(rng, 0.05, 1))
        audio, level = _filtered(audio, "low", log_uniform(rng, 120, 3000), rng.integers(1, 3)), level + 1
    elif part.instrument == "electric_guitar":
        if rng.random() < 0.55:
            audio = _driven(_filtered(audio, "high", log_uniform(rng, 100, 700), 1), log_uniform(rng, 0.7, 25))
        audio = _filtered(_filtered(audio, "low", log_uniform(rng, 2500, 7000), 4), "high", log_uniform(rng, 70, 250))
    elif kind == "drums" and rng.random() < 0.4:
        audio = _driven(audio, log_uniform(rng, 0.1, 0.6))
    elif kind == "voice":
        roughness = gaussian_filter1d(rng.standard_normal(len(audio) // 32), 1.5).repeat(32).astype(np.float32)
        audio = _filtered(audio * (1 + rng.uniform(0, 0.5) * roughness), "high", log_uniform(rng, 70, 300))
    if rng.random() < 0.5:
        audio = _compressed(audio, rng.uniform(0.1, 0.6))
    if kind in ("voice", "other") and rng.random() < 0.15:
        delay = round(rng.uniform(0.06, 0.35) * RATE)
        audio = audio + np.pad(audio[:-delay], (delay, 0)) * np.float32(rng.uniform(0.1, 0.5))
    direct = rng.uniform(0, 22) + 12 * (kind == "bass")
    audio = rooms.place(rng, audio, RATE, rooms.impulse_response(rng, RATE, log_uniform(rng, 0.15, 1.8), direct), 3)
    return audio * np.float32(10 ** (level / 20) / (audio.std() + 1e-9))


def _riff(arranger: Arranger) -> list[Played]:
    """Power chords."""
    roots = arranger.piece.line(40, 52, quickest=0.5)
    return [Played(n.onset, n.offset, n.pitch + up, n.level) for n in roots for up in (0, 7, 12)]


def _parts(rng: Generator, sources: list[Source]) -> list[Part]:
    arranger = Arranger(rng, sources, SECONDS)
    if rng.random() < 0.15:
        return arranger.parts(rng.choice(("chorale", "duet", "keyboard", "guitar", "solo", "voice")))
    parts = arranger.band()
    if rng.random() < 0.35:
        parts.append(arranger.perform(arranger.choose("electric_guitar"), _riff(arranger), line=False))
    if rng.random() < 0.35:
        parts.append(arranger.solo(arranger.choose(*GUITARS, "electric_guitar")))
    if rng.random() < 0.1:
        parts.append(arranger.solo(arranger.choose(*LINES, strangers=0.3)))
    return [part for part in parts if rng.random() < 0.93] or parts


def render(work: Path, sources: list[Source], shard: int, *, held_out: bool = False) -> None:
    """Write (CLIPS, frames, BINS, 1 + FAMILIES): log power, then each family's best real mask."""
    path = work / "bands" / f"{'held' if held_out else 'train'}{shard:03}.npy"
    if path.exists():
        return
    path.parent.mkdir(exist_ok=True)
    sources, cqt = [source for source in sources if source.held_out == held_out], transform(RATE, SECONDS)
    clips = np.empty((CLIPS, SECONDS * FRAME_RATE, BINS, 1 + len(FAMILIES)), np.float16)
    for clip in range(CLIPS):
        rng = np.random.default_rng([2, held_out, shard, clip])
        stems = np.zeros((cqt.length, len(FAMILIES)), np.float32)
        stems[:, -1] = rooms.hiss(rng, cqt.length) * 10 ** (rng.uniform(-70, -30) / 20)
        for part in _parts(rng, sources):
            stems[:, family(part.instrument)] += _produce(rng, part)
        bands = cqt.forward(stems)
        cross = cqt.pool(bands, [band.sum(axis=0, keepdims=True) for band in bands])[:, :BINS]
        if rng.random() < 0.1:
            cross[:, rng.integers(165, BINS) :] = 0  # a file of a low sample rate
        power = np.maximum(cross.sum(axis=-1, keepdims=True), 1e-14)
        clips[clip] = np.concatenate([np.log(power), np.clip(cross / power, -0.5, 1.5)], axis=-1)
    np.save(path.with_suffix(".part.npy"), clips)
    path.with_suffix(".part.npy").rename(path)
