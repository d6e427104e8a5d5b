"""The options of `live` and `recover`."""

import argparse
from pathlib import Path

from ...core.settings import METHODS
from ...realtime.presets import PRESETS
from ...realtime.rig import VELOCITY_CURVES, Controls
from .common import flag, force, input_device, listening, mpe, option, timing
from .rack import rack


def live(parser: argparse.ArgumentParser) -> None:
    input_device(parser, "an input device, by any part of its name, or a file to play")
    preset = "start from settings that suit what is played; other options override them"
    option(parser, "--preset", None, preset, "none", choices=list(PRESETS), type=str.lower)
    option(parser, "--record", "FILE", "keep the notes as .mid, .csv or .musicxml", "none", type=Path)
    option(parser, "--record-audio", "FILE", "keep the input as .wav", "none", type=Path)
    force(parser)
    group = parser.add_argument_group("MIDI")
    option(group, "--midi-out", "NAME", "a MIDI port, by any part of its name", "a virtual port")
    flag(group, "--no-midi", "open no MIDI port")
    route = "send an instrument to a channel, a port or both, as cello=2, cello=PORT or cello=PORT@2; repeatable"
    option(group, "--route", "A=PLACE", route, "a free channel each", action="append")
    mpe(group)
    _controls(parser)
    listening(parser, METHODS)
    timing(parser)
    group = rack(parser)
    option(group, "--output", "NAME", "an output device to listen on", "none; with --synth, the system's output")
    option(group, "--save-rig", "FILE", "write this set-up as a TOML rig, and stop", "none", type=Path)


def _controls(parser: argparse.ArgumentParser) -> None:
    group, usual = parser.add_argument_group("playing controls"), Controls()
    option(group, "--transpose", "N", "semitones to move the notes by, -48 to 48", usual.transpose, type=int)
    option(group, "--scale", "SCALE", 'snap notes to a scale, such as "C major" or "A minor pentatonic"', "off")
    curve = "soft makes loud notes easy, hard makes them take effort, and fixed sends 100"
    option(group, "--velocity-curve", None, curve, usual.velocity_curve, choices=VELOCITY_CURVES, type=str.lower)
    gate = "ignore input below this peak level in dBFS, -90 to 0; auto first measures 3 s of the room"
    option(group, "--gate", "DB|auto", gate, "off", type=_gate)
    expression = "send a held note's loudness as CC 11, or as pressure under MPE"
    option(group, "--expression", None, expression, "off", action=argparse.BooleanOptionalAction)
    midi_in = "a foot controller or keyboard, by any part of its name, for pedals, knobs and the rack's synths"
    option(group, "--midi-in", "NAME", midi_in, "none")
    for pedal, does in (("sustain", "holds every note"), ("sostenuto", "holds what is sounding"), ("mute", "mutes")):
        number = getattr(usual, f"{pedal}_cc")
        option(group, f"--{pedal}-cc", "N", f"the controller of --midi-in that {does}", number, type=int)


def _gate(text: str) -> float | str:
    word = text.strip().lower()
    try:
        return word if word in ("auto", "off") else float(word.removesuffix("fs").removesuffix("db"))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is no level: give dBFS, such as -50, or auto") from None


def recover(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", nargs="*", metavar="FILE", type=Path, help="takes to finish (default: those in this folder)"
    )
    force(parser)
