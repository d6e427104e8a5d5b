"""Rigs as TOML files."""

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
from .rig import Rig, Route, Slot

FORMAT_VERSION = 1
LARGEST_FILE = 1 << 20

_NUMBER = (int, float)
_RACKS = ("effects", "synths", "post_effects")
_RIG = {"input": str, "channel": int, "midi": bool, "midi_out": str, "mpe": bool, "output": str, "mix": _NUMBER}
_TOP = _RIG | {"version": int, "settings": dict, "routes": dict} | dict.fromkeys(_RACKS, list)
_SETTINGS = {"method": str, "instruments": list, "lowest": int, "highest": int, "monophonic": bool, "bends": bool}
_SETTINGS |= dict.fromkeys(("latency", "sensitivity", "tuning"), _NUMBER)
_SLOT = {"plugin": str, "parameters": dict, "preset": str, "instrument": str}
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
    """A message, and the key that it is about."""


def read_rig(path: Path) -> Rig:
    """Paths in the file count from its folder."""
    text = read_text(path, LARGEST_FILE)
    try:
        return _rig(tomllib.loads(text), path.parent)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        cause, _, place = str(error).partition(" (at ")
        line = int(found[1]) if (found := re.match(r"line (\d+)", place)) else text.rstrip().count("\n") + 1
        remedy = "put a Windows path in single quotes" if "\\" in text.split("\n")[line - 1] else "check the TOML there"
        raise SostenutoError(f"{path}, line {line}: {cause}; {remedy}") from None
    except _Fault as fault:
        message, key = fault.args
        place = re.search(rf"""^[^#\n]*?(?<![\w-]){re.escape(key)}["']?\s*[=\].]""", text, re.MULTILINE)
        raise SostenutoError(
            f"{path}, line {text.count(chr(10), 0, place.end() if place else 0) + 1}: {message}"
        ) from None


def write_rig(rig: Rig, path: Path) -> None:
    def lean(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: lean(item) for key, item in value.items() if item not in (None, (), {})}
        return [lean(item) for item in value] if isinstance(value, tuple) else value

    with atomic(path) as draft:
        draft.write_text(
            tomli_w.dumps({"version": FORMAT_VERSION} | lean(asdict(_located(rig, Path.cwd())))), encoding="utf-8"
        )


def _located(rig: Rig, folder: Path) -> Rig:
    """The rig with each name that is a file in `folder` made a full path."""

    def find(name: Any) -> Any:
        return (
            str((folder / name).absolute()) if name and Path(name).suffix and os.path.lexists(folder / name) else name
        )

    racks: dict[str, Any] = {
        rack: tuple(replace(slot, plugin=find(slot.plugin), preset=find(slot.preset)) for slot in getattr(rig, rack))
        for rack in _RACKS
    }
    return replace(rig, input=find(rig.input), **racks)


def _rig(table: dict[str, Any], folder: Path) -> Rig:
    if "version" not in table:
        raise _Fault(f"a rig needs its format's version; start the file with: version = {FORMAT_VERSION}", "version")
    if isinstance(table["version"], int) and table["version"] > FORMAT_VERSION:
        raise _Fault("this rig was made by a newer Sostenuto; upgrade to use it", "version")
    _checked(table, _TOP, "version")
    settings = _checked(table.get("settings", {}), _SETTINGS, "settings")
    if not all(isinstance(name, str) for name in settings.get("instruments", ())):
        raise _Fault("instruments must be names; put each in quotes", "instruments")
    routes = {
        normal_name(n): _filled(Route(), _checked(route, _ROUTE, n)) for n, route in table.get("routes", {}).items()
    }
    racks = {rack: tuple(_slot(entry, rack) for entry in table.get(rack, ())) for rack in _RACKS}
    plain = {key: value for key, value in table.items() if key in _RIG}
    return _located(_filled(Rig(settings=_filled(Settings(), settings), routes=routes), plain | racks), folder)


def _slot(entry: Any, rack: str) -> Slot:
    if "plugin" not in _checked(entry, _SLOT, rack):
        raise _Fault(f'each of the {rack} needs a name; add plugin = "…"', rack)
    for name, value in entry.get("parameters", {}).items():
        if not isinstance(value, int | float | str):
            raise _Fault(f"{name} must be a number, text, true or false", name)
    return Slot(**entry)


def _filled(thing: Any, values: dict[str, Any]) -> Any:
    """Set one field at a time, to know which one is refused."""
    for key, value in values.items():
        try:
            thing = replace(thing, **{key: value})
        except SostenutoError as error:
            raise _Fault(str(error), key) from None
    return thing


def _checked(table: Any, kinds: dict[str, Any], parent: str) -> dict[str, Any]:
    if not isinstance(table, dict):
        raise _Fault(f"{parent} must hold tables with the keys {', '.join(kinds)}", parent)
    for key, value in table.items():
        if key not in kinds:
            close = difflib.get_close_matches(key.casefold(), kinds, 1)
            raise _Fault(
                f"{key!r} means nothing here; " + (f"did you mean {close[0]}?" if close else f"use {', '.join(kinds)}"),
                key,
            )
        if not isinstance(value, kinds[key]) or isinstance(value, bool) != (kinds[key] is bool):
            raise _Fault(f"{key} must be {_KINDS[kinds[key]]}", key)
        if isinstance(value, str) and re.search(r"[\x00-\x1f]", value):
            raise _Fault(f"a backslash in {key} was read as an escape; put a Windows path in single quotes", key)
    return table
