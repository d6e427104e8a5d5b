"""Scenes as 16 kHz audio with their notes, in shards on disk. A shard's clips lie end to end."""

from pathlib import Path

import numpy as np
from sostenuto.core.models.catalogue import CATALOGUE
from sostenuto.realtime.spectrum.cqt import HOP, RATE

from ..scenes import library, takes, tones

CLIPS = 100
NAMES = (*CATALOGUE, "other", "drums")
NOTE = np.dtype(
    [("clip", "i4"), ("onset", "f8"), ("offset", "f8"), ("pitch", "i4"), ("instrument", "i4"), ("glided", "?")]
)
"""Times are in seconds from the start of the shard."""

_SECONDS = np.array([28 if clip % 16 == 0 else 8 for clip in range(CLIPS)])
STARTS = np.r_[0, np.cumsum(_SECONDS)] * RATE // HOP
"""The first frame of each clip, and the end of the last."""
AMBIGUOUS_SHARDS, ACOUSTIC_SHARDS, MEDLEY_SHARDS, HELD_MEDLEY = range(36, 45), range(45, 63), range(63, 75), -3
_TONE_SHARE = 0.09


def path_of(work: Path, shard: int, part: str) -> Path:
    """Negative shards are played by the held-out sources."""
    return work / "tracker" / f"{'held' if shard < 0 else 'train'}{abs(shard):03}.{part}.npy"


def render(data: Path, work: Path, shard: int) -> None:
    if path_of(work, shard, "notes").exists():
        return
    sounds, clips, notes = library.load(data, work, held_out=shard < 0), [], []
    kinds = takes.AMBIGUOUS if shard in AMBIGUOUS_SHARDS else takes.KINDS
    for clip, seconds in enumerate(_SECONDS.tolist()):
        rng, start = np.random.default_rng([shard < 0, abs(shard), clip]), STARTS[clip] * HOP / RATE
        if shard in (*MEDLEY_SHARDS, HELD_MEDLEY):
            audio, parts = takes.medley(rng, sounds, seconds, RATE)
        elif shard in ACOUSTIC_SHARDS:
            audio, parts = takes.scene(rng, sounds, seconds, RATE, takes.draw_kind(rng, takes.ACOUSTIC))
        elif rng.random() < _TONE_SHARE:
            audio, parts = tones.scene(rng, seconds, RATE)
        else:
            audio, parts = takes.scene(rng, sounds, seconds, RATE, takes.draw_kind(rng, kinds))
        clips.append(np.round(np.clip(audio, -1, 1) * 32767).astype(np.int16))
        for part in parts:
            for note in (note for note in part.notes if note.onset < seconds):
                span = start + note.onset, start + min(note.offset, seconds)
                notes.append((clip, *span, note.pitch, NAMES.index(part.instrument), note.glided))
    path_of(work, shard, "audio").parent.mkdir(exist_ok=True)
    np.save(path_of(work, shard, "audio"), np.concatenate(clips))
    np.save(path_of(work, shard, "notes"), np.array(notes, NOTE))
