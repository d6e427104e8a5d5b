"""Every effect and synth on this computer with its parameters, for a page that must choose without naming a path."""

import hashlib
import json
import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Literal

import platformdirs

from ...core.errors import SostenutoError
from ...core.formats.files import atomic
from ..rig import BUILT_IN_SYNTH, Slot
from . import plugins
from .built_in import UNSTREAMABLE, parameters_of
from .hosted import SeveralPluginsError, inspect, plugin_name_of
from .parameters import Parameter
from .soundfont import Font
from .synths import is_built_in_synth

_CACHE_VERSION = 1


@dataclass(frozen=True)
class Entry:
    name: str
    kind: Literal["effect", "synth"]
    format: Literal["built-in", "SoundFont", "VST3", "Audio Unit"]
    slot: Slot
    """What to put in a rig. It may hold a path."""
    parameters: tuple[Parameter, ...] = ()
    live: bool = True
    problem: str | None = None
    """Why it cannot be loaded. Its kind is then only a guess."""
    id: str = field(init=False)
    """The same from run to run, and no clue to the path."""

    def __post_init__(self) -> None:
        source = json.dumps([self.slot.plugin, plugin_name_of(self.slot)])
        object.__setattr__(self, "id", hashlib.sha256(source.encode()).hexdigest()[:16])

    def matches(self, slot: Slot) -> bool:
        """Whether a slot loads this, however it names it."""
        if is_built_in_synth(slot):
            return self.slot.plugin == BUILT_IN_SYNTH
        if (plugin_name_of(slot) or "").casefold() != (plugin_name_of(self.slot) or "").casefold():
            return False
        try:
            place = plugins.locate_font(slot.plugin) or plugins.locate(slot.plugin)
            return place == self.slot.plugin if isinstance(place, str) else place.samefile(self.slot.plugin)
        except (SostenutoError, OSError):
            return False


def scan() -> Iterator[Entry]:
    """The built-in ones first. A plugin is loaded, in a process of its own, only if it has changed since last time."""
    for name in plugins.BUILT_IN:
        parameters = tuple(parameters_of(name).values())
        yield Entry(name, "effect", "built-in", Slot(name), parameters, live=name != UNSTREAMABLE)
    yield Entry(BUILT_IN_SYNTH, "synth", "built-in", Slot(BUILT_IN_SYNTH))
    for path in plugins.soundfonts():
        try:
            yield Entry(path.stem, "synth", "SoundFont", Slot(str(path)), tuple(Font(path).parameters.values()))
        except SostenutoError as error:
            yield Entry(path.stem, "synth", "SoundFont", Slot(str(path)), problem=str(error))
    for path in plugins.installed():
        yield from _plugin_entries(path.absolute())


def _plugin_entries(path: Path) -> list[Entry]:
    key = hashlib.sha256(os.fsencode(path)).hexdigest()[:32]
    cache = Path(platformdirs.user_cache_dir("sostenuto", appauthor=False), "plugins", f"{key}.json")
    stamp = [_CACHE_VERSION, _last_change(path)]
    with suppress(OSError, ValueError, LookupError, TypeError):
        stored = json.loads(cache.read_bytes())
        if stored["stamp"] == stamp:
            return [_entry(path, facts) for facts in stored["plugins"]]
    found = list(_examine(path, None))
    if not any("problem" in facts for facts in found):  # a failure may pass, as when a licence is put right
        with suppress(SostenutoError), atomic(cache) as draft:
            draft.write_text(json.dumps({"stamp": stamp, "plugins": found}), encoding="utf-8")
    return [_entry(path, facts) for facts in found]


def _last_change(path: Path) -> int:
    """Of a file, or of the code in a bundle."""
    times = [0]
    for part in (path, *path.glob("Contents/*/*")):
        with suppress(OSError):
            times.append(part.stat().st_mtime_ns)
    return max(times)


def _slot(path: Path, plugin_name: str | None) -> Slot:
    return Slot(str(path), {plugins.PLUGIN_NAME: plugin_name} if plugin_name else {})


def _examine(path: Path, plugin_name: str | None) -> Iterator[dict[str, Any]]:
    facts: dict[str, Any] = {"plugin_name": plugin_name}
    try:
        with inspect(_slot(path, plugin_name), path) as plugin:
            knobs = [asdict(parameter) for parameter in plugin.parameters.values() if parameter.automatable]
            facts |= {"kind": plugin.kind, "parameters": knobs}
    except SostenutoError as error:
        if isinstance(error, SeveralPluginsError) and plugin_name is None:
            for name in filter(None, dict.fromkeys(error.names)):
                yield from _examine(path, name)
            return
        facts["problem"] = str(error)
    yield facts


def _entry(path: Path, facts: dict[str, Any]) -> Entry:
    return Entry(
        facts["plugin_name"] or path.stem,
        "synth" if facts.get("kind") == "instrument" else "effect",
        "Audio Unit" if path.suffix.lower() == ".component" else "VST3",
        _slot(path, facts["plugin_name"]),
        tuple(map(Parameter.from_json, facts.get("parameters", ()))),
        problem=facts.get("problem"),
    )
