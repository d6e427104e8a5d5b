"""The plugins that the page may choose from. It knows them by id, and never sees or sends their paths."""

import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import PureWindowsPath
from typing import Any

from ...core.errors import SostenutoError
from ...realtime.rack.catalogue import Entry, scan
from ...realtime.rack.parameters import parameter_name
from ...realtime.rig import BUILT_IN_SYNTH, Rig, Slot, Value
from ...realtime.rig_file import rig_from_data, rig_to_data

_KINDS = {"effects": "effect", "synths": "synth", "post_effects": "effect"}


class PluginList:
    """The scan begins when the list is first wanted, and what it has found can be used while it goes on."""

    def __init__(self) -> None:
        self._scanned: dict[str, Entry] = {}
        self._from_files: dict[str, Entry] = {}
        """Slots of the user's rig files that hold more than the page can say, such as a preset."""
        self._progress = threading.Condition()
        self._begun = self._scanning = False

    def listing(self, again: bool = False) -> dict[str, Any]:
        with self._progress:
            self._begin(again)
            self._progress.wait_for(lambda: self._scanned or not self._scanning)
            rows = [
                {"id": entry.id, "name": _title(entry), "kind": entry.kind, "format": entry.format}
                | {"usable": entry.live and not entry.problem}
                for entry in self._scanned.values()
            ]
            return {"plugins": rows, "scanning": self._scanning}

    def describe(self, id: str) -> dict[str, Any]:
        entry = self._entry(id)
        parameters = [asdict(parameter) for parameter in entry.parameters]
        return {"name": _title(entry), "format": entry.format, "parameters": parameters}

    def from_page(self, data: Any) -> Rig:
        return _with_slots(rig_from_data(data), self._real_slot)

    def for_page(self, rig: Rig) -> dict[str, Any]:
        return rig_to_data(_with_slots(rig, self._page_slot))

    def from_upload(self, rig: Rig, name: str) -> Rig:
        """A file that came through the page may use what is listed, and nothing else."""

        def listed_slot(slot: Slot, _kind: str) -> Slot:
            remedy = "open the rig with `sostenuto studio --rig FILE`"
            if slot.preset:
                raise SostenutoError(f"{name} names a preset file, which the page may not do; {remedy}")
            # By its name alone, so that a rig from another computer finds the plugin where it lies here.
            by_name = replace(slot, plugin=_file_name(slot.plugin))
            entry = self._find(lambda entry: entry.slot.plugin == slot.plugin and entry.matches(slot))
            if not (entry := entry or self._find(lambda entry: _is_called(entry, by_name))):
                raise SostenutoError(f"{name} needs {by_name.plugin}, which is not listed; install it, or {remedy}")
            return replace(slot, plugin=entry.slot.plugin, parameters=slot.parameters | entry.slot.parameters)

        return _with_slots(rig, listed_slot)

    def _begin(self, again: bool = False) -> None:
        if not self._scanning and (again or not self._begun):
            self._begun = self._scanning = True
            threading.Thread(target=self._scan, daemon=True).start()

    def _scan(self) -> None:
        try:
            for entry in scan():
                with self._progress:
                    self._scanned[entry.id] = entry
                    self._progress.notify_all()
        finally:
            with self._progress:
                self._scanning = False
                self._progress.notify_all()

    def _find(self, test: Callable[[Entry], bool]) -> Entry | None:
        """Waits until the scan comes to it, or ends."""
        with self._progress:
            self._begin()
            while not (found := next(filter(test, self._scanned.values()), None)) and self._scanning:
                self._progress.wait()
            return found

    def _entry(self, id: str) -> Entry:
        if not (entry := self._from_files.get(id) or self._find(lambda entry: entry.id == id)):
            raise SostenutoError("that plugin is not in the list; choose one that is")
        return entry

    def _real_slot(self, slot: Slot, kind: str) -> Slot:
        entry = self._entry(slot.plugin)
        if slot.preset:
            raise SostenutoError("the page may not name a preset file; open a rig that has it with `studio --rig`")
        if entry.kind != kind:
            raise SostenutoError(f"{entry.name} is no {kind}; choose one from that list")
        accepted = _accepted(entry, slot.parameters)
        if refused := [name for name in slot.parameters if name not in accepted]:
            raise SostenutoError(f"{entry.name} refuses that value of {refused[0]}; choose one in its range")
        parameters = entry.slot.parameters | accepted
        return replace(slot, plugin=entry.slot.plugin, preset=entry.slot.preset, parameters=parameters)

    def _page_slot(self, slot: Slot, kind: str) -> Slot:
        listed = self._find(lambda entry: entry.kind == kind and entry.matches(slot))
        values = {parameter_name(name): value for name, value in slot.parameters.items()}
        shown = _accepted(listed, values) if listed else {}
        hidden = {name: value for name, value in values.items() if name not in shown}
        if listed and not slot.preset and hidden.items() <= listed.slot.parameters.items():
            id = listed.id
        else:
            id = self._keep(_entry_for(Slot(slot.plugin, hidden, slot.preset), kind, listed))
        return replace(slot, plugin=id, preset=None, parameters=shown)

    def _keep(self, entry: Entry) -> str:
        """Returns its id."""
        with self._progress:
            new_id = f"from-file-{len(self._from_files)}"
            id = next((id for id, kept in self._from_files.items() if kept == entry), new_id)
            self._from_files[id] = entry
            return id


def _entry_for(slot: Slot, kind: Any, listed: Entry | None) -> Entry:
    """The page gets no control for a parameter that the slot itself sets."""
    entry = listed or Entry(_file_name(slot.plugin), kind, "VST3", slot)
    name = f"{entry.name} ({_file_name(slot.preset)})" if slot.preset else entry.name
    parameters = tuple(parameter for parameter in entry.parameters if parameter.name not in slot.parameters)
    return replace(entry, name=name, slot=slot, parameters=parameters)


def _title(entry: Entry) -> str:
    return "Built-in synth" if entry.name == BUILT_IN_SYNTH else entry.name


def _with_slots(rig: Rig, change: Callable[[Slot, str], Slot]) -> Rig:
    racks: dict[str, Any] = {
        rack: tuple(change(slot, kind) for slot in getattr(rig, rack)) for rack, kind in _KINDS.items()
    }
    return replace(rig, **racks)


def _accepted(entry: Entry, values: dict[str, Value]) -> dict[str, Value]:
    """Those of the values that the plugin's parameters take."""
    accepted = {}
    for parameter in entry.parameters:
        if parameter.name in values:
            with suppress(ValueError):
                accepted[parameter.name] = parameter.accept(values[parameter.name])
    return accepted


def _file_name(path: str) -> str:
    """The last part of any system's path."""
    return PureWindowsPath(path).name


def _is_called(entry: Entry, slot: Slot) -> bool:
    same_file = _file_name(entry.slot.plugin).casefold() == slot.plugin.casefold()
    return entry.matches(replace(slot, plugin=entry.slot.plugin) if same_file else slot)
