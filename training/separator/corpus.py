"""Songs on disk, as stems that can be mixed without going back to audio.

A stem keeps one complex number for each channel in each cell of the spectrogram. Its power and the channels' cross
power are exact, and its phase is that at the frame's centre, so a sum of stems beats as their sounds would.
"""

from pathlib import Path

import numpy as np
from sostenuto.core.formats.files import atomic
from sostenuto.offline.splitting.nsgt import FRAME_RATE, transform
from sostenuto.offline.splitting.separator import BINS

from ..sounds.bank import RATE
from .band import CHAIRS, LABEL_RATE, Band

SECONDS = 6
SONGS = 25
"""In each shard."""
LABELS_PER_FRAME = LABEL_RATE // FRAME_RATE

_LEVEL = 30.0  # keeps the quietest cells within float16


def render(data: Path, work: Path, shard: int, held_out: bool) -> None:
    """Write (SONGS, CHAIRS, 4, frames, BINS), and beside it each stem's pitch."""
    path = work / "separator" / f"{'held' if held_out else 'train'}{shard:03}.npy"
    if path.exists():
        return
    cells = np.empty((SONGS, len(CHAIRS), 4, SECONDS * FRAME_RATE, BINS), np.float16)
    pitches = np.zeros((SONGS, len(CHAIRS), SECONDS * LABEL_RATE), np.float32)
    for song in range(SONGS):
        band = Band(np.random.default_rng([2, held_out, shard, song]), data, work, SECONDS, held_out=held_out)
        for row, chair in enumerate(CHAIRS):
            stem = band.record(chair)
            cells[song, row] = _cells(stem.audio)
            if stem.pitches is not None:
                pitches[song, row] = stem.pitches
    for target, array in ((path.with_suffix(".pitch.npy"), pitches), (path, cells)):
        with atomic(target) as draft, draft.open("wb") as file:
            np.save(file, array)


def _cells(audio: np.ndarray) -> np.ndarray:
    """Stereo at any level as planes of the left channel's real and imaginary parts, then the right's."""
    cqt = transform(RATE, SECONDS)
    power = (audio**2).reshape(2, -1, RATE // 10).mean(axis=(0, 2))
    while_playing = np.sqrt(power[power >= 0.02 * power.max()].mean()) + 1e-9
    bands = cqt.forward(audio.T * np.float32(_LEVEL / while_playing))
    left, right = np.moveaxis(cqt.pool(bands)[:, :BINS], 2, 0)
    cross = cqt.pool([band[:1] for band in bands], [band[1:] for band in bands])[:, :BINS, 0]
    centres = np.stack([band[:, :: band.shape[1] // cqt.frames] for band in bands[:BINS]], axis=2)
    phase = np.angle(centres[0])
    lag = np.arccos(np.clip(cross / (np.sqrt(left * right) + 1e-20), -1, 1))
    lagged = phase + np.copysign(lag, np.imag(centres[1] * centres[0].conj()))
    left, right = np.sqrt(left), np.sqrt(right)
    return np.stack([left * np.cos(phase), left * np.sin(phase), right * np.cos(lagged), right * np.sin(lagged)])
