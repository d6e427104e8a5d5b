"""Rigs as plain data, as TOML text and as files."""

import difflib
import os
import re
import tomllib
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import tomli_w

from ..core.errors import SostenutoError
from ..core.formats.files import atomic
from ..core.formats.text import read_text
from ..core.instruments import normal_name
from ..core.settings import Settings
from .rig import Controls, Knob, Rig, Route, Slot

FORMAT_VERSION = 2
"""Version 2 only adds keys to version 1."""
LARGEST_FILE = 1 << 20
MOST_SLOTS = 32

_NUMBER = (int, float)
_RACKS = ("effects", "synths", "post_effects")
_RIG = {
    "input": str,
    "channel": int,
    "midi_in": str,
    "midi": bool,
    "midi_out": str,
    "mpe": bool,
    "output": str,
    "mix": _NUMBER,
}
_TOP = _RIG | {"version": int, "settings": dict, "controls": dict, "routes": dict} | dict.fromkeys(_RACKS, list)
_SETTINGS = {
    "latency": _NUMBER,
    "method": str,
    "instruments": list,
    "sensitivity": _NUMBER,
    "lowest": int,
    "highest": int,
    "monophonic": bool,
    "tuning": _NUMBER,
    "bends": bool,
    "drums": bool,
    "kit": str,
}
_CONTROLS = {
    "transpose": int,
    "scale": str,
    "velocity_curve": str,
    "gate": _NUMBER,
    "expression": bool,
    "sustain_cc": int,
    "sostenuto_cc": int,
    "mute_cc": int,
}
_SLOT = {"plugin": str, "parameters": dict, "preset": str, "instrument": str, "bypass": bool, "knobs": dict}
_KNOB = {"cc": int, "low": _NUMBER, "high": _NUMBER}
_ROUTE = {"port": str, "channel": int}
_KINDS = {
    str: "text in quotes",
    int: "a whole number",
    _NUMBER: "a number",
    bool: "true or false",
    dict: "a table",
    list: "a list",
}


class _Fault(Exception):
    """A mistake, and the key that it is about."""

    def __init__(self, message: str, key: str) -> None:
        super().__init__(message)
        self.key = key


def read_rig(path: Path) -> Rig:
    """Paths in the file count from its folder."""
    return _located(rig_from_text(read_text(path, LARGEST_FILE), str(path)), path.parent)


def write_rig(rig: Rig, path: Path) -> None:
    with atomic(path) as draft:
        draft.write_text(rig_to_text(_located(rig, Path.cwd())), encoding="utf-8")


def rig_to_text(rig: Rig) -> str:
    return tomli_w.dumps(rig_to_data(rig))


def rig_from_text(text: str, name: str = "the rig") -> Rig:
    """A mistake is reported with `name` and its line."""
    text = text.lstrip("\ufeff")
    try:
        return _rig(tomllib.loads(text))
    except (ValueError, RecursionError) as error:
        cause, _, place = str(error).partition(" (at ")
        line = int(found[1]) if (found := re.match(r"line (\d+)", place)) else text.rstrip().count("\n") + 1
        raise SostenutoError(f"{name}, line {line}: {cause}; {_remedy(text.split(chr(10))[line - 1])}") from None
    except _Fault as fault:
        place = re.search(rf"""^[^#\n]*?(?<![\w-]){re.escape(fault.key)}["']?\s*[=\].]""", text, re.MULTILINE)
        line = text.count("\n", 0, place.end() if place else 0) + 1
        raise SostenutoError(f"{name}, line {line}: {fault}") from None


def rig_to_data(rig: Rig) -> dict[str, Any]:
    """The file's tables, fit for JSON too. What is unset or empty is left out."""
    data = asdict(rig)
    del data["settings"]["bend_range"]  # it follows from `mpe`
    return {"version": FORMAT_VERSION} | _lean(data)


def rig_from_data(data: Any) -> Rig:
    """Checks everything and touches no file. None stands for a key that is left out."""
    try:
        return _rig(data)
    except _Fault as fault:
        raise SostenutoError(str(fault)) from None


def _remedy(line: str) -> str:
    if "\\" in line:
        return "put a Windows path in single quotes"
    if re.search("[“”„‘’]", line):
        return 'use straight quotes, as in "text"'
    if re.search("[\u00a0\u2000-\u200b\u202f\u3000]", line):
        return "the line has a non-breaking or special space, so type its spaces afresh"
    if line.startswith("```"):
        return "delete the lines of backticks"
    return "check the TOML there"


