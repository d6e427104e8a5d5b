"""The options of `learn`."""

import argparse

from .common import flag, force, input_device, option


def learn(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", help="what to call the instrument")
    parser.add_argument(
        "sources", nargs="*", metavar="SOURCE", help="folders of notes, or solo recordings; with none, it listens"
    )
    input_device(parser, "the input device to listen to")
    option(parser, "--seconds", "S", "how long to listen, 5 to 300 seconds", 60, type=float, default=60)
    option(parser, "--program", "N", "its General MIDI program number, 1 to 128", "the nearest instrument's", type=int)
    flag(parser, "--polyphonic", "it can play chords")
    force(parser)
