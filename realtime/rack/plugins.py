"""Find, vet and load pedalboard's built-in effects and VST3 or Audio Unit plugins."""

import gc
import inspect
import math
import os
import re
import sys
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pedalboard

from ...core.errors import SostenutoError
from ...core.formats.files import require_file
from ..devices.child import ask
from ..devices.lookup import choose
from ..rig import Slot, Value

_PROBE = f"{__package__}.plugin_probe"
_LOAD_SECONDS = 30.0
_LARGEST_PRESET = 64 << 20
_SUFFIXES = (".vst3", ".component")
_FOLDERS = {
    "linux": ("~/.vst3", "/usr/local/lib/vst3", "/usr/lib/vst3", "/usr/lib64/vst3"),
    "darwin": tuple(f"{root}/Library/Audio/Plug-Ins/{kind}" for root in ("~", "") for kind in ("VST3", "Components")),
    "win32": ("%COMMONPROGRAMFILES%/VST3", "%LOCALAPPDATA%/Programs/Common/VST3"),
}
BUILT_IN = [
    "Bitcrush",
    "Chorus",
    "Clipping",
    "Compressor",
    "Delay",
    "Distortion",
    "Gain",
    "HighShelfFilter",
    "HighpassFilter",
    "LadderFilter",
    "Limiter",
    "LowShelfFilter",
    "LowpassFilter",
    "NoiseGate",
    "PeakFilter",
    "Phaser",
    "PitchShift",
    "Reverb",
]
_SHORT_NAMES = {"gate": "NoiseGate", "highpass": "HighpassFilter", "lowpass": "LowpassFilter"}


def installed() -> list[Path]:
    """The plugins in the system's usual folders, and in those of VST3_PATH."""
    folders = [*os.environ.get("VST3_PATH", "").split(os.pathsep), *_FOLDERS.get(sys.platform, _FOLDERS["linux"])]
    found: dict[Path, None] = {}
    for folder in filter(None, folders):
        for parent, inner, files in os.walk(Path(os.path.expandvars(folder)).expanduser()):
            found |= {Path(parent, name): None for name in sorted(inner + files) if name.lower().endswith(_SUFFIXES)}
            inner[:] = sorted(name for name in inner if not name.lower().endswith(_SUFFIXES))
    return list(found)


def locate(name: str) -> str | Path:
    """A built-in effect's proper name, or a plugin's path."""
    if built_in := ({each.casefold(): each for each in BUILT_IN} | _SHORT_NAMES).get(
        re.sub("[ _-]", "", name.casefold())
    ):
        return built_in
    if name.lower().rstrip("/\\").endswith(_SUFFIXES) or "/" in name or "\\" in name:
        if os.path.lexists(path := Path(name).expanduser()):
            return path.absolute()
        if path.name != name:
            raise SostenutoError(f"there is no plugin at {name}; check the path")
        name = path.stem
    paths = installed()
    return paths[choose(name, [path.stem for path in paths], "plugin or effect", "plugins")]


@cache
def _vet(path: Path, preset: str | None) -> dict[str, Any]:
    """Load the plugin in a child process first, where a crash or a hang does no harm."""
    patience = float(os.environ.get("SOSTENUTO_PLUGIN_TIMEOUT", _LOAD_SECONDS))
    return ask(
        _PROBE, {"path": str(path), "preset": preset}, patience, f"the plugin {path}", "update it, or use another"
    )


def describe(name: str, preset: str | None) -> dict[str, Any]:
    """A plugin's name, kind, and parameters with their values and ranges."""
    place = locate(name)
    if isinstance(place, Path):
        return _vet(place, preset)
    effect = getattr(pedalboard, place)()
    rows = [
        {"name": key, "value": _plain(getattr(effect, key)), "range": _range(effect, key)} for key in _names(effect)
    ]
    return {"name": place, "kind": "built-in effect", "parameters": rows}


def load(slot: Slot, into: list[Any], *, instrument: bool) -> None:
    """Add a plugin to a list that `release_with` looks after. Call this on the main thread: plugins insist."""
    place = locate(slot.plugin)
    if instrument != (isinstance(place, Path) and _vet(place, slot.preset)["kind"] == "instrument"):
        kind, flag = ("an effect", "--effect") if instrument else ("an instrument", "--synth")
        raise SostenutoError(f"{slot.plugin} is {kind}; give it with {flag}")
    if slot.preset and isinstance(place, str):
        raise SostenutoError(f"the built-in {place} takes no preset; set its parameters by name")
    into.append(open_external(place, slot.preset) if isinstance(place, Path) else getattr(pedalboard, place)())
    for name, value in slot.parameters.items():
        _set(into[-1], slot.plugin, "_".join(name.casefold().split()), value)