def _lean(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _lean(item) for key, item in value.items() if item not in (None, (), {})}
    return [_lean(item) for item in value] if isinstance(value, tuple) else value


def _located(rig: Rig, folder: Path) -> Rig:
    """The rig with each name that is a file in `folder` made a full path."""

    def find(name: Any) -> Any:
        is_file = name and Path(name).suffix and os.path.lexists(folder / name)
        return str((folder / name).absolute()) if is_file else name

    racks: dict[str, Any] = {
        rack: tuple(replace(slot, plugin=find(slot.plugin), preset=find(slot.preset)) for slot in getattr(rig, rack))
        for rack in _RACKS
    }
    return replace(rig, input=find(rig.input), **racks)


def _rig(table: Any) -> Rig:
    if not isinstance(table, dict) or table.get("version") is None:
        raise _Fault(f"a rig needs its format's version; start the file with: version = {FORMAT_VERSION}", "version")
    if isinstance(table["version"], int) and table["version"] > FORMAT_VERSION:
        raise _Fault("this rig was made by a newer Sostenuto; upgrade to use it", "version")
    table = _checked(table, _TOP, "version")
    settings = _checked(table.get("settings", {}), _SETTINGS, "settings")
    if not all(isinstance(name, str) for name in settings.get("instruments", ())):
        raise _Fault("instruments must be names; put each in quotes", "instruments")
    routes = {
        normal_name(name): _filled(Route(), _checked(route, _ROUTE, name))
        for name, route in table.get("routes", {}).items()
    }
    rig = Rig(
        settings=_filled(Settings(), settings),
        controls=_filled(Controls(), _checked(table.get("controls", {}), _CONTROLS, "controls")),
        routes=routes,
    )
    plain = {key: value for key, value in table.items() if key in _RIG}
    return _filled(rig, plain | {rack: _slots(table.get(rack, []), rack) for rack in _RACKS})


def _slots(entries: list[Any], rack: str) -> tuple[Slot, ...]:
    if len(entries) > MOST_SLOTS:
        raise _Fault(f"there are {len(entries)} {rack}; use at most {MOST_SLOTS}", rack)
    return tuple(_slot(entry, rack) for entry in entries)


def _slot(entry: Any, rack: str) -> Slot:
    entry = _checked(entry, _SLOT, rack)
    if "plugin" not in entry:
        raise _Fault(f'each of the {rack} needs a name; add plugin = "…"', rack)
    for name, value in entry.get("parameters", {}).items():
        if not isinstance(value, int | float | str):
            raise _Fault(f"{name} must be a number, text, true or false", name)
    knobs = {name: _knob(knob, name) for name, knob in entry.pop("knobs", {}).items()}
    return Slot(**entry, knobs=knobs)


def _knob(entry: Any, name: str) -> Knob:
    entry = _checked(entry, _KNOB, name)
    if "cc" not in entry:
        raise _Fault(f"the knob for {name} needs a controller's number; add cc = 11, say", name)
    return _filled(Knob(0), entry)


def _filled(thing: Any, values: dict[str, Any]) -> Any:
    """Set one field at a time, to know which one is refused."""
    for key, value in values.items():
        try:
            thing = replace(thing, **{key: value})
        except SostenutoError as error:
            raise _Fault(str(error), key) from None
        except OverflowError:
            raise _Fault(f"{key} is far too large; give a smaller number", key) from None
    return thing


def _checked(table: Any, kinds: dict[str, Any], parent: str) -> dict[str, Any]:
    """A copy of the table without its empty keys."""
    if not isinstance(table, dict):
        raise _Fault(f"{parent} must hold tables with the keys {', '.join(kinds)}", parent)
    table = {key: value for key, value in table.items() if value is not None}
    for key, value in table.items():
        if key not in kinds:
            close = difflib.get_close_matches(key.casefold(), kinds, 1)
            hint = f"did you mean {close[0]}?" if close else f"use {', '.join(kinds)}"
            raise _Fault(f"{key!r} means nothing here; {hint}", key)
        if not isinstance(value, kinds[key]) or isinstance(value, bool) != (kinds[key] is bool):
            raise _Fault(f"{key} must be {_KINDS[kinds[key]]}", key)
        if isinstance(value, str) and re.search(r"[\x00-\x1f]", value):
            raise _Fault(f"a backslash in {key} was read as an escape; put a Windows path in single quotes", key)
    return table
