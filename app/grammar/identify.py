"""The options of `identify`."""

import argparse
from pathlib import Path

from ...offline.options import NAMING_METHODS
from .common import batch, choice, flag, names, option


def identify(parser: argparse.ArgumentParser) -> None:
    option(parser, "--count", "N", "number of instruments that play, drums aside", "estimated", type=int)
    option(parser, "--among", "A,B", "the instruments to choose from", "all", type=names, default=())
    choice(parser, "--method", NAMING_METHODS, "ISA with the learned networks, or ISA alone")
    flag(parser, "--json", "print one JSON line a file")
    option(parser, "-o --out", "DIR", "also keep each answer in this folder, which --resume needs", "none", type=Path)
    batch(parser)