def exercise(plugin: Any) -> None:
    """Run a moment of sound through a plugin. Only then do new parameter values reach its state."""
    for channels in (1, 2):
        with suppress(RuntimeError, ValueError), quiet():
            if plugin.is_instrument:
                plugin([(b"\x90\x3c\x40", 0.0)], 0.05, 48_000, channels)
            else:
                plugin(np.zeros((channels, 512), np.float32), 48_000)


def open_external(path: Path, preset: str | None) -> Any:
    # pedalboard would spend 20 s on the 2,080 parameters that stand for MIDI controllers in some synths.
    ignored = getattr(getattr(pedalboard, "_pedalboard", None), "PARAMETER_NAME_REGEXES_TO_IGNORE", set())
    ignored.add(re.compile(r"MIDI Ch\.? ?\d+ CC ?\d+"))
    try:
        with quiet():
            plugin: Any = pedalboard.load_plugin(str(path))  # pyright: ignore[reportPrivateImportUsage]
    except (ImportError, RuntimeError, ValueError) as error:
        raise SostenutoError(
            f"cannot load {path} as a plugin; check that it is a VST3 or Audio Unit for this system"
        ) from error
    if preset:
        data = require_file(Path(preset).expanduser(), _LARGEST_PRESET).read_bytes()
        try:
            if data.startswith(b"VST3"):
                plugin.preset_data = data
            elif data.startswith((b"VC2!", b"bplist")):
                plugin.raw_state = data
            else:
                raise ValueError(preset)
        except (RuntimeError, ValueError) as error:
            raise SostenutoError(
                f"{preset} is not a preset of {path.stem}; save one with `sostenuto plugins --save`"
            ) from error
    return plugin


def release_with(owner: object, loaded: list[Any]) -> None:
    """Unload the plugins quietly when their owner goes."""

    def release() -> None:
        if any(isinstance(plugin, pedalboard.ExternalPlugin) for plugin in loaded):  # pyright: ignore
            with quiet():
                loaded.clear()
                gc.unfreeze()
                gc.collect()  # a plugin and its parameters refer to each other

    weakref.finalize(owner, release)


@contextmanager
def quiet() -> Iterator[None]:
    """Plugins print as they load and unload."""
    sys.stdout.flush()
    saved, sink = [os.dup(1), os.dup(2)], os.open(os.devnull, os.O_WRONLY)
    try:
        for stream in (1, 2):
            os.dup2(sink, stream)
        yield
    finally:
        for stream, original in enumerate(saved, 1):
            os.dup2(original, stream)
            os.close(original)
        os.close(sink)


def _names(plugin: Any) -> list[str]:
    if hasattr(plugin, "parameters"):
        return list(plugin.parameters)
    return [name for name, member in inspect.getmembers(type(plugin)) if isinstance(member, property) and member.fset]


def _plain(value: Any) -> Any:
    return round(value, 4) if isinstance(value, float) else value.name


def _range(effect: Any, name: str) -> str:
    """pedalboard states a built-in effect's range only when it refuses a value."""
    value = getattr(effect, name)
    if not isinstance(value, float):
        return ", ".join(type(value).__members__)
    for extreme in (1e9, -1e9):
        try:
            setattr(effect, name, extreme)
        except ValueError as error:
            return re.sub(r"(\.\d*?[1-9])0+\b|\.0+\b", r"\1", str(error).rpartition("must be ")[2].rstrip("."))
    return "any"


def _set(plugin: Any, title: str, name: str, value: Value) -> None:
    if name not in _names(plugin):
        raise SostenutoError(f"{title} has no parameter {name!r}; it has {', '.join(_names(plugin)[:12]) or 'none'}")
    try:
        if isinstance(value, float) and not math.isfinite(value):
            raise ValueError(value)
        choices = getattr(type(getattr(plugin, name)), "__members__", None)
        with quiet():
            setattr(plugin, name, choices[str(value).upper()] if choices else value)
    except (KeyError, TypeError, ValueError) as error:
        raise SostenutoError(f"{title} refuses {name}={value}; `sostenuto plugins NAME` shows each range") from error
