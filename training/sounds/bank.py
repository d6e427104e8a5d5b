"""Every sound source as trimmed, tuned notes on disk: real samples, SoundFonts and drum kits."""

import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile
from scipy.ndimage import uniform_filter1d
from scipy.signal import resample_poly
from sostenuto.core.pitch import to_hz

from . import additive, soundfonts
from .soundfonts import RATE

HELD_OUT = ("gmbank/", "salamander/piano", "freesound/acoustic_guitar", "vcsl/saxophone", "drums/Millo_MultiLayered3")
"""Sources that no model trains on. They choose checkpoints and make the benchmarks."""

_HYDROGEN = Path("/usr/share/hydrogen/data/drumkits")
_SONIC_PI = Path("/usr/share/sonic-pi/samples")
_HITS_PER_KIT = 60


@dataclass(frozen=True)
class Source:
    """One player or preset. A drum's pitch is 0 for a kick, 1 for a snare or tom, and 2 for a cymbal."""

    name: str
    instrument: str
    pitches: np.ndarray
    notes: list[np.ndarray]

    @property
    def held_out(self) -> bool:
        return self.name.startswith(HELD_OUT)

    @property
    def recorded(self) -> bool:
        return self.name.split("/")[0] not in (*soundfonts.FONTS, "synth")


def load(work: Path) -> list[Source]:
    sources = []
    for path in sorted((work / "bank").glob("*.json")):
        index = json.loads(path.read_text())
        if len(index["pitches"]) >= 4:
            notes = np.split(np.asarray(np.load(path.with_suffix(".npy"), mmap_mode="r")), index["ends"][:-1])
            sources.append(Source(index["name"], index["instrument"], np.array(index["pitches"]), notes))
    return sources


def build(work: Path, samples: Path, shard: int = 0, shards: int = 1) -> None:
    """Write this shard's sources, skipping those that are there."""
    (work / "bank").mkdir(parents=True, exist_ok=True)
    for name, instrument, notes in list(_sources(samples))[shard::shards]:
        path = work / "bank" / f"{name.replace('/', '-').replace('.', '_')}.json"
        if not path.exists():
            kept = [note for pitch, audio in notes if (note := _prepare(pitch, audio, pitched=instrument != "drums"))]
            np.save(path.with_suffix(".npy"), np.concatenate([np.zeros(0, np.int16), *(audio for _, audio in kept)]))
            ends = np.cumsum([len(audio) for _, audio in kept]).tolist()
            index = {"name": name, "instrument": instrument, "pitches": [pitch for pitch, _ in kept], "ends": ends}
            path.write_text(json.dumps(index))


def _sources(samples: Path) -> Iterator[tuple[str, str, Iterator[tuple[int, np.ndarray]]]]:
    def played(font: str, program: int, pitches: range, channel: int = 0) -> Iterator[tuple[int, np.ndarray]]:
        yield from zip(pitches, soundfonts.play(font, program, pitches, channel=channel))

    def hits(paths: Iterable[Path]) -> Iterator[tuple[int, np.ndarray]]:
        found = sorted(path for path in paths if path.suffix.lower() in (".wav", ".flac", ".aiff"))
        yield from ((0, _read(path)) for path in found[:: len(found) // _HITS_PER_KIT + 1])

    for folder in sorted(samples.glob("*/*/")):
        notes = ((int(path.stem.split("_")[0]), _read(path)) for path in sorted(folder.glob("*.ogg")))
        yield f"{folder.parent.name}/{folder.name}", folder.name, notes
    for font in soundfonts.FONTS:
        for instrument, program, pitches in soundfonts.programs():
            if font != "opl3":
                yield f"{font}/{program}", instrument, played(font, program, pitches)
            elif program % 3 == 0:
                yield f"{font}/{program}", "other", played(font, program, pitches)
        for kit in (0, 16, 32) if font != "opl3" else ():
            yield f"{font}/kit{kit}", "drums", played(font, kit, range(35, 60), 9)
    for seed in range(additive.COUNT):
        yield f"synth/{seed}", "other", additive.notes(seed)
    for folder in sorted(_HYDROGEN.glob("*/")):
        yield f"drums/{folder.name}", "drums", hits(folder.iterdir())
    yield "drums/sonic-pi", "drums", hits(path for stem in ("bd", "drum", "sn") for path in _SONIC_PI.glob(f"{stem}_*"))


def _read(path: Path) -> np.ndarray:
    audio, rate = soundfile.read(path, dtype="float32", always_2d=True)
    return resample_poly(audio[: 3 * rate].mean(axis=1), RATE, rate)


def _prepare(pitch: int, audio: np.ndarray, *, pitched: bool) -> tuple[float, np.ndarray] | None:
    """Trim a note to where it is audible and measure its pitch. None if it is not the note that it should be."""
    envelope = uniform_filter1d(np.abs(audio), RATE // 200)
    if not len(audio) or envelope.max() < 1e-5:
        return None
    start = max(0, np.argmax(envelope > 0.07 * envelope[: RATE // 2].max()) - RATE // 400)
    audio = audio[start : len(audio) - np.argmax(envelope[::-1] > 0.003 * envelope.max())]
    measured = _true_pitch(pitch, audio) if pitched else _drum_kind(audio)
    if measured is None or len(audio) < RATE // (6 if pitched else 50):
        return None
    return measured, (audio * (32000 / np.abs(audio).max())).astype(np.int16)


def _power(audio: np.ndarray) -> np.ndarray:
    """Power in bins of 1 Hz."""
    audio = audio[:RATE]
    return np.abs(np.fft.rfft(audio * np.hanning(len(audio) + 2)[1:-1] ** 0.5, RATE)) ** 2


def _drum_kind(audio: np.ndarray) -> float:
    power = np.abs(np.fft.rfft(audio[:RATE], RATE)) ** 2
    return float(np.digitize(np.searchsorted(np.cumsum(power), power.sum() / 2), (110, 2500)))


def _true_pitch(pitch: int, audio: np.ndarray) -> float | None:
    power, hz = _power(audio), to_hz(pitch)
    ratio = np.arange(len(power)) / hz
    harmonic = np.round(ratio)
    near = (np.abs(ratio - harmonic) < np.minimum(0.04 * harmonic, 0.25)) & (harmonic <= 5)
    odd = power[near & (harmonic % 2 == 1)].sum()
    between = power[(np.abs(ratio - harmonic) > 0.42) & (ratio < 4) & (ratio > 0.4)].sum()
    total = power[near].sum()
    if odd < 0.01 * total or between > 0.12 * total or total < 0.02 * power.sum():
        return None
    return pitch + float(np.average(12 * np.log2(ratio[near] / harmonic[near]), weights=power[near]))
