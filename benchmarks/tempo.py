"""Beats, downbeats and keys of labelled clips, and the time that they take.

    python -m benchmarks.tempo FOLDER

Each CLIP.flac has CLIP.beats, with a time and a place in the bar (from 1) on each line, and perhaps CLIP.key.
"""

import argparse
import time
from pathlib import Path

import mir_eval
import numpy as np
import soundfile
from sostenuto.offline import tempo


def scores(clip: Path) -> dict[str, float]:
    began = time.process_time()
    grid = tempo(clip)
    spent = time.process_time() - began
    beats, places = np.loadtxt(clip.with_suffix(".beats")).T
    row = {
        "beat F1": mir_eval.beat.f_measure(beats, np.array(grid.beats)),
        "downbeat F1": mir_eval.beat.f_measure(beats[places == 1], np.array(grid.downbeats)),
        "CPU / length": spent / soundfile.info(clip).duration,
    }
    if clip.with_suffix(".key").exists():
        row["key score"] = mir_eval.key.weighted_score(clip.with_suffix(".key").read_text().strip(), grid.key or "X")
    heard = f"{grid.tempo} for {60 / np.median(np.diff(beats)):.0f} BPM, {grid.metre}, {grid.key}"
    print(f"{clip.stem:28} {heard:40}", *(f"{name} {value:.2f}" for name, value in row.items()), sep="  ")
    return row


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.tempo", description=__doc__)
    parser.add_argument("folder", type=Path)
    clips = sorted(parser.parse_args().folder.glob("*.flac"))
    if not clips:
        parser.error("the folder holds no .flac file")
    tempo(clips[0])  # compiles the kernels and loads the networks
    rows = [scores(clip) for clip in clips]
    for name in dict.fromkeys(name for row in rows for name in row):
        print(f"{name}: {np.mean([row[name] for row in rows if name in row]):.3f}")


if __name__ == "__main__":
    main()
