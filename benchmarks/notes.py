"""Transcription accuracy on DATA/notes/<group>, DATA/singing and DATA/chamber, against the .csv beside each clip."""

import argparse
import csv
import json
import subprocess
import tempfile
from collections.abc import Callable, Sequence, Sized
from functools import partial
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import mir_eval
import numpy as np
from sostenuto.core import Note, Settings, read_notes
from sostenuto.core.pitch import to_hz
from sostenuto.core.settings import METHODS
from sostenuto.offline import transcribe
from sostenuto.realtime.tracking import tracker
from sostenuto.realtime.tracking.features import ISA_PLANES, OST_PLANES
from sostenuto.realtime.tracking.front_end import FrontEnd

from .common import table

PEER = Path(__file__).with_name("basic_pitch_peer.py")

Transcriber = Callable[[Path], list[Note]]

_HIDDEN = {"whole": (), "without OST": OST_PLANES, "without ISA": ISA_PLANES, "without both": OST_PLANES + ISA_PLANES}


def matches(
    truth: Sequence[Note], found: Sequence[Note], *, within: float = 0.05, offsets: bool = False
) -> list[tuple[Note, Note]]:
    """Pairs within 50 cents whose onsets lie `within` seconds and, with `offsets`, whose ends agree too."""
    if not truth or not found:
        return []
    arrays = [
        array
        for notes in (truth, found)
        for array in (np.array([(n.onset, n.offset + 1e-6) for n in notes]), to_hz(np.array([n.pitch for n in notes])))
    ]
    pairs = mir_eval.transcription.match_notes(*arrays, within, offset_ratio=0.2 if offsets else None)
    return [(truth[i], found[j]) for i, j in pairs]


def labels(clip: Path) -> list[Note]:
    """Singers' labels lie between the keys, so they are not rounded as `read_notes` would."""
    with clip.with_suffix(".csv").open(encoding="utf-8", newline="") as file:
        return [Note(*(float(row[key]) for key in ("onset", "offset", "pitch"))) for row in csv.DictReader(file)]


def _f1(hits: Sized, truth: Sized, found: Sized) -> float:
    return 2 * len(hits) / (len(truth) + len(found)) if truth or found else 1.0


def frames(notes: Sequence[Note]) -> set[tuple[int, int]]:
    return {(round(n.pitch), t) for n in notes for t in range(round(100 * n.onset), round(100 * n.offset))}


def _longest_ghost(truth: Sequence[Note], found: Sequence[Note]) -> float:
    played = frames(truth)
    return max((len(frames([note]) - played) for note in found), default=0) / 100


class Scores(NamedTuple):
    note_f1: float
    with_offsets: float
    frame_f1: float
    longest_ghost: str
    median_latency: str
    groups: list[float]


def score(clips: Sequence[Path], transcriber: Transcriber) -> Scores:
    """Means are over clips and then over groups."""
    groups, delays, ghosts = {}, [], []
    for clip in clips:
        truth, found = labels(clip), transcriber(clip)
        pairs, on, heard = matches(truth, found), frames(truth), frames(found)
        with_offsets = _f1(matches(truth, found, offsets=True), truth, found)
        figures = _f1(pairs, truth, found), with_offsets, _f1(on & heard, on, heard)
        groups.setdefault(clip.parent.name, []).append(figures)
        ghosts.append(_longest_ghost(truth, found))
        delays += [note.emitted - true.onset for true, note in pairs if note.emitted]
    means = np.array([np.mean(rows, axis=0) for rows in groups.values()])
    latency = f"{1000 * np.median(delays):.0f} ms" if delays else ""
    return Scores(*means.mean(axis=0), f"{max(ghosts):.1f} s", latency, list(means[:, 0]))


def cases_held(folder: Path) -> str:
    """Of the awkward sounds in cases.json, those with a note F1 of 0.9 or more and no ghost of over a second."""
    cases = json.loads((folder / "cases.json").read_text(encoding="utf-8"))
    cases, held = [case for case in cases if case["group"] == "sounds" and "notes" in case], 0
    for case in cases:
        truth = [Note(*note) for note in case["notes"]]
        found = transcribe(folder / case["file"], Settings(drums=False), live=case.get("live", False))
        f1 = _f1(matches(truth, found, within=case["within"]), truth, found)
        held += f1 >= 0.9 and _longest_ghost(truth, found) <= 1
    return f"{held} of {len(cases)}"


def _live(**settings: object) -> Transcriber:
    return partial(transcribe, settings=Settings(**settings), live=True)


def _peer(python: str, setting: str, clips: Sequence[Path], folder: Path) -> Transcriber:
    subprocess.run([python, PEER, folder, setting, *clips], check=True, capture_output=True)
    return lambda clip: read_notes(folder / f"{clip.stem}.csv")


def modes(data: Path, peer: str | None) -> None:
    clips, singing, chamber = (sorted(data.glob(f"{name}/*.flac")) for name in ("notes/*", "singing", "chamber"))

    def row(name: str, transcriber: Transcriber) -> list[object]:
        *figures, groups = score(clips, transcriber)
        return [name, *figures, *groups, score(singing, transcriber).note_f1, score(chamber, transcriber).note_f1]

    rows = [row("file", transcribe)]
    rows += [row(f"`--live --latency {latency}`", _live(latency=latency)) for latency in (100, 60, 35, 20)]
    for setting in ("default", "tuned") if peer else ():
        with tempfile.TemporaryDirectory() as folder:
            rows.append(row(f"Basic Pitch, {setting}", _peer(peer, setting, clips + singing + chamber, Path(folder))))
    figures = "note F1", "with offsets", "frame F1", "longest ghost", "median latency"
    table(("", *figures, *dict.fromkeys(clip.parent.name for clip in clips), "singing", "chamber"), rows)


def ablation(clips: Sequence[Path], cases: Path | None) -> None:
    """The shipped weights with some of their inputs blank, as a few training clips had them."""
    rows = []
    for name, hidden in _HIDDEN.items():
        with patch.object(tracker, "FrontEnd", partial(FrontEnd, hidden=hidden)):
            scores = score(clips, _live())
            rows.append([name, scores.note_f1, scores.frame_f1, cases_held(cases) if cases else ""])
    table(("", "note F1, live", "frame F1, live", "awkward sounds"), rows)


def methods(clips: Sequence[Path]) -> None:
    transcribers = {f"--live --method {method}": _live(method=method) for method in METHODS[1:]}
    for method in ("isa", "bhad"):
        transcribers[f"--method {method}"] = partial(transcribe, settings=Settings(method=method))
    scores = {flags: score(clips, transcriber) for flags, transcriber in transcribers.items()}
    rows = ([f"`{flags}`", own.note_f1, own.frame_f1, own.median_latency] for flags, own in scores.items())
    table(("", "note F1", "frame F1", "median latency"), rows)


def main() -> None:
    parser, parts = argparse.ArgumentParser(description=__doc__), ("modes", "ablation", "methods")
    parser.add_argument("data", type=Path)
    parser.add_argument("--only", nargs="*", choices=parts, default=parts)
    parser.add_argument("--cases", type=Path, help="a folder of awkward sounds, with their notes in cases.json")
    parser.add_argument("--basic-pitch", metavar="PYTHON", help="an interpreter that has Basic Pitch")
    options = parser.parse_args()
    clips = sorted(options.data.glob("notes/*/*.flac"))
    if "modes" in options.only:
        modes(options.data, options.basic_pitch)
    if "ablation" in options.only:
        ablation(clips, options.cases)
    if "methods" in options.only:
        methods(clips)


if __name__ == "__main__":
    main()
