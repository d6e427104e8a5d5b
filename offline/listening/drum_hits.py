"""The hits of a drum kit in a whole recording, heard with hindsight."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...core.kernels.layers import TILE_ROWS
from ...core.kit import HIT_SECONDS, wants_drums
from ...core.learned_kits import find_kit
from ...core.models.weights import load_weights
from ...core.notes import Note, in_order
from ...core.settings import DRUMS, Settings
from ...realtime.drums import network
from ...realtime.drums.bands import FEATURES, FRAME_SECONDS, Contrast
from ...realtime.drums.network import KIT, ONSETS, PITCHED, SHORTEST_GAP_FRAMES, Hit
from ...realtime.drums.own_kit import FILE_WAIT_FRAMES, OwnKitListener
from ...realtime.drums.stage import DrumSpectrum
from ..recording import Progress, Recording, unwatched

_STRETCH, _BEFORE, _AFTER = 200, 50, 30
"""Frames. The network hears short stretches side by side, each with a margin on either hand."""
_STRETCHES_AT_ONCE = 16
_THRESHOLD = 0.4
_NOTHING_PITCHED, _SURELY_PITCHED = 0.2, 0.97
_KIT_FRAMES = 300
_KIT_PLAYS, _KIT_GOES_ON = 0.9, 0.4
"""The mean belief in a kit, over `_KIT_FRAMES`, that some part of a recording must reach, and that a hit needs."""
_PLAIN_HIT, _LEAST_PLAIN_HITS = 0.85, 3
_NOT_CYMBALS = [index for index, family in enumerate(network.FAMILIES) if "ride" not in family]


class KitActivations(NamedTuple):
    """What the network makes of a recording."""

    outputs: np.ndarray
    """(frames, network.OUTPUTS)."""
    peaks: np.ndarray
    """The recent peak at each frame, in dB."""


class KitPart(NamedTuple):
    hits: list[Note]
    alone: np.ndarray
    """For each frame, whether the kit plays with nothing pitched beside it."""

    def explains(self, note: Note) -> bool:
        """Whether a pitched note can only be a drum that rings."""
        frames = self.alone[int(note.onset / FRAME_SECONDS) : int(note.offset / FRAME_SECONDS) + 1]
        return len(frames) > 0 and bool(frames.all())


def hear_kit(recording: Recording, settings: Settings, progress: Progress = unwatched) -> list[Note]:
    """The hits in order of onset; none if no kit plays, or if the settings leave drums out."""
    return kit_part(recording, settings, progress).hits


def kit_part(recording: Recording, settings: Settings, progress: Progress = unwatched) -> KitPart:
    """Where the settings ask for drums, a kit is taken to play; otherwise it must be beyond doubt."""
    hits, alone = [], np.zeros(0, bool)
    if not wants_drums(settings, live=False):
        return KitPart([], alone)
    if settings.kit:
        hits = _own_hits(band_levels(recording, progress), settings)
    else:
        heard = listen(band_levels(recording, progress))
        hits = pick_hits(heard, settings.sensitivity, expected=wants_drums(settings, live=True))
        alone = (kit_belief(heard) >= _KIT_PLAYS) & ~_pitched_passages(heard)
    return KitPart(_notes(hit for hit in hits if hit.time < recording.seconds), alone)


def band_levels(recording: Recording, progress: Progress) -> Iterator[np.ndarray]:
    spectrum = DrumSpectrum(recording.rate)
    for block in recording.blocks(progress):
        yield spectrum.process(block)
    yield spectrum.flush()


def listen(levels: Iterable[np.ndarray]) -> KitActivations:
    contrast = Contrast()
    waiting, peaks, outputs = [np.zeros((_BEFORE, FEATURES), np.float32)], [], []
    batch = _STRETCHES_AT_ONCE * _STRETCH
    for block in levels:
        features, block_peaks = contrast.process(block)
        waiting.append(features)
        peaks.append(block_peaks)
        if sum(map(len, waiting)) >= _BEFORE + batch + _AFTER:
            features = np.concatenate(waiting)
            outputs.append(_outputs(features, batch))
            waiting = [features[batch:]]
    features = np.concatenate(waiting)
    outputs.append(_outputs(features, len(features) - _BEFORE))
    return KitActivations(np.concatenate(outputs), np.concatenate(peaks))


def _outputs(features: np.ndarray, count: int) -> np.ndarray:
    """For the `count` frames that follow the first margin."""
    stretches = -(-count // (_STRETCH * TILE_ROWS)) * TILE_ROWS
    needed = _BEFORE + stretches * _STRETCH + _AFTER
    padded = np.pad(features[:needed], ((0, max(0, needed - len(features))), (0, 0)))
    windows = sliding_window_view(padded, _BEFORE + _STRETCH + _AFTER, axis=0)[::_STRETCH]
    outputs = network.with_hindsight(load_weights("drums"), np.ascontiguousarray(windows.transpose(2, 0, 1)))
    return outputs[_BEFORE:-_AFTER].swapaxes(0, 1).reshape(-1, network.OUTPUTS)[:count]


def pick_hits(heard: KitActivations, sensitivity: float, *, expected: bool) -> list[Hit]:
    """The peaks of each family's odds, where a kit plays. If one is `expected`, it need not be beyond doubt."""
    belief = kit_belief(heard)
    odds = heard.outputs[:, ONSETS]
    reach = SHORTEST_GAP_FRAMES - 1
    around = sliding_window_view(np.pad(odds, ((reach, reach), (0, 0)), constant_values=-50), 2 * reach + 1, axis=0)
    crests = around.argmax(axis=2) == reach
    found = crests & (odds > network.least_log_odds(_THRESHOLD, sensitivity))
    if not expected:
        if not _beyond_doubt(heard, crests, belief):
            return []
        found[belief < _KIT_GOES_ON] = False
    hits = []
    for frame, family in np.argwhere(found).tolist():
        before, peak, after = _probability(around[frame, family, reach - 1 : reach + 2]).tolist()
        moment = frame + (after - before) / (before + peak + after)
        hits.append(network.read_hit(heard.outputs[frame], family, moment, float(heard.peaks[frame])))
    return hits


