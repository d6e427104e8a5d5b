"""The command line's grammar. It imports nothing heavy, so that `--help` answers at once."""

import argparse
from typing import Any, NoReturn

from .grammar import identify, learn, live, rack, rank, separate, studio, tempo, transcribe
from .terminal import printable


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"sostenuto: {printable(' '.join(message.split()))}; see `{self.prog} --help`\n")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from importlib.metadata import version

        print("sostenuto", version("sostenuto"))
        parser.exit()


COMMANDS = {
    "demo": ("transcribe", "run a shipped clip through the live engine", transcribe.demo),
    "devices": ("devices", "list audio inputs and outputs, and MIDI ports", None),
    "live": ("live", "turn a microphone into MIDI as you play", live.live),
    "recover": ("live", "finish a take whose recording was cut off", live.recover),
    "transcribe": ("transcribe", "turn recordings into MIDI, CSV or a score", transcribe.transcribe),
    "tempo": ("tempo", "find the tempo, metre, beats and key of recordings", tempo.tempo),
    "identify": ("identify", "name the instruments in recordings", identify.identify),
    "learn": ("learn", "learn an instrument of your own", learn.learn),
    "instruments": ("learn", "list the instrument models", None),
    "separate": ("separate", "split recordings into a track for each instrument", separate.separate),
    "extract": ("separate", "lift chosen notes out of a recording", separate.extract),
    "rank": ("rank", "estimate how many distinct spectra a recording has", rank.rank),
    "render": ("rack", "run audio or MIDI through effects and synths", rack.render),
    "plugins": ("rack", "list plugins, or one plugin's parameters", rack.plugins),
    "studio": ("studio", "see, pick and hear notes in a web page", studio.studio),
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
