"""Rendered scenes as the planes that the networks see, with their notes, in shards on disk."""

from pathlib import Path

import numpy as np
from sostenuto.core.instruments import shipped
from sostenuto.core.models.catalogue import CATALOGUE
from sostenuto.realtime.evidence.extractor import EvidenceExtractor
from sostenuto.realtime.spectrum.cqt import FRAME_SECONDS, HOP, RATE
from sostenuto.realtime.spectrum.resample import Resampler
from sostenuto.realtime.tracking import features

from ..scenes import tones
from ..scenes.ensembles import Part, scene
from ..sounds.bank import Source

FRAMES = 1000
CLIPS = 100
TONES, DUETS, LINES = range(56, 64), range(64, 72), range(72, 76)
"""The shards after the varied scenes. The last two keep the timbre network from taking texture for timbre."""
NAMES = (*CATALOGUE, "other")
NOTE = np.dtype(
    [("clip", "i4"), ("onset", "f4"), ("offset", "f4"), ("pitch", "i4"), ("instrument", "i4"), ("part", "i4")]
)


def planes(audio: np.ndarray) -> np.ndarray:
    """Planes as bytes, (frames, features.SIZE), for 16 kHz audio. Frame t ends at (t + 1) hops."""
    resampler, extractor, extract = Resampler(RATE, RATE), EvidenceExtractor(shipped()), features.Features()
    audio = np.r_[resampler.process(audio), resampler.silence(HOP // 2)]
    hops = audio[: len(audio) // HOP * HOP].reshape(-1, HOP)
    return (np.array([extract.process(extractor.process(hop)) for hop in hops]) * 255 + 0.5).astype(np.uint8)


def labels(clip: int, parts: list[Part]) -> list[tuple]:
    return [
        (clip, note.onset, note.offset, note.pitch, NAMES.index(part.instrument), index)
        for index, part in enumerate(parts)
        for note in part.notes
    ]


def render(work: Path, sources: list[Source], shard: int, *, held_out: bool = False) -> None:
    path = work / "corpus" / f"{'held' if held_out else 'train'}{shard:03}.notes.npy"
    if path.exists():
        return
    path.parent.mkdir(exist_ok=True)
    sources = [source for source in sources if source.held_out == held_out]
    clips, notes = np.empty((CLIPS, FRAMES, features.SIZE), np.uint8), []
    for clip in range(CLIPS):
        rng, seconds = np.random.default_rng([held_out, shard, clip]), FRAMES * FRAME_SECONDS
        if shard in TONES:
            audio, parts = tones.scene(rng, seconds, RATE)
        else:
            audio, parts = scene(
                rng, sources, seconds, RATE, "accompanied" if shard in DUETS else "sparse" * (shard in LINES)
            )
        clips[clip] = planes(audio)
        notes += labels(clip, parts)
    np.save(planes_path(path), clips)
    np.save(path, np.array(notes, NOTE))


def planes_path(notes_path: Path) -> Path:
    return notes_path.with_name(notes_path.name.replace("notes", "planes"))


def shards(work: Path, prefix: str) -> list[Path]:
    """The notes file of each finished shard."""
    return sorted((work / "corpus").glob(f"{prefix}*.notes.npy"))
