"""Command-line options as Settings and Rigs."""

from argparse import Namespace
from dataclasses import replace
from typing import Any

from ..core.errors import SostenutoError
from ..core.formats.midi_messages import bend_range
from ..core.instruments import normal_name, orchestra
from ..core.pitch import parse_pitch
from ..core.settings import Settings
from ..realtime.presets import with_preset
from ..realtime.rig import Controls, Rig, Route, Slot
from ..realtime.rig_file import read_rig

MEASURED_GATE = "auto"


def settings_from(options: Namespace, base: Settings | None = None) -> Settings:
    changes = _given(options, "latency", "instruments", "method", "sensitivity", "tuning", "monophonic", "kit")
    for name, text in _given(options, "lowest", "highest").items():
        try:
            changes[name] = parse_pitch(text)
        except ValueError:
            raise SostenutoError(f"--{name} is {text!r}; give a MIDI number or a name such as E2") from None
    if _given(options, "bend", "mpe"):
        changes["bends"] = True
    changes["bend_range"] = bend_range(bool(_given(options, "mpe")))
    if getattr(options, "drums", None) is not None:
        changes["drums"] = options.drums
    settings = replace(base or Settings(), **changes)
    orchestra(settings.instruments)
    return settings


def rig_from(options: Namespace) -> Rig:
    rig = read_rig(options.rig) if options.rig else Rig()
    if preset := getattr(options, "preset", None):
        rig = with_preset(rig, preset)
    changes = _given(options, "input", "channel", "midi_in", "midi_out", "mpe", "output", "mix")
    for name, specs in _given(options, "effect", "synth", "post_effect").items():
        changes[f"{name}s"] = tuple(map(Slot.parse, specs))
    if _given(options, "no_midi", "midi_out"):
        changes["midi"] = not options.no_midi
    routes = dict(rig.routes)
    for text in getattr(options, "route", None) or ():
        name, equals, place = text.partition("=")
        if not equals or not place:
            raise SostenutoError(f"the route {text!r} names no place; write it as cello=2, cello=PORT or cello=PORT@2")
        routes[normal_name(name)] = Route.parse(place)
    orchestra(routes)
    settings = settings_from(options, replace(rig.settings, bends=rig.settings.bends or rig.mpe))
    return replace(rig, settings=settings, controls=_controls_from(options, rig.controls), routes=routes, **changes)


def _controls_from(options: Namespace, base: Controls) -> Controls:
    """A gate that is to be measured is left for the command to set."""
    changes = _given(options, "transpose", "scale", "velocity_curve", "gate", "sustain_cc", "sostenuto_cc", "mute_cc")
    if changes.get("scale", "").casefold() in ("off", "chromatic"):
        changes["scale"] = None
    if changes.get("gate") in ("off", MEASURED_GATE):
        changes["gate"] = None
    if getattr(options, "expression", None) is not None:
        changes["expression"] = options.expression
    return replace(base, **changes)


def _given(options: Namespace, *names: str) -> dict[str, Any]:
    values = {name: getattr(options, name, None) for name in names}
    return {name: value for name, value in values.items() if value is not None and value is not False}
