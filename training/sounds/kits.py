"""Drum kits with each sound under its General MIDI key: recorded kits, and those of SoundFonts."""

import csv
import re
import subprocess
import tempfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from xml.etree import ElementTree

import mido
import numpy as np
import soundfile
from scipy.signal import resample_poly
from sostenuto.core.formats.files import atomic

from .soundfonts import FOLDER, FONTS, RATE

KICK, STICK, SNARE, CLAP = 36, 37, 38, 39
CLOSED, PEDAL, OPEN = 42, 44, 46
LOW_TOM, MID_TOM, HIGH_TOM = 43, 47, 50
CRASH, RIDE, BELL = 49, 51, 53
TAMBOURINE, COWBELL, CONGA, SHAKER = 54, 56, 63, 70
TOMS = (LOW_TOM, MID_TOM, HIGH_TOM)

HELD_OUT = ("Millo_MultiLayered3", "ColomboAcousticDrumkit", "gmbank")
"""Kits that no model trains on."""

_HYDROGEN = Path("/usr/share/hydrogen/data/drumkits")
_SONIC_PI = Path("/usr/share/sonic-pi/samples")
_ELECTRONIC = re.compile(r"Audiophob|Electr|TR808|sonic-pi-electronic|opl3|-2[45]$")
_NAMES = (
    (r"roll|choke|swish|t free|side o?hh|ride-crash|crash/ride \(", 0),
    (r"sample:|^\d*$|glass|whistle|zap|fx|snaps|^drum \d", 0),
    (r"tambourine", TAMBOURINE),
    (r"cowbell|agogo|clave|woodblock|(sangban|dununba|kenkeni)1 bell", COWBELL),
    (r"maraca|shaker", SHAKER),
    (r"conga|bongo|djembe|kenkeni", CONGA),
    (r"clap", CLAP),
    (r"stick|click", STICK),
    (r"kick|bass ?drum|^bd_|drum_bass", KICK),
    (r"snare|redo|^sn_", SNARE),
    (r"pedal|hat \d pd", PEDAL),
    (r"open|hat (\d )?op", OPEN),
    (r"hat|hh|closed", CLOSED),
    (r"floor|low tom|tom.lo", LOW_TOM),
    (r"tom.?hi|high tom|tom 1", HIGH_TOM),
    (r"(?<!cus)tom", MID_TOM),
    (r"bell|cup", BELL),
    (r"ride", RIDE),
    (r"crash|china|splash|cymbal", CRASH),
)
"""The first pattern that a sound's name matches gives its key; 0 leaves it out."""
_GENERAL_MIDI = {35: KICK, 40: SNARE, 41: LOW_TOM, 45: MID_TOM, 48: HIGH_TOM, 52: CRASH, 55: CRASH, 57: CRASH, 59: RIDE}
_FONT_KEYS = (*range(35, 58), 59, CONGA, SHAKER)
_AVL_KEYS = {key: key for key in (36, 37, 38, 39, 42, 44, 46, 49, 51, 53, 54, 56)}
_AVL_KEYS |= {40: SNARE, 41: LOW_TOM, 43: LOW_TOM, 45: HIGH_TOM, 47: MID_TOM, 55: CRASH, 57: CRASH, 60: CRASH}
_PROGRAMS = {
    "fluid": (0, 8, 16, 24, 25, 32, 40),
    "musescore": (0, 8, 16, 32, 40),
    "tim": (0, 16, 25, 32),
    "gmbank": (0, 25),
}
_BRUSH_PROGRAM, _BRUSH_KEYS = 40, {39: SNARE, 40: 0}
_VELOCITIES = (45, 85, 120)
_MOST_LAYERS = 8
_LONGEST_SECONDS = 2.5

Voice = list[np.ndarray]
"""The strokes of one drum or cymbal, from soft to loud. Each starts at its attack, and has a peak of 1."""
_Voices = Iterable[tuple[int, Voice]]


@dataclass(frozen=True)
class Kit:
    name: str
    voices: dict[int, list[Voice]]

    @property
    def held_out(self) -> bool:
        return self.name.startswith(HELD_OUT)

    @property
    def electronic(self) -> bool:
        return bool(_ELECTRONIC.search(self.name))

    @property
    def recorded(self) -> bool:
        return not self.electronic and not self.name.startswith(tuple(FONTS))


@cache
def load(data: Path, work: Path) -> list[Kit]:
    """Every kit. Those that `work` does not hold yet are prepared first."""
    folder = work / "kits"
    folder.mkdir(parents=True, exist_ok=True)
    kits = []
    for name, read in _sources(data):
        path = folder / f"{name}.npz"
        if not path.exists():
            _save(path, read())
        kits.append(Kit(name, _read(path)))
    return kits


def _sources(data: Path) -> Iterator[tuple[str, Callable[[], _Voices]]]:
    yield "muldjord", partial(_muldjord, data / "grooves" / "muldjord")
    for index in sorted(_HYDROGEN.glob("*/drumkit.xml")):
        yield index.parent.name, partial(_hydrogen, index)
    yield "sonic-pi", partial(_sonic_pi, r"drum_")
    yield "sonic-pi-electronic", partial(_sonic_pi, r"bd_|sn_|elec_.*(snare|kick|cymbal)")
    yield "red-zeppelin", partial(_soundfont, FOLDER / "Red_Zeppelin_4_LV2.sf2", 0, 0, _AVL_KEYS)
    for font, programs in _PROGRAMS.items():
        for program in programs:
            keys = {key: _GENERAL_MIDI.get(key, key) for key in _FONT_KEYS}
            if program == _BRUSH_PROGRAM:
                keys |= _BRUSH_KEYS
            yield f"{font}-{program}", partial(_soundfont, FOLDER / FONTS[font], 9, program, keys)