def _beyond_doubt(heard: KitActivations, crests: np.ndarray, belief: np.ndarray) -> bool:
    """Steel strings can pass for a ride cymbal, so beside pitched music some other piece must be plainly struck."""
    believed = belief >= _KIT_PLAYS
    if not believed.any():
        return False
    outputs = _probability(heard.outputs[believed])
    plain = crests[believed] & (outputs[:, ONSETS] > _PLAIN_HIT)
    return bool(outputs[:, PITCHED].mean() < _NOTHING_PITCHED or plain[:, _NOT_CYMBALS].sum() >= _LEAST_PLAIN_HITS)


def kit_belief(heard: KitActivations) -> np.ndarray:
    """For each frame, the highest mean belief in a kit of any span of `_KIT_FRAMES` that holds it."""
    span = min(_KIT_FRAMES, len(heard.outputs))
    means = sliding_window_view(_probability(heard.outputs[:, KIT]), span).mean(axis=1)
    return sliding_window_view(np.pad(means, span - 1), span).max(axis=1)


def _pitched_passages(heard: KitActivations) -> np.ndarray:
    """The frames of each passage that may be pitched, and somewhere surely is. Ringing and faint spill never are."""
    belief = _probability(heard.outputs[:, PITCHED])
    doubtful = belief >= _NOTHING_PITCHED
    passages = np.cumsum(~doubtful)
    return doubtful & np.isin(passages, passages[belief >= _SURELY_PITCHED])


def _probability(log_odds: np.ndarray) -> np.ndarray:
    return 0.5 + 0.5 * np.tanh(log_odds / 2)


def _own_hits(levels: Iterable[np.ndarray], settings: Settings) -> list[Hit]:
    listener = OwnKitListener(find_kit(settings.kit), settings.sensitivity, FILE_WAIT_FRAMES)
    return [hit for block in levels for frame in block for hit in listener.process(frame[None])]


def _notes(hits: Iterable[Hit]) -> list[Note]:
    notes: list[Note] = []
    latest: dict[int, int] = {}
    for hit in sorted(hits):
        if hit.key in latest:
            before = notes[latest[hit.key]]
            notes[latest[hit.key]] = replace(before, offset=min(before.offset, hit.time))
        latest[hit.key] = len(notes)
        notes.append(Note(hit.time, hit.time + HIT_SECONDS, hit.key, hit.velocity, DRUMS))
    return in_order(notes)
