"""The options of `live` and `recover`."""

import argparse
from pathlib import Path

from ...core.settings import METHODS
from .common import flag, force, input_device, listening, midi, option
from .rack import rack


def live(parser: argparse.ArgumentParser) -> None:
    input_device(parser, "an input device, by any part of its name, or a file to play")
    option(parser, "--record", "FILE", "keep the notes as .mid or .csv", "none", type=Path)
    option(parser, "--record-audio", "FILE", "keep the input as .wav", "none", type=Path)
    force(parser)
    group = parser.add_argument_group("MIDI")
    option(group, "--midi-out", "NAME", "a MIDI port, by any part of its name", "a virtual port")
    flag(group, "--no-midi", "open no MIDI port")
    route = "send an instrument to a channel, a port or both, as cello=2, cello=PORT or cello=PORT@2; repeatable"
    option(group, "--route", "A=PLACE", route, "a free channel each", action="append")
    midi(group)
    listening(parser, METHODS)
    group = rack(parser)
    option(group, "--output", "NAME", "an output device to listen on", "none; with --synth, the system's output")
    option(group, "--save-rig", "FILE", "write this set-up as a TOML rig, and stop", "none", type=Path)


def recover(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", nargs="*", metavar="FILE", type=Path, help="takes to finish (default: those in this folder)"
    )
    force(parser)
