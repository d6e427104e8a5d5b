"""Transcription accuracy on DATA/notes/<group>/<clip>.flac, against the .csv beside each clip."""

import argparse
import subprocess
import tempfile
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from unittest.mock import patch

import mir_eval
import numpy as np
from sostenuto.core import Note, Settings, read_notes
from sostenuto.core.pitch import to_hz
from sostenuto.core.settings import METHODS
from sostenuto.offline import transcribe
from sostenuto.realtime.tracking import features

from .common import table

PEER = Path(__file__).with_name("basic_pitch_peer.py")

Transcriber = Callable[[Path], list[Note]]


def matches(truth: Sequence[Note], found: Sequence[Note]) -> list[tuple[Note, Note]]:
    """Pairs of the same semitone whose onsets lie within 50 ms."""
    if not truth or not found:
        return []
    arrays = [
        (np.array([(n.onset, n.offset + 1e-6) for n in notes]), to_hz(np.array([n.pitch for n in notes])))
        for notes in (truth, found)
    ]
    return [
        (truth[i], found[j]) for i, j in mir_eval.transcription.match_notes(*arrays[0], *arrays[1], offset_ratio=None)
    ]


def score(clips: Sequence[Path], transcriber: Transcriber) -> list[object]:
    """Note F1, frame F1, median latency, then each group's note F1. Means are over clips and then over groups."""
    groups, delays = {}, []
    for clip in clips:
        truth, found = read_notes(clip.with_suffix(".csv")), transcriber(clip)
        pairs = matches(truth, found)
        on, heard = (
            {(n.pitch, t) for n in notes for t in range(round(100 * n.onset), round(100 * n.offset))}
            for notes in (truth, found)
        )
        figures = 2 * len(pairs) / (len(truth) + len(found)), 2 * len(on & heard) / (len(on) + len(heard))
        groups.setdefault(clip.parent.name, []).append(figures)
        delays += [note.emitted - true.onset for true, note in pairs if note.emitted]
    means = np.array([np.mean(rows, axis=0) for rows in groups.values()])
    return [*means.mean(axis=0), f"{1000 * np.median(delays):.0f} ms" if delays else "", *means[:, 0]]


def _live(**settings: object) -> Transcriber:
    return partial(transcribe, settings=Settings(**settings), live=True)


def _without(places: Sequence[slice], clips: Sequence[Path]) -> list[object]:
    """The shipped weights with some of their inputs blank, as a few training clips had them."""
    whole = features.Features.process

    def blanked(*arguments: object) -> np.ndarray:
        planes = whole(*arguments)
        for place in places:
            planes[place] = 0
        return planes

    with patch.object(features.Features, "process", blanked):
        return score(clips, _live())


def _rows(clips: Sequence[Path], parts: Sequence[str], peer: str | None) -> Iterator[list[object]]:
    if "modes" in parts:
        yield ["file", *score(clips, transcribe)]
        for latency in (150, 100, 60, 35, 20):
            yield [f"`--live --latency {latency}`", *score(clips, _live(latency=latency))]
    if "ablation" in parts:
        for name, places in {
            "OST": features.OST_PLANES,
            "ISA": features.ISA_PLANES,
            "both": features.OST_PLANES + features.ISA_PLANES,
        }.items():
            yield [f"`--live`, without {name}", *_without(places, clips)]
    if "methods" in parts:
        for method in METHODS[1:]:
            yield [f"`--live --method {method}`", *score(clips, _live(method=method))]
        for method in ("isa", "bhad"):
            yield [f"`--method {method}`", *score(clips, partial(transcribe, settings=Settings(method=method)))]
    for setting in ("default", "tuned") if peer else ():
        with tempfile.TemporaryDirectory() as folder:
            subprocess.run([peer, PEER, folder, setting, *clips], check=True, capture_output=True)
            yield [f"Basic Pitch, {setting}", *score(clips, lambda clip: read_notes(Path(folder, f"{clip.stem}.csv")))]


def main() -> None:
    parser, parts = argparse.ArgumentParser(description=__doc__), ("modes", "ablation", "methods")
    parser.add_argument("data", type=Path)
    parser.add_argument("--only", nargs="*", choices=parts, default=parts)
    parser.add_argument("--basic-pitch", metavar="PYTHON", help="an interpreter that has Basic Pitch")
    options = parser.parse_args()
    clips = sorted(options.data.glob("notes/*/*.flac"))
    header = "", "note F1", "frame F1", "median latency", *dict.fromkeys(clip.parent.name for clip in clips)
    table(header, _rows(clips, options.only, options.basic_pitch))


if __name__ == "__main__":
    main()
