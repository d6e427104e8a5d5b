"""The process that holds one plugin. All its work is on the main thread, as plugins insist."""

import os
from dataclasses import asdict
from typing import Any

import numpy as np

from ...core.errors import SostenutoError
from .link import Link, Message, connect


def _serve(link: Link) -> None:
    from .external import ExternalPlugin, SeveralPluginsError  # only now, since the parent waits for `connect`

    request, preset = link.wait()
    try:
        plugin = ExternalPlugin(request["title"], lambda: _open(request, preset), request["values"], request["rate"])
        kind = "instrument" if plugin.plugin.is_instrument else "effect"
        if request["use"] == kind == "effect":
            plugin.prepare_effect(request["channels"], live=request["live"])
        elif request["use"] == kind == "instrument":
            plugin.prepare_instrument()
    except SeveralPluginsError as error:
        link.send(Message({"names": error.names}))
        return
    parameters = [asdict(parameter) for parameter in plugin.parameters.values()]
    link.send(Message({"name": plugin.plugin.name, "kind": kind, "latency": plugin.latency, "parameters": parameters}))
    while True:
        fields, payload = link.wait()
        for name, value in fields.get("set", {}).items():
            plugin.set(name, value)
        if "edit" in fields:
            link.send(Message({}, _edited(plugin, window=fields["edit"])), None)
        elif kind == "instrument":
            link.send(Message({}, plugin.play(fields.get("midi", ()), fields["count"]).tobytes()), None)
        else:
            audio = np.frombuffer(payload, np.float32).reshape(-1, request["channels"])
            link.send(Message({}, plugin.process(audio).tobytes()), None)


def _open(request: dict[str, Any], preset: bytes) -> Any:
    from .external import load

    plugin = load(request["path"], request["plugin_name"])
    try:
        if preset.startswith(b"VST3"):
            plugin.preset_data = preset
        elif preset.startswith((b"VC2!", b"bplist")):
            plugin.raw_state = preset
        elif preset:
            raise ValueError("not a preset")
    except (RuntimeError, ValueError) as error:
        remedy = "save one with `sostenuto plugins --save`"
        raise SostenutoError(f"{request['preset']} is not a preset of {plugin.name}; {remedy}") from error
    return plugin


def _edited(plugin: Any, *, window: bool) -> bytes:
    """The plugin's settings as a preset, perhaps after the user has been at them."""
    plugin.exercise()
    if window:
        try:
            plugin.plugin.show_editor()
        except RuntimeError as error:
            raise SostenutoError(f"{plugin.title} cannot show a window; set its parameters by name instead") from error
        plugin.exercise()
    return getattr(plugin.plugin, "preset_data", None) or plugin.plugin.raw_state


def _main() -> None:
    link = connect()
    try:
        _serve(link)
    except SostenutoError as error:
        link.send(Message({"error": str(error)}))
    finally:
        os._exit(0)  # a plugin may crash or hang as it is unloaded


if __name__ == "__main__":
    _main()
