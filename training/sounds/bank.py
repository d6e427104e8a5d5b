"""Every sound source as trimmed, tuned notes on disk: real samples, SoundFonts and synthesisers."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile
from scipy.ndimage import uniform_filter1d
from scipy.signal import resample_poly
from sostenuto.core.pitch import to_hz

from . import additive, soundfonts, synths
from .soundfonts import RATE

HELD_OUT = ("gmbank/", "salamander/piano", "freesound/acoustic_guitar", "vcsl/saxophone")
"""Sources that no model trains on. They choose checkpoints and make the benchmarks."""

_HELD_SYNTHS = 10  # one patch in so many


@dataclass(frozen=True)
class Source:
    """One player or preset, named library/instrument, font/program or synth/kind/number."""

    name: str
    instrument: str
    pitches: np.ndarray
    notes: list[np.ndarray]

    @property
    def held_out(self) -> bool:
        if self.name.startswith("synth/"):
            return int(self.name.rpartition("/")[2]) % _HELD_SYNTHS == _HELD_SYNTHS - 1
        return self.name.startswith(HELD_OUT)

    @property
    def kind(self) -> str:
        """A key of `synths.KINDS`, "additive", or "sampled". SoundFonts' mallets and synth basses count with ours."""
        library, preset = self.name.split("/")[:2]
        if library in soundfonts.FONTS and int(preset) in (*soundfonts.MALLETS, *soundfonts.BASSES):
            return "bar" if int(preset) in soundfonts.MALLETS else "sub_bass"
        return preset if library == "synth" else "sampled"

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
            exact = instrument == "noise" or name.startswith("synth/")
            kept = [note for pitch, audio in notes if (note := _prepare(pitch, audio, exact=exact))]
            np.save(path.with_suffix(".npy"), np.concatenate([np.zeros(0, np.int16), *(audio for _, audio in kept)]))
            ends = np.cumsum([len(audio) for _, audio in kept]).tolist()
            index = {"name": name, "instrument": instrument, "pitches": [pitch for pitch, _ in kept], "ends": ends}
            path.write_text(json.dumps(index))


def _sources(samples: Path) -> Iterator[tuple[str, str, Iterator[tuple[int, np.ndarray]]]]:
    def played(font: str, program: int, pitches: range) -> Iterator[tuple[int, np.ndarray]]:
        yield from zip(pitches, soundfonts.play(font, program, pitches))

    for folder in sorted(samples.glob("*/*/")):
        notes = ((int(path.stem.split("_")[0]), _read(path)) for path in sorted(folder.glob("*.ogg")))
        yield f"{folder.parent.name}/{folder.name}", folder.name, notes
    for font in soundfonts.FONTS:
        for instrument, program, pitches in soundfonts.programs():
            if font != "opl3":
                yield f"{font}/{program}", instrument, played(font, program, pitches)
            elif program % 3 == 0 and instrument != "noise":  # an FM chip's imitations are nobody's instrument
                yield f"{font}/{program}", "other", played(font, program, pitches)
    for seed in range(additive.COUNT):
        yield f"synth/additive/{seed}", "other", additive.notes(seed)
    for kind, (_, count, _) in synths.KINDS.items():
        for seed in range(count):
            yield f"synth/{kind}/{seed}", "other", synths.notes(kind, seed)


def _read(path: Path) -> np.ndarray:
    audio, rate = soundfile.read(path, dtype="float32", always_2d=True)
    return resample_poly(audio[: 3 * rate].mean(axis=1), RATE, rate)


def _prepare(pitch: int, audio: np.ndarray, *, exact: bool) -> tuple[float, np.ndarray] | None:
    """Trim a note to where it is audible and measure its pitch. None if it is not the note that it should be."""
    envelope = uniform_filter1d(np.abs(audio), RATE // 200)
    if not len(audio) or envelope.max() < 1e-5:
        return None
    start = max(0, np.argmax(envelope > 0.07 * envelope[: RATE // 2].max()) - RATE // 400)
    audio = audio[start : len(audio) - np.argmax(envelope[::-1] > 0.003 * envelope.max())]
    measured = pitch if exact else _true_pitch(pitch, audio)
    if measured is None or len(audio) < RATE // 8:
        return None
    return measured, (audio * (32000 / np.abs(audio).max())).astype(np.int16)


def _power(audio: np.ndarray) -> np.ndarray:
    """Power in bins of 1 Hz."""
    audio = audio[:RATE]
    return np.abs(np.fft.rfft(audio * np.hanning(len(audio) + 2)[1:-1] ** 0.5, RATE)) ** 2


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
