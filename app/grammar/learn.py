"""The options of `learn`."""

import argparse

from ...core.kit import PIECES
from .common import flag, force, input_device, names, option

INSTRUMENT_SECONDS, PIECE_SECONDS = 60, 8


def learn(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", help="what to call the instrument or the kit")
    parser.add_argument(
        "sources", nargs="*", metavar="SOURCE", help="folders of notes, or solo recordings; with none, it listens"
    )
    input_device(parser, "the input device to listen to")
    usual = f"{INSTRUMENT_SECONDS}, or {PIECE_SECONDS} for each piece"
    option(parser, "--seconds", "S", "how long to listen, 5 to 300 seconds", usual, type=float)
    option(parser, "--program", "N", "its General MIDI program number, 1 to 128", "the nearest instrument's", type=int)
    flag(parser, "--polyphonic", "it can play chords")
    pieces = f"learn struck sounds as these pieces of a kit, a SOURCE for each: {', '.join(PIECES)}"
    option(parser, "--piece", "A,B", pieces, "learn a pitched instrument", type=names, action="extend")
    force(parser)
