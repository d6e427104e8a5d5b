"""The options of `rank`."""

import argparse

from .common import AUDIO, flag, force, option


def rank(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help=AUDIO)
    flag(parser, "--json", "print the rank, the noise variance and the risks as JSON")
    option(
        parser, "--plot", "FILE", "draw the risk curve as .png; alone, in <stem>-rank.png", "none", nargs="?", const=""
    )
    force(parser)
