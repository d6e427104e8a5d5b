"""The options of `studio`."""

import argparse
from pathlib import Path

from .common import flag, option


def studio(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", nargs="?", metavar="FILE", type=Path, help="a recording or a project to open")
    option(parser, "--rig", "FILE", "a rig for the live view", "none", type=Path)
    option(parser, "--port", "N", "TCP port number on this machine", "a free one", type=int, default=0)
    flag(parser, "--no-browser", "only print the address")
