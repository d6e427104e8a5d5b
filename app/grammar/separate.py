"""The options of `separate` and `extract`."""

import argparse
from pathlib import Path

from ...offline.options import BIT_DEPTHS, PRIORS, SEPARATION_METHODS, TRACK_FORMATS, Sampling
from .common import AUDIO, batch, choice, force, names, option


def _tracks(parser: argparse.ArgumentParser) -> None:
    choice(parser, "--method", SEPARATION_METHODS, "the most accurate blend, or one method")
    option(parser, "--format", None, "the kind of file", TRACK_FORMATS[0], choices=TRACK_FORMATS, type=str.lower)
    depth = "bits a sample in WAV or FLAC; 32 is float"
    option(parser, "--bits", None, depth, "32 for WAV, 24 for FLAC", choices=BIT_DEPTHS, type=int)


def separate(parser: argparse.ArgumentParser) -> None:
    wanted = parser.add_mutually_exclusive_group()
    parts = "the tracks wanted: vocals, drums, bass, guitar, keys, other, or instruments"
    option(wanted, "--into", "A,B", parts, "all that play", type=names, default=())
    option(wanted, "--remove", "A,B", "write one file without these parts, such as vocals", "none", type=names)
    option(wanted, "--only", "A,B", "write one file of these parts alone", "none", type=names)
    out = "the folder for the tracks; with --remove or --only, the file, in the format of its suffix"
    option(parser, "-o --out", "PATH", out, "named after the input", type=Path)
    _tracks(parser)
    effect = "write a remix too, with an effect on one track (voice=Reverb) or on the sum (Limiter); repeatable"
    option(parser, "--effect", "[TRACK=]SPEC", effect, "none", action="append", default=[])
    group, usual = parser.add_argument_group("NMF and BGS-NMF"), Sampling()
    option(group, "--bases", "N", "number of bases, 30%% of them shared", "SURE's rank", type=int)
    sweeps = "number of sweeps, the first 20%% for burn-in"
    option(group, "--sweeps", "N", sweeps, usual.sweeps, type=int, default=usual.sweeps)
    choice(group, "--prior", PRIORS, "the weights' prior: a Laplacian scale mixture, or Laplacian")
    option(group, "--seed", "N", "the random numbers' seed", usual.seed, type=int, default=usual.seed)
    batch(parser)


def extract(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help=AUDIO)
    notes = "the notes to lift out, as CSV or MIDI (required; no default)"
    parser.add_argument("--notes", metavar="FILE", type=Path, required=True, help=notes)
    option(parser, "-o --out", "DIR", "the folder for the tracks", "one named after the file", type=Path)
    _tracks(parser)
    force(parser)
