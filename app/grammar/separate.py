"""The options of `separate` and `extract`."""

import argparse
from pathlib import Path

from ...offline.options import PRIORS, SEPARATION_METHODS, TRACK_FORMATS, Sampling
from .common import AUDIO, batch, choice, force, names, option


def _tracks(parser: argparse.ArgumentParser) -> None:
    option(parser, "-o --out", "DIR", "the folder for the tracks", "one named after the file", type=Path)
    choice(parser, "--method", SEPARATION_METHODS, "the most accurate blend, or one method")
    choice(parser, "--format", TRACK_FORMATS, "32-bit float WAV or 24-bit FLAC")


def separate(parser: argparse.ArgumentParser) -> None:
    option(
        parser, "--into", "A,B", "the tracks wanted: instruments, and drums", "all that play", type=names, default=()
    )
    _tracks(parser)
    effect = "write a remix too, with an effect on one track (voice=Reverb) or on the sum (Limiter); repeatable"
    option(parser, "--effect", "[TRACK=]SPEC", effect, "none", action="append", default=[])
    group, usual = parser.add_argument_group("NMF and BGS-NMF"), Sampling()
    option(group, "--bases", "N", "number of bases, 60%% of them shared", "SURE's rank", type=int)
    option(
        group,
        "--sweeps",
        "N",
        "number of sweeps, the first 20%% for burn-in",
        usual.sweeps,
        type=int,
        default=usual.sweeps,
    )
    choice(group, "--prior", PRIORS, "the weights' prior: a Laplacian scale mixture, or Laplacian")
    option(group, "--seed", "N", "the random numbers' seed", usual.seed, type=int, default=usual.seed)
    batch(parser)


def extract(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help=AUDIO)
    parser.add_argument(
        "--notes",
        metavar="FILE",
        type=Path,
        required=True,
        help="the notes to lift out, as CSV or MIDI (required; no default)",
    )
    _tracks(parser)
    force(parser)
