"""The studio's live view: the rig that the page edits, and the run of the engine that plays it."""

import itertools
import tempfile
import threading
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...core.errors import SostenutoError
from ...core.formats.text import read_text
from ...core.instruments import data_folder, members, orchestra
from ...core.learned_kits import learned_kits
from ...core.settings import Settings
from ...realtime.devices.audio import list_devices
from ...realtime.devices.audio_lookup import find_device
from ...realtime.devices.ports import list_ports
from ...realtime.presets import PRESETS, with_preset
from ...realtime.rig import VELOCITY_CURVES, Rig
from ...realtime.rig_file import LARGEST_FILE, read_rig, rig_from_text, rig_to_data
from ...realtime.scales import MODES, TONICS
from ...realtime.session.take import draft_of
from . import saved_rigs
from .performance import Performance
from .plugin_list import PluginList

_IDLE = {"running": False, "status": None, "message": "", "events": [], "velocities": [], "count": 0}


class LiveView:
    """Takes are kept in the user's data folder, so none is lost with the page."""

    def __init__(self) -> None:
        self.plugins = PluginList()
        self.rig, self.rig_name = Rig(), ""
        self._kept_rig = self.rig
        """As it was last saved or loaded."""
        self._performance: Performance | None = None
        self._inputs: set[str] = set()
        """Their labels and bare names, as they were last listed."""
        self._changing = threading.Lock()

    def choices(self) -> dict[str, Any]:
        devices, problem = self._list_devices()
        ports, controllers, midi_problem = _ports()
        channels = {device["label"]: device["max_input_channels"] for device in devices if device["max_input_channels"]}
        return {
            "inputs": list(channels),
            "channels": channels,
            "outputs": list(dict.fromkeys(device["label"] for device in devices if device["max_output_channels"])),
            "ports": ports,
            "controllers": controllers,
            "problem": problem,
            "midi_problem": midi_problem,
            "latency": Settings().latency,
            "instruments": [model.name for model in orchestra()],
            "kits": list(learned_kits()),
            "presets": [
                {"name": name, "description": preset.description, "instruments": preset.settings.get("instruments", ())}
                for name, preset in PRESETS.items()
            ],
            "tonics": TONICS,
            "modes": list(MODES),
            "curves": VELOCITY_CURVES,
        }

    def state(self, since: int) -> dict[str, Any]:
        return self._performance.state(since) if self._performance else _IDLE | {"take": None, "saved": False}

    def take(self) -> Path:
        if not (self._performance and self._performance.take.exists()):
            raise SostenutoError("there is no take yet; start, play and stop")
        return self._performance.take

    def start(self, rig: Rig) -> None:
        with self._changing:
            if self._playing():
                raise SostenutoError("the live engine is running already; stop it first")
            self._require_device(rig.input)
            earlier_events = self._performance.count if self._performance else 0
            self.rig, self._performance = rig, Performance(rig, _new_take(), earlier_events)

    def stop(self) -> None:
        if self._performance:
            self._performance.stop()

    def change(self, rig: Rig) -> None:
        """If the engine is running and cannot make the change, this raises and the old rig plays on."""
        orchestra(rig.settings.instruments)
        with self._changing:
            if playing := self._playing():
                if rig.input != self.rig.input:
                    self._require_device(rig.input)
                playing.ask("change", rig=rig_to_data(rig))
            self.rig = rig

    def use_preset(self, name: str) -> None:
        self.change(with_preset(self.rig, name))

    def open_rig(self, path: Path) -> None:
        """A file that the user named on the command line or keeps in the data folder. It may name any plugin."""
        self._adopt(read_rig(path), path.stem)

    def import_rig(self, data: bytes, file_name: str) -> None:
        """A file that came through the page."""
        rig = rig_from_text(_text(data, file_name), file_name)
        self._adopt(self.plugins.from_upload(rig, file_name), Path(file_name).stem)

    def save_rig(self, name: str, *, replace: bool) -> None:
        rig = self.rig
        self.rig_name, self._kept_rig = saved_rigs.save(rig, name, replace=replace).stem, rig

    def rescue(self) -> Path | None:
        """Keep a rig that was changed and never saved."""
        return None if self.rig == self._kept_rig else saved_rigs.save(self.rig, saved_rigs.UNSAVED, replace=True)

    def panic(self) -> None:
        if playing := self._playing():
            playing.order("panic")

    def mute(self, on: bool) -> None:
        if playing := self._playing():
            playing.order("mute", on=on)

    def measure_room(self) -> float:
        playing = self._playing()
        gate = playing.ask("measure the room") if playing else None
        if gate is None:
            raise SostenutoError("the live engine is not running; start it, then measure the room")
        return gate

    def _playing(self) -> Performance | None:
        return self._performance if self._performance and self._performance.running else None

    def _adopt(self, rig: Rig, name: str) -> None:
        """A file may give only a part of the input's name, or a word such as "guitar"; the page lists them in full."""
        if rig.input:
            with suppress(SostenutoError):
                rig = replace(rig, input=find_device(self._list_devices()[0], "input", rig.input)["label"])
        instruments = tuple(name for group in members(rig.settings.instruments).values() for name in group)
        self.change(replace(rig, settings=replace(rig.settings, instruments=instruments)))
        self.rig_name, self._kept_rig = "" if name == saved_rigs.UNSAVED else name, self.rig

    def _list_devices(self) -> tuple[list[dict[str, Any]], str | None]:
        """The audio devices, or else why there are none."""
        try:
            devices = list_devices()["devices"]
        except SostenutoError as error:
            return [], str(error)
        self._inputs = {device[key] for device in devices if device["max_input_channels"] for key in ("label", "name")}
        return devices, None

    def _require_device(self, name: str | None) -> None:
        """The command line also takes a file as its input. The page must not be able to name one."""
        if name is None or name in self._inputs:
            return
        self._list_devices()
        if name not in self._inputs:
            raise SostenutoError("that input is not connected; plug it in and refresh the list")


def _ports() -> tuple[list[str], list[str], str | None]:
    """The MIDI ports to play to and to listen to, or else why there are none. Synths can be played without any."""
    try:
        return list_ports(), list_ports("input"), None
    except SostenutoError as error:
        return [], [], str(error)


def _text(data: bytes, file_name: str) -> str:
    """Decoded as any text file is."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "upload")
        path.write_bytes(data)
        try:
            return read_text(path, LARGEST_FILE)
        except SostenutoError as error:
            raise SostenutoError(str(error).replace(str(path), file_name)) from None


def _new_take() -> Path:
    stem = f"take-{time.strftime('%Y%m%d-%H%M%S')}"
    names = itertools.chain([f"{stem}.mid"], (f"{stem}-{number}.mid" for number in itertools.count(2)))
    paths = (data_folder() / "takes" / name for name in names)
    return next(path for path in paths if not path.exists() and not draft_of(path).exists())
