"""The options of `transcribe` and `demo`."""

import argparse
from pathlib import Path

from ...core.settings import METHODS
from .common import batch, flag, force, listening, mpe, names, option, timing


def transcribe(parser: argparse.ArgumentParser) -> None:
    place = "a .mid, .csv or .musicxml file, or a folder"
    option(parser, "-o --out", "OUT", place, "the current folder", type=Path, default=Path())
    formats = "mid", "csv", "musicxml"
    option(parser, "--format", None, "of the files in a folder", "mid", choices=formats, type=str.lower)
    flag(parser, "--live", "use the live engine, which cannot look ahead")
    flag(parser, "--plot", "draw a piano roll beside each result, as .png")
    option(
        parser, "--only", "A,B", "keep these parts alone, such as vocals for the melody", "all", type=names, default=()
    )
    mpe(parser)
    timing(parser)
    listening(parser, (*METHODS, "bhad"))
    batch(parser)


def demo(parser: argparse.ArgumentParser) -> None:
    option(
        parser,
        "-o --out",
        "DIR",
        "the folder for the results",
        "sostenuto-demo",
        type=Path,
        default=Path("sostenuto-demo"),
    )
    force(parser)
