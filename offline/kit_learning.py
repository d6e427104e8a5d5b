"""Learn sounds of the user's own as the pieces of a kit, from a few hits of each."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np

from ..core.audio import audio_files, read_audio
from ..core.errors import SostenutoError, SostenutoWarning
from ..core.formats.files import PathLike, require_free
from ..core.instruments import normal_name
from ..core.kit import PIECES, piece_name
from ..core.learned_kits import LEAD_SECONDS, MOST_HITS, SOUND_SECONDS, LearnedKit, kit_path, read_kit
from ..realtime.drums.bands import HOP, RATE, BandLevels
from ..realtime.drums.own_kit import LIVE_WAIT_FRAMES, OnsetDetector, distances_between, example_shapes
from ..realtime.spectrum.downmix import Downmix
from ..realtime.spectrum.resample import Resampler
from .recording import Progress, unwatched

_LONGEST_SOURCE = 300  # seconds
_LEAD, _LENGTH = round(LEAD_SECONDS * RATE), round(SOUND_SECONDS * RATE)
_ATTACK = slice(_LEAD, _LEAD + 5 * HOP)
_SOFTEST = 0.1
"""A sound with less than this share of a usual hit's peak is a breath or a rustle."""
_OVER_THE_QUIET = 4.0
"""How many times a hit's amplitude exceeds that of the recording's quiet moments."""
_CONFUSED_SHARE = 0.25
_OTHER_NAMES = {"hat": "closed_hat", "hihat": "closed_hat", "hi_hat": "closed_hat", "tom": "mid_tom"}


def learn_pieces(
    name: str, sources: Mapping[str, Sequence[PathLike]], *, force: bool = False, progress: Progress = unwatched
) -> Path:
    """Store the hits in each piece's files and folders in the kit `name`, beside the pieces that it has."""
    path = reserve(name, sources, force)
    hits = {}
    for done, (piece, places) in enumerate(sources.items()):
        hits[piece] = _hits_in_files([file for place in places for file in audio_files(Path(place))])
        progress((done + 1) / len(sources))
    store(path, hits)
    return path


def piece_key(piece: str) -> int:
    name = normal_name(piece).replace("-", "_")
    if (key := PIECES.get(_OTHER_NAMES.get(name, name))) is None:
        raise SostenutoError(f"no piece of a kit is called {piece!r}; choose from {', '.join(PIECES)}")
    return key


def reserve(name: str, pieces: Iterable[str], force: bool) -> Path:
    """Where the kit is kept, once its name and these pieces are known to be good."""
    path, keys = kit_path(name), [piece_key(piece) for piece in pieces]
    known = read_kit(path).keys if path.exists() else ()
    for key in keys:
        if keys.count(key) > 1:
            raise SostenutoError(f"the {piece_name(key)} is named twice; name each piece once")
        if key in known and not force:
            raise SostenutoError(f"{path.stem} has a {piece_name(key)} already; add --force to replace it")
    require_free([path], force=True)
    return path


def hits_in(audio: np.ndarray, rate: int) -> list[np.ndarray]:
    """The hits of a recording, each cut as `LearnedKit.sounds` has them, but as floats at their own level."""
    samples = Resampler(rate, RATE).process(Downmix(rate).process(audio))
    if len(samples) < HOP:
        return []
    quiet = np.quantile(samples[: len(samples) // HOP * HOP].reshape(-1, HOP).std(axis=1), 0.1)
    samples = np.pad(samples, (_LEAD, _LENGTH))
    detector = OnsetDetector()
    onsets = [frame * HOP for frame, levels in enumerate(BandLevels().process(samples)) if detector.process(levels)]
    sounds = [samples[onset - _LEAD : onset - _LEAD + _LENGTH] for onset in onsets]
    sounds = [sound for sound in sounds if len(sound) == _LENGTH and sound[_ATTACK].std() > _OVER_THE_QUIET * quiet]
    if not sounds:
        return []
    peaks = np.array([np.abs(sound[_ATTACK]).max() for sound in sounds])
    usual = np.median(np.sort(peaks)[-3:])
    return [sound for sound, peak in zip(sounds, peaks) if peak > _SOFTEST * usual]


def store(path: Path, hits: Mapping[str, Sequence[np.ndarray]]) -> None:
    """Put each piece's hits in place of those that the kit had for it."""
    keys, sounds = [], []
    for piece, heard in hits.items():
        key = piece_key(piece)
        if not heard:
            raise SostenutoError(f"no hits of the {piece_name(key)} were heard; strike it a few times, with pauses")
        for index in np.unique(np.linspace(0, len(heard) - 1, MOST_HITS).round().astype(int)):
            keys.append(key)
            sounds.append((heard[index] * (30_000 / np.abs(heard[index]).max())).astype(np.int16))
    if path.exists():
        before = read_kit(path)
        kept = ~np.isin(before.keys, keys)
        keys += before.keys[kept].tolist()
        sounds += list(before.sounds[kept])
    kit = LearnedKit(np.array(keys), np.array(sounds))
    kit.save(path)
    for first, second in _confused(kit):
        message = f"the {piece_name(first)} and the {piece_name(second)} sound alike; make one lower or brighter"
        warnings.warn(message, SostenutoWarning, stacklevel=2)


def _hits_in_files(files: Sequence[Path]) -> list[np.ndarray]:
    hits = []
    for file in files:
        try:
            hits += hits_in(*read_audio(file, _LONGEST_SOURCE))
        except SostenutoError as error:
            if len(files) == 1:
                raise
            warnings.warn(f"skipped: {error}", SostenutoWarning, stacklevel=2)
    return hits


def _confused(kit: LearnedKit) -> list[tuple[int, int]]:
    """The pairs of keys of which one's hits often lie nearest to a hit of the other."""
    shapes = np.array([example_shapes(sound, LIVE_WAIT_FRAMES).mean(axis=0) for sound in kit.sounds])
    distances = np.array([distances_between(shape, shapes) for shape in shapes])
    np.fill_diagonal(distances, np.inf)
    nearest = kit.keys[distances.argmin(axis=1)]
    pairs = set()
    for key in set(kit.keys.tolist()):
        taken_for = nearest[kit.keys == key].tolist()
        for other in set(taken_for) - {key}:
            if len(taken_for) > 1 and taken_for.count(other) > _CONFUSED_SHARE * len(taken_for):
                pairs.add((min(key, other), max(key, other)))
    return sorted(pairs)