def _save(path: Path, voices: _Voices) -> None:
    arrays = {}
    for number, (key, strokes) in enumerate(voices):
        audible = [stroke for stroke in strokes if key and len(stroke) and np.abs(stroke).max() > 1e-4]
        for layer, stroke in enumerate(audible):
            arrays[f"{key}_{number}_{layer}"] = _trimmed(stroke).astype(np.float16)
    with atomic(path) as draft, draft.open("wb") as file:
        np.savez(file, **arrays)


def _read(path: Path) -> dict[int, list[Voice]]:
    voices: dict[int, dict[str, Voice]] = {}
    with np.load(path) as arrays:
        for name in arrays.files:
            key, number, _ = name.split("_")
            voices.setdefault(int(key), {}).setdefault(number, []).append(arrays[name].astype(np.float32))
    return {key: list(numbered.values()) for key, numbered in voices.items()}


def _trimmed(stroke: np.ndarray) -> np.ndarray:
    stroke = stroke / np.abs(stroke).max()
    start = max(0, int(np.argmax(np.abs(stroke) > 0.06)) - RATE // 2000)
    end = int(np.flatnonzero(np.abs(stroke) > 5e-4)[-1]) + 1
    stroke = stroke[start:end][: round(_LONGEST_SECONDS * RATE)]
    fade = len(stroke) // 4
    stroke[len(stroke) - fade :] *= np.linspace(1, 0, fade)
    return stroke


def _key(name: str) -> int:
    return next((key for pattern, key in _NAMES if re.search(pattern, name.lower())), 0)


def _spread(items: list, most: int) -> list:
    return [items[index] for index in np.unique(np.linspace(0, len(items) - 1, most).round().astype(int))]


def _mono(path: Path, seconds: float | None = _LONGEST_SECONDS + 0.5) -> np.ndarray:
    with soundfile.SoundFile(path) as file:
        audio = file.read(round(seconds * file.samplerate) if seconds else -1, dtype="float32", always_2d=True)
        return resample_poly(audio.mean(axis=1), RATE, file.samplerate)


def _muldjord(folder: Path) -> _Voices:
    for path in sorted(folder.glob("*.opus")):
        audio = _mono(path, None)
        with path.with_suffix(".csv").open(encoding="utf-8") as file:
            rows = sorted(csv.DictReader(file), key=lambda row: float(row["peak_db"]))
        key = int(rows[0]["pitch"])
        spans = [(round(float(row["onset"]) * RATE), round(float(row["offset"]) * RATE)) for row in rows]
        yield _GENERAL_MIDI.get(key, key), [audio[start:end] for start, end in _spread(spans, 3 * _MOST_LAYERS)]


def _hydrogen(index: Path) -> _Voices:
    for instrument in ElementTree.parse(index).iterfind(".//{*}instrument"):
        layers = instrument.findall(".//{*}layer") or [instrument]
        layers.sort(key=lambda layer: float(layer.findtext("{*}min") or 0))
        paths = [index.parent / (layer.findtext("{*}filename") or "") for layer in layers]
        paths = [path for path in paths if path.is_file()]
        key = _key(instrument.findtext("{*}name") or "")
        if key and paths:
            yield key, [_mono(path) for path in _spread(paths, _MOST_LAYERS)]


def _sonic_pi(pattern: str) -> _Voices:
    for path in sorted(_SONIC_PI.glob("*.flac")):
        if re.match(pattern, path.stem):
            yield RIDE if path.stem == "drum_cymbal_soft" else _key(path.stem), [_mono(path)]


def _soundfont(font: Path, channel: int, program: int, keys: dict[int, int]) -> _Voices:
    """Play each of the font's `keys` at three strengths, and give it the key that it maps to."""
    slot = round(_LONGEST_SECONDS * 1000)
    track = mido.MidiTrack([mido.Message("program_change", channel=channel, program=program)])
    for key in keys:
        for velocity in _VELOCITIES:
            track.append(mido.Message("note_on", channel=channel, note=key, velocity=velocity, time=100))
            track.append(mido.Message("control_change", channel=channel, control=120, time=slot - 100))
    with tempfile.TemporaryDirectory() as folder:
        score, sound = Path(folder, "score.mid"), Path(folder, "sound.wav")
        mido.MidiFile(ticks_per_beat=500, tracks=[track]).save(score)
        options = ["-niq", "-R", "0", "-C", "0", "-O", "float", "-o", "synth.dynamic-sample-loading=1"]
        options += ["-o", "synth.default-soundfont=", "-r", str(RATE)]
        subprocess.run(["fluidsynth", *options, "-F", sound, font, score], check=True, capture_output=True)
        audio = soundfile.read(sound, dtype="float32")[0].mean(axis=1)
    starts = np.arange(len(keys) * len(_VELOCITIES)).reshape(len(keys), -1) * slot * RATE // 1000
    for key, row in zip(keys.values(), starts):
        yield key, [audio[start + RATE // 15 : start + (slot - 20) * RATE // 1000] for start in row]
