"""The options of `render` and `plugins`."""

import argparse
from pathlib import Path
from typing import Any

from ...core.settings import METHODS
from ...realtime.rig import Rig
from .common import flag, force, listening, option

SPEC = (
    "SPEC is a name from `sostenuto plugins`, or a path; then perhaps :name=value,name=value or :preset=FILE."
    " FILE.sf2:program=N chooses a SoundFont's sound."
)


def rack(parser: argparse.ArgumentParser) -> Any:
    group = parser.add_argument_group("the rack", SPEC)
    option(group, "--effect", "SPEC", "an effect on the input, before analysis; repeatable", "none", action="append")
    synth = "builtin, a SoundFont or a plugin to play the notes; INSTRUMENT=SPEC for one instrument's; repeatable"
    option(group, "--synth", "SPEC", synth, "none", action="append")
    option(group, "--post-effect", "SPEC", "an effect after the synths; repeatable", "none", action="append")
    option(group, "--mix", "X", "from 0, the input alone, to 1, the synths alone", f"{Rig().mix:g}", type=float)
    option(group, "--rig", "FILE", "a TOML rig to start from; other options override it", "none", type=Path)
    return group


def render(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="audio, or notes as MIDI or CSV, or - for standard input")
    out = "a .wav, .flac, .mp3, .m4a or .opus file (required; no default)"
    parser.add_argument("-o", "--out", metavar="OUT", type=Path, required=True, help=out)
    option(parser, "--bits", "N", "16 or 24 for WAV and FLAC, or 32 for float WAV", "32 in WAV, 24 in FLAC", type=int)
    option(parser, "--rate", "HZ", "sample rate in Hz for notes; audio keeps its own", 48_000, type=int, default=48_000)
    force(parser)
    rack(parser)
    listening(parser, METHODS)


def plugins(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("plugin", nargs="?", metavar="SPEC", help="a plugin whose parameters to show; " + SPEC)
    flag(parser, "--edit", "open the plugin's own window")
    option(parser, "--save", "FILE", "keep its settings as a preset, after any editing", "none", type=Path)
    force(parser)
