"""The options of `tempo`."""

import argparse
from pathlib import Path

from .common import batch, flag, option, signatures


def tempo(parser: argparse.ArgumentParser) -> None:
    signatures(parser)
    flag(parser, "--json", "print one JSON line a file, with every beat and downbeat")
    option(parser, "-o --out", "DIR", "also keep each answer in this folder, which --resume needs", "none", type=Path)
    batch(parser)
