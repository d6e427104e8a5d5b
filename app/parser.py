"""The command line's grammar. It imports nothing heavy, so that `--help` answers at once."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from ..core.settings import DEFAULT_TEMPO, METHODS, Settings
from ..offline.options import NAMING_METHODS, PRIORS, SEPARATION_METHODS, TRACK_FORMATS, Sampling
from ..realtime.rig import Rig

_SPEC = "SPEC is a name from `sostenuto plugins`, or a path; then perhaps :name=value,name=value or :preset=FILE."
_AUDIO = "an audio or video file, or - for standard input"
_AUDIOS = "audio or video files, folders of them, or - for standard input"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"sostenuto: {' '.join(message.split())}; see `{self.prog} --help`\n")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from importlib.metadata import version

        print("sostenuto", version("sostenuto"))
        parser.exit()


def _option(group: Any, flags: str, metavar: str | None, text: str, shown: object, **more: Any) -> None:
    """`shown` is the default as the help states it. An option that a rig may also set is None unless it is given."""
    group.add_argument(*flags.split(), metavar=metavar, help=f"{text} (default: {shown})", **more)


def _flag(group: Any, flag: str, text: str) -> None:
    group.add_argument(flag, action="store_true", help=f"{text} (default: off)")


def _choice(group: Any, flag: str, choices: Sequence[str], text: str) -> None:
    _option(group, flag, None, text, choices[0], choices=choices, default=choices[0], type=str.lower)


def _names(text: str) -> tuple[str, ...]:
    if names := tuple(filter(None, map(str.strip, text.split(",")))):
        return names
    raise argparse.ArgumentTypeError("give at least one name")


def _listening(parser: argparse.ArgumentParser, methods: Sequence[str]) -> None:
    group, usual = parser.add_argument_group("listening"), Settings()
    _option(group, "--latency", "MS", "median delay to allow when live, 20 to 150 ms", usual.latency, type=float)
    _option(group, "--instruments", "A,B", "the instruments that play", "any", type=_names)
    _option(group, "--method", None, "the learned tracker, or a paper's own method", usual.method, choices=methods)
    _option(group, "--sensitivity", "X", "from 0, only the surest notes, to 1", usual.sensitivity, type=float)
    _option(group, "--lowest", "NOTE", "lowest pitch, as a MIDI number or a name such as E2", usual.lowest)
    _option(group, "--highest", "NOTE", "highest pitch, likewise", usual.highest)
    _option(group, "--tuning", "HZ", "A4 in Hz, 390 to 490", "follow the player from 430 to 450", type=float)
    _flag(group, "--monophonic", "one note at a time")
    _flag(group, "--bend", "send slides and vibrato as pitch bend of ±2 semitones")


def _midi(group: Any) -> None:
    _flag(group, "--mpe", "give each note its own channel and bend, of ±48 semitones")
    _option(
        group,
        "--tempo",
        "BPM",
        "the MIDI file's beats a minute; times in seconds stay the same",
        f"{DEFAULT_TEMPO:g}",
        type=float,
        default=DEFAULT_TEMPO,
    )


def _rack(parser: argparse.ArgumentParser) -> Any:
    group = parser.add_argument_group("the rack", _SPEC)
    _option(group, "--effect", "SPEC", "an effect on the input, before analysis; repeatable", "none", action="append")
    synth = "builtin, a SoundFont or a plugin to play the notes; INSTRUMENT=SPEC for one instrument's; repeatable"
    _option(group, "--synth", "SPEC", synth, "none", action="append")
    _option(group, "--post-effect", "SPEC", "an effect after the synths; repeatable", "none", action="append")
    _option(group, "--mix", "X", "from 0, the input alone, to 1, the synths alone", f"{Rig().mix:g}", type=float)
    _option(group, "--rig", "FILE", "a TOML rig to start from; other options override it", "none", type=Path)
    return group


def _batch(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help=_AUDIOS)
    group = parser.add_argument_group("batches")
    _option(group, "-j --jobs", "N", "number of files to work on at once", "one for each core", type=int)
    _option(group, "--scheduler", "ADDRESS", "a Dask scheduler whose workers share these folders", "this machine")
    _flag(group, "--resume", "skip files whose results exist")
    _force(group)


def _force(group: Any) -> None:
    _flag(group, "--force", "replace results that exist")


def _input(group: Any, text: str) -> None:
    _option(group, "-i --input", "NAME", text, "the system's input")
    _option(group, "--channel", "N", "the input's channel number, from 1", "a mix of the first two", type=int)


def _tracks(parser: argparse.ArgumentParser) -> None:
    _option(parser, "-o --out", "DIR", "the folder for the tracks", "one named after the file", type=Path)
    _choice(parser, "--method", SEPARATION_METHODS, "the most accurate blend, or one method")
    _choice(parser, "--format", TRACK_FORMATS, "32-bit float WAV or 24-bit FLAC")


def _live(parser: argparse.ArgumentParser) -> None:
    _input(parser, "an input device, by any part of its name, or a file to play")
    _option(parser, "--record", "FILE", "keep the notes as .mid or .csv", "none", type=Path)
    _option(parser, "--record-audio", "FILE", "keep the input as .wav", "none", type=Path)
    _force(parser)
    group = parser.add_argument_group("MIDI")
    _option(group, "--midi-out", "NAME", "a MIDI port, by any part of its name", "a virtual port")
    _flag(group, "--no-midi", "open no MIDI port")
    route = "send an instrument to a channel, a port or both, as cello=2, cello=PORT or cello=PORT@2; repeatable"
    _option(group, "--route", "A=PLACE", route, "a free channel each", action="append")
    _midi(group)
    _listening(parser, METHODS)
    group = _rack(parser)
    _option(group, "--output", "NAME", "an output device to listen on", "none; with --synth, the system's output")
    _option(group, "--save-rig", "FILE", "write this set-up as a TOML rig, and stop", "none", type=Path)


def _transcribe(parser: argparse.ArgumentParser) -> None:
    _option(
        parser, "-o --out", "OUT", "a .mid or .csv file, or a folder", "the current folder", type=Path, default=Path()
    )
    _option(parser, "--format", None, "of the files in a folder", "mid", choices=("mid", "csv"), type=str.lower)
    _flag(parser, "--live", "use the live engine, which cannot look ahead")
    _flag(parser, "--plot", "draw a piano roll beside each result, as .png")
    _midi(parser)
    _listening(parser, (*METHODS, "bhad"))
    _batch(parser)


def _identify(parser: argparse.ArgumentParser) -> None:
    _option(parser, "--count", "N", "number of instruments that play", "estimated", type=int)
    _option(parser, "--among", "A,B", "the instruments to choose from", "all", type=_names, default=())
    _choice(parser, "--method", NAMING_METHODS, "ISA with the learned networks, or ISA alone")
    _flag(parser, "--json", "print one JSON line a file")
    _option(parser, "-o --out", "DIR", "also keep each answer in this folder, which --resume needs", "none", type=Path)
    _batch(parser)


def _learn(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", help="what to call the instrument")
    parser.add_argument(
        "sources", nargs="*", metavar="SOURCE", help="folders of notes, or solo recordings; with none, it listens"
    )
    _input(parser, "the input device to listen to")
    _option(parser, "--seconds", "S", "how long to listen, 5 to 300 seconds", 60, type=float, default=60)
    _option(parser, "--program", "N", "its General MIDI program number, 1 to 128", "the nearest instrument's", type=int)
    _flag(parser, "--polyphonic", "it can play chords")
    _force(parser)


def _separate(parser: argparse.ArgumentParser) -> None:
    _option(
        parser, "--into", "A,B", "the tracks wanted: instruments, and drums", "all that play", type=_names, default=()
    )
    _tracks(parser)
    effect = "write a remix too, with an effect on one track (voice=Reverb) or on the sum (Limiter); repeatable"
    _option(parser, "--effect", "[TRACK=]SPEC", effect, "none", action="append", default=[])
    group, usual = parser.add_argument_group("NMF and BGS-NMF"), Sampling()
    _option(group, "--bases", "N", "number of bases, 60%% of them shared", "SURE's rank", type=int)
    _option(
        group,
        "--sweeps",
        "N",
        "number of sweeps, the first 20%% for burn-in",
        usual.sweeps,
        type=int,
        default=usual.sweeps,
    )
    _choice(group, "--prior", PRIORS, "the weights' prior: a Laplacian scale mixture, or Laplacian")
    _option(group, "--seed", "N", "the random numbers' seed", usual.seed, type=int, default=usual.seed)
    _batch(parser)


def _extract(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help=_AUDIO)
    parser.add_argument(
        "--notes",
        metavar="FILE",
        type=Path,
        required=True,
        help="the notes to lift out, as CSV or MIDI (required; no default)",
    )
    _tracks(parser)
    _force(parser)


def _rank(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help=_AUDIO)
    _flag(parser, "--json", "print the rank, the noise variance and the risks as JSON")
    _option(
        parser, "--plot", "FILE", "draw the risk curve as .png; alone, in <stem>-rank.png", "none", nargs="?", const=""
    )
    _force(parser)


def _render(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="audio, or notes as MIDI or CSV, or - for standard input")
    parser.add_argument(
        "-o", "--out", metavar="OUT", type=Path, required=True, help="a .wav or .flac file (required; no default)"
    )
    _option(
        parser, "--rate", "HZ", "sample rate in Hz for notes; audio keeps its own", 48_000, type=int, default=48_000
    )
    _force(parser)
    _rack(parser)
    _listening(parser, METHODS)


def _plugins(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("plugin", nargs="?", metavar="SPEC", help="a plugin whose parameters to show; " + _SPEC)
    _flag(parser, "--edit", "open the plugin's own window")
    _option(parser, "--save", "FILE", "keep its settings as a preset, after any editing", "none", type=Path)
    _force(parser)


def _studio(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", nargs="?", metavar="FILE", type=Path, help="a recording or a project to open")
    _option(parser, "--port", "N", "TCP port number on this machine", "a free one", type=int, default=0)
    _flag(parser, "--no-browser", "only print the address")


def _demo(parser: argparse.ArgumentParser) -> None:
    _option(
        parser,
        "-o --out",
        "DIR",
        "the folder for the results",
        "sostenuto-demo",
        type=Path,
        default=Path("sostenuto-demo"),
    )
    _force(parser)


def _recover(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", nargs="*", metavar="FILE", type=Path, help="takes to finish (default: those in this folder)"
    )
    _force(parser)


COMMANDS = {
    "demo": ("transcribe", "run a shipped clip through the live engine", _demo),
    "devices": ("devices", "list audio inputs and outputs, and MIDI ports", None),
    "live": ("live", "turn a microphone into MIDI as you play", _live),
    "recover": ("live", "finish a take whose recording was cut off", _recover),
    "transcribe": ("transcribe", "turn recordings into MIDI or CSV", _transcribe),
    "identify": ("identify", "name the instruments in recordings", _identify),
    "learn": ("learn", "learn an instrument of your own", _learn),
    "instruments": ("learn", "list the instrument models", None),
    "separate": ("separate", "split recordings into a track for each instrument", _separate),
    "extract": ("separate", "lift chosen notes out of a recording", _extract),
    "rank": ("rank", "estimate how many distinct spectra a recording has", _rank),
    "render": ("rack", "run audio or MIDI through effects and synths", _render),
    "plugins": ("rack", "list plugins, or one plugin's parameters", _plugins),
    "studio": ("studio", "see, pick and hear notes in a web page", _studio),
}
"""Each command's module, summary and options. The module has a function of the command's name."""


def build() -> argparse.ArgumentParser:
    about = "Live polyphonic audio to MIDI, with instrument names, plugins and source separation."
    parser = _Parser(
        prog="sostenuto", description=about, epilog="Start with `sostenuto demo`. Every command has --help."
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    for name, (_, summary, options) in COMMANDS.items():
        # No abbreviations: a later option would change what they mean.
        command = commands.add_parser(
            name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.", allow_abbrev=False
        )
        if options:
            options(command)
    return parser
