"""The kinds of option, and the groups of them that several commands share."""

import argparse
from collections.abc import Sequence
from typing import Any

from ...core.settings import DEFAULT_TEMPO, Settings
from ...core.steps import STEPS

AUDIO = "an audio or video file, or - for standard input"
AUDIOS = "audio or video files, folders of them, or - for standard input"


def option(group: Any, flags: str, metavar: str | None, text: str, shown: object, **more: Any) -> None:
    """`shown` is the default as the help states it. An option that a rig may also set is None unless it is given."""
    if metavar:
        more["metavar"] = metavar
    group.add_argument(*flags.split(), help=f"{text} (default: {shown})", **more)


def flag(group: Any, name: str, text: str) -> None:
    group.add_argument(name, action="store_true", help=f"{text} (default: off)")


def choice(group: Any, name: str, choices: Sequence[str], text: str) -> None:
    option(group, name, None, text, choices[0], choices=choices, default=choices[0], type=str.lower)


def names(text: str) -> tuple[str, ...]:
    if given := tuple(filter(None, map(str.strip, text.split(",")))):
        return given
    raise argparse.ArgumentTypeError("give at least one name")


def listening(parser: argparse.ArgumentParser, methods: Sequence[str]) -> None:
    group, usual = parser.add_argument_group("listening"), Settings()
    option(group, "--latency", "MS", "median delay to allow when live, 20 to 150 ms", usual.latency, type=float)
    option(group, "--instruments", "A,B", "the instruments that play", "any", type=names)
    option(group, "--method", None, "the learned tracker, or a paper's own method", usual.method, choices=methods)
    option(group, "--sensitivity", "X", "from 0, only the surest notes, to 1", usual.sensitivity, type=float)
    option(group, "--lowest", "NOTE", "lowest pitch, as a MIDI number or a name such as E2", usual.lowest)
    option(group, "--highest", "NOTE", "highest pitch, likewise", usual.highest)
    option(group, "--tuning", "HZ", "A4 in Hz, 390 to 490", "follow the player from 430 to 450", type=float)
    flag(group, "--monophonic", "one note at a time")
    flag(group, "--bend", "send slides and vibrato as pitch bend of ±2 semitones")
    drums = "hear a drum kit too, on channel 10"
    option(group, "--drums", None, drums, "off live; from a file, if one plays", action=argparse.BooleanOptionalAction)
    option(group, "--kit", "NAME", "hear the drums as this kit of your own, from `learn --piece`", "a real kit")


def mpe(group: Any) -> None:
    flag(group, "--mpe", "give each note its own channel and bend, of ±48 semitones")


def timing(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("bars and key")
    pace = "beats a minute, or auto to follow the music's bars and key; times in seconds stay the same"
    usual = f"auto for a score or with the options below, else {DEFAULT_TEMPO:g}"
    option(group, "--tempo", "BPM|auto", pace, usual, type=_tempo)
    snap = f"snap notes to the grid, triplets included: {', '.join(STEPS)}"
    option(group, "--quantize", "STEP", snap, "off", choices=STEPS, type=str.lower)
    signatures(group)


def signatures(group: Any) -> None:
    option(group, "--metre --meter", "N/N", "the time signature, such as 3/4 or 6/8", "as heard")
    option(group, "--key", "KEY", 'the key, such as "Bb major" or F#m', "as heard")


def _tempo(text: str) -> float | str:
    if text.lower() == "auto":
        return "auto"
    try:
        return float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is no tempo: give beats a minute, or auto") from None


def batch(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help=AUDIOS)
    group = parser.add_argument_group("batches")
    option(group, "-j --jobs", "N", "number of files to work on at once", "one for each core", type=int)
    option(group, "--scheduler", "ADDRESS", "a Dask scheduler whose workers share these folders", "this machine")
    flag(group, "--resume", "skip files whose results exist")
    force(group)


def force(group: Any) -> None:
    flag(group, "--force", "replace results that exist")


def input_device(group: Any, text: str) -> None:
    option(group, "-i --input", "NAME", text, "the system's input")
    option(group, "--channel", "N", "the input's channel number, from 1", "a mix of the first two", type=int)
