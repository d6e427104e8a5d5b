"""Drum hits on real recordings, family by family; kits heard where none plays; and the stage's cost."""

import argparse
import csv
import time
from collections.abc import Sequence
from pathlib import Path

import mir_eval
import numpy as np
from sostenuto.core import Note, Settings, read_audio, to_notes
from sostenuto.offline.listening.drum_hits import hear_kit
from sostenuto.offline.recording import Recording
from sostenuto.realtime import Engine

from .common import table

FAMILIES = {
    "kick": (35, 36),
    "snare": (37, 38, 40),
    "hi-hat": (42, 44, 46),
    "toms": (41, 43, 45, 47, 48, 50),
    "cymbals": (49, 51, 52, 53, 55, 57, 59),
}
_MAIN = ("kick", "snare", "hi-hat")
_WITHIN_SECONDS = 0.05
_ALONE = Settings(instruments=("drums",))


def from_file(clip: Path) -> list[Note]:
    return hear_kit(Recording.open(clip), Settings())


def live(clip: Path) -> list[Note]:
    audio, rate = read_audio(clip)
    engine = Engine(rate, _ALONE)
    return to_notes(engine.process(audio) + engine.flush())


def compare(clip: Path, hits: Sequence[Note]) -> tuple[dict[str, np.ndarray], list[float]]:
    """For each family the hits that were matched, played and heard; and the delays of those that were matched."""
    with clip.with_suffix(".csv").open(encoding="utf-8") as file:
        truth = list(csv.DictReader(file))
    counts, delays = {}, []
    for family, keys in FAMILIES.items():
        played = np.array([float(row["onset"]) for row in truth if int(row["pitch"]) in keys])
        heard = [hit for hit in hits if hit.pitch in keys]
        pairs = mir_eval.util.match_events(played, np.array([hit.onset for hit in heard]), _WITHIN_SECONDS)
        counts[family] = np.array([len(pairs), len(played), len(heard)])
        delays += [emitted - played[i] for i, j in pairs if (emitted := heard[j].emitted)]
    return counts, delays


def f1(counts: Sequence[np.ndarray]) -> float:
    matched, played, heard = np.sum(counts, axis=0)
    return float(2 * matched / max(played + heard, 1))


def accuracy(title: str, clips: Sequence[Path], hits: Sequence[Sequence[Note]]) -> list[object]:
    """The main three are a mean over clips; each family is pooled, since some clips lack it."""
    counts, delays = zip(*map(compare, clips, hits))
    main = float(np.mean([f1([each[family] for family in _MAIN]) for each in counts]))
    latency = f"{1000 * np.median(np.concatenate(delays)):.0f} ms" if any(delays) else ""
    return [title, main, *(f1([each[family] for each in counts]) for family in FAMILIES), latency]


def block_cost(clip: Path, settings: Settings) -> float:
    """Milliseconds of CPU for each block of 10 ms."""
    audio, rate = read_audio(clip)
    engine, blocks = Engine(rate, settings), np.array_split(audio, len(audio) * 100 // rate)
    began = time.process_time()
    for block in blocks:
        engine.process(block)
    return 1000 * (time.process_time() - began) / len(blocks)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.drums", description=__doc__)
    parser.add_argument("data", type=Path, help="holds kit/alone and kit/mix, and notes, singing and chamber")
    data = parser.parse_args().data
    rows = []
    for title, folder in {"alone": "alone", "in a band": "mix"}.items():
        clips = sorted(data.glob(f"kit/{folder}/*.flac"))
        rows.append(accuracy(f"{title}, from a file", clips, [from_file(clip) for clip in clips]))
        rows.append(accuracy(f"{title}, live", clips, [live(clip) for clip in clips]))
    table(["F1", ", ".join(_MAIN), *FAMILIES, "median latency"], rows)
    kitless = [clip for group in ("notes", "singing", "chamber", "solos") for clip in data.glob(f"{group}/**/*.flac")]
    gained = [clip.stem for clip in kitless if from_file(clip)]
    table(["clips without a kit", "given a drum track"], [[len(kitless), ", ".join(gained) or "none"]])
    song = min(data.glob("kit/mix/*.flac"))
    engines = {"pitches": Settings(), "pitches and drums": Settings(drums=True), "drums": _ALONE}
    costs = [[block_cost(song, settings) for settings in engines.values()] for _ in range(3)]
    table(["engine", "ms for a 10 ms block"], zip(engines, np.min(costs, axis=0).tolist()))


if __name__ == "__main__":
    main()
